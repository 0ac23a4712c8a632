"""Which columns of a table hold which variable."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.inputs.typography import plain

_UNIT = re.compile(r"\s*(\[[^\]]*\]|\([^)]*\)|/\s*[kMGT]?eV\S*)$")
_PART = r"(?P<part>re|real|im|imag|imaginary)"
_PART_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<name>.+?)[\s_.-]*{_PART}",
        rf"(?P<name>.+?)[\s_]*[(\[]{_PART}[)\]]",
        rf"{_PART}\s*[(\[]\s*(?P<name>.+?)\s*[)\]]",
        rf"{_PART}[\s_.-]*(?P<name>.+)",
    )
]
_LONGEST_NAME = 200


class Source(NamedTuple):
    """The column of a variable, or of its real part if there is an ``imaginary`` one."""

    column: int
    imaginary: int | None = None


class Names:
    """Matches column names to ``variables``. ``others`` are variables that need no column.

    Letter case is ignored, except between variables that differ by nothing else, such as m2 and M2.
    Where columns have names, any one of the lists in ``instead`` will do in place of ``variables``.
    """

    def __init__(
        self, variables: Sequence[str], others: Sequence[str] = (), instead: Sequence[Sequence[str]] = ()
    ) -> None:
        self.variables, self._choices = tuple(variables), (*instead, variables)
        self.wanted = tuple(dict.fromkeys(name for choice in (variables, *instead) for name in choice))
        self.fewest = min(map(len, self._choices))
        self._known = tuple(dict.fromkeys((*self.wanted, *others)))

    def found(self, labels: Sequence[str]) -> set[str]:
        """The variables that some column is named after."""
        return {name for name, _ in self._columns(labels)}

    def sources(self, labels: Sequence[str], where: str) -> dict[str, Source]:
        """Where each variable is, or an error that says why that is unclear."""
        columns = self._columns(labels)
        for (name, _), indices in columns.items():
            if len(indices) > 1:
                both = " and ".join(f"{index + 1} ({labels[index]!r})" for index in indices[:2])
                raise InputError(f"{where}: columns {both} both give {name}. Remove or rename one.")
        found = self.found(labels)
        lacking = ([name for name in choice if name not in found] for choice in self._choices)
        if missing := min(lacking, key=len):
            note = " Letter case matters here." if any(len(self._alike(n)) > 1 for n in missing) else ""
            raise InputError(
                f"{where}: there is no column for {', '.join(missing)}; the columns are "
                f"{', '.join(labels)[:300]}.{note} Name a column after each variable, or fix its value."
            )
        return {name: _source(name, columns, where) for name in self.wanted if name in found}

    def _columns(self, labels: Sequence[str]) -> dict[tuple[str, str], list[int]]:
        """The columns of each (variable, part). A column in the variable's own case hides the others."""
        exact: dict[tuple[str, str], list[int]] = {}
        loose: dict[tuple[str, str], list[int]] = {}
        for index, label in enumerate(labels):
            for written, part in _readings(label):
                names = [written] if written in self._known else self._alike(written)
                if len(names) == 1:
                    if names[0] in self.wanted:
                        (exact if names[0] == written else loose).setdefault((names[0], part), []).append(
                            index
                        )
                    break
        return loose | exact

    def _alike(self, written: str) -> list[str]:
        return [name for name in self._known if name.casefold() == written.casefold()]


def _readings(label: str) -> list[tuple[str, str]]:
    """What a label may mean, the plainest first: (name, "" or "re" or "im")."""
    label = plain(label).strip().strip("\"'").strip()[:_LONGEST_NAME]
    readings = []
    for text in (label, _UNIT.sub("", label)):
        readings.append((text, ""))
        matches = (spelling.fullmatch(text) for spelling in _PART_SPELLINGS)
        readings += [(match["name"], match["part"][:2].lower()) for match in matches if match]
    return readings


def _source(name: str, columns: dict[tuple[str, str], list[int]], where: str) -> Source:
    whole, real, imaginary = (columns.get((name, part), [None])[0] for part in ("", "re", "im"))
    if whole is not None and real is None:
        return Source(whole, imaginary)
    if whole is None and real is not None and imaginary is not None:
        return Source(real, imaginary)
    raise InputError(f"{where}: give {name} as one column {name}, or as the two {name}_re and {name}_im.")


def used_columns(sources: Mapping[str, Source]) -> tuple[list[int], dict[str, Source]]:
    """The columns that hold variables, and the sources in a table of just those."""
    used = sorted({column for source in sources.values() for column in source if column is not None})
    return used, {
        name: Source(used.index(column), None if imaginary is None else used.index(imaginary))
        for name, (column, imaginary) in sources.items()
    }
