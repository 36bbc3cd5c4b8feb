"""Saying what block maxima are maxima of."""

import re
from typing import Any

import xarray as xr

from spatialmax.io.blocks.quantities import rate_of
from spatialmax.io.blocks.seasons import Blocks, Steps
from spatialmax.io.blocks.summaries import Rule
from spatialmax.io.durations import as_adjective, find_duration, spell_duration
from spatialmax.sites.cleaning import clean_attributes

_MONTHS = "January February March April May June July August September October November December"
_SHORT_NAMES = {"tp": "total precipitation", "pr": "precipitation"}
_OWN_STEP = re.compile(r"(?i)^(daily|hourly) ")
_STATISTIC = re.compile(r"(?i)(daily|hourly) (max|min)")


def describe_maxima(
    series: xr.DataArray, steps: Steps, blocks: Blocks, rule: Rule
) -> dict[str, Any]:
    """The attributes of the maxima: the input's, with their ``duration`` and a full name."""
    attributes = clean_attributes(series.attrs)
    attributes = {k: v for k, v in attributes.items() if k not in ("extreme", "stamps")}
    quantity = _quantity(series)
    if (window := rule.window) is not None:
        attributes["duration"] = window.duration
        if not _STATISTIC.match(quantity):
            quantity = re.sub(r"(?i)^(accumulated|mean) ", "", _OWN_STEP.sub("", quantity))
        kind = "" if window.how == "sum" and quantity != "value" else f"{window.how} of "
        quantity = f"{as_adjective(window.duration)} {kind}{quantity}"
        if window.how == "sum" and (rate := rate_of(series)):
            attributes["units"] = rate[0]
            attributes.pop("standard_name", None)
    elif steps.spacing != "monthly":
        quantity = _of_one_step(quantity, attributes, steps)
    word = "minimum" if rule.sign < 0 else "maximum"
    attributes["long_name"] = f"{_period(blocks)} {word} of {quantity}"
    attributes["cell_methods"] = f"year: {word}"
    return attributes | ({"extreme": word} if rule.sign < 0 else {})


def _quantity(series: xr.DataArray) -> str:
    own = _SHORT_NAMES.get(str(series.name), series.name)
    name = str(series.attrs.get("long_name") or own or "value")
    # "Total precipitation" goes into a sentence; "TMAX" and "Maximum Temperature" stay.
    return name.lower() if " " in name and name == name.capitalize() else name


def _of_one_step(quantity: str, attributes: dict[str, Any], steps: Steps) -> str:
    step = spell_duration(steps.seconds)
    momentary = attributes.get("GRIB_stepType") == "instant"
    momentary |= "time: point" in str(attributes.get("cell_methods"))
    if steps.spacing == "sub-daily" and not steps.are_regular:
        return f"sub-daily {quantity}"
    if momentary and steps.spacing == "sub-daily":
        return f"{quantity} (every {step.removeprefix('1 ')})"
    if own := find_duration(quantity):
        attributes.setdefault("duration", spell_duration(*own))
        return quantity
    duration = str(attributes.setdefault("duration", step))
    return quantity if _OWN_STEP.match(quantity) else f"{as_adjective(duration)} {quantity}"


def _period(blocks: Blocks) -> str:
    names = [_MONTHS.split()[month - 1] for month in blocks.months]
    if len(names) == 12:
        return "annual"
    unbroken = (blocks.months[-1] - blocks.months[0]) % 12 == len(names) - 1
    return f"{names[0]} to {names[-1]}" if unbroken and names[1:] else ", ".join(names)
