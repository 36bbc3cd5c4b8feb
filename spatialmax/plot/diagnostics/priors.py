"""What the data added to the priors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator
from scipy import stats
from scipy.interpolate import PchipInterpolator

from spatialmax.arrays import Floats
from spatialmax.inference.diagnostics import flatten
from spatialmax.margins import GEV
from spatialmax.parameters import Prior
from spatialmax.plot import layout, style
from spatialmax.plot.diagnostics.chains import choose_parameters, name_panel
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.record import FitRecord

_PRIOR_DRAWS = 40_000
_BULK = np.linspace(0.02, 0.98, 49)


@dataclass(frozen=True)
class PriorShape:
    """A prior's density up to a constant, its central quantiles, and its mass at zero."""

    density: Callable[[Floats], Floats]
    bulk: Floats
    lower: float = -np.inf
    upper: float = np.inf
    at_zero: float = 0.0

    @classmethod
    def of(cls, prior: Prior) -> "PriorShape":
        bulk = np.array([prior.quantile(share) for share in _BULK])
        return cls(prior.distribution.pdf, bulk, prior.lower, prior.upper)

    @classmethod
    def from_draws(cls, draws: Floats) -> "PriorShape":
        """Smoothed normal scores, whose density is right for skewed and heavy-tailed priors too."""
        slab = np.sort(draws[draws != 0])
        scores = np.linspace(-3.4, 3.4, 15)
        knots = np.quantile(slab, stats.norm.cdf(scores))
        score = PchipInterpolator(knots, scores, extrapolate=False)

        def density(values: Floats) -> Floats:
            return np.nan_to_num(stats.norm.pdf(score(values)) * score(values, 1))

        ends_at_zero = 0 < slab[0] < 0.02 * np.median(slab)
        lower = knots[1] if ends_at_zero else -np.inf
        return cls(density, np.quantile(slab, _BULK), lower, np.inf, 1 - slab.size / draws.size)

    def height(self, values: Floats, logarithmic: bool = False) -> Floats:
        """The density, of the value or of its log, as a share of its peak."""
        density, peak = (self.density(at) * at**logarithmic for at in (values, self.bulk))
        return np.minimum(density / peak.max(), 1.12)


@style.styled
def prior_posterior(fit: Fit, *, parameters: str | Sequence[str] | None = None) -> Figure:
    """Each parameter's posterior as a histogram, under its prior density.

    Both are scaled to a peak of 1, so a prior that is level across the histogram has had no say.
    Ranges stand on a log axis. The priors of the margins are estimated from draws.

    Parameters
    ----------
    fit : Fit
        Any fit.
    parameters : str or list of str, optional
        As in `traces`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = sm.plot.prior_posterior(fit, parameters=["range", "nugget"])
    """
    record = record_of(fit)
    draws, note = choose_parameters(record, parameters, fields=False)
    shapes = prior_shapes(record, list(draws))
    figure, panels = layout.panels(len(draws), height=1.4)
    for axes, (label, chains) in zip(panels, draws.items(), strict=True):
        name_panel(axes, label)
        _draw(
            axes, chains.ravel(), shapes.get(label), logarithmic=label.endswith(("range", "_axis"))
        )
    handles = [
        Patch(color=style.BLUE, alpha=0.75, linewidth=0, label="Posterior"),
        Line2D([], [], color=style.ORANGE, label="Prior (each scaled to its own peak)"),
    ]
    layout.label_panels(figure, f"Prior and posterior{note}", "", "", handles)
    return figure


def prior_shapes(fit: FitRecord, labels: list[str]) -> dict[str, PriorShape]:
    priors = fit.model.priors
    names = {label: label.partition("[")[0] for label in labels}
    own = {name: PriorShape.of(priors[name]) for name in priors.keys() & names.values()}
    shapes = {label: own[name] for label, name in names.items() if name in own}
    if isinstance(fit.margins, GEV) and len(shapes) < len(labels):
        surfaces = fit.margins.bind(fit.data, fit.positions, minima=fit.minima)
        drawn = flatten(xr.Dataset(surfaces.prior_draws(_PRIOR_DRAWS, np.random.default_rng(0))))
        for label in drawn.keys() & labels:
            values = np.ravel(drawn[label])
            if len(np.unique(values)) > 100:
                shapes[label] = PriorShape.from_draws(values)
    return shapes


def _draw(axes: Axes, draws: Floats, prior: PriorShape | None, logarithmic: bool) -> None:
    axes.set(ylim=(0, 1.3), yticks=[])
    axes.spines["left"].set_visible(False)
    remark = "" if prior else "prior not drawn"
    if prior and prior.at_zero:
        remark = f"P(zero) from {prior.at_zero:.2f} to {np.mean(draws == 0):.2f}"
        draws = draws[draws != 0]
    axes.text(1, 1, remark, transform=axes.transAxes, ha="right", va="top", size=7.5)
    if draws.size == 0 or np.ptp(draws) == 0:
        return
    forward, back = (np.log, np.exp) if logarithmic else (np.asarray, np.asarray)
    low, high = np.quantile(forward(draws), [0.001, 0.997])
    bins = int(np.clip(np.sqrt(draws.size), 8, 30))
    counts, edges = np.histogram(forward(draws), bins, (low, high))
    axes.stairs(counts / counts.max(), back(edges), fill=True, color=style.BLUE, alpha=0.75)
    if prior:
        start, end = back([low - 0.6 * (high - low), high + 0.6 * (high - low)])
        ends = forward([max(start, prior.lower), min(end, prior.upper)])
        values = back(np.linspace(ends[0], ends[1], 202)[1:-1])
        heights = prior.height(values, logarithmic)
        axes.plot(values, heights, color=style.ORANGE, linewidth=1.4, clip_on=False)
    axes.margins(x=0)
    if logarithmic:
        _use_log_axis(axes)


def _use_log_axis(axes: Axes) -> None:
    """With a few plain numbers, however many decades it spans."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1.0,) if high > 150 * low else (1.0, 3.0) if high > 25 * low else (1.0, 2.0, 5.0)
    axes.xaxis.set_major_locator(LogLocator(subs=steps) if high > 6 * low else MaxNLocator(4))
    if high > 1e4 * low:
        axes.xaxis.set_major_locator(LogLocator(numticks=3))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
