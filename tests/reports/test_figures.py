import json

import numpy as np
import pytest
from samples import DATA

import swingbid
from swingbid.agents import MarginalCost
from swingbid.records.salvage import Salvaged
from swingbid.reports import log_panels
from swingbid.reports.canvas import Canvas
from swingbid.reports.colours import PALETTE
from swingbid.reports.curves import Stretch
from swingbid.reports.marks import marks_of
from swingbid.reports.panels import panels_of
from swingbid.reports.sweep_figure import Scale, _colour_map


def run(scenario, changes, out=None):
    return swingbid.run(swingbid.load(scenario, changes), out)


def panels(result, *times_s):
    return {own.title: own for own in panels_of(Stretch(Salvaged(result), *times_s))}


def curves(panel):
    return {(own.label, own.role): own.values for own in panel.curves}


@pytest.fixture(scope="module")
def silent(tmp_path_factory):
    """Rounds of 10 ms and 20 ms of latency, with the meters silent from 0.5 s until 1.2 s."""
    changes = {
        "duration": "2 s",
        "description": "<b>$5 or $6",
        "links.measurement.outages": [{"at": "0.5 s", "until": "1.2 s"}],
        "links.setpoint.G1.outages": [],
        "events": [
            {"at": "0.52 s", "kind": "load", "bus": 3, "mw": 94.2},
            {"at": "1.5 s", "kind": "generator-trip", "generator": "G8"},
        ],
    }
    return run("outage", changes, tmp_path_factory.mktemp("silent"))


def test_the_figure_says_what_was_run_and_labels_every_event_clear_of_the_others(silent):
    figure = silent.plot()
    figure.draw_without_rendering()
    title, about = (text.get_text() for text in figure.texts)
    assert title.startswith(f"outage: {silent.summary['status']}")
    assert r"<b>\$5 or \$6" in about and "measurements 20 ms late, 34.8% lost" in about  # 70 of 201
    labels = figure.axes[0].texts
    said = ["outage of measurement", "load at bus 3 to 94.2 MW", "trip of G8"]
    assert [text.get_text() for text in labels] == said
    boxes = [own.get_window_extent() for own in (*labels, *figure.texts)]
    boxes += [panel.get_legend().get_window_extent() for panel in figure.axes]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_ages_grow_through_an_outage_and_a_tripped_unit_has_no_bid(silent):
    drawn = panels(silent)
    ages = curves(drawn["Age of data held"])
    # Round 49's measurement is the newest until round 120's arrives, in round 122.
    expected = np.r_[0, 10, [20] * 49, 10 * np.arange(2, 73), [20] * 79]
    assert ages["oldest measurement", "line"] == pytest.approx(expected)
    assert ages["G1", "bid"][4:] == pytest.approx(40)  # there and back
    assert drawn["Age of data held"].curves[-1].times_s == pytest.approx(np.arange(50, 120) / 100)
    for bids in (ages, curves(drawn["Bids and price"])):
        assert np.isnan(bids["G8", "bid"]).tolist() == [False] * 150 + [True] * 51
    assert curves(drawn["Load"])["load", "line"][[0, -1]] == pytest.approx([246.2, 260.4])
    setpoints_mw = curves(drawn["Output"])["G1", "setpoint"]
    assert setpoints_mw.tolist() == silent["G1.setpoint_mw"].tolist()


def test_a_long_log_is_sampled_and_read_whole_in_a_short_stretch(silent, monkeypatch):
    whole = panels(silent)["Age of data held"].curves[-2]
    size = (silent.folder / "rounds.jsonl").stat().st_size
    monkeypatch.setattr(log_panels, "_MOST_BYTES", size // 2)
    for stretch, sampled in (((), True), ((1.0, 1.4), False)):
        panel = panels(silent, *stretch)["Age of data held"]
        (part,) = (own for own in panel.curves if own.label == whole.label)
        assert ("only one round in" in panel.note) == sampled
        assert part.values == pytest.approx(np.interp(part.times_s, whole.times_s, whole.values))


def test_what_peers_hold_is_as_old_as_their_latency_and_false_data_is_drawn(tmp_path):
    lie = {"at": "2 s", "kind": "tamper", "link": "measurement", "field": "load_mw", "add": 7}
    changes = {"duration": "4 s", "links.peer.latency": "1.2 s", "events": [lie]}
    drawn = panels(run("consensus", changes, tmp_path))
    ages_ms = curves(drawn["Age of data held"])["oldest from a peer", "line"]
    assert ages_ms == pytest.approx([0, 500, 1000] + [1500] * 6)  # rounds are 500 ms apart
    sent, false = (own.values for own in drawn["False data"].curves)
    assert np.isnan(false[:4]).all()
    assert (sent[4:], false[4:]) == (pytest.approx(200), pytest.approx(207))


@pytest.mark.parametrize("stored", [False, True], ids=["in memory", "with no log"])
def test_a_full_line_is_drawn_with_its_limit_and_the_prices_that_it_parts(tmp_path, stored):
    lines = [{"from": a, "to": b, "x_pu": 0.1} for a, b in ((1, 2), (3, 1), (2, 3))]
    lines[1]["limit_mw"] = 90
    changes = {"duration": "2 s", "events": [], "grid.lines": lines, "record.log": False}
    drawn = panels(run("congested", changes, tmp_path if stored else None))
    flows = curves(drawn["Flow"])
    assert flows["line 2, bus 1 → 3", "line"] == pytest.approx(90, abs=0.2)
    assert flows["line 2, bus 1 → 3", "limit"] == pytest.approx(90)
    prices = drawn["Nodal prices"].curves
    assert [own.label for own in prices] == ["bus 1 (Coal)", "bus 2 (Gas)", "bus 3 (Peaker)"]
    assert [own.colour for own in prices] == list(PALETTE[:3])
    assert 2 * prices[1].values == pytest.approx(prices[0].values + prices[2].values)


def test_stores_and_profiles_have_panels_and_a_plain_run_has_only_its_own():
    drawn = panels(run("low-inertia", {"duration": "1 s", "events": []}))
    stored, wind = curves(drawn["Stored energy"]), curves(drawn["Available and used"])
    assert (stored["Battery", "line"][0], stored["Battery", "limit"][0]) == (5, 10)
    assert wind["Wind", "line"][0] == pytest.approx(170) and wind["Wind", "available"][0] > 171
    still = panels(run("paper", {"duration": "0.1 s", "events": []}))
    assert list(still) == ["Frequency deviation", "Output", "Bids and price"]
    assert still["Frequency deviation"].limits() == pytest.approx((-0.05, 0.05))


class Greedy(MarginalCost):
    def bid(self, setpoint):
        return 1e6


def test_a_bid_at_the_cap_is_named_and_left_off_the_scale():
    changes = {"duration": "0.2 s", "events": [], "iso.price_cap": 5000}
    changes["generators.G3"] = {"strategy": Greedy}
    panel = panels(run("paper", changes))["Bids and price"]
    assert panel.note == "off the scale: G3 to 5,000"
    assert 50 < panel.limits()[0] < 60.27 and 82.5 < panel.limits()[1] < 100


def test_a_what_if_is_headed_by_its_change_and_keeps_the_events_before_it(silent, tmp_path):
    changes = {"events": [{"at": "1.8 s", "kind": "load", "scale": 1.01}]}
    fork = swingbid.what_if(silent, 100, changes, tmp_path / "fork")
    said = {0.52: "load at bus 3 to 94.2 MW", 1.0: "what-if", 1.8: "load × 1.01"}
    assert marks_of(fork.settings).events == said
    header = swingbid.report(fork).read_text(encoding="utf-8").split("<header>")[1][:500]
    assert "<h1>What-if on outage" in header and "<p>From round 100: events = " in header


def test_a_stretch_is_drawn_alone_and_beside_the_figure(silent, cli):
    (panel,) = silent.plot(columns="load_mw", start="0.605 s", end="1 s").axes
    assert panel.get_xlim() == (0.605, 1) and panel.lines[0].get_ydata() == pytest.approx(260.4)
    assert panel.lines[0].get_xdata() == pytest.approx(np.arange(60, 101) / 100)
    done = cli("plot", silent.folder, "--from", "1.5s", "--to", "1h", "--json")
    assert json.loads(done.stdout) == {"file": str(silent.folder / "zoom.png")}
    for words, flags in {
        "--to: 3 needs a unit": ["--to", "3"],
        "the run ends at 2 s": ["--from", "2s"],
        "the end must be after the start": ["--from", "1s", "--to", "1s"],
    }.items():
        done = cli("plot", silent.folder, *flags)
        assert done.exit_code == 2 and words in done.stderr


def test_a_notebook_shows_the_summary_with_users_text_as_text(silent):
    shown = silent._repr_html_()
    assert "&lt;b&gt;$5 or $6" in shown and "<b>" not in shown
    assert f"<td>G1</td><td>{silent.summary['generators']['G1']['output_mw']:.2f}</td>" in shown


@pytest.mark.parametrize("folder", sorted(DATA.glob("run-*")), ids=lambda path: path.name)
def test_every_stored_run_has_its_panels(folder):
    result = swingbid.open_run(folder)
    prices = curves(panels(result)["Bids and price"])
    (price,) = (values for (_, role), values in prices.items() if role == "price")
    assert price.tolist() == result["price"].tolist()


def test_a_maps_colours_span_its_stable_cells_and_no_more():
    figure, means = Canvas(4, 3), np.ma.masked_invalid([[0.4, 0.8], [0.6, 50.0]])
    (panel,), scales = figure.panels(), [Scale("x", [1, 2]), Scale("y", [1, 2])]
    beyond = _colour_map(figure, panel, scales, means, np.array([[False, False], [True, True]]))
    assert panel.collections[0].get_clim() == (0.4, 0.8)
    assert beyond.tolist() == [[False, False], [False, True]]
