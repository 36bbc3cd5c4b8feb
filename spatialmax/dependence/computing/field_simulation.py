"""Exact fields at thousands of places, also given their values at some of them.

The algorithm is that of extremal functions (Dombry, Engelke and Oesting, 2016): at each site in
turn, run down the Poisson points that would top the field there, and keep the first that stays
below it at all earlier sites. Nearly all are refused, so a proposal is drawn at the earlier sites
only, many at a time in one matrix product, and completed once it is kept.

After the first j sites the state is their extremal functions. To condition on those sites, start
from a draw of that state given their values, and go on.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats
from spatialmax.dependence.computing.gaussian_factor import Factor
from spatialmax.dependence.protocol import GaussianForm

_BLOCK = 128


class _Function(NamedTuple):
    """The spectral function that has the value ``peak`` at ``site``."""

    white: Floats
    site: int
    anchor: float
    """The Gaussian vector at the site."""
    peak: float
    spread: float

    def values(self, factor: Factor, gaussian: Floats, sites: slice) -> Floats:
        link = factor.matrix[self.site, sites]
        return factor.function(gaussian, link, self.anchor, self.peak, self.spread)


def simulate_fields(form: GaussianForm, n: int, rng: np.random.Generator) -> Floats:
    """n independent fields on the Gumbel scale, shape (n, sites)."""
    factor = Factor.of(form)
    empty = np.full(len(form.matrix), -np.inf if form.df is None else 0.0)
    return np.array([_complete(factor, empty.copy(), 0, rng) for _ in range(n)])


def extend_functions(factor: Factor, functions: Floats, rng: np.random.Generator) -> Floats:
    """One field on the Gumbel scale, given the extremal functions of its first sites.

    ``functions`` is (functions, first sites), on the scale of `Factor`.
    """
    count, known = functions.shape
    white = linalg.solve_triangular(
        factor.lower[:known, :known], (functions + factor.drift[:known]).T, lower=True
    )
    fresh = rng.standard_normal((len(factor.matrix) - known, count))
    if factor.df is not None:
        fresh *= np.sqrt((white**2).sum(axis=0) / rng.chisquare(known + factor.df, count))
    field = (factor.lower @ np.vstack([white, fresh])).max(axis=1) - factor.drift
    if factor.df is not None:
        field[known:] = np.maximum(field[known:], 0.0)
    return _complete(factor, field, known, rng)


def _complete(factor: Factor, field: Floats, first: int, rng: np.random.Generator) -> Floats:
    """Add the extremal functions of the sites from ``first`` on."""
    sites = len(field)
    for start in range(first, sites, _BLOCK):
        stop = min(start + _BLOCK, sites)
        kept = _search_block(factor, field[:stop], start, rng)
        if kept and stop < sites:
            fresh = rng.standard_normal((len(kept), sites - stop))
            white = np.hstack([[function.white for function in kept], fresh])
            for function, rest in zip(kept, factor.colour(white, stop), strict=True):
                values = function.values(factor, rest, slice(stop, None))
                np.maximum(field[stop:], values, out=field[stop:])
    return factor.to_gumbel(field)


def _search_block(
    factor: Factor, field: Floats, start: int, rng: np.random.Generator
) -> list[_Function]:
    """Raise ``field`` in place by the extremal functions of its sites from ``start`` on."""
    stop, kept = len(field), []
    stock: list[tuple[Floats, Floats]] = []
    for site in range(start, stop):
        arrival = rng.standard_exponential()
        while (peak := _peak(factor, arrival)) > field[site]:
            if not stock:
                normals = rng.standard_normal((stop - site + 4, stop))
                stock = list(zip(normals, factor.colour(normals), strict=True))
            white, gaussian = stock.pop()
            spread = 1.0 if factor.df is None else rng.chisquare(factor.df + 1) ** -0.5
            function = _Function(white, site, gaussian[site], peak, spread)
            values = function.values(factor, gaussian, slice(stop))
            if (values[:site] < field[:site]).all():
                np.maximum(field, values, out=field)
                kept.append(function)
                break
            arrival += rng.standard_exponential()
    return kept


def _peak(factor: Factor, arrival: float) -> float:
    """The Poisson point 1/arrival, on the factor's scale."""
    return -math.log(arrival) if factor.df is None else arrival ** (-1 / factor.df)
