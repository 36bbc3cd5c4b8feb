"""Writing a result on a grid as a GeoTIFF."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.output import replacing
from spatialmax.results.files.clients import crs_in_units, grid_axes
from spatialmax.sites import geodesy
from spatialmax.sites.coordinates import Horizontal, as_dataset, find_horizontal

_MOST_BANDS = 65_535
_UNEVENNESS = 0.01  # of a cell: coordinates in single precision are not quite even


def write_geotiff(
    data: xr.Dataset | xr.DataArray, path: str | os.PathLike[str], *, variable: str | None = None
) -> None:
    """Write a result on an evenly spaced grid as a GeoTIFF, north up, whole or not at all.

    Each variable, at each period or other such value, is a named band. Missing cells are NaN, and
    an infinite ratio stays infinite. The format cannot hold a rotated pole, so that goes to
    ``PATH.aux.xml``, which GDAL and QGIS read with it. This needs ``spatialmax[geotiff]``.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result such as that of `Fit.return_levels`.
    path : str or path-like
        The file.
    variable : str, optional
        The one variable to write; by default all.

    Examples
    --------
    >>> sm.write_geotiff(fit.return_levels([20, 100], at=grid), "levels.tif")
    >>> import rasterio
    >>> with rasterio.open("levels.tif") as file:
    ...     file.descriptions[:2]
    ('return_level period=20', 'return_level period=100')
    """
    rasterio = require_rasterio()
    if not isinstance(data, xr.Dataset | xr.DataArray):
        raise InputError(f"A GeoTIFF needs an xarray object, not a {type(data).__name__}.")
    dataset = as_dataset(data, "value")
    found = find_horizontal(dataset)
    dataset, across, up, crs = _north_up(dataset, found)
    (west, width), (north, height) = (_edge_and_step(dataset[name]) for name in (across, up))
    dims = (dataset[up].dims[0], dataset[across].dims[0])
    bands = list(_bands(dataset, dims, found, variable))
    profile = {
        "driver": "GTiff", "dtype": "float64", "nodata": np.nan, "compress": "deflate",
        "interleave": "band", "BIGTIFF": "IF_SAFER", "count": len(bands),
        "height": dataset[up].size, "width": dataset[across].size,
        "crs": None if crs is None else crs.to_wkt(),
        "transform": rasterio.Affine(width, 0, west, 0, height, north),
    }  # fmt: skip
    sidecar = Path(f"{Path(path).resolve()}.aux.xml")
    with replacing(path) as scratch:
        with rasterio.open(scratch, "w", **profile) as file:
            file.update_tags(**_tags(dataset.attrs))
            for number, (description, band) in enumerate(bands, 1):
                file.write(band.values.astype(float), number)
                file.set_band_description(number, description)
                file.set_band_unit(number, str(band.attrs.get("units", "")))
                file.update_tags(number, **_tags(band.attrs))
        if (written := Path(f"{scratch}.aux.xml")).exists():
            written.replace(sidecar)
        else:
            sidecar.unlink(missing_ok=True)  # an old one would override the new file's CRS


def require_rasterio() -> Any:
    """The library, or the line that installs it."""
    try:
        import rasterio
    except ImportError:
        raise InputError('GeoTIFF needs rasterio: pip install "spatialmax[geotiff]".') from None
    return rasterio


def _north_up(dataset: xr.Dataset, found: Horizontal) -> tuple[xr.Dataset, str, str, CRS | None]:
    """The grid from west to east and north to south, its two axes, and their CRS."""
    if (axes := grid_axes(dataset, found)) is None:
        raise InputError(
            "A GeoTIFF holds a grid with straight rows and columns, and this result is not on "
            "one: compute it on such a grid (--grid FILE), or write a .nc or .csv file."
        )
    across, up = axes
    x, y = (dataset[name].variable.astype(float) for name in axes)
    crs = found.crs
    if across == found.names.get("lon"):
        stated = found.mapping and geodesy.crs_from_mapping(dataset[found.mapping].attrs)
        plain = isinstance(stated, CRS) and stated.is_geographic and not geodesy.is_rotated(stated)
        crs = stated if isinstance(stated, CRS) and plain else geodesy.parse_crs(geodesy.LONLAT)
        x = x.copy(data=_usual_longitudes(x.values))
    elif crs is not None and crs.is_projected:
        if geodesy.crs_unit(crs) == 1:
            crs = crs_in_units(crs, "m")  # as a GIS expects
        scale = geodesy.km_per_unit(found.units or "km") / geodesy.crs_unit(crs)
        x, y = x * scale, y * scale
    dataset = dataset.assign_coords({across: x, up: y})
    return dataset.sortby(across).sortby(up, ascending=False), across, up, crs


def _usual_longitudes(lon: Floats) -> Floats:
    """From −180° to 180°, unless that would tear the grid apart."""
    usual, unbroken = (lon + 180) % 360 - 180, geodesy.continuous_longitude(lon)
    return usual if np.ptp(usual) <= np.ptp(unbroken) + 1e-6 else unbroken


def _edge_and_step(axis: xr.DataArray) -> tuple[float, float]:
    centres = axis.values
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    even = centres[0] + step * np.arange(len(centres))
    if step == 0 or np.abs(centres - even).max() > _UNEVENNESS * abs(step):
        raise InputError(
            f"A GeoTIFF needs two or more evenly spaced values of {axis.name}: compute the result "
            "on such a grid, or write a .nc file."
        )
    return float(centres[0] - step / 2), float(step)


def _bands(
    dataset: xr.Dataset, dims: tuple[Any, Any], found: Horizontal, variable: str | None
) -> Iterator[tuple[str, xr.Variable]]:
    names = [
        str(name)
        for name, array in dataset.items()
        if set(dims) <= set(array.dims)
        and array.dtype.kind in "biuf"
        and name not in found.names.values()
    ]
    if not names or (variable is not None and variable not in names):
        raise InputError(f"There is no field '{variable}': choose one of {', '.join(names)}.")
    arrays = [dataset[name].transpose(..., *dims) for name in ([variable] if variable else names)]
    if sum(int(np.prod(array.shape[:-2])) for array in arrays) > _MOST_BANDS:
        raise InputError(f"A GeoTIFF holds {_MOST_BANDS:,} bands at most: write a .nc file.")
    for array in arrays:
        for index in np.ndindex(array.shape[:-2]):
            values = [array[dim].values[i] for dim, i in zip(array.dims, index, strict=False)]
            labels = [
                f"{dim}={value:g}" if isinstance(value, float) else f"{dim}={value}"
                for dim, value in zip(array.dims, values, strict=False)
            ]
            yield " ".join([str(array.name), *labels]), array.variable[index]


def _tags(attributes: dict[Any, Any]) -> dict[str, str]:
    links = ("grid_mapping", "cell_measures", "ancillary_variables", "Conventions", "ns", "bidx")
    return {
        str(key): str(value)
        for key, value in attributes.items()
        if key not in links and np.ndim(value) == 0
    }
