"""The operations of the outputs, four at a time, in double-double.

Each number carries a bound on its error, which covers the errors of the masters and the round-off. Where an
operation has no value, that bound is infinite or NaN.
"""

from __future__ import annotations

import math

import numpy as np

from gridgen.compiled.exponential import expm1
from gridgen.compiled.gathering import gather, scatter
from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import (
    COMPLEX_QUAD,
    DOUBLE,
    QUAD,
    ZERO_X1,
    ZERO_X4,
    Kind,
    Value,
    at,
    cast,
    fma,
    high,
    imag,
    join,
    load,
    load_parts,
    magnitude,
    negate,
    nonzero,
    product,
    real,
    scalar,
    scaled,
    settle,
    smaller,
    sqrt,
    store_parts,
    where_negative,
)
from gridgen.compiled.loops import span
from gridgen.transport.outputs_plan import (
    CLEAN,
    EITHER,
    LANES,
    LINEAR,
    LOG,
    MIXED,
    REAL,
    REAL_CLEAN,
    REAL_INVERSE,
    SQRT,
    SUM,
)
from gridgen.transport.outputs_table import BOUNDS, ROUND_OFF, OutputTable
from gridgen.transport.solution.principal_roots import without_noise

_REAL: Value = Kind(LANES, is_complex=False, is_quad=True)

_NOISE = 4.0
"""A polynomial within this many times its round-off is zero, and the point lies on its surface. That is the
margin which the transport has for a linear factor. It affects correctness."""
_DOUBTFUL = 0.5
"""A denominator, or the argument of a logarithm, whose error exceeds this share of it counts as zero."""
_FUNCTION_ROUND_OFF = 8 * ROUND_OFF
"""An inverse, a root and each step of a logarithm take several operations in double-double."""


@inlined
def _get(scratch: np.ndarray, register: int) -> tuple[Value, float]:
    """The value of one register, and its error."""
    return load_parts(COMPLEX_QUAD, scratch, register, 1), scalar(
        load(ZERO_X1, scratch, register + BOUNDS + 1)
    )


@inlined
def put(scratch: np.ndarray, register: int, value: Value, error: float) -> None:
    store_parts(scratch, register, 1, value)
    store_parts(scratch, register + BOUNDS, 1, bounds_of(value, ZERO_X1 + error))


@kernel
def run_operations(table: OutputTable, scratch: np.ndarray, real_point: bool) -> None:
    """The variables and the masters are in their registers. At a complex point no number is taken as real."""
    begin, linear = 0, 0
    for group in span(0, len(table.groups)):
        kind, end = at(table.groups, 2 * group), at(table.groups, 2 * group + 1)
        if kind == LINEAR:
            if real_point:
                _linear(_REAL, table, scratch, group, begin, end, linear)
            else:
                _linear(QUAD, table, scratch, group, begin, end, linear)
            linear += end - begin
        elif kind == REAL and real_point:
            _sum(_REAL, _REAL, table, scratch, group, begin, end)
        elif kind == MIXED and real_point:
            _sum(_REAL, QUAD, table, scratch, group, begin, end)
        elif kind <= SUM:
            _sum(QUAD, QUAD, table, scratch, group, begin, end)
        elif kind == REAL_CLEAN and real_point:
            _clean(_REAL, table, scratch, group, begin)
        elif kind <= CLEAN:
            _clean(QUAD, table, scratch, group, begin)
        elif kind == REAL_INVERSE and real_point:
            _invert(_REAL, table, scratch, group, begin)
        elif kind == SQRT:
            _root(table, scratch, group, begin)
        elif kind == LOG:
            _logarithms(table, scratch, group, begin)
        elif kind == EITHER:
            _either(table, scratch, group, begin)
        else:
            _invert(QUAD, table, scratch, group, begin)
        begin = end


@inlined
def bounds_of(value: Value, error: Value) -> Value:
    """The bound on the modulus includes the error, so that the error of a product needs no third term."""
    modulus = magnitude(value)
    return join(modulus + error, fma(modulus, ROUND_OFF, error))


@inlined
def _operand(kind: Value, table: OutputTable, scratch: np.ndarray, row: int) -> tuple[Value, Value, Value]:
    """The values, the bounds on their moduli, and their errors. A term has two rows of operands."""
    bounds = gather(DOUBLE, scratch, table.operands, row, BOUNDS)
    return gather(kind, scratch, table.operands, row, 0), real(bounds), imag(bounds)


@inlined
def _result(table: OutputTable, scratch: np.ndarray, group: int, value: Value, error: Value) -> None:
    scatter(scratch, table.targets, group, 0, cast(QUAD, value))
    scatter(scratch, table.targets, group, BOUNDS, bounds_of(value, error))


@inlined
def _linear(
    kind: Value, table: OutputTable, scratch: np.ndarray, group: int, begin: int, end: int, row: int
) -> None:
    total, error, terms = kind, ZERO_X4, ZERO_X4
    for term in span(begin, end):
        factor, (y, bound, own) = (
            load(_REAL, table.constants, row + term - begin),
            _operand(kind, table, scratch, 2 * term + 1),
        )
        total, error, terms = (
            fma(factor, y, total),
            fma(magnitude(factor), own, error),
            fma(magnitude(factor), bound, terms),
        )
    _result(table, scratch, group, settle(total), fma(terms, ROUND_OFF, error))


@inlined
def _sum(
    left: Value, right: Value, table: OutputTable, scratch: np.ndarray, group: int, begin: int, end: int
) -> None:
    x, y, error = _term(left, right, table, scratch, begin)
    total = product(x, y)
    for term in span(begin + 1, end):
        x, y, own = _term(left, right, table, scratch, term)
        total, error = fma(x, y, total), error + own
    _result(table, scratch, group, settle(total), error)


@inlined
def _term(
    left: Value, right: Value, table: OutputTable, scratch: np.ndarray, term: int
) -> tuple[Value, Value, Value]:
    """The two factors, and the error of their product."""
    x, x_bound, x_error = _operand(left, table, scratch, 2 * term)
    y, y_bound, y_error = _operand(right, table, scratch, 2 * term + 1)
    scale = load(ZERO_X4, table.scales, term)
    return scaled(x, scale), y, magnitude(scale) * fma(x_bound, y_error, x_error * y_bound)


@inlined
def _clean(kind: Value, table: OutputTable, scratch: np.ndarray, group: int, term: int) -> None:
    x, _, error = _operand(kind, table, scratch, 2 * term)
    excess = fma(error, 0.0, magnitude(x) - _NOISE * error)  # It is NaN where the error is infinite.
    _result(table, scratch, group, where_negative(excess, kind, x), where_negative(excess, ZERO_X4, error))


@inlined
def _invert(kind: Value, table: OutputTable, scratch: np.ndarray, group: int, term: int) -> None:
    x, _, error = _operand(kind, table, scratch, 2 * term)
    y = 1.0 / x
    share = error * magnitude(y)
    # Below _DOUBTFUL, share / (1 - share) is at most share (1 + 2 share).
    error = magnitude(y) * (share * (1.0 + 2.0 * share) + _FUNCTION_ROUND_OFF)
    _result(table, scratch, group, y, where_negative(share - _DOUBTFUL, error, ZERO_X4 + np.inf))


@inlined
def _root(table: OutputTable, scratch: np.ndarray, group: int, term: int) -> None:
    x, _, error = _operand(QUAD, table, scratch, 2 * term)
    if nonzero(magnitude(imag(x))):
        for lane in span(0, LANES):
            put(
                scratch,
                at(table.targets, LANES * group + lane),
                _argument(table, scratch, term, lane)[0],
                0.0,
            )
        y = sqrt(gather(QUAD, scratch, table.targets, group, 0))
    else:
        # One of Newton's steps corrects the root of the modulus in double.
        modulus = where_negative(x, negate(real(x)), real(x))
        guess = sqrt(magnitude(modulus))
        step = high(settle(fma(negate(guess), guess, modulus))) / (guess + guess + 1e-300)
        root = cast(_REAL, guess) + step
        y = where_negative(x, join(_REAL, root), join(root, _REAL))
    error = smaller(error / magnitude(y), 2.0 * sqrt(error))
    _result(table, scratch, group, y, fma(magnitude(y), _FUNCTION_ROUND_OFF, error))


@kernel
def _argument(table: OutputTable, scratch: np.ndarray, term: int, lane: int) -> tuple[Value, float]:
    """That of a root or a logarithm. It is real where the transport would take it to be."""
    x, error = _get(scratch, at(table.operands, 2 * LANES * term + lane))
    involves = table.involves[at(table.operands, LANES * (2 * term + 1) + lane)]
    condition = ZERO_X1 + error / (_NOISE * ROUND_OFF * scalar(magnitude(x)) + 1e-300)
    return without_noise(x, condition, involves, scratch), error


@kernel
def _logarithms(table: OutputTable, scratch: np.ndarray, group: int, term: int) -> None:
    """The logarithm in double is corrected by one of Newton's steps, taken to second order."""
    for lane in span(0, LANES):
        x, error = _argument(table, scratch, term, lane)
        z, target = scalar(x), at(table.targets, LANES * group + lane)
        modulus = math.hypot(z.real, z.imag)
        if not error < _DOUBTFUL * modulus < np.inf or (z.imag == 0 and z.real < 0):
            put(scratch, target, COMPLEX_QUAD, np.inf)
            continue
        guess = cast(x, complex(math.log(modulus), math.atan2(z.imag, z.real)))
        # The exponential is taken where it grows, since 1 + expm1 cancels where it falls.
        growth = expm1(negate(guess) if modulus < 1 else guess, table.factorials) + 1.0
        step = (x * growth if modulus < 1 else x / growth) - 1.0
        own = _NOISE * _FUNCTION_ROUND_OFF * (1 + scalar(magnitude(guess)))
        put(scratch, target, guess + (step - step * step * 0.5), error / (modulus - error) + own)


@inlined
def _either(table: OutputTable, scratch: np.ndarray, group: int, term: int) -> None:
    exact, _, error = _operand(QUAD, table, scratch, 2 * term)
    near, _, own = _operand(QUAD, table, scratch, 2 * term + 2)
    own = own + _operand(QUAD, table, scratch, 2 * term + 4)[1]
    gain = own - smaller(error, ZERO_X4 + np.inf)
    _result(table, scratch, group, where_negative(gain, near, exact), where_negative(gain, own, error))
