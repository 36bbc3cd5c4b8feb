"""Other people's results: World Weather Attribution's tools, and Coles (2001)."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatialmax as sm
from tests.exact_fits import law_of, with_draws
from tests.networks import quick_fit

pytestmark = pytest.mark.filterwarnings("ignore::spatialmax.SpatialmaxWarning")
# Return period, probability ratio and change in intensity, by the KNMI Climate Explorer.
JULY_2023 = {
    "China": (3.35, 35.5, 1.08),
    "SEurope": (9.32, np.inf, 2.88),
    "USAMexico": (14.3, np.inf, 1.52),
}


def one_site(values, years, **covariates):
    coordinates = {name: ("year", np.asarray(each)) for name, each in covariates.items()}
    coordinates |= {"year": np.asarray(years), "site": ["here"]}
    return xr.DataArray(np.asarray(values, float)[:, None], coordinates, ("year", "site"))


def at_maximum(data, margins, template=None):
    """A fit whose one draw is the maximum of the likelihood, and that maximum."""
    estimate = sm.fit_independence(data, margins)
    template = template or quick_fit(data, sm.Independence(), margins, method="cut", draws=4)
    draws = {name: [values.values] for name, values in estimate.estimates.items()}
    return with_draws(template, **draws), estimate


@pytest.mark.parametrize("region", JULY_2023)
def test_july_2023(shared, region):
    table = pd.read_csv(shared / "data/published/july_2023.csv")
    data = one_site(table[region], table["year"], gmst=table["gmst"])
    result = at_maximum(data, sm.GEV("gmst"))[0].attribution(event=2023, cooler=1.2).squeeze()
    found = [
        result[name].item() for name in ("return_period", "probability_ratio", "intensity_change")
    ]
    assert found == pytest.approx(JULY_2023[region], rel=0.01)


def test_coles_sea_levels(shared):
    table = pd.read_csv(shared / "data/published/portpirie.csv")
    fit, estimate = at_maximum(one_site(table["SeaLevel"], table["Year"]), sm.GEV())
    found = [fit.fields()[name].item() for name in ("location", "scale", "shape")]
    assert found == pytest.approx([3.8747, 0.1980, -0.0501], abs=1e-4)
    assert estimate.log_likelihood == pytest.approx(4.339, abs=1e-3)
    table = pd.read_csv(shared / "data/published/fremantle.csv")
    data = one_site(table["SeaLevel"], table["Year"], soi=table["SOI"])
    found = [
        sm.fit_independence(data, sm.GEV(f)).log_likelihood for f in ("1", "year", "year + soi")
    ]
    assert found == pytest.approx([43.567, 49.913, 53.899], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["joint", "cut"])
def test_one_sites_posterior_lies_close_to_the_maximum(shared, method):
    table = pd.read_csv(shared / "data/published/july_2023.csv")
    data = one_site(table["China"], table["year"], gmst=table["gmst"])
    margins = sm.GEV("gmst")
    fit = sm.fit(data, sm.Independence(), margins, method=method, seed=1, workers=1, progress=False)
    best, estimate = at_maximum(data, margins, fit)
    summary = fit.summary()
    gaps = (summary["median"] - estimate.summary()["estimate"]) / summary["sd"]
    assert gaps.abs().max() < 0.5
    ours, theirs = (each.attribution(event=2023, cooler=1.2) for each in (fit, best))
    for name in "return_period", "intensity_change":
        assert ours[name].item() == pytest.approx(theirs[name].item(), rel=0.1)
    assert (
        ours["probability_ratio_lower"]
        < theirs["probability_ratio"]
        < ours["probability_ratio_upper"]
    )


@pytest.mark.slow
def test_argentina_cell_by_cell(shared):
    """Every tenth cell; `examples/argentina.py` does them all.

    In a few, the published optimiser stopped short of the maximum: ours is then the likelier.
    """
    grid = xr.load_dataset(shared / "data/networks/argentina/maxima.nc")
    fit, apart = None, 0
    for row in pd.read_csv(shared / "data/published/argentina_by_cell.csv")[::10].itertuples():
        series = grid["maxima"].sel(lon=row.lon, lat=row.lat).values.astype(float)
        data = one_site(series, grid["year"], gmst=grid["gmst"])
        fit, estimate = at_maximum(data, sm.GEV("gmst"), fit)
        published = {"location_coef": [[row.mu0, row.mu1]], "shape_coef": [[row.shape]]}
        theirs = with_draws(fit, **published, log_scale_coef=[[np.log(row.sigma0)]])
        assert agrees(theirs, row, series[-1])
        assert (
            estimate.log_likelihood >= law_of(theirs, gmst=grid["gmst"]).logpdf(series).sum() - 1e-7
        )
        apart += not agrees(fit, row, series[-1])
    assert apart <= 2


def agrees(fit, row, value):
    result = fit.attribution(value, cooler=1.2).squeeze()
    ratio = result["probability_ratio"].item()
    return (
        result["return_period"].item() == pytest.approx(row.rp, rel=0.01)
        and np.isinf(ratio) == np.isinf(row.pr)
        and (row.pr > 1000 or ratio == pytest.approx(row.pr, rel=0.01))
    )
