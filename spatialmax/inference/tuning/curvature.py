"""The curvature given the latent state, fitted to how the gradient changes over steps.

Each Hamiltonian step gives one such secant for nothing. Probes along the axes add more, where those
are too few or the mass matrix is still too wrong for any step.
"""

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.inference.mcmc.hamiltonian import Secant, mass_matrix, secant, whitening
from spatialmax.inference.mcmc.target import Point, Target

_PROBE = 0.4  # in sds: V's gradient follows an arg-max, so it is smooth only at this scale
_STIFFEST = 4.0  # times the curvature so far; a secant beyond it has met a wall of the prior


def probe(
    target: Target, point: Point, curvature: Floats, chosen: slice, rng: np.random.Generator
) -> list[Secant]:
    """Secants along the chosen ones of the present whitened axes, wherever a step is possible."""
    state, found = point.state._replace(free=np.ones_like(point.state.free)), []
    for axis in whitening(mass_matrix(target, curvature, state), state)[chosen]:
        step = _PROBE * rng.choice([-1.0, 1.0])
        for _ in range(8):
            position = state.position + step * axis
            if (moved := target.moved(point, point.state._replace(position=position))) is not None:
                found.append(secant(point, moved))
                break
            step /= -2
    return found


def fit_curvature(
    steps: Floats, falls: Floats, old: Floats, mass: Floats, *, settled: bool
) -> Floats:
    """The symmetric H with ``steps @ H`` nearest to ``falls``, made positive.

    Distances are measured by the old mass matrix. Where the steps say little, H stays ``old``.
    """
    if not len(steps):
        return old
    factor = np.linalg.cholesky(mass)
    inverse = np.linalg.inv(factor)
    lengths = np.linalg.norm(steps @ factor, axis=1, keepdims=True)
    units, surprises = steps @ factor / lengths, (falls - steps @ old) @ inverse.T / lengths
    if settled:
        surprises /= np.maximum(np.linalg.norm(surprises, axis=1, keepdims=True) / _STIFFEST, 1)
    # The old estimate counts as one measurement along every axis, or as next to none.
    seen, axes = np.linalg.eigh(units.T @ units + (1.0 if settled else 1e-6) * np.eye(len(mass)))
    moments = (units @ axes).T @ (surprises @ axes)
    change = axes @ ((moments + moments.T) / (seen + seen[:, None])) @ axes.T
    values, vectors = np.linalg.eigh(inverse @ old @ inverse.T + change)
    return (factor @ vectors * np.abs(values)) @ (factor @ vectors).T
