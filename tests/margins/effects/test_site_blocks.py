import numpy as np
import pytest

import spatialmax as sm
from spatialmax.margins.effects.site_blocks import SiteInformation, SiteSolver
from tests.margins.samples import bind, differences, stations

DATA = stations(sites=5, years=60)


@pytest.mark.parametrize("link", ["identity", "log"])
def test_the_blocks_solve_what_differences_give(link):
    margins = sm.GEV("x + field() + field(warmth)", "field(rain)", "field()", link=link)
    surfaces = bind(margins, DATA)
    likelihood, point = surfaces.likelihood(), surfaces.mode.coordinates

    def information(coordinates):
        return SiteInformation.of(surfaces.design, likelihood.chunks(coordinates))

    slope = differences(lambda at: information(at).values.sum(), point)
    np.testing.assert_allclose(information(point).scores.sum(axis=0), slope, atol=1e-4)
    curvature = -differences(lambda at: information(at).scores.sum(axis=0), point)
    np.testing.assert_allclose(likelihood.information(point).matrix, curvature, atol=1e-3)
    precisions, force = np.full(len(point), 30.0), np.cos(np.arange(len(point)))
    expected = np.linalg.solve(curvature + np.diag(precisions), force)
    found = SiteSolver.of(information(point), precisions).solve(force)
    np.testing.assert_allclose(found, expected, atol=1e-6)
