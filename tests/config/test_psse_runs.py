"""Scenarios on PSS/E files, from loading them to all that is done with a stored run."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from psse_samples import DYR, raw
from samples import DATA, at, load, run

import swingbid
from swingbid.agents import MECHANISMS

STEP = {"at": "1 s", "kind": "load", "bus": 3, "add_mw": 6}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("grid.RAW").write_text(raw(), encoding="utf-8")
    Path("grid.dyr").write_text(DYR, encoding="utf-8")


def grid(**overrides):
    return load("grid.RAW", grid__dynamics="grid.dyr", **overrides)


def inertias(scenario):
    return [plant.machine and plant.machine.inertia_s for plant in scenario.grid.plants]


def noted(scenario, words):
    return any(words in note for note in scenario.notes)


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_the_files_dispatch_is_at_rest_under_every_mechanism(mechanism):
    result = run(grid(iso__mechanism=mechanism, duration="5 s", grid__areas="case"))
    outputs = [own["output_mw"] for own in result.summary["generators"].values()]
    assert outputs == pytest.approx([150, 106, 50], abs=0.01)
    assert np.abs(result["frequency_hz"]).max() < 1e-4
    assert result["A1.export_mw"] == pytest.approx(150 - 102, abs=0.01)


def test_frequency_falls_by_the_files_inertia_and_rests_by_their_droop():
    settings = {"iso__mechanism": "hold", "grid__load_damping_pu": 0, "record__every": "20 ms"}
    result = run(grid(duration="150 s", events=[STEP], **settings))
    inertia_mw_s = 6.5 * 250 + 3.5 * 200 + 2.5 * 50
    assert at(result, "frequency_hz", 1.02) / 0.02 == pytest.approx(
        -6 * 25 / inertia_mw_s, rel=0.02
    )
    response_mw = 250 * (1 / 0.05 + 1.5) + 200 * (1.25 / 0.05 + 0.5 * 0.524)
    assert result["frequency_hz"][-1] == pytest.approx(-6 * 50 / response_mw, rel=1e-3)


def test_the_scenario_is_laid_over_the_files_and_says_so():
    assert (grid().grid.nominal_hz, grid().grid.swing_damping_per_s) == (50, 0.6)
    scenario = grid(
        grid__nominal_hz=60,
        grid__swing_damping_per_s=0,
        generators__G2={"machine": {"inertia_s": 9}, "cost": {"quadratic": 0.1, "linear": 10}},
    )
    assert (scenario.grid.nominal_hz, scenario.grid.swing_damping_per_s) == (60, 0)
    assert (inertias(scenario), scenario.grid.plants[1].rating_mva) == ([6.5, 9, 2.5], 200)
    assert noted(scenario, "replaces the 50 Hz") and noted(scenario, "generators.G2.machine")
    assert noted(scenario, "those of G1, G3 are assumed")
    assert noted(grid(generators__default__governor=True), "gives one to G3,")


def test_a_default_table_changes_only_the_governors_that_exist():
    def deadbands(**settings):
        plants = grid(generators__default__governor={"deadband_hz": 0.01}, **settings).grid.plants
        return [plant.governor and plant.governor.deadband_hz for plant in plants]

    assert deadbands() == [0.01, 0.01, None]
    assert deadbands(generators__G3__governor=True) == [0.01, 0.01, 0.01]


def test_invented_machines_are_flagged_and_give_way_to_a_dyr_file():
    invented = load("grid.RAW", duration="1 s")
    assert noted(invented, "too shallow") and not noted(grid(), "too shallow")
    assert (inertias(invented), invented.grid.swing_damping_per_s) == ([4, 4, 4], 0)
    swingbid.run(invented, "stored")
    assert inertias(load("stored", grid__dynamics="grid.dyr")) == [6.5, 3.5, 2.5]


def test_a_matpower_case_takes_a_dyr_file_on_its_own_mbase():
    case = (DATA / "three_bus.m").read_text().replace("1\t100\t1\t80", "1\t120\t1\t80")
    Path("case.m").write_text(case)
    Path("case.dyr").write_text("30 'GENCLS' 'A' 7 0 /\n30 'GAST' 'A' .04 .4 .1 3 .5 2 1 0 0 /")
    scenario = load("case.m", grid__dynamics="case.dyr")
    plant = scenario.grid.plants[1]
    assert (inertias(scenario), plant.rating_mva, plant.governor.droop_pu) == ([None, 7], 120, 0.04)
    assert (plant.max_mw, scenario.system.generators["G2"].governor.max_mw) == (80, 60)
    assert noted(scenario, "0.25 stands in for G2")


def test_a_run_is_stored_whole_and_replays_forks_and_sweeps(no_workers):
    noise = {"at": 0, "kind": "load-noise", "std": 0.005}
    trip = {"at": "3 s", "kind": "generator-trip", "generator": "G3"}
    parent = run(grid(duration="6 s", events=[noise, trip]), "parent")
    run(grid(duration="1 s", record__log=False), "quiet")
    Path("grid.RAW").unlink(), Path("grid.dyr").unlink()
    assert swingbid.replay("parent", full=True)
    child = swingbid.what_if("parent", 4, {"iso.mechanism": "agc"}, "child")
    assert at(child, "frequency_hz", 3.9) == at(parent, "frequency_hz", 3.9) < -0.1
    assert child["frequency_hz"][-1] != parent["frequency_hz"][-1]
    with pytest.raises(swingbid.InputError, match="cannot change in mid-run"):
        swingbid.what_if("parent", 4, {"grid.swing_damping_per_s": 0})
    rows = swingbid.sweep("parent", {"grid.swing_damping_per_s": [0.6, 2]}, "sweep").rows
    peaks = [row["frequency.peak_hz"] for row in rows]
    assert peaks[0] == parent.summary["frequency"]["peak_hz"] != peaks[1]
    assert "50 Hz" in swingbid.report("quiet").read_text(encoding="utf-8")


def test_the_linear_margin_parts_stable_runs_from_unstable_ones():
    gains = {"iso__mechanism": "agc", "iso__params": {"ki": 0.2, "dispatch_interval": "never"}}
    gains |= {"generators__G3__max_mw": 90, "grid__step": "20 ms", "record__every": "1 s"}
    margin_s = swingbid.margin(grid(**gains), "measurement", "linear")["margin_s"]
    for latency_s, grows in ((margin_s - 1.5, False), (margin_s + 1.5, True)):
        late = {"links__measurement__latency": f"{latency_s:.3f} s", "duration": "120 s"}
        hz = np.abs(run(grid(events=[STEP | {"add_mw": 0.01}], **gains, **late))["frequency_hz"])
        assert (hz[80:].max() > hz[40:80].max()) == grows


@pytest.mark.parametrize(
    ("source", "overrides", "message"),
    [
        ("grid.dyr", {}, "a dyr file has no grid"),
        ("grid.sav", {}, "save the case as a raw file"),
        ("paper", {"grid.dynamics": "grid.dyr"}, "dynamics needs the case"),
        ("grid.RAW", {"grid.dynamics": "none.dyr"}, "grid.dynamics: none.dyr: there is no such"),
    ],
)
def test_a_file_in_the_wrong_place_is_refused(source, overrides, message):
    Path("grid.sav").write_bytes(b"\0")
    with pytest.raises(swingbid.InputError, match=message):
        swingbid.load(source, overrides)


def test_kundurs_nadir_is_near_that_of_andes():
    if not (andes := importlib.util.find_spec("andes")):
        pytest.skip("ANDES has the files")
    folder = Path(andes.origin).parent / "cases" / "kundur"
    settings = {"iso__mechanism": "hold", "grid__load_damping_pu": 0, "duration": "6 s"}
    settings |= {"grid__dynamics": folder / "kundur_full.dyr"}
    result = run(folder / "kundur.raw", events=[STEP | {"bus": 8, "add_mw": 50}], **settings)
    assert result["frequency_hz"].min() == pytest.approx(-0.110051, rel=0.12)
