"""What a scenario points out, where a natural setting gives a result that is easily misread."""

import numpy as np
import pytest
from samples import DATA, load, run, two_buses

CASE = DATA / "three_bus.m"


def noted(words, source, **overrides):
    return any(words in note for note in load(source, **overrides).notes)


@pytest.mark.parametrize(
    ("event", "mechanism", "expected"),
    [
        ({"at": "5 s", "kind": "load", "scale": 1.02}, "nodal", True),
        ({"at": "5 s", "kind": "generator-trip", "generator": "B"}, "auction", True),
        ({"at": "5.01 s", "kind": "load", "scale": 1.02}, "nodal", False),
        ({"at": "5 s", "kind": "load", "scale": 1.02, "over": "10 s"}, "nodal", False),
        ({"at": "5 s", "kind": "load", "scale": 1.02}, "hold", False),
    ],
)
def test_a_step_on_a_round_is_noted_where_the_iso_answers_it(event, mechanism, expected):
    tree = two_buses(duration="20 s", events=[event], iso={"mechanism": mechanism, "period": "1 s"})
    assert noted("falls on a round", tree) is expected


def test_a_step_on_a_round_is_milder_than_one_just_after_it_unless_rounds_are_short():
    on, after = (
        run(CASE, duration="15 s", events=[{"at": at, "kind": "load", "scale": 1.02}]).summary
        for at in ("5 s", "5.01 s")
    )
    assert after["frequency"]["nadir_hz"] < 1.1 * on["frequency"]["nadir_hz"] < 0
    assert not noted("falls on a round", "paper")


def test_a_unit_that_is_given_a_profile_is_said_to_keep_its_cost(tmp_path):
    (file := tmp_path / "wind.csv").write_text("time_s,share\n0,0.9\n60,0.8\n")
    wind = {"generators__G1__available": {"file": str(file)}}
    assert noted("G1: a store or a unit with a profile keeps the cost", CASE, **wind)
    assert not noted("keeps the cost", CASE, generators__G1__cost={"linear": 0}, **wind)
    assert not noted("keeps the cost", "battery")


def test_scaled_loads_are_those_written_out_and_start_at_rest():
    tree = two_buses(duration="2 s", events=[{"at": "1 s", "kind": "load", "bus": 2, "add_mw": 5}])
    scaled = run(tree, grid__load_scale=0.5)
    for bus in tree["grid"]["buses"]:
        bus["load_mw"] = bus.get("load_mw", 0) / 2
    written = run(tree)
    assert all(np.array_equal(scaled[name], written[name]) for name in written.series)
    case = run(CASE, duration="5 s", grid__load_scale=0.85)
    assert case["load_mw"] == pytest.approx(0.85 * load(CASE).start.loads_mw.sum())
    assert case.summary["frequency"]["peak_hz"] < 1e-6
