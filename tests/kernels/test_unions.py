import numpy as np

from spatialmax.kernels import unions

RNG = np.random.default_rng(1)
EVENTS, WEIGHTS = RNG.random((30, 16)) < 0.2, RNG.random(16)
SETS = np.packbits(EVENTS, axis=1)
TABLE = WEIGHTS.reshape(2, 8) @ np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0)


def twin_masses(rates, background, chances, cuts, rng):
    masses = np.zeros(len(cuts) + 1)
    for event in range(len(EVENTS)):
        others = background[(rng.random(len(chances)) * len(background)).astype(int)]
        members = np.append(event, others[:-1])
        covered = np.logical_or.accumulate(EVENTS[members]) @ WEIGHTS
        reached = np.searchsorted(cuts, covered, side="right")
        np.add.at(masses, reached, chances / np.cumsum(1 / rates[members]))
    return masses


def test_sums_over_sets_match_their_twin():
    np.testing.assert_allclose(unions.set_sums(SETS, TABLE), EVENTS @ WEIGHTS)


def test_masses_match_their_twin():
    rng = np.random.default_rng(2)
    rates, background = rng.uniform(0.1, 1, 30), rng.integers(30, size=30)
    chances, cuts = rng.dirichlet(np.ones(6)), np.array([1.0, 2.5, 4.0])
    found = unions.union_masses(
        SETS, rates, background, chances, TABLE, cuts, np.random.default_rng(3)
    )
    assert found.all()
    expected = twin_masses(rates, background, chances, cuts, np.random.default_rng(3))
    np.testing.assert_allclose(found, expected)
