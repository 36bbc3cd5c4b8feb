"""Putting the page together."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
import xarray as xr
from tqdm.auto import tqdm

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.output import replacing, require_writable
from spatialmax.plot.diagnostics.selection import site_indices
from spatialmax.report import description, pictures, tables
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.levels import checked_periods
from spatialmax.version import __version__

_MOST_PERIODS = 6


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    periods: float | Sequence[float] = (20, 100),
    at: Any = None,
    year: float | None = None,
    covariates: Mapping[str, float] | None = None,
    sites: Sequence[Any] | None = None,
    title: str | None = None,
    progress: bool = True,
) -> None:
    """Write one HTML page on a fit: the verdict, the model, tables, maps and diagnostic pictures.

    The page needs no other file, no network and no scripts.

    Parameters
    ----------
    periods : the return periods of the maps and of the table, six at most.
    at : a grid or points for the maps; by default the fitted stations or grid.
    year, covariates : the climate that the levels are for, as in `Fit.return_levels`.
    sites : the stations that get panels of their own; by default 12, the worst fitted first.
    title : the page's heading.

    >>> sm.write_report(fit, "report.html", at=grid, periods=[50, 100])  # doctest: +SKIP
    """
    record = record_of(fit)
    require_writable(path)
    wanted = checked_periods(periods).tolist()
    if len(wanted) > _MOST_PERIODS:
        raise InputError(f"A report shows at most {_MOST_PERIODS} periods, not {len(wanted)}.")
    if sites is not None:
        site_indices(record, sites)
    climate: dict[str, Any] = {"year": year, "covariates": covariates}
    levels, mapped, notices = _levels(fit, wanted, at, climate, progress)
    plans = pictures.plan(fit, mapped, sites, year, covariates)
    drawn = [pictures.draw(plan) for plan in tqdm(plans, "Pictures", disable=not progress or None)]
    page = _template().render(
        title=description.title(fit) if title is None else title,
        verdict=description.verdict(fit),
        findings=description.findings(fit),
        model=description.model(fit),
        sampler=description.sampler(fit),
        parameters=tables.parameters(fit),
        climate=levels.attrs["comment"],
        meaning=description.meaning_of_levels(fit),
        notices=notices,
        levels=tables.station_levels(fit, levels),
        pictures=drawn,
        version=__version__,
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _levels(
    fit: Fit, periods: list[float], at: Any, climate: dict[str, Any], progress: bool
) -> tuple[xr.Dataset, xr.Dataset, list[str]]:
    """The levels at the sites and for the maps, and the warnings that their readers must see."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpatialmaxWarning)
        mapped = levels = fit.return_levels(periods, at, **climate, progress=progress)
        if at is not None:
            same = climate | {"year": mapped.attrs["year"]}
            levels = fit.return_levels(periods, **same, progress=progress)
    raised = {str(warning.message): warning.category for warning in caught}
    for message, category in raised.items():
        warnings.warn(message, category, stacklevel=3)
    told = [finding.message for finding in fit.check().failures]
    notices = [
        message
        for message, category in raised.items()
        if category is SpatialmaxWarning and not any(failure in message for failure in told)
    ]
    return levels, mapped, notices


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("spatialmax.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html")
