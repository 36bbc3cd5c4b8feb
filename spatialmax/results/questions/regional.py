"""How rare a region's mean, maximum or share hit is, under the fitted dependence."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.draws import select_draws
from spatialmax.results.questions import rarity
from spatialmax.results.questions.aggregates import Statistic, StatisticLaw
from spatialmax.results.questions.climates import Climate
from spatialmax.results.questions.events import Event
from spatialmax.results.record import FitRecord
from spatialmax.results.risk import posterior
from spatialmax.results.risk.regions import cell_areas
from spatialmax.results.risk.targets import MOST_PLACES, Dependence, by_place
from spatialmax.sites import Places, choose_subset

_KINDS = {"mean": "mean", "maximum": "maximum", "max": "maximum", "share": "share"}
_KINDS |= {"minimum": "maximum", "min": "maximum"}
_DRAWS = 200
_YEARS = 1000
_YEARS_FOR_A_CHANGE = 200  # both climates share them, so their difference has little noise
_MOST_SIMULATED_PLACES = 100


class Aggregate(NamedTuple):
    """Which number stands for a region's year."""

    kind: str
    share: float | None
    weights: Any
    simulations: int | None

    @classmethod
    def of(
        cls, fit: FitRecord, over: Any, share: Any, weights: Any, simulations: Any
    ) -> Aggregate | None:
        if over is None and share is None:
            if weights is not None or simulations is not None:
                raise InputError("weights and simulations are about a region: give over= (--over).")
            return None
        kind = _KINDS.get(str("share" if over is None else over))
        extreme = "minimum" if fit.minima else "maximum"
        if kind is None or (kind == "maximum" and not extreme.startswith(over)):
            raise InputError(f"over must be 'mean', '{extreme}' or 'share', not {over!r}.")
        if share is not None and not (
            kind == "share" and isinstance(share, Real) and 0 < float(share) <= 1
        ):
            raise InputError(
                f"share goes with over='share', and is above 0 and at most 1, unlike {share!r}."
            )
        if kind == "maximum" and weights is not None:
            raise InputError(f"Weights do not change a {extreme}: leave them out.")
        if simulations is not None:
            posterior.require_whole("simulations", simulations, 100)
        return cls(kind, None if share is None else float(share), weights, simulations)


@dataclass(frozen=True)
class _Solver:
    """One draw's answer. Years are simulated at ``some`` places, and each takes its ``nearest``."""

    dependence: Dependence
    some: Dependence
    nearest: Integers
    years: int
    events: int

    def __call__(self, draw: Any, rng: np.random.Generator) -> Floats:
        """Over (the event on the Gumbel scale, the level at its factual probability; climate)."""
        values, gevs, statistic, target = draw
        x = self._by_thresholds(values, gevs, statistic, target, rng)
        if len(gevs) == 1 and not np.isnan(x[0]):
            return np.array([x, [np.nan]])
        count = self.years if np.isnan(x).any() else min(self.years, _YEARS_FOR_A_CHANGE)
        years = self.some(values).simulate(count, rng)[:, self.nearest]
        laws = [StatisticLaw.of(statistic, gev, years) for gev in gevs]
        own = [law.to_gumbel(target) for law in laws]
        return np.array([np.where(np.isnan(x), own, x), [law.from_gumbel(own[0]) for law in laws]])

    def _by_thresholds(
        self,
        values: Any,
        gevs: list[GEVParameters],
        statistic: Statistic,
        target: float,
        rng: np.random.Generator,
    ) -> Floats:
        """A maximum or a share counts exceedances, which are sampled well however rare they are.

        NaN leaves the answer to the simulated years.
        """
        x = np.full(len(gevs), np.nan)
        if statistic.kind == "mean":
            return x
        law, seed = self.dependence(values), rng.integers(2**63)
        levels = statistic.thresholds + (-target if statistic.minima else target)
        sizes, cut = statistic.weights, statistic.share * (1 - 1e-9)
        if statistic.kind == "maximum":
            sizes, cut = np.ones(len(sizes)), 0.5
        for number, gev in enumerate(gevs):
            if target >= statistic.end_point(gev):
                x[number] = np.inf
                continue
            stream = np.random.default_rng(seed)
            chance = law.reach(gev.to_gumbel(levels), sizes, np.array([cut]), self.events, stream)
            if chance.value[0] > chance.error[0]:
                with np.errstate(divide="ignore"):
                    x[number] = -np.log(-np.log1p(-min(chance.value[0], 1.0)))
        return x


def over_region(
    fit: FitRecord,
    aggregate: Aggregate,
    places: Places,
    listed: Places,
    given: Event | None,
    seen: Event | None,
    climates: list[Climate],
    *,
    probability: float,
    percent: bool,
    draws: int | None,
    running: posterior.Running,
) -> tuple[dict[str, Any], str, dict[str, Any]]:
    """The summaries, the event in words, and attributes."""
    if len(places) > MOST_PLACES:
        raise InputError(
            f"There are {len(places):,} places, and over= takes {MOST_PLACES:,}: take a smaller "
            "region, or thin the grid, which hardly changes a mean or a share. With Events() or a "
            "copula, regional_return_levels and share_exceeding take a whole grid."
        )
    if given is not None and given.leading:
        raise InputError("For a region, give one value or one field of values at a time.")
    if seen is not None and seen.simulated:
        chosen = posterior.repeated_draws(fit, len(seen.values))
    else:
        chosen = select_draws(
            fit, min(_DRAWS, posterior.default_draws(len(places))) if draws is None else draws
        )
    count = chosen.sizes["sample"]
    margins = [posterior.surfaces(fit, chosen, places, *climate, running) for climate in climates]
    used = _with_values([event for event in (given, seen) if event is not None])
    places = places.where(used)
    weights = _weights(fit, aggregate.weights, places, listed)
    given_rows, seen_rows = (
        [None] * count
        if event is None
        else np.broadcast_to(event.values[..., used], (count, len(places)))
        for event in (given, seen)
    )
    aims = [
        _aim(fit, aggregate, weights, *pair) for pair in zip(given_rows, seen_rows, strict=True)
    ]
    value = _value(fit, aims)

    some, nearest = _representatives(fit, places)
    dependence = Dependence.among(fit, places)
    solver = _Solver(
        dependence,
        Dependence.among(fit, places.where(some)),
        nearest,
        aggregate.simulations or _YEARS,
        posterior.count_events(None, len(places), sparse=dependence.sparse),
    )
    items = [
        (values, [gev.part((row, used)) for gev in margins], *aims[row])
        for row, values in enumerate(posterior.dependence_values(fit, chosen))
    ]
    found = np.array(running.map(solver, items, "Regional risk", slow=len(places) > 20))
    x, levels = found[:, 0].T, found[:, 1].T * (-1 if fit.minima else 1)
    if aggregate.kind == "share":  # the thresholds, moved all alike
        levels = levels + [np.sum(weights * aim.thresholds) for aim, _ in aims]
    if len(climates) == 1:
        summaries = rarity.rarity(x[0], probability)
    else:
        summaries = rarity.comparison((x[0], x[1]), (levels[0], levels[1]), probability, percent)
    notes: dict[str, Any] = {
        "over": aggregate.kind,
        "places": np.int32(len(places)),
        "draws": np.int32(count),
    }
    if aggregate.kind == "share":
        notes["share"] = value
    else:
        summaries["value"] = np.array(value)
    if aggregate.kind == "mean":
        _warn_if_extrapolated(x, solver.years)
    return summaries, _words(fit, aggregate.kind, value, places, given, seen), notes


def _with_values(events: list[Event]) -> Any:
    """An event is compared with years at the very places at which it is known."""
    known = [~np.isnan(np.atleast_2d(event.values)).any(axis=0) for event in events]
    used = np.all(known, axis=0)
    if not used.any():
        raise InputError("No place has both a value to pass and an observed one: choose others.")
    if not used.all():
        warnings.warn(
            f"{(~used).sum():,} of the {len(used):,} places have no value for this event, so the "
            "region is taken to be the others.",
            SpatialmaxWarning,
            stacklevel=6,
        )
    return used


def _weights(fit: FitRecord, given: Any, places: Places, listed: Places) -> Floats:
    sizes = by_place(cell_areas(fit, listed) if given is None else given, places, listed, "weights")
    if (sizes < 0).any() or not sizes.any():
        raise InputError("weights must be 0 or more, and not all 0: give areas or populations.")
    return np.maximum(sizes / sizes.sum(), 1e-300)  # 0 times an infinite end point is no number


def _aim(
    fit: FitRecord, aggregate: Aggregate, weights: Floats, given: Any, seen: Any
) -> tuple[Statistic, float]:
    """The statistic, and the value of it that the event stands for."""
    field = seen if given is None else given
    if aggregate.kind != "share":
        statistic = Statistic(aggregate.kind, weights, fit.minima)
        return statistic, float(statistic(field))
    share = aggregate.share
    if share is None:
        share = float(weights[seen < given if fit.minima else seen > given].sum())
    # A simulated field that passes nowhere counts as the least share there is.
    return Statistic("share", weights, fit.minima, field, min(max(share, 1e-12), 1.0)), 0.0


def _value(fit: FitRecord, aims: list[tuple[Statistic, float]]) -> float:
    """The event's mean, maximum or share."""
    if aims[0][0].kind != "share":
        return float(np.median([target for _, target in aims])) * (-1 if fit.minima else 1)
    share = float(np.median([statistic.share for statistic, _ in aims]))
    if share <= 1e-12:
        raise InputError("The event passed that value nowhere in the region: give a milder one.")
    return share


def _representatives(fit: FitRecord, places: Places) -> tuple[Integers, Integers]:
    """A spread of places, and the nearest of them to each. A year costs their number squared."""
    if len(places) <= _MOST_SIMULATED_PLACES or not fit.dependence.spatial:
        return np.arange(len(places)), np.arange(len(places))
    positions = fit.geometry.positions(places)
    some = choose_subset(positions, _MOST_SIMULATED_PLACES)
    return some, KDTree(positions[some]).query(positions)[1]


def _warn_if_extrapolated(x: Floats, years: int) -> None:
    rarest = max((m for m in np.median(x, axis=1) if m < np.inf), default=0.0)
    if rarest > math.log(years):
        warnings.warn(
            f"So extreme a mean is rarer than once in the {years:,} years simulated for each draw, "
            "so its probability is extrapolated, and may be too high: take the result as an order "
            "of magnitude, or raise simulations= (--simulations).",
            SpatialmaxWarning,
            stacklevel=6,
        )


def _words(
    fit: FitRecord, kind: str, value: float, places: Places, given: Event | None, seen: Event | None
) -> str:
    region = f"{len(places):,} {'cell' if places.is_grid else 'site'}{'s' * (len(places) > 1)}"
    event = given or seen
    assert event is not None
    if kind == "share":
        return f"{100 * value:.3g} % of {region} {'below' if fit.minima else 'above'} {event.words}"
    name = "minimum" if fit.minima and kind == "maximum" else kind
    amount = f"{value:.4g} {fit.data['maxima'].attrs.get('units', '')}".strip()
    return f"a {name} of {amount} over {region}"
