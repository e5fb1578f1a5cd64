"""A round in words and figures. The terminal and the report both show exactly this text."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from swingbid.errors import some
from swingbid.kinds import KINDS
from swingbid.reports import fixed

GENERATOR_HEADS = (
    "bid held $/MWh",
    "from round",
    "age ms",
    "freq. mHz",
    "output MW",
    "setpoint MW",
    "price $/MWh",
)
MESSAGE_HEADS = ("message", "link", "fate", "round", "content", "sent s", "latency ms")

_MOST = 8


def seconds(time_s: float) -> str:
    """Return a time to the nanosecond, without its trailing zeros."""
    return f"{time_s:.9f}".rstrip("0").removesuffix(".")


def source(round: int) -> str:
    """Return the round that a held value comes from."""
    return "start" if round < 0 else str(round)


def facts(record: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the labelled lines that head a round."""
    used, generators = record["measurement"], record["generators"]
    origin = "the start" if used["round"] < 0 else f"round {used['round']}"
    age, load = fixed(used["age_s"], 1, 1e3), fixed(used["load_mw"], 3)
    lines = [
        ("price", f"{fixed(record['price'], 4)} $/MWh"),
        ("measurement", f"from {origin}, {age} ms old: load {load} MW"),
    ]
    apart = [
        f"{name} from {source(own['measurement_round'])} "
        f"({fixed(own['measurement_age_s'], 1, 1e3)} ms old)"
        for name, own in generators.items()
        if own["measurement_round"] != used["round"]
    ]
    out = [name for name, own in generators.items() if not own["in_service"]]
    stale = [
        f"{own['kind']} {party(own)}".strip() + f" of round {own['round']}"
        for own in record["stale_arrivals"]
    ]
    exports = [
        f"{name} {fixed(own['export_mw'], 3)} MW (from {source(own['measurement_round'])})"
        for name, own in record.get("areas", {}).items()
    ]
    flows = record.get("flows_mw", {})

    def each(key: str, unit: str) -> list[str]:
        return [
            f"{n} {number(own[key], unit)} {unit}" for n, own in generators.items() if key in own
        ]

    lists = {
        "available": each("available_mw", "MW"),
        "stored": each("energy_mwh", "MWh"),
        "exports": exports,
        "flows": [f"line {line} {fixed(mw, 3)} MW" for line, mw in flows.items()],
        "own meters": apart,
        "known out": out + [f"line {line}" for line in used["lines_out"]],
        "came stale": stale,
    }
    lines += [(label, some(items, _MOST)) for label, items in lists.items() if items]
    altered = [line for own in record["messages"] for line in _altered(own)]
    lines += [("altered", text) for text in altered[:_MOST]]
    lines += [("altered", f"and {len(altered) - _MOST:,} more")] * (len(altered) > _MOST)
    return lines + [("event", describe(event)) for event in record["events"]]


def describe(event: dict[str, Any]) -> str:
    """Return an event of a scenario in one line."""
    details = [f"{key} = {as_setting(event[key])}" for key in event if key not in ("at", "kind")]
    return f"{event.get('kind')} at {event.get('at')}: {', '.join(details)}".removesuffix(": ")


def as_setting(value: Any) -> str:
    """Return a setting's value much as TOML has it, but without quotes."""
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {as_setting(own)}' for key, own in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_setting, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def generator_cells(own: dict[str, Any]) -> list[str]:
    """Return what goes under ``GENERATOR_HEADS``."""
    return [
        fixed(own["bid"], 4),
        source(own["bid_round"]),
        fixed(own["bid_age_s"], 1, 1e3),
        fixed(own["frequency_hz"], 3, 1e3),
        fixed(own["output_mw"], 3),
        fixed(own["setpoint_mw"], 3),
        fixed(own["price"], 4),
    ]


def offers(record: dict[str, Any], whole: bool = False) -> dict[str, list[tuple[str, str]]]:
    """Return, by generator, the offer that the ISO held and any other that the unit made."""
    held = {name: own.get("offer") for name, own in record["generators"].items()}
    found = {name: [("held", curve(own, whole))] for name, own in held.items() if own}
    for own in record["messages"]:
        if "offer" in own and own["offer"] != held[own["generator"]]:
            found.setdefault(own["generator"], []).append(("new", curve(own["offer"], whole)))
    return found


def curve(points: Sequence[Sequence[float]], whole: bool = False) -> str:
    """Return an offer piece by piece, as in "0..50 MW at 18; 50..80 MW at 22..30 $/MWh"."""
    lines = [(a, b) for a, b in pairwise(points) if a[0] < b[0]] or [(points[0], points[-1])]
    if (left_out := 0 if whole else len(lines) - _MOST) > 1:
        del lines[_MOST - 1 : -1]
    pieces = [f"{_span(a[0], b[0], 3)} MW at {_span(a[1], b[1], 4)}" for a, b in lines]
    if left_out > 1:
        pieces.insert(-1, f"{left_out:,} more")
    return f"{'; '.join(pieces)} $/MWh"


def message_cells(message: dict[str, Any]) -> list[str]:
    """Return what goes under ``MESSAGE_HEADS``."""
    kind, what = message["kind"], fate(message)
    unit = next(iter(KINDS[kind].fields.values()))
    values = [message["value"], message["arrived_value"]]
    if message["altered"]:
        what, first = f"{what}, altered", message["altered"][0]
        if values[0] == values[1] and "offer" not in message:  # some other number has changed
            unit, values = KINDS[kind].fields[first["field"]], [first["sent"], first["arrived"]]
    else:
        del values[1]
    if message["asked_bid"] is not None:
        what += f", clipped from {fixed(message['asked_bid'], 4)}"
    if message["produced_mw"] is not None:
        verb = "ordered" if kind == "plant" else "made"
        what += f", {verb} {fixed(message['produced_mw'], 3)} MW"
    return [
        kind,
        party(message),
        what,
        str(message["round"]),
        "offer at " * ("offer" in message)
        + f"{' → '.join(number(own, unit) for own in values)} {unit}".strip(),
        f"{message['sent_s']:.4f}",
        fixed(message["latency_s"], 1, 1e3),
    ]


def party(message: dict[str, Any]) -> str:
    """Return whose link a message is on: a generator's, an area's, or two peers'."""
    name, rest = message["generator"], message["link"].partition(".")[2]
    return str(f"{name} to {rest[len(name) + 1 :]}" if name and name != rest else rest)


def fate(message: dict[str, Any]) -> str:
    """Return delivered, late, stale, lost, lost in outage, in flight, skipped or filtered."""
    if message["outage"]:
        return "lost in outage"
    late = message["late"] and message["fate"] == "delivered"
    return "late" if late else str(message["fate"]).replace("_", " ")


def number(value: float | list[float], unit: str) -> str:
    """Return a message's number, or the first few that a peer tells."""
    if isinstance(value, list):
        return f"[{some([number(own, unit) for own in value], _MOST)}]"
    return fixed(value, {"MW": 3, "Hz": 6}.get(unit, 4))


def _span(low: float, high: float, digits: int) -> str:
    ends = (fixed(own, digits).rstrip("0").removesuffix(".") for own in (low, high))
    return "..".join(dict.fromkeys(ends))


def _altered(message: dict[str, Any]) -> list[str]:
    """Return a line for each number that was changed, or one for a whole offer."""
    if "offer" not in message or not message["altered"]:
        return [_change(message, change) for change in message["altered"]]
    sent, arrived = curve(message["offer"]), curve(message["arrived_offer"])
    return [f"{message['link']}: the offer was sent as {sent}, and arrives as {arrived}"]


def _change(message: dict[str, Any], change: dict[str, Any]) -> str:
    unit = KINDS[message["kind"]].fields[change["field"]]
    sent, arrived = (f"{number(change[own], unit)} {unit}".strip() for own in ("sent", "arrived"))
    of = f" of {change['of']}" if change["of"] not in (None, message["generator"]) else ""
    return f"{message['link']}: {change['field']}{of} was sent as {sent}, and arrives as {arrived}"
