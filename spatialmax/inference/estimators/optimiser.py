"""Maximising a sum over years: BFGS from the measured curvature, checked by a Newton step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Booleans, Floats

_DIFFERENCE = 1e-4
_LONGEST_STEP = 1.5
"""Bounded parameters are flat far out on the real line; a longer step could strand one there."""
_STOP_GAIN = 1e-8
_CONVERGED_GAIN = 1e-4
"""A gain of this much is a move of about a hundredth of a standard error."""
_FLAT = 1e-3
_ROUNDS = 4
_STEPS_PER_ROUND = 150


class Point(NamedTuple):
    """A log-likelihood by year, and the gradient of its sum."""

    position: Floats
    yearly: Floats
    gradient: Floats

    @property
    def value(self) -> float:
        return float(self.yearly.sum())


Function = Callable[[Floats], Point | None]
"""None where the position is impossible."""


class Maximum(NamedTuple):
    point: Point
    information: Floats
    """Minus the Hessian."""
    scores: Floats
    """Each year's gradient, (years, parameters)."""
    flat: Booleans
    """Coordinates that ran to a bound, or that the data do not determine."""
    converged: bool


def maximise(function: Function, start: Point) -> Maximum:
    """Climb from ``start``. The function should be scaled like a true log-likelihood."""
    point = start
    information, _ = _curvature(function, point, central=False)
    for _ in range(_ROUNDS):
        point = _climb(function, point, information)
        information, scores = _curvature(function, point, central=True)
        flat = _flat_coordinates(information)
        inward = _leave_bounds(function, point, flat)
        gain = point.gradient @ _positive_inverse(information) @ point.gradient / 2
        converged = bool(gain < _CONVERGED_GAIN and _eigenvalues(information)[0] > -_FLAT)
        if converged and inward is None:
            return Maximum(point, information, scores, flat, True)
        last = Maximum(point, information, scores, flat, False)
        point = inward or point
    return last


def _climb(function: Function, point: Point, information: Floats) -> Point:
    inverse = _positive_inverse(information)
    for _ in range(_STEPS_PER_ROUND):
        direction = inverse @ point.gradient
        if direction @ point.gradient / 2 < _STOP_GAIN:
            break
        moved = _search_line(function, point, direction)
        if moved is None:
            break
        shift, change = moved.position - point.position, point.gradient - moved.gradient
        if shift @ change > 0:
            keep = np.eye(shift.size) - np.outer(shift, change) / (shift @ change)
            inverse = keep @ inverse @ keep.T + np.outer(shift, shift) / (shift @ change)
        point = moved
    return point


def _search_line(function: Function, point: Point, direction: Floats) -> Point | None:
    shift = direction * min(1.0, _LONGEST_STEP / np.abs(direction).max())
    for _ in range(25):
        trial = function(point.position + shift)
        if trial is not None and trial.value > point.value + 1e-4 * (shift @ point.gradient):
            return trial
        shift = shift * 0.4
    return None


def _curvature(function: Function, point: Point, *, central: bool) -> tuple[Floats, Floats]:
    """The information and the yearly scores, from one set of differences."""
    size = point.position.size
    information, scores = np.zeros((size, size)), np.zeros((point.yearly.size, size))
    for index, axis in enumerate(np.eye(size)):
        # The end point of a GEV distribution may be nearer than the usual step.
        for step in _DIFFERENCE * 0.03 ** np.arange(4):
            high = function(point.position + step * axis)
            low = function(point.position - step * axis) if central else point
            if high is not None and low is not None:
                width = high.position[index] - low.position[index]
                information[index] = (low.gradient - high.gradient) / width
                scores[:, index] = (high.yearly - low.yearly) / width
                break
    return (information + information.T) / 2, scores


def _eigenvalues(matrix: Floats) -> Floats:
    return np.linalg.eigvalsh(matrix) if matrix.size else np.array([np.inf])


def _positive_inverse(information: Floats) -> Floats:
    values, vectors = np.linalg.eigh(information)
    return (vectors / np.maximum(np.abs(values), _FLAT)) @ vectors.T


def _flat_coordinates(information: Floats) -> Booleans:
    """The fewest coordinates to hold so that the rest have curvature."""
    flat = np.zeros(len(information), dtype=bool)
    while not flat.all():
        values, vectors = np.linalg.eigh(information[np.ix_(~flat, ~flat)])
        if values[0] > _FLAT:
            break
        flat[np.flatnonzero(~flat)[np.abs(vectors[:, 0]).argmax()]] = True
    return flat


def _leave_bounds(function: Function, point: Point, flat: Booleans) -> Point | None:
    """A better point further in, if a coordinate stopped only because the map is flat there."""
    for index in np.flatnonzero(flat & (point.gradient * point.position < 0)):
        for share in (0.25, 0.5, 0.75):
            position = point.position.copy()
            position[index] *= share
            trial = function(position)
            if trial is not None and trial.value > point.value + _CONVERGED_GAIN:
                return trial
    return None
