"""Scenario files: how they are read, merged and refused."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from pypower.api import case9
from samples import load, two_buses

import swingbid
from swingbid.durations import format_duration, parse_duration
from swingbid.schema.keys import format_key, parse_key
from swingbid.schema.layers import bundled

CHILD = 'extends = "paper"\n# Cortés\n[links]\nlatency = "20 ms"\n'


def refusal(source, **overrides):
    with pytest.raises(swingbid.InputError) as caught:
        load(source, **overrides)
    return str(caught.value)


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("name", bundled())
def test_a_resolved_scenario_resolves_to_itself(name, tmp_path):
    text = (scenario := load(name)).to_toml()
    for file, data in scenario.stored_files().items():
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).write_bytes(data)
    again = load(write(tmp_path / "resolved.toml", text))
    assert tomllib.loads(again.to_toml()) == tomllib.loads(text)
    assert again.document.description


@pytest.mark.parametrize(
    ("text", "nanoseconds"),
    [
        *(
            (text, 20_000_000)
            for text in ("20 ms", "20ms", "20 MS", " 0.02 s", "2e-2s", "20\xa0ms")
        ),
        *((text, 20_000) for text in ("20 µs", "20 μs", "20 us")),
        ("2 min", 120 * 10**9),
        ("1.5 h", 5400 * 10**9),
        ("0.1 s", 10**8),
        ("1234.567891234 s", 1234567891234),
        (0, 0),
    ],
)
def test_durations_are_read_exactly_and_written_back(text, nanoseconds):
    assert parse_duration(text) == nanoseconds
    assert parse_duration(format_duration(nanoseconds)) == nanoseconds


@pytest.mark.parametrize("key", [("a", "b"), ("events", 0, "mw"), ("g", 'U.1 "é"', "x=y", 2, 3)])
def test_dotted_keys_are_written_and_read_back(key):
    assert parse_key(format_key(key)) == key


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows_gives_the_clean_files_scenario(tmp_path, encoding):
    (path := tmp_path / "étude 1.toml").write_bytes(CHILD.replace("\n", "\r\n").encode(encoding))
    assert load(path).resolved == load(write(tmp_path / "clean.toml", CHILD)).resolved


def test_tables_merge_and_arrays_costs_and_latencies_replace(tmp_path):
    write(tmp_path / "base" / "base.toml", 'extends = "wide-area"\n[iso.params]\nrho = 7\n')
    child = """extends = "base/base.toml"
        events = []
        links.latency = { model = "constant", value = "1 ms" }
        generators.G1.cost = { linear = 5 }
        generators.G1.max_mw = 100"""
    resolved = load(write(tmp_path / "child.toml", child)).resolved
    assert (resolved["iso"]["params"]["rho"], resolved["iso"]["params"]["tau_g"]) == (7, 13.5)
    assert resolved["events"] == []
    assert resolved["links"]["latency"] == {"model": "constant", "value": "1 ms"}
    assert resolved["generators"]["G1"]["cost"] == {"linear": 5}
    assert resolved["generators"]["G1"]["bus"] == 1


def test_a_dotted_key_edits_one_value_inside_an_array_a_cost_or_a_latency():
    overrides = {
        "events[0].mw": 90,
        "events.1.at": "16 s",
        "generators.G1.cost.linear": np.int64(9),
    }
    resolved = swingbid.load("wide-area", overrides | {"links.latency.std": "1 ms"}).resolved
    assert (resolved["events"][0]["mw"], resolved["events"][1]["at"]) == (90, "16 s")
    assert resolved["generators"]["G1"]["cost"] == {"quadratic": 0.13, "linear": 9}
    assert resolved["links"]["latency"] == {"model": "lognormal", "mean": "40 ms", "std": "1 ms"}


def test_an_override_that_a_more_specific_link_table_hides_gets_a_note():
    (note,) = load("wide-area", links__latency__mean="5 ms").notes
    assert note.endswith("links with their own: links.measurement, links.setpoint.G8.")
    assert load("wide-area", links__bid__latency="5 ms", links__loss=0).notes == []


def test_naming_another_class_drops_only_the_inherited_params():
    nodal = load("paper", iso__params__tau_g=5, iso__mechanism="nodal").mechanism.params
    assert (nodal["tau_g"], "rho" in nodal) == (5, False)
    assert load("paper", iso__mechanism="primal-dual").mechanism.params["rho"] == 300
    strategies = load("paper", generators__G1__strategy="markup").strategies
    assert (strategies[0].params, strategies[1].params["tau_b"]) == ({"share": 0.1}, 0.00075)


def test_a_setting_for_all_generators_wins_over_gains_that_were_derived(tmp_path):
    stored = write(tmp_path / "scenario.toml", load("generator-trip").to_toml())
    tuned = load(stored, generators__default__params__tau_b=0.5)
    assert {role.params["tau_b"] for role in tuned.strategies} == {0.5}
    others = load(stored, generators__default__strategy="markup")
    assert {role.reference for role in others.strategies} == {"markup"}


def test_a_table_of_gains_by_generator_is_completed():
    gains = load(two_buses(), iso__params__tau_g={"B": 9}).mechanism.params
    assert gains["tau_g"] == pytest.approx({"A": 1.2, "B": 9})


def test_a_case_gets_machines_and_says_what_it_assumed():
    scenario = load(case9(), generators__G2__machine__inertia_s=7, generators__G3__governor=False)
    first, second, third = scenario.grid.plants
    assert (first.machine.inertia_s, second.machine.inertia_s, second.machine.damping_pu) == (
        4,
        7,
        2,
    )
    assert (first.rating_mva, first.governor.t3_s, third.governor) == (pytest.approx(275), 10, None)
    assert (scenario.mechanism.reference, scenario.step_ns) == ("nodal", 10**7)
    assert "inertia_s = 4" in " ".join(scenario.notes)


@pytest.mark.parametrize("limit", [np.inf, 9999])
def test_a_unit_with_no_real_limit_is_rated_from_its_output(limit):
    case = case9()
    case["gen"] = case["gen"].astype(float)
    case["gen"][1, 8] = limit
    scenario = load(case)
    assert scenario.grid.plants[1].rating_mva == pytest.approx(2.2 * 134.3776, rel=1e-5)
    assert any(note.startswith("G2: with no real limit") for note in scenario.notes)


def test_initial_values_replace_the_state_at_rest():
    given = {"generators__A": {"initial_mw": 50, "initial_bid": 40}, "iso__initial_price": 12}
    scenario = load(two_buses(duration="60 s"), **given)
    assert (scenario.start.outputs_mw[0], scenario.start.bids[0], scenario.start.price) == (
        50,
        40,
        12,
    )
    assert swingbid.run(scenario).summary["generators"]["A"]["output_mw"] == pytest.approx(75)


def test_the_floor_on_bids_follows_negative_costs():
    scenario = load(two_buses(), generators__A__cost={"linear": -30})
    assert swingbid.run(scenario).summary["generators"]["A"]["bid"] == -30


def test_shortening_a_scenario_leaves_out_its_later_events():
    scenario = load("paper", duration="2 s")
    assert [event["at"] for event in scenario.resolved["events"]] == ["1 s"]
    assert "Events left out" in scenario.notes[0]
    assert len(load(scenario, seed=2).resolved["events"]) == 1
    assert len(load(scenario, duration="20 s").resolved["events"]) == 4


@pytest.mark.parametrize(
    ("period", "step_ms", "every_ms"),
    [("1 ms", 1, 1), ("25 ms", 25 / 4, 25), ("30 ms", 10, 30), ("4 s", 10, 100)],
)
def test_the_default_step_is_the_longest_that_divides_the_period(period, step_ms, every_ms):
    scenario = load(two_buses(duration="8 s"), iso__period=period)
    assert (scenario.step_ns, scenario.every_ns) == (step_ms * 1e6, every_ms * 1e6)


def event(**table):
    return {"events": [{"at": "1 s", **table}]}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"links.latncy": "1 ms"}, "links.latncy: unknown key (did you mean latency?)"),
        ({"links.bid.latncy": "1 ms"}, "links.bid.latncy: unknown key (did you mean latency?)"),
        ({"iso.params.roh": 1}, "iso.params.roh: unknown key"),
        ({"generators.G1.machine.inertia": 1}, "inertia: unknown key (did you mean inertia_s?)"),
        ({"links.latency": 20}, 'links.latency: 20 needs a unit, as in "20 s" or "20 ms"'),
        ({"links.latency": "20 parsec"}, "'parsec' is not a unit of time"),
        ({"links.latency": "-1 ms"}, "is negative"),
        ({"links.latency": "1,5 ms"}, "write a decimal point"),
        ({"links.latency": {"model": "unifrom"}}, "model must be constant, uniform"),
        (
            {"links.latency": {"model": "uniform", "low": 0}},
            "links.latency.high: this key is required",
        ),
        ({"links.loss": 1.5}, "links.loss: this must be less than or equal to 1, not 1.5"),
        (
            {"links.bid.G4.loss": 0},
            "links.bid.G4: there is no generator G4 (there are G1, G2, G3, G6, G8)",
        ),
        ({"duration": 0}, "duration: this time must be longer than zero"),
        ({"duration": float("inf")}, "duration: inf is not a finite time"),
        (
            {"duration": "1000 h"},
            "past the limit of 10,000,000; shorten duration, or lengthen iso.period",
        ),
        ({"duration": "20 h", "record.every": "1 ms"}, "samples are past the limit"),
        ({"grid.step": "3 ms"}, "iso.period: 10 ms is not a multiple of grid.step, which is 3 ms"),
        ({"grid.buses[1].load_mw": float("nan")}, "grid.buses[1].load_mw: NaN is not a number"),
        ({"grid.buses[1].load_mw": float("inf")}, "infinity is not allowed here"),
        ({"grid.buses[1].load_mw": "5"}, "this must be a valid number, not '5'"),
        ({"grid.buses[1].id": 1}, "these ids are used twice: 1"),
        ({"grid.lines[0].to": 99}, "grid.lines[0].to: there is no bus 99"),
        ({"grid.lines[13].to": 9}, "disconnected, in 2 islands: no line in service joins bus 8"),
        ({"grid.buses[2].load_mw": 5000}, "the network cannot carry the load at the start"),
        (
            {"generators.default.max_mw": 10},
            "the load is 246.2 MW, and the units can make at most 50 MW",
        ),
        ({"generators.default.min_mw": 60}, "the units must make at least 300 MW"),
        ({"generators.G1.bus": 15}, "generators.G1.bus: there is no bus 15"),
        ({"generators.G1.min_mw": 5, "generators.G1.max_mw": 4}, "leaves no output"),
        ({"generators.G9.max_mw": 15}, "generators.G9.bus: this key is required"),
        ({"generators.G1.cost.quadratic": -1}, "concave"),
        ({"generators.G1.cost": {"points": [[0, 0], [1, 5], [2, 6]]}}, "must be convex"),
        ({"generators.G1.strategy": "gradiant"}, "did you mean gradient?"),
        (
            {"generators.default.params.tau_b": 0},
            "generators.default.params.tau_b: this must be greater than 0",
        ),
        ({"iso.params.tau_g": {"G4": 1}}, "iso.params.tau_g.G4: there is no generator G4"),
        ({"iso.params.tau_g": -1}, "iso.params.tau_g: this must be greater than 0"),
        ({"events[9].mw": 1}, "events has 4 entries"),
        (
            event(kind="load", bus=3, mw=1, at="41 s"),
            "events[0].at: 41 s is after the run's end at 40 s",
        ),
        (event(kind="load", bus=33, mw=1), "events[0].bus: there is no bus 33"),
        (event(kind="load", mw=1), "mw needs a bus"),
        (event(kind="lod"), "events[0]: kind must be load,"),
        (
            event(kind="cost", generator="G4", cost={}),
            "events[0].generator: there is no generator G4",
        ),
        (
            event(kind="cost", generator="G1", cost={"linar": 1}),
            "events[0].cost.linar: unknown key",
        ),
        (event(kind="line-trip", line=21), "there is no line 21"),
        (event(kind="latency", link="bids", latency=0), "did you mean bid?"),
        (event(kind="load-profile", file="none.csv"), "events[0].file: none.csv"),
    ],
)
def test_bad_input_is_refused_with_its_key_and_its_cause(overrides, message):
    with pytest.raises(swingbid.InputError) as caught:
        swingbid.load("paper", overrides)
    assert message in str(caught.value)


def test_all_errors_come_together_each_with_its_own_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(Path("base.toml"), 'extends = "paper"\nduraton = "1 s"\n[generators.G2]\nbus = 77\n')
    write(Path("study.toml"), 'extends = "base.toml"\n[links]\nlatency = 5\n[links.bid.G4]\n')
    places = [line.split(": ")[:2] for line in refusal("study.toml", seed=-1).splitlines()]
    assert sorted(places) == [
        ["base.toml", "duraton"],
        ["base.toml", "generators.G2.bus"],
        ["overrides", "seed"],
        ["study.toml", "links.bid.G4"],
        ["study.toml", "links.latency"],
    ]


def test_a_cycle_a_long_chain_and_a_huge_file_are_each_refused(tmp_path):
    for link in range(20):
        write(tmp_path / f"{link}.toml", f'extends = "{link + 1}.toml"')
    assert "past the limit of 16 files" in refusal(tmp_path / "0.toml")
    write(tmp_path / "2.toml", 'extends = "./0.toml"')
    assert "in a cycle: 0.toml -> 1.toml -> 2.toml -> 0.toml" in refusal(tmp_path / "0.toml")
    assert "19.toml: extends: 20.toml: there is no such" in refusal(tmp_path / "19.toml")
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(2**25)
    assert "limit" in refusal(tmp_path / "huge.toml")
    assert "format: 2 is newer" in refusal(write(tmp_path / "new.toml", "format = 2\nnovel = 1"))
    assert refusal(write(tmp_path / "empty.toml", "")).startswith(f"{tmp_path}/empty.toml: grid:")
    assert "no-break spaces" in refusal(write(tmp_path / "pasted.toml", "seed =\xa01"))
    assert "nested" in refusal(write(tmp_path / "deep.toml", "a = " + "[" * 5000 + "]" * 5000))
    assert "line 2" in refusal(write(tmp_path / "broken.toml", "seed = 1\nduration = 4 s"))


def test_a_grid_with_no_inertia_has_a_dispatch_and_no_run(tmp_path):
    scenario = two_buses()
    scenario["grid"]["buses"] = [{"id": 1}, {"id": 2, "load_mw": 100}]
    path = write(tmp_path / "still.toml", tomli_w.dumps(scenario))
    assert swingbid.dispatch(path)["price"] == pytest.approx(25)
    assert "nothing has inertia or damping" in refusal(path)


def test_one_term_of_a_cases_cost_cannot_be_set_alone():
    assert "a cost is replaced whole" in refusal(case9(), generators__G1__cost__linear=3)


def test_a_users_folder_wins_over_a_bundled_name_that_is_new(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("two-area", "lfc"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "scenario.toml").write_text('extends = "paper"')
    (tmp_path / "consensus").mkdir()  # it holds no scenario
    sizes = [swingbid.load(name).market.network.size for name in ("two-area", "lfc", "consensus")]
    assert sizes == [14, 1, 4]
    assert "and not the bundled scenario two-area" in swingbid.load("two-area").notes[0]
    assert swingbid.load("false-data").market.areas == ("north", "south")
