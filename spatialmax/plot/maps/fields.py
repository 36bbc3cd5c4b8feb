"""The map of a field and its uncertainty."""

from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from spatialmax.errors import InputError
from spatialmax.plot.layout import finish
from spatialmax.plot.maps.colours import INFINITE, Scale, drawable, palette_for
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

    Return periods and probability ratios get classes that grow by factors, and a class of their
    own where they are infinite.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A summary such as `Fit.return_levels` gives (``name``, ``name_lower``, ``name_upper``,
        ``name_sd``), or any field.
    variable : str, optional
        Which of several fields.
    uncertainty : {"width", "sd", "bounds", None}, default "width"
        "width" is upper − lower, and "bounds" draws both on the estimate's colours. A return
        period or a ratio always gets its bounds, since they differ by a factor.
    by : str, optional
        A dimension such as "period" or "sample". Each of its values, 12 at most, gets a panel,
        on one colour bar and without the uncertainty.
    mask_sea : bool, optional
        By default the sea is masked unless much of the data lies there; the map says which.
    stations : bool, default True
        Whether to mark the stations of the fit.
    title : str, optional
        By default what the result says it is.
    cmap : str or matplotlib.colors.Colormap, optional
        By default one that suits the quantity, on which darker is more extreme.
    limits : (float, float), optional
        The ends of the estimate's colour bar.

    Returns
    -------
    matplotlib.figure.Figure
        To show, change or save.

    Examples
    --------
    >>> figure = sm.plot.map(fit.return_levels(100, at=grid, year=2020))
    >>> figure.get_suptitle()
    '100-year return level, 2020'
    """
    _require_limits(limits)
    subject = Subject.of(data, variable)
    where = locate(subject.dataset, subject.name)
    layers = subject.layers(where, uncertainty) if by is None else subject.slices(where, by)
    layers = [replace(layer, values=drawable(layer.values)) for layer in layers]
    anywhere = np.fmax.reduce([layer.values for layer in layers if not layer.spread])
    if not np.isfinite(anywhere).any():
        raise InputError(f"'{subject.name}' is missing everywhere: check the selection.")
    scene = Scene.of(where, anywhere, marks_of(subject.dataset, where, "station"), mask_sea)
    scene = scene if stations else replace(scene, stations=None)
    star = marks_of(subject.dataset, where, "reference")
    scales = _scales(subject, layers, scene, cmap, limits)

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
    if any((layer.values >= INFINITE).any() for layer in layers) and subject.by_factors:
        notes.insert(0, subject.meaning_of_infinity)
    heading = subject.title(where) if title is None else title
    finish(figure, heading, notes, subject.warning, subject.caution)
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
    subject: Subject,
    layers: list[Layer],
    scene: Scene,
    cmap: str | Colormap | None,
    limits: tuple[float, float] | None,
) -> list[Scale]:
    seen = ~scene.mask.hidden
    levels = np.concatenate([layer.values[seen] for layer in layers if not layer.spread])
    usual = palette_for(subject.name, subject.units, subject.minima)
    signed = subject.name.startswith("intensity_change") and (levels < 0).any()
    if subject.by_factors:
        if limits is not None and limits[0] <= 0:
            raise InputError(f"The limits of a ratio or a period must be above 0, not {limits!r}.")
        shared = Scale.of_factors(levels, cmap, limits, "ratio" in subject.name)
    elif signed and cmap is None and limits is None:
        palette = mpl.colormaps["BrBG" if usual.name == "YlGnBu" else "RdBu_r"]
        reach = np.abs(levels[np.abs(levels) < INFINITE]).max(initial=0)
        shared = Scale.about_zero(levels, palette, reach)
    else:
        shared = Scale.of(levels, usual if cmap is None else cmap, limits)
    return [Scale.of_spread(layer.values[seen]) if layer.spread else shared for layer in layers]
