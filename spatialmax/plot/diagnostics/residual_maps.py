"""Maps of where the fitted margins miss the records."""

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from spatialmax.arrays import Floats
from spatialmax.plot import layout, style
from spatialmax.plot.diagnostics.selection import require_coordinates
from spatialmax.plot.maps.colours import Scale
from spatialmax.plot.maps.locating import locate
from spatialmax.plot.maps.scene import Scene, colour_bar, map_figure
from spatialmax.results.checks.residuals import Residuals
from spatialmax.results.draws import places_for
from spatialmax.results.fit import Fit, record_of

_PERIOD = 10


@style.styled
def residuals(fit: Fit) -> Figure:
    """Two maps of how each station's record departs from the fitted margins.

    The first is the mean residual, mean(x) − 0.577 on the unit Gumbel scale, turned into the
    data's units: positive where the record lies above the fit. The second is the share of years
    beyond the fitted 10-year level.

    Patches of one colour mean that the formulas miss something: add a covariate or ``field()``.

    Parameters
    ----------
    fit : Fit
        The result of `spatialmax.fit` or `spatialmax.open_fit`. Its data need coordinates.

    Returns
    -------
    matplotlib.figure.Figure
        The two maps, side by side.

    Examples
    --------
    >>> figure = sm.plot.residuals(fit)
    >>> figure.savefig("residuals.png")
    """
    record = record_of(fit)
    require_coordinates(record)
    misfit = Residuals.of(record)
    places = places_for(record, None)
    offsets, shares = station_departures(misfit)
    dataset = places.wrap(np.stack([offsets, 100 * shares]), {"panel": None}).to_dataset(
        name="both"
    )
    where = locate(dataset, "both")
    layers = [where.values(dataset["both"].isel(panel=panel)) for panel in (0, 1)]
    scene = Scene.of(where, layers[0])
    reach = float(np.quantile(np.abs(offsets), 0.995 if places.is_grid else 1.0)) or 1.0
    palette = mpl.colormaps["RdBu_r"]
    scales = [
        Scale.about_zero(layers[0], palette, reach),
        Scale.of(layers[1], palette.reversed() if record.minima else palette, (0, 200 / _PERIOD)),
    ]
    side = "below" if record.minima else "above"
    words = [
        ("Record less fit, on average", style.with_units("Mean residual", misfit.units)),
        (f"Years {side} the {_PERIOD}-year level", f"Share (%); {100 / _PERIOD:g} is right"),
    ]
    figure, panels = map_figure(scene.basemap, 2)
    for axes, values, scale, (title, label) in zip(panels, layers, scales, words, strict=True):
        colour_bar(axes, scene.draw(axes, values, scale), scale, label)
        axes.set_title(title)
    notes = ["Red: the record lies above the fit. Blue: below it.", *scene.notes]
    layout.finish(figure, "Station residuals", notes)
    return figure


def station_departures(misfit: Residuals) -> tuple[Floats, Floats]:
    """Each station's mean residual in the data's units, and its share of 10-year events."""
    values = misfit.values
    low, high = (
        misfit.margins.from_gumbel(np.full((1, *values.shape), np.euler_gamma + step))[0]
        for step in (-0.5, 0.5)
    )
    offsets = np.nanmean((values - np.euler_gamma) * (high - low), axis=0)
    beyond = values > -np.log(-np.log1p(-1 / _PERIOD))
    return offsets, beyond.sum(axis=0) / np.isfinite(values).sum(axis=0)
