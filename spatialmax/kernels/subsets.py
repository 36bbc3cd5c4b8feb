"""The exact sum over all partitions of a few sites."""

import math

import numpy as np

from spatialmax.arrays import Floats
from spatialmax.kernels.compilation import kernel


@kernel
def log_partition_sum(log_weights: Floats) -> Floats:
    """log Σ ∏ ω for each row, whose columns are the subsets of the sites as bit masks.

    The sum for a set is f(S) = Σ ω(B) f(S ∖ B), over the B in S that hold its first site.
    """
    rows, subsets = log_weights.shape
    result, sums, terms = np.empty(rows), np.zeros(subsets), np.empty(subsets)
    for row in range(rows):
        for whole in range(1, subsets):
            others = whole & (whole - 1)
            rest, count, largest = others, 0, -math.inf
            while True:
                terms[count] = log_weights[row, whole ^ rest] + sums[rest]
                if not terms[count] <= largest:
                    largest = terms[count]
                count += 1
                if rest == 0:
                    break
                rest = (rest - 1) & others
            total = 0.0
            for index in range(count):
                total += math.exp(terms[index] - largest)
            sums[whole] = largest if largest == -math.inf else largest + math.log(total)
        result[row] = sums[subsets - 1]
    return result
