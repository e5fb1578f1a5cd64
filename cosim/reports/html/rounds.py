"""The rounds that a page's slider stops at, in the same words and figures as ``show``."""

from typing import Any

import numpy as np

from swingbid.durations import SECOND, parse_duration
from swingbid.records.rounds import Rounds
from swingbid.records.salvage import Salvaged
from swingbid.reports import round_text as text
from swingbid.reports.colours import PALETTE
from swingbid.reports.marks import marks_of

_ROUNDS = 10_001
_GENERATORS = 300
_GENERATOR_ROUNDS = 100_000
_NETWORK_VALUES = 3_000_000
_STRETCH = 16


def most_rounds(run: Salvaged, network_values: int) -> int:
    """Return how many rounds are likely to fit a page."""
    links = len(run.log.header.get("links", [])) if run.log else 0  # of areas and peers
    by_generators = _GENERATOR_ROUNDS // (min(len(run.generators), _GENERATORS) + links // 2)
    return max(min(_ROUNDS, by_generators, _NETWORK_VALUES // network_values), 2 * _STRETCH)


def choose_rounds(run: Salvaged, most: int, peaks_s: list[float]) -> tuple[list[int], list[str]]:
    """Return all rounds, or else stretches of them: at the peaks and events, and evenly spread."""
    if run.rounds <= most:
        return list(range(run.rounds)), []
    marks, width = marks_of(run.settings), int(np.clip(most // 150, 1, _STRETCH))
    outages_s = [time_s for outage in marks.outages for time_s in outage[:2]]
    times_s = [*peaks_s, *marks.events, *outages_s][: max(most // (12 * width), len(peaks_s))]
    centres = [round(time_s * SECOND) // _period_ns(run) for time_s in times_s]
    kept = {number for at in centres for number in range(at - width, at + 2 * width)}
    for start in np.linspace(0, run.rounds - width, max((most - len(kept)) // width, 2)):
        kept.update(range(int(start), int(start) + width))
    rounds = sorted(number for number in kept if 0 <= number < run.rounds)
    note = (
        f"The slider is thinned to {len(rounds):,} of {run.rounds:,} rounds: those at the peaks of "
        "frequency and price and at events, and others spread evenly. swingbid show has them all."
    )
    return rounds, [note]


def frames_of(
    run: Salvaged, rounds: list[int], ranking: list[int], notes: list[str]
) -> dict[str, Any]:
    """Return what the page shows of each round, and add to ``notes`` what is left out."""
    names, period_s = run.generators, _period_ns(run) / SECOND
    listed = [names[unit] for unit in sorted(ranking[:_GENERATORS])]
    data: dict[str, Any] = {
        "period_s": period_s,
        "rounds": rounds,
        "times": [text.seconds(number * period_s) for number in rounds],
        "names": listed,
        "colours": [[names[unit], own] for unit, own in zip(ranking, PALETTE, strict=False)],
        "heads": {"generators": text.GENERATOR_HEADS, "messages": text.MESSAGE_HEADS},
        "frames": None,
    }
    if run.log is None:
        notes.append("This run kept no log, so its bids and messages cannot be shown by round.")
        return data
    if len(listed) < len(names):
        notes.append(
            f"Of {len(names):,} generators, only the {len(listed)} whose output moves the most are "
            "followed round by round."
        )
    reader, frames = Rounds(run.log, listed), []
    by_generator: dict[str, list[str]] = {name: [] for name in listed}  # neighbours pack well
    for number in rounds:
        record = next(reader.between(number, number))
        for name, own in record["generators"].items():
            by_generator[name].append("|".join(text.generator_cells(own)))
        used, areas = record["measurement"], record.get("areas", {})
        sent = [_message(own, record["time_s"], period_s) for own in record["messages"]]
        held = [("", used["round"]), *((name, areas[name]["measurement_round"]) for name in areas)]
        measured = {"measured": held, "lines_out": used["lines_out"]}
        frames.append({"facts": text.facts(record), **measured, "messages": sent})
        if offers := text.offers(record):
            frames[-1]["offers"] = list(offers.items())
    return data | {"frames": frames, "generators": list(by_generator.values())}


def _message(message: dict[str, Any], round_s: float, period_s: float) -> list[Any]:
    """Return a message's cells, and then when it left and how long it took, in rounds."""
    latency_s = message["latency_s"]
    took = None if latency_s is None else round(latency_s / period_s, 2)
    return [*text.message_cells(message), round((message["sent_s"] - round_s) / period_s, 2), took]


def _period_ns(run: Salvaged) -> int:
    return parse_duration(run.settings["iso"]["period"])
