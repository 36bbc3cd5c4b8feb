"""The non-centred weights against a plain NumPy twin, and their gradients."""

import numpy as np
import pytest
from scipy import stats

from spatialmax.dependence.likelihoods import functions as extremal
from spatialmax.kernels.latent import noncentred
from spatialmax.kernels.simd.lanes import WIDTH
from tests.kernels.forms import KINDS, random_data, random_form, symmetric_direction


def twin(matrix, df, bound, order, owned, uniforms, gamma):
    """log w and the values of one function, a site at a time."""
    matrix, bound, radius = matrix[np.ix_(order, order)], bound[order], 1.0
    if df is None:
        centre = bound[0] - matrix[0] / 2
        covariance = (matrix[0] + matrix[:, :1] - matrix) / 2
        covariance[0, 0] = 1
        log_weight = -bound[0] - stats.norm.logpdf(0)
    else:
        centre, covariance = np.zeros(len(order)), matrix
        square = bound[:owned] @ np.linalg.solve(matrix[:owned, :owned], bound[:owned])
        radius = np.sqrt(square / (2 * gamma))
        log_weight = -(df + owned) * np.log(radius) - np.log(gamma)
    factor, e = np.linalg.cholesky(covariance), np.zeros(len(order))
    for a in range(len(order)):
        t = ((bound[a] - centre[a]) / radius - factor[a] @ e) / factor[a, a]
        if a < owned:
            e[a] = t
            log_weight += stats.norm.logpdf(t) - np.log(factor[a, a])
        else:
            e[a] = stats.norm.ppf(uniforms[a] * stats.norm.cdf(t))
            log_weight += stats.norm.logcdf(t)
    return log_weight, (centre + radius * factor @ e)[np.argsort(order)]


def packed(df, sites):
    form, x = random_form(df, sites), random_data(7, sites, missing=0.2)
    rng = np.random.default_rng(2)
    functions = extremal.draw_extremal_functions(form, x, rng, sweeps=5)
    groups, scratch = extremal.pack(functions, form, x), noncentred.Scratch.allocate(sites)
    bounds, noise = form.to_bounds(x), extremal.fresh_noise(groups, form, 0, rng)

    def evaluate(matrix=form.matrix, bounds=bounds, noise=noise[:0]):
        return noncentred.evaluate(groups, scratch, matrix, *form.radial, bounds, noise)

    evaluate(noise=noise)  # with no trials, this only finds the uniforms of the values
    return form, bounds, functions, groups, evaluate


@pytest.mark.parametrize("sites", [2, 4, 5, 14])
@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_weights_and_values_match_the_twin(df, sites):
    form, bounds, functions, groups, evaluate = packed(df, sites)
    expected = np.zeros(len(bounds))
    for number, year in enumerate(functions.year):
        group, lane = divmod(number, WIDTH)
        log_weight, values = twin(
            form.matrix,
            df,
            bounds[year],
            groups.order[group, :, lane],
            int(groups.owned[group, lane]),
            groups.uniforms[group, :, lane],
            groups.gamma[group, lane],
        )
        expected[year] += log_weight
        np.testing.assert_allclose(values, functions.values[number], atol=1e-8)
        np.testing.assert_allclose(groups.values[group, :, lane], values, atol=1e-8)
    np.testing.assert_allclose(evaluate()[0], expected, atol=1e-9)


@pytest.mark.parametrize("sites", [2, 5, 14])
@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_gradients_match_finite_differences(df, sites):
    form, bounds, _, _, evaluate = packed(df, sites)
    _, for_bounds, for_matrix = evaluate()
    rng, step = np.random.default_rng(3), 1e-6
    for name, point, gradient, direction in [
        ("matrix", form.matrix, for_matrix, symmetric_direction(sites, rng)),
        ("bounds", bounds, for_bounds, rng.standard_normal(bounds.shape)),
    ]:
        up, down = (evaluate(**{name: point + s * direction})[0].sum() for s in (step, -step))
        assert np.vdot(gradient, direction) == pytest.approx((up - down) / (2 * step), rel=1e-5)


def test_a_singular_matrix_gives_nan_not_a_number_that_looks_right():
    *_, evaluate = packed(1.0, 5)
    assert np.isnan(evaluate(matrix=np.ones((5, 5)))[0].sum())
