"""Labels and attributes in forms that always save to NetCDF and come back whole."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

# These describe how the source was stored, or name variables that are not carried along.
STORAGE_ATTRIBUTES = frozenset(
    {
        *("scale_factor", "add_offset", "missing_value", "dtype", "unnamed_band"),
        *("valid_range", "valid_min", "valid_max", "actual_range"),
        *("coordinates", "bounds", "grid_mapping", "geometry", "climatology"),
        *("ancillary_variables", "cell_measures", "formula_terms"),
        *("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"),  # reserved by HDF5
    }
)


def clean_attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Keep text and numbers; write anything else, such as a dict or None, as JSON text."""
    cleaned = {}
    for key, value in attributes.items():
        name = re.sub(r"^\W|[/\x00-\x1f\x7f]", "-", str(key).strip()).lstrip("-")[:60].strip()
        if name and not name.startswith("_") and name not in STORAGE_ATTRIBUTES:
            cleaned[name] = _storable(value)
    return cleaned


def _storable(value: Any) -> Any:
    if isinstance(value, str | bytes):
        return _text(value)
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind in "iuf" and value.ndim <= 1 and value.size and value.itemsize > 2:
            return value
        value = value.tolist()
    if _is_number(value):
        return value
    if isinstance(value, list | tuple) and value and all(map(_is_number, value)):
        return np.asarray(value)
    try:
        if value is None or isinstance(value, bool | dict | list | tuple):
            return json.dumps(value, default=str)
    except (TypeError, ValueError):
        pass  # keys that JSON cannot hold
    return _text(str(value))


def _is_number(value: Any) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 2**63)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        value = value.partition(b"\x00")[0]  # C leaves anything after the end of a string
        try:
            value = value.decode("utf-8").strip()
        except UnicodeDecodeError:
            value = value.decode("latin-1").strip()
    elif isinstance(value, tuple):
        return "_".join(map(_text, value))
    elif pd.isna(value):
        return ""
    elif isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).replace("\x00", "").encode("utf-8", "replace").decode("utf-8")


def as_text(values: Any) -> NDArray[np.str_]:
    """Any labels as a NumPy string array: bytes decoded, 7.0 as "7", missing as ""."""
    array = np.asarray(values)
    if array.dtype.kind in "UiuM":
        return array.astype(str)
    return np.array([_text(item) for item in array.ravel().tolist()], str).reshape(array.shape)


def clean_variable(variable: xr.Variable) -> xr.Variable:
    """A copy in memory with no inherited encoding, and objects as numbers or text."""
    values = variable.values
    if values.dtype.kind in "OST":
        kind = pd.api.types.infer_dtype(values.astype(object).ravel(), skipna=True)
        if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
            values = np.where(pd.isna(values), np.nan, values).astype(float)
        else:
            values = as_text(values)
    return xr.Variable(variable.dims, values, clean_attributes(variable.attrs))


def listing(items: Iterable[Any], limit: int = 5) -> str:
    """Name a few items for a message: "a, b, c and 4 more"."""
    names = list(items)
    shown = ", ".join(map(str, names[:limit]))
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit:,} more"
