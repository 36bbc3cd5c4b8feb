"""Whole extremal functions given the data: the latent state of the fast sampler."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from threading import get_ident
from typing import NamedTuple

import numpy as np

from spatialmax.arrays import Floats, Integers
from spatialmax.dependence.forms.base import GaussianForm
from spatialmax.errors import InputError
from spatialmax.kernels.latent import newcomers, noncentred, sweeps
from spatialmax.kernels.latent.noncentred import OWNS_NOTHING, Groups, Scratch
from spatialmax.kernels.simd.lanes import WIDTH, aligned_empty, aligned_zeros

SINGULAR = (
    "The dependence model is numerically singular at these sites: give it a nugget, or leave out "
    "sites that repeat one another."
)
_SINGLE_FROM_SITES, _SINGLE_UP_TO_CONDITION = 20, 300.0


class ExtremalFunctions(NamedTuple):
    """Values are on the scale of the form's bounds. Functions are sorted by year."""

    values: Floats
    """(function, site), missing sites included."""
    radius: Floats
    """r, where a function is r times a Gaussian vector; otherwise 1."""
    year: Integers
    owner: Integers
    """(year, site): the function that attains the maximum there, or −1 where it is missing."""


@lru_cache(maxsize=4)
def _scratch(sites: int, precision: type, thread: int) -> Scratch:
    return Scratch.allocate(sites, precision)


def scratch_for(form: GaussianForm) -> Scratch:
    """Single precision where that is faster, and changes a century's log density by under 0.01.

    Rounding acts on a factor's pivots, and none is below a site's variance given all the others.
    """
    sites, single = len(form.matrix), False
    if sites >= _SINGLE_FROM_SITES:
        with suppress(np.linalg.LinAlgError):
            sharpest = np.abs(form.kept_precision[0].diagonal()).max()
            single = sharpest * form.matrix.max() < _SINGLE_UP_TO_CONDITION
    return _scratch(sites, np.float32 if single else np.float64, get_ident())


def _newcomers(form: GaussianForm, scratch: Scratch) -> newcomers.Newcomers:
    matrix, (df, radial_offset), sites = form.matrix, form.radial, len(form.matrix)
    nearest = np.argsort(form.separation, axis=1)
    batches, own = -(-(sites - 1) // WIDTH), np.arange(sites)[:, None]
    neighbours = np.tile(own.astype(np.uint32), batches * WIDTH)
    neighbours[:, : sites - 1] = nearest[:, 1:]
    factors = aligned_zeros(
        sites, WIDTH * batches * (batches + 1) // 2, WIDTH, dtype=scratch.factor.dtype
    )
    newcomers.factorise_about_sites(factors, matrix, df, nearest, scratch)
    shape = sites, batches, WIDTH
    regression = form.kept_regression
    offset, slope = (part[own, neighbours].reshape(shape) for part in regression[:2])
    return newcomers.Newcomers(df, radial_offset, neighbours.reshape(shape), offset, slope, factors)


def _into_lanes(values: Floats, slots: int) -> Floats:
    """(function, site) → (group, site, lane). Groups that hold no function are left unset."""
    (count, sites), whole = values.shape, len(values) // WIDTH
    packed = aligned_empty(slots // WIDTH, sites, WIDTH)
    by_function = packed.transpose(0, 2, 1)
    by_function[:whole] = values[: whole * WIDTH].reshape(whole, WIDTH, sites)
    if count % WIDTH:
        packed[whole] = 0
        by_function[whole, : count % WIDTH] = values[whole * WIDTH :]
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
    """Sweeps over all sites."""
    years, sites = x.shape
    model = sweeps.Conditionals.of(*form.kept_precision, _newcomers(form, scratch))
    bounds, room = form.to_bounds(x), sites + (form.first_event_odds is not None)
    functions, lasting = _with_first_events(functions, form, bounds, rng)
    radius = form.radii(functions.values, model.precision, rng)
    slots = (years * room // WIDTH + 1) * WIDTH
    owned = _sizes(functions.owner, slots)
    owned[lasting] += 1  # a site that no sweep visits, so that it never dies
    counts = np.bincount(functions.year, minlength=years)
    pool = sweeps.Pool(
        values=_into_lanes(functions.values, slots),
        radius=_padded(radius, slots, 1),
        year=_padded(functions.year, slots, 0, np.uint32),
        owned=owned,
        members=((counts.cumsum() - counts)[:, None] + np.arange(room)).astype(np.uint32),
        count=counts,
        owner=functions.owner.T.copy(),
        free=np.empty(slots, np.int64),
        tally=np.array([len(radius), 0]),
    )
    data = sweeps.Data(bounds, bounds.T.copy(), form.lone_weights(x, bounds).T.copy())
    sweeps.sweep(pool, data, model, sweeps.Turn.allocate(pool, model, rng), count, rng)
    kept = pool.members[np.arange(room) < pool.count[:, None]]
    renumbered = np.full(slots + 1, -1)
    renumbered[kept] = np.arange(len(kept))
    values = pool.values[kept // WIDTH, :, kept % WIDTH]
    owner = renumbered[pool.owner].T.copy()
    return ExtremalFunctions(values, pool.radius[kept], pool.year[kept], owner)


def _with_first_events(
    functions: ExtremalFunctions, form: GaussianForm, bounds: Floats, rng: np.random.Generator
) -> tuple[ExtremalFunctions, Integers]:
    """Where each year has a first event beside its Poisson ones, draw which function that is.

    It is one of the b owners, with weight b, or one more function that stays below the data, with
    the weight ``rate``. A Metropolis step adds that function or takes it away.
    """
    if (rate := form.first_event_odds) is None:
        return functions, np.empty(0, int)
    years, (values, _, year, owner) = len(bounds), functions
    idle = _sizes(owner, len(year)) == 0
    owners = np.bincount(year[~idle], minlength=years)
    had, uniforms = np.bincount(year[idle], minlength=years) > 0, rng.random(years)
    fresh = form.factor().colour(rng.standard_normal(bounds.shape))
    fresh *= np.sqrt(form.radial[1] / rng.chisquare(form.radial[0], (years, 1)))
    born = ~had & (owners > 0) & (uniforms * owners < rate) & (fresh < bounds).all(axis=1)
    kept = np.flatnonzero(~(idle & (uniforms * rate < owners)[year]))
    sources = np.append(kept, len(year) + np.flatnonzero(born))
    year, idle = np.append(year, np.arange(years)), np.append(idle, np.ones(years, bool))
    sources = sources[np.argsort(year[sources], kind="stable")]
    renumbered = np.full(len(year) + 1, -1)
    renumbered[sources] = np.arange(len(sources))
    year, idle = year[sources], idle[sources]
    lasting = np.searchsorted(year, np.arange(years)) + (rng.random(years) * owners).astype(int)
    lasting[year[idle]] = np.flatnonzero(idle)
    values = np.vstack([values, fresh])[sources]
    changed = ExtremalFunctions(values, np.ones(len(year)), year, renumbered[owner])
    return changed, lasting[owners > 0]


def pack(functions: ExtremalFunctions, reference: GaussianForm, reference_x: Floats) -> Groups:
    """Put the functions in lanes, each with its order of sites as seen at the reference."""
    count = len(functions.values)
    slots = -(-count // WIDTH) * WIDTH
    values = _into_lanes(functions.values, slots)
    owned = _sizes(functions.owner, slots).astype(float)
    owned[:count][owned[:count] == 0] = OWNS_NOTHING
    groups = Groups(
        year=_padded(functions.year, slots, 0, np.uint32).reshape(-1, WIDTH),
        owned=owned.reshape(-1, WIDTH),
        order=np.empty(values.shape, np.uint32),
        uniforms=np.empty_like(values),
        gamma=np.empty((len(values), WIDTH)),
        values=values,
        radius=_padded(functions.radius, slots, 1).reshape(-1, WIDTH),
        radius_slope=np.zeros((len(values), WIDTH)),
    )
    bounds, regression = reference.to_bounds(reference_x), reference.kept_regression
    noncentred.order_sites(groups, functions.owner, bounds, regression, *reference.radial)
    return groups


def unpack(groups: Groups, owner: Integers) -> ExtremalFunctions:
    count = np.count_nonzero(groups.owned)
    values = groups.values.transpose(0, 2, 1).reshape(-1, owner.shape[1])[:count]
    return ExtremalFunctions(
        values, groups.radius.ravel()[:count], groups.year.ravel()[:count], owner
    )


def fresh_noise(
    groups: Groups, form: GaussianForm, trials: int, rng: np.random.Generator
) -> Floats:
    """Proposals for `kernels.latent.noncentred.evaluate`."""
    count, sites, _ = groups.values.shape
    noise = rng.random((count, trials, sites + 2, WIDTH))
    form.renew_radii(noise[:, :, -1], groups.owned, rng)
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
    noise = fresh_noise(groups, form, 1, rng)
    groups.uniforms[:], groups.gamma[:] = noise[:, 0, :-2], noise[:, 0, -1]
    _write_values(groups, form, x, noise[:0], scratch)
    return unpack(groups, owner)


def _write_values(
    groups: Groups, form: GaussianForm, x: Floats, noise: Floats, scratch: Scratch
) -> None:
    bounds = form.to_bounds(x)
    yearly = noncentred.evaluate(groups, scratch, form.matrix, *form.radial, bounds, noise)[0]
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
    form = replace(form, matrix=np.ascontiguousarray(form.matrix, float))
    scratch = scratch_for(form)
    labels = np.zeros(x.shape, int) if owner is None else owner
    functions = functions_of_partition(form, x, labels, rng, scratch)
    for done in range(0, sweeps, 5):
        groups = pack(functions, form, x)
        _write_values(groups, form, x, fresh_noise(groups, form, 3, rng), scratch)
        functions = unpack(groups, functions.owner)
        functions = sweep(functions, form, x, min(5, sweeps - done), rng, scratch)
    return functions
