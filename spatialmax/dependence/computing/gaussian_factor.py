"""A Gaussian-based model as one triangular factor, shared by simulation and likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from spatialmax.arrays import Floats
from spatialmax.errors import InputError

_JITTERS = (0.0, 1e-12, 1e-10, 1e-8)
_PANEL = 384


@dataclass(frozen=True, eq=False)
class Factor:
    """A function's values are ``lower @ e − drift``."""

    matrix: Floats
    lower: Floats
    drift: Floats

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

    def radii(self, white: Floats, rng: np.random.Generator) -> Floats | float:
        """The sd of the rest of e, given its first entries over (entry, function)."""
        return 1.0

    def highest(self, functions: Floats, rng: np.random.Generator) -> Floats:
        """The maximum at all sites of functions that are given at the first ones."""
        count, known = functions.shape
        white = linalg.solve_triangular(
            self.lower[:known, :known], (functions + self.drift[:known]).T, lower=True
        )
        fresh = rng.standard_normal((len(self.matrix) - known, count))
        fresh *= self.radii(white, rng)
        return (self.lower @ np.vstack([white, fresh])).max(axis=1) - self.drift

    def extend(self, functions: Floats, rng: np.random.Generator) -> Floats:
        """One field on the Gumbel scale, given the latent functions of its first sites."""
        raise NotImplementedError


def cholesky(covariance: Floats) -> Floats:
    """A very smooth field with no nugget is singular to rounding, so it may get a trace of one."""
    variances = np.diag(covariance)
    for jitter in _JITTERS:
        work = np.array(covariance, dtype=float, order="C")
        np.fill_diagonal(work, variances + jitter * np.maximum(variances, 1.0))
        upper, failed = linalg.lapack.dpotrf(work.T, lower=False, clean=True, overwrite_a=True)
        if not failed:
            return upper.T
    raise InputError("The model is singular at these places: give it a nugget.")
