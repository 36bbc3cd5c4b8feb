"""Which values of canonical maxima are known only by a bound.

The coordinate ``value_kind(year, site)`` says so, and ``maxima`` holds the bound, or 0 in a dry
year. So any part of the data, and any file of them, carries its own censoring.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from spatialmax.arrays import Booleans, Floats, Integers
from spatialmax.margins.dry_years import DryYears

EXACT, CENSORED, DRY, BEYOND_BOUND = range(4)
"""Stored in files. The last is an exact value that would have been censored if it were milder."""
KIND = "value_kind"
_MEANINGS = "exact censored dry beyond_bound"


def kinds_of(data: xr.Dataset) -> Integers:
    """The kind of each value, over (year, site)."""
    maxima = data["maxima"].transpose("year", "site").values
    if KIND not in data.variables or data[KIND].attrs.get("flag_meanings") != _MEANINGS:
        return np.full(maxima.shape, EXACT)
    kinds = np.nan_to_num(data[KIND].transpose("year", "site").values).astype(int)
    return np.where(np.isnan(maxima), EXACT, kinds)


def with_kinds(data: xr.Dataset, values: Floats, kinds: Integers) -> xr.Dataset:
    attributes = {"long_name": "how the value is known", "flag_meanings": _MEANINGS}
    flags = xr.Variable(("year", "site"), kinds.astype(np.int8), attributes)
    flags.attrs["flag_values"] = np.arange(4, dtype=np.int32)
    return data.assign(maxima=data["maxima"].copy(data=values)).assign_coords({KIND: flags})


def hidden_in(data: xr.Dataset) -> Booleans:
    """Over (year, site): whether the value is censored or dry."""
    return np.isin(kinds_of(data), (CENSORED, DRY))


def censoring_words(data: xr.Dataset) -> str:
    """To follow a count of the values: ", of which 614 censored and 98 dry", or nothing."""
    kinds = kinds_of(data)
    counts = {"censored": (kinds == CENSORED).sum(), "dry": (kinds == DRY).sum()}
    parts = [f"{count:,} {word}" for word, count in counts.items() if count]
    return f", of which {' and '.join(parts)}" if parts else ""


@dataclass(frozen=True)
class Censoring:
    """The censored and dry values of data that have some. Arrays are over (year, site)."""

    censored: Booleans
    dry: Booleans
    bounded: Booleans
    """Where a bound applied, whether or not the value passed it."""
    dry_years: DryYears | None

    @classmethod
    def of(cls, data: xr.Dataset) -> "Censoring | None":
        kinds = kinds_of(data)
        censored, dry = kinds == CENSORED, kinds == DRY
        if not (censored.any() or dry.any()):
            return None
        bounded = censored | (kinds == BEYOND_BOUND)
        # Under a bound a dry year cannot be told from a mild one.
        counted = ~np.isnan(data["maxima"].values) & ~bounded
        return cls(censored, dry, bounded, DryYears.of(dry, counted) if dry.any() else None)

    def at_sites(self, sites: Integers) -> "Censoring":
        dry = self.dry_years
        if dry is not None:
            dry = replace(dry, by_site=dry.by_site[:, sites], chance=dry.chance[sites])
        return Censoring(self.censored[:, sites], self.dry[:, sites], self.bounded[:, sites], dry)

    @property
    def hidden(self) -> Booleans:
        return self.censored | self.dry

    @property
    def dry_chance(self) -> Floats | None:
        """The estimate by site, at which the rest of the model is fitted."""
        return None if self.dry_years is None else self.dry_years.chance
