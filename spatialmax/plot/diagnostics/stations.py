"""The fitted margins against each station's own record."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import stats

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.margins.censoring import CENSORED, DRY, kinds_of
from spatialmax.margins.gev import GEVParameters
from spatialmax.plot import layout, style
from spatialmax.plot.diagnostics.selection import choose_sites, site_title
from spatialmax.plot.maps.subject import failure_note
from spatialmax.results import draws as posterior
from spatialmax.results.checks.residuals import Residuals
from spatialmax.results.checks.verdict import verdict_of
from spatialmax.results.export import check_attributes, quantity_of
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.record import FitRecord

_DRAWS = 1000
_PERIOD_TICKS = (2, 10, 100, 1000)
_TAILS = (0.025, 0.5, 0.975)
_DOTS: dict[str, Any] = {"marker": "o", "markersize": 2.6, "markeredgewidth": 0, "linestyle": ""}


@style.styled
def return_levels(
    fit: Fit,
    *,
    sites: Sequence[Any] | None = None,
    year: float | None = None,
    covariates: Mapping[str, float] | None = None,
) -> Figure:
    """Each station's fitted return levels and 95 % credible band, with its record.

    Under a trend the curve is that of ``year`` (by default the last), and each value y of year t
    is carried there as G_year⁻¹(G_t(y)). Dashed lines hold 95 % of the records that the fit
    predicts, point by point.

    Parameters
    ----------
    fit : Fit
        The fit.
    sites : list of str, optional
        Labels or names; by default 12, the worst fitted first.
    year, covariates
        The climate, as in `Fit.return_levels`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each station.

    Examples
    --------
    >>> len(sm.plot.return_levels(fit, sites=["S0", "S3"], year=2020).axes)
    2
    """
    record = record_of(fit)
    residuals = Residuals.of(record)
    chosen, note = choose_sites(record, sites, residuals.values)
    year = posterior.resolve_year(record, year)
    places = posterior.places_for(record, None).take(chosen)
    draws = posterior.select_draws(record, _DRAWS)
    centre = posterior.select_draws(record, None).mean("sample").expand_dims("sample")
    fitted, typical = (
        posterior.margins_at(
            record, some, places, year, np.random.default_rng(0), covariates=covariates
        )
        for some in (draws, centre)
    )
    records = carried_records(record, residuals.margins, chosen, typical)
    censored = (kinds_of(record.data) == CENSORED)[:, chosen]
    # A censored value keeps its rank, at its drawn place below the bound, but gets no dot.
    records = np.where(censored, typical.from_gumbel(residuals.values[:, chosen]), records)
    figure, panels = layout.panels(len(chosen))
    for column, (axes, site) in enumerate(zip(panels, chosen, strict=True)):
        _draw_levels(axes, fitted.part(np.s_[:, [column]]), records[:, column], censored[:, column])
        style.write(axes.set_title, site_title(record, site), size=8.5)
        if record.predictor is None:
            axes.set_yscale("log")
    trend = posterior.varies_by_year(record)
    quantity = quantity_of(record) or "minima" * record.minima
    handles = [
        Line2D([], [], color=style.BLUE, label="Posterior median"),
        Patch(color=style.BAND, label="95 % credible band"),
        Line2D([], [], color=style.INK, **_DOTS, label="Record" + f", carried to {year:g}" * trend),
        Line2D([], [], color=style.GREY, linestyle="--", linewidth=0.8, label="95 % of records"),
    ]
    layout.label_panels(
        figure,
        "Return levels" + (f" of {quantity}" if quantity else "") + f" in {year:g}" * trend + note,
        f"Return period ({'blocks' if posterior.has_short_blocks(record) else 'years'})",
        style.with_units("Return level", residuals.units),
        handles,
        failure_note(check_attributes(verdict_of(record)), "these levels"),
    )
    return figure


@style.styled
def quantiles(fit: Fit, *, sites: Sequence[Any] | None = None) -> Figure:
    """Each station's QQ plot of x = −log(−log G_t(y)), which is unit Gumbel if the fit is right.

    G_t is the fitted law of each value's own year, so trends are allowed for. The band holds 95 %
    of each order statistic. For minima, x grows as the value falls.

    Parameters
    ----------
    fit : Fit
        The fit.
    sites : list of str, optional
        Labels or names; by default 12, the worst fitted first.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each station.

    Examples
    --------
    >>> len(sm.plot.quantiles(fit, sites=["S0", "S3"]).axes)
    2
    """
    record = record_of(fit)
    residuals = Residuals.of(record)
    chosen, note = choose_sites(record, sites, residuals.values)
    figure, panels = layout.panels(len(chosen))
    for axes, site in zip(panels, chosen, strict=True):
        values = residuals.values[:, site]
        ordered = np.sort(values[np.isfinite(values)])
        draw_quantiles(axes, ordered, gumbel_order_statistics(len(ordered)))
        style.write(axes.set_title, site_title(record, site), size=8.5)
    label_quantiles(figure, record, f"QQ plots{note}")
    return figure


def gumbel_order_statistics(count: int) -> Floats:
    """The 2.5, 50 and 97.5 % points of each of ``count`` sorted unit Gumbel values."""
    ranks = np.arange(1, count + 1)
    return -np.log(-np.log(stats.beta.ppf(np.array(_TAILS)[:, None], ranks, count + 1 - ranks)))


def draw_quantiles(axes: Axes, ordered: Floats, expected: Floats) -> None:
    """Sorted values against the lower end, median and upper end of what the model expects."""
    low, middle, high = expected
    outside = (ordered < low) | (ordered > high)
    axes.fill_between(middle, low, high, color=style.BAND, linewidth=0)
    axes.plot(middle, middle, color=style.BLUE, linewidth=1)
    axes.plot(middle[~outside], ordered[~outside], color=style.INK, **_DOTS)
    axes.plot(middle[outside], ordered[outside], color=style.ORANGE, **_DOTS)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])


def label_quantiles(figure: Figure, fit: FitRecord, title: str) -> None:
    handles = [
        Line2D([], [], color=style.BLUE, label="Perfect fit"),
        Patch(color=style.BAND, label="95 % band, point by point"),
        Line2D([], [], color=style.INK, **_DOTS, label="Observed"),
        Line2D([], [], color=style.ORANGE, **_DOTS, label="Outside the band"),
    ]
    scale = "unit Gumbel scale" + "; lowest values at the right" * fit.minima
    layout.label_panels(figure, title, f"Model quantile ({scale})", "Observed quantile", handles)


def carried_records(
    fit: FitRecord, own: GEVParameters, chosen: Integers, target: GEVParameters
) -> Floats:
    """Some stations' values over (year, site), moved from their ``own`` years to one climate."""
    observed = fit.data["maxima"].values
    if not posterior.varies_by_year(fit):
        return observed[:, chosen]
    gumbel = own.to_gumbel(observed[None])[0][:, chosen]
    # A value outside the fitted support has no quantile: it keeps its distance in scales.
    reduced = ((observed - own.location) / own.scale)[0][:, chosen]
    exact = target.from_gumbel(np.where(np.isfinite(gumbel), gumbel, 0.0))
    carried = np.where(np.isfinite(gumbel), exact, target.location + target.scale * reduced)
    return np.where((kinds_of(fit.data) == DRY)[:, chosen], 0.0, carried)


def _draw_levels(axes: Axes, gev: GEVParameters, record: Floats, censored: Booleans) -> None:
    order = np.argsort(record)[: np.isfinite(record).sum()][:: -1 if gev.minima else 1]
    ordered = np.where(censored, np.nan, record)[order]
    positions = gumbel_order_statistics(len(ordered))[1]
    ticks = -np.log(-np.log1p(-1 / np.array(_PERIOD_TICKS)))
    gumbel = np.linspace(min(positions[0], 0.0), max(positions[-1], ticks[-1]), 50)
    low, middle, high = np.quantile(gev.from_gumbel(gumbel[None]), _TAILS, axis=0)
    axes.fill_between(gumbel, low, high, color=style.BAND, linewidth=0)
    axes.plot(gumbel, middle, color=style.BLUE, linewidth=1.2)
    records = np.sort(np.random.default_rng(0).gumbel(size=(len(gev.location), len(ordered))))
    envelope = np.quantile(gev.from_gumbel(records), _TAILS[::2], axis=0)
    axes.plot(positions, envelope.T, color=style.GREY, linestyle="--", linewidth=0.7)
    axes.plot(positions, ordered, color=style.INK, **_DOTS)
    axes.set_xticks(ticks, [str(period) for period in _PERIOD_TICKS])
    axes.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    axes.grid(color=style.FAINT, linewidth=0.5)
    axes.set_axisbelow(True)
