"""The probability that many sites, or much of a region, pass their thresholds in one year."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.results import draws as summaries
from spatialmax.results.export import warn_if_failed
from spatialmax.results.levels import checked_periods
from spatialmax.results.record import FitRecord
from spatialmax.results.request import DEFAULT_DRAWS
from spatialmax.results.risk import posterior
from spatialmax.results.risk.regions import cell_areas, within
from spatialmax.results.risk.targets import Dependence, by_place, require_few, target_places
from spatialmax.sites import Places

_SHARES = np.array([0.01, *np.arange(1, 21) / 20])
_LARGEST_RELATIVE_ERROR = 0.5


@dataclass(frozen=True)
class Question:
    """Which places are to pass what, checked. One of ``periods`` and ``thresholds`` is None."""

    fit: FitRecord
    listed: Places
    places: Places
    periods: Floats | None
    thresholds: Floats | None
    year: float | None
    covariates: Mapping[str, Any] | None

    @classmethod
    def of(
        cls,
        fit: FitRecord,
        at: Any,
        region: Any,
        period: Any,
        threshold: Any,
        year: float | None,
        covariates: Mapping[str, Any] | None,
    ) -> Question:
        if (period is None) == (threshold is None):
            raise InputError(
                "Give either period=, for each site's own return level, or threshold=, in the "
                "data's units."
            )
        listed = target_places(fit, at)
        places = posterior.complete_cells(fit, within(fit, listed, region), covariates)
        require_few(fit, places)
        if threshold is None:
            periods = checked_periods(period)
            return cls(
                fit, listed, places, periods if np.ndim(period) else periods[0], None, None, None
            )
        places, year = posterior.with_covariates(fit, places, year, covariates)
        thresholds = by_place(threshold, places, listed, "threshold")
        return cls(fit, listed, places, None, thresholds, year, covariates)

    def on_gumbel_scale(self, draws: xr.Dataset, running: posterior.Running) -> Floats:
        """The thresholds over (sample, period, place)."""
        if self.periods is not None:
            x = -np.log(-np.log1p(-1 / np.atleast_1d(self.periods)))[:, None]
            return np.broadcast_to(x, (draws.sizes["sample"], len(x), len(self.places)))
        assert self.year is not None
        gev = posterior.surfaces(self.fit, draws, self.places, self.year, self.covariates, running)
        return gev.to_gumbel(self.thresholds)[:, None]

    def words(self) -> str:
        side = "below" if self.fit.minima else "above"
        if self.thresholds is None:
            return f"{side} their own return levels"
        if np.ptp(self.thresholds):
            return f"{side} their thresholds"
        units = self.fit.data["maxima"].attrs.get("units", "")
        return f"{side} {self.thresholds[0]:g} {units}".strip()


def joint_exceedance(question: Question, at_least: Any, **options: Any) -> xr.Dataset:
    sites = len(question.places)
    counts = _checked_counts(at_least, sites)
    axis = xr.DataArray(counts, dims=["at_least"] * counts.ndim, name="at_least")
    axis.attrs = {"long_name": "least number of sites", "units": "1"}
    event = f"at least so many of {sites:,} sites are"
    return _answer(question, np.ones(sites), counts - 0.5, axis, event, **options)


def share_exceeding(question: Question, shares: Any, weights: Any, **options: Any) -> xr.Dataset:
    places, listed = question.places, question.listed
    if weights is None:
        sizes = by_place(cell_areas(question.fit, listed), places, listed, "The area")
    else:
        sizes = by_place(weights, places, listed, "weights")
    if (sizes < 0).any() or not sizes.any():
        raise InputError("weights must be 0 or more, and not all 0: give areas or populations.")
    shares = _checked_shares(_SHARES if shares is None else shares)
    axis = xr.DataArray(shares, dims=["share"] * shares.ndim, name="share")
    axis.attrs = {"long_name": "least share of the region", "units": "1"}
    whole = "weight" if weights is not None else "area" if places.is_grid else "number"
    event = f"at least this share, by {whole}, of {len(places):,} places are"
    return _answer(question, sizes, shares * sizes.sum() * (1 - 1e-9), axis, event, **options)


def _checked_counts(at_least: Any, sites: int) -> Floats:
    if at_least is None:
        at_least = range(1, sites + 1)
    if isinstance(at_least, str):
        at_least = {"any": 1, "all": sites}.get(at_least, at_least)
    counts = np.asarray(at_least)
    whole = counts.dtype.kind in "iu" and counts.ndim < 2 and counts.size
    if not whole or counts.min() < 1 or counts.max() > sites:
        raise InputError(
            f"at_least must be 'any', 'all' or whole numbers from 1 to {sites}, not {at_least!r}."
        )
    return (np.unique(counts) if counts.ndim else counts).astype(np.int32)


def _checked_shares(shares: Any) -> Floats:
    values = np.asarray(shares)
    usable = values.dtype.kind in "iuf" and values.ndim < 2 and values.size
    if not usable or not ((values > 0) & (values <= 1)).all():
        raise InputError(f"shares must be above 0 and at most 1, such as 0.5, not {shares!r}.")
    return (np.unique(values) if values.ndim else values).astype(float)


def _one_draw(
    dependence: Dependence, sizes: Floats, cuts: Floats, events: int, draw: Any, rng: Any
) -> Floats:
    """Over (period, value or error, cut)."""
    values, thresholds = draw
    law = dependence(values)
    return np.array([law.reach(x, sizes, cuts, events, rng) for x in thresholds])


def _answer(
    question: Question,
    sizes: Floats,
    cuts: Floats,
    axis: xr.DataArray,
    event: str,
    *,
    probability: float,
    draws: int | None,
    events: int | None,
    running: posterior.Running,
) -> xr.Dataset:
    fit, sites = question.fit, len(sizes)
    summaries.require_probability(probability)
    with running.doing("finding neighbours", question.places):
        dependence = Dependence.among(fit, question.places)
    events = posterior.count_events(events, sites, sparse=dependence.sparse)
    default = DEFAULT_DRAWS if sites <= 2 else posterior.default_draws(sites)
    chosen = summaries.select_draws(fit, default if draws is None else draws)
    warn_if_failed(fit)
    values, x = posterior.dependence_values(fit, chosen), question.on_gumbel_scale(chosen, running)
    task = partial(_one_draw, dependence, sizes, np.atleast_1d(cuts), events)
    items = list(zip(values, x, strict=True))
    found = np.array(running.map(task, items, "Joint risk", slow=sites >= posterior.LARGE))

    coordinates = {axis.name: axis}
    if question.periods is not None:
        period = xr.DataArray(question.periods, dims=["period"] * question.periods.ndim)
        period.attrs = {
            "long_name": "return period of each site's level",
            "units": posterior.time_unit(fit),
        }
        coordinates = {"period": period} | coordinates
    dims = [name for name, coordinate in coordinates.items() if coordinate.ndim]
    shape = (len(found), *(len(coordinates[name]) for name in dims))
    chances = xr.DataArray(found[:, :, 0].reshape(shape), coordinates, ["sample", *dims])
    block = "block" if summaries.has_short_blocks(fit) else "year"
    chances.attrs = {
        "long_name": f"probability in a {block} that {event} {question.words()}",
        "units": "1",
    }
    result = _summarise(fit, chances, found[:, :, 1].reshape(shape), probability)
    return posterior.conclude(fit, result, None, question.year, "Joint exceedance").assign_attrs(
        places=np.int32(sites), draws=np.int32(len(found)), seed=running.seed
    )


def _summarise(
    fit: FitRecord, chances: xr.DataArray, errors: Floats, probability: float
) -> xr.Dataset:
    result = posterior.summarise_estimates("probability", chances, errors, probability)
    median = result["probability"]
    posterior.warn_if_rough(result["probability_error"] > _LARGEST_RELATIVE_ERROR * median)
    words = {"long_name": f"posterior mean of the {chances.attrs['long_name']}", "units": "1"}
    result["probability_mean"] = (median.dims, chances.values.mean(axis=0), words)
    attributes = {"long_name": "return period of that event", "units": posterior.time_unit(fit)}
    described = summaries.describe("return_period", attributes, probability)
    for own, other in (("", ""), ("_lower", "_upper"), ("_upper", "_lower")):
        with np.errstate(divide="ignore"):
            periods = 1 / result[f"probability{other}"].values
        result[f"return_period{own}"] = (median.dims, periods, described[f"return_period{own}"])
    result["return_period"].attrs["ancillary_variables"] = "return_period_lower return_period_upper"
    return result
