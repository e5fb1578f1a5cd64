"""Durations: text with a unit in a scenario, and a whole number of nanoseconds inside."""

import re
from decimal import Decimal
from typing import Annotated, TypeAlias

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from swingbid.errors import InputError
from swingbid.limits import MAX_DURATION_NS

SECOND = 10**9
HOUR_S = 3600

_UNITS = {
    name: size
    for size, names in {
        1: "ns",
        10**3: "us μs",
        10**6: "ms msec",
        SECOND: "s sec second seconds",
        60 * SECOND: "min minute minutes",
        HOUR_S * SECOND: "h hour hours",
    }.items()
    for name in names.split()
}
_DURATION = re.compile(r"([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:e[-+]?\d{1,3})?)\s*([^\W\d]*)")


def parse_duration(value: object) -> int:
    """Return the nanoseconds in a duration such as "20 ms". Only 0 needs no unit."""
    text = str(value).strip().casefold()
    if re.match(r"[-+]?(nan|inf)", text):
        raise ValueError(f"{value!r} is not a finite time")
    match = _DURATION.fullmatch(text)
    if not match:
        hint = "write a decimal point, not a comma" if "," in text else 'write, say, "20 ms"'
        raise ValueError(f"{value!r} is not a duration; {hint}")
    number, unit = Decimal(match[1]), match[2]
    if number < 0:
        raise ValueError(f"{value!r} is negative, and a time cannot be")
    if not unit and number:
        raise ValueError(f'{value} needs a unit, as in "{value} s" or "{value} ms"')
    if unit and unit not in _UNITS:
        raise ValueError(f"{unit!r} is not a unit of time; use ns, us, ms, s, min or h")
    nanoseconds = round(number * _UNITS.get(unit, 0))
    if nanoseconds > MAX_DURATION_NS:
        raise ValueError(f"{value!r} is past the limit of {format_duration(MAX_DURATION_NS)}")
    return nanoseconds


def read_duration(place: str, text: str) -> int:
    """Return ``parse_duration`` of an argument, which an error names as ``place``."""
    try:
        return parse_duration(text)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def format_duration(nanoseconds: int) -> str:
    """Return text that ``parse_duration`` reads back exactly."""
    units = ("h", "s", "ms", "us") if nanoseconds % _UNITS["h"] == 0 else ("s", "ms", "us")
    smallest = "ns" if nanoseconds else "s"
    unit = next((unit for unit in units if nanoseconds >= _UNITS[unit]), smallest)
    return f"{Decimal(nanoseconds) / _UNITS[unit]:f} {unit}"


def _positive(nanoseconds: int) -> int:
    if not nanoseconds:
        raise ValueError("this time must be longer than zero")
    return nanoseconds


_TEXT = {"type": "string", "description": 'A duration with its unit, such as "20 ms"'}

Duration: TypeAlias = Annotated[
    int, BeforeValidator(parse_duration), WithJsonSchema({"anyOf": [_TEXT, {"const": 0}]})
]
Interval: TypeAlias = Annotated[
    int, BeforeValidator(parse_duration), AfterValidator(_positive), WithJsonSchema(_TEXT)
]
