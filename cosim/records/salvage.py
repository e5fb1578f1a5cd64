"""Opens any run for drawing. One that was killed has only its log, which then gives the series."""

from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from swingbid.durations import SECOND
from swingbid.errors import InputError
from swingbid.kinds import BID, MEASUREMENT, SETPOINT
from swingbid.kinds.readings import merged
from swingbid.physics import Vector
from swingbid.records.folder import GZIPPED_LOG, LOG, SCENARIO, SERIES, SUMMARY
from swingbid.records.log_cache import RoundCache
from swingbid.records.log_reader import Log
from swingbid.records.result import Result, Run, open_run
from swingbid.schema.keys import MISSING, find, parse_key, plain
from swingbid.schema.layers import Layer
from swingbid.schema.problems import Problems

_VALUES_AT_ONCE = 4_000_000
_NEEDED = {
    SCENARIO: "duration seed grid.nominal_hz iso.mechanism iso.period iso.settlement",
    SUMMARY: "status time_s rounds price cost_per_h frequency lines totals generators links",
}


class Salvaged:
    """What there is of a run: ``summary`` is empty if it was killed, and ``log`` may be None."""

    def __init__(self, run: Run) -> None:
        source = run.folder or run if isinstance(run, Result) else run
        self._result = result = source if isinstance(source, Result) else open_run(source)
        folder = self.folder = result.folder
        self.name, self.settings = folder.resolve().name if folder else "run", result.settings
        logged = folder and any((folder / name).is_file() for name in (LOG, GZIPPED_LOG))
        self.log = Log(folder) if folder and logged else None
        self.summary = result.summary if folder is None or (folder / SUMMARY).exists() else {}
        self._refuse_damage()
        named: Any = self.log.header if self.log else self.summary
        self.generators, self.areas = list(named["generators"]), list(named.get("areas", []))

    @property
    def rounds(self) -> int:
        """The number of whole rounds on record."""
        return self.log.tail[0] if self.log else int(self.summary["rounds"])

    @property
    def complete(self) -> bool:
        """Whether the run came to its end, and has all the records that it was to keep."""
        finished = self.summary.get("status", "interrupted") != "interrupted"
        return finished and (self.log is None or self.log.complete)

    @property
    def result(self) -> Result:
        """The result, whose series are the metered values of each round if the run was killed."""
        if self.log and not self.summary and "series" not in vars(self._result):
            self._result = Result(self.folder, None, _series_of(self.log), self.settings)
        return self._result

    def batches(self, columns: Sequence[str]) -> Iterator[Vector]:
        """Yield these series, a row each, a few at a time, so that no run is too long to read."""
        size = max(_VALUES_AT_ONCE // max(len(self.result["time_s"]), 1), 1)
        for start in range(0, len(columns), size):
            yield self.result.table(columns[start : start + size])

    def rows(self, columns: Sequence[str]) -> Iterator[Vector]:
        """Yield these series one by one."""
        for table in self.batches(columns):
            if table.dtype.kind != "f":
                raise self._damaged(SERIES, "it is not all floats")
            yield from table

    @property
    def times_s(self) -> Vector:
        """The times of the samples."""
        if "time_s" not in self.result.series:
            raise self._damaged(SERIES, "it has no column time_s")
        return next(self.rows(["time_s"]))

    def _damaged(self, name: str, cause: str) -> InputError:
        return InputError(f"{Path(self.folder or self.name, name)}: this file is damaged: {cause}")

    def _refuse_damage(self) -> None:
        """Check the stored settings against their schema, which loads no class, and the summary."""
        place = Path(self.folder or self.name)
        problems = Problems([Layer(str(place / SCENARIO), {(): self.settings}, None)])
        problems.validate(plain(self.settings))
        problems.check()
        for name, tree in ((SCENARIO, self.settings), (SUMMARY, self.summary or None)):
            for key in _NEEDED[name].split() if tree is not None else ():
                if find(tree, parse_key(key)) is MISSING:
                    raise self._damaged(name, f"it has no {key}")


def _series_of(log: Log) -> dict[str, Vector]:
    """Return the series as at each round. The frequency is the plain mean of the meters in use."""
    start: Any = log.header["start"]
    names, bids, values = log.header["generators"], list(start["bids"]), array("d")
    cache = RoundCache(log)
    bounds = [
        (field, unit)
        for field in ("energy_mwh", "available_mw")
        for unit, value in enumerate(start.get(field, []))
        if value is not None
    ]
    for record in log.records():
        sent, now, at_once = record.messages, record.time_ns, bids.copy()
        for bid in sent[BID]:
            bids[unit := bid.route.unit or 0] = cache.price(bid)
            at_once[unit] = bids[unit] if bid.sent_ns == now else at_once[unit]
        measured = merged(sent[MEASUREMENT])
        hz = measured.frequency_hz[measured.in_service]
        values.extend([now / SECOND, record.price, hz.mean() if len(hz) else np.nan])
        values.extend([measured.load_mw, *(own.payload[0] for own in sent[SETPOINT])])
        values.extend([*measured.output_mw, *at_once, *measured.export_mw])
        values.extend(getattr(measured, field)[unit] for field, unit in bounds)
    columns = ["time_s", "price", "frequency_hz", "load_mw"]
    columns += [f"{name}.{end}" for end in ("setpoint_mw", "output_mw", "bid") for name in names]
    columns += [f"{area}.export_mw" for area in log.header.get("areas", [])]
    columns += [f"{names[unit]}.{field}" for field, unit in bounds]
    return dict(zip(columns, np.array(values).reshape(-1, len(columns)).T, strict=True))
