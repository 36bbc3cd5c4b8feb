"""How strongly the extremes of two places go together."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.pairs import Pairs
from spatialmax.dependence.distribution import chance_of
from spatialmax.errors import InputError
from spatialmax.margins.effects.effect import SAME_PLACE
from spatialmax.results import draws as summaries
from spatialmax.results.export import warn_if_failed
from spatialmax.results.record import FitRecord
from spatialmax.results.risk import posterior, targets
from spatialmax.sites import Places

_DRAWS = 400
_CHUNK_VALUES = 4_000_000


class Measure(NamedTuple):
    """It is 1 between a site and itself."""

    name: str
    words: str
    of_pairs: Callable[[Pairs], Floats]


EXTREMAL_COEFFICIENT = Measure(
    "extremal_coefficient", "extremal coefficient with {}", methodcaller("extremal_coefficients")
)
CONCURRENCE = Measure(
    "concurrence_probability",
    "probability of sharing a year's event with {}",
    methodcaller("concurrence"),
)


def co_exceedance_at(period: float) -> Measure:
    chance = chance_of(period)
    words = f"probability of passing the {period:g}-year level when {{}} does"
    return Measure("co_exceedance", words, methodcaller("co_exceedance", chance))


def require_max_stable(fit: FitRecord) -> None:
    if not fit.dependence.max_stable:
        raise InputError(
            f"The {fit.dependence.name} model is not max-stable: its dependence changes with the "
            "level, so it has no extremal coefficient. Use co_exceedance, which gives the "
            "dependence at a return period."
        )


def require_partitions(fit: FitRecord) -> None:
    if not fit.dependence.has_partitions:
        raise InputError(
            f"In the {fit.dependence.name} model a year is one field, so it has no events that "
            "sites could share: use co_exceedance, or fit Events()."
        )


def dependence_map(
    fit: FitRecord, measure: Measure, site: Any, at: Any, probability: float, draws: int | None
) -> xr.Dataset:
    summaries.require_probability(probability)
    origin, places = _one_place(fit, site), targets.target_places(fit, at)
    places = posterior.complete_cells(fit, places, None, of_margins=False)
    chosen = summaries.select_draws(fit, _DRAWS if draws is None else draws)
    compute = _by_distance if fit.dependence.spatial else _by_site
    chunks = compute(fit, measure, origin, places, posterior.dependence_values(fit, chosen))
    rows = np.concatenate([summaries.statistics(chunk, probability) for chunk in chunks], axis=1)
    warn_if_failed(fit)
    attributes = {"long_name": measure.words.format(_name(fit, origin)), "units": "1"}
    described = summaries.describe(measure.name, attributes, probability)
    variables = {
        name: places.wrap(row).assign_attrs(described[name])
        for name, row in zip(described, rows, strict=True)
    }
    return posterior.conclude(
        fit, xr.Dataset(variables), places, None, "Dependence map"
    ).assign_attrs(
        draws=np.int32(chosen.sizes["sample"]),
        **summaries.interval_attributes(probability),
        **_reference(fit, origin),
    )


def shared_events(fit: FitRecord, year: float, site: Any) -> xr.Dataset:
    """From the partitions that the sampler kept."""
    require_partitions(fit)
    if not fit.has_chains:
        raise InputError(
            "A fit with dependence_sites='all' keeps no year's events: use concurrence, or fit "
            "again with the sites that you mean as dependence_sites."
        )
    year, blocks = summaries.resolve_year(fit, year), fit.partitions["block"]
    rows = np.flatnonzero(np.abs(blocks["year"].values - year) < 1e-6)
    if not len(rows):
        first, last = blocks["year"].values[[0, -1]]
        raise InputError(f"The data have no year {year}: choose one from {first:g} to {last:g}.")
    if len(rows) > 1:
        raise InputError(
            f"Each member of the ensemble has a year {year:g}: take the one that you mean from "
            "fit.partitions, or use concurrence."
        )
    labels = blocks.transpose("sample", "year", ...).values[:, rows[0]]
    shared = np.array([(labels == column[:, None]).mean(axis=0) for column in labels.T])
    shared[labels[0] < 0] = shared[:, labels[0] < 0] = np.nan
    places = summaries.places_for(fit, None).take(fit.dependence_sites)
    reference: dict[str, float] = {}
    if site is None:
        words = f"probability that two sites shared an event in {year:g}"
        result = places.wrap(shared, {"other_site": places.labels})
    else:
        origin = _one_place(fit, site)
        number = np.flatnonzero(fit.dependence_sites == targets.station_numbers(fit, origin)[0])
        if not len(number) or labels[0, number[0]] < 0:
            raise InputError(
                f"The dependence was fitted on no value of {_name(fit, origin)} in {year:g}: "
                "choose another site or year."
            )
        words = f"probability of having shared the event of {year:g} with {_name(fit, origin)}"
        result, reference = places.wrap(shared[number[0]]), _reference(fit, origin)
    warn_if_failed(fit)
    result.attrs = {"long_name": words, "units": "1", "statistic": "posterior probability"}
    return posterior.conclude(
        fit, result.to_dataset(name="probability"), places, year, "Shared events"
    ).assign_attrs(draws=np.int32(len(labels)), **reference)


def _one_place(fit: FitRecord, site: Any) -> Places:
    place = targets.target_places(fit, site)
    if len(place) != 1:
        raise InputError(
            f"site must be one place, not {len(place):,}: give a label, or a dict such as "
            "{'lon': 127.0, 'lat': 37.5}."
        )
    return place


def _name(fit: FitRecord, place: Places) -> str:
    number = targets.station_numbers(fit, place)[0]
    if number < 0:
        return ", ".join(f"{name} {place.table[name].item():g}" for name in fit.geometry.names)
    names = fit.data.get("name", fit.data["site"])
    return str((names if names.dims == ("site",) else fit.data["site"]).values[number])


def _reference(fit: FitRecord, place: Places) -> dict[str, float]:
    """Where a map marks the chosen site."""
    names = () if fit.frame is None else fit.geometry.names
    return {f"reference_{name}": float(place.table[name].item()) for name in names}


def _by_distance(
    fit: FitRecord, measure: Measure, origin: Places, places: Places, draws: list[dict[str, Any]]
) -> Iterator[Floats]:
    """Values over (sample, place), a bounded number of places at a time."""
    centre, positions = targets.located(fit, origin), targets.located(fit, places)
    itself = np.linalg.norm((positions - centre)[:, :3], axis=1) < SAME_PLACE
    # Another station at the same spot differs by the nugget.
    own = targets.station_numbers(fit, origin)[0]
    if itself.any():
        itself[itself] = targets.station_numbers(fit, places.where(itself)) == own
    size = max(1, _CHUNK_VALUES // len(draws))
    for start in range(0, len(places), size):
        part = slice(start, start + size)
        pairs = (fit.model.pairs(values, positions[part], centre) for values in draws)
        yield np.where(itself[part], 1.0, [measure.of_pairs(each) for each in pairs])


def _by_site(
    fit: FitRecord, measure: Measure, origin: Places, places: Places, draws: list[dict[str, Any]]
) -> Iterator[Floats]:
    own = targets.dependence_numbers(fit, origin)[0]
    others = targets.dependence_numbers(fit, places)
    yield np.array([measure.of_pairs(fit.model.law(values).pairs(own, others)) for values in draws])
