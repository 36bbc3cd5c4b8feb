"""The fitted dependence against that of more than two stations at once."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError
from spatialmax.plot import layout, style
from spatialmax.plot.diagnostics.selection import (
    distributions_at,
    site_indices,
    site_title,
    spread_out,
)
from spatialmax.plot.diagnostics.stations import draw_quantiles, label_quantiles
from spatialmax.results.checks.residuals import Residuals
from spatialmax.results.fit import Fit, record_of
from spatialmax.results.record import FitRecord

_DRAWS, _RECORDS = 40, 240
_LARGEST_DEFAULT, _MOST_SITES = 60, 300


@style.styled
def group_maxima(fit: Fit, *, groups: Mapping[str, Sequence[Any]] | None = None) -> Figure:
    """QQ plots of each year's largest residual in a group of stations, max_i x_i.

    The band comes from records simulated from the posterior with the same values missing.

    Parameters
    ----------
    fit : Fit
        Of two or more sites.
    groups : dict, optional
        From a title to station labels or names. By default the groups are near neighbours and
        scattered stations, from a few to all.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = sm.plot.group_maxima(fit, groups={"Three": ["S0", "S1", "S2"]})
    """
    record = record_of(fit)
    if groups is None:
        members = default_groups(record)
    elif isinstance(groups, Mapping) and 0 < len(groups) <= layout.MOST_PANELS:
        members = {str(title): site_indices(record, sites) for title, sites in groups.items()}
    else:
        raise InputError(
            f"Give 1 to {layout.MOST_PANELS} groups as a dict, such as {{'coast': ['A', 'B']}}."
        )
    sites = np.unique(np.concatenate(list(members.values())))
    observed = Residuals.of(record).values[:, sites]
    simulated = np.where(np.isnan(observed), np.nan, _simulated_records(record, sites))
    figure, panels = layout.panels(len(members), columns=3, height=2.1, width=3.0)
    for axes, (title, group) in zip(panels, members.items(), strict=True):
        columns = np.searchsorted(sites, group)
        years = np.isfinite(observed[:, columns]).any(axis=1)
        ordered = np.sort(np.nanmax(observed[years][:, columns], axis=-1))
        records = np.sort(np.nanmax(simulated[:, years][..., columns], axis=-1))
        draw_quantiles(axes, ordered, np.quantile(records, [0.025, 0.5, 0.975], axis=0))
        style.write(axes.set_title, style.shorten(title, 38), size=8.5)
    label_quantiles(figure, record, "QQ plots of each year's most extreme value in a group")
    return figure


def default_groups(fit: FitRecord) -> dict[str, Integers]:
    sites = fit.dependence_sites
    count, total = len(sites), fit.data.sizes["site"]
    if count < 2:
        raise InputError("One station makes no group: fit two or more to see this picture.")
    positions = None if fit.positions is None else fit.positions[sites]
    sizes = [size for size in (3, 6, 12) if size < count]
    groups = {}
    if positions is not None:
        for size, centre in zip(sizes, spread_out(positions, count, 3, [0]), strict=False):
            distances = np.linalg.norm(positions - positions[centre], axis=1)
            near = np.argsort(distances)[:size]
            name = site_title(fit, sites[centre], 16)
            groups[f"{size} within {distances[near[-1]]:,.0f} km of {name}"] = sites[near]
    for size in sizes[-2:]:
        groups[f"{size} scattered sites"] = sites[spread_out(positions, count, size, [count - 1])]
    largest = sites[spread_out(positions, count, _LARGEST_DEFAULT, [0])]
    whole = f"All {total} sites" if len(largest) == total else f"{len(largest)} of {total:,} sites"
    return groups | {whole: largest}


def _simulated_records(fit: FitRecord, sites: Integers) -> Floats:
    """Over (record, year, site), on the unit Gumbel scale."""
    if len(sites) > _MOST_SITES:
        raise InputError(f"The groups hold {len(sites)} stations: choose at most {_MOST_SITES}.")
    rng, years = np.random.default_rng(0), fit.data.sizes["year"]
    distributions = distributions_at(fit, sites, _DRAWS)
    length = years * math.ceil(_RECORDS / len(distributions))
    fields = [distribution.simulate(length, seed=rng) for distribution in distributions]
    return np.log(np.concatenate(fields)).reshape(-1, years, len(sites))
