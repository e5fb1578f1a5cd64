"""A PettingZoo environment for several generators, and a Gymnasium one for a single generator."""

import math
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from os import PathLike
from typing import Any, ClassVar, Literal, TypeAlias, get_args

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Space
from pettingzoo import ParallelEnv

from swingbid.config.resolve import Source, load
from swingbid.errors import InputError, check_known
from swingbid.physics import Vector
from swingbid.records.result import Result
from swingbid.rl.episode import OBSERVATION, OF_THE_PLANT, Episode, with_players

Action: TypeAlias = Literal["bid", "markup", "scale"]
Info: TypeAlias = dict[str, Any]
Observed: TypeAlias = dict[str, Vector]

_SEEDS = 2**53  # any reader of JSON keeps a smaller whole number exactly


class ParallelMarket(ParallelEnv):  # type: ignore[misc]
    """See ``parallel_env``."""

    metadata: ClassVar[Info] = {"name": "swingbid_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: Source,
        generators: Sequence[str] | None,
        every: object,
        action: Action,
        observe: Sequence[str],
    ) -> None:
        self._source = source = load(scenario)
        market = source.market
        named = [generators] if isinstance(generators, str) else generators
        players = list(dict.fromkeys(market.names if named is None else named))
        if not players:
            raise InputError("generators: name at least one generator to play")
        check_known(source.name, "generator", players, market.names)
        if not isinstance(every, Integral) or int(every) < 1:
            raise InputError(f"every: this must be a whole number of rounds, from 1, not {every!r}")
        if action not in get_args(Action):
            raise InputError(f'action: this must be "bid", "markup" or "scale", not {action!r}')
        self._more = [observe] if isinstance(observe, str) else list(observe)
        check_known("observe", "entry", self._more, OF_THE_PLANT)
        if source.changes:
            raise InputError(f"{source.name}: changes: a what-if cannot be played; use its parent")
        self.possible_agents = players
        self.agents: list[str] = []
        self._every, self._action = int(every), action
        self._first_seed: int | None = source.document.seed
        self._draws: np.random.Generator | None = None
        self._episode: Episode | None = None
        prices = market.price_floor, market.price_cap
        low, high = {"bid": prices, "markup": (0.0, 1.0), "scale": (0.0, 3.0)}[action]
        self.action_spaces = {name: Box(low, high, (1,), np.float64) for name in players}
        shape = (len(OBSERVATION) + len(self._more),)
        self.observation_spaces = {n: Box(-np.inf, np.inf, shape, np.float64) for n in players}

    def action_space(self, agent: str) -> Space[Any]:
        """Return the range of a bid in $/MWh, of a markup, or of an offer's scale."""
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Space[Any]:
        """Return the space of the entries in ``OBSERVATION``, and then those of ``observe``."""
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observed, dict[str, Info]]:
        """Start an episode. With no seed, the first has the scenario's, and each other draws one.

        The draws follow from the last seed that was given, or else from the system's entropy.
        """
        own = self._first_seed if seed is None else int(seed)
        if own is None:
            own = int((self._draws or np.random.default_rng()).integers(_SEEDS))
        if self._episode and self._episode.scenario.document.seed == own:
            scenario = self._episode.scenario
        else:
            scenario = with_players(self._source, self.possible_agents, self._action, own)
        self._episode = Episode(scenario, self.possible_agents, self._every, self._more)
        self.agents, self._first_seed = list(self.possible_agents), None
        if seed is not None:
            self._draws = np.random.default_rng(own)
        return self._observe(self._episode)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observed, dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]]:
        """Apply the actions of the generators that are due, and run until some are due again."""
        if not (self.agents and (episode := self._episode)):
            raise InputError("no episode is under way; call reset() first")
        due = filter(episode.is_due, self.agents)
        episode.act({name: _number(name, actions.get(name), self._action) for name in due})
        observations, infos = self._observe(episode)
        rewards = {name: episode.reward(name) for name in self.agents}
        out = {name: episode.is_out(name) for name in self.agents}
        ended = {name: episode.over and not out[name] for name in self.agents}
        self.agents = [name for name in self.agents if not (out[name] or ended[name])]
        return observations, rewards, out, ended, infos

    def render(self) -> None:
        """Draw nothing. ``result().plot()`` draws an episode."""

    def result(self, out: str | PathLike[str] | None = None, *, force: bool = False) -> Result:
        """Return the episode as a run. With ``out`` it is written there, to replay like any run."""
        if self._episode is None:
            raise InputError("there is no episode yet; call reset() first")
        return self._episode.result(out, force)

    def _observe(self, episode: Episode) -> tuple[Observed, dict[str, Info]]:
        seen = {name: episode.observe(name) for name in self.agents}
        return {n: pair[0] for n, pair in seen.items()}, {n: pair[1] for n, pair in seen.items()}


class SingleMarket(gymnasium.Env[Vector, Vector]):
    """See ``gym_env``."""

    def __init__(self, market: ParallelMarket) -> None:
        self._market, (self._name,) = market, market.possible_agents
        self.action_space = market.action_space(self._name)
        self.observation_space = market.observation_space(self._name)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Vector, Info]:
        """Start an episode, with a seed as in ``ParallelMarket.reset``."""
        super().reset(seed=seed)
        self._market._draws = self.np_random
        observations, infos = self._market.reset(seed)
        return observations[self._name], infos[self._name]

    def step(self, action: Vector | float) -> tuple[Vector, float, bool, bool, Info]:
        """Answer the setpoint that was observed, and run until the next one is due."""
        name = self._name
        observations, rewards, out, ended, infos = self._market.step({name: action})
        return observations[name], rewards[name], out[name], ended[name], infos[name]

    def render(self) -> None:
        """Draw nothing. ``result().plot()`` draws an episode."""

    def result(self, out: str | PathLike[str] | None = None, *, force: bool = False) -> Result:
        """Return the episode as a run. With ``out`` it is written there, to replay like any run."""
        return self._market.result(out, force=force)


def parallel_env(
    scenario: Source,
    generators: Sequence[str] | None = None,
    *,
    every: int = 1,
    action: Action = "bid",
    observe: Sequence[str] = (),
    render_mode: str | None = None,
) -> ParallelMarket:
    """Return a PettingZoo environment in which ``generators``, or else all, are played.

    A step ends when a setpoint reaches a player that is due, which each is once in ``every``
    rounds. Its ``action`` is a bid, a markup over marginal cost, or a factor that scales the offer
    of its marginal cost curve, and holds until its next. The action of a player that is not due is
    ignored. ``observe`` adds "energy_mwh" or "available_mw" to the entries in ``OBSERVATION``. The
    reward is profit, in $.
    """
    if render_mode is not None:  # training libraries ask for one unbidden, so it is no error
        warnings.warn(
            f"render_mode: {render_mode!r} is ignored; draw an episode with result().plot()",
            stacklevel=2,
        )
    return ParallelMarket(scenario, generators, every, action, observe)


def gym_env(
    scenario: Source,
    generator: str | None = None,
    *,
    every: int = 1,
    action: Action = "bid",
    observe: Sequence[str] = (),
    render_mode: str | None = None,
) -> SingleMarket:
    """Return a Gymnasium environment like ``parallel_env``, for one generator or else the first."""
    scenario = load(scenario)
    name = scenario.market.names[0] if generator is None else generator
    market = parallel_env(
        scenario, [name], every=every, action=action, observe=observe, render_mode=render_mode
    )
    return SingleMarket(market)


def _by_id(scenario: Source = "learning", **options: Any) -> SingleMarket:
    """Return a ``gym_env`` that draws even its first seed, as it may be one of a vector's many."""
    env = gym_env(scenario, **options)
    env._market._first_seed = None
    return env


gymnasium.register("swingbid/Bidding-v0", f"{__name__}:_by_id")


def _number(name: str, action: Any, kind: Action) -> float:
    try:
        value = float(np.asarray(action, dtype=float).item())
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{name} is due, and its action must be one finite number, not {action!r}")
    if kind == "scale" and value < 0:
        raise InputError(f"{name}: a scale of {value:g} would make its offer fall; give 0 or more")
    return value
