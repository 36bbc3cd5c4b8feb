"""Converting between units, through UDUNITS."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from spatialmax.arrays import Floats
from spatialmax.errors import InputError

if TYPE_CHECKING:
    from cf_units import Unit

STANDARD_GRAVITY = 9.80665
"""In m s⁻²: geopotential over this is height."""

# What people write, where UDUNITS has no such name or means another thing (C is its coulomb).
_SPELLINGS = {
    r"(°|deg(rees?)?)?[ _]?(c|celsius|centigrade)": "degC",
    r"(°|deg(rees?)?)?[ _]?(f|fahrenheit)": "degF",
    r"(°|deg(rees?)?)?[ _]?(k|kelvins?)": "K",
    r"gpm|geopotential[ _]met(er|re)s?": "m",
    r"gpdm|gpdam": "dam",
    r"us[ _-]?(survey[ _])?(ft|foot|feet)|ftus": "US_survey_foot",
    r"nmi": "nautical_mile",
}
_DATUM = re.compile(r"(?i)(?<=\w)[ _]?\(?(a\.?m?\.?s\.?l\.?|msl|above .*)\)?$")
_UNSTATED = ("", "unknown", "none", "no_unit", "n/a", "-", "?")
_DIFFERENCE = re.compile(
    r"(?i)anomal|differen|deviation|amplitude|^(gmst|warming|delta)|temperature[ _](range|change)"
)
_LEAST_KELVIN = 150  # no air is this cold in kelvin, or this hot in degrees


def units_of(attributes: Mapping[Any, Any]) -> str | None:
    """The units that a variable's attributes state, if they state any."""
    units = str(attributes.get("units") or "").strip()
    return None if units.lower() in _UNSTATED else units


def convert(
    values: ArrayLike, source: str, target: str, *, difference: bool = False
) -> Floats | None:
    """Express values in other units.

    Geopotential and height convert into each other by the standard gravity.

    Parameters
    ----------
    values : array_like
        The numbers, in the ``source`` units.
    source, target : str
        Units as UDUNITS or people spell them.
    difference : bool
        Whether the values are differences, which a temperature scale's zero does not shift.

    Returns
    -------
    ndarray or None
        None if either unit is not known, or they measure different things.

    Examples
    --------
    >>> from spatialmax.sites.units import convert
    >>> convert([1000], "ft", "m").round(1)
    array([304.8])
    """
    numbers = np.asarray(values, dtype=float)
    if source.strip() == target.strip():
        return numbers
    old, new = _parsed(source), _parsed(target)
    if old is None or new is None:
        return None
    if _measures(source, "m2 s-2") and _measures(target, "m"):
        old = old / _parsed(f"{STANDARD_GRAVITY} m s-2")
    elif _measures(source, "m") and _measures(target, "m2 s-2"):
        old = old * _parsed(f"{STANDARD_GRAVITY} m s-2")
    if not old.is_convertible(new):
        return None
    return np.asarray(old.convert(numbers, new) - (old.convert(0.0, new) if difference else 0.0))


def in_units_of(
    name: str,
    values: ArrayLike,
    attributes: Mapping[Any, Any],
    fitted: ArrayLike,
    fitted_attributes: Mapping[Any, Any],
) -> Floats:
    """Values of ``name`` in the units of the ``fitted`` ones, or a refusal.

    Values that state no units are taken to be in the fitted ones.
    """
    numbers, fitted = np.asarray(values, dtype=float), np.asarray(fitted, dtype=float)
    source, target = units_of(attributes), units_of(fitted_attributes)
    if source is None:
        return numbers
    if target is None:
        _require_likely_alike(name, numbers, source, fitted)
        return numbers
    difference = False
    if _measures(source, "K") and _measures(target, "K"):
        sides = [_is_difference(numbers, attributes), _is_difference(fitted, fitted_attributes)]
        if set(sides) == {True, False}:
            raise InputError(
                f"Of the fitted '{name}' and the one given, one is a temperature and the other a "
                "difference of temperatures: give both against the same baseline."
            )
        words = f"{name} {_words(attributes)} {_words(fitted_attributes)}"
        difference = True in sides or (False not in sides and bool(_DIFFERENCE.search(words)))
    converted = convert(numbers, source, target, difference=difference)
    if converted is not None:
        return converted
    if source.casefold() == target.casefold():
        return numbers
    raise InputError(
        f"'{name}' is given in {source!r} but was fitted in {target!r}, and one cannot be "
        f"converted to the other: give it in {target!r}, and say so in its units attribute."
    )


def _require_likely_alike(name: str, values: Floats, units: str, fitted: Floats) -> None:
    """Where the fitted data state no units, refuse what is probably in others."""
    doubtful = _measures(units, "m2 s-2") and not _overlap(values, fitted)
    if name == "elevation":
        doubtful = _parsed(units) is not None and _parsed(units) != _parsed("m")
    elif _measures(units, "K") and np.isfinite(values).any():
        doubtful = (np.nanmedian(values) > _LEAST_KELVIN) != (np.nanmedian(fitted) > _LEAST_KELVIN)
    if doubtful:
        raise InputError(
            f"'{name}' is given in {units!r}, but the fitted data do not state its units, so it "
            "cannot be converted: state them in its units attribute before fitting, or give it "
            "in the fitted units with no units attribute."
        )


def _overlap(values: Floats, fitted: Floats) -> bool:
    return bool(((values >= np.nanmin(fitted)) & (values <= np.nanmax(fitted))).any())


def _is_difference(values: Floats, attributes: Mapping[Any, Any]) -> bool | None:
    """Whether temperatures are anomalies or the like, where CF's attribute or their size tells."""
    known = values[np.isfinite(values)]
    if _parsed(str(attributes["units"])) == _parsed("K") and known.size:
        return bool(np.median(known) < _LEAST_KELVIN)
    stated = str(attributes.get("units_metadata", ""))
    return "difference" in stated if "difference" in stated or "on_scale" in stated else None


def _words(attributes: Mapping[Any, Any]) -> str:
    return f"{attributes.get('long_name', '')} {attributes.get('standard_name', '')}"


def _measures(units: str, like: str) -> bool:
    parsed = _parsed(units)
    return parsed is not None and parsed.is_convertible(_parsed(like))


@lru_cache(maxsize=256)
def _parsed(units: str) -> "Unit | None":
    from cf_units import Unit, suppress_errors  # loading its database takes a tenth of a second

    text = unicodedata.normalize("NFKC", units.replace("º", "°")).replace("−", "-").strip(" []")
    text = _DATUM.sub("", text)
    known = (name for pattern, name in _SPELLINGS.items() if re.fullmatch(pattern, text.lower()))
    text = next(known, text)
    # In capitals, as in "FT" or "KM", the case says nothing.
    for spelling in (text.lower(), text) if text.isupper() and text != "K" else (text,):
        try:
            with suppress_errors():
                unit = Unit(spelling)
        except ValueError:
            continue
        return None if unit.is_unknown() or unit.is_no_unit() else unit
    return None
