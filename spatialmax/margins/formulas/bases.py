"""How one factor becomes columns. What is learnt from the fitted data is kept as plain JSON."""

from typing import Any

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.margins.formulas.expressions import Factor, is_missing
from spatialmax.sites.cleaning import listing

_MOST_CATEGORIES = 500


def learn_basis(factor: Factor, values: Any) -> dict[str, Any]:
    """From the factor's values where there are observations."""
    distinct = np.unique(values)
    if len(distinct) == 1:
        raise InputError(
            f"The term '{factor.label}' has one value in all the data, so it says nothing: leave "
            "it out."
        )
    if factor.basis == "C" or (factor.basis is None and values.dtype.kind == "U"):
        return {"categories": _categories(factor, distinct)}
    if values.dtype.kind == "U":
        raise InputError(f"The term '{factor.label}' needs numbers, not text: use a category.")
    if factor.basis is None:
        return {}
    degree = factor.options.get("degree", 2 if factor.basis == "poly" else 3)
    count = degree if factor.basis == "poly" else factor.options.get("df", 3)
    if count >= len(distinct):
        raise InputError(
            f"The term '{factor.label}' has {count} columns but only {len(distinct)} distinct "
            "values to fit them on: ask for fewer."
        )
    if factor.basis == "poly":
        return {"powers": degree, "mean": float(distinct.mean()), "sd": float(distinct.std())}
    if factor.basis == "bs" and count < degree:
        raise InputError(f"The term '{factor.label}' needs df of at least {degree}: raise it.")
    pieces = count if factor.basis == "cr" else count - degree + 1
    knots = np.quantile(distinct, np.linspace(0, 1, pieces + 1)).tolist()
    return {"knots": knots} | ({"degree": degree} if factor.basis == "bs" else {})


def _names(values: Any) -> list[str]:
    """Categories as text, the same whether they were stored as 3, 3.0 or "3"."""
    return [value if isinstance(value, str) else f"{value:.15g}" for value in values.tolist()]


def _categories(factor: Factor, distinct: Any) -> list[str]:
    names = _names(distinct)
    if len(names) > _MOST_CATEGORIES:
        raise InputError(
            f"The term '{factor.label}' has {len(names):,} categories and the limit is "
            f"{_MOST_CATEGORIES}: merge some, or use it as a number."
        )
    (reference,) = _names(np.array([factor.options.get("reference", names[0])]))
    if reference not in names:
        raise InputError(
            f"The reference of '{factor.label}' is not in the data: choose from {listing(names)}."
        )
    return [reference, *(name for name in names if name != reference)]


def expand(
    factor: Factor, basis: dict[str, Any], values: Any, *, with_reference: bool
) -> dict[str, Floats]:
    """The factor's columns by label, each shaped like ``values`` and NaN where that is missing."""
    missing = is_missing(values)
    if "categories" in basis:
        names, codes = basis["categories"], _codes(factor, basis["categories"], values)
        return {
            f"{factor.label}[{names[code]}]": np.where(missing, np.nan, codes == code)
            for code in range(0 if with_reference else 1, len(names))
        }
    if values.dtype.kind == "U":
        raise InputError(
            f"The term '{factor.label}' was fitted on numbers, not text: give numbers."
        )
    values = np.where(missing, np.nan, values)
    if not basis:
        return {factor.label: values}
    if "powers" in basis:
        standard = (values - basis["mean"]) / basis["sd"]
        columns = standard[..., None] ** np.arange(1, basis["powers"] + 1)
    else:
        columns = _spline(basis, values)
    return {f"{factor.label}[{n + 1}]": columns[..., n] for n in range(columns.shape[-1])}


def _codes(factor: Factor, categories: list[str], values: Any) -> Any:
    distinct, inverse = np.unique(values, return_inverse=True)
    numbers = {name: number for number, name in enumerate(categories)}
    names = _names(distinct)
    absent = is_missing(distinct)
    unseen = [n for n, gap in zip(names, absent, strict=True) if not gap and n not in numbers]
    if unseen:
        raise InputError(
            f"The fit has not seen {listing(map(repr, unseen))} as a category of "
            f"'{factor.label}': use {listing(map(repr, categories))}, or leave those places out."
        )
    return np.array([numbers.get(name, -1) for name in names])[inverse].reshape(values.shape)


def _spline(basis: dict[str, Any], values: Floats) -> Floats:
    """Columns that vanish at the first knot and go on as straight lines past the outer knots."""
    knots = np.array(basis["knots"])
    if "degree" in basis:
        padded = np.pad(knots, basis["degree"], mode="edge")
        curves = BSpline(padded, np.eye(len(knots) + basis["degree"] - 1), basis["degree"])
    else:
        curves = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    nearest = np.clip(values, knots[0], knots[-1])
    return (curves(nearest) + (values - nearest)[..., None] * curves(nearest, 1))[..., 1:]
