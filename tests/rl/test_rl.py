"""The learning environments, against ordinary runs."""

import subprocess
import sys
from contextlib import closing
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import swingbid
from swingbid.agents import Gradient
from swingbid.rl import OBSERVATION, gym_env, parallel_env

JITTER = {"latency": {"model": "uniform", "low": 0, "high": "35 ms"}, "loss": 0.1}
EVENTS = [
    {"at": "0.2 s", "kind": "load", "bus": 3, "mw": 94.2},
    {"at": "0.6 s", "kind": "cost", "generator": "G2", "cost": {"quadratic": 0.3, "linear": 25}},
]
ID = "swingbid/Bidding-v0"
ROUND, DUE = OBSERVATION.index("round"), OBSERVATION.index("due")


def short(**overrides):
    return swingbid.load("paper", {"duration": "1 s", "events": EVENTS, **overrides})


@pytest.mark.parametrize("settlement", ["pay-as-bid", "nodal"])
def test_a_player_that_has_heard_nothing_yet_knows_how_it_is_paid(settlement):
    scenario = short(**{"iso.settlement": settlement, "links.setpoint.G2.latency": "100 ms"})
    setpoint = parallel_env(scenario, ["G1", "G2"]).reset()[1]["G2"]["setpoint"]
    assert (setpoint.round, setpoint.pay_as_bid) == (-1, settlement == "pay-as-bid")


def play(env, policy, seed=None):
    """Play a parallel episode. Return each player's rewards and observations."""
    observations, infos = env.reset(seed=seed)
    rewards = {name: [] for name in env.agents}
    seen = {name: [observations[name]] for name in env.agents}
    while env.agents:
        due = [name for name in env.agents if infos[name]["due"]]
        actions = {name: policy(name, observations[name], infos[name]) for name in due}
        observations, earned, _, _, infos = env.step(actions)
        for name, reward in earned.items():
            rewards[name].append(reward)
            seen[name].append(observations[name])
    return rewards, seen


def assert_same_series(one, other):
    assert list(one.series) == list(other.series)
    for column in one.series:
        np.testing.assert_array_equal(one[column], other[column], err_msg=column)


@pytest.mark.parametrize("action", ["bid", "markup"])
def test_the_parallel_environment_passes_pettingzoos_checks(action):
    parallel_api_test(parallel_env(short(links=JITTER), every=5, action=action), num_cycles=200)
    parallel_seed_test(lambda: parallel_env(short(links=JITTER), every=20, action=action))


@pytest.mark.filterwarnings("ignore:.*(infinity|normalized space|spec)")
@pytest.mark.parametrize("action", ["bid", "markup"])
def test_the_single_environment_passes_gymnasiums_check(action):
    check_env(gym_env(short(links=JITTER), action=action))
    check_env(gymnasium.make(ID, scenario=short(links=JITTER), action=action).unwrapped)


@pytest.mark.parametrize(
    "links", [{}, {"latency": "10 ms"}, JITTER, JITTER | {"in_order": True}], ids=str
)
def test_an_episode_with_gradients_bids_is_the_ordinary_run(links):
    scenario, agents = short(links=links, seed=7), {}

    def gradient(name, observation, info):
        last_bid = observation[OBSERVATION.index("last_bid")]
        if name not in agents:
            given = {"last_bid": last_bid, "period_s": 0.01, "base_mva": 100}
            agents[name] = Gradient.create({"tau_b": 0.00075}, **given)
        agents[name].cost, agents[name].last_bid = info["cost"], last_bid
        return agents[name].bid(info["setpoint"])

    env = parallel_env(scenario, ["G1", "G2", "G8"])
    rewards, _ = play(env, gradient)
    ordinary = swingbid.run(scenario)
    assert_same_series(env.result(), ordinary)
    for name, earned in rewards.items():
        profit = ordinary.summary["generators"][name]["profit"]
        assert sum(earned) == pytest.approx(profit, rel=1e-10, abs=1e-12)


def test_a_markup_held_for_many_rounds_is_the_markup_strategy():
    env = gym_env(short(links=JITTER), "G2", every=25, action="markup")
    (observation, _), steps, over = env.reset(seed=3), [], False
    while not over:
        round = observation[ROUND]
        observation, reward, terminated, over, _ = env.step(np.array([0.1]))
        assert not terminated
        steps.append((round // 25, reward))
    ordinary = swingbid.run(short(links=JITTER, seed=3, **{"generators.G2.strategy": "markup"}))
    assert_same_series(env.result(), ordinary)
    assert [block for block, _ in steps] == [0, 1, 2, 3]
    profit = ordinary.summary["generators"]["G2"]["profit"]
    assert sum(reward for _, reward in steps) == pytest.approx(profit, rel=1e-10)


def test_a_reward_is_the_profit_between_two_steps():
    env = gym_env(short(events=[]), "G1", every=10, action="markup")
    env.reset()
    per_hour = 0.13 * 202.958**2  # at rest, with a bid of marginal cost
    assert [env.step(0.0)[1] for _ in range(3)] == pytest.approx([per_hour / 36000] * 3, rel=1e-4)


def test_a_player_observes_nothing_new_while_its_link_is_down():
    outage = {"links.setpoint.G2.outages": [{"at": "0.1 s", "until": "0.5 s"}]}
    _, seen = play(parallel_env(short(**outage), ["G1", "G2"], action="markup"), lambda *_: 0.0)
    assert [own[ROUND] for own in seen["G1"][:101]] == list(range(101))
    silent = np.array(seen["G2"][10:50])
    assert (silent == silent[0]).all()
    assert (silent[0, ROUND], silent[0, DUE], seen["G2"][50][ROUND]) == (9, 0, 50)


def test_a_logged_episode_replays_and_forks(tmp_path):
    env, rng = parallel_env(short(links=JITTER), ["G1", "G2"], every=3), np.random.default_rng(0)
    rewards, _ = play(env, lambda *_: rng.uniform(55, 65), seed=4)
    result = env.result(tmp_path / "episode")
    assert result.summary["generators"]["G2"]["profit"] == pytest.approx(sum(rewards["G2"]))
    verified = swingbid.replay(tmp_path / "episode")
    assert verified.ok and verified.complete
    fork = swingbid.what_if(tmp_path / "episode", 50, {"generators.G1.strategy": "gradient"})
    same = fork["G1.bid"] == result["G1.bid"]
    assert same[:50].all() and not same[60:].any()


def test_an_unfinished_episode_is_an_interrupted_run(tmp_path):
    env = gym_env(short(), every=10)
    env.reset()
    env.step(61.0)
    summary = env.result(tmp_path).summary
    assert (summary["status"], summary["rounds"]) == ("interrupted", 10)
    assert swingbid.replay(tmp_path)


def test_a_player_that_trips_is_terminated_and_the_others_play_on():
    env = parallel_env(swingbid.load("generator-trip", {"duration": "10 s"}), action="markup")
    rewards, _ = play(env, lambda *_: 0.05)
    assert (len(rewards["G2"]), len(rewards["G1"])) == (5, 10)
    for name, own in env.result().summary["generators"].items():
        assert sum(rewards[name]) == pytest.approx(own["profit"], rel=1e-10)


def test_an_episode_in_which_no_setpoint_arrives_ends_at_its_first_step():
    env = gym_env(short(**{"links.setpoint.G1.loss": 1}))
    assert env.reset()[0][DUE] == 0
    assert env.step(50.0)[2:4] == (False, True)


def seeds_played(make, *given):
    env, seeds = make(short(duration="0.1 s", events=[])), []
    for seed in given:
        env.reset(seed=seed)
        seeds.append(env.result().settings["seed"])
    return seeds


@pytest.mark.parametrize("make", [gym_env, parallel_env])
def test_a_seed_fixes_the_later_episodes_and_its_neighbours_share_none(make):
    played = [seeds_played(make, seed, None, None) for seed in (0, 1, 2)]
    assert [own[0] for own in played] == [0, 1, 2]
    assert len({seed for own in played for seed in own}) == 9
    assert seeds_played(make, None, 0, None, 1, None, None)[3:] == played[1]


@pytest.mark.parametrize("make", [gym_env, parallel_env])
def test_unseeded_environments_start_with_the_scenarios_seed_and_then_part(make):
    one, other = (seeds_played(make, None, None, None) for _ in range(2))
    assert one[0] == other[0] == 1
    assert len({*one, *other}) == 5


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize("seed", [None, 0])
def test_the_members_of_a_vector_never_play_the_same_episode(mode, seed):
    def episodes():
        options = {"scenario": short(duration="0.05 s", events=[], links=JITTER), "every": 100}
        with closing(gymnasium.make_vec(ID, 3, mode, **options)) as vector:
            vector.reset(seed=seed)
            for _ in range(3):
                assert vector.step(np.full((3, 1), 60.0))[3].all()
                yield from (result.settings["seed"] for result in vector.call("result"))
                vector.step(np.full((3, 1), 60.0))  # this one resets

    played, again = list(episodes()), list(episodes())
    assert len(set(played)) == 9
    assert played == again if seed == 0 else set(played).isdisjoint(again)


def test_the_id_needs_no_import_and_plays_the_episode_of_gym_env():
    code = (
        "import gymnasium\n"
        f"env = gymnasium.make('swingbid.rl:{ID}', scenario='wide-area', generator='G2', every=5)\n"
        "env.reset(seed=3)\n"
        "print(env.step([60.0])[0].tolist())"
    )
    done = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True)
    env = gym_env("wide-area", "G2", every=5)
    env.reset(seed=3)
    assert done.stdout.strip() == str(env.step([60.0])[0].tolist()), done.stderr


@pytest.mark.parametrize("make", [gym_env, parallel_env, partial(gymnasium.make, ID)])
def test_a_render_mode_is_accepted_and_says_that_nothing_is_drawn(make):
    assert make(scenario="paper", render_mode=None).render_mode is None
    with pytest.warns(UserWarning, match=r"'rgb_array' is ignored.*result\(\).plot\(\)"):
        env = make(scenario="paper", render_mode="rgb_array")
    env.reset()
    assert env.render() is None


@pytest.mark.parametrize("action", [np.nan, None, "high", [1, 2]])
def test_a_bad_action_is_refused_and_the_episode_goes_on(action):
    env = gym_env(short())
    env.reset()
    with pytest.raises(swingbid.InputError, match="G1 is due"):
        env.step(action)
    assert env.step(60)[0][ROUND] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"generators": ["G4"]}, "no generator G4"),
        ({"generators": []}, "at least one"),
        ({"every": 0}, "whole number"),
        ({"action": "price"}, '"bid", "markup" or "scale"'),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(swingbid.InputError, match=message):
        parallel_env("paper", **arguments)


def test_a_step_before_reset_is_refused():
    with pytest.raises(swingbid.InputError, match="reset"):
        gym_env("paper").step(50.0)


def test_a_missing_extra_says_how_to_install_it():
    code = "import sys; sys.modules['gymnasium'] = None; import swingbid.rl"
    done = subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, text=True)
    assert 'pip install ".[rl]"' in done.stderr


def test_a_scale_multiplies_the_prices_of_an_offer_and_the_episode_replays(tmp_path):
    env = parallel_env(swingbid.load("auction", {"duration": "4 s"}), ["Coal"], action="scale")
    rewards, _ = play(env, lambda *_: 1.05)
    result = env.result(tmp_path)
    offer = next(swingbid.rounds(result, 3))["generators"]["Coal"]["offer"]
    assert [price for _, price in offer] == pytest.approx([18.9, 18.9, 23.1, 23.1, 27.3, 27.3])
    assert result.summary["price"] == pytest.approx(23.1)  # Gas asks 24
    assert sum(rewards["Coal"]) == pytest.approx(result.summary["generators"]["Coal"]["profit"])
    assert swingbid.replay(tmp_path)
    env.reset()
    with pytest.raises(swingbid.InputError, match="would make its offer fall"):
        env.step({"Coal": -1})


def test_a_player_may_observe_its_store_and_its_available_power_as_of_the_last_tick():
    settings = {"duration": "4 s", "links.latency": "250 ms", "record.every": "50 ms"}
    scenario = swingbid.load("low-inertia", settings | {"generators.Battery.cost": {"linear": 20}})
    more = ["available_mw", "energy_mwh"]
    env = parallel_env(scenario, ["Wind", "Battery"], action="scale", observe=more)
    _, seen = play(env, lambda *_: 1.0)
    wind, battery = (np.array(seen[name])[:4, len(OBSERVATION) :] for name in ("Wind", "Battery"))
    assert env.observation_space("Wind").shape == seen["Wind"][0].shape
    result, ticks_s = env.result(), np.arange(4) + 0.2
    stored = np.interp(ticks_s, result["time_s"], result["Battery.energy_mwh"])
    assert stored[-1] < 4.99
    np.testing.assert_allclose(battery, np.column_stack([0 * stored, stored]), rtol=1e-12)
    np.testing.assert_allclose(wind, np.column_stack([190 + ticks_s / 10, 0 * stored]))
    assert gym_env(short(), observe=more).reset()[0][-2:].tolist() == [0, 0]
    with pytest.raises(swingbid.InputError, match="observe: there is no entry energy"):
        gym_env(scenario, observe=["energy"])
