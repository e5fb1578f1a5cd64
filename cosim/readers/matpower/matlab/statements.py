"""Runs the statements of a MATLAB case file: assignments, column names and ``if`` blocks."""

import numpy as np

from swingbid.errors import InputError
from swingbid.readers.matpower.columns import CONSTANTS, INDEX_FUNCTIONS, MAIN_FIELDS
from swingbid.readers.matpower.matlab.expressions import Evaluator
from swingbid.readers.matpower.matlab.tokens import Token
from swingbid.readers.matpower.matlab.values import Unreadable, Variable, numeric, scalar

MAX_VARIABLES = 1000

_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_BRANCH_ENDS = ("elseif", "else", "end", "endif")
_BLOCK_ENDS = ("end", "endif", "endfor", "endwhile")
_SEPARATORS = (";", ",", "\n")


@np.errstate(all="ignore")
def run_matlab(text: str, name: str) -> tuple[dict[str, Variable], list[str]]:
    """Return the variables that a file sets, by dotted name, and its function's outputs.

    Anything outside the supported subset of MATLAB raises `InputError`, unless it only sets a
    field that is not in `MAIN_FIELDS`. Such a field then holds None.
    """
    try:
        program = _Program(text)
        outputs = program.run()
    except Unreadable as error:
        line = error.line or program.line  # If making the program failed, error.line is set.
        raise InputError(
            f"{name}: line {line}: {error}; correct the file or, if MATLAB or Octave can load it, "
            "write it out as plain tables with MATPOWER's savecase"
        ) from None
    return program.variables, outputs


class _Program(Evaluator):
    """Runs statements as it reads them."""

    _returned = False

    def run(self) -> list[str]:
        self._skip_separators()
        outputs = self._signature() if self.accept("function") else []
        self.constants |= {"nargin": 0.0, "nargout": float(len(outputs))}
        self._block()
        if not self._returned:
            if outputs and self.accept("end", "endfunction"):
                self._skip_separators()
            if self.token.text not in ("", "function"):
                raise Unreadable(f"{self.token} is outside any block or function")
        return outputs

    def _signature(self) -> list[str]:
        outputs = self._names()
        self.expect("=")
        # MATLAB goes by the file's name, so the function's own is often left invalid.
        self.skip_to(*_SEPARATORS)
        return outputs

    def _names(self) -> list[str]:
        if not self.accept("["):
            return [self.take().text]
        names = []
        while self.token.kind == "name" or self.token.text == "~":
            names.append(self.take().text)
            self.accept(",")
        self.expect("]")
        return names

    def _skip_separators(self) -> None:
        while self.accept(*_SEPARATORS):
            pass

    def _block(self) -> None:
        self._skip_separators()
        while self.token.text not in ("", "function", "endfunction", *_BRANCH_ENDS):
            self._statement()
            if self._returned:
                return
            if self.token.text not in ("", *_SEPARATORS):
                raise Unreadable(f"expected the end of the statement but found {self.token}")
            self._skip_separators()

    def _statement(self) -> None:
        line = self.line
        if self.accept("if"):
            with self.nested():
                self._conditional(line)
        elif self.accept("return"):
            self._returned = True
        elif self.accept("define_constants"):
            for name, number in CONSTANTS.items():
                self._bind(name, Variable(scalar(number), line))
        elif self.token.text == "[":
            self._column_names(line)
        else:
            self._assignment(line)

    def _column_names(self, line: int) -> None:
        names = self._names()
        self.expect("=")
        function = self.take()
        numbers = INDEX_FUNCTIONS.get(function.text, {}).values()
        if len(names) > len(numbers):
            raise Unreadable(f"taking {len(names)} outputs from {function} is not supported", line)
        if self.accept("("):
            self.expect(")")
        for name, number in zip(names, numbers, strict=False):
            self._bind(name, Variable(scalar(number), line))

    def _assignment(self, line: int) -> None:
        target = self.take()
        fields = target.text.split(".")[1:]
        spare = target.kind == "name" and fields and not {*fields} & {*MAIN_FIELDS}
        place = self.token, self.line, self._depth
        try:
            self._assign(target, line)
        except Unreadable:
            if not spare:
                raise
            (self.token, self.line, self._depth), self._ends = place, []
            if self.skip_to("=", *_SEPARATORS) != "=":
                raise
            self.skip_to(*_SEPARATORS)
            self._bind(target.text, Variable(None, line))

    def _assign(self, target: Token, line: int) -> None:
        if self.token.text == "(" and target.text in self.variables:
            self._assign_cells(target.text)
            return
        if target.kind != "name" or not self.accept("="):
            raise Unreadable(f"a statement that starts with {target} is not supported", line)
        self.row_lines = []
        literal = self.token.text == "["
        value = self.expression()
        if isinstance(value, np.ndarray):
            self.calculator.spend(value.size)
            value = value.copy()
        self._bind(target.text, Variable(value, line, self.row_lines if literal else ()))

    def _assign_cells(self, name: str) -> None:
        old = self.variables[name]
        matrix = numeric(old.value)
        indices = self.subscripts(matrix)
        self.expect("=")
        literal = self.token.text == "["
        value = numeric(self.expression())
        if literal and value.shape == (0, 0):
            new = self.calculator.delete(matrix, indices)
        else:
            new = self.calculator.assign(matrix, indices, value)
        row_lines = old.row_lines if len(new) == len(matrix) else ()
        self.variables[name] = Variable(new, old.line, row_lines)

    def _bind(self, name: str, variable: Variable) -> None:
        self.calculator.spend(100 + len(self.variables))  # The work below, in cells.
        if name not in self.variables:
            if len(self.variables) >= MAX_VARIABLES:
                raise Unreadable(f"the file sets more than {MAX_VARIABLES} variables")
            for field in [key for key in self.variables if key.startswith(name + ".")]:
                del self.variables[field]
        owner = name
        while owner := owner.rpartition(".")[0]:
            self.variables.pop(owner, None)
        self.variables[name] = variable

    def _conditional(self, opened: int) -> None:
        keyword, done = "if", False
        while keyword not in ("end", "endif"):
            if not done and (keyword == "else" or self._condition()):
                done = True
                self._block()
                if self._returned:
                    return
            else:
                self._skip_branch()
            keyword = self.take().text
            if keyword not in _BRANCH_ENDS:
                raise Unreadable("this if is never closed with end", opened)

    def _condition(self) -> bool:
        value = numeric(self.expression())
        self.calculator.spend(value.size)
        if np.isnan(value).any():
            raise Unreadable("the condition is NaN")
        return bool(value.size and value.all())

    def _skip_branch(self) -> None:
        depth = 0
        while word := self.skip_to(*_BLOCKS, *_BLOCK_ENDS, *_BRANCH_ENDS):
            if word in _BRANCH_ENDS and not depth:
                return
            depth += (word in _BLOCKS) - (word in _BLOCK_ENDS)
            self.take()
