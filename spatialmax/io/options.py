"""The options that settle how a file is read."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypedDict

from pyproj import CRS

from spatialmax.errors import InputError
from spatialmax.sites.cleaning import listing
from spatialmax.sites.geodesy import parse_crs

ROLES: tuple[str, ...] = (
    "station",
    "name",
    "year",
    "month",
    "day",
    "date",
    "lon",
    "lat",
    "x",
    "y",
    "elevation",
)
ROLES += ("hour", "member")
_CHOICES = {"layout": ("long", "wide"), "decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd")}


class ReadingOptions(TypedDict, total=False):
    """The keywords that every reader takes; `read_maxima` describes them."""

    variable: str | None
    units: str | None
    layout: str | None
    columns: Mapping[str, str] | None
    missing: str | float | Iterable[str | float] | None
    decimal: str | None
    date_order: str | None
    encoding: str | None
    sheet: str | None
    crs: str | int | CRS | None
    keep_flagged: bool
    select: Mapping[str, str | float] | None
    historic: bool


@dataclass(frozen=True)
class Reading:
    """What the user said about the files; None leaves it to their content."""

    variable: str | None = None
    units: str | None = None
    layout: str | None = None
    columns: Mapping[str, str] | None = None
    missing: tuple[str, ...] | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    crs: Any = None
    keep_flagged: bool = False
    select: Mapping[str, Any] | None = None
    historic: bool = False

    @classmethod
    def of(cls, **given: Any) -> "Reading":
        """Check the keywords of a reader."""
        known = [field.name for field in fields(cls)]
        if unknown := [name for name in given if name not in known]:
            raise InputError(f"There is no option {unknown[0]}: choose from {listing(known, 20)}.")
        for name, choices in _CHOICES.items():
            if given.get(name) not in (None, *choices):
                spelled = " or ".join(map(repr, choices))
                raise InputError(f"{name}={given[name]!r} is not known: give {spelled}.")
        if wrong := [role for role in given.get("columns") or () if role not in ROLES]:
            raise InputError(
                f"{option('columns')} has no role {wrong[0]!r}: choose from {listing(ROLES, 20)}, "
                f"and name the values with {option('variable')}."
            )
        if given.get("encoding") is not None:
            _require_encoding(given["encoding"])
        if given.get("crs") is not None:
            given["crs"] = parse_crs(str(given["crs"]))
        if (codes := given.get("missing")) is not None:
            several = isinstance(codes, Iterable) and not isinstance(codes, str)
            given["missing"] = tuple(str(code).strip() for code in (codes if several else [codes]))
        return cls(**given)

    @property
    def missing_numbers(self) -> list[float]:
        """Those of the user's missing codes that are numbers."""
        numbers = (_as_number(code) for code in self.missing or ())
        return [number for number in numbers if number is not None]

    def for_covariates(self) -> "Reading":
        """A code such as 0 or 99 for the values is a real height or longitude."""
        if self.missing is None:
            return self
        codes = [c for c in self.missing if (n := _as_number(c)) is None or not 0 <= n < 1000]
        return replace(self, missing=tuple(codes))


def option(name: str, value: object = None) -> str:
    """An option as Python and the command line spell it, for a message."""
    flag = "--" + name.replace("_", "-")
    if value is None:
        return f"{name}= ({flag})"
    return f"{name}=True ({flag})" if value is True else f"{name}={value!r} ({flag} {value})"


def _as_number(code: str) -> float | None:
    try:
        return float(code.replace(",", "."))
    except ValueError:
        return None


def _require_encoding(name: str) -> None:
    try:
        codecs.lookup(name)
        "a".encode(name)
    except LookupError:
        raise InputError(
            f"The encoding {name!r} is not known: give a name such as cp1252, cp949 or utf-16."
        ) from None
