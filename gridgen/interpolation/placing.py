"""Finding a point's patch and its coordinates there. ``c/gridgen_chart.h`` does the same in C.

A point goes to the axes, is moved onto the domain if it lies beyond, and is computed back. If that gives the
point again, it is inside. If it differs only by rounding, it counts as lying on the edge, and gets a *twin*:
its mirror image in the edge, whose values show how much the move can matter. A point that lies exactly on an
edge between two patches has its twin on the other side.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.compiled.jit import exported, inlined, kernel
from gridgen.compiled.lanes import REAL_QUAD, load, store
from gridgen.compiled.pinned import reference
from gridgen.interpolation.atlas import (
    BACK,
    EDGES,
    FORWARD,
    FROM_AXES,
    FROM_VARIABLES,
    GIVEN,
    IS_READ,
    SIZE,
    SIZES,
    Atlas,
    MarginAtlas,
)
from gridgen.sampling.grids.embedding import ROUNDING
from gridgen.sampling.grids.patches import LOWER, UPPER
from gridgen.sampling.grids.register_machine import run_in_double, run_in_quad

OUTSIDE = -1
"""This stands in place of a patch or a cell for a point outside the grid."""
NO_TWIN, MIRRORED, ACROSS = range(3)

_FROM, _TO, _GRADING = range(3)
"""The columns of ``Atlas.patches``. The first two are also those of ``MarginAtlas.spans``."""
_EXACT = 1e-28
"""A number that comes back to this share of its size has not been moved: double-double rounds that much."""
_NUDGE = 2.0**-49
"""In a cusp or a sharp corner, the rounding of one coordinate moves a point off the domain by far more than
itself. So a move also counts as rounding if changing one coordinate by this share changes it by as much."""
_FARTHEST = 1e-7
"""Even in a cusp, rounding moves a point by no more than its own square root."""
_HUGE = 1e100


class Places(NamedTuple):
    patches: np.ndarray  # [(point, twin), point], or OUTSIDE
    unit: np.ndarray  # [(point, twin), point, axis]: the coordinates in the patch
    generators: np.ndarray  # [point, generator], NaN outside; the first ones are the axes
    twins: np.ndarray  # uint8 [point]


class _Work(NamedTuple):
    atlas: Atlas  # with registers of its own
    inputs: np.ndarray  # the route's rows of ``Atlas.inputs``
    given: np.ndarray  # [(point, mirror image), input, 2]
    route: int


def find_places(atlas: Atlas, high: np.ndarray, low: np.ndarray | None) -> Places:
    """Points are real [point, axis] or complex [point, variable]."""
    route, axes = FROM_VARIABLES if np.iscomplexobj(high) else FROM_AXES, atlas.patches.shape[1]
    given = np.require(high, None, ["C", "W"]).view(float)
    rest = given[:0] if low is None else np.require(low, None, ["C", "W"]).view(float)
    found = blank_places(len(high), axes, len(atlas.generators))
    inputs, own = (
        atlas.inputs[axes:] if route else atlas.inputs[:axes],
        atlas._replace(registers=atlas.registers.copy()),
    )
    place(_Work(own, inputs, np.empty((2, len(inputs), 2)), route), given, rest, found)
    return found


def blank_places(count: int, axes: int, generators: int) -> Places:
    patches, twins = np.empty((2, count), np.int64), np.zeros(count, np.uint8)
    return Places(patches, np.empty((2, count, axes)), np.empty((count, generators)), twins)


@exported
def place(given_work: _Work, high: np.ndarray, low: np.ndarray, out: Places) -> None:
    """``low`` has no rows if the points are doubles."""
    work = reference(given_work)
    for p in range(len(high)):
        patch, is_tied, is_sound = OUTSIDE, False, True
        for k in range(high.shape[1]):
            work.given[0, k, 0], work.given[0, k, 1] = high[p, k], low[p, k] if len(low) else 0.0
            is_sound &= abs(high[p, k]) < _HUGE
        if is_sound:
            patch, is_tied = _project(work, np.int64(0), np.int64(-1), np.bool_(False), out.unit[0, p])
        for g in range(len(work.atlas.generators)):
            out.generators[p, g] = work.atlas.registers[work.atlas.generators[g], 0]
        if patch != OUTSIDE and not _is_unmoved(work):
            out.patches[1, p], out.twins[p] = _mirror(work, out.unit[1, p]), MIRRORED
            patch = OUTSIDE if out.patches[1, p] == OUTSIDE else patch
        elif is_tied:
            out.patches[1, p] = _project(work, np.int64(0), np.int64(-1), np.bool_(True), out.unit[1, p])[0]
            out.twins[p] = ACROSS
        out.patches[0, p] = patch
        if patch == OUTSIDE:
            out.generators[p], out.twins[p] = np.nan, NO_TWIN


@kernel
def _project(work: _Work, image: int, nudge: int, later: bool, unit: np.ndarray) -> tuple[int, bool]:
    """Move a point or its mirror ``image`` onto the domain, axis by axis, and compute it back.

    ``nudge`` 2 k raises input k and 2 k + 1 lowers it. Returns the patch, and whether the point lies on an
    edge that two patches share. It is then in the earlier one, or else in the ``later``.
    """
    patches, registers = work.atlas.patches, work.atlas.registers
    for k in range(len(work.inputs)):
        x = load(REAL_QUAD, work.given[image], k)
        store(
            registers,
            work.inputs[k, GIVEN],
            x * (1 + _NUDGE * (1 - 2 * (nudge % 2))) if nudge // 2 == k else x,
        )
    _run(work, work.route)
    _run(work, EDGES)
    first, stop, is_tied = 0, len(patches), False
    for axis in range(len(unit)):
        best, least, stop_of_best = OUTSIDE, np.inf, stop
        for patch in range(first, stop):
            lower, upper = patches[patch, axis, _FROM], patches[patch, axis, _TO]
            if best != OUTSIDE and lower == patches[best, axis, _FROM]:
                stop_of_best = patch + 1
                continue
            before, after = _gap(registers, axis, lower), _gap(registers, upper, axis)
            excess = 0.0 if before >= 0 and after >= 0 else -min(before, after)
            is_tied |= excess == 0 and least == 0
            if excess < least or (later and excess == 0):
                best, least, stop_of_best = patch, excess, patch + 1
        if best == OUTSIDE:
            return OUTSIDE, False
        first, stop = best, stop_of_best
        lower, upper, grading = (
            patches[best, axis, _FROM],
            patches[best, axis, _TO],
            patches[best, axis, _GRADING],
        )
        if least > 0:
            store(
                registers,
                axis,
                load(REAL_QUAD, registers, lower if _gap(registers, axis, lower) < 0 else upper),
            )
            _run(work, EDGES)
        before, after = max(_gap(registers, axis, lower), 0.0), max(_gap(registers, upper, axis), 0.0)
        if before + after == 0:  # The range has closed to a point.
            before, after = 1.0, 1.0
        width = before + after
        ratio = (before if grading & LOWER else width) / (after if grading & UPPER else width)
        unit[axis] = np.log(ratio) if grading else before / width
    _run(work, FORWARD)
    return first, is_tied


@kernel
def _mirror(work: _Work, unit: np.ndarray) -> int:
    """The patch of a moved point's mirror image, or OUTSIDE if it moved by more than rounding."""
    registers, inputs = work.atlas.registers, work.inputs
    for k in range(len(inputs)):
        back = load(REAL_QUAD, registers, inputs[k, BACK])
        store(work.given[1], k, back + (back - load(REAL_QUAD, work.given[0], k)))
    for nudge in range(-1, 2 * len(inputs)):
        if nudge >= 0 and not (
            inputs[nudge // 2, IS_READ]
            and _project(work, np.int64(0), nudge, np.bool_(False), unit)[0] != OUTSIDE
        ):
            continue
        _run(work, SIZES)
        is_near = True
        for k in range(len(inputs)):
            first = (
                work.given[1, k, 0] - work.given[0, k, 0] + (work.given[1, k, 1] - work.given[0, k, 1])
            ) / 2
            change = _gap(registers, inputs[k, BACK], inputs[k, GIVEN]) - first
            size = registers[inputs[k, SIZE], 0]
            is_near &= abs(first) <= min(ROUNDING * size + 2 * abs(change), _FARTHEST * size)
        if is_near:
            return _project(work, np.int64(1), nudge, np.bool_(False), unit)[0]
    return OUTSIDE


@inlined
def _is_unmoved(work: _Work) -> bool:
    """A variable that is real on the grid must be exactly real: the least imaginary part picks a side."""
    registers, inputs, unmoved = work.atlas.registers, work.inputs, True
    for k in range(len(inputs)):
        allowed = (_EXACT if inputs[k, IS_READ] else ROUNDING) * abs(registers[inputs[k, GIVEN], 0])
        unmoved &= abs(_gap(registers, inputs[k, BACK], inputs[k, GIVEN])) <= allowed
    return unmoved


@inlined
def _run(work: _Work, section: int) -> None:
    atlas = work.atlas
    run_in_quad(
        atlas.code[atlas.sections[section] : atlas.sections[section + 1]], atlas.registers, np.bool_(True)
    )


@inlined
def _gap(registers: np.ndarray, x: int, y: int) -> float:
    return float((registers[x, 0] - registers[y, 0]) + (registers[x, 1] - registers[y, 1]))


@exported
def place_within_margins(
    atlas: MarginAtlas, coordinates: np.ndarray, patches: np.ndarray, unit: np.ndarray
) -> None:
    """The patch and the unit coordinates of each point in format 1. The atlas's registers are overwritten."""
    for p in range(len(coordinates)):
        for axis in range(coordinates.shape[1]):
            atlas.registers[axis, 0] = coordinates[p, axis]
        run_in_double(atlas.code, atlas.registers)
        patches[p] = OUTSIDE
        for patch in range(len(atlas.patches)):
            if _enter(atlas.patches[patch], atlas.spans, atlas.registers, unit[p]):
                patches[p] = patch
                break


@inlined
def _enter(patch: np.ndarray, spans: np.ndarray, registers: np.ndarray, unit: np.ndarray) -> bool:
    for axis in range(len(patch)):
        x, grading = registers[axis, 0], patch[axis, _GRADING]
        lower, upper = registers[patch[axis, _FROM], 0], registers[patch[axis, _TO], 0]
        slack = ROUNDING * (abs(lower) + abs(upper))
        if not (lower - slack <= x <= upper + slack and lower < upper):
            return False
        x = min(max(x, lower), upper)
        before = x - lower if grading & LOWER else upper - lower
        after = upper - x if grading & UPPER else upper - lower
        graded = np.log(before / after) if grading else (x - lower) / after
        unit[axis] = (graded - spans[grading, _FROM]) / (spans[grading, _TO] - spans[grading, _FROM])
        if not 0 <= unit[axis] <= 1:
            return False
    return True
