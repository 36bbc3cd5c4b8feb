"""The plain record of a fit, from which every result is computed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence import Model, SiteModel
from spatialmax.inference.diagnostics import convergence
from spatialmax.inference.problem import Problem, dependence_at
from spatialmax.inference.running.run import Run
from spatialmax.margins import GEV, Predictor, UnitFrechet
from spatialmax.results.findings import Check
from spatialmax.sites import Frame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitRecord:
    """All that a saved fit holds. The first ten entries are described under `Fit`."""

    posterior: xr.Dataset
    sample_stats: xr.Dataset
    partitions: xr.Dataset
    data: xr.Dataset
    dependence: Model
    margins: GEV | UnitFrechet
    method: str
    minima: bool
    rounding: float | None
    info: dict[str, Any]
    frame: Frame | None
    """The coordinate system; None if the data have no coordinates."""
    positions: Floats | None
    """Of the sites, in km."""
    dependence_sites: Integers
    predictor: Predictor | None
    """None for unit Fréchet margins."""
    state: xr.Dataset
    """The sampler's, from which the chains can run on."""
    stored_check: Check | None = None
    """The verdict that came with a file. `verdict_of` gives that of any record."""

    @classmethod
    def of(cls, problem: Problem, run: Run) -> "FitRecord":
        """Join what the sampler was given and what it drew."""
        return cls(
            posterior=run.posterior,
            sample_stats=run.sample_stats,
            partitions=run.partitions,
            data=problem.data,
            dependence=problem.dependence,
            margins=problem.margins,
            method=run.info["method"],
            minima=bool(problem.minima),
            rounding=problem.rounding,
            info=dict(run.info),
            frame=problem.frame,
            positions=problem.positions,
            dependence_sites=problem.dependence_sites,
            predictor=problem.surfaces.predictor,
            state=run.state,
        )

    @property
    def geometry(self) -> Frame:
        """The frame, where the model or an earlier test has shown that there is one."""
        assert self.frame is not None
        return self.frame

    @property
    def has_chains(self) -> bool:
        """False where the dependence took groups or Vecchia's likelihood: draws are independent."""
        return "likelihood" not in self.info

    @cached_property
    def model(self) -> SiteModel:
        """The dependence at the sites that it was fitted on."""
        return dependence_at(self.dependence, self.data, self.positions, self.dependence_sites)

    @cached_property
    def convergence(self) -> pd.DataFrame:
        if self.has_chains:
            return convergence(self.posterior)
        draws = float(self.posterior.sizes["chain"] * self.posterior.sizes["draw"])
        return convergence(self.posterior.isel(draw=[0])).assign(ess_bulk=draws, ess_tail=draws)
