"""A cut fit whose dependence is informed by more sites than one full likelihood can take.

A copula has Vecchia's likelihood of all the sites. Any other model has a composite: the product of
the full likelihoods of groups of sites. No chain runs over the parameters; see docs/all-sites.md.
"""

import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats
from spatialmax.dependence.events.vecchia import neighbours_for
from spatialmax.dependence.likelihoods.functions import SINGULAR
from spatialmax.errors import InputError
from spatialmax.inference.all_sites.journal import Journal, JournalFile
from spatialmax.inference.all_sites.margins import MarginDraws
from spatialmax.inference.all_sites.scores import Part
from spatialmax.inference.all_sites.solving import MOST_VISITS, Solution, Solver
from spatialmax.inference.all_sites.surrogate import Surrogate
from spatialmax.inference.cut.dependence_stage import CutMargins
from spatialmax.inference.cut.margin_stage import first_stage, require_enough_years
from spatialmax.inference.problem import Problem
from spatialmax.inference.running.field_draws import require_room
from spatialmax.inference.running.run import Run
from spatialmax.inference.running.status import status
from spatialmax.inference.settings import Settings
from spatialmax.parallel import Workers, open_workers, single_threaded
from spatialmax.sites.subset import near_and_far_groups
from spatialmax.stored_names import ALL_SITES_SETTINGS, SETTINGS, stored

_DRAWS = 600  # over all chains
_ATOMS = 2048  # few will do, since every visit to every group draws its own
_DRAWS_A_TASK = 25
_SINGLE_PRECISION_FROM = 1000  # values in a draw


def sample_all_sites(
    problem: Problem,
    settings: Settings,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: Any = None,
    progress: bool = True,
) -> Run:
    require_enough_years(problem.surfaces)
    journal = Journal() if checkpoint is None else JournalFile(checkpoint, problem)
    draws = settings.draws or max(100, _DRAWS // settings.chains)
    settings = replace(journal.resumed(settings), draws=draws)
    if problem.surfaces.size:
        require_room(problem.surfaces.size, settings)
    with (
        status("cut fit", "setting up", progress) as report,
        open_workers(workers, scheduler, None) as pool,
    ):
        pool.preload(__name__)
        try:
            return single_threaded(_run, problem, settings, pool, journal, report)
        except (FloatingPointError, np.linalg.LinAlgError):
            raise InputError(SINGULAR) from None
        finally:
            journal.save()


def parts_of(problem: Problem, seed: int) -> list[Part]:
    """All the dependence sites as one part, or else their groups, which the seed deals."""
    model, sites = problem.model, problem.dependence_sites
    present = ~np.isnan(problem.surfaces.observed[:, sites])

    def years(group: Any) -> Any:
        return np.flatnonzero(present[:, group].sum(axis=1) > 1)

    if (sparse := model.sparse_likelihood()) is not None:
        return [Part(0, np.arange(len(sites)), years(slice(None)), model, sparse)]
    places = np.arange(len(sites))[:, None] if problem.positions is None else problem.positions
    groups = near_and_far_groups(places[sites], np.random.default_rng([seed, 6]))
    return [
        Part(number, group, years(group), model.restricted(group))
        for number, group in enumerate(groups)
        if len(years(group))
    ]


def _run(
    problem: Problem,
    settings: Settings,
    pool: Workers,
    journal: Journal,
    report: Callable[[str], None],
) -> Run:
    began, model, surfaces = time.monotonic(), problem.model, problem.surfaces
    seed, chains, draws = settings.seed or 0, settings.chains, settings.draws or 0
    bootstrap = first_stage(surfaces, problem.rounding, report)
    report("drawing the margins")
    cut = CutMargins(bootstrap, surfaces, problem.dependence_sites, problem.rounding)
    margins, parts = MarginDraws(cut, seed, MOST_VISITS), parts_of(problem, seed)
    atoms = (settings.atoms or _ATOMS) if model.has_functions else 0
    solver = Solver(model, parts, margins, seed, atoms, pool, journal, report)
    solution = solver.solve() if model.size else None

    precision = np.float32 if surfaces.size >= _SINGLE_PRECISION_FROM else float
    positions, hypers, keys = np.empty((chains, draws, surfaces.size), precision), [], []
    for chain, number in np.ndindex(chains, draws):
        position, hyper = margins.draw(1 + chain, number)
        positions[chain, number] = position
        hypers.append(hyper)
        keys.append(([seed, 7, chain, number], margins.moments(position)))
        if not len(keys) % _DRAWS_A_TASK:
            report(f"drawing the margins, {len(keys) / (chains * draws):.0%}")
    batches = [keys[start : start + _DRAWS_A_TASK] for start in range(0, len(keys), _DRAWS_A_TASK)]
    # Any two sites have the same prior as all of them, and are less to send.
    task, rows = partial(_draw, model.restricted(np.arange(2)), solution), []
    for some in pool.map(task, batches):
        rows += some
        report(f"drawing the dependence, {len(rows) / len(keys):.0%}")

    dependence, accepted = (_by_draw(each, chains) for each in zip(*rows, strict=True))
    variables = model.variables(dependence) | surfaces.variables(
        positions, _by_draw(hypers, chains)
    )
    coordinates = {"chain": np.arange(chains), "draw": np.arange(draws)}
    info = {"method": "cut", "seed": seed, "chains": chains, "draws": draws, "warmup": None}
    info |= {"atoms": atoms or None, **_measures(parts, solution)}
    return Run(
        xr.Dataset(variables, coordinates | dict(model.coords)),
        xr.Dataset({"acceptance_rate": (("chain", "draw"), accepted)}, coordinates),
        _membership(problem, parts),
        xr.Dataset(attrs={ALL_SITES_SETTINGS: json.dumps(stored(SETTINGS, settings))}),
        info | {"seconds": time.monotonic() - began},
    )


def _draw(model: Any, solution: Solution | None, keys: list[Any]) -> list[tuple[Floats, float]]:
    if solution is None:
        return [(np.empty(0), 1.0)] * len(keys)
    rows = []
    for key, moments in keys:
        rng = np.random.default_rng(key)
        estimate, precision = solution.sandwich.perturbed(moments, rng)
        surrogate = Surrogate(model, solution.coordinates, estimate, precision)
        rows.append(surrogate.draw(solution.position, rng))
    return rows


def _by_draw(rows: Any, chains: int) -> Floats:
    return np.reshape(rows, (chains, len(rows) // chains, *np.shape(rows[0])))


def _measures(parts: list[Part], solution: Solution | None) -> dict[str, Any]:
    kind: dict[str, Any] = {"likelihood": "composite", "groups": len(parts)}
    if parts[0].sparse is not None:
        kind = {"likelihood": "vecchia", "neighbours": neighbours_for(len(parts[0].sites))}
    if solution is None:
        return kind | {"exponent_error": 0.0}
    return kind | {
        "exponent_error": solution.exponent_error,
        "monte_carlo_error": solution.sandwich.monte_carlo_error,
        "drift": solution.drift,
        "margin_draws": solution.visits,
        "widening": float(np.sqrt(solution.sandwich.inflation[-1])),
    }


def _membership(problem: Problem, parts: list[Part]) -> xr.Dataset:
    if parts[0].sparse is not None:
        return xr.Dataset()
    groups = np.full(len(problem.dependence_sites), -1, np.int32)
    for part in parts:
        groups[part.sites] = part.number
    labels = problem.data["site"].values[problem.dependence_sites]
    return xr.Dataset({"group": ("dependence_site", groups)}, {"dependence_site": labels})
