"""From each draw's place of an event on the Gumbel scale to the summaries that are reported.

A year passes x = −log(−log F(y)) with probability 1 − exp(−exp(−x)). It is +∞ where the value lies
beyond the end point, so there the probability is exactly 0.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.margins.gev import GEVParameters
from spatialmax.results.draws import SUFFIXES, describe, statistics
from spatialmax.results.export import quantity_of
from spatialmax.results.levels import period_attributes
from spatialmax.results.record import FitRecord
from spatialmax.sites.units import convert

_INTERVAL = SUFFIXES[:3]
_FAR = 35.0  # from here on the probability is exp(−x) to rounding


def log_chance(x: Floats) -> Floats:
    """The log of the probability that a year passes x on the Gumbel scale, without underflow."""
    with np.errstate(over="ignore"):
        return np.where(x > _FAR, -x, np.log(-np.expm1(-np.exp(-np.minimum(x, _FAR)))))


def rarity(x: Floats, probability: float) -> dict[str, Floats]:
    """``return_period`` and ``probability`` with their intervals, from x over (sample, ...)."""
    chances = statistics(np.exp(log_chance(x)), probability)
    with np.errstate(divide="ignore", over="ignore"):
        periods = 1 / chances[[0, 2, 1]]
    summaries = _named("return_period", periods) | _named("probability", chances[:3])
    return summaries | {"probability_impossible": _share(x == np.inf, x)}


def comparison(
    x: tuple[Floats, Floats], levels: tuple[Floats, Floats], probability: float, percent: bool
) -> dict[str, Floats]:
    """The summaries of an attribution.

    Each pair is (factual, counterfactual). ``levels`` have the event's factual probability.
    """
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        # A draw in which neither climate could give the event says nothing of their ratio.
        ratio = np.exp(log_chance(x[0]) - log_chance(x[1]))
        change, growth = levels[0] - levels[1], 100 * (levels[0] / levels[1] - 1)
    summaries = _named("probability_ratio", statistics(ratio, probability, skip_missing=True)[:3])
    summaries |= _named("intensity_change", statistics(change, probability, skip_missing=True)[:3])
    if percent:
        rows = statistics(growth, probability, skip_missing=True)[:3]
        summaries |= _named("intensity_change_percent", rows)
    now, then = (rarity(each, probability) for each in x)
    names = [f"return_period{suffix}" for suffix in _INTERVAL]
    summaries |= {name: now[name] for name in names}
    summaries |= {f"counterfactual_{name}": then[name] for name in names}
    return summaries | {
        "probability_impossible": then["probability_impossible"],
        "probability_impossible_factual": now["probability_impossible"],
    }


def at_places(
    probability: float, percent: bool, gevs: list[GEVParameters], values: Floats
) -> dict[str, Floats]:
    """Place by place: the rarity in one climate, or the comparison of two.

    The margins are over (sample, place), and the ``values`` broadcast to that.
    """
    x = gevs[0].to_gumbel(values)
    if len(gevs) == 1:
        return rarity(x, probability)
    factual, counterfactual = gevs
    levels = factual.from_gumbel(x), counterfactual.from_gumbel(x)
    return comparison((x, counterfactual.to_gumbel(values)), levels, probability, percent)


def attributes_of_summaries(
    fit: FitRecord, event: str, climates: list[str], probability: float
) -> dict[str, dict[str, Any]]:
    """For every variable that `rarity` or `comparison` gives, and for ``value``."""
    quantity, source = quantity_of(fit), fit.data["maxima"].attrs
    units = {"units": source["units"]} if source.get("units") else {}
    event = f"{event} ({quantity})" if quantity else event
    period = period_attributes(fit)["units"]
    now, then = (f"in the climate of {words}" for words in (climates[0], climates[-1]))
    between = f"{now} against that of {climates[-1]}"
    difference = {"units_metadata": "temperature: difference"} if _is_temperature(source) else {}
    summarised: dict[str, Mapping[str, Any]] = {
        "return_period": {"long_name": f"return period of {event} {now}", "units": period},
        "probability": {"long_name": f"probability of passing {event} {now}", "units": "1"},
        "probability_ratio": {"long_name": f"probability ratio of {event} {between}", "units": "1"},
        "intensity_change": {
            "long_name": f"change in intensity of {event} {between}",
            **units,
            **difference,
        },
        "intensity_change_percent": {
            "long_name": f"relative change in intensity of {event} {between}",
            "units": "%",
        },
        "counterfactual_return_period": {
            "long_name": f"return period of {event} {then}",
            "units": period,
        },
    }
    described: dict[str, dict[str, Any]] = {}
    for name, attributes in summarised.items():
        described |= describe(name, attributes, probability)
        described[name]["ancillary_variables"] = f"{name}_lower {name}_upper"
    for name, climate in ("probability_impossible", then), ("probability_impossible_factual", now):
        words = f"posterior probability that {event} could not occur {climate}"
        described[name] = {"long_name": words, "units": "1"}
    return described | {"value": {"long_name": event, **units}}


def _is_temperature(attributes: Mapping[Any, Any]) -> bool:
    return convert(0.0, str(attributes.get("units", "")), "K") is not None


def _named(name: str, rows: Floats) -> dict[str, Floats]:
    return {name + suffix: row for suffix, row in zip(_INTERVAL, rows, strict=True)}


def _share(chosen: Any, x: Floats) -> Floats:
    return np.where(np.isnan(x).any(axis=0), np.nan, chosen.mean(axis=0))
