"""The bundled global mean temperature, which a formula gets by naming ``gmst``."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from spatialmax.arrays import Floats
from spatialmax.bundled import bundled_path
from spatialmax.errors import InputError

PREINDUSTRIAL = (1880, 1900)
"""The years of the record that stand for the climate before warming."""

_SOURCE = "NASA GISTEMP v4, as of February 2025"


def gmst(smoothing: int = 4) -> xr.DataArray:
    """The global mean surface temperature of 1880 to 2024, in °C above that of 1951 to 1980.

    A formula that names ``gmst`` gets this series, unless the data have one of their own.

    Parameters
    ----------
    smoothing : int
        The years in a centred running mean, which damps El Niño. With 4, the value of a year is
        the mean of it, the two years before and the one after, as far as the record goes.

    Returns
    -------
    xarray.DataArray
        NASA's GISTEMP v4 over ``year``.

    Examples
    --------
    >>> round(float(sm.gmst().sel(year=2018)), 2)
    0.94
    """
    if isinstance(smoothing, bool) or not isinstance(smoothing, int | np.integer) or smoothing < 1:
        raise InputError(f"smoothing is a whole number of years, 1 or more, not {smoothing!r}.")
    yearly = pd.read_csv(bundled_path("gistemp.csv"), index_col="year")["anomaly"]
    smooth = yearly.rolling(int(smoothing), center=True, min_periods=1).mean()
    attributes = {
        "long_name": "global mean surface temperature anomaly",
        "units": "K",
        "units_metadata": "temperature: difference",
        "source": _SOURCE,
        "smoothing": int(smoothing),
    }
    return xr.DataArray(smooth.to_numpy(), {"year": yearly.index}, "year", "gmst", attributes)


def with_gmst(data: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    """The maxima with the bundled ``gmst``, if it is among ``names`` and they have none."""
    if "gmst" not in names or "gmst" in data.variables:
        return data
    series = gmst()
    way_out = (
        "give the data a gmst of their own, as with covariates= of read_maxima (--covariates "
        "FILE), or leave those years out"
    )
    return data.assign_coords(gmst=("year", gmst_in(series, data["year"], way_out), series.attrs))


def bundled_series(covariate: xr.DataArray) -> xr.DataArray | None:
    """The whole bundled series, if this covariate is a part of it, unchanged."""
    if covariate.attrs.get("source") != _SOURCE or covariate.dims != ("year",):
        return None
    series = gmst(int(covariate.attrs.get("smoothing", 4)))
    part = series.reindex(year=np.floor(covariate["year"].values).astype(int))
    return series if np.allclose(part.values, covariate.values, atol=1e-6) else None


def gmst_in(series: xr.DataArray, years: ArrayLike, way_out: str) -> Floats:
    """The series in these years. A block shorter than a year has the value of its year."""
    whole = np.floor(np.atleast_1d(np.asarray(years, dtype=float))).astype(int)
    first, last = series["year"].values[[0, -1]]
    outside = np.unique(whole[(whole < first) | (whole > last)])
    if outside.size:
        which = f"{outside[0]}" + f" and {outside.size - 1} more years" * (outside.size > 1)
        raise InputError(
            f"The bundled gmst runs from {first} to {last} and has no value for {which}: {way_out}."
        )
    return series.values[whole - first]
