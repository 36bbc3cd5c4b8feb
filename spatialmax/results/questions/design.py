"""The level that is passed at least once in a span of years with a given probability."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import elementwise

from spatialmax.arrays import Floats
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.margins.gev import GEVParameters
from spatialmax.results import draws as posterior
from spatialmax.results.covariates import in_fitted_units
from spatialmax.results.export import finish, quantity_of, warn_if_failed
from spatialmax.results.levels import level_attributes
from spatialmax.results.pieces import Computing, in_pieces, require_room
from spatialmax.results.record import FitRecord
from spatialmax.results.request import Request, warn_of_extrapolation
from spatialmax.results.risk.targets import target_places
from spatialmax.sites.points import attributes_of

DEFAULT_DRAWS = 1000  # each is evaluated in every year of the span
_MOST_BLOCKS = 2000
_RATE_ERROR = 1e-7  # relative, of the solved level's rate of exceedance


def design_levels(
    fit: FitRecord,
    years: Any,
    risk: Any,
    at: Any,
    covariates: Any,
    *,
    probability: float,
    draws: int | None,
    computing: Computing,
) -> xr.Dataset:
    """Solve ∏ F_t(y) = 1 − risk over the years t, in each draw and place."""
    span, risks = _checked_years(fit, years), _checked_risks(risk)
    paths = {str(name): _path(fit, name, v, span) for name, v in _by_name(covariates).items()}
    climates = [
        (year + start, {name: path[row] for name, path in paths.items()})
        for row, year in enumerate(span.tolist())
        for start in _block_starts(fit)
    ]
    count = DEFAULT_DRAWS if draws is None else draws
    first = Request.of(fit, target_places(fit, at), *climates[0], probability, count)
    requests = [first, *(first.in_climate(*climate) for climate in climates[1:])]
    require_room(first, len(posterior.SUFFIXES) * risks.size, "risks")
    warn_of_extrapolation(*requests[::-1], periods=False)
    warn_if_failed(fit)

    distinct, repeats = _distinct(requests)
    task = partial(_summaries, np.atleast_1d(risks), repeats, probability)
    found = in_pieces(distinct, task, computing, "Design levels")["all"]
    when = _span_text(span)
    words = f"design level for {when}" + f" at a risk of {100 * risks.flat[0]:g} %" * (
        not risks.ndim
    )
    attributes = level_attributes(fit, "return_level") | {
        "long_name": f"{words} ({quantity_of(fit)})" if quantity_of(fit) else words,
        "comment": "It is passed at least once in those years with the probability risk.",
    }
    axis = xr.Variable(["risk"] * risks.ndim, risks, {"long_name": "risk", "units": "1"})
    leading, rows = ({"risk": axis}, found) if risks.ndim else ({}, found[0])
    variables = {
        name: first.places.wrap(rows[..., number, :], leading).assign_attrs(described)
        for number, (name, described) in enumerate(
            posterior.describe("design_level", attributes, probability).items()
        )
    }
    result = xr.Dataset(variables).assign_coords(risk=axis)
    path_text = ", ".join(_path_text(name, path) for name, path in paths.items())
    chance = " or ".join(f"{100 * each:g} %" for each in np.atleast_1d(risks))
    return finish(fit, result, first.places, None, "Design levels").assign_attrs(
        draws=np.int32(first.draws.sizes["sample"]),
        **posterior.interval_attributes(probability),
        years=when,
        **({"covariates": path_text} if paths else {}),
        comment=f"These levels are passed at least once in {when} with a probability of {chance}"
        + (f", given {path_text}." if paths else "."),
    )


def level_of_risk(gevs: list[GEVParameters], repeats: Floats, risk: float) -> Floats:
    """The level y with Σ repeats·(−log F(y)) = −log(1 − risk), for margins of one shape."""
    target = -np.log(-np.log1p(-risk))
    # Each climate's level if all years were like it: the answer lies among these.
    alone = np.array([gev.from_gumbel(target + np.log(repeats.sum())) for gev in gevs])
    if len(gevs) == 1:
        return alone[0]
    low, high = alone.min(axis=0).ravel(), alone.max(axis=0).ravel()
    rows, columns = np.indices(alone.shape[1:]).reshape(2, -1)
    flat = [gev.part((rows, columns)) for gev in gevs]

    def excess(level: Floats, index: Any) -> Floats:
        chosen = slice(None) if len(index) == len(rows) else index
        with np.errstate(over="ignore", divide="ignore"):
            parts = (np.exp(-gev.part(chosen).to_gumbel(level)) for gev in flat)
            rate = sum(count * part for count, part in zip(repeats, parts, strict=True))
            return np.clip(-np.log(rate) - target, -50, 50)

    found = elementwise.find_root(
        excess, (low, high), args=(np.arange(len(rows)),), tolerances={"fatol": _RATE_ERROR}
    )
    # No change of sign: the ends coincide to rounding, or dry years make the level 0.
    at_low, at_high = np.abs(found.f_bracket)
    ends = np.where(at_low <= at_high, low, high)
    return np.where(found.success, found.x, ends).reshape(alone.shape[1:])


def _summaries(
    risks: Floats, repeats: Floats, probability: float, gevs: list[GEVParameters], _: None
) -> dict[str, Floats]:
    levels = (level_of_risk(gevs, repeats, risk) for risk in risks)
    return {"all": np.array([posterior.statistics(each, probability) for each in levels])}


def _distinct(requests: list[Request]) -> tuple[list[Request], Floats]:
    """Runs of years that the fit cannot tell apart count as one climate, so many times."""
    names = posterior.covariate_names(requests[0].fit)
    distinct, repeats = [requests[0]], [1.0]
    for request in requests[1:]:
        if request.table[names].equals(distinct[-1].table[names]):
            repeats[-1] += 1
        else:
            distinct.append(request)
            repeats.append(1.0)
    return distinct, np.array(repeats)


def _checked_years(fit: FitRecord, years: Any) -> Any:
    ends = (years.start, years.stop) if isinstance(years, slice) else years
    values = np.atleast_1d(np.asarray(ends))
    if not (
        values.ndim == 1 and values.size and values.dtype.kind in "iuf" and (values % 1 == 0).all()
    ):
        raise InputError(
            f"years must be the first and last year, as (2025, 2075), or a range, not {years!r}."
        )
    values = values.astype(int)
    is_span = isinstance(ends, tuple) and len(values) == 2
    count = values[-1] - values[0] + 1 if is_span else len(values)
    if (np.diff(values) <= -is_span).any() or count * len(_block_starts(fit)) > _MOST_BLOCKS:
        raise InputError(
            f"The years must rise, each once, and hold at most {_MOST_BLOCKS:,} blocks, unlike "
            f"{years!r}: give a span such as (2025, 2075)."
        )
    if values[-1] < 1000 < fit.data["year"].values.min():
        raise InputError(
            f"years={years!r} looks like a length of time: name the years, as in (2025, 2075)."
        )
    if is_span:
        return np.arange(values[0], values[1] + 1)
    if len(values) == 2 and values[1] > values[0] + 1:
        warnings.warn(
            f"years lists just the two years {values[0]} and {values[1]}: for all the years from "
            f"one to the other, give the tuple ({values[0]}, {values[1]}).",
            SpatialmaxWarning,
            stacklevel=4,
        )
    return values


def _checked_risks(risk: Any) -> Floats:
    values = np.asarray(risk)
    usable = values.dtype.kind in "iuf" and values.ndim < 2 and values.size
    if not usable or not ((values > 0) & (values < 1)).all():
        raise InputError(f"risk is a probability between 0 and 1, such as 0.1, not {risk!r}.")
    return (np.unique(values) if values.ndim else values).astype(float)


def _block_starts(fit: FitRecord) -> list[float]:
    """Where in a year its blocks start, as in the fullest year of the data."""
    if not posterior.has_short_blocks(fit):
        return [0]
    labels = np.unique(fit.data["year"].values)
    whole, counts = np.unique(np.floor(labels), return_counts=True)
    return (labels[np.floor(labels) == whole[counts.argmax()]] % 1).tolist()


def _by_name(covariates: Any) -> Mapping[Any, Any]:
    if isinstance(covariates, pd.DataFrame):
        return dict((covariates.set_index("year") if "year" in covariates else covariates).items())
    if covariates is None or isinstance(covariates, Mapping):
        return covariates or {}
    raise InputError(
        "covariates must give a path for each name, as in {'gmst': {2025: 1.2, 2075: 2.5}}."
    )


def _path(fit: FitRecord, name: Any, given: Any, span: Any) -> list[Any]:
    """A covariate in each year, from one value, one a year, or values at some years."""
    if name not in posterior.covariate_names(fit) or name == "year":
        return [given] * len(span)  # to be refused, with the names that can be set
    attributes = attributes_of(given)
    if isinstance(given, xr.DataArray) and given.dims == ("year",) and "year" in given.coords:
        given = given.to_series()
    elif isinstance(given, pd.Series) and given.index.equals(pd.RangeIndex(len(span))):
        given = given.to_numpy()
    if isinstance(given, Mapping | pd.Series):
        values = _interpolated(name, pd.Series(given), span)
    elif np.shape(given) in ((), span.shape):
        values = np.broadcast_to(np.asarray(given), span.shape)
    else:
        raise InputError(
            f"'{name}' has {np.size(given)} values for {len(span)} years: give one value, one for "
            f"each year, or a dict by year such as {{{span[0]}: 1.2, {span[-1]}: 2.5}}."
        )
    return np.asarray(in_fitted_units(fit, name, values, attributes)).tolist()


def _interpolated(name: str, given: pd.Series, span: Any) -> Any:
    given = given.dropna()
    if given.index.is_unique and set(span) <= set(given.index):
        return given.loc[span].to_numpy()
    try:
        given = given.astype(float).set_axis(given.index.astype(float)).sort_index()
    except (TypeError, ValueError):
        raise InputError(f"The path of '{name}' must map years to numbers.") from None
    years = given.index.to_numpy()
    if not given.index.is_unique or not len(years) or span[0] < years[0] or span[-1] > years[-1]:
        raise InputError(
            f"The path of '{name}' must reach from {span[0]} to {span[-1]}, with each year at "
            "most once: add the values of those two years."
        )
    return np.interp(span, years, given.to_numpy())


def _span_text(span: Any) -> str:
    if len(span) == 1:
        return str(span[0])
    whole = len(span) == span[-1] - span[0] + 1
    return (
        f"{span[0]} to {span[-1]}" if whole else f"{len(span)} years from {span[0]} to {span[-1]}"
    )


def _path_text(name: str, path: list[Any]) -> str:
    first, last = (f"{v:.4g}" if isinstance(v, float) else str(v) for v in (path[0], path[-1]))
    return f"{name} = {first}" if len(set(path)) == 1 else f"{name} from {first} to {last}"
