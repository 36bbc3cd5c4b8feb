"""Records like the observed one, simulated from the fitted dependence."""

from dataclasses import dataclass

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.results.checks.residuals import Residuals
from spatialmax.results.dependence_draws import dependence_values
from spatialmax.results.draws import select_draws
from spatialmax.results.record import FitRecord

FEWEST_YEARS = 15
_MOST_SITES, _MOST_YEARS = 60, 200
_DRAWS, _RECORDS = 20, 200


@dataclass(frozen=True)
class Replicas:
    """On the unit Gumbel scale, at some of the sites that the dependence was fitted on."""

    sites: Integers
    observed: Floats
    """Over (year, site)."""
    simulated: Floats
    """Over (record, year, site), with the same values missing."""

    @classmethod
    def of(cls, fit: FitRecord, residuals: Residuals) -> "Replicas | None":
        """None if there are too few sites or years to say anything."""
        counts = np.isfinite(residuals.values[:, fit.dependence_sites]).sum(axis=0)
        own = _evenly(np.flatnonzero(counts >= FEWEST_YEARS), _MOST_SITES)
        if len(own) < 2:
            return None
        sites = fit.dependence_sites[own]
        years = _evenly(
            np.flatnonzero(np.isfinite(residuals.values[:, sites]).any(axis=1)), _MOST_YEARS
        )
        observed, rng = residuals.values[np.ix_(years, sites)], np.random.default_rng(0)
        draws = dependence_values(fit, select_draws(fit, _DRAWS))
        length = len(years) * -(-_RECORDS // len(draws))
        fields = [fit.model.law(values, None, own).simulate(length, rng) for values in draws]
        simulated = np.reshape(fields, (-1, *observed.shape))
        if fit.rounding and residuals.margins.dry is None:
            # A residual has been rounded, and then spread over its interval again.
            shape = (1, *residuals.values.shape)
            margins = residuals.margins.part(np.s_[:, years[:, None], sites], shape)
            noise = fit.rounding * rng.triangular(-1, 0, 1, simulated.shape)
            simulated = np.clip(margins.to_gumbel(margins.from_gumbel(simulated) + noise), -9, 30)
        return cls(sites, observed, np.where(np.isnan(observed), np.nan, simulated))


def _evenly(numbers: Integers, most: int) -> Integers:
    if len(numbers) <= most:
        return numbers
    return numbers[np.linspace(0, len(numbers) - 1, most).round().astype(int)]
