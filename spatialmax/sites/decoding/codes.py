"""Codes for a missing value that nothing declares, also after a change of units."""

import numpy as np

from spatialmax.arrays import Booleans, Floats

_LOW = [-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32767, -32768]
_HIGH = [999.9, 999.99, 9999, 9999.9, 32767, 99999, 999999]
_FOOT = 0.3048
_FACTORS = [
    *(1, 0.1, 0.01, 0.001, 10, 1000),
    *(25.4, 2.54, 0.254, 1 / 25.4, _FOOT, _FOOT**3, _FOOT**-3),
    *(24, 3600, 86400, 1 / 3600, 1 / 86400),
    *(0.44704, 1852 / 3600, 3.6, 1 / 3.6),  # speeds
]
_ABSURD = 1e19  # such as CMIP's 1e20, or NetCDF's default fill value
_COLDER_THAN_WEATHER = -70
_MOST_CODES = 4


def _disguises(codes: list[float]) -> Floats:
    """The codes in other units, without those that are ordinary numbers, such as -9.9."""
    plain = np.array(codes, float)
    degrees = np.concatenate([plain, plain[np.abs(plain) > 900] / 10])
    celsius = (degrees - 32) / 1.8
    shifted = [degrees + 273.15, degrees - 273.15, celsius, celsius + 273.15, 1.8 * degrees + 32]
    every = np.concatenate([np.outer(plain, _FACTORS).ravel(), *shifted])
    ordinary = (every > _COLDER_THAN_WEATHER) & np.isclose(every, every.round(4), 1e-9, 0)
    return every[~ordinary | (every > 100)]


_LOW_CODES = np.append(_disguises(_LOW), -(2**31))
_HIGH_CODES = np.append(_disguises(_HIGH), [999, 99.99 * 25.4])
_HIGH_CODES = _HIGH_CODES[(_HIGH_CODES > 900) | np.isclose(_HIGH_CODES, 9999 * _FOOT**3)]


def _among(value: float, codes: Floats) -> bool:
    return bool((np.abs(codes - value) <= 1e-5 * abs(value)).any())  # six digits are often kept


def without_codes(
    values: Floats, *, never_negative: bool = False, few: bool = False
) -> tuple[Floats, list[float]]:
    """The values with NaN for what is surely a code, and those codes.

    A code is the lowest or highest value, lies apart from the rest, and is either a usual one
    in some units or repeats. With ``few``, the values are extremes rather than a stretch of a
    series, so that a handful of them shows the range.

    >>> from spatialmax.sites.decoding.codes import without_codes
    >>> without_codes(np.array([12.0, -28316.8, 40.5]))
    (array([12. ,  nan, 40.5]), [-28316.8])
    """
    codes: list[float] = []
    while values.size and len(codes) < _MOST_CODES:
        low, high = (float(f.reduce(values, axis=None)) for f in (np.fmin, np.fmax))
        if _is_low_code(values, low, high, never_negative, 2 if few else 20):
            codes.append(low)
        elif (high > 0 and _is_absurd(values, high)) or (
            not few and _is_high_code(values, low, high)
        ):
            codes.append(high)
        else:
            break
        values = np.where(values == codes[-1], np.nan, values)
    return values, codes


def _is_absurd(values: Floats, value: float) -> bool:
    """Huge, and not merely so because the units are small."""
    size = abs(value)
    if not _ABSURD < size < np.inf:
        return False
    return not ((np.abs(values) < size * 0.999) & (np.abs(values) > size / 1000)).any()


def _is_low_code(values: Floats, low: float, high: float, never_negative: bool, least: int) -> bool:
    if not np.isfinite(low):
        return False
    usual = _among(low, _LOW_CODES)
    if (low < 0 and _is_absurd(values, low)) or (
        low == high and usual and (low < 0 or values.size > least)
    ):
        return True
    if low == high or not (low < 0 or usual):
        return False
    above = values > low
    following = float(np.min(values, where=above, initial=high))
    gap, spread = following - low, high - following
    if low > 0:
        return 180 < following < 350 and gap > spread / 2  # -99.9 °C in kelvins
    if usual and (following >= 0 or (low < _COLDER_THAN_WEATHER and gap > spread / 2)):
        return True
    if np.count_nonzero(above) < least or spread == 0:
        return False
    # Packing may turn 0 into a little less, and -1 often stands for a trace.
    if never_negative and following >= 0 and low not in (-1, -0.1):
        return -low > max(high / 100, float(np.min(values, where=values > 0, initial=high)))
    far = gap / max(spread, abs(following), abs(high))
    return far > 50 or (far > 5 and int(np.count_nonzero(values == low)) > 1)


def _is_high_code(values: Floats, low: float, high: float) -> bool:
    """A real extreme must not be lost, so a high code has to repeat."""
    if not np.isfinite(high) or not _among(high, _HIGH_CODES):
        return False
    count = int(np.count_nonzero(values == high))
    if low == high:
        return count > 20 and high > 2500
    preceding = float(np.max(values, where=values < high, initial=low))
    return count > 1 and high - preceding > max(preceding - low, preceding / 2)


def is_doubtful(values: Floats) -> Booleans:
    """Infinities, and a highest value that is a usual code and lies far from the others."""
    wrong = np.isinf(values)
    finite = values[np.isfinite(values)]
    if finite.size and _among(high := float(finite.max()), _HIGH_CODES):
        others = finite[finite < high]
        if not others.size or high > 2 * others.max() - others.min():
            wrong |= values == high
    return wrong


def is_missing_code(values: Floats) -> Booleans:
    """Where a sample of values has a code, whether sure or doubtful."""
    return np.isin(values, without_codes(values, few=True)[1]) | is_doubtful(values)


def taken_as_missing(code: float) -> str:
    """What the user is told."""
    return f"The value {code:g} lies far from all the others, and is taken as a code for no data."
