"""Writes ``rounds.jsonl`` through structlog: a header, a line for each round, and an end line."""

import gzip
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import structlog

from swingbid.agents import Measurement
from swingbid.config.scenario import Scenario
from swingbid.engine.engine import Ending
from swingbid.engine.page import Page
from swingbid.records.folder import FORMAT, GZIPPED_LOG, LOG
from swingbid.records.provenance import provenance

_FLUSH_S = 0.1
_BID_FIELDS = ("generator", "round", "bid", "sent_ns", "arrival_ns")


class LogFile:
    """structlog's output: a file that is flushed ten times a second, and not at every line."""

    def __init__(self, folder: Path, zipped: bool) -> None:
        self._raw = (folder / (GZIPPED_LOG if zipped else LOG)).open("xb", buffering=2**16)
        self._file = gzip.GzipFile("", "wb", 3, self._raw, mtime=0) if zipped else self._raw
        self._flush_at = 0.0

    def info(self, line: bytes) -> None:
        """Write a line."""
        self._file.write(line)
        if (now := time.monotonic()) >= self._flush_at:
            self._flush_at = now + _FLUSH_S
            self._file.flush()

    def close(self) -> None:
        """Flush and close the file."""
        with self._raw:
            self._file.close()


class LogWriter:
    """Turns the engine's pages into lines, and hands their bytes to ``output.info``."""

    def __init__(self, scenario: Scenario, output: Any) -> None:
        options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE

        def render(_: object, __: str, line: Any) -> bytes:
            return orjson.dumps({"event": line.pop("event"), **line}, option=options)

        # A logger of its own, so that it neither reads nor changes structlog's global settings.
        self._log: Callable[..., None] = structlog.BoundLogger(output, [render], {}).info
        self._scenario, self._loads_mw = scenario, scenario.start.loads_mw
        self._log("header", **_header(scenario))

    def page(self, page: Page) -> None:
        """Write a round."""
        setpoints = {"mw": page.setpoints_mw, "arrival_ns": page.setpoint_arrivals_ns}
        if page.prices is not None:
            setpoints["price"] = page.prices
        rare: dict[str, Any] = {}
        if page.until_ns is not None:
            rare["until_ns"] = page.until_ns
        if page.events:
            rare["events"] = page.events
        if page.readings:
            rare["readings"] = [
                {**reading._asdict(), "arrival_ns": arrival} for reading, arrival in page.readings
            ]
        if page.incidents:
            rare["incidents"] = [incident._asdict() for incident in page.incidents]
        columns = zip(*page.bids, strict=True) if page.bids else [()] * len(_BID_FIELDS)
        self._log(
            "round",
            round=page.round,
            time_ns=page.round * self._scenario.period_ns,
            measurement=self._measurement(page.measurement, page.measurement_arrival_ns),
            held={"measurements": page.held_measurements, "bids": page.held_bids},
            price=page.price,
            setpoints=setpoints,
            bids=dict(zip(_BID_FIELDS, columns, strict=True)),
            **rare,
        )

    def end(self, status: str, ending: Ending, events: list[dict[str, Any]]) -> None:
        """Write the end line, with the events that no round's line holds."""
        self._log("end", status=status, cause=ending.cause, until_ns=ending.until_ns, events=events)

    def _measurement(self, measurement: Measurement, arrival_ns: int | None) -> dict[str, Any]:
        line = {
            "frequency_hz": measurement.frequency_hz,
            "output_mw": measurement.output_mw,
            "load_mw": measurement.load_mw,
            "arrival_ns": arrival_ns,
        }
        if (loads_mw := measurement.bus_load_mw) is not self._loads_mw:
            if len(moved := np.flatnonzero(loads_mw != self._loads_mw)):
                line["bus_loads"] = {"bus": moved, "mw": loads_mw[moved]}
            self._loads_mw = loads_mw
        if b"\0" in measurement.in_service.tobytes():
            line["generators_out"] = np.flatnonzero(~measurement.in_service)
        if b"\0" in measurement.lines_in_service.tobytes():
            line["lines_out"] = np.flatnonzero(~measurement.lines_in_service)
        return line


def _header(scenario: Scenario) -> dict[str, Any]:
    market, network, start = scenario.market, scenario.market.network, scenario.start
    return {
        "format": FORMAT,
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
