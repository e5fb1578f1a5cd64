"""Evaluates the MATLAB expressions that case files use."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from swingbid.readers.matpower.matlab.tokens import Scanner
from swingbid.readers.matpower.matlab.values import (
    FUNCTIONS,
    Calculator,
    Index,
    Matrix,
    Unreadable,
    Value,
    Variable,
    numeric,
    scalar,
)

MAX_DEPTH = 60

_LEVELS = ("||", "&&", "|", "&", "== ~= < <= > >=", ":", "+ -", "* / .* ./", "^ .^ ' .'")
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols.split()}
_POWER = _PRECEDENCE["^"]
_BUILT_IN = {
    "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "pi": np.pi,
    "true": True, "false": False,
}  # fmt: skip


class Evaluator(Scanner):
    """Computes expressions as it reads them. ``row_lines`` are those of the last ``[...]``."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.variables: dict[str, Variable] = {}
        self.constants = dict(_BUILT_IN)
        self.calculator = Calculator()
        self.row_lines: list[int] = []
        self._depth = 0
        self._ends: list[int] = []

    def expression(self, level: int = 0, in_row: bool = False) -> Value:
        """Read operators of at least this precedence. In a row, a space can end the value."""
        with self.nested():
            left = self._operand(level, in_row)
            while (found := _PRECEDENCE.get(self.token.text, -1)) >= level:
                if in_row and self.at_signed_cell():
                    break
                operator = self.take().text
                if operator in ("'", ".'"):
                    left = numeric(left).T
                    continue
                right = numeric(self.expression(found + 1, in_row))
                if operator != ":":
                    left = self.calculator.binary(operator, numeric(left), right)
                elif self.accept(":"):
                    stop = numeric(self.expression(found + 1, in_row))
                    left = self.calculator.span(numeric(left), right, stop)
                else:
                    left = self.calculator.span(numeric(left), scalar(1), right)
            return left

    def subscripts(self, matrix: Matrix) -> list[Index]:
        """Read the one or two subscripts of a matrix, with their parentheses."""
        self.expect("(")
        indices: list[Index] = []
        alone = not self.comma_ahead()
        for length in (matrix.size,) if alone else matrix.shape:
            if indices:
                self.expect(",")
            self._ends.append(length)
            indices.append(slice(None) if self.accept(":") else numeric(self.expression()))
            self._ends.pop()
        self.expect(")")
        return indices

    @contextmanager
    def nested(self) -> Iterator[None]:
        """Count one level of nesting."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise Unreadable(f"brackets or blocks are nested more than {MAX_DEPTH} deep")
        yield
        self._depth -= 1

    def _operand(self, level: int, in_row: bool) -> Value:
        token, line = self.token, self.line
        if token.kind == "symbol" and token.text not in ("+", "-", "~", "(", "[", "{"):
            raise Unreadable(f"expected a value but found {token}")
        self.take()
        if token.kind == "number":
            return scalar(float(token.text))
        if token.kind == "string":
            return token.text[1:-1]
        if token.kind == "name":
            return self._named(token.text, in_row, line)
        if token.text == "(":
            value = self.expression()
            self.expect(")")
            return value
        if token.text == "[":
            return self._matrix(line)
        if token.text == "{":
            return self._cell_array(line)
        operand = numeric(self.expression(max(level, _POWER), in_row))
        if token.text == "~":
            return self.calculator.binary("==", operand, scalar(0))
        return self.calculator.binary("*", operand, scalar(float(token.text + "1")))

    def _named(self, name: str, in_row: bool, line: int) -> Value:
        called = self.token.text == "(" and not (in_row and self.token.spaced)
        if name in self.variables:
            value = self.variables[name].value
            if not called:
                return value
            return self.calculator.select(numeric(value), self.subscripts(numeric(value)))
        if called and name in FUNCTIONS:
            arguments: list[Matrix] = []
            while self.accept("," if arguments else "("):
                arguments.append(numeric(self.expression()))
            self.expect(")")
            return self.calculator.call(name, arguments)
        if not called and name in self.constants:
            return np.array([[self.constants[name]]])
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        raise Unreadable(f"{name[:40]} is neither a variable nor a supported function", line)

    def _matrix(self, start: int) -> Matrix:
        rows: list[Matrix] = []
        lines: list[int] = []
        while not self.accept("]"):
            if self.token.text == "":
                raise Unreadable("this table is never closed with ]; is the file cut short?", start)
            if self.accept(";", "\n"):
                continue
            line = self.line
            row = self.plain_row()
            if row is None:
                row = self._row()
            else:
                self.calculator.spend(row.size)
            if not row.size:
                continue
            if rows and row.shape[1] != rows[0].shape[1]:
                first = f"the row on line {lines[0]} has {rows[0].shape[1]}"
                raise Unreadable(f"this row has {row.shape[1]} values but {first}", line)
            rows.append(row)
            lines.append(line)
        self.row_lines = lines
        return self.calculator.join(rows, 0)

    def _row(self) -> Matrix:
        ends = (";", "\n", "]", "")
        cells = []
        while self.token.text not in ends:
            cells.append(numeric(self.expression(in_row=True)))
            if not (self.accept(",") or self.token.spaced or self.token.text in ends):
                raise Unreadable(f"expected a space or a comma before {self.token}")
        return self.calculator.join(cells, 1)

    def _cell_array(self, opened: int) -> Value:
        if self.accept("}"):
            return np.empty((0, 0))
        depth = 1
        while depth:
            text = self.take().text
            if text == "":
                raise Unreadable("this cell array is never closed with }", opened)
            depth += (text == "{") - (text == "}")
        return None
