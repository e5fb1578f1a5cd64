"""The commands list and new."""

import json
from pathlib import Path

import pytest

import swingbid


def test_list_shows_scenarios_and_classes_with_their_defaults(cli):
    listed = json.loads(cli("list", "--json").stdout)
    assert all(entry["description"] for kind in listed.values() for entry in kind.values())
    assert {"paper", "learning"} <= listed["scenarios"].keys()
    share = {"default": 0.1, "derived": False, "required": False}
    assert listed["strategies"]["markup"]["params"] == {"share": share}
    assert listed["strategies"]["gradient"]["params"]["tau_b"]["derived"]
    assert listed["strategies"]["bandit"]["params"]["score_as_paid"]["derived"]
    assert listed["mechanisms"]["nodal"]["params"]["restoration_time"]["derived"]
    text = cli("list").stdout
    for line in ("share = 0.1", "tau_b (derived)", 'dispatch_interval = "300 s"'):
        assert line in text


def test_the_defaults_that_list_shows_can_be_given_back(cli):
    listed = json.loads(cli("list", "--json").stdout)["strategies"]
    for name, entry in listed.items():
        defaults = {k: p["default"] for k, p in entry["params"].items() if p["default"] is not None}
        scenario, unit = ("low-inertia", "Battery") if name == "arbitrage" else ("paper", "G1")
        bare = swingbid.load(scenario, {f"generators.{unit}.strategy": name})
        given = swingbid.load(bare, {f"generators.{unit}.params": defaults})
        at = bare.market.names.index(unit)
        assert given.strategies[at].params == bare.strategies[at].params


@pytest.mark.parametrize("folder", [[], ["my study/first"]])
def test_the_starter_runs_at_once(cli, folder):
    written = json.loads(cli("new", *folder, "--json").stdout)
    summary = swingbid.run(written["scenario"]).summary
    assert (summary["status"], round(summary["price"], 2)) == ("settled", 53.74)


def test_new_never_overwrites_and_then_writes_nothing(cli):
    Path("agents.py").write_text("mine")
    done = cli("new")
    assert (done.exit_code, "agents.py: this is already here" in done.stderr) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["agents.py"]
    assert Path("agents.py").read_text() == "mine"


def test_new_refuses_a_file_in_place_of_a_folder(cli):
    Path("notes").write_text("mine")
    done = cli("new", "notes")
    assert (done.exit_code, "cannot be written" in done.stderr) == (2, True)
