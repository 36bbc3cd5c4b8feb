"""A user's V and weights, called safely; and the Gibbs moves and simulation that they allow."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import elementwise

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.transforms.free import Values
from spatialmax.errors import InputError

_FAR = 40.0  # on the Gumbel scale, in place of infinity where a formula may not bear it
_TOLERANCE = 2e-3
_STEP = 1e-3


class UserFunctions(NamedTuple):
    """The functions at given parameters, on the Gumbel scale. x is NaN where missing."""

    user_exponent: Callable[..., Any]
    user_log_weight: Callable[..., Any]
    vectorised: bool
    values: Values

    def exponent(self, x: Floats) -> Floats:
        return self._call("exponent", self.user_exponent, x)

    def log_weight(self, block: Integers, x: Floats) -> Floats:
        weights = self._call("log_weight", self.user_log_weight, x, block.tolist())
        return weights + x[:, block].sum(axis=1)

    def log_weights(self, members: Floats, x: Floats) -> Floats:
        """For rows of x that each have a block of their own, as a mask; 0 for an empty block."""
        packed = np.packbits(members, axis=1)
        keys = np.ascontiguousarray(packed).view(f"S{packed.shape[1]}").ravel()
        order, weights = np.argsort(keys, kind="stable"), np.zeros(len(x))
        for rows in np.split(order, np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1):
            if len(rows) and len(block := np.flatnonzero(members[rows[0]])):
                weights[rows] = self.log_weight(block, x[rows])
        return weights

    def _call(self, name: str, function: Callable[..., Any], x: Floats, *first: Any) -> Floats:
        with np.errstate(all="ignore"):
            z = np.exp(np.where(np.isnan(x), _FAR + np.fmax.reduce(x, axis=1)[:, None], x))
            if self.vectorised:
                result = function(*first, z, **self.values)
            else:
                result = [function(*first, row, **self.values) for row in z]
        if np.shape(result) != (len(z),):
            raise InputError(
                f"The model's {name} must give one value for each row of z: reduce with axis=-1, "
                "or pass vectorised=False if it takes one row at a time."
            )
        return np.asarray(result, dtype=float)


def verify(functions: UserFunctions, sites: int) -> None:
    """Refuse functions that are not the V and weights of one max-stable distribution."""
    x = np.random.default_rng(0).normal(0, 0.3, (sites + 2, sites))
    singles = np.where(np.eye(sites), 0.0, np.nan)
    _require_close(functions.exponent(singles), 1.0, "V must be 1/z when one site alone is finite")
    exponent = functions.exponent(x)
    _require_close(functions.exponent(x + 1) * np.e, exponent, "V(cz) must be V(z)/c")
    # Every single site, then blocks that grow from either end to all the sites.
    steps: list[tuple[list[int], int]] = [([], site) for site in range(sites)]
    for order in range(sites), range(sites - 1, -1, -1):
        steps += [(list(order[:size]), order[size]) for size in range(1, sites)]
    for block, site in steps:
        nudge = _STEP * (np.arange(sites) == site)
        larger = np.sort([*block, site])
        if block:
            at = [functions.log_weight(np.sort(block), x + way * nudge) for way in (-1, 0, 1)]
            low, scale, high = np.exp(at)
        else:
            low, scale, high = (
                -functions.exponent(x - nudge),
                exponent,
                -functions.exponent(x + nudge),
            )
        _require_close(
            np.exp(functions.log_weight(larger, x)),
            (high - low) / (2 * _STEP),
            f"log_weight({larger.tolist()}, z) must be the log of −∂V in those sites",
            scale,
        )


def _require_close(found: Floats, expected: Any, rule: str, scale: Any = 0.0) -> None:
    if not (abs(found - expected) <= _TOLERANCE * (abs(expected) + 0.01 * scale)).all():
        raise InputError(f"The custom model is not a max-stable distribution: {rule}.")


def redraw_site(
    functions: UserFunctions, x: Floats, labels: Integers, site: int, uniforms: Floats
) -> None:
    """In each row the site joins a block with weight ω(block with it) / ω(block), or opens one."""
    rows = np.flatnonzero(~np.isnan(x[:, site]))
    labels[rows, site] = -1
    members = labels[rows, None, :] == np.arange(x.shape[1])[:, None]
    offered = members.any(axis=2)
    offered[np.arange(len(rows)), offered.argmin(axis=1)] = True
    row, label = np.nonzero(offered)
    without = members[row, label]
    joined = without | (np.arange(x.shape[1]) == site)
    both = functions.log_weights(np.vstack([joined, without]), np.tile(x[rows[row]], (2, 1)))
    logs = np.full(offered.shape, -np.inf)
    with np.errstate(invalid="ignore"):
        # Where the rest of a block is impossible without the site, the site must stay in it.
        logs[row, label] = np.fmin(np.fmax(both[: len(row)] - both[len(row) :], -1e300), 1e300)
    cumulated = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
    labels[rows, site] = (cumulated <= uniforms[rows, None] * cumulated[:, -1:]).sum(axis=1)


def simulate(
    functions: UserFunctions, n: int, sites: int, rng: np.random.Generator
) -> tuple[Floats, Integers]:
    """Exact draws of x and its partition, one site at a time.

    Given the earlier values and their partition, the next value's distribution function is the
    ratio of exp(−V) ∏ ω with it to the same without it. Invert that, then draw its block.
    """
    x, labels = np.full((n, sites), np.nan), np.full((n, sites), -1)
    x[:, 0], labels[:, 0] = rng.gumbel(size=n), 0
    for site in range(1, sites if n else 0):

        def excess(value: Floats, rows: Integers, target: Floats, site: int = site) -> Floats:
            trial = x[rows]
            trial[:, site] = value
            return np.fmax(log_joint(functions, trial, labels[rows]) - target, -1e3)

        targets = log_joint(functions, x, labels) - rng.standard_exponential(n)
        bracket = np.full(n, -8.0), np.fmax.reduce(x, axis=1) + _FAR
        found = elementwise.find_root(
            excess, bracket, args=(np.arange(n), targets), tolerances={"xatol": 1e-10}
        )
        if not found.success.all():
            raise InputError(
                "The custom model could not be simulated: its functions must stay finite where z "
                "is very large or very small."
            )
        x[:, site] = found.x
        redraw_site(functions, x, labels, site, rng.random(n))
    return x, labels


def log_joint(functions: UserFunctions, x: Floats, labels: Integers) -> Floats:
    """log[exp(−V) ∏ ω] of each row; 0 if it has no value. A site labelled −1 is in no block."""
    members = labels[:, None, :] == np.arange(x.shape[1])[:, None]
    row, label = np.nonzero(members.any(axis=2))
    total = np.bincount(row, functions.log_weights(members[row, label], x[row]), len(x))
    present = ~np.isnan(x).all(axis=1)
    total[present] -= functions.exponent(x[present])
    return total
