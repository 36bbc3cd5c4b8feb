"""One joint risk under several models, side by side."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.comparison.naming import named_fits
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.results.arguments import At, Region, Scheduler, Values
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.fit import Fit, front_of
from spatialmax.results.record import FitRecord
from spatialmax.results.risk.posterior import complete_cells, dependence_caution
from spatialmax.results.risk.regions import within
from spatialmax.results.risk.targets import target_places

_PERIODS = (2, 5, 10, 20, 50, 100, 200, 500)
_OF_ONE_FIT = ("model", "dependence", "method", "history", "check_findings", "dependence_caution")


def compare_risk(
    fits: Mapping[str, Fit] | Sequence[Fit],
    sites: At | None = None,
    period: float | Sequence[float] = _PERIODS,
    at_least: int | str | None = None,
    *,
    share: float | None = None,
    region: Region | None = None,
    weights: Values | None = None,
    probability: float = 0.95,
    draws: int | None = 200,
    events: int | None = None,
    seed: int | None = 0,
    workers: int | None = None,
    scheduler: Scheduler | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """The chance that many sites pass their return levels in one year, under each of several fits.

    Models that fit the record about equally well can differ tenfold on rare joint events, and no
    one model's interval shows that. `plot.risk` draws the result.

    Parameters
    ----------
    fits : dict or list of Fit
        Two or more; a dict gives the names to show.
    sites : list of labels, Dataset or DataFrame, optional
        Fitted sites, or any points or grid. By default the fitted sites, which must then be the
        same in all fits.
    period : float or sequence of float
        The return period of each site's own level.
    at_least : int, "any" or "all", optional
        How many of the sites must pass it. By default half of them.
    share : float, optional
        In place of ``at_least``: what share of the area, or of the ``weights``, must.
    region, weights, probability, draws, events, seed, workers, scheduler, progress
        As for `Fit.share_exceeding`.

    Returns
    -------
    xarray.Dataset
        What `Fit.joint_exceedance` gives, over ``model`` and ``period``. The coordinate
        ``verdict`` says which fits failed their check or had their dependence rejected.

    Examples
    --------
    >>> copula = sm.fit(data, sm.GaussianCopula(), fit.margins, chains=1, draws=20, warmup=30,
    ...                 workers=1, progress=False, check=False)
    >>> risk = sm.compare_risk([fit, copula], period=[20, 100], draws=10)
    >>> dict(risk["return_period"].sizes)
    {'model': 2, 'period': 2}
    """
    named = named_fits(fits, "compare_risk")
    if at_least is not None and (share is not None or weights is not None):
        raise InputError("Give at_least, or else share with any weights, but not both.")
    if not all(each is None or np.isscalar(each) for each in (at_least, share)):
        raise InputError("Give one number for at_least or share: the periods make the curve.")
    count = _common_places(named, sites, region)
    options = {"region": region, "period": period, "probability": probability, "draws": draws}
    options |= {"events": events, "seed": seed, "workers": workers, "scheduler": scheduler}
    found = []
    for name, record in named.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SpatialmaxWarning)
            fit, given = front_of(record), dict[str, Any](options, progress=progress)
            if share is None and weights is None:
                least = math.ceil(count / 2) if at_least is None else at_least
                found.append(fit.joint_exceedance(sites, at_least=least, **given))
            else:
                part = 0.5 if share is None else share
                found.append(fit.share_exceeding(sites, shares=part, weights=weights, **given))
        for each in caught:
            warnings.warn(f"{name}: {each.message}", each.category, stacklevel=2)
    result = xr.concat(found, "model", coords="minimal", combine_attrs="drop_conflicts")
    result = result.assign_coords(
        model=("model", list(named), {"long_name": "model"}),
        verdict=("model", list(map(_verdict, named.values())), {"long_name": "verdict on the fit"}),
    )
    kept = {key: value for key, value in result.attrs.items() if key not in _OF_ONE_FIT}
    passed = all(verdict_of(record).ok for record in named.values())
    cautions = [
        f"{name}: {text}" for name, each in named.items() if (text := dependence_caution(each))
    ]
    result.attrs = kept | {
        "title": "Joint exceedance under several models",
        "history": f"Computed by {kept['source']}",
        "check_passed": "yes" if passed else "no",
        **({"dependence_caution": "\n".join(cautions)} if cautions else {}),
    }
    return result


def _common_places(named: dict[str, FitRecord], sites: At | None, region: Region | None) -> int:
    """How many places the question is about, which must be the same ones in every fit."""
    labels = {}
    for name, fit in named.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SpatialmaxWarning)  # the question itself will warn
            places = complete_cells(fit, within(fit, target_places(fit, sites), region), None)
        labels[name] = sorted(map(str, places.labels)), fit.minima
    (reference, first), *others = labels.items()
    for name, other in others:
        if other != first:
            raise InputError(
                f"{reference} and {name} do not answer for the same places, or one is of minima: "
                "give sites that both know, with every covariate."
            )
    return len(first[0])


def _verdict(fit: FitRecord) -> str:
    faults = ["failed its check"] * (not verdict_of(fit).ok)
    return ", ".join(faults + ["rejected by the data"] * bool(dependence_caution(fit))) or "passed"
