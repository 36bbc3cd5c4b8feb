"""A formula fitted to data: the same labelled columns there and at any later place."""

import difflib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Booleans, Floats
from spatialmax.errors import InputError
from spatialmax.margins.formulas.bases import expand, learn_basis
from spatialmax.margins.formulas.expressions import Factor, is_missing
from spatialmax.margins.formulas.formula import Formula, parse_formula, term_label
from spatialmax.sites.cleaning import listing

Table = Mapping[str, Any]
"""Covariates as floats or text, in arrays that broadcast together."""

_MOST_COLUMNS = 1000


def as_covariate(name: str, values: Any) -> Any:
    """Floats with NaN where missing, or text with "" there."""
    values = np.asarray(values)
    if values.dtype.kind in "fiub":
        return values.astype(float)
    kind = pd.api.types.infer_dtype(values.ravel(), skipna=True)
    if kind in ("integer", "floating", "mixed-integer-float", "boolean", "empty"):
        return np.where(pd.isna(values), np.nan, values).astype(float)
    if kind != "string":
        raise InputError(
            f"The covariate '{name}' holds neither numbers nor text: convert it, or use 'year' "
            "for a trend."
        )
    return np.where(pd.isna(values), "", values).astype(str)


def covariates_of(data: xr.Dataset, names: Iterable[str]) -> dict[str, Any]:
    """Each over (year, site), with an axis of length 1 where it does not vary."""
    known = [str(name) for name in data.variables if name not in ("maxima", "grid_cell")]
    table = {}
    for name in names:
        if name not in known:
            close = [other for other in known if other.lower() == name.lower()]
            close = close or difflib.get_close_matches(name, known, 1)
            advice = f"did you mean '{close[0]}'?" if close else f"use {listing(known, 12)}."
            raise InputError(f"A formula uses '{name}', which the data do not have: {advice}")
        variable = data.variables[name].set_dims(("year", "site"))
        table[name] = as_covariate(name, variable.values)
    return table


def where_observed(values: Any, present: Booleans) -> Booleans:
    """Which entries of an array over (year, site), or one of those, some observation uses."""
    axes = tuple(axis for axis, size in enumerate(values.shape) if size == 1)
    return np.asarray(present.any(axis=axes, keepdims=True))


@dataclass(frozen=True)
class Columns:
    """``learnt`` holds, by factor, its basis and the moments of its standardised parts."""

    text: str
    formula: Formula
    learnt: dict[str, dict[str, Any]]

    @classmethod
    def learn(cls, text: str, data: xr.Dataset, present: Booleans) -> "Columns":
        formula = parse_formula(text)
        table = covariates_of(data, formula.covariates)
        for name, values in table.items():
            _require_values(f"The covariate '{name}' is missing", values, data, present)
        factors = {factor.label: factor for term in formula.terms for factor in term}
        learnt = {label: _learn(factor, table, data, present) for label, factor in factors.items()}
        for factor in filter(None, formula.fields):
            learnt[factor.label] |= {
                "centre": _centre(factor, learnt[factor.label], table, present)
            }
        return cls(text, formula, learnt)

    def multiplier(self, factor: Factor, table: Table) -> Floats:
        """What ``field(factor)`` multiplies: the factor less its mean over the fitted data."""
        learnt = self.learnt[factor.label]
        values = factor.expression.evaluate(table, _replay(learnt["moments"]))
        return expand(factor, {}, values, with_reference=False)[factor.label] - learnt["centre"]

    def evaluate(self, table: Table) -> Iterator[tuple[str, str, Floats]]:
        """Each column's term, its own label, and its values in the least shape that holds them."""
        spanned: set[frozenset[str]] = set()
        count = 0
        for term in self.formula.terms:
            labels = frozenset(factor.label for factor in term)
            parts = []
            for factor in term:
                learnt, rest = self.learnt[factor.label], labels - {factor.label}
                values = factor.expression.evaluate(table, _replay(learnt["moments"]))
                # A category needs a column for its reference unless an earlier term stands for it.
                full = "categories" in learnt["basis"] and rest not in spanned
                parts.append(expand(factor, learnt["basis"], values, with_reference=full))
                spanned |= {rest} if full else set()
            spanned.add(labels)
            count += math.prod(map(len, parts))
            if count > _MOST_COLUMNS:
                raise InputError(
                    f"The formula '{self.text}' makes more than {_MOST_COLUMNS:,} columns: use "
                    "fewer categories or interactions."
                )
            name = term_label(term)
            for chosen in itertools.product(*(part.items() for part in parts)):
                column = math.prod((values for _, values in chosen), start=np.ones(()))
                yield name, ":".join(label for label, _ in chosen) or name, column

    def to_json(self) -> dict[str, Any]:
        return {"formula": self.text, "learnt": self.learnt}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Columns":
        return cls(stored["formula"], parse_formula(stored["formula"]), stored["learnt"])


def _replay(moments: list[Any]) -> Any:
    remaining = iter(moments)
    return lambda _: next(remaining)


def _learn(factor: Factor, table: Table, data: xr.Dataset, present: Booleans) -> dict[str, Any]:
    moments = []

    def measure(values: Floats) -> tuple[float, float]:
        values = np.atleast_2d(values)
        _require_values(f"The term '{factor.label}' is not finite", values, data, present)
        used = values[where_observed(values, present)]
        moments.append([float(used.mean()), float(used.std())])
        return moments[-1][0], moments[-1][1]

    values = factor.expression.evaluate(table, measure)
    _require_values(f"The term '{factor.label}' is not finite", values, data, present)
    basis = learn_basis(factor, values[where_observed(values, present)])
    return {"moments": moments, "basis": basis}


def _centre(factor: Factor, learnt: dict[str, Any], table: Table, present: Booleans) -> float:
    values = factor.expression.evaluate(table, _replay(learnt["moments"]))
    if learnt["basis"] or len(values) == 1:
        raise InputError(
            f"field({factor.label}) is a coefficient for each site, so it needs numbers that "
            f"change from year to year: write {factor.label} + field() instead."
        )
    return float(np.broadcast_to(values, present.shape)[present].mean())


def _require_values(fault: str, values: Any, data: xr.Dataset, present: Booleans) -> None:
    wrong = is_missing(values) & where_observed(values, present)
    if not wrong.any():
        return
    years, sites = data["year"].values, data["site"].values
    rows, columns = np.nonzero(wrong)
    if len(values) == 1:
        where = f"at station {listing(sites[columns])}"
    elif values.shape[1] == 1:
        where = f"in {listing(years[rows])}"
    else:
        where = f"at station {sites[columns[0]]} in {years[rows[0]]}"
    raise InputError(f"{fault} {where}: give a usable value, or leave out those data or the term.")
