"""Rounds in the terminal: each one in full, or a line for each as one agent saw it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from swingbid.cli.shell import say, table
from swingbid.cli.summary import SHOWN, largest
from swingbid.kinds import KINDS
from swingbid.reports import fixed
from swingbid.reports import round_text as text

_ROWS_PER_HEADING = 50
_ISO_HEADS = ("price $/MWh", "load MW", "age ms", "setpoints MW", "oldest bid ms", "lost")
_RARE_GENERATOR_HEADS = ("ordered MW", "told", "available MW", "stored MWh", "offer held")


def print_round(record: dict[str, Any], everything: bool) -> None:
    """Print a round. Of a large fleet, list the largest units and the messages that went worst."""
    say(f"Round {record['round']} at {text.seconds(record['time_s'])} s")
    for label, fact in text.facts(record):
        say(f"  {label:<12} {fact}")
    generators, sent = record["generators"], record["messages"]
    names = list(generators) if everything else largest(generators)
    say("\nWhat the ISO held, and what it issued:")
    rows = [[name, *text.generator_cells(generators[name])] for name in names]
    table(["generator", *text.GENERATOR_HEADS], rows)
    if len(names) < len(generators):
        say(f"and {len(generators) - len(names):,} smaller ones: add --all, or --agent NAME")
    offers = text.offers(record, everything)
    if rows := [[name, *own] for name in names for own in offers.get(name, ())]:
        say("\nOffers:")
        table(["generator", "offer", "pieces"], rows, left=3)

    say(f"\nMessages sent: {_tally([own for own in sent if own['kind'] != 'plant'])}")
    places = list(range(len(sent)))
    if len(names) < len(generators):
        places = sorted(sorted(places, key=lambda at: _dullness(sent[at], names))[: 2 * SHOWN + 1])
    table(text.MESSAGE_HEADS, [text.message_cells(sent[at]) for at in places], left=3)
    if len(places) < len(sent):
        say(f"and {len(sent) - len(places):,} more: add --all, or --agent NAME")


def print_history(records: Iterator[dict[str, Any]], generator: str | None) -> None:
    """Print a line for each round, of one generator or else of the ISO, as the log is read."""
    usual = _ISO_HEADS if generator is None else (*text.GENERATOR_HEADS, "setpoint", "bids sent")
    rare = ("skipped", "altered") if generator is None else _RARE_GENERATOR_HEADS
    heads = ["round", "time s", *usual, *rare]
    rows = (
        [str(record["round"]), f"{record['time_s']:.3f}"]
        + (_iso_cells(record) if generator is None else _generator_cells(record, generator))
        for record in records
    )
    while batch := list(islice(rows, _ROWS_PER_HEADING)):
        kept = [at for at in range(len(heads)) if any(row[at] for row in batch)]
        table(
            [heads[at] for at in kept], [[row[at] or "-" for at in kept] for row in batch], left=0
        )
        say()


def _tally(messages: list[dict[str, Any]]) -> str:
    counts = Counter(map(text.fate, messages))
    skipped, altered = counts.pop("skipped", 0), sum(bool(own["altered"]) for own in messages)
    said = ", ".join(f"{count:,} {what}" for what, count in counts.items()) or "none"
    return (
        said + f" ({altered:,} altered)" * bool(altered) + f"; {skipped:,} skipped" * bool(skipped)
    )


def _iso_cells(record: dict[str, Any]) -> list[str]:
    used, generators = record["measurement"], record["generators"].values()
    bid_ages_s = [own["bid_age_s"] for own in generators if own["in_service"]]
    return [
        fixed(record["price"], 4),
        fixed(used["load_mw"], 3),
        fixed(used["age_s"], 1, 1e3),
        fixed(sum(own["setpoint_mw"] for own in generators), 3),
        fixed(max(bid_ages_s, default=0.0), 1, 1e3),
        str(sum(message["fate"] in ("lost", "filtered") for message in record["messages"])),
        str(sum(message["fate"] == "skipped" for message in record["messages"]) or ""),
        str(sum(bool(message["altered"]) for message in record["messages"]) or ""),
    ]


def _generator_cells(record: dict[str, Any], name: str) -> list[str]:
    setpoints, bids, plants, told = (
        [own for own in record["messages"] if (own["kind"], own["generator"]) == (kind, name)]
        for kind in ("setpoint", "bid", "plant", "peer")
    )
    held = record["generators"][name]
    return [
        *text.generator_cells(held),
        _fate(setpoints[0]),
        ", ".join(f"{fixed(own['value'], 4)} {_fate(own)}" for own in bids) or "-",
        "".join(fixed(own["produced_mw"], 3) for own in plants),
        "".join(f"{text.number(own['value'], '')}: {_tally(told)}" for own in told[:1]),
        fixed(held["available_mw"], 3) if "available_mw" in held else "",
        fixed(held["energy_mwh"], 4) if "energy_mwh" in held else "",
        text.curve(held["offer"]) if "offer" in held else "",
    ]


def _fate(message: dict[str, Any]) -> str:
    fields, changes = KINDS[message["kind"]].fields, message["altered"]
    arrived = [
        f"{text.number(own['arrived'], fields[own['field']])} {fields[own['field']]}"
        for own in changes
    ]
    if changes and "offer" in message:
        arrived = [text.curve(message["arrived_offer"])]
    return text.fate(message) + f" as {', '.join(arrived)}" * bool(arrived)


def _dullness(message: dict[str, Any], listed: Iterable[str]) -> tuple[bool, ...]:
    made = message["produced_mw"] is not None and message["kind"] != "plant"
    usual = message["asked_bid"] is None and not made
    fine = usual and message["fate"] not in ("lost", "filtered", "stale") and not message["altered"]
    return message["generator"] is not None, fine, message["generator"] not in listed
