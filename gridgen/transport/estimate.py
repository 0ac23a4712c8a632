"""The error of every function after a panel.

With B the integral of an entry's modulus over the panel, e a column's error and f its size,

    inherited  = error before + sqrt(sum B^2 e^2)
    round-off  = sqrt((unit _TERMS)^2 sum B^2 f^2 + _VALUE^2 |value|^2)
    truncation = the integrand's last Legendre coefficients, extrapolated to degree 2N

and the three add in quadrature. Errors of different columns are taken as independent, while those
inherited on successive panels add up, since they come from the same start. The constants hold the
safety factor; scripts/campaign_errors.py measures the coverage that they give.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridgen.transport.collocation import Functions, Sweep
from gridgen.transport.jit import inlined, kernel
from gridgen.transport.lanes import (
    COMPLEX_QUAD,
    Value,
    Zero,
    abs2,
    at,
    back,
    choose,
    concatenate,
    fma,
    front,
    high,
    least,
    load,
    load_parts,
    negate,
    real,
    scalar,
    sqrt,
    store,
    store_parts,
    total,
)
from gridgen.transport.loops import span
from gridgen.transport.nodes import rule_vector
from gridgen.transport.quadrature import row

_TERMS, _VALUE, _TAIL = 10.0, 2.0**-104, 4.0
_ONE: Value = Zero(1, False, False)
_PAIR: Value = Zero(2, False, False)
_EIGHT: Value = Zero(8, False, False)


class Budget(NamedTuple):
    """Scratch space, by function and padded for whole vectors."""

    errors: np.ndarray
    inherited: np.ndarray  # sum B^2 e^2
    terms: np.ndarray  # sum B^2 f^2
    sizes: np.ndarray  # f^2
    lanes: np.ndarray  # 0 .. 7
    columns: np.ndarray  # [function, (e^2, f^2)]
    growth: np.ndarray  # [function]: the factor by which its diagonal entry scales an error
    diagonal: np.ndarray  # [function]: its link to itself, or -1


class Accuracy(NamedTuple):
    """What one panel can reach."""

    unit: float  # of round-off
    decay: float  # rho^-(N + 2); 1 on a panel that ends on a singular point, which converges at half the rate
    surprise: float  # scales the decay that the coefficients themselves show
    local: bool  # whether to leave out all that is inherited, from before or from other functions
    tolerance: float  # the truncation error, relative to the stage's size, at which the panel is rejected


def make_budget(functions: Functions) -> Budget:
    count = len(functions.feeds)
    rows = np.repeat(np.arange(count), np.diff(functions.first_link))
    diagonal = np.full(count, -1, dtype=np.int32)
    diagonal[rows[rows == functions.column]] = np.flatnonzero(rows == functions.column)
    errors, inherited, terms, sizes = np.zeros((4, count + 8))
    return Budget(
        errors, inherited, terms, sizes, np.arange(8.0), np.zeros((count, 2)), np.ones(count), diagonal
    )


@kernel
def weigh_diagonal(
    kind: Value, entry: np.ndarray, weights: np.ndarray, n: int, entries: np.ndarray, budget: Budget
) -> None:
    for i in span(0, len(budget.diagonal)):
        if budget.diagonal[i] >= 0:
            exponent = real(high(kind))
            for b in span(0, n):
                a = real(high(load(kind, entries, entry[budget.diagonal[i]] * n + b)))
                exponent = fma(a, rule_vector(exponent, weights, row(0, n) + b), exponent)
            budget.growth[i] = math.exp(scalar(total(exponent)))


@kernel
def propagate(
    functions: Functions,
    sweep: Sweep,
    accuracy: Accuracy,
    values: tuple[np.ndarray, np.ndarray],
    before: np.ndarray,
    after: np.ndarray,
    budget: Budget,
) -> bool:
    """Find the errors ``after`` the panel, given the values on both its ends. False if it was too long."""
    for i in span(0, len(before)):
        error = load(_ONE, before, i)
        ends = abs2(load(COMPLEX_QUAD, values[0], i)) + abs2(load(COMPLEX_QUAD, values[1], i))
        store(after, i, _ONE if accuracy.local else error)
        store(budget.columns, i, concatenate(error * error, 0.5 * ends))
    for s in span(0, len(functions.cyclic)):
        begin, end, cyclic, accepted = (
            at(functions.stage, s),
            at(functions.stage, s + 1),
            functions.cyclic[s],
            True,
        )
        for _ in span(0, 3 if cyclic and not accuracy.local else 1):
            for i in span(begin, end):
                _gather(functions, sweep, i, cyclic, before, budget)
            accepted = _finish(begin, end, sweep.tails, accuracy, budget)
            for i in span(begin, end):
                error = load(_ONE, budget.errors, i)
                store(after, i, error)
                store(budget.columns, 2 * i, abs2(0.5 * (load(_ONE, before, i) + error)))
        if not accepted:
            return False
    return True


@inlined
def _gather(
    functions: Functions, sweep: Sweep, i: int, cyclic: bool, before: np.ndarray, budget: Budget
) -> None:
    """The sums over the links of one function."""
    own = load(_PAIR, budget.columns, i)
    if cyclic:  # the diagonal acts through the growth factor
        store(budget.columns, 2 * i, _ONE)
    sums, others, start = _PAIR, _PAIR, load(_ONE, before, i)
    for j in span(at(functions.first_link, i), at(functions.first_link, i + 1)):
        weight = load(_PAIR, sweep.sizes, at(functions.entry, j))
        sums, others = others, fma(weight, load(_PAIR, budget.columns, at(functions.column, j)), sums)
    inherited, terms = front(sums + others), back(sums + others)
    if cyclic:
        growth = budget.growth[i]
        start, inherited, terms = start * growth, inherited * max(1.0, growth**2), terms + sweep.peaks[i] / 32
        store(budget.columns, i, own)
    store(budget.errors, i, start)
    store(budget.inherited, i, inherited)
    store(budget.terms, i, terms)
    store(budget.sizes, i, back(own))


@inlined
def _finish(begin: int, end: int, tails: np.ndarray, accuracy: Accuracy, budget: Budget) -> bool:
    """Add up the errors of a stage, eight functions at a time, and judge its truncation."""
    worst, scale, finite = _EIGHT, _EIGHT, _EIGHT
    for i in range(begin, end, 8):
        outside = float(end - i) - 0.5 - load(_EIGHT, budget.lanes, 0)
        start, inherited, terms, size, tail = (
            choose(outside, _EIGHT, load_parts(_EIGHT, budget.errors, i, 0)),
            choose(outside, _EIGHT, load_parts(_EIGHT, budget.inherited, i, 0)),
            choose(outside, _EIGHT, load_parts(_EIGHT, budget.terms, i, 0)),
            choose(outside, _EIGHT, load_parts(_EIGHT, budget.sizes, i, 0)),
            choose(outside, _EIGHT, load_parts(_EIGHT, tails, i, 0)),
        )
        noise = (accuracy.unit * _TERMS) ** 2 * terms + _VALUE**2 * size
        seen = accuracy.surprise**2 * (tail / (terms + tail + 1e-290))
        truncation = _TAIL**2 * tail * _larger(seen, _EIGHT + accuracy.decay**2)
        error = sqrt((_EIGHT if accuracy.local else abs2(start + sqrt(inherited))) + noise + truncation)
        store_parts(budget.errors, i, 0, error)
        if accuracy.decay == 1:  # a true pole leaves coefficients that do not decay, and noise is amplified
            truncation = truncation - 1e4 * (noise + inherited)
        worst, scale, finite = _larger(truncation, worst), _larger(terms + size, scale), finite + error
    most, largest = -scalar(least(negate(worst))), -scalar(least(negate(scale)))
    return most <= accuracy.tolerance**2 * largest and scalar(total(finite)) < np.inf


@inlined
def _larger(x: Value, y: Value) -> Value:
    return choose(x - y, y, x)
