"""Korea's 2018 heat wave: how rare it was, what warming did to it, and what to build for.

This is the script of docs/heat-wave.md. Run it as `python examples/korea_attribution.py --out DIR`.
"""

import argparse
from pathlib import Path

import spatialmax as sm

DATA = Path(__file__).resolve().parents[1] / "data" / "korea"
YEAR = 2018
PATH = {2025: 1.2, 2075: 2.3}  # of gmst, which is 0.22 °C below the warming since 1880–1900

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("output"))
parser.add_argument("--workers", type=int)
parser.add_argument("--small", action="store_true", help="a quick trial, not to be relied on")
arguments = parser.parse_args()
out, small = arguments.out, arguments.small
out.mkdir(parents=True, exist_ok=True)
running = {"workers": 1 if small else arguments.workers}
sampling = {"chains": 1, "warmup": 30, "draws": 10} if small else {}


def say(label, result, *names):
    parts = []
    for name in names:
        median, lower, upper = (result[name + end].item() for end in ("", "_lower", "_upper"))
        parts.append(f"{name.replace('_', ' ')} {median:.3g} ({lower:.3g} to {upper:.3g})")
    print(f"{label}: {', '.join(parts)}")


# 1. Annual maxima. A year counts if it has 88 of its 92 summer days.
daily = sm.read_daily(DATA / "daily_tmax_wide.csv.gz", stations=DATA / "stations.csv", units="degC")
data = sm.block_maxima(daily, completeness=88, completeness_season="JJA")
data["maxima"].attrs["long_name"] = "hottest day"
grid = sm.read_grid(DATA / "elevation.nc").clip(min=0)
if small:
    data = data.sel(site=["47090", "47100", "47108", "47143", "47156", "47159"])
    grid = grid.isel(lat=slice(None, None, 6), lon=slice(None, None, 6))

# 2. Naming gmst brings in the bundled global temperature.
margins = sm.GEV(location="lat + elevation + gmst + field()")
model = sm.StudentCopula(sm.PoweredExponential())
fit = sm.fit(data, model, margins, method="cut", seed=1, **sampling, **running)
fit.to_netcdf(out / "korea_gmst_fit.nc")
print(f"{fit}\n\n{fit.check()}\n")

# 3. How rare was it, and what did warming do? At one station, and over them all.
figures = "return_period", "probability_ratio", "intensity_change"
for leave_out in False, True:
    print(f"{YEAR} {'left out of' if leave_out else 'in'} the fit")
    event = {"event": YEAR, "leave_out": leave_out, **running}
    for label, where in ("Seoul", {"at": "Seoul"}), ("Mean of the stations", {"over": "mean"}):
        result = fit.attribution(**event, **where)
        say(f"  {label}, {result['value'].item():.1f} °C", result, *figures)
        print(f"    impossible without warming: {result['probability_impossible'].item():.0%}")
wide = fit.attribution(38, event=YEAR, over="share", **running)
say(f"{wide.attrs['share']:.0%} of the stations above 38 °C", wide, *figures)

# 4. The same between the stations.
country = {"at": grid, "region": "South Korea", **running}
mapped = fit.attribution(event=YEAR, draws=10 if small else 200, **country)
sm.write_netcdf(mapped, out / "attribution_2018.nc")
for name in figures[:2]:
    sm.plot.map(mapped, variable=name).savefig(out / f"korea_{name}.png", dpi=110)

# 5. The level that is passed by 2075 with a chance of one in ten.
for label, gmst in ("With warming", PATH), ("With no more warming", PATH[2025]):
    design = fit.design_levels((2025, 2075), 0.1, at="Seoul", covariates={"gmst": gmst})
    say(f"{label}, Seoul", design, "design_level")
levels = fit.warming_levels([10, 100], at=["Seoul", "Daegu", "Busan"])
sm.plot.warming_levels(levels).savefig(out / "korea_warming.png", dpi=110)
