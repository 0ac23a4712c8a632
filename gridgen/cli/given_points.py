"""The points that a command is given: typed, in files, or in files with some coordinates typed."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridgen.cli.file_kinds import POINTS, require_kind
from gridgen.cli.points import named_values, numbers
from gridgen.double_double import split
from gridgen.errors import InputError
from gridgen.sampling.points import Points, joined
from gridgen.sampling.readers.columns import Names
from gridgen.sampling.readers.files import read_columns
from gridgen.system.model import Exact

if TYPE_CHECKING:
    from gridgen.interpolation.grid import Grid

_WHERE = "The point"
_ROUNDING = 1e-14
"""A column that repeats a fixed value may have been printed with 15 digits."""


class GivenPoints(NamedTuple):
    names: tuple[str, ...]
    points: Points
    typed: list[tuple[Exact, ...]]
    """The exact coordinates, unless the points come from files."""

    def exact(self) -> list[tuple[Exact, ...]]:
        """A file's numbers count as they were read."""
        high, low = self.points
        if not np.isfinite(high).all():
            raise InputError("A coordinate in the points file is NaN or infinite. Correct the point.")
        return self.typed or [
            tuple(
                Exact(Fraction(a.real) + Fraction(b.real), Fraction(a.imag) + Fraction(b.imag))
                for a, b in zip(*rows, strict=True)
            )
            for rows in zip(high.tolist(), (0 * high if low is None else low).tolist(), strict=True)
        ]


@dataclass(frozen=True)
class Coordinates:
    """The names in which points may be given: the variables, or else the axes if there are any."""

    variables: tuple[str, ...]
    constants: Mapping[str, Exact]
    fixed: Mapping[str, str] = field(default_factory=dict)
    """The values of the variables that may be left out."""
    axes: tuple[str, ...] = ()

    @classmethod
    def of_grid(cls, grid: Grid) -> Coordinates:
        fixed = {name: str(value) for name, value in grid.spec.fixed.items() if name in grid.variables}
        axes = grid.axes if getattr(grid.spec, "variables", None) else ()
        return cls(grid.variables, grid.system.constants, fixed, axes)

    def read(
        self, words: Sequence[str], options: Sequence[str], file: Path | None, exact: bool = False
    ) -> GivenPoints:
        """The points in a command's positional ``words``, in its --point ``options`` and in --points."""
        files, typed = self._files_and_text(words)
        files += [] if file is None else [file]
        texts = [text for text in (typed, *options) if text]
        if files:
            given = self._from_files(files, named_values(texts, _WHERE, self._known), exact)
        else:
            given = self._from_texts(texts)
        if given.names != self.variables and given.points.high.imag.any():
            raise InputError(f"The axes {', '.join(self.axes)} are real. Leave out the imaginary parts.")
        return given

    @property
    def _known(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.axes, *self.variables)))

    def _needs(self) -> dict[tuple[str, ...], list[str]]:
        """Each choice of coordinates, with the names that it cannot do without."""
        choices = [self.axes, self.variables]  # The axes come first, since their map may have no inverse.
        if set(self.axes) <= set(self.variables):
            choices.reverse()
        return {choice: [name for name in choice if name not in self.fixed] for choice in choices if choice}

    def _choice(self, *given: Mapping[str, object]) -> tuple[str, ...]:
        """The coordinates that all of the points are given in."""
        for choice, needed in self._needs().items():
            if all(name in each for each in given for name in needed):
                return choice
        forms = " or ".join(" ".join(f"{name}=..." for name in needed) for needed in self._needs().values())
        raise InputError(
            f"Give all points in the same coordinates, each once, as in: {forms} "
            "(typed, or as the columns of a points file, named by itself or with --points)."
        )

    def _files_and_text(self, words: Sequence[str]) -> tuple[list[Path], str]:
        if not any("=" in word or "->" in word for word in words):
            return list(map(Path, words)), ""
        files, typed = [], []
        for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
            # The shell splits s = 2 * m2 into words, which may happen to be the names of files.
            in_formula = before.endswith(tuple("=>+-*/^(")) or after.startswith(("=", "->"))
            is_setting = word.partition("=")[0] in self._known and not Path(word).suffix[1:].isalpha()
            if os.path.exists(word) and not os.path.isdir(word) and not (in_formula or is_setting):
                files.append(Path(word))
            else:
                typed.append(word)
        return files, " ".join(typed)

    def _from_texts(self, texts: list[str]) -> GivenPoints:
        """A text that only adds names continues the point before it, as in --point s=9 --point t=-2."""
        points: list[dict[str, str]] = [{}]
        for given in (named_values([text], _WHERE, self._known) for text in texts):
            if points[-1].keys() & given.keys():
                points.append({})
            points[-1] |= given
        names, rows = self._choice(*points), []
        for point in points:
            values = numbers({**self.fixed, **point}, self.constants, _WHERE)
            self._require_consistent(names, {name: np.array(complex(values[name])) for name in point}, point)
            rows.append(tuple(values[name] for name in names))
        parts = np.array([[_high_and_low(value) for value in row] for row in rows])
        return GivenPoints(names, Points(parts[..., 0], parts[..., 1]), rows)

    def _from_files(self, files: list[Path], typed: dict[str, str], exact: bool) -> GivenPoints:
        enough = [[name for name in needed if name not in typed] for needed in self._needs().values()]
        if not all(enough):
            raise InputError("Give either whole points as NAME=VALUE, or a points file.")
        wanted = Names([name for name in self.variables if name not in typed], (), [*enough, self._known])
        tables = []
        for path in files:
            require_kind(str(path), POINTS)
            tables.append(table := read_columns(path, wanted, exact))
            if twice := [name for name in typed if name in table]:
                raise InputError(
                    f"{path}: has a column for {twice[0]}. Leave out {twice[0]}={typed[twice[0]]}."
                )
        names = self._choice(*(table | typed for table in tables))
        values, batches = numbers({**self.fixed, **typed}, self.constants, _WHERE), []
        for table in tables:
            count = len(next(iter(table.values())).high)
            for name in values.keys() - table.keys():
                table[name] = Points(*(np.full(count, part) for part in _high_and_low(values[name])))
            self._require_consistent(names, {name: column.high for name, column in table.items()}, typed)
            high, low = zip(*(table[name] for name in names), strict=True)
            batches.append(Points(np.stack(high, axis=1), np.stack(low, axis=1) if exact else None))
        return GivenPoints(names, joined(batches), [])

    def _require_consistent(
        self, names: tuple[str, ...], given: Mapping[str, np.ndarray], typed: Mapping[str, str]
    ) -> None:
        """A value besides the chosen coordinates would be ignored. Only a file may hold both kinds."""
        fixed = numbers(self.fixed, self.constants, _WHERE)
        for name in (name for name in given if name not in names):
            if name in fixed and not np.allclose(given[name], complex(fixed[name]), _ROUNDING, 0):
                raise InputError(f"This grid holds only {name} = {self.fixed[name]}. Leave {name} out.")
            if name in typed and name not in fixed:
                raise InputError(f"{_WHERE}: {name} follows from {', '.join(names)}. Leave it out.")


def _high_and_low(value: Exact) -> np.ndarray:
    return np.array(split(value.re)) + 1j * np.array(split(value.im))
