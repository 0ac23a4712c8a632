"""Redoing in quad just the cells that missed their tolerance, from the start that was already chosen.

A missed output calls for the coefficients that it is made of. They are integrated in the cheapest
sub-systems that hold them, each with its own letters and path, or else in their cone within the whole system.
"""

from __future__ import annotations

import numpy as np

from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import at, low, scalar
from gridgen.compiled.loops import span
from gridgen.compiled.pinned import element
from gridgen.evaluation.carry import add_outputs, copy_point, prepare_from_slot, transport_from
from gridgen.evaluation.narrowing import Scope
from gridgen.evaluation.slots import (
    GAIN,
    MISSED,
    OK,
    absolute,
    allowed_error,
    copy_slot,
    is_allowed,
    judge,
    round_to_double,
)
from gridgen.evaluation.workspace import FIRST_NEIGHBOUR, NARROW, TRIAL, Routine, Slots
from gridgen.transport.paths.line import size
from gridgen.transport.solution.batch import START
from gridgen.transport.solution.snapshots import ERRORS, value_at

_NEARLY, _FEW = 10, 0.04
"""A point is ill-conditioned if more than the share _FEW of its coefficients are within the factor _NEARLY of
missing. All of its coefficients are then redone, and not just those that missed."""

_SPARE = FIRST_NEIGHBOUR
"""The slot for one transport. Limits need it only after the redo."""


@kernel
def mend(routine: Routine, target: int, slot: int) -> bool:
    """Improve a result that missed, and return whether a thorough redo might do more for it."""
    slots, narrowing, coverage = routine.slots, routine.narrowing, routine.narrowing.coverage
    gained, may_be_coarse = False, True
    while True:
        excess = _choose(routine, slot)
        scopes, cost = _cheapest_scopes(routine)
        if not scopes:
            break
        coarse = may_be_coarse and cost >= 1 and excess <= narrowing.coarse_cures
        if cost >= 1:
            scopes = 1 << (coverage.whole if coarse else coverage.whole + 1)
        copy_slot(slots, slot, TRIAL)
        for scope in range(coverage.whole + 1, -1, -1):
            if scopes >> scope & 1 and _take_pending(routine, scope):
                _redo(routine, scope, target, slots.record[slot, START])
                if slots.status[_SPARE] > MISSED:
                    return True
                gained |= _gather(routine)
        _keep_better(routine, target, slot)
        if not coarse:
            break
        may_be_coarse = False
    judge(routine, slot)
    return slots.status[slot] != OK and (gained or not slots.quad[slot])


@kernel
def _choose(routine: Routine, slot: int) -> float:
    """Mark what must be redone as pending.

    Returns the largest error, in tolerances, of a cell that needs the whole system.
    """
    high, errors, asked = routine.slots.high[slot], routine.slots.errors[slot], routine.cells.asked
    rules, pending, coverage = routine.rules, routine.narrowing.pending, routine.narrowing.coverage
    count, worst, nearly, missed = len(pending), 0.0, 0, False
    for c in span(0, count):
        pending[c] = False
        if is_allowed(rules, _NEARLY * errors[c], high[c]):
            continue
        allowed = allowed_error(rules, high[c])
        pending[c] = asked[c] and not errors[c] <= allowed
        nearly, missed = nearly + (_NEARLY * errors[c] > allowed), missed | pending[c]
        if pending[c] and at(coverage.cheapest, c) == coverage.whole:
            worst = max(worst, errors[c] / (allowed + 1e-300))
    for begin in range(count, len(errors), max(coverage.output_orders, 1)):
        atol = rules.atol * min(1.0, _largest(high, asked, begin, begin + coverage.output_orders))
        for c in span(begin, begin + coverage.output_orders):
            if not asked[c] or errors[c] <= atol + rules.rtol * absolute(high[c]):
                continue
            missed, excess = True, errors[c] / (atol + rules.rtol * absolute(high[c]) + 1e-300)
            for j in span(at(coverage.first_source, c - count), at(coverage.first_source, c - count + 1)):
                pending[at(coverage.source, j)] = True
                if at(coverage.cheapest, at(coverage.source, j)) == coverage.whole:
                    worst = max(worst, excess)
    if missed and nearly / count > _FEW:
        for c in span(0, count):
            pending[c] |= asked[c]
        for i in span(0, len(routine.cells.for_outputs)):
            pending[at(routine.cells.for_outputs, i)] = True
    return worst


@inlined
def _largest(high: np.ndarray, asked: np.ndarray, begin: int, end: int) -> float:
    """The size of an output's largest coefficient, which scales atol; see ``Goal.eager``."""
    largest = 0.0
    for c in span(begin, end):
        largest = max(largest, size(high[c]) if asked[c] else 0.0)
    return largest


@inlined
def _cheapest_scopes(routine: Routine) -> tuple[int, float]:
    """The cheapest scope of each pending coefficient, as bits, and the cost of them all."""
    pending, coverage, scopes, cost = routine.narrowing.pending, routine.narrowing.coverage, 0, 0.0
    for c in span(0, len(pending)):
        scope = at(coverage.cheapest, c)
        if pending[c] and not scopes >> scope & 1:
            scopes, cost = scopes | 1 << scope, cost + coverage.cost[scope]
    return scopes, cost


@inlined
def _take_pending(routine: Routine, scope: int) -> bool:
    """Make the pending coefficients that a scope holds the wanted ones. False if there are none."""
    pending, holds, wanted = routine.narrowing.pending, routine.narrowing.coverage.holds, routine.wanted[0]
    found = False
    for c in span(0, len(pending)):
        wanted[c] = pending[c] & holds[scope, c]
        pending[c], found = pending[c] ^ wanted[c], found | wanted[c]
    return found


@kernel
def _redo(routine: Routine, scope: int, target: int, start: int) -> None:
    """Fill the spare slot with the wanted coefficients."""
    narrowing, own = routine.narrowing, element(routine.narrowing.scopes, scope)
    starts, narrowing.candidates[0, 0] = routine.starts, start
    if scope < narrowing.coverage.whole:
        _restrict_start(routine, start, own)
        starts, narrowing.candidates[0, 0] = own.start, 0
    transport_from(routine, NARROW, own.setup, starts, narrowing.candidates, target, _SPARE)


@inlined
def _restrict_start(routine: Routine, start: int, scope: Scope) -> None:
    """Make a start of the boundary grid the one start of a sub-system."""
    slots, snapshot = routine.slots, routine.starts.snapshots[start]
    place, coefficients = (
        routine.aims.first.integrator.equation.place,
        scope.setup.integrator.equation.coefficient,
    )
    for i in span(0, len(coefficients)):
        c = at(coefficients, i)
        value = value_at(snapshot, at(place, c))
        slots.high[_SPARE, c], slots.low[_SPARE, c] = scalar(value), scalar(low(value))
        slots.errors[_SPARE, c] = snapshot[ERRORS, at(place, c)]
    slots.keeps_low[_SPARE] = True
    copy_point(routine.starts.points[start], scope.start.points[0])
    prepare_from_slot(slots, _SPARE, scope.setup, scope.start)


@inlined
def _gather(routine: Routine) -> bool:
    """Move the wanted coefficients from the spare slot to the trial, and return whether any has gained."""
    slots, wanted, gained = routine.slots, routine.wanted[0], False
    for c in span(0, len(wanted)):
        if wanted[c]:
            gained |= slots.errors[_SPARE, c] < GAIN * slots.errors[TRIAL, c]
            _take_if_better(slots, _SPARE, TRIAL, c)
    return gained


@inlined
def _keep_better(routine: Routine, target: int, slot: int) -> None:
    """Form the outputs of the trial, and let each of its cells replace one with a larger error."""
    slots = routine.slots
    add_outputs(routine, NARROW, target, TRIAL)
    round_to_double(routine, TRIAL)
    for c in span(0, slots.errors.shape[1]):
        _take_if_better(slots, TRIAL, slot, c)
    slots.quad[slot] = True


@inlined
def _take_if_better(slots: Slots, source: int, target: int, c: int) -> None:
    if slots.errors[source, c] < slots.errors[target, c]:
        slots.high[target, c], slots.low[target, c] = slots.high[source, c], slots.low[source, c]
        slots.errors[target, c] = slots.errors[source, c]
