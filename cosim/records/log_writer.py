"""Writes ``rounds.jsonl`` through structlog: a header, a line for each round, and an end line."""

import gzip
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO, cast

import numpy as np
import orjson
import structlog

from swingbid.agents import Auction, SupplyFunction
from swingbid.comms.links import inbox_at_rest
from swingbid.config.scenario import Scenario
from swingbid.engine.engine import Ending
from swingbid.engine.meters import at_rest
from swingbid.kinds import MEASUREMENT
from swingbid.kinds.readings import merged
from swingbid.kinds.record import RoundRecord
from swingbid.records.folder import GZIPPED_LOG, LOG
from swingbid.records.log_format import Encoder
from swingbid.records.log_lines import BOUNDS, NEWEST
from swingbid.records.provenance import provenance

_FLUSH_S, _BATCH = 0.1, 32
_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
_line = partial(orjson.dumps, option=_OPTIONS)


@contextmanager
def log_file(folder: Path, zipped: bool) -> Iterator[BinaryIO]:
    """Open a new log for writing."""
    raw = (folder / (GZIPPED_LOG if zipped else LOG)).open("xb", buffering=2**16)
    with raw, gzip.GzipFile("", "wb", 3, raw, mtime=0) if zipped else raw as file:
        yield cast(BinaryIO, file)


class LogWriter:
    """Writes records to a file in batches, which takes a tenth off a small grid's run."""

    def __init__(self, scenario: Scenario, file: BinaryIO) -> None:
        self._file, self._encoder = file, Encoder(scenario.start.loads_mw, bool(scenario.screened))
        self._waiting: list[RoundRecord] = []
        self._flush_at = 0.0
        # A logger of its own, so that it neither reads nor changes structlog's global settings.
        self._log = structlog.BoundLogger(SimpleNamespace(info=file.write), [_render], {}).info
        self._log(lines=[{"event": "header"} | header_of(scenario)])

    def round(self, record: RoundRecord) -> None:
        """Take a round. It is on the disk within a tenth of a second, or at the next round."""
        self._waiting.append(record)
        if time.monotonic() >= self._flush_at:
            self._flush_at = time.monotonic() + _FLUSH_S
            self.write_waiting()
            self._file.flush()
        elif len(self._waiting) == _BATCH:
            self.write_waiting()

    def write_waiting(self) -> None:
        """Write the rounds so far."""
        waiting, self._waiting = self._waiting, []
        self._log(lines=map(self._encoder.line, waiting))

    def end(self, status: str, ending: Ending, events: list[dict[str, Any]]) -> None:
        """Write the end line, with the events that no round's line holds."""
        self.write_waiting()
        how = {"status": status, "cause": ending.cause, "until_ns": ending.until_ns}
        self._log(lines=[{"event": "end", **how, "events": events}])


def entries(scenario: Scenario) -> Callable[[RoundRecord], dict[str, Any]]:
    """Return a function that gives each record, in order, as its line reads back from a log."""
    encoder = Encoder(scenario.start.loads_mw, bool(scenario.screened))
    return lambda record: orjson.loads(_line(encoder.line(record)))


def _render(_: object, __: str, batch: Any) -> bytes:
    return b"".join(map(_line, batch["lines"]))


def header_of(scenario: Scenario) -> dict[str, Any]:
    """Return the fields of a scenario's header line, in the oldest format that can hold its run."""
    market, network, start = scenario.market, scenario.market.network, scenario.start
    header: dict[str, Any] = {
        "format": 1,
        "written_by": provenance(),
        "period_ns": scenario.period_ns,
        "generators": market.names,
        "generator_buses": market.buses,
        "buses": network.bus_ids,
        "lines": {
            "id": network.line_ids,
            "from": network.from_bus,
            "to": network.to_bus,
            "limit_mw": np.ascontiguousarray(network.limit_mw),
        },
        "start": {
            "price": start.price,
            "setpoints_mw": start.outputs_mw,
            "bids": start.bids,
            "bus_load_mw": start.loads_mw,
            "bus_prices": start.bus_prices,
        },
    }
    metered_lines = scenario.document.iso.metered_lines
    offers = any(
        issubclass(stage.mechanism.cls, Auction) or issubclass(role.cls, SupplyFunction)
        for stage in scenario.stages
        for role in stage.strategies
    )
    if not (market.areas or metered_lines or scenario.screened or scenario.grid.bounded or offers):
        return header
    measured = merged(inbox_at_rest(scenario.routes, {MEASUREMENT: at_rest(scenario)})[MEASUREMENT])
    header["start"] |= {"export_mw": measured.export_mw, "flow_mw": measured.flow_mw}
    if scenario.grid.bounded:
        header["start"] |= {name: getattr(measured, name) for name in BOUNDS}
    links = [
        {"name": name, "generator": unit, "area": area, "members": members, "to": to}
        for _, unit, name, area, members, to in scenario.routes
        if area is not None or to is not None
    ]
    return header | {
        "format": NEWEST,
        "areas": market.areas,
        "metered_lines": metered_lines,
        "links": links,
    }
