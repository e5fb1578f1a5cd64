"""Finds the unit in the name of a column."""

import re

SECONDS = {
    **dict.fromkeys(("ns", "nsec", "nanoseconds"), 1e-9),
    **dict.fromkeys(("us", "μs", "usec", "μsec", "microseconds"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0),
}
MEGAWATTS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3}
MEGAWATT_HOURS = {unit + "h": scale for unit, scale in MEGAWATTS.items()}
FRACTIONS = {"%": 0.01, "percent": 0.01, "pct": 0.01, "pu": 1.0, "p.u.": 1.0}
NOT_POWER = frozenset(
    prefix + unit for prefix in ("", "k", "m", "g") for unit in ("wh", "va", "var")
)
_KNOWN = frozenset({*SECONDS, *MEGAWATTS, *FRACTIONS, *NOT_POWER})

UNIT_PATTERN = "ns|[uµμm]?s|min|h|[kMG]?W|%"
"""The symbols that may follow a number or a name after a space."""

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_QUANTITY = re.compile(r"(?<![^\W_])\d[\d.,]{0,20}[ -]?[^\W\d_]+")
_RATIO = re.compile(
    r"(?:\b(?:1|k?m|rad|eur|usd|[kmg]?(?:w|b|bit))|[$€%]) ?/ ?[^\W_]+", re.IGNORECASE
)
_SPLIT_PREFIX = re.compile(r"\b([kmgnuµμ]) (?=(?:wh?|s)\b)", re.IGNORECASE)
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z][A-Za-z])")
# A lost character counts as a letter, so that what is left of µs is not taken for s.
_WORD = re.compile(r"p\.u\.|%|(?:[^\W\d_]|[?\ufffd])+")
# Elsewhere than at the end of a name these are more often words: min_rtt, us_east.
_ONLY_AT_THE_END = frozenset({"s", "h", "w", "us", "min", "second", "var", "va"})


def words(title: str) -> list[str]:
    """Return the words of a column's name in lower case: ``avgRtt_ms`` has three."""
    return _WORD.findall(_CAMEL.sub(" ", title).casefold())


def units_in(title: str) -> list[str]:
    """Return the units that a column's name gives, in lower case. Those in brackets prevail.

    The unit of a quantity, as in ``every 1 s``, or of a ratio, as in ``m/s``, is not the column's.
    """
    title = _RATIO.sub(" ratio ", _QUANTITY.sub(" quantity ", _SPLIT_PREFIX.sub(r"\1", title)))
    bracketed = [word for text in _BRACKETED.findall(title) for word in words(text)]
    found = [word for word in bracketed if word in _KNOWN]
    if not found:
        *others, last = words(_BRACKETED.sub(" ", title)) or [""]
        plain = [word for word in others if word not in _ONLY_AT_THE_END] + [last]
        found = [word for word in plain if word in _KNOWN]
    # As in rtt_ms_min, where the last word names a statistic.
    return list(dict.fromkeys(word for word in found if word != "min" or len(found) == 1))


def unit_said_of(title: str, remark: str) -> str | None:
    """Return the unit in ``power in kW``, ``"power": "kW"`` or ``power: at the meter (kW)``."""
    name = rf"(?<![\w-]){re.escape(title)}[\"']*+\s*+"
    link = r"(?:[:=][^,;()\[\]]{0,80}[(\[]|(?:is\s|are\s)?in\s|[:=(\[])[\s\"']*+"
    said = re.findall(rf"{name}{link}([a-z%]++)(?!\s*/|\w)", remark[:2000], re.IGNORECASE)
    units = {unit.casefold() for unit in said} & _KNOWN
    return units.pop() if title and len(units) == 1 else None


def squeezed(title: str) -> str:
    """Return a column's name in a form for comparing: its letters and digits, in lower case."""
    return re.sub(r"[^\w%]|_", "", title.casefold())


def without_unit(title: str) -> str:
    """Return the `squeezed` name of a column, less its unit."""
    units = units_in(title)
    parts = re.findall(r"%|[^\W_]+", _CAMEL.sub(" ", _BRACKETED.sub(" ", title)).casefold())
    return "".join(part for part in parts if part not in units)
