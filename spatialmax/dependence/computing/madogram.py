"""Empirical extremal coefficients, from which fits start."""

import numpy as np

from spatialmax.arrays import Floats


def empirical_coefficients(x: Floats) -> tuple[Floats, Floats]:
    """The F-madogram's coefficient for each pair of sites, and the years behind it, as matrices.

    One imagined year with a coefficient of 1.5 keeps pairs with few years in common moderate.
    """
    uniform = np.exp(-np.exp(-np.maximum(x, -30.0)))
    present = (~np.isnan(x)).astype(float)
    years = present.T @ present
    gaps = np.array([np.nansum(abs(uniform - column[:, None]), axis=0) for column in uniform.T])
    madogram = np.minimum((gaps + 0.2) / (years + 1), 1 / 3)
    return (1 + madogram) / (1 - madogram), years


def mean_coefficients(x: Floats) -> Floats:
    """Each site's mean coefficient with the others."""
    coefficients = empirical_coefficients(x)[0]
    return (coefficients.sum(axis=1) - coefficients.diagonal()) / (len(coefficients) - 1)
