"""Fitting by the full likelihood."""

import os
from collections.abc import Sequence
from typing import Any

from spatialmax.dependence import Model
from spatialmax.inference.problem import prepare
from spatialmax.inference.running.sampling import sample
from spatialmax.inference.settings import Settings, dependence_sites_for
from spatialmax.margins import GEV, UnitFrechet
from spatialmax.results.fit import Fit, concluded
from spatialmax.results.record import FitRecord
from spatialmax.sites import as_maxima


def fit(
    data: Any,
    dependence: Model,
    margins: GEV | UnitFrechet | None = None,
    *,
    method: str = "joint",
    chains: int = 4,
    draws: int | None = None,
    seed: int | None = None,
    warmup: int | None = None,
    minima: bool | None = None,
    rounding: float | None = None,
    dependence_sites: int | Sequence[Any] | None = None,
    atoms: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    check: bool = True,
) -> Fit:
    """Sample the posterior of a max-stable model and its margins by the full likelihood.

    The likelihood of a year is exp(−V(z)) ∏ ω(block, z), summed over the partitions of the sites
    into blocks that shared an event; the partitions are sampled with the parameters.

    Parameters
    ----------
    data : maxima over years and stations or grid cells, NaN where missing.
    dependence : a model such as ``BrownResnick(Power())``.
    margins : ``GEV(...)`` or ``UnitFrechet()``; by default one GEV for all sites.
    method : "joint" fits everything together. "cut" fits the margins first, so that a
        dependence model that is not quite right cannot bend them.
    draws : for each chain; by default as many as bring R-hat to 1.01 and the effective sample
        sizes to 400.
    seed : the same seed gives the same draws, whatever the workers. ``Fit.info`` records it.
    warmup : iterations for each chain that tune the sampler and are not kept.
    minima : whether the data are minima; by default what the data say.
    rounding : the step to which the data were recorded; each value is then an interval.
    dependence_sites : for a cut fit, how many sites, or which, the dependence is fitted on.
    atoms : how many spectral atoms give V, a power of two; by default chosen from its error.
    workers : how many processes run the chains; by default one for each core.
    scheduler : the address of a Dask scheduler, or a client, on which to run the chains.
    checkpoint : a file to which the run is saved as it goes, and from which it resumes.
    check : whether to run `Fit.check` at once, and warn if it fails.

    >>> margins = sm.GEV(location="lon + lat + year")  # doctest: +SKIP
    >>> sm.fit(data, sm.BrownResnick(sm.Power()), margins, seed=1).summary()  # doctest: +SKIP
    """
    settings = Settings(method, chains, draws, warmup, seed, atoms)
    data = as_maxima(data)
    problem = prepare(
        data,
        dependence,
        GEV() if margins is None else margins,
        minima=minima,
        rounding=rounding,
        dependence_sites=dependence_sites_for(method, data.sizes["site"], dependence_sites),
    )
    run = sample(
        problem,
        settings,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    return concluded(FitRecord.of(problem, run), check)
