"""The two ends of a transport: from a start's coefficients to the functions, and from these to the result."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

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
    store,
)
from gridgen.transport.loops import span
from gridgen.transport.polynomials import size
from gridgen.transport.spectral import CURRENT, State
from gridgen.transport.status import Status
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
        value, errors[i] = cast(COMPLEX_QUAD, starts.high[start, slot]), starts.errors[start, slot]
        if is_quad(kind):
            value = value + starts.low[start, slot]
        else:
            errors[i] += 2 * size(starts.low[start, slot])
        store(values, i, value)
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
    values, errors, derived, number = (
        state.values[CURRENT],
        state.errors[CURRENT],
        equation.derived,
        first(kind),
    )
    met, unit = True, 2.0**-104 if is_quad(kind) else 2.0**-52
    for i in span(0, len(errors)):
        met &= _write(
            cast(number, load(COMPLEX_QUAD, values, i)), errors[i], at(equation.slot, i), tolerance, out
        )
    for i in span(0, len(derived.slot)):
        value, variance = number, 0.0
        for t in span(at(derived.first_term, i), at(derived.first_term, i + 1)):
            c, column = cast(real(number), load(REAL_QUAD, derived.coefficient, t)), at(derived.column, t)
            function = cast(number, load(COMPLEX_QUAD, values, column))
            value = fma(c, function, value)
            variance += scalar(c) ** 2 * (errors[np.uint64(column)] ** 2 + unit**2 * scalar(abs2(function)))
        met &= _write(settle(value), math.sqrt(variance), at(derived.slot, i), tolerance, out)
    return _OK if met else _MISSED


@inlined
def _write(
    value: Value,
    error: float,
    slot: int,
    tolerance: tuple[float, float],
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> bool:
    """Write one coefficient, and say whether it meets the tolerance."""
    index = np.uint64(slot)
    if len(out[1]):
        out[1][index] = scalar(low(value))
    elif scalar(low(value)) != 0:
        error += 2.0**-53 * size(scalar(value))
    out[0][index], out[2][index] = scalar(value), error
    excess = error - tolerance[1]
    return excess * abs(excess) <= tolerance[0] ** 2 * scalar(abs2(value))
