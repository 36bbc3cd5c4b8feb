"""Posterior predictive years."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.results.draws import select_draws
from spatialmax.results.export import warn_if_failed
from spatialmax.results.record import FitRecord
from spatialmax.results.risk import posterior
from spatialmax.results.risk.regions import within
from spatialmax.results.risk.targets import Dependence, require_few, target_places
from spatialmax.sites import Places

_DRAWS = 1000
_MOST_VALUES = 50_000_000


def simulate(
    fit: FitRecord,
    n: int,
    at: Any,
    region: Any,
    year: float | None,
    covariates: Mapping[str, Any] | None,
    *,
    draws: int | None,
    running: posterior.Running,
) -> xr.Dataset:
    places = within(fit, target_places(fit, at), region)
    require_room(fit, places, n)
    places, year = posterior.with_covariates(fit, places, year, covariates)
    if draws is not None:
        posterior.require_whole("draws", draws, 1)
    with running.doing("finding neighbours", places):
        dependence = Dependence.among(fit, places)
    chosen = select_draws(fit, min(n, draws or _DRAWS))
    warn_if_failed(fit)

    # Field i takes draw i modulo their number, so that neighbours are independent.
    sources = np.arange(n) % chosen.sizes["sample"]
    items = list(zip(posterior.dependence_values(fit, chosen), np.bincount(sources), strict=True))
    slow = len(places) >= posterior.LARGE
    found = running.map(partial(_one_draw, dependence), items, "Simulating", slow=slow)
    gev = posterior.surfaces(fit, chosen, places, year, covariates, running)
    fields = np.empty((n, len(places)))
    for row, x in enumerate(found):
        fields[row :: len(found)] = gev.part(row).from_gumbel(x)

    maxima = places.wrap(fields, {"sample": sample_axis(n)})
    maxima.attrs = posterior.data_attributes(fit, "simulated {}") | {
        "extreme": "minimum" if fit.minima else "maximum",
        "statistic": "posterior predictive draw",
    }
    result = posterior.conclude(
        fit, maxima.to_dataset(name="maxima"), places, year, "Simulated years"
    )
    return result.assign_attrs(draws=np.int32(len(found)), seed=running.seed)


def require_room(fit: FitRecord, places: Places, n: int, years: int = 1) -> None:
    posterior.require_whole("n, the number of fields,", n, 1)
    require_few(fit, places)
    values = int(n) * years * int(np.prod(places.layout.shape))
    if values > _MOST_VALUES:
        raise InputError(
            f"The fields would hold {values:,} numbers, past the limit of {_MOST_VALUES:,}: ask "
            "for fewer at a time, with different seeds, or crop the grid."
        )


def sample_axis(n: int) -> xr.Variable:
    return xr.Variable("sample", np.arange(n, dtype=np.int32), {"long_name": "field", "units": "1"})


def _one_draw(dependence: Dependence, draw: Any, rng: np.random.Generator) -> Floats:
    values, count = draw
    return dependence(values).simulate(count, rng)
