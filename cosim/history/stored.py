"""Builds the scenario of a run folder again. This runs the agent code that is stored with it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from swingbid.config.earlier import COUNT_NOTE, EarlierFiles
from swingbid.config.plants import build_grid
from swingbid.config.resolve import resolve
from swingbid.config.scenario import Scenario
from swingbid.config.start import Start
from swingbid.errors import InputError
from swingbid.history.comparing import tolerance_for
from swingbid.plugins.attachments import Attachments
from swingbid.plugins.capture import stand_ins
from swingbid.records.folder import SCENARIO, SUMMARY
from swingbid.records.log_lines import Header
from swingbid.records.log_reader import Log
from swingbid.records.result import open_run
from swingbid.schema.layers import read_layers
from swingbid.schema.problems import Problems


def stored_scenario(folder: Path, classes: Iterable[type] = ()) -> Scenario:
    """Return a run's scenario. ``classes`` stand in for those whose source could not be stored."""
    summary = open_run(folder).summary if (folder / SUMMARY).exists() else {}
    known = EarlierFiles if _from_earlier_reader(folder, summary) else Attachments
    name, layers = summary.get("scenario"), read_layers(str(folder / SCENARIO), Path())
    scenario = resolve(str(name or folder.name), layers, known(classes=stand_ins(classes)))
    for stage in scenario.stages:
        if isinstance(files := stage.recipe.attachments, EarlierFiles):
            files.opening = False
    return scenario


def _from_earlier_reader(folder: Path, summary: Mapping[str, Any]) -> bool:
    """Say whether a release up to 0.2, which misread some profiles and traces, made a run."""
    if any(str(note).startswith(COUNT_NOTE) for note in summary.get("assumptions", [])):
        return False
    try:
        by = Log(folder).header["written_by"]
    except InputError:  # Only a log names its version.
        return True
    return by.get("swingbid") in ("0.1.0", "0.2.0")


def from_first_release(header: Header) -> bool:
    """Say whether swingbid 0.1.0 wrote a log. Some of what it worked out is since corrected."""
    return header["written_by"].get("swingbid") == "0.1.0"


def started_as_logged(scenario: Scenario, header: Header) -> Scenario:
    """Return the scenario with the log's starting state, if other software wrote the log.

    That may have had other loads or, where optima tie, another optimum.
    """
    if not tolerance_for(header):
        return scenario
    logged = header["start"]
    loads, outputs = np.array(logged["bus_load_mw"]), np.array(logged["setpoints_mw"])
    prices = np.array(logged["bus_prices"]) if logged["bus_prices"] else None
    start = Start(loads, outputs, np.array(logged["bids"]), logged["price"], prices)
    plants = build_grid(scenario.system, outputs, Problems([])).plants
    ratings = np.array([plant.rating_mva for plant in plants])  # these can follow the outputs
    return replace(scenario, start=start, market=replace(scenario.market, rating_mva=ratings))
