"""From Korea's daily temperatures to a map of the 2018 heat wave, and how rare it was.

Run it as `python examples/korea_heat_wave.py --out DIR`.
"""

import argparse
from pathlib import Path

import numpy as np

import spatialmax as sm

DATA = Path(__file__).resolve().parents[1] / "data" / "korea"
YEAR, HOT = 2018, 38.0

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("output"))
parser.add_argument("--small", action="store_true", help="a quick trial, not to be relied on")
arguments = parser.parse_args()
out, small = arguments.out, arguments.small
out.mkdir(parents=True, exist_ok=True)
sampling = {"chains": 1, "warmup": 30, "draws": 6, "workers": 1} if small else {}
computing = {"workers": 1} if small else {}

# 1. Annual maxima. A year counts if it has 88 of its 92 summer days.
daily = sm.read_daily(DATA / "daily_tmax_wide.csv.gz", stations=DATA / "stations.csv", units="degC")
data = sm.block_maxima(daily, completeness=88, completeness_season="JJA")
data["maxima"].attrs["long_name"] = "hottest day"
if small:
    data = data.isel(site=slice(None, None, 7))

# 2. Two models of dependence on the same margins: a trend, and an effect for each station. The
# cut method keeps a dependence model that is not quite right from bending those margins.
margins = sm.GEV(location="lat + elevation + year + field()")
models = {
    "Brown–Resnick": sm.BrownResnick(sm.Power()),
    "Schlather": sm.Schlather(sm.PoweredExponential()),
}
fits = {
    name: sm.fit(data, model, margins, method="cut", seed=1, **sampling)
    for name, model in models.items()
}

# 3. Check each fit, and keep the one that best predicts years it has not seen.
for name, candidate in fits.items():
    print(f"\n{name}: {candidate.check()}")
ranking = sm.compare(fits, **computing)
print(f"\n{ranking.to_pandas().round(1).to_string()}")
fit = fits[ranking["model"].values[0]]
fit.to_netcdf(out / "korea_fit.nc")
print(f"\n{fit}\n")

# 4. How hot did 2018 get between the stations? Coastal cells dip below sea level: lift them.
grid = sm.read_grid(DATA / "elevation.nc")
grid["elevation"] = grid["elevation"].clip(min=0)
if small:
    grid = grid.isel(lat=slice(None, None, 6), lon=slice(None, None, 6))
country = {"at": grid, "region": "South Korea", **computing}
wave = fit.conditional(YEAR, n=6 if small else 100, seed=1, **country)
wave.to_netcdf(out / "heat_wave_2018.nc")
sm.plot.map(wave).savefig(out / "heat_wave_2018.png", dpi=150)

# 5. How much of the country passed 38 °C, and how often does so much of it do that?
area = np.cos(np.radians(wave["lat"])) * wave["maxima"].notnull()
shares = ((wave["maxima_draws"] > HOT) * area).sum(["lat", "lon"]) / area.sum()
low, share, high = shares.quantile([0.025, 0.5, 0.975]).values
print(f"In {YEAR}, {share:.0%} of the country passed {HOT:g} °C ({low:.0%} to {high:.0%}).")
for climate in 1980, YEAR:
    risk = fit.share_exceeding(threshold=HOT, shares=share, year=climate, **country)
    period, shortest, longest = (risk[f"return_period{end}"] for end in ("", "_lower", "_upper"))
    print(
        f"In the climate of {climate} the return period of so wide a heat wave is "
        f"{period:.0f} years ({shortest:.0f} to {longest:.0f})."
    )

# 6. The hottest of all the stations passes a level far more often than any one of them does.
levels = fit.regional_return_levels([20, 100], year=YEAR)
print(f"\nThe hottest station of {YEAR} reached {data['maxima'].sel(year=YEAR).max():.1f} °C.")
print(levels.to_pandas().round(1).to_string())
