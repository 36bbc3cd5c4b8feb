"""The types of the arguments that many methods of a fit share."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, Union

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import geopandas
    import shapely
    from distributed import Client

Locations: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame | Mapping[str, ArrayLike]
"""Points or a grid, with their covariates."""
At: TypeAlias = Locations | str | Sequence[str]
"""Those, or the labels or names of fitted sites."""
Values: TypeAlias = ArrayLike | Mapping[str, float] | pd.Series | xr.DataArray | xr.Dataset
"""One number, or one for each place."""
Region: TypeAlias = Union[
    str, os.PathLike[str], ArrayLike, "shapely.Geometry", "geopandas.GeoDataFrame"
]
"""A country's name, a vector file, a list of corners, or a shape."""
Scheduler: TypeAlias = Union[str, "Client"]
"""A Dask cluster's address, or a client of it."""
