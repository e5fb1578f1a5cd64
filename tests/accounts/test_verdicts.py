"""What a summary says of a run as a whole: its status, its audit and its warnings."""

import numpy as np
import pytest
from pypower.api import case9
from samples import load, log_lines, run, two_buses, write_log

import swingbid
from swingbid.agents import IsoAgent, PrimalDual

NOISES = [
    {"kind": "measurement", "frequency_noise_hz": 1e-9},
    {"kind": "measurement", "frequency_noise_hz": 1e-3},
    {"kind": "measurement", "load_noise": 0.02},
    {"kind": "load-noise", "std": 0.03},
]


def paper_with(event, **overrides):
    events = [*load("paper").resolved["events"], event | {"at": 0}]
    return run("paper", events=events, **overrides).summary


def warnings_of(result):
    return [note for note in result.summary["assumptions"] if note.startswith("Warning: ")]


@pytest.mark.parametrize("noise", NOISES)
def test_noise_does_not_hide_an_instability(noise):
    summary = paper_with(noise, links__latency="400 ms")  # the margin is 95 ms
    assert summary["status"] == "oscillating"
    assert summary["frequency"]["settling_s"] is None


@pytest.mark.parametrize("noise", NOISES[1:])
def test_noise_on_a_stable_market_is_no_oscillation(noise):
    assert paper_with(noise, links__latency="50 ms")["status"] == "fluctuating"


@pytest.mark.parametrize("signs", [(1, 1), (1, -1)])
def test_following_loads_that_swing_is_no_oscillation(tmp_path, signs):
    tree, events = two_buses(duration="120 s", iso={"mechanism": "nodal", "period": "0.1 s"}), []
    tree["grid"]["lines"][0]["limit_mw"] = 20
    for bus, sign in enumerate(signs, 1):
        rows = [f"{t},{50 + sign * 10 * np.sin(t / 2)}" for t in np.arange(0, 121, 0.25)]
        (file := tmp_path / f"{bus}.csv").write_text("\n".join(["time_s,load_mw", *rows]))
        events.append({"at": 0, "kind": "load-profile", "bus": bus, "file": str(file)})
    result = run(tree, events=events)
    assert np.ptp(result["A.output_mw"][-300:]) > 15
    assert result.summary["status"] == "fluctuating"


def test_a_run_that_leaves_load_unserved_has_not_settled():
    summary = run("paper", links__loss=1).summary
    made_mw = sum(own["output_mw"] for own in summary["generators"].values())
    assert summary["load_mw"] - made_mw > 10
    assert (summary["status"], summary["at_optimum"]) == ("unsettled", False)
    assert summary["frequency"]["settling_s"] is None


def test_a_settled_run_with_an_overloaded_line_is_not_at_the_optimum(cli):
    tree = two_buses(iso={"mechanism": "agc", "period": "0.1 s"})
    tree["grid"]["lines"][0]["limit_mw"] = 50
    tree["events"] = [{"at": "1 s", "kind": "load", "bus": 2, "add_mw": 30}]
    summary = run(tree, duration="290 s", grid__step="0.1 s").summary
    assert summary["lines"]["final_loading"] > 1.1
    assert (summary["status"], summary["at_optimum"]) == ("settled", False)
    assert "settled, at the optimum" in cli("run", "paper").stdout


def test_a_slow_steady_cycle_is_an_oscillation_whatever_the_price_does():
    trip = [{"at": "5 s", "kind": "generator-trip", "generator": "G3"}]
    late = {"iso__mechanism": "agc", "links__latency": "25 s", "grid__step": "50 ms"}
    result = run(case9(), duration="1500 s", events=trip, **late)
    halves = np.array_split(result["frequency_hz"], 4)[2:]
    assert np.ptp(halves[1]) > 0.9 * np.ptp(halves[0]) > 0.1
    assert result.summary["status"] == "oscillating"
    assert result.summary["frequency"]["settling_s"] is None


@pytest.mark.parametrize("duration", ["5.3 s", "16 s", "21 s"])
def test_the_audit_takes_one_round_and_gives_no_verdict_in_motion(tmp_path, duration):
    summary = run("paper", tmp_path / "run", duration=duration, links__latency="400 ms").summary
    lines = log_lines(tmp_path / "run")[1:-1]
    columns = [[line["bids"][key] for key in ("generator", "round", "bid")] for line in lines]
    sent = {(unit, round): bid for own in columns for unit, round, bid in zip(*own, strict=True)}
    held = [sent[pair] for pair in enumerate(lines[-1]["held"]["bids"])]
    units, audit = summary["generators"].values(), summary["audit"]
    assert [own["held_bid"] for own in units] == held
    assert audit["payments_per_h"] == pytest.approx(np.dot(held, [u["output_mw"] for u in units]))
    assert not any(audit[key] for key in ("at_rest", "nash", "efficient_nash"))


def test_no_verdict_is_printed_for_a_market_in_motion(cli):
    printed = cli("run", "paper", "--set", "duration=5.01s").stdout
    assert "no verdict" in printed
    assert "Nash" not in printed


def test_bids_that_never_arrive_make_no_equilibrium():
    liar = {"generators__A__strategy": "markup", "links__bid__loss": 1}
    summary = run(two_buses(), **liar).summary
    assert (summary["status"], summary["at_optimum"]) == ("settled", True)
    assert (summary["audit"]["at_rest"], summary["audit"]["nash"]) == (False, None)


def test_a_gain_from_breaking_a_tie_does_not_name_the_units_own_bid(cli):
    sets = ["generators.G1.strategy=markup", "generators.G1.params.share=0.2"]
    printed = cli("run", "paper", *(part for own in sets for part in ("--set", own))).stdout
    (advice,) = [line for line in printed.splitlines() if "would gain most" in line]
    assert "by bidding" not in advice
    assert "MW, on a bid just below" in advice


def under_a_wave(folder, until_s, flat_until_s=None):
    """Return a stable market for 100 s, whose load goes up and down every 10 s for a while."""
    times_s = np.arange(0, until_s + 1, 2.5)
    rows = [f"{t},{1 + 0.05 * np.sin(t * np.pi / 5):.4f}" for t in times_s]
    rows += [f"{flat_until_s},1"] * bool(flat_until_s)
    (file := folder / "wave.csv").write_text("\n".join(["time (s),factor", *rows]))
    tree = two_buses(duration="100 s", iso={"mechanism": "nodal", "period": "1 s"})
    tree["generators"]["default"] = {"max_mw": 200, "machine": True, "governor": True}
    return tree | {"events": [{"at": 0, "kind": "load-profile", "file": str(file)}]}


@pytest.mark.parametrize(
    ("ends_s", "status"), [((100,), "fluctuating"), ((90,), "unsettled"), ((90, 100), "unsettled")]
)
def test_a_profile_that_has_stopped_leaves_a_stable_market_decaying(ends_s, status, tmp_path):
    assert run(under_a_wave(tmp_path, *ends_s)).summary["status"] == status


@pytest.mark.parametrize("until_s", [22, 30, 37])
def test_an_unstable_market_oscillates_whenever_its_profile_stops(until_s, tmp_path):
    (file := tmp_path / "ramp.csv").write_text(f"time (s),factor\n0,1\n2,1.02\n{until_s},1.03\n")
    events = [{"at": 0, "kind": "load-profile", "file": str(file)}]
    assert run("paper", events=events, links__latency="130 ms").summary["status"] == "oscillating"


def test_an_older_run_that_was_judged_otherwise_verifies_and_says_so(tmp_path):
    folder = run(under_a_wave(tmp_path, 90), tmp_path / "run").folder
    lines = log_lines(folder)
    lines[0]["written_by"]["swingbid"], lines[-1]["status"] = "0.2.0", "oscillating"
    write_log(folder, lines)
    summary = folder / "summary.json"
    summary.write_text(summary.read_text().replace('"unsettled"', '"oscillating"'))
    found = swingbid.replay(folder, full=True)
    assert (found.ok, found.notes) == (
        True,
        ("Its status is oscillating, and would now be unsettled.",),
    )


def cheap_unit_at_its_limit():
    tree = two_buses(duration="60 s", iso={"mechanism": "nodal", "period": "0.1 s"})
    tree["generators"]["A"] |= {"cost": {"linear": 20}, "max_mw": 120}
    tree["generators"]["B"] |= {"cost": {"linear": 30}, "max_mw": 120}
    return tree | {"events": [{"at": "1 s", "kind": "load", "scale": 1.5}]}


def test_what_a_full_unit_lost_includes_the_time_that_regulation_held_it_back():
    iso = {"mechanism": "auction", "settlement": "pay-as-bid", "period": "1 s"}
    tree = two_buses(duration="20 s", iso=iso)
    tree["grid"]["buses"] = [{"id": 1}, {"id": 2, "load_mw": 180}]
    plant = {"max_mw": 120, "machine": True, "governor": True}
    tree["generators"]["A"] |= plant | {"cost": {"linear": 20}}
    tree["generators"]["B"] |= plant | {"cost": {"linear": 30}}
    result = run(tree | {"events": [{"at": "0 s", "kind": "load", "scale": 0.8, "over": "20 s"}]})
    assert np.median(result["A.output_mw"]) < 0.998 * 120
    later = result["time_s"] >= 1  # the first round is paid at the opening bid
    made_mwh = np.trapezoid(result["A.output_mw"][later], result["time_s"][later]) / 3600
    (warning,) = warnings_of(result)
    assert f"${(30 - 20) * made_mwh:.2f} less" in warning


def test_pay_as_bid_warns_of_a_full_unit_that_is_paid_below_the_price(tmp_path):
    result = run(cheap_unit_at_its_limit(), tmp_path / "run", generators__A__strategy="fixed")
    assert result.summary["generators"]["A"]["profit_per_h"] == pytest.approx(0)
    (warning,) = warnings_of(result)
    assert "A ran at or near full output" in warning
    assert 'iso.settlement = "nodal"' in warning
    # In the what-if the load never rises, so its parent's warning does not hold.
    assert not warnings_of(swingbid.what_if(result, 5, {"events": []}))
    assert not warnings_of(run(cheap_unit_at_its_limit(), iso__settlement="nodal"))


class Shares(IsoAgent):
    def clear(self, bids, measurement):
        return np.full(len(bids), measurement.load_mw / len(bids))


class Plain(PrimalDual):
    pass


def test_a_mechanism_that_never_sets_its_price_is_pointed_out():
    (warning,) = warnings_of(run(two_buses(), iso__mechanism=Shares))
    assert "Shares.clear" in warning
    assert "never set self.price" in warning
    step = [{"at": "0.1 s", "kind": "load", "scale": 1.1}]
    for mechanism in (Plain, "agc"):
        assert not warnings_of(
            run(two_buses(events=step, duration="3 s"), iso__mechanism=mechanism)
        )
