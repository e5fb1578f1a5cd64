"""A strategy that takes over a store in a what-if."""

import pytest

import swingbid

NOTING = """
from swingbid.agents import Arbitrage

class Noting(Arbitrage):
    def __init__(self):
        super().__init__()
        self.found_mwh = self.plant.energy_mwh

    def bid(self, setpoint):
        return self.found_mwh
"""


def test_a_strategy_that_takes_over_a_store_finds_the_energy_that_is_left(tmp_path):
    (tmp_path / "noting.py").write_text(NOTING, encoding="utf-8")
    rise = {"at": "2 s", "kind": "load", "bus": 2, "mw": 300, "over": "20 s"}
    scenario = swingbid.load("battery", {"duration": "34 s", "events": [rise]})
    parent = swingbid.run(scenario, tmp_path / "parent")
    change = {"generators.Battery.strategy": f"{tmp_path}/noting.py:Noting"}
    child = swingbid.what_if(parent, 16, change, tmp_path / "child")
    (left_mwh,) = parent["Battery.energy_mwh"][parent["time_s"] == 30]  # as read in round 15
    assert left_mwh < 0.7  # of 0.75 at the start
    assert child["Battery.bid"][-1] == pytest.approx(left_mwh)
    assert swingbid.replay(child.folder)
