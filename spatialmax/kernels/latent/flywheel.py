"""A flywheel on two sums over all years' blocks, which makes those sums change smoothly.

The partitions pull on the parameters mostly through the number of blocks and their spread. A
step of the parameters sees only the last sweep, and so all of that sweep's noise. With the
flywheel it sees about the mean over the sweeps since the step before.

For each sum the flywheel has a stretch and a momentum, standard normal and independent of all
else. A change of owner takes what it adds to a sum from the stretch, and is accepted by
Metropolis's rule for the stretch. Between sites, stretch and momentum turn into each other. Each
of those moves keeps the joint law, so the partitions' own law is untouched.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from spatialmax.kernels.compilation import stage, step
from spatialmax.kernels.simd.lanes import WIDTH, aligned_zeros, as_lanes, rounded_like, total, where

SUMS = 2
"""The number of blocks, and their spread: each block's pairs' separations over its size."""


class Flywheel(NamedTuple):
    gearing: Any
    """(sum, sum): from changes of the sums to changes of the stretches. Zeros let it idle."""
    state: Any
    """The stretches, and then the momenta."""
    angle: float
    """Of the turn after each site."""
    separation: Any
    """(site, batch of sites, lane)."""
    owner: Any
    """(year, batch of sites, lane): the pool's owners again, so that a year's are side by side."""
    pair_sums: Any
    """For each slot, the sum of the separations of its block's pairs."""

    @classmethod
    def allocate(
        cls, gearing: Any, state: Any, angle: float, separation: Any, owner: Any, slots: int
    ) -> "Flywheel":
        """``owner`` is (year, site)."""
        return cls(gearing, state, angle, _in_lanes(separation), _in_lanes(owner), np.zeros(slots))


def _in_lanes(rows: Any) -> Any:
    padded = aligned_zeros(len(rows), -(-rows.shape[1] // WIDTH), WIDTH, dtype=np.float32)
    padded.reshape(len(rows), -1)[:, : rows.shape[1]] = rows
    return padded


@step
def _separations(wheel: Flywheel, year: int, site: int, one: int, other: int) -> Any:
    """Their sums, from the site to those that each of two slots owns."""
    owner, separation = as_lanes(wheel.owner)[year], as_lanes(wheel.separation)[site]
    to_one = to_other = rounded_like(0.0, separation[0])
    for batch in range(uint64(len(owner))):
        to_one += where(owner[batch] == one, separation[batch], 0.0)
        to_other += where(owner[batch] == other, separation[batch], 0.0)
    return total(to_one), total(to_other)


@stage
def add_up_pairs(wheel: Flywheel, owner: Any) -> None:
    """Fill `Flywheel.pair_sums`. ``owner`` is (site, year)."""
    for year in range(owner.shape[1]):
        for site in range(len(owner)):
            slot = owner[site, year]
            if slot >= 0:
                wheel.pair_sums[slot] += _separations(wheel, year, site, slot, slot)[0] / 2


@step
def allows(
    wheel: Flywheel, owned: Any, year: int, site: int, loser: int, winner: int, rng: Any
) -> bool:
    """Whether the site may change hands. If so, the flywheel takes up the change."""
    left, joined = owned[loser] - 1, owned[winner] + 1
    lost, gained = _separations(wheel, year, site, loser, winner)
    of_loser, of_winner = (
        (wheel.pair_sums[loser] - lost) * (left > 0),
        wheel.pair_sums[winner] + gained,
    )
    blocks = (joined == 1) - (left == 0)
    spread = of_loser / max(left, 1) - wheel.pair_sums[loser] / (left + 1)
    spread += of_winner / joined - wheel.pair_sums[winner] / max(joined - 1, 1)
    old, gearing = wheel.state[0], wheel.gearing
    first = old[0] - gearing[0, 0] * blocks - gearing[0, 1] * spread
    second = old[1] - gearing[1, 0] * blocks - gearing[1, 1] * spread
    if first**2 + second**2 - old[0] ** 2 - old[1] ** 2 > 2 * rng.standard_exponential():
        return False
    old[0], old[1] = first, second
    wheel.pair_sums[loser], wheel.pair_sums[winner] = of_loser, of_winner
    wheel.owner[year, site // WIDTH, site % WIDTH] = winner
    return True


@step
def spin(wheel: Flywheel) -> None:
    cosine, sine, state = math.cos(wheel.angle), math.sin(wheel.angle), wheel.state
    for index in range(SUMS):
        stretch, momentum = state[0, index], state[1, index]
        state[0, index] = cosine * stretch + sine * momentum
        state[1, index] = cosine * momentum - sine * stretch
