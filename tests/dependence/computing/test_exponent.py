"""V from spectral atoms against V from distribution functions."""

import numpy as np
import pytest

from tests.kernels.forms import (
    KINDS,
    distribution_of,
    random_data,
    random_form,
    symmetric_direction,
)


@pytest.mark.parametrize("sites", [2, 5, 20])
@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_atoms_give_the_exact_exponent(df, sites):
    form, x = random_form(df, sites), random_data(4, sites, missing=0.2)
    ours = form.quadrature(x, 1 << 16, 0).exponent(form, x).yearly
    np.testing.assert_allclose(ours, distribution_of(form).exponent(np.exp(x)), rtol=2e-3)


@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_margins_are_exact_however_few_the_atoms(df):
    form, x = random_form(df, 6), np.where(np.eye(6), 0.7, np.nan)
    ours = form.quadrature(x, 256, 0).exponent(form, x).yearly
    np.testing.assert_allclose(ours, np.exp(-0.7), rtol=1e-6)


@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_gradients_match_finite_differences(df):
    form, x = random_form(df, 7), random_data(30, 7, missing=0.2)
    atoms, rng, step = form.quadrature(x, 4096, 0), np.random.default_rng(0), 2e-3
    found = atoms.exponent(form, x)
    along_matrix, along_x = symmetric_direction(7, rng) / 10, rng.standard_normal(x.shape)

    def slope(matrix=0, data=0, freedom=0):
        up, down = (
            atoms.exponent(
                type(form)(form.matrix + s * matrix, df and df + s * freedom), x + s * data
            ).yearly.sum()
            for s in (step, -step)
        )
        # V is computed in single precision, and has a kink wherever an atom changes hands.
        return pytest.approx((up - down) / (2 * step), rel=5e-3, abs=2e-3)

    assert np.vdot(found.matrix_gradient, along_matrix) == slope(matrix=along_matrix)
    assert np.vdot(found.x_gradient, along_x) == slope(data=along_x)
    assert 5 * found.scalar_gradient.sum() == slope(freedom=5)
