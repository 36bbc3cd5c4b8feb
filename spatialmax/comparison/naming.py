"""The fits that a user passes to be compared, by the names to show."""

from collections.abc import Mapping, Sequence
from typing import Any

from spatialmax.errors import InputError
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.record import FitRecord


def named_fits(fits: Any, caller: str) -> dict[str, FitRecord]:
    listed = list(fits.values()) if isinstance(fits, Mapping) else fits
    usable = isinstance(listed, Sequence) and all(isinstance(fit, Fit) for fit in listed)
    if not usable or len(listed) < 2:
        raise InputError(f"{caller} takes two or more results of fit, as a list or a dict by name.")
    names = (
        list(map(str, fits))
        if isinstance(fits, Mapping)
        else [fit.dependence.name for fit in listed]
    )
    return {
        name if names.count(name) == 1 else f"{name} ({number + 1})": record_of(fit)
        for number, (name, fit) in enumerate(zip(names, listed, strict=True))
    }
