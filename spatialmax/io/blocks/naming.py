"""Saying what block maxima are maxima of."""

import calendar
from typing import Any

import xarray as xr

from spatialmax.io.blocks.seasons import Blocks, Steps
from spatialmax.sites.cleaning import clean_attributes
from spatialmax.sites.durations import as_adjective, spell_duration


def describe_maxima(
    series: xr.DataArray, steps: Steps, blocks: Blocks, minima: bool
) -> dict[str, Any]:
    """The attributes of the maxima."""
    attributes = clean_attributes(series.attrs)
    word = "minimum" if minima else "maximum"
    quantity = str(attributes.get("long_name", series.name or "value"))
    if steps.spacing != "monthly":
        attributes["duration"] = spell_duration(steps.seconds)
        if not quantity.lower().startswith(("daily", "hourly")):
            quantity = f"{as_adjective(attributes['duration'])} {quantity}"
    first, last = (calendar.month_name[blocks.months[at]] for at in (0, -1))
    period = "annual" if len(blocks.months) == 12 else f"{first} to {last}"
    attributes["long_name"] = f"{period} {word} of {quantity}"
    attributes["cell_methods"] = f"year: {word}"
    attributes.pop("extreme", None)
    return attributes | ({"extreme": word} if minima else {})
