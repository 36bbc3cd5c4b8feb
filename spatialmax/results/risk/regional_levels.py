"""Return levels of the most extreme value anywhere in a region."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.results import draws as summaries
from spatialmax.results.export import warn_if_failed
from spatialmax.results.levels import checked_periods
from spatialmax.results.record import FitRecord
from spatialmax.results.risk import posterior
from spatialmax.results.risk.regional_maximum import regional_levels
from spatialmax.results.risk.regions import within
from spatialmax.results.risk.targets import Dependence, require_few, target_places


def regional_return_levels(
    fit: FitRecord,
    periods: Any,
    at: Any,
    region: Any,
    year: float | None,
    covariates: Mapping[str, Any] | None,
    *,
    probability: float,
    draws: int | None,
    events: int | None,
    running: posterior.Running,
) -> xr.Dataset:
    summaries.require_probability(probability)
    periods, places = checked_periods(periods), within(fit, target_places(fit, at), region)
    require_few(fit, places)
    places, year = posterior.with_covariates(fit, places, year, covariates)
    with running.doing("finding neighbours", places):
        sites, dependence = len(places), Dependence.among(fit, places)
    events = posterior.count_events(events, sites, sparse=dependence.sparse)
    task = partial(_one_draw, dependence, periods, events)
    chosen = summaries.select_draws(fit, posterior.default_draws(sites) if draws is None else draws)
    warn_if_failed(fit)

    gev = posterior.surfaces(fit, chosen, places, year, covariates, running)
    items = [
        (values, gev.part(row))
        for row, values in enumerate(posterior.dependence_values(fit, chosen))
    ]
    found = np.array(running.map(task, items, "Regional levels", slow=sites >= posterior.LARGE))

    extreme, kind = "lowest" if fit.minima else "highest", "cells" if places.is_grid else "sites"
    words = f"return level of the {extreme} {{}} among {sites:,} {kind}"
    period = ("period", periods, {"long_name": "return period", "units": posterior.time_unit(fit)})
    levels = xr.DataArray(found[:, 0], {"period": period}, ("sample", "period"))
    levels.attrs = posterior.data_attributes(fit, words)
    result = posterior.summarise_estimates("return_level", levels, found[:, 1], probability)
    return posterior.conclude(fit, result, None, year, "Regional return levels").assign_attrs(
        places=np.int32(sites), draws=np.int32(len(found)), seed=running.seed
    )


def _one_draw(dependence: Dependence, periods: Floats, events: int, draw: Any, rng: Any) -> Floats:
    values, gev = draw
    return np.array(regional_levels(dependence(values), gev, periods, events, rng))
