"""The kinds of file that hold arrays: NetCDF, GRIB, GeoTIFF, Zarr, and zip files of these."""

import atexit
import gzip
import os
import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.errors import InputError
from spatialmax.io.sources import require_extra, unpacking

FilePath = str | os.PathLike[str]

_GZIP = b"\x1f\x8b"
_SIGNATURES = {
    **dict.fromkeys((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"), "NetCDF"),
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "GeoTIFF"),
    b"GRIB": "GRIB",
}
_ZARR_FILES = ("zarr.json", ".zgroup", ".zmetadata")
_TERRAIN = re.compile(r"(?i)elev|d[est]m|dgm|srtm|topo|terrain|height|alt|orog|gebco|relief")


@dataclass(frozen=True)
class Part:
    """One dataset in a file. ``open`` gives it undecoded, and reads no values."""

    name: str
    kind: str
    open: Callable[[], xr.Dataset]


def is_netcdf(path: FilePath) -> bool:
    """Whether a file, gzipped or not, starts as NetCDF does, whatever its name."""
    return _kind_of_file(path) == "NetCDF"


def holds_arrays(path: object) -> bool:
    """Whether a path is of one of these kinds, by its content."""
    if not isinstance(path, str | os.PathLike):
        return False
    path = os.path.expanduser(path)
    return bool(_is_zarr(path) or _kind_of_file(path) or _array_members(path))


def parts_of(path: FilePath) -> list[Part]:
    """The datasets in a file: several for a zip file, or for GRIB of several kinds of field."""
    name, path = str(path), os.path.expanduser(path)
    if _is_zarr(path):
        require_extra("zarr", "zarr", f"{name} is a Zarr store")
        return [Part(name, "Zarr", partial(_open_zarr, path))]
    if not os.path.isfile(path):
        raise InputError(f"There is no file {name}: check the path.")
    if members := _array_members(path):
        unzipped = _unzip(path, members)
        return [part for own, file in unzipped.items() for part in _parts(f"{name}/{own}", file)]
    return _parts(name, path)


def _parts(name: str, path: str) -> list[Part]:
    kind = _kind_of_file(path) or "NetCDF"
    if _start(path).startswith(_GZIP):
        raise InputError(f"{name}: A gzipped {kind} file cannot be read in parts: unpack it first.")
    if kind == "GRIB":
        return _grib_parts(name, path)
    if kind == "GeoTIFF":
        require_extra("rioxarray", "geotiff", f"{name} is a GeoTIFF")
        return [Part(name, kind, partial(_open_geotiff, path, Path(name).stem))]
    return [Part(name, kind, partial(_open_netcdf, path))]


def _start(path: FilePath) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(4)
    except OSError:
        return b""


def _kind_of_file(path: FilePath) -> str | None:
    if not (start := _start(path)).startswith(_GZIP):
        return _SIGNATURES.get(start)
    try:
        with gzip.open(path, "rb") as file:
            return _SIGNATURES.get(file.read(4))
    except (OSError, EOFError, zlib.error):
        return None


def _is_zarr(path: str) -> bool:
    return any(Path(path, name).is_file() for name in _ZARR_FILES)


def _array_members(path: str) -> list[zipfile.ZipInfo]:
    if _start(path) != b"PK\x03\x04":
        return []
    with unpacking(path), zipfile.ZipFile(path) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return []  # a workbook, whose pictures are no data
        members = [m for m in archive.infolist() if not m.filename.lower().endswith(".ovr")]
        return [member for member in members if archive.open(member).read(4) in _SIGNATURES]


def _unzip(path: str, members: list[zipfile.ZipInfo]) -> dict[str, str]:
    """Into a temporary folder that stays until Python ends, since values are read late."""
    size, place = sum(member.file_size for member in members), tempfile.gettempdir()
    if size > 0.9 * shutil.disk_usage(place).free:
        raise InputError(
            f"{path} is a zip file of {size / 1e9:.1f} GB, for which {place} has no room: unpack "
            "it elsewhere, and give the files in it."
        )
    folder = tempfile.mkdtemp(prefix="spatialmax-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    files = {m.filename: os.path.join(folder, str(number)) for number, m in enumerate(members)}
    with unpacking(path), zipfile.ZipFile(path) as archive:
        for name, file in files.items():
            with archive.open(name) as packed, open(file, "wb") as plain:
                shutil.copyfileobj(packed, plain)
    return files


def _open_netcdf(path: str) -> xr.Dataset:
    raw = xr.open_dataset(Path(path), engine="netcdf4", decode_cf=False, cache=False)
    # The library reads zeros past the end of a classic file whose download broke off.
    if _start(path).startswith(b"CDF") and _classic_size(raw) > os.path.getsize(path):
        raw.close()
        raise InputError("The file is shorter than its header says: download it again.")
    return raw


def _classic_size(raw: xr.Dataset) -> int:
    """A close lower bound: the data, and the names and attributes in the header."""
    attributes = [item for variable in raw.variables.values() for item in variable.attrs.items()]
    attributes += raw.attrs.items()
    sizes = (len(v) if isinstance(v, str | bytes) else np.asarray(v).nbytes for _, v in attributes)
    names = [*raw.variables, *raw.dims, *(name for name, _ in attributes)]
    return raw.nbytes + sum(sizes) + sum(8 + len(str(name)) for name in names)


def _open_zarr(path: str) -> xr.Dataset:
    try:
        options: dict[str, Any] = {"decode_cf": False, "cache": False, "consolidated": False}
        return xr.open_dataset(Path(path), engine="zarr", **options)
    except (KeyError, ValueError) as error:
        raise OSError(error) from None


def _grib_parts(name: str, path: str) -> list[Part]:
    cfgrib = require_extra("cfgrib", "grib", f"{name} is a GRIB file")
    from eccodes import GribInternalError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # of how cfgrib calls xarray
            # No index file is left beside the data, and no damaged message is skipped.
            options = {"indexpath": "", "errors": "raise"}
            datasets = cfgrib.open_datasets(path, options, decode_timedelta=True, cache=False)
    except (GribInternalError, EOFError, KeyError, ValueError) as error:
        raise InputError(f"{name} cannot be read as GRIB ({error}): get a new copy.") from None
    return [Part(name, "GRIB", dataset.copy) for dataset in datasets]


def _open_geotiff(path: str, stem: str) -> xr.Dataset:
    import rioxarray

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Dataset has no geotransform")
        warnings.simplefilter("ignore", PendingDeprecationWarning)  # of how rioxarray calls affine
        raster: Any = rioxarray.open_rasterio(path, band_as_variable=True, cache=False)
        transform = raster.rio.transform()
    if transform.is_identity or not transform.is_rectilinear:
        raise InputError(
            "The image is not placed on north-up map axes: export it as GeoTIFF again."
        )
    names: dict[str, str] = {}
    for band, array in raster.data_vars.items():
        described = re.sub(r"\W+", "_", str(array.attrs.get("long_name", ""))).strip("_")
        if not described and len(raster.data_vars) == 1:
            described = "elevation" if _TERRAIN.search(stem) else re.sub(r"\W+", "_", stem)
            array.attrs["unnamed_band"] = band
        if described and described not in (*names.values(), *raster.variables):
            names[band] = described
    if raster.rio.crs is not None and raster.rio.crs.is_geographic:
        names |= {"x": "lon", "y": "lat"}
    return raster.rename(names)
