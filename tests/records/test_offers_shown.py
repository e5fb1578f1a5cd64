"""Offers, stored energy and available power, in all that reads a stored run."""

import json
import shutil

import numpy as np
import pytest

import swingbid
from swingbid import LinkFilter
from swingbid.agents import GeneratorAgent, Offer
from swingbid.records.salvage import Salvaged
from swingbid.reports.round_text import curve

GAS = [[0, 24], [50, 24], [50, 32], [100, 32], [100, 40], [150, 40]]  # scenarios/auction.toml


class EveryThird(LinkFilter):
    def filter(self, message, time_s):
        return message if message.round % 3 else None


def tamper(link, field, **how):
    return {"at": "3 s", "kind": "tamper", "link": link, "field": field, **how}


@pytest.fixture(scope="module")
def rough(tmp_path_factory):
    """Gas's cost is 0.1 P² + 30 P up to 220 MW, and the wind rises from 190 MW by 0.1 MW/s."""
    settings = {
        "duration": "12 s",
        "record.every": "1 s",
        "iso.price_cap": 150,
        "areas": {"west": {"buses": [1]}, "east": {"buses": [2, 3]}},
        "links.measurement.west.latency": "1.5 s",
        "links.measurement.Battery.latency": "300 ms",
        "links.setpoint.Gas.trigger.change_mw": 3,
        "links.bid.Biomass.trigger.change_price": 1,
        "links.bid.Wind.filter.model": EveryThird,
        "links.bid.Gas.outages": [{"at": "4 s", "until": "5 s"}],
        "events": [
            {"at": "1 s", "kind": "load", "bus": 3, "add_mw": 10, "over": "10 s"},
            tamper("bid.Gas", "bid", add=5),
            tamper("setpoint.Biomass", "mw", add=-4),
            tamper("measurement.Battery", "energy_mwh", add=1),
            tamper("measurement.west", "available_mw", add=-10),
        ],
    }
    return swingbid.run(swingbid.load("low-inertia", settings), tmp_path_factory.mktemp("rough"))


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    return swingbid.run(swingbid.load("auction", {"duration": "4 s"}), tmp_path_factory.mktemp("a"))


def test_a_round_has_the_offers_and_the_bounds_as_they_arrived(rough):
    held = next(swingbid.rounds(rough, 7, 7))["generators"]
    assert held["Gas"]["offer"] == [[0, 35], [220, 79]]
    assert held["Wind"]["available_mw"] == pytest.approx(190.5 - 10)
    assert held["Battery"]["energy_mwh"] == rough["Battery.energy_mwh"][6] + 1
    assert not {"available_mw", "energy_mwh"} & held["Gas"].keys()
    assert held["Gas"]["bid"] == pytest.approx(35 + 0.2 * rough["Gas.setpoint_mw"][6])
    for name, own in next(swingbid.rounds(rough, 12))["generators"].items():
        assert own["bid"] == rough.summary["generators"][name]["held_bid"]


def test_an_offers_value_is_the_bid_of_the_series_also_on_a_skipped_or_altered_setpoint(rough):
    sent = swingbid.messages(rough)
    assert {"skipped", "delivered"} == set(sent[sent.link == "setpoint.Gas"].fate[:-1])
    for name in rough.summary["generators"]:
        values = sent[sent.link == f"bid.{name}"].value.tolist()
        assert values == rough[f"{name}.bid"][1:].tolist()
        alone = [swingbid.messages(rough, at, at, generator=name) for at in (8, 9)]
        assert [own[own.kind == "bid"].value.item() for own in alone] == values[8:10]
    gas = sent[sent.link == "bid.Gas"].set_index("round")
    assert (gas.offer[4], gas.arrived_offer[4]) == ([[0, 30], [220, 74]], None)
    assert gas.arrived_value[5] == pytest.approx(gas.value[5] + 5)
    assert [own["of"] for own in gas.altered[5]] == ["point 1", "point 2"]


def test_a_run_of_prices_alone_shows_none_of_this(tmp_path):
    run = swingbid.run(swingbid.load("paper", {"duration": "20 ms"}), tmp_path)
    text = json.dumps(list(swingbid.rounds(run))) + " ".join(swingbid.messages(run))
    assert [word for word in ("offer", "available", "energy") if word in text] == []


def test_show_says_what_became_of_each_offer(rough, cli):
    said = " ".join(cli("show", rough.folder, "--round", 6).output.split())
    for words in (
        "Gas held 0..220 MW at 35..79 $/MWh Gas new 0..220 MW at 30..74 $/MWh",
        "offer was sent as 0..220 MW at 30..74 $/MWh, and arrives as 0..220 MW at 35..79 $/MWh",
        "Battery held -40..0 MW at 0; 0..40 MW at 150 $/MWh",
        "bid Battery delivered, clipped from 200.0000 6 offer at",
        "bid Wind filtered 6 offer at 0.0000 $/MWh",
        "bid Biomass skipped 6 offer at 25.2000 $/MWh",
        "available Wind 180.400 MW stored Battery",
        "available_mw of Wind was sent as 190.600 MW, and arrives as 180.600 MW",
    ):
        assert words in said
    history = cli("show", rough.folder, "--round", "4:5", "--agent", "Gas").output
    assert "lost in outage" in history
    assert "delivered as 0..220 MW at 35..79 $/MWh" in history
    assert "stored MWh" not in history


def test_a_long_offer_is_cut_in_its_middle_and_one_of_no_width_is_a_point():
    points = Offer.blocks([(10, price) for price in range(20)]).points
    assert curve(points).endswith("; 60..70 MW at 6; 12 more; 190..200 MW at 19 $/MWh")
    assert curve(points, whole=True).count(" MW at ") == 20
    assert curve([[50, 10], [50, 20.5]]) == "50 MW at 10..20.5 $/MWh"


def test_a_killed_run_has_the_bids_and_the_bounds_of_a_whole_one(rough, tmp_path):
    killed = shutil.copytree(rough.folder, tmp_path / "killed")
    for name in ("summary.json", "series.parquet"):
        (killed / name).unlink()
    series = Salvaged(killed).result.series
    bounds = [name for name in series if name.endswith(("energy_mwh", "available_mw"))]
    assert bounds == ["Battery.energy_mwh", "Wind.available_mw"]
    for name in (*bounds, "Gas.bid", "Biomass.bid", "Battery.bid"):
        np.testing.assert_array_equal(series[name], rough[name], err_msg=name)


def test_the_summaries_give_the_bounds_and_say_why_there_is_no_verdict(rough, blocks, capsys):
    from swingbid.cli.summary import print_summary
    from swingbid.reports.html.summary import sections_of

    units = rough.summary["generators"]
    figures = f"{units['Battery']['energy_mwh']:.3f}", f"{units['Wind']['curtailed_mwh']:.3f}"
    for run, expected in (rough, figures), (blocks, ["no exact one where offers are curves"]):
        print_summary(run.summary)
        for text in capsys.readouterr().out, sections_of(Salvaged(run))["summary"]:
            assert all(own in text for own in expected)
            assert "swingbid.audit" not in text
            assert ("curtailed" in text) == (run is rough)


@pytest.mark.parametrize(
    ("change", "what", "a", "b"),
    [
        ({"params.slope_factor": 2}, "the price at point 3 of the offer of Gas", 32, 40),
        ({"params.blocks": 1}, "the bid of Gas", "an offer of 6 points", "an offer of 2 points"),
        ({"strategy": "marginal-cost"}, "the bid of Gas", "an offer of 6 points", 24),
    ],
)
def test_diff_names_the_first_difference_between_offers(blocks, tmp_path, change, what, a, b):
    settings = {f"generators.Gas.{key}": value for key, value in change.items()}
    other = swingbid.run(swingbid.load("auction", {"duration": "4 s", **settings}), tmp_path)
    first = swingbid.diff(blocks, other).first_difference
    assert (first["what"], first["a"], first["b"]) == (f"{what} on round 0", a, b)


class Drawn(GeneratorAgent):
    points: list[list[float]]

    def bid(self, setpoint):
        return Offer(self.points)


@pytest.mark.parametrize(
    ("points", "differs"),
    [
        ([GAS[0], [20, 24], *GAS[1:], GAS[-1]], False),
        ([*GAS[:-1], [150 - 1e-12, 40 + 1e-12]], False),
        ([*GAS[:-1], [149, 40]], True),
        ([*GAS[:-1], [150, 40.001]], True),
        ([*GAS[:2], [51, 32], *GAS[3:]], True),
    ],
)
def test_a_shadow_compares_whole_curves_however_they_are_drawn(blocks, points, differs):
    found = swingbid.shadow(blocks, "Gas", Drawn, {"points": points})
    assert found.bids.tolist() == found.logged_bids.tolist() == [24] * 4
    assert found.differs.tolist() == [differs] * 4
    assert (found.logged_offers[0], found.offers[0]) == (Offer(GAS), Offer(points))


def test_the_shadow_command_shows_an_offer_beside_a_price(blocks, cli):
    command = "shadow", blocks.folder, "Gas", "--strategy", "marginal-cost"
    said = cli(*command)
    assert said.exit_code == 1
    assert "logged  0..50 MW at 24; 50..100 MW at 32; 100..150 MW at 40 $/MWh" in said.output
    found = json.loads(cli(*command, "--json").stdout)
    assert (found["logged_offers"], found["offers"]) == ([GAS] * 4, [None] * 4)
