"""Polynomials in many variables, restricted to a line x = origin + v * slope.

The coefficients in v are always found in double-double. A polynomial that nearly vanishes at the
origin so keeps its relative precision there, which is what lets a path end close to a singular surface.
Each coefficient comes with the *size* of its terms, the sum of their magnitudes, which bounds its round-off.

Coefficients are stored and computed in *blocks of powers*: four consecutive powers of v fill one vector.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.compiled.arrays import aligned
from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import (
    COMPLEX,
    COMPLEX_QUAD,
    QUAD,
    REAL_QUAD,
    ZERO_X1,
    ZERO_X4,
    Kind,
    Value,
    at,
    cast,
    first,
    fma,
    high,
    imag,
    join,
    load,
    load_parts,
    magnitude,
    nonzero,
    real,
    scalar,
    settle,
    shift,
    store,
    store_parts,
    where_negative,
)
from gridgen.compiled.loops import span
from gridgen.transport.tables.layout import LineSteps, Polynomials, Slice
from gridgen.transport.tables.line_steps import FIRST_COMPUTED, LAST_BIT, ONE, POWERS_PER_BLOCK

SIZES = 4
"""The row of ``Line.coefficients`` that holds the sizes. Those before it hold the parts of the values."""

NOISE = 2e-31
"""A coefficient this small against the size of its terms is zero. This is eight round-offs of double-double,
a margin chosen by hand. It affects correctness, since it decides whether a point lies on a singular surface.
scripts/campaigns/errors.py checks points near such surfaces."""

_REAL_POWERS: Value = Kind(POWERS_PER_BLOCK, is_complex=False, is_quad=True)

_REAL_STRIDE = 3 * POWERS_PER_BLOCK
"""A step has this many doubles in ``Line.reals``."""


class Line(NamedTuple):
    """A line and a set of polynomials on it."""

    origin: np.ndarray  # [coordinate, 4]: a complex double-double for each
    slope: np.ndarray  # [coordinate, 4]
    reals: np.ndarray  # [step, (high, low, sizes), power]
    imaginaries: np.ndarray  # [step, (high, low), power]; a real line leaves these alone
    is_complex: np.ndarray  # one flag: whether any polynomial depends on a complex coordinate
    coefficients: np.ndarray  # [four parts and SIZES, first_coefficient + power]
    degree: np.ndarray  # [polynomial]; -1 where it vanishes on the whole line


def make_line(table: Polynomials, coordinates: int) -> Line:
    steps = FIRST_COMPUTED + max(len(table.steps.uses), len(table.slice.steps.uses))
    reals = aligned(_REAL_STRIDE * steps).reshape(steps, 3, POWERS_PER_BLOCK)
    reals[ONE, 0, 0] = reals[ONE, 2, 0] = 1.0
    return Line(
        origin=np.zeros((coordinates, 4)),
        slope=np.zeros((coordinates, 4)),
        reals=reals,
        imaginaries=aligned(2 * POWERS_PER_BLOCK * steps),
        is_complex=np.zeros(1, dtype=np.bool_),
        coefficients=aligned((SIZES + 1) * POWERS_PER_BLOCK * int(table.block[-1])).reshape(SIZES + 1, -1),
        degree=np.zeros(len(table.block) - 1, dtype=np.int32),
    )


@inlined
def first_coefficient(block: np.ndarray, p: int) -> int:
    """The index of polynomial p's constant term in ``Line.coefficients``, given ``Polynomials.block``."""
    return POWERS_PER_BLOCK * at(block, p)


@inlined
def coefficient(coefficients: np.ndarray, index: int) -> Value:
    """One of ``Line.coefficients``, in double-double."""
    return load_parts(COMPLEX_QUAD, coefficients, index, coefficients.shape[1])


@inlined
def rounded(coefficients: np.ndarray, index: int) -> complex:
    """One of ``Line.coefficients``, rounded to double."""
    return scalar(load_parts(COMPLEX, coefficients, index, 2 * coefficients.shape[1]))


@inlined
def size(z: complex) -> float:
    """A cheap stand-in for |z|, at most 1.42 times too large."""
    return abs(z.real) + abs(z.imag)


@kernel
def restrict(table: Polynomials, line: Line) -> None:
    """Fill in the coefficients and degrees for ``line.origin`` and ``line.slope``."""
    restrict_some(table, 0, len(line.degree), line)


@kernel
def restrict_some(table: Polynomials, begin: int, end: int, line: Line) -> None:
    """Restrict the polynomials from ``begin`` up to ``end``. Those before them must have been restricted."""
    out, stride, complex_coordinates = line.coefficients, line.coefficients.shape[1], 0
    for c in span(0, len(line.origin)):
        origin, slope = load(COMPLEX_QUAD, line.origin, c), load(COMPLEX_QUAD, line.slope, c)
        complex_coordinates |= (scalar(origin).imag != 0 or scalar(slope).imag != 0) << min(c, LAST_BIT)
    line.is_complex[0] = table.steps.used & complex_coordinates != 0
    sliced = table.slice.steps.used & complex_coordinates == 0 and _lies_in(table.slice, line)
    steps, is_complex = table.slice.steps if sliced else table.steps, line.is_complex[0] and not sliced
    for s in span(at(steps.first_step, begin), at(steps.first_step, end)):
        if steps.uses[s] & complex_coordinates:
            powers, sizes = _take_step(QUAD, steps, s, line)
        else:
            powers, sizes = _take_step(_REAL_POWERS, steps, s, line)
        store_parts(line.reals, _REAL_STRIDE * (FIRST_COMPUTED + s), POWERS_PER_BLOCK, real(powers))
        store(line.reals, 3 * (FIRST_COMPUTED + s) + 2, sizes)
        if is_complex:
            store(line.imaginaries, FIRST_COMPUTED + s, imag(powers))
    for p in span(begin, end):
        offset, degree = at(table.block, p), -1
        for b in span(0, at(table.block, p + 1) - offset):
            powers, sizes = _held(QUAD, line, at(steps.result, offset + b))
            if sliced:
                imaginary, more = _held(_REAL_POWERS, line, at(table.slice.imaginary, offset + b))
                powers, sizes = join(real(powers), imaginary), sizes + more
            elif not is_complex:
                powers = cast(QUAD, real(powers))
            powers = where_negative(magnitude(powers) - NOISE * sizes, QUAD, powers)
            index = POWERS_PER_BLOCK * (offset + b)
            store_parts(out, index, stride, powers)
            store_parts(out, SIZES * stride + index, 0, sizes)
            present = nonzero(magnitude(powers))
            degree = POWERS_PER_BLOCK * b + _highest_bit(present) if present else degree
        line.degree[p] = degree


@inlined
def _lies_in(plane: Slice, line: Line) -> bool:
    """Whether the fixed coordinates have exactly the slice's values all along the line."""
    inside = len(plane.fixed) > 0
    for i in span(0, len(plane.fixed)):
        c = at(plane.fixed, i)
        inside &= not nonzero(magnitude(load(ZERO_X4, line.origin, c) - load(ZERO_X4, plane.values, i)))
        inside &= not nonzero(load(ZERO_X4, line.slope, c))
    return inside


@inlined
def _highest_bit(bits: int) -> int:
    """The place of the highest of four bits that is set."""
    return (bits > 0b1) + (bits > 0b11) + (bits > 0b111)


@inlined
def _held(kind: Value, line: Line, step: int) -> tuple[Value, Value]:
    """The block of powers that a step has found, and their sizes."""
    reals = load_parts(_REAL_POWERS, line.reals, _REAL_STRIDE * step, POWERS_PER_BLOCK)
    powers = join(reals, load(_REAL_POWERS, line.imaginaries, step))
    return cast(kind, powers), load(ZERO_X4, line.reals, 3 * step + 2)


@inlined
def _take_step(kind: Value, steps: LineSteps, s: int, line: Line) -> tuple[Value, Value]:
    """Sum one block of powers, and their sizes. The branches only skip parts that are known to vanish."""
    powers, sizes = kind, ZERO_X4
    for j in span(at(steps.first_product, s), at(steps.first_product, s + 1)):
        c = at(steps.products, 3 * j)
        origin = cast(first(kind), load(COMPLEX_QUAD, line.origin, c))
        slope = cast(first(kind), load(COMPLEX_QUAD, line.slope, c))
        same, same_sizes = _held(kind, line, at(steps.products, 3 * j + 1))
        below, sizes_below = _held(kind, line, at(steps.products, 3 * j + 2))
        raised = shift(below, same)  # This is the same sum times v.
        if scalar(imag(origin)) == 0 and scalar(imag(slope)) == 0:
            powers = fma(real(slope), raised, fma(real(origin), same, powers))
        else:
            powers = fma(origin, same, powers)
            if scalar(slope) != 0:
                powers = fma(slope, raised, powers)
        sizes = fma(magnitude(cast(high(kind), origin)), same_sizes, sizes)
        sizes = fma(magnitude(cast(high(kind), slope)), shift(sizes_below, same_sizes), sizes)
    for t in span(at(steps.first_term, s), at(steps.first_term, s + 1)):
        number = load(REAL_QUAD, steps.coefficient, t)
        source, source_sizes = _held(kind, line, at(steps.source, t))
        powers = fma(number, source, powers)
        sizes = fma(magnitude(cast(ZERO_X4, number)), source_sizes, sizes)
    return cast(QUAD, settle(powers)), sizes


@inlined
def line_is_real(line: Line) -> bool:
    """Whether every polynomial has real coefficients on this line."""
    return not line.is_complex[0]


@kernel
def evaluate(kind: Value, table: Polynomials, point: np.ndarray, monomials: np.ndarray) -> None:
    """Find the monomials that ``value`` needs, in plain double, at as many points as ``kind`` has lanes."""
    store(monomials, 0, cast(kind, 1.0))
    for m in span(1, len(table.parent)):
        store(
            monomials,
            m,
            load(kind, monomials, at(table.parent, m)) * load(kind, point, at(table.coordinate, m)),
        )


@inlined
def value(kind: Value, table: Polynomials, p: int, monomials: np.ndarray) -> tuple[Value, Value]:
    """Polynomial p in plain double, and the sum of its terms' sizes."""
    result, sizes = kind, real(kind)
    for t in span(at(table.first_term, p), at(table.first_term, p + 1)):
        c, monomial = load(ZERO_X1, table.coefficient, 2 * t), load(kind, monomials, at(table.monomial, t))
        result, sizes = fma(c, monomial, result), fma(magnitude(c), magnitude(monomial), sizes)
    return result, sizes
