"""A better mean of the sites' shapes than the plain one, for a formula with no field in the shape.

The independence likelihood gives each site the same say in the shape. But a site among many
neighbours repeats their errors, and one at the edge does not. Kriging the sites' own shapes allows
for that. It is told that the true shapes may differ too, and the more they do, the nearer its mean
comes to the plain one: the edge must not speak for a region that is unlike it.
"""

from dataclasses import replace

import numpy as np

from spatialmax.arrays import Booleans, Floats
from spatialmax.inference.cut import smoothing
from spatialmax.inference.cut.dissection import dissection_order
from spatialmax.inference.cut.site_estimates import SiteEstimates, weak_precisions
from spatialmax.margins.binding import EFFECT_SDS
from spatialmax.margins.effects.effect import SAME_PLACE, Effect
from spatialmax.margins.effects.site_blocks import SiteInformation
from spatialmax.margins.likelihood import IndependenceLikelihood
from spatialmax.margins.surfaces import Surfaces
from spatialmax.sites.vecchia import Neighbourhoods

_MOST_SITES = 2000  # the gain comes from the broad pattern of the errors, which these show


def shape_correction(surfaces: Surfaces, rounding: float | None, found: SiteEstimates) -> Floats:
    """The step of the coordinates that takes the shape to its kriged mean; the rest follow it."""
    design, present = surfaces.design, ~np.isnan(surfaces.observed)
    mean = design.mean_row(2, present)
    rng = np.random.default_rng(0)
    sites = np.sort(rng.permutation(design.sites)[:_MOST_SITES])
    positions = design.effects[0].positions[sites]
    has_field = any(effect.parameter == 2 for effect in design.effects)
    if has_field or not mean.any() or np.ptp(positions, axis=0).max() <= SAME_PLACE:
        return np.zeros(design.size)

    few, own = surfaces.likelihood(rounding).at_sites(sites)
    effect = Effect("shape_field", 2, len(own), positions, {}, unit=1.0, typical_sd=EFFECT_SDS[2])
    influences = _own_shapes(few, effect, found.possible[own], weak_precisions(surfaces)[own])
    change = kriged_less_plain_mean(effect, influences, present[:, sites], rng)

    # A formula with no intercept can make only a part of a uniform change.
    change *= mean @ design.nearest_step(2, 1.0, present, np.ones(design.size, dtype=bool))
    response = found.solver.solve(mean)
    return change * response / (mean @ response)


def kriged_less_plain_mean(
    effect: Effect, influences: Floats, present: Booleans, rng: np.random.Generator
) -> float:
    """The sites' estimates are the sums of the ``influences`` over (year, coordinate)."""
    near, counts = Neighbourhoods.of(effect.positions), present.sum(axis=0)
    estimates, few = influences[:, effect.span].sum(axis=0), near.across_scales()
    estimates -= np.average(estimates, weights=counts)
    noise = smoothing.Noise.of(effect, influences - influences.mean(axis=0), present, few)
    hyper = smoothing.hyper_pool(effect, estimates, noise, few, rng).moments()[0]
    order, ones = dissection_order(near.positions, near.links()), np.ones((len(counts), 1))
    level, values = smoothing.Smoother(effect, hyper, noise, ones, near, order)(estimates[None])
    return float(np.average(level[0] + values[0], weights=counts))


def _own_shapes(
    likelihood: IndependenceLikelihood, effect: Effect, mode: Floats, precisions: Floats
) -> Floats:
    """Each year's part in a scoring step towards each site's own shape, over (year, coordinate).

    All sites take the mean curvature, since a site's own goes with its error.
    """
    design, counts = likelihood.design, (~np.isnan(likelihood.observed)).sum(axis=0)
    wider = replace(design, effects=[*design.effects, effect])
    information = SiteInformation.of(wider, likelihood.chunks(mode))
    ridges = precisions[design.coefficients :].reshape(-1, design.sites).T
    others = information.own[:, :-1, :-1] + ridges[..., None] * np.eye(len(design.effects))
    following = np.linalg.solve(others, -information.own[:, :-1, -1:])[..., 0]
    path = np.column_stack([following, np.ones(design.sites)])
    curvature = np.einsum("sa,sab,sb->", path, information.own, path) / counts.sum()
    scores = information.scores[:, design.coefficients :].reshape(design.years, -1, design.sites)
    influences = np.zeros_like(information.scores)
    if curvature > 0:
        influences[:, effect.span] = np.einsum("yas,sa->ys", scores, path)
        influences[:, effect.span] /= curvature * np.maximum(counts, 1)
    return influences
