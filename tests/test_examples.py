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


@pytest.mark.slow
def test_the_trained_markup_is_near_the_best_and_its_episode_replays(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["train_markup.py", str(tmp_path)])
    names = runpy.run_path(str(EXAMPLES / "train_markup.py"), run_name="__main__")
    assert names["markup"] == pytest.approx(0.22, abs=0.05)  # see scenarios/learning.toml
    plain, trained = map(float, re.findall(r"([\d.]+) \$", capsys.readouterr().out))
    assert trained > 1.03 * plain
    assert swingbid.replay(tmp_path)


def test_the_q_learners_record_what_they_learn_and_are_cleared_as_the_closed_form_says(tmp_path):
    names = runpy.run_path(str(EXAMPLES / "q_learners.py"))
    result = names["main"](tmp_path, {"duration": "150 s", "record.log": True})
    assert (tmp_path / "learning.png").stat().st_size
    assert set(result["agent.A.best_factor"]) == set(names["FACTORS"])
    for round in swingbid.rounds(result, 1):
        ends = [own["offer"][1] for own in round["generators"].values()]
        mw_per_price = sum(mw / (price - 10) for mw, price in ends)
        assert round["price"] == pytest.approx(10 + 200 / mw_per_price)
