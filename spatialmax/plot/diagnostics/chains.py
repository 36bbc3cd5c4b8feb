"""Pictures of the sampler's chains."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.signal import fftconvolve

from spatialmax.arrays import Floats
from spatialmax.errors import InputError
from spatialmax.inference.diagnostics import ESS_LIMIT, R_HAT_LIMIT, flatten, judged
from spatialmax.plot import layout, style
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.record import FitRecord

_MOST_PARAMETERS, _MOST_FIELD_VALUES = 20, 2
_MOST_POINTS = 1000  # of one chain in one panel


@style.styled
def traces(fit: Fit, *, parameters: str | Sequence[str] | None = None) -> Figure:
    """Each parameter's draws in the order made, a colour a chain, with its R-hat.

    Chains that have converged lie over one another as one fuzzy band. A chain that drifts, sticks
    or lies apart has not: run it on with `Fit.extend`.

    Parameters
    ----------
    fit : Fit
        The result of `spatialmax.fit` or `spatialmax.open_fit`.
    parameters : str or sequence of str, optional
        Rows of `Fit.summary`, such as ``"location_coef[year]"``, or whole variables of
        ``Fit.posterior``. By default all that vary are shown or, if there are more than 20, those
        with the smallest effective sample size. Of an effect's values at the stations, only the
        two slowest are shown, and only if they have not converged.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each parameter. An R-hat above 1.01 is written in red.

    Examples
    --------
    >>> figure = sm.plot.traces(fit, parameters=["smoothness", "location_coef[year]"])
    >>> figure.savefig("traces.png")
    """
    record = record_of(fit)
    draws, note = choose_parameters(record, parameters)
    figure, panels = layout.panels(len(draws), height=1.55)
    for axes, (label, chains) in zip(panels, draws.items(), strict=True):
        steps = np.arange(0, chains.shape[1], -(-chains.shape[1] // _MOST_POINTS))
        for number, chain in enumerate(chains):
            axes.plot(steps, chain[steps], color=_colour(number), linewidth=0.5, alpha=0.85)
        r_hat = record.convergence.at[label, "r_hat"]
        name_panel(axes, label)
        if np.isfinite(r_hat):
            _remark(axes, f"R-hat {r_hat:.3f}", r_hat > R_HAT_LIMIT)
        axes.margins(x=0, y=0.16)
    layout.label_panels(figure, f"Traces{note}", "Draw after warm-up", "", _chain_legend(record))
    return figure


@style.styled
def autocorrelation(fit: Fit, *, parameters: str | Sequence[str] | None = None) -> Figure:
    """How long each chain takes to forget a draw, with the bulk effective sample size.

    At the lag l it is ρ(l) = Σ d(t) d(t + l) / Σ d(t)², where d is a draw less the chain's mean.
    The more slowly it falls, the more draws a fit needs.

    Parameters
    ----------
    fit : Fit
        The result of `spatialmax.fit` or `spatialmax.open_fit`.
    parameters : str or sequence of str, optional
        Rows of `Fit.summary`, such as ``"location_coef[year]"``, or whole variables of
        ``Fit.posterior``. By default all that vary are shown or, if there are more than 20, those
        with the smallest effective sample size. Of an effect's values at the stations, only the
        two slowest are shown, and only if they have not converged.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each parameter, with a line for each chain.

    Examples
    --------
    >>> figure = sm.plot.autocorrelation(fit, parameters="smoothness")
    >>> figure.savefig("autocorrelation.png")
    """
    record = record_of(fit)
    draws, note = choose_parameters(record, parameters)
    curves = {label: chain_autocorrelation(chains) for label, chains in draws.items()}
    memory = max(int(np.argmax(np.append(c.mean(axis=0), 0) < 0.05)) for c in curves.values())
    lags = min(max(20, 2 * memory), max(record.posterior.sizes["draw"] // 2, 1))
    figure, panels = layout.panels(len(draws), height=1.4)
    for axes, (label, chains) in zip(panels, curves.items(), strict=True):
        axes.axhline(0, color=style.GREY, linewidth=0.6)
        for number, chain in enumerate(chains):
            axes.plot(chain[: lags + 1], color=_colour(number), linewidth=0.9)
        size = record.convergence.at[label, "ess_bulk"]
        name_panel(axes, label)
        if np.isfinite(size):
            _remark(axes, f"{size:,.0f} effective draws", size < ESS_LIMIT)
        axes.set(xlim=(0, lags), ylim=(min(-0.2, chains[:, : lags + 1].min()), 1.05))
        axes.set_yticks([0, 0.5, 1])
    layout.label_panels(figure, f"Autocorrelation{note}", "Lag (draws)", "", _chain_legend(record))
    return figure


def chain_autocorrelation(chains: Floats) -> Floats:
    """Over (chain, lag). A chain that never moved has autocorrelation 1 throughout."""
    centred = chains - chains.mean(axis=1, keepdims=True)
    sums = fftconvolve(centred, centred[:, ::-1], axes=1)[:, chains.shape[1] - 1 :]
    moved = np.ptp(chains, axis=1, keepdims=True) > 0
    return np.divide(sums, sums[:, :1], out=np.ones_like(sums), where=moved)


def choose_parameters(
    fit: FitRecord, wanted: str | Sequence[str] | None, fields: bool = True
) -> tuple[dict[str, Floats], str]:
    """Draws over (chain, draw) by label, and words for the title if some were left out."""
    posterior = judged(fit.posterior) if wanted is None else fit.posterior
    draws = {label: np.asarray(values) for label, values in flatten(posterior).items()}
    if wanted is not None:
        return _named(draws, [wanted] if isinstance(wanted, str) else wanted), ""
    table = fit.convergence
    sizes = table["ess_bulk"].fillna(0)
    varying = [label for label, values in draws.items() if np.ptp(values) > 0]
    in_fields = [label for label in varying if label.partition("[")[0].endswith("_field")]
    labels = [label for label in varying if label not in in_fields]
    if fields:
        # A field's values at the stations are many and alike: a few show that they are at fault.
        faulty = (table["r_hat"] > R_HAT_LIMIT) | (sizes < ESS_LIMIT)
        labels += list(sizes[in_fields][faulty[in_fields]].nsmallest(_MOST_FIELD_VALUES).index)
    if not labels:
        raise InputError("No parameter of this fit varies, so there is nothing to draw.")
    slowest = set(sizes[labels].nsmallest(_MOST_PARAMETERS).index)
    note = f": the {len(slowest)} slowest of {len(labels)} parameters"
    chosen = {label: draws[label] for label in labels if label in slowest}
    return chosen, note if len(chosen) < len(labels) else ""


def _named(draws: dict[str, Floats], names: Sequence[str]) -> dict[str, Floats]:
    chosen: dict[str, Floats] = {}
    for name in names:
        found = [label for label in draws if name in (label, label.partition("[")[0])]
        if not found:
            known = ", ".join(dict.fromkeys(label.partition("[")[0] for label in draws))
            raise InputError(f"The fit has no parameter '{name}': choose among {known}.")
        chosen |= {label: draws[label] for label in found}
    if not 0 < len(chosen) <= layout.MOST_PANELS:
        raise InputError(f"Choose 1 to {layout.MOST_PANELS} parameters, not {len(chosen)}.")
    return chosen


def name_panel(axes: Axes, label: str) -> None:
    words = label.replace("[", "\n[", 1) if len(label) > 27 else label
    words = "\n".join(style.shorten(line, 28) for line in words.splitlines())
    style.write(axes.set_title, f"{words} (km)" if label.endswith("range") else words, size=8.5)
    axes.locator_params(nbins=4)


def _remark(axes: Axes, words: str, alarming: bool) -> None:
    axes.text(
        1, 1, words, transform=axes.transAxes, ha="right", va="top", size=7.5,
        color=style.RED if alarming else style.GREY, weight="bold" if alarming else "normal",
    )  # fmt: skip


def _colour(chain: int) -> str:
    return style.PALETTE[chain % len(style.PALETTE)]


def _chain_legend(fit: FitRecord) -> list[Line2D]:
    count = min(fit.posterior.sizes["chain"], len(style.PALETTE))
    return [Line2D([], [], color=_colour(chain), label=f"Chain {chain}") for chain in range(count)]
