"""A fit in the words of the report."""

import re
from typing import NamedTuple

from spatialmax.margins.censoring import censoring_words
from spatialmax.plot.style import unit_sign
from spatialmax.results.checks import all_sites
from spatialmax.results.draws import has_short_blocks
from spatialmax.results.export import quantity_of
from spatialmax.results.fit import Fit, record_of

_STATUSES = ("fail", "caution", "pass")
_HEADINGS = {"exponent_error": "Error of V", "dependence_fit": "Fit of the dependence"}
_COMMAND = re.compile(r"(`[^`]+`|(?<=\()--[a-z][^()]*)")
_MARGINS_FIRST = "Cut: the margins are fitted first, so the dependence model cannot bend them."
_METHODS = {
    "joint": "Joint: the margins and the dependence are fitted together by the full likelihood.",
    "cut": (
        f"{_MARGINS_FIRST} The dependence is then fitted by the full likelihood, given each draw "
        "of the margins."
    ),
}


class Verdict(NamedTuple):
    status: str
    headline: str
    advice: str


def title(fit: Fit) -> str:
    years = fit.data["year"].values
    what = quantity_of(record_of(fit)) or _extremes(fit)
    return f"{what[:1].upper()}{what[1:]} at {_sites(fit)}, {years.min():g} to {years.max():g}"


def verdict(fit: Fit) -> Verdict:
    check = fit.check()
    if not check.ok:
        advice = "Do not rely on the numbers on this page. Each failure below says what to do."
        return Verdict("fail", "The fit FAILED its check.", advice)
    cautions = sum(finding.status == "caution" for finding in check)
    if cautions:
        headline = f"The fit passed its check, with {_counted(cautions, 'caution')}."
        return Verdict("caution", headline, "Read on before you use its numbers.")
    advice = "The check cannot find every fault, so look at the pictures too."
    return Verdict("pass", "The fit passed its check.", advice)


def findings(fit: Fit) -> list[tuple[str, str, list[str]]]:
    """Status, heading and message, worst first. Every second piece of a message is to be typed."""
    ordered = sorted(fit.check(), key=lambda finding: _STATUSES.index(finding.status))
    return [
        (
            finding.status,
            _HEADINGS.get(finding.name, finding.name.replace("_", " ").capitalize()),
            [piece.strip("`") for piece in _COMMAND.split(finding.message)],
        )
        for finding in ordered
    ]


def model(fit: Fit) -> list[tuple[str, str, str]]:
    """Rows of a heading, what the user wrote, and words."""
    maxima, years = fit.data["maxima"], fit.data["year"].values
    count, units = int(maxima.count()), unit_sign(maxima.attrs.get("units"))
    data = (
        f"{count:,} {_extremes(fit)}{f' in {units}' * bool(units)} at {_sites(fit)}, "
        f"{years.min():g} to {years.max():g}{censoring_words(fit.data)}; "
        f"{maxima.size - count:,} missing."
    )
    if quantity := quantity_of(record_of(fit)):
        data += f" Each is the {quantity}."
    if fit.rounding:
        data += f" Each value stands for an interval of width {fit.rounding:g}."
    used = len(record_of(fit).dependence_sites)
    dependence = [
        "Distances and ranges are in km." * fit.dependence.spatial,
        f"Fitted on {used:,} of the sites." * (used < fit.data.sizes["site"]),
    ]
    margins = "The data are taken to be unit Fréchet."
    if record_of(fit).predictor is not None:
        margins = "The formulas are linear in the location, the log of the scale and the shape."
        if getattr(fit.margins, "link", None) == "log":
            margins = (
                "The formulas are linear in the log of the location, the log of the scale over "
                "the location, and the shape."
            )
        margins += f" A positive shape is a heavy {'lower' if fit.minima else 'upper'} tail."
    return [
        ("Data", "", data),
        ("Dependence", repr(fit.dependence), " ".join(dependence).strip()),
        ("Margins", repr(fit.margins), margins),
        ("Method", "", _method(fit)),
    ]


def _method(fit: Fit) -> str:
    if record_of(fit).has_chains:
        return _METHODS[fit.method]
    return f"{_MARGINS_FIRST} {all_sites.likelihood_words(record_of(fit))}"


def sampler(fit: Fit) -> list[tuple[str, str, str]]:
    """Rows as in `model`."""
    if not record_of(fit).has_chains:
        return [("Draws", "", f"{all_sites.draw_words(record_of(fit))}.")]
    sizes, info = fit.posterior.sizes, fit.info
    chains = f"{sizes['chain']} of {sizes['draw']:,} draws after warm-up, from seed {info['seed']}."
    error = "None: V is exact."
    if info["exponent_error"]:
        error = f"sd {info['exponent_error']:.2g}, summed over the years"
        error += f", with {info['atoms']:,} atoms." if info.get("atoms") else "."
    rows = [
        ("Chains", "", chains),
        ("Divergences", "", f"{int(fit.sample_stats['diverging'].sum()):,}"),
    ]
    if fit.dependence.has_partitions:
        events = f"{float(fit.sample_stats['mean_blocks'].mean()):.2f} a {block_word(fit)}"
        rows.append(("Events", "", f"{events} on average (the blocks of the partition)."))
    if fit.dependence.max_stable or info["exponent_error"]:
        rows.append(("Error of V", "", error))
    return rows


def meaning_of_levels(fit: Fit) -> str:
    block = block_word(fit)
    passes = "minimum falls below" if fit.minima else "maximum exceeds"
    return f"In any one {block}, a site's {passes} its T-{block} level with probability 1/T."


def block_word(fit: Fit) -> str:
    """What return periods are counted in."""
    return "block" if has_short_blocks(record_of(fit)) else "year"


def _extremes(fit: Fit) -> str:
    return "minima" if fit.minima else "maxima"


def _sites(fit: Fit) -> str:
    noun = "grid cell" if "grid_cell" in fit.data.coords else "site"
    return _counted(fit.data.sizes["site"], noun)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
