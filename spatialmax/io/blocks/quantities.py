"""What kind of quantity a series holds, as far as its name and units tell."""

import re

import xarray as xr

_RAIN = re.compile(
    r"rain|precip|prcp|snowfall|runoff|nieder|neerslag|nederb|pluie|lluvia"
    r"|\b(tp|pr|rr|rd|cp|lsp|ppt|prec|rsk)\b"
)
_FLOW = re.compile(r"flow|discharge|abfluss|wind ?speed|gust|\b(cfs|cusecs|cumecs)\b")
_HEAT = re.compile(r"temp|\b(t2m?|tas\w*|tmax|tmin|tmean|tavg|t[xng])\b")
_STATE = re.compile(r"anomal|differen|change|depth|level|ground|snwd|\bswe\b|index")
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600}
_SECONDS |= {"d": 86400, "day": 86400}
_PER = "|".join(_SECONDS)
_RATE = re.compile(rf"(.+?)\s*(?:/\s*({_PER})|[ .*]({_PER})(?:\*\*|\^)?-1)")


def words_of(series: xr.DataArray) -> str:
    """The name, long name and standard name, in lower case."""
    texts = (series.name, *(series.attrs.get(key) for key in ("long_name", "standard_name")))
    return " ".join(str(text) for text in texts if text).lower().replace("_", " ")


def _units(series: xr.DataArray) -> str:
    units = str(series.attrs.get("units", "")).strip()
    return {"cfs": "ft3/s", "cusecs": "ft3/s", "cumecs": "m3/s"}.get(units.lower(), units)


def is_rain(series: xr.DataArray) -> bool:
    """Whether it is named as rain, or as another amount that falls or runs off."""
    return bool(_RAIN.search(words_of(series)) and not _STATE.search(words_of(series)))


def is_never_negative(series: xr.DataArray) -> bool:
    words = f"{words_of(series)} {str(series.attrs.get('units', '')).lower()}"
    return is_rain(series) or bool(_FLOW.search(words) and not _STATE.search(words))


def rate_of(series: xr.DataArray) -> tuple[str, int] | None:
    """For units such as mm/h, the units of the amount and the seconds that it is per."""
    match = _RATE.fullmatch(_units(series))
    return (match[1], _SECONDS[match[2] or match[3]]) if match else None


def adds_up(series: xr.DataArray) -> bool:
    """Whether a window should give its sum. Temperatures, flows and levels have means."""
    if is_rain(series):
        return True
    heat = re.fullmatch(r"(?i)(°|deg(rees?)?)?[ _]?([cfk]|celsius|kelvin)", _units(series))
    speed = (rate_of(series) or ("",))[0] in ("m", "m3", "m**3", "m^3", "ft3", "km")
    named = any(pattern.search(words_of(series)) for pattern in (_HEAT, _FLOW, _STATE))
    return not (heat or speed or named)
