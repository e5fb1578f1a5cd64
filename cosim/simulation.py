"""Runs a scenario and keeps its records."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from structlog.typing import Processor

from swingbid.accounts.ledger import Ledger
from swingbid.accounts.optima import OptimumTracker
from swingbid.accounts.summary import summarise
from swingbid.agents import GeneratorAgent, IsoAgent
from swingbid.config.resolve import Source, load
from swingbid.config.scenario import Scenario
from swingbid.durations import SECOND
from swingbid.engine.engine import Engine
from swingbid.engine.samples import Block
from swingbid.errors import AgentError, InputError
from swingbid.limits import MAX_SERIES_VALUES, MAX_VALUES_IN_MEMORY
from swingbid.physics import Vector
from swingbid.records.folder import FORMAT, SERIES, SUMMARY, NewRun, as_json, write_whole, writing
from swingbid.records.log_writer import LogWriter, log_file
from swingbid.records.probes import probes_of, table_of
from swingbid.records.processors import Processors
from swingbid.records.result import Result


class Simulation:
    """A run that can be advanced round by round. ``finish`` returns its result.

    With ``out`` it writes a run folder as it goes; ``force`` lets it replace an earlier run.
    structlog ``processors`` see a copy of each round's entry in the log, once the round is over.
    """

    def __init__(
        self,
        scenario: Source,
        out: str | PathLike[str] | None = None,
        *,
        force: bool = False,
        processors: Sequence[Processor] = (),
    ) -> None:
        self.scenario = scenario = load(scenario)
        self._probes, record = probes_of(scenario), scenario.document.record
        self._columns = columns = [name for probe in self._probes for name in probe.columns]
        _check_size(scenario, len(columns), MAX_SERIES_VALUES if out else MAX_VALUES_IN_MEMORY)
        self._engine, self._ledger = Engine(scenario, self._take), Ledger(scenario)
        self._optimum, self._files = OptimumTracker(scenario.system.bounds), ExitStack()
        self._in_memory: list[Vector] = []
        self._keep: Callable[[Vector], None] = self._in_memory.append
        self._folder: NewRun | None = None
        self._log: LogWriter | None = None
        self._result: Result | None = None
        self._processors = Processors(scenario, processors, self._engine.pause_soon)
        if out is not None:
            from swingbid.records.series import ParquetFile

            self._folder = NewRun(Path(out), force, scenario.to_toml(), scenario.stored_files())
            with self._writing():
                series = ParquetFile(columns, self._folder.path / SERIES)
                self._keep = self._files.enter_context(closing(series)).add
                if record.log:
                    file = self._files.enter_context(log_file(self._folder.path, record.gzip))
                    self._log = LogWriter(scenario, file)
                    self._files.callback(self._log.write_waiting)
                    self._engine.on_round.append(self._log.round)
        if processors:
            self._engine.on_round.append(self._processors.round)

    @property
    def round(self) -> int:
        """The last round that was cleared; −1 before the first."""
        return self._engine.round

    @property
    def time_s(self) -> float:
        """The simulated time."""
        return self._engine.now_ns / SECOND

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._engine.ending is not None

    @property
    def generators(self) -> dict[str, GeneratorAgent]:
        """The live strategies, by name. A run cannot replay if one is changed by hand."""
        return {host.name: host.agent for host in self._engine.generators}

    @property
    def iso(self) -> IsoAgent:
        """The live mechanism."""
        return self._engine.iso.agent

    @property
    def state(self) -> dict[str, float]:
        """The price, mean frequency, and each generator's figures now, named as in the series."""
        now, names = self._engine.state(), self.scenario.market.names
        state = {"time_s": self.time_s, "price": now.price, "frequency_hz": now.mean_hz}
        each = {"setpoint_mw": now.setpoints_mw, "output_mw": now.outputs_mw, "bid": now.bids}
        for quantity, values in each.items():
            state |= {f"{name}.{quantity}": own for name, own in zip(names, values, strict=True)}
        bounds = self.scenario.system.bounds
        state |= {f"{names[unit]}.energy_mwh": now.stored_mwh[unit] for unit in bounds.stores}
        return state | {f"{names[u]}.available_mw": now.available_mw[u] for u in bounds.available}

    def advance(self, rounds: int = 1) -> None:
        """Run that many more rounds. If an agent fails, keep the records and raise AgentError."""
        if rounds > 0 and not self.done:
            with self._writing():
                self._engine.advance(rounds)
            failed = (ending := self._engine.ending) and ending.status == "failed"
            if failed or self._processors.error:
                self.finish()
                raise AgentError(ending and ending.cause)

    def finish(self) -> Result:
        """Close the records and return the result. A run that is not done is ``interrupted``."""
        if self._result is None:
            with self._writing():
                self._engine.end("interrupted")
                self._result = self._close()
            if self._processors.error:
                raise self._processors.error
        return self._result

    def _close(self) -> Result:
        scenario, totals, folder = self.scenario, self._engine.totals(), self._folder
        summary: dict[str, Any] = {"format": FORMAT}
        summary |= summarise(scenario, totals, self._ledger, self._optimum)
        if self._log:
            self._log.end(summary["status"], totals.ending, self._engine.struck)
        self._files.close()
        if folder is None:
            series = dict(zip(self._columns, np.hstack(self._in_memory), strict=True))
            return Result(None, summary, series, scenario.resolved, scenario)
        write_whole(folder.path / SUMMARY, as_json(summary))
        folder.commit()
        return Result(folder.target.absolute(), summary, None, scenario.resolved, scenario)

    def _take(self, block: Block) -> None:
        with np.errstate(over="ignore", invalid="ignore"):  # a run may blow up
            optima = self._optimum.measure(block)
            self._ledger.add(block, optima)
            self._keep(table_of(self._probes, block, optima))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """On any failure, close the files as they are. A run being replaced stays as it was."""
        try:
            with writing(self._folder.target) if self._folder else nullcontext():
                yield
        except BaseException:
            with suppress(OSError):
                self._files.close()
            if self._folder:
                self._folder.discard()
            raise


def run(
    scenario: Source,
    out: str | PathLike[str] | None = None,
    *,
    force: bool = False,
    progress: Callable[[int, int], None] | None = None,
    processors: Sequence[Processor] = (),
) -> Result:
    """Simulate a scenario, or anything that ``load`` takes, and write it to ``out`` if given.

    ``progress`` is told the rounds done and the rounds in all. An unstable run is a result like
    any other. Ctrl-C and an agent's failure are raised after the records are closed.
    """
    simulation = Simulation(scenario, out, force=force, processors=processors)
    total = simulation.scenario.rounds
    with _deferring_ctrl_c(simulation._engine.pause_soon) as pressed:
        while not (simulation.done or pressed):
            simulation.advance(total // 200 + 1 if progress else total)
            if progress:
                progress(simulation.round + 1, total)
        result = simulation.finish()
    if pressed:
        raise KeyboardInterrupt
    return result


def run_until(scenario: Scenario, out: Path, rounds: int | None, time_ns: int) -> Result:
    """Run to the end, or stop where a Ctrl-C did: after ``rounds``, and then at ``time_ns``.

    An agent's failure is not raised, since it is part of the result.
    """
    simulation = Simulation(scenario, out)
    with suppress(AgentError):
        simulation.advance(scenario.rounds + 1 if rounds is None else rounds)
    if rounds:
        simulation._engine.run_until(time_ns)
    return simulation.finish()


@contextmanager
def _deferring_ctrl_c(then: Callable[[], None]) -> Iterator[list[bool]]:
    """Within the block, a first Ctrl-C only calls ``then`` and fills the list; a second acts."""
    pressed: list[bool] = []
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield pressed
        return

    def defer(*_: object) -> None:
        pressed.append(True)
        signal.signal(signal.SIGINT, usual)
        then()

    signal.signal(signal.SIGINT, defer)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, usual)


def _check_size(scenario: Scenario, columns: int, limit: int) -> None:
    values = columns * (scenario.duration_ns // scenario.every_ns + 1)
    if values > limit:
        raise InputError(
            f"{scenario.name}: record.every: the series would hold {values:,} values, past the "
            f"limit of {limit:,}; lengthen record.every, or set record.buses or record.lines false"
        )
