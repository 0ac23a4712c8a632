"""The lines of a table, split into cells. What could be read in two ways is refused.

The last cells of a row are expressions, so a slip there tends to be valid arithmetic: a surplus column
is a factor, and an exponent without its letter is a subtraction.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.inputs.typography import odd_character
from gridgen.slow_steps import reported
from gridgen.system.naming import listing


class Line(NamedTuple):
    """A line of a table with any comment, or the cells of a row that was given as a list."""

    where: str
    text: str | list[str]


class Row(NamedTuple):
    where: str
    cells: list[str]


Columns = tuple[str, ...]
VALUES: Columns = ("master", "power of eps", "real part", "imaginary part")
"""The last two may be one complex expression."""
TERMS: Columns = ("letter or form", "row", "column", "coefficient")
ENTRIES: Columns = ("row", "column", "expression")

TITLE_HINT = "A title, a row of units or a comment starts with #."

_NUMBER_WORDS = "value|val|coefficient|coeff?|entry|expression|expr"
_HEADINGS = {
    "master": "master|mi|integral|f",
    "power of eps": "order|ord|power|pow|eps|epsilon|weight|(power|order)_?(of|in)?_?eps|eps_?(power|order)",
    "real part": f"re|real|real_?part|{_NUMBER_WORDS}",
    "imaginary part": "im|imag|imaginary|imag(inary)?_?part",
    "letter or form": "letter|form|letter_or_form|w",
    "row": "row",
    "column": "col|column",
    "coefficient": _NUMBER_WORDS,
    "expression": _NUMBER_WORDS,
}
_FOREIGN_HEADING = re.compile("err|error|uncertainty|abs|modulus|arg|phase|numerator|denominator|num|den")
_NEUTRAL_HEADING = re.compile("[a-z]|index")

_DECIMAL = r"(?<![\w.])(?:[0-9]++\.[0-9]*+|\.[0-9]++)"
_NUMBER = r"[+-]?[0-9.]+(?:(?:[eEdD]|\*\^)[+-]?[0-9]+|/[0-9]+|`[`0-9.]*)?"
_NUMBERS = re.compile(rf"{_NUMBER}(?:\s+{_NUMBER})*")
_SURPLUS = re.compile(rf"{_NUMBER}(?:\s+{_NUMBER})+|.*[\w.)\]]\s+(?![+-]){_NUMBER}")
_FAILED_CELL = re.compile(
    r"(?<=[0-9]\.)#[A-Z]+|#(?:N/A|DIV/0!|(?:VALUE|REF|NUM|NULL)!|NAME\?)|(?<=\t)#{4,}\s*$"
)
"""What spreadsheets and some C libraries print in place of a number. It would pass for a comment."""
_FLOAT = rf"{_DECIMAL}(?:[eE][+-]?[0-9]+)?"
_PAIR = re.compile(r"\(([^(),]+),([^(),]+)\)")
_SLIPS = (
    (
        re.compile(rf"[+-]?{_DECIMAL}[+-][0-9]+"),
        "may be a difference, or a number whose exponent lacks its letter, as Fortran writes it. "
        "Put an E before the exponent",
    ),
    (
        re.compile(rf"[+-]?{_FLOAT}\s*(?:\([0-9]+\)(?:[eE][+-]?[0-9]+)?|\+/?-\s*{_FLOAT})"),
        "looks like a value with its uncertainty. Give just the digits that are right",
    ),
)
"""Each describes a whole cell, or one part of a pair. Within a longer expression it is arithmetic."""
_BRACKETED = re.compile(rf"\({_FLOAT}\)")
_THOUSANDS = re.compile(
    r"(?<![\w.])[0-9]{1,3}[\xa0\u2009\u202f][0-9]{3}(?![0-9])|\t[+-]?[1-9][0-9]{0,2} [0-9]{3}(?![0-9])"
)
_QUOTED = re.compile(r'(?<!\S)"([^"\t]*)"(?!\S)')
_WHOLE = re.compile(r"[+-]?(?:[0-9]{1,9}\.0*|[0-9](?:\.[0-9]{1,30})?[eE]\+0?[0-8])")
"""An index as a program writes it that holds the whole table in floating point."""
_COMPLEX_INDEX = re.compile(r"\(([^()]+)[+-]0\.0+e\+00j\)")
"""The same from numpy, if the table is complex."""
_SPACED_PAIR = re.compile(rf"\( *({_NUMBER}) *, *({_NUMBER}) *\)")
_COMMA_ROW = re.compile(r'\s*"?[^\s,;|\[\]()"]*(?:\[[^\]]*\])?"?\s*([,;|])')
"""A comma, semicolon or bar follows the first cell. In any other row, a comma may be a decimal comma."""
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9.]+,[0-9.,]+(?:[eE][+-]?[0-9]+)?")
_BROKEN_EXPONENT = re.compile(rf"{_DECIMAL}(?:\s+E\s*[+-]?|E\s+[+-]?|E[+-]\s)\s*[0-9]")


def split_rows(lines: Sequence[Line], columns: Columns) -> Iterator[Row]:
    """The rows that are not blank or comments, each with a cell for every column.

    In a table of VALUES the last may be missing. In any other, it takes the rest of its line.
    """
    separated = {line.where for line in lines if isinstance(line.text, str) and _COMMA_ROW.match(line.text)}
    lines = _without_header([_with_commas_resolved(line, columns) for line in lines], columns)
    texts = [line.text.partition("#")[0].rstrip() for line in lines if isinstance(line.text, str)]
    texts = [text for text in texts if text]
    indent = min((len(text) - len(text.lstrip("\t")) for text in texts), default=0)
    shape = _Shape.of(texts) if columns == VALUES else None

    @cache
    def has_bare_numbers() -> bool:
        first = len(columns) - 1 - (columns == VALUES)
        rows = [text.split(None, len(columns) - 1) for text in texts]
        rows += (line.text for line in lines if line.where in separated and isinstance(line.text, list))
        return any(_NUMBERS.fullmatch(cell) for row in rows for cell in row[first:])

    for where, text in reported(lines, "Reading the rows of a table"):
        if isinstance(text, str):
            _refuse_failed_cell(text, where)
            text, _, comment = text.partition("#")
            if not text.strip():
                _check_headings(comment, columns, where)
                continue
            cells = _split(text[indent:].rstrip(), columns, where)
            if shape is not None:
                shape.check(text, cells, where)
        elif not (cells := text):
            continue
        # A program brackets every entry, and a spreadsheet just the negative ones.
        if (bracketed := next(filter(_BRACKETED.fullmatch, cells), None)) and has_bare_numbers():
            raise InputError(
                f"{where}: {bracketed[:80]!r} is negative in a spreadsheet. Write its sign, and no brackets."
            )
        yield _checked(Row(where, cells), columns)


def _with_commas_resolved(line: Line, columns: Columns) -> Line:
    """The cells of a row of CSV. In any other row, a pair (1.5, 2.5) loses its blanks."""
    where, text = line
    if not isinstance(text, str) or not re.search("[,;|]", row := text.partition("#")[0]):
        return line
    if not (first := _COMMA_ROW.match(row)):
        return Line(where, _SPACED_PAIR.sub(r"(\1,\2)", text))
    _refuse_failed_cell(text, where)
    is_one_cell = re.fullmatch(r'\s*"[^"]*"\s*', row)  # A spreadsheet quotes a row that it did not split.
    cells, depth, quoted = [""], 0, False
    for character in row:
        quoted ^= character == '"' and not is_one_cell
        depth += (character in "([{") - (character in ")]}")
        if character == first[1] and not depth and not quoted:
            cells.append("")
        else:
            cells[-1] += character
    cells = [cell.strip().strip('"').strip() for cell in cells]
    # Spreadsheets write separators for the empty rows and columns round a table.
    while cells and not cells[-1] and (len(cells) > len(columns) or not any(cells)):
        cells.pop()
    if comma := next(filter(_DECIMAL_COMMA.fullmatch, cells), None):
        raise InputError(
            f"{where}: {comma[:80]!r} has a comma. Write numbers with a decimal point, and nothing else."
        )
    if "" in cells:
        raise InputError(
            f"{where}: cell {cells.index('') + 1} is empty. Fill it in, or remove its comma. {TITLE_HINT}"
        )
    if columns == VALUES and any(_SURPLUS.fullmatch(cell) for cell in cells):
        raise InputError(f"{where}: both commas and blanks separate its numbers. Use one of the two.")
    return Line(where, cells)


def _without_header(lines: list[Line], columns: Columns) -> list[Line]:
    """Drop the first row if it names the columns. Single letters alone could be the names of masters."""
    for number, (where, text) in enumerate(lines):
        row = text.partition("#")[0].strip() if isinstance(text, str) else ",".join(text)
        if row:
            named = columns == VALUES or re.search(r"\brow\b", row.lower())
            if named and _check_headings(row.replace('"', ""), columns, where):
                _refuse_longer_rows(lines[number], lines[number + 1 :])
                return lines[:number] + lines[number + 1 :]
            break
    return lines


def _refuse_longer_rows(header: Line, rows: list[Line]) -> None:
    """Under the header master,order,value a decimal comma would make an imaginary part."""
    for where, cells in rows:
        if isinstance(header.text, list) and isinstance(cells, list) and len(cells) > len(header.text):
            raise InputError(
                f"{where}: has {len(cells)} columns, but the header names {len(header.text)}. "
                "Write numbers with a decimal point, and name every column."
            )


def _refuse_failed_cell(text: str, where: str) -> None:
    if (failed := _FAILED_CELL.search(text)) and "#" not in text[: failed.start()]:
        raise InputError(f"{where}: a cell holds {failed[0].strip()!r}, not a number. Compute it again.")


def _check_headings(comment: str, columns: Columns, where: str) -> bool:
    """Whether a line does nothing but name the columns. It is refused if it names others than are read."""
    comment = re.sub(r"^[#\s]*(?:columns?\s*:)?", "", comment[:200].lower()).strip()
    labels = re.split(r"\s*[,;|\t]\s*" if re.search(r"[,;|\t]", comment) else r"\s+", comment)
    labels = [label.replace(" ", "_") for label in labels]
    if not len(columns) - (columns == VALUES) <= len(labels) <= len(columns):
        return False
    fits = [
        re.fullmatch(_HEADINGS[column], label) or _NEUTRAL_HEADING.fullmatch(label)
        for label, column in zip(labels, columns, strict=False)
    ]
    known = "|".join(
        [_FOREIGN_HEADING.pattern, _NEUTRAL_HEADING.pattern, *map(_HEADINGS.__getitem__, columns)]
    )
    if not all(fits) and all(re.fullmatch(known, label) for label in labels):
        raise InputError(
            f"{where}: names the columns {', '.join(labels)}, but they are read as {', '.join(columns)}. "
            "Put them in that order, or correct this line."
        )
    return all(fits)


def _split(text: str, columns: Columns, where: str) -> list[str]:
    """Any blanks separate cells. Where tabs do, they must tell the same story."""
    if grouped := _THOUSANDS.search(text):
        raise InputError(
            f"{where}: {grouped[0].strip()!r} may be one number or two. Leave out separators of thousands."
        )
    text = _QUOTED.sub(r"\1", text) if '"' in text else text
    cells = text.split(None, len(columns) - (columns != VALUES))
    if "\t" not in text:
        return cells
    tabbed = [cell.strip() for cell in text.split("\t")]
    filled = [cell for cell in tabbed if cell]
    if [cell for cell in filled[:2] if " " in cell]:
        return cells
    if len(filled) < len(columns) <= len(tabbed):
        raise InputError(
            f"{where}: the cell for the {columns[tabbed.index('')]} is empty. "
            "Fill it in, or leave just one tab between cells."
        )
    if len(filled) > len(columns):
        raise _surplus(where, columns)
    if columns == VALUES and filled != cells and not _NUMBERS.fullmatch(" ".join(filled[2:])):
        raise _two_readings(where, " ".join(filled[2:]))
    return cells


class _Shape(NamedTuple):
    """What the other rows of a table of values say about one whose cells are in doubt."""

    has_short_rows: bool
    real_column: tuple[int, int] | None
    """The characters that hold the real parts in the rows with four cells."""

    @classmethod
    def of(cls, texts: list[str]) -> _Shape:
        rows = [[cell.span() for cell in re.finditer(r"\S+", text)] for text in texts]
        reals = [row[2] for row in rows if len(row) == len(VALUES)]
        column = (min(start for start, _ in reals), max(end for _, end in reals)) if reals else None
        return cls(any(len(row) == len(VALUES) - 1 for row in rows), column)

    def check(self, text: str, cells: list[str], where: str) -> None:
        if len(cells) == len(VALUES) - 1 and self.real_column and "\t" not in text:
            before = text.rstrip()[: -len(cells[2])]
            if len(before.rstrip()) <= self.real_column[0] and len(before) > self.real_column[1]:
                raise InputError(f"{where}: the column of real parts is blank here. Write 0 if it vanishes.")
        # Mathematica writes a product with a blank, but never with a factor 0 or 1, or a number last.
        if len(cells) == len(VALUES) and self.has_short_rows and "\t" not in text:
            symbolic = cells[3][0].isalpha() or cells[3][0] == "("
            if symbolic and cells[2] not in ("0", "1"):
                raise _two_readings(where, " ".join(cells[2:]))


def _checked(row: Row, columns: Columns) -> Row:
    where, cells = row
    if len(cells) > len(columns):
        raise _surplus(where, columns, len(cells))
    if len(cells) < len(columns) - (columns == VALUES):
        raise InputError(
            f"{where}: has {len(cells)} column(s). Give {', '.join(columns)}, separated by blanks. "
            f"{TITLE_HINT}{odd_character(''.join(cells))}"
        )
    numbers = cells[2:] if columns == VALUES else cells[-1:]
    if _SURPLUS.fullmatch(cells[-1]):
        raise _surplus(where, columns)
    if not any(mark in "".join(cells) for mark in ".+"):
        return row
    if _BROKEN_EXPONENT.search(text := " ".join(numbers)):
        raise InputError(f"{where}: {text[:80]!r} has a blank in its exponent. Write it like 1.5E-3.")
    for cell in numbers:
        parts = pair.groups() if (pair := _PAIR.fullmatch(cell)) else (cell,)
        for pattern, problem in _SLIPS:
            if any(pattern.fullmatch(part.strip()) for part in parts):
                raise InputError(f"{where}: {cell[:80]!r} {problem}.")
    return Row(where, [*map(_as_index, cells[: -len(numbers)]), *numbers])


def _as_index(cell: str) -> str:
    cell = real[1] if (real := _COMPLEX_INDEX.fullmatch(cell)) else cell
    return str(int(float(cell))) if _WHOLE.fullmatch(cell) and float(cell).is_integer() else cell


def _surplus(where: str, columns: Columns, count: int | None = None) -> InputError:
    expected = listing(f"{'an' if name[0] in 'ei' else 'a'} {name}" for name in columns)
    return InputError(
        f"{where}: expected {expected}, but it has {count or f'more than {len(columns)}'} columns. "
        f"Write decimals with a point, and products with *, as in 1.5+2*I. {TITLE_HINT}"
    )


def _two_readings(where: str, text: str) -> InputError:
    return InputError(
        f"{where}: {text[:80]!r} may be one value, or a real and an imaginary part. "
        "Write each without blanks, as in 2*Pi, and give every row both parts."
    )
