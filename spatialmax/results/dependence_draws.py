"""From a fit's posterior draws to the parameters of its dependence model."""

from typing import Any

import numpy as np
import xarray as xr

from spatialmax.results.record import FitRecord


def dependence_values(fit: FitRecord, draws: xr.Dataset) -> list[dict[str, Any]]:
    """Each draw's free dependence parameters."""
    columns = {name: draws[name].values for name in fit.model.values(np.zeros(fit.model.size))}
    return [
        {
            name: column[row] if column.ndim > 1 else float(column[row])
            for name, column in columns.items()
        }
        for row in range(draws.sizes["sample"])
    ]
