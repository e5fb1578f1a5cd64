"""Looking into a run: recorded variables, the live agents, and processors of the user's own."""

import csv
import json

import numpy as np
import pytest
import structlog
from samples import load, log_lines, run, two_buses

import swingbid
from swingbid.agents import MarginalCost

STEP = [{"at": "0.2 s", "kind": "load", "scale": 1.1}]
ROUGH = {"latency": {"model": "uniform", "low": 0, "high": "30 ms"}, "loss": 0.2}


class Counter(MarginalCost):
    def __init__(self):
        self.heard, self.table, self.nothing = 0, np.zeros(3), None

    def bid(self, setpoint):
        self.heard += 1
        self.last_mw = np.array([setpoint.mw])
        return super().bid(setpoint)

    @property
    def broken(self):
        return 1 / 0


def counting(*variables, **more):
    tree = two_buses(events=STEP, record={"variables": list(variables)}, **more)
    tree["generators"]["A"]["strategy"] = Counter
    return tree


def test_a_variable_is_sampled_after_all_that_happens_at_its_instant():
    result = run(counting("A.heard", "*.last_mw", "iso.price"), links__setpoint__latency="25 ms")
    arrived = np.maximum(np.arange(101) - 2, 0)  # round k's setpoint comes at 10 k + 25 ms
    assert result["agent.A.heard"].tolist() == arrived.tolist()
    assert np.isnan(result["agent.A.last_mw"][:3]).all()
    assert result["agent.A.last_mw"][3:].tolist() == result["A.setpoint_mw"][:-3].tolist()
    assert result["agent.iso.price"].tolist() == result["price"].tolist()
    assert "agent.B.last_mw" not in result.series


def test_variables_change_nothing_else_and_are_checked_by_a_full_replay(tmp_path):
    events = [*STEP, {"at": "0.5 s", "kind": "generator-trip", "generator": "A"}]
    plain, watched = (
        run(counting(*names, links=ROUGH), tmp_path / str(len(names)), events=events)
        for names in ((), ("A.heard", "*.last_bid"))
    )
    assert watched.summary == plain.summary
    assert log_lines(watched.folder) == log_lines(plain.folder)
    assert swingbid.replay(watched, full=True)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("A.herd", r"record.variables\[0\]: Counter has no attribute herd \(did you mean heard"),
        ("C.heard", "there is no agent C"),
        ("*.nope", "Counter or Gradient has no attribute nope"),
        ("heard", "give an agent and its attribute"),
    ],
)
def test_a_name_that_no_agent_has_is_refused(name, message):
    with pytest.raises(swingbid.InputError, match=message):
        load(counting(name))


def test_what_is_no_number_is_a_gap_and_a_warning():
    result = run(counting("A.table", "A.nothing", "A.broken"))
    assert np.isnan(result.table([f"agent.A.{n}" for n in ("table", "nothing", "broken")])).all()
    table, broken = [note for note in result.summary["assumptions"] if "has gaps" in note]
    assert "agent.A.table" in table
    assert "ZeroDivisionError" in broken


def test_a_generator_called_iso_keeps_its_name():
    tree = counting("iso.heard")
    tree["generators"]["iso"] = tree["generators"].pop("A")
    assert run(tree)["agent.iso.heard"][-1] == 101


def test_variables_follow_a_change_of_strategy(tmp_path, no_workers):
    parent = run(counting("A.heard", "*.last_mw"), tmp_path / "parent")
    swap = {"generators.A.strategy": "markup", "generators.B.strategy": Counter}
    child = swingbid.what_if(parent, 50, swap, tmp_path / "child")
    assert np.isnan(child["agent.A.heard"]).tolist() == [False] * 50 + [True] * 51
    assert np.isnan(child["agent.B.last_mw"]).tolist() == [True] * 50 + [False] * 51
    assert swingbid.replay(child, full=True)
    assert swingbid.shadow(parent, "A", "markup").first_difference == 0
    vary = {"generators.A.strategy": ["markup", "fixed"]}
    rows = swingbid.sweep(counting("A.heard"), vary, tmp_path / "sweep", workers=1)
    assert [row["cause"] for row in rows] == [None, None]


def test_variables_are_exported_drawn_and_reported(tmp_path, cli):
    result = run(counting("A.heard", "*.last_bid"), tmp_path / "run")
    cli("export", "run", "run.csv")
    with open("run.csv", encoding="utf-8-sig") as file:
        assert float(list(csv.DictReader(file))[-1]["agent.A.heard"]) == 101
    assert [panel.get_ylabel() for panel in result.plot().axes][3:5] == ["heard", "last_bid"]
    heard, prices = result.plot(columns=["A.heard", "price"]).axes
    assert heard.lines[0].get_ydata().tolist() == list(range(1, 102))
    assert prices.lines[0].get_ydata().tolist() == result["price"].tolist()
    assert cli("plot", "run", "--column", "*.last_bid").exit_code == 0
    assert (tmp_path / "run" / "columns.png").exists()
    assert "did you mean price" in cli("plot", "run", "--column", "prize").stderr


def test_the_agents_of_a_simulation_are_the_live_ones():
    simulation = swingbid.Simulation(load(counting()))
    simulation.advance(30)
    assert simulation.generators["A"].heard == 30
    assert simulation.iso.price == simulation.state["price"]
    assert simulation.iso.market.held.round == 29


@pytest.mark.parametrize("log", [True, False])
def test_processors_see_each_rounds_entry_and_cannot_change_the_records(tmp_path, log):
    seen = []

    def vandal(logger, method, entry):
        seen.append(json.dumps(entry))
        for part in (entry["setpoints"]["mw"], entry["held"]["bids"], *entry.get("events", [])):
            part.clear()
        raise structlog.DropEvent

    scenario = load(two_buses(events=STEP, links=ROUGH))
    plain = swingbid.run(scenario, tmp_path / "plain")
    watched = swingbid.run(scenario, tmp_path / "watched" if log else None, processors=[vandal])
    assert list(map(json.loads, seen)) == log_lines(plain.folder)[1:-1]
    assert (watched.summary, watched.settings) == (plain.summary, plain.settings)
    assert not log or log_lines(watched.folder) == log_lines(plain.folder)


def test_processors_form_a_chain_that_runs_as_the_rounds_end(capsys):
    chain = [lambda _, __, entry: {"n": entry["round"]}, structlog.processors.JSONRenderer()]
    simulation = swingbid.Simulation(load(two_buses()), processors=chain)
    simulation.advance(3)
    assert capsys.readouterr().out.splitlines() == ['{"n": 0}', '{"n": 1}']


def test_a_processor_that_fails_stops_the_run_and_leaves_whole_records(tmp_path):
    def failing(logger, method, entry):
        return 1 / (entry["round"] - 20) and entry

    with pytest.raises(ZeroDivisionError):
        swingbid.run(load(two_buses()), tmp_path / "run", processors=[failing])
    found = swingbid.replay(tmp_path / "run", full=True)
    assert (found.ok, found.complete, found.rounds) == (True, False, 22)
    with pytest.raises(swingbid.InputError, match="processors: give a list"):
        swingbid.run(load(two_buses()), processors=failing)
