import numpy as np
import pytest

from spatialmax.dependence.likelihoods import functions as extremal
from spatialmax.kernels.latent import noncentred
from tests.kernels.forms import KINDS, random_data, random_form
from tests.kernels.twins import by_node


def twin(owned, bound, regression, df):
    offset, slope, sd = regression[:, owned]
    levels = bound[owned, None]
    gaps = (bound - offset - slope * levels) / sd / (levels if df else 1)
    keys = np.where(owned, -np.inf, np.minimum(gaps.min(axis=0), noncentred.UNBOUNDED))
    return np.argsort(keys, kind="stable")


@pytest.mark.parametrize("df", KINDS.values(), ids=KINDS)
def test_the_order_of_sites_matches_its_twin(df):
    form, x = random_form(df, 11), random_data(7, 11, missing=0.2)
    functions = extremal.draw_extremal_functions(form, x, np.random.default_rng(1), sweeps=5)
    bounds, regression = form.to_bounds(x), form.regression()
    groups = extremal.pack(functions, form, x)
    groups.order[:] = 0
    noncentred.order_sites(groups, functions.owner, bounds, regression, *form.radial)
    for number, year in enumerate(functions.year):
        expected = twin(functions.owner[year] == number, bounds[year], regression, df)
        np.testing.assert_array_equal(by_node(groups.order)[number], expected)
