"""A sweep's table, folder and figures. The jobs are done in this process, to save time."""

import csv
import importlib
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from samples import DATA, two_buses
from scipy import stats

import swingbid
from swingbid.agents import GeneratorAgent
from swingbid.studies.sweep import job as sweep_job
from swingbid.studies.sweep import tables as sweep_tables
from swingbid.studies.sweep.folder import is_sweep, open_sweep

STUDY = """
extends = "paper"
duration = "0.5 s"
events = [{ at = "0.1 s", kind = "load", bus = 3, mw = 94.2 }]
links = { loss = 0.2 }
"""
AGENTS = """
from swingbid.agents import GeneratorAgent
from shares import SHARE

class Cautious(GeneratorAgent):
    def bid(self, setpoint):
        return (1 + SHARE) * self.cost.marginal(setpoint.mw)

class Broken(GeneratorAgent):
    def bid(self, setpoint):
        return 1 / (7 - setpoint.round)
"""
OWN = "generators.G1.strategy=gradient,agents.py:Cautious"


@pytest.fixture(autouse=True)
def jobs(tmp_path, monkeypatch, no_workers):
    """Work in a folder with a study, and list the jobs that are done."""
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "study.toml": STUDY,
        "agents.py": AGENTS,
        "shares.py": "SHARE = 0.1",
    }.items():
        (tmp_path / name).write_text(text)
    return no_workers


def table(folder):
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def figures(summary, prefix=""):
    for key, value in summary.items():
        if isinstance(value, dict):
            yield from figures(value, f"{prefix}{key}.")
        elif key not in ("format", "scenario", "cause") and not isinstance(value, list):
            yield prefix + key, value


def test_each_row_has_the_figures_of_the_ordinary_run_at_its_point(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep_tables, "_CELLS_AT_ONCE", 1)
    monkeypatch.setattr(sweep_tables, "_BATCHES_IN_GROUP", 3)
    vary = {"links.latency": [0, "20ms"], "iso.params.rho": np.array([100.0, 300.0])}
    done = swingbid.sweep("study.toml", vary, "out", seeds=2)
    points = [(a, b, seed) for a in (0, "20ms") for b in (100, 300) for seed in (1, 2)]
    for number, (row, (latency, rho, seed)) in enumerate(zip(done.rows, points, strict=True)):
        settings = {"links.latency": latency, "iso.params.rho": rho, "seed": seed}
        summary = swingbid.run(swingbid.load("study.toml", settings)).summary
        assert row == {
            **settings,
            "row": number,
            "links.latency": str(latency),
            "links.latency_s": 0.02 if latency else 0,
            "cause": None,
            **dict(figures(summary)),
        }
    assert pq.read_table(tmp_path / "out/results.parquet").to_pylist() == done.rows
    assert [float(row["price"]) for row in table(tmp_path / "out")] == [r["price"] for r in done]
    assert (open_sweep("out").keys, open_sweep("out").rows) == (list(vary), done.rows)
    assert done.to_pandas()["links.latency_s"].dtype == float


def test_points_with_the_same_seed_share_their_network_luck():
    rows = swingbid.sweep("study.toml", {"iso.params.rho": [100, 300]}, seeds=3).rows
    lost = [row["links.setpoint.lost"] for row in rows]
    assert lost[:3] == lost[3:] and len(set(lost)) > 1


def test_gains_are_derived_at_each_point_as_in_an_ordinary_run():
    grid = {"grid": {"case": str(DATA / "three_bus.m")}, "duration": "4 s"}
    grid["events"] = [{"at": "1 s", "kind": "load", "scale": 0.98}]
    for row in swingbid.sweep(grid, {"iso.period": ["1 s", "0.2 s"]}):
        alone = swingbid.run(swingbid.load(grid, {"iso.period": row["iso.period"]}))
        assert row["price"] == alone.summary["price"]


def test_a_varied_seed_is_the_list_of_seeds():
    done = swingbid.sweep("study.toml", {"seed": "7,3", "links.loss": [0.1]})
    assert (done.keys, [row["seed"] for row in done]) == (["links.loss"], [7, 3])


def test_a_key_within_another_is_set_after_it_whatever_their_order():
    vary = {"links.latency.value": ["30 ms"], "links.latency": [{"model": "constant", "value": 0}]}
    assert swingbid.sweep("study.toml", vary).rows[0]["links.bid.max_latency_s"] == 0.03


def test_a_figure_never_overwrites_the_varied_key_of_the_same_name():
    (row,) = swingbid.sweep("study.toml", {"generators.G1.cost": [{"quadratic": 0.2, "linear": 5}]})
    assert row["generators.G1.cost"] == "{quadratic=0.2, linear=5}"
    assert row["summary.generators.G1.cost"] > 0


def test_a_large_grid_has_columns_only_for_the_generators_that_are_named(monkeypatch):
    def kept(**options):
        (row,) = swingbid.sweep("study.toml", {"links.bid.G2.loss": [0]}, **options)
        return sorted({name.split(".")[-2] for name in row if "generators." in name})

    assert kept() == ["G1", "G2", "G3", "G6", "G8"]
    monkeypatch.setattr(sweep_job, "MAX_GENERATORS", 4)
    assert (kept(), kept(generators=["G3", "G8"])) == (["G2"], ["G3", "G8"])


def test_an_invalid_point_and_a_failing_agent_are_rows_with_their_causes(cli, tmp_path):
    vary = "--vary", "links.loss=2,0", "--vary", "generators.G1.strategy=agents.py:Broken,markup"
    result = cli("sweep", "study.toml", *vary, "--out", "out", "--json")
    assert result.exit_code == 0 and "rerun out --row 0" in result.stderr
    assert json.loads(result.stdout)["statuses"]["failed"] == 3
    invalid, _, broken, sound = table(tmp_path / "out")
    assert invalid["status"] == broken["status"] == "failed" != sound["status"]
    assert "links.loss" in invalid["cause"] and broken["price"] == "" != sound["price"]
    assert all(part in broken["cause"] for part in ("G1", "round 7", "ZeroDivisionError"))
    again = cli("rerun", "out", "--row", 2)
    assert again.exit_code == 1 and "7 - setpoint.round" in again.stderr


def test_text_stays_text_in_the_table_and_the_figure(cli, tmp_path):
    cli("sweep", "study.toml", "--vary", r"description='=1+1','$\oops$ é,'", "--out", "out")
    assert [row["description"] for row in table(tmp_path / "out")] == ["'=1+1", r"$\oops$ é,"]
    assert (tmp_path / "out/figure.png").read_bytes().startswith(b"\x89PNG")


def test_keys_that_are_joined_by_commas_take_each_value_together():
    keys = ["links.bid.G1.latency", "links.setpoint.G1.latency"]
    done = swingbid.sweep("study.toml", {", ".join(keys): "0ms,30ms"})
    assert [[row[f"{key}_s"] for key in keys] for row in done] == [[0, 0], [0.03, 0.03]]
    alone = swingbid.run(swingbid.load("study.toml", dict.fromkeys(keys, "30ms"))).summary
    assert dict(figures(alone)).items() <= done.rows[1].items()
    assert all(key in done.plot().axes[-1].get_xlabel() for key in keys)


@pytest.mark.parametrize(
    ("vary", "margin", "cause"),
    [
        ({"links.loss,links.bid.loss": [0], "links.bid.loss": [0.1]}, False, "given 2 times"),
        ({"seed,links.loss": [0, 1]}, False, "cannot share its values"),
        ({"links.bid.latency,links.setpoint.latency": "0s,1s"}, True, "alone"),
    ],
)
def test_keys_that_cannot_go_together_are_refused(vary, margin, cause):
    with pytest.raises(swingbid.InputError, match=cause):
        swingbid.sweep("study.toml", vary, margin=margin)


def test_a_comma_in_a_generators_name_does_not_split_its_key():
    tree = two_buses(duration="0.1 s")
    tree["generators"]["A,1"] = tree["generators"].pop("A")
    (row,) = swingbid.sweep(tree, {"generators.A,1.max_mw": [10]}).rows
    assert row["generators.A,1.output_mw"] == pytest.approx(10)


def test_a_stores_profit_is_shown_with_the_energy_that_it_leaves_out(cli):
    short = "--set", "duration=4s"
    plot = "--plot", "generators.Battery.profit"
    printed = cli("sweep", "battery", *short, *plot, "--out", "out").stdout
    (row,) = open_sweep("out")
    for name in ("profit", "energy_mwh"):
        assert f"{row[f'generators.Battery.{name}']:.4f}" in printed
    assert "no value on the energy" in printed
    game = "--strategy", "arbitrage", "--seeds", 1, "--out", "game"
    assert "no value on the energy" in cli("tournament", "battery", *short, *game).stdout


def test_a_small_map_gives_uneven_values_a_cell_each_and_writes_its_means():
    vary = {"links.latency": "40ms,0ms,1ms", "links.loss": [0, 0.1]}
    done = swingbid.sweep("study.toml", vary)
    panel = done.plot(columns=["generators.G1.profit"]).axes[1]
    assert [own.get_text() for own in panel.get_xticklabels()] == ["0", "1", "40"]
    written = {own.get_position(): own.get_text() for own in panel.texts}
    assert written[2, 0.1] == f"{done.rows[1]['generators.G1.profit']:.3g}"


def test_a_sweep_of_the_first_release_opens_whole_and_a_row_run_again_warns(tmp_path):
    stored = open_sweep(folder := DATA / "sweep-format-1")
    assert stored.rows == pq.read_table(folder / "results.parquet").to_pylist()
    assert [row["links.latency_s"] for row in stored] == [0, 0, 0.3, 0.3]
    assert "4 runs" in swingbid.report(folder, tmp_path / "old.html").read_text()
    again = stored.rerun(1).summary
    assert again["generators"]["A"]["output_mw"] == pytest.approx(79.21, abs=0.05)
    assert again["assumptions"][-1].startswith("Warning: swingbid 0.1.0 made the sweep")


def test_a_row_runs_again_with_its_log_from_the_moved_folder_alone(cli, tmp_path):
    study = swingbid.load("study.toml", {"record.log": False})
    row = swingbid.sweep(study, dict([OWN.split("=")]), "out", seeds=2).rows[3]
    for name in ("study.toml", "agents.py", "shares.py"):
        os.remove(name)
    shutil.move("out", "moved")
    summary = json.loads(cli("rerun", "moved", "--row", 3, "--out", "again", "--json").stdout)
    assert dict(figures(summary)).items() <= row.items()
    assert "made the sweep" not in str(summary["assumptions"])
    assert cli("replay", "again").exit_code == 0
    assert "from 0 to 3" in cli("rerun", "moved", "--row", 4).stderr
    next((tmp_path / "moved").rglob("shares.py")).write_text("SHARE = 0.5")
    assert "has changed since the sweep" in cli("rerun", "moved", "--row", 3).stderr
    assert "not the folder of a sweep" in cli("rerun", "again", "--row", 0).stderr


def test_resuming_does_only_the_runs_that_are_missing_or_damaged(jobs, tmp_path):
    swingbid.sweep("study.toml", {}, "out", seeds=5)
    whole, journal = (tmp_path / "out/results.csv").read_bytes(), tmp_path / "out/finished.jsonl"
    lines = sorted(journal.read_bytes().splitlines(keepends=True))
    journal.write_bytes(lines[4] + b"\0\0\n" + lines[1] + lines[1] + lines[2][:-1])
    assert [row["row"] for row in open_sweep("out")] == [1, 4]
    for expected in (3, 0):
        jobs.clear()
        swingbid.sweep("study.toml", {}, "out", seeds=5)
        assert (len(jobs), (tmp_path / "out/results.csv").read_bytes()) == (expected, whole)


def test_an_interrupted_sweep_leaves_its_finished_rows_in_the_table(tmp_path):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        swingbid.sweep("study.toml", {}, "out", seeds=20, progress=interrupt)
    assert len(table(tmp_path / "out")) == pq.read_table("out/results.parquet").num_rows == 3


@pytest.mark.parametrize(
    ("options", "edit", "named"),
    [
        (["--vary", OWN, "--set", "links.loss=0.3"], None, "the scenario"),
        (["--vary", OWN], "shares.py", "shares.py"),
        (["--vary", f"{OWN},markup"], None, "the varied keys or their values"),
        (["--vary", OWN, "--seeds", 2], None, "the seeds"),
    ],
)
def test_resuming_after_a_change_is_refused_and_harms_nothing(cli, tmp_path, options, edit, named):
    swingbid.sweep("study.toml", dict([OWN.split("=")]), "out")
    before = contents(tmp_path / "out")
    if edit:
        (tmp_path / edit).write_text("SHARE = 0.2")
    result = cli("sweep", "study.toml", *options, "--out", "out")
    assert result.exit_code == 2 and f"a change in {named}" in result.stderr
    assert contents(tmp_path / "out") == before


def test_resuming_with_a_changed_class_that_has_no_source_is_refused(jobs):
    def sweep(share):
        def bid(self, setpoint):
            return (1 + share) * self.cost.marginal(setpoint.mw)

        made = type("Made", (GeneratorAgent,), {"bid": bid})
        return swingbid.sweep("study.toml", {"generators.G1.strategy": [made]}, "out").rows

    assert sweep(0.1) == sweep(0.1) and len(jobs) == 1
    with pytest.raises(swingbid.InputError, match="a class given from Python"):
        sweep(0.2)


def test_a_class_from_the_users_module_reaches_a_worker_that_cannot_import_it(monkeypatch):
    def forget(*_):
        for name in ("mine", "helper"):
            sys.modules.pop(name, None)
            Path(f"{name}.py").unlink(missing_ok=True)

    Path("helper.py").write_text("def up(price): return 1.1 * price")
    Path("mine.py").write_text(
        "import helper, swingbid.agents\n"
        "class Mine(swingbid.agents.GeneratorAgent):\n"
        "    def bid(self, setpoint): return helper.up(self.cost.marginal(setpoint.mw))"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    vary = {"generators.G1.strategy": [importlib.import_module("mine").Mine, "markup"]}
    own, built_in = swingbid.sweep("study.toml", vary, progress=forget)
    assert own["generators.G1.strategy"] == "Mine"
    assert own["price"] == pytest.approx(built_in["price"])


def test_force_replaces_a_sweep_but_no_other_folder(tmp_path):
    swingbid.sweep("study.toml", {}, "out", seeds=3)
    (tmp_path / "out/notes.txt").write_text("mine")
    assert len(swingbid.sweep("study.toml", {}, "out", force=True).rows) == 1
    assert (tmp_path / "out/notes.txt").exists()
    swingbid.run("study.toml", "run")
    before = contents(tmp_path)
    for out in ("run", ".", "study.toml", "study.toml/within"):
        with pytest.raises(swingbid.InputError, match=r"in use|cannot be written"):
            swingbid.sweep("study.toml", {}, out, force=True)
    assert contents(tmp_path) == before and not is_sweep("run")


def test_a_full_disk_stops_the_sweep_and_loses_no_finished_row(jobs, tmp_path):
    resource = pytest.importorskip("resource")
    whole = swingbid.sweep("study.toml", {}, "whole", seeds=30).rows
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    room = (tmp_path / "whole/finished.jsonl").stat().st_size // 2
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(swingbid.InputError, match="cannot be written"):
            swingbid.sweep("study.toml", {}, "out", seeds=30)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    kept = open_sweep("out").rows
    assert kept and all(row == whole[row["row"]] for row in kept)
    jobs.clear()
    assert swingbid.sweep("study.toml", {}, "out", seeds=30).rows == whole
    assert len(jobs) == 30 - len(kept)


def test_a_damaged_or_newer_plan_is_refused(tmp_path):
    swingbid.sweep("study.toml", {"links.loss": [0]}, "out")
    plan = tmp_path / "out/sweep.toml"
    text = plan.read_text()
    for old, new, message in [
        ("format = 1", "format = 2", "upgrade"),
        ("[[axes]]", "[[axes]", "damaged"),
        ("settings", "others", "damaged"),
    ]:
        plan.write_text(text.replace(old, new))
        with pytest.raises(swingbid.InputError, match=message):
            open_sweep("out")


def test_a_curve_is_the_mean_over_seeds_in_students_band():
    done = swingbid.sweep("study.toml", {"links.latency": "20ms,0ms,10ms"}, seeds=3)
    panel = done.plot(columns=["price"]).axes[1]
    prices = np.reshape([row["price"] for row in done], (3, 3))[[1, 2, 0]]
    assert panel.lines[0].get_xydata() == pytest.approx(np.c_[[0, 10, 20], prices.mean(axis=1)])
    band = panel.collections[0].get_paths()[0].vertices
    expected = stats.ttest_1samp(prices[1], 0).confidence_interval(0.95)
    assert sorted(set(band[band[:, 0] == 10, 1])) == pytest.approx(list(expected))
    with pytest.raises(swingbid.InputError, match="did you mean price"):
        done.plot(columns=["prise"])


@pytest.mark.parametrize("other", [{}, {"iso.params.rho": [100]}], ids=["curve", "map"])
def test_a_mean_says_how_many_runs_had_its_figure(tmp_path, other):
    vary = {"links.loss": [0.1, 0.2], **other}
    swingbid.sweep("study.toml", vary, "out", seeds=3)
    at_optimum = [True, False, True, None, True, False]
    journal = tmp_path / "out/finished.jsonl"
    rows = [json.loads(line) for line in journal.read_text().splitlines()]
    for row in rows:
        row |= {"at_optimum": at_optimum[row["row"]], "frequency.settling_s": None}
    journal.write_text("".join(f"{json.dumps(row)}\n" for row in rows))

    done = swingbid.sweep("study.toml", vary, "out", seeds=3)
    assert pq.read_table("out/results.parquet")["at_optimum"].to_pylist() == at_optimum
    some, none, every = done.plot(columns=["at_optimum", "frequency.settling_s", "price"]).axes[1:4]
    assert "of 2 to 3 of the 3" in some.get_title() and "of 0 of the 3" in none.get_title()
    assert "of the 3" not in every.get_title()
    if other:
        means, counts = some.collections[0].get_array()[0].tolist(), some.texts
    else:
        means, counts = some.lines[0].get_ydata(), some.child_axes[0].get_xticklabels()
    assert means == pytest.approx([2 / 3, 1 / 2])
    # Student's t is 4.303 for three values and 12.706 for two.
    written = [f"0.667\n± {4.303 / 3:.3g}", f"0.5\n± {12.706 / 2:.3g}\nof 2"]
    assert [count.get_text() for count in counts] == (written if other else ["3", "2"])


def test_the_linear_margin_parts_the_map_where_the_runs_start_to_oscillate():
    vary = {"iso.params.frequency_gain": [300, 0], "links.latency": ["70ms", "110ms", "150ms"]}
    swingbid.sweep("paper", vary, "out", margin=True)
    panel = open_sweep("out").plot().axes[0]
    # The exact margins in continuous time; rounds move them by up to a period.
    assert panel.lines[0].get_xydata() == pytest.approx(np.array([[0, 123.7], [300, 95.6]]), abs=10)
    ranks = panel.collections[0].get_array()
    assert (ranks == ranks.max()).tolist() == [[False, False], [False, True], [True, True]]
