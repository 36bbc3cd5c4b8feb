"""A fit in a table, and in words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spatialmax.inference.diagnostics import flatten
from spatialmax.margins.censoring import censoring_words
from spatialmax.results.checks import all_sites
from spatialmax.results.draws import interval_attributes, require_probability, statistics
from spatialmax.results.export import quantity_of
from spatialmax.results.identification import identification_notes, identifications
from spatialmax.results.record import FitRecord

_COLUMNS = ["median", "lower", "upper", "sd"]
_MOST_ROWS = 60
_BY_STATION = ("_field", "nugget_station")


def summary_table(fit: FitRecord, probability: float, fields: bool) -> pd.DataFrame:
    require_probability(probability)
    names = [
        name for name in fit.posterior.data_vars if fields or not str(name).endswith(_BY_STATION)
    ]
    draws = flatten(fit.posterior[names])
    table = pd.DataFrame(
        [statistics(np.ravel(values), probability) for values in draws.values()],
        index=pd.Index(list(draws), name="parameter"),
        columns=_COLUMNS,
    ).join(fit.convergence[["r_hat", "ess_bulk", "ess_tail"]])
    shares = {label: each.prior_share for label, each in identifications(fit).items()}
    table["prior_share"] = pd.Series(shares, dtype=float)
    table.attrs = interval_attributes(probability)
    return table


def summary_text(fit: FitRecord) -> str:
    """The model, the table and the sampler's figures."""
    formats = dict.fromkeys(_COLUMNS, "{:.4g}".format) | {
        "r_hat": "{:.3f}".format,
        "ess_bulk": "{:.0f}".format,
        "ess_tail": "{:.0f}".format,
    }
    table = summary_table(fit, 0.95, False).rename_axis(None).drop(columns="prior_share")
    return "\n".join(
        [
            *_model_lines(fit),
            "",
            table.to_string(formatters=formats, na_rep="-", max_rows=_MOST_ROWS),
            "",
            "Posterior medians and 95 % equal-tailed intervals. A positive shape is a heavy tail.",
            *identification_notes(fit),
            *_sampler_lines(fit),
        ]
    )


def _model_lines(fit: FitRecord) -> list[str]:
    maxima, years = fit.data["maxima"], fit.data["year"].values
    units = f" ({maxima.attrs['units']})" if maxima.attrs.get("units") else ""
    rounded = f", rounded to {fit.rounding:g}" if fit.rounding else ""
    quantity = quantity_of(fit)
    sites, subset = fit.data.sizes["site"], len(fit.dependence_sites)
    return [
        f"{fit.method.capitalize()} fit to {int(maxima.count()):,} "
        f"{'minima' if fit.minima else 'maxima'}{units} at {sites:,} sites, "
        f"{years.min():g} to {years.max():g}{rounded}{censoring_words(fit.data)}",
        *[f"Data: {quantity}"] * bool(quantity),
        f"Dependence: {fit.dependence!r}"
        + (f", on {subset} of the sites" if subset < sites else ""),
        f"Margins: {fit.margins!r}",
    ]


def _sampler_lines(fit: FitRecord) -> list[str]:
    if not fit.has_chains:
        return all_sites.summary_lines(fit)
    sizes, stats = fit.posterior.sizes, fit.sample_stats
    error, atoms = fit.info["exponent_error"], fit.info.get("atoms")
    blocks = float(stats["mean_blocks"].mean())
    accuracy = f"sd {error:.2g}" + (f" with {atoms:,} atoms" if atoms else "")
    return [
        f"Chains: {sizes['chain']} of {sizes['draw']:,} draws, seed {fit.info['seed']}; "
        f"divergences: {int(stats['diverging'].sum())}",
        *[f"Mean number of blocks (events) a year: {blocks:.2f}"] * fit.dependence.has_partitions,
        f"Error of V, summed over the years: {accuracy if error else 'none, V is exact'}",
    ]
