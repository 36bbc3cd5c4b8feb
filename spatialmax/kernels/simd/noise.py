"""Random numbers in bulk for the sweeps, where NumPy's generator took a fifth of the time.

They are those of SplitMix64 (Steele, Lea and Flood, 2014). Each is a hash of a counter, so a loop
over them vectorises. A stream is an array that holds the counter, which the chain's generator sets.
"""

from typing import Any

import numpy as np

from spatialmax.kernels.compilation import stage, step
from spatialmax.kernels.simd.lanes import WIDTH, as_registers, by_precision, where
from spatialmax.kernels.simd.special import log, tail_quantile

_STRIDE, _FIRST_MIX, _SECOND_MIX = np.array(
    [0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64
)


def new_stream(rng: np.random.Generator) -> Any:
    return rng.bit_generator.random_raw(1)


@step
def _fill(numbers: Any, count: int, stream: Any, least: float) -> None:
    counter = stream[0]
    for place in range(count):
        counter += _STRIDE
        bits = (counter ^ (counter >> np.uint64(30))) * _FIRST_MIX
        bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
        bits ^= bits >> np.uint64(31)
        numbers[place] = (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52 + least
    stream[0] = counter


@stage
def fill_uniforms(numbers: Any, count: int, stream: Any) -> None:
    """The first so many, inside (0, 1) until they are rounded to the array's precision."""
    _fill(numbers, count, stream, 0.0)


@stage
def fill_normals(numbers: Any, count: int, stream: Any) -> None:
    """The first so many. The rest of their last register is spoilt."""
    # As a signed chance of the nearer tail, a uniform keeps both tails in single precision.
    _fill(numbers, count, stream, -0.5)
    registers = as_registers(numbers)
    width = by_precision(registers[0], WIDTH, 2 * WIDTH)
    for place in range((count + width - 1) // width):
        depth = -2.0 * log(abs(registers[place]))
        registers[place] = tail_quantile(where(registers[place] < 0.0, depth, -depth))
