"""A fitted effect at new places, one value for each posterior draw.

Draws whose ranges agree within 5 % share one eigendecomposition of the stations' correlation,
which then serves every nugget: a draw costs O(stations) a place, not O(stations²). Among more
than 1,000 stations, or with a smooth part, a place is kriged from its nearest few.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spatialmax.arrays import Floats, Integers
from spatialmax.margins.effects.effect import JITTER, SAME_PLACE, correlations

_LOG_RANGE_STEP = 0.1
_WAVES = 256
_CHUNK_PLACES = 4096
_MOST_STATIONS, _NEIGHBOURS = 1000, 20
_NEAR_LOG_RANGE_STEP = 0.25


class EffectDraws(NamedTuple):
    """``values`` is (draw, station); the others are (draw,)."""

    values: Floats
    sd: Floats
    range: Floats
    nugget: Floats
    smooth_share: Floats | None = None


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
    if len(stations) > _MOST_STATIONS or draws.smooth_share is not None:
        return _from_neighbours(draws, stations, places, rng, None if joint else shared)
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


def _from_neighbours(
    draws: EffectDraws,
    stations: Floats,
    places: Floats,
    rng: np.random.Generator,
    shared: Floats | None,
) -> Floats:
    """As `krige`; whole surfaces if there are no ``shared`` normal numbers."""
    tree = KDTree(stations)
    distances, nearest = tree.query(places, 2)
    result = draws.values[:, nearest[:, 0]].astype(float)
    new = np.flatnonzero((distances < SAME_PLACE).sum(axis=1) != 1)
    if not len(new):
        return result
    distances, nearest = tree.query(places[new], min(_NEIGHBOURS, len(stations)))
    used, numbers = np.unique(nearest, return_inverse=True)
    numbers, unexplained = numbers.reshape(nearest.shape), draws.values[:, used]
    steps = np.rint(np.log(draws.range) / _NEAR_LOG_RANGE_STEP)
    draws = draws._replace(range=np.exp(steps * _NEAR_LOG_RANGE_STEP))
    result[:, new] = 0.0
    if shared is None:
        free = _free_surfaces(draws, np.vstack([stations[used], places[new]]), rng)
        result[:, new], unexplained = free[:, len(used) :], unexplained - free[:, : len(used)]
    smooth = np.zeros(len(steps)) if draws.smooth_share is None else draws.smooth_share
    shares = np.column_stack(
        [(1 - smooth) * (1 - draws.nugget), smooth, (1 - smooth) * draws.nugget]
    )
    for start in range(0, len(new), _CHUNK_PLACES // 4):
        part = slice(start, start + _CHUNK_PLACES // 4)
        points = stations[nearest[part]]
        between = np.linalg.norm(points[:, :, None] - points[:, None], axis=-1)
        for length in np.unique(draws.range):
            members = np.flatnonzero(draws.range == length)
            typical = shares[members].mean(axis=0)
            weights, variances = _near_weights(between, distances[part], length, typical)
            kriged = np.einsum("dpn,pn->dp", unexplained[members][:, numbers[part]], weights)
            if shared is not None:
                kriged += (draws.sd * shared)[members, None] * np.sqrt(shares[members] @ variances)
            result[np.ix_(members, new[part])] += kriged
    return result


def _near_weights(
    between: Floats, towards: Floats, length: float, shares: Floats
) -> tuple[Floats, Floats]:
    """For these shares of the rough part, the smooth part and the nugget.

    Also the variance that the weights leave of each part, which then serves any shares.
    """
    among, to_place = correlations(between, length), correlations(towards, length)
    matrices = shares[0] * among[0] + shares[1] * among[1]
    matrices += (shares[2] + JITTER) * np.eye(between.shape[1])
    targets = shares[0] * to_place[0] + shares[1] * to_place[1]
    weights = np.linalg.solve(matrices, targets[..., None])[..., 0]
    left = [
        1 + (weights * ((matrix @ weights[..., None])[..., 0] - 2 * target)).sum(axis=1)
        for matrix, target in zip(among, to_place, strict=True)
    ]
    return weights, np.maximum([*left, 1 + (weights**2).sum(axis=1)], 0.0)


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
    waves with such frequencies have exactly its covariance, and are close to Gaussian. The smooth
    part's frequencies are Student's with 5 degrees of freedom.
    """
    centred = (points - points[0]).astype(np.float32)
    smooth = np.zeros(len(draws.sd)) if draws.smooth_share is None else draws.smooth_share
    surfaces = rng.standard_normal((len(draws.sd), len(points)))
    surfaces *= (draws.sd * np.sqrt(draws.nugget * (1 - smooth)))[:, None]
    for surface, sd, length, nugget, share in zip(surfaces, *draws[1:4], smooth, strict=True):
        normals = rng.standard_normal((points.shape[1] + 1, _WAVES), dtype=np.float32)
        frequencies = normals[1:] / np.maximum(np.abs(normals[0]), 1e-6) / np.float32(length)
        height = sd * math.sqrt(2 * (1 - nugget) * (1 - share) / _WAVES)
        _add_waves(surface, centred, frequencies, height, rng)
        if share:
            directions = rng.standard_normal((points.shape[1], _WAVES))
            frequencies = (3 / length * directions / np.sqrt(rng.chisquare(5, _WAVES))).astype("f4")
            _add_waves(surface, centred, frequencies, sd * math.sqrt(2 * share / _WAVES), rng)
    return surfaces


def _add_waves(
    surface: Floats, points: Floats, frequencies: Floats, height: float, rng: np.random.Generator
) -> None:
    phases = 2 * math.pi * rng.random(_WAVES, dtype=np.float32)
    for start in range(0, len(points), _CHUNK_PLACES):
        part = slice(start, start + _CHUNK_PLACES)
        surface[part] += height * np.cos(points[part] @ frequencies + phases).sum(axis=1)
