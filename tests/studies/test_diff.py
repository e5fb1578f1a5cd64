import json
import shutil

import pytest

import swingbid

JITTER = {"model": "uniform", "low": "0 ms", "high": "30 ms"}
MARKUP = """
from swingbid.agents import GeneratorAgent

class Markup(GeneratorAgent):
    def bid(self, setpoint):
        return self.cost.marginal(setpoint.mw) + {extra} * (setpoint.round >= 17)
"""


def paper(out=None, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return swingbid.run(swingbid.load("paper", {"duration": "1.5 s", **changes}), out)


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return paper(tmp_path_factory.mktemp("diff") / "base", links__latency=JITTER).folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_same_run_spelt_otherwise_and_gzipped_differs_only_in_that(base, tmp_path):
    twin = paper(tmp_path / "b", links__latency=JITTER, duration="1500ms", record__gzip=True)
    found = swingbid.diff(base, twin)
    assert found.same_history
    assert [own["key"] for own in found.settings] == ["record.gzip"]
    assert {own["change"] for own in found.summary.values()} == {0, None}


def test_a_larger_load_step_first_shows_in_its_own_round(base, tmp_path):
    other = paper(tmp_path / "b", links__latency=JITTER, **{"events[0].mw": 100.0})
    found = swingbid.diff(base, other)
    assert found.settings == [{"key": "events[0].mw", "a": 94.2, "b": 100.0, "from_round": None}]
    assert (found.first_round, found.first_difference["time_s"]) == (100, 1.0)
    assert found.summary["load_mw"]["change"] == pytest.approx(5.8)
    assert found.summary["generators.G1.bid"]["b"] == other.summary["generators"]["G1"]["bid"]


def test_a_change_inside_an_attached_file_is_found_with_the_first_bid_it_alters(tmp_path):
    for extra in (0, 2):
        (tmp_path / "markup.py").write_text(MARKUP.format(extra=extra))
        paper(tmp_path / str(extra), generators__G2__strategy=f"{tmp_path / 'markup.py'}:Markup")
    found = swingbid.diff(tmp_path / "0", tmp_path / "2")
    first = found.first_difference
    assert [own["key"] for own in found.settings] == ["files/markup.py"]
    assert (first["round"], first["what"]) == (17, "the bid of G2 on round 17")
    assert first["b"] - first["a"] == pytest.approx(2)


def test_a_what_if_is_listed_with_its_round_and_the_value_it_replaced(base, tmp_path):
    child = swingbid.what_if(base, 120, {"iso.params.rho": 100}, tmp_path / "child")
    found = swingbid.diff(base, child)
    assert found.settings == [{"key": "iso.params.rho", "a": 300, "b": 100, "from_round": 120}]
    assert found.first_round == 120
    idle = swingbid.diff(base, swingbid.what_if(base, 120, {}, tmp_path / "idle"))
    assert (idle.settings, idle.same_history) == ([], True)


def test_a_shorter_run_agrees_as_far_as_it_goes(base, tmp_path):
    found = swingbid.diff(base, paper(tmp_path / "b", links__latency=JITTER, duration="1.205 s"))
    assert (found.first_round, found.rounds, found.same_history) == (None, (151, 121), False)


def test_runs_with_no_log_are_compared_by_their_series(tmp_path):
    one = paper(tmp_path / "a", record__log=False, record__buses=False, record__lines=False)
    found = swingbid.diff(one.folder, paper(**{"events[0].at": "0.7 s"}))
    assert found.first_round == 70
    assert swingbid.diff(paper(), one).same_history


def test_the_overlay_draws_both_runs(base):
    one, other = swingbid.open_run(base), paper()
    prices = swingbid.diff(one, other).plot().axes[2].lines
    assert prices[0].get_ydata().tolist() == one["price"].tolist()
    assert prices[1].get_ydata().tolist() == other["price"].tolist()


def test_runs_of_different_grids_are_compared(base, tmp_path):
    other = swingbid.run(swingbid.load("congested", {"duration": "2 s"}), tmp_path / "b")
    found = swingbid.diff(base, other)
    assert (found.first_round, found.first_difference["b"]) == (0, ["Coal", "Gas", "Peaker"])
    assert found.summary["generators.Coal.bid"]["a"] is None
    assert len(found.plot().axes) == 3


def test_the_command_writes_into_neither_run(cli, base, tmp_path, monkeypatch):
    other = shutil.copytree(base, tmp_path / "other")
    before = contents(base) | contents(other)
    printed = json.loads(cli("diff", base, other, "--json").stdout)
    assert (printed["same_history"], printed["figure"]) == (True, "diff-base-other.png")
    assert (tmp_path / printed["figure"]).read_bytes().startswith(b"\x89PNG")
    assert cli("diff", base, other, "--out", other / "summary.json").exit_code == 2
    monkeypatch.chdir(other)
    done = cli("diff", base, ".")
    assert (done.exit_code, "No overlay was drawn" in done.stderr) == (0, True)
    assert contents(base) | contents(other) == before


@pytest.mark.parametrize(
    ("name", "text"), [("summary.json", '{"format": 1}'), ("scenario.toml", "duration = []")]
)
def test_a_damaged_record_is_named(cli, base, tmp_path, name, text):
    (shutil.copytree(base, tmp_path / "other") / name).write_text(text)
    for command in (["diff", base, "other"], ["report", "other"]):
        done = cli(*command)
        assert (done.exit_code, name in done.stderr) == (2, True)


def lie(link, field, until):
    return [{"at": 0, "kind": "tamper", "link": link, "field": field, "add": 1, "until": until}]


def first_between(folder, scenario, *changes):
    for name, own in zip("ab", changes, strict=True):
        loaded = swingbid.load(scenario, {"duration": "1 s", "events": [], **own})
        swingbid.run(loaded, folder / name)
    return swingbid.diff(folder / "a", folder / "b")


@pytest.mark.parametrize(
    ("scenario", "link", "field", "what"),
    [
        ("consensus", "peer.G2.G3", "value", "the value on peer.G2.G3"),
        ("consensus", "setpoint.G2", "mw", "the setpoint in MW of G2"),
        (
            "two-area",
            "measurement.south",
            "export_mw",
            "the measured export in MW of south on measurement.south",
        ),
    ],
)
def test_an_altered_message_is_named_before_its_effects(tmp_path, scenario, link, field, what):
    changes = ({"events": lie(link, field, until)} for until in ("0.5 s", "0.9 s"))
    first = first_between(tmp_path, scenario, *changes).first_difference
    assert (first["time_s"], first["what"]) == (0.5, f"{what}, as it arrives,")
    assert first["b"] - first["a"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "first"),
    [
        ({"iso.metered_lines": [1]}, None),
        (
            {"links.bid.G2.trigger": {"change_price": 1}},
            (1, 0.01, "the message of round 1 on bid.G2", "sent", "skipped by its trigger"),
        ),
    ],
)
def test_logs_of_two_formats_differ_only_where_their_histories_do(tmp_path, change, first):
    found = first_between(tmp_path, "paper", {}, change).first_difference
    assert (found and tuple(found.values())) == first


def test_an_empty_table_that_makes_a_link_is_a_setting_that_differs(tmp_path):
    found = first_between(tmp_path, "two-area", {}, {"links.measurement.G1": {}})
    assert [(own["key"], own["a"]) for own in found.settings] == [("links.measurement.G1", None)]
    assert found.plot().axes[3].get_legend_handles_labels()[1] == ["north", "south"]


def test_figures_that_differ_only_by_rounding_are_listed_only_on_request(cli, base, tmp_path):
    nudged = shutil.copytree(base, tmp_path / "nudged")
    summary = json.loads((nudged / "summary.json").read_text())
    summary["price"] *= 1 + 1e-9
    summary["frequency"]["rms_hz"] += 1e-5
    (nudged / "summary.json").write_text(json.dumps(summary))
    usual, whole = (
        cli("diff", base, nudged, "--no-figure", *own).stdout for own in ([], ["--all"])
    )
    assert "frequency.rms_hz" in usual and "\nprice" not in usual and "rounding: 1" in usual
    assert "\nprice" in whole and "rounding" not in whole
