"""Equations and boundary conditions as SeaSyde (arXiv:2205.03345) and NDSolve take them.

Derivative[1, 0][B1][x, y] == B1[x, y] eps/x        B1[1, 1] == 1 + eps^2 Pi^2/6
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.inputs.text import read_plain
from gridgen.system.expressions.numbers import is_function, walk
from gridgen.system.expressions.syntax import Call, Node, Number, Symbol
from gridgen.system.importers.derivatives import Derivatives, Entry
from gridgen.system.importers.document import (
    TITLE_HINT,
    integer,
    is_call,
    listing,
    plain_name,
    read_statements,
)
from gridgen.system.importers.implicit import solved

_DERIVATIVE = re.compile(r"(?:\bDerivative|\bD\[|'\[|\[Prime\])[^=]{0,300}==")
_ANY_DERIVATIVE = re.compile(r"\bDerivative\[|\bD\[|\w\]?'\[")

_COMMENT = re.compile(r"\(\*.*?\*\)|#[^\n]*", re.DOTALL)


class Conditions(NamedTuple):
    point: tuple[Node, ...]
    values: list[Node]
    """In the order of the masters."""


class _Equation(NamedTuple):
    master: str
    variable: str
    arguments: tuple[Node, ...]
    right: Node
    where: str


def holds_equations(path: Path) -> bool:
    text = read_plain(path)
    return bool(_DERIVATIVE.search(text) or ("==" in text and _ANY_DERIVATIVE.search(_COMMENT.sub("", text))))


def read_equation(files: list[Path]) -> Derivatives:
    equations = [_equation(item.node, item.where) for path in files for item in read_statements(path)]
    if not equations:
        raise InputError(f"{files[0]}: holds no equations")
    first = equations[0]
    found: dict[tuple[str, str], _Equation] = {}
    for each in equations:
        if each.arguments != first.arguments:
            raise InputError(f"{each.where}: {each.master} has other arguments than at {first.where}")
        if found.setdefault((each.variable, each.master), each).right != each.right:
            raise InputError(f"{each.where}: a second equation for {each.master} in {each.variable}")
    masters = {name: number for number, name in enumerate(dict.fromkeys(e.master for e in equations), 1)}
    result = Derivatives(f"a list of equations ({listing(map(str, files))})", used=set(files))
    result.size, result.masters = len(masters), tuple(masters)
    for variable in (str(plain_name(argument)) for argument in first.arguments):
        if missing := [name for name in masters if (variable, name) not in found]:
            raise InputError(
                f"{files[0]}: there is no equation in {variable} for {listing(missing)}. Add the file with it"
            )
        entries = [
            Entry(row, masters.get(column, 0), coefficient, each.where)
            for name, row in masters.items()
            for each in [found[variable, name]]
            for column, coefficient in _terms(each.right, each, masters)
        ]
        result.matrices[variable] = [entry for entry in entries if entry.column]
        result.sources[variable] = [entry for entry in entries if not entry.column]
    return result


def read_conditions(path: Path, masters: tuple[str, ...]) -> Conditions | None:
    """The conditions on ``masters``, all at one point; None if the file holds something else."""
    if not masters or not re.search(r"\]\s*(?:==|->|=)", read_plain(path)):
        return None
    values: dict[str, Node] = {}
    points, strays = set(), []
    for _, node, where in read_statements(path):
        sides = node.args if is_call(node, "Equal", "Rule", "Set") else ()
        name, point = _applied(sides[0]) if len(sides) == 2 else (None, ())
        if name not in masters:
            strays.append(where)
            continue
        points.add(point)
        if values.setdefault(name, sides[1]) != sides[1] or len(points) > 1:
            raise InputError(
                f"{where}: give each master once, all at one point; another point needs its own file"
            )
    if not values:
        return None
    if strays:
        raise InputError(f"{strays[0]}: expected a condition on one of {listing(masters)}. {TITLE_HINT}")
    if missing := [name for name in masters if name not in values]:
        raise InputError(f"{path}: there is no condition for {listing(missing)}; add it")
    return Conditions(points.pop(), [values[name] for name in masters])


def _applied(node: Node) -> tuple[str | None, tuple[Node, ...]]:
    """The name and the arguments of B1[x, y], B[1][x, y] or Subscript[B, 1][x, y]."""
    if not isinstance(node, Call) or not node.args:
        return None, ()
    return (_master(node.args[0]), node.args[1:]) if node.head == "Apply" else (node.head, node.args)


def _master(node: Node) -> str | None:
    """A master's name: B1 for Subscript[B, 1], and j[box,1,-1] as it is written."""
    if not isinstance(node, Call) or node.head == "Subscript":
        return plain_name(node)
    indices = [arg.name if isinstance(arg, Symbol) else integer(arg) for arg in node.args]
    if any(index is None or (isinstance(index, int) and abs(index) > 999) for index in indices):
        return None
    return f"{node.head}[{','.join(map(str, indices))}]"


def _equation(node: Node, where: str) -> _Equation:
    if sides := solved(node, lambda part: _derivative(part)[0] is not None):
        name, arguments, orders = _derivative(sides[0])
        names = [plain_name(argument) for argument in arguments]
        first_order = len(orders) == len(names) and orders.count(1) == 1 == len(orders) - orders.count(0)
        if name and first_order and None not in names and len(set(names)) == len(names):
            return _Equation(name, str(names[orders.index(1)]), arguments, sides[1], where)
    raise InputError(
        f"{where}: expected a first derivative of one master, in an equation linear in it. {TITLE_HINT}"
    )


def _derivative(node: Node) -> tuple[str | None, tuple[Node, ...], list[int | None]]:
    """The function, its arguments and the order of the derivative in each."""
    if is_call(node, "D") and len(node.args) == 2:
        name, arguments = _applied(node.args[0])
        return name, arguments, [int(argument == node.args[1]) for argument in arguments]
    match node:
        case Call("Apply", (Call("Apply", (Call("Derivative", orders), function)), *variables)):
            return _master(function), tuple(variables), list(map(integer, orders))
    return None, (), []


def _terms(node: Node, equation: _Equation, masters: dict[str, int]) -> Iterator[tuple[str, Node]]:
    """Each master in ``node`` with its coefficient. A source term has the name ""."""
    name, arguments = _applied(node)
    if name in masters and arguments == equation.arguments:
        yield name, Number(Fraction(1))
    elif is_call(node, "Plus"):
        for term in node.args:
            yield from _terms(term, equation, masters)
    elif is_call(node, "Times") and len(linear := [f for f in node.args if _holds(f, masters)]) == 1:
        others = [factor for factor in node.args if factor is not linear[0]]
        for name, coefficient in _terms(linear[0], equation, masters):
            yield name, Call("Times", (*others, coefficient))
    elif _holds(node, masters) or any(_is_unknown(part, equation) for part in walk(node)):
        raise InputError(
            f"{equation.where}: each term of the equation for {equation.master} may hold at most one master, "
            "which needs an equation of its own. Add the missing equations"
        )
    elif not _is_zero(node):
        yield "", node


def _is_unknown(node: Node, equation: _Equation) -> bool:
    """Whether ``node`` is written like a master."""
    known = isinstance(node, Call) and (
        is_function(node) or node.head in ("Plus", "Times", "Power", "Sqrt", "sqrt")
    )
    return not known and _applied(node)[1] == equation.arguments


def _is_zero(node: Node) -> bool:
    if is_call(node, "Plus", "Times"):
        return (all if node.head == "Plus" else any)(map(_is_zero, node.args))
    return integer(node) == 0


def _holds(node: Node, masters: dict[str, int]) -> bool:
    return any(_applied(part)[0] in masters for part in walk(node))
