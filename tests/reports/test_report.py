import base64
import gzip
import json
import re
import shutil

import numpy as np
import pytest
from samples import DATA

import swingbid
from swingbid.cli.summary import print_summary
from swingbid.reports.html import report as reporting
from swingbid.reports.html.layout import layout
from swingbid.reports.sweep_figure import _skipped

NAME = "</script><b>x"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def data_of(path):
    packed = re.search(r'id="data">([^<]*)<', path.read_text(encoding="utf-8"))[1]
    return json.loads(gzip.decompress(base64.b64decode(packed)))


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    """A congested run over a bad network, with markup wherever a user can put text."""
    changes = {
        "description": f"<img src=x onerror=alert(1)>{NAME} $title",
        "duration": "60 s",
        f'generators."{NAME}"': {"bus": 2, "max_mw": 40, "cost": {"quadratic": 0.2, "linear": 21}},
        "links.latency": {"model": "uniform", "low": "0 s", "high": "2.5 s"},
        "links.loss": 0.1,
        f'links.bid."{NAME}".outages': [{"at": "20 s", "until": "30 s"}],
    }
    result = swingbid.run(swingbid.load("congested", changes), tmp_path_factory.mktemp("report"))
    swingbid.report(result)
    return result


@pytest.fixture(scope="module")
def browser():
    if not (found := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on PATH to open the report in")
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a page. At the end, it must have logged no error and asked for no other file."""
    page, faults, opened = browser.new_page(), [], []
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda asked: asked.url not in opened and faults.append(asked.url))

    def open_page(path):
        opened.append(path.as_uri())
        page.goto(opened[-1])
        page.wait_for_selector("body[data-ready], #failure:not([hidden])", timeout=120_000)
        return page

    yield open_page
    page.close()
    assert faults == []


def rows_of(page, selector):
    rows = page.locator(selector).evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent).join(' '))"
    )
    return [row.split() for row in rows]


@pytest.mark.slow
def test_the_slider_reads_what_show_prints_and_names_stay_text(visit, hostile, cli):
    page = visit(hostile.folder / "report.html")
    for round in (0, 27, 60):
        page.locator("input[type=range]").fill(str(round))
        head, held, sent, _ = cli("show", hostile.folder, "--round", round).stdout.split("\n\n")
        assert page.locator("#now").text_content() == head.splitlines()[0]
        assert page.locator("#facts").inner_text().split() == head.split("\n", 1)[1].split()
        for table, printed in (("#held", held), ("#sent", sent)):
            expected = [line.split() for line in printed.splitlines()[3:]]
            assert rows_of(page, f"{table} tbody tr") == expected
        assert [NAME] in [row[:1] for row in rows_of(page, "#held tbody tr")]
    assert page.locator("b, img").count() == 0
    assert NAME in page.locator(".legend2text").all_text_contents()
    assert NAME in page.locator("#timeline text").all_text_contents()
    assert hostile.settings["description"] in page.locator("header").inner_text()

    drawn = "canvas => canvas.toDataURL()"
    before = page.locator("#price").evaluate(drawn)
    page.locator("#play").click()
    page.wait_for_selector("#now:has-text('Round 1')")
    assert page.locator("#price").evaluate(drawn) != before


@pytest.mark.slow
def test_a_killed_run_and_one_with_only_its_main_series_open_cleanly(visit, hostile, tmp_path):
    killed = shutil.copytree(hostile.folder, tmp_path / "killed")
    (killed / "summary.json").unlink()
    log = (killed / "rounds.jsonl").read_bytes()
    (killed / "rounds.jsonl").write_bytes(log[: len(log) // 2])
    page = visit(swingbid.report(killed))
    assert "incomplete" in page.locator("h1").inner_text()
    assert page.locator("#held tbody tr").count() == 4

    case = str(DATA / "three_bus.m")
    bare = {"duration": "3 s", "record": {"log": False, "buses": False, "lines": False}}
    page = visit(swingbid.report(swingbid.run(swingbid.load(case, bare), tmp_path / "bare")))
    assert "kept no log" in page.locator("main").inner_text()
    assert page.locator("#frequency").is_visible()


@pytest.fixture(scope="module")
def screened(tmp_path_factory):
    """Two areas of peers, at rest until 1 s, with a trigger and a false frequency."""
    lie = {"at": "0.5 s", "kind": "tamper", "link": f"measurement.{NAME}", "field": "frequency_hz"}
    changes = {
        "duration": "1.4 s",
        "areas": {NAME: {"buses": [1, 2]}, "bus.stop": {"buses": [3, 4]}},
        "iso": {"mechanism": "hold", "period": "100 ms"},
        "generators.default.strategy": "consensus",
        f'links.measurement."{NAME}".latency': "200 ms",
        "links.bid.trigger": {"change_price": 1000, "at_least_every": "1 s"},
        "events": [{**lie, "add": 0.02}, {"at": "1 s", "kind": "load", "bus": 2, "add_mw": 10}],
    }
    return swingbid.run(swingbid.load("consensus", changes), tmp_path_factory.mktemp("screened"))


def test_the_figure_has_the_areas_and_says_that_the_price_is_held(screened, capsys):
    buses, _, prices, exports, frequencies, *_ = screened.plot().axes
    assert len([line for line in buses.lines if line.get_color() == "#999999"]) == 4  # not bus.stop
    assert prices.get_legend_handles_labels()[1] == ["price, held"]
    assert exports.lines[0].get_ydata().tolist() == screened[f"{NAME}.export_mw"].tolist()
    assert frequencies.lines[1].get_ydata() == pytest.approx(
        1e3 * screened["bus.stop.frequency_hz"]
    )
    print_summary(screened.summary)
    assert "$/MWh, held (optimum" in capsys.readouterr().out


@pytest.mark.slow
def test_the_page_tells_of_areas_peers_triggers_and_tampering(visit, screened):
    page = visit(swingbid.report(screened))
    page.locator("input[type=range]").fill("7")
    said = page.locator("main").inner_text()
    for words in ("Price, held", "trigger = {change_price = 1000", "0.000000 → 0.020000 Hz"):
        assert words in said
    assert "Nash" not in said
    rows = [row[:3] for row in rows_of(page, ".pair.even tbody tr")]
    assert ["bid", "8", "52"] in rows  # of 15 rounds, the four units send in 0 and 10
    assert [NAME, f"{screened[f'{NAME}.export_mw'][-1]:.3f}"] in [row[:2] for row in rows]
    assert page.locator(".legend4text").all_text_contents() == [NAME, "bus.stop"]
    assert page.locator("b").count() == 0

    def shapes(title):
        drawn = page.locator("#timeline g", has_text=title).locator("line, path, circle")
        return drawn.evaluate_all("shapes => shapes.map(shape => shape.tagName)")

    assert shapes("peer G1 to G2 of round 7:") == ["line", "circle"]
    assert shapes("bid G1 of round 7:") == ["circle"]
    assert shapes(f"measurement {NAME} of round 7:") == ["line", "circle", "circle"]
    assert shapes("plant") == []


def test_the_drawing_has_the_recorded_values_of_each_round(hostile):
    network = data_of(hostile.folder / "report.html")["network"]
    for layer, column, scale, item in (
        ("frequency", "bus2.frequency_hz", 1e3, 1),
        ("price", "bus3.price", 1, 2),
        ("flow", "line2.flow_mw", 1, 1),
    ):
        unit = 10.0 ** -network[layer]["digits"]
        drawn = unit * np.cumsum(network[layer]["steps"][item])
        assert drawn == pytest.approx(scale * hostile[column][::10], abs=0.51 * unit)


def test_a_long_run_is_thinned_to_fit_with_its_peaks_and_says_so(tmp_path, monkeypatch):
    changes = {"duration": "16 s", "record.every": "2 ms"}
    result = swingbid.run(swingbid.load("paper", changes), tmp_path)
    monkeypatch.setattr(reporting, "MAX_BYTES", swingbid.report(result).stat().st_size - 100_000)
    path = swingbid.report(result)
    data, text = data_of(path), path.read_text(encoding="utf-8")
    assert path.stat().st_size <= reporting.MAX_BYTES < 10_000_000
    assert "Each curve is thinned from 8,001 samples" in text
    assert f"The slider is thinned to {len(data['rounds']):,} of 1,601 rounds" in text
    peak = int(result["price"].argmin()) // 5
    assert {0, 100, 1500, 1600, peak} <= set(data["rounds"])
    drawn = data["charts"]["curves"]
    curves = {(own["panel"], own["name"], own["role"]): own["values"] for own in drawn}
    for key, column in (((2, "price", "price"), "price"), ((1, "G8", "line"), "G8.output_mw")):
        assert len(curves[key]) <= 5002
        ends = result[column].min(), result[column].max()
        assert (min(curves[key]), max(curves[key])) == pytest.approx(ends, abs=5e-5)


def test_the_command_writes_only_a_page_and_the_same_one_each_time(cli, hostile, tmp_path):
    printed = json.loads(cli("report", hostile.folder, "--out", "page.html", "--json").stdout)
    page = (tmp_path / "page.html").read_bytes()
    assert printed == {"file": "page.html", "bytes": len(page)}
    assert page == (hostile.folder / "report.html").read_bytes()
    assert NAME.encode() not in page
    for out in (hostile.folder / "summary.json", "nowhere/page.html"):
        assert cli("report", hostile.folder, "--out", out).exit_code == 2
    assert cli("report", tmp_path).exit_code == 2
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]


def test_a_run_in_memory_needs_to_be_told_where_to_write(tmp_path):
    result = swingbid.run(swingbid.load("paper", {"duration": "0.1 s"}))
    with pytest.raises(swingbid.InputError, match="give the file as out"):
        swingbid.report(result)
    assert len(data_of(swingbid.report(result, tmp_path / "a.html"))["network"]["places"]) == 14


@pytest.mark.parametrize("side", [4, 30])
def test_a_square_mesh_is_laid_out_flat(side):
    buses = np.arange(side**2).reshape(side, side)
    ends = [np.r_[buses[:-1].flat, buses[:, :-1].flat], np.r_[buses[1:].flat, buses[:, 1:].flat]]
    places, true = layout(side**2, *ends), np.column_stack(np.divmod(buses.ravel(), side))
    drawn, apart = (np.linalg.norm(own[:, None] - own, axis=2).ravel() for own in (places, true))
    assert np.corrcoef(drawn, apart)[0, 1] > 0.98
    assert np.sort(drawn)[side**2] > 0.1 / side


def test_a_sweeps_figure_draws_what_the_varied_triggers_skip():
    counts = ["links.setpoint.skipped", "links.bid.skipped"]
    columns = ["links.bid.sent", *counts]
    assert _skipped(["links.bid.G1.trigger.change_price"], columns) == counts[1:]
    assert _skipped(["links.trigger.change_mw"], columns) == counts
    assert _skipped(["links.bid.latency"], columns) == []


def test_a_sweep_gets_a_page_with_its_figure_and_its_rows(cli, tmp_path):
    vary = ["--vary", f"description=plain,{NAME}", "--set", "duration=0.2s", "--set", "events=[]"]
    done = cli("sweep", "event-triggered", *vary, "--generator", "G1", "--out", "sweep")
    assert done.exit_code == 0
    assert cli("report", "sweep").exit_code == 0
    page = (tmp_path / "sweep" / "report.html").read_text(encoding="utf-8")
    assert "<td>1</td><td>&lt;/script&gt;&lt;b&gt;x</td>" in page
    assert "<td>60.2692</td>" in page  # the paper's price before its first event
    assert "<th>links.bid.skipped</th>" in page
    assert "data:image/png" in page
    assert NAME not in page
