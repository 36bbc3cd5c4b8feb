"""Putting the page together."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import jinja2
from numpy.typing import ArrayLike

from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.output import replacing, require_writable
from spatialmax.plot.diagnostics.selection import site_indices
from spatialmax.progress import progress_bar
from spatialmax.report import description, pictures, tables
from spatialmax.report.event import Section, add_design, add_event
from spatialmax.results.arguments import Locations
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.levels import checked_periods
from spatialmax.version import __version__

_MOST_PERIODS = 6


def write_report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    periods: float | Sequence[float] = (20, 100),
    at: Locations | None = None,
    year: float | None = None,
    covariates: Mapping[str, float] | None = None,
    sites: Sequence[str] | None = None,
    title: str | None = None,
    event: float | None = None,
    counterfactual: Mapping[str, float | str] | None = None,
    cooler: float | None = None,
    design: tuple[int, int] | None = None,
    risk: float = 0.1,
    paths: Mapping[str, ArrayLike | Mapping[int, float]] | None = None,
    progress: bool = True,
) -> None:
    """Write one HTML page on a fit: the verdict, the model, tables, maps and diagnostic pictures.

    The page needs no other file, no network and no scripts.

    Parameters
    ----------
    fit : Fit
        The fit.
    path : str or path-like
        The page.
    periods : float or list of float, default (20, 100)
        The return periods of the maps and of the table, six at most.
    at : Dataset, DataFrame or dict, optional
        A grid or points for the maps; by default the fitted stations or grid.
    year, covariates
        The climate that the levels are for, as in `Fit.return_levels`.
    sites : list of str, optional
        The stations that get panels of their own; by default 12, the worst fitted first.
    title : str, optional
        The page's heading.
    event : float, optional
        An observed year. The page gains its return periods, their attribution, and design levels.
    counterfactual, cooler
        The climate to compare the event's with, as in `Fit.attribution`. By default it has the
        pre-industrial ``gmst`` where that is known, and is otherwise the first year of the data.
    design : (int, int), optional
        The first and last year of the design levels; by default the 50 after the data.
    risk : float, default 0.1
        That the design level is passed in those years.
    paths : dict, optional
        The covariates of those years, as in `Fit.design_levels`. One that is not given is held
        at its last value, and the page says so.
    progress : bool, default True
        Whether to show a bar.

    Examples
    --------
    >>> sm.write_report(fit, "absent/report.html", at=grid, event=2018)
    Traceback (most recent call last):
    spatialmax.errors.InputError: Cannot write absent/report.html: create the folder absent first.
    """
    record = record_of(fit)
    require_writable(path)
    wanted = checked_periods(periods).tolist()
    if len(wanted) > _MOST_PERIODS:
        raise InputError(f"A report shows at most {_MOST_PERIODS} periods, not {len(wanted)}.")
    if sites is not None:
        site_indices(record, sites)
    if event is None and (counterfactual or cooler is not None):
        raise InputError("A counterfactual climate is for an event: give event= (--event).")
    climate: dict[str, Any] = {"year": year, "covariates": covariates, "progress": progress}
    notices: dict[str, list[str]] = {"levels": [], "event": [], "design": []}
    with _noting(fit, notices["levels"]):
        mapped = levels = fit.return_levels(wanted, at, **climate)
        if at is not None:
            climate["year"] = mapped.attrs.get("year", year)
            levels = fit.return_levels(wanted, **climate)
    section = Section()
    if event is not None:
        with _noting(fit, notices["event"]):
            climates = {"counterfactual": counterfactual, "cooler": cooler}
            add_event(section, fit, event, at, climates, progress)
    if event is not None or design is not None or paths:
        with _noting(fit, notices["design"]):
            add_design(section, fit, at, design, risk, paths, wanted, progress)
    plans = pictures.plan(fit, mapped, sites, year, covariates) + section.plans
    counted = progress_bar(plans, desc="Pictures", disable=not progress)
    drawn = [pictures.draw(plan) for plan in counted]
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
        event=None if event is None else f"{float(event):g}",
        section=section,
        pictures=drawn,
        version=__version__,
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


@contextmanager
def _noting(fit: Fit, notices: list[str]) -> Iterator[None]:
    """Keep the warnings that the page's readers must see, and raise each once."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpatialmaxWarning)
        yield
    raised = {str(warning.message): warning.category for warning in caught}
    for message, category in raised.items():
        warnings.warn(message, category, stacklevel=4)
    told = [finding.message for finding in fit.check().failures]
    notices += [
        message
        for message, category in raised.items()
        if category is SpatialmaxWarning and not any(failure in message for failure in told)
    ]


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("spatialmax.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html")
