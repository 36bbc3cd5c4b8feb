import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from scipy import stats

import spatialmax as sm

QUESTIONS = {
    "joint": lambda fit, at: fit.joint_exceedance(at, period=[10, 50], at_least=[1, 2], draws=2),
    "share": lambda fit, at: fit.share_exceeding(at, threshold=33, shares=0.3, draws=2),
    "regional": lambda fit, at: fit.regional_return_levels(20, at, draws=2),
    "coefficients": lambda fit, at: fit.extremal_coefficients("S0", at, draws=2),
    "concurrence": lambda fit, at: fit.concurrence("S0", at, draws=2),
    "shared": lambda fit, at: fit.shared_events(2020, "S0"),
    "simulated": lambda fit, at: fit.simulate(2, at, seed=1),
    "conditional": lambda fit, at: fit.conditional(2020, at, n=2, given={"S0": 35}, seed=1),
    "likelihood": lambda fit, at: fit.yearly_log_likelihood(draws=1, workers=1, progress=False),
}


def exponent(z, theta):
    return (z ** (-1 / theta)).sum(axis=-1) ** theta


def log_weight(block, z, theta):
    constant = np.log(np.arange(1, len(block)) / theta - 1).sum()
    own = (1 + 1 / theta) * np.log(z[..., block]).sum(axis=-1)
    return constant - own + (1 - len(block) / theta) * np.log(exponent(z, theta))


MODELS = [
    sm.Independence(),
    sm.Dirichlet(),
    sm.HuslerReiss(),
    sm.Schlather(sm.PoweredExponential()),
    sm.CustomModel(exponent, log_weight, {"theta": stats.uniform(0.1, 0.8)}),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_every_model_answers_every_question_at_its_stations(networks, model):
    data = networks.simulate_stations(sites=3, years=20, missing=0)
    fit = networks.quick_fit(data, model, networks.MARGINS, chains=1, draws=5, warmup=20)
    for question in QUESTIONS.values():
        for name, values in question(fit, None).items():
            assert np.isfinite(values).all(), name
    either = fit.joint_exceedance(period=10, at_least="any", draws=1)["probability"]
    assert 0.1 < either <= 1 - 0.9**3 + 1e-12


@pytest.mark.parametrize("name", QUESTIONS)
def test_results_are_cf_files_that_reopen(joint_fit, grid, name, tmp_path):
    result = QUESTIONS[name](joint_fit, grid)
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc", decode_timedelta=False), result)
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, _ = ComplianceChecker.run_checker(
        str(tmp_path / "result.nc"), ["cf:1.11"], 0, "lenient", output_filename=str(report)
    )
    assert passed, report.read_text()


@pytest.mark.parametrize("name", ["coefficients", "shared", "conditional"])
def test_results_over_places_are_mapped_under_their_own_title(joint_fit, grid, name):
    result = QUESTIONS[name](joint_fit, grid)
    words = next(iter(result.values())).attrs["long_name"]
    assert sm.plot.map(result).get_suptitle().replace("\n", " ").lower().startswith(words.lower())
