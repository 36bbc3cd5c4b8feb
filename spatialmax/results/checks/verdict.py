"""The check after every fit: did the sampler do its job, and does the model fit the data?"""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np

from spatialmax.errors import InputError
from spatialmax.inference.diagnostics import ESS_LIMIT, R_HAT_LIMIT, flatten
from spatialmax.inference.site_choice import can_take_all
from spatialmax.inference.tuning.exponent_error import EXPONENT_ERROR_LIMIT
from spatialmax.results.checks import all_sites, dependence_fit
from spatialmax.results.checks.margins import margin_findings
from spatialmax.results.checks.outliers import check_outliers
from spatialmax.results.checks.replicas import Replicas
from spatialmax.results.checks.residuals import (
    Residuals,
    independence_caution,
)
from spatialmax.results.findings import Check, Finding, Status
from spatialmax.results.record import FitRecord

_INNER_MEMORY_CAUTION, _INNER_MEMORY_LIMIT = 0.18, 0.35
_MOST_ATOMS = 1 << 18
_DIVERGENT_SHARE_LIMIT = 0.01
_LEAST_ACCEPTANCE = 0.5
_VERDICTS: WeakKeyDictionary[FitRecord, Check] = WeakKeyDictionary()


def verdict_of(fit: FitRecord) -> Check:
    """The check that came with a saved fit, or else one that is made once and remembered."""
    if fit not in _VERDICTS:
        stored = fit.stored_check
        _VERDICTS[fit] = run_checks(fit) if stored is None else _brought_up_to_date(fit, stored)
    return _VERDICTS[fit]


def run_checks(fit: FitRecord) -> Check:
    """The findings that every fit has, and any cautions that apply to this one."""
    residuals = Residuals.of(fit)
    findings = [
        check_convergence(fit),
        check_exponent_error(fit),
        None if fit.has_chains else all_sites.likelihood_finding(fit),
        *margin_findings(fit, residuals),
        *_simulated_findings(fit, residuals),
        independence_caution(fit, residuals) or _subset_caution(fit),
    ]
    return Check(tuple(finding for finding in findings if finding is not None))


def _simulated_findings(fit: FitRecord, residuals: Residuals) -> tuple[Finding, Finding]:
    replicas = Replicas.of(fit, residuals)
    return dependence_fit.check_dependence(fit, replicas), check_outliers(fit, residuals, replicas)


def _brought_up_to_date(fit: FitRecord, stored: Check) -> Check:
    """A file of format 1 has no finding on its dependence, so it gets one now."""
    if any(finding.name == dependence_fit.NAME for finding in stored):
        return stored
    try:
        return Check((*stored, *_simulated_findings(fit, Residuals.of(fit))))
    except InputError:  # a custom model that came without its code, and so gives no risks
        return stored


def check_convergence(fit: FitRecord) -> Finding:
    if not fit.has_chains:
        return all_sites.convergence_finding(fit)
    table = fit.convergence.dropna(how="all")
    if table.empty and _is_fixed(fit):
        return Finding("convergence", "pass", "Every parameter is fixed, so nothing was sampled.")
    if table.empty or table[["ess_bulk", "ess_tail"]].isna().all().any():
        return Finding(
            "convergence",
            "fail",
            "The chains are too short to judge, or never moved: fit again with more draws, or "
            "leave the number of draws to the sampler.",
        )
    details = {
        "r_hat": float(table["r_hat"].max()),
        "ess_bulk": float(table["ess_bulk"].min()),
        "ess_tail": float(table["ess_tail"].min()),
        "divergences": float(fit.sample_stats["diverging"].sum()),
    }
    faults = [
        f"{kind} effective sample size is {math.floor(details[key])} for {table[key].idxmin()} "
        f"(it should be at least {ESS_LIMIT})"
        for kind, key in (("bulk", "ess_bulk"), ("tail", "ess_tail"))
        if details[key] < ESS_LIMIT
    ]
    if details["r_hat"] > R_HAT_LIMIT:
        worst = f"R-hat is {details['r_hat']:.3f} for {table['r_hat'].idxmax()}"
        faults.insert(0, f"{worst} (it should be at most {R_HAT_LIMIT})")
    verdicts = [
        *_stuck_verdicts(fit),
        _chain_verdict(fit, faults, details),
        *_transition_verdicts(fit, details),
    ]
    if doubt := fit.model.doubt(fit.posterior):
        verdicts.append(("caution", doubt))
    status = max((status for status, _ in verdicts), key=["pass", "caution", "fail"].index)
    return Finding("convergence", status, " ".join(text for _, text in verdicts), details)


def _is_fixed(fit: FitRecord) -> bool:
    if fit.model.size:
        return False
    return not fit.margins.bind(fit.data, fit.positions, minima=fit.minima).size


def _stuck_verdicts(fit: FitRecord) -> list[tuple[Status, str]]:
    """What R-hat cannot see: fresh margins hide a cut fit's dependence standing still."""
    model = fit.model
    free = flatten(fit.posterior[list(model.values(np.zeros(model.size)))])
    frozen = [name for name, draws in free.items() if (np.ptp(draws, axis=1) == 0).any()]
    acceptance = float(fit.sample_stats["acceptance_rate"].mean("draw").min())
    if frozen:
        fault = f"{frozen[0]} never moved in some chain"
    elif acceptance < _LEAST_ACCEPTANCE:
        fault = f"a chain accepted only {100 * acceptance:.0f} % of its steps"
    else:
        return []
    return [("fail", f"The sampler is stuck: {fault}. Fit again with a longer warm-up.")]


def _chain_verdict(
    fit: FitRecord, faults: list[str], details: dict[str, float]
) -> tuple[Status, str]:
    if faults:
        shortfall = ESS_LIMIT / max(min(details["ess_bulk"], details["ess_tail"]), 1)
        more = 100 * math.ceil(fit.posterior.sizes["draw"] * max(1, 1.5 * shortfall - 1) / 100)
        return "fail", (
            f"The chains have not converged: {'; '.join(faults)}. Run them on with "
            f"fit.extend({more}) or `spatialmax extend FIT --draws {more}`."
        )
    sizes = (
        f"effective sample sizes are at least {details['ess_bulk']:.0f} (bulk) and "
        f"{details['ess_tail']:.0f} (tail)."
    )
    message = f"R-hat is at most {details['r_hat']:.3f} and {sizes}"
    if fit.posterior.sizes["chain"] == 1:
        return "caution", f"{message} One chain can be compared only with itself: run four."
    return "pass", message


def _transition_verdicts(fit: FitRecord, details: dict[str, float]) -> list[tuple[Status, str]]:
    verdicts: list[tuple[Status, str]] = []
    share = details["divergences"] / fit.sample_stats["diverging"].size
    if share:
        serious = share > _DIVERGENT_SHARE_LIMIT
        harm = "so part of the posterior may be missed" if serious else "which seldom matters"
        advice = "fit again with a longer warm-up, fewer terms or narrower priors"
        message = f"{100 * share:.2g} % of the steps diverged, {harm}: "
        message += f"{advice}." if serious else f"to be sure, {advice}."
        verdicts.append(("fail" if serious else "caution", message))
    memory = fit.info.get("inner_memory")
    if memory is not None and memory > _INNER_MEMORY_CAUTION:
        verdicts.append(
            (
                "fail" if memory > _INNER_MEMORY_LIMIT else "caution",
                f"Each dependence draw remembers the one before (autocorrelation {memory:.2f}; it "
                f"should be under {_INNER_MEMORY_CAUTION}), so its intervals may have the wrong "
                "width, though the return levels are not touched: fit again with a longer warm-up "
                "or fewer dependence sites.",
            )
        )
    return verdicts


def check_exponent_error(fit: FitRecord) -> Finding:
    if not fit.has_chains:
        return all_sites.exponent_finding(fit)
    error = float(fit.info["exponent_error"])
    if math.isnan(error):
        message = "There are too few draws to measure the error of V: fit again with more."
        return Finding("exponent_error", "fail", message, {"sd": error})
    measured = f"The numerical error of V, summed over the years, has sd {error:.2g}"
    status: Status = "pass" if error <= EXPONENT_ERROR_LIMIT else "fail"
    if status == "fail":
        # The error falls a little faster than as the square root of the number of atoms.
        doublings = math.ceil(1.5 * math.log2(min(error / EXPONENT_ERROR_LIMIT, 1e3))) + 1
        more = min(fit.info["atoms"] << doublings, _MOST_ATOMS)
        message = (
            f"{measured}, past the limit of {EXPONENT_ERROR_LIMIT}, and may bend the posterior: "
            f"fit again with atoms={more} (--atoms {more}), or make a cut fit with fewer "
            "dependence_sites (--dependence-sites)."
        )
    else:
        message = f"{measured} (limit {EXPONENT_ERROR_LIMIT})." if error else "V is exact."
    return Finding("exponent_error", status, message, {"sd": error})


def _subset_caution(fit: FitRecord) -> Finding | None:
    used, sites = len(fit.dependence_sites), fit.data.sizes["site"]
    if used == sites or fit.dependence.independent:
        return None
    way = " It moves with the choice: dependence_sites='all' takes in every site."
    way *= can_take_all(fit.dependence, fit.data)
    return Finding(
        "dependence",
        "caution",
        f"The dependence was fitted on a subset of {used:,} of the {sites:,} sites; the margins "
        f"use them all.{way}",
        {"dependence_sites": used, "sites": sites},
    )
