"""Builds the scenario of a run folder again. This runs the agent code that is stored with it."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from swingbid.config.attachments import Attachments
from swingbid.config.capture import UNSTORED
from swingbid.config.layers import read_layers
from swingbid.config.resolve import resolve
from swingbid.config.scenario import Scenario
from swingbid.records.folder import SCENARIO, SUMMARY, existing_run
from swingbid.records.result import Result, open_run

Run = str | PathLike[str] | Result


def folder_of(run: Run) -> Path:
    """Return the folder of a run that is given by its path or by its result."""
    return run.stored() if isinstance(run, Result) else existing_run(run)


def stored_scenario(folder: Path, classes: Iterable[type] = ()) -> Scenario:
    """Return a run's scenario. ``classes`` stand in for those whose source could not be stored."""
    known = Attachments(classes={f"{UNSTORED}:{cls.__name__}": cls for cls in classes})
    name = open_run(folder).summary.get("scenario") if (folder / SUMMARY).exists() else None
    return resolve(str(name or folder.name), read_layers(str(folder / SCENARIO), Path()), known)
