"""Finds the fields of a case among a file's variables, and says where each row was written."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingbid.errors import InputError
from swingbid.readers.matpower.columns import CONSTANTS, REQUIRED_FIELDS
from swingbid.readers.matpower.matlab.matfile import is_mat, read_mat
from swingbid.readers.matpower.matlab.statements import run_matlab
from swingbid.readers.matpower.matlab.values import Matrix, Variable
from swingbid.readers.text import decode

_VERSION_1_OUTPUTS = (*REQUIRED_FIELDS, "areas", "gencost")


@dataclass(frozen=True)
class Field:
    """One field of a case. ``field["PD"]`` is a column of its table, by MATPOWER's name."""

    file: str
    name: str
    variable: Variable

    @property
    def empty(self) -> bool:
        """Whether the field holds nothing."""
        return isinstance(self.variable.value, np.ndarray) and self.variable.value.size == 0

    @property
    def table(self) -> Matrix:
        """The field as a table of floats."""
        if not isinstance(self.variable.value, np.ndarray):
            raise self.error("it must be a table of real numbers")
        return np.asarray(self.variable.value, float)

    def __getitem__(self, column: str) -> NDArray[np.float64]:
        table, number = self.table, CONSTANTS[column]
        if self.empty:
            return np.empty(0)
        if table.shape[1] < number:
            raise self.error(f"it has {table.shape[1]} columns, and {column} is column {number}")
        return table[:, number - 1]

    def error(self, cause: str, row: int | None = None) -> InputError:
        """Return an error that names the place of this field, or of its row (from 0)."""
        line, rows = self.variable.line, self.variable.row_lines
        if row is not None and len(rows) == len(self.table):
            line = rows[row]
        place = f"{self.file}: line {line}" if line else self.file
        what = self.name if row is None else f"{self.name} row {row + 1}"
        return InputError(f"{place}: {what}: {cause}")

    def refuse(self, wrong: NDArray[Any], column: str, rule: str) -> None:
        """Raise for the first row that is ``wrong``, quoting its value in ``column``."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(f"{column} is {self[column][row]:.15g}; {rule}", row)

    def finite(self, column: str, used: NDArray[np.bool_] | bool = True) -> NDArray[np.float64]:
        """Return a column, which must be finite in the rows that are ``used``."""
        self.refuse(used & ~np.isfinite(self[column]), column, "it must be a finite number")
        return self[column]


def read_fields(data: bytes, name: str) -> tuple[dict[str, Field], list[str]]:
    """Return the fields of the case in an .m or .mat file, by dotted name, and notes."""
    outputs: list[str] = []
    notes: list[str] = []
    if is_mat(data, name):
        variables = read_mat(data, name)
    else:
        text, notes = decode(data, name)
        variables, outputs = run_matlab(text, name)
    if len(outputs) > 1:
        found = {
            output if output in _VERSION_1_OUTPUTS else role: variables[output]
            for output, role in zip(outputs, _VERSION_1_OUTPUTS, strict=False)
            if output in variables
        }
    else:
        prefix = outputs[0] + "." if outputs else _only_case(variables, name)
        found = {
            key.removeprefix(prefix): variable
            for key, variable in variables.items()
            if key.startswith(prefix)
        }
    if missing := [key for key in REQUIRED_FIELDS if key not in found]:
        raise InputError(
            f"{name}: the file gives no {', '.join(missing)}; "
            "a MATPOWER case sets baseMVA, bus, gen and branch"
        )
    return {key: Field(name, key, variable) for key, variable in found.items()}, notes


def _only_case(variables: dict[str, Variable], name: str) -> str:
    """Return the prefix of the one case's fields: ``"mpc."``, or nothing for loose variables."""
    bases = [key.split(".") for key in variables if key.endswith(".baseMVA")]
    structs = [path[0] for path in bases if len(path) == 2 and f"{path[0]}.bus" in variables]
    if len(structs) > 1:
        names = ", ".join(structs)
        raise InputError(f"{name}: the file holds several cases ({names}); save one on its own")
    if structs:
        return structs[0] + "."
    loose = "baseMVA" in variables and "bus" in variables
    return "mpc." if "mpc.bus" in variables and not loose else ""
