"""`paper` in HELICS: the grid, the ISO and five generators as federates, a thread each.

The broker and the seven cores are of the type ``inproc``, which opens no socket. As HELICS's
manual advises, a physical quantity (a plant's output) is a published value, and a control signal
is a message between endpoints. A message is stamped with its time of arrival, so no filter is
needed for the latency.
"""

from array import array
from concurrent.futures import ThreadPoolExecutor

import helics as h

from peers import paper

_BROKER = "paper"


class Federate:
    """A combination federate with one endpoint, which has the federate's name."""

    def __init__(self, name):
        info = h.helicsCreateFederateInfo()
        h.helicsFederateInfoSetCoreType(info, h.HELICS_CORE_TYPE_INPROC)
        h.helicsFederateInfoSetCoreName(info, f"core-{name}")
        h.helicsFederateInfoSetCoreInitString(info, f"--federates=1 --broker={_BROKER}")
        h.helicsFederateInfoSetTimeProperty(info, h.HELICS_PROPERTY_TIME_PERIOD, paper.PERIOD_S)
        h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
        self.handle = h.helicsCreateCombinationFederate(name, info)
        self.endpoint = h.helicsFederateRegisterGlobalEndpoint(self.handle, name, "")

    def rounds(self, count):
        """Yield each round once its time is granted, and then leave the federation."""
        try:
            h.helicsFederateEnterExecutingMode(self.handle)
            for round in range(count):
                if round:
                    h.helicsFederateRequestTime(self.handle, round * paper.PERIOD_S)
                yield round
        finally:
            h.helicsFederateDisconnect(self.handle)

    def send(self, round, target, numbers):
        """Send numbers, to be read after the latency. A grant shows only what came before it."""
        arrival_s = (round + paper.LATENCY_ROUNDS - 0.5) * paper.PERIOD_S
        data = array("d", numbers).tobytes()
        h.helicsEndpointSendBytesToAt(self.endpoint, data, target, arrival_s)

    def received(self):
        """Yield the numbers in each message that has arrived."""
        for _ in range(h.helicsEndpointPendingMessageCount(self.endpoint)):
            message = h.helicsEndpointGetMessage(self.endpoint)
            yield array("d", h.helicsMessageGetBytes(message))


def _grid(federate):
    grid = paper.Grid()
    plants = [h.helicsFederateRegisterSubscription(federate.handle, f"{n}/P") for n in paper.NAMES]
    for plant, output in zip(plants, paper.START_OUTPUTS, strict=True):
        h.helicsInputSetDefaultDouble(plant, output)
    for round in federate.rounds(paper.ROUNDS + 1):
        if round:  # a value is seen one grant after it was published
            grid.advance([h.helicsInputGetDouble(plant) for plant in plants])
        federate.send(round, "iso", [-1, *grid.measure(round)])
    return grid.trace()


def _iso(federate):
    agent = paper.Iso()
    for round in federate.rounds(paper.ROUNDS + 1):
        for sender, *content in federate.received():
            if sender < 0:
                agent.measurement = content
            else:
                agent.bids[int(sender)] = content[0]
        for name, setpoint in zip(paper.NAMES, agent.clear(), strict=True):
            federate.send(round, name, [setpoint])


def _generator(federate, unit):
    agent, key = paper.Generator(unit), f"{paper.NAMES[unit]}/P"
    plant = h.helicsFederateRegisterGlobalTypePublication(federate.handle, key, "double")
    for round in federate.rounds(paper.ROUNDS + 1):
        for (setpoint,) in federate.received():
            h.helicsPublicationPublishDouble(plant, setpoint)
            federate.send(round, "iso", [unit, agent.bid(round, setpoint)])


def run():
    """Simulate with 20 ms on every link, and return the trace."""
    names = ["grid", "iso", *paper.NAMES]
    broker = h.helicsCreateBroker("inproc", _BROKER, f"--federates={len(names)} --loglevel=error")
    grid, iso, *generators = map(Federate, names)
    with ThreadPoolExecutor(len(names)) as pool:
        jobs = [pool.submit(_grid, grid), pool.submit(_iso, iso)]
        jobs += [pool.submit(_generator, each, unit) for unit, each in enumerate(generators)]
        trace, *_ = (job.result() for job in jobs)
    h.helicsBrokerWaitForDisconnect(broker, -1)
    h.helicsCleanupLibrary()
    return trace
