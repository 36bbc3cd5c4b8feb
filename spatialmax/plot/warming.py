"""Return levels against global warming."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from spatialmax.errors import InputError
from spatialmax.plot import layout, style
from spatialmax.plot.maps.subject import failure_note

_DEFAULT_PLACES = 12
_SEEN = "#eef0f2"


@style.styled
def warming_levels(levels: xr.Dataset, *, sites: Sequence[str] | None = None) -> Figure:
    """Each place's return levels and their intervals, against global warming.

    The warming that the fitted years span is shaded: beyond it the curves are extrapolated.

    Parameters
    ----------
    levels : xarray.Dataset
        From `Fit.warming_levels`. For maps, use ``sm.plot.map(levels, by="warming")``.
    sites : list of str, optional
        Labels or names. By default up to 12 places, evenly from the mildest level to the harshest.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each place.

    Examples
    --------
    >>> margins = sm.GEV(location="elevation + gmst")
    >>> quick = {"method": "cut", "draws": 20, "check": False, "workers": 1, "progress": False}
    >>> warmed = sm.fit(data, sm.Independence(), margins, seed=1, **quick)
    >>> len(sm.plot.warming_levels(warmed.warming_levels([20, 100]), sites=["S0"]).axes)
    1
    """
    if not isinstance(levels, xr.Dataset) or levels.sizes.get("warming", 0) < 2:
        raise InputError("This needs the result of fit.warming_levels, for two or more degrees.")
    levels = levels if "period" in levels.dims else levels.expand_dims("period")
    periods, warming = levels["period"].values, levels["warming"].values
    if len(periods) > len(style.PALETTE):
        raise InputError(f"Choose at most {len(style.PALETTE)} periods, as with .sel(period=100).")
    template = levels["return_level"].isel(warming=0, period=0, drop=True)
    median, lower, upper = (
        levels[f"return_level{suffix}"]
        .transpose(*template.dims, "period", "warming")
        .values.reshape(-1, len(periods), len(warming))
        for suffix in ("", "_lower", "_upper")
    )
    chosen, note = _choose(template, sites)
    seen = np.clip(levels.attrs.get("fitted_warming", warming[[0, 0]]), warming[0], warming[-1])
    figure, panels = layout.panels(len(chosen))
    for axes, place in zip(panels, chosen, strict=True):
        axes.axvspan(seen[0], seen[1], color=_SEEN, linewidth=0, zorder=0)
        for row, colour in enumerate(style.PALETTE[: len(periods)]):
            ends = lower[place, row], upper[place, row]
            axes.fill_between(warming, *ends, color=colour, alpha=0.2, linewidth=0)
            axes.plot(warming, median[place, row], color=colour, linewidth=1.3)
        axes.margins(x=0)
        axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
        style.write(axes.set_title, style.shorten(_title(template, place), 30), size=8.5)
    unit = "block" if "block" in str(levels["period"].attrs) else "year"
    share = 100 * levels.attrs.get("interval_probability", 0.95)
    handles = [
        *(
            Line2D([], [], color=c, label=f"{t:g}-{unit} level")
            for t, c in zip(periods, style.PALETTE, strict=False)
        ),
        Patch(color=style.GREY, alpha=0.35, label=f"{share:g} % credible band"),
        Patch(color=_SEEN, label="Warming in the fitted years"),
    ]
    quantity = f" of {levels.attrs['quantity']}" if "quantity" in levels.attrs else ""
    layout.label_panels(
        figure,
        f"Return levels{quantity} by global warming{note}",
        "Global warming above pre-industrial (°C)",
        style.with_units("Return level", template.attrs.get("units")),
        handles,
        failure_note(levels.attrs, "these levels"),
    )
    return figure


def _choose(template: xr.DataArray, sites: Sequence[str] | None) -> tuple[list[int], str]:
    """Positions among the flattened places, and words that say which they are."""
    if sites is None:
        values = template.values.ravel()
        ranked = np.argsort(values)[: np.isfinite(values).sum()]
        if len(ranked) <= _DEFAULT_PLACES:
            return sorted(ranked.tolist()), ""
        spread = np.linspace(0, len(ranked) - 1, _DEFAULT_PLACES).round().astype(int)
        return ranked[spread].tolist(), f": {_DEFAULT_PLACES} of {len(ranked):,} places"
    known = {
        str(label): number
        for name in ("name", "site_id", "site")
        if name in template.coords
        for number, label in enumerate(template[name].values.ravel())
    }
    wanted = [str(site) for site in np.ravel(sites)]
    if not 0 < len(wanted) <= layout.MOST_PANELS or not set(wanted) <= set(known):
        raise InputError(
            f"sites must be 1 to {layout.MOST_PANELS} labels or names of these places, not "
            f"{sites!r}. On a grid, choose cells with .sel()."
        )
    return [known[site] for site in wanted], ""


def _title(template: xr.DataArray, place: int) -> str:
    one = template[np.unravel_index(place, template.shape)]
    labels = [str(one[name].item()) for name in ("site", "site_id", "name") if name in one.coords]
    pair = ("lon", "lat") if "lon" in one.coords else tuple(template.dims)
    where = ", ".join(
        f"{name} {one[name].item():.5g}" for name in pair if name in one.coords and not labels
    )
    return " ".join(filter(style.can_draw, labels)) or where
