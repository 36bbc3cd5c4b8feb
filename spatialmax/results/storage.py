"""A fit as one NetCDF-4 file: arrays in groups one level deep, the model as JSON."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from spatialmax import __version__
from spatialmax.dependence import model_from_json
from spatialmax.errors import InputError
from spatialmax.margins import Predictor, margins_from_json
from spatialmax.results.export import check_attributes, writing_netcdf
from spatialmax.results.findings import Check
from spatialmax.results.fit import Fit
from spatialmax.sites import Frame

FORMAT_VERSION = 1
_LIBRARY = "spatialmax"


def write_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    with writing_netcdf(path) as scratch:
        groups = {name: _with_checksums(group) for name, group in _groups(fit).items()}
        tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=_attributes(fit)), **groups})
        tree.to_netcdf(scratch, engine="netcdf4")


def read_fit(path: str | os.PathLike[str]) -> Fit:
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}: give the path of a saved fit.")
    damaged = f"{path} is damaged or is not a saved fit: restore it, or run the fit again."
    try:
        with xr.open_datatree(
            Path(path).resolve(), engine="netcdf4", decode_timedelta=False
        ) as tree:
            _require_known_format(tree.attrs, path)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
            return _assemble(dict(tree.attrs), groups, path)
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"Cannot read {path}: change its permissions.") from None
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
        raise InputError(damaged) from error


def _groups(fit: Fit) -> dict[str, xr.Dataset]:
    flat = fit.data.reset_coords()
    geometry = xr.Dataset({"dependence_sites": ("dependence_site", fit._dependence_sites)})
    if fit._positions is not None:
        geometry["positions"] = (("site", "axis"), fit._positions, {"units": "km"})
    return {
        "posterior": fit.posterior,
        "sample_stats": fit.sample_stats,
        "observed_data": flat[["maxima"]],
        "constant_data": flat.drop_vars("maxima"),
        "partitions": fit.partitions,
        "geometry": geometry,
        "sampler_state": fit._state,
    }


def _attributes(fit: Fit) -> dict[str, Any]:
    model = {
        "dependence": fit.dependence.to_json(),
        "margins": fit.margins.to_json(),
        "method": fit.method,
        "minima": fit.minima,
        "rounding": fit.rounding,
        "frame": None if fit._frame is None else fit._frame.to_json(),
        "predictor": None if fit._predictor is None else fit._predictor.to_json(),
        "coordinates": [name for name in fit.data.coords if name not in fit.data.dims],
    }
    return {
        "format_version": np.int32(FORMAT_VERSION),
        "inference_library": _LIBRARY,
        "inference_library_version": __version__,
        "shape_convention": "A positive GEV shape is a heavy tail; SciPy's c is its negative.",
        "model": _to_text(model),
        "info": _to_text(fit.info),
        "check": _to_text(fit.check().to_json()),
        **check_attributes(fit.check()),
    }


def _to_text(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist())


def _with_checksums(group: xr.Dataset) -> xr.Dataset:
    """Compressed and checksummed, so that a damaged number is an error and not a result."""
    group = group.drop_encoding()
    for variable in group.variables.values():
        if variable.dtype.kind in "fiubM" and variable.ndim and variable.size:
            variable.encoding = {"zlib": True, "complevel": 1, "fletcher32": True}
    return group


def _require_known_format(attributes: dict[Any, Any], path: str | os.PathLike[str]) -> None:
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
    attributes: dict[Any, Any], groups: dict[str, xr.Dataset], path: str | os.PathLike[str]
) -> Fit:
    groups = {name: group.drop_encoding() for name, group in groups.items()}
    model = json.loads(attributes["model"])
    data = groups["constant_data"].assign(maxima=groups["observed_data"]["maxima"])
    geometry = groups["geometry"]
    try:
        dependence = model_from_json(model["dependence"])
        margins = margins_from_json(model["margins"])
        predictor = model["predictor"] and Predictor.from_json(model["predictor"])
    except InputError as error:
        raise InputError(f"The model stored in {path} was refused: {error}") from None
    return Fit(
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
        _frame=model["frame"] and Frame.from_json(model["frame"]),
        _positions=geometry["positions"].values if "positions" in geometry else None,
        _dependence_sites=geometry["dependence_sites"].values,
        _predictor=predictor,
        _state=groups["sampler_state"],
        _stored_check=Check.from_json(json.loads(attributes["check"])),
    )
