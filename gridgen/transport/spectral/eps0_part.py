"""The eps^0 part: stages whose functions depend on themselves, f' = a f + g, as eps does not factor out.

A function that feeds only itself is f = m (f_0 + integral of g / m), with m = exp(integral of a) found once
for each distinct a. Coupled functions sum their Neumann series. On a panel that ends on a pole of a that
series diverges, so it is damped: with K the integral operator, 1 / (1 - K) = t sum (1 - t + t K)^n.
That is the averaged iteration of W. R. Mann, Proc. Amer. Math. Soc. 4 (1953) 506.

The diagonal of coupled functions says little about their growth. Next to a spurious pole of higher order it
is huge, and cancels against the other entries. So only their series limits the length of a panel.
"""

from __future__ import annotations

import math

import numpy as np

from gridgen.compiled.exponential import expm1
from gridgen.compiled.jit import kernel
from gridgen.compiled.lanes import (
    QUAD,
    ZERO_X1,
    ZERO_X2,
    Value,
    abs2,
    at,
    back,
    cast,
    concatenate,
    fma,
    front,
    load,
    load_parts,
    negate,
    positive,
    scalar,
    scaled,
    store,
    total,
    where_negative,
)
from gridgen.compiled.loops import span
from gridgen.transport.solution.snapshots import ERRORS, Ends, errors_at, put, value_at
from gridgen.transport.spectral.collocation import Sweep, integrate, multiply
from gridgen.transport.spectral.constants import (
    CANCELLING_DIAGONAL,
    COUPLED_PASSES,
    DAMPING,
    MOST_DAMPED_TERMS,
    MOST_TERMS,
    PEAK_DIVISOR,
    STEEPEST,
)
from gridgen.transport.spectral.errors import Accuracy, add_up, mean_square, put_pairs
from gridgen.transport.spectral.quadrature import Rules
from gridgen.transport.spectral.work import Eps0Work, PanelSettings, SeriesRule, SpectralWork
from gridgen.transport.tables.layout import Functions

_ALL_LANES = 0b1111


@kernel
def solve_diagonal(
    kind: Value, functions: Functions, rules: Rules, n: int, series: SeriesRule, eps0: Eps0Work
) -> bool:
    """Find the integrating factors m at the panel's end and, unless the series is damped, at its nodes.

    False if one of them is too steep.
    """
    sweep, count = eps0.sweep, len(eps0.diagonal)
    for d in span(0, count):
        link = at(eps0.diagonal, d)
        for b in span(0, n):
            entry = load(kind, sweep.entries, at(functions.entry, link) * n + b)
            store(sweep.integrands, d * n + b, scaled(entry, functions.scale[link]))
    integrate(kind, rules, (0, count), n, sweep.integrands, eps0.zeros, sweep)
    for d in span(0, count):
        eps0.ends[ERRORS, d] = math.exp(sweep.changes[0, d])
    if series.damped:
        return True
    for d in range(0, count, 4):
        exponent = load_parts(kind, sweep.changes, d, sweep.changes.shape[1])
        large = cast(QUAD, 1.0) + expm1(
            where_negative(exponent, negate(exponent), exponent), rules.factorials
        )
        put(eps0.ends, d, where_negative(exponent, 1.0 / large, large))
    moderate = _ALL_LANES
    for j in span(0, count * n):
        if not eps0.applied[j // n]:
            continue
        x = load(kind, sweep.values, j)
        large = 1.0 + expm1(where_negative(x, negate(x), x), rules.factorials)  # e^|x| does not cancel.
        small = 1.0 / large
        store(sweep.values, j, where_negative(x, small, large))
        store(eps0.inverses, j, where_negative(x, large, small))
        moderate &= positive(STEEPEST**2 - abs2(large))
    return moderate == _ALL_LANES


@kernel
def diagonal_cancels(functions: Functions, sweep: Sweep, eps0: Eps0Work) -> bool:
    """Whether a diagonal entry is so large on this panel that other entries must cancel it."""
    cancels = False
    for d in span(0, len(eps0.diagonal)):
        link = at(eps0.diagonal, d)
        square = (
            scalar(front(load(ZERO_X2, sweep.sizes, at(functions.entry, link)))) * functions.scale[link] ** 2
        )
        cancels |= square > CANCELLING_DIAGONAL**2
    return cancels


@kernel
def scale(
    entry_kind: Value,
    kind: Value,
    factor: np.ndarray,
    idle: np.ndarray,
    n: int,
    factors: np.ndarray,
    begin: int,
    rows: np.ndarray,
) -> None:
    """Multiply the rows from ``begin`` on, each by the one of ``factors`` that ``factor`` names."""
    for i in span(0, len(factor)):
        for b in span(0, 0 if idle[i] else n):
            j = (begin + i) * n + b
            store(rows, j, load(entry_kind, factors, at(factor, i) * n + b) * load(kind, rows, j))


@kernel
def scale_ends(rows: tuple[int, int], after: np.ndarray, sweep: Sweep, eps0: Eps0Work) -> None:
    """Multiply by m at the panel's end, and pass on the truncation of m."""
    begin, end = rows
    for i in span(begin, end):
        d, value = at(eps0.factor, i), value_at(after, i)
        m = value_at(eps0.ends, d)
        put(after, i, m * value)
        tails = load(ZERO_X2, sweep.tails, i) + load(ZERO_X2, eps0.sweep.tails, d) * abs2(value)
        store(sweep.tails, i, tails * abs2(m))
        eps0.peaks[i] = 0.0


@kernel
def sum_series(
    entry_kind: Value,
    kind: Value,
    functions: Functions,
    stage: int,
    before: np.ndarray,
    settings: PanelSettings,
    work: SpectralWork,
) -> bool:
    """Add to a stage's integrands what its functions contribute to each other, by the Neumann series.

    False if the series does not converge.
    """
    rules, sweep, eps0, n, series = work.rules, work.sweep, work.eps0, settings.blocks, settings.series
    begin, end, terms = at(functions.stage, stage), at(functions.stage, stage + 1), eps0.terms
    for term in span(0, MOST_DAMPED_TERMS if series.damped else MOST_TERMS):
        integrands, initial = (terms, eps0.zeros) if term else (sweep.integrands, before)
        integrate(kind, rules, (begin, end), n, integrands, initial, sweep)
        converged = True
        for i in span(begin, end):
            size = 0.0 if sweep.idle[i] else scalar(total(abs2(load(kind, sweep.values, i * n))))
            eps0.peaks[i] = max(eps0.peaks[i], size) if term else size
            converged = converged and size <= series.negligible * eps0.peaks[i]
        if converged:
            return True
        multiply(entry_kind, kind, functions, stage, True, n, sweep, eps0.products)
        for j in span(0, (end - begin) * n):
            new = load(kind, eps0.products, j)
            if series.damped:
                new = new * DAMPING + (load(kind, terms, j) * (1 - DAMPING) if term else kind)
            store(terms, j, new)
            store(sweep.integrands, j, load(kind, sweep.integrands, j) + new)
    return False


@kernel
def add_up_eps0(
    functions: Functions,
    stage: int,
    ends: Ends,
    accuracy: Accuracy,
    sweep: Sweep,
    eps0: Eps0Work,
) -> bool:
    """Do as ``add_up`` does, but with the links within the stage. The diagonal acts on errors through |m|."""
    begin, end, accepted = at(functions.stage, stage), at(functions.stage, stage + 1), True
    for i in range(begin, end, 4):
        put_pairs(sweep.columns, i, abs2(errors_at(ends.before, i)), mean_square(ends, i))
    for i in span(begin, end):
        store(eps0.outer, i, load(ZERO_X2, sweep.sums, i))
    for _ in span(0, 1 if accuracy.local or eps0.alone[stage] else COUPLED_PASSES):
        for i in span(begin, end):
            sums, d = load(ZERO_X2, eps0.outer, i), at(eps0.factor, i)
            for j in span(at(functions.first_eps0_link, i), at(functions.first_link, i + 1)):
                column = load(ZERO_X2, sweep.columns, at(functions.column, j))
                column = concatenate(ZERO_X1, back(column)) if at(functions.column, j) == i else column
                sums = fma(
                    load(ZERO_X2, sweep.sizes, at(functions.entry, j)) * functions.scale[j] ** 2, column, sums
                )
            growth = eps0.ends[ERRORS, d] if d >= 0 else 1.0
            if (
                accuracy.local
            ):  # The perturbations measure the growth, and this only helps to judge the panel.
                growth = min(growth, STEEPEST)
            eps0.carried[i] = ends.before[ERRORS, i] * growth
            inherited, terms = front(sums) * max(1.0, growth**2), back(sums) + eps0.peaks[i] / PEAK_DIVISOR
            store(sweep.sums, i, concatenate(inherited, terms))
        accepted = add_up((begin, end), ends, eps0.carried, accuracy, sweep)
    return accepted
