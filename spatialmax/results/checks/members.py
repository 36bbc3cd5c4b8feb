"""May an ensemble's members be pooled? They must share one climate, and be independent."""

import numpy as np
import pandas as pd
from scipy import stats

from spatialmax.results.checks.residuals import FEWEST_YEARS, SIGNIFICANCE, Residuals
from spatialmax.results.findings import Finding, Status
from spatialmax.results.record import FitRecord

_TESTS = 3
_BEYOND_DOUBT = 0.001
_OFFSET_THAT_MATTERS = 0.35  # in GEV scales, as for the levels
_SPREAD_THAT_MATTERS = 1.5


def check_members(fit: FitRecord, residuals: Residuals) -> Finding | None:
    """Rank tests on each member's yearly mean residual; None without an ensemble."""
    if "member" not in fit.data.coords or fit.data["member"].dims != ("year",):
        return None
    anomalies = residuals.values - np.nanmean(residuals.values, axis=0)
    yearly = pd.Series(np.nanmean(anomalies, axis=1))
    by_member = yearly.groupby(fit.data["member"].values)
    if by_member.ngroups < 2:
        return None
    if by_member.size().median() < FEWEST_YEARS / 2:
        return Finding("members", "pass", "The members have too few years each to be compared.")
    groups = [group.to_numpy() for _, group in by_member]
    years = [group.to_numpy() for _, group in yearly.groupby(fit.data["year"].values)]
    p_level, p_spread, p_shared = (
        min(1.0, _TESTS * float(test.pvalue))
        for test in (stats.kruskal(*groups), stats.fligner(*groups), stats.kruskal(*years))
    )
    details = {"p_value": p_level, "spread_p_value": p_spread, "independence_p_value": p_shared}
    offsets, spreads = by_member.mean() - yearly.median(), by_member.std()
    offsets -= offsets.median()
    worst, gap, ratio = offsets.abs().idxmax(), np.ptp(offsets), spreads.max() / spreads.min()
    pooling = "fit them apart, or correct their biases first"
    serious = False
    if p_level < SIGNIFICANCE:
        serious = p_level < _BEYOND_DOUBT and gap > _OFFSET_THAT_MATTERS
        offset = offsets[worst] * residuals.scale
        message = (
            f"The members do not agree: {worst} lies {residuals.amount(abs(offset))} "
            f"{'above' if offset > 0 else 'below'} the middle one. Pooling takes that for "
            f"variation between years, and overstates the hazard: {pooling}."
        )
    elif p_spread < SIGNIFICANCE:
        serious = p_spread < _BEYOND_DOUBT and ratio > _SPREAD_THAT_MATTERS
        message = (
            f"The members do not agree: {spreads.idxmax()} varies {ratio:.1f} times as much from "
            f"year to year as {spreads.idxmin()}. The pooled tail is that of neither: {pooling}."
        )
    elif p_shared < SIGNIFICANCE:
        message = (
            "The members rise and fall together from year to year, so they are not independent and "
            "the intervals are too narrow: add what drives them all, such as year or gmst, to the "
            "location formula, or use fewer members."
        )
    else:
        message = f"The {len(groups)} members agree in level and spread, and vary independently."
        return Finding("members", "pass", message, details)
    status: Status = "fail" if serious else "caution"
    return Finding("members", status, message, details)
