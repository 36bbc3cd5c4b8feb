"""What the data added to the priors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy import stats
from scipy.interpolate import PchipInterpolator

from spatialmax.arrays import Floats
from spatialmax.inference.diagnostics import flatten
from spatialmax.parameters import Prior
from spatialmax.plot import layout, style
from spatialmax.plot.chains import choose_parameters, name_panel
from spatialmax.results.fit import Fit

_PRIOR_DRAWS = 4000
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
        scores = np.linspace(-2.8, 2.8, 9)
        knots = np.quantile(slab, stats.norm.cdf(scores))
        score = PchipInterpolator(knots, scores, extrapolate=False)

        def density(values: Floats) -> Floats:
            return np.nan_to_num(stats.norm.pdf(score(values)) * score(values, 1))

        lower = 0.0 if slab[0] > 0 else -np.inf
        return cls(density, np.quantile(slab, _BULK), lower, np.inf, 1 - slab.size / draws.size)

    def height(self, values: Floats) -> Floats:
        """The density as a share of its peak."""
        return np.minimum(self.density(values) / self.density(self.bulk).max(), 1.12)


@style.styled
def prior_posterior(fit: Fit, *, parameters: str | Sequence[str] | None = None) -> Figure:
    """Each parameter's posterior as a histogram, under its prior density.

    Both are scaled to a peak of 1, so a prior that is level across the histogram has had no say.
    The priors of the margins are estimated from draws. ``parameters`` is as in `traces`.

    Example::

        sm.plot.prior_posterior(fit, parameters=["range", "smoothness", "nugget"])
    """
    draws, note = choose_parameters(fit, parameters)
    shapes = prior_shapes(fit, list(draws))
    figure, panels = layout.panels(len(draws), height=1.4)
    for axes, (label, chains) in zip(panels, draws.items(), strict=True):
        _draw(axes, chains.ravel(), shapes.get(label))
        name_panel(axes, label)
    handles = [
        Patch(color=style.BLUE, alpha=0.75, linewidth=0, label="Posterior"),
        Line2D([], [], color=style.ORANGE, label="Prior (each scaled to its own peak)"),
    ]
    layout.label_panels(figure, f"Prior and posterior{note}", "", "", handles)
    return figure


def prior_shapes(fit: Fit, labels: list[str]) -> dict[str, PriorShape]:
    priors = fit._model.priors
    names = {label: label.partition("[")[0] for label in labels}
    own = {name: PriorShape.of(priors[name]) for name in priors.keys() & names.values()}
    shapes = {label: own[name] for label, name in names.items() if name in own}
    if fit._predictor is not None and len(shapes) < len(labels):
        surfaces = fit.margins.bind(fit.data, fit._positions, minima=fit.minima)
        drawn = flatten(xr.Dataset(surfaces.prior_draws(_PRIOR_DRAWS, np.random.default_rng(0))))
        for label in drawn.keys() & labels:
            values = np.ravel(drawn[label])
            if len(np.unique(values)) > 100:
                shapes[label] = PriorShape.from_draws(values)
    return shapes


def _draw(axes: Axes, draws: Floats, prior: PriorShape | None) -> None:
    axes.set(ylim=(0, 1.3), yticks=[])
    axes.spines["left"].set_visible(False)
    remark = "" if prior else "prior not drawn"
    if prior and prior.at_zero:
        remark = f"P(zero) from {prior.at_zero:.1f} to {np.mean(draws == 0):.2f}"
        draws = draws[draws != 0]
    axes.text(1, 1, remark, transform=axes.transAxes, ha="right", va="top", size=7.5)
    if draws.size == 0 or np.ptp(draws) == 0:
        return
    low, high = np.quantile(draws, [0.001, 0.997])
    counts, edges = np.histogram(draws, 30, (low, high))
    axes.stairs(counts / counts.max(), edges, fill=True, color=style.BLUE, alpha=0.75)
    if prior:
        room = 0.6 * (high - low)
        values = np.linspace(max(low - room, prior.lower), min(high + room, prior.upper), 202)[1:-1]
        axes.plot(values, prior.height(values), color=style.ORANGE, linewidth=1.4, clip_on=False)
    axes.margins(x=0)
