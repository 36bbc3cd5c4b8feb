"""Which parameters the data leave to their priors.

Both measures rest on the prior's probability below three posterior quantiles, so neither depends on
a parameter's units or on whether it is taken in logs.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.inference.diagnostics import flatten
from spatialmax.margins import GEV
from spatialmax.parameters import Prior
from spatialmax.results.record import FitRecord

_TAIL = 0.025
# A normal posterior that is half as wide as its normal prior, and at its centre, has this share.
_UNIDENTIFIED_SHARE = 2 / 3
# The mean likelihood past an end of the interval, over that between this end and the median. It is
# 1 where the likelihood is level, and 0.11 for the normal posterior above.
_OPEN_RATIO = 0.5
_PRIOR_DRAWS, _MOST_NAMED = 10_000, 6
_MOST_VALUES = 200_000  # beyond, the formulas take long to lay out, and the data swamp any prior


class Identification(NamedTuple):
    prior_share: float
    """The prior's probability of the posterior's 95 % interval."""
    open_below: bool = False
    open_above: bool = False
    """Whether it is the prior, and not the data, that ends the interval on this side."""

    @property
    def unidentified(self) -> bool:
        return self.prior_share > _UNIDENTIFIED_SHARE or (self.open_below and self.open_above)


_KNOWN: WeakKeyDictionary[FitRecord, dict[str, Identification]] = WeakKeyDictionary()


def identifications(fit: FitRecord) -> dict[str, Identification]:
    """By label, for each scalar whose prior is known and has no spike."""
    if fit not in _KNOWN:
        _KNOWN[fit] = _of_dependence(fit) | _of_margins(fit)
    return _KNOWN[fit]


def against_prior(draws: Floats, prior: Prior) -> Identification:
    distribution = prior.distribution
    start, end = distribution.cdf([prior.lower, prior.upper])
    lower, median, upper = (distribution.cdf(_quantiles(draws)) - start) / (end - start)
    # A prior that is positive at its bound, as a nugget's is at 0, cuts nothing short there.
    with np.errstate(all="ignore"):
        low_tail, high_tail = ~(distribution.pdf([prior.lower, prior.upper]) > 0)
    odds = _TAIL / (0.5 - _TAIL) / _OPEN_RATIO
    return Identification(
        float(upper - lower),
        bool(low_tail and lower < odds * (median - lower)),
        bool(high_tail and 1 - upper < odds * (upper - median)),
    )


def _quantiles(draws: Floats) -> Floats:
    return np.quantile(draws, [_TAIL, 0.5, 1 - _TAIL])


def _of_dependence(fit: FitRecord) -> dict[str, Identification]:
    # An angle has no ends: its interval is as wide as the circle allows.
    priors = {name: prior for name, prior in fit.model.priors.items() if name != "angle"}
    found = {
        label: against_prior(draws, priors[name])
        for name in priors.keys() & fit.posterior.keys()
        for label, draws in flatten(fit.posterior[[name]]).items()
    }
    if "angle" in fit.model.priors:
        lower, _, upper = _quantiles(fit.posterior["angle"].values)
        prior = fit.model.priors["angle"]
        width = min(prior.upper - prior.lower, 180.0)
        uniform = prior.distribution.dist.name == "uniform"
        found["angle"] = (
            Identification(min((upper - lower) / width, 1.0))
            if uniform
            else against_prior(fit.posterior["angle"].values, prior)
        )
    return found


def _of_margins(fit: FitRecord) -> dict[str, Identification]:
    """Their priors are known only by draws, which are too few to judge a tail by."""
    if not isinstance(fit.margins, GEV) or fit.data["maxima"].size > _MOST_VALUES:
        return {}
    surfaces = fit.margins.bind(fit.data, fit.positions, minima=fit.minima)
    drawn = xr.Dataset(surfaces.prior_draws(_PRIOR_DRAWS, np.random.default_rng(0)))
    posterior = flatten(fit.posterior[[name for name in drawn if name in fit.posterior]])
    found = {}
    for label, prior in flatten(drawn).items():
        if label in posterior and np.ptp(prior) > 0 and np.all(prior != 0):
            lower, _, upper = _quantiles(posterior[label])
            found[label] = Identification(float(np.mean((lower <= prior) & (prior <= upper))))
    return found


def identification_notes(fit: FitRecord) -> list[str]:
    """A sentence for each kind of parameter that rests on its prior; none if all are identified."""
    known = identifications(fit)
    ordered = {label: known[label] for label in _labels(fit, known)}

    def sentence(layout: str, applies: Callable[[Identification], bool]) -> list[str]:
        labels = [label for label, each in ordered.items() if applies(each)]
        more = len(labels) - _MOST_NAMED
        names = ", ".join(labels[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
        return [layout.format(names)] * bool(labels)

    return [
        *sentence(
            "Not identified by the data, so the estimate mostly reflects the prior: {}.",
            lambda each: each.unidentified,
        ),
        *sentence(
            "Identified only from below, so the prior sets the upper end: {}.",
            lambda each: each.open_above and not each.unidentified,
        ),
        *sentence(
            "Identified only from above, so the prior sets the lower end: {}.",
            lambda each: each.open_below and not each.unidentified,
        ),
    ]


def _labels(fit: FitRecord, known: Mapping[str, Identification]) -> list[str]:
    """In the order of the summary."""
    places = {str(name): place for place, name in enumerate(fit.posterior)}
    return sorted(known, key=lambda label: places.get(label.partition("[")[0], math.inf))
