"""The fitted dependence against that of each pair of stations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist
from scipy.stats import rankdata

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.plot import layout, style
from spatialmax.plot.diagnostics.selection import distributions_at
from spatialmax.results.checks.residuals import FEWEST_YEARS, Residuals
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.record import FitRecord
from spatialmax.results.risk.pairs import require_max_stable

_MOST_SITES = 120
_DRAWS, _RESAMPLES, _MOST_BINS = 120, 400, 12
_TAILS = (0.025, 0.5, 0.975)


@dataclass(frozen=True)
class Pairs:
    """Pairs of stations that share enough years."""

    gaps: Floats
    """Over (year, pair): the terms whose mean is the F-madogram; NaN where one is missing."""
    fitted: Floats
    """Extremal coefficients over (draw, pair)."""
    distances: Floats | None
    sites: int

    @classmethod
    def of(cls, fit: FitRecord) -> "Pairs":
        fitted_on = fit.dependence_sites
        if len(fitted_on) < 2:
            raise InputError("One station makes no pair: fit two or more to see this picture.")
        kept = np.unique(np.linspace(0, len(fitted_on) - 1, _MOST_SITES).round().astype(int))
        first, second = np.triu_indices(len(kept), 1)
        values = Residuals.of(fit).values[:, fitted_on[kept]]
        usable = np.isfinite(values[:, first] + values[:, second]).sum(axis=0) >= FEWEST_YEARS
        if not usable.any():
            raise InputError(
                f"No two stations share {FEWEST_YEARS} years, so their extremal coefficient "
                "cannot be estimated: use longer records."
            )
        first, second = first[usable], second[usable]
        fitted = [
            distribution.extremal_coefficients()[first, second]
            for distribution in distributions_at(fit, fitted_on[kept], _DRAWS)
        ]
        positions = fit.positions
        distances = None if positions is None else pdist(positions[fitted_on[kept]])[usable]
        gaps = madogram_terms(values[:, first], values[:, second])
        return cls(gaps, np.array(fitted), distances, len(kept))

    @property
    def empirical(self) -> Floats:
        return coefficient(np.nanmean(self.gaps, axis=0))


@style.styled
def extremal_coefficients(fit: Fit) -> Figure:
    """Each pair's extremal coefficient from the data, against the fitted one, by distance.

    The data give θ = (1 + 2ν)/(1 − 2ν), where the F-madogram ν = E|F(X) − F(Y)|/2 comes from the
    ranks of the residuals over the years that both stations have, so a trend does not pose as
    dependence. Without coordinates, the pairs are ordered by their fitted coefficient instead.

    Parameters
    ----------
    fit : Fit
        Of a max-stable model; `co_exceedance` suits every model.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = sm.plot.extremal_coefficients(fit)
    """
    record = record_of(fit)
    require_max_stable(record)
    pairs = Pairs.of(record)
    median = np.median(pairs.fitted, axis=0)
    across = median if pairs.distances is None else pairs.distances
    order = np.argsort(across, kind="stable")
    count = int(np.clip(len(order) // 12, 1, _MOST_BINS)) if np.ptp(across) > 1e-9 else 1
    bins = np.array_split(order, count)
    figure = layout.new_figure(7.4, 3.9)
    axes = figure.add_subplot()
    size = float(np.clip(6000 / len(order), 4, 20))
    axes.scatter(
        across, pairs.empirical, s=size, color="#8d969e", alpha=0.55, linewidths=0,
        label="A pair of stations (F-madogram)", rasterized=True,
    )  # fmt: skip
    _draw_fitted(axes, pairs, across, order, bins)
    _draw_bins(axes, pairs, across, bins)
    _draw_fitted_bins(axes, median, across, bins)
    for level, meaning, side in ((1, "complete dependence", "right"), (2, " independence", "left")):
        axes.axhline(level, color=style.GREY, linewidth=0.6, linestyle=":")
        axes.text(
            side == "right", level, meaning, transform=axes.get_yaxis_transform(), size=8,
            color=style.GREY, ha=side, va="bottom",
        )  # fmt: skip
    axes.set_ylim(0.96, float(np.clip(pairs.empirical.max() + 0.03, 2.1, 2.5)))
    axes.set_xlim((0.96, 2.04) if pairs.distances is None else (0, 1.02 * max(across.max(), 1e-9)))
    total = record.data.sizes["site"]
    layout.label_panels(
        figure,
        "Extremal coefficients" + f": {pairs.sites} of {total:,} sites" * (pairs.sites < total),
        "Fitted extremal coefficient" if pairs.distances is None else "Distance (km)",
        "Extremal coefficient",
        axes.get_legend_handles_labels()[0],
    )
    return figure


def madogram_terms(first: Floats, second: Floats) -> Floats:
    """|F(X) − F(Y)|/2 over (year, pair), with F from ranks within each pair's shared years."""
    shared = np.isfinite(first + second)
    ranks = [rankdata(np.where(shared, values, np.inf), axis=0) for values in (first, second)]
    count = shared.sum(axis=0)
    # With this divisor the mean is exactly 1/6 under independence, however short the record.
    return np.where(shared, np.abs(ranks[0] - ranks[1]) / (2 * (count - 1 / count)), np.nan)


def coefficient(madogram: Floats) -> Floats:
    return (1 + 2 * madogram) / (1 - 2 * madogram)


def _draw_fitted(
    axes: Axes, pairs: Pairs, across: Floats, order: Integers, bins: list[Integers]
) -> None:
    median = np.median(pairs.fitted, axis=0)
    places, fitted, label = across[order], pairs.fitted[:, order], "Fitted"
    if (np.maximum.accumulate(median[order]) - median[order]).max() > 0.005:
        # Distance alone does not fix the coefficient, as under anisotropy.
        axes.scatter(across, median, s=5, color=style.BLUE, linewidths=0, label="A pair, fitted")
        places = np.array([across[members].mean() for members in bins])
        fitted = np.column_stack([pairs.fitted[:, members].mean(axis=1) for members in bins])
        label = "Fitted mean"
    if np.ptp(places) < 1e-9:
        # With one value for all pairs, a short level band stands for the curve.
        places, fitted = places[0] * np.array([0.95, 1.05]), fitted[:, [0, 0]]
    low, middle, high = np.quantile(fitted, _TAILS, axis=0)
    axes.plot(places, middle, color=style.BLUE, label=label)
    axes.fill_between(
        places, low, high, color=style.BLUE, alpha=0.22, linewidth=0, label="95 % credible band"
    )


def _draw_bins(axes: Axes, pairs: Pairs, across: Floats, bins: list[Integers]) -> None:
    """The pooled madogram of each bin. Resampling whole years keeps pairs' dependence."""
    years = len(pairs.gaps)
    sums = np.column_stack([np.nansum(pairs.gaps[:, members], axis=1) for members in bins])
    counts = np.column_stack([np.isfinite(pairs.gaps[:, members]).sum(axis=1) for members in bins])
    repeats = np.random.default_rng(0).multinomial(years, np.full(years, 1 / years), _RESAMPLES)
    resampled = coefficient(repeats @ sums / np.maximum(repeats @ counts, 1))
    middle = coefficient(sums.sum(axis=0) / counts.sum(axis=0))
    axes.errorbar(
        [across[members].mean() for members in bins], middle,
        np.abs(np.quantile(resampled, _TAILS[::2], axis=0) - middle),
        fmt="o", color=style.ORANGE, markersize=4.5, markeredgecolor="white", markeredgewidth=0.5,
        linewidth=1.1, label="Pairs pooled, with 95 % interval", zorder=5,
    )  # fmt: skip


def _draw_fitted_bins(axes: Axes, median: Floats, across: Floats, bins: list[Integers]) -> None:
    """Where the curve bends within a bin, the pooled estimate must be held against these."""
    madograms = (median - 1) / (2 * (median + 1))
    places = np.array([across[members].mean() for members in bins])
    pooled = coefficient(np.array([madograms[members].mean() for members in bins]))
    curve: Any = axes.lines[0].get_data()
    if np.abs(pooled - np.interp(places, curve[0], curve[1])).max() > 0.02:
        axes.scatter(
            places,
            pooled,
            marker="_",
            s=130,
            color=style.BLUE,
            label="The same pairs pooled, fitted",
        )
