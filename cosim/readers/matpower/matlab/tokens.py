"""Splits MATLAB source into tokens, and reads plain rows of numbers whole."""

import re
from typing import NamedTuple

import numpy as np

from swingbid.readers.matpower.matlab.values import Matrix, Unreadable
from swingbid.readers.text import line_at

MAX_TOKENS = 2_000_000

_TOKEN = re.compile(
    r"""(?P<gap>(?:[^\S\n]+|\.\.\.[^\n]*\n?|[%\#][^\n]*)*+)
    (?: (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z]\w{0,99}(?:\.[A-Za-z]\w{0,99}){0,9})
      | (?P<string>(?<![\w)\]}.'])'(?:[^'\n]+|'')*+' | "(?:[^"\n]+|"")*+")
      | (?P<symbol>\.[*/^']|[=~<>]=|&&|\|\||[\s\S]|\Z) )""",
    re.VERBOSE,
)
_PLAIN_ROW = re.compile(
    r"((?:[-+.0-9eE \t,]{1,4000}+|Inf|inf|NaN|nan){1,100}+)(?=[;\n%\]]);?[ \t]*(?:%[^\n]*)?\n?"
)
_EMPTY_CELL = re.compile(r",\s*,")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)


class Token(NamedTuple):
    """A number, name, string or symbol. The end of the file is the empty symbol."""

    kind: str
    text: str
    start: int
    spaced: bool

    def __str__(self) -> str:
        ends = {"": "the end of the file", "\n": "the end of the line"}
        return ends.get(self.text, repr(self.text[:40]))


class Scanner:
    """A cursor over source text: ``token`` is the next token, and ``line`` is its line."""

    def __init__(self, text: str) -> None:
        self.line = 1
        self.token = Token("symbol", "", 0, False)
        self._count = 0
        self._text = _without_block_comments(text)
        self._scan(0)

    def take(self) -> Token:
        """Return the next token and move past it."""
        token = self.token
        self._scan(token.start + len(token.text))
        return token

    def accept(self, *texts: str) -> bool:
        """Move past the next token if it is one of ``texts``, and say whether it was."""
        found = self.token.text in texts
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        """Move past the next token, which must be ``text``."""
        if not self.accept(text):
            raise Unreadable(f"expected {text!r} but found {self.token}")

    def skip_to(self, *texts: str) -> str:
        """Move up to the first of ``texts`` outside brackets, and return it, or "" at the end."""
        depth, line = 0, self.line
        while (text := self.token.text) and (depth or text not in texts):
            depth += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            self.take()
        if depth:
            raise Unreadable("a bracket is never closed; is the file cut short?", line)
        return text

    def at_signed_cell(self) -> bool:
        """Say whether the next token starts a cell, as the minus does in ``[1 -2]``."""
        token = self.token
        after = self._text[token.start + 1 : token.start + 4]
        attached = not after[:1].isspace() and after != "..."
        return token.text in ("+", "-") and token.spaced and attached

    def comma_ahead(self) -> bool:
        """Say whether the parentheses that are open hold another comma of their own."""
        token, line = self.token, self.line
        found = self.skip_to(",", ")") == ","
        self.token, self.line = token, line
        return found

    def plain_row(self) -> Matrix | None:
        """Read a table's row in one step if it holds only numbers, as nearly all rows do."""
        match = _PLAIN_ROW.match(self._text, self.token.start)
        if not match or ("," in match[1] and _EMPTY_CELL.search(match[1])):
            return None
        try:
            row = np.array([match[1].replace(",", " ").split()], dtype=float)
        except ValueError:
            return None
        self._scan(match.end())
        return row

    def _scan(self, position: int) -> None:
        self._count += 1
        if self._count > MAX_TOKENS:
            raise Unreadable(f"the file has more than {MAX_TOKENS:,} rows, names and operators")
        match = _TOKEN.match(self._text, position)
        assert match and match.lastgroup
        start = match.end("gap")
        self.line += self._text.count("\n", self.token.start, start)
        self.token = Token(match.lastgroup, match[match.lastgroup], start, start > position)


def _without_block_comments(text: str) -> str:
    """Empty the lines from each ``%{`` to its ``%}``. Such comments may be nested."""
    if "%{" not in text and "#{" not in text:
        return text
    kept, position, opened = [], 0, []
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            opened.append(mark.start())
        elif opened:
            start = opened.pop()
            if not opened:
                kept += [text[position:start], "\n" * text.count("\n", start, mark.end())]
                position = mark.end()
    if opened:
        raise Unreadable("this block comment is never closed with %}", line_at(text, opened[0]))
    return "".join(kept) + text[position:]
