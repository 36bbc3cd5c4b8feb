"""Values with their station and time, from any file."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

from spatialmax.arrays import Booleans, Floats, Integers


class Mark(NamedTuple):
    """Something said of each value, which becomes a coordinate over times and sites."""

    values: Any
    about: dict[str, str]


@dataclass(frozen=True)
class Records:
    """One file's values. Arrays have an entry for each value; NaN is a missing one."""

    source: str
    name: str
    attributes: dict[str, Any]
    labels: list[str]
    site: Integers  # into labels
    value: Floats
    lines: Integers
    date: Any = None
    year: Floats | None = None
    places: pd.DataFrame | None = None  # a row for each label
    covariates: dict[str, Any] = field(default_factory=dict)
    trust: Integers | None = None  # where files overlap, the higher one holds
    marks: dict[str, Mark] = field(default_factory=dict)
    covariate_units: dict[str, str] = field(default_factory=dict)
    member: str | None = None  # of an ensemble

    def rows(self, chosen: Booleans) -> "Records":
        """Only some of the values."""
        arrays = {n: getattr(self, n) for n in ("site", "value", "lines", "date", "year", "trust")}
        kept: dict[str, Any] = {n: a[chosen] for n, a in arrays.items() if a is not None}
        covariates = {name: column[chosen] for name, column in self.covariates.items()}
        marks = {name: Mark(mark.values[chosen], mark.about) for name, mark in self.marks.items()}
        return replace(self, covariates=covariates, marks=marks, **kept)
