"""A fitted effect at new places, one value for each posterior draw.

Draws whose ranges agree within 5 % share one eigendecomposition of the stations' correlation,
which then serves every nugget: a draw costs O(stations) a place, not O(stations²).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from spatialmax.arrays import Floats, Integers
from spatialmax.margins.effects.effect import JITTER, SAME_PLACE

_LOG_RANGE_STEP = 0.1
_WAVES = 256
_CHUNK_PLACES = 4096


class EffectDraws(NamedTuple):
    """``values`` is (draw, station); the others are (draw,)."""

    values: Floats
    sd: Floats
    range: Floats
    nugget: Floats


def krige(
    draws: EffectDraws, stations: Floats, places: Floats, rng: np.random.Generator, *, joint: bool
) -> Floats:
    """The effect over (draw, place), with the station effect that a new station there would have.

    If ``joint``, each draw is a whole surface. If not, each place has its right law, but one
    normal number a draw serves all places, so no place's result depends on the others asked for.
    """
    shared = rng.standard_normal(len(draws.sd))
    if places.shape == stations.shape and (np.abs(places - stations) < SAME_PLACE).all():
        return draws.values
    steps = np.rint(np.log(draws.range) / _LOG_RANGE_STEP)
    draws = draws._replace(range=np.exp(steps * _LOG_RANGE_STEP))
    if joint:
        # A free surface, plus the kriged difference between the draw and it at the stations.
        free = _free_surfaces(draws, np.vstack([stations, places]), rng)
        result = free[:, len(stations) :]
        unexplained = draws.values - free[:, : len(stations)]
    else:
        result, unexplained = np.zeros((len(steps), len(places))), draws.values
    groups = list(_groups(draws, stations))
    for start in range(0, len(places), _CHUNK_PLACES):
        part = slice(start, start + _CHUNK_PLACES)
        distances = cdist(stations, places[part])
        for members, length, axes, gains in groups:
            correlations = axes.T @ np.exp(distances * (-1 / length))
            kriged = (unexplained[members] @ axes * gains) @ correlations
            if not joint:
                explained = (gains * (1 - draws.nugget[members, None])) @ correlations**2
                spread = np.sqrt(np.maximum(1 - explained, 0.0))
                kriged += (draws.sd * shared)[members, None] * spread
            result[members, part] += kriged
        # A spot that several stations share belongs to none of them.
        close = distances < SAME_PLACE
        station, place = np.nonzero(close & (close.sum(axis=0) == 1))
        result[:, start + place] = draws.values[:, station]
    return result


def _groups(
    draws: EffectDraws, stations: Floats
) -> Iterator[tuple[Integers, float, Floats, Floats]]:
    """For each range: its draws, the eigenvectors, and each draw's kriging weights along them."""
    distances = cdist(stations, stations)
    for length in np.unique(draws.range):
        members = np.flatnonzero(draws.range == length)
        values, axes = np.linalg.eigh(np.exp(-distances / length))
        nugget = draws.nugget[members, None]
        yield members, length, axes, (1 - nugget) / ((1 - nugget) * values + nugget + JITTER)


def _free_surfaces(draws: EffectDraws, points: Floats, rng: np.random.Generator) -> Floats:
    """Unconditional effects as sums of random waves, whose cost is linear in the points.

    The exponential correlation is the characteristic function of the multivariate Cauchy law, so
    waves with such frequencies have exactly its covariance, and are close to Gaussian.
    """
    centred = (points - points[0]).astype(np.float32)
    surfaces = rng.standard_normal((len(draws.sd), len(points)))
    surfaces *= (draws.sd * np.sqrt(draws.nugget))[:, None]
    for surface, sd, length, nugget in zip(surfaces, *draws[1:], strict=True):
        normals = rng.standard_normal((points.shape[1] + 1, _WAVES), dtype=np.float32)
        frequencies = normals[1:] / np.maximum(np.abs(normals[0]), 1e-6) / np.float32(length)
        phases = 2 * math.pi * rng.random(_WAVES, dtype=np.float32)
        height = sd * math.sqrt(2 * (1 - nugget) / _WAVES)
        for start in range(0, len(points), _CHUNK_PLACES):
            part = slice(start, start + _CHUNK_PLACES)
            surface[part] += height * np.cos(centred[part] @ frequencies + phases).sum(axis=1)
    return surfaces
