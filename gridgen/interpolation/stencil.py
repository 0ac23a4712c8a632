"""Polynomial interpolation on a box of nodes around a point: the *stencil*.

Along an axis with nodes t_k and barycentric weights b_k, sum(b_k f_k) is the highest divided difference, and
sum(b_k t_k f_k) stands for the next lower one, with t scaled to [-1, 1]. Multiplied by the node polynomial
without its first or its last factor, whichever is larger, they say what leaving out an end node would change.
That is the error estimate. On Chebyshev nodes they are the last two coefficients of the series.

A stencil grows from the nodes next to the point until it meets a missing node. One that has crossed a
surface counts only if the values prove smooth; otherwise it is grown again, up to the surface.

For the weights see J.-P. Berrut and L. N. Trefethen, "Barycentric Lagrange interpolation", SIAM Review 46
(2004) 501.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridgen.compiled.jit import exported, inlined, kernel
from gridgen.interpolation.frame import side
from gridgen.point_status import Status
from gridgen.sampling.grids.surfaces import SurfaceTable

CUT, FAILED = 1, 2
"""The states of a node other than 0: a cut removed it, or its sample failed."""
_ACROSS, _BESIDE = 4, 8
"""Further bits that describe a box: it has a node across a surface from the point, and one that is not."""

_OK, _OUTSIDE_GRID, _FAILED_SAMPLES = int(Status.OK), int(Status.OUTSIDE_GRID), int(Status.FAILED_SAMPLES)

_FIRST_NODE, _NODES, _LOGARITHMIC, _LOCAL_WIDTH, _ALL_USABLE = range(5)
"""The columns of ``Lattice.axes``."""
_ENCLOSING, _STENCIL, _SLAB = range(3)
"""The boxes: the nodes next to the point, the stencil, and the layer of nodes that might join it."""
_BEGIN, _COUNT = range(2)
"""The rows of a box."""
_VALUE, _HIGHEST, _NEXT, _SCALED = range(4)
"""The rows of ``Work.weights``: the weights of the value and of the two differences, and the scaled nodes."""
_WHOLE_AXES, _LOCAL, _ONE_SIDED = range(3)
"""The stencils in the order in which they are tried. The first takes all nodes of the axes that allow it, the
second a few near the point, and the third also stops at surfaces."""

# These set the reported error, and so affect correctness. They are chosen by hand. No campaign builds a
# tensor grid; tests/interpolation compares true errors with the reported ones.
_SMOOTH = 1e-8
"""Values are smooth across a surface if their differences are within this share of their size, plus noise."""
_NOISE_PER_AXIS = 4
"""An axis has two differences with two parts each, and each may be as large as the samples' noise."""
_SAFETY = 5.0
"""The estimate is this many times the change from leaving out an end node."""
_SHORT, _SHORT_SHARE = 8, 0.25
"""On a stencil of up to 8 nodes the lower difference is far too cautious, and counts only with this share."""
_ROUNDING = 2.0**-52
"""The spacing of doubles, which is counted once for each node along each axis."""

_END_SLACK = 1e-14
"""Rounding may put a point this far beyond the last node, relative to its size."""


class Lattice(NamedTuple):
    """A tensor grid or a part of it. The last axis runs fastest."""

    axes: np.ndarray  # [axis, (first node, count, logarithmic, local width, whether all nodes may be used)]
    nodes: np.ndarray  # rising along each axis
    state: np.ndarray  # uint8 [node]
    sides: np.ndarray  # int8 [node, surface]
    values: np.ndarray  # [node, 2 * column]
    errors: np.ndarray  # [node, column]


class Work(NamedTuple):
    """The scratch space for one point."""

    boxes: np.ndarray  # [_ENCLOSING .. _SLAB, (_BEGIN, _COUNT), axis]
    places: np.ndarray  # [axis]: the place of one node within a box
    sides: np.ndarray  # [surface]: the point's side of it
    weights: np.ndarray  # [axis, _VALUE .. _SCALED, node]
    reach: np.ndarray  # [axis]: the factor from normalised differences to errors
    sums: np.ndarray  # [2 * axis + difference, 2 * column]: the differences
    sizes: np.ndarray  # [column]: the size of the terms of its value


def make_work(lattice: Lattice) -> Work:
    axes, columns = len(lattice.axes), lattice.errors.shape[1]
    widest = np.where(
        lattice.axes[:, _ALL_USABLE], lattice.axes[:, _NODES], lattice.axes[:, _LOCAL_WIDTH]
    ).max()
    return Work(
        boxes=np.zeros((_SLAB + 1, 2, axes), np.int64),
        places=np.zeros(axes, np.int64),
        sides=np.zeros(lattice.sides.shape[1], np.int8),
        weights=np.zeros((axes, _SCALED + 1, max(widest, lattice.axes[:, _LOCAL_WIDTH].max()))),
        reach=np.zeros(axes),
        sums=np.zeros((2 * axes, 2 * columns)),
        sizes=np.zeros(columns),
    )


@exported
def interpolate(
    lattice: Lattice,
    surfaces: SurfaceTable,
    work: Work,
    coordinates: np.ndarray,
    values: np.ndarray,
    errors: np.ndarray,
    status: np.ndarray,
) -> None:
    """Fill ``values``, ``errors`` and ``status`` for each point. One without a value gets NaN.

    ``coordinates`` are the generators of the surfaces, which begin with the axes.
    """
    for p in range(len(coordinates)):
        for surface in range(len(work.sides)):
            work.sides[surface] = side(surfaces, surface, coordinates[p])
        status[p] = _at_point(lattice, work, coordinates[p][: len(lattice.axes)], values[p], errors[p])
        if status[p] != _OK:
            values[p], errors[p] = np.nan, np.nan


@kernel
def _at_point(lattice: Lattice, work: Work, x: np.ndarray, values: np.ndarray, errors: np.ndarray) -> int:
    """Interpolate at x with the first stencil that serves, and return the status."""
    if not _enclose(lattice, x, work.boxes[_ENCLOSING]):
        return _OUTSIDE_GRID
    found = _scan(lattice, work, work.boxes[_ENCLOSING])
    if found & CUT or not found & _BESIDE:
        return _OUTSIDE_GRID
    if found & FAILED:
        return _FAILED_SAMPLES
    for attempt in range(_WHOLE_AXES if lattice.axes[:, _ALL_USABLE].any() else _LOCAL, _ONE_SIDED + 1):
        if attempt == _ONE_SIDED and found & _ACROSS:
            break
        barred = CUT | FAILED | (_ACROSS if attempt == _ONE_SIDED else 0)
        met = found | _grow(lattice, work, attempt == _WHOLE_AXES, barred)
        if attempt == _WHOLE_AXES and not _is_whole(lattice, work.boxes[_STENCIL]):
            continue
        for axis in range(len(x)):
            _weigh(lattice, work, axis, x[axis])
        if _contract(lattice, work, values, errors) or not met & _ACROSS:
            return _OK
    return _OUTSIDE_GRID


@inlined
def _enclose(lattice: Lattice, x: np.ndarray, box: np.ndarray) -> bool:
    """Make the box of the two nodes around x on each axis, or the one that it lies on. False if outside."""
    for axis in range(len(x)):
        nodes = lattice.nodes[lattice.axes[axis, _FIRST_NODE] :]
        low, high = 0, lattice.axes[axis, _NODES] - 1
        if (
            not nodes[low] - _END_SLACK * abs(nodes[low])
            <= x[axis]
            <= nodes[high] + _END_SLACK * abs(nodes[high])
        ):
            return False
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if nodes[middle] <= x[axis] else (low, middle)
        box[_BEGIN, axis] = high if x[axis] >= nodes[high] else low
        box[_COUNT, axis] = 2 if nodes[low] < x[axis] < nodes[high] else 1
    return True


@inlined
def _node(lattice: Lattice, box: np.ndarray, index: int, places: np.ndarray) -> int:
    """The lattice's index for node number ``index`` of a box. ``places`` gets its place along each axis."""
    node, stride = 0, 1
    for axis in range(len(places) - 1, -1, -1):
        index, places[axis] = index // box[_COUNT, axis], index % box[_COUNT, axis]
        node, stride = node + stride * (box[_BEGIN, axis] + places[axis]), stride * lattice.axes[axis, _NODES]
    return node


@kernel
def _scan(lattice: Lattice, work: Work, box: np.ndarray) -> int:
    """The bits CUT, FAILED, _ACROSS and _BESIDE that hold for any node of a box."""
    found = 0
    for index in range(box[_COUNT].prod()):
        node, across = _node(lattice, box, index, work.places), False
        for surface in range(len(work.sides)):
            across |= (
                lattice.sides[node, surface] != 0 and lattice.sides[node, surface] != work.sides[surface]
            )
        found |= lattice.state[node] | (_ACROSS if across else _BESIDE)
    return found


@kernel
def _grow(lattice: Lattice, work: Work, whole: bool, barred: int) -> int:
    """Add slabs of nodes to the enclosing box, on the shorter side first.

    A slab that has any of the ``barred`` bits is left out. Returns the bits of those that were added.
    """
    near, box, slab = work.boxes[_ENCLOSING], work.boxes[_STENCIL], work.boxes[_SLAB]
    _copy(near, box)
    met, grown = 0, True
    while grown:
        grown = False
        for axis in range(len(lattice.axes)):
            count, begin, width = lattice.axes[axis, _NODES], box[_BEGIN, axis], box[_COUNT, axis]
            if width == 1 or width >= (
                count if whole and lattice.axes[axis, _ALL_USABLE] else lattice.axes[axis, _LOCAL_WIDTH]
            ):
                continue
            below_first = 2 * (near[_BEGIN, axis] - begin) <= width - 2
            for below in (below_first, not below_first):
                _copy(box, slab)
                slab[_BEGIN, axis], slab[_COUNT, axis] = begin - 1 if below else begin + width, 1
                found = _scan(lattice, work, slab) if 0 <= slab[_BEGIN, axis] < count else CUT
                if not found & barred:
                    box[_BEGIN, axis], box[_COUNT, axis], met, grown = (
                        begin - below,
                        width + 1,
                        met | found,
                        True,
                    )
                    break
    return met


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for axis in range(source.shape[1]):
        target[_BEGIN, axis], target[_COUNT, axis] = source[_BEGIN, axis], source[_COUNT, axis]


@inlined
def _is_whole(lattice: Lattice, box: np.ndarray) -> bool:
    """Whether the box spans the axes that allow it. A long run of Chebyshev nodes is stable only so."""
    whole = True
    for axis in range(len(lattice.axes)):
        whole &= (
            not lattice.axes[axis, _ALL_USABLE]
            or box[_COUNT, axis] == 1
            or box[_COUNT, axis] == lattice.axes[axis, _NODES]
        )
    return whole


@kernel
def _weigh(lattice: Lattice, work: Work, axis: int, x: float) -> None:
    """Fill ``work.weights`` and ``work.reach`` for one axis of the stencil, at the coordinate x."""
    nodes, count = (
        lattice.nodes[lattice.axes[axis, _FIRST_NODE] + work.boxes[_STENCIL, _BEGIN, axis] :],
        work.boxes[_STENCIL, _COUNT, axis],
    )
    weights, t = work.weights[axis], work.weights[axis, _SCALED]
    if count == 1:
        weights[_VALUE, 0], weights[_HIGHEST, 0], weights[_NEXT, 0], work.reach[axis] = 1.0, 0.0, 0.0, 0.0
        return
    for k in range(count):
        t[k] = math.log1p((nodes[k] - x) / x) if lattice.axes[axis, _LOGARITHMIC] else nodes[k] - x
    scale = 4 / (t[count - 1] - t[0])  # On an interval of length 4, long products stay near 1.
    for k in range(count):
        t[k] *= scale
    total, inner = 0.0, 1.0
    for k in range(count):
        numerator, denominator = 1.0, 1.0
        for j in range(count):
            if j != k:
                numerator, denominator = numerator * -t[j], denominator * (t[k] - t[j])
        weights[_VALUE, k], weights[_HIGHEST, k] = numerator / denominator, 1 / denominator
        total += abs(weights[_HIGHEST, k])
        inner *= abs(t[k]) if 0 < k < count - 1 else 1.0
    for k in range(count):
        weights[_HIGHEST, k] /= total
        weights[_NEXT, k] = (
            weights[_HIGHEST, k] * (t[k] - t[0] - 2) / 2 * (_SHORT_SHARE if count <= _SHORT else 1.0)
        )
    work.reach[axis] = _SAFETY * total * inner * max(-t[0], t[count - 1])


@kernel
def _contract(lattice: Lattice, work: Work, values: np.ndarray, errors: np.ndarray) -> bool:
    """Sum over the stencil. Returns whether all values are smooth on it."""
    box, places, axes = work.boxes[_STENCIL], work.places, len(lattice.axes)
    values[:], errors[:], work.sums[:], work.sizes[:] = 0.0, 0.0, 0.0, 0.0
    for index in range(box[_COUNT].prod()):
        node = _node(lattice, box, index, places)
        sample, noise, weight = lattice.values[node], lattice.errors[node], 1.0
        for axis in range(axes):
            others = 1.0
            for other in range(axes):
                others *= 1.0 if other == axis else work.weights[other, _VALUE, places[other]]
            _add(work.sums[2 * axis], others * work.weights[axis, _HIGHEST, places[axis]], sample)
            _add(work.sums[2 * axis + 1], others * work.weights[axis, _NEXT, places[axis]], sample)
            weight *= work.weights[axis, _VALUE, places[axis]]
        _add(values, weight, sample)
        _add(errors, abs(weight), noise)
        for c in range(len(errors)):
            work.sizes[c] += abs(weight) * (abs(sample[2 * c]) + abs(sample[2 * c + 1]))
    smooth, rounding = True, _ROUNDING * box[_COUNT].sum()
    for c in range(len(errors)):
        noise_level, roughness, estimate = errors[c] + rounding * work.sizes[c], 0.0, 0.0
        for k in range(2 * axes):
            difference = abs(work.sums[k, 2 * c]) + abs(work.sums[k, 2 * c + 1])
            roughness, estimate = roughness + difference, estimate + work.reach[k // 2] * difference
        errors[c] = noise_level + estimate
        smooth &= not roughness > _SMOOTH * work.sizes[c] + _NOISE_PER_AXIS * axes * noise_level
    return smooth


@inlined
def _add(total: np.ndarray, weight: float, row: np.ndarray) -> None:
    for k in range(len(total)):
        total[k] += weight * row[k]
