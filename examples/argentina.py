"""Argentina's heat wave of 2022: attribution from one spatial fit, beside a fit at each cell.

    python examples/argentina.py MAXIMA.nc [--published BY_CELL.csv] --out DIR

MAXIMA.nc holds ERA5's annual maxima of the 7-day mean of daily maximum temperature, with gmst.
BY_CELL.csv holds World Weather Attribution's results by cell. Both come from the repository
clairbarnes/wwa-archive, and are not bundled. Finished steps are kept in DIR and not repeated.
"""

import argparse
import dataclasses
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from tqdm import tqdm

import spatialmax as sm

EVENT = {"event": 2022, "cooler": 1.2}
FIGURES = ["return_period", "probability_ratio", "intensity_change"]
SPATIAL = {"location": "gmst + field() + field(gmst)", "scale": "field()", "shape": "field()"}


def one_cell(series, seed):
    """The cell's own posterior summaries, and the same figures at the maximum of its likelihood."""
    margins, quiet = sm.GEV("gmst"), {"workers": 1, "progress": False, "check": False}
    fit = sm.fit(
        series, sm.Independence(), margins, method="cut", chains=1, draws=400, seed=seed, **quiet
    )
    best = fit.posterior.isel(draw=[0]).copy(deep=True)
    for name, values in sm.fit_independence(series, margins).estimates.items():
        best[name][:] = values.values
    own, at_best = (
        each.attribution(**EVENT) for each in (fit, dataclasses.replace(fit, posterior=best))
    )
    return {name: own[name].item() for name in own} | {
        f"best_{name}": at_best[name].item() for name in FIGURES
    }


def cell_by_cell(data):
    cells = data["maxima"].stack(cell=["lat", "lon"]).dropna("cell", how="all")
    rows = [
        one_cell(xr.DataArray(values[:, None], data["year"].coords, ("year", "site")), seed)
        for seed, values in enumerate(tqdm(cells.values.T, "Cells", disable=None))
    ]
    table = pd.DataFrame(rows, cells.indexes["cell"])
    return table.to_xarray().reindex(lat=data["lat"], lon=data["lon"])


def against_published(data, cells, path):
    theirs = pd.read_csv(path)
    ours = cells.sel(lon=xr.DataArray(theirs["lon"]), lat=xr.DataArray(theirs["lat"])).to_pandas()
    ratio, small = ours["best_probability_ratio"], theirs["pr"] < 1000
    apart = set()
    for name, errors in {
        "return periods": (ours["best_return_period"] / theirs["rp"] - 1).abs(),
        "ratios under 1,000": (ratio / theirs["pr"] - 1).abs()[small],
    }.items():
        apart |= set(errors.index[errors >= 0.01])
        close = (errors < 0.01).sum()
        print(f"{close} of {len(errors)} {name} agree to 1 %; the worst is {errors.max():.2%} off")
    mine, infinite = np.isinf(ratio), np.isinf(theirs["pr"])
    print(f"Infinite: ours {mine.sum()}, theirs {infinite.sum()}, both {(mine & infinite).sum()}")
    gains = [likelihood_gain(data, theirs.loc[cell]) for cell in apart] or [0.0]
    print(
        f"In the {len(apart)} other cells ours is likelier by {min(gains):.1g} to {max(gains):.1g}"
    )


def likelihood_gain(data, row):
    """How far our maximum of the log likelihood lies above that of a cell's published fit."""
    series = data["maxima"].sel(lon=row["lon"], lat=row["lat"], drop=True).astype(float)
    law = stats.genextreme(-row["shape"], row["mu0"] + row["mu1"] * data["gmst"], row["sigma0"])
    best = sm.fit_independence(series.expand_dims("site"), sm.GEV("gmst"))
    return best.log_likelihood - law.logpdf(series).sum()


def widths(result):
    """Over the cells: how wide the 95 % intervals are, and how much they show."""
    cells = result.to_dataframe().dropna(subset="return_period")
    lower, upper = (
        {name: cells[f"{name}_{end}"] for name in FIGURES} for end in ("lower", "upper")
    )
    factors = {name: (upper[name] / lower[name]).fillna(np.inf) for name in FIGURES[:2]}
    return {
        "change, median width": (upper["intensity_change"] - lower["intensity_change"]).median(),
        "period, median upper/lower": factors["return_period"].median(),
        "ratio, median upper/lower": factors["probability_ratio"].median(),
        "cells with an infinite upper ratio": np.isinf(upper["probability_ratio"]).sum(),
        "cells with an infinite median ratio": np.isinf(cells["probability_ratio"]).sum(),
        "cells with a lower ratio above 1": (lower["probability_ratio"] > 1).sum(),
        "median change": cells["intensity_change"].median(),
        "median ratio": cells["probability_ratio"].median(),
    }


def draw(results, out):
    both = xr.concat(
        [
            r.reset_coords(drop=True)[[*(n + e for n in FIGURES for e in ("", "_lower", "_upper"))]]
            for r in results.values()
        ],
        pd.Index(list(results), name="fit"),
    )
    both["width"] = both["intensity_change_upper"] - both["intensity_change_lower"]
    for name, title in {
        "probability_ratio": "Probability ratio of 2022's heat, against a world 1.2 °C cooler",
        "intensity_change": "Change in its intensity",
        "width": "Width of the 95 % interval of that change",
    }.items():
        field = both[name].drop_attrs().assign_attrs(units="1" if "ratio" in name else "degC")
        figure = sm.plot.map(
            field, by="fit", title=title, cmap="Purples" if name == "width" else None
        )
        figure.savefig(out / f"argentina_{name}.png", dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maxima", type=Path)
    parser.add_argument("--published", type=Path)
    parser.add_argument("--out", type=Path, default=Path("output"))
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    data, out = xr.load_dataset(arguments.maxima), arguments.out
    out.mkdir(parents=True, exist_ok=True)
    if not (out / "cells.nc").exists():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sm.SpatialmaxWarning)
            cell_by_cell(data).to_netcdf(out / "cells.nc")
    cells = xr.load_dataset(out / "cells.nc")
    if arguments.published:
        against_published(data, cells, arguments.published)
    if not (out / "fit.nc").exists():
        options = {"method": "cut", "seed": 1, "workers": arguments.workers}
        sm.fit(data, sm.Independence(), sm.GEV(**SPATIAL), **options).to_netcdf(out / "fit.nc")
    fit = sm.open_fit(out / "fit.nc")
    print(f"{fit}\n\n{fit.check()}\n")
    results = {"at each cell": cells, "to all cells at once": fit.attribution(**EVENT)}
    print(pd.DataFrame({name: widths(result) for name, result in results.items()}).round(2))
    draw(results, out)


if __name__ == "__main__":
    main()
