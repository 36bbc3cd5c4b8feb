"""The joint density of a year's maxima and their partition, from the weights of its blocks.

The limit is exp(−V) ∏ ω. Among n days, the m blocks must fall on different days, and a block may
be two events that fell on the same one. To first order in 1/n this multiplies the density by

    1 − m(m − 1)/(2n) + Σ ω(a) ω(b)/ω(a ∪ b) / n,

summed over the ways to split one block in two (Wadsworth, 2014).
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import special

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.dependence import SiteModel
from spatialmax.dependence.protocol import Evaluation
from spatialmax.errors import InputError
from spatialmax.inference.estimators.objective import Term

LARGEST_SPLIT = 10
"""The most sites in a block whose splits are listed one by one."""


class Year(NamedTuple):
    """The blocks whose weights a year needs: first its sites alone, as V is their sum."""

    members: Booleans
    """(block, site)"""
    sites: int
    observed: Integers
    splits: Integers
    """Rows of (half, other half, whole)."""
    distinct: float
    """The chance that the events fall on different days."""
    coincidence: float
    """The chance that two events fall on one day."""

    def log_density(self, log_weights: Floats) -> tuple[float, Floats]:
        """From each block's log(ω ∏ z); also the gradient for those."""
        alone = np.exp(log_weights[: self.sites])
        merged = self.coincidence * np.exp(log_weights[self.splits] @ [1, 1, -1])
        correction = self.distinct + merged.sum()
        gradient = np.zeros(len(log_weights))
        gradient[: self.sites] -= alone
        gradient[self.observed] += 1
        np.add.at(gradient, self.splits, np.outer(merged / correction, [1, 1, -1]))
        return log_weights[self.observed].sum() - alone.sum() + np.log(correction), gradient


class Partitions:
    """Each year's block labels, and the number of days n if the bias is to be reduced."""

    def __init__(self, labels: Integers, days: int | None, years: Floats) -> None:
        self.labels, self._years = labels, years
        self.blocks = labels.max(axis=1) + 1
        self.coincidence = 0.0 if days is None else 1 / days
        self.distinct = 1 - self.coincidence * self.blocks * (self.blocks - 1) / 2
        if self.distinct.min() <= 0:
            most, year = self.blocks.max(), years[self.blocks.argmax()]
            raise InputError(
                f"The {most} events of {year} are too many for the bias reduction, which would "
                f"need a block_size above {most * (most - 1) // 2}: use fewer sites, or fit()."
            )

    def year(self, index: int) -> Year:
        labels = self.labels[index]
        rows = {(site,): row for row, site in enumerate(np.flatnonzero(labels >= 0))}
        sites, observed, splits = len(rows), [], []

        def row_of(block: Integers) -> int:
            return rows.setdefault(tuple(block), len(rows))

        for label in range(self.blocks[index]):
            block = np.flatnonzero(labels == label)
            observed.append(row_of(block))
            if self.coincidence:
                self._require_small(block, index)
                for subset in range(1, 1 << (len(block) - 1)):
                    half = (subset >> np.arange(len(block)) & 1).astype(bool)
                    splits.append([row_of(block[half]), row_of(block[~half]), observed[-1]])
        members = np.zeros((len(rows), len(labels)), bool)
        for chosen, row in rows.items():
            members[row, list(chosen)] = True
        table = np.array(splits, int).reshape(-1, 3)
        chances = self.distinct[index], self.coincidence
        return Year(members, sites, np.array(observed), table, *chances)

    def _require_small(self, block: Integers, index: int) -> None:
        if len(block) > LARGEST_SPLIT:
            raise InputError(
                f"{len(block)} sites shared an event in {self._years[index]}, and this model's "
                f"bias reduction takes at most {LARGEST_SPLIT}: use fewer sites, Logistic() or "
                "fit()."
            )


class AnyJoint:
    """For any model, through the weights of its distribution."""

    def __init__(self, model: SiteModel, known: Partitions) -> None:
        self._model, self._years = model, [known.year(n) for n in range(len(known.labels))]
        places = defaultdict(list)
        for index, year in enumerate(self._years):
            for row, members in enumerate(year.members):
                places[tuple(np.flatnonzero(members))].append((index, row))
        self._places = {block: np.transpose(each) for block, each in places.items()}

    def __call__(self, x: Floats, position: Floats) -> Term:
        distribution = self._model.distribution(self._model.values(position))
        table = np.empty((len(x), max(len(year.members) for year in self._years)))
        for block, (years, rows) in self._places.items():
            log_weights = distribution.log_weight(block, np.exp(x[years]))
            table[years, rows] = log_weights + x[np.ix_(years, block)].sum(axis=1)
        pairs = zip(self._years, table, strict=True)
        return Term(np.array([year.log_density(row)[0] for year, row in pairs]))


class GibbsJoint:
    """The sampler's own likelihood with the partition held, which brings its gradients."""

    def __init__(self, model: SiteModel, known: Partitions) -> None:
        self._likelihood, self._latent = model.likelihood(), {"labels": known.labels}

    def __call__(self, x: Floats, position: Floats) -> Term | None:
        held = Evaluation(np.empty(0), np.empty(0), np.empty(0), self._latent)
        found = self._likelihood.move(held, x, position)
        return None if found is None else Term(*found[:3])


class LogisticJoint:
    """A block of s sites has ω ∏ z = V c(s) ∏ pᵢ, with c(s) = ∏ (j/θ − 1) over 0 < j < s and pᵢ
    the shares of the sum in V. So only the sizes of the blocks and of their halves matter."""

    def __init__(self, model: SiteModel, known: Partitions) -> None:
        self._model, self._known = model, known
        sizes = np.array([np.bincount(row + 1, minlength=len(row) + 1)[1:] for row in known.labels])
        self._sizes = np.unique(sizes[sizes > 0])
        self._counts = (sizes[..., None] == self._sizes).sum(axis=1)
        halves = np.arange(self._sizes[-1])
        self._which, self._half = np.nonzero((halves > 0) & (halves < self._sizes[:, None]))
        self._whole = self._sizes[self._which]
        # Half the binomial coefficient: each split is met once from either side.
        choices = special.betaln(self._half + 1, self._whole - self._half + 1)
        self._log_ways = -choices - np.log(2 * (self._whole + 1))

    def __call__(self, x: Floats, position: Floats) -> Term:
        known, theta = self._known, self._model.all_values(position)["theta"]
        lowest = np.nanmin(x, axis=1)
        powers = (lowest[:, None] - x) / theta
        log_sum = np.log(np.nansum(np.exp(powers), axis=1))
        log_exponent = theta * log_sum - lowest
        log_c = np.append([0, 0], np.log(np.arange(1, self._sizes[-1]) / theta - 1).cumsum())
        yearly = np.nansum(powers - log_sum[:, None], axis=1) + self._counts @ log_c[self._sizes]
        yearly += known.blocks * log_exponent - np.exp(log_exponent)
        if known.coincidence:
            ratios = log_c[self._half] + log_c[self._whole - self._half] - log_c[self._whole]
            splits = np.bincount(self._which, np.exp(self._log_ways + ratios), len(self._sizes))
            merged = known.coincidence * np.exp(log_exponent) * (self._counts @ splits)
            yearly += np.log(known.distinct + merged)
        return Term(yearly)
