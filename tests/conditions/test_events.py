"""Loads that ramp, follow profiles and fluctuate, and meters that err."""

import numpy as np
import pytest
from samples import at, log_lines, run, two_buses

import swingbid


def test_a_ramp_is_straight_even_between_ticks():
    ramp = {"at": "1 s", "kind": "load", "bus": 2, "mw": 140, "over": "4 s"}
    scenario = two_buses(duration="6 s", events=[ramp], links={"loss": 1.0}, iso={"period": "1 s"})
    result = run(scenario)
    assert [at(result, "load_mw", t) for t in (1, 2, 4.5, 6)] == pytest.approx([100, 110, 135, 140])
    exact = -0.1 / 5 * (4 - 2 * (1 - np.exp(-4 / 2))) / (2 * np.pi)
    assert at(result, "frequency_hz", 5) == pytest.approx(exact, rel=1e-5)
    assert at(result, "optimal_price", 3) == pytest.approx(10 + 0.15 * 120)
    assert result.summary["totals"]["optimum_is_exact"]


def test_scale_acts_on_the_present_load_and_events_at_one_time_keep_their_order():
    events = [
        {"at": "0.6 s", "kind": "load", "scale": 0.5},
        {"at": "0.2 s", "kind": "load", "bus": 1, "mw": 20},
        {"at": "0.2 s", "kind": "load", "bus": 1, "scale": 2},
    ]
    result = run(two_buses(events=events))
    assert [at(result, "load_mw", t) for t in (0.19, 0.2, 0.6)] == pytest.approx([100, 140, 70])


@pytest.mark.parametrize(
    ("text", "event", "loads_mw"),
    [
        ("1\n1.2\n0.9\n", {"kind": "load-profile", "every": "1 s"}, [100, 110, 120, 90]),
        (
            "time (s);load (kW)\n0;80000\n2;60000\n",
            {"kind": "load-profile", "bus": 2},
            [80, 75, 70, 60],
        ),
        (
            "0.5\n1\n0\n",
            {"kind": "renewable", "bus": 1, "capacity_mw": 20, "every": "1 s"},
            [90, 85, 80, 100],
        ),
    ],
)
def test_a_profile_is_interpolated_and_starts_at_rest(tmp_path, text, event, loads_mw):
    (tmp_path / "profile.csv").write_text(text)
    events = [{"at": 0, "file": tmp_path / "profile.csv", **event}]
    result = run(two_buses(duration="3 s", events=events), tmp_path / "run")
    assert [at(result, "load_mw", t) for t in (0, 0.5, 1, 3)] == pytest.approx(loads_mw)
    assert result["A.output_mw"][0] == pytest.approx(0.75 * loads_mw[0])
    assert swingbid.replay(tmp_path / "run")


def test_load_noise_has_its_spread_and_its_memory():
    noise = {"at": 0, "kind": "load-noise", "std": 0.02, "correlation": "1 s"}
    scenario = two_buses(duration="3000 s", events=[noise], iso={"period": "1 s"})
    result = run(scenario, grid__step="100 ms")
    loads = result["load_mw"]
    assert (loads.mean(), loads.std()) == pytest.approx((100, 2), abs=0.15)
    assert np.corrcoef(loads[10:], loads[:-10])[0, 1] == pytest.approx(np.exp(-1), abs=0.04)
    assert result.summary["status"] == "fluctuating"


def test_meter_errors_reach_the_iso_and_not_the_grid(tmp_path):
    errors = {"frequency_bias_hz": 0.01, "frequency_noise_hz": 0.002, "load_noise": 0.03}
    events = [{"at": 0, "kind": "measurement", "load_bias": 0.1, **errors}]
    scenario = two_buses(duration="20 s", events=events, links={"setpoint": {"loss": 1.0}})
    assert run(scenario, tmp_path / "run").summary["frequency"]["peak_hz"] < 1e-12
    measured = [line["measurement"] for line in log_lines(tmp_path / "run")[1:-1]]
    hz, mw = (np.array([one[key] for one in measured]) for key in ("frequency_hz", "load_mw"))
    assert (hz.mean(), hz.std()) == pytest.approx((0.01, 0.002), abs=1e-4)
    assert (mw.mean(), mw.std()) == pytest.approx((110, 3), abs=0.2)


def test_the_optimum_under_line_limits_is_exact_while_loads_move():
    result = run("congested", duration="60 s")
    assert result.summary["totals"]["optimum_is_exact"]
    for time_s in (20.2, 33.4, 60):
        exact = swingbid.dispatch("congested", at=f"{time_s} s")["cost_per_h"]
        assert at(result, "optimal_cost_per_h", time_s) == pytest.approx(exact, rel=1e-9)
