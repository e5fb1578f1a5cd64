"""A kind of message is declared once, and all else follows."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from samples import DATA, log_lines, write_log

# This stands for an entry in kinds/__init__.py. It has a process of its own, so that the kinds of
# the other tests stay as they are.
PROGRAM = """
from swingbid.kinds import KINDS
from swingbid.kinds.message import Kind

KINDS["reserve"] = Kind(
    "reserve",
    sender="{}",
    receiver="{}",
    payload=tuple[float, float],
    compose=lambda host, unit: (100.0 + unit, float("inf")),
    fields={{"up_mw": "MW", "down_mw": "MW"}},
)

import sys
from swingbid.cli import app

for command in sys.argv[1:]:
    app(command.split(), standalone_mode=False)
"""
SETTINGS = "--set duration=2s --set links.reserve.latency=25ms --set links.reserve.G2.loss=0.5"


@pytest.mark.parametrize("parties", [("generator", "iso"), ("iso", "generator")])
@pytest.mark.slow
def test_a_new_kind_is_delayed_lost_counted_logged_shown_and_replayed(tmp_path, parties):
    def swingbid(*commands):
        program = [sys.executable, "-c", PROGRAM.format(*parties), *commands]
        return subprocess.run(program, cwd=tmp_path, capture_output=True, text=True)

    shutil.copytree(DATA / "run-format-1", tmp_path / "stored")
    done = swingbid(
        f"run paper {SETTINGS} --out run",
        "show run --round 100",
        "replay run --full",
        "replay run --from-round 100 --set links.reserve.loss=1 --out fork",
        "replay stored --full",
    )
    assert (done.returncode, "the log has" in done.stderr) == (0, False), done.stderr

    lines = log_lines(tmp_path / "run")
    sent = [message for line in lines[1:-1] for message in line["messages"]]
    lost = [own for own in sent if own["arrival_ns"] is None]
    assert len(sent) == 5 * 201
    assert {own["link"] for own in lost} == {"reserve.G2"}
    assert len(lost) == pytest.approx(100, abs=4 * np.sqrt(50))
    assert {own["arrival_ns"] - own["sent_ns"] for own in sent if own not in lost} == {25_000_000}
    assert sent[2]["payload"] == [102.0, "Infinity"]

    figures = json.loads((tmp_path / "run" / "summary.json").read_text())["links"]["reserve"]
    flying = sum((own["arrival_ns"] or 0) > 2e9 for own in sent)
    assert [figures[key] for key in ("sent", "lost", "in_flight")] == [1005, len(lost), flying]
    assert figures["mean_latency_s"] == pytest.approx(0.025)
    shown = [row.split() for row in done.stdout.splitlines() if row.startswith("reserve  ")]
    assert ["reserve", "G3", "late", "100", "102.000", "MW", "1.0000", "25.0"] in shown
    assert log_lines(tmp_path / "fork")[-2]["messages"][0]["arrival_ns"] is None

    lines[51]["messages"][0]["arrival_ns"] += 1
    write_log(shutil.copytree(tmp_path / "run", tmp_path / "later"), lines)
    lines[21]["messages"][0]["payload"][0] = 7.0
    write_log(tmp_path / "run", lines)
    complaints = swingbid("replay later", "replay run").stderr
    assert "round 50: reserve.G1: the arrival" in complaints
    assert "round 20: G1: its reserve of round 20" in complaints
