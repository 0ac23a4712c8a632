"""Carrying all functions over a panel, stage by stage.

Where eps does not factor out, the functions of a stage feed back on themselves, f' = a f + g. A function
that feeds only itself is f = m (f_0 + integral of g / m), with m' = a m found once for each distinct a.
Coupled functions sum their Neumann series. On a panel that ends on a pole of a that series diverges, so
it is damped: with K the integral operator, 1 / (1 - K) = t sum (1 - t + t K)^n.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.transport.arrays import aligned, indices
from gridgen.transport.collocation import Entries, Functions, Sweep, integrate, make_sweep, multiply
from gridgen.transport.jit import kernel
from gridgen.transport.lanes import COMPLEX_QUAD, Value, abs2, at, cast, load, scalar, store, total
from gridgen.transport.loops import span
from gridgen.transport.quadrature import Rules

_DAMPING = 0.25  # converges for residues down to -7


class Series(NamedTuple):
    negligible: float  # the square of the last term against the largest
    damped: bool


class Feedback(NamedTuple):
    """The factors m as a system of their own, and scratch space."""

    functions: Functions
    sweep: Sweep
    ones: np.ndarray  # m at the beginning of the panel
    ends: np.ndarray
    inverses: np.ndarray  # at the nodes
    factor: np.ndarray  # [function]: its m, or -1 if it has none or others in its stage feed it
    terms: np.ndarray  # the integrands of one term of the series
    products: np.ndarray


def make_feedback(entries: Entries, functions: Functions, sweep: Sweep) -> Feedback:
    factor = np.full(len(functions.feeds), -1, np.int32)
    own = np.flatnonzero(functions.first_link[1:] == functions.first_inner + 1)
    own = own[functions.column[functions.first_inner[own]] == own]
    diagonal, factor[own] = np.unique(functions.entry[functions.first_inner[own]], return_inverse=True)
    count, each = len(diagonal), indices(range(len(diagonal)))
    system = Functions(
        stage=indices([0, count]),
        cyclic=np.ones(1, np.bool_),
        first_link=indices(range(count + 1)),
        first_inner=each,
        entry=indices(diagonal),
        column=each,
        feeds=np.ones(count, np.bool_),
    )
    scratch = make_sweep(entries, system)._replace(entries=sweep.entries)
    ones, size = np.tile([1.0, 0, 0, 0], (count, 1)), max(len(sweep.integrands), len(scratch.integrands))
    return Feedback(
        system, scratch, ones, ones.copy(), aligned(len(scratch.values)), factor, aligned(size), aligned(size)
    )


@kernel
def solve_diagonal(kind: Value, rules: Rules, n: int, series: Series, feedback: Feedback) -> bool:
    """The factors m and their inverses at the nodes."""
    functions, sweep, count = feedback.functions, feedback.sweep, len(feedback.ones)
    for j in span(0, count * n):
        store(sweep.integrands, j, kind)
    if not _sum_series(
        kind, kind, functions, rules, 0, n, (feedback.ones, feedback.ends), series, sweep, feedback
    ):
        return False
    integrate(
        kind, rules, functions.feeds, 0, count, n, sweep.integrands, feedback.ones, True, feedback.ends, sweep
    )
    for j in span(0, count * n):
        store(feedback.inverses, j, 1.0 / load(kind, sweep.values, j))
    return True


@kernel
def advance(
    entry_kind: Value,
    kind: Value,
    functions: Functions,
    rules: Rules,
    n: int,
    ends: tuple[np.ndarray, np.ndarray],
    series: Series,
    sweep: Sweep,
    feedback: Feedback,
) -> bool:
    """Carry the functions from ``ends[0]`` to ``ends[1]``. False if a series does not converge in time.

    The ends hold one complex double-double for each function.
    """
    before, after = ends
    for i in span(0, functions.stage[0]):
        store(after, i, load(COMPLEX_QUAD, before, i))
        for b in span(0, n):
            store(sweep.values, i * n + b, cast(kind, load(COMPLEX_QUAD, before, i)))
    for s in span(0, len(functions.cyclic)):
        begin, end = at(functions.stage, s), at(functions.stage, s + 1)
        links = functions.first_link[begin:end], functions.first_inner[begin:end]
        multiply(entry_kind, kind, functions, links, n, sweep, sweep.integrands)
        factored = feedback.factor[begin] >= 0 and not series.damped
        if factored:
            _scale(entry_kind, kind, feedback.factor[begin:end], n, feedback.inverses, 0, sweep.integrands)
        elif functions.cyclic[s] and not _sum_series(
            entry_kind, kind, functions, rules, s, n, ends, series, sweep, feedback
        ):
            return False
        integrate(kind, rules, functions.feeds, begin, end, n, sweep.integrands, before, True, after, sweep)
        if factored:
            _scale(
                entry_kind, kind, feedback.factor[begin:end], n, feedback.sweep.values, begin, sweep.values
            )
            _scale_ends(begin, end, after, sweep, feedback)
    return True


@kernel
def _scale(
    entry_kind: Value,
    kind: Value,
    factor: np.ndarray,
    n: int,
    factors: np.ndarray,
    begin: int,
    rows: np.ndarray,
) -> None:
    for i in span(0, len(factor)):
        for b in span(0, n):
            j = (begin + i) * n + b
            store(rows, j, load(entry_kind, factors, at(factor, i) * n + b) * load(kind, rows, j))


@kernel
def _scale_ends(begin: int, end: int, after: np.ndarray, sweep: Sweep, feedback: Feedback) -> None:
    """Multiply by m at the panel's end, and pass on what limits the accuracy of m."""
    for i in span(begin, end):
        j, value = at(feedback.factor, i), load(COMPLEX_QUAD, after, i)
        m, size = load(COMPLEX_QUAD, feedback.ends, j), scalar(abs2(value))
        store(after, i, m * value)
        sweep.tails[i] = sweep.tails[i] * scalar(abs2(m)) + feedback.sweep.tails[j] * size
        sweep.peaks[i] = feedback.sweep.peaks[j] * size


@kernel
def _sum_series(
    entry_kind: Value,
    kind: Value,
    functions: Functions,
    rules: Rules,
    stage: int,
    n: int,
    ends: tuple[np.ndarray, np.ndarray],
    series: Series,
    sweep: Sweep,
    feedback: Feedback,
) -> bool:
    """Add to a stage's integrands what its functions contribute to each other."""
    begin, end, terms = at(functions.stage, stage), at(functions.stage, stage + 1), feedback.terms
    links = functions.first_inner[begin:end], functions.first_link[begin + 1 : end + 1]
    for term in span(0, 600 if series.damped else 64):
        source, keep = (terms, False) if term else (sweep.integrands, True)
        integrate(kind, rules, functions.feeds, begin, end, n, source, ends[0], keep, ends[1], sweep)
        converged = True
        for i in span(begin, end):
            size = scalar(total(abs2(load(kind, sweep.values, i * n))))
            sweep.peaks[i] = max(sweep.peaks[i], size) if term else size
            converged = converged and size <= series.negligible * sweep.peaks[i]
        if converged:
            return True
        multiply(entry_kind, kind, functions, links, n, sweep, feedback.products)
        for j in span(0, (end - begin) * n):
            new = load(kind, feedback.products, j)
            if series.damped:
                new = new * _DAMPING + (load(kind, terms, j) * (1 - _DAMPING) if term else kind)
            store(terms, j, new)
            store(sweep.integrands, j, load(kind, sweep.integrands, j) + new)
    return False
