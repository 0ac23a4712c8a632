"""Finding a point's cell, and summing the cell's series there.

Points are sorted by cell and taken four at a time, so that a coefficient is loaded once for all of them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from gridgen.compiled.jit import exported, inlined, kernel
from gridgen.compiled.lanes import (
    DOUBLES_PER_LINE,
    ZERO_X1,
    ZERO_X4,
    ZERO_X8,
    at,
    cast,
    concatenate,
    fma,
    intrinsic,
    load,
    scalar,
    store,
)
from gridgen.compiled.loops import span
from gridgen.interpolation.cells import Tree
from gridgen.interpolation.frame import side
from gridgen.interpolation.packing import Series
from gridgen.interpolation.placing import OUTSIDE
from gridgen.point_status import Status
from gridgen.sampling.grids.surfaces import SurfaceTable

POINTS = 4
"""This many points share one pass over a cell's coefficients, one in each lane of the basis."""
MISSING = -2
"""This stands in place of a cell for a point whose cell has no data."""
_NO_PLACE = -1
"""This stands in place of a cell's index in the series, for a point that gets no value."""

_OUTSIDE_GRID, _FAILED = int(Status.OUTSIDE_GRID), int(Status.FAILED_SAMPLES)
_LAST_WITH_VALUE = int(Status.SINGULAR)

_AXIS, _CHILD = range(2)
"""The columns of ``Tree.branches``. For a leaf, the axis is negative and the child is its cell."""
_FROM, _TO = range(2)
"""The columns of ``Tree.bounds``."""

_ABREAST = 16
"""This many points descend the tree together. The number is chosen by hand and affects only speed."""


class Scratch(NamedTuple):
    """The scratch space for summing a series at four points."""

    chebyshev: np.ndarray  # [degree, POINTS]
    basis: np.ndarray  # [term, POINTS]
    sums: np.ndarray  # [POINTS, lane]


@exported
def locate(tree: Tree, cells: np.ndarray, local: np.ndarray) -> None:
    """Replace each point's patch by its cell, and its coordinates there by ``local`` ones, from -1 to 1.

    On the way, ``cells`` holds a node of the tree.
    """
    branches, bounds, axes = tree.branches, tree.bounds, local.shape[1]
    for first in range(0, len(cells), _ABREAST):
        _descend(tree, local[first : first + _ABREAST], cells[first : first + _ABREAST])
    for p in range(len(cells)):
        node = cells[p]
        if node >= 0:
            cells[p] = MISSING if branches[node, _CHILD] < 0 else branches[node, _CHILD]
            for axis in range(axes):
                lower, upper = bounds[node, axis, _FROM], bounds[node, axis, _TO]
                if lower == -np.inf:
                    local[p, axis] = 2 * np.exp((local[p, axis] - upper) / 2) - 1
                elif upper == np.inf:
                    local[p, axis] = 1 - 2 * np.exp((lower - local[p, axis]) / 2)
                else:
                    local[p, axis] = (2 * local[p, axis] - (lower + upper)) / (upper - lower)


@inlined
def _descend(tree: Tree, unit: np.ndarray, nodes: np.ndarray) -> None:
    """Move some points down to their leaves a level at a time, so that none waits for its own loads.

    ``inner`` is 1 for a point that is still moving and else 0. Multiplying by it avoids a branch that the
    processor could not predict.
    """
    axes, moving = unit.shape[1], 1
    while moving:
        moving = 0
        for p in span(0, len(nodes)):
            node = max(nodes[p], 0)
            inner = np.int64((tree.branches[node, _AXIS] >= 0) & (nodes[p] >= 0))
            axis, child = inner * tree.branches[node, _AXIS], inner * tree.branches[node, _CHILD]
            x, middle = (
                load(ZERO_X1, unit, p * axes + axis),
                load(ZERO_X1, tree.bounds, 2 * (child * axes + axis) + _TO),
            )
            nodes[p] += inner * (child + (scalar(x) > scalar(middle)) - nodes[p])
            moving |= int(inner)


@exported
def screen(
    series: Series,
    surfaces: SurfaceTable,
    places: np.ndarray,
    generators: np.ndarray,
    local: np.ndarray,
    reach: float,
    cells: np.ndarray,
    status: np.ndarray,
) -> None:
    """Set each point's status, and replace its cell by that cell's place in the series, or by _NO_PLACE.

    A point gets no value if a surface separates it from the nodes of its cell, or if it lies beyond the
    ``reach`` of the nodes where the cell forbids that.
    """
    count = len(surfaces.first) - 1
    for p in range(len(cells)):
        place = _NO_PLACE if cells[p] < 0 else places[cells[p]]
        status[p] = series.status[place] if place >= 0 else _OUTSIDE_GRID if cells[p] == OUTSIDE else _FAILED
        if status[p] <= _LAST_WITH_VALUE:
            for surface in range(count):
                wanted = series.sides[place, surface]
                if wanted != 0 and side(surfaces, surface, generators[p]) != wanted:
                    status[p] = _OUTSIDE_GRID
            for axis in range(local.shape[1]):
                if series.sides[place, count + axis] * local[p, axis] > reach:
                    status[p] = _OUTSIDE_GRID
        cells[p] = place if status[p] <= _LAST_WITH_VALUE else _NO_PLACE


@exported
def evaluate(
    series: Series,
    places: np.ndarray,
    order: np.ndarray,
    local: np.ndarray,
    scratch: Scratch,
    values: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Sum the series of each point's cell at its ``local`` coordinates.

    ``places`` are those that ``screen`` found, and ``order`` sorts the points by them. Where fewer than four
    points are left in a cell, the last is repeated.
    """
    for p in range(len(places)):
        if places[p] < 0:
            values[p], errors[p] = np.nan, np.nan
        else:
            source, target = series.errors[places[p]], errors[p]
            for column in range(len(target)):
                target[column] = source[column]
    i, lines = 0, values.shape[1] // DOUBLES_PER_LINE + 1
    while i < len(order):
        place, last = places[order[i]], i
        while last < i + POINTS - 1 and last + 1 < len(order) and places[order[last + 1]] == place:
            last += 1
        if place >= 0:
            four = order[i], order[min(i + 1, last)], order[min(i + 2, last)], order[last]
            _expand(local, four, scratch.chebyshev, scratch.basis)
            first, groups = (
                series.first_group[place],
                series.first_group[place + 1] - series.first_group[place],
            )
            for group in range(groups):
                for p in four:  # Their rows lie far apart, so fetch them during the arithmetic.
                    for line in span(group * lines // groups, (group + 1) * lines // groups):
                        _prefetch(values, p * values.shape[1] + DOUBLES_PER_LINE * line)
                _sum(series, first + group, scratch, group)
            for k in range(i, last + 1):
                _hand_out(series.lane[place], scratch.sums[k - i], values[order[k]])
        i = last + 1


@intrinsic
def _prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line of an element that is about to be written. It may lie past the end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address, word = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t), cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_writing, keep_in_all_levels, is_data = word(1), word(3), word(1)
        builder.call(function, [address, for_writing, keep_in_all_levels, is_data])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


@inlined
def _hand_out(lane: np.ndarray, sums: np.ndarray, values: np.ndarray) -> None:
    """Give each column the real and imaginary parts from the lanes in which they were summed."""
    for column in range(len(values) // 2):
        re, im = load(ZERO_X1, sums, at(lane, 2 * column)), load(ZERO_X1, sums, at(lane, 2 * column + 1))
        store(values, column, concatenate(re, im))


@kernel
def _expand(local: np.ndarray, four: tuple[int, ...], chebyshev: np.ndarray, basis: np.ndarray) -> None:
    """Fill ``basis`` with all products of one Chebyshev polynomial for each axis, at four points."""
    nodes, size = len(chebyshev), 1
    store(basis, 0, cast(ZERO_X4, 1.0))
    for axis in range(local.shape[1]):
        for lane in range(POINTS):
            chebyshev[0, lane], chebyshev[1, lane] = 1.0, local[four[lane], axis]
        older, old = load(ZERO_X4, chebyshev, 0), load(ZERO_X4, chebyshev, 1)
        twice = old + old
        for degree in range(2, nodes):
            older, old = old, twice * old - older
            store(chebyshev, degree, old)
        for term in range(size - 1, -1, -1):
            outer = load(ZERO_X4, basis, term)
            for degree in range(nodes):
                store(basis, term * nodes + degree, outer * load(ZERO_X4, chebyshev, degree))
        size *= nodes


@inlined
def _sum(series: Series, row: int, scratch: Scratch, group: int) -> None:
    """Sum one group of eight series at four points. The four sums are written out to stay in registers."""
    a, b, c, d, basis = ZERO_X8, ZERO_X8, ZERO_X8, ZERO_X8, scratch.basis
    for i in range(series.first_entry[row], series.first_entry[row + 1]):
        coefficient, term = load(ZERO_X8, series.coefficient, i), POINTS * at(series.term, i)
        a = fma(load(ZERO_X1, basis, term), coefficient, a)
        b = fma(load(ZERO_X1, basis, term + 1), coefficient, b)
        c = fma(load(ZERO_X1, basis, term + 2), coefficient, c)
        d = fma(load(ZERO_X1, basis, term + 3), coefficient, d)
    store(scratch.sums[0], group, a)
    store(scratch.sums[1], group, b)
    store(scratch.sums[2], group, c)
    store(scratch.sums[3], group, d)
