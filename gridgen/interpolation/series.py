"""Finding a point's cell, and summing the cell's series there.

Columns go in groups of four, which fill one vector of eight doubles, and each group keeps only the terms
that it needs. Points are sorted by cell and taken four at a time, so a coefficient is loaded once for all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridgen.interpolation.cells import Tree
from gridgen.interpolation.fit import Fit
from gridgen.interpolation.frame import side
from gridgen.sampling.domain import LOWER, UPPER
from gridgen.sampling.program import Operation, Program
from gridgen.sampling.surfaces import SurfaceTable
from gridgen.transport.jit import entry, inlined, kernel
from gridgen.transport.lanes import Value, Zero, at, cast, fma, load, store
from gridgen.transport.status import Status

GROUP = 4
OUTSIDE, MISSING = -1, -2
"""In place of a cell."""

_ADD, _MULTIPLY, _DIVIDE, _SQRT, _COPYSIGN, _MIN, _MAX, _POWER, _LOG = map(int, Operation)
_NO_VALUE, _OUTSIDE_GRID, _FAILED = int(Status.SINGULAR), int(Status.OUTSIDE_GRID), int(Status.FAILED_SAMPLES)
_ENDS = 1e-14
"""Rounding may put a point this far beyond a plain end of a range, relative to the ends' size."""
_EIGHT: Value = Zero(8, False, False)
_FOUR: Value = Zero(4, False, False)
_ONE: Value = Zero(1, False, False)


class Atlas(NamedTuple):
    program: Program
    patches: np.ndarray  # [patch, axis, (lower register, upper register, grading)]
    spans: np.ndarray  # [grading, (first, last)]
    tree: Tree


class Series(NamedTuple):
    """The fits of some cells."""

    status: np.ndarray  # uint8 [cell]
    sides: np.ndarray  # int8 [cell, surface]: the side that a point must be on, or 0
    errors: np.ndarray  # [cell, column]
    first: np.ndarray  # [cell * groups + group]: offsets into the entries
    term: np.ndarray  # int32 [entry]
    coefficient: np.ndarray  # [entry, 8]


def pack(fit: Fit, sides: np.ndarray, known: np.ndarray) -> Series:
    """The series of one cell, without the terms that its allowance covers."""
    padding = -len(known) % GROUP
    terms, groups = len(fit.coefficients), (len(known) + padding) // GROUP
    coefficients = np.pad(fit.coefficients, ((0, 0), (0, padding))).reshape(terms, groups, GROUP)
    allowance = np.pad(fit.allowance, (0, padding)).reshape(groups, GROUP) + 1e-300
    sizes = np.abs(coefficients)
    order = np.argsort((sizes / allowance).max(axis=2), axis=0, kind="stable")
    sums = np.take_along_axis(sizes, order[:, :, None], axis=0).cumsum(axis=0)
    kept = np.empty((terms, groups), bool)
    np.put_along_axis(kept, order, (sums > allowance).any(axis=2), axis=0)
    errors = np.pad(fit.errors, (0, padding)) + (sizes * ~kept[:, :, None]).sum(axis=0).ravel()
    unknown = np.pad(~known, (0, padding)).reshape(groups, GROUP)
    coefficients[0, unknown], errors[unknown.ravel()] = complex(np.nan, np.nan), np.nan
    kept[0] |= unknown.any(axis=1)
    group, term = np.nonzero(kept.T)
    first = np.concatenate([[0], kept.sum(axis=0).cumsum()])
    status = np.array([fit.status], np.uint8)
    return Series(
        status, sides[None], errors[None], first, term.astype(np.int32), coefficients[term, group].view(float)
    )


def join(parts: Sequence[Series]) -> Series:
    joined = Series(*map(np.concatenate, zip(*parts, strict=True)))
    return joined._replace(first=np.concatenate([[0], *(np.diff(part.first) for part in parts)]).cumsum())


@entry
def locate(
    atlas: Atlas, coordinates: np.ndarray, registers: np.ndarray, cells: np.ndarray, local: np.ndarray
) -> None:
    """The cell of each point, and the point's place in it from -1 to 1."""
    branches, bounds, axes = atlas.tree.branches, atlas.tree.bounds, coordinates.shape[1]
    for p in range(len(coordinates)):
        for axis in range(axes):
            registers[axis] = coordinates[p, axis]
        _run(atlas.program.code, registers)
        node = 0
        while node < len(atlas.patches) and not _enter(atlas.patches[node], atlas.spans, registers, local[p]):
            node += 1
        if node == len(atlas.patches):
            cells[p] = OUTSIDE
            continue
        while branches[node, 0] >= 0:
            axis, child = branches[node, 0], branches[node, 1]
            node = child + (local[p, axis] > bounds[child, axis, 1])
        cells[p] = MISSING if branches[node, 1] < 0 else branches[node, 1]
        for axis in range(axes):
            lower, upper = bounds[node, axis, 0], bounds[node, axis, 1]
            local[p, axis] = (2 * local[p, axis] - (lower + upper)) / (upper - lower)


@inlined
def _run(code: np.ndarray, registers: np.ndarray) -> None:
    for step in range(len(code)):
        operation, x, y = code[step, 0], registers[code[step, 2]], registers[code[step, 3]]
        if operation == _ADD:
            result = x + y
        elif operation == _MULTIPLY:
            result = x * y
        elif operation == _DIVIDE:
            result = x / y
        elif operation == _SQRT:
            result = np.sqrt(x)
        elif operation == _COPYSIGN:
            result = math.copysign(x, y)
        elif operation == _POWER:
            result = np.power(x, y)
        elif operation == _LOG:
            result = np.log(x)
        else:
            result = x if np.isnan(x) or (x < y if operation == _MIN else x > y) else y
        registers[code[step, 1]] = result


@inlined
def _enter(patch: np.ndarray, spans: np.ndarray, registers: np.ndarray, unit: np.ndarray) -> bool:
    """Whether a point lies in a patch, and if so its unit coordinates."""
    for axis in range(len(patch)):
        x, lower, upper, grading = (
            registers[axis],
            registers[patch[axis, 0]],
            registers[patch[axis, 1]],
            patch[axis, 2],
        )
        slack = _ENDS * (abs(lower) + abs(upper))
        if not (lower - slack <= x <= upper + slack and lower < upper):
            return False
        x = min(max(x, lower), upper)
        before = x - lower if grading & LOWER else upper - lower
        after = upper - x if grading & UPPER else upper - lower
        graded = np.log(before / after) if grading else (x - lower) / after
        unit[axis] = (graded - spans[grading, 0]) / (spans[grading, 1] - spans[grading, 0])
        if not 0 <= unit[axis] <= 1:
            return False
    return True


@entry
def screen(
    series: Series,
    surfaces: SurfaceTable,
    slots: np.ndarray,
    coordinates: np.ndarray,
    cells: np.ndarray,
    status: np.ndarray,
) -> None:
    """Replace each cell by its slot in the series, or by -1 if it has no value for the point."""
    for p in range(len(cells)):
        slot = -1 if cells[p] < 0 else slots[cells[p]]
        status[p] = series.status[slot] if slot >= 0 else _OUTSIDE_GRID if cells[p] == OUTSIDE else _FAILED
        for surface in range(series.sides.shape[1] if status[p] < _NO_VALUE else 0):
            wanted = series.sides[slot, surface]
            if wanted != 0 and side(surfaces, surface, coordinates[p]) != wanted:
                status[p] = _OUTSIDE_GRID
        cells[p] = slot if status[p] < _NO_VALUE else -1


@entry
def evaluate(
    series: Series,
    slots: np.ndarray,
    order: np.ndarray,
    local: np.ndarray,
    chebyshev: np.ndarray,
    basis: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
) -> None:
    """``order`` sorts the points by slot. ``chebyshev`` [degree, 4] and ``basis`` [term, 4] are scratch."""
    groups, i = errors.shape[1] // GROUP, 0
    while i < len(order):
        slot, last = slots[order[i]], i
        if slot < 0:
            values[order[i]], errors[order[i]], i = np.nan, np.nan, i + 1
            continue
        while last < i + 3 and last + 1 < len(order) and slots[order[last + 1]] == slot:
            last += 1
        four = order[i], order[min(i + 1, last)], order[min(i + 2, last)], order[last]
        _expand(local, four, chebyshev, basis)
        for group in range(groups):
            _sum(series, slot * groups + group, basis, four, groups, group, values)
        for k in range(i, last + 1):
            for group in range(groups):
                store(errors, order[k] * groups + group, load(_FOUR, series.errors, slot * groups + group))
        i = last + 1


@kernel
def _expand(local: np.ndarray, four: tuple[int, ...], chebyshev: np.ndarray, basis: np.ndarray) -> None:
    """The products of Chebyshev polynomials at four points."""
    nodes, size = len(chebyshev), 1
    store(basis, 0, cast(_FOUR, 1.0))
    for axis in range(local.shape[1]):
        for lane in range(4):
            chebyshev[0, lane], chebyshev[1, lane] = 1.0, local[four[lane], axis]
        older, old = load(_FOUR, chebyshev, 0), load(_FOUR, chebyshev, 1)
        twice = old + old
        for degree in range(2, nodes):
            older, old = old, twice * old - older
            store(chebyshev, degree, old)
        for term in range(size - 1, -1, -1):
            outer = load(_FOUR, basis, term)
            for degree in range(nodes):
                store(basis, term * nodes + degree, outer * load(_FOUR, chebyshev, degree))
        size *= nodes


@inlined
def _sum(
    series: Series,
    row: int,
    basis: np.ndarray,
    four: tuple[int, ...],
    groups: int,
    group: int,
    values: np.ndarray,
) -> None:
    a, b, c, d = _EIGHT, _EIGHT, _EIGHT, _EIGHT
    for i in range(series.first[row], series.first[row + 1]):
        coefficient, term = load(_EIGHT, series.coefficient, i), 4 * at(series.term, i)
        a = fma(load(_ONE, basis, term), coefficient, a)
        b = fma(load(_ONE, basis, term + 1), coefficient, b)
        c = fma(load(_ONE, basis, term + 2), coefficient, c)
        d = fma(load(_ONE, basis, term + 3), coefficient, d)
    store(values, four[0] * groups + group, a)
    store(values, four[1] * groups + group, b)
    store(values, four[2] * groups + group, c)
    store(values, four[3] * groups + group, d)
