"""Do the fitted margins agree with the stations' own records?

Two tests, both of which take whole years as the independent units: the share of site-years beyond
levels across the whole distribution, and, for a joint fit, its 100-year level against that of the
same margins fitted with no dependence model.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special, stats

from spatialmax.arrays import Floats
from spatialmax.inference.cut.margin_stage import first_stage
from spatialmax.margins.dry_years import DRY_PROBABILITY
from spatialmax.results.checks.residuals import FEWEST_YEARS, SIGNIFICANCE, Residuals
from spatialmax.results.draws import margins_at_data, select_draws
from spatialmax.results.findings import Finding, Status
from spatialmax.results.record import FitRecord

_PERIODS = (20, 100, 2)  # in the order in which a failure is best told
_OTHER_PERIODS = (5, 1.25, 1.05)  # these fill in the body and the mild tail
_COMMON_RATES = (0.2, 0.5)
_DRAWS = 300
_DESIGN_PERIOD = 100
# A level that is off by this many GEV scales is passed 1.4 times too often or too seldom.
SHIFT_THAT_MATTERS = 0.35
_STANDARD_ERRORS_CAUTION, _STANDARD_ERRORS_LIMIT = 2.0, 2.8
_LAST_DRAWS: list[tuple[tuple[object, ...], xr.Dataset]] = []


@dataclass(frozen=True)
class Exceedances:
    """How often the fitted level of one period was passed, and what chance allows."""

    period: float
    share: float
    allowed: tuple[float, float]
    p_value: float
    shift: float  # the fitted level less the one passed at the right rate, on the Gumbel scale
    error: float  # the same in the data's units

    @property
    def wrong(self) -> bool:
        return self.p_value < SIGNIFICANCE and abs(self.shift) > SHIFT_THAT_MATTERS


@dataclass(frozen=True)
class Feedback:
    """The mean 100-year level with and without the dependence model."""

    joint: float
    independent: float
    standard_error: float

    @property
    def error(self) -> float:
        return self.joint - self.independent

    def exceeds(self, standard_errors: float) -> bool:
        return abs(self.error) > standard_errors * self.standard_error


def check_margins(fit: FitRecord, residuals: Residuals) -> Finding:
    if len(residuals.values) < FEWEST_YEARS:
        message = (
            f"{len(residuals.values)} years are too few to check the margins, or to trust a "
            "return level: use a longer record."
        )
        return Finding("margins", "caution", message)
    counts = [count_exceedances(residuals, period) for period in _PERIODS]
    feedback = measure_feedback(fit)
    details = {"share_beyond_20_year_level": counts[0].share, "p_value": counts[0].p_value}
    if feedback is not None:
        details |= {
            "level_100": feedback.joint,
            "independence_level_100": feedback.independent,
            "standard_error": feedback.standard_error,
        }
    others = [count_exceedances(residuals, period) for period in _OTHER_PERIODS]
    wrong = [count for count in counts if count.wrong]
    wrong += [
        count for count in others if count.wrong and count.p_value < SIGNIFICANCE / len(others)
    ]
    sentences = [_share_sentence(fit, counts[0])]
    if wrong and wrong[0] is not counts[0]:
        sentences.append(_share_sentence(fit, wrong[0]))
    if feedback is not None:
        sentences.append(_feedback_sentence(fit, residuals, feedback))

    status: Status = "fail"
    if feedback is not None and feedback.exceeds(_STANDARD_ERRORS_LIMIT):
        period, error = float(_DESIGN_PERIOD), feedback.error
    elif wrong:
        period, error = wrong[0].period, wrong[0].error
    elif feedback is not None and feedback.exceeds(_STANDARD_ERRORS_CAUTION):
        status, period, error = "caution", float(_DESIGN_PERIOD), feedback.error
    else:
        return Finding("margins", "pass", " ".join(sentences), details)
    verdict = (
        f"The return levels {'are' if status == 'fail' else 'may be'} too "
        f"{'high' if error > 0 else 'low'}, the {period:g}-year level by about "
        f"{residuals.amount(abs(error))}, which "
        f"{'overstates' if (error > 0) != fit.minima else 'understates'} the hazard."
    )
    message = " ".join([verdict, *sentences, _advice(fit, feedback)])
    return Finding("margins", status, message, details | {"error": error})


def count_exceedances(residuals: Residuals, period: float) -> Exceedances:
    """The share of site-years beyond the fitted level, against its law for right margins.

    That law is binomial, with as many trials as the dependent site-years are worth. It treats the
    margins as known, which errs on the side of passing.
    """
    values, rate = residuals.values, 1 / period
    present = int(np.isfinite(values).sum())
    fitted, empirical = -np.log(-np.log1p(-rate)), float(np.nanquantile(values, 1 - rate))
    share = float((values > fitted).sum() / present)

    # A record with no great year hides how rare events cluster, so common ones are asked too.
    inflation = max(1.0, *(_variance_inflation(values, each) for each in (rate, *_COMMON_RATES)))
    trials = max(1, round(present / inflation))
    passed = share * trials
    at_most = special.betainc(trials - passed, passed + 1, 1 - rate) if share < 1 else 1.0
    at_least = special.betainc(passed, trials - passed + 1, rate) if share > 0 else 1.0
    p_value = min(1.0, 2 * float(min(at_most, at_least)))
    low, high = np.divide(stats.binom.interval(1 - SIGNIFICANCE, trials, rate), trials)
    error = residuals.mean_level(fitted) - residuals.mean_level(empirical)
    return Exceedances(period, share, (low, high), p_value, fitted - empirical, error)


def _variance_inflation(values: Floats, rate: float) -> float:
    """The variance of a year's count beyond this quantile, over that for independent sites."""
    present = np.isfinite(values).sum(axis=1)
    counts = (values > np.nanquantile(values, 1 - rate)).sum(axis=1)
    return float(((counts - rate * present) ** 2).sum() / (rate * (1 - rate) * present.sum()))


def measure_feedback(fit: FitRecord) -> Feedback | None:
    """How far the dependence model has moved the margins; None where it cannot have."""
    if fit.method != "joint" or fit.predictor is None or fit.dependence.independent:
        return None
    if (draws := _independent_draws(fit)) is None:
        return None
    if DRY_PROBABILITY in fit.posterior:
        chance = fit.posterior[DRY_PROBABILITY].mean(["chain", "draw"])
        draws = draws.assign({DRY_PROBABILITY: chance.expand_dims(sample=draws.sizes["sample"])})
    estimate, *resampled = _mean_levels(fit, draws)
    joint = _mean_levels(fit, select_draws(fit, _DRAWS))
    # Quartiles, since a level's long upper tail would inflate an sd and hide a bent fit.
    spread = max(stats.iqr(levels, scale="normal") for levels in (resampled, joint))
    return Feedback(float(np.median(joint)), float(estimate), float(spread))


def _independent_draws(fit: FitRecord) -> xr.Dataset | None:
    """The margins fitted with no dependence model, and then their bootstrap.

    A fit is checked in warm-up and at its end. The two records share these objects and this answer.
    """
    owners = fit.predictor, fit.data, fit.margins, fit.rounding
    for kept, draws in _LAST_DRAWS.copy():
        if all(map(operator.is_, kept, owners)):
            return draws
    surfaces = fit.margins.bind(fit.data, fit.positions, minima=fit.minima)
    if not surfaces.size:
        return None
    bootstrap, rng = first_stage(surfaces, fit.rounding), np.random.default_rng(0)
    positions, hypers = zip(*(bootstrap.draw(rng) for _ in range(_DRAWS)), strict=True)
    variables = surfaces.variables(
        np.array([[bootstrap.centre, *positions]]), np.array([[hypers[0], *hypers]])
    )
    draws = xr.Dataset(variables).isel(chain=0, drop=True).rename(draw="sample")
    _LAST_DRAWS[:] = [(owners, draws)]
    return draws


def _mean_levels(fit: FitRecord, draws: xr.Dataset) -> Floats:
    """Each draw's 100-year level, averaged over the observed site-years."""
    observed = np.isfinite(fit.data["maxima"].values)
    step = max(1, 2_000_000 // observed.size)
    means = []
    for start in range(0, draws.sizes["sample"], step):
        part = draws.isel(sample=slice(start, start + step))
        levels = margins_at_data(fit, part).return_level(_DESIGN_PERIOD)
        levels = np.broadcast_to(levels, (part.sizes["sample"], *observed.shape))
        means.append(levels[:, observed].mean(axis=1))
    return np.concatenate(means)


def _share_sentence(fit: FitRecord, count: Exceedances) -> str:
    low, high = (100 * share for share in count.allowed)
    return (
        f"{100 * count.share:.1f} % of site-years lie {'below' if fit.minima else 'above'} the "
        f"fitted {count.period:g}-year level ({100 / count.period:g} % is right; chance allows "
        f"{low:.1f} to {high:.1f} %)."
    )


def _feedback_sentence(fit: FitRecord, residuals: Residuals, feedback: Feedback) -> str:
    joint, independent, error = (
        residuals.amount(value, like=feedback.standard_error)
        for value in (feedback.joint, feedback.independent, feedback.standard_error)
    )
    return (
        f"The mean {_DESIGN_PERIOD}-year level is {joint}, where the stations' own records say "
        f"{independent} (standard error {error})."
    )


def _advice(fit: FitRecord, feedback: Feedback | None) -> str:
    if fit.predictor is None:
        return "The data are not on the unit Fréchet scale: fit them with GEV() margins."
    if feedback is not None:
        return (
            'Fit again with method="cut" (--method cut), in which the dependence model cannot '
            "bend the margins."
        )
    return (
        "The GEV surfaces do not describe these data: look for faulty values, free any fixed "
        "coefficient, and add covariates or field() to the location and the scale. If the mild "
        "years are of another kind than the extreme ones, hide them with censor= (--censor)."
    )
