"""Data and a model, checked and set up together."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence import Model, SiteModel
from spatialmax.errors import InputError
from spatialmax.inference.site_choice import SiteChoice, is_all
from spatialmax.margins import GEV, UnitFrechet
from spatialmax.margins.marking import holds_minima
from spatialmax.margins.warming import with_gmst
from spatialmax.parameters import is_fixed
from spatialmax.sites import Frame, as_maxima, choose_subset


@dataclass(frozen=True)
class Problem:
    data: xr.Dataset
    frame: Frame | None
    positions: Floats | None
    dependence: Model
    margins: Any
    minima: bool
    rounding: float | None
    dependence_sites: Integers
    model: SiteModel
    """The dependence, at the ``dependence_sites``."""
    surfaces: Any
    """The margins, at all sites."""
    all_sites: bool = False
    """Whether groups or Vecchia's likelihood were asked for, in place of one full likelihood."""


def prepare(
    data: Any,
    dependence: Model,
    margins: Any,
    *,
    minima: bool | None = None,
    rounding: float | None = None,
    dependence_sites: SiteChoice = None,
) -> Problem:
    """Refuse what cannot be fitted, before any long work."""
    require_model(dependence, margins)
    data = as_maxima(data)
    if isinstance(margins, GEV):
        data = with_gmst(data, margins.covariates)
    frame = Frame.of(data)
    positions = None if frame is None else frame.positions(data)
    minima = holds_minima(data, minima)
    require_rounding(rounding)
    labels = [str(label) for label in data["site"].values]
    sites = _choose_sites(dependence_sites, labels, positions, data["maxima"].count("year").values)
    model = dependence_at(dependence, data, positions, sites)
    surfaces = margins.bind(data, positions, minima=bool(minima))
    step = None if rounding is None else float(rounding)
    given = data, frame, positions, dependence, margins, bool(minima), step
    return Problem(*given, sites, model, surfaces, is_all(dependence_sites))


def dependence_at(
    dependence: Model, data: xr.Dataset, positions: Floats | None, sites: Integers
) -> SiteModel:
    """The model at these of the data's sites."""
    labels = [str(label) for label in data["site"].values[sites]]
    own = None if positions is None else positions[sites]
    return dependence.bind(len(sites), own, labels, data.isel(site=sites))


def require_rounding(rounding: float | None) -> None:
    if rounding is not None and not (is_fixed(rounding) and 0 < rounding < math.inf):
        raise InputError(f"rounding is the recording step, a positive number, not {rounding!r}.")


def require_model(dependence: Any, margins: Any) -> None:
    if not isinstance(dependence, Model):
        raise InputError(
            f"The dependence must be a model such as BrownResnick(Power()), not {dependence!r}."
        )
    if not isinstance(margins, GEV | UnitFrechet):
        raise InputError(f"The margins must be GEV(...) or UnitFrechet(), not {margins!r}.")


def _choose_sites(
    choice: Any, labels: list[str], positions: Floats | None, years: Integers
) -> Integers:
    if choice is None or is_all(choice):
        return np.arange(len(labels))
    if isinstance(choice, Integral):
        size = min(int(choice), len(labels))
        if size < 2:
            raise InputError(f"dependence_sites must be at least 2, not {choice}.")
        if positions is None or size == len(labels):
            return np.linspace(0, len(labels) - 1, size).round().astype(int)
        return choose_subset(positions, size, years)
    numbers = {label: number for number, label in enumerate(labels)}
    wanted = [str(label) for label in np.atleast_1d(choice)]
    for label in wanted:
        if label not in numbers:
            raise InputError(
                f"dependence_sites names '{label}', which is not a site of the data: give site "
                "labels, a number of sites, or 'all'."
            )
    return np.unique([numbers[label] for label in wanted])
