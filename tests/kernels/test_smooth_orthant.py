import numpy as np
import pytest
from scipy import special

from spatialmax.kernels import smooth_orthant
from spatialmax.kernels.simd.lanes import WIDTH
from tests.kernels.twins import by_node, separate_variables, slopes


def twin(factor, limit, radii, known, uniforms):
    limits = radii.reshape(-1, 1) * limit
    log_weights, _ = separate_variables(np.tril(factor), limits, by_node(uniforms), known)
    return special.logsumexp(log_weights, b=1 / len(log_weights))


@pytest.mark.parametrize("known", [0, 1, 3])
def test_values_and_gradients_match_the_twin(known):
    rng = np.random.default_rng(known)
    root, uniforms = rng.standard_normal((4, 7)), rng.random((2, 4, WIDTH))
    factor, limit = np.linalg.cholesky(root @ root.T), rng.normal(0, 2, 4)
    point = {"factor": factor, "limit": limit, "radii": rng.uniform(0.5, 2, (2, WIDTH))}
    value, *gradients = smooth_orthant.log_probabilities(
        factor[None], limit[None], np.array([known]), point["radii"][None], uniforms
    )
    fixed = {"known": known, "uniforms": uniforms}
    assert value[0] == pytest.approx(twin(**point, **fixed), abs=1e-9)
    for name, gradient in zip(point, gradients, strict=True):
        expected = slopes(lambda moved, n=name: twin(**point | {n: moved}, **fixed), point[name])
        np.testing.assert_allclose(gradient[0], expected, atol=1e-6)
