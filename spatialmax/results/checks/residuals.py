"""What the margins leave unexplained: by station, over time, and between stations.

Years are the independent units throughout, so no test assumes a model of dependence.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from spatialmax.arrays import Booleans, Floats
from spatialmax.inference.running import snapshot
from spatialmax.margins.censoring import DRY, hidden_in, kinds_of
from spatialmax.margins.effects.effect import MOST_SITES
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.draws import margins_at_data, varies_by_year
from spatialmax.results.findings import Finding
from spatialmax.results.record import FitRecord

SIGNIFICANCE = 0.01
FEWEST_YEARS = 8
_GUMBEL_RANGE = (-4.0, 12.0)  # a value outside the fitted support counts as very far out
_SIGN_FLIPS = 500
_STATION_EFFECT_THAT_MATTERS = 0.1  # in GEV scales
_NARROWING_THAT_MATTERS = 1.25


@dataclass(frozen=True)
class Residuals:
    """The data over (year, site) on the unit Gumbel scale, under the posterior mean ``margins``.

    A censored or dry value is a draw from below its bound, given the rest of its year.
    """

    values: Floats
    margins: GEVParameters
    units: str

    @classmethod
    def of(cls, fit: FitRecord) -> Residuals:
        centre = fit.posterior.mean(["chain", "draw"], skipna=False).expand_dims(sample=[0])
        margins = margins_at_data(fit, centre)
        observed, hidden = fit.data["maxima"].values[None], hidden_in(fit.data)
        if fit.rounding:
            jitter = np.random.default_rng(0).uniform(-0.5, 0.5, observed.shape)
            jitter[0, hidden] = -0.5 if fit.minima else 0.5
            jitter[0, kinds_of(fit.data) == DRY] = 0.0
            observed = observed + fit.rounding * jitter
        values = np.clip(margins.to_gumbel(observed)[0], *_GUMBEL_RANGE)
        if hidden.any():
            latent = -np.log(np.exp(-values) + _latent_rates(fit, hidden))
            values = np.where(hidden, np.maximum(latent, _GUMBEL_RANGE[0]), values)
        return cls(values, margins, fit.data["maxima"].attrs.get("units", ""))

    def mean_level(self, gumbel: float) -> float:
        """The value at this point of the Gumbel scale, averaged over the observed site-years."""
        levels = self.margins.from_gumbel(np.full((1, *self.values.shape), gumbel))[0]
        return float(levels[~np.isnan(self.values)].mean())

    @property
    def scale(self) -> float:
        """The data's units in one Gumbel unit, near the mean; negative for minima."""
        wet = replace(self, margins=replace(self.margins, dry=None))
        return wet.mean_level(np.euler_gamma + 0.5) - wet.mean_level(np.euler_gamma - 0.5)

    def amount(self, value: float, like: float | None = None) -> str:
        """A value with its units, to the second digit of ``like`` (by default of itself)."""
        size = abs(value if like is None else like)
        decimals = max(0, 1 - int(np.floor(np.log10(size)))) if 0 < size < np.inf else 1
        return f"{value:.{decimals}f} {self.units}".strip()


def _latent_rates(fit: FitRecord, hidden: Booleans) -> Floats:
    """exp(depth) from the end of a chain, and independent at sites that the chain did not see."""
    rates = np.random.default_rng(0).standard_exponential(hidden.shape)
    if hidden[:, fit.dependence_sites].any():
        depths = snapshot.from_dataset(fit.state).chains[0].offsets
        rates[:, fit.dependence_sites] = np.exp(depths)
    return rates


def check_stations(fit: FitRecord, residuals: Residuals) -> Finding:
    """Whether stations lie off the fitted surface by more than chance.

    A station's offset is its mean residual after each year's mean is taken out. Flipping the
    signs of whole years gives the spread of the offsets that chance alone would make.
    """
    values = residuals.values
    if values.shape[0] < FEWEST_YEARS or values.shape[1] < 2:
        return Finding("stations", "pass", "There are too few years or stations to compare.")
    counts = np.isfinite(values).sum(axis=0)
    shares = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True)) / counts
    offsets = shares.sum(axis=0)
    weights = counts / counts.sum()
    spread = weights @ offsets**2

    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SIGN_FLIPS, len(values)))
    products = (shares * weights) @ shares.T
    p_value = float(np.mean(((signs @ products) * signs).sum(axis=1) >= spread * (1 - 1e-9)))
    effect = float(np.sqrt(max(0.0, spread - np.trace(products))))
    size = effect * abs(residuals.scale)
    details = {"p_value": p_value, "sd": size}
    if p_value >= SIGNIFICANCE or effect < _STATION_EFFECT_THAT_MATTERS:
        message = "No offsets of the stations from the fitted surface stand out from chance."
        return Finding("stations", "pass", message, details)

    worst = int(np.argmax(np.abs(offsets) * np.sqrt(counts)))
    offset = offsets[worst] * residuals.scale
    message = (
        f"Stations lie off the fitted surface by more than chance: by {residuals.amount(size)} "
        f"typically (sd), and {fit.data['site'].values[worst]} lies "
        f"{residuals.amount(abs(offset))} {'above' if offset > 0 else 'below'} it. Levels at "
        "single places are off by as much, which their intervals leave out: "
        f"{_station_advice(fit)}."
    )
    return Finding("stations", "caution", message, details)


def _station_advice(fit: FitRecord) -> str:
    if fit.predictor is None:
        return "fit GEV margins, with field() in the location"
    if fit.positions is None:
        return "add covariates that explain the offsets to the location formula"
    if fit.data.sizes["site"] > MOST_SITES:
        return "add splines of the coordinates, or other covariates, to the location formula"
    if "location_field" in fit.posterior:
        return "add field() to the scale too, or covariates that explain the offsets"
    return "add field() to the location formula, or covariates that explain the offsets"


def trend_caution(fit: FitRecord, residuals: Residuals) -> Finding | None:
    """A trend in the yearly mean residual, with each station's own offset taken out."""
    values, years = residuals.values, fit.data["year"].values.astype(float)
    if len(np.unique(years)) < FEWEST_YEARS:
        return None
    yearly = np.nanmean(values - np.nanmean(values, axis=0), axis=1)
    line = stats.linregress(years, yearly)
    if not line.pvalue < SIGNIFICANCE:
        return None
    change = line.slope * np.ptp(years) * residuals.scale
    advice = (
        "let the trend bend, with a spline of year or another covariate"
        if varies_by_year(fit)
        else "add year to the location formula"
    )
    message = (
        f"The data {'rise' if change > 0 else 'fall'} by {residuals.amount(abs(change))} from "
        f"{years.min():g} to {years.max():g} beyond what the margins allow for, so the levels for "
        f"recent years may be too {'low' if change > 0 else 'high'}: {advice}."
    )
    return Finding("trend", "caution", message, {"p_value": float(line.pvalue), "change": change})


def independence_caution(fit: FitRecord, residuals: Residuals) -> Finding | None:
    """A joint fit that takes dependent stations for independent claims too much precision."""
    if fit.method != "joint" or not fit.dependence.independent:
        return None
    centred = residuals.values - np.nanmean(residuals.values, axis=0)
    total = np.nansum(centred**2)
    factor = float(np.sqrt((np.nansum(centred, axis=1) ** 2).sum() / total)) if total else 1.0
    if factor < _NARROWING_THAT_MATTERS:
        return None
    message = (
        "The stations of a year move together but the fit takes them for independent, so its "
        f'intervals may be {factor:.1f} times too narrow: use method="cut" (--method cut).'
    )
    return Finding("dependence", "caution", message, {"narrowing": factor})
