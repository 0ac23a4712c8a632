"""How easy the lines from nearby starts to a target are.

Nearness does not settle it: a factor can be alike on both ends and all but vanish between them. So each
factor is replaced by the parabola through its values on the ends and in the middle, whose zeros tell how
narrow a Bernstein ellipse round the line must be.

The ranking affects only speed. Its constants and the form of its score are chosen by hand, and
scripts/benchmarks measures their effect.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.compiled.arrays import aligned
from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import (
    COMPLEX,
    ZERO_X1,
    ZERO_X4,
    Kind,
    Value,
    abs2,
    back,
    cast,
    concatenate,
    conjugate,
    first,
    fma,
    front,
    load,
    magnitude,
    negate,
    positive,
    real,
    rough_log,
    smaller,
    sqrt,
    store,
    where_negative,
)
from gridgen.compiled.loops import span
from gridgen.transport.paths.line import evaluate, value
from gridgen.transport.tables.layout import Polynomials

AT_ONCE = 4
"""So many starts are scored together. They fill one vector, and the middles of their lines another."""
_STARTS_AND_MIDDLES: Value = Kind(2 * AT_ONCE, is_complex=True, is_quad=False)
_STARTS: Value = Kind(AT_ONCE, is_complex=True, is_quad=False)

_HARMLESS_BEYOND = 3.0
"""Zeros this many half-lengths from the middle of the line would score under 2e-4, and are not looked for."""
_JUST_OVER_ONE = 1.000001
"""This stands for 1 in the cost of a zero, so that a zero on the line has a finite cost."""
_STRAIGHT_BELOW = 1e-3
"""A parabola whose bend is this small against its slope has a second zero too far away to count."""
_TINY = 1e-300  # This only prevents 0 / 0.


class Ranking(NamedTuple):
    """The points of a boundary grid, and scratch space."""

    starts: np.ndarray  # complex [start, variable]
    weights: np.ndarray  # [factor]: how much its zeros count
    chosen: np.ndarray  # [variable or parameter, (real, imaginary), start that is being scored]
    points: np.ndarray  # [variable or parameter]: the starts and the middles, real if they all are
    monomials: np.ndarray  # [monomial]: likewise
    scores: np.ndarray  # [start that is being scored]: lower is better


def make_ranking(starts: np.ndarray, weights: np.ndarray, factors: Polynomials, coordinates: int) -> Ranking:
    lanes = 2 * AT_ONCE
    return Ranking(
        starts=starts,
        weights=weights,
        chosen=aligned(coordinates * 2 * AT_ONCE).reshape(coordinates, 2, AT_ONCE),
        points=aligned(coordinates * 2 * lanes),
        monomials=aligned(len(factors.parent) * 2 * lanes),
        scores=np.zeros(AT_ONCE),
    )


@kernel
def score_starts(
    factors: Polynomials, target: np.ndarray, at_target: np.ndarray, starts: np.ndarray, work: Ranking
) -> None:
    """Fill ``work.scores`` for the first ``starts``.

    ``target`` holds the variables and then the parameters, and ``at_target`` the factors' values there.
    """
    is_complex = False
    for c in span(0, len(target)):
        for k in range(AT_ONCE):
            start = work.starts[starts[k], c] if c < work.starts.shape[1] else target[c]
            work.chosen[c, 0, k], work.chosen[c, 1, k] = start.real, start.imag
            is_complex |= start.imag != 0 or target[c].imag != 0
    if is_complex:
        _find_scores(_STARTS_AND_MIDDLES, factors, target, at_target, work)
    else:
        _find_scores(real(_STARTS_AND_MIDDLES), factors, target, at_target, work)


@inlined
def _find_scores(
    kind: Value, factors: Polynomials, target: np.ndarray, at_target: np.ndarray, work: Ranking
) -> None:
    """Add up the costs of all factors, whose values are found in ``kind``."""
    for c in span(0, len(target)):
        starts = load(_STARTS, work.chosen, c)
        store(work.points, c, cast(kind, concatenate(starts, 0.5 * (starts + load(COMPLEX, target, c)))))
    evaluate(kind, factors, work.points, work.monomials)
    scores = ZERO_X4
    for f in span(0, len(at_target)):
        values = value(kind, factors, f, work.monomials)[0]
        score = _score(front(values), back(values), cast(first(kind), load(COMPLEX, at_target, f)))
        scores = fma(load(ZERO_X1, work.weights, f), score, scores)
    store(work.scores, 0, scores)


@inlined
def _score(start: Value, middle: Value, end: Value) -> Value:
    """The cost of both zeros of the parabola middle + slope t + bend t^2, where the line is -1 <= t <= 1."""
    slope, bend = 0.5 * (end - start), 0.5 * (end + start) - middle
    reach = _HARMLESS_BEYOND * magnitude(slope) + _HARMLESS_BEYOND * _HARMLESS_BEYOND * magnitude(bend)
    if not positive(reach - magnitude(middle)):  # By Cauchy's bound, no lane has a zero nearby.
        return ZERO_X4
    if not positive(magnitude(bend) - _STRAIGHT_BELOW * magnitude(slope)):
        return _obstruction(middle, slope)
    root = sqrt(cast(_STARTS, slope * slope - 4.0 * middle * bend))
    large = -0.5 * (slope + where_negative(real(root * conjugate(slope)), negate(root), root))
    return _obstruction(middle, large) + _obstruction(large, bend)


@inlined
def _obstruction(upper: Value, lower: Value) -> Value:
    """The cost of a zero z = upper / lower, which is about c^8 / (1 - c)^(1/4).

    Here c = 2 / (|z - 1| + |z + 1|) is the inverse semi-major axis of the Bernstein ellipse through z. So the
    cost is nil for a distant zero, and grows slowly as the zero nears the line. To spare roots, c^2 is found
    as 2 / (1 + |z|^2 + |z^2 - 1|), and the fourth root from a few powers of a rough logarithm.
    """
    below = abs2(lower)
    square = 2.0 * below / (below + abs2(upper) + sqrt(abs2(upper - lower) * abs2(upper + lower)) + _TINY)
    log = -0.25 * rough_log(0.5 * (_JUST_OVER_ONE - smaller(square, cast(square, 1.0))))
    return abs2(abs2(square)) * fma(fma(fma(log, 1 / 3, 0.5), log, 1.0), log, 1.0)
