"""One run of the engine that stops whenever a player has a setpoint to answer.

Each player has the ``scripted`` strategy, whose script is written as the episode goes.
The same scenario with the finished scripts is an ordinary run, which can be logged and replayed.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from swingbid.accounts.ledger import Ledger
from swingbid.accounts.optima import Optima
from swingbid.agents import Scripted
from swingbid.config.resolve import load
from swingbid.config.scenario import Scenario
from swingbid.engine.engine import Engine
from swingbid.engine.samples import Block
from swingbid.errors import AgentError, InputError
from swingbid.kinds.message import Message
from swingbid.limits import MAX_SCENARIO_BYTES
from swingbid.physics import Vector
from swingbid.records.result import Result
from swingbid.schema.keys import format_key
from swingbid.simulation import Simulation

OBSERVATION = ("mw", "price", "last_bid", "marginal_cost", "round", "sent_s", "received_s", "due")
"""The entries of an observation, in order."""

OF_THE_PLANT = ("energy_mwh", "available_mw")
"""The entries that may be asked for after those."""


def with_players(scenario: Scenario, players: Sequence[str], action: str, seed: int) -> Scenario:
    """Return the scenario with a seed, and with an empty script for each player."""
    overrides: dict[str, Any] = {"seed": seed}
    for name in players:
        overrides[format_key(("generators", name, "strategy"))] = "scripted"
        overrides[_params(name)] = {"rounds": [], "values": [], "action": action}
    return load(scenario, overrides)


def _params(name: str) -> str:
    return format_key(("generators", name, "params"))


class _Player:
    """One generator's script, the setpoints that wait for it, and the profit paid out."""

    def __init__(self, engine: Engine, unit: int) -> None:
        self.host, self._pause = engine.generators[unit], engine.pause
        self.heard = self.host.setpoint
        self.rounds: list[int] = []
        self.values: list[float] = []
        self.next_round, self.due, self.rewarded = 0, False, 0.0
        assert isinstance(self.host.agent, Scripted)
        self.host.agent.rounds, self.host.agent.values = self.rounds, self.values
        self.waiting: deque[Message] = deque()
        self._hand_over = engine.intercept(unit, self._hold)

    def release(self) -> None:
        """Let the generator answer the first setpoint that is waiting, with no time gone by."""
        if self.waiting:
            self._hand_over(self.waiting.popleft())

    def _hold(self, setpoint: Message) -> None:
        if self.host.running:
            self.waiting.append(setpoint)
            self._pause()


class Episode:
    """A player is due at the first setpoint to reach it from each block of ``every`` rounds.

    It observes ``more`` of its plant as of the last tick, so that what is recorded cannot matter.
    """

    def __init__(
        self, scenario: Scenario, players: Sequence[str], every: int, more: Sequence[str]
    ) -> None:
        self.scenario, self._every, self._more = scenario, every, more
        self._plants = dict.fromkeys(OF_THE_PLANT, np.zeros(len(scenario.market.names)))
        self._engine = engine = Engine(scenario, self._account)
        self._ledger = Ledger(scenario)
        self._players = {n: _Player(engine, scenario.market.names.index(n)) for n in players}
        self._run_until_due()

    @property
    def over(self) -> bool:
        """Whether the run has ended."""
        return self._engine.ending is not None

    def is_due(self, name: str) -> bool:
        """Say whether a setpoint waits for this player's action."""
        return self._players[name].due

    def is_out(self, name: str) -> bool:
        """Say whether the player's unit has tripped, or the grid has broken down."""
        ending = self._engine.ending
        return not self._players[name].host.running or bool(ending and ending.status)

    def act(self, actions: Mapping[str, float]) -> None:
        """Answer the setpoints that are due, and run on until the next ones are."""
        for name, player in self._players.items():
            if player.due:
                round = player.heard.round
                if player.values[-1:] != [actions[name]]:
                    player.rounds.append(round)
                    player.values.append(actions[name])
                player.next_round, player.due = (round // self._every + 1) * self._every, False
        self._run_until_due()

    def observe(self, name: str) -> tuple[Vector, dict[str, Any]]:
        """Return what this player's strategy would know: as numbers, and as objects."""
        player = self._players[name]
        heard, host = player.heard, player.host
        own = heard.mw, heard.price, host.bid, host.cost.marginal(heard.mw)
        plant = (self._plants[entry][host.unit] for entry in self._more)
        when = heard.round, heard.sent_s, heard.received_s
        numbers = np.array([*own, *when, player.due, *plant], float)
        return numbers, {"setpoint": replace(heard), "cost": host.cost, "due": player.due}

    def reward(self, name: str) -> float:
        """Return the player's profit in $ since this was last asked."""
        player, ledger = self._players[name], self._ledger
        before = player.rewarded
        player.rewarded = float(ledger.revenue[player.host.unit] - ledger.cost[player.host.unit])
        return player.rewarded - before

    def result(self, out: str | PathLike[str] | None, force: bool) -> Result:
        """Run the episode so far again from its scripts, as an ordinary run."""
        scripts = {
            _params(name): {"rounds": player.rounds, "values": player.values}
            for name, player in self._players.items()
        }
        scenario = load(self.scenario, scripts)
        if out is not None and len(scenario.to_toml().encode()) > MAX_SCENARIO_BYTES - 1000:
            raise InputError(
                f"{out}: the episode's actions make a scenario past the limit of "
                f"{MAX_SCENARIO_BYTES >> 20} MiB; raise every, or shorten the duration"
            )
        simulation = Simulation(scenario, out, force=force)
        simulation.advance(scenario.rounds + 1 if self.over else self._engine.round)
        return simulation.finish()

    def _run_until_due(self) -> None:
        engine, players = self._engine, self._players.values()
        while not engine.ending and not any(player.due for player in players):
            for player in players:
                player.release()
            if not any(player.waiting for player in players):
                engine.advance(self.scenario.rounds + 1)
            for player in (player for player in players if player.waiting):
                player.heard = player.host.read(player.waiting[0])
                player.due = player.heard.round >= player.next_round
        if engine.ending and engine.ending.status == "failed":
            raise AgentError(engine.ending.cause)
        engine.hand_over_samples()

    def _account(self, block: Block) -> None:
        """Keep the accounts. Rewards need no central optimum, which is the dear part."""
        nothing = np.zeros(len(block.times_ns))
        with np.errstate(over="ignore", invalid="ignore"):
            self._ledger.add(block, Optima(*[nothing] * len(Optima._fields)))
        if self._more and self.scenario.system.bounds and block.ticks.any():
            last = block.grid.stored_mwh[block.ticks][-1], block.grid.available_mw[block.ticks][-1]
            self._plants = dict(zip(OF_THE_PLANT, np.nan_to_num(last), strict=True))
