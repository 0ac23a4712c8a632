"""One transport to one target, with its outputs. Nothing here tries a point twice."""

from __future__ import annotations

import numpy as np

from gridgen.boundaries.candidates import find_starts
from gridgen.boundaries.kd_tree import NO_POINT
from gridgen.compiled.jit import Arrays, inlined, kernel
from gridgen.compiled.lanes import COMPLEX_QUAD, load, store
from gridgen.compiled.loops import span
from gridgen.evaluation.slots import MISSED, NON_FINITE
from gridgen.evaluation.workspace import (
    ANSWERS_USED,
    CHAINED,
    FIRST,
    NARROW,
    NO_REQUEST,
    POINT,
    Aims,
    Guide,
    Routine,
    Slots,
)
from gridgen.transport.oneloop.invariants import convert_points
from gridgen.transport.outputs import form_outputs
from gridgen.transport.solution.batch import START, Starts
from gridgen.transport.spectral.ends import lies_on_surface, prepare_starts
from gridgen.transport.spectral.routes import RouteSetup, transport_double, transport_quad

FROM_GRID = (-1, -1)
"""In place of the target and the slot of an earlier result to start from."""


@inlined
def copy_point(source: np.ndarray, target: np.ndarray) -> None:
    for v in span(0, len(source)):
        store(target, v, load(COMPLEX_QUAD, source, v))


@kernel
def move(routine: Routine, target: int) -> None:
    """Find a target in the variables of the transport."""
    targets, row = routine.targets, slice(target, target + 1)
    if routine.rules.converts:
        convert_points(routine.converter, targets.points[row], targets.moved[row], targets.signs[row])
    else:
        copy_point(targets.points[target], targets.moved[target])


@kernel
def locate(routine: Routine, target: int) -> None:
    """Prepare a target whose point is set: move it, and find the starts to consider."""
    targets, row = routine.targets, slice(target, target + 1)
    move(routine, target)
    for v in span(0, targets.moved.shape[1]):
        targets.rounded[0, v] = complex(targets.moved[target, v, 0], targets.moved[target, v, 2])
    find_starts(routine.search, targets.rounded, targets.candidates[row], targets.in_tube[row])


@inlined
def is_on_surface(routine: Routine, target: int) -> bool:
    """Whether a factor of the equation vanishes exactly at a target."""
    return bool(lies_on_surface(routine.aims.thorough, routine.targets.moved[target]))


@inlined
def is_waiting(routine: Routine, guide: Guide) -> bool:
    """Whether the point has asked Python for a transport, so that whatever follows will be discarded."""
    return not routine.compiled and guide.requests.aim[routine.progress[POINT]] != NO_REQUEST


@kernel
def carry(routine: Routine, guide: Guide, aim: int, target: int, slot: int, parent: tuple[int, int]) -> None:
    """Fill a slot with the masters and outputs at a target.

    The transport begins in the boundary grid, or at the ``parent``, which is a target and its slot.
    """
    slots, targets = routine.slots, routine.targets
    origin, known = parent
    candidates = targets.candidates[target : target + 1]
    if known >= 0:  # Both ends must lie in the tube, where the start does not matter.
        usable = targets.in_tube[origin] and targets.in_tube[target] and slots.status[known] <= MISSED
        candidates = routine.chain.candidates
        candidates[0, 0] = 0 if usable else NO_POINT
    if routine.progress[ANSWERS_USED] < guide.answers.status.shape[1]:
        _take_answer(routine, guide, slot)
    elif routine.compiled:
        transport(routine, aim, target, slot, parent, candidates)
    else:
        _request(routine, guide, aim, target, parent, candidates[0])
        slots.status[slot], slots.errors[slot, 0] = NON_FINITE, np.nan  # Nothing tries to cure this.
    if known >= 0 and slots.record[slot, START] >= 0:
        slots.record[slot, START] = slots.record[known, START]
    add_outputs(routine, aim, target, slot)


@kernel
def add_outputs(routine: Routine, aim: int, target: int, slot: int) -> None:
    """Complete a slot that holds the masters."""
    slots, aims, rules, count = routine.slots, routine.aims, routine.rules, routine.cells.coefficients
    slots.quad[slot] = slots.keeps_low[slot] = aims.quad[aim]
    high, low, errors = slots.high[slot], slots.low[slot], slots.errors[slot]
    if slots.status[slot] > MISSED:
        for c in span(count, len(errors)):
            high[c] = low[c] = complex(np.nan, np.nan)
            errors[c] = np.nan
    if slots.status[slot] > MISSED or len(errors) == count:
        return
    status = form_outputs(
        routine.outputs,
        routine.output_scratch,
        routine.targets.points[target],
        high[:count],
        low[:count],
        errors[:count],
        high[count:],
        low[count:] if aims.quad[aim] else low[:0],
        errors[count:],
        rules.rtol,
        rules.atol,
        aims.eager[aim],
    )
    slots.status[slot] = max(slots.status[slot], status)


@inlined
def _setup_for(aims: Aims, aim: int) -> RouteSetup:
    if aim == FIRST:
        return aims.first
    return aims.second if aim == NARROW else aims.third if aim == CHAINED else aims.thorough


@kernel
def transport(
    routine: Routine, aim: int, target: int, slot: int, parent: tuple[int, int], candidates: np.ndarray
) -> None:
    """Carry the masters to a target by the spectral method."""
    origin, known = parent
    starts = routine.starts if known < 0 else routine.chain.start
    if known >= 0:
        copy_point(routine.targets.moved[origin], starts.points[0])
        convert_signs(routine, origin, known)
        prepare_from_slot(routine.slots, known, routine.aims.thorough, starts)
        convert_signs(routine, origin, known)
    transport_from(routine, aim, _setup_for(routine.aims, aim), starts, candidates, target, slot)


@inlined
def _arrays(starts: Starts) -> Arrays:
    return starts.points, starts.snapshots, starts.roots


@inlined
def prepare_from_slot(slots: Slots, slot: int, setup: RouteSetup, start: Starts) -> None:
    """Complete one start, whose point is set, from the masters in a slot."""
    low = slots.low[slot : slot + slots.keeps_low[slot]]
    prepare_starts(setup, slots.high[slot:], low, slots.errors[slot:], _arrays(start))


@kernel
def transport_from(
    routine: Routine,
    aim: int,
    setup: RouteSetup,
    starts: Starts,
    candidates: np.ndarray,
    target: int,
    slot: int,
) -> None:
    """Fill a slot with the masters of the system that ``setup`` and ``starts`` belong to."""
    room = routine.slots.high[slot : slot + 1], routine.slots.errors[slot : slot + 1]
    transport_into(routine, aim, setup, starts, candidates, target, slot, room)
    convert_signs(routine, target, slot)


@inlined
def transport_into(
    routine: Routine,
    aim: int,
    setup: RouteSetup,
    starts: Starts,
    candidates: np.ndarray,
    target: int,
    slot: int,
    room: Arrays,
) -> None:
    """Make a transport whose values and errors go to ``room``, and all else to the slot."""
    slots, targets, aims, row = routine.slots, routine.targets, routine.aims, slice(slot, slot + 1)
    batch = (
        targets.moved[target : target + 1],
        candidates,
        targets.in_tube[target : target + 1],
        room[0],
        slots.low[slot : slot + aims.with_low[aim]],
        room[1],
        slots.status[row],
        slots.record[row],
        routine.wanted[: 0 + aims.narrowed[aim]],
    )
    if aims.quad[aim]:
        transport_quad(setup, _arrays(starts), batch)
    else:
        transport_double(setup, _arrays(starts), batch)


@kernel
def convert_signs(routine: Routine, target: int, slot: int) -> None:
    """Turn a one-loop family's masters into those in its invariants, or back."""
    slots, signs, orders = routine.slots, routine.targets.signs[target], routine.cells.orders
    for master in span(0, len(signs) if routine.rules.converts else 0):
        if signs[master] < 0:
            for c in span(master * orders, (master + 1) * orders):
                slots.high[slot, c], slots.low[slot, c] = -slots.high[slot, c], -slots.low[slot, c]


@inlined
def _take_answer(routine: Routine, guide: Guide, slot: int) -> None:
    slots, answers = routine.slots, guide.answers
    p, k = routine.progress[POINT], routine.progress[ANSWERS_USED]
    routine.progress[ANSWERS_USED] = k + 1
    slots.status[slot], slots.record[slot, START] = answers.status[p, k], answers.start[p, k]
    for c in span(0, routine.cells.coefficients):
        slots.high[slot, c], slots.low[slot, c] = answers.high[p, k, c], answers.low[p, k, c]
        slots.errors[slot, c] = answers.errors[p, k, c]


@inlined
def _request(
    routine: Routine, guide: Guide, aim: int, target: int, parent: tuple[int, int], candidates: np.ndarray
) -> None:
    """Ask Python for a transport, unless an earlier one is still wanted."""
    if is_waiting(routine, guide):
        return
    slots, targets, requests, p = routine.slots, routine.targets, guide.requests, routine.progress[POINT]
    origin, known = parent
    requests.aim[p], requests.in_tube[p], requests.chained[p] = aim, targets.in_tube[target], known >= 0
    copy_point(targets.points[target], requests.points[p])
    for k in span(0, len(candidates)):
        requests.candidates[p, k] = candidates[k]
    if known >= 0:
        copy_point(targets.points[origin], requests.origins[p])
        for c in span(0, routine.cells.coefficients):
            requests.high[p, c], requests.errors[p, c] = slots.high[known, c], slots.errors[known, c]
            requests.low[p, c] = slots.low[known, c] if slots.keeps_low[known] else 0j
