"""A scenario's profiles: their keys, their gaps, and those that an earlier release misread."""

import pytest
from samples import DATA

import swingbid
from swingbid.errors import InputError

MISREAD = DATA / "run-misread"


def scenario(folder, text, **keys):
    (folder / "load.csv").write_text(text)
    event = {"at": 0, "kind": "load-profile", "bus": 3, "file": str(folder / "load.csv")}
    grid = {"case": str(MISREAD / "files" / "grid.m")}
    return {"duration": "2 s", "grid": grid, "events": [event | keys]}


def test_a_run_with_unit_and_where_follows_those_rows_and_verifies(tmp_path):
    text = "time (s),Name,load\n0,HILL,231000\n0,VALE,1\n2,HILL,229000\n2,VALE,2"
    source = scenario(tmp_path, text, unit="kW", where={"Name": "HILL"})
    series = swingbid.run(source, out=tmp_path / "run").series
    assert series["load_mw"] == pytest.approx(231 - series["time_s"])
    assert swingbid.replay(tmp_path / "run", full=True)


def test_megawatts_that_are_taken_for_factors_are_named_as_the_cause(tmp_path):
    with pytest.raises(InputError, match=r'multiplies the load by 812.4.*unit = "MW"'):
        swingbid.load(scenario(tmp_path, "time (s),demand\n0,812.4\n2,805.9"))


def test_a_gap_is_refused_once_a_longer_run_or_a_what_if_reaches_it(tmp_path):
    source = scenario(tmp_path, "time (s),MW\n0,100\n1,110\n2,N/A\n3,120", at="1 s")
    swingbid.run(source, out=tmp_path / "run")
    with pytest.raises(InputError, match=r"line 4: 'N/A'.*gaps"):
        swingbid.load(swingbid.load(source), {"duration": "2.5 s"})
    with pytest.raises(InputError, match=r"line 4: 'N/A'.*gaps"):
        swingbid.what_if(tmp_path / "run", 1, {"duration": "3 s"})


def test_a_run_whose_files_were_misread_verifies_but_does_not_go_on():
    """Version 0.2.0 made it. Two of its files are now read differently, and one is refused."""
    assert swingbid.replay(MISREAD, full=True)
    with pytest.raises(InputError) as refusal:
        swingbid.what_if(MISREAD, 1)
    for name in ("tcping.txt", "hour-of-day.csv", "two-clocks.csv"):
        assert f"read {name} wrongly" in str(refusal.value)
