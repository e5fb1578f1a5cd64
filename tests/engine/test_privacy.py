"""Nothing handed to a generator leads to a rival's cost or bid, nor to the ISO to any cost."""

import gc
from types import BuiltinFunctionType, FunctionType, ModuleType

import numpy as np
import pytest

import swingbid
from swingbid.agents import Cost, GeneratorAgent, IsoAgent, LocalAgent, Market, Measurement, Nodal
from swingbid.rl import gym_env

QUADRATIC, LINEAR, LATER, BID = 0.351234567, 30.1234567, 29.7654321, 61.7654321
SECRETS = {
    "duration": "0.1 s",
    "generators.G2.cost": {"quadratic": QUADRATIC, "linear": LINEAR},
    "generators.G2.strategy": "fixed",
    "generators.G2.params.price": BID,
    "events": [{"at": "50 ms", "kind": "cost", "generator": "G2", "cost": {"linear": LATER}}],
    "links.measurement.G2.latency": "10 ms",
}


def reachable(*roots):
    """Return every object that can be reached from these, short of going through code's globals."""
    found, waiting = {}, list(roots)
    while waiting:
        item = waiting.pop()
        if id(item) in found or isinstance(item, type | ModuleType | BuiltinFunctionType):
            continue
        found[id(item)] = item
        if isinstance(item, FunctionType):
            waiting += [item.__closure__, item.__defaults__]
        elif isinstance(item, np.ndarray):
            waiting += [item.base, *item.ravel().tolist()]
        else:
            waiting += gc.get_referents(item)
    return list(found.values())


def numbers(objects):
    return {item for item in objects if isinstance(item, float) and item == item}


def spy_on(name, **overrides):
    handed = []

    class Spy(GeneratorAgent):
        def bid(self, setpoint):
            handed.extend(reachable(self, setpoint))
            return BID if self.name == "G2" else 60.0

    own = {f"generators.{name}.strategy": Spy, f"generators.{name}.params": {}}
    secrets = {key: value for key, value in SECRETS.items() if f"{name}.params" not in key}
    swingbid.run(swingbid.load("paper", secrets | own | overrides))
    return handed


def test_a_local_agent_can_reach_only_what_its_neighbour_tells():
    handed = []

    class Spy(LocalAgent):
        def tell(self):
            handed.extend(reachable(self) if self.name == "G1" else ())
            return self.cost.linear if self.name == "G2" else None

    own = {f"generators.{name}.strategy": Spy for name in ("G1", "G2")}
    secrets = {key: value for key, value in SECRETS.items() if "G2.params" not in key}
    swingbid.run(swingbid.load("paper", secrets | own | {"generators.G2.params": {}}))
    assert {QUADRATIC, LINEAR, LATER} & numbers(handed) == {LINEAR, LATER}
    assert {agent.name for agent in handed if isinstance(agent, GeneratorAgent)} == {"G1"}
    assert not any(isinstance(item, IsoAgent | Market | Measurement) for item in handed)


def test_the_search_finds_the_secrets_from_their_owners_seat():
    assert {QUADRATIC, LINEAR, LATER, BID} <= numbers(spy_on("G2"))


@pytest.mark.parametrize("mechanism", ["primal-dual", "nodal", "agc"])
def test_a_generator_can_reach_no_rivals_cost_or_bid_and_no_grid_state(mechanism):
    handed = spy_on("G1", **{"iso.mechanism": mechanism})
    assert not {QUADRATIC, LINEAR, LATER, BID} & numbers(handed)
    assert {cost.linear for cost in handed if isinstance(cost, Cost)} == {7.5}
    assert {agent.name for agent in handed if isinstance(agent, GeneratorAgent)} == {"G1"}
    assert not any(isinstance(item, IsoAgent | Market | Measurement) for item in handed)


def test_the_iso_can_reach_bids_but_no_cost():
    handed = []

    class Spy(Nodal):
        def clear(self, bids, measurement):
            handed.extend(reachable(self, bids, measurement))
            return super().clear(bids, measurement)

    swingbid.run(swingbid.load("paper", SECRETS | {"iso.mechanism": Spy}))
    assert BID in numbers(handed)
    assert not {QUADRATIC, 2 * QUADRATIC, LINEAR, LATER} & numbers(handed)
    assert not any(isinstance(item, Cost | GeneratorAgent) for item in handed)


def test_what_the_iso_is_told_does_not_depend_on_a_cost_that_no_bid_reveals():
    def told(quadratic, linear):
        seen = []

        class Spy(IsoAgent):
            def clear(self, bids, measurement):
                seen.append(numbers(reachable(self, bids, measurement)))
                return self.setpoints_mw

        idle = {"cost": {"quadratic": quadratic, "linear": linear}, "initial_bid": 99}
        own = {"iso.mechanism": Spy, "generators.G3": idle | {"strategy": "fixed"}}
        swingbid.run(swingbid.load("paper", {"duration": "0.05 s", "events": [], **own}))
        return [sorted(each) for each in seen]

    for one, other in zip(told(0.75, 90), told(0.5, 80), strict=True):
        assert one == pytest.approx(other, rel=1e-9, abs=1e-9)


def test_a_learners_observations_lead_to_no_rivals_cost_or_bid():
    env = gym_env(swingbid.load("paper", SECRETS), "G1")
    handed = reachable(env.reset(), [env.step(60.0) for _ in range(10)])
    assert 7.5 in numbers(handed)
    assert not {QUADRATIC, LINEAR, LATER, BID} & numbers(handed)
