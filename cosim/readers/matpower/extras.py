"""The fields of a case beyond its buses, branches, generators and costs."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from swingbid.errors import InputError, choices
from swingbid.readers.matpower.columns import MAIN_FIELDS
from swingbid.readers.matpower.fields import Field


class Extra(NamedTuple):
    """Something that would change the DC optimum and that is not modelled."""

    what: str
    fields: tuple[str, ...]
    status_column: int | None = None


# By the name that `grid.ignore` takes.
EXTRAS = {
    "dcline": Extra("DC lines", ("dcline",), 3),
    "storage": Extra("storage units", ("storage",), 17),
    "switch": Extra("switches", ("switch",), 7),
    "dcgrid": Extra("DC grids", ("branchdc", "convdc", "dcbranch", "dcconv", "branch_dc", "vsc")),
    "tcsc": Extra("series compensators", ("tcsc",)),
    "three_phase": Extra("three-phase networks", ("bus3p", "buslink")),
    "constraints": Extra("user constraints", ("A", "user_constraints")),
    "user_costs": Extra("user costs", ("N", "Cw")),
    "interfaces": Extra("interface limits", ("if",)),
    "reserves": Extra("reserve requirements", ("reserves",)),
    "softlims": Extra("soft limits", ("softlims",)),
    "userfcn": Extra("callback functions", ("userfcn",)),
}


def check_extras(fields: Mapping[str, Field], ignore: Collection[str]) -> list[str]:
    """Refuse the `EXTRAS` in service that are not to be ignored, and return notes on the rest."""
    for key in ignore:
        if key not in EXTRAS:
            raise InputError(f"grid.ignore: {key!r} cannot be left out ({choices(key, EXTRAS)})")
    unused = {key.split(".")[0]: field for key, field in fields.items() if not field.empty}
    notes, refused = [], {}
    for key, extra in EXTRAS.items():
        present = [unused.pop(name) for name in extra.fields if name in unused]
        if not present:
            continue
        if not _in_service(present[0], extra.status_column):
            notes.append(f"The {extra.what} are all out of service, and were left out.")
        elif key in ignore:
            notes.append(f"The {extra.what} were left out, as grid.ignore asks.")
        else:
            refused[key] = present[0]
    if refused:
        keys = ", ".join(f'"{key}"' for key in EXTRAS if key in refused or key in ignore)
        advice = f"to leave them out, set grid.ignore = [{keys}] in the scenario"
        errors = (
            field.error(f"{EXTRAS[key].what} are not modelled; {advice}")
            for key, field in refused.items()
        )
        raise InputError("\n".join(map(str, errors)))
    if names := [name for name in unused if name not in MAIN_FIELDS]:
        notes.append(f"These fields are not used: {', '.join(names)}.")
    return notes


def _in_service(field: Field, status_column: int | None) -> bool:
    table = field.variable.value
    if status_column and isinstance(table, np.ndarray) and table.shape[1] >= status_column:
        return bool(table[:, status_column - 1].any())
    return True
