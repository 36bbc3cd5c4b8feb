"""Whole fits of data that trip other tools."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import spatialmax as sm
from tests.networks import quick_fit


def test_a_masked_cell_is_counted_and_stays_empty_in_the_results():
    values = np.random.default_rng(1).gumbel(30, 2, (25, 2, 3))
    values[:, 1, 2] = np.nan
    coordinates = {"year": np.arange(2000, 2025), "lat": [36.0, 37.0], "lon": [127.0, 128, 129]}
    with pytest.warns(sm.SpatialmaxWarning, match="1 of 6 grid cells"):
        fit = quick_fit(xr.DataArray(values, coordinates), sm.Logistic(), sm.GEV())
    levels = fit.return_levels(10)["return_level"].squeeze().transpose("lat", "lon")
    np.testing.assert_array_equal(levels.isnull(), np.isnan(values[0]))


def test_thirty_values_with_a_sharp_upper_end_are_fitted():
    values = stats.genextreme(0.7, 30, 2).rvs((30, 1), random_state=1)
    fit = quick_fit(values, sm.Independence(), sm.GEV(), warmup=200, draws=100)
    assert fit.posterior["shape_coef"].median() < -0.3
    assert fit.return_levels(100)["return_level"].item() == pytest.approx(32.74, abs=0.5)


def test_a_trend_survives_gaps_and_shuffled_rows():
    rng = np.random.default_rng(1)
    table = pd.MultiIndex.from_product(
        [list("ABCD"), range(1960, 2020)], names=["station", "year"]
    ).to_frame(index=False)
    table["value"] = 0.5 * (table.year - 1960) + rng.gumbel(30, 1, len(table))
    late_start = (table.station == "A") & (table.year < 1990)
    table = table[~late_start & ~table.year.between(1970, 1979)].sample(frac=0.85, random_state=1)
    fit = quick_fit(sm.read_maxima(table), sm.Logistic(), sm.GEV("year"), warmup=150, draws=50)
    trend = fit.posterior["location_coef"].sel(location_term="year")
    assert trend.median() == pytest.approx(0.5, abs=0.02)


def test_two_stations_at_one_spot_need_a_nugget():
    values = np.random.default_rng(1).gumbel(30, 2, (25, 4))
    table = pd.DataFrame(values, pd.RangeIndex(2000, 2025, name="year"), ["Old", "New", "B", "C"])
    places = pd.DataFrame({"station": table.columns, "x_km": [0, 0, 50, 9], "y_km": [0, 0, 5, 70]})
    data = sm.read_maxima(table, places)
    fit = quick_fit(data, sm.BrownResnick(sm.Power()), sm.GEV())
    assert (fit.posterior["nugget"] > 0).all()
    with pytest.raises(sm.InputError, match="'Old' and 'New' are at the same spot"):
        quick_fit(data, sm.BrownResnick(sm.Power(nugget=0)), sm.GEV())
