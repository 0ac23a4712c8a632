"""The error of every function after a panel.

With B the integral of an entry's modulus over the panel, e a column's error and f its size,

    inherited  = error before + sqrt(sum B^2 e^2)
    round-off  = unit * sqrt(_TERMS^2 sum B^2 f^2 + _VALUE^2 |value|^2)
    truncation = the integrand's last Legendre coefficients, extrapolated to degree 2N

and the three add in quadrature. Errors of different columns are taken as independent, while those
inherited on successive panels add up, since they come from the same start. The constants hold the
safety factor; scripts/campaign_errors.py measures the coverage that they give.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridgen.transport.collocation import Entries, Functions, Sweep
from gridgen.transport.forms import rule_vector
from gridgen.transport.jit import kernel
from gridgen.transport.lanes import (
    COMPLEX_QUAD,
    Value,
    Zero,
    abs2,
    at,
    back,
    fma,
    high,
    load,
    real,
    scalar,
    total,
)
from gridgen.transport.quadrature import row

_TERMS, _VALUE, _TAIL = 10.0, 2.0, 4.0
_PAIR: Value = Zero(2, False, False)


class Budget(NamedTuple):
    """Scratch space; all but ``growth`` holds squares."""

    entries: np.ndarray  # B
    columns: np.ndarray  # [function, (e, f)]
    growth: np.ndarray  # [function]: the factor by which its diagonal entry scales an error
    diagonal: np.ndarray  # [function]: its link to itself, or -1


class Accuracy(NamedTuple):
    """What one panel can reach."""

    unit: float  # of round-off
    decay: float  # rho^-(N + 2); 1 on a panel that ends on a singular point, which converges at half the rate
    surprise: float  # scales the decay that the coefficients themselves show
    tolerance: float  # the truncation error, relative to the stage's size, at which the panel is rejected


def make_budget(entries: Entries, functions: Functions) -> Budget:
    count = len(functions.feeds)
    rows = np.repeat(np.arange(count), np.diff(functions.first_link))
    diagonal = np.full(count, -1, dtype=np.int32)
    diagonal[rows[rows == functions.column]] = np.flatnonzero(rows == functions.column)
    return Budget(
        np.zeros(entries.forms + len(entries.first_term)), np.zeros((count, 2)), np.ones(count), diagonal
    )


@kernel
def weigh_entries(entries: Entries, slots: np.ndarray, sizes: np.ndarray, out: np.ndarray) -> None:
    for e in range(entries.forms):
        out[e] = sizes[slots[e]]
    for i in range(len(entries.first_term) - 1):
        weight = 0.0
        for t in range(at(entries.first_term, i), at(entries.first_term, i + 1)):
            c = entries.coefficient[np.uint64(t), 0]
            weight += c * c * out[np.uint64(at(entries.source, t))]
        out[entries.forms + i] = weight


@kernel
def weigh_diagonal(
    kind: Value, entry: np.ndarray, weights: np.ndarray, n: int, entries: np.ndarray, budget: Budget
) -> None:
    for i in range(len(budget.diagonal)):
        if budget.diagonal[i] >= 0:
            exponent = real(high(kind))
            for b in range(n):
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
    columns, unit2, singular = budget.columns, accuracy.unit**2, accuracy.decay == 1
    for i in range(len(before)):
        after[i] = before[i]
        ends = scalar(abs2(load(COMPLEX_QUAD, values[0], i)) + abs2(load(COMPLEX_QUAD, values[1], i)))
        columns[i, 0], columns[i, 1] = before[i] ** 2, 0.5 * ends
    for s in range(len(functions.cyclic)):
        cyclic, worst, scale = functions.cyclic[s], 0.0, 0.0
        for _ in range(4 if cyclic else 1):
            for i in range(np.uint64(functions.stage[s]), np.uint64(functions.stage[s + 1])):
                if cyclic:
                    columns[i, 0] = 0.0  # the diagonal acts through the growth factor
                sums, others = _PAIR, _PAIR
                for j in range(at(functions.first_link, i), at(functions.first_link, i + 1)):
                    weight = budget.entries[np.uint64(at(functions.entry, j))]
                    sums, others = others, fma(weight, load(_PAIR, columns, at(functions.column, j)), sums)
                inherited, terms = scalar(sums + others), scalar(back(sums + others))
                tail, start = sweep.tails[i], before[i]
                if cyclic:
                    growth = budget.growth[i]
                    start, inherited = start * growth, inherited * max(1.0, growth * growth)
                    terms += sweep.peaks[i] / 32
                noise = unit2 * (_TERMS**2 * terms + _VALUE**2 * columns[i, 1])
                decay2 = max(accuracy.decay**2, accuracy.surprise**2 * tail / (terms + tail + 1e-300))
                truncation = _TAIL**2 * tail * decay2
                error = math.sqrt((start + math.sqrt(inherited)) ** 2 + noise + truncation)
                after[i], columns[i, 0] = error, (0.5 * (before[i] + error)) ** 2
                if singular:  # a true pole leaves coefficients that do not decay, and noise is amplified
                    truncation = max(0.0, truncation - 1e4 * (noise + inherited))
                worst, scale = max(worst, truncation), max(scale, terms + columns[i, 1])
                if not error < np.inf:
                    return False
        if worst > accuracy.tolerance**2 * scale:
            return False
    return True
