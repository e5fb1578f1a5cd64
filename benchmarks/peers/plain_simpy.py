"""`paper` as SimPy's tutorial would have it: a Store per agent, a process per message, no log."""

import simpy

from peers import paper


def run():
    """Simulate with 20 ms on every link, and return the trace."""
    env, grid = simpy.Environment(), paper.Grid()
    outputs = paper.START_OUTPUTS.tolist()
    iso_inbox, inboxes = simpy.Store(env), [simpy.Store(env) for _ in paper.NAMES]

    def carry(inbox, message):
        yield env.timeout(paper.LATENCY_ROUNDS)
        inbox.put(message)

    def physics():
        while True:
            env.process(carry(iso_inbox, (None, grid.measure(env.now))))
            yield env.timeout(1)
            grid.advance(outputs)

    def iso():
        agent = paper.Iso()
        while True:
            while iso_inbox.items:
                unit, content = yield iso_inbox.get()
                if unit is None:
                    agent.measurement = content
                else:
                    agent.bids[unit] = content
            for inbox, setpoint in zip(inboxes, agent.clear(), strict=True):
                env.process(carry(inbox, setpoint))
            yield env.timeout(1)

    def generator(unit):
        agent = paper.Generator(unit)
        while True:
            outputs[unit] = yield inboxes[unit].get()
            env.process(carry(iso_inbox, (unit, agent.bid(env.now, outputs[unit]))))

    for process in (physics(), iso(), *map(generator, range(len(inboxes)))):
        env.process(process)
    env.run(until=paper.ROUNDS + 0.5)
    return grid.trace()
