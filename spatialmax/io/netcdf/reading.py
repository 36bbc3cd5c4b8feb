"""Stations and grids from CF NetCDF files, and from other files of arrays."""

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.blocks.seasons import Steps
from spatialmax.io.durations import find_duration, spell_duration
from spatialmax.io.forecasts import is_split, on_one_time_axis
from spatialmax.io.netcdf.decoding import (
    LAZY_BYTES,
    in_chunks,
    naming,
    opened,
    require_lazy_or_small,
)
from spatialmax.io.netcdf.formats import FilePath, Part, is_netcdf, parts_of
from spatialmax.io.netcdf.joining import join
from spatialmax.io.netcdf.ragged import orthogonal, scattered
from spatialmax.io.options import Reading
from spatialmax.io.variables import choose_variable, series_names, with_companions, with_wrf_rain
from spatialmax.sites import as_maxima
from spatialmax.sites.cleaning import as_text, clean_variable, listing
from spatialmax.sites.coordinates import find_horizontal, is_grid_mapping, standard_coordinates
from spatialmax.sites.decoding import with_elevation
from spatialmax.sites.decoding.calendars import is_encoded_time, occurrence_dates, with_dates
from spatialmax.sites.decoding.packing import valid_range, within_valid_range
from spatialmax.sites.decoding.wrf import rain_parts
from spatialmax.sites.dimensions import Members, is_never_site, member_dimensions
from spatialmax.sites.layout import label_variable, require_distinct_labels
from spatialmax.sites.maxima import require_size
from spatialmax.sites.times import find_time_dimension, holds_dates

__all__ = ["is_netcdf", "read_netcdf", "read_netcdf_maxima"]


def read_netcdf(
    paths: FilePath | Sequence[FilePath], variable: str | None = None, **options: Any
) -> xr.DataArray:
    """One variable over time: stations as (time, site), a grid on its own dimensions.

    Packed values are unpacked and missing ones are NaN. The grid mapping and the sites'
    covariates come as coordinates. A large variable stays on disk, in chunks if dask is there.
    Several files are joined by time and by station. Of the readers' ``options``, ``missing``,
    ``crs`` and ``columns`` apply to NetCDF.
    """
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("The list of files is empty: check the pattern that made it.")
    reading = Reading.of(variable=variable, **options)
    parts = [part for path in files for part in _parts_with(path, reading)]
    arrays = {part.name: _read_series(part, reading) for part in parts}
    total = sum(array.nbytes for array in arrays.values())
    for path, array in arrays.items():
        with naming(path):
            arrays[path] = array.compute() if total <= LAZY_BYTES else in_chunks(array)
    series = join(arrays) if len(arrays) > 1 else arrays[parts[0].name]
    series.encoding["source"] = parts[0].name
    return series


def _parts_with(path: FilePath, reading: Reading) -> list[Part]:
    """The datasets of a file that hold the variable. Copernicus zips one for each kind."""
    parts = parts_of(path)
    if len(parts) == 1:
        return parts
    held = []
    for part in parts:
        with opened(part, replace(reading, columns=None, select=None)) as dataset:
            held.append(series_names(with_dates(_with_time_axis(dataset))))
    # Stand-ins let the usual rule choose among the variables of all the parts.
    every = xr.Dataset({name: ("time", [0.0]) for names in held for name in names})
    with naming(str(path)):
        name = choose_variable(every, reading.variable)
        chosen = [part for part, names in zip(parts, held, strict=True) if name in names]
        if len({part.name for part in chosen}) < len(chosen):
            raise InputError(f"It has {name} on several kinds of level or step: split it first.")
    return chosen


def _at_hand(variable: xr.Variable) -> xr.Variable:
    """In memory or in chunks, as arithmetic needs it."""
    variable = variable.compute() if variable.nbytes <= LAZY_BYTES else in_chunks(variable)
    require_lazy_or_small([variable])
    return variable


def _without_padding(array: xr.DataArray) -> xr.DataArray:
    """Forecasts overhang the period asked for with empty steps, which the next file fills."""
    time = str(find_time_dimension(array))
    others = [dim for dim in array.dims if dim != time]
    head, tail = (array.isel({time: s}).notnull().any(others).values for s in np.s_[:24, :-25:-1])
    return array.isel({time: slice(head.argmax(), array.sizes[time] - tail.argmax())})


def _read_series(part: Part, reading: Reading) -> xr.DataArray:
    with opened(part, reading) as file:
        rain = {key: _at_hand(file.variables[key]) for key in rain_parts(file, reading.variable)}
        dataset, name = _select(*with_wrf_rain(file.assign(rain), reading.variable))
        main = dataset.variables[name]
        # Reading is put off where it can be: whether to be lazy depends on all the files.
        if (split := is_split(dataset[name])) or valid_range(main) is not None:
            dataset[name] = within_valid_range(_at_hand(main), name)
        array = on_one_time_axis(with_companions(dataset, name))
        array = _without_padding(array) if split else array
        array = array.assign_coords({key: c.variable.compute() for key, c in array.coords.items()})
        return _as_stations(array, Path(part.name).stem)


def read_netcdf_maxima(
    path: FilePath, variable: str | None = None, members: Members = None, **options: Any
) -> xr.Dataset:
    """A file of yearly extremes as canonical maxima; its other variables become covariates."""
    reading = Reading.of(variable=variable, **options)
    part, *others = _parts_with(path, reading)
    if others:
        names = listing(Path(own.name).name for own in (part, *others))
        raise InputError(f"{path} holds several files ({names}): unpack and join them first.")
    with opened(part, reading) as file:
        dataset, name = _select(file, variable)
        _require_yearly(dataset, name)
        require_size(name, dataset[name].size)
        main = within_valid_range(dataset.variables[name].compute(), name)
        _warn_of_cell_methods(name, main.attrs)
        main.attrs = ({} if name == "maxima" else {"long_name": name}) | main.attrs
        main.attrs = _duration(dataset, main.attrs) | main.attrs
        dataset = dataset.drop_vars([name, "maxima"], errors="ignore").assign(maxima=main)
        if "date" in dataset.variables and is_encoded_time(dataset.variables["date"]):
            dataset = dataset.assign_coords(date=occurrence_dates(dataset.variables["date"]))
        if main.ndim == 1:
            dataset = _one_station(dataset, "maxima", Path(path).stem)
        return as_maxima(dataset, members)


def _duration(dataset: xr.Dataset, attributes: dict[str, Any]) -> dict[str, str]:
    """From a duration that was selected, or from a name such as "maximum 5-day rain"."""
    chosen = [
        c for key, c in dataset.coords.items() if key in ("duration", "window") and not c.ndim
    ]
    texts = [f"{as_text(c.values)} {c.attrs.get('units', '')}" for c in chosen]
    found = next(filter(None, map(find_duration, [*texts, str(attributes.get("long_name"))])), None)
    return {"duration": spell_duration(*found)} if found else {}


def _select(dataset: xr.Dataset, variable: str | None) -> tuple[xr.Dataset, str]:
    dataset = with_dates(_with_time_axis(orthogonal(dataset, variable)))
    name = choose_variable(dataset, variable)
    return with_elevation(scattered(_with_names(dataset), name)), name


def _with_time_axis(dataset: xr.Dataset) -> xr.Dataset:
    """A file of one step may have its time as a mere scalar."""
    if "time" not in dataset.coords or dataset["time"].ndim or find_time_dimension(dataset):
        return dataset
    fields = {key: a.variable for key, a in dataset.items() if a.ndim and a.dtype.kind in "fiu"}
    time = dataset.variables["time"]
    series = {key: field.set_dims(("time", *field.dims)) for key, field in fields.items()}
    axis = ("time", time.values[None], time.attrs)
    return dataset.drop_vars(["time", *series]).assign(series).assign_coords(time=axis)


def _with_names(dataset: xr.Dataset) -> xr.Dataset:
    """Strip the padding of fixed-width text, and offer the stations' names as ``name``."""
    time = find_time_dimension(dataset)
    texts = {
        key: xr.Variable(v.dims, np.strings.strip(as_text(v.values)), v.attrs)
        for key, v in dataset.variables.items()
        if v.dtype.kind in "SUO" and v.ndim <= 1 and time not in v.dims and not is_grid_mapping(v)
    }
    for key, text in list(texts.items()):
        named = key == "station_name" or str(text.attrs.get("standard_name")) == "platform_name"
        if named and "name" not in dataset.variables and "cf_role" not in text.attrs:
            texts.setdefault("name", text)
    return dataset.assign_coords(texts)


def _one_station(dataset: xr.Dataset, name: str, label: str) -> xr.Dataset:
    """Give a single series the dimension ``site``; without an id it is labelled by its file."""
    scalars = {
        key: ("site", v.values[None], v.attrs)
        for key, v in dataset.variables.items()
        if not v.dims and not is_grid_mapping(v)
    }
    series = {
        key: v.set_dims((*v.dims, "site"))
        for key, v in dataset.variables.items()
        if key in (name, "date", "days", "peak_gap", "hidden_peak")
        and v.dims
        and key not in dataset.dims
    }
    dataset = dataset.drop_vars([*scalars, *series]).assign_coords(scalars).assign(series)
    return dataset if label_variable(dataset, "site") else dataset.assign_coords(site=[label])


def _as_stations(array: xr.DataArray, label: str) -> xr.DataArray:
    """Give stations the dimension ``site`` with text labels, and the usual coordinate names."""
    time, name = find_time_dimension(array), str(array.name)
    found = find_horizontal(array.to_dataset(), tuple(dim for dim in array.dims if dim != time))
    dataset = array.to_dataset()
    # Members and levels stay what they are, with or without coordinates beside them.
    apart = member_dimensions(dataset, name)
    apart += [str(d) for d in array.dims if d not in found.dims and is_never_site(dataset, str(d))]
    array = array.squeeze([dim for dim in apart if array.sizes[dim] == 1 and dim != time])
    apart = [dim for dim in dict.fromkeys(apart) if dim in array.dims and dim != time]
    others = [dim for dim in array.dims if dim not in (time, *apart)]
    if found.dims or len(others) > 1:
        array = array.squeeze([d for d in others if array.sizes[d] == 1 and d not in found.dims])
    if array.ndim > len(apart) + 2:
        return array
    if array.ndim == len(apart) + 1:
        array = _one_station(array.to_dataset(), name, label)[name]
    (dim,) = (str(dim) for dim in array.dims if dim not in (time, *apart))
    dataset = array.to_dataset()
    source = label_variable(dataset, dim)
    numbers = np.arange(array.sizes[dim]) if array.sizes[dim] > 1 else [label]
    labels = as_text(numbers if source is None else array[source].values)
    require_distinct_labels(labels)
    known = standard_coordinates(dataset, found)
    array = array.drop_vars([*found.names.values(), found.mapping, source, "site"], errors="ignore")
    array = array.assign_coords(known).rename({} if dim == "site" else {dim: "site"})
    cleaned = {k: clean_variable(c.variable) for k, c in array.coords.items() if k != time}
    return array.assign_coords(cleaned | {"site": labels}).transpose(time, *apart, "site")


def _require_yearly(dataset: xr.Dataset, name: str) -> None:
    time = find_time_dimension(dataset)
    if time not in dataset.indexes or not holds_dates(dataset.variables[time]):
        return
    spacing = Steps.of(dataset.indexes[time].unique().sort_values()).spacing
    if spacing not in ("yearly", "sparse"):
        raise InputError(
            f"{name} holds {spacing} values, not annual maxima: make those first, with "
            "block_maxima or `spatialmax maxima`."
        )


def _warn_of_cell_methods(name: str, attributes: dict[str, Any]) -> None:
    """They decide nothing, since many tools pass on those of the daily values unchanged."""
    methods = re.findall(r"(?:time|year): (\w+)", str(attributes.get("cell_methods", "")))
    if "extreme" in attributes or methods[-1:] not in (["mean"], ["sum"], ["minimum"]):
        return
    way_out = (
        "if these are minima, fit them with minima=True (--minima)"
        if methods[-1] == "minimum"
        else "check that it is the variable you mean"
    )
    message = f"The cell_methods of {name} say that it is a {methods[-1]} over time: {way_out}."
    warnings.warn(message, SpatialmaxWarning, stacklevel=4)
