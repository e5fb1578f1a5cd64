"""Tournaments, against closed forms and against SciPy's paired t interval."""

import csv
import json

import numpy as np
import pytest
from scipy import stats

import swingbid
from swingbid.reports import rounded
from swingbid.studies.sweep.folder import open_sweep

pytestmark = pytest.mark.usefixtures("no_workers")

SHORT = {"duration": "1 s", "events": [], "links.loss": 0.3}
AGENTS = """
from swingbid.agents import GeneratorAgent

class Cautious(GeneratorAgent):
    share: float = 0.1

    def bid(self, setpoint):
        return (1 + self.share) * self.cost.marginal(setpoint.mw)

class Broken(GeneratorAgent):
    def bid(self, setpoint):
        return float("nan")
"""


def test_a_users_markup_gains_the_closed_form_and_a_broken_strategy_has_no_result(cli, tmp_path):
    (tmp_path / "agents.py").write_text(AGENTS)
    names = ["agents.py:Cautious(share=0.2)", "gradient", "agents.py:Broken"]
    command = ["tournament", "paper", "--seat", "G1", "--seeds", 1, "--workers", 1, "--out", "t"]
    command += [f"--strategy={name}" for name in names]
    result = cli(*command, "--json")
    assert result.exit_code == 1
    markup, same, broken = standings = json.loads(result.stdout)["standings"]
    assert [standing["strategy"] for standing in standings] == names
    assert markup["final_profit_gain_per_h"] == pytest.approx(3957 - 3507, abs=1)
    assert markup["extra_cost_per_h"] > 0 and markup["profit_gain_per_h_low"] is None
    assert (same["profit_gain_per_h"], same["extra_cost_per_h"], same["wins"]) == (0, 0, 0)
    assert (broken["profit_gain_per_h"], broken["seeds"], broken["left_out"]) == (None, 0, 1)
    with (tmp_path / "t/standings.csv").open() as file:
        assert float(next(csv.DictReader(file))["profit_gain_per_h"]) == markup["profit_gain_per_h"]
    assert (tmp_path / "t/figure.png").exists()
    assert f"{markup['profit_gain_per_h']:,.2f}" in cli(*command).stdout


def test_gains_are_paired_by_seed_in_every_seat(tmp_path):
    study = swingbid.load("paper", SHORT)
    strategies = [("markup", {"share": 0.05}), "marginal-cost"]
    done = swingbid.tournament(study, strategies, tmp_path / "t", seeds=3, workers=1)
    assert [(s["seat"], s["strategy"]) for s in done.standings] == [
        (seat, strategy)
        for seat in ("G1", "G2", "G3", "G6", "G8")
        for strategy in ("markup(share=0.05)", "marginal-cost")
    ]

    def alone(settings):
        runs = [swingbid.run(swingbid.load(study, settings | {"seed": s})) for s in (1, 2, 3)]
        return {
            "profit_gain_per_h": [3600 * run.summary["generators"]["G2"]["profit"] for run in runs],
            "extra_cost_per_h": [3600 * run.summary["totals"]["cost"] for run in runs],
            "extra_frequency_rms_hz": [run.summary["frequency"]["rms_hz"] for run in runs],
        }

    old, new = (
        alone({}),
        alone({"generators.G2": {"strategy": "markup", "params": {"share": 0.05}}}),
    )
    for name in old:
        low, high = stats.ttest_rel(new[name], old[name]).confidence_interval(0.95)
        found = [done.standings[2][name + end] for end in ("_low", "", "_high")]
        assert found == pytest.approx([low, (low + high) / 2, high]) and low < high
    bars = open_sweep(tmp_path / "t").plot().axes[0].containers[0]
    assert list(bars.datavalues) == [s["profit_gain_per_h"] for s in done.standings[::2]]


def test_seeds_with_an_infeasible_instant_count_like_any_other():
    events = [
        {"at": "0 s", "kind": "load-noise", "std": 0.03},
        {"at": "2 s", "kind": "load", "bus": 3, "mw": 320, "over": "10 s"},
    ]
    study = swingbid.load("congested", {"duration": "20 s", "events": events, "seed": 0})
    old, new = (
        [swingbid.run(swingbid.load(study, settings | {"seed": s})).summary for s in range(4)]
        for settings in ({}, {"generators.Gas.strategy": "markup"})
    )
    assert 0 < sum(run["totals"]["cost_above_optimum"] is None for run in old) < 4
    (standing,) = swingbid.tournament(
        study, ["markup"], seats=["Gas"], seeds=4, workers=1
    ).standings
    per_h = 3600 / 20
    profit = per_h * np.mean([run["generators"]["Gas"]["profit"] for run in new])
    costs = [per_h * np.mean([run["totals"]["cost"] for run in runs]) for runs in (old, new)]
    assert (standing["seeds"], standing["left_out"]) == (4, 0)
    assert standing["profit_per_h"] == pytest.approx(profit)
    assert standing["extra_cost_per_h"] == pytest.approx(costs[1] - costs[0])


def test_a_missing_figure_costs_its_seed_no_other_and_the_count_is_shown(cli, tmp_path):
    command = ["tournament", "paper", "--strategy=markup", "--seat=G1", "--seeds=3", "--out=t"]
    command += ["--workers=1", *(f"--set={key}={value}" for key, value in SHORT.items())]
    (whole,) = json.loads(cli(*command, "--json").stdout)["standings"]
    journal = tmp_path / "t/finished.jsonl"
    rows = sorted(map(json.loads, journal.read_text().splitlines()), key=lambda row: row["row"])
    rows[5]["totals.cost"] = None
    journal.write_text("".join(f"{json.dumps(row)}\n" for row in rows))

    (standing,) = json.loads(cli(*command, "--json").stdout)["standings"]
    extra = [3600 * (rows[3 + seed]["totals.cost"] - rows[seed]["totals.cost"]) for seed in (0, 1)]
    assert standing["extra_cost_per_h"] == pytest.approx(np.mean(extra))
    assert (standing["extra_cost_per_h_seeds"], standing["profit_gain_per_h_seeds"]) == (2, 3)
    assert all(standing[name] == whole[name] for name in whole if "cost" not in name)
    assert cli(*command).stdout.count("(2 of 3 seeds)") == 1
    notes = [[text.get_text() for text in panel.texts] for panel in open_sweep("t").plot().axes]
    gain, cost = standing["profit_gain_per_h"], standing["extra_cost_per_h"]
    rms_mhz = 1e3 * standing["extra_frequency_rms_hz"]
    assert notes == [
        [f" {rounded(gain)}"],
        [f" {rounded(cost)}", " 2 of 3 seeds"],
        [f" {rounded(rms_mhz)}"],
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--strategy", "markup", "--strategy", "markupp"], "did you mean markup?"),
        (["--strategy", "markup(shar=0.2)"], "did you mean share?"),
        (["--strategy", "markup(0.2)"], "write params as TOML"),
        (["--strategy", "markup", "--strategy", "markup()"], "given 2 times"),
        (["--strategy", "markup", "--seat", "G4"], "there is no generator G4"),
        (["--strategy", "markup", "--seeds", "0"], "at least 1"),
        (["--strategy", "markup", "--seeds", "999999"], "past the limit"),
    ],
)
def test_a_bad_tournament_is_refused_before_anything_is_written(cli, tmp_path, options, message):
    result = cli("tournament", "paper", *options)
    assert result.exit_code == 2 and message in result.stderr
    assert not list(tmp_path.iterdir())


def test_arbitrage_takes_only_the_seats_of_stores(no_workers):
    scenario = swingbid.load("battery", {"duration": "4 s"})
    entrants = ["arbitrage(tilt=0)", "supply-function"]
    done = swingbid.tournament(scenario, entrants, seats=["Gas", "Battery"], seeds=1)
    assert [(own["seat"], own["strategy"][:9], own["seeds"]) for own in done.standings] == [
        ("Gas", "supply-fu", 1),
        ("Battery", "arbitrage", 1),
        ("Battery", "supply-fu", 1),
    ]
    assert done.standings[0]["profit_gain_per_h"] == 0  # that is its own strategy
    assert done.sweep.rows[0]["generators.Battery.energy_mwh"] > 0
    with pytest.raises(swingbid.InputError, match="arbitrage is for a store"):
        swingbid.tournament(scenario, entrants, seats=["Gas"])


def test_a_sweep_with_no_linear_margin_names_the_command_that_simulates_one(no_workers, tmp_path):
    scenario = swingbid.load("auction", {"duration": "2 s"})
    swingbid.sweep(scenario, {"links.latency": ["0 ms", "1 ms"]}, tmp_path, margin=True)
    assert "use swingbid margin --method simulate" in (tmp_path / "margin.json").read_text()
