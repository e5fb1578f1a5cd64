"""Stored runs keep the laws that they were made with."""

import shutil

import pytest
from samples import DATA, load, log_lines, write_log

import swingbid

NODAL, LEARNER = DATA / "run-nodal", DATA / "run-learner"
EACH = pytest.mark.parametrize(
    "stored", [NODAL, LEARNER, DATA / "run-latency-class"], ids=lambda path: path.name
)


def decisions(folder):
    """Return every round's setpoints and bids, less the last, whose bids the end may cut off."""
    return [(line["setpoints"], line["bids"]) for line in log_lines(folder)[1:-2]]


@EACH
@pytest.mark.parametrize("full", [False, True])
def test_a_stored_run_verifies(stored, full):
    found = swingbid.replay(stored, full=full)
    assert (found.ok, found.complete) == (True, True), found.difference


@EACH
def test_a_fork_goes_on_as_the_stored_run_did_and_verifies(stored, tmp_path):
    swingbid.what_if(stored, 2, {"duration": "7 s"}, tmp_path / "fork")
    for (sent, bids), (sent_now, bids_now) in zip(
        decisions(stored), decisions(tmp_path / "fork"), strict=False
    ):
        assert sent_now["arrival_ns"] == sent["arrival_ns"]
        assert sent_now["mw"] == pytest.approx(sent["mw"], rel=1e-6)
        assert bids_now["bid"] == pytest.approx(bids["bid"], rel=1e-6)
    assert swingbid.replay(tmp_path / "fork", full=True).ok


@pytest.mark.parametrize(
    ("stored", "law"),
    [
        (NODAL, {"iso.params.restoration_time": "4 s"}),
        (LEARNER, {"generators.B.params.score_as_paid": True}),
    ],
)
def test_a_fork_can_take_up_the_new_law(stored, law, tmp_path):
    swingbid.what_if(stored, 2, law, tmp_path / "fork")
    before, after = (decisions(folder)[-1][0]["price"] for folder in (stored, tmp_path / "fork"))
    bids = [decisions(folder)[-1][1]["bid"] for folder in (stored, tmp_path / "fork")]
    assert [*after, *bids[1]] != pytest.approx([*before, *bids[0]], rel=1e-4)
    assert swingbid.replay(tmp_path / "fork", full=True).ok


def test_a_stored_learner_says_that_it_scores_the_old_way():
    assert any("B scores its bids as in version 0.1" in note for note in load(LEARNER).notes)


def test_a_run_with_a_log_of_format_2_verifies_in_full_forks_and_is_shown():
    stored = swingbid.open_run(DATA / "run-format-2")
    assert swingbid.replay(stored, full=True)
    again = swingbid.what_if(stored, 15)["north.export_mw"]
    assert again == pytest.approx(stored["north.export_mw"], abs=1e-6)
    fates = set(swingbid.messages(stored)["fate"])
    assert fates == {"delivered", "in_flight", "skipped", "filtered"}


@pytest.mark.parametrize("name", ["run-stores", "run-psse"])
def test_a_run_of_version_0_3_verifies_in_full_and_is_simulated_again_alike(name):
    stored = swingbid.open_run(DATA / name)
    assert swingbid.replay(stored, full=True)
    again = swingbid.what_if(stored, 5)
    for column in stored.series:
        assert again[column] == pytest.approx(stored[column], abs=1e-6, nan_ok=True), column


def test_stored_runs_keep_their_offers_wind_store_and_workbook():
    stores, psse = (swingbid.open_run(DATA / name) for name in ("run-stores", "run-psse"))
    offers = swingbid.shadow(stores, "Coal").logged_offers
    assert offers[0].points == ((0, 18), (80, 18), (80, 22), (200, 22))
    assert stores["Wind.available_mw"][[0, 10, 15]] == pytest.approx([30, 22, 24])
    assert stores["Battery.energy_mwh"][[0, -1]] == pytest.approx([0.003, 0])
    assert psse["load_mw"][[0, 10, 15]] == pytest.approx([300, 312, 309])


@pytest.mark.parametrize(
    "damage",
    [
        lambda lines: lines[0]["links"][-1].update(area=1),
        lambda lines: lines[5]["messages"][0].update(link="measurement.north"),
        lambda lines: lines[5]["areas"][0].update(area=2),
        lambda lines: lines[5]["measurement"].update(export_mw=[]),
    ],
)
def test_damage_to_what_format_2_adds_is_named(damage, tmp_path):
    damage(lines := log_lines(DATA / "run-format-2"))
    write_log(shutil.copytree(DATA / "run-format-2", tmp_path / "run"), lines)
    with pytest.raises(swingbid.InputError, match=r"line [16] is damaged"):
        swingbid.messages(tmp_path / "run")


def test_a_what_if_with_a_partial_table_of_gains_verifies_in_full(tmp_path):
    change = {"iso.params.tau_g": {"Gas": 500}}
    parent = swingbid.run(load("congested", duration="8 s", iso__params__tau_g=90), tmp_path / "a")
    assert swingbid.replay(swingbid.what_if(parent, 5, change, tmp_path / "b").folder, full=True)


def test_an_anchored_run_of_version_0_2_verifies_in_full_and_forks():
    stored = swingbid.open_run(DATA / "run-anchored")
    assert swingbid.replay(stored, full=True)
    again = swingbid.what_if(stored, 15)["agent.iso.correction_mw"]
    assert again == pytest.approx(stored["agent.iso.correction_mw"], abs=1e-6)
