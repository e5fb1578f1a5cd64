"""Q-learners in a repeated auction: do they compete, or learn to keep the price up?

    python examples/q_learners.py [FOLDER]

This writes the run to the folder, by default runs/q-learners, and draws learning.png there.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import swingbid
from swingbid.agents import GeneratorAgent, Offer, Setpoint

SCENARIO = Path(__file__).with_suffix(".toml")
FACTORS = (1.0, 1.5, 2.0, 2.5, 3.0)
# Each unit makes 50 MW, at a price of 10 + 10 × factor. In a single auction, n equal units are at a
# Nash equilibrium when all choose (n − 1) / (n − 2).
BENCHMARKS = {"truthful": (1.0, 20.0), "one-shot Nash": (1.5, 25.0), "steepest": (3.0, 40.0)}


class QLearner(GeneratorAgent):
    """Offers its marginal cost with a slope factor that it picks by the last price.

    The scenario has no latency, so each setpoint is the outcome of the offer just before it.
    """

    rate: float = 0.1
    discount: float = 0.9
    explore_rounds: float = 3000.0  # the chance of a random choice falls by e in so many
    hope_per_h: float = 1250.0  # what it expects of an untried action: its share at the steepest
    price_step: float = 2.5  # prices this close, in $/MWh, are one state

    def __init__(self) -> None:
        self.q: dict[int, np.ndarray] = {}  # by state, the mean profit to come after each action
        self.last: tuple[np.ndarray, int] | None = None
        self.best_factor, self.best_value = FACTORS[0], 0.0

    def bid(self, setpoint: Setpoint) -> Offer:
        profit_per_h = setpoint.price * setpoint.mw - self.cost.total(setpoint.mw)
        state = round(setpoint.price / self.price_step)
        values = self.q.setdefault(state, np.full(len(FACTORS), self.hope_per_h))
        if self.last:
            before, action = self.last
            target = (1 - self.discount) * profit_per_h + self.discount * values.max()
            before[action] += self.rate * (target - before[action])

        action = int(values.argmax())
        self.best_factor, self.best_value = FACTORS[action], values[action]
        if self.rng.random() < np.exp(-setpoint.round / self.explore_rounds):
            action = int(self.rng.integers(len(FACTORS)))
        self.last = values, action
        low, high = self.cost.marginal(0), self.cost.marginal(self.cost.max_mw)
        return Offer([(0, low), (self.cost.max_mw, low + FACTORS[action] * (high - low))])


def draw(result, path):
    """Draw the price and what each unit has learnt, as means over a hundredth of the run."""

    def means(column):
        return [part.mean() for part in np.array_split(result[column], 100)]

    figure = Figure(figsize=(9, 8), layout="constrained")
    figure.suptitle("Four Q-learners in a repeated auction")
    price, factor, value = figure.subplots(3, sharex=True)
    rounds = means("time_s")
    price.plot(rounds, means("price"), color="black")
    for name in result.summary["generators"]:
        factor.plot(rounds, means(f"agent.{name}.best_factor"), label=name)
        value.plot(rounds, means(f"agent.{name}.best_value"))
    for label, levels in BENCHMARKS.items():
        for axes, level in zip((factor, price), levels, strict=True):
            axes.axhline(level, color="grey", linestyle=":")
            axes.text(1.01, level, label, va="center", transform=axes.get_yaxis_transform())
    price.set(ylabel="price ($/MWh)")
    factor.set(ylabel="slope factor held best")
    value.set(ylabel="profit expected of it ($/h)", xlabel="auction")
    figure.legend(loc="outside lower center", ncols=4)
    figure.savefig(path)


def main(folder="runs/q-learners", overrides=None):
    """Run the scenario, draw it, and return the result."""
    result = swingbid.run(swingbid.load(SCENARIO, overrides), folder, force=True)
    draw(result, Path(folder, "learning.png"))
    prices = result["price"]
    print(f"mean price over the last tenth: {prices[-len(prices) // 10 :].mean():.2f} $/MWh")
    print(", ".join(f"{label}: {price:g}" for label, (_, price) in BENCHMARKS.items()))
    return result


if __name__ == "__main__":
    main(*sys.argv[1:2])
