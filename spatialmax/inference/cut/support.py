"""Keeping draws of the margins where the data are possible.

Whatever the dependence, the true margins put the largest of n values above log n + c on the Gumbel
scale with probability under exp(−c). A draw past such a bound is reflected in it. That is much
like rejecting the draw, but it still works when hundreds of stations each have a bound to meet.
"""

import numpy as np
from scipy import optimize

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.margins.design import Parts
from spatialmax.margins.gev import GEVParameters
from spatialmax.margins.links import from_log_link, log_link_gradient
from spatialmax.margins.surfaces import Surfaces

MOST_TRIES = 200
_SURPRISE, _LOWEST = 4.0, -3.0
_ROOM = 1.5  # times the fitted value, for those that the fit itself finds surprising
_MOST_BOUNDS, _MOST_REFLECTIONS = 60, 25
_OVERSHOOT = 1e-3
_SHAPE_DIFFERENCE = 1e-6
_BLOCK_VALUES = 100_000


def nothing_possible() -> InputError:
    return InputError(
        "The cut fit finds no GEV margins under which all the data are possible: check the "
        "fixed parameters and priors, and the data for outliers."
    )


class Support:
    def __init__(self, surfaces: Surfaces, rounding: float | None, centre: Floats) -> None:
        self.surfaces, self.half_step = surfaces, surfaces.sign * (rounding or 0.0) / 2
        mild, extreme = self._ends(surfaces, centre)
        highest = np.log(np.isfinite(surfaces.observed).sum()) + _SURPRISE
        self.upper = np.fmax(mild * _ROOM, highest)
        if surfaces.censoring is not None:
            self.upper[surfaces.censoring.censored] = np.inf
        self.lower = np.fmin(extreme * _ROOM, _LOWEST)
        if surfaces.censoring is not None and surfaces.censoring.dry_years is not None:
            self.lower[surfaces.censoring.censored] = -np.inf  # the year may have been dry

    def reflect(self, coordinates: Floats, axes: Floats) -> Floats | None:
        """The draw if it is possible, else its mirror image, or None if that is not found.

        Distance is measured so that the columns of ``axes`` are orthonormal.
        """
        for _ in range(_MOST_REFLECTIONS):
            mild, extreme = self._ends(self.surfaces, coordinates)
            above, below = np.nonzero(mild > self.upper), np.nonzero(extreme < self.lower)
            if not (len(above[0]) or len(below[0])):
                return coordinates
            parts = self.surfaces.design.parts(coordinates)
            bounds = [
                self._linearise(parts, cells[0], cells[1], side)
                for cells, side in ((above, 1), (below, -1))
                if len(cells[0])
            ]
            excess, gradients = (np.concatenate(each) for each in zip(*bounds, strict=True))
            step = _shortest_step(-gradients @ axes, excess + _OVERSHOOT)
            if step is None:
                return None
            coordinates = coordinates + 2 * axes @ step
        return None

    def _ends(self, surfaces: Surfaces, coordinates: Floats) -> tuple[Floats, Floats]:
        """The mild and the extreme end of each value's interval, on the Gumbel scale."""
        observed, to_gumbel = surfaces.observed, surfaces.gumbel_at
        if not self.half_step:
            x = to_gumbel(coordinates, observed)
            return x, x
        mild, extreme = observed - self.half_step, observed + self.half_step
        return to_gumbel(coordinates, mild), to_gumbel(coordinates, extreme)

    def _linearise(
        self, parts: Parts, years: Integers, sites: Integers, side: int
    ) -> tuple[Floats, Floats]:
        """By how many scales the worst of these values pass their bounds, and its gradient."""
        design = self.surfaces.design
        excess, slopes = self._excess(design.at_cells(parts, years, sites), years, sites, side)
        worst = np.argsort(-excess)[:_MOST_BOUNDS]
        return excess[worst], design.cell_gradients(slopes[:, worst], years[worst], sites[worst])

    def _excess(
        self, cells: Floats, years: Integers, sites: Integers, side: int
    ) -> tuple[Floats, Floats]:
        """The same for all the cells, with the gradient for the three formulas."""
        design, sign = self.surfaces.design, self.surfaces.sign
        location, log_scale, shape = cells
        rate = sign * np.exp(-log_scale)
        reduced = (self.surfaces.observed[years, sites] - side * self.half_step - location) * rate
        x = (self.upper if side > 0 else self.lower)[years, sites]
        bound = GEVParameters(0.0, 1.0, shape).from_gumbel(x)
        moved = GEVParameters(0.0, 1.0, shape + _SHAPE_DIFFERENCE).from_gumbel(x)
        slopes = side * np.array([-rate, -reduced, (bound - moved) / _SHAPE_DIFFERENCE])
        if design.log_link:
            slopes = log_link_gradient(slopes, location)
        return side * (reduced - bound), slopes


class SiteSupport(Support):
    """Among thousands of sites every draw passes some bound, so each site is mended by itself.

    ``covariances`` (site, effect, effect) say which of a site's effects give way most easily.
    """

    def __init__(
        self, surfaces: Surfaces, rounding: float | None, centre: Floats, covariances: Floats
    ) -> None:
        super().__init__(surfaces, rounding, centre)
        self.covariances, (years, count) = covariances, surfaces.observed.shape
        runs = np.array_split(np.arange(count), -(-years * count // _BLOCK_VALUES))
        self._blocks = [(*surfaces.at_sites(run), slice(run[0], run[-1] + 1)) for run in runs]

    def _impossible(self, coordinates: Floats) -> Integers:
        """A block of sites at a time, which stays in the cache."""
        found = []
        for block, own, sites in self._blocks:
            mild, extreme = self._ends(block, coordinates[own])
            found.append(((mild > self.upper[:, sites]) | (extreme < self.lower[:, sites])).any(0))
        return np.flatnonzero(np.concatenate(found))

    def mended(self, coordinates: Floats) -> Floats | None:
        """The draw with the effects of impossible sites reflected, or None if that fails."""
        design, coordinates = self.surfaces.design, coordinates.copy()
        if not len(sites := self._impossible(coordinates)):
            return coordinates
        values = coordinates[design.coefficients :].reshape(-1, design.sites)
        years, (few, own) = np.arange(design.years)[:, None], design.at_sites(sites)
        formulas = few.formula_values(few.parts(coordinates[own]), slice(None))
        for _ in range(_MOST_REFLECTIONS):
            cells = from_log_link(formulas) if design.log_link else formulas
            with np.errstate(all="ignore"):
                sides = [self._excess(cells, years, sites[None], side) for side in (1, -1)]
            excess, slopes = (np.concatenate(each, axis=-2) for each in zip(*sides, strict=True))
            excess[~np.isfinite(excess)] = -np.inf  # no value, or no bound
            wrong = np.flatnonzero(excess.max(axis=0) > 0)
            if not len(wrong):
                return coordinates
            worst, sites, formulas = (
                excess.argmax(axis=0)[wrong],
                sites[wrong],
                formulas[..., wrong],
            )
            gradients = np.array(
                [
                    effect.slope(worst % design.years, sites)
                    * slopes[effect.parameter, worst, wrong]
                    for effect in design.effects
                ]
            )
            steps = np.einsum("sab,bs->as", self.covariances[sites], gradients)
            with np.errstate(all="ignore"):
                steps *= -2 * (excess[worst, wrong] + _OVERSHOOT) / (steps * gradients).sum(axis=0)
            if not np.isfinite(steps).all():
                return None
            values[:, sites] += steps
            for effect, step in zip(design.effects, steps, strict=True):
                formulas[effect.parameter] += effect.slope(years, sites[None]) * step
        return None


def _shortest_step(rows: Floats, least: Floats) -> Floats | None:
    """The shortest u with rows @ u ≥ least, through its dual, a non-negative least squares."""
    system = np.vstack([rows.T, least])
    norms = np.linalg.norm(system, axis=0)
    if not np.isfinite(norms).all():
        return None
    system /= norms
    target = np.append(np.zeros(rows.shape[1]), 1.0)
    try:
        residual = system @ optimize.nnls(system, target)[0] - target
    except RuntimeError:
        return None
    return residual[:-1] / -residual[-1] if residual[-1] < -1e-6 else None
