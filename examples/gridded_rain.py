"""From a grid of daily rain to return levels, the reach of a wet year, and regional risk.

Run it as `python examples/gridded_rain.py --out DIR`. It makes its own file of daily rain from a
known model, so that the answers can be held against the truth.
"""

import argparse
from pathlib import Path

import numpy as np
import shapely
import xarray as xr

import spatialmax as sm

TRUTH = sm.StudentCopula(sm.PoweredExponential(range=60, smoothness=1, nugget=0.05), df=8)
GMST = sm.gmst().sel(year=slice(1981, 2020)).values
GROWTH = 0.07  # for each degree of global warming

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("output"))
parser.add_argument("--small", action="store_true", help="a quick trial, not to be relied on")
arguments = parser.parse_args()
out, small = arguments.out, arguments.small
out.mkdir(parents=True, exist_ok=True)
sampling = {"chains": 1, "warmup": 30, "draws": 6, "workers": 1} if small else {}


def true_location(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Of the wettest day at a gmst of 0, in mm: a ridge and a lone hill catch the rain."""
    ridge = np.exp(-(((north - 48.6 - 0.45 * (east - 9)) / 0.16) ** 2))
    hill = np.exp(-(((east - 9.45) / 0.22) ** 2) - ((north - 49.65) / 0.15) ** 2)
    return 38 * (1 + 0.6 * ridge + 0.5 * hill)


def write_daily_rain(path: Path, side: int) -> None:
    """Forty years whose wettest day is GEV, and grows with the warming at one rate everywhere."""
    rng = np.random.default_rng(1)
    lon, lat = np.linspace(9, 11, side), np.linspace(48.5, 50, side)
    east, north = np.meshgrid(lon, lat)
    z = TRUTH.at({"lon": east.ravel(), "lat": north.ravel()}).simulate(40, seed=rng)
    location = true_location(east, north) * np.exp(GROWTH * GMST)[:, None, None]
    wettest = location * (1 + 0.2 * (z.reshape(40, side, side) ** 0.1 - 1) / 0.1)
    time = xr.date_range("1981-01-01", "2020-12-31", calendar="noleap", use_cftime=True)
    shares = rng.random((40, 365, 1, 1), np.float32) ** 12
    rain = wettest[:, None].astype(np.float32) * shares / shares.max(axis=1, keepdims=True)
    words = {"units": "mm", "long_name": "daily rain"}
    variables = {"rain": (("time", "lat", "lon"), rain.reshape(-1, side, side), words)}
    xr.Dataset(variables, {"time": time, "lat": lat, "lon": lon}).to_netcdf(path)


# 1. Annual maxima of every cell. With a file of your own, start at read_daily.
write_daily_rain(out / "daily_rain.nc", 4 if small else 48)
data = sm.block_maxima(sm.read_daily(out / "daily_rain.nc"))

# 2. Every cell informs the margins and the dependence. The fit is told nothing of the terrain, nor
# that warming does the same everywhere: the fields must find out.
fit = sm.fit(
    data,
    sm.StudentCopula(),
    sm.GEV(location="gmst + field() + field(gmst)", scale="field()", link="log"),
    method="cut",
    dependence_sites="all",
    seed=1,
    **sampling,
)
print(f"{fit}\n\nThe truth: {TRUTH}\n\n{fit.check()}\n")

# 3. Results come back on the file's own grid.
levels = fit.return_levels(100)
levels.to_netcdf(out / "rain_levels.nc")
sm.plot.map(levels).savefig(out / "rain_levels.png", dpi=150)
true = true_location(*np.meshgrid(levels["lon"], levels["lat"])) * np.exp(GROWTH * GMST[-1])
true *= 1 + 0.2 * ((-np.log(0.99)) ** -0.1 - 1) / 0.1
found = levels.squeeze().transpose("lat", "lon")
inside = (found["return_level_lower"] < true) & (true < found["return_level_upper"])
likeness = np.corrcoef(true.ravel(), found["return_level"].values.ravel())[0, 1]
print(f"The map's correlation with the true 100-year level is {likeness:.2f}.")
print(f"{100 * float(inside.mean()):.0f} % of its intervals hold the truth.")
shared = fit.posterior["location_coef"].sel(location_term="gmst")
trends = 100 * (shared + fit.posterior["location_gmst_field"]).median(["chain", "draw"])
low, high = 100 * shared.quantile([0.025, 0.975])
print(
    f"A degree of warming adds {trends.min():.1f} to {trends.max():.1f} %, depending on the cell."
)
print(f"The rate that they share lies between {low:.0f} and {high:.0f} %; the truth is 7.\n")

# 4. If one town has its 20-year day, how likely is each other place to have its own that year?
reach = fit.co_exceedance({"lon": 9.93, "lat": 49.79}, period=20)
sm.plot.map(reach).savefig(out / "rain_reach.png", dpi=150)

# 5. The most rain anywhere in a catchment, and how much of the grid has a 20-year day in one year.
catchment = shapely.Polygon([(9.2, 48.8), (10.6, 48.7), (10.8, 49.6), (9.5, 49.8)])
print(fit.regional_return_levels([20, 100], region=catchment).to_pandas().round(1).to_string())
hit = fit.share_exceeding(period=20, shares=[0.1, 0.25, 0.5])
print(hit[["return_period", "return_period_lower", "return_period_upper"]].to_pandas().round())

# 6. Years that could have been, for a model of damage.
years = fit.simulate(6 if small else 200, seed=1)
years.to_netcdf(out / "rain_years.nc")
sm.plot.map(years.isel(sample=slice(4)), by="sample").savefig(out / "rain_years.png", dpi=150)
