"""Builds the scenario of a run folder again. This runs the agent code that is stored with it."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from swingbid.config.plants import build_grid
from swingbid.config.resolve import resolve
from swingbid.config.scenario import Scenario
from swingbid.config.start import Start
from swingbid.history.comparing import tolerance_for
from swingbid.plugins.attachments import Attachments
from swingbid.plugins.capture import UNSTORED
from swingbid.records.folder import SCENARIO, SUMMARY
from swingbid.records.log_lines import Header
from swingbid.records.provenance import provenance
from swingbid.records.result import open_run
from swingbid.schema.layers import read_layers
from swingbid.schema.problems import Problems


def stored_scenario(folder: Path, classes: Iterable[type] = ()) -> Scenario:
    """Return a run's scenario. ``classes`` stand in for those whose source could not be stored."""
    known = Attachments(classes={f"{UNSTORED}:{cls.__name__}": cls for cls in classes})
    name = open_run(folder).summary.get("scenario") if (folder / SUMMARY).exists() else None
    return resolve(str(name or folder.name), read_layers(str(folder / SCENARIO), Path()), known)


def from_first_release(header: Header) -> bool:
    """Say whether swingbid 0.1.0 wrote a log. Some of what it worked out is since corrected."""
    by = header["written_by"]
    return by.get("swingbid") == "0.1.0" and by != provenance()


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
