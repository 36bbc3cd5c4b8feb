"""What a fit with no chains says of its method, and the findings on its numerical errors."""

import re

from spatialmax.results.findings import Finding, Status
from spatialmax.results.record import FitRecord

_MONTE_CARLO_CAUTION, _MONTE_CARLO_LIMIT = 0.35, 0.7
_DRIFT_LIMIT = 1.5
_EXPONENT_LIMIT = 0.25  # sds: such a shift takes a 95 % interval's coverage to 94.3 %
_FEWEST_DRAWS = 400
_SIMPLER = (
    "fix a parameter that the data say little about, or narrow its prior, or give "
    "dependence_sites a number such as 30 (--dependence-sites 30)"
)


def likelihood_words(fit: FitRecord) -> str:
    """What stands in for the full likelihood, in sentences."""
    sites, info = len(fit.dependence_sites), fit.info
    if info["likelihood"] == "vecchia":
        return (
            f"The dependence has Vecchia's approximation to the likelihood of {sites:,} sites, "
            f"each given {info['neighbours']} neighbours. Its uncertainty is that likelihood's, or "
            "more where the years differ more."
        )
    return (
        f"The dependence has a composite of full likelihoods. It multiplies those of "
        f"{info['groups']:,} groups of near and far sites. That is not the full likelihood of all "
        f"{sites:,}. Its uncertainty comes from the differences between years."
    )


def draw_words(fit: FitRecord) -> str:
    sizes = fit.posterior.sizes
    return f"{sizes['chain'] * sizes['draw']:,} independent ones, from seed {fit.info['seed']}"


def summary_lines(fit: FitRecord) -> list[str]:
    """In place of those on the chains."""
    lines = [*re.split(r"(?<=\.) ", likelihood_words(fit)), f"Draws: {draw_words(fit)}"]
    if error := fit.info.get("monte_carlo_error"):
        of_v = f", V {fit.info['exponent_error']:.2f}" if fit.info["exponent_error"] else ""
        lines.append(f"Numerical errors of the dependence, in sds: Monte Carlo {error:.2f}{of_v}")
    return lines


def likelihood_finding(fit: FitRecord) -> Finding:
    message, details = likelihood_words(fit), {"widening": fit.info.get("widening", 1.0)}
    if not fit.rounding:
        return Finding("likelihood", "pass", message, details)
    message += (
        " It takes a rounded value as the middle of its interval, so the nugget includes the "
        "rounding, and near sites seem a little less dependent than they are."
    )
    return Finding("likelihood", "caution", message, details)


def convergence_finding(fit: FitRecord) -> Finding:
    """Whether the estimate has settled, and is known well enough beside its uncertainty."""
    error, drift = (float(fit.info.get(name, 0.0)) for name in ("monte_carlo_error", "drift"))
    draws = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    status: Status = "pass"
    message = (
        "The draws are independent, so they have no R-hat. The Monte Carlo error of the "
        f"dependence is {error:.2f} of its sd, and the intervals include it."
    )
    if error > _MONTE_CARLO_CAUTION:
        status = "fail" if error > _MONTE_CARLO_LIMIT else "caution"
        message += f" It should be under {_MONTE_CARLO_CAUTION}: {_SIMPLER}."
    if not drift <= _DRIFT_LIMIT:
        status = "fail"
        message = (
            f"The dependence has not settled: its last step was {drift:.1f} sd. The return levels "
            f"are not touched. For joint risks, {_SIMPLER}."
        )
    if draws < _FEWEST_DRAWS:
        status, more = "fail", -(-(_FEWEST_DRAWS - draws) // fit.posterior.sizes["chain"])
        message += (
            f" There are {draws} draws, and intervals take {_FEWEST_DRAWS}: add some with "
            f"fit.extend({more}) or `spatialmax extend FIT --draws {more}`."
        )
    details = {"monte_carlo_error": error, "drift": drift, "draws": float(draws)}
    return Finding("convergence", status, message, details)


def exponent_finding(fit: FitRecord) -> Finding:
    error = float(fit.info["exponent_error"])
    if not error:
        return Finding("exponent_error", "pass", "V is exact.", {"sd": 0.0})
    message = f"The numerical error of V moves the dependence by {error:.2g} sd"
    if error <= _EXPONENT_LIMIT:
        return Finding(
            "exponent_error", "pass", f"{message} (limit {_EXPONENT_LIMIT}).", {"sd": error}
        )
    more = min(8 * fit.info["atoms"], 1 << 18)
    message += (
        f", past the limit of {_EXPONENT_LIMIT}: fit again with atoms={more} (--atoms {more})."
    )
    return Finding("exponent_error", "fail", message, {"sd": error})
