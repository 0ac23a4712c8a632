"""Reads a system file."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from gridgen.errors import InputError
from gridgen.inputs.text import read_text
from gridgen.inputs.toml import parse_toml, suggest, validate
from gridgen.system.builder import SystemBuilder
from gridgen.system.checks.regularity import regularity_mistake
from gridgen.system.checks.uniqueness import require_unique_solution
from gridgen.system.fingerprint import equation_fingerprint
from gridgen.system.formats.boundary_values import Entries, make_boundary, read_entries
from gridgen.system.formats.limit_values import Line, infinity_sign, line_along, read_terms, reciprocal
from gridgen.system.formats.schema import FORMAT, BoundaryTable, EquationTable, SystemFile, TableSource
from gridgen.system.formats.table_cells import ENTRIES, TERMS, TITLE_HINT, VALUES, Columns, Row
from gridgen.system.formats.table_rows import MasterIndex, read_rows
from gridgen.system.model import PLAIN, Boundary, Exact, Limit, System
from gridgen.system.naming import missing_orders
from gridgen.system.normal_form.rescaling import RemovablePoleError
from gridgen.system.program.builder import ProgramBuilder
from gridgen.system.program.reading import read_outputs

Resolver = Callable[[System, Limit, str], Boundary]
"""Turns a limit into an ordinary boundary. The series that do so lie in a later layer."""
Carrier = Callable[[System, tuple[Exact, ...]], Boundary]
"""Gives the masters at another point, for crossings. It comes from the same layer."""

_FURTHER_ORDERS = 2
"""Regularity at one order of eps constrains the order below, so it is imposed on more than are wanted."""


def read_system(path: Path | str, resolve: Resolver | None = None, carry: Carrier | None = None) -> System:
    """The system that a TOML file describes."""
    path = Path(path)
    return read_system_text(read_text(path), path.parent, str(path), resolve, carry)


def read_system_text(
    text: str,
    base: Path = Path(),
    where: str = "system",
    resolve: Resolver | None = None,
    carry: Carrier | None = None,
) -> System:
    """The system that TOML text describes. Files that it names are relative to ``base``."""
    return read_system_data(parse_toml(text, where, exact=True), base, where, resolve, carry=carry)


def read_system_data(
    data: dict[str, Any],
    base: Path = Path(),
    where: str = "system",
    resolve: Resolver | None = None,
    further: int = 0,
    carry: Carrier | None = None,
) -> System:
    """The system that the keys of a system file describe."""
    version = data.get("format")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{where}: has format {version}, and this gridgen reads up to {FORMAT}. Upgrade gridgen."
        )
    if "samples" in data and "variables" not in data:
        raise InputError(f"{where}: this is a job, not a system. Give the file that it names as 'system'.")
    for key in data:
        if key != "oneloop" and re.sub("[-_]", "", key.lower()) == "oneloop":
            raise InputError(f"{where}: {key}: unknown key.{suggest(key, ['oneloop'])}")
    file = validate(SystemFile, data, where)
    system, reader = _without_poles(
        file, base, where, (0,) * len(file.masters), file.equation.rescale, further
    )
    needed = tuple(map(max, reader.eps_powers, _unknown_orders(file, where)))
    if needed != reader.eps_powers:
        whole, (system, reader) = system, _without_poles(file, base, where, needed, True, further)
        system = _starting_as(system, whole)
    if reader.limits:
        system = _with_limits(system, reader, resolve)
    system = replace(
        system, cautions=tuple(_cautions(file, where)), loop=json.dumps(file.loop) if file.loop else ""
    )
    return _with_programs(system, reader, carry)


def _with_programs(system: System, reader: _Reader, carry: Carrier | None) -> System:
    """Add the outputs that were not expanded. They come last, since crossings need the boundary values."""
    file = reader.file
    rest = {name: formula for name, formula in file.outputs.items() if name not in reader.expanded}
    if not (rest or file.crossings or file.default_outputs):
        return system
    program = ProgramBuilder(system, reader.where, carry and partial(carry, system))
    read_outputs(
        program,
        file.model_copy(update={"outputs": rest}),
        reader.base,
        reader.where,
        names=partial(reader.builder.defined_value, program),
        masters=reader.builder.own_masters(program),
    )
    program.keep_outputs([*(name for name in program.outputs if name not in file.outputs), *file.outputs])
    return program.build()


def _without_poles(
    file: SystemFile, base: Path, where: str, powers: tuple[int, ...], rescale: bool, further: int
) -> tuple[System, _Reader]:
    """The system with its masters multiplied by at least these powers of eps, and the reader that made it."""
    while True:
        reader = _Reader(file, base, where, powers, further)
        try:
            return reader.system(), reader
        except RemovablePoleError as error:
            if not rescale:
                raise
            powers = error.powers


def _with_limits(system: System, reader: _Reader, resolve: Resolver | None) -> System:
    if resolve is None:
        raise InputError(
            f"{reader.where}: has a limit among its boundaries. Load it with gridgen.load_system."
        )
    boundaries, longer = list(system.boundaries), system
    if any(limit.regular_at for limit in reader.limits.values()):
        lowest, highest = system.orders
        changes = {"orders": (lowest, highest + _FURTHER_ORDERS), "boundary": [], "outputs": {}, "family": {}}
        longer = _Reader(
            reader.file.model_copy(update=changes), reader.base, reader.where, reader.eps_powers
        ).system()
    for index, limit in reader.limits.items():
        where = f"{reader.where}: boundary[{index + 1}]"
        boundaries.insert(index, resolve(longer if limit.regular_at else system, limit, where))
        if mistake := regularity_mistake(system, boundaries[index]):
            raise InputError(f"{where}: the approach runs within a singular surface: {mistake}")
    system = replace(system, boundaries=tuple(boundaries))
    require_unique_solution(system, reader.where)
    return system


def _unknown_orders(file: SystemFile, where: str) -> list[int]:
    """How many of its highest orders each master lacks at some boundary point.

    Multiplied by that power of eps, a master is known through the highest order. This makes a pole in the
    equation of each master that needs what is unknown, and removing it costs that master just those orders.
    """
    masters, counts = MasterIndex(file.masters), [0] * len(file.masters)
    for number, boundary in enumerate(file.boundary, 1):
        for name, last in boundary.known_through.items():
            master = masters.find(name, f"{where}: boundary[{number}].known_through")
            counts[master] = max(counts[master], file.orders[1] - max(last, file.orders[0] - 1))
    return counts


def _starting_as(system: System, whole: System) -> System:
    """Unknown orders take nothing from the start of a series, so each output starts as in ``whole``."""
    lowest = {output.name: output.orders[0] for output in whole.outputs}
    outputs = []
    for output in system.outputs:
        last = output.orders[1]
        outputs.append(replace(output, orders=(min(lowest.get(output.name, whole.orders[0]), last), last)))
    return replace(system, outputs=tuple(outputs))


def _cautions(file: SystemFile, where: str) -> Iterator[str]:
    masters, highest = MasterIndex(file.masters), file.orders[1]
    for number, boundary in enumerate(file.boundary, 1):
        place = f"{where}: boundary[{number}].assumed_zero_above"
        ends = {file.masters[masters.find(name, place)]: n for name, n in boundary.assumed_zero_above.items()}
        if short := {name: last for name, last in ends.items() if last < highest}:
            yield (
                f"boundary[{number}]: an exact series stopped before the others, so zero is assumed for "
                f"{missing_orders(short, highest)}. If it was cut short, results are wrong: move its entry "
                "from assumed_zero_above to known_through. If it is complete, delete that entry."
            )


class _Reader:
    def __init__(
        self, file: SystemFile, base: Path, where: str, eps_powers: tuple[int, ...], further: int = 0
    ) -> None:
        self.file, self.base, self.where, self.eps_powers = file, base, where, eps_powers
        self.limits: dict[int, Limit] = {}
        """By their place among the boundaries."""
        self.expanded: set[str] = set()
        """The outputs that the system has as expanded terms."""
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
            mix=file.equation.rescale,
            further=further,
            where=where,
        )

    def system(self) -> System:
        file, builder, where = self.file, self.builder, self.where
        for name, components in file.forms.items():
            builder.add_form(name, components)
        for polynomial, sign in file.i0.items():
            builder.add_prescription(polynomial, sign, f"{where}: i0.{polynomial}")
        self._read_equation(file.equation, f"{where}: equation")
        if file.equation.rescale:
            self.eps_powers = builder.rescale()
        for number, boundary in enumerate(file.boundary, 1):
            found = self._boundary(boundary, f"{where}: boundary[{number}]")
            if isinstance(found, Limit):
                self.limits[number - 1] = found
            else:
                builder.add_boundary(found)
        self._expand_outputs()
        for master, roots in file.odd.items():
            builder.set_odd(self.masters.find(master, f"{where}: odd"), roots, f"{where}: odd.{master}")
        system = builder.build(file.analytic)
        if self.limits and builder.mixing.new:
            raise InputError(
                f"{where}: boundary[{min(self.limits) + 1}]: a limit or unknown value cannot be used where "
                "only combinations of masters remove the poles in eps. Give all values at a regular point."
            )
        return self._with_family(system) if file.family else system

    def _expand_outputs(self) -> None:
        """A plain sum of masters is expanded, which fixes its fingerprint. All others become programs."""
        if self.file.definitions or self.file.abbreviations or self.file.crossings:
            return
        for name, formula in self.file.outputs.items():
            if formula.value is not None and formula.orders is None:
                with suppress(InputError):  # If it is a mistake, the program will say so.
                    self.builder.add_output(name, formula.value)
                    self.expanded.add(name)

    def _with_family(self, system: System) -> System:
        """The transport uses the family in place of the equation, so the two must still belong together."""
        keys = dict(self.file.family)
        if keys.pop("equation", None) != equation_fingerprint(system):
            raise InputError(
                f"{self.where}: family: the equation, its constants or its orders are no longer those of "
                "this one-loop family. Change the family file instead, and run 'gridgen derive' again."
            )
        return replace(system, family=json.dumps(keys))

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
        for row in self._matrix_rows(source, where, TERMS):
            form, i, j, coefficient = row.cells
            name = self._form_name(form, row.where)
            self.builder.add_term(name, find(i, row.where), find(j, row.where), coefficient, row.where)

    def _read_derivative(self, variable: str, source: TableSource, where: str) -> None:
        find = self.masters.find
        for row in self._matrix_rows(source, where, ENTRIES):
            i, j, expression = row.cells
            self.builder.add_derivative(
                variable, find(i, row.where), find(j, row.where), expression, row.where
            )

    def _matrix_rows(self, source: TableSource, where: str, columns: Columns) -> Iterator[Row]:
        """Rows for one entry add up, so a row that was pasted twice would silently double it."""
        seen: dict[tuple[str, ...], str] = {}
        for row in read_rows(source, self.base, where, columns):
            first = seen.setdefault(tuple(row.cells), row.where)
            if first != row.where:
                raise InputError(f"{row.where}: repeats {first}. Remove one, or give their sum in one row.")
            yield row
        if not seen and isinstance(source, str) and columns == TERMS:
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
            f"Define it under [letters] or [forms]. {TITLE_HINT}"
        )

    def _require_variables(self, names: Iterable[str], where: str, remedy: str) -> None:
        given = {self.builder.variable_index(name, where) for name in names}
        missing = [name for index, name in enumerate(self.file.variables) if index not in given]
        if missing:
            raise InputError(f"{where}: lacks {', '.join(missing)}. {remedy}")

    def _boundary(self, boundary: BoundaryTable, where: str) -> Boundary | Limit:
        scope, file = self.builder.scope, self.file
        self._require_variables(boundary.point, f"{where}.point", "Give a value for every variable.")
        texts = {name: boundary.point[name] for name in file.variables}
        finite = {name: "0" if infinity_sign(text) else text for name, text in texts.items()}
        point = tuple(scope.number(text, f"{where}.point.{name}") for name, text in finite.items())
        place = f"{where}.values"
        entries = read_entries(
            read_rows(boundary.values, self.base, place, VALUES), self.masters, file.orders, place
        )
        line: Line = {}
        if boundary.approach is not None or finite != texts:
            for name in boundary.approach or ():
                self.builder.variable_index(name, f"{where}.approach")
            line = line_along(
                texts, boundary.approach or {}, scope.number, (f"{where}.point.", f"{where}.approach.")
            )
        if line or boundary.regular_at or not all(parts for _, parts in entries.values()):
            return self._limit(boundary, point, line, entries, where)
        return make_boundary(point, entries, (len(file.masters), file.orders), scope.numbers, boundary.digits)

    def _limit(
        self, boundary: BoundaryTable, point: tuple[Exact, ...], line: Line, entries: Entries, where: str
    ) -> Limit:
        lowest, highest = self.file.orders
        inverted = tuple(k for k, (start, _) in enumerate(line.values()) if start is None)
        approach = tuple(reciprocal(step) if start is None else step for start, step in line.values()) or None
        if inverted and boundary.regular_at:
            raise InputError(
                f"{where}.regular_at: cannot go with a point at infinity. "
                "Give further terms of the behaviour there."
            )
        known = {key: entry for key, entry in entries.items() if entry[1]}
        given = read_terms(known, line, self.builder.scope.numbers, boundary.digits)
        ends = {self.masters.find(name, where): last for name, last in boundary.known_through.items()}
        count, terms = highest - lowest + 1, {}
        for master, shift in enumerate(self.eps_powers):
            last = min(ends.get(master, highest), highest - (0 if boundary.regular_at else shift))
            for order in range(lowest - shift, min(last, highest + _FURTHER_ORDERS - shift) + 1):
                # Below the lowest order a master is zero, unless it is unknown from the start.
                key = master, max(order, lowest)
                if key in known or key not in entries:
                    terms[master, order - lowest + shift] = given.get((master, order), {})
        through: list[Fraction] = []
        if any(own.keys() - {PLAIN} for own in given.values()):
            powers: list[list[Fraction]] = [[] for _ in self.eps_powers]
            for (master, _), own in terms.items():
                powers[master] += (power for power, _ in own)
            through = [max(own, default=Fraction(0)) for own in powers]
        regular = (self._changed(point, changes, f"{where}.regular_at") for changes in boundary.regular_at)
        return Limit(point, approach, count, terms, tuple(through), tuple(regular), inverted)

    def _changed(self, point: tuple[Exact, ...], changes: dict[str, str], where: str) -> tuple[Exact, ...]:
        coordinates = list(point)
        for name, text in changes.items():
            index = self.builder.variable_index(name, where)
            coordinates[index] = self.builder.scope.number(text, f"{where}.{name}")
        return tuple(coordinates)
