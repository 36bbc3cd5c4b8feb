"""Against likelihoods.json: values computed in R with mvtnorm and integrate, checked with evd."""

import json
from pathlib import Path

import numpy as np
import pytest

import spatialmax as sm

ROWS = json.loads(Path(__file__).with_name("likelihoods.json").read_text())


@pytest.mark.parametrize("sites", sorted({len(row["z"]) for row in ROWS}))
def test_exponent_weights_and_density_match_r(sites):
    of_exponent, of_logs = [], [0.0]
    for row in (row for row in ROWS if len(row["z"]) == sites):
        model, z = getattr(sm, row["model"])(**row["parameters"]), row["z"]
        of_exponent.append(model.exponent(z) / row["exponent"] - 1)
        if "logpdf" in row:
            of_logs.append(model.logpdf(z) - row["logpdf"])
            of_logs += [model.log_weight(w["block"], z) - w["value"] for w in row["log_weights"]]
    errors = np.abs(of_exponent).max(), np.abs(of_logs).max()
    print(f"{sites} sites, {len(of_exponent)} rows: V {errors[0]:.1e}, logs {errors[1]:.1e}")
    assert np.max(errors) < (3e-5 if sites <= 5 else 5e-4)  # R's own are about 1e-5 and 1e-4
