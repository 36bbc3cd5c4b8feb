"""The canonical form of block maxima: ``maxima(year, site)``, with the rest as coordinates."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.sites import geodesy
from spatialmax.sites.cleaning import (
    as_text,
    clean_attributes,
    clean_variable,
    is_missing_code,
    listing,
)
from spatialmax.sites.completeness import computed, is_unreported, report
from spatialmax.sites.coordinates import (
    Horizontal,
    as_dataset,
    find_horizontal,
    require_on_earth,
    standard_coordinates,
)
from spatialmax.sites.layout import (
    Layout,
    label_variable,
    require_distinct_labels,
    unmasked,
    without_stacking,
)
from spatialmax.sites.times import as_years, find_time_dimension, holds_dates

MAXIMUM_VALUES = 20_000_000
_SITE_NAMES = {"site", "sites", "station", "stations", "location", "point", "points", "id"}
_TOLERATED_DISTORTION = 0.01
_MOST_KM = 50_000
_TOO_MANY_TIES = 8


def as_maxima(data: xr.Dataset | xr.DataArray | Floats) -> xr.Dataset:
    """Bring maxima at stations or on a grid into the form that every fit works on.

    The result has ``maxima(year, site)`` as floats with NaN where missing, text labels for the
    sites, and ``lon``, ``lat`` (or ``x``, ``y``), covariates and ``date`` as coordinates. Grid
    cells become sites; ``grid_cell`` remembers the grid. Sites and years with no value at all
    are left out with a warning. A plain array is read as (year, site).

    >>> as_maxima(np.array([[31.0, 33.5], [30.2, np.nan]])).maxima.dims
    ('year', 'site')
    """
    dataset = without_stacking(_to_dataset(data))
    name = _main_variable(dataset)
    main = dataset.variables[name]
    time = _time_dimension(dataset, name)
    found = find_horizontal(dataset, tuple(dim for dim in main.dims if dim != time))
    dims = _site_dimensions(dataset, name, time, found)
    if extra := [dim for dim in main.dims if dim not in (time, *dims)]:
        dataset = dataset.squeeze(extra)
    years = _years(dataset, time)
    require_size(name, main.size)
    if main.chunks is not None:  # all at once, as maxima and dates share a pass over the days
        usable = [k for k, v in dataset.variables.items() if set(v.dims) <= {time, *dims}]
        dataset = dataset.copy()
        dataset.update(computed(dataset[usable], progress=True, delay=2))
    if is_unreported(dataset):
        dataset = report(dataset)
    known = standard_coordinates(dataset, found)
    layout = Layout({dim: dataset.sizes[dim] for dim in dims}, {})
    if layout.is_grid:
        layout = Layout.of(dataset, found, known, dims)
    values = _values(dataset, name, layout, time)
    labels = _labels(dataset, layout)
    rows, cells = _occupied(values, unmasked(dataset, layout), years, labels, layout.is_grid)
    values, years, labels = values[np.ix_(rows, cells)], years[rows], labels[cells]
    _require_plausible(values, years, labels)

    used = {name, time, "maxima", "year", "site", "peak_gap", *found.names.values()}
    if not layout.is_grid:
        used.add(label_variable(dataset, dims[0]) or "site")
    coordinates = {"year": xr.Variable("year", years), "site": xr.Variable("site", labels)}
    coordinates |= _covariates(dataset, used, layout, time, rows, cells)
    coordinates |= _site_coordinates(known, found, layout, cells, labels)
    if layout.is_grid:
        coordinates["grid_cell"] = xr.Variable("site", cells, {"layout": layout.to_json()})
    attributes = clean_attributes(main.attrs)
    if name != "maxima":
        attributes.setdefault("long_name", name)
    maxima = xr.Variable(("year", "site"), values, attributes)
    return xr.Dataset({"maxima": maxima}, coordinates, clean_attributes(dataset.attrs))


def require_size(subject: str, size: int) -> None:
    """Refuse more maxima than a fit can hold, before any are read."""
    if size > MAXIMUM_VALUES:
        raise InputError(
            f"{subject} has {size:,} values and the limit is {MAXIMUM_VALUES:,}: select a "
            "region, or thin the grid."
        )


def _to_dataset(data: Any) -> xr.Dataset:
    if isinstance(data, np.ndarray | list) and np.ndim(data) == 2:
        data = xr.DataArray(data, dims=("year", "site"))
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise InputError(
            f"Maxima cannot be taken from this {type(data).__name__}: give an xarray object, a "
            "2-D array (year, site), or the result of read_maxima."
        )
    dataset = as_dataset(data, "maxima")
    packing = {"_FillValue", "missing_value", "scale_factor", "add_offset"}
    if any(packing & set(variable.attrs) for variable in dataset.variables.values()):
        dataset = xr.decode_cf(dataset, decode_timedelta=False)
    return dataset


def _main_variable(dataset: xr.Dataset) -> str:
    if "maxima" in dataset.data_vars:
        return "maxima"
    time = find_time_dimension(dataset)
    names = [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.dtype.kind in "fiu"
        and (time is None or time in array.dims)
        and not str(name).endswith(("_bnds", "_bounds"))
    ]
    widest = [name for name in names if dataset[name].ndim > 1] or names
    if len(widest) != 1:
        raise InputError(
            f"It is not clear which of the variables ({listing(widest or dataset.data_vars, 12)}) "
            "holds the maxima: select it, or name it 'maxima'."
        )
    return widest[0]


def _time_dimension(dataset: xr.Dataset, name: str) -> str:
    array = dataset[name]
    if (time := find_time_dimension(array)) is not None:
        return time
    spatial = find_horizontal(dataset, array.dims).dims
    rest = [str(d) for d in array.dims if d not in spatial and str(d).lower() not in _SITE_NAMES]
    if rest == ["dim_0", "dim_1"] or (len(rest) == 1 and array.ndim > 1):
        return rest[0]
    raise InputError(
        f"None of the dimensions ({listing(array.dims)}) of {name} is known to count years: "
        "name that one 'year'."
    )


def _site_dimensions(
    dataset: xr.Dataset, name: str, time: str, found: Horizontal
) -> tuple[str, ...]:
    main = dataset.variables[name]
    others = [str(dim) for dim in main.dims if dim != time]
    dims = [dim for dim in others if dim in found.dims]
    if not dims:
        dims = [dim for dim in others if main.sizes[dim] > 1][:2] or others[:1]
        dims = [dim for dim in dims if dim.lower() in _SITE_NAMES] or dims
    if not dims:
        raise InputError(f"{name} is a single series: add a dimension with expand_dims('site').")
    if extra := [dim for dim in others if dim not in dims and main.sizes[dim] > 1]:
        raise InputError(
            f"{name} has the dimension {extra[0]} besides years and sites: select one value of "
            f"it, as in isel({extra[0]}=0)."
        )
    return tuple(dims)


def _years(dataset: xr.Dataset, time: str) -> Floats:
    for name in ("year", time, "time"):
        if name in dataset.variables and dataset.variables[name].dims == (time,):
            return as_years(dataset.variables[name])
    return np.arange(dataset.sizes[time])


def _values(dataset: xr.Dataset, name: str, layout: Layout, time: str) -> Floats:
    main = dataset.variables[name]
    try:
        return np.asarray(layout.flatten(main, {time: main.sizes[time]}), dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} holds text: give numbers, with NaN where missing.") from None


def _labels(dataset: xr.Dataset, layout: Layout) -> Any:
    name = None if layout.is_grid else label_variable(dataset, next(iter(layout.sizes)))
    if name is None:
        return layout.labels(np.arange(np.prod(layout.shape)))
    labels = as_text(dataset.variables[name].values)
    require_distinct_labels(labels)
    return labels


def _occupied(
    values: Floats, wanted: Booleans, years: Floats, labels: Any, is_grid: bool
) -> tuple[Integers, Integers]:
    present = ~np.isnan(values) & wanted
    rows, cells = present.any(axis=1), present.any(axis=0)
    if not cells.any():
        raise InputError("The data hold no maxima at all: check the variable and any mask.")
    parts = []
    if empty := int((~cells).sum()):
        stations = f"{empty} of {cells.size} stations ({listing(labels[~cells])})"
        parts.append(f"{empty:,} of {cells.size:,} grid cells" if is_grid else stations)
    if empty := int((~rows).sum()):
        parts.append(f"{empty} of {rows.size} years ({listing(years[~rows])})")
    if parts:
        reason = "having no values" if wanted.all() else "being masked or having no values"
        message = f"Left out for {reason}: {' and '.join(parts)}."
        warnings.warn(message, SpatialmaxWarning, stacklevel=3)
    return np.flatnonzero(rows), np.flatnonzero(cells)


def _require_plausible(values: Floats, years: Floats, labels: Any) -> None:
    wrong = is_missing_code(values)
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


def _covariates(
    dataset: xr.Dataset, used: set[str], layout: Layout, time: str, rows: Integers, cells: Integers
) -> dict[str, xr.Variable]:
    result = {}
    for name, variable in dataset.variables.items():
        dims = set(variable.dims)
        if name in used or not dims or not dims <= {time, *layout.sizes}:
            continue
        if dims == {time}:
            kept = xr.Variable("year", variable.values[rows], variable.attrs)
        elif time in dims:
            values = layout.flatten(variable, {time: dataset.sizes[time]})[np.ix_(rows, cells)]
            kept = xr.Variable(("year", "site"), values, variable.attrs)
        else:
            kept = xr.Variable("site", layout.flatten(variable)[cells], variable.attrs)
        if holds_dates(kept):
            kept.attrs = {k: v for k, v in kept.attrs.items() if k not in ("units", "calendar")}
            if kept.dtype.kind == "O":
                kept.attrs["calendar"] = kept.values.flat[0].calendar
        result[str(name).strip().replace("/", "_")] = clean_variable(kept)
    return result


def _site_coordinates(
    known: dict[str, xr.Variable], found: Horizontal, layout: Layout, cells: Integers, labels: Any
) -> dict[str, xr.Variable]:
    values = {role: layout.flatten(variable)[cells] for role, variable in known.items()}
    derived = "x" in values and "lon" in values and "lon" not in found.names
    if derived and _true_to_scale(values, found):
        del values["lon"], values["lat"]
    for role in ("lon", "lat") if "lon" in values else values:
        if not np.isfinite(values[role]).all():
            raise InputError(
                f"Station {listing(labels[~np.isfinite(values[role])])} has no valid "
                f"{found.names.get(role, role)}: give its coordinates or leave it out."
            )
    if "lon" in values:
        require_on_earth(values["lon"], values["lat"], lambda index: f"Station {labels[index]}")
        values["lon"] = geodesy.continuous_longitude(values["lon"])
    elif "x" in values and found.units is None and np.abs([*values.values()]).max() > _MOST_KM:
        warnings.warn(
            "x and y are taken as km but look like metres: set their `units` attribute, or the "
            "range will be in the wrong unit.",
            SpatialmaxWarning,
            stacklevel=3,
        )
    return {role: xr.Variable("site", values[role], known[role].attrs) for role in values}


def _true_to_scale(values: dict[str, Floats], found: Horizontal) -> bool:
    """Whether map distances serve. In Mercator, say, they do not, and lon and lat take over."""
    if found.crs is None or not found.crs.is_projected:
        return False
    scale = geodesy.km_per_unit(found.units or "km") / geodesy.crs_unit(found.crs)
    x, y = values["x"] * scale, values["y"] * scale
    outermost = {x.argmin(), x.argmax(), y.argmin(), y.argmax()}
    errors = [geodesy.distortion(found.crs, x[index], y[index]) for index in outermost]
    return all(error < _TOLERATED_DISTORTION for error in errors)
