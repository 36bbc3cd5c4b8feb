"""What is left out of the maxima, or refused, before a fit."""

import warnings
from typing import Any

import numpy as np

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.sites.cleaning import (
    listing,
)
from spatialmax.sites.decoding.codes import is_doubtful

_TOO_MANY_TIES = 8


def occupied(
    values: Floats, wanted: Booleans, years: Floats, labels: Any, is_grid: bool, empty_years: bool
) -> tuple[Integers, Integers]:
    """The years and the sites that have values; the user is told of the others."""
    present = ~np.isnan(values) & wanted
    rows, cells = present.any(axis=1) | empty_years, present.any(axis=0)
    if not cells.any():
        raise InputError("The data hold no maxima at all: check the variable and any mask.")
    parts = []
    if empty := int((~cells).sum()):
        stations = f"{empty} of {cells.size} stations ({listing(labels[~cells])})"
        parts.append(f"{empty:,} of {cells.size:,} grid cells" if is_grid else stations)
    if empty := int((~rows).sum()):
        parts.append(f"{empty} of {rows.size} years ({listing(np.unique(years[~rows]))})")
    if parts:
        reason = "having no values" if wanted.all() else "being masked or having no values"
        message = f"Left out for {reason}: {' and '.join(parts)}."
        warnings.warn(message, SpatialmaxWarning, stacklevel=3)
    return np.flatnonzero(rows), np.flatnonzero(cells)


def require_plausible(values: Floats, years: Floats, labels: Any) -> None:
    """Refuse what may be a missing code, and point out a site that never varies."""
    wrong = is_doubtful(values)
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"Station {labels[column]} has the value {values[row, column]:g} in {years[row]}, "
            "which cannot be a measurement: mark missing values as NaN (--missing CODE)."
        )
    constant = np.nanmin(values, axis=0) == np.nanmax(values, axis=0)
    constant &= np.isfinite(values).sum(axis=0) >= _TOO_MANY_TIES
    if constant.any():
        warnings.warn(
            f"The value is the same in every year ({np.nanmax(values[:, constant.argmax()]):g}) at "
            f"{listing(labels[constant])}: if it marks the sea or no data, make it NaN "
            "(--missing CODE).",
            SpatialmaxWarning,
            stacklevel=3,
        )
