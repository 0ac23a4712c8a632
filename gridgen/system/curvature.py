"""Integrability. With d f = A f, mixed derivatives agree where F f = 0, for the curvature F = dA - A ^ A.

F is taken on two pseudo-random directions at a pseudo-random point near a boundary point, whose roots it
continues. It usually vanishes as a matrix, but it need only vanish on the solution.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import acb, ctx

from gridgen.system.grading import is_canonical
from gridgen.system.local import BITS, Ball, Local, Point, ball, coefficient_ball, displaced, dot
from gridgen.system.model import Boundary, Exact, RationalForm, System

Series = list[dict[int, Ball]]
"""[order][master], from the lowest order; masters that are left out vanish."""
Matrix = dict[tuple[int, int], dict[int, Ball]]
"""[power of eps, column][row]."""

_NEAR, _TOUCHING = Fraction(1, 16), Fraction(1, 10**40)
_TOUCHING_ERROR = 1e-16
"""How much the masters may change over _TOUCHING, which at a root's zero enters by its square root."""


class Defect(NamedTuple):
    """The rows whose mixed derivatives differ at the lowest order at which any do, counted from 0."""

    order: int
    rows: tuple[int, ...]


def find_defect(system: System, flipped: Collection[int] = ()) -> Defect | None:
    """Where the equation provably has no solution with its boundary values, with some roots ``flipped``."""
    if len(system.variables) < 2:
        return None
    with ctx.workprec(BITS):
        for boundary in system.boundaries:
            curvature = Curvature(near(system, boundary.point, flipped))
            if curvature.defect(_any_vector(system)) and (
                defect := _on_solution(curvature, boundary, flipped)
            ):
                return defect
    return None


def is_flat(system: System) -> bool:
    """Whether the curvature vanishes as a matrix, so that any boundary values have a solution."""
    if len(system.variables) < 2:
        return True
    with ctx.workprec(BITS):
        places = (near(system, boundary.point) for boundary in system.boundaries)
        return not any(Curvature(place).defect(_any_vector(system)) for place in places)


def defect_at(system: System, known: Boundary) -> Defect | None:
    """Where the curvature does not vanish on the masters' values at a regular point."""
    with ctx.workprec(BITS):
        return Curvature(Local(system, known.point)).defect(_values(known))


def near(system: System, point: Point, flipped: Collection[int] = (), seed: int = 1) -> Local:
    """A generic place near a boundary point."""
    return Local(system, displaced(point, _NEAR, seed), _beside(system, point, flipped))


def direction(point: Point, seed: int) -> list[int]:
    draw = random.Random(f"direction {seed}")
    return [draw.choice((-1, 1)) * draw.randrange(2**18, 2**20) for _ in point]


class Curvature:
    def __init__(self, place: Local) -> None:
        self.system = place.system
        u, v = direction(place.point, 0), direction(place.point, 1)
        self.place = place
        self._along_u, self._along_v = _connection(place, u), _connection(place, v)
        self._curl = _assemble(self.system, [place.curl(form, u, v) for form in self.system.forms])

    def defect(self, f: Series) -> Defect | None:
        total = _apply(self._curl, f)
        _apply(self._along_v, _apply(self._along_u, f), total)
        _apply(self._along_u, _apply(self._along_v, f), total, -1)
        for order, column in enumerate(total):
            if rows := sorted(row for row, value in column.items() if not value.contains(0)):
                return Defect(order, tuple(rows))
        return None


def _on_solution(curvature: Curvature, boundary: Boundary, flipped: Collection[int]) -> Defect | None:
    """Iterated integrals of dlog forms are independent over algebraic functions, so there F must vanish on
    the whole span of the solution. With other forms only the boundary values themselves are a witness.
    """
    system = curvature.system
    if not is_canonical(system) or any(isinstance(form, RationalForm) for form in system.forms):
        return Curvature(_beside(system, boundary.point, flipped)).defect(_values(boundary, _TOUCHING_ERROR))
    f = _values(boundary)
    for order in range(1, len(f) - 2):  # F is of order eps^2
        place = near(system, boundary.point, flipped, seed=order + 1)
        _apply(_connection(place, direction(place.point, order + 1)), [f[order - 1]], [{}, f[order]])
    return curvature.defect(f)


def _beside(system: System, point: Point, flipped: Collection[int]) -> Local:
    """The place next to a point, which may be singular."""
    place = Local(system, point, flipped=flipped)
    return Local(system, displaced(point, _TOUCHING, 0), flipped=flipped) if place.vanishing else place


def _any_vector(system: System) -> Series:
    draw = random.Random(0)
    lowest = {master: acb(draw.randrange(1, 2**30)) for master in range(len(system.masters))}
    return [lowest, *({} for _ in range(*system.orders))]


def _values(boundary: Boundary, slack: float = 0.0) -> Series:
    """Generous balls, since the digits that a file claims are not under test here."""
    series = []
    largest = max(abs(complex(value)) for row in boundary.values for value in row)
    for values, errors in zip(
        zip(*boundary.values, strict=True), zip(*boundary.errors, strict=True), strict=True
    ):
        radii = (1e3 * error + slack * largest for error in errors)
        pairs = enumerate(zip(values, radii, strict=True))
        series.append({i: ball(x, radius) for i, (x, radius) in pairs if radius or x != Exact(Fraction(0))})
    return series


def _connection(place: Local, along: Sequence[int]) -> Matrix:
    return _assemble(place.system, [dot(components, along) for components in place.forms])


def _assemble(system: System, forms: Sequence[Ball]) -> Matrix:
    matrix: Matrix = defaultdict(dict)
    present = [not form.is_zero() for form in forms]
    products: dict[tuple[int, int, int], Ball] = {}
    for form, row, column, power, coefficient in system.terms:
        if present[form]:
            key = form, coefficient.numerator, coefficient.denominator
            if key not in products:
                products[key] = forms[form] * coefficient_ball(coefficient)
            rows = matrix[power, column]
            rows[row] = rows[row] + products[key] if row in rows else products[key]
    return matrix


def _apply(matrix: Matrix, f: Series, total: Series | None = None, sign: int = 1) -> Series:
    """Add ``sign * matrix * f`` to ``total``, as far as its orders reach."""
    total = [{} for _ in f] if total is None else total
    for (power, column), rows in matrix.items():
        for source, target in zip(f, total[power:], strict=False):
            if column in source:
                value = sign * source[column]
                for row, entry in rows.items():
                    target[row] = target.get(row, 0) + entry * value
    return total
