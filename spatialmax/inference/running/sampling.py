"""Running the chains: warm-up, then draws until there are enough, in stretches that can stop."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from spatialmax.arrays import Floats
from spatialmax.dependence.likelihoods.functions import SINGULAR
from spatialmax.dependence.transforms.straightening import COORDINATES
from spatialmax.errors import InputError
from spatialmax.inference import diagnostics
from spatialmax.inference.cut import dependence_stage as cut
from spatialmax.inference.cut.field_stage import FieldBootstrap, needs_field_stage
from spatialmax.inference.cut.margin_stage import MarginBootstrap, require_enough_years
from spatialmax.inference.mcmc import chain
from spatialmax.inference.mcmc.chain import ChainState, Job, Record
from spatialmax.inference.mcmc.latent_values import LatentMargins
from spatialmax.inference.problem import Problem
from spatialmax.inference.running import run
from spatialmax.inference.running import snapshot as snapshots
from spatialmax.inference.running.checkpoint import Checkpoint
from spatialmax.inference.running.field_draws import FieldDraws, most_draws, require_room
from spatialmax.inference.running.run import Run
from spatialmax.inference.running.snapshot import Snapshot
from spatialmax.inference.running.status import status
from spatialmax.inference.settings import Settings
from spatialmax.inference.tuning import exponent_error, warmup
from spatialmax.inference.tuning.adaptation import Tuning
from spatialmax.parallel import Workers, open_workers, single_threaded
from spatialmax.progress import progress_bar

_FIRST_DRAWS = {"joint": 1400, "cut": 600}  # over all chains
_MOST_DRAWS = {"joint": 60_000, "cut": 6000}
_SHORTEST_PREVIEW = (
    25  # iterations of a window; after a shorter warm-up chains may not have settled
)
_STRETCH_SECONDS = 3.0
_SECONDS_ALONE = 2.0  # a light model is done before worker processes could start
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"


def sample(
    problem: Problem,
    settings: Settings,
    *,
    start: Snapshot | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: Any = None,
    progress: bool = True,
    preview: Callable[[Run], object] | None = None,
) -> Run:
    """Sample from scratch, from ``start``, or from the checkpoint if that file exists.

    ``preview`` is shown the draws of a joint fit's warm-up, once they are near the posterior.
    """
    store = None if checkpoint is None else Checkpoint(checkpoint, problem)
    stored = None if store is None else store.load(settings)
    if stored is not None and (start is None or stored.draws >= start.draws):
        start = stored
    if start is not None:
        settings = replace(start.settings, draws=settings.draws)
    elif settings.seed is None:
        settings = replace(settings, seed=int(np.random.default_rng().integers(2**31)))
    with open_workers(workers, scheduler, settings.chains, join_in=True) as pool:
        eager = problem.model.has_functions or workers is not None or scheduler is not None
        if eager:
            pool.preload(__name__)
        with status(f"{settings.method} fit", "setting up", progress) as report:
            arguments = problem, settings, pool, store, eager, start, report
            sampler = single_threaded(Sampler, *arguments)
        sampler.preview = preview
        try:
            return single_threaded(sampler.run, start, progress)
        except (FloatingPointError, np.linalg.LinAlgError):
            raise InputError(SINGULAR) from None


class Sampler:
    """Takes a snapshot to the next one until the run is done."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        pool: Workers,
        store: Checkpoint | None,
        eager: bool,
        start: Snapshot | None = None,
        report: Callable[[str], object] = str,
    ) -> None:
        if start is not None:
            problem = replace(problem, model=problem.model.in_coordinates(start.coordinates))
        self.problem, self.pool, self.store = problem, pool, store
        self.workers = pool if eager else Workers()
        atom_seed, *self.chain_seeds = np.random.SeedSequence(settings.seed).spawn(
            settings.chains + 1
        )
        surfaces = problem.surfaces
        rounding: Any = problem.rounding  # a cut fit's differs from value to value
        self.draw: Callable[..., tuple[ChainState, Record]] = chain.draw
        self.fields: FieldDraws | None = None
        if settings.method == "cut":
            require_enough_years(surfaces)
            apart = needs_field_stage(surfaces) and not _holds_fields(problem, start)
            if apart:
                require_room(surfaces.size, settings)
            bootstrap = (
                FieldBootstrap(surfaces, rounding, report)
                if apart
                else MarginBootstrap(surfaces, rounding)
            )
            margins = cut.CutMargins(bootstrap, surfaces, problem.dependence_sites, rounding)
            self.fields = FieldDraws(margins, settings.seed or 0) if apart else None
            surfaces, rounding = margins.held(bootstrap.centre)
            self.draw = partial(cut.draw, margins)
        censoring = problem.surfaces.censoring
        if (
            censoring is not None
            and (hidden := censoring.hidden[:, problem.dependence_sites]).any()
        ):
            # A cut fit's held margins have the dry years in them already.
            dry_chance = None if settings.method == "cut" else censoring.dry_chance
            offset = -0.5 if problem.minima else 0.5
            surfaces = LatentMargins.of(surfaces, hidden, dry_chance, offset, problem.model)
        seed = int(atom_seed.generate_state(1)[0])
        moves_depths = isinstance(surfaces, LatentMargins) and not problem.dependence.independent
        self.job = Job(
            problem.model, surfaces, rounding, seed, settings.method == "cut", moves_depths
        )
        length = settings.warmup or warmup.default_length(self.job)
        self.settings = replace(settings, warmup=length)
        self.windows = warmup.windows(self.job, length, settings.chains)
        self.seconds_a_draw = math.inf
        self.preview: Callable[[Run], object] | None = None

    def run(self, start: Snapshot | None, progress: bool) -> Run:
        began = time.monotonic() - (start.seconds if start else 0.0)
        with status(f"{self.settings.method} fit", "starting the chains", progress):
            snapshot = self._first_snapshot() if start is None else start
        goal = self.settings.draws or max(snapshot.goal, snapshot.draws)
        snapshot = snapshot._replace(settings=self.settings, goal=goal)
        title = self._title(snapshot)
        bar = progress_bar(
            desc=title, bar_format=_BAR, total=1, disable=not progress, smoothing=0.1
        )
        try:
            while (following := self._advance(snapshot, bar)) is not None:
                snapshot = following._replace(seconds=time.monotonic() - began)
                if snapshot.seconds > _SECONDS_ALONE:
                    self.workers = self.pool
                if self.store:
                    self.store.save_if_due(snapshot)
        finally:
            bar.close()
            if self.store:
                self.store.save(snapshot)
        with status(f"{self.settings.method} fit", "gathering the draws", progress):
            finished = self._finish(snapshot, began)
            drew = start is None or start.draws < snapshot.draws
            again = self._with_finer_exponent(snapshot, finished) if drew else None
        if again is None:
            return finished
        return self.run(again._replace(seconds=time.monotonic() - began), progress)

    def _with_finer_exponent(self, snapshot: Snapshot, finished: Run) -> Snapshot | None:
        """A new start for a default joint fit that went where V is rougher than warm-up saw."""
        if self.settings.method != "joint" or self.settings.draws is not None:
            return None
        error, positions = finished.info["exponent_error"], snapshot.stacked("position")
        if (tuning := self._mended(snapshot.tuning, positions, error)) is None:
            return None
        return snapshot._replace(
            tuning=tuning,
            windows_done=len(self.windows) - 1,
            records=[{} for _ in snapshot.chains],
            goal=_first_goal(self.settings),
        )

    def _mended(self, tuning: Tuning, positions: Floats, error: float) -> Tuning | None:
        if self.settings.atoms is not None:
            return None
        return exponent_error.mended(self.job, tuning, positions, error, self.workers)

    def _first_snapshot(self) -> Snapshot:
        """Made in this process, which thereby compiles the kernels once for all workers."""
        job, settings = self.job, self.settings
        margins = job.surfaces.initial() if job.surfaces.size else np.empty(0)
        tuning = warmup.first_tuning(job, job.surfaces.transform(margins).x, settings.atoms)
        chains = [chain.start_chain(job, tuning, margins, seed) for seed in self.chain_seeds]
        self.workers.rehearse(partial(chain.start_chain, job, tuning, margins, self.chain_seeds[0]))
        goal = _first_goal(settings)
        records: list[Record] = [{} for _ in chains]
        return Snapshot(settings, tuning, chains, 0, records, goal, 0.0, 0.0, COORDINATES)

    def _advance(self, snapshot: Snapshot, bar: tqdm) -> Snapshot | None:
        self._show(snapshot, bar)
        if snapshot.windows_done < len(self.windows):
            return self._warm_up(snapshot, bar)
        if snapshot.draws < snapshot.goal:
            return self._draw(snapshot)
        most = _MOST_DRAWS[self.settings.method] // self.settings.chains
        if self.fields:
            most = min(most, most_draws(self.problem.surfaces.size, self.settings.chains))
        if self.settings.draws is not None or snapshot.draws >= most:
            return None
        judged = self.problem.data.sizes["site"] <= diagnostics.MOST_JUDGED_SITES
        posterior = (
            self._posterior(snapshot) if judged else run.posterior_of(self.problem, snapshot)
        )
        table = diagnostics.convergence(posterior)
        if diagnostics.shortfall(table) <= 1:
            return None
        # R-hat is too noisy to say how much longer the run must be.
        growth = min(max(diagnostics.shortfall(table.assign(r_hat=1.0)) ** 0.8, 1.1), 3.0)
        return snapshot._replace(goal=min(math.ceil(snapshot.draws * growth), most))

    def _warm_up(self, snapshot: Snapshot, bar: tqdm) -> Snapshot:
        job, window, began = self.job, self.windows[snapshot.windows_done], time.monotonic()
        task = partial(warmup.warm_up, job, snapshot.tuning, window)
        # The first windows are short, and give the workers time to start.
        workers = self.workers if window.iterations else Workers()
        chains, records = map(
            list, zip(*workers.map(task, list(enumerate(snapshot.chains))), strict=True)
        )
        seconds_an_iteration = (time.monotonic() - began) / max(window.iterations, 1)
        tuning = warmup.pool(job, snapshot.tuning, window, records)
        positions = np.array([record["position"] for record in records])
        error, left = 0.0, len(self.windows) - snapshot.windows_done - 1
        if left == 1 and self.preview and window.iterations >= _SHORTEST_PREVIEW:
            bar.clear()  # a warning gets a line of its own
            self.preview(run.preview_of(self.problem, snapshot._replace(chains=chains), records))
        if left == 1:
            grow = self.settings.atoms is None
            tuning = exponent_error.calibrate(job, tuning, positions, workers, grow=grow)
        if left == 0 and self.settings.method == "cut":
            steps = cut.choose_inner_steps(positions)
            tuning = tuning._replace(inner_steps=steps)
            error = exponent_error.measure(job, tuning, positions, workers)
            if (finer := self._mended(tuning, positions, error)) is not None:
                return snapshot._replace(tuning=finer, chains=chains)
        self.seconds_a_draw = seconds_an_iteration * tuning.inner_steps
        return snapshot._replace(
            tuning=tuning,
            chains=chains,
            windows_done=snapshot.windows_done + 1,
            exponent_error=error,
        )

    def _draw(self, snapshot: Snapshot) -> Snapshot:
        began, chain_count = time.monotonic(), self.settings.chains
        length = max(2, int(_STRETCH_SECONDS / max(self.seconds_a_draw, 1e-6)))
        if self.fields:
            length = min(length, self.fields.most_at_once)
        numbers = range(snapshot.draws, min(snapshot.draws + length, snapshot.goal))
        draw, tasks = self.draw, list[Any](snapshot.chains)
        if self.fields:
            draw = cut.draw_given
            tasks = [(state, self.fields.given(n, numbers)) for n, state in enumerate(tasks)]
        task = partial(draw, self.job, snapshot.tuning, numbers, chain_count)
        chains, records = map(list, zip(*self.workers.map(task, tasks), strict=True))
        self.seconds_a_draw = (time.monotonic() - began) / len(numbers)
        stride = chain.partition_stride(numbers.stop, chain_count)
        joined = [_join(*pair, stride) for pair in zip(snapshot.records, records, strict=True)]
        return snapshot._replace(chains=chains, records=joined)

    def _posterior(self, snapshot: Snapshot) -> xr.Dataset:
        chains, draws = len(snapshot.chains), snapshot.draws
        margins = self.fields.positions(chains, draws) if self.fields else None
        return run.posterior_of(self.problem, snapshot, margins)

    def _title(self, snapshot: Snapshot) -> str:
        warming = snapshot.windows_done < len(self.windows)
        stage = "warming up" if warming else f"{snapshot.draws} of {snapshot.goal} draws"
        return f"{self.settings.method} fit, {stage}"

    def _show(self, snapshot: Snapshot, bar: tqdm) -> None:
        warm = sum(window.iterations for window in self.windows[: snapshot.windows_done])
        steps = snapshot.tuning.inner_steps
        total = sum(window.iterations for window in self.windows) + steps * snapshot.goal
        bar.total = total
        bar.set_description_str(self._title(snapshot), refresh=False)
        bar.update(warm + steps * snapshot.draws - bar.n)

    def _finish(self, snapshot: Snapshot, began: float) -> Run:
        settings, tuning, positions = self.settings, snapshot.tuning, snapshot.stacked("position")
        info: dict[str, Any] = {
            "method": settings.method,
            "seed": settings.seed,
            "chains": settings.chains,
            "draws": snapshot.draws,
            "warmup": settings.warmup,
            "atoms": tuning.atoms or None,
            "exponent_error": snapshot.exponent_error,
        }
        if settings.method == "cut":
            info["inner_steps"] = tuning.inner_steps
            info["inner_memory"] = cut.inner_memory(positions[..., : self.job.model.size])
        else:
            info["exponent_error"] = exponent_error.measure(
                self.job, tuning, positions, self.workers
            )
        return Run(
            self._posterior(snapshot).assign(run.dry_draws(self.problem, snapshot)),
            run.sample_stats_of(snapshot),
            run.partitions_of(self.problem, snapshot),
            snapshots.to_dataset(snapshot),
            info | {"seconds": time.monotonic() - began},
        )


def _first_goal(settings: Settings) -> int:
    return max(100, _FIRST_DRAWS[settings.method] // settings.chains)


def _holds_fields(problem: Problem, start: Snapshot | None) -> bool:
    """Format 1 fitted up to 1,000 sites with dense matrices, and such a run goes on as it began."""
    if start is None or not start.draws:
        return False
    return start.records[0]["position"].shape[1] == problem.model.size + problem.surfaces.size


def _join(earlier: Record, later: Record, stride: int) -> Record:
    joined = {
        name: np.concatenate([part[name] for part in (earlier, later) if name in part])
        for name in earlier | later
    }
    kept = joined["partition_draw"] % stride == 0
    return joined | {name: joined[name][kept] for name in ("partition", "partition_draw")}
