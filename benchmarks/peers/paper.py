"""The paper's equations in plain NumPy, which the peers share. Nothing here runs swingbid's code.

The data come from the bundled ``paper.toml``. Power is per unit, ω is in rad/s, and time is a
count of 10 ms rounds.
"""

import tomllib
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, fsolve

_DATA = tomllib.loads((files("swingbid.scenarios") / "paper.toml").read_text("utf-8"))
_BUSES, _LINES = _DATA["grid"]["buses"], _DATA["grid"]["lines"]
_UNITS = {name: unit for name, unit in _DATA["generators"].items() if name != "default"}

BASE_MVA = _DATA["grid"]["base_mva"]
PERIOD_S = 0.01
ROUNDS = 4001
LATENCY_ROUNDS = 2
STEPS_PER_ROUND = 2

NAMES = list(_UNITS)
AT_BUS = np.array([unit["bus"] - 1 for unit in _UNITS.values()])
M, A, _VOLTS = np.array([(bus["m_pu"], bus["a_pu"], bus["voltage_pu"]) for bus in _BUSES]).T
_FROM, _TO = np.array([(line["from"] - 1, line["to"] - 1) for line in _LINES]).T
D = np.eye(len(M))[:, _FROM] - np.eye(len(M))[:, _TO]
D_GAMMA = D * _VOLTS[_FROM] * _VOLTS[_TO] / [line["x_pu"] for line in _LINES]

TAU_B = _DATA["generators"]["default"]["params"]["tau_b"]
TAU_G, TAU_LAMBDA, RHO, SIGMA2 = (
    _DATA["iso"]["params"][gain] for gain in ("tau_g", "tau_lambda", "rho", "frequency_gain")
)


class Conditions(NamedTuple):
    """The bus loads, and each unit's marginal cost q P + c."""

    loads: np.ndarray
    q: np.ndarray
    c: np.ndarray


def _stages():
    """Return the conditions at the start and after the events, by the round that they begin in."""
    loads = [bus["load_mw"] for bus in _BUSES]
    costs = {name: unit["cost"] for name, unit in _UNITS.items()}

    def conditions():
        q, c = np.array([(cost["quadratic"], cost["linear"]) for cost in costs.values()]).T
        return Conditions(np.array(loads) / BASE_MVA, 2 * BASE_MVA * q, c)

    stages = {0: conditions()}
    for event in _DATA["events"]:
        if event["kind"] == "load":
            loads[event["bus"] - 1] = event["mw"]
        else:
            costs[event["generator"]] = event["cost"]
        stages[round(float(event["at"].removesuffix(" s")) / PERIOD_S)] = conditions()
    return stages


STAGES = _stages()


def supply(price, q, c):
    """Return S(b), the output that a unit wants at a price."""
    return np.maximum((price - c) / q, 0.0)


def injections(outputs, loads):
    """Return P − P_d at each bus."""
    net = -loads
    net[AT_BUS] += outputs
    return net


def acceleration(delta, omega, net):
    """Return ω' from M ω' = −D Γ sin(Dᵀδ) − A ω + P − P_d."""
    return (net - D_GAMMA @ np.sin(delta @ D) - A * omega) / M


def _rest():
    """Return the price, outputs, bids and angles at the first optimum."""
    loads, q, c = STAGES[0]
    price = brentq(lambda price: supply(price, q, c).sum() - loads.sum(), 0, 1000)
    outputs = supply(price, q, c)
    net, still = injections(outputs, loads), np.zeros(len(M))
    angles = fsolve(lambda x: acceleration(np.append(0, x), still, net)[1:], still[1:], xtol=1e-12)
    return price, outputs, np.maximum(price, c), np.append(0, angles)


START_PRICE, START_OUTPUTS, START_BIDS, START_ANGLES = _rest()
START_MEASUREMENT = [0.0] * len(NAMES) + [float(STAGES[0].loads.sum())]


class Trace(NamedTuple):
    """What a run is compared by, with a row for each round."""

    frequency_hz: np.ndarray
    outputs_mw: np.ndarray

    @classmethod
    def of(cls, omegas, outputs):
        """Return the trace of these bus frequencies and outputs. The mean is by inertia."""
        return cls(np.array(omegas) @ M / M.sum() / (2 * np.pi), np.array(outputs) * BASE_MVA)


class Grid:
    """The swing equations, by RK4 at 5 ms.

    That is stable: the fastest mode decays at about A / M = 250 /s, and RK4 allows 557 /s.
    """

    def __init__(self):
        self.delta, self.omega = START_ANGLES, np.zeros(len(M))
        self.loads = STAGES[0].loads
        self.omegas, self.outputs = [], []

    def measure(self, round):
        """Apply this round's events, and return ω at each generator and then the total load."""
        if round in STAGES:
            self.loads = STAGES[round].loads
        return [*self.omega[AT_BUS].tolist(), float(self.loads.sum())]

    def advance(self, outputs):
        """Sample the state, and then integrate over one round with these outputs."""
        self.omegas.append(self.omega)
        self.outputs.append(list(outputs))
        net, h = injections(outputs, self.loads), PERIOD_S / STEPS_PER_ROUND
        delta, w1 = self.delta, self.omega
        for _ in range(STEPS_PER_ROUND):
            a1 = acceleration(delta, w1, net)
            a2 = acceleration(delta + h / 2 * w1, w2 := w1 + h / 2 * a1, net)
            a3 = acceleration(delta + h / 2 * w2, w3 := w1 + h / 2 * a2, net)
            a4 = acceleration(delta + h * w3, w4 := w1 + h * a3, net)
            delta = delta + h / 6 * (w1 + 2 * (w2 + w3) + w4)
            w1 = w1 + h / 6 * (a1 + 2 * (a2 + a3) + a4)
        self.delta, self.omega = delta, w1

    def trace(self):
        """Return what has been sampled."""
        return Trace.of(self.omegas, self.outputs)


class Iso:
    """The primal-dual law, on the newest ``bids`` and ``measurement``."""

    def __init__(self):
        self.price, self.setpoints = START_PRICE, START_OUTPUTS
        self.bids, self.measurement = START_BIDS.copy(), START_MEASUREMENT

    def clear(self):
        """Take one step, and return the setpoints."""
        *omega, load = self.measurement
        shortfall = load - self.setpoints.sum()
        self.price += PERIOD_S / TAU_LAMBDA * shortfall
        pull = self.price + RHO * shortfall - self.bids - SIGMA2 * np.array(omega)
        self.setpoints = np.maximum(self.setpoints + PERIOD_S / TAU_G * pull, 0.0)
        return self.setpoints.tolist()


class Generator:
    """The gradient law, stepped implicitly: b⁺ + κ S(b⁺) = b + κ P."""

    def __init__(self, unit):
        self.unit, self.last_bid = unit, float(START_BIDS[unit])
        self._learn(STAGES[0])

    def bid(self, round, setpoint):
        """Return the answer to a setpoint that arrives in this round."""
        if round in STAGES:
            self._learn(STAGES[round])
        kappa = PERIOD_S / TAU_B
        bid = self.last_bid + kappa * setpoint
        if bid > self.c:
            bid = self.c + (bid - self.c) / (1 + kappa / self.q)
        self.last_bid = bid
        return bid

    def _learn(self, conditions):
        self.q, self.c = float(conditions.q[self.unit]), float(conditions.c[self.unit])
