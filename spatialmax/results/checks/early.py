"""What warm-up already shows of a joint fit's margins, said while most of the run is ahead."""

import sys
import warnings
from pathlib import Path

from spatialmax.errors import SpatialmaxWarning
from spatialmax.inference.problem import Problem
from spatialmax.inference.running.run import Run
from spatialmax.results.checks.calibration import SHIFT_THAT_MATTERS
from spatialmax.results.checks.margins import margin_findings
from spatialmax.results.checks.residuals import Residuals
from spatialmax.results.record import FitRecord

_PACKAGE = Path(__file__).parents[2]


def early_doubts(preview: FitRecord) -> list[str]:
    """From the same tests as the final check, on draws of warm-up."""
    residuals = Residuals.of(preview)
    found = {each.name: each for each in margin_findings(preview, residuals) if each is not None}
    margins, stations, doubts = found["margins"], found["stations"], []
    if not margins.ok:
        doubts.append(
            "Warm-up shows that this fit is likely to fail its check of the margins; it goes on "
            f"unless you stop it. {margins.message}"
        )
    far = stations.details.get("sd", 0.0) > SHIFT_THAT_MATTERS * abs(residuals.scale)
    if stations.status != "pass" and far:
        doubts.append(
            "Warm-up shows that the margins miss the stations; the fit goes on unless you stop "
            f"it. {stations.message}"
        )
    return doubts


def warn_early(problem: Problem, preview: Run) -> None:
    for doubt in early_doubts(FitRecord.of(problem, preview)):
        warnings.warn(doubt, SpatialmaxWarning, stacklevel=_callers_level())


def _callers_level() -> int:
    """Of the first frame outside the package, so that the warning names the user's own line."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    return level
