"""A working folder of LINE (R. M. Prisco, J. Ronca, F. Tramontano, arXiv:2501.01943).

``N.txt`` is the matrix of line N of ``vars.txt``, in terms of d = 4 - 2 eps. Each folder under
``points`` has the point in ``info.txt`` and the Laurent coefficients in ``sol_interp.txt``.
"""

from __future__ import annotations

import re
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.inputs.text import read_plain
from gridgen.system.expressions.parser import parse_expression
from gridgen.system.expressions.syntax import Call, Node, Number
from gridgen.system.formats.table_cells import TITLE_HINT
from gridgen.system.importers.derivatives import Derivatives, Entry
from gridgen.system.importers.document import stem
from gridgen.system.importers.request import Selection
from gridgen.system.importers.thresholds import prescriptions

SOLUTION = "sol_interp"
_MOST_DIGITS = 60
_KEYS = re.MULTILINE | re.IGNORECASE
_PAIR = re.compile(r"\(\s*([^\s()]+)\s+([^\s()]+)\s*\)")


class Row(NamedTuple):
    text: str
    where: str


def recognises(files: list[Path]) -> bool:
    return {"vars", "0"} <= set(map(stem, files))


def read_equation(files: list[Path]) -> Derivatives:
    by_name = {stem(path): path for path in files}
    listed = by_name["vars"]
    equation = Derivatives(f"LINE's matrices ({listed.parent})", dimension="4 - 2*eps", used=set(files))
    variables = [row.text.strip() for row in _rows(listed)]
    if not variables or len(set(variables)) < len(variables) or str(len(variables)) in by_name:
        raise InputError(f"{listed}: expected one line for each matrix, with the name of its variable")
    for number, variable in enumerate(variables):
        if str(number) not in by_name:
            raise InputError(
                f"{listed}: names {len(variables)} variables, but {number}.txt is missing. {TITLE_HINT}"
            )
        equation.matrices[variable] = _matrix(by_name[str(number)], equation)
    if "MIs" in by_name:
        equation.masters = tuple("".join(row.text.split()) for row in _rows(by_name["MIs"]))
        if len(equation.masters) != equation.size:
            raise InputError(
                f"{by_name['MIs']}: has {len(equation.masters)} masters, "
                f"but the other files have {equation.size}. {TITLE_HINT}"
            )
    if cuts := by_name.get("branch_cuts"):
        equation.i0 = prescriptions(_bracketed(cuts, "branches"), variables, str(cuts))
    return equation


def solutions(folder: Path) -> list[Path]:
    """The files of values in a folder of one point, or in the folders of all points."""
    for points in (".", "*", "points/*"):
        patterns = (f"{points}/{inner}{SOLUTION}.*" for inner in ("", "sol/"))
        if found := sorted(path for pattern in patterns for path in folder.glob(pattern)):
            return found
    return []


def holds_solution(path: Path) -> bool:
    return stem(path) == SOLUTION


def read_point(solution: Path) -> dict[str, str]:
    info = _info(solution)
    point = {}
    for setting in _bracketed(info, "point"):
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals or name in point:
            raise InputError(f"{info}: expected NAME = VALUE once for each variable, found {setting[:40]!r}")
        point[name] = f"{pair[1]} + ({pair[2]})*I" if (pair := _PAIR.fullmatch(value)) else value
    return point


def read_solution(
    selection: Selection, masters: int, digits: int | None
) -> tuple[list[tuple[int, int, Node, str]], int]:
    """(master, power of eps, value, place) for each coefficient, and the number of digits trusted.

    LINE prints far more digits than its fit to values at small eps determines. The last order counts
    with the digits it was asked for, relative to the master's largest coefficient up to there. The fit
    loses more than prec / (ord + 1) digits with each order; lower orders are credited with half of that.
    """
    path, info = selection.path, _info(selection.path)
    rows, digits = [(row, _pair(row)) for row in _rows(path)], digits or _setting(info, "prec")
    count, rest = divmod(len(rows), masters)
    if rest or not count:
        raise InputError(f"{path}: has {len(rows)} values, which is no multiple of the {masters} masters")
    highest, gain = _setting(info, "ord"), _setting(info, "prec") / (2 * _setting(info, "ord") + 2)
    lowest = highest + 1 - count if selection.first_order is None else selection.first_order
    if selection.first_order is None and (lowest >= 0 or lowest % 2):
        raise InputError(
            f"{path}: {count} values for each master do not fit 'ord' in {info}. "
            "If the file is whole, give its first power of eps as --boundary FILE@ORDER"
        )
    values: list[tuple[int, int, Node, str]] = []
    for master in range(masters):
        size = Fraction(0)
        for order, (row, parts) in enumerate(rows[master * count : (master + 1) * count], lowest):
            size = max(size, *map(abs, parts))
            trusted = min(digits + int(gain * (lowest + count - 1 - order)), _MOST_DIGITS)
            marked = tuple(Number(part, size / 10**trusted or None, marked=True) for part in parts)
            values.append((master + 1, order, Call("Complex", marked), row.where))
    return values, digits


def _rows(path: Path) -> list[Row]:
    lines = (line.partition("#")[0] for line in read_plain(path).split("\n"))
    return [Row(line, f"{path}: line {number}") for number, line in enumerate(lines, 1) if line.strip()]


def _matrix(path: Path, equation: Derivatives) -> list[Entry]:
    rows, entries = _rows(path), []
    if not rows:
        raise InputError(f"{path}: the file is empty")
    for i, (text, where) in enumerate(rows, 1):
        cells = text.strip().split("\t" if "\t" in text or len(rows) == 1 else None)
        if len(cells) != len(rows):
            raise InputError(
                f"{where}: has {len(cells)} entries; expected {len(rows)}, separated by tabs. {TITLE_HINT}"
            )
        for j, cell in enumerate(cells, 1):
            if cell != "0":
                place = f"{where}, entry {j}"
                entries.append(Entry(i, j, parse_expression(cell, place), place))
    equation.set_size(len(rows), str(path))
    return entries


def _pair(row: Row) -> list[Fraction]:
    match = _PAIR.fullmatch(row.text.strip())
    nodes = [parse_expression(part, row.where) for part in match.groups()] if match else []
    parts = [node.value for node in nodes if isinstance(node, Number)]
    if len(parts) != 2:
        raise InputError(f"{row.where}: expected two numbers, as in (1.5 -2e-3). {TITLE_HINT}")
    return parts


def _info(solution: Path) -> Path:
    folder = solution.absolute().parent
    return (folder.parent if folder.name == "sol" else folder) / "info.txt"


def _setting(path: Path, key: str) -> int:
    match = re.search(rf"^[ \t]*{key}\w*[ \t]*:[ \t]*([0-9]{{1,4}})[ \t]*(?:#|$)", read_plain(path), _KEYS)
    if match is None:
        raise InputError(f"{path}: expected a line such as '{key}: 6'")
    return int(match[1])


def _bracketed(path: Path, key: str) -> list[str]:
    """The entries of ``key: [a, b, ...]``."""
    text = "\n".join(row.text for row in _rows(path))
    match = re.search(rf"^[ \t]*{key}[ \t]*:\s*\[([^\]]*)\]", text, _KEYS)
    if match is None:
        raise InputError(f"{path}: expected '{key}: [', a list separated by commas, and ']'")
    return [entry.strip() for entry in match[1].split(",") if entry.strip()]
