"""Reads a system file."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from gridgen.errors import InputError
from gridgen.system.builder import SystemBuilder
from gridgen.system.model import Boundary, System
from gridgen.system.rescaling import RemovablePoleError
from gridgen.system.schema import FORMAT, BoundaryTable, EquationTable, SystemFile, TableSource
from gridgen.system.tables import MasterIndex, Row, expect_columns, read_rows
from gridgen.system.text import read_text
from gridgen.system.tomlfile import parse_toml, suggest, validate
from gridgen.system.values import make_boundary, read_entries


def read_system(path: Path | str) -> System:
    """The system that a TOML file describes."""
    path = Path(path)
    return read_system_text(read_text(path), path.parent, str(path))


def read_system_text(text: str, base: Path = Path(), where: str = "system") -> System:
    """The system that TOML text describes. Files that it names are relative to ``base``."""
    return read_system_data(parse_toml(text, where, exact=True), base, where)


def read_system_data(data: dict[str, Any], base: Path = Path(), where: str = "system") -> System:
    """The system that the keys of a system file describe."""
    version = data.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{where}: has format {version}, and this gridgen reads up to {FORMAT}. Upgrade gridgen."
        )
    file = validate(SystemFile, data, where)
    eps_powers: tuple[int, ...] = ()
    while True:
        try:
            return _Reader(file, base, where, eps_powers).system()
        except RemovablePoleError as error:
            if not file.equation.rescale:
                raise
            eps_powers = error.powers


class _Reader:
    def __init__(self, file: SystemFile, base: Path, where: str, eps_powers: tuple[int, ...]) -> None:
        self.file, self.base, self.where = file, base, where
        self.masters = MasterIndex(file.masters)
        self.builder = SystemBuilder(
            file.name or Path(where).name.partition(".")[0],
            file.variables,
            file.masters,
            file.orders,
            constants=file.constants,
            roots=file.roots,
            letters=file.letters,
            factor=file.equation.factor,
            eps_powers=eps_powers,
            where=where,
        )

    def system(self) -> System:
        file, builder, where = self.file, self.builder, self.where
        for name, components in file.forms.items():
            builder.add_form(name, components)
        for polynomial, sign in file.i0.items():
            builder.add_prescription(polynomial, sign, f"{where}: i0.{polynomial}")
        self._read_equation(file.equation, f"{where}: equation")
        for number, boundary in enumerate(file.boundary, 1):
            builder.add_boundary(self._boundary(boundary, f"{where}: boundary[{number}]"))
        for name, expression in file.outputs.items():
            builder.add_output(name, expression)
        for master, roots in file.odd.items():
            builder.set_odd(self.masters.find(master, f"{where}: odd"), roots, f"{where}: odd.{master}")
        return builder.build(file.analytic)

    def _read_equation(self, equation: EquationTable, where: str) -> None:
        if equation.table is None and equation.derivatives is None:
            raise InputError(f"{where}: give either table or derivatives.")
        if equation.table is not None:
            self._read_table(equation.table, f"{where}.table")
        if equation.derivatives is not None:
            where = f"{where}.derivatives"
            self._require_variables(equation.derivatives, where, "Give [] for a matrix that is zero.")
            for variable in self.file.variables:
                self._read_derivative(variable, equation.derivatives[variable], f"{where}.{variable}")

    def _read_table(self, source: TableSource, where: str) -> None:
        find = self.masters.find
        for row in self._matrix_rows(source, where, 4):
            form, i, j, coefficient = expect_columns(row, "letter or form", "row", "column", "coefficient")
            name = self._form_name(form, row.where)
            self.builder.add_term(name, find(i, row.where), find(j, row.where), coefficient, row.where)

    def _read_derivative(self, variable: str, source: TableSource, where: str) -> None:
        find = self.masters.find
        for row in self._matrix_rows(source, where, 3):
            i, j, expression = expect_columns(row, "row", "column", "expression")
            self.builder.add_derivative(
                variable, find(i, row.where), find(j, row.where), expression, row.where
            )

    def _matrix_rows(self, source: TableSource, where: str, columns: int) -> Iterator[Row]:
        """Rows for one entry add up, so a row that was pasted twice would silently double it."""
        seen: dict[tuple[str, ...], str] = {}
        for row in read_rows(source, self.base, where, columns):
            first = seen.setdefault(tuple(row.cells), row.where)
            if first != row.where:
                raise InputError(f"{row.where}: repeats {first}. Remove one, or give their sum in one row.")
            yield row
        if not seen and isinstance(source, str) and columns == 4:
            raise InputError(f"{where}: holds no rows. Check the file; give [] for an equation that is zero.")

    def _form_name(self, cell: str, where: str) -> str:
        known = self.builder.named_forms
        if cell in known:
            return cell
        if cell.isdecimal() and f"W{cell}" in known:
            return f"W{cell}"
        name = f"W{cell}" if cell.isdecimal() else cell
        raise InputError(
            f"{where}: the letter '{name[:40]}' is not defined.{suggest(name, known)} "
            "Define it under [letters] or [forms]; a comment starts with #."
        )

    def _require_variables(self, names: Iterable[str], where: str, remedy: str) -> None:
        given = {self.builder.variable_index(name, where) for name in names}
        missing = [name for index, name in enumerate(self.file.variables) if index not in given]
        if missing:
            raise InputError(f"{where}: lacks {', '.join(missing)}. {remedy}")

    def _boundary(self, boundary: BoundaryTable, where: str) -> Boundary:
        scope, file = self.builder.scope, self.file
        self._require_variables(boundary.point, f"{where}.point", "Give a value for every variable.")
        point = tuple(scope.number(boundary.point[name], f"{where}.point.{name}") for name in file.variables)
        where = f"{where}.values"
        entries = read_entries(
            read_rows(boundary.values, self.base, where, 5), self.masters, file.orders, where
        )
        return make_boundary(point, entries, (len(file.masters), file.orders), scope.numbers, boundary.digits)
