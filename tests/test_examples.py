"""The examples do what they say."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import swingbid

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_custom_mechanism_reaches_the_papers_optimum():
    summary = swingbid.run(EXAMPLES / "uniform_price.toml").summary
    assert (summary["status"], summary["audit"]["efficient_nash"]) == ("settled", True)
    assert summary["price"] == pytest.approx(50.205, abs=1e-3)
    assert summary["cost_per_h"] == pytest.approx(8588.24, abs=0.01)


def test_the_trained_markup_is_near_the_best_and_its_episode_replays(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["train_markup.py", str(tmp_path)])
    names = runpy.run_path(str(EXAMPLES / "train_markup.py"), run_name="__main__")
    assert names["markup"] == pytest.approx(0.22, abs=0.05)  # see scenarios/learning.toml
    plain, trained = map(float, re.findall(r"([\d.]+) \$", capsys.readouterr().out))
    assert trained > 1.03 * plain
    assert swingbid.replay(tmp_path)
