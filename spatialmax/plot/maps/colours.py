"""Colour scales on which darker always means more extreme."""

from dataclasses import dataclass, replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import BoundaryNorm, Colormap, LinearSegmentedColormap, ListedColormap
from matplotlib.ticker import MaxNLocator

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.plot.style import unit_sign

INFINITE = 1e300
"""What an infinite value is drawn as: Matplotlib would leave its cell blank, as if missing."""

_STEPS = np.array([1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 1e4])
_RATIO_STEPS = np.array([1, 1.5, 2, 3, 5, 10, 30, 100, 1000])
_INFINITE_COLOUR = "#1b0c2e"
_LEAST_SPREAD_RANGE = 0.2  # to each side of the median, as a share of it
_WATER_UNITS = ("mm", "cm", "in", "kg m-2", "kg/m", "m3")


@dataclass(frozen=True)
class Scale:
    """Classes with round limits, from which a reader can take a number."""

    limits: Floats
    palette: Colormap
    extend: str
    marks: dict[float, str] | None = None
    """The bar's ticks and their labels, where they are not just the limits."""

    @classmethod
    def of(
        cls, values: Floats, palette: str | Colormap, span: tuple[float, float] | None = None
    ) -> "Scale":
        finite = values[np.abs(values) < INFINITE]
        least, most = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        low, high = span or _bulk(finite, least, most)
        if high - low <= 1e-9 * abs(high):
            low, high = low - (0.01 * abs(low) or 0.5), high + (0.01 * abs(high) or 0.5)
        limits = np.asarray(MaxNLocator(12, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
        if span is not None:
            step = limits[1] - limits[0]
            inner = limits[(limits > low + step / 4) & (limits < high - step / 4)]
            limits = np.array([low, *inner, high])
        slack = 1e-9 * (limits[-1] - limits[0])
        below, above = (values < limits[0] - slack).any(), (values > limits[-1] + slack).any()
        extend = ("neither", "min", "max", "both")[int(below) + 2 * int(above)]
        return cls(limits, _named(palette), extend)

    @classmethod
    def of_factors(
        cls,
        values: Floats,
        palette: str | Colormap | None,
        span: tuple[float, float] | None,
        ratio: bool,
    ) -> "Scale":
        """Classes that grow by factors, for return periods or a ``ratio``, and one for infinity.

        Without a ``palette``, a ratio is red above 1 and blue below.
        """
        steps = np.unique([*1 / _RATIO_STEPS[::2], *_RATIO_STEPS]) if ratio else _STEPS
        steps = np.array([float(f"{step:.2g}") for step in steps])
        known = values[~np.isnan(values)]
        low, high = span or (known.min(), known.max())
        first = min(max(np.searchsorted(steps, low, "right") - 1, 0), len(steps) - 2)
        limits = steps[first : max(np.searchsorted(steps, high), first + 1) + 1].tolist()
        if span is not None:
            limits = [low, *(limit for limit in limits if low < limit < high), high]
        marks = {limit: f"{limit:,g}" for limit in limits}
        if known.min() < limits[0]:
            limits.insert(0, -1.0)
        if ((known > limits[-1]) & (known < INFINITE)).any() or known.max() >= INFINITE:
            limits.append(INFINITE / 2)
        colours = _factor_colours(np.array(limits), palette, ratio)
        if known.max() >= INFINITE:
            limits, colours = [*limits, 1.5 * INFINITE], [*colours, _INFINITE_COLOUR]
            marks[INFINITE] = "∞"
        return cls(np.array(limits), ListedColormap(colours), "neither", marks)

    @classmethod
    def of_spread(cls, values: Floats) -> "Scale":
        """A nearly even uncertainty looks even: fine classes would map Monte Carlo noise."""
        finite = values[np.abs(values) < INFINITE]
        middle = float(np.median(finite)) if finite.size else 0.0
        least = middle * np.array([1 - _LEAST_SPREAD_RANGE, 1 + _LEAST_SPREAD_RANGE])
        # Repeated, so that a large grid's bulk cannot leave them out as outliers.
        return cls.of(np.append(values, least.repeat(finite.size // 50 + 1)), tint("Purples", 0.22))

    @classmethod
    def about_zero(cls, values: Floats, palette: Colormap, reach: float) -> "Scale":
        """The same classes on both sides, out to ``reach`` at least."""
        limits = cls.of(np.array([-reach, reach]), palette).limits
        return replace(cls.of(values, palette, (limits[0], limits[-1])), limits=limits)

    @property
    def keywords(self) -> dict[str, Any]:
        extend: Any = self.extend
        return {
            "cmap": self.palette,
            "norm": BoundaryNorm(self.limits, self.palette.N, extend=extend),
        }


def drawable(values: Floats) -> Floats:
    """With `INFINITE` for infinity, which no finite value comes near."""
    return np.where(np.isinf(values), np.sign(values) * INFINITE, values.clip(-1e299, 1e299))


def _named(palette: str | Colormap) -> Colormap:
    if isinstance(palette, str) and palette not in mpl.colormaps:
        raise InputError(f"Matplotlib has no colour map '{palette}': try 'viridis'.")
    return mpl.colormaps.get_cmap(palette)


def _factor_colours(limits: Floats, palette: str | Colormap | None, ratio: bool) -> list[Any]:
    if palette is not None or not ratio:
        return list(_named(palette or tint("YlOrRd"))(np.linspace(0, 0.92, len(limits) - 1)))
    # A class keeps its colour from map to map.
    depths = np.searchsorted(_RATIO_STEPS, np.maximum(limits[:-1], 1 / limits[1:]) * 1.02) - 1
    return [
        tint("YlOrRd" if upper > 1 else "Blues")(0.95 * depth / (len(_RATIO_STEPS) - 1))
        for upper, depth in zip(limits[1:], depths, strict=True)
    ]


def _bulk(values: Floats, least: float, most: float) -> tuple[float, float]:
    """Leave a grid's few outlying cells to the bar's arrows, or all others share one colour."""
    if values.size < 500:
        return least, most
    low, high = np.quantile(values, [0.005, 0.995])
    return (low, high) if 0 < high - low < 0.75 * (most - least) else (least, most)


def tint(name: str, palest: float = 0.12) -> Colormap:
    """A colour map without its palest end, which would pass for sea or missing data."""
    shades = mpl.colormaps[name.removesuffix("_r")](np.linspace(palest, 0.97, 32))
    return LinearSegmentedColormap.from_list(name, shades[:: -1 if name.endswith("_r") else 1])


def palette_for(name: str, units: object, minima: bool) -> Colormap:
    """By what is shown: heat in reds, cold in blues, rain in greens and blues."""
    sign = unit_sign(units)
    if name.startswith("extremal_coefficient"):
        return tint("GnBu_r", 0.2)
    if any(word in name for word in ("probability", "concurrence", "share")):
        return tint("RdPu")
    if name.startswith("intensity_change"):
        return tint("YlGnBu" if sign.startswith((*_WATER_UNITS, "%")) else "YlOrRd")
    if name in ("scale", "log_scale", "shape"):
        return tint("YlGn")
    if sign.startswith(_WATER_UNITS):
        return tint("YlOrBr_r" if minima else "YlGnBu")
    return tint("PuBu_r", 0.22) if minima else tint("YlOrRd")
