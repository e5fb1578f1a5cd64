"""Fills a scenario's grid and generators in from its case file."""

from typing import Any

from swingbid.plugins.attachments import Attachments
from swingbid.schema.document import Document, GridTable
from swingbid.schema.keys import Tree
from swingbid.schema.layers import Layer
from swingbid.schema.problems import Problems


def from_case(
    document: Document, attached: Attachments, problems: Problems
) -> tuple[GridTable, Tree, dict[str, list[int]]]:
    """Return the grid table filled in from its case, and the case's generators and areas."""
    from swingbid.readers.matpower.case import read_case

    table = document.grid
    if table.buses or table.lines:
        problems.reject(("grid", "case"), "give either a case, or buses and lines")
    if problems.rejected(("grid", "case")):
        problems.check()
    data, name = attached.read(table.case or "")
    priced = [unit for unit, own in document.generators.items() if own.cost]
    own_costs: Any = "all" if "default" in priced else priced
    case = read_case(data, name, table.ignore, own_costs, with_areas=bool(table.areas))
    problems.notes += case.notes
    if "base_mva" in table.model_fields_set and table.base_mva != case.base_mva:
        problems.add(("grid", "base_mva"), f"{name} has baseMVA {case.base_mva:g}; leave this out")
    read = {"buses": case.buses, "lines": case.lines, "base_mva": case.base_mva}
    tree = {"grid": read, "generators": case.generators}
    in_case = Problems([Layer(name, {(): tree}, None)])
    checked = in_case.validate(tree).grid
    in_case.check()
    filled = table.model_copy(update={key: getattr(checked, key) for key in read})
    return filled, case.generators, {f"A{number}": own for number, own in case.areas.items()}
