"""Exact fields at thousands of places, also given their values at some of them.

The algorithm is that of extremal functions (Dombry, Engelke and Oesting, 2016): at each site in
turn, run down the Poisson points that would top the field there, and keep the first that stays
below it at all earlier sites. Nearly all are refused, so a proposal is drawn at the earlier sites
only, many at a time in one matrix product, and completed once it is kept.

After the first j sites the state is their extremal functions. To condition on those sites, start
from a draw of that state given their values, and go on.
"""

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats
from spatialmax.dependence.protocol import GaussianForm
from spatialmax.inference.gaussian_factor import Factor

_BLOCK = 128


def simulate_fields(form: GaussianForm, n: int, rng: np.random.Generator) -> Floats:
    """n independent fields on the Gumbel scale, shape (n, sites)."""
    factor = Factor.of(form)
    empty = np.full(len(form.matrix), -np.inf if form.df is None else 0.0)
    return np.array([_complete(factor, empty.copy(), 0, rng) for _ in range(n)])


def extend_functions(form: GaussianForm, functions: Floats, rng: np.random.Generator) -> Floats:
    """One field on the Gumbel scale, given the extremal functions of its first sites.

    ``functions`` is (functions, first sites), on the scale of `Factor`.
    """
    factor = Factor.of(form)
    count, known = functions.shape
    white = linalg.solve_triangular(
        factor.lower[:known, :known], (functions + factor.drift[:known]).T, lower=True
    )
    fresh = rng.standard_normal((len(form.matrix) - known, count))
    if form.df is not None:
        fresh *= np.sqrt((white**2).sum(axis=0) / rng.chisquare(known + form.df, count))
    field = (factor.lower @ np.vstack([white, fresh])).max(axis=1) - factor.drift
    if form.df is not None:
        field[known:] = np.maximum(field[known:], 0.0)
    return _complete(factor, field, known, rng)


def _complete(factor: Factor, field: Floats, first: int, rng: np.random.Generator) -> Floats:
    """Add the extremal functions of the sites from ``first`` on."""
    sites = len(field)
    for start in range(first, sites, _BLOCK):
        stop = min(start + _BLOCK, sites)
        white = gaussian = np.empty((0, stop))
        used = 0
        for site in range(start, stop):
            arrival = rng.standard_exponential()
            while (peak := _peak(factor, arrival)) > field[site]:
                if used == len(white):
                    white = rng.standard_normal((stop - site + 8, stop))
                    gaussian, used = white @ factor.lower[:stop, :stop].T, 0
                spread = 1.0 if factor.df is None else rng.chisquare(factor.df + 1) ** -0.5
                proposal = _function(factor, gaussian[used, : site + 1], site, peak, spread)
                used += 1
                if (proposal[:site] < field[:site]).all():
                    rest = np.concatenate([white[used - 1], rng.standard_normal(sites - stop)])
                    whole = np.concatenate([gaussian[used - 1], factor.lower[stop:] @ rest])
                    np.maximum(field, _function(factor, whole, site, peak, spread), out=field)
                    break
                arrival += rng.standard_exponential()
    return factor.to_gumbel(field)


def _peak(factor: Factor, arrival: float) -> float:
    """The Poisson point 1/arrival, on the factor's scale."""
    return -np.log(arrival) if factor.df is None else arrival ** (-1 / factor.df)


def _function(factor: Factor, gaussian: Floats, site: int, peak: float, spread: float) -> Floats:
    """The spectral function with the value ``peak`` at ``site``, at as many sites as given."""
    link = factor.matrix[site, : len(gaussian)]
    if factor.df is None:
        return gaussian + (peak - gaussian[site]) - link / 2
    return peak * (link + spread * (gaussian - link * gaussian[site]))
