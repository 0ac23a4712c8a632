"""The rows of a table, from a text file or written into the system file."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from gridgen.errors import InputError
from gridgen.inputs.text import read_plain
from gridgen.inputs.toml import suggest
from gridgen.inputs.typography import odd_character, plain
from gridgen.system.formats.schema import TableSource
from gridgen.system.formats.table_cells import TITLE_HINT, Columns, Line, Row, split_rows

_INTEGER = re.compile(r"[+-]?[0-9]{1,9}")


def read_rows(source: TableSource, base: Path, where: str, columns: Columns) -> Iterator[Row]:
    """The rows that are not blank or comments."""
    lines: Sequence[list[str] | str]
    if isinstance(source, str) and "\n" not in source:
        path = base / source
        lines, label = read_plain(path).split("\n"), f"{path}, line"
    else:
        lines, label = plain(source).split("\n") if isinstance(source, str) else source, f"{where}, row"
    return split_rows([Line(f"{label} {number}", line) for number, line in enumerate(lines, 1)], columns)


def read_integer(cell: str, what: str, where: str) -> int:
    if not _INTEGER.fullmatch(cell):
        raise InputError(
            f"{where}: the {what} should be an integer, not '{cell[:40]}'.{odd_character(cell)} {TITLE_HINT}"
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
            hint = "" if _INTEGER.fullmatch(cell) else suggest(cell, self._masters) + f" {TITLE_HINT}"
            raise InputError(
                f"{where}: '{cell[:40]}' is not a master. Masters count from 1 to {len(self._masters)}.{hint}"
            )
        return index
