"""The copulas' density at many sites, with Vecchia's approximation for the Gaussian field.

Each site is taken given its nearest earlier neighbours that have a value in the year. That is a
proper density. A Student field is such a field times one radius, which stays exact.
"""

import math
from dataclasses import dataclass

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.events import copula
from spatialmax.dependence.events.form import EventsForm
from spatialmax.dependence.process import ProcessAtSites
from spatialmax.dependence.protocol import Evaluation
from spatialmax.kernels import vecchia as kernels
from spatialmax.sites.vecchia import Neighbourhoods

_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 15, 50
_ENTRIES = 3_200_000  # in all the rows' matrices, which sets the time and the memory


def neighbours_for(sites: int) -> int:
    affordable = int(math.sqrt(2 * _ENTRIES / sites))
    return min(max(affordable, _FEWEST_NEIGHBOURS), _MOST_NEIGHBOURS, sites - 1)


@dataclass(frozen=True, eq=False)
class VecchiaLikelihood:
    """A `Likelihood` with no latent state."""

    model: ProcessAtSites
    rows: kernels.Rows
    ends: tuple[Integers, ...]
    """The pairs of sites that share a row."""
    apart: Floats

    @classmethod
    def of(cls, model: ProcessAtSites, neighbours: int) -> "VecchiaLikelihood":
        count, positions = model.n_sites, model.places[:, :3]
        members = Neighbourhoods.of(positions, neighbours).members.astype(np.int64)
        one, other = (members[:, side] for side in np.tril_indices(members.shape[1], -1))
        low, high = np.minimum(one, other), np.maximum(one, other)
        del one, other
        keys = np.where(low < 0, count * count, low * count + high)
        del low, high
        pairs = np.unique(keys)
        slots = np.searchsorted(pairs, keys).astype(np.int32)
        ends = tuple(end.astype(np.int32) for end in np.divmod(pairs[pairs < count**2], count))
        apart = np.linalg.norm(positions[ends[0]] - positions[ends[1]], axis=1)
        members = np.ascontiguousarray(np.where(members < 0, count, members), np.int32)
        return cls(model, kernels.Rows(members, np.ascontiguousarray(slots)), ends, apart)

    def start(self, x: Floats, position: Floats, rng: np.random.Generator) -> Evaluation:
        if (evaluation := self._evaluate(x, position)) is None:
            raise FloatingPointError("the dependence model is numerically singular")
        return evaluation

    def refresh(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Evaluation:
        return current

    def move(self, current: Evaluation, x: Floats, position: Floats) -> Evaluation | None:
        return self._evaluate(x, position)

    def partition(
        self, current: Evaluation, x: Floats, position: Floats, rng: np.random.Generator
    ) -> Integers:
        return np.where(np.isnan(x), -1, 0)

    def _evaluate(self, x: Floats, position: Floats) -> Evaluation | None:
        form, distances = self.model.pair_form(position, self.ends, self.apart)
        assert isinstance(form, EventsForm)
        found, observed = form.levels(x)
        y, missing = np.zeros((x.shape[1] + 1, len(x))), np.zeros((x.shape[1] + 1, len(x)), np.int8)
        y[:-1], missing[:-1] = np.where(observed, found.y, 0.0).T, ~observed.T
        given = self.rows, np.append(form.matrix, 0.0), y, missing
        count, weights = observed.sum(axis=1), np.ones(len(x))
        if math.isfinite(form.df):
            squares = kernels.innovations(*given, np.empty(0))[0]
            weights = copula.radial_terms(squares, count, form.df).weights
        squares, logs, by_y, by_correlation = kernels.innovations(*given, weights)
        radial = copula.radial_terms(squares, count, form.df)
        jacobian = form.on_gumbel_scale(x, by_y[:-1].T)
        yearly = radial.yearly + logs + jacobian.yearly
        if not math.isfinite(yearly.sum()):
            return None
        by_df = {"df": jacobian.scalar_gradient[0] + radial.by_df}
        gradient = self.model.pull_back_pairs(
            position, self.ends, distances, by_correlation[:-1], by_df
        )
        return Evaluation(yearly, jacobian.x_gradient, gradient, {})
