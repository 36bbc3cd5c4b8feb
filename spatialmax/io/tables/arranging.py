"""From the records of one or several files to an array."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from spatialmax.arrays import Floats, Integers
from spatialmax.errors import InputError, SpatialmaxWarning
from spatialmax.io.options import option
from spatialmax.io.tables.dates import NO_DATE, water_years, years_of
from spatialmax.io.tables.identifiers import loose_key
from spatialmax.io.tables.records import Mark, Records
from spatialmax.sites.maxima import require_size
from spatialmax.sites.times import block_years

MAXIMUM_DAILY_VALUES = 100_000_000
Data = TypeVar("Data", xr.Dataset, xr.DataArray)


class _Pile:
    """The records of several files, end to end."""

    def __init__(self, parts: Sequence[Records]) -> None:
        _require_alike(parts)
        self.parts = parts
        self.starts = np.cumsum([0, *(len(part.value) for part in parts)])
        numbers: dict[str, int] = {}
        own = [[numbers.setdefault(label, len(numbers)) for label in p.labels] for p in parts]
        self.site = _join([np.array(o, np.int32)[p.site] for o, p in zip(own, parts, strict=True)])
        self.value = _join([part.value for part in parts])
        self.labels = list(numbers)
        _warn_near_labels(self.labels)

    def marks(self) -> dict[str, Mark]:
        """The marks of all the files, blank where one has none."""
        result = {}
        for name, mark in {k: m for part in self.parts for k, m in part.marks.items()}.items():
            blank = "" if mark.values.dtype.kind == "O" else np.nan
            own = [
                p.marks[name].values
                if name in p.marks
                else np.full(len(p.value), blank, mark.values.dtype)
                for p in self.parts
            ]
            result[name] = Mark(_join(own), mark.about)
        return result

    def place(self, record: int) -> str:
        file = int(np.searchsorted(self.starts, record, side="right")) - 1
        return (
            f"{self.parts[file].source} line {self.parts[file].lines[record - self.starts[file]]}"
        )

    def clash(self, first: int, second: int, when: object) -> str:
        return (
            f"Station {self.labels[self.site[first]]} has two values for {when} "
            f"({self.value[first]:g} in {self.place(first)} and {self.value[second]:g} in "
            f"{self.place(second)})"
        )


def by_member(parts: Sequence[Records], arrange: Callable[[Sequence[Records]], Data]) -> Data:
    """Arrange the records of each member of an ensemble, and stack the results."""
    members = list(dict.fromkeys(part.member for part in parts))
    if len(members) == 1:
        return arrange(parts)
    if None in members:
        raise InputError("Only some of the files name a member: give each a column member.")
    _require_alike(parts)
    each: list[Any] = [arrange([p for p in parts if p.member == member]) for member in members]
    index = pd.Index(members, name="member", dtype=object)
    return xr.concat(each, index, coords="different", compat="equals", join="outer")


def daily_array(parts: Sequence[Records]) -> xr.DataArray:
    """Values over (time, site). Files may overlap where they agree."""
    for part in parts:
        if part.date is None or _has_one_a_year(part) or "peak_code" in part.marks:
            raise InputError(
                f"{part.source} has values by year, not by day: if these are maxima already, read "
                "them with read_maxima or fit them directly."
            )
    pile = _Pile(parts)
    dates = _join([part.date for part in parts])
    step, times = _sorted_codes(dates)
    shape = (len(times), len(pile.labels))
    if shape[0] * shape[1] > MAXIMUM_DAILY_VALUES:
        raise InputError(
            f"{shape[0]:,} dates at {shape[1]:,} stations are past the limit of "
            f"{MAXIMUM_DAILY_VALUES:,} values: make maxima for fewer stations at a time."
        )
    present = np.flatnonzero(~np.isnan(pile.value))
    cell = step[present] * shape[1] + pile.site[present]
    values = np.full(shape[0] * shape[1], np.nan)
    values[cell] = pile.value[present]
    if np.count_nonzero(~np.isnan(values)) < len(cell):
        _settle_overlap(pile, present, cell, values, dates)
    coordinates = {"time": times, "site": np.array(pile.labels, str)}
    first = parts[0]
    daily = xr.DataArray(
        values.reshape(shape), coordinates, name=first.name, attrs=first.attributes
    )
    for name, mark in pile.marks().items():
        marked, grid = mark.values > 0, np.zeros(shape, np.int16)
        grid[step[marked], pile.site[marked]] = mark.values[marked]
        daily.coords[name] = (("time", "site"), grid, mark.about)
    return daily


def yearly_dataset(parts: Sequence[Records]) -> xr.Dataset:
    """``maxima(year, site)``, with dates of occurrence and covariates."""
    pile = _Pile(parts)
    dates = _join([np.full(len(p.value), NO_DATE) if p.date is None else p.date for p in parts])
    years = _join([years_of(p.date) if p.year is None else p.year for p in parts])
    if all(part.year is None for part in parts) and not np.isnat(dates).any():
        years = _years_of_blocks(pile, dates)
    step, axis = _sorted_codes(years)
    cell = step * len(pile.labels) + pile.site
    if pd.Index(cell).has_duplicates and _are_short_blocks(pile, dates):
        step, axis = _sorted_codes(dates)
        cell = step * len(pile.labels) + pile.site
    if (repeated := pd.Index(cell).duplicated()).any():
        second = int(repeated.argmax())
        way_out = "keep one, and label seasons that span New Year in a column named year"
        when = axis[step[second]] if axis.dtype.kind == "M" else f"{years[second]:g}"
        raise InputError(
            f"{pile.clash(int(np.argmax(cell == cell[second])), second, when)}: {way_out}."
        )
    shape = (len(axis), len(pile.labels))
    require_size(parts[0].source, shape[0] * shape[1])

    def arranged(values: Any) -> Any:
        blank = {"M": NO_DATE, "O": ""}.get(values.dtype.kind, np.nan)
        grid = np.full(shape[0] * shape[1], blank, values.dtype)
        grid[cell] = values
        return grid.reshape(shape)

    data = xr.Dataset(
        {"maxima": (("year", "site"), arranged(pile.value), parts[0].attributes)},
        {"year": axis, "site": np.array(pile.labels, str)},
    )
    if axis.dtype.kind != "M" and (occurred := _occurrences(pile, dates, years)) is not None:
        data.coords["date"] = (("year", "site"), arranged(occurred))
    for name in parts[0].covariates:
        columns = [part.covariates.get(name, np.array([])) for part in parts]
        if len({c.dtype for c in columns}) == 1 and sum(map(len, columns)) == len(cell):
            variable = narrowest(arranged(_join(columns)))
            if variable.ndim == 1 or variable.dtype.kind == "f":
                units = parts[0].covariate_units.get(name) if variable.dtype.kind == "f" else None
                data.coords[name] = (
                    variable.dims,
                    variable.data,
                    {"units": units} if units else {},
                )
    for name, mark in pile.marks().items():
        data.coords[name] = (("year", "site"), arranged(mark.values), mark.about)
    return data


def _years_of_blocks(pile: _Pile, dates: Any) -> Integers:
    """Calendar years, unless the dates open water years, or only these have one value each."""

    def repeat(years: Integers) -> bool:
        return pd.Index(years * len(pile.labels) + pile.site).has_duplicates

    if not repeat(years_of(dates)):
        return block_years(dates)
    if repeat(years := water_years(dates)) or len(np.unique(years)) < 5:
        return years_of(dates)
    warnings.warn(
        f"{pile.parts[0].source} has one value for each year from October, but not for each "
        "calendar year, so these water years are used, each named by its end.",
        SpatialmaxWarning,
        stacklevel=2,
    )
    return years


def narrowest(grid: Any) -> xr.Variable:
    """Values over (year, site), on the one dimension that they vary along if there is one."""
    frame = pd.DataFrame(np.where(grid == "", None, grid) if grid.dtype.kind == "O" else grid)
    for name, along in (("site", frame), ("year", frame.T)):
        first = along.bfill().iloc[0]
        if (along.eq(first) | along.isna()).all(axis=None) and (along.count() > 1).any():
            text = grid.dtype.kind == "O"
            return xr.Variable(name, first.fillna("").to_numpy(str) if text else first.to_numpy())
    return xr.Variable(("year", "site"), grid)


def own_places(parts: Sequence[Records], labels: Sequence[str]) -> pd.DataFrame:
    """What the data files themselves say about their stations."""
    frames = [part.places for part in parts if part.places is not None]
    if not frames:
        return pd.DataFrame(index=pd.Index(labels))
    if any(frame.attrs != frames[0].attrs for frame in frames):
        raise InputError("The files give their coordinates in different ways: use a station file.")
    places = pd.concat(frames)
    places = places[~places.index.duplicated(keep="last")].reindex(labels)
    places.attrs = frames[0].attrs
    return places


def _has_one_a_year(part: Records) -> bool:
    if part.year is None or len(pd.unique(part.year)) < 3:
        return False
    return not pd.Index(part.year * len(part.labels) + part.site).has_duplicates


def _join(arrays: list[Any]) -> Any:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _sorted_codes(times: Any) -> tuple[Integers, Any]:
    """Like ``np.unique`` with its inverse, but only the distinct times are sorted."""
    codes, distinct = pd.factorize(times.view(np.int64))
    order = np.argsort(distinct.view(times.dtype))
    return np.argsort(order)[codes], distinct.view(times.dtype)[order]


def _require_alike(parts: Sequence[Records]) -> None:
    first = parts[0]
    for part in parts[1:]:
        for what, own, other in (
            ("units", *(p.attributes.get("units", "no stated units") for p in (first, part))),
            ("kinds", *(p.attributes.get("extreme", "maximum") for p in (first, part))),
            ("quantities", first.name.casefold(), part.name.casefold()),
        ):
            if own != other:
                raise InputError(
                    f"{first.source} and {part.source} hold different {what} ({own} and {other}): "
                    f"give files that match, and choose with {option('variable')} and "
                    f"{option('units')}."
                )


def _warn_near_labels(labels: list[str]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if (other := seen.setdefault(loose_key(label), label)) != label:
            warnings.warn(
                f"{other!r} and {label!r} count as two stations: spell them alike if they are one.",
                SpatialmaxWarning,
                stacklevel=2,
            )
            return


def _settle_overlap(
    pile: _Pile, present: Integers, cell: Integers, values: Floats, dates: Any
) -> None:
    """Give each date that stands twice its most trusted value; equal trust must agree."""
    trust = _join([np.zeros(len(p.value)) if p.trust is None else p.trust for p in pile.parts])
    twice = pd.Index(cell).duplicated(keep=False)
    rows = pd.DataFrame({"record": present[twice], "cell": cell[twice]})
    rows = rows.assign(trust=trust[rows["record"]], value=pile.value[rows["record"]])
    rows = rows[rows["trust"] == rows.groupby("cell")["trust"].transform("max")]
    rows = rows.drop_duplicates(["cell", "value"])
    if (differing := rows.duplicated("cell")).any():
        first, second = rows["record"][rows["cell"] == rows["cell"][differing].iloc[0]].iloc[:2]
        when = str(dates[first]).removesuffix("T00:00:00")
        raise InputError(f"{pile.clash(first, second, when)}: keep one of them.")
    values[rows["cell"]] = rows["value"]


def _are_short_blocks(pile: _Pile, dates: Any) -> bool:
    """Whether the dates label blocks of less than a year, such as fortnights; daily is refused."""
    if np.isnat(dates).any():
        return False
    steps = pd.DataFrame({"site": pile.site, "date": dates}).drop_duplicates().sort_values("date")
    gap = steps.groupby("site")["date"].diff().median() / pd.Timedelta(days=1)
    if gap < 5 or 27 < gap < 32:
        raise InputError(
            f"{pile.parts[0].source} holds {'daily' if gap < 5 else 'monthly'} values, not annual "
            "maxima: make those first, with `spatialmax maxima`, or read_daily and block_maxima."
        )
    shared = len(steps) > 0.5 * steps["date"].nunique() * len(pile.labels)
    return bool(gap < 200 and shared)


def _occurrences(pile: _Pile, dates: Any, years: Floats) -> Any:
    """The dates, if they are those of the maxima rather than labels of years or months."""
    known = ~np.isnat(dates) & ~np.isnan(pile.value)
    days = pd.DatetimeIndex(dates[known])
    if not known.any() or (len(days) > 3 and days.day.nunique() == 1):
        return None
    if (far := known & (np.abs(years_of(dates) - years) > 1)).any():
        first = int(far.argmax())
        warnings.warn(
            f"The dates were left out, as {pile.place(first)} has "
            f"{dates[first].astype('M8[D]')} in the year {years[first]:g}: check both.",
            SpatialmaxWarning,
            stacklevel=2,
        )
        return None
    return np.where(known, dates, NO_DATE)
