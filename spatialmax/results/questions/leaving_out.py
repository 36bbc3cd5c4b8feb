"""Fitting again without the year of an event."""

from dataclasses import replace
from weakref import WeakKeyDictionary

from spatialmax.errors import InputError
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.extending import refitted, settings_of
from spatialmax.results.pieces import Computing
from spatialmax.results.questions.events import rows_of
from spatialmax.results.record import FitRecord
from spatialmax.sites.cleaning import listing

_REFITS: WeakKeyDictionary[FitRecord, dict[float, FitRecord]] = WeakKeyDictionary()


def blind_to(fit: FitRecord, year: float, computing: Computing) -> FitRecord:
    """The draws and verdict of the same fit without this year, beside the whole data.

    So the year's values and covariates can still be looked up. The refit is made once.
    """
    refits = _REFITS.setdefault(fit, {})
    if year not in refits:
        refit = _refitted(fit, year, computing)
        refits[year] = replace(refit, data=fit.data, stored_check=verdict_of(refit))
    return refits[year]


def _refitted(fit: FitRecord, year: float, computing: Computing) -> FitRecord:
    rows = rows_of(fit, year)
    if not rows.any():
        raise InputError(f"The data have no year {year:g} to leave out: the fit never saw it.")
    data, labels = fit.data.isel(year=~rows), fit.data["site"].values
    if (empty := data["maxima"].count("year").values == 0).any():
        raise InputError(
            f"Without {year:g} there is no value at {listing(labels[empty])}: fit without those "
            "stations."
        )
    return refitted(fit, data, settings_of(fit), **computing._asdict())
