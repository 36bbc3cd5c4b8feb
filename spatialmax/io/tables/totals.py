"""Rain that was measured once for several days."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.io.blocks.series import SPAN
from spatialmax.io.tables.records import Mark, Records

_LONGEST_GUESS = 31  # days
_ABOUT = {"long_name": "days in the total that ends on this day", "units": "1"}


def with_totals(
    daily: Records, totals: Records, spans: Floats, unread: Booleans | None = None
) -> Records:
    """The daily records with each total spread evenly over its days.

    That is the least that the wettest of them can have had; `block_maxima` marks the years in
    which it could have been the wettest of all. Where ``spans`` is NaN, a total reaches back to
    the last day with a value that is not ``unread``.
    """
    kept = ~np.isnan(totals.value) & ~np.isnat(totals.date)
    labels = list(dict.fromkeys([*daily.labels, *totals.labels]))
    site = pd.Index(labels).get_indexer(pd.Index(totals.labels))[totals.site[kept]]
    date, spans = totals.date[kept], spans[kept]
    if not kept.any():
        return daily
    unknown = ~(spans >= 1)
    if unknown.any():
        spans = np.where(unknown, _days_since_reading(daily, unread, site, date), spans)
    days = spans.astype(np.int64)
    owner = np.repeat(np.arange(len(days)), days)
    back = np.repeat(days.cumsum(), days) - 1 - np.arange(len(owner))
    blank = np.zeros(len(daily.value))
    added: dict[str, Any] = {
        "site": site[owner],
        "value": (totals.value[kept] / days)[owner],
        "lines": totals.lines[kept][owner],
        "date": date[owner] - back.astype("m8[D]"),
    }
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(daily, name), new]) for name, new in added.items()
    }
    marks = {SPAN: Mark(np.append(blank, np.where(back == 0, days[owner], 0)), _ABOUT)}
    trust = np.append(blank, 1 + owner)  # the shares take the place of what those days had
    return replace(daily, labels=labels, year=None, trust=trust, marks=marks, **joined)


def _days_since_reading(
    daily: Records, unread: Booleans | None, site: Integers, date: Any
) -> Integers:
    def keys(sites: Integers, dates: Any) -> Integers:
        return sites.astype(np.int64) * 2**32 + dates.astype("M8[D]").astype(np.int64)

    read = ~np.isnan(daily.value) & ~np.isnat(daily.date) & (True if unread is None else ~unread)
    own = keys(site, date)
    earlier = np.unique(np.concatenate([[-(2**40)], keys(daily.site[read], daily.date[read]), own]))
    return np.minimum(own - earlier[np.searchsorted(earlier, own) - 1], _LONGEST_GUESS)


def some(records: Records, chosen: Booleans) -> Records:
    """The records with no value but in the chosen rows."""
    return replace(records, value=np.where(chosen, records.value, np.nan))
