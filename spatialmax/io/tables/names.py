"""What the usual column names mean."""

import re
import unicodedata
from functools import lru_cache

# Each role's names, the surest first, in lower case without accents, spaces or punctuation.
_ROLE_NAMES = {
    "station": "station stationid stationsid site siteid staid stn stnid stationcode stationnumber "
    "stationno stationnr sitecode siteno sitenumber gauge gaugeid gage idstation numposte "
    "stano stnno climateid climateidentifier "
    "estacion stazione 지점 wmo wmoid stations sites id code location point",
    "name": "name stationname stationsname staname stationnm sitename nom nomusuel nombre naam "
    "지점명 city",
    "year": "year yr yyyy years wateryear hydrologicalyear seasonyear jahr annee an ano anno jaar "
    "localyear 년 연도",
    "month": "month mon monat mois mes mese maand localmonth",
    "day": "day dy tag jour dia giorno dag localday",
    "yearday": "doy dayofyear yday",
    "hour": "hour hh hr stunde",
    "date": "date datetime datum messdatum yyyymmdd yyyymmddhh fecha 일시 날짜 dates timestamp "
    "localdate representativtdygn "
    "aaaammjj blockstart dateofmax dateofmaximum maxdate peakdate obsdate validtime time",
    "lon": "lon longitude long lng declongva loneast "
    "geolaenge geogrlaenge laenge lange longitud 경도",
    "lat": "lat latitude declatva latnorth geobreite geogrbreite breite latitud 위도",
    "x": "x easting xcoord xcoordinate utmx pointx",
    "y": "y northing ycoord ycoordinate utmy pointy",
    "elevation": "elevation elev altitude alt hght stationshoehe stationheight hoehe hohe altitud "
    "alti altva hojd orog height z",
    "value": "value values maxima maximum max annualmax annualmaximum amax minima minimum min "
    "annualmin annualminimum datavalue val wert valeur valor",
    "element": "element variable parameter datatype",
    "units": "units unit enhet",
    "member": "member memberid ensemble ensemblemember realization realisation run",
    "extreme": "extreme",
    "long_name": "longname",
}
_ROLES = {
    name: (role, rank)
    for role, names in _ROLE_NAMES.items()
    for rank, name in enumerate(unicodedata.normalize("NFKD", names).split())
}
TIME_ROLES = ("year", "month", "day", "yearday", "hour", "date")
PLACE_ROLES = ("lon", "lat", "x", "y", "elevation")

# One quantity under the names that archives and users give it.
_SYNONYMS = (
    ("tmax", "tx", "txk", "tasmax", "maxtemp", "maxtemperature", "maximumtemperature"),
    ("tmin", "tn", "tnk", "tasmin", "mintemp", "mintemperature", "minimumtemperature"),
    ("tavg", "tg", "tmk", "tas", "tmean", "meantemp", "meantemperature"),
    ("prcp", "rr", "rsk", "pr", "precip", "precipitation", "rain", "rainfall"),
    ("wsfg", "fx", "fxx", "gust", "speedmaxgust", "spdofmaxgust"),
    ("flow", "discharge", "streamflow"),
)
_QUANTITIES = {name for names in _SYNONYMS for name in names} | {
    *("temp", "temperature", "temperatur", "temperatura", "maxtemp", "mintemp", "t2m", "tp"),
    *("prec", "ppt", "niederschlag", "neerslag", "pluie", "snow", "snowfall", "snwd", "depth"),
    *("wind", "windspeed", "speed", "flow", "discharge", "streamflow", "level", "humidity"),
    *("inflow", "outflow", "runoff", "lufttemperatur", "nederbordsmangd", "vindhastighet"),
    *("pressure", "rh", "value", "max", "min", "maximum", "minimum", "maxima", "minima"),
}
_BOOKKEEPING = re.compile(
    r"n|n?days|count|nobs|(.*)(flag|flags|attributes|quality|qc)|q|remarks?|notes?|comments?|eor"
    r"|kvalitet|qualitat|daysofaccumulation.*|periodoverwhich.*"
)
_SUMMARIES = ("mean", "average", "avg", "total", "sum", "median", "max", "min", "maximum")
_TEMPERATURE = re.compile(r"(?i)(?:°|º|˚|deg(?:rees?)?|graden)[ _]?([CF])(?:elsius|ahrenheit)?")
_FULL_WIDTH = str.maketrans("（）［］", "()[]")
_SPELLED_OUT = re.compile(r"(?i)(milli|centi|kilo)met(?:er|re)s?")
_UNITS = re.compile(
    r"(?i)((0\.\d+|1) ?)?(deg[CF]|[CFK]|[cmk]?m|met(er|re)s?|ft|feet|in|inch|inches|hPa|Pa|%|"
    r"mm/(d|day|h)|m/s|m s-1|km/h|mph|kt|kn|knots|m3/s|m3 s-1|"
    r"cfs|ft3/s|cusecs|cumecs|masl|m a\.?s\.?l\.?|"
    r"°[EN]?|deg|dd|degrees?(_east|_north)?)"
)
_MONTHS = (
    "jan january januar janvier janv enero ene januari",
    "feb february februar fevrier fevr febrero februari",
    "mar march marz mrz mars marzo maart mrt",
    "apr april avril avr abril abr",
    "may mai mayo mei",
    "jun june juni juin junio",
    "jul july juli juillet juil julio",
    "aug august aout agosto ago augustus",
    "sep sept september septembre septiembre",
    "oct october okt oktober octobre octubre",
    "nov november novembre noviembre",
    "dec december dez dezember decembre diciembre dic",
)
_MONTH_NUMBERS = {name: i + 1 for i, names in enumerate(_MONTHS) for name in names.split()}


@lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """Letters and digits alone, in lower case and without accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def as_units(text: str) -> str | None:
    """A unit as CF spells it, such as degC for °C; None if the text is no known unit."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).strip(" ()[]")
    text = _SPELLED_OUT.sub(lambda match: f"{match[1][0].lower()}m", text)
    text = _TEMPERATURE.sub(lambda match: "deg" + match[1].upper(), text)
    return {"C": "degC", "F": "degF"}.get(text, text) if _UNITS.fullmatch(text) else None


@lru_cache(maxsize=4096)
def split_units(name: str) -> tuple[str, str | None]:
    """Take the unit off a name such as "Tmax (°C)" or "x_km"."""
    name = name.translate(_FULL_WIDTH)
    match = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]", name) or re.fullmatch(
        r"(?i)(.+)[_ ](km|m|ft|mm|cm|dd|deg[CF]?|°[CF])", name
    )
    if match and (units := as_units(match[2])):
        return match[1], units
    return name, "ft" if plain(name) == "altva" else None  # as in USGS's site files


@lru_cache(maxsize=4096)
def role_of(name: str) -> tuple[str, int] | None:
    """A name's role and how far down that role's list it stands."""
    ending = re.search(r"(?i)station[ _](id|number|code)$", name)
    spellings = (split_units(name)[0], name.partition("(")[0], ending[0] if ending else "")
    return next((_ROLES[key] for key in map(plain, spellings) if key in _ROLES), None)


def month_number(name: str) -> int | None:
    return _MONTH_NUMBERS.get(plain(name))


def find_variable(names: list[str], wanted: str) -> str | None:
    """The one name that is meant: as spelled, in another case, or by a usual synonym."""
    key = plain(split_units(wanted)[0])
    # "TOTAL_RAIN" is rain, and so is "Rainfall amount (millimetres)".
    cores = {
        n: re.sub(r"^(total|daily)|(amount|total)$", "", plain(split_units(n)[0])) for n in names
    }
    synonyms = next((group for group in _SYNONYMS if key in group), ())
    for matches in (
        [name for name in names if name == wanted],
        [name for name in names if plain(split_units(name)[0]) == key],
        [name for name in names if plain(split_units(name)[0]) in synonyms],
        [name for name in names if cores[name] == key],
        [name for name in names if cores[name] in synonyms],
        [name for name in names if cores[name] in synonyms and cores[name].startswith("prec")],
    ):
        if len(matches) == 1:
            return matches[0]
    return None


def is_quantity(name: str) -> bool:
    """Whether a column's name speaks of what was measured, rather than of where."""
    return any(plain(word) in _QUANTITIES for word in [name, *re.split(r"[\W_]+", name)])


def is_bookkeeping(name: str) -> bool:
    """Whether a column holds counts of days, quality flags or remarks."""
    return _BOOKKEEPING.fullmatch(plain(name)) is not None


def is_span(name: str) -> bool:
    """Whether a column gives the number of days over which each value was measured."""
    return (
        re.fullmatch(r"periodoverwhich.*days|(daysof)?accumulation(days)?", plain(name)) is not None
    )


def is_summary(name: str) -> bool:
    return plain(name) in _SUMMARIES
