"""How much a random number of events covers. An event is a set of sites, packed into bytes."""

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.kernels.compilation import kernel


@kernel
def set_sums(sets: Integers, table: Floats) -> Floats:
    """The sum over each set; ``table[byte, bits]`` is the sum over those bits' sites."""
    sums = np.zeros(len(sets))
    for event in range(len(sets)):
        for byte in range(sets.shape[1]):
            sums[event] += table[byte, sets[event, byte]]
    return sums


@kernel
def _touched_bytes(sets: Integers) -> tuple[Integers, Integers]:
    """Where each set's bytes that are not zero start in the list of all, and that list."""
    starts, touched = np.zeros(len(sets) + 1, np.int64), np.empty(sets.size, np.uint32)
    count = 0
    for event in range(len(sets)):
        for byte in range(sets.shape[1]):
            touched[count] = byte
            count += sets[event, byte] != 0
        starts[event + 1] = count
    return starts, touched


@kernel
def union_masses(
    sets: Integers,
    rates: Floats,
    background: Integers,
    chances: Floats,
    table: Floats,
    cuts: Floats,
    rng: np.random.Generator,
) -> Floats:
    """``[c]``: the probability that some event occurs and the union reaches just c of the cuts.

    By Mecke's formula this is Σ_e E[1{reached by e and the background} / Σ_f (1/rate_f)], with f
    running over e and the background. That has n events, each drawn from ``background``, with the
    weight ``chances[n]``: n + 1 times the probability of n + 1 events, over the sum of the rates.
    """
    masses, union = np.zeros(len(cuts) + 1), np.empty(sets.shape[1], np.uint8)
    starts, touched = _touched_bytes(sets)
    for event in range(len(sets)):
        for byte in range(len(union)):
            union[byte] = 0
        added, inverse, reached, covered = event, 0.0, 0, 0.0
        for chance in chances:
            inverse += 1.0 / rates[added]
            if reached < len(cuts):
                for byte in touched[starts[added] : starts[added + 1]]:
                    covered += table[byte, sets[added, byte] & ~union[byte]]
                    union[byte] |= sets[added, byte]
                while reached < len(cuts) and covered >= cuts[reached]:
                    reached += 1
            masses[reached] += chance / inverse
            added = background[int(rng.random() * len(background))]
    return masses
