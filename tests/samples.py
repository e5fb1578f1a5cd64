"""Small scenarios that several test files start from."""

import json
from pathlib import Path

import numpy as np

import swingbid
from swingbid.agents import STRATEGIES, LocalAgent

DATA = Path(__file__).parent / "data"


def run(source, out=None, **overrides):
    """Run a scenario, with overrides whose double underscores stand for dots."""
    return swingbid.run(load(source, **overrides), out)


def load(source, **overrides):
    return swingbid.load(source, {key.replace("__", "."): v for key, v in overrides.items()})


def log_lines(folder):
    return [json.loads(line) for line in (folder / "rounds.jsonl").read_text().splitlines()]


def write_log(folder, lines):
    (folder / "rounds.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))


def at(result, column, time_s):
    return result[column][np.abs(result["time_s"] - time_s).argmin()]


def two_buses(**more):
    """Two generators that share 100 MW, with inertia at the buses as in the paper."""
    bus = {"m_pu": 5, "a_pu": 2.5}
    return {
        "duration": "1 s",
        "grid": {
            "buses": [{"id": 1, **bus}, {"id": 2, "load_mw": 100, **bus}],
            "lines": [{"from": 1, "to": 2, "x_pu": 0.1}],
        },
        "generators": {
            "A": {"bus": 1, "cost": {"quadratic": 0.1, "linear": 10}},
            "B": {"bus": 2, "cost": {"quadratic": 0.3, "linear": 10}},
        },
        **more,
    }


def random_grid(rng, buses, generators):
    """A connected grid in the paper's model, with random lines, loads and quadratic costs."""
    pairs = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    pairs += [tuple(rng.choice(buses, 2, replace=False).tolist()) for _ in range(buses // 2)]
    return {
        "grid": {
            "buses": [
                {
                    "id": bus,
                    "load_mw": rng.uniform(5, 30),
                    "m_pu": rng.uniform(1, 5),
                    "a_pu": rng.uniform(2, 4),
                }
                for bus in range(buses)
            ],
            "lines": [{"from": a, "to": b, "x_pu": rng.uniform(0.03, 0.15)} for a, b in pairs],
        },
        "generators": {
            f"G{unit}": {
                "bus": int(rng.integers(buses)),
                "cost": {"quadratic": rng.uniform(0.2, 0.8), "linear": rng.uniform(5, 60)},
            }
            for unit in range(generators)
        },
    }


def random_scenario(rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    buses, units = int(rng.integers(2, 9)), int(rng.integers(2, 6))
    tree, period_ms = random_grid(rng, buses, units), pick(20, 100, 250)
    machines, lines = pick(True, False), tree["grid"]["lines"]
    for bus in tree["grid"]["buses"][1:]:
        bus |= pick({}, {"m_pu": 0}, {"m_pu": 0, "a_pu": 0})
    for line in lines:
        line |= pick({}, {}, {"limit_mw": rng.uniform(20, 30) * buses}, {"shift_deg": 1})
    for unit in tree["generators"].values():
        unit |= {"max_mw": rng.uniform(30, 60) * buses / units, "min_mw": pick(0, 0, 1, -5)}
        unit |= {
            "machine": machines,
            "governor": machines and pick(True, False, {"deadband_hz": 0.02}),
        }
        unit |= pick({}, {}, {"ramp_mw_per_min": 120}, {"strategy": pick(*SELF_STARTING)})
        unit |= pick(
            {},
            {"cost": {"linear": pick(-5, 20)}},
            {"cost": {"points": [[0, 0], [9, 90], [20, 700]]}},
        )
    latency = pick(
        0, f"{period_ms} ms", {"model": "gamma", "mean": f"{period_ms} ms", "std": "90 ms"}
    )
    events = [
        {"kind": "load", "scale": rng.uniform(0.7, 1.4), "over": pick(0, "1.5 s")},
        {"kind": "load-noise", "std": 0.02},
        {"kind": "measurement", "load_bias": 0.02, "frequency_noise_hz": 0.001},
        {"kind": "cost", "generator": "G1", "cost": {"quadratic": 0.1, "linear": 3}},
        {"kind": "generator-trip", "generator": "G0"},
        {"kind": "line-trip", "line": int(rng.integers(len(lines))) + 1},
        {"kind": "latency", "link": "bid", "latency": "333 ms"},
    ]
    return tree | {
        "duration": pick("5 s", "4.987 s"),
        "seed": int(rng.integers(99)),
        "iso": {"mechanism": pick("primal-dual", "nodal", "agc"), "period": f"{period_ms} ms"},
        "links": {"latency": latency, "loss": pick(0, 0.2), "measurement": pick({}, {"G1": {}})},
        "events": [
            e | {"at": f"{pick(0, 1000, 2345, 4987)} ms"} for e in events if rng.random() < 0.4
        ],
    }


class Chatty(LocalAgent):
    """Leans on its frequency and on its neighbours, and is now and then silent."""

    def control(self):
        told = sum(own.value[1] - self.plant.output_mw for own in self.heard.values())
        return 0.001 * told - 5 * self.plant.frequency_hz

    def tell(self):
        return None if self.rng.random() < 0.2 else (self.setpoint.price, self.plant.output_mw)


class Shaky(swingbid.LinkFilter):
    """Drops some messages, and changes a field of some others."""

    def filter(self, message, time_s):
        name = next(own for own in ("frequency_hz", "mw", "bid", "value") if hasattr(message, own))
        setattr(message, name, getattr(message, name) + 1e-4 * self.rng.integers(2))
        return None if self.rng.random() < 0.1 else message


def random_study(rng):
    """A random scenario, and settings that add areas, peers, triggers, filters and false data."""

    def pick(*options):
        return options[rng.integers(len(options))]

    tree, settings = random_scenario(rng), {}
    units, buses = tree["generators"], [bus["id"] for bus in tree["grid"]["buses"]]
    owners = list(units)
    if units["G0"]["bus"] != units["G1"]["bus"] and pick(True, True, False):
        east = [bus for bus in buses if bus != units["G0"]["bus"] and pick(True, False)]
        east = sorted({*east, units["G1"]["bus"]})
        tree["areas"] = {"west": {"buses": sorted({*buses} - {*east})}, "east": {"buses": east}}
        tree["links"]["measurement"] |= pick({}, {"east": {}}, {"east": {}, "west": {"loss": 0.5}})
        owners += ["east", "west"]
    tree["iso"]["metered_lines"] = pick([], [1])
    for name in (name for name in units if pick(True, False)):
        settings[f"generators.{name}.strategy"] = Chatty
    trigger = {"change_mw": 0.1, "change_price": 0.01} | pick({}, {"at_least_every": "0.6 s"})
    fields = {"measurement": "frequency_hz", "setpoint": "mw", "bid": "bid", "peer": "value"}
    for kind, field in fields.items():
        settings |= pick({}, {f"links.{kind}.trigger": trigger})
        settings |= pick({}, {}, {f"links.{kind}.filter.model": Shaky})
        link = pick(kind, f"{kind}.{pick(*owners)}")
        how = pick({"add": 0.001, "over": "1 s"}, {"scale": 1.01, "until": "3 s"}, {"freeze": True})
        tamper = {"at": pick(0, "1.234 s"), "kind": "tamper", "link": link, "field": field}
        tree["events"] += pick([], [tamper | how])
    return tree, settings


def with_stores(tree, rng, folder):
    """Add to a random scenario a store that soon runs over, wind, and some offers."""

    def pick(*options):
        return options[rng.integers(len(options))]

    def hardware():
        inverter = {"droop_pu": pick(0.02, np.inf), "lag": pick(0, "50 ms", "1 s")}
        own = pick({"inverter": inverter}, {}, {"machine": True, "governor": True})
        bus = int(rng.integers(len(tree["grid"]["buses"])))
        return {"bus": bus, **own, **pick({}, {}, {"ramp_mw_per_min": 600})}

    rows = (f"{time_s},{pick(0, 12, rng.uniform(0, 12))}\n" for time_s in (0, 1.5, 2, 3, 4.5))
    (wind := folder / "wind.csv").write_text("time (s),wind (MW)\n" + "".join(rows))
    for unit in tree["generators"].values():
        if pick(True, False):
            unit |= {"strategy": "supply-function", "params": pick({}, {"blocks": 3})}
    store = {"energy_mwh": 0.002, "initial_share": pick(0, 0.5, 1), "efficiency": pick(0.7, 1)}
    tree["generators"]["Store"] = {"min_mw": -8, "max_mw": 10, "storage": store, **hardware()}
    tree["generators"]["Store"] |= {
        "cost": {"quadratic": 0.1, "linear": pick(0, 0, 200)},
        "strategy": pick("arbitrage", "supply-function", "gradient", "marginal-cost"),
    }
    tree["generators"]["Wind"] = {"max_mw": 12, "available": {"file": str(wind)}, **hardware()}
    tree["iso"]["settlement"] = pick("nodal", "pay-as-bid")
    trip = {"at": "3.3 s", "kind": "generator-trip", "generator": pick("Store", "Wind")}
    return tree | {"events": tree["events"] + pick([], [], [trip])}


SELF_STARTING = list(STRATEGIES)[: list(STRATEGIES).index("scripted")]
