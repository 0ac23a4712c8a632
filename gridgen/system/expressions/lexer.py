"""Text in infix or Mathematica syntax as tokens, and number literals at their exact value."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.inputs.typography import odd_character, plain
from gridgen.system.expressions.syntax import Number

MAX_LITERAL = 20_000
"""Characters in one number."""
MAX_EXPONENT = 10_000
"""Size of a power, a decimal exponent or a precision mark."""

_MACHINE_DIGITS = "15.95"
_DOUBLE_DIGITS = (15, 16, 17)
"""A number of this length whose mark claims far more digits is a double that was padded with zeros."""
_CONTINUATION = re.compile(r"\\[ \t]*\n[ \t]*")
_COMMENT_MARK = re.compile(r"\(\*|\*\)")
_DERIVATIVE_BOX = re.compile(
    r"\\!\\\(\\\*SuperscriptBox\[\s*+(?P<function>[^!=]{1,200}?),\s*+"
    r'(?:TagBox\[\s*+RowBox\[\{"\(",(?P<orders>[^()]{1,1000})"\)"\}\],\s*+Derivative\]|"\\\[Prime\]")'
    r"(?:,\s*+MultilineFunction\s*+->\s*+None)?\]\\\)"
)
"""How a notebook saves a derivative such as f^(1,0) or f'."""
_ESCAPE = re.compile(r"\\\[([A-Za-z]+)\]")
_DECIMAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)"
_LITERAL = re.compile(
    rf"(?P<digits>{_DECIMAL})(?:(?P<mark>``?)(?P<places>(?:(?<=``)-)?{_DECIMAL})?)?"
    r"(?:(?P<base>\*\^|[eEdD])(?P<exponent>[-+]?[0-9]++))?"
)
FORTRAN_EXPONENT = re.compile(
    r"[0-9]?\.(?:[0-9]{6,}(?:[qQ][-+][0-9]+|[-+][0-9]{3})(?![\w.]| *[A-Za-z(*/^])"
    r"|[0-9]+[qQ]?[-+]0[0-9]+(?![\w.]))"
)
"""Fortran may write Q for E, or no letter before three digits. Both would pass for arithmetic.

Nobody writes a sum with so long a decimal and no blank, or with a leading zero.
"""
_TOKEN = re.compile(
    r"\s*+(?:(?P<zeros>,(?:\s*+0\s*+,)++)"
    rf"|(?P<box>{re.sub(r'[?]P<[a-z]+>', '?:', _DERIVATIVE_BOX.pattern)})"
    r'|(?P<string>"(?:[^"\\]++|\\[\s\S])*+")'
    r"|(?P<comment>\(\*)"
    r"|(?P<operator>\*\*|//\.(?![0-9])|/\.(?![0-9])|//|<\||\|>|->|:>|:=|==|\\\[(?:Rule|RuleDelayed|Equal)\]|[-+*/^,;='()\[\]{}\u2192])"
    rf"|(?P<number>{re.sub(r'[?]P<[a-z]+>', '?:', _LITERAL.pattern)})(?P<imaginary>[ij](?![\w\[]))?"
    r"|(?:Global`|System`)?"
    r"(?P<name>(?:[A-Za-z_$\u0391-\u03f5]|\\\[[A-Za-z]+\])(?:[A-Za-z0-9_$\u0391-\u03f5]|\\\[[A-Za-z]+\])*+)"
    r"|(?P<end>\Z)|(?P<other>.))"
)
_OPERATORS = {
    "**": "^",
    ":>": "->",
    ":=": "=",
    "\u2192": "->",
    "\\[Rule]": "->",
    "\\[RuleDelayed]": "->",
    "\\[Equal]": "==",
}
_NAMES = {
    "ImaginaryI": "I",
    "ImaginaryJ": "I",
    "ExponentialE": "E",
    "\u03c0": "Pi",
    "\u03b5": "Epsilon",
    "\u03f5": "Epsilon",
}


class Token(NamedTuple):
    kind: str
    """``number``, ``name``, ``string``, ``box``, ``end``, an operator, or ``zeros`` for ``, 0, 0,``."""
    text: str
    start: int
    end: int


class Source:
    """Text with its continued lines joined, which still knows the original line of each character."""

    def __init__(self, text: str, where: str) -> None:
        self.where = where
        self._original = plain(text).replace("\r\n", "\n").replace("\r", "\n")
        self.text = _CONTINUATION.sub("", self._original)

    @cached_property
    def _joins(self) -> tuple[list[int], list[int]]:
        """The offset of each join, and the count of characters dropped up to there."""
        offsets, dropped = [0], [0]
        for match in _CONTINUATION.finditer(self._original):
            offsets.append(match.start() - dropped[-1])
            dropped.append(dropped[-1] + len(match[0]))
        return offsets, dropped

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self._original))]

    def position(self, offset: int) -> tuple[int, int]:
        """The line and column, from 1, of ``self.text[offset]`` in the original."""
        offsets, dropped = self._joins
        offset += dropped[bisect_right(offsets, offset) - 1]
        line = bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def error(self, offset: int, cause: str) -> InputError:
        line, column = self.position(offset)
        return InputError(f"{self.where}: line {line}, column {column}: {self.explained(offset, cause)}")

    def explained(self, offset: int, cause: str) -> str:
        """The cause of an error, and any slip of typing at its place."""
        hint = odd_character(self.text[offset : offset + 1])
        if re.fullmatch("[0-9],[0-9]", self.text[max(offset - 1, 0) : offset + 2]):
            hint = " Write a number with a decimal point, and no thousands separators."
        return f"{cause.rstrip('.')}.{hint}" if hint else cause

    def refuse_fortran_exponent(self, offset: int) -> None:
        if found := FORTRAN_EXPONENT.match(self.text, offset):
            raise self.error(
                offset,
                f"{found[0][:60]} may be a sum, or a number with an exponent as Fortran writes it. "
                "Write the exponent with E, or put blanks round the sign",
            )

    @cached_property
    def exponent_names(self) -> set[str]:
        """The exponent markers that the text also uses as names, so that 2d-3 may be 2*d - 3."""
        return set(re.findall(r"(?<![\w.`])[edD](?!\w)", self.text))


def tokens(source: Source) -> Iterator[Token]:
    """The tokens of ``source``, without comments; the last is ``end``."""
    offset = 0
    while match := _TOKEN.match(source.text, offset):
        kind, offset = match.lastgroup or "end", match.end()
        text, start = match[kind], match.start(kind)
        if kind == "operator":
            yield Token(_OPERATORS.get(text, text), text, start, offset)
        elif kind == "name":
            name = _ESCAPE.sub(r"\1", text) if "\\" in text else text
            yield Token(kind, _NAMES.get(name, name), start, offset)
        elif kind == "imaginary":
            yield Token("number", match["number"], match.start("number"), start)
            yield Token("name", "I", start, offset)
        elif kind == "comment":
            offset = _comment_end(source, start)
        elif kind == "other":
            raise source.error(start, f"unexpected character {text!r}")
        else:
            if kind == "number" and "." in text:
                source.refuse_fortran_exponent(start)
            yield Token(kind, text, start, offset)
            if kind == "end":
                return


def _comment_end(source: Source, start: int) -> int:
    depth = 0
    for mark in _COMMENT_MARK.finditer(source.text, start):
        depth += 1 if mark[0] == "(*" else -1
        if depth == 0:
            return mark.end()
    raise source.error(start, "this comment is never closed; end it with '*)'")


def unboxed(token: Token) -> str:
    """A derivative in box markup, as ``Derivative[1, 0][f]``."""
    parts = _DERIVATIVE_BOX.fullmatch(token.text)
    assert parts is not None
    function = re.sub(r'\\[()]|"', "", parts["function"]).replace("SubscriptBox", "Subscript")
    return f"Derivative[{', '.join(re.findall('[0-9]+', parts['orders'] or '1'))}][{function}]"


def literal(token: Token, source: Source) -> Number:
    """The exact value of a number token, and the size of its last reliable digit."""
    if len(token.text) > MAX_LITERAL:
        raise source.error(token.start, f"a number may have at most {MAX_LITERAL} characters")
    parts = _LITERAL.fullmatch(token.text)
    assert parts is not None
    digits, mark, base = parts["digits"], parts["mark"], parts["base"]
    exponent, places = float(parts["exponent"] or 0), float(parts["places"] or _MACHINE_DIGITS)
    if max(abs(exponent), abs(places)) > MAX_EXPONENT:
        raise source.error(token.start, f"an exponent or precision may be at most {MAX_EXPONENT}")
    if base and "." not in digits and base in source.exponent_names:
        raise source.error(
            token.start, f"{token.text} may be a number or a multiple of {base}; write '*' or a decimal point"
        )
    scale = Fraction(10) ** int(exponent)
    value = Fraction(Decimal(digits)) * scale
    if mark:
        whole, part = divmod(places, 1)
        unit = Fraction(10.0**-part) / Fraction(10) ** int(whole)
        unit = unit if mark == "``" else unit * value
        last = scale / 10 ** len(digits.partition(".")[2])
        padded = len(digits.replace(".", "").lstrip("0")) in _DOUBLE_DIGITS and unit * 1000 < last
        return Number(value, last if padded else unit, marked=True)
    if "." in digits or base not in (None, "*^"):
        return Number(value, scale / 10 ** len(digits.partition(".")[2]))
    return Number(value)
