"""Fills a scenario's grid and generators in from its case file, and from any dyr file."""

from pathlib import PurePath
from typing import TYPE_CHECKING, Any

from swingbid.errors import some
from swingbid.plugins.attachments import Attachments
from swingbid.schema.document import NOT_CASES, Document, GridTable, is_raw
from swingbid.schema.keys import Tree
from swingbid.schema.layers import Layer
from swingbid.schema.problems import Problems

if TYPE_CHECKING:
    from swingbid.readers.matpower.case import Case


def from_case(
    document: Document, attached: Attachments, problems: Problems
) -> tuple[GridTable, Tree, dict[str, list[int]]]:
    """Return the grid table filled in from its case, and the case's generators and areas."""
    from swingbid.readers.matpower.case import read_case
    from swingbid.readers.psse.raw import read_raw

    table = document.grid
    if table.buses or table.lines:
        problems.reject(("grid", "case"), "give either a case, or buses and lines")
    if cause := NOT_CASES.get(PurePath(table.case or "").suffix.lower()):
        problems.reject(("grid", "case"), cause)
    if problems.rejected(("grid", "case")) or problems.rejected(("grid", "dynamics")):
        problems.check()
    data, name = attached.read(table.case or "")
    priced = [unit for unit, own in document.generators.items() if own.cost]
    own_costs: Any = "all" if "default" in priced else priced
    read: Tree = {}
    case: Case
    if is_raw(name):
        case = raw = read_raw(data, name, table.ignore, own_costs)
        read["nominal_hz"] = _frequency(table, raw.nominal_hz, name, problems)
    else:
        case = read_case(data, name, table.ignore, own_costs, with_areas=bool(table.areas))
    problems.notes += case.notes
    if "base_mva" in table.model_fields_set and table.base_mva != case.base_mva:
        problems.add(("grid", "base_mva"), f"{name} has baseMVA {case.base_mva:g}; leave this out")
    read |= {"buses": case.buses, "lines": case.lines, "base_mva": case.base_mva}
    checked = _checked(name, {"grid": read, "generators": case.generators}).grid
    filled = table.model_copy(update={key: getattr(checked, key) for key in read})
    plants = _plants(document, case, attached, problems) if table.dynamics is not None else {}
    generators = {unit: own | plants.get(unit, {}) for unit, own in case.generators.items()}
    areas = {f"A{number}": own for number, own in case.areas.items()} if table.areas else {}
    return filled, generators, areas


def _checked(name: str, tree: Tree) -> Document:
    """Check what was read from a file as if it were a scenario."""
    in_file = Problems([Layer(name, {(): tree}, None)])
    document = in_file.validate(tree)
    in_file.check()
    return document


def _frequency(table: GridTable, in_file: float | None, name: str, problems: Problems) -> float:
    """Return the scenario's nominal frequency, or else the raw file's."""
    if "nominal_hz" not in table.model_fields_set:
        if not in_file:
            problems.notes.append(f"{name} gives no frequency, so grid.nominal_hz is 60.")
        return in_file or table.nominal_hz
    if in_file and in_file != table.nominal_hz:
        given = f"grid.nominal_hz is {table.nominal_hz:g}"
        problems.notes.append(f"{given}, and replaces the {in_file:g} Hz of {name}.")
    return table.nominal_hz


def _plants(document: Document, case: "Case", attached: Attachments, problems: Problems) -> Tree:
    """Return the machines and governors that ``grid.dynamics`` gives the case's units."""
    from swingbid.readers.psse.dyr import matpower_units, read_dyr
    from swingbid.readers.psse.raw import RawCase

    if isinstance(case, RawCase):
        units = case.units
    else:
        units = matpower_units(*attached.read(document.grid.case or ""), case)
    # Unless its cost was assumed, a unit may start anywhere in its range.
    assumed = isinstance(case, RawCase) and all("cost" in own for own in case.generators.values())
    peaks_mw = {} if assumed else {unit: own["max_mw"] for unit, own in case.generators.items()}
    data, name = attached.read(document.grid.dynamics or "")
    plants, notes = read_dyr(data, name, units, peaks_mw)
    _checked(name, {"generators": plants})
    problems.notes += notes
    problems.notes += _laid_over(document, case, plants, name)
    return plants


def _laid_over(document: Document, case: "Case", plants: Tree, name: str) -> list[str]:
    """Return notes on where the scenario changes the machines and governors of a dyr file."""
    notes, default = [], document.generators.get("default")
    replaced = [
        f"generators.{unit}.{part}"
        for unit, own in document.generators.items()
        for part in ("machine", "governor")
        if part in own.model_fields_set and (unit == "default" or unit in case.generators)
    ]
    if replaced:
        notes.append(f"The scenario lays {some(replaced)} over the data of {name}.")
    for part in ("machine", "governor"):
        lacking = [unit for unit in case.generators if part not in plants.get(unit, {})]
        if lacking and getattr(default, part, False) is True:
            notes.append(
                f"generators.default.{part} also gives one to {some(lacking)}, which {name} does "
                "not. Its values are invented."
            )
    return notes
