"""The mode of the independence likelihood under a normal prior, by Newton's method."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from spatialmax.arrays import Booleans, Floats
from spatialmax.errors import InputError
from spatialmax.margins.likelihood import IndependenceLikelihood, Information

_ENOUGH_GAIN = 1e-7
_MOST_STEPS = 200
_STEEPEST_START = 1e12


class Penalty(NamedTuple):
    """The log prior −½ vᵀ·precision·v + vᵀ·shift."""

    precision: Floats
    shift: Floats

    def at(self, coordinates: Floats) -> float:
        return float(coordinates @ (self.shift - 0.5 * self.precision @ coordinates))

    def slope(self, coordinates: Floats) -> Floats:
        return self.shift - self.precision @ coordinates


class Mode(NamedTuple):
    coordinates: Floats
    information: Information


def positive_part(matrix: Floats) -> Floats:
    """The symmetric matrix with its eigenvalues made positive."""
    if not linalg.lapack.dpotrf(matrix)[1]:
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(np.abs(values), 1e-10 * np.abs(values).max())) @ vectors.T


def climb(
    likelihood: IndependenceLikelihood, penalty: Penalty, start: Mode, free: Booleans
) -> Mode:
    """The mode over the free coordinates."""
    coordinates, information = start
    step = np.zeros(len(coordinates))
    for _ in range(_MOST_STEPS if free.any() else 0):
        gradient = information.scores.sum(axis=0) + penalty.slope(coordinates)
        curvature = positive_part((information.matrix + penalty.precision)[np.ix_(free, free)])
        step[free] = np.linalg.solve(curvature, gradient[free])
        gain, height = step @ gradient, information.value + penalty.at(coordinates)
        if gain < 2 * _ENOUGH_GAIN:
            break
        for share in 0.5 ** np.arange(30):
            offered = coordinates + share * step
            trial = likelihood.information(offered)
            if trial and trial.value + penalty.at(offered) > height + 1e-4 * share * gain:
                coordinates, information = offered, trial
                break
        else:
            break
    return Mode(coordinates, information)


def starting_points(
    likelihood: IndependenceLikelihood,
    bulk: Floats,
    unit: float,
    origin: Floats,
    free: Booleans,
    by_site: bool,
) -> Iterator[Floats]:
    """A Gumbel fit by moments, then others ever farther off, in case held coefficients rule it out.

    If ``by_site``, the effects on the location and the scale take each site's own moments.
    """
    design, start = likelihood.design, origin.copy()
    present = ~np.isnan(bulk)
    counts = present.sum(axis=0)
    own = {e.parameter: e for e in design.effects if by_site and e.multiplier is None}

    def surface(parameter: int) -> Floats:
        return design.formula_values(design.parts(start), slice(None))[parameter]

    def towards(parameter: int, change: Floats | float) -> Floats:
        return design.nearest_step(parameter, change, present, free)

    start += towards(0, bulk - surface(0))
    if 0 in own:
        means = np.nansum(bulk - surface(0), axis=0) / np.maximum(counts, 1)
        start[own[0].span] = means / own[0].unit
    scale = max(0.8 * float(np.nanstd(bulk - surface(0))), 0.1 * unit)
    higher, wider = towards(0, scale), towards(1, 1.0)
    start += towards(1, math.log(scale) - surface(1)) + towards(2, -surface(2))
    if 1 in own:
        squares = np.nansum((0.8 * (bulk - surface(0)) / scale) ** 2, axis=0)
        start[own[1].span] = np.log((squares + 1) / (counts + 1)) / 2
        if 0 in own:
            lower = 0.4 * likelihood.sign * scale * np.expm1(start[own[1].span])
            start[own[0].span] -= lower / own[0].unit
    start -= 0.4 * likelihood.sign * higher
    for reach in (0.0, *2.0 ** np.arange(-1, 14)):
        for step in (math.log1p(reach) * wider, reach * higher, -reach * higher):
            yield start + step


def least_squares_start(
    likelihood: IndependenceLikelihood, bulk: Floats, unit: float, origin: Floats, free: Booleans
) -> Mode:
    """The first of the `starting_points` at which the data are possible."""
    for start in starting_points(likelihood, bulk, unit, origin, free, False):
        information = likelihood.information(start)
        if information and (np.abs(information.scores) < _STEEPEST_START).all():
            return Mode(start, information)
    raise InputError(
        "The fixed or bounded GEV parameters make some of the data impossible: free them, or "
        "check their units and the sign of the shape (positive is a heavy tail)."
    )
