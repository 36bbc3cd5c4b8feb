"""A fit as one NetCDF-4 file: arrays in groups one level deep, the model as JSON."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from spatialmax import __version__
from spatialmax.dependence import model_from_json
from spatialmax.errors import InputError
from spatialmax.margins import Predictor, margins_from_json
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.export import SHAPE_CONVENTION, check_attributes, writing_netcdf
from spatialmax.results.findings import Check
from spatialmax.results.record import FitRecord
from spatialmax.sites import Frame
from spatialmax.stored_names import FIT_GROUPS, FORMAT_VERSION

_LIBRARY = "spatialmax"
_GROUPS = tuple(FIT_GROUPS.values())
_JSON_ATTRIBUTES = ("model", "info", "check")


def write_fit(fit: FitRecord, path: str | os.PathLike[str]) -> None:
    groups = {name: _compressed(group) for name, group in _groups(fit).items()}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=_attributes(fit)), **groups})
    with writing_netcdf(path) as scratch:
        tree.to_netcdf(scratch, engine="netcdf4")
        with netCDF4.Dataset(scratch, "a") as root:
            root.checksum = checksum(root)


def read_fit(path: str | os.PathLike[str]) -> FitRecord:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}: give the path of a saved fit.")
    local = Path(path).resolve()  # so that no name is ever taken for a web address
    try:
        with netCDF4.Dataset(local) as root:
            attributes = {name: root.getncattr(name) for name in root.ncattrs()}
            _require_known_format(attributes, path)
            if checksum(root) != attributes["checksum"]:
                raise InputError(
                    f"{path} is damaged, or was edited after it was saved: restore it, or run the "
                    "fit again."
                )
        with xr.open_datatree(local, engine="netcdf4", decode_timedelta=False) as tree:
            groups = {
                part: tree[name].to_dataset().load().drop_encoding()
                for part, name in FIT_GROUPS.items()
            }
        return _assemble(attributes, groups, path)
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"Cannot read {path}: change its permissions.") from None
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged or is not a saved fit: restore it, or run the fit again."
        ) from error


def checksum(root: netCDF4.Dataset) -> str:
    """SHA-256 of what is stored. HDF5 reads most damage without complaint, as other numbers."""
    digest = hashlib.sha256(_to_text([root.getncattr(name) for name in _JSON_ATTRIBUTES]).encode())
    root.set_auto_maskandscale(False)
    for group in (root.groups[name] for name in _GROUPS):
        digest.update(_attribute_bytes(group))
        for name, variable in sorted(group.variables.items()):
            values = np.asarray(variable[...])
            digest.update(_to_text([name, variable.dimensions]).encode())
            digest.update(_attribute_bytes(variable))
            if values.dtype.kind in "iuf":
                digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
            else:
                digest.update(_to_text(values).encode())
    return digest.hexdigest()


def _attribute_bytes(holder: Any) -> bytes:
    return _to_text({name: holder.getncattr(name) for name in sorted(holder.ncattrs())}).encode()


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
        "model": _to_text(model),
        "info": _to_text(fit.info),
        "check": _to_text(verdict_of(fit).to_json()),
        **check_attributes(verdict_of(fit)),
    }


def _to_text(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist())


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
