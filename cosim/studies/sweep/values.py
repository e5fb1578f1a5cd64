"""The values of a varied key: lists and ranges as text, and how they appear in the table."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

from swingbid.durations import SECOND, format_duration, parse_duration
from swingbid.schema.document import Document
from swingbid.schema.keys import format_key, parse_key, parse_value
from swingbid.studies.sweep.plan import check_size

_END = r"[-+]?\.?\d(?:[\w +-]|\.(?!\.))*"
_RANGE = re.compile(rf"({_END})\.\.\s*({_END})(?::(.*))?")
_COLONS = re.compile(rf"{_END}:{_END}(:.*)?")
_FORMS = "write FROM..TO:COUNT, FROM..TO:COUNT:log or FROM..TO:+STEP, as in 0ms..200ms:11"
_TOKEN = re.compile(r"""(?<!\w)(?:"(?:[^"\\]|\\.)*"|'[^']*')|.""", re.S)


def parse_values(text: str) -> list[Any]:
    """Return the values in a list such as ``0,10ms..1s:3:log``. Raises ValueError."""
    values: list[Any] = []
    for item in _split(text):
        if not item:
            raise ValueError("a value is missing; list them as A,B,C")
        if match := _RANGE.fullmatch(item):
            values += _expand(item, *match.groups())
        elif _COLONS.fullmatch(item):
            raise ValueError(f"{item} is not a range; {_FORMS}")
        else:
            values.append(parse_value(item))
        check_size(len(values))
    return values


def parse_keys(text: str) -> list[str]:
    """Return the keys of a list such as ``links.bid.loss,links.setpoint.loss``, or the one key.

    A comma that no key of a scenario follows is part of a name.
    """
    with suppress(ValueError):
        if all(parse_key(key)[0] in Document.model_fields for key in _split(text)) and "," in text:
            return list(_split(text))
    return [text]


def cells_of(keys: list[str], values: list[Any]) -> dict[str, list[Any]]:
    """Return each key's column and, if it holds durations, a second one with them in seconds."""
    kinds = set(map(type, values))
    if kinds == {bool} or (kinds <= {int, float} and all(map(_fits, values))):
        return dict.fromkeys(keys, values)
    cells: dict[str, list[Any]] = {"": [as_label(value) for value in values]}
    with suppress(ValueError):
        cells["_s"] = [parse_duration(value) / SECOND for value in values]
    return {key + ending: own for key in keys for ending, own in cells.items()}


def as_label(value: Any, nested: bool = False) -> str:
    """Return a value as ``--set`` would take it, and a class as its name."""
    if isinstance(value, dict):
        pairs = (f"{format_key((name,))}={as_label(item, True)}" for name, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(as_label(item, True) for item in value)}]"
    if isinstance(value, bool) or (nested and isinstance(value, str)):
        return json.dumps(value, ensure_ascii=False)
    return value.__name__ if isinstance(value, type) else str(value)


def _fits(number: float) -> bool:
    return isinstance(number, float) or abs(number) <= 2**53


def _split(text: str) -> Iterator[str]:
    """Split at the commas that are outside tables, arrays and quotes."""
    depth = start = 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "," and not depth:
            yield text[start : token.start()].strip()
            start = token.end()
    if depth:
        raise ValueError("the brackets do not match; put the whole option in quotes")
    yield text[start:].strip()


def _expand(item: str, first: str, last: str, spacing: str | None) -> list[Any]:
    """Return a range's values. Both ends are included, if the steps reach them."""
    spacing = (spacing or "").strip()
    counted = re.fullmatch(r"(\d{1,18})(\s*:\s*log)?", spacing)
    given = [parse_value(part) for part in (first, last, *[spacing[1:]] * spacing.startswith("+"))]
    whole, timed = all(type(n) is int for n in given), any(isinstance(n, str) for n in given)
    if not (counted or len(given) == 3 or (whole and not spacing)):
        raise ValueError(f"{item} is not a range; {_FORMS}")
    if not timed and not all(type(n) in (int, float) and abs(n) < 1e300 for n in given):
        raise ValueError(f"{item}: a range needs finite numbers or durations")
    start, stop, *steps = (Fraction(parse_duration(n) if timed else repr(n)) for n in given)

    if counted:
        count = int(counted[1])
        if count < 2:
            raise ValueError(f"{item}: a range needs a count of at least 2")
        step = (stop - start) / (count - 1)
    elif (step := steps[0] if steps else Fraction(1)) > 0:
        count, step = abs(stop - start) // step + 1, step if stop > start else -step
    else:
        raise ValueError(f"{item}: the step must be more than zero")
    check_size(count)
    if not (counted and counted[2]):
        points = [start + step * at for at in range(count)]
    elif start > 0 and stop > 0:
        low, span = math.log(start), math.log(stop) - math.log(start)
        inner = (math.exp(low + span * at / (count - 1)) for at in range(1, count - 1))
        points = [start, *(Fraction(f"{value:.6g}") for value in inner), stop]
    else:
        raise ValueError(f"{item}: both ends of a logarithmic range must be more than zero")

    if timed:
        return [format_duration(round(point)) for point in points]
    whole = whole and all(point.denominator == 1 for point in points)
    return [int(point) if whole else float(point) for point in points]
