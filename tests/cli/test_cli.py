"""The commands run, check, dispatch, plot and export, and the safety of run folders."""

import csv
import json
import os
import pty
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from samples import two_buses

import swingbid

SHORT = ("paper", "--set", "duration=2 s")
FILES = {"scenario.toml", "rounds.jsonl", "series.parquet", "summary.json", "figure.png"}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_run_prints_each_generator_beside_the_optimum_and_writes_the_folder(cli):
    result = cli("run", "paper")
    assert result.exit_code == 0
    assert "G1 164.25 164.25 50.20 3,507.09" in " ".join(result.stdout.split())
    assert set(os.listdir("runs/paper")) == FILES
    assert "runs/paper-2" in cli("run", *SHORT).stdout


def test_json_is_all_that_reaches_stdout_even_if_an_agent_prints(cli):
    Path("loud.py").write_text(
        "from swingbid.agents import Gradient\nprint('loaded')\n"
        "class Loud(Gradient):\n    def bid(self, setpoint):\n"
        "        print('hello')\n        return 9\n"
    )
    strategy = "--set", "generators.G1.strategy=loud.py:Loud"
    result = cli("run", *SHORT, *strategy, "--out", "run", "--json")
    assert json.loads(result.stdout) == json.loads(Path("run/summary.json").read_text())
    assert json.loads(cli("replay", "run", "--json").stdout)["status"] == "verified"
    assert json.loads(cli("check", *SHORT, *strategy, "--json").stdout)["rounds"] == 201


def test_bad_input_exits_with_2_before_anything_is_written(cli):
    for setting in ("links.latency=20", "generators.G1.bus=99", "nonsense", "a..b=1"):
        result = cli("run", "paper", "--set", setting)
        assert (result.exit_code, result.stdout, os.listdir()) == (2, "", [])
    assert "did you mean paper?" in cli("run", "papr").stderr
    assert {cli(command, "nowhere").exit_code for command in ("replay", "plot", "check")} == {2}


def test_dispatch_gives_the_optimum_with_its_prices(cli):
    best = json.loads(cli("dispatch", "congested", "--at", "60 s", "--json").stdout)
    low, middle, high = (best["bus_prices"][bus] for bus in "123")
    assert (best["load_mw"], best["congested_lines"]) == (260, {"2": pytest.approx(110)})
    assert middle == pytest.approx((low + high) / 2)
    assert high == pytest.approx(40 + 0.3 * best["generators"]["Peaker"]["output_mw"])
    assert "8,828.85" in cli("dispatch", "paper").stdout


def test_plot_and_export_write_what_their_names_say(cli):
    cli("run", *SHORT, "--out", "run")
    for name, start in (("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")):
        assert cli("plot", "run", name).exit_code == 0
        assert Path(name).read_bytes().startswith(start)
    assert {cli("plot", "run", name).exit_code for name in ("a.doc", "no/a.png")} == {2}
    assert cli("export", "run", "a.csv").exit_code == 0
    header, *rows = csv.reader(Path("a.csv").read_text().splitlines())
    frame = swingbid.run(swingbid.load("paper", {"duration": "2 s"})).to_pandas()
    assert header == list(frame) == list(swingbid.open_run("run").to_pandas())
    assert (np.array(rows, dtype=float) == frame.to_numpy()).all()


def test_odd_names_stay_text_in_the_terminal_the_figure_and_the_csv(cli):
    scenario = two_buses()
    names = ["[bold]$\\x$", "=1+1"]
    scenario["generators"] = dict(zip(names, scenario["generators"].values(), strict=True))
    Path("odd.toml").write_text(tomli_w.dumps(scenario))
    result = cli("run", "odd.toml", "--out", "run", "--set", 'generators."=1+1".max_mw=20')
    assert names[0] in result.stdout
    assert swingbid.open_run("run")["=1+1.output_mw"][-1] == pytest.approx(20)
    cli("export", "run", "a.csv")
    assert ",'=1+1.bid," in Path("a.csv").read_text()
    assert "\x1b" not in cli("run", "\x1b[2J").stderr


def test_a_run_is_replaced_only_by_force_and_nothing_else_ever_is(cli):
    cli("run", *SHORT, "--out", "run")
    Path("run/notes.txt").write_text("mine")
    Path("run/report.html").write_text("of the old run")
    Path("work").mkdir()
    Path("work/scenario.toml").write_bytes(Path("run/scenario.toml").read_bytes())
    before = contents(".")
    assert "--force" in cli("run", "paper", "--out", "run").stderr
    for out in ("work", "run/notes.txt", "run/notes.txt/below"):
        assert cli("run", *SHORT, "--out", out, "--force").exit_code == 2
    assert contents(".") == before
    assert cli("run", "run", "--set", "duration=1 s", "--out", "run", "--force").exit_code == 0
    assert set(os.listdir("run")) == FILES | {"notes.txt"}
    assert swingbid.open_run("run").summary["time_s"] == 1


def test_a_second_run_cannot_take_a_folder_that_is_being_written(tmp_path):
    first = swingbid.Simulation(two_buses(), tmp_path / "run")
    first.advance(5)
    for force in (False, True):
        with pytest.raises(swingbid.InputError, match="run"):
            swingbid.run("paper", tmp_path / "run", force=force)
    first.advance(1000)
    assert first.finish().summary["rounds"] == swingbid.replay(tmp_path / "run").rounds == 101


@pytest.mark.slow
def test_a_full_disk_leaves_the_earlier_run_and_a_log_that_verifies(cli, spawn):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))

    cli("run", *SHORT, "--out", "old")
    before = contents("old")
    for out in ("old", "new"):
        process = spawn("run", "paper", "--out", out, "--force", preexec_fn=small_disk)
        assert process.communicate()[1].strip() == f"{out}: this cannot be written: File too large"
        assert process.returncode == 2
    assert contents("old") == before
    found = swingbid.replay("new")
    assert (found.ok, found.complete, found.rounds > 1000) == (True, False, True)
    assert "incomplete" in cli("plot", "new").stderr


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(spawn):
    ours, theirs = pty.openpty()
    process = spawn("run", *SHORT, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    shown = b""
    while b"201/201" not in shown:
        shown += os.read(ours, 4096)
    assert "paper after 2 s" in process.communicate()[0]
    os.close(ours)


@pytest.mark.parametrize("command", [["--help"], ["check", "wide-area"], ["list"]])
def test_help_and_check_load_nothing_heavy(command, tmp_path):
    arguments = [sys.executable, "-X", "importtime", "-m", "swingbid", *command]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {
        "numba",
        "matplotlib",
        "plotly",
        "dask",
        "distributed",
        "pandas",
        "pyarrow",
    }


def test_seed_is_short_for_setting_the_seed(cli):
    short = ["wide-area", "--set", "duration=0.2s", "--set", "events=[]"]
    assert cli("run", *short, "--seed", "7", "--out", "run").exit_code == 0
    assert swingbid.open_run("run").settings["seed"] == 7
    for command in ("check", "dispatch", "margin"):
        done = cli(command, "paper", "--seed", "-1")
        assert done.exit_code == 2 and done.stderr.startswith("--seed: seed")
    assert "not both" in cli("check", "paper", "--seed", "1", "--set", "seed=2").stderr
