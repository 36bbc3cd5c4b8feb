import numpy as np
from scipy import special

from spatialmax.kernels import subsets
from tests.kernels.twins import set_partitions


def twin(log_weights, sites):
    products = [
        sum(log_weights[:, sum(1 << site for site in block)] for block in blocks)
        for blocks in set_partitions(list(range(sites)))
    ]
    return special.logsumexp(products, axis=0)


def test_the_sum_matches_its_twin_even_with_impossible_blocks():
    log_weights = 300 * np.random.default_rng(1).standard_normal((4, 2**5))
    log_weights[0] /= 300
    log_weights[2, 3::4] = log_weights[3] = -np.inf
    np.testing.assert_allclose(subsets.log_partition_sum(log_weights), twin(log_weights, 5))
