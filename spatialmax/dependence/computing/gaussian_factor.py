"""A Gaussian-based model as one triangular factor, shared by simulation and likelihood."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.protocol import GaussianForm
from spatialmax.errors import InputError

_JITTERS = (0.0, 1e-12, 1e-10, 1e-8)
_PANEL = 384


class Factor(NamedTuple):
    """A spectral function's values are ``lower @ e − drift``.

    Hüsler–Reiss: values are on the Gumbel scale, e[0] is the value at the first site and the rest
    of e is standard normal. Extremal-t: values are z^(1/df) and e is a radius times a normal.
    """

    matrix: Floats
    df: float | None
    lower: Floats
    drift: Floats

    @classmethod
    def of(cls, form: GaussianForm) -> "Factor":
        matrix = np.ascontiguousarray(form.matrix, dtype=float)
        if form.df is not None:
            return cls(matrix, float(form.df), _cholesky(matrix), np.zeros(len(matrix)))
        drift = matrix[0] / 2
        covariance = matrix * -0.5
        covariance += drift[:, None]
        covariance += drift
        covariance[0, 0] = 1.0
        lower = _cholesky(covariance)
        lower[:, 0] = 1.0
        return cls(matrix, None, lower, drift)

    def colour(self, white: Floats, first: int = 0) -> Floats:
        """Each row times the factor, from site ``first`` to as many as ``white`` has columns."""
        stop = white.shape[1]
        gaussian = np.empty((len(white), stop - first), white.dtype)
        # Panels skip the zeros above the diagonal.
        for start in range(first, stop, _PANEL):
            end = min(start + _PANEL, stop)
            panel = self.lower[start:end, :end].astype(white.dtype, copy=False)
            gaussian[:, start - first : end - first] = white[:, :end] @ panel.T
        return gaussian

    def function(self, gaussian: Floats, link: Floats, anchor: Any, peak: Any, spread: Any) -> Any:
        """The spectral function with the value ``peak`` at a pivot site.

        ``link`` is the pivot's row of the matrix, ``anchor`` the Gaussian vector's value there, and
        ``spread`` is 1/χ with df + 1 degrees of freedom.
        """
        if self.df is None:
            return gaussian + (peak - anchor) - link / 2
        return peak * (link + spread * (gaussian - link * anchor))

    def log_functions(self, pivots: Integers, rng: np.random.Generator) -> Floats:
        """Logs of spectral functions that are 1 at their pivots, in single precision."""
        count = len(pivots)
        gaussian = self.colour(rng.standard_normal((count, len(self.matrix)), np.float32))
        anchor = gaussian[np.arange(count), pivots][:, None]
        link = self.matrix.astype(np.float32)[pivots]
        if self.df is None:
            return self.function(gaussian, link, anchor, 0, 1)
        spread = rng.chisquare(self.df + 1, (count, 1)).astype(np.float32) ** -0.5
        with np.errstate(divide="ignore"):
            return self.to_gumbel(np.maximum(self.function(gaussian, link, anchor, 1, spread), 0))

    def from_gumbel(self, x: Floats) -> Floats:
        return x if self.df is None else np.exp(x / self.df)

    def to_gumbel(self, values: Floats) -> Floats:
        return values if self.df is None else self.df * np.log(values)


def restrict(form: GaussianForm, sites: Integers) -> GaussianForm:
    """The same model at some of its sites, in this order."""
    return GaussianForm(form.matrix[np.ix_(sites, sites)], form.df)


def _cholesky(covariance: Floats) -> Floats:
    """A very smooth field with no nugget is singular to rounding, so it may get a trace of one."""
    variances = np.diag(covariance)
    for jitter in _JITTERS:
        work = covariance.copy()
        np.fill_diagonal(work, variances + jitter * np.maximum(variances, 1.0))
        upper, failed = linalg.lapack.dpotrf(work.T, lower=False, clean=True, overwrite_a=True)
        if not failed:
            return upper.T
    raise InputError("The model is singular at these places: give it a nugget.")
