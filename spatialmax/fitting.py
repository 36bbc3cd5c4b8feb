"""Fitting by the full likelihood."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Literal

import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.dependence import Model
from spatialmax.inference.dispatch import sample
from spatialmax.inference.problem import prepare, require_model, require_rounding
from spatialmax.inference.running.status import status
from spatialmax.inference.settings import Settings
from spatialmax.inference.site_choice import dependence_sites_for
from spatialmax.margins import GEV, UnitFrechet
from spatialmax.margins.marking import Bounds, marked_maxima
from spatialmax.results.checks.early import warn_early
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.fit import Fit, concluded
from spatialmax.results.record import FitRecord

_VALUES_IN_A_MOMENT = 200_000


def fit(
    data: xr.Dataset | xr.DataArray | Floats,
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
    censor: Bounds | None = None,
    zeros: Literal["dry"] | None = None,
    members: str | None = None,
    dependence_sites: int | Sequence[str | int] | Literal["all"] | None = None,
    atoms: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    check: bool | Literal["early"] = True,
) -> Fit:
    """Sample the posterior of a max-stable model and its margins by the full likelihood.

    The likelihood of a year is exp(−V(z)) ∏ ω(block, z), summed over the partitions of the sites
    into blocks that shared an event; the partitions are sampled with the parameters.

    Parameters
    ----------
    data : xarray.Dataset, xarray.DataArray or array
        Maxima over years and stations or grid cells, NaN where missing.
    dependence : Model
        A model such as ``BrownResnick(Power())``.
    margins : GEV or UnitFrechet, optional
        By default one GEV for all sites.
    method : {"joint", "cut"}, default "joint"
        "joint" fits everything together. "cut" fits the margins first, so that a dependence model
        that is not quite right cannot bend them.
    chains : int, default 4
        How many independent chains are run.
    draws : int, optional
        For each chain; by default as many as bring R-hat to 1.01 and the effective sample sizes
        to 400.
    seed : int, optional
        The same seed gives the same draws, whatever the workers. ``Fit.info`` records it.
    warmup : int, optional
        Iterations for each chain that tune the sampler and are not kept.
    minima : bool, optional
        Whether the data are minima; by default what the data say.
    rounding : float, optional
        The step to which the data were recorded; each value is then an interval.
    censor : float, str, xarray.DataArray, pandas.Series or pandas.DataFrame, optional
        A value at or below this bound (for minima, at or above it) counts only as that. Give a
        number, the name of a variable of the data, or bounds by year, by site or by both, with NaN
        for none. If a bound holds only for some years and nothing milder was recorded, as with
        historic floods, the gaps of those years are years in which it was not passed. Bounds that
        a reader found in the file are used unless this is False.
    zeros : {"dry"}, optional
        With "dry", a 0 is a year without an event. The GEV then describes the other years, and
        each site's ``dry_probability`` enters every level, period and simulation.
    members : str, optional
        The dimension of an ensemble, whose members are pooled as further independent years. Usual
        names such as ``member`` and ``realization`` are found without it.
    dependence_sites : int, sequence of labels or "all", optional
        For a cut fit, how many sites, or which, the dependence is fitted on. Up to 100 sites the
        default is all of them. Past that it is 30, but for the copulas, which take all by
        Vecchia's likelihood. "all" then gives any other model a composite likelihood: the product
        of the full likelihoods of groups of near and far sites. Those two give independent
        draws, and use no ``warmup``.
    atoms : int, optional
        How many spectral atoms give V, a power of two; by default chosen from its error.
    workers : int, optional
        How many processes run the chains; by default one for each core.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client, on which to run the chains.
    checkpoint : path, optional
        A file to which the run is saved as it goes, and from which it resumes.
    progress : bool, default True
        Whether to show progress: a bar in a terminal or a notebook, and plain lines in a log.
    check : bool or "early", default True
        Whether to run `Fit.check` at once, and warn if it fails. A joint fit then also warns during
        warm-up if its margins are already seen to be wrong; "early" asks for that alone.

    Returns
    -------
    Fit
        The draws, with the data and the model.

    Examples
    --------
    These chains are far too short to use: leave their length to the sampler.

    >>> short = dict(chains=1, warmup=20, draws=10, workers=1, progress=False, check=False)
    >>> result = sm.fit(data, sm.Logistic(), sm.GEV("elevation + year"), seed=1, **short)
    >>> list(result.posterior)
    ['theta', 'location_coef', 'log_scale_coef', 'shape_coef']
    """
    settings = Settings(method, chains, draws, warmup, seed, atoms)
    require_rounding(rounding)
    data = marked_maxima(data, censor, zeros, members, minima, rounding)
    margins = GEV() if margins is None else margins
    require_model(dependence, margins)
    sites = dependence_sites_for(method, data, dependence, dependence_sites)
    slow = data["maxima"].size > _VALUES_IN_A_MOMENT
    with status(f"{method} fit", "laying out the formulas", progress and slow):
        problem = prepare(
            data,
            dependence,
            margins,
            minima=minima,
            rounding=rounding,
            dependence_sites=sites,
        )
    early = {"preview": partial(warn_early, problem)} if check and method == "joint" else {}
    run = sample(
        problem,
        settings,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
        **early,
    )
    record, at_end = FitRecord.of(problem, run), bool(check) and check != "early"
    if at_end:
        with status(f"{method} fit", "checking the result", progress):
            verdict_of(record)
    return concluded(record, at_end)
