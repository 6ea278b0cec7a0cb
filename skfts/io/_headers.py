"""What a header says of its column."""

import re
from functools import lru_cache

_PARTS = {
    "year": "year|yyyy|yy|yr|jahr|jaar|annee|année|año|ano|anno|an",
    "month": "month|mnth|mo|mon|mm|monat|maand|mois|mes|mês|mese",
    "quarter": "quarter|qtr|quartal|trimestre",
    "week": "week|wk|kw|woche|semaine|semana",
    "day of week": "weekday|dow|wday|day ?of ?(the )?week",
    "day of year": "doy|day ?of ?(the )?year|yday|jday|julian( day)?",
    "day": "day|dd|dy|da|day of month|tag|dag|jour|dia|día|giorno",
    "minute": "minutes?|min|mn|mi",
    "hour": (
        r"(\w+ )?(hours?|hr|hh|he|hb|h|time|stunde|uhrzeit|uur|heure|hora|ora|hhmm"
        r"|hrmn)( ?(ending|end|beginning|start|of day|number))?"
        r"( (utc|gmt|[a-z][sp]t|local))?"
    ),
    "period": (
        r"(\w+ )?(period|periode|période|periodo|interval|slot|sp|tp|isp|ptu|mtu|block"
        r"|half ?hour|quarter ?hour)( (id|no|number))?"
    ),
    "point": "age|x|alter|edad|maturity|tenor|term|depth|wavelength|point",
}
_TIME = re.compile(
    r"dat[aeu]|time|stamp|epoch|unix|fecha|zeit|yyyy|\b(t|ds|dt|ts|when)\b"
)
_RECORDING = re.compile(
    r"publi|issue|updat|modifi|creat|retriev|revis|releas|\b(run|init|as of)\b"
)
_CODE = re.compile(
    r"\b(id|code|serial|account|mpan|mprn|nmi|ean|prm|pdl|cups|version|expver)$"
    r"|\b(meter|serial|account|station|site|customer|contract) (no|nr|num|number)$"
)
_PLACE = re.compile(r"lat(itude)?|lon(g|gitude)?|lng|elev(ation)?|altitude")
_QUALITY = re.compile(
    r"\bq[acfn]\b|^q [a-z]+$|(?<!air )\b(quality|status|validity)( code| flag)?$"
)
_ROW = re.compile(r"no|nr|index|row|record|instant|((row|record|entry) )?id")
_PANDAS_ROW = re.compile(r"|unnamed( \d+)+|(index )?level \d+")
_NAME = re.compile(
    r"(\b|pt|node|meter)id\b|\b(series|station|site|store|shop|meter|customer|client"
    r"|zone|region|node|sensor|location|country|code|name|entity|ticker|symbol|stn"
    r"|household|building|device|logger|postcode|zip)\b"
)
_UNIT = re.compile(
    r"[kmgt]?(wh?|va?r?)|%|deg ?[cft]?|\u00b0 ?[cf]?|h?pa|mbar|[ckm]?m|.{1,4}/.{1,4}"
    r"|days|hours|ppm|ppb|\d+[sdn]|#?yr|mo|dy|hr|mn|sec|ft|ts|rn|avg|smp|tot|",
    re.I,
)


def _plain(header: str) -> str:
    """Turn "Delivery_Hour (EST)" and "DeliveryHour" into "delivery hour"."""
    header = re.sub(r"[(\[][^(\[]*[)\]]", "", header[:200])
    header = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return " ".join(re.findall(r"[^\W_]+", header.lower()))


@lru_cache(maxsize=4096)
def time_part(header: str) -> str | None:
    """Return the part of a time that a header names, such as "year" or "hour"."""
    plain = _plain(header)
    return next((part for part, p in _PARTS.items() if re.fullmatch(p, plain)), None)


def says_time(header: str) -> bool:
    """Tell whether a header speaks of a time of any kind."""
    return bool(_TIME.search(_plain(header)) or time_part(header))


def says_end(header: str) -> bool:
    """Tell whether a header speaks of the ends of periods."""
    plain = _plain(header)
    if re.search("start|begin|from|trend|weekend", plain):
        return False
    return bool(re.search(r"end(e|ing| ?time)?\b|^he\b|\b(to|bis|fin|stop)$", plain))


def says_name(header: str) -> bool:
    """Tell whether a header speaks of what names a series."""
    return bool(_NAME.search(_plain(header))) or says_code(header)


def says_quantity(header: str) -> bool:
    """Tell "Meter 2" and "meter reading" from the header of a meter's number."""
    return bool(re.search(r"\b(\d+|reading|value|total|k?wh?)$", _plain(header)))


def says_code(header: str) -> bool:
    """Tell whether a header can only be that of a code: "meter id", but not "meter"."""
    return bool(_CODE.search(_plain(header)))


def says_place(header: str) -> bool:
    """Tell whether a header is that of a coordinate."""
    return bool(_PLACE.fullmatch(_plain(header)))


def says_recording(header: str) -> bool:
    """Tell whether a header speaks of when a row was issued, not of when it holds."""
    return bool(_RECORDING.search(_plain(header)))


def says_quality(header: str, others: list[str]) -> bool:
    """Tell whether a header flags other columns: "Temp flag", not "holiday flag"."""
    plain = _plain(header)
    if flagged := re.fullmatch(r"(.*?) ?flags?( \d+)?", plain):
        names = [_plain(other) for other in others if other != header]
        if flagged[1] in ("", "data", "error", "fill", "obs", *names):
            return True
    return bool(_QUALITY.search(plain))


def says_row(header: str) -> bool:
    """Tell whether a header may be that of row numbers."""
    return bool(_ROW.fullmatch(_plain(header))) or says_pandas_row(header)


def says_pandas_row(header: str) -> bool:
    """Tell whether a header is none, or what pandas makes up for an index."""
    return bool(_PANDAS_ROW.fullmatch(_plain(header)))


def unit_in(header: str) -> str:
    """Return the unit that a header gives in brackets, if any."""
    found = re.search(r"[(\[]([^(\[]*)[)\]]\s*$", header[:200])
    return found[1] if found else ""


def says_repeat(header: str) -> bool:
    """Tell whether a header is that of a flag for summer time."""
    return bool(re.search(r"dst|repeated|summer|daylight", _plain(header)))


def is_units(cells: list[str]) -> bool:
    """Tell whether a row gives units rather than names."""
    if any(re.fullmatch(r"-|[\[(].*[])]", cell) for cell in cells):
        return True
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= len(cells)
