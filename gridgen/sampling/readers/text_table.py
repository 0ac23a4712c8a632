"""Points in a text table, however it was saved."""

from __future__ import annotations

import re
from array import array
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from gridgen.errors import InputError
from gridgen.inputs.typography import odd_character
from gridgen.sampling.points import Points
from gridgen.sampling.readers.columns import Names, Source, used_columns
from gridgen.sampling.readers.number_text import is_pair, parse_cell, with_plain_exponents

_BLANKS = " "
_WHOLE_LINE = "\n"
_SEPARATORS = (",", ";", "\t", "|", _BLANKS)
_COMMENT = re.compile(r"\s*(?:#+(?![#,;]|N/A|DIV/0|(?:VALUE|REF|NUM|NULL|NAME)[!?])|#+\s*$|%+|!|//)")
"""A row that starts with a spreadsheet's error value is not a comment."""
_TRAILING_COMMENT = re.compile(r"\s#\s.*|(?<=\d)\s+#.*")
_ENCLOSED = re.compile(r'"[^"]*"|\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}')
_OPENING = re.compile(r'["(\[{]')
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average):?", re.IGNORECASE)
_SYMBOL = re.compile(r"[A-Za-z]|[A-Za-z]+[0-9_]\w*")
_HEADER_LINES = 10_000


class Header(NamedTuple):
    line: int
    """Counted from 1; 0 if a single column has no name."""
    separator: str
    labels: list[str]
    commented: bool = False


def read_table(text: str, names: Names, exact: bool, path: str) -> tuple[Points, dict[str, Source]]:
    """The columns that hold variables, and which of them each variable is in."""
    header = _find_header(text, names, path)
    used, sources = used_columns(names.sources(header.labels, f"{path}, line {header.line}"))
    _refuse_total(text, header, path)
    _refuse_other_headers(text, header, names, path)
    for lines in () if exact else (_lines(text), _lines(text, with_plain_exponents)):
        if points := _read_clean(lines, header, used):
            return points, sources
    return _Rows(header, used, exact, path).read(text), sources


def _lines(text: str, change: Callable[[str], str] = str) -> Iterator[str]:
    """The lines, changed in blocks, without a second copy of the whole text in memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**18)
        end = len(text) if end < 0 else end
        yield from change(text[start:end]).split("\n")
        start = end + 1


def _split(line: str, separator: str) -> list[str]:
    """The cells of a line. Separators inside quotes or brackets do not count."""
    if separator == _WHOLE_LINE:
        return [line.strip().rstrip(",;").strip("\"' ")]
    if not _OPENING.search(line):
        return line.split() if separator == _BLANKS else [cell.strip() for cell in line.split(separator)]
    masked = _ENCLOSED.sub(lambda match: "_" * len(match[0]), line)
    if separator == _BLANKS:
        return [line[slice(*cell.span())].strip('"') for cell in re.finditer(r"\S+", masked)]
    cells, start = [], 0
    for cell in masked.split(separator):
        cells.append(line[start : start + len(cell)].strip().strip('"').strip())
        start += len(cell) + 1
    return cells


def _is_number(cell: str) -> bool:
    try:
        parse_cell(cell if is_pair(cell) else cell.replace(",", "."), exact=False)
    except ValueError:
        return False
    return any(character.isdigit() for character in cell)


def _as_header(number: int, line: str, names: Names) -> Header:
    """A line read as a header, with the separator that names the most variables."""
    comment = _COMMENT.match(line)
    line = line[comment.end() :] if comment else _TRAILING_COMMENT.sub("", line)
    line = re.sub(r"^\s*(columns?|variables|fields)\s*:", "", line, flags=re.IGNORECASE)
    readings = [Header(number, mark, _split(line, mark), bool(comment)) for mark in _SEPARATORS]
    header = max(readings, key=lambda reading: (len(names.found(reading.labels)), len(reading.labels) > 1))
    if header.separator == _BLANKS:  # a unit in brackets belongs to the name before it
        header = header._replace(labels=[label for label in header.labels if label[:1] not in ("(", "[")])
    return header._replace(separator=_WHOLE_LINE) if len(header.labels) == 1 else header


def _find_header(text: str, names: Names, path: str) -> Header:
    """The line above the numbers that names the most variables. Titles and comments may name some too."""
    above: list[Header] = []
    first_row: str | None = None
    for number, line in enumerate(islice(_lines(text), _HEADER_LINES), 1):
        if not line.strip(" \t,;"):
            continue
        header = _as_header(number, line[:100_000], names)
        if not header.commented and not names.found(header.labels) and _starts_data(line, above, names):
            first_row = line
            break
        above.append(header)

    def merit(header: Header) -> tuple[int, bool, bool, int]:
        fits = first_row is not None and len(_split(first_row, header.separator)) == len(header.labels)
        return len(names.found(header.labels)), fits, not header.commented, header.line

    best = max(above, key=merit, default=None)
    if best and (names.found(best.labels) or not best.commented):
        return best
    if first_row is None:
        raise InputError(f"{path}: there are no points. Write a header line, then a row for each point.")
    if len(names.variables) == 1 and "," not in first_row and _is_number(first_row):
        return Header(0, _WHOLE_LINE, list(names.variables))
    raise InputError(
        f"{path}: no line names the columns, so their order is unknown. "
        f"Put a line such as '{','.join(names.variables)}' above the numbers."
    )


def _starts_data(line: str, above: list[Header], names: Names) -> bool:
    """Whether a line is a row of a header above it, or has nothing but numbers."""
    for header in above[-20:]:
        cells = _split(line, header.separator)
        named = [cell for label, cell in zip(header.labels, cells, strict=False) if names.found([label])]
        if len(cells) == len(header.labels) and len(named) >= names.fewest and _is_number(named[0]):
            return True
    rows = ([cell for cell in _split(line, separator) if cell] for separator in _SEPARATORS)
    return any(len(cells) >= names.fewest and all(map(_is_number, cells)) for cells in rows)


def _refuse_total(text: str, header: Header, path: str) -> None:
    """A spreadsheet's closing row of sums would pass for a point."""
    last = text[-10_000:].rstrip(" \t\n,;").rpartition("\n")[2]
    cells = _split(last, header.separator)
    if cells != header.labels and not _COMMENT.match(last) and any(map(_TOTAL.fullmatch, cells)):
        raise InputError(f"{path}: the last row, {last[:80]!r}, looks like a total, not a point. Remove it.")


def _refuse_other_headers(text: str, header: Header, names: Names, path: str) -> None:
    """In joined files, a later header may pass for a comment and still put the columns in another order."""
    start = sum(len(line) + 1 for line in islice(_lines(text), header.line))
    if all(text.find(mark, start) < 0 for mark in ("#", "%", "!", "//")):
        return
    wanted, seen = names.sources(header.labels, path), set()
    mention = re.compile("|".join(map(re.escape, names.wanted)), re.IGNORECASE)
    among_rows = False
    for number, line in islice(enumerate(_lines(text), 1), header.line, None):
        commented = _COMMENT.match(line)
        among_rows |= not commented and bool(line.strip())
        comment = line if commented else "".join(line.partition("#")[1:])
        if not among_rows or comment in seen or not mention.search(comment):
            continue
        seen.add(comment)
        labels = _as_header(number, comment[:100_000], names).labels
        if _is_other_header(labels, header, names, wanted):
            raise InputError(
                f"{path}, line {number}: {comment.strip()[:80]!r} names other columns than the header "
                f"on line {header.line}. Give joined files their columns in one order, or remove this line."
            )


def _is_other_header(labels: list[str], header: Header, names: Names, wanted: dict[str, Source]) -> bool:
    """A comment has to be as wide as the header, and name every variable or hold no ordinary word."""
    found = names.found(labels)
    if not found or len(list(filter(None, labels))) != len(list(filter(None, header.labels))):
        return False
    symbols = all(names.found([x]) or x in header.labels or _SYMBOL.fullmatch(x) for x in labels)
    try:
        return (symbols or len(found) >= names.fewest) and names.sources(labels, "") != wanted
    except InputError:
        return True


def _read_clean(lines: Iterator[str], header: Header, used: list[int]) -> Points | None:
    """Plain real numbers in full rows, at the speed of numpy's reader; None for anything else."""
    rows = (line for line in islice(lines, header.line, None) if line)
    first = next((line for line in rows if line.strip() and not _COMMENT.match(line)), None)
    if first is None:
        return None
    fields = [(str(index), "f8" if index in used else "U1") for index in range(len(header.labels))]
    separator = None if header.separator in (_BLANKS, _WHOLE_LINE) else header.separator
    try:
        table = np.loadtxt(
            chain([first], rows), np.dtype(fields), comments=None, delimiter=separator, quotechar='"', ndmin=1
        )
    except ValueError:
        return None
    if 0 not in used and np.isin(table["0"], list("#%!/ \t")).any():  # may be a row commented out
        return None
    return Points(np.stack([table[str(index)] for index in used], axis=1))


class _Rows:
    """Reads cell by cell, and names the line of whatever it cannot read."""

    def __init__(self, header: Header, used: list[int], exact: bool, path: str) -> None:
        self._header, self._used, self._exact, self._path = header, used, exact, path
        self._width = max(index for index, label in enumerate(header.labels) if label) + 1
        self._marks: set[str] = set()
        """The decimal marks of cells that can be read in one way only."""
        self._doubts: dict[str, tuple[int, str]] = {}
        """For each mark, the first line and cell in which it could separate thousands."""

    def read(self, text: str) -> Points:
        high, low = array("d"), array("d")
        for number, line in islice(enumerate(_lines(text), 1), self._header.line, None):
            if cells := self._cells(number, line):
                for column in self._used:
                    value, remainder = self._number(number, column, cells[column])
                    high.extend((value.real, value.imag))
                    if self._exact:
                        low.extend((remainder.real, remainder.imag))
        self._check_marks()
        values, remainders = (
            np.array(part).view(complex).reshape(-1, len(self._used)) for part in (high, low)
        )
        return Points(values, remainders if self._exact else None)

    def _cells(self, number: int, line: str) -> list[str] | None:
        """None for a line without a point: empty, a comment, or the header again."""
        if not line.strip(' \t,;"\x1a\xa0') or _COMMENT.match(line):
            return None
        labels = self._header.labels
        cells = _split(_TRAILING_COMMENT.sub("", line) if "#" in line else line, self._header.separator)
        if len(cells) < self._width and "#" in line:
            cells = _split(line, self._header.separator)
        if len(cells) > len(labels) and self._header.separator == "\t":  # aligned with runs of tabs
            cells = filled if len(filled := [cell for cell in cells if cell]) == len(labels) else cells
        if cells == labels or not any(cells):
            return None
        if len(cells) < self._width or any(cells[self._width :]):
            commas = self._header.separator == "," and len(cells) > self._width
            raise InputError(
                f"{self._path}, line {number}: {line.strip()[:80]!r} has {len(cells)} cell(s), but the "
                f"header on line {self._header.line} names {self._width}. "
                + ("With decimal commas, separate cells by semicolons." if commas else "Mend or remove it.")
            )
        return cells

    def _number(self, number: int, column: int, cell: str) -> tuple[complex, complex]:
        written = cell
        if not is_pair(cell):
            for mark in ".,":
                if mark in cell and _MAYBE_THOUSANDS.fullmatch(cell):
                    self._doubts.setdefault(mark, (number, cell))
                elif mark in cell:
                    self._marks.add(mark)
            cell = cell.replace(",", ".")
        try:
            return parse_cell(cell, self._exact)
        except ValueError:
            problem = f"{written[:80]!r} is not a number" if written else "the cell is empty"
            raise InputError(
                f"{self._path}, line {number}, column {self._header.labels[column]}: {problem}. "
                "Write it like 1.5, -2e-3, 3/7 or 1+2i, without brackets, units or thousands separators. "
                f"A row of units or a comment starts with #.{odd_character(written)}"
            ) from None

    def _check_marks(self) -> None:
        """Refuse 1,234 and 1.234 where the rest of the file leaves open whether they exceed a thousand."""
        for mark, (number, cell) in self._doubts.items():
            mixed = (self._marks | set(self._doubts)) - {mark}
            usual = mark == "." or self._header.separator == ";"
            if mixed or not (usual or mark in self._marks):
                raise InputError(
                    f"{self._path}, line {number}: {cell!r} could be {cell.replace(',', '.')} or "
                    f"{cell.replace(mark, '')}. Use decimal points throughout, and no thousands separators."
                )
