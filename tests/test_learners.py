"""The learners, against the best markup in closed form."""

import numpy as np
import pytest

import swingbid
from swingbid.agents import STRATEGIES, Quadratic, Setpoint

LEARNERS = ["bandit", "extremum-seeker"]
RIVALS = {"G2": 36, "G3": 38, "G6": 37, "G8": 35}  # their linear costs, on `learning`


def play(strategy, scenario="learning", **overrides):
    overrides = {"generators.G1.strategy": strategy, "record.buses": False, **overrides}
    return swingbid.run(swingbid.load(scenario, overrides))


def profit(result):
    return result.summary["generators"]["G1"]["profit"]


def markups(result):
    return result["G1.bid"] / (0.26 * result["G1.setpoint_mw"] + 7.5) - 1


def best_markup(rival_quadratic):
    """Return G1's monopoly markup on what the rivals leave of the load."""
    slope = len(RIVALS) / (2 * rival_quadratic)
    left_mw = 246.2 + sum(RIVALS.values()) / (2 * rival_quadratic)
    output_mw = (left_mw - 7.5 * slope) / (2 + 0.26 * slope)
    return output_mw / slope / (0.26 * output_mw + 7.5)


@pytest.mark.parametrize("seed", range(10))
def test_each_learner_earns_more_than_gradient(seed):
    short = {"seed": seed, "duration": "40 s"}
    usual = profit(play("gradient", **short))
    for learner in LEARNERS:
        assert profit(play(learner, **short)) > 1.01 * usual


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("quadratic", [0.07, 0.3])
def test_a_learner_starts_from_no_markup_and_finds_that_of_its_market(learner, quadratic):
    costs = {
        f"generators.{name}.cost": {"quadratic": quadratic, "linear": linear}
        for name, linear in RIVALS.items()
    }
    learnt = markups(play(learner, duration="3 min", **costs))
    assert learnt[:30] == pytest.approx(0, abs=1e-12)
    assert best_markup(0.3) - best_markup(0.07) > 0.3
    assert learnt[-400:].mean() == pytest.approx(best_markup(quadratic), abs=0.07)


@pytest.mark.parametrize("learner", LEARNERS)
def test_the_defaults_also_pay_on_paper_and_with_rounds_of_a_second(learner):
    slow = {"scenario": "generator-trip", "events": [], "duration": "5 min"}
    for settings in ({"scenario": "paper"}, slow):
        assert profit(play(learner, **settings)) > 1.02 * profit(play("gradient", **settings))


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_learner_at_full_output_asks_nearly_the_price(learner):
    full = {"generators.G1.max_mw": 50, "duration": "20 s"}
    assert profit(play(learner, **full)) > 0.95 * profit(play("gradient", **full))


@pytest.mark.parametrize("learner", LEARNERS)
def test_silence_and_setpoints_at_one_instant_do_not_change_what_is_learnt(learner):
    def bids(times_s):
        given = {"cost": Quadratic(0.1, 10), "last_bid": 30.0, "period_s": 1.0}
        agent, sent = STRATEGIES[learner].create({}, rng=np.random.default_rng(1), **given), []
        for round, time_s in enumerate(times_s):
            mw = 200 - 3 * agent.last_bid
            agent.last_bid = agent.bid(Setpoint(round, mw, agent.last_bid, time_s, time_s))
            sent.append(agent.last_bid)
        return sent

    steady = bids(range(300))
    assert bids([0.0] * 150 + [1e6] * 150) == steady
    assert steady[-1] > steady[19]
