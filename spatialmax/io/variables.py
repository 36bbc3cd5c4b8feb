"""Choosing the variable of a Dataset, and what belongs with it."""

import re
from collections.abc import Mapping

import xarray as xr

from spatialmax.errors import InputError
from spatialmax.sites.cleaning import listing
from spatialmax.sites.coordinates import bounds_of, is_grid_mapping
from spatialmax.sites.decoding.wrf import rain_parts
from spatialmax.sites.times import find_time_dimension


def series_names(dataset: xr.Dataset) -> list[str]:
    """The numeric variables over time, cell bounds and indices of ragged arrays aside."""
    time = find_time_dimension(dataset)
    bounds = set(map(bounds_of, dataset.variables.values()))
    return [
        str(name)
        for name, array in dataset.data_vars.items()
        if time in array.dims
        and array.dtype.kind in "fiu"
        and name not in ("expver", "number", "XTIME")
        and name not in bounds
        and not str(name).lower().endswith(("_bnds", "_bounds"))
        and "instance_dimension" not in array.attrs
        and " since " not in str(array.attrs.get("units"))
        and not {"flag_values", "flag_masks"} & set(array.attrs)
    ]


def choose_variable(dataset: xr.Dataset, variable: str | None) -> str:
    """The variable asked for, in any letter case, or the only one that could be meant."""
    names = series_names(dataset)
    if not names:
        raise InputError("No variable has numbers along a time axis: give a file of time series.")
    if variable is not None:
        matches = [name for name in names if name.lower() == variable.lower()]
        if variable in names or len(matches) == 1:
            return variable if variable in names else matches[0]
        raise InputError(f"There is no variable {variable!r}: choose from {listing(names, 30)}.")
    if "maxima" in names:
        return "maxima"
    widest = [name for name in names if dataset[name].ndim > 1] or names
    if len(widest) > 1:
        raise InputError(
            f"There are several variables ({listing(widest, 30)}): choose one with variable= "
            "(--variable)."
        )
    return widest[0]


def with_companions(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """A variable with its grid mapping, and all that varies over its sites, as coordinates."""
    dims = set(dataset[name].dims) - {find_time_dimension(dataset)}
    companions = [
        key
        for key, array in dataset.data_vars.items()
        if key != name
        and set(array.dims) <= dims
        and (array.dims or not dims or is_grid_mapping(array.variable))
    ]
    array = dataset.set_coords(companions)[name]
    if "crs" in dataset.attrs:
        array = array.assign_attrs({"crs": dataset.attrs["crs"]} | array.attrs)
    return array


def with_roles(dataset: xr.Dataset, roles: Mapping[str, str]) -> xr.Dataset:
    """Name variables for the roles that the user gives them, as in {"elevation": "Band1"}."""
    for role, name in roles.items():
        # A GeoTIFF's only band is named after its file, but GIS programs show its number.
        bands = {v.attrs.get("unnamed_band"): key for key, v in dataset.variables.items()}
        if re.fullmatch(r"(?i)band[ _]?1", name) and "band_1" in bands:
            name = str(bands["band_1"])
        if name not in dataset.variables:
            names = listing(dataset.variables, 30)
            raise InputError(f"There is no variable {name!r}: choose from {names}.")
        if role == "station":
            for key, variable in dataset.variables.items():
                variable.attrs.pop("cf_role", None)
                variable.attrs |= {"cf_role": "timeseries_id"} if key == name else {}
        elif role != name:
            dataset = dataset.drop_vars(role, errors="ignore").rename({name: role})
    return dataset


def with_wrf_rain(dataset: xr.Dataset, variable: str | None) -> tuple[xr.Dataset, str | None]:
    """Add up the parts of WRF's rain if that is what is asked for, and give its name."""
    parts = rain_parts(dataset, variable)
    if not parts:
        return dataset, variable
    whole = str(variable).upper() not in parts
    name = "rain" if whole else str(variable).upper()
    terms = [dataset.variables[key].astype(float) * weight for key, weight in parts.items()]
    about = {"long_name": f"accumulated {name}", "units": "mm"}
    total = sum(terms[1:], terms[0])
    return dataset.drop_vars(parts).assign({name: (total.dims, total.data, about)}), name
