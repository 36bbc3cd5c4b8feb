"""Signs that the values are not plain maxima: a pile at the mild end, or only the large years.

A GEV bends to follow either, so its residuals hide them. These tests read the data alone.
"""

import numpy as np
from scipy import stats

from spatialmax.arrays import Booleans, Floats
from spatialmax.margins.censoring import EXACT, kinds_of
from spatialmax.results.checks.residuals import SIGNIFICANCE
from spatialmax.results.findings import Finding
from spatialmax.results.record import FitRecord
from spatialmax.sites.cleaning import listing

# A GEV thins out towards its mild end, so even when rounded its mildest value is not the commonest.
_SMALLEST_PILE, _PILE_RATIO, _VALUES_COMPARED = 4, 2, 5
_SHARE_THAT_MATTERS = 0.03
_NEARBY_YEARS = 5
_RANK_THAT_MATTERS = 0.85


def pile_failure(fit: FitRecord) -> Finding | None:
    """Many values that equal the mildest: zeros, or a detection limit."""
    sign, kinds = -1.0 if fit.minima else 1.0, kinds_of(fit.data)
    values = np.where(kinds == EXACT, fit.data["maxima"].values, np.nan)
    present = np.isfinite(fit.data["maxima"].values).sum()
    # Zeros are the mildest of maxima and the most extreme of minima.
    zeros = _piles(values) & (values == 0)
    piled = zeros if zeros.any() else _piles(sign * values)
    share = float(piled.sum() / present)
    if not zeros.any() and share < _SHARE_THAT_MATTERS:
        return None
    where = listing(fit.data["site"].values[piled.any(axis=0)])
    if not zeros.any():
        what = f"equal the {'largest' if fit.minima else 'smallest'} of their station"
        advice = "If that is a detection limit, pass it as censor= (--censor)."
    elif fit.minima:
        what, advice = "are exactly 0", "Leave out the stations that run dry."
    else:
        what = "are exactly 0"
        advice = (
            'If they are years without an event, pass zeros="dry" (--zeros dry); if they were too '
            "small to measure, pass censor= (--censor); if they are gaps, make them NaN."
        )
    message = (
        f"{piled.sum():,} values ({100 * share:.2g} %, at {where}) {what}. No GEV has such a pile, "
        f"so the return levels are wrong. {advice}"
    )
    return Finding("margins", "fail", message, {"share_piled": share})


def _piles(values: Floats) -> Booleans:
    """The cells in a pile at the smallest value, of their own site or of all."""
    piled = np.zeros(values.shape, dtype=bool)
    lowest = values == np.fmin.reduce(values, axis=0)
    for site in np.flatnonzero(lowest.sum(axis=0) >= _SMALLEST_PILE):
        piled[:, site] = lowest[:, site] & _has_pile(values[:, site])
    return piled | ((values == np.fmin.reduce(values, axis=None)) & _has_pile(values))


def _has_pile(values: Floats) -> bool:
    counts = np.unique(values[np.isfinite(values)], return_counts=True)[1]
    if not counts.size or counts[0] < _SMALLEST_PILE:
        return False
    return bool(counts[0] > _PILE_RATIO * counts[1 : 1 + _VALUES_COMPARED].max(initial=0))


def selection_failure(fit: FitRecord) -> Finding | None:
    """Values that stand alone among gaps and are extreme, as if recorded because they were."""
    maxima, years = fit.data["maxima"].values, fit.data["year"].values
    values, lone = -maxima if fit.minima else maxima, _lone(np.isfinite(maxima), years)
    kinds = kinds_of(fit.data)
    regular, lone = np.isfinite(values) & ~lone & (kinds == EXACT), lone & (kinds == EXACT)
    sites = np.flatnonzero(lone.any(axis=0) & regular.any(axis=0))
    ranks, flagged = np.full(values.shape, np.nan), np.zeros(values.shape, dtype=bool)
    for site in sites:
        own, others = values[lone[:, site], site], values[regular[:, site], site]
        ranks[lone[:, site], site] = stats.percentileofscore(others, own, "mean") / 100
        if np.nanmean(ranks[:, site]) > _RANK_THAT_MATTERS:
            p_value = stats.mannwhitneyu(own, others, alternative="greater").pvalue
            flagged[:, site] = lone[:, site] & (p_value < SIGNIFICANCE / len(sites))
    ranked = np.isfinite(ranks)
    if ranked.any():
        # All the sites together, counting a year once, however many sites it was recorded at.
        yearly = np.nanmean(ranks[ranked.any(axis=1)], axis=1)
        variance = (1 / len(yearly) + 1 / np.median(regular.sum(axis=0)[sites])) / 12
        p_value = stats.norm.sf(yearly.mean(), 0.5, np.sqrt(variance))
        flagged |= ranked & (yearly.mean() > _RANK_THAT_MATTERS and p_value < SIGNIFICANCE)
    if not flagged.any():
        return None
    rank, span = float(ranks[flagged].mean()), years[flagged.any(axis=1)]
    message = (
        f"{flagged.sum():,} values from {span.min():g} to {span.max():g} (at "
        f"{listing(fit.data['site'].values[flagged.any(axis=0)])}) stand alone among gaps, and on "
        f"average pass {100 * rank:.0f} % of their stations' other values. If they are known only "
        "because they were extreme, the return levels overstate the hazard: pass censor= "
        "(--censor), with the level beyond which each of those years would have been recorded."
    )
    return Finding("margins", "fail", message, {"mean_rank_of_lone_values": rank})


def _lone(present: Booleans, years: Floats) -> Booleans:
    """The values around which most years have none, counting years that the data leave out."""
    distinct, row = np.unique(np.floor(years), return_inverse=True)
    seen = np.zeros((len(distinct), present.shape[1]), dtype=bool)
    np.logical_or.at(seen, row, present)
    totals = np.vstack([np.zeros(present.shape[1]), seen.cumsum(axis=0)])
    first = np.maximum(distinct - _NEARBY_YEARS, distinct[0])
    last = np.minimum(distinct + _NEARBY_YEARS, distinct[-1])
    nearby = totals[np.searchsorted(distinct, last, "right")]
    nearby -= totals[np.searchsorted(distinct, first)]
    return present & (2 * nearby < (last - first + 1)[:, None])[row]
