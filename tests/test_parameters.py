import json

import numpy as np
import pytest
from scipy import integrate, stats

from spatialmax import InputError, SpikeAndSlab
from spatialmax.parameters import Prior, setting_from_json, setting_to_json

PRIORS = [
    (stats.norm(1, 2), -np.inf, np.inf),
    (stats.norm(1, 2), 0, np.inf),
    (stats.norm(1, 2), -np.inf, 2),
    (stats.halfnorm(scale=3), 0, np.inf),
    (stats.uniform(0.5, 3), 0, 2),
    (stats.expon(scale=2), 0, np.inf),
    (stats.gamma(2.5, scale=2), 0, np.inf),
    (stats.beta(4, 2), 0, 1),
    (stats.lognorm(0.7, scale=50), 0, np.inf),
    (stats.t(7, loc=1), -np.inf, np.inf),
    (stats.weibull_min(2), 0, np.inf),
]


@pytest.mark.parametrize(("distribution", "lower", "upper"), PRIORS)
def test_the_density_on_the_line_is_that_of_the_distribution(distribution, lower, upper):
    prior = Prior("p", distribution, lower, upper)

    def mass(start, end):
        return integrate.quad(lambda u: np.exp(prior.log_density(u)[0]), start, end)[0]

    points = [prior.unconstrain(prior.quantile(share)) for share in (0.05, 0.3, 0.8)]
    assert mass(*points[:2]) / mass(*points[1:]) == pytest.approx(0.25 / 0.5, rel=1e-6)
    for point in points:
        assert prior.unconstrain(prior.constrain(point)[0]) == pytest.approx(point)
        up, down = (prior.log_density(point + step)[0] for step in (1e-5, -1e-5))
        assert prior.log_density(point)[1] == pytest.approx((up - down) / 2e-5, abs=1e-5)


def test_a_prior_outside_the_bounds_is_refused():
    with pytest.raises(InputError, match="'theta' has no mass"):
        Prior("theta", stats.uniform(2, 1), 0, 1)


def test_a_discrete_prior_is_refused():
    with pytest.raises(InputError, match="'df' must be a number or"):
        Prior("df", stats.poisson(3))


def test_settings_survive_json():
    def again(setting):
        return setting_from_json(json.loads(json.dumps(setting_to_json(setting))))

    assert (again(None), again(np.float32(2))) == (None, 2.0)
    spike = again(SpikeAndSlab(stats.gamma(2, scale=3), 0.2))
    assert (spike.probability, spike.slab.mean()) == (0.2, 6)


def test_a_stored_name_that_is_no_distribution_is_refused():
    with pytest.raises(InputError, match="not in scipy"):
        setting_from_json({"distribution": "describe", "arguments": [], "keywords": {}})
