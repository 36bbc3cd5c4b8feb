"""Writing a result as a flat CF file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from spatialmax.errors import InputError
from spatialmax.output import replacing
from spatialmax.results.files.clients import for_clients, grid_axes
from spatialmax.sites.coordinates import find_horizontal


def write_netcdf(
    dataset: xr.Dataset, path: str | os.PathLike[str], *, split: str | None = None
) -> None:
    """Write a result as a flat CF file, whole or not at all.

    Beyond what ``to_netcdf`` does, a grid's rows come before its columns, as GDAL needs, and
    labels go to a variable such as ``site_id``, since CF allows no axis of text.

    Parameters
    ----------
    dataset : xarray.Dataset
        A result such as that of `Fit.return_levels`.
    path : str or path-like
        The file.
    split : str, optional
        A dimension whose values each get variables of their own: "period" gives
        ``return_level_20``, ``return_level_100`` and so on. CDO reads only one such dimension
        beside time, and a GIS shows each variable as a layer.

    Examples
    --------
    >>> sm.write_netcdf(fit.return_levels([20, 100], at=grid), "levels.nc", split="period")
    >>> xr.load_dataset("levels.nc")["return_level_100"].dims
    ('lat', 'lon')
    """
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"This writes a Dataset, not a {type(dataset).__name__}: pass a result.")
    dataset = for_clients(dataset if split is None else _split(dataset, split))
    if axes := grid_axes(dataset, find_horizontal(dataset)):
        order = [dataset[name].dims[0] for name in axes[::-1]]
        fields = {name: array for name, array in dataset.items() if set(order) <= set(array.dims)}
        dataset = dataset.assign({k: v.variable.transpose(..., *order) for k, v in fields.items()})
    for axis in [name for name in dataset.indexes if dataset[name].dtype.kind in "UO"]:
        dataset = dataset.drop_indexes(axis).rename_vars({axis: f"{axis}_id"})
    with writing_netcdf(path) as scratch:
        dataset.to_netcdf(scratch, engine="netcdf4")


@contextmanager
def writing_netcdf(path: str | os.PathLike[str]) -> Iterator[Path]:
    """`replacing`, for a library that reports a full disk as a RuntimeError."""
    with replacing(path) as scratch:
        try:
            yield scratch
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            raise OSError(str(error)) from error


def _split(dataset: xr.Dataset, dim: str) -> xr.Dataset:
    others = [str(name) for name in dataset.dims if name not in find_horizontal(dataset).dims]
    if dim not in others:
        choices = f"choose {' or '.join(others)}" if others else "leave it out"
        raise InputError(f"This result cannot be split by '{dim}': {choices}.")
    variables = {}
    for index, value in enumerate(dataset[dim].values.tolist()):
        text = f"{value:.10g}" if isinstance(value, float) else str(value)
        suffix = "_" + text.replace(".", "p").replace("-", "m")
        for name in (name for name, array in dataset.items() if dim in array.dims):
            part = dataset.variables[name].isel({dim: index}).copy(deep=False)
            part.attrs["long_name"] = f"{part.attrs.get('long_name', name)}, {dim} {text}"
            if links := part.attrs.get("ancillary_variables"):
                part.attrs["ancillary_variables"] = " ".join(x + suffix for x in links.split())
            variables[f"{name}{suffix}"] = part
    return dataset.drop_dims(dim).assign(variables)
