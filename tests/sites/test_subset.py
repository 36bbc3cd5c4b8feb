import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from spatialmax import InputError
from spatialmax.sites import choose_subset
from spatialmax.sites.subset import near_and_far_groups

CELLS = np.array([(x, y, 0) for x in range(150) for y in range(60)], float)


@pytest.mark.parametrize("size", [20, 41, 100])
def test_a_subset_covers_the_region_with_pairs_at_every_scale(size):
    chosen = choose_subset(CELLS, size)
    assert len(np.unique(chosen)) == size
    distances = pdist(CELLS[chosen])
    assert distances.min() == 1
    assert distances.max() >= 149  # from end to end
    assert np.histogram(distances, 2.0 ** np.arange(9))[0].min() >= 1
    # Farthest-point sampling covers within twice the best radius, which a lattice's bounds.
    lattice_radius = np.sqrt(len(CELLS) / size)
    assert cdist(CELLS, CELLS[chosen]).min(axis=1).max() < 2 * lattice_radius


def test_short_records_are_passed_over_while_there_are_enough_others():
    years = np.where(np.random.default_rng(0).random(len(CELLS)) < 0.4, 3, 50)
    assert (years[choose_subset(CELLS, 40, years)] == 50).all()
    assert choose_subset(CELLS[:5], 4, np.array([50, 2, 50, 3, 50])).tolist() == [0, 2, 3, 4]


def test_sites_at_one_spot_still_give_the_number_asked_for():
    assert len(set(choose_subset(np.zeros((9, 3)), 6))) == 6


def test_all_sites_or_too_few():
    assert choose_subset(CELLS[:3], 10).tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="at least 2 sites"):
        choose_subset(CELLS, 1)


@pytest.mark.parametrize("count", [13, 101, 900])
def test_groups_hold_every_site_once_and_each_has_near_and_far_pairs(count):
    positions = np.column_stack(np.divmod(np.arange(count), 30)).astype(float)
    groups, other = (near_and_far_groups(positions, np.random.default_rng(n)) for n in (1, 2))
    assert sorted(np.concatenate(groups)) == list(range(count))
    for group in groups:
        apart = pdist(positions[group])
        assert 13 <= len(group) <= 30
        assert (apart == 1).sum() >= 6 and apart.max() > 0.25 * pdist(positions).max()
    assert len(groups) == 1 or not any(np.array_equal(groups[0], each) for each in other)
