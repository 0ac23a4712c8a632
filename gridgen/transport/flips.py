"""What happens to the functions when roots change sign."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gridgen.transport.arrays import quads
from gridgen.transport.expansion import Relations
from gridgen.transport.jit import inlined, kernel
from gridgen.transport.lanes import COMPLEX_QUAD, REAL_QUAD, load, negate
from gridgen.transport.loops import span
from gridgen.transport.parity import Parities
from gridgen.transport.sheets import ERRORS, copy_sheet, put, value_at


class Flips(NamedTuple):
    odd: np.ndarray  # [function]: the roots that it changes sign with, as bits
    constraints: np.ndarray  # sets of roots of which only an even number may flip
    cells: np.ndarray  # [cell, (root, row, column)] of the reflections, sorted
    coefficient: np.ndarray


def mixed_slots(parities: Parities, orders: int) -> Iterator[tuple[int, int, int, Fraction]]:
    """The reflections order by order: root, row slot, column slot, coefficient."""
    for root, reflection in parities.reflections.items():
        for row, cells in reflection.items():
            for order in range(orders):
                yield from ((root, row * orders + order, column * orders + order, c) for column, c in cells)


def tabulate_flips(
    parities: Parities, orders: int, slots: list[int], relations: Relations, roots: list[int]
) -> Flips:
    def masks(given: Iterable[int]) -> np.ndarray:
        return np.array([sum((m >> r & 1) << i for i, r in enumerate(roots)) for m in given], dtype=np.int64)

    number = {slot: i for i, slot in enumerate(slots)}
    cells = [
        ((roots.index(root), number[row], number.get(slot, 0)), c * weight * (slot in number))
        for root, row, column, c in mixed_slots(parities, orders)
        if row in number
        for slot, weight in relations.get(column, {column: Fraction(1)}).items()
    ]
    return Flips(
        odd=masks(parities.masters[slot // orders] for slot in slots),
        constraints=masks(parities.constraints),
        cells=np.array([cell for cell, _ in cells], dtype=np.int32).reshape(-1, 3),
        coefficient=quads(c for _, c in cells),
    )


@inlined
def _is_odd(bits: int) -> bool:
    for width in (32, 16, 8, 4, 2, 1):
        bits ^= bits >> width
    return bits & 1 == 1


@kernel
def flip_roots(flips: Flips, roots: int, sheet: np.ndarray, spare: np.ndarray) -> bool:
    """Flip a set of roots, given as bits. False if the equation has no such symmetry."""
    for constraint in flips.constraints:
        if _is_odd(constraint & roots):
            return False
    for i in span(0, len(flips.odd)):
        if _is_odd(flips.odd[i] & roots):
            put(sheet, i, negate(value_at(sheet, i)))
    cells, value, variance = flips.cells, COMPLEX_QUAD, 0.0
    for j in span(0, len(cells)):
        root, row, column = cells[j, 0], cells[j, 1], cells[j, 2]
        if roots >> root & 1 == 0:
            continue
        if j == 0 or cells[j - 1, 0] != root:
            copy_sheet(sheet, spare)
        value = value + load(REAL_QUAD, flips.coefficient, j) * value_at(spare, column)
        variance += (flips.coefficient[j, 0] * spare[ERRORS, column]) ** 2
        if j + 1 == len(cells) or cells[j + 1, 0] != root or cells[j + 1, 1] != row:
            put(sheet, row, value)
            sheet[ERRORS, row], value, variance = math.sqrt(variance), COMPLEX_QUAD, 0.0
    return True
