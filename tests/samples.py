"""Small scenarios that several test files start from."""

import json

import numpy as np

import swingbid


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
