"""From GEV margins to the unit Gumbel scale, and the gradient of that.

With t = ±(y − μ)/σ (minus for minima) and a = ξt, the Gumbel value is x = t·f(a), where
f(a) = log(1 + a)/a is smooth through 0, and log |dx/dy| = −log σ − ξx.

The surfaces of (μ, log σ, ξ) come in three parts that add up: ``by_site`` (3, blocks, lanes),
``by_year`` (3, years) and ``by_cell`` (3, years, blocks, lanes), which may have no years.
"""

from typing import Any

import numpy as np

from spatialmax.kernels.compilation import kernel, step
from spatialmax.kernels.simd.lanes import WIDTH, as_lanes, polynomial, repeat, total, where
from spatialmax.kernels.simd.special import exp, log

SERIES_RADIUS = 0.03
SERIES = tuple((-1.0) ** n / (n + 1) for n in range(11))
"""Of f about 0, where its closed form and those of its derivatives lose their digits."""
_SLOPE_SERIES = tuple(n * term for n, term in enumerate(SERIES))[1:]


@step
def _surface(site: Any, year: Any, cell: Any, parameter: int, row: int, block: int) -> Any:
    value = site[parameter, block] + year[parameter, row]
    return value + cell[parameter, row, block] if cell.shape[1] else value


@step
def _log_ratio(a: Any) -> Any:
    """f(a), f′(a) and 1/(1 + a)."""
    near = abs(a) < SERIES_RADIUS
    inverse, reciprocal = 1.0 / a, 1.0 / (1.0 + a)
    value = where(near, polynomial(a, SERIES), log(1.0 + a) * inverse)
    slope = where(near, polynomial(a, _SLOPE_SERIES), (reciprocal - value) * inverse)
    return value, slope, reciprocal


@kernel
def to_gumbel(
    observed: Any, sign: float, by_site: Any, by_year: Any, by_cell: Any, weights: Any, slopes: Any
) -> Any:
    """x (±inf outside the support), each year's log Jacobian, and whether all is regular.

    Regular means inside the support, with shapes above −1. If they have rows, ``weights`` (years,
    sites) multiply the log Jacobians, and ``slopes`` (years, 6, blocks, lanes) is filled with the
    derivatives of x and then of the weighted log Jacobian for the three parameters.
    """
    years, sites = observed.shape
    x, log_jacobian = np.empty((years, sites)), np.empty(years)
    rows = np.ones((3, by_site.shape[1], WIDTH))
    flat = rows.reshape(3, -1)
    flat[0] = np.nan
    buffer, site, cell = as_lanes(rows), as_lanes(by_site), as_lanes(by_cell)
    stored = as_lanes(slopes)
    faults = repeat(0.0)
    for row in range(years):
        for i in range(sites):
            flat[0, i] = observed[row, i]
        if len(weights):
            for i in range(sites):
                flat[1, i] = weights[row, i]
        jacobian = repeat(0.0)
        for block in range(site.shape[1]):
            y = buffer[0, block]
            present = y == y
            log_scale = _surface(site, by_year, cell, 1, row, block)
            shape = _surface(site, by_year, cell, 2, row, block)
            rate = where(present, sign * exp(-log_scale), 0.0)
            t = where(present, y - _surface(site, by_year, cell, 0, row, block), 0.0) * rate
            a = shape * t
            inside = a > -1.0
            ratio, ratio_slope, reciprocal = _log_ratio(a)
            value, weight = t * ratio, where(present, buffer[1, block], 0.0)
            faults += where(present, where(inside & (shape > -1.0), 0.0, 1.0), 0.0)
            jacobian -= weight * (log_scale + shape * value)
            beyond = where(t > 0.0, np.inf, -np.inf)
            buffer[2, block] = where(present, where(inside, value, beyond), np.nan)
            if len(stored):
                for_location, for_scale = -rate * reciprocal, -t * reciprocal
                for_shape = t * t * ratio_slope
                stored[row, 0, block] = for_location
                stored[row, 1, block] = for_scale
                stored[row, 2, block] = for_shape
                stored[row, 3, block] = -weight * shape * for_location
                stored[row, 4, block] = -weight * (1.0 + shape * for_scale)
                stored[row, 5, block] = -weight * (value + shape * for_shape)
        log_jacobian[row] = total(jacobian)
        for i in range(sites):
            x[row, i] = flat[2, i]
    return x, log_jacobian, total(faults) == 0


@kernel
def pull_back(slopes: Any, x_gradient: Any, by_site: Any, by_year: Any, by_cell: Any) -> None:
    """Add the gradient of F(x) + Σ log Jacobian to the three parts, given ∂F/∂x."""
    years, sites = x_gradient.shape
    incoming = np.zeros(by_site.shape[1:])
    flat = incoming.reshape(-1)
    buffer, stored = as_lanes(incoming), as_lanes(slopes)
    site, cell = as_lanes(by_site), as_lanes(by_cell)
    for row in range(years):
        for i in range(sites):
            flat[i] = 0.0 if np.isnan(x_gradient[row, i]) else x_gradient[row, i]
        for parameter in range(3):
            summed = repeat(0.0)
            for block in range(len(buffer)):
                term = buffer[block] * stored[row, parameter, block]
                term += stored[row, 3 + parameter, block]
                summed += term
                site[parameter, block] += term
                if cell.shape[1]:
                    cell[parameter, row, block] += term
            by_year[parameter, row] += total(summed)
