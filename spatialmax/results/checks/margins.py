"""All the findings about the margins."""

from spatialmax.results.checks.calibration import check_margins
from spatialmax.results.checks.residuals import Residuals, check_stations, trend_caution
from spatialmax.results.findings import Finding
from spatialmax.results.record import FitRecord


def margin_findings(fit: FitRecord, residuals: Residuals) -> list[Finding | None]:
    """None stands for a caution that does not apply."""
    return [
        check_margins(fit, residuals),
        check_stations(fit, residuals),
        trend_caution(fit, residuals),
    ]
