import numpy as np
import pytest
from scipy import stats

from spatialmax.dependence.computing import field_simulation, gaussian_factor
from spatialmax.dependence.computing.field_simulation import simulate_fields
from spatialmax.dependence.forms.max_stable import VariogramForm
from tests.kernels.forms import KINDS, distribution_of, random_form


@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_fields_have_gumbel_margins_and_the_models_exponent(df, monkeypatch):
    # Small blocks and panels make eight sites take every path that thousands do.
    monkeypatch.setattr(field_simulation, "_BLOCK", 3)
    monkeypatch.setattr(gaussian_factor, "_PANEL", 2)
    form, n = random_form(df, 8), 2500
    x = simulate_fields(form.factor(), n, np.random.default_rng(1))
    assert min(stats.kstest(column, "gumbel_r").pvalue for column in x.T) > 1e-4
    # exp(−max x) is exponential with the extremal coefficient as its rate.
    pairs = np.exp(-np.maximum(x[:, :, None], x[:, None])).mean(axis=0)
    assert np.abs(pairs * form.extremal_coefficients() - 1).max() < 4 / np.sqrt(n)
    shift = np.linspace(-0.5, 0.5, 8)
    exponent = distribution_of(form).exponent(np.exp(shift))
    assert np.exp(-(x - shift).max(axis=1)).mean() * exponent == pytest.approx(1, abs=4 / n**0.5)


def test_a_smooth_field_that_is_singular_to_rounding_is_simulated():
    places = np.linspace(0, 1, 60)
    form = VariogramForm((places[:, None] - places) ** 2)
    x = simulate_fields(form.factor(), 3, np.random.default_rng(1))
    assert np.abs(np.diff(x)).max() < 0.1
