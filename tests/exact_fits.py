"""Cheap fits, fits whose draws a test has chosen, and their laws by SciPy."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import stats

import spatialmax as sm
from spatialmax.results.fit import front_of, record_of
from tests.networks import quick_fit, simulate_stations


def with_draws(fit, **columns):
    """The fit with these draws of some variables, in one chain. The others keep their first."""
    count = max(len(rows) for rows in columns.values())
    posterior = fit.posterior.isel(chain=[0], draw=[0] * count).assign_coords(draw=range(count))
    for name, rows in columns.items():
        values = np.broadcast_to(np.asarray(rows, float)[None], posterior[name].shape)
        posterior[name] = posterior[name].copy(data=values)
    return front_of(replace(record_of(fit), posterior=posterior, stored_check=fit.check()))


def law_of(fit, **covariates):
    """SciPy's GEV over (draw, site), for a location that is linear in these covariates."""
    draws = {
        name: values.stack(sample=["chain", "draw"]).T for name, values in fit.posterior.items()
    }
    coefficients = draws["location_coef"].to_pandas()
    location = coefficients[["Intercept"]].values + sum(
        coefficients[[name]].values * np.asarray(value) for name, value in covariates.items()
    )
    shape, scale = draws["shape_coef"].values, np.exp(draws["log_scale_coef"].values)
    return stats.genextreme(-shape, location, scale)


@cache
def warmed_fit():
    """A short fit with gmst and a copula, which is spatial and cheap. It has not converged."""
    data = simulate_stations()
    data["maxima"].attrs |= {"long_name": "hottest day", "duration": "3 days"}
    model = sm.GaussianCopula(sm.PoweredExponential(smoothness=1))
    return quick_fit(data, model, sm.GEV("elevation + gmst"), method="cut", draws=40)
