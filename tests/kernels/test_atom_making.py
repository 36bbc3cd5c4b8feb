"""The kernels that turn normal points into atoms, and their adjoints, against NumPy twins."""

import numpy as np
import pytest

from spatialmax.kernels import atoms
from tests.kernels.forms import random_form
from tests.kernels.twins import slopes

STARTS = np.array([0, 3, 4, 9, 12])
PIVOTS, ATOMS = np.repeat(np.arange(4), np.diff(STARTS)), np.arange(12)
NORMAL, INCOMING = np.random.default_rng(1).standard_normal((2, 4, 12), np.float32)
CHI = np.linspace(0.3, 2, 12, dtype=np.float32)
CORRELATION = random_form(1.0, 4).matrix


def twin_student(normal, chi):
    return normal + CORRELATION[:, PIVOTS] * (chi - normal[PIVOTS, ATOMS])


@pytest.mark.parametrize("stretch", [1, 100])
def test_log_normal_centring_matches_its_twin(stretch):
    variogram, found = stretch * random_form(None, 4).matrix, NORMAL.copy()
    atoms.centre_log_normal(found, variogram, STARTS)
    expected = NORMAL - NORMAL[PIVOTS, ATOMS] - variogram[:, PIVOTS] / 2
    np.testing.assert_allclose(found, np.maximum(expected, -40), atol=1e-5)


def test_student_centring_matches_its_twin():
    found, expected = NORMAL.copy(), twin_student(NORMAL, CHI)
    lift, positive = atoms.centre_student(found, CORRELATION, STARTS, CHI)
    np.testing.assert_allclose(found, np.maximum(expected, 0), atol=1e-5)
    np.testing.assert_allclose(lift, CHI - NORMAL[PIVOTS, ATOMS], atol=1e-6)
    assert np.array_equal(positive, expected > 0) and not positive.all()


def test_the_adjoint_of_student_centring_gives_the_twins_slopes():
    by_normal = INCOMING.copy()
    by_chi = atoms.centre_student_adjoint(by_normal, CORRELATION, STARTS)
    expected = slopes(lambda normal: np.vdot(INCOMING, twin_student(normal, CHI)), NORMAL)
    np.testing.assert_allclose(by_normal, expected, atol=1e-5)
    expected = slopes(lambda chi: np.vdot(INCOMING, twin_student(NORMAL, chi)), CHI)
    np.testing.assert_allclose(by_chi, expected, atol=1e-5)


def test_the_adjoint_of_normalising_gives_the_twins_slopes():
    def twin(logs):
        return np.exp(logs) / np.exp(logs).sum(axis=0)

    shifts, found = np.linspace(-1, 2, 4), INCOMING.copy()
    atoms.normalise_adjoint(found, twin(NORMAL), shifts)
    expected = slopes(lambda logs: np.vdot(INCOMING + shifts[:, None], twin(logs)), NORMAL)
    np.testing.assert_allclose(found, expected, atol=1e-5)
