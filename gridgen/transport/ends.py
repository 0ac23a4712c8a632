"""The two ends of a transport: from a start's coefficients to the functions, and from these to the result."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridgen.transport.collocation import unit_of
from gridgen.transport.jit import inlined, kernel
from gridgen.transport.lanes import (
    COMPLEX_QUAD,
    REAL_QUAD,
    Value,
    abs2,
    at,
    cast,
    first,
    fma,
    is_quad,
    load,
    low,
    real,
    scalar,
    settle,
)
from gridgen.transport.loops import span
from gridgen.transport.polynomials import size
from gridgen.transport.state import CURRENT, State
from gridgen.transport.status import Status
from gridgen.transport.structure import Derived
from gridgen.transport.tables import Equation

_OK, _MISSED = range(Status.TOLERANCE_MISSED + 1)


class Starts(NamedTuple):
    points: np.ndarray  # [start, variable, 4]
    high: np.ndarray  # complex [start, slot]
    low: np.ndarray
    errors: np.ndarray
    roots: np.ndarray  # [start, root]


class Batch(NamedTuple):
    """The targets, and room for what is found."""

    points: np.ndarray  # [point, variable, 4]
    candidates: np.ndarray  # [point, choice]: starts, best first, ended by -1
    free: np.ndarray  # [point]: whether every path that keeps to the prescriptions gives the same value
    high: np.ndarray  # complex [point, slot]
    low: np.ndarray  # the same, or empty: the errors then cover the rounding
    errors: np.ndarray
    status: np.ndarray
    record: np.ndarray  # [point, (start, route, panels, blocks)]


@kernel
def load_start(kind: Value, starts: Starts, start: int, slots: np.ndarray, state: State) -> None:
    values, errors = state.values[CURRENT], state.errors[CURRENT]
    for i in span(0, len(slots)):
        slot = np.uint64(slots[i])
        high, rest = starts.high[start, slot], starts.low[start, slot]
        values[i, 0], values[i, 1], values[i, 2], values[i, 3] = high.real, rest.real, high.imag, rest.imag
        errors[i] = starts.errors[start, slot]
    for r in span(0, starts.roots.shape[1]):
        state.phases[CURRENT, r] = starts.roots[start, r]
    state.sampled[CURRENT] = False


@kernel
def report(
    kind: Value,
    equation: Equation,
    state: State,
    status: int,
    tolerance: tuple[float, float],
    batch: Batch,
    p: int,
) -> int:
    """Write a point's coefficients; returns its final status. ``tolerance`` is (rtol, atol)."""
    fill = 0.0 if status == _OK else np.nan
    out = batch.high[p], batch.low[p] if len(batch.low) else batch.high[p, :0], batch.errors[p]
    for slot in range(len(out[0])):
        out[0][slot] = complex(fill, fill)
    for slot in range(len(out[2])):
        out[2][slot] = fill
    for slot in range(len(out[1])):
        out[1][slot] = complex(fill, fill)
    if status != _OK:
        return status
    values, errors, met = state.values[CURRENT], state.errors[CURRENT], True
    for i in span(0, len(errors)):
        met &= _write(kind, load(COMPLEX_QUAD, values, i), errors[i], at(equation.slot, i), tolerance, out)
    if is_quad(kind) or len(batch.low):
        met &= _derive(kind, COMPLEX_QUAD, equation.derived, values, errors, tolerance, out)
    else:
        met &= _derive(kind, first(kind), equation.derived, values, errors, tolerance, out)
    return _OK if met else _MISSED


@inlined
def _derive(
    kind: Value,
    number: Value,
    derived: Derived,
    values: np.ndarray,
    errors: np.ndarray,
    tolerance: tuple[float, float],
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> bool:
    """Write the coefficients that are combinations of the functions, summing in ``number``."""
    met, unit = True, 3 * unit_of(number)
    for i in span(0, len(derived.slot)):
        value, variance = number, 0.0
        for t in span(at(derived.first_term, i), at(derived.first_term, i + 1)):
            c, column = cast(real(number), load(REAL_QUAD, derived.coefficient, t)), at(derived.column, t)
            function = cast(number, load(COMPLEX_QUAD, values, column))
            value = fma(c, function, value)
            variance += scalar(c) ** 2 * (errors[np.uint64(column)] ** 2 + unit**2 * scalar(abs2(function)))
        met &= _write(kind, settle(value), math.sqrt(variance), at(derived.slot, i), tolerance, out)
    return met


@inlined
def _write(
    kind: Value,
    value: Value,
    error: float,
    slot: int,
    tolerance: tuple[float, float],
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> bool:
    """Write one coefficient, and say whether it meets the tolerance in the precision of ``kind``."""
    index, rounded = np.uint64(slot), error + rounding(value)
    out[0][index], out[2][index] = scalar(value), error if len(out[1]) else rounded
    if len(out[1]):
        out[1][index] = scalar(low(value))
    excess = (error if is_quad(kind) else rounded) - tolerance[1]
    return excess * abs(excess) <= tolerance[0] ** 2 * scalar(abs2(value))


@inlined
def rounding(value: Value) -> float:
    """What the error must cover if the low part is dropped."""
    return 2.0**-52 * size(scalar(value)) if scalar(low(value)) != 0 else 0.0
