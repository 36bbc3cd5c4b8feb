"""The mode of the independence likelihood under a normal prior, by Newton's method."""

import math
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


def least_squares_start(
    likelihood: IndependenceLikelihood, bulk: Floats, unit: float, origin: Floats, free: Booleans
) -> Mode:
    """A Gumbel fit by moments; if held coefficients rule that out, the nearest that is possible."""
    design, start = likelihood.design, origin.copy()
    present = ~np.isnan(bulk)

    def surface(parameter: int) -> Floats:
        return design.formula_values(design.parts(start), slice(None))[parameter]

    def towards(parameter: int, change: Floats | float) -> Floats:
        return design.nearest_step(parameter, change, present, free)

    start += towards(0, bulk - surface(0))
    scale = max(0.8 * float(np.nanstd(bulk - surface(0))), 0.1 * unit)
    higher, wider = towards(0, scale), towards(1, 1.0)
    start += towards(1, math.log(scale) - surface(1)) + towards(2, -surface(2))
    start -= 0.4 * likelihood.sign * higher
    for reach in (0.0, *2.0 ** np.arange(-1, 14)):
        for step in (math.log1p(reach) * wider, reach * higher, -reach * higher):
            information = likelihood.information(start + step)
            if information and (np.abs(information.scores) < _STEEPEST_START).all():
                return Mode(start + step, information)
    raise InputError(
        "The fixed or bounded GEV parameters make some of the data impossible: free them, or "
        "check their units and the sign of the shape (positive is a heavy tail)."
    )
