"""The map from coordinates to the surfaces of location, log scale and shape.

The coordinates are those of the three formulas' coefficients, then each effect's values at the
sites. Terms that vary by site alone or by year alone are never laid out over (year, site).
The map is linear up to the link, which only `surfaces`, `at_cells` and `linked` apply.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.errors import InputError
from spatialmax.kernels.simd.lanes import WIDTH
from spatialmax.margins.coefficients import Coefficients
from spatialmax.margins.effects.effect import Effect
from spatialmax.margins.links import from_log_link, log_link_gradient

_CHUNK_VALUES = 1_000_000
_NUMBERS_A_CELL = 20
_MOST_DENSE_VALUES = 150_000_000


class Parts(NamedTuple):
    """The surfaces, or a gradient for them, as `spatialmax.kernels.gev` takes them."""

    by_site: Floats
    by_year: Floats
    by_cell: Floats


def _year_chunks(years: int, values_a_year: int) -> Iterator[slice]:
    step = max(1, _CHUNK_VALUES // values_a_year)
    return (slice(start, min(start + step, years)) for start in range(0, years, step))


def triangle_of(columns: Sequence[Floats], present: Booleans) -> Floats:
    """The square R with RᵀR the mean products of [1, columns] over the observations."""
    triangle = np.zeros((len(columns) + 1,) * 2)
    spread = [np.broadcast_to(column, present.shape) for column in (np.ones(()), *columns)]
    weights = present / present.sum()
    if all(len(column) == 1 for column in columns):
        weights = weights.sum(axis=0, keepdims=True)
    for years in _year_chunks(len(weights), weights.shape[1] * len(spread)):
        used = weights[years] > 0
        rows = np.column_stack([column[years][used] for column in spread])
        rows *= np.sqrt(weights[years][used])[:, None]
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, rows]), mode="r"))
    return triangle


@dataclass(frozen=True)
class Design:
    """Each array's last axis runs over the coefficients' coordinates, then a constant."""

    years: int
    sites: int
    spans: tuple[slice, ...]
    """Each parameter's coordinates."""
    effects: Sequence[Effect]
    separable: Floats
    """The rows of ``by_site`` and then those of ``by_year``."""
    dense: dict[int, Floats]
    """(year, padded site, own coordinates and constant), for surfaces that do not separate."""
    log_link: bool = False

    @classmethod
    def of(
        cls,
        columns: Sequence[Sequence[Floats]],
        blocks: Sequence[Coefficients],
        effects: Sequence[Effect],
        shape: tuple[int, int],
        log_link: bool = False,
    ) -> "Design":
        years, sites = shape
        padded = -(-sites // WIDTH) * WIDTH
        ends = np.cumsum([0, *(block.size for block in blocks)])
        spans = tuple(slice(int(a), int(b)) for a, b in pairwise(ends))
        by_site, by_year = np.zeros((3, padded, ends[-1] + 1)), np.zeros((3, years, ends[-1] + 1))
        dense = {}
        for parameter, (block, own) in enumerate(zip(blocks, columns, strict=True)):
            affine = np.column_stack([block.matrix, block.offset])
            if any(min(column.shape) > 1 for column in own):
                dense[parameter] = _lay_out(own, shape, padded) @ affine
                continue
            site_part, year_part = np.zeros((sites, len(own))), np.zeros((years, len(own)))
            for number, column in enumerate(own):
                if len(column) == 1:
                    site_part[:, number] = column[0]
                else:
                    site_part[:, number] = column.mean()
                    year_part[:, number] = column[:, 0] - column.mean()
            places = [*range(ends[parameter], ends[parameter + 1]), -1]
            by_site[parameter][:sites, places] = site_part @ affine
            by_year[parameter][:, places] = year_part @ affine
        separable = np.vstack([*by_site, *by_year])
        return cls(years, sites, spans, effects, np.asfortranarray(separable), dense, log_link)

    @property
    def coefficients(self) -> int:
        return self.spans[-1].stop

    @property
    def size(self) -> int:
        return self.coefficients + self.sites * len(self.effects)

    @property
    def has_cells(self) -> bool:
        """Whether some surface is more than a part by site plus a part by year."""
        return bool(self.dense) or any(effect.multiplier is not None for effect in self.effects)

    def at_sites(self, sites: Integers) -> tuple["Design", Integers]:
        """The design of some sites alone, and which of the coordinates are its own."""
        padded = np.resize(sites, -(-len(sites) // WIDTH) * WIDTH)
        split, count = len(self.separable) - 3 * self.years, self.coefficients
        rows = [part * split // 3 + padded for part in range(3)] + [
            split + np.arange(3 * self.years)
        ]
        effects = [e.at_sites(sites, count + n * len(sites)) for n, e in enumerate(self.effects)]
        design = replace(
            self,
            sites=len(sites),
            effects=effects,
            separable=np.asfortranarray(self.separable[np.concatenate(rows)]),
            dense={parameter: matrix[:, padded] for parameter, matrix in self.dense.items()},
        )
        own = [np.arange(count), *(effect.span.start + sites for effect in self.effects)]
        return design, np.concatenate(own)

    def chunks(self) -> Iterator[slice]:
        """Runs of years short enough to lay out, with all their derivatives, in little memory."""
        return _year_chunks(self.years, self.sites * max(_NUMBERS_A_CELL, self.coefficients))

    def parts(self, coordinates: Floats) -> Parts:
        count = self.coefficients
        parts = self._split(self.separable[:, :count] @ coordinates[:count] + self.separable[:, -1])
        for parameter, matrix in self.dense.items():
            values = matrix @ np.append(coordinates[self.spans[parameter]], 1.0)
            parts.by_cell[parameter] = values.reshape(self.years, -1, WIDTH)
        for effect in self.effects:
            values = effect.unit * coordinates[effect.span]
            if effect.multiplier is None:
                parts.by_site[effect.parameter].reshape(-1)[: self.sites] += values
            else:
                self._cells_of(parts, effect.parameter)[:] += effect.multiplier * values
        return parts

    def zeros(self) -> tuple[Floats, Parts]:
        """A gradient to be filled, as one array and as its views."""
        flat = np.zeros(len(self.separable))
        return flat, self._split(flat)

    def pull_back(self, flat: Floats, parts: Parts) -> Floats:
        """The adjoint of `parts`."""
        gradient = np.empty(self.size)
        gradient[: self.coefficients] = flat @ self.separable[:, :-1]
        for parameter, matrix in self.dense.items():
            summed = parts.by_cell[parameter].reshape(-1) @ matrix.reshape(-1, matrix.shape[-1])
            gradient[self.spans[parameter]] = summed[:-1]
        for effect in self.effects:
            if effect.multiplier is None:
                summed = parts.by_site[effect.parameter].flat[: self.sites]
            else:
                summed = (effect.multiplier * self._cells_of(parts, effect.parameter)).sum(axis=0)
            gradient[effect.span] = effect.unit * summed
        return gradient

    def linked(self, parts: Parts) -> Parts:
        """The parts of location, log scale and shape themselves."""
        if not self.log_link:
            return parts
        cells = parts.by_site[:, None] + parts.by_year[..., None, None]
        cells = from_log_link(cells + parts.by_cell if self.has_cells else cells)
        return Parts(np.zeros_like(parts.by_site), np.zeros_like(parts.by_year), cells)

    def pull_back_linked(self, by_cell: Floats, linked: Parts) -> Floats:
        """The adjoint of `parts` and a log link together, given the gradient for each cell."""
        by_cell = log_link_gradient(by_cell, linked.by_cell[0])
        flat, parts = self.zeros()
        parts.by_site[:], parts.by_year[:] = by_cell.sum(axis=1), by_cell.sum(axis=(2, 3))
        return self.pull_back(flat, parts._replace(by_cell=by_cell))

    def surfaces(self, parts: Parts, years: slice) -> Floats:
        """Location, log scale and shape over (parameter, year, site)."""
        values = self.formula_values(parts, years)
        return from_log_link(values) if self.log_link else values

    def formula_values(self, parts: Parts, years: slice) -> Floats:
        """The three formulas over (parameter, year, site), before the link."""
        values = parts.by_site.reshape(3, 1, -1) + parts.by_year[:, years, None]
        if self.has_cells:
            values += parts.by_cell[:, years].reshape(values.shape)
        return values[..., : self.sites]

    def at_cells(self, parts: Parts, years: Integers, sites: Integers) -> Floats:
        """Location, log scale and shape over (parameter, cell)."""
        values = self.formulas_at_cells(parts, years, sites)
        return from_log_link(values) if self.log_link else values

    def formulas_at_cells(self, parts: Parts, years: Integers, sites: Integers) -> Floats:
        """The same before the link."""
        values = parts.by_site.reshape(3, -1)[:, sites] + parts.by_year[:, years]
        if self.has_cells:
            values += parts.by_cell.reshape(3, self.years, -1)[:, years, sites]
        return values

    def cell_gradients(self, slopes: Floats, years: Integers, sites: Integers) -> Floats:
        """From derivatives over (formula, cell) to derivatives over (cell, coordinate)."""
        gradients = np.zeros((len(sites), self.size))
        for parameter, span in enumerate(self.spans):
            gradients[:, span] = slopes[parameter, :, None] * self.rows(parameter, years, sites)
        for effect in self.effects:
            own = gradients[:, effect.span]
            own[np.arange(len(sites)), sites] = (
                effect.slope(years, sites) * slopes[effect.parameter]
            )
        return gradients

    def year_leverage(self, parameter: int) -> float:
        """The largest share that one year has in its own mean of a surface."""
        means = np.vstack(
            [self.rows(parameter, y, slice(None)).mean(axis=1) for y in self.chunks()]
        )
        return float((linalg.orth(means, 1e-8) ** 2).sum(axis=1).max()) if means.size else 0.0

    def rows(self, parameter: int, years: Integers | slice, sites: Integers | slice) -> Floats:
        """The derivatives of one surface for its own coefficients' coordinates.

        Two slices give (year, site, coordinate); two index arrays give (cell, coordinate).
        """
        if parameter in self.dense:
            return self.dense[parameter][:, : self.sites][years, sites, :-1]
        own = self.separable[:, self.spans[parameter]]
        split = len(own) - 3 * self.years
        by_site = own[parameter * split // 3 :][: self.sites][sites]
        by_year = own[split + parameter * self.years :][: self.years][years]
        return by_site + (by_year[:, None] if isinstance(years, slice) else by_year)

    def nearest_step(
        self, parameter: int, change: Floats | float, present: Booleans, free: Booleans
    ) -> Floats:
        """The step of the free coefficients that best makes this change in one surface."""
        span, step = self.spans[parameter], np.zeros(self.size)
        target, own = np.broadcast_to(change, present.shape), free[span]
        products, moments = np.zeros((own.sum(), own.sum())), np.zeros(own.sum())
        for years in self.chunks():
            rows = self.rows(parameter, years, slice(None))[present[years]][:, own]
            products += rows.T @ rows
            moments += target[years][present[years]] @ rows
        step[span][own] = np.linalg.lstsq(products, moments)[0] if own.any() else 0.0
        return step

    def mean_row(self, parameter: int, present: Booleans | Floats) -> Floats:
        """The gradient of one surface's mean over the observations, which may have weights."""
        flat, parts = self.zeros()
        weights = present / present.sum()
        parts.by_site[parameter].flat[: self.sites] = weights.sum(axis=0)
        parts.by_year[parameter] = weights.sum(axis=1)
        if self.has_cells:
            self._cells_of(parts, parameter)[:] = weights
        return self.pull_back(flat, parts)

    def _cells_of(self, parts: Parts, parameter: int) -> Floats:
        return parts.by_cell[parameter].reshape(self.years, -1)[:, : self.sites]

    def _split(self, flat: Floats) -> Parts:
        split = len(flat) - 3 * self.years
        by_site = flat[:split].reshape(3, -1, WIDTH)
        by_cell = np.zeros((3, self.years if self.has_cells else 0, *by_site.shape[1:]))
        return Parts(by_site, flat[split:].reshape(3, -1), by_cell)


def _lay_out(columns: Sequence[Floats], shape: tuple[int, int], padded: int) -> Floats:
    if shape[0] * padded * len(columns) > _MOST_DENSE_VALUES:
        raise InputError(
            f"A formula with a term that varies by both year and site has {len(columns)} columns, "
            "too many for data of this size: use fewer terms or fewer sites."
        )
    values = np.zeros((shape[0], padded, len(columns)))
    for number, column in enumerate(columns):
        values[:, : shape[1], number] = column
    return values
