"""Single precision, which large networks get, against double."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.dependence.events.form import EventsForm
from spatialmax.dependence.forms.max_stable import ExtremalTForm, VariogramForm
from spatialmax.dependence.likelihoods import functions as extremal
from spatialmax.kernels.latent import noncentred
from spatialmax.kernels.latent.noncentred import Scratch
from tests.inference import test_posterior

SITES = 45
PLACES = np.random.default_rng(0).uniform(0, 100, (SITES, 2))


def model_and_form(kind, nugget):
    """Smooth, so that the nugget alone keeps the matrix from being singular."""
    squares, apart = (cdist(PLACES, PLACES) / 150) ** 2, 1 - np.eye(SITES)
    correlation = np.exp(-squares) * (1 - nugget * apart)
    family = sm.PoweredExponential(150, 2, nugget)
    return {
        "brown-resnick": (
            sm.BrownResnick(sm.Power(150, 2, nugget)),
            VariogramForm(2 * (squares + nugget * apart)),
        ),
        "extremal-t": (sm.ExtremalT(family, 5), ExtremalTForm(correlation, 5.0)),
        "events": (sm.Events(family, 20, 10), EventsForm(correlation, 10.0, 20.0)),
    }[kind]


def drawn(kind, nugget, years):
    model, form = model_and_form(kind, nugget)
    x, rng = np.log(model.at(PLACES).simulate(years, seed=1)), np.random.default_rng(2)
    x[rng.random(x.shape) < 0.1] = np.nan
    return form, x, extremal.draw_extremal_functions(form, x, rng, sweeps=10), rng


KINDS = pytest.mark.parametrize("kind", ["brown-resnick", "extremal-t", "events"])


@KINDS
def test_at_the_limit_of_its_use_it_changes_the_log_density_by_under_a_hundredth(kind):
    nugget = 1.1 * model_and_form(kind, 0.0)[1].matrix.max() / extremal._SINGLE_UP_TO_CONDITION
    form, x, functions, rng = drawn(kind, nugget, 100)
    assert extremal.scratch_for(form).factor.dtype == np.float32
    assert extremal.scratch_for(model_and_form(kind, nugget / 3)[1]).factor.dtype == np.float64
    groups = extremal.pack(functions, form, x)
    noise, arguments = extremal.fresh_noise(groups, form, 0, rng), (*form.radial, form.to_bounds(x))
    noncentred.evaluate(groups, Scratch.allocate(SITES), form.matrix, *arguments, noise)
    single, double = (
        noncentred.evaluate(groups, scratch, form.matrix, *arguments, noise[:0])
        for scratch in (extremal.scratch_for(form), Scratch.allocate(SITES))
    )
    assert 0 < abs(single[0].sum() - double[0].sum()) < 0.01
    for rough, exact in zip(single[1:], double[1:], strict=True):
        assert np.linalg.norm(rough - exact) < 1e-3 * np.linalg.norm(exact)


@KINDS
def test_sweeps_take_the_same_course_and_keep_the_bounds(kind):
    form, x, functions, _ = drawn(kind, 0.05, 6)
    single, double = (
        extremal.sweep(functions, form, x, 3, np.random.default_rng(3), scratch)
        for scratch in (extremal.scratch_for(form), Scratch.allocate(SITES))
    )
    assert not np.array_equal(single.owner, functions.owner)
    np.testing.assert_array_equal(single.owner, double.owner)
    np.testing.assert_allclose(single.values, double.values, atol=1e-3)
    assert (single.values <= form.to_bounds(x)[single.year]).all()


@pytest.mark.slow
def test_the_posterior_is_the_exact_one(monkeypatch):
    monkeypatch.setattr(extremal, "_SINGLE_FROM_SITES", 2)
    test_posterior.test_brown_resnick_with_gev_margins(missing=0.3)
