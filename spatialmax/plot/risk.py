"""A joint risk against the return period, under one model or several."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from spatialmax.errors import InputError
from spatialmax.plot import layout, style

# Okabe and Ito's colours, which readers with any kind of colour vision tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_LONGEST = 1e7


@style.styled
def risk(result: xr.Dataset) -> Figure:
    """How often many sites pass their return levels together, against the period of those levels.

    A dashed line is a fit that failed its check, or whose dependence the data reject.

    Parameters
    ----------
    result : xarray.Dataset
        From `compare_risk`, or from `Fit.joint_exceedance` or `Fit.share_exceeding` with several
        periods and one number of sites or share.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> chances = fit.joint_exceedance(period=[10, 100], at_least=3, draws=10)
    >>> figure = sm.plot.risk(chances)
    """
    usable = isinstance(result, xr.Dataset) and "return_period_upper" in result
    if not usable or set(result["return_period"].dims) - {"model"} != {"period"}:
        raise InputError(
            "This picture needs a joint risk over several periods, for one number of sites or one "
            "share: pass the result of compare_risk."
        )
    if "model" not in result.dims:
        doubted = "dependence_caution" in result.attrs
        verdict = "rejected by the data" if doubted else "passed"
        verdict = "failed its check" if result.attrs.get("check_passed") == "no" else verdict
        result = result.expand_dims(model=[result.attrs.get("dependence", "")])
        result = result.assign_coords(verdict=("model", [verdict]))
    figure = layout.new_figure(7.0, 4.2)
    axes, handles, periods = figure.add_subplot(), [], result["period"].values
    for number in range(result.sizes["model"]):
        own, colour = result.isel(model=number), _COLOURS[number % len(_COLOURS)]
        middle, low, high = (own[f"return_period{end}"].values for end in ("", "_lower", "_upper"))
        verdict = str(own["verdict"].item())
        label = style.shorten(str(own["model"].item()), 30) + f" ({verdict})" * (
            verdict != "passed"
        )
        handles += axes.plot(
            periods, np.where(middle < _LONGEST, middle, np.nan),
            "-" if verdict == "passed" else "--",
            color=colour, marker="o", markersize=3, label=style.text(label)["s"],
        )  # fmt: skip
        ends = np.minimum([low, high], _LONGEST)
        axes.fill_between(periods, *ends, color=colour, alpha=0.15, linewidth=0)
    handles += axes.plot(periods, periods, ":", color=style.GREY, label="One site alone")
    axes.set(xscale="log", yscale="log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
        axis.set_minor_formatter(NullFormatter())
    axes.grid(linewidth=0.4, alpha=0.5)
    places, percent = (
        result.attrs["places"],
        100 * result["return_period"].attrs["interval_probability"],
    )
    many = (
        f"{100 * result['share'].item():g} %"
        if "share" in result.coords
        else f"{result['at_least'].item():,}"
    )
    layout.label_panels(
        figure,
        f"How often at least {many} of {places:,} places pass their own level in one year, "
        f"with {percent:g} % intervals",
        "Return period of each place's level (years)",
        "Return period of that (years)",
        handles,
    )
    return figure
