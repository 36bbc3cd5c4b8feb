"""The map of which stations shared an event."""

from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.transforms import ScaledTranslation
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import cdist

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.plot import layout, style
from spatialmax.plot.diagnostics.selection import require_coordinates, site_title
from spatialmax.plot.maps.colours import Scale
from spatialmax.plot.maps.locating import Locations, locate
from spatialmax.plot.maps.scene import Scene, colour_bar
from spatialmax.results.checks.residuals import Residuals
from spatialmax.results.draws import has_short_blocks
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.record import FitRecord
from spatialmax.results.risk.pairs import require_partitions

_COLOURED_EVENTS = 7
_LABEL_INCHES = 0.09
_SHADES = LinearSegmentedColormap.from_list("sharing", ["white", "#46505a"])


@style.styled
def partition(fit: Fit, year: float | None = None) -> Figure:
    """Which stations' extremes of one year likely came from one event, and how sure that is.

    The map shows the sampled partition nearest to the posterior probabilities p_ij that two
    stations shared an event: it minimises Σ (same_ij − p_ij)². The matrix beside it shows p.

    Parameters
    ----------
    fit : Fit
        Of a model with events, and data with coordinates.
    year : float, optional
        By default the one with the largest mean residual.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = sm.plot.partition(fit, 2018)
    """
    record = record_of(fit)
    require_coordinates(record)
    require_partitions(record)
    if not record.has_chains:
        raise InputError(
            "A fit of the dependence on all sites has no partition of them: fit again with "
            "dependence_sites naming the stations to draw."
        )
    if record.dependence.independent or "block" not in record.partitions:
        raise InputError(
            "Under independence every station has an event of its own, so there is no partition "
            "to draw: fit a model of dependence."
        )
    row = _year_index(record, year)
    samples = record.partitions["block"].transpose("sample", "year", ...).values[:, row]
    present = samples[0] >= 0
    if not present.any():
        raise InputError("No site of the dependence has a value in that year: choose another.")
    events, shared = likely_partition(samples[:, present])
    sites = record.data.isel(site=record.dependence_sites)
    located = locate(sites, "maxima")
    where = Locations(located.x, located.y, located.geographic)
    scene = Scene.of(where, np.zeros(len(present)), dots=True)
    points = np.column_stack([scene.cells.x, scene.cells.y])

    aspect = scene.basemap.window.aspect
    height = min(3.8, 6.4 * aspect / (1 + aspect))
    figure = layout.new_figure(height / aspect + height + 2.1, height + 1.6)
    figure.set_layout_engine("compressed", h_pad=0.07, w_pad=0.07)
    axes, matrix = figure.subplots(1, 2, width_ratios=[1 / aspect, 1])
    scene.basemap.draw(axes, inches=height / aspect)
    _draw_events(axes, points[present], events, points[~present])
    legible = height / present.sum() > _LABEL_INCHES
    labels = [site_title(record, site, 16) for site in record.dependence_sites[present] if legible]
    _draw_sharing(matrix, events, shared, labels)
    counts = samples.max(axis=1) + 1
    low, high = np.quantile(counts, [0.025, 0.975], method="nearest")
    subset = len(present) < record.data.sizes["site"]
    notes = [
        f"The number of events is {low}{f' to {high}' * bool(high > low)} (95 % interval).",
        f"Only the {len(present)} sites of the dependence are shown." * subset,
        *scene.notes,
    ]
    extremes = "minima" if record.minima else "maxima"
    when = "the block at " * has_short_blocks(record) + f"{record.data['year'].values[row]:g}"
    layout.finish(figure, f"The events behind the {extremes} of {when}", notes)
    return figure


def likely_partition(samples: Integers) -> tuple[Integers, Floats]:
    """The most typical of (draw, site) labellings, largest block first, and p over pairs."""
    same = samples[:, :, None] == samples[:, None, :]
    shared = same.mean(axis=0)
    best = samples[np.argmin([((draw - shared) ** 2).sum() for draw in same])]
    _, blocks, sizes = np.unique(best, return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(-sizes, kind="stable"))[blocks], shared


def _year_index(fit: FitRecord, year: float | None) -> int:
    years = fit.data["year"].values
    if year is None:
        values = Residuals.of(fit).values[:, fit.dependence_sites]
        counts = np.isfinite(values).sum(axis=1)
        means = np.nansum(values, axis=1) / np.maximum(counts, 1)
        return int(np.where(counts >= counts.max() / 2, means, -np.inf).argmax())
    gaps = np.abs(years - (year if isinstance(year, Real) else np.nan))
    if not gaps.min() <= 0.005:  # a short block may be named as titles print it
        raise InputError(
            f"The data have no year {year!r}: choose one from {years.min():g} to {years.max():g}."
        )
    return int(gaps.argmin())


def _event_colour(event: int, size: int) -> str:
    return style.PALETTE[min(event, _COLOURED_EVENTS)] if size > 1 else "white"


def _draw_events(axes: Axes, points: Floats, events: Integers, absent: Floats) -> None:
    sizes = np.bincount(events)
    marks: dict[str, Any] = {"edgecolors": style.INK, "linewidths": 0.5, "zorder": 6}
    marks["s"] = float(np.clip(3000 / len(points), 12, 55))
    for event in range((sizes > 1).sum()):
        members, colour = points[events == event], _event_colour(event, sizes[event])
        links = np.column_stack(minimum_spanning_tree(cdist(members, members)).nonzero())
        axes.add_artist(LineCollection(list(members[links]), colors=colour, zorder=5, alpha=0.8))
        label = f"{sizes[event]} sites" if event < _COLOURED_EVENTS else None
        label = "Others" if event == _COLOURED_EVENTS else label
        axes.scatter(*members.T, color=colour, label=label, **marks)
    if (sizes == 1).any():
        axes.scatter(*points[sizes[events] == 1].T, color="white", label="1 site", **marks)
    if len(absent):
        x, y = absent.T
        axes.scatter(x, y, marker="x", s=14, color=style.GREY, label="No value", zorder=6)
    axes.set_title("Likely events, a colour each")
    drop = 0.42 if axes.get_xlabel() else 0.26
    below = axes.transAxes + ScaledTranslation(0, -drop, axes.figure.dpi_scale_trans)
    axes.legend(
        loc="upper left", bbox_to_anchor=(0, 0), bbox_transform=below, ncols=4, fontsize=8,
        borderaxespad=0, columnspacing=0.8, handletextpad=0.2,
    )  # fmt: skip


def _draw_sharing(axes: Axes, events: Integers, shared: Floats, labels: list[str]) -> None:
    belonging = (shared * (events[:, None] == events)).sum(axis=1)
    order = np.lexsort((-belonging, events))
    scale = Scale.of(shared.ravel(), _SHADES, (0.0, 1.0))
    image = axes.imshow(shared[np.ix_(order, order)], interpolation="none", **scale.keywords)
    sizes = np.bincount(events)
    for event, (size, end) in enumerate(zip(sizes, sizes.cumsum(), strict=True)):
        if size > 1:
            corner = (end - size - 0.5,) * 2
            colour = _event_colour(event, size)
            frame = Rectangle(corner, size, size, fill=False, color=colour, linewidth=2, zorder=4)
            axes.add_artist(frame).set_clip_on(False)
    axes.set(xticks=[], yticks=[], xlabel="Sites, in the order of the events")
    axes.spines[:].set_visible(True)
    axes.set_title("Chance of a shared event")
    if labels:
        axes.set_yticks(range(len(labels)), [style.text(labels[site])["s"] for site in order])
        fonts = style.text("".join(labels))["fontfamily"]
        axes.tick_params(axis="y", length=0, labelsize=6.5, labelfontfamily=fonts)
    colour_bar(axes, image, scale, "Posterior probability")
