"""Judging, rounding and copying the result at one point, which lies in a slot."""

from __future__ import annotations

import math

from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import ZERO_X1, fma, scalar
from gridgen.compiled.loops import span
from gridgen.double_double import ROUNDING
from gridgen.evaluation.workspace import Routine, Rules, Slots
from gridgen.point_status import Status

OK = int(Status.OK)
MISSED = int(Status.TOLERANCE_MISSED)
SINGULAR = int(Status.SINGULAR)
AMBIGUOUS = int(Status.AMBIGUOUS_BRANCH)
NON_FINITE = int(Status.NON_FINITE_INPUT)
NO_PATH = int(Status.NO_PATH)

GAIN = 0.01
"""If five more digits shrink no error of a point to this share, its start is the limit and more would not
help. The choice only saves time: a point that is given up keeps its errors and its status."""


@kernel
def absolute(z: complex) -> float:
    """|z| without overflow, in operations that round alike on every machine."""
    re, im = abs(z.real), abs(z.imag)
    large, small = (re, im) if re > im else (im, re)
    if large == 0 or small == 0:
        return large + small
    ratio = ZERO_X1 + small / large
    return large * math.sqrt(scalar(fma(ratio, ratio, 1.0)))


@inlined
def allowed_error(rules: Rules, value: complex) -> float:
    """The largest error with which a value meets the tolerance."""
    return float(rules.atol + rules.rtol * absolute(value))


@inlined
def is_allowed(rules: Rules, error: float, value: complex) -> bool:
    """Whether an error meets the tolerance. Most do so by a margin that spares finding the modulus."""
    by_parts = error <= rules.atol + rules.rtol * 0.5 * (abs(value.real) + abs(value.imag))
    return bool(by_parts or error <= allowed_error(rules, value))


@inlined
def difference(slots: Slots, first: int, second: int, c: int) -> complex:
    """Cell c of one slot less that of another, with their low parts."""
    return complex(
        (slots.high[first, c] - slots.high[second, c]) + (slots.low[first, c] - slots.low[second, c])
    )


@kernel
def judge(routine: Routine, slot: int) -> None:
    """Clear the status of a result that misses only in coefficients that the caller does not get."""
    slots, asked = routine.slots, routine.cells.asked
    if slots.status[slot] != MISSED:
        return
    high, errors = slots.high[slot], slots.errors[slot]
    for c in span(0, len(errors)):
        if asked[c] and not is_allowed(routine.rules, errors[c], high[c]):
            return
    slots.status[slot] = OK


@kernel
def round_to_double(routine: Routine, slot: int) -> None:
    """Move the low parts into the errors."""
    slots = routine.slots
    high, low, errors, missed = slots.high[slot], slots.low[slot], slots.errors[slot], False
    for c in span(0, len(errors)):
        size = absolute(high[c])
        if low[c] != 0:
            errors[c] += ROUNDING * size
        missed |= errors[c] > routine.rules.atol + routine.rules.rtol * size
    slots.keeps_low[slot] = False
    if missed and slots.status[slot] == OK:
        slots.status[slot] = MISSED


@kernel
def copy_slot(slots: Slots, source: int, target: int) -> None:
    high, low, errors = slots.high[source], slots.low[source], slots.errors[source]
    new_high, new_low, new_errors = slots.high[target], slots.low[target], slots.errors[target]
    for c in span(0, len(errors)):
        new_high[c], new_low[c], new_errors[c] = high[c], low[c], errors[c]
    for i in span(0, slots.record.shape[1]):
        slots.record[target, i] = slots.record[source, i]
    slots.status[target], slots.quad[target] = slots.status[source], slots.quad[source]
    slots.keeps_low[target] = slots.keeps_low[source]
