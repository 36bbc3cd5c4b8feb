"""Values that their neighbours make implausible.

Each value's normal score is regressed on the mean of its nearest neighbours' in that year. How far
a miss may go depends on the kind of data, since a storm can be local where a cool summer cannot. So
the limit on each side comes from records simulated from the fit.
"""

import math

import numpy as np
from scipy import special
from scipy.spatial import KDTree

from spatialmax.arrays import Booleans, Floats
from spatialmax.margins.censoring import hidden_in
from spatialmax.results.checks.replicas import FEWEST_YEARS, Replicas
from spatialmax.results.checks.residuals import Residuals
from spatialmax.results.findings import Finding
from spatialmax.results.record import FitRecord

NAME = "outliers"

_NEIGHBOURS, _FEWEST_NEIGHBOURS = 5, 3
_FALSE_ALARMS = 0.005  # on each side, in a whole record
_LEAST_LIMIT = 6.0  # sds: a model with too little dependence must not call ordinary years errors
_SUSPECT = 3.0  # sds; about one in 400 ordinary values is further off
_TAIL_SHARE = 2e-4
_BORROWED_YEARS = 10
_MOST_NAMED = 5


def check_outliers(fit: FitRecord, residuals: Residuals, replicas: Replicas | None) -> Finding:
    if replicas is None or len(replicas.sites) <= _FEWEST_NEIGHBOURS:
        message = f"Outliers were not sought: that takes four sites with {FEWEST_YEARS} years."
        return Finding(NAME, "pass", message)
    values = np.where(hidden_in(fit.data), np.nan, residuals.values)
    misses = _misses(values, fit.positions)
    among = None if fit.positions is None else fit.positions[replicas.sites]
    simulated = _misses(replicas.simulated, among)
    count = int(np.count_nonzero(misses))
    low, high = (_limit(side * simulated[simulated != 0], count) for side in (-1, 1))
    excess = np.maximum(-misses / low, misses / high)
    years, sites = np.nonzero(excess > 1)
    details = {"count": float(len(years)), "largest_miss": float(np.abs(misses).max())}
    if not len(years):
        return Finding(NAME, "pass", "No value is implausible beside its neighbours.", details)
    worst = np.argsort(-excess[years, sites])[:_MOST_NAMED]
    named = [
        _words(fit, residuals, misses, *cell)
        for cell in zip(years[worst], sites[worst], strict=True)
    ]
    more = f"; and {len(years) - len(named):,} more" * (len(years) > len(named))
    message = (
        f"Beside their neighbours these values are implausible: {'; '.join(named)}{more}. They "
        "can bend the fit: look them up, and make any that are errors missing."
    )
    return Finding(NAME, "caution", message, details)


def _words(fit: FitRecord, residuals: Residuals, misses: Floats, year: int, site: int) -> str:
    value, miss = fit.data["maxima"].isel(year=year, site=site), misses[year, site]
    amount, side = (
        f"{value.item():.4g} {residuals.units}".strip(),
        "high" if (miss > 0) != fit.minima else "low",
    )
    when = f"{value['site'].item()} in {value['year'].item():g}"
    return f"{when} ({amount}, {abs(miss):.0f} sd too {side})"


def _misses(x: Floats, positions: Floats | None) -> Floats:
    """In robust sds, over (..., year, site); zero where a value or its neighbours are missing."""
    scores = special.ndtri_exp(-np.exp(-np.clip(x, -4, 30))).astype(np.float32)
    seen = ~np.isnan(scores)
    scores = np.where(seen, scores, 0)
    around, known = (
        _neighbour_sums(scores, positions),
        _neighbour_sums(seen.astype(np.float32), positions),
    )
    used = seen & (known >= _FEWEST_NEIGHBOURS)
    around /= np.maximum(known, 1)
    # In a short record one gross error drags the line to itself, so it is fitted again without.
    first = _in_spreads(_off_the_line(scores, around, used) * used, used)
    return _in_spreads(_off_the_line(scores, around, used & (abs(first) < _SUSPECT)) * used, used)


def _off_the_line(own: Floats, theirs: Floats, fitted: Booleans) -> Floats:
    """The residuals of each site's regression on its neighbours, fitted to some of the years."""
    years = np.maximum(fitted.sum(axis=-2, keepdims=True, dtype=np.float32), 1)

    def mean(values: Floats) -> Floats:
        return (values * fitted).sum(axis=-2, keepdims=True) / years

    own, theirs = own - mean(own), theirs - mean(theirs)
    return own - theirs * mean(own * theirs) / np.maximum(mean(theirs**2), 1e-9)


def _in_spreads(misses: Floats, used: Booleans) -> Floats:
    years = used.sum(axis=-2, keepdims=True, dtype=np.float32)
    spread = np.full_like(years, np.inf)
    for _ in range(2):  # the second time, an outlier cannot hide by widening its own site's spread
        sizes = np.minimum(np.abs(misses), 3 * spread).sum(axis=-2, keepdims=True)
        common = sizes.sum(axis=-1, keepdims=True) / np.maximum(
            years.sum(axis=-1, keepdims=True), 1
        )
        spread = (
            (sizes + _BORROWED_YEARS * common) / (years + _BORROWED_YEARS) * math.sqrt(math.pi / 2)
        )
    return misses / np.maximum(spread, 1e-3)


def _neighbour_sums(values: Floats, positions: Floats | None) -> Floats:
    """Without coordinates, all other sites are neighbours."""
    if positions is None or len(positions) <= _NEIGHBOURS + 1:
        return values.sum(axis=-1, keepdims=True) - values
    nearest = KDTree(positions).query(positions, _NEIGHBOURS + 1)[1]
    return sum((values[..., column] for column in nearest.T), -values)


def _limit(simulated: Floats, count: int) -> float:
    """What so many values seldom pass, by an exponential tail through the simulated ones."""
    kept = max(30, round(_TAIL_SHARE * len(simulated)))
    if len(simulated) < 10 * kept or not count:
        return math.inf
    tail = np.partition(simulated, -kept)[-kept:]
    rarity = kept / len(simulated) * count / _FALSE_ALARMS
    return max(float(tail.min() + (tail.mean() - tail.min()) * math.log(rarity)), _LEAST_LIMIT)
