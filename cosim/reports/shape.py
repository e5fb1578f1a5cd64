"""The buses, lines and generators of a stored run."""

from pathlib import PurePosixPath
from typing import Any

from swingbid.config.system import System, build_system
from swingbid.plugins.attachments import FOLDER, Attachments
from swingbid.readers.text import read_bytes
from swingbid.records.salvage import Salvaged
from swingbid.schema.layers import Layer
from swingbid.schema.problems import Problems


def shape_of(run: Salvaged) -> dict[str, Any]:
    """Return the buses, lines and generators from the log's header, or else from the settings."""
    if run.log:
        keys = ("buses", "lines", "generators", "generator_buses")
        return {key: value for key, value in run.log.header.items() if key in keys}
    scenario = run.result.scenario
    system = scenario.system if scenario else _system_of(run)
    network = system.network
    ends = {"from": network.from_bus.tolist(), "to": network.to_bus.tolist()}
    return {
        "buses": network.bus_ids,
        "lines": {"id": network.line_ids, **ends, "limit_mw": network.limit_mw.tolist()},
        "generators": list(system.generators),
        "generator_buses": [system.positions[own.bus or 0] for own in system.generators.values()],
    }


def _system_of(run: Salvaged) -> System:
    attached = Attachments()
    for file in filter(None, map(run.settings["grid"].get, ("case", "dynamics"))):
        attached.files[file] = read_bytes(run.result.stored() / FOLDER / PurePosixPath(file).name)
    problems = Problems([Layer(run.name, {(): run.settings}, None)])
    system = build_system(problems.validate(run.settings), attached, problems)
    problems.check()
    return system
