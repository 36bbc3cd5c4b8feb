"""The map of a field and its uncertainty."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from spatialmax.errors import InputError
from spatialmax.plot.layout import finish
from spatialmax.plot.maps.colours import Scale, palette_for
from spatialmax.plot.maps.locating import locate, marks_of
from spatialmax.plot.maps.scene import Scene, colour_bar, map_figure
from spatialmax.plot.maps.subject import Layer, Subject
from spatialmax.plot.style import INK, styled, write

_STAR: dict[str, Any] = {"marker": "*", "s": 130, "c": "#ffd23f", "edgecolors": INK, "zorder": 7}


@styled
def map(
    data: xr.Dataset | xr.DataArray,
    *,
    variable: str | None = None,
    uncertainty: str | None = "width",
    by: str | None = None,
    mask_sea: bool | None = None,
    stations: bool = True,
    title: str | None = None,
    cmap: str | Colormap | None = None,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Map a field, on any grid or at points, with its uncertainty beside it.

    Parameters
    ----------
    data : a summary such as `Fit.return_levels` gives (``name``, ``name_lower``, ``name_upper``,
        ``name_sd``), or a DataArray.
    variable : which of several fields.
    uncertainty : "width" (upper − lower), "sd", "bounds" (lower and upper on the estimate's
        colours) or None.
    by : a dimension such as "period" or "sample". Each of its values, 12 at most, gets a panel,
        on one colour bar and without the uncertainty.
    mask_sea : by default the sea is masked unless much of the data lies there; the map says which.
    stations : whether to mark the stations of the fit.
    limits : the ends of the estimate's colour bar.

    Example::

        levels = fit.return_levels([20, 100], at=grid, year=2024)
        sm.plot.map(levels.sel(period=100)).savefig("map.pdf")
    """
    _require_limits(limits)
    subject = Subject.of(data, variable)
    where = locate(subject.dataset, subject.name)
    layers = subject.layers(where, uncertainty) if by is None else subject.slices(where, by)
    anywhere = np.fmax.reduce([layer.values for layer in layers if not layer.spread])
    if not np.isfinite(anywhere).any():
        raise InputError(f"'{subject.name}' is missing everywhere: check the selection.")
    scene = Scene.of(where, anywhere, marks_of(subject.dataset, where, "station"), mask_sea)
    scene = scene if stations else replace(scene, stations=None)
    star = marks_of(subject.dataset, where, "reference")
    palette = palette_for(subject.name, subject.units, subject.minima) if cmap is None else cmap
    scales = _scales(layers, scene, palette, limits)

    own_bars = len(layers) == 1 or layers[-1].spread
    figure, panels = map_figure(scene.basemap, len(layers), own_bars)
    for axes, layer, scale in zip(panels, layers, scales, strict=True):
        drawn = scene.draw(axes, layer.values, scale)
        if star is not None:
            axes.scatter(*scene.basemap.place(star.x, star.y), linewidths=0.6, **_STAR)
        if len(layers) > 1 or by is not None:
            write(axes.set_title, layer.title)
        if own_bars:
            colour_bar(axes, drawn, scale, layer.label)
    if not own_bars:
        colour_bar(panels, drawn, scales[0], layers[0].label)
    notes = ["" if star is None else "The star marks the chosen site.", *scene.notes]
    finish(figure, subject.title(where) if title is None else title, notes, subject.warning)
    return figure


def _require_limits(limits: Any) -> None:
    if limits is None:
        return
    try:
        low, high = limits
        valid = -np.inf < low < high < np.inf
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(f"Give limits as (lowest, highest), not {limits!r}.")


def _scales(
    layers: list[Layer], scene: Scene, palette: Any, limits: tuple[float, float] | None
) -> list[Scale]:
    seen = ~scene.mask.hidden
    levels = np.concatenate([layer.values[seen] for layer in layers if not layer.spread])
    shared = Scale.of(levels, palette, limits)
    return [Scale.of_spread(layer.values[seen]) if layer.spread else shared for layer in layers]
