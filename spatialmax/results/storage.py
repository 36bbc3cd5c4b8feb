"""A fit as one NetCDF-4 file: arrays in groups one level deep, the model as JSON."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from spatialmax.dependence import model_from_json
from spatialmax.errors import InputError
from spatialmax.inference.running.status import status
from spatialmax.margins import Predictor, margins_from_json
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.export import SHAPE_CONVENTION, check_attributes
from spatialmax.results.files.checksums import checksum, decoded_group, to_text
from spatialmax.results.files.netcdf import writing_netcdf
from spatialmax.results.findings import Check
from spatialmax.results.record import FitRecord
from spatialmax.sites import Frame
from spatialmax.stored_names import FIT_GROUPS, FORMAT_VERSION
from spatialmax.version import __version__

_LIBRARY = "spatialmax"
_GROUPS = tuple(FIT_GROUPS.values())
_SLOW_BYTES = 20_000_000  # of draws, which take about a second to compress and to check


def write_fit(fit: FitRecord, path: str | os.PathLike[str], *, progress: bool = False) -> None:
    """Save a record, whole or not at all."""
    size = fit.posterior.nbytes
    with (
        status(Path(path).name, f"saving {size / 1e6:,.0f} MB", progress and size >= _SLOW_BYTES),
        writing_netcdf(path) as scratch,
    ):
        _write(_attributes(fit), _groups(fit), scratch)


def _write(attributes: dict[str, Any], groups: dict[str, xr.Dataset], path: Path) -> str:
    compressed = {name: _compressed(group) for name, group in groups.items()}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **compressed})
    tree.to_netcdf(path, engine="netcdf4")
    with netCDF4.Dataset(path, "a") as root:
        root.checksum = checksum(root)
        return root.checksum


def read_fit(path: str | os.PathLike[str]) -> FitRecord:
    """Open a saved record, if it is intact and of a known format."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}: give the path of a saved fit.")
    local = Path(path).resolve()  # so that no name is ever taken for a web address
    try:
        with netCDF4.Dataset(local) as root:
            attributes = {name: root.getncattr(name) for name in root.ncattrs()}
            _require_known_format(attributes, path)
            intact = checksum(root) == attributes["checksum"]
            groups = {name: decoded_group(root, name) for name in _GROUPS}
        if not (intact or _is_copy_of_format_1(attributes, groups)):
            raise InputError(
                f"{path} is damaged, or was edited after it was saved: restore it, or run the "
                "fit again."
            )
        parts = {part: groups[name] for part, name in FIT_GROUPS.items()}
        return _assemble(attributes, parts, path)
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"Cannot read {path}: change its permissions.") from None
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged or is not a saved fit: restore it, or run the fit again."
        ) from error


def _is_copy_of_format_1(attributes: dict[str, Any], groups: dict[str, xr.Dataset]) -> bool:
    """Another program spells the same values its own way: spell them as that format did."""
    if int(attributes["format_version"]) != 1:
        return False
    with tempfile.TemporaryDirectory() as folder:
        return _write(attributes, groups, Path(folder) / "fit.nc") == attributes["checksum"]


def _groups(fit: FitRecord) -> dict[str, xr.Dataset]:
    flat = fit.data.reset_coords()
    geometry = xr.Dataset({"dependence_sites": ("dependence_site", fit.dependence_sites)})
    if fit.positions is not None:
        geometry["positions"] = (("site", "axis"), fit.positions, {"units": "km"})
    observed, constant = flat[["maxima"]].drop_attrs(deep=False), flat.drop_vars("maxima")
    groups = fit.posterior, fit.sample_stats, observed, constant, fit.partitions, geometry
    return dict(zip(_GROUPS, (*groups, fit.state), strict=True))


def _attributes(fit: FitRecord) -> dict[str, Any]:
    model = {
        "dependence": fit.dependence.to_json(),
        "margins": fit.margins.to_json(),
        "method": fit.method,
        "minima": fit.minima,
        "rounding": fit.rounding,
        "frame": None if fit.frame is None else fit.frame.to_json(),
        "predictor": None if fit.predictor is None else fit.predictor.to_json(),
        "coordinates": [name for name in fit.data.coords if name not in fit.data.dims],
    }
    return {
        "format_version": np.int32(FORMAT_VERSION),
        "inference_library": _LIBRARY,
        "inference_library_version": __version__,
        "shape_convention": SHAPE_CONVENTION,
        "model": to_text(model),
        "info": to_text(fit.info),
        "check": to_text(verdict_of(fit).to_json()),
        **check_attributes(verdict_of(fit)),
    }


def _compressed(group: xr.Dataset) -> xr.Dataset:
    group = group.drop_encoding()
    for variable in group.variables.values():
        if variable.dtype.kind in "fiubM" and variable.size > 1000:
            variable.encoding = {"zlib": True, "complevel": 1}
    return group


def _require_known_format(attributes: dict[str, Any], path: str | os.PathLike[str]) -> None:
    if attributes.get("inference_library") != _LIBRARY or "format_version" not in attributes:
        raise InputError(
            f"{path} is not a saved fit: give the file written by `spatialmax fit` or "
            "Fit.to_netcdf."
        )
    version = int(attributes["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that "
            f"spatialmax {__version__} reads: upgrade spatialmax."
        )


def _assemble(
    attributes: dict[str, Any], groups: dict[str, xr.Dataset], path: str | os.PathLike[str]
) -> FitRecord:
    model = json.loads(attributes["model"])
    data = groups["constant"].assign(maxima=groups["observed"]["maxima"])
    geometry = groups["geometry"]
    try:
        dependence = model_from_json(model["dependence"])
        margins = margins_from_json(model["margins"])
        predictor = model["predictor"] and Predictor.from_json(model["predictor"])
    except InputError as error:
        raise InputError(f"The model stored in {path} was refused: {error}") from None
    return FitRecord(
        posterior=groups["posterior"],
        sample_stats=groups["sample_stats"],
        partitions=groups["partitions"],
        data=data.set_coords(model["coordinates"]),
        dependence=dependence,
        margins=margins,
        method=model["method"],
        minima=model["minima"],
        rounding=model["rounding"],
        info=json.loads(attributes["info"]),
        frame=model["frame"] and Frame.from_json(model["frame"]),
        positions=geometry["positions"].values if "positions" in geometry else None,
        dependence_sites=geometry["dependence_sites"].values,
        predictor=predictor,
        state=groups["state"],
        stored_check=Check.from_json(json.loads(attributes["check"])),
    )
