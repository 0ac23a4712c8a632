"""The routine that takes a point through everything that decides its result.

Python and the compiled library both call ``evaluate_points``. It takes the points one at a time, and nothing
that one of them leaves in the scratch space reaches the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.compiled.jit import Arrays, exported, inlined, kernel
from gridgen.compiled.lanes import COMPLEX, ZERO_X1, ZERO_X8, load, load_parts, store, store_parts
from gridgen.compiled.loops import span
from gridgen.compiled.pinned import reference
from gridgen.compiled.views import as_one_row
from gridgen.evaluation.carry import FROM_GRID, carry, locate, transport_into
from gridgen.evaluation.chains import follow_chain
from gridgen.evaluation.circles import take_means
from gridgen.evaluation.limits import take_limits
from gridgen.evaluation.redo import redo_in_double, redo_in_quad
from gridgen.evaluation.slots import MISSED, OK, judge
from gridgen.evaluation.surfaces import take_limits_on_surface
from gridgen.evaluation.workspace import (
    ANSWERS_USED,
    AUTO,
    FIRST,
    FIRST_TARGET,
    FIRST_VARIANT,
    NEARBY,
    ONLY_DOUBLE,
    POINT,
    Guide,
    Routine,
    Slots,
)
from gridgen.transport.paths.line import size
from gridgen.transport.solution.batch import START


class Rows(NamedTuple):
    """Room for results, with a row for each variant of each point. An array without rows is left alone."""

    values: np.ndarray  # complex [row, chosen master, chosen order]
    low: np.ndarray  # the same; zero unless the precision is "quad"
    errors: np.ndarray  # the same; they cover the low parts if there is no room for these
    output_values: np.ndarray  # complex [row, output, order]
    output_low: np.ndarray
    output_errors: np.ndarray
    status: np.ndarray  # uint8 [row], which is always needed
    start: np.ndarray  # int32 [row]
    quad: np.ndarray  # [row]
    undecided: np.ndarray  # [row]: whether a series or the mass flow might say more


@exported
def evaluate_points(
    routine: Routine,
    points: np.ndarray,
    points_low: np.ndarray,
    values: np.ndarray,
    low: np.ndarray,
    errors: np.ndarray,
    output_values: np.ndarray,
    output_low: np.ndarray,
    output_errors: np.ndarray,
    status: np.ndarray,
    start: np.ndarray,
    quad: np.ndarray,
    undecided: np.ndarray,
) -> int:
    """Fill the fields of ``Rows`` for complex points [point, variable], and count the undecided rows.

    ``points_low`` has no rows if the points are doubles. The routine must be a compiled one.
    """
    rows = values, low, errors, output_values, output_low, output_errors, status, start, quad, undecided
    return int(solve_points(routine, routine.guide, points, points_low, rows))


@exported
def solve_points(routine: Routine, guide: Guide, points: np.ndarray, low: np.ndarray, room: Arrays) -> int:
    """Like ``evaluate_points``, with a guide."""
    rows, targets, undecided = reference(Rows(*room)), routine.targets, 0
    variants = len(routine.chain.parents) if guide.varies else 1
    in_place = _can_carry_in_place(routine, guide, rows)
    for p in span(0, len(points)):
        routine.progress[POINT], routine.progress[ANSWERS_USED] = p, 0
        point = targets.points[NEARBY if guide.varies else FIRST_TARGET]
        for v in span(0, len(point)):
            rest = low[p, v] if len(low) else 0j
            point[v, 0], point[v, 1] = points[p, v].real, rest.real
            point[v, 2], point[v, 3] = points[p, v].imag, rest.imag
        if guide.varies:
            follow_chain(routine, guide)
        else:
            locate(routine, FIRST_TARGET)
            for k in span(0, guide.candidates.shape[1]):
                targets.candidates[FIRST_TARGET, k] = guide.candidates[p, k]
        if guide.continues:
            carry(routine, guide, FIRST, FIRST_TARGET, FIRST_VARIANT, FROM_GRID)
        for variant in span(0, variants):
            target, slot = FIRST_TARGET + variant, FIRST_VARIANT + variant
            # What failed from an earlier result is solved like any other point, from the boundary grid.
            done = (guide.varies or guide.continues) and routine.slots.status[slot] == OK
            if in_place:
                done = _carry_in_place(routine, target, slot, rows, p)
            elif not done:
                carry(routine, guide, FIRST, target, slot, FROM_GRID)
            decided = routine.slots.status[slot] == OK or _improve(routine, guide, target, slot)
            _deliver(routine, slot, decided, in_place and done, rows, p * variants + variant)
            undecided += not decided
    return undecided


@inlined
def _can_carry_in_place(routine: Routine, guide: Guide, rows: Rows) -> bool:
    """Whether a row is just what a first transport gives: all coefficients in double, and nothing else."""
    cells, steered = routine.cells, guide.varies or guide.continues or not routine.compiled
    whole = len(cells.master_runs) == 1 and cells.master_runs[0, 1] == len(cells.asked)
    plain = not (steered or routine.rules.converts or routine.aims.with_low[FIRST] or len(rows.low))
    return bool(whole and plain and len(rows.values) and len(rows.errors))


@kernel
def _carry_in_place(routine: Routine, target: int, slot: int, rows: Rows, row: int) -> bool:
    """Transport straight into a row, since a copy slows a cheap point. A failure also goes to the slot."""
    slots, candidates = routine.slots, routine.targets.candidates[target : target + 1]
    room = as_one_row(rows.values[row]), as_one_row(rows.errors[row])
    transport_into(routine, FIRST, routine.aims.first, routine.starts, candidates, target, slot, room)
    slots.quad[slot] = slots.keeps_low[slot] = False
    if slots.status[slot] != OK:
        _copy_doubles(room[0], 0, slots.high[slot], 0, 2 * routine.cells.coefficients)
        _copy_doubles(room[1], 0, slots.errors[slot], 0, routine.cells.coefficients)
    return bool(slots.status[slot] == OK)


@inlined
def _improve(routine: Routine, guide: Guide, target: int, slot: int) -> bool:
    """Redo a transport that failed, and take limits. False if Python might say more."""
    rules = routine.rules
    if rules.precision == AUTO:
        redo_in_quad(routine, guide, target, slot)
    judge(routine, slot)
    if rules.precision == ONLY_DOUBLE:
        redo_in_double(routine, guide, target, slot)
    take_means(routine, guide, target, slot)
    take_limits(routine, guide, target, slot)
    decided = take_limits_on_surface(routine, guide, target, slot)
    return bool(decided and not (rules.has_flow and routine.slots.status[slot] == MISSED))


@inlined
def _deliver(routine: Routine, slot: int, decided: bool, placed: bool, rows: Rows, row: int) -> None:
    """Copy what the caller asked for from a slot into a row, unless the masters were ``placed`` there."""
    slots, cells = routine.slots, routine.cells
    if not placed:
        _copy_cells(slots, slot, cells.master_runs, (rows.values, rows.low, rows.errors), row)
    _copy_cells(
        slots, slot, cells.output_runs, (rows.output_values, rows.output_low, rows.output_errors), row
    )
    rows.status[row] = slots.status[slot]
    if len(rows.start):
        rows.start[row] = slots.record[slot, START]
    if len(rows.quad):
        rows.quad[row] = slots.quad[slot]
    if len(rows.undecided):
        rows.undecided[row] = not decided


@kernel
def _copy_cells(slots: Slots, slot: int, runs: np.ndarray, room: Arrays, row: int) -> None:
    """Lay some runs of a slot's cells end to end in a row of values, low parts and errors."""
    (values, low, errors), keeps_low, place = room, slots.keeps_low[slot], 0
    for run in span(0, len(runs)):
        begin, count = runs[run, 0], runs[run, 1]
        if len(values):
            _copy_doubles(slots.high[slot], 2 * begin, values[row], 2 * place, 2 * count)
        if len(errors):
            _copy_doubles(slots.errors[slot], begin, errors[row], place, count)
        for i in span(0, count if len(low) else 0):
            store(low[row], place + i, load(COMPLEX, slots.low[slot], begin + i) if keeps_low else COMPLEX)
        for i in span(0, count if keeps_low and len(errors) and not len(low) else 0):
            store(
                errors[row],
                place + i,
                load(ZERO_X1, errors[row], place + i) + size(slots.low[slot, begin + i]),
            )
        place += count


@inlined
def _copy_doubles(source: np.ndarray, begin: int, target: np.ndarray, place: int, count: int) -> None:
    """Copy eight at a time, since this takes a noticeable share of a cheap point."""
    for i in span(0, count // 8):
        store_parts(target, place + 8 * i, 0, load_parts(ZERO_X8, source, begin + 8 * i, 0))
    for i in span(count // 8 * 8, count):
        store(target, place + i, load(ZERO_X1, source, begin + i))
