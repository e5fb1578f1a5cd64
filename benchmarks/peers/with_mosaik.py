"""`paper` in mosaik: three time-based simulators in this process, and an entity per generator.

Latency is a time-shifted connection, which is how mosaik's manual closes a cycle. The cache is off,
because with it an input shifted by two steps starts as None. Simulators in process need no port.
"""

from typing import ClassVar

import mosaik
import mosaik_api_v3

from peers import paper


class Stepped(mosaik_api_v3.Simulator):
    """A simulator of one model that steps every round. ``values`` holds each entity's outputs."""

    attrs: ClassVar[list[str]]

    def __init__(self):
        model = {"public": True, "params": [], "attrs": self.attrs}
        super().__init__({"type": "time-based", "models": {"Model": model}})
        self.values = {}

    def create(self, num, model):
        return [{"eid": str(number), "type": model} for number in range(num)]

    def get_data(self, outputs):
        return {eid: {name: self.values[eid][name] for name in outputs[eid]} for eid in outputs}


class Grid(Stepped):
    attrs: ClassVar = ["output", "measurement"]

    def init(self, sid, time_resolution, grid):
        self.grid = grid
        return self.meta

    def step(self, time, inputs, max_advance):
        self.values["0"] = {"measurement": self.grid.measure(time)}
        self.grid.advance(_by_unit(inputs["0"]["output"]))
        return time + 1


class Iso(Stepped):
    attrs: ClassVar = ["measurement", "bid", *paper.NAMES]

    def init(self, sid, time_resolution):
        self.agent = paper.Iso()
        return self.meta

    def step(self, time, inputs, max_advance):
        (self.agent.measurement,) = inputs["0"]["measurement"].values()
        self.agent.bids[:] = _by_unit(inputs["0"]["bid"])
        self.values["0"] = dict(zip(paper.NAMES, self.agent.clear(), strict=True))
        return time + 1


class Generators(Stepped):
    attrs: ClassVar = ["setpoint", "output", "bid"]

    def init(self, sid, time_resolution):
        self.agents = [paper.Generator(unit) for unit in range(len(paper.NAMES))]
        return self.meta

    def step(self, time, inputs, max_advance):
        for eid, received in inputs.items():
            (setpoint,) = received["setpoint"].values()
            bid = self.agents[int(eid)].bid(time, setpoint)
            self.values[eid] = {"output": setpoint, "bid": bid}
        return time + 1


def _by_unit(by_source):
    return [by_source[source] for source in sorted(by_source)]


def run():
    """Simulate with 20 ms on every link, and return the trace."""
    config = {name: {"python": f"{__name__}:{name}"} for name in ("Grid", "Iso", "Generators")}
    quiet, physics = {"skip_greetings": True, "configure_logging": False}, paper.Grid()
    with mosaik.World(config, time_resolution=paper.PERIOD_S, cache=False, **quiet) as world:

        def link(source, target, sent, received, at_first):
            shift, data = paper.LATENCY_ROUNDS, {sent: at_first}
            world.connect(source, target, (sent, received), time_shifted=shift, initial_data=data)

        grid, iso = world.start("Grid", grid=physics).Model(), world.start("Iso").Model()
        link(grid, iso, "measurement", "measurement", paper.START_MEASUREMENT)
        for unit, generator in enumerate(world.start("Generators").Model.create(len(paper.NAMES))):
            link(iso, generator, paper.NAMES[unit], "setpoint", float(paper.START_OUTPUTS[unit]))
            link(generator, iso, "bid", "bid", float(paper.START_BIDS[unit]))
            world.connect(generator, grid, "output")
        world.run(until=paper.ROUNDS, print_progress=False)
    return physics.trace()
