"""Does the fitted dependence agree with the data, at every level and distance?

The figure is the chance that a second site is beyond one of its own quantiles when a first is,
pooled over pairs. It uses ranks alone. Its observed values are held against those of simulated
records, and the largest standard score among them against the simulated records' own largest.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import rankdata

from spatialmax.arrays import Floats
from spatialmax.results.checks.replicas import FEWEST_YEARS, Replicas
from spatialmax.results.findings import Finding
from spatialmax.results.record import FitRecord

NAME = "dependence_fit"
LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
"""Quantiles. Beyond means below the first two, and above the rest."""
SIGNIFICANCE = 0.05

_TESTED_BY_DISTANCE = (0.5, 0.75)  # higher levels have too few exceedances in a part of the pairs
_MOST_BINS, _PAIRS_A_BIN = 4, 6


@dataclass(frozen=True)
class CoExceedance:
    """Arrays end in (level, group of pairs). Group 0 is all pairs; the rest go by distance."""

    observed: Floats
    simulated: Floats
    distances: Floats
    """Over (group from 1 on): the least, mean and greatest distance in km."""
    sites: int

    @classmethod
    def of(cls, fit: FitRecord, replicas: Replicas) -> "CoExceedance":
        count = len(replicas.sites)
        pairs, distances = count * (count - 1) // 2, np.empty((0, 3))
        groups = [np.arange(pairs)]
        bins = min(_MOST_BINS, pairs // _PAIRS_A_BIN)
        if fit.positions is not None and bins > 1:
            apart = pdist(fit.positions[replicas.sites])
            groups += np.array_split(np.argsort(apart, kind="stable"), bins)
            distances = np.array(
                [[f(apart[g]) for f in (np.min, np.mean, np.max)] for g in groups[1:]]
            )
        members = np.array([np.bincount(group, minlength=pairs) for group in groups], np.float32)
        found = _pooled(np.concatenate([replicas.observed[None], replicas.simulated]), members)
        return cls(found[0], found[1:], distances, count)

    def scores(self, values: Floats) -> Floats:
        """Standard scores among the simulated records; zero where they are not tested."""
        tested = np.isin(LEVELS, _TESTED_BY_DISTANCE)[:, None] | (np.arange(values.shape[-1]) == 0)
        spread = self.simulated.std(axis=0, ddof=1)
        deviations = values - self.simulated.mean(axis=0)
        return np.where(tested, deviations / np.maximum(spread, 1e-3), 0.0)

    @property
    def p_value(self) -> float:
        largest = np.abs(self.scores(self.simulated)).max(axis=(1, 2))
        return float(1 + (largest >= np.abs(self.scores(self.observed)).max()).sum()) / (
            1 + len(largest)
        )


def _pooled(records: Floats, members: Floats) -> Floats:
    """Over (record, level, group)."""
    present = ~np.isnan(records[0])
    shares = (rankdata(np.where(present, records, np.inf), axis=1) - 0.5) / present.sum(axis=0)
    first, second = np.triu_indices(records.shape[2], 1)
    found = np.empty((len(records), len(LEVELS), len(members)))
    for number, level in enumerate(LEVELS):
        beyond = ((shares < level if level < 0.5 else shares > level) & present).astype(np.float32)
        both = (beyond.transpose(0, 2, 1) @ beyond)[:, first, second]
        given = beyond.transpose(0, 2, 1) @ present.astype(np.float32)
        chances = (given[:, first, second] + given[:, second, first]) @ members.T
        found[:, number] = 2 * both @ members.T / np.maximum(chances, 1)
    return found


def check_dependence(fit: FitRecord, replicas: Replicas | None) -> Finding:
    if replicas is None:
        message = f"The dependence was not checked: that takes two sites with {FEWEST_YEARS} years."
        return Finding(NAME, "pass", message)
    found = CoExceedance.of(fit, replicas)
    scores = found.scores(found.observed)
    details = {"p_value": found.p_value}
    details |= {f"score_at_{q:g}": float(s) for q, s in zip(LEVELS, scores[:, 0], strict=True)}
    if found.p_value > SIGNIFICANCE:
        message = (
            "Sites are high and low together about as often as the model says. The record is too "
            "short to vouch for rare joint events, so compare models on those (compare_risk)."
        )
        return Finding(NAME, "pass", message, details)
    level, group = np.unravel_index(np.abs(scores).argmax(), scores.shape)
    low, excess = LEVELS[level] < 0.5, scores[level, group] > 0
    share = 100 * (LEVELS[level] if low else 1 - LEVELS[level])
    where = ""
    if group:
        least, _, most = found.distances[group - 1]
        where = f" {least:,.0f} to {most:,.0f} km away"
    consequence = _consequence(fit, low, excess, scores[LEVELS > 0.5, 0].mean())
    message = (
        f"The data reject this model of the dependence. When a site has one of its {share:g} % "
        f"{'mildest' if low else 'most extreme'} years, so has another{where} "
        f"{100 * found.observed[level, group]:.0f} % of the time, where the model says "
        f"{100 * found.simulated[:, level, group].mean():.0f} % "
        f"({abs(scores[level, group]):.1f} sd off). {consequence} {_advice(fit)}"
    )
    return Finding(NAME, "caution", message, details)


def _consequence(fit: FitRecord, low: bool, excess: bool, high_score: float) -> str:
    """``high_score`` is the mean standard score of the high levels, which have little power."""
    model, agreement = fit.dependence, high_score if excess else -high_score
    same, opposite = ("understates", "overstates") if excess else ("overstates", "understates")
    if not low or model.independent:
        way = same
    elif not model.has_partitions or agreement > 1:  # a copula's two ends mirror each other
        way = f"probably {same}"
    elif agreement < 0:  # one strength must serve both ends, so a miss at one tilts the other
        way = f"probably {opposite}"
    else:
        way = "may overstate or understate"
    spared = " A cut fit's return levels are not touched." * (fit.method == "cut")
    return f"So it {way} the risk of widespread extremes.{spared}"


def _advice(fit: FitRecord) -> str:
    model = fit.dependence
    if fit.positions is None:
        return "Give the sites' coordinates and fit Events(), or try HuslerReiss() or ExtremalT()."
    if fit.info.get("likelihood") == "vecchia":
        return (
            "On so many sites the nearest neighbours decide the fit. For risk over a region, try a "
            "correlation with a longer tail, such as Cauchy(), or a subset (dependence_sites=100), "
            "or Events() (--model events)."
        )
    if model.max_stable or not model.has_partitions:
        return "Fit Events() instead (--model events)."
    return (
        "Let the dependence differ by place or direction (axes=, nugget='site', anisotropic=True), "
        "or add to the margins what the sites share, such as a trend."
    )
