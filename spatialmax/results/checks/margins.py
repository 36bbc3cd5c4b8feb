"""All the findings about the margins."""

from dataclasses import replace

import numpy as np
from scipy import stats

from spatialmax.inference.cut.field_stage import needs_field_stage
from spatialmax.inference.cut.site_estimates import pooled_shape, site_estimates
from spatialmax.margins import GEV
from spatialmax.margins.censoring import Censoring
from spatialmax.margins.likelihood import LOWEST_SHAPE
from spatialmax.results.checks.calibration import check_margins
from spatialmax.results.checks.members import check_members
from spatialmax.results.checks.recording import pile_failure, selection_failure
from spatialmax.results.checks.residuals import (
    FEWEST_YEARS,
    SIGNIFICANCE,
    Residuals,
    check_stations,
    trend_caution,
)
from spatialmax.results.findings import Finding
from spatialmax.results.record import FitRecord

_NEAR_THE_BOUND = 0.2


def margin_findings(fit: FitRecord, residuals: Residuals) -> list[Finding | None]:
    """None stands for a finding that does not apply."""
    margins = check_margins(fit, residuals)
    # A cause is more use than its symptoms.
    if cause := pile_failure(fit) or selection_failure(fit) or shape_bound_failure(fit, residuals):
        margins = replace(cause, details=margins.details | cause.details)
    return [
        margins,
        check_stations(fit, residuals),
        trend_caution(fit, residuals),
        dry_trend_caution(fit),
        check_members(fit, residuals),
    ]


def shape_bound_failure(fit: FitRecord, residuals: Residuals) -> Finding | None:
    """A cut fit's shape that is held up by the penalty, and not by the data."""
    if fit.method != "cut" or not isinstance(fit.margins, GEV):
        return None
    if np.nanmin(residuals.margins.shape) > LOWEST_SHAPE + _NEAR_THE_BOUND:
        return None
    surfaces = fit.margins.bind(fit.data, fit.positions, minima=fit.minima)
    if needs_field_stage(surfaces):
        mode = pooled_shape(surfaces, site_estimates(surfaces, fit.rounding, lambda: None).possible)
    else:
        starts = [effect.start for effect in surfaces.effects]
        mode = surfaces.find_mode(surfaces.likelihood(fit.rounding), starts).coordinates
    shapes = surfaces.design.surfaces(surfaces.design.parts(mode), slice(None))[2]
    if not surfaces.blocks[2].size or shapes[~np.isnan(surfaces.observed)].min() >= LOWEST_SHAPE:
        return None
    message = (
        f"The shape met the bound of {LOWEST_SHAPE:g}, near which a cut fit holds it. The data ask "
        "for a lower one, so the shape and the intervals are wrong: look for a cap on the values, "
        'or use method="joint" (--method joint), which allows shapes down to -1.'
    )
    return Finding("margins", "fail", message, {"shape_bound": LOWEST_SHAPE})


def dry_trend_caution(fit: FitRecord) -> Finding | None:
    """The chance of a dry year is taken to be the same in every year."""
    censoring = Censoring.of(fit.data)
    if censoring is None or censoring.dry_chance is None:
        return None
    counted = np.isfinite(fit.data["maxima"].values) & ~censoring.bounded
    used = counted.any(axis=1)
    years = fit.data["year"].values[used].astype(float)
    if len(np.unique(years)) < FEWEST_YEARS:
        return None
    surplus = ((censoring.dry - censoring.dry_chance) * counted).sum(axis=1)[used]
    line = stats.linregress(years, surplus / counted.sum(axis=1)[used])
    if not line.pvalue < SIGNIFICANCE:
        return None
    change = float(line.slope * np.ptp(years))
    message = (
        f"The share of dry years {'rises' if change > 0 else 'falls'} by {100 * abs(change):.0f} "
        "percentage points over the record, but the fit gives all years one chance. So recent "
        f"levels may be too {'high' if change > 0 else 'low'}: compare a fit of the later years."
    )
    return Finding(
        "dry_years", "caution", message, {"p_value": float(line.pvalue), "change": change}
    )
