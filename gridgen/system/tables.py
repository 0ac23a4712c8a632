"""The rows of a table, from a text file or written into the system file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.system.schema import TableSource
from gridgen.system.text import read_text
from gridgen.system.tomlfile import suggest

_INTEGER = re.compile(r"[+-]?[0-9]{1,9}")
_NUMBER = r"[+-]?[0-9.]+(?:[eE][+-]?[0-9]+|/[0-9]+)?"
_SEVERAL_NUMBERS = re.compile(rf"{_NUMBER}(?:\s+{_NUMBER})+")
"""Surplus columns, which would otherwise read as a product or a difference."""


class Row(NamedTuple):
    where: str
    cells: list[str]


def read_rows(source: TableSource, base: Path, where: str, columns: int) -> Iterator[Row]:
    """The rows that are not blank or comments. The last of the ``columns`` takes the rest of its line."""
    lines: Sequence[list[str] | str]
    if isinstance(source, str) and "\n" not in source:
        path = base / source
        lines, label = read_text(path).split("\n"), f"{path}, line"
    else:
        lines, label = source.split("\n") if isinstance(source, str) else source, f"{where}, row"
    for number, line in enumerate(lines, 1):
        cells = line.partition("#")[0].strip().split(None, columns - 1) if isinstance(line, str) else line
        if cells:
            yield Row(f"{label} {number}", cells)


def expect_columns(row: Row, *names: str) -> list[str]:
    if len(row.cells) != len(names):
        raise InputError(
            f"{row.where}: has {len(row.cells)} column(s). Give {', '.join(names)}, separated by blanks; "
            "a comment starts with #."
        )
    if _SEVERAL_NUMBERS.fullmatch(row.cells[-1]):
        raise InputError(
            f"{row.where}: has more than {len(names)} columns. Give {', '.join(names)}, "
            "the last as one expression, such as 1+2*I."
        )
    return row.cells


def read_integer(cell: str, what: str, where: str) -> int:
    if not _INTEGER.fullmatch(cell):
        raise InputError(
            f"{where}: the {what} should be an integer, not '{cell[:40]}'. A comment starts with #."
        )
    return int(cell)


class MasterIndex:
    """Finds a master by its name or by its number, which counts from 1."""

    def __init__(self, masters: Sequence[str]) -> None:
        self._masters = masters
        self._indices = {str(index + 1): index for index in range(len(masters))}
        self._indices.update({name: index for index, name in enumerate(masters)})

    def find(self, cell: str, where: str) -> int:
        index = self._indices.get(cell)
        if index is None and _INTEGER.fullmatch(cell):
            index = self._indices.get(str(int(cell)))
        if index is None:
            hint = (
                "" if _INTEGER.fullmatch(cell) else suggest(cell, self._masters) + " A comment starts with #."
            )
            raise InputError(
                f"{where}: '{cell[:40]}' is not a master. Masters count from 1 to {len(self._masters)}.{hint}"
            )
        return index
