"""Exact fields at thousands of places, also given their values at some of them.

The algorithm is that of extremal functions (Dombry, Engelke and Oesting, 2016): at each site in
turn, run down the Poisson points that would top the field there, and keep the first that stays
below it at all earlier sites. Nearly all are refused, so a proposal is drawn at the earlier sites
only, many at a time in one matrix product, and completed once it is kept.

After the first j sites the state is their extremal functions. To condition on those sites, start
from a draw of that state given their values, and go on.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.computing.gaussian_factor import Factor

_BLOCK = 128


class SpectralFactor(Factor):
    """The factor of a max-stable model, whose functions can be drawn as seen from a pivot site."""

    floor: ClassVar[float] = -math.inf
    """The value that stands for z = 0."""

    def function(self, gaussian: Floats, link: Floats, anchor: Any, peak: Any, spread: Any) -> Any:
        """The spectral function with the value ``peak`` at a pivot site.

        ``link`` is the pivot's row of the matrix, ``anchor`` the Gaussian vector's value there, and
        ``spread`` one of the `spreads`.
        """
        raise NotImplementedError

    def spreads(self, rng: np.random.Generator, shape: tuple[int, ...] | None = None) -> Any:
        """How far a function strays from its mean, given its value at the pivot."""
        raise NotImplementedError

    def peak(self, arrival: float) -> float:
        """The Poisson point 1/arrival, on the factor's scale."""
        raise NotImplementedError

    def to_gumbel(self, values: Floats) -> Floats:
        raise NotImplementedError

    def log_functions(self, pivots: Integers, rng: np.random.Generator) -> Floats:
        """Logs of spectral functions that are 1 at their pivots, in single precision."""
        count = len(pivots)
        gaussian = self.colour(rng.standard_normal((count, len(self.matrix)), np.float32))
        anchor = gaussian[np.arange(count), pivots][:, None]
        link, spread = self.matrix.astype(np.float32)[pivots], self.spreads(rng, (count, 1))
        return self.to_gumbel(self.function(gaussian, link, anchor, self.peak(1.0), spread))

    def extend(self, functions: Floats, rng: np.random.Generator) -> Floats:
        field = np.maximum(self.highest(functions, rng), self.floor)
        return _complete(self, field, functions.shape[1], rng)


class _Function(NamedTuple):
    """The spectral function that has the value ``peak`` at ``site``."""

    white: Floats
    site: int
    anchor: float
    """The Gaussian vector at the site."""
    peak: float
    spread: float

    def values(self, factor: SpectralFactor, gaussian: Floats, sites: slice) -> Floats:
        link = factor.matrix[self.site, sites]
        return factor.function(gaussian, link, self.anchor, self.peak, self.spread)


def simulate_fields(factor: SpectralFactor, n: int, rng: np.random.Generator) -> Floats:
    """n independent fields on the Gumbel scale, shape (n, sites)."""
    empty = np.full(len(factor.matrix), factor.floor)
    return np.array([_complete(factor, empty.copy(), 0, rng) for _ in range(n)])


def _complete(
    factor: SpectralFactor, field: Floats, first: int, rng: np.random.Generator
) -> Floats:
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
    factor: SpectralFactor, field: Floats, start: int, rng: np.random.Generator
) -> list[_Function]:
    """Raise ``field`` in place by the extremal functions of its sites from ``start`` on."""
    stop, kept = len(field), []
    stock: list[tuple[Floats, Floats]] = []
    for site in range(start, stop):
        arrival = rng.standard_exponential()
        while (peak := factor.peak(arrival)) > field[site]:
            if not stock:
                normals = rng.standard_normal((stop - site + 4, stop))
                stock = list(zip(normals, factor.colour(normals), strict=True))
            white, gaussian = stock.pop()
            function = _Function(white, site, gaussian[site], peak, factor.spreads(rng))
            values = function.values(factor, gaussian, slice(stop))
            if (values[:site] < field[:site]).all():
                np.maximum(field, values, out=field)
                kept.append(function)
                break
            arrival += rng.standard_exponential()
    return kept
