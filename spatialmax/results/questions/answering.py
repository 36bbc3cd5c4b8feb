"""The return period of an event, or its attribution, from the user's arguments to the Dataset."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins.gev import GEVParameters
from spatialmax.results import draws as summaries
from spatialmax.results.export import finish, warn_if_failed
from spatialmax.results.pieces import Computing, in_pieces, require_room
from spatialmax.results.questions import climates, events, rarity
from spatialmax.results.questions.climates import Climate
from spatialmax.results.questions.events import Event
from spatialmax.results.questions.leaving_out import blind_to
from spatialmax.results.questions.regional import Aggregate, over_region
from spatialmax.results.record import FitRecord
from spatialmax.results.request import Request, warn_of_extrapolation
from spatialmax.results.risk import posterior
from spatialmax.results.risk.regions import within
from spatialmax.results.risk.targets import target_places
from spatialmax.sites import Places

_MOST_SUMMARIES = 18


@dataclass(frozen=True)
class Question:
    """Which event is meant, and where. ``listed`` holds the places before a region chose some."""

    fit: FitRecord
    listed: Places
    places: Places
    value: Any
    year: float | None
    aggregate: Aggregate | None
    left_out: float | None

    @classmethod
    def of(
        cls,
        fit: FitRecord,
        value: Any,
        event: Any,
        at: Any,
        region: Any,
        aggregate: Aggregate | None,
        leave_out: Any,
    ) -> Question:
        # The share of a region that an event took past a value needs both.
        both = aggregate is not None and aggregate.kind == "share" and aggregate.share is None
        if (value is not None) + (event is not None) != 1 + both:
            raise InputError(
                "For a share of the region, give value= to pass and either share= or the event= "
                "whose share is meant; or event= and share=, to pass that year's own values."
                if aggregate is not None and aggregate.kind == "share"
                else "Give either value= (--value), in the data's units, or the year of an "
                "observed event= (--event)."
            )
        year, listed = events.event_year(fit, event), target_places(fit, at)
        if isinstance(leave_out, bool | np.bool_):
            if leave_out and year is None:
                raise InputError("With value=, say which year to leave out, as in leave_out=2018.")
            leave_out = year if leave_out else None
        left_out = None if leave_out is None else summaries.resolve_year(fit, leave_out)
        return cls(fit, listed, within(fit, listed, region), value, year, aggregate, left_out)


def return_periods(
    question: Question, year: float | None, covariates: Mapping[str, Any] | None, **options: Any
) -> xr.Dataset:
    """The event's rarity in one climate, by default that of its own year."""
    fit, year = question.fit, question.year if year is None else year
    climate = Climate.of(fit, question.places, year, covariates)
    return _answer(question, [climate], "Return periods", **options)


def attribution(
    question: Question, factual: Any, counterfactual: Any, cooler: float | None, **options: Any
) -> xr.Dataset:
    """The event in two climates."""
    fit, places = question.fit, question.places
    now = climates.factual_climate(fit, places, factual, question.year)
    then = climates.counterfactual_climate(fit, places, counterfactual, now, cooler)
    return _answer(question, [now, then], "Attribution", **options)


def _answer(
    question: Question,
    asked: list[Climate],
    title: str,
    *,
    probability: float,
    draws: int | None,
    running: posterior.Running,
) -> xr.Dataset:
    fit, places, aggregate = question.fit, question.places, question.aggregate
    computing = Computing(running.workers, running.scheduler, running.progress)
    requests = _requests(fit, places, asked, probability, draws)
    if aggregate is not None:
        places, _ = posterior.with_covariates(fit, places, *asked[0])
    given = None
    if question.value is not None:
        given = events.given_event(fit, question.value, places, question.listed)
    if question.left_out is not None:  # only once all that is cheap to refuse has passed
        fit = blind_to(fit, question.left_out, computing)
        requests = _requests(fit, question.places, asked, probability, draws)
    warn_of_extrapolation(*requests)
    if len(requests) == 2:
        climates.warn_if_alike(*requests)
    warn_if_failed(fit)
    seen = None
    if question.year is not None:
        seen = events.observed_event(fit, question.year, places, draws, running)
    event = given or seen
    assert event is not None

    percent = getattr(fit.margins, "link", None) == "log"
    notes: dict[str, Any] = {}
    if aggregate is not None:
        found, words, notes = over_region(
            fit, aggregate, places, question.listed, given, seen, asked,
            probability=probability, percent=percent, draws=draws, running=running,
        )  # fmt: skip
        variables = {name: xr.DataArray(values) for name, values in found.items()}
    else:
        by_place = partial(rarity.at_places, probability, percent)
        if event.simulated:
            found = _of_simulated(requests[0], asked, event, by_place, running)
        else:
            found = _of_known(requests, event, by_place, computing, title)
        variables = {name: places.wrap(values, event.leading) for name, values in found.items()}
        words = event.words
        notes["draws"] = np.int32(
            len(event.values) if event.simulated else requests[0].draws.sizes["sample"]
        )
    rests_on_dependence = event.simulated or aggregate is not None
    if rests_on_dependence:
        notes["seed"] = running.seed

    settings = [climate.words(fit) for climate in asked]
    described = rarity.attributes_of_summaries(fit, words, settings, probability)
    result = xr.Dataset({name: v.assign_attrs(described[name]) for name, v in variables.items()})
    _warn_if_impossible(result)
    conclude = posterior.conclude if rests_on_dependence else finish
    result = conclude(fit, result, None if aggregate else places, None, title)
    notes |= dict(zip(("factual", "counterfactual"), settings, strict=False))
    if len(asked) == 1:
        notes["climate"] = notes.pop("factual")
    years = {"event": question.year, "left_out": question.left_out}
    return result.assign_attrs(
        **summaries.interval_attributes(probability),
        **notes,
        **{name: year for name, year in years.items() if year is not None},
        comment=_comment(question, words, settings, bool(seen and seen.simulated)),
    )


def _requests(
    fit: FitRecord, places: Places, asked: list[Climate], probability: float, draws: int | None
) -> list[Request]:
    first = Request.of(fit, places, *asked[0], probability, draws)
    return [first, *(first.in_climate(*climate) for climate in asked[1:])]


def _of_known(
    requests: list[Request],
    event: Event,
    by_place: Callable[..., dict[str, Floats]],
    computing: Computing,
    title: str,
) -> dict[str, Floats]:
    require_room(requests[0], _MOST_SUMMARIES * int(np.prod(event.values.shape[:-1])), "values")
    task = partial(_each_value, by_place)
    return in_pieces(requests, task, computing, title, event.values) | {"value": event.values}


def _each_value(
    by_place: Callable[..., dict[str, Floats]], gevs: list[GEVParameters], values: Floats
) -> dict[str, Floats]:
    parts = [by_place(gevs, row) for row in values.reshape(-1, values.shape[-1])]
    return {name: np.reshape([part[name] for part in parts], values.shape) for name in parts[0]}


def _of_simulated(
    request: Request,
    asked: list[Climate],
    event: Event,
    by_place: Callable[..., dict[str, Floats]],
    running: posterior.Running,
) -> dict[str, Floats]:
    """Each simulated field with the very draw, and the kriged effects, that it was made from."""
    fit = request.fit
    known = np.asarray(~np.isnan(event.values).all(axis=0))
    places, draws = request.places.where(known), posterior.repeated_draws(fit, len(event.values))
    gevs = [posterior.surfaces(fit, draws, places, *climate, running) for climate in asked]
    found = by_place(gevs, event.values[:, known])
    found["value"] = np.median(event.values[:, known], axis=0)
    whole = {name: np.full(len(known), np.nan) for name in found}
    for name, values in found.items():
        whole[name][known] = values
    return whole


def _warn_if_impossible(result: xr.Dataset) -> None:
    """A fit under which the event could hardly happen cannot say much about it."""
    name = "probability_impossible" + "_factual" * ("probability_ratio" in result)
    if count := int((result[name] > 0.5).sum()):
        where = f" at {count:,} of the places" if result[name].ndim else ""
        ratio = ", and the ratio rests on the other draws" * ("probability_ratio" in result)
        warnings.warn(
            f"The event lies beyond the end point of most posterior draws{where}, so its return "
            f"period there is infinite{ratio}: check its units. If it did happen, the fit "
            "understates the tail.",
            SpatialmaxWarning,
            stacklevel=5,
        )


def _comment(question: Question, event: str, settings: list[str], simulated: bool) -> str:
    against = "".join(f", against that of {words}" for words in settings[1:])
    parts = [f"These results are for {event} in the climate of {settings[0]}{against}."]
    if simulated:
        parts.append("Between the stations the values are simulated, given the stations' own.")
    if question.left_out is not None:
        parts.append(f"The year {question.left_out:g} was left out of the fit.")
    elif question.year is not None:
        parts.append("That year is part of the fit.")
    return " ".join(parts)
