"""Small Hüsler–Reiss and extremal-t models for the tests of the fast sampler."""

import numpy as np
from scipy.spatial.distance import cdist

import spatialmax as sm
from spatialmax.dependence.forms.max_stable import ExtremalTForm, VariogramForm

KINDS = {"husler-reiss": None, "schlather": 1.0, "extremal-t": 3.5}


def random_form(df, sites, seed=0):
    places = np.random.default_rng(seed).random((sites, 2))
    distances = cdist(places, places)
    if df is None:
        return VariogramForm(3 * distances**1.2 + 0.1 * (distances > 0))
    return ExtremalTForm(np.exp(-distances / 0.9 - 0.03 * (distances > 0)), df)


def distribution_of(form):
    return (
        sm.HuslerReiss(form.matrix / 4) if form.df is None else sm.ExtremalT(form.matrix, form.df)
    )


def law_of(distribution):
    """What the risk code would get from a fit of this fully specified model."""
    return distribution.bind(distribution.dim).law({})


def random_data(years, sites, missing, seed=1):
    """Dependent enough to be plausible; the kernels must be right for any data."""
    rng = np.random.default_rng(seed)
    x = rng.gumbel(size=(years, 1)) + 0.6 * rng.standard_normal((years, sites))
    x[:, 1:][rng.random((years, sites - 1)) < missing] = np.nan
    return x


def symmetric_direction(sites, rng):
    direction = np.triu(rng.standard_normal((sites, sites)), 1)
    return direction + direction.T
