"""Whole extremal functions given the data: the latent state of the fast sampler."""

from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.protocol import GaussianForm
from spatialmax.errors import InputError
from spatialmax.kernels.latent import newcomers, noncentred, sweeps
from spatialmax.kernels.latent.noncentred import UNBOUNDED, Groups, Scratch
from spatialmax.kernels.simd.lanes import WIDTH, aligned_zeros

SINGULAR = (
    "The dependence model is numerically singular at these sites: give it a nugget, or leave out "
    "sites that repeat one another."
)


class ExtremalFunctions(NamedTuple):
    """Values are on the scale of log z for Hüsler–Reiss, and of z^(1/df) for extremal-t."""

    values: Floats
    """(function, site), missing sites included."""
    radius: Floats
    """r, where an extremal-t function is r times a Gaussian vector; otherwise 1."""
    year: Integers
    owner: Integers
    """(year, site): the function that attains the maximum there, or −1 where it is missing."""


def to_bounds(x: Floats, df: float | None) -> Floats:
    """The data on the functions' scale."""
    return np.fmin(x if df is None else np.exp(np.clip(x / df, -200, 200)), UNBOUNDED, order="C")


def pair_regression(form: GaussianForm) -> Floats:
    """``[:, i, a]``: the offset, slope and sd of a function at site a, given it at site i."""
    matrix, identity = form.matrix, np.eye(len(form.matrix))
    if form.df is None:
        return np.array([-matrix / 2, np.ones_like(matrix), np.sqrt(matrix + identity)])
    return np.array([np.zeros_like(matrix), matrix, np.sqrt(1 - matrix**2 + identity)])


def _conditionals(form: GaussianForm, scratch: Scratch) -> sweeps.Conditionals:
    """The log intensity is −yᵀΘy/2r² + bᵀy; see `kernels.sweeps`."""
    matrix, sites = form.matrix, len(form.matrix)
    if form.df is None:
        bordered = np.ones((sites + 1, sites + 1))
        bordered[:sites, :sites], bordered[sites, sites] = -matrix / 2, 0
        inverse = np.linalg.inv(bordered)
        precision, linear = inverse[:sites, :sites].copy(), -inverse[sites, :sites]
    else:
        precision, linear = np.linalg.inv(matrix), np.zeros(sites)
    return sweeps.Conditionals(precision, linear, _newcomers(form, scratch))


def _newcomers(form: GaussianForm, scratch: Scratch) -> newcomers.Newcomers:
    matrix, df, sites = form.matrix, float(form.df or 0), len(form.matrix)
    nearest = np.argsort(matrix if form.df is None else -matrix, axis=1)
    batches, own = -(-(sites - 1) // WIDTH), np.arange(sites)[:, None]
    neighbours = np.tile(own.astype(np.uint32), batches * WIDTH)
    neighbours[:, : sites - 1] = nearest[:, 1:]
    factors = aligned_zeros(sites, WIDTH * batches * (batches + 1) // 2, WIDTH)
    newcomers.factorise_about_sites(factors, matrix, df, nearest, scratch)
    shape = sites, batches, WIDTH
    regression = pair_regression(form)
    np.fill_diagonal(regression[1], 1)  # exactly, so that no spare lane breaks its bound
    offset, slope = (part[own, neighbours].reshape(shape) for part in regression[:2])
    return newcomers.Newcomers(df, neighbours.reshape(shape), offset, slope, factors)


def _into_lanes(values: Floats, slots: int) -> Floats:
    """(function, site) → (group, site, lane), padded with zeros."""
    packed = aligned_zeros(slots // WIDTH, values.shape[1], WIDTH)
    numbers = np.arange(len(values))
    packed[numbers // WIDTH, :, numbers % WIDTH] = values
    return packed


def _padded(values: Floats, slots: int, fill: float, dtype: type = float) -> Floats:
    padded: Floats = np.full(slots, fill, dtype)
    padded[: len(values)] = values
    return padded


def _sizes(owner: Integers, slots: int) -> Integers:
    return np.bincount(owner.ravel() + 1, minlength=slots + 1)[1:]


def sweep(
    functions: ExtremalFunctions,
    form: GaussianForm,
    x: Floats,
    count: int,
    rng: np.random.Generator,
    scratch: Scratch,
) -> ExtremalFunctions:
    """Sweeps over all sites. Functions come, and are returned, sorted by year."""
    years, sites = x.shape
    model, bounds = _conditionals(form, scratch), to_bounds(x, form.df)
    radius = functions.radius
    if form.df is None:
        lone_weights = np.exp(-bounds)
    else:
        lone_weights = form.df * np.exp(-x) / bounds
        square = np.einsum("fi,fi->f", functions.values @ model.precision, functions.values)
        radius = np.sqrt(square / rng.chisquare(sites + form.df, len(square)))
    slots = (years * sites // WIDTH + 1) * WIDTH
    counts = np.bincount(functions.year, minlength=years)
    pool = sweeps.Pool(
        values=_into_lanes(functions.values, slots),
        radius=_padded(radius, slots, 1),
        year=_padded(functions.year, slots, 0, np.uint32),
        owned=_sizes(functions.owner, slots),
        members=((counts.cumsum() - counts)[:, None] + np.arange(sites)).astype(np.uint32),
        count=counts,
        owner=functions.owner.T.copy(),
        free=np.empty(slots, np.int64),
        tally=np.array([len(radius), 0]),
    )
    data = sweeps.Data(bounds, bounds.T.copy(), lone_weights.T.copy())
    sweeps.sweep(pool, data, model, sweeps.Turn.allocate(pool, model), count, rng)
    kept = pool.members[np.arange(sites) < pool.count[:, None]]
    renumbered = np.full(slots + 1, -1)
    renumbered[kept] = np.arange(len(kept))
    values = pool.values[kept // WIDTH, :, kept % WIDTH]
    owner = renumbered[pool.owner].T.copy()
    return ExtremalFunctions(values, pool.radius[kept], pool.year[kept], owner)


def pack(functions: ExtremalFunctions, reference: GaussianForm, reference_x: Floats) -> Groups:
    """Put the functions in lanes, each with its order of sites as seen at the reference."""
    count = len(functions.values)
    slots = -(-count // WIDTH) * WIDTH
    values = _into_lanes(functions.values, slots)
    groups = Groups(
        year=_padded(functions.year, slots, 0, np.uint32).reshape(-1, WIDTH),
        owned=_sizes(functions.owner, slots).astype(float).reshape(-1, WIDTH),
        order=np.empty(values.shape, np.uint32),
        uniforms=np.empty_like(values),
        gamma=np.empty((len(values), WIDTH)),
        values=values,
        radius=_padded(functions.radius, slots, 1).reshape(-1, WIDTH),
        radius_slope=np.zeros((len(values), WIDTH)),
    )
    bounds, regression = to_bounds(reference_x, reference.df), pair_regression(reference)
    noncentred.order_sites(groups, functions.owner, bounds, regression, float(reference.df or 0))
    return groups


def unpack(groups: Groups, owner: Integers) -> ExtremalFunctions:
    count = owner.max() + 1
    values = groups.values.transpose(0, 2, 1).reshape(-1, owner.shape[1])[:count]
    return ExtremalFunctions(
        values, groups.radius.ravel()[:count], groups.year.ravel()[:count], owner
    )


def fresh_noise(groups: Groups, df: float | None, trials: int, rng: np.random.Generator) -> Floats:
    """Proposals for `kernels.noncentred.evaluate`."""
    count, sites, _ = groups.values.shape
    noise = rng.random((count, trials, sites + 2, WIDTH))
    if df is not None:
        shapes = (df + np.maximum(groups.owned, 1)[:, None]) / 2
        noise[:, :, -1] = rng.standard_gamma(shapes, (count, trials, WIDTH))
    return noise


def functions_of_partition(
    form: GaussianForm, x: Floats, labels: Integers, rng: np.random.Generator, scratch: Scratch
) -> ExtremalFunctions:
    """Valid functions with this partition, drawn site by site below the data."""
    observed = ~np.isnan(x)
    keys = (np.arange(len(x))[:, None] * (int(labels.max()) + 1) + labels)[observed]
    _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
    owner = np.full(x.shape, -1)
    owner[observed] = numbers
    year = np.nonzero(observed)[0][first]
    blank = ExtremalFunctions(np.zeros((len(year), x.shape[1])), np.ones(len(year)), year, owner)
    groups = pack(blank, form, x)
    noise = fresh_noise(groups, form.df, 1, rng)
    groups.uniforms[:], groups.gamma[:] = noise[:, 0, :-2], noise[:, 0, -1]
    _write_values(groups, form, x, noise[:0], scratch)
    return unpack(groups, owner)


def _write_values(
    groups: Groups, form: GaussianForm, x: Floats, noise: Floats, scratch: Scratch
) -> None:
    df, bounds = float(form.df or 0), to_bounds(x, form.df)
    yearly = noncentred.evaluate(groups, scratch, form.matrix, df, bounds, noise)[0]
    if np.isnan(yearly).any():
        raise InputError(SINGULAR)


def draw_extremal_functions(
    form: GaussianForm,
    x: Floats,
    rng: np.random.Generator,
    *,
    owner: Integers | None = None,
    sweeps: int = 50,
) -> ExtremalFunctions:
    """Draw the functions given x = log z by sweeps, from block labels or from one block."""
    form = GaussianForm(np.ascontiguousarray(form.matrix, float), form.df)
    scratch = Scratch.allocate(x.shape[1])
    labels = np.zeros(x.shape, int) if owner is None else owner
    functions = functions_of_partition(form, x, labels, rng, scratch)
    for done in range(0, sweeps, 5):
        groups = pack(functions, form, x)
        _write_values(groups, form, x, fresh_noise(groups, form.df, 3, rng), scratch)
        functions = unpack(groups, functions.owner)
        functions = sweep(functions, form, x, min(5, sweeps - done), rng, scratch)
    return functions
