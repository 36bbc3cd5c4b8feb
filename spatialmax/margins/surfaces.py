"""GEV margins for given data: what the samplers and estimators work with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.kernels import gev as kernels
from spatialmax.kernels.simd.lanes import WIDTH
from spatialmax.margins.censoring import Censoring
from spatialmax.margins.coefficients import Coefficients
from spatialmax.margins.design import Design, Parts
from spatialmax.margins.effects.effect import HYPERPARAMETERS, SMOOTH_SHARE, Effect, smooth_share
from spatialmax.margins.gev import PARAMETERS
from spatialmax.margins.likelihood import IndependenceLikelihood
from spatialmax.margins.mode import Mode, Penalty, climb, least_squares_start
from spatialmax.margins.predictor import Predictor
from spatialmax.margins.priors import CoordinatePrior, Spike
from spatialmax.margins.reference import Reference

_BY_DRAW = ("chain", "draw")
_NO_WEIGHTS, _NO_SLOPES = np.empty((0, 0)), np.empty((0, 6, 0, WIDTH))
_LEAST_SCALE = 1e-6  # of the typical one
_LARGEST_SHAPE = 4.0


class Transformed(NamedTuple):
    """The data on the unit Gumbel scale."""

    x: Floats
    log_jacobian: Floats
    """log |dx/dy|, summed over each year's sites."""
    design: Design
    slopes: Floats
    stretch: Floats | float
    linked: Parts

    def pull_back(self, x_gradient: Floats) -> Floats:
        """The gradient of F(x) + Σ log Jacobian for the position, given ∂F/∂x."""
        if self.design.log_link:
            parts = Parts(*map(np.zeros_like, self.linked))
            kernels.pull_back(self.slopes, np.ascontiguousarray(x_gradient), *parts)
            return self.stretch * self.design.pull_back_linked(parts.by_cell, self.linked)
        flat, parts = self.design.zeros()
        kernels.pull_back(self.slopes, np.ascontiguousarray(x_gradient), *parts)
        return self.stretch * self.design.pull_back(flat, parts)


@dataclass(frozen=True)
class Surfaces:
    """A position is a vector of unconstrained reals, free of the data's units."""

    observed: Floats
    """A censored value is its bound, and a dry year is NaN."""
    labels: Any
    """Of the sites."""
    units: str | None
    reference: Reference
    blocks: Sequence[Coefficients]
    design: Design
    prior: CoordinatePrior
    predictor: Predictor
    censoring: Censoring | None = None

    @property
    def size(self) -> int:
        return self.design.size

    @property
    def sign(self) -> float:
        return -1.0 if self.predictor.minima else 1.0

    @property
    def effects(self) -> Sequence[Effect]:
        return self.design.effects

    @property
    def spikes(self) -> list[Spike]:
        return self.prior.spikes

    @property
    def column_sds(self) -> dict[str, float]:
        """Each column's sd over the observations, under a name such as ``location_coef[year]``."""
        return {
            f"{parameter}_coef[{label}]": float(sd)
            for parameter, block in zip(PARAMETERS, self.blocks, strict=True)
            for label, sd in zip(block.labels, block.column_sds, strict=True)
        }

    def at_sites(self, sites: Integers) -> tuple["Surfaces", Integers]:
        """To transform the data of some sites alone; and which entries of a position they need."""
        few, own = self.likelihood().at_sites(sites)
        part = replace(self, design=few.design, observed=few.observed, censoring=few.censoring)
        return replace(part, labels=np.asarray(self.labels)[sites]), own

    def transform(
        self, position: Floats, observed: Floats | None = None, weights: Floats | None = None
    ) -> Transformed | None:
        """None outside the support, or with a shape of −1 or less.

        ``weights`` over (year, site) multiply the values' log Jacobians.
        """
        coordinates, stretch = self.prior.coordinates(position)
        parts = self.design.linked(self.design.parts(coordinates))
        slopes = np.empty((self.design.years, 6, *parts.by_site.shape[1:]))
        x, log_jacobian, regular = kernels.to_gumbel(
            self.observed if observed is None else np.ascontiguousarray(observed),
            self.sign,
            *parts,
            _NO_WEIGHTS if weights is None else np.ascontiguousarray(weights, dtype=float),
            slopes,
        )
        if not regular:
            return None
        return Transformed(x, log_jacobian, self.design, slopes, stretch, parts)

    def to_gumbel(self, position: Floats, observed: Floats) -> Floats:
        """x = log z, which is ±inf outside the support."""
        return self.gumbel_at(self.prior.coordinates(position)[0], observed)

    def gumbel_at(self, coordinates: Floats, observed: Floats) -> Floats:
        parts = self.design.linked(self.design.parts(coordinates))
        observed = np.ascontiguousarray(observed)
        return kernels.to_gumbel(observed, self.sign, *parts, _NO_WEIGHTS, _NO_SLOPES)[0]

    def log_prior(self, position: Floats) -> tuple[float, Floats]:
        """Without the effects' own priors and the spikes' slabs; and its gradient."""
        return self.prior.log_density(position)

    def initial(self) -> Floats:
        """The independence fit."""
        return self.prior.position(self.mode.coordinates)

    def likelihood(self, rounding: float | None = None) -> IndependenceLikelihood:
        return IndependenceLikelihood(
            self.design, self.observed, self.sign, rounding, self.censoring
        )

    @cached_property
    def mode(self) -> Mode:
        return self.find_mode(self.likelihood(), [effect.start for effect in self.effects])

    def find_mode(self, likelihood: IndependenceLikelihood, hypers: Any) -> Mode:
        """The penalised independence fit, inside the bounds of the priors."""
        penalty = self.with_effects(self.prior.normal_penalty(), hypers)
        origin, free = np.zeros(self.size), np.ones(self.size, dtype=bool)
        while True:
            bulk, unit = self.reference.bulk, self.reference.scale
            start = least_squares_start(likelihood, bulk, unit, origin, free)
            mode = climb(likelihood, penalty, start, free)
            were_free = free.sum()
            for given in self.prior.given:
                index = given.coordinate
                low, high = np.array(given.prior.interior) / given.step
                if free[index] and not low <= mode.coordinates[index] <= high:
                    origin[index], free[index] = np.clip(mode.coordinates[index], low, high), False
            if free.sum() == were_free:
                self.require_regular(mode.coordinates)
                return mode

    def with_effects(self, penalty: Penalty, hypers: Any) -> Penalty:
        precision = penalty.precision.copy()
        for effect, hyper in zip(self.effects, hypers, strict=True):
            precision[effect.span, effect.span] += np.linalg.inv(effect.covariance(hyper))
        return Penalty(precision, penalty.shift)

    def require_regular(self, coordinates: Floats) -> None:
        """Tied values make the likelihood unbounded, in either of two directions."""
        parts = self.design.parts(coordinates)
        _, log_scales, shapes = self.design.formula_values(parts, slice(None))
        if self.blocks[2].size and shapes[~np.isnan(self.observed)].max() > _LARGEST_SHAPE:
            raise InputError(
                f"The fitted shape runs off beyond {_LARGEST_SHAPE:g}, as it does when many values "
                'are equal, which no GEV describes: pass zeros="dry" (--zeros dry) if they are '
                "years with a maximum of 0, or censor= (--censor) if they are a detection limit."
            )
        least = np.where(np.isnan(self.observed), np.inf, log_scales).min(axis=0)
        if least.min() < np.log(_LEAST_SCALE * self.reference.scale):
            raise InputError(
                f"The fitted scale shrinks to nothing at station {self.labels[least.argmin()]}, "
                "where the values are too few or too alike for these formulas: use fewer terms, "
                'leave the station out, or pass zeros="dry" or censor= if many values are equal.'
            )

    def variables(self, positions: Floats, hypers: Floats) -> dict[str, xr.DataArray]:
        """Positions (chain, draw, size) and hypers (chain, draw, effect, 3) in the user's units.

        Positions that stop after the coefficients give all but the effects' values. A fourth
        hyperparameter is the smooth share.
        """
        coordinates = self.prior.all_coordinates(positions)
        spans = zip(self.blocks, self.design.spans, strict=True)
        variables = self._coefficients([block.values(coordinates[..., s]) for block, s in spans])
        for number, effect in enumerate(self.effects):
            if coordinates.shape[-1] == self.size:
                variables[effect.name] = xr.DataArray(
                    float(effect.unit) * coordinates[..., effect.span],
                    {"site": self.labels},
                    (*_BY_DRAW, "site"),
                    attrs=self._units(effect),
                )
            values = np.apply_along_axis(effect.values, -1, hypers[:, :, number, :3])
            variables |= self._hyperparameters(effect, values)
            if hypers.shape[-1] > 3:
                shares = smooth_share(hypers[:, :, number, 3])
                variables[f"{effect.name}_{SMOOTH_SHARE}"] = xr.DataArray(shares, dims=_BY_DRAW)
        return variables

    def prior_draws(self, count: int, rng: np.random.Generator) -> dict[str, xr.DataArray]:
        """A chain of prior draws, named as in `variables`, but for the effects' values."""
        draws = self._coefficients([block.prior_draws(count, rng)[None] for block in self.blocks])
        for effect in self.effects:
            draws |= self._hyperparameters(effect, effect.prior_draws(count, rng)[None])
        return draws

    def _coefficients(self, values: list[Floats]) -> dict[str, xr.DataArray]:
        return {
            f"{parameter}_coef": xr.DataArray(
                array, {f"{parameter}_term": block.labels}, (*_BY_DRAW, f"{parameter}_term")
            )
            for parameter, block, array in zip(PARAMETERS, self.blocks, values, strict=True)
        }

    def _hyperparameters(self, effect: Effect, values: Floats) -> dict[str, xr.DataArray]:
        attributes = [self._units(effect), {"units": "km"}, {}]
        return {
            f"{effect.name}_{name}": xr.DataArray(
                values[..., n], dims=_BY_DRAW, attrs=attributes[n]
            )
            for n, name in enumerate(HYPERPARAMETERS)
        }

    def _units(self, effect: Effect) -> dict[str, str]:
        has_units = effect.parameter == 0 and effect.multiplier is None and not self.design.log_link
        return {"units": self.units} if self.units and has_units else {}
