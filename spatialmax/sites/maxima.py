"""The canonical form of block maxima: ``maxima(year, site)``, with the rest as coordinates."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.sites import geodesy
from spatialmax.sites.cleaning import (
    as_text,
    clean_attributes,
    clean_variable,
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
from spatialmax.sites.decoding import decoded
from spatialmax.sites.decoding.calendars import with_dates
from spatialmax.sites.decoding.codes import taken_as_missing, without_codes
from spatialmax.sites.dimensions import (
    Members,
    is_never_site,
    member_dimensions,
    member_labels,
    merge_yearly_versions,
    pool_members,
    spare_dimension,
    unstack_members,
)
from spatialmax.sites.layout import (
    Layout,
    label_variable,
    require_distinct_labels,
    unmasked,
    without_stacking,
)
from spatialmax.sites.screening import occupied, require_plausible
from spatialmax.sites.times import as_years, find_time_dimension, holds_dates

MAXIMUM_VALUES = 20_000_000
BOUND_ROLE = "censoring bound"  # the attribute `role` of a variable that holds such bounds
_SITE_NAMES = {"site", "sites", "station", "stations", "location", "point", "points", "id"}
_TOLERATED_DISTORTION = 0.01
_MOST_KM = 50_000


def as_maxima(
    data: xr.Dataset | xr.DataArray | Floats, members: Members = None, *, empty_years: bool = False
) -> xr.Dataset:
    """Bring maxima at stations or on a grid into the form that every fit works on.

    Grid cells become sites; ``grid_cell`` remembers the grid. Sites and years with no value at
    all are left out with a warning. The members of an ensemble become further years.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray or numpy.ndarray
        The maxima. A plain array is read as (year, site).
    members : str or sequence of str, optional
        The dimension of an ensemble, if its name is not a usual one such as ``member``,
        ``number``, ``realization`` or ``run``.
    empty_years : bool
        Keep the years in which no site has a value, as a censored fit needs.

    Returns
    -------
    xarray.Dataset
        ``maxima(year, site)`` as floats with NaN where missing, text labels for the sites, and
        ``lon``, ``lat`` (or ``x``, ``y``), covariates and ``date`` as coordinates. With an
        ensemble, a year's label recurs, and the coordinate ``member`` tells its rows apart.

    Examples
    --------
    >>> from spatialmax.sites import as_maxima
    >>> as_maxima(np.array([[31.0, 33.5], [30.2, np.nan]])).maxima.dims
    ('year', 'site')
    >>> runs = xr.DataArray(np.arange(12.0).reshape(2, 3, 2), dims=("run", "year", "site"))
    >>> as_maxima(runs).year.values
    array([0, 0, 1, 1, 2, 2])
    """
    dataset = with_dates(decoded(without_stacking(unstack_members(_to_dataset(data), members))))
    name = _main_variable(dataset)
    dataset = merge_yearly_versions(dataset, name)
    ensemble = member_dimensions(dataset, name, members)
    if ensemble and dataset[name].ndim == len(ensemble) + 1:
        dataset = _at_one_site(dataset, name)
    main = dataset.variables[name]
    time = _time_dimension(dataset, name, ensemble)
    found = find_horizontal(dataset, tuple(dim for dim in main.dims if dim != time))
    ensemble = [dim for dim in ensemble if main.sizes[dim] > 1 and dim != time]
    dims = _site_dimensions(dataset, name, [time, *ensemble], found)
    if extra := [dim for dim in main.dims if dim not in (time, *ensemble, *dims)]:
        dataset = dataset.squeeze(extra)
    if (pooled := member_labels(dataset, time, members)) is not None:
        labels = (time, as_text(dataset[pooled].values), {"long_name": "ensemble member"})
        dataset = dataset.drop_vars(pooled).assign_coords(member=labels)
    years = _years(dataset, time, pooled is not None)
    require_size(name, main.size)
    if main.chunks is not None:  # all at once, as maxima and dates share a pass over the days
        own = {time, *ensemble, *dims}
        usable = [key for key, v in dataset.variables.items() if set(v.dims) <= own]
        dataset = dataset.copy()
        dataset.update(computed(dataset[usable], progress=True, delay=2))
    if is_unreported(dataset):
        dataset = report(dataset)
    if ensemble:
        dataset, years = pool_members(dataset, time, ensemble, years)
    known = standard_coordinates(dataset, found)
    layout = Layout({dim: dataset.sizes[dim] for dim in dims}, {})
    if layout.is_grid:
        layout = Layout.of(dataset, found, known, dims)
    values, codes = without_codes(_values(dataset, name, layout, time), few=True)
    if codes:
        warnings.warn(taken_as_missing(codes[0]), SpatialmaxWarning, stacklevel=2)
    labels = _labels(dataset, layout)
    empty_years |= any(str(v.attrs.get("role")) == BOUND_ROLE for v in dataset.variables.values())
    wanted = unmasked(dataset, layout)
    rows, cells = occupied(values, wanted, years, labels, layout.is_grid, empty_years)
    values, years, labels = values[np.ix_(rows, cells)], years[rows], labels[cells]
    require_plausible(values, years, labels)

    used = {name, time, "maxima", "year", "site", "peak_gap", "hidden_peak", *found.names.values()}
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
    return as_dataset(data, "maxima")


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


def _at_one_site(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """An ensemble of single series, with the dimension ``site`` that it lacks."""
    placing = list(find_horizontal(dataset, ()).names.values())
    spread = {key: dataset[key].variable.set_dims(("site", *dataset[key].dims)) for key in placing}
    values = dataset[name].variable.set_dims((*dataset[name].dims, "site"))
    label = as_text(np.ravel(dataset["site"].values if "site" in dataset.coords else 0))
    dataset = dataset.drop_vars([name, "site", *placing], errors="ignore")
    return dataset.assign({name: values}).assign_coords(spread | {"site": label})


def _time_dimension(dataset: xr.Dataset, name: str, ensemble: list[str]) -> str:
    array = dataset[name]
    if (time := find_time_dimension(array)) is not None:
        return time
    spatial = (*find_horizontal(dataset, array.dims).dims, *ensemble)
    rest = [str(d) for d in array.dims if d not in spatial and str(d).lower() not in _SITE_NAMES]
    if rest == ["dim_0", "dim_1"] or (len(rest) == 1 and array.ndim > 1):
        return rest[0]
    raise InputError(
        f"None of the dimensions ({listing(array.dims)}) of {name} is known to count years: "
        "name that one 'year'."
    )


def _site_dimensions(
    dataset: xr.Dataset, name: str, rows: list[str], found: Horizontal
) -> tuple[str, ...]:
    main = dataset.variables[name]
    others = [str(dim) for dim in main.dims if dim not in rows]
    dims = [dim for dim in others if dim in found.dims]
    if not dims:
        possible = [d for d in others if main.sizes[d] == 1 or not is_never_site(dataset, d)]
        dims = [dim for dim in possible if main.sizes[dim] > 1] or possible[:1]
        dims = [dim for dim in possible if dim.lower() in _SITE_NAMES][:1] or dims[-2:]
        if named := [dim for dim in dims if dataset[dim].dtype.kind in "OSUT"]:
            dims = named[-1:]  # the axes of a grid are numbers
    if extra := [dim for dim in others if dim not in dims and main.sizes[dim] > 1]:
        raise spare_dimension(dataset, name, extra[0])
    if not dims:
        raise InputError(f"{name} is a single series: add a dimension with expand_dims('site').")
    return tuple(dims)


def _years(dataset: xr.Dataset, time: str, pooled: bool) -> Floats:
    for name in ("year", time, "time"):
        if name in dataset.variables and (axis := dataset.variables[name]).dims == (time,):
            if not pooled:
                return as_years(axis)
            rows = pd.MultiIndex.from_arrays([axis.values, dataset["member"].values])
            if rows.has_duplicates:
                year, member = rows[rows.duplicated()][0]
                raise InputError(f"Member {member} has the year {year} twice: keep one of them.")
            _, first, inverse = np.unique(axis.values, return_index=True, return_inverse=True)
            return as_years(axis.to_base_variable()[first])[inverse]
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
