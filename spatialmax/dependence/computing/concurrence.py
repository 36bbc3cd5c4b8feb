"""The probability that two sites' maxima come from the same event.

It equals Kendall's τ (Dombry, Ribatet and Stoev, 2018).
With Pickands' function A it is 1 − ∫ (A − tA′)(A + (1 − t)A′) / A² dt.
"""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from spatialmax.arrays import Floats

# Close together near 1, where strong dependence bends A sharply.
RATIOS = np.exp(0.03 * np.sinh(np.linspace(-1, 1, 241) * np.arcsinh(12 / 0.03)))
"""`concurrence` takes V(1, ratio) at these."""

_NODES = 1.5 - np.cos(np.linspace(0, np.pi, 25)) / 2


def concurrence(exponents: Floats) -> Floats:
    """The integral for the A that is straight between the `RATIOS`, along the last axis."""
    t = np.concatenate([[1.0], 1 / (1 + RATIOS), [0.0]])
    ends = np.ones((*exponents.shape[:-1], 1))
    pickands = np.concatenate([ends, exponents * (1 - t[1:-1]), ends], axis=-1)
    slope = np.diff(pickands) / np.diff(t)
    intercept = pickands[..., 1:] - t[1:] * slope
    pieces = intercept * (intercept + slope) / (pickands[..., 1:] * pickands[..., :-1])
    return np.clip(1 + pieces @ np.diff(t), 0, 1)


@lru_cache(maxsize=1)
def husler_reiss_curve() -> CubicSpline:
    """As a function of θ, so that a large grid needs no integral of its own."""
    score = special.ndtri(_NODES[1:-1, None] / 2)
    return _curve(special.ndtr(score + np.log(RATIOS) / (2 * score)))


@lru_cache(maxsize=512)
def extremal_t_curve(df: float) -> CubicSpline:
    """As a function of θ."""
    ratio = special.stdtrit(df + 1, _NODES[1:-1, None] / 2) ** 2 / (df + 1)
    correlation = (1 - ratio) / (1 + ratio)
    scale = np.sqrt((df + 1) / ratio) * (1 + ratio) / 2
    return _curve(special.stdtr(df + 1, scale * (RATIOS ** (1 / df) - correlation)))


def _curve(shares: Floats) -> CubicSpline:
    """From the first site's share of V, over (inner node, ratio)."""
    inner = concurrence(shares + shares[:, ::-1] / RATIOS)
    return CubicSpline(_NODES, np.concatenate([[1.0], inner, [0.0]]))
