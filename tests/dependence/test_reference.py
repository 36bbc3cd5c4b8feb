"""Against likelihoods.json: values computed in R with mvtnorm and integrate, checked with evd."""

import json
from pathlib import Path

import pytest

import spatialmax as sm

ROWS = json.loads(Path(__file__).with_name("likelihoods.json").read_text())


@pytest.mark.parametrize("row", ROWS, ids=[f"{row['model']}-{len(row['z'])}" for row in ROWS])
def test_exponent_weights_and_density_match_r(row):
    model, z = getattr(sm, row["model"])(**row["parameters"]), row["z"]
    tolerance = 3e-5 if len(z) <= 5 else 5e-4  # R's own errors are about 1e-5 and 1e-4
    assert model.exponent(z) == pytest.approx(row["exponent"], rel=tolerance)
    if len(z) <= 5:
        assert model.logpdf(z) == pytest.approx(row["logpdf"], abs=tolerance)
        for weight in row["log_weights"]:
            assert model.log_weight(weight["block"], z) == pytest.approx(
                weight["value"], abs=tolerance
            )
