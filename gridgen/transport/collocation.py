"""Gauss collocation on one panel: the main kernel.

The unknowns are *functions*, one for each coefficient of eps that does not vanish. They come in stages,
each depending only on those before it, so with eps factored out no linear system is ever solved:

    f_i(x) = f_i(-1) + integral from -1 to x of  sum over links (entry(x) * f_column(x))

The kernels take the kind of the entries and the kind of the functions, either of which may be real.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.transport.arrays import aligned
from gridgen.transport.forms import Nodes
from gridgen.transport.jit import inlined, kernel
from gridgen.transport.lanes import (
    COMPLEX_QUAD,
    Value,
    Zero,
    abs2,
    at,
    back,
    cast,
    concatenate,
    first,
    fma,
    front,
    is_quad,
    load,
    load_parts,
    real,
    scalar,
    settle,
    store,
    store_parts,
    total,
)
from gridgen.transport.loops import span
from gridgen.transport.nodes import rule_vector
from gridgen.transport.quadrature import MAX_BLOCKS, Rules, row

_PAIR: Value = Zero(2, False, False)


class Entries(NamedTuple):
    """The distinct matrix entries: first the forms themselves, then sums over earlier entries."""

    forms: int
    first_term: np.ndarray  # [entry - forms]
    source: np.ndarray
    coefficient: np.ndarray


class Functions(NamedTuple):
    """The sparse equation. The functions before the first stage are constant."""

    stage: np.ndarray  # offsets
    cyclic: np.ndarray  # [stage]
    first_link: np.ndarray  # [function]
    first_inner: np.ndarray  # [function]: its links into its own stage come last
    entry: np.ndarray  # [link]
    column: np.ndarray
    feeds: np.ndarray  # [function]: whether it is needed at the nodes


class Sweep(NamedTuple):
    """Scratch space of one panel. Vectors are indexed [entry or function, block]."""

    entries: np.ndarray
    values: np.ndarray
    integrands: np.ndarray
    halves: np.ndarray  # the even and odd part of one integrand
    sizes: np.ndarray  # [entry, (B, B times its round-off in units)] of the error estimate, squared
    tails: np.ndarray  # [function]: the last two Legendre coefficients of its integrand, squared
    peaks: np.ndarray  # [function]: the largest term of its Neumann series, squared


def make_sweep(entries: Entries, functions: Functions) -> Sweep:
    vector, count = 32 * MAX_BLOCKS, len(functions.feeds)
    widest = int(np.diff(functions.stage).max(initial=0))
    distinct = entries.forms + len(entries.first_term)
    return Sweep(
        entries=aligned(vector * distinct),
        values=aligned(vector * count),
        integrands=aligned(vector * widest),
        halves=aligned(vector),
        sizes=np.zeros((distinct, 2)),
        tails=np.zeros(count + 8),
        peaks=np.zeros(count),
    )


@inlined
def unit_of(kind: Value) -> float:
    """The relative round-off of one operation."""
    return 2.0**-105 if is_quad(kind) else 2.0**-53


@kernel
def assemble(kind: Value, entries: Entries, slots: np.ndarray, nodes: Nodes, n: int, sweep: Sweep) -> None:
    """Every entry at the nodes, from the complex forms, and its size."""
    out, sizes, weight = sweep.entries, sweep.sizes, first(real(kind))
    for e in span(0, entries.forms):
        slot = at(slots, e)
        noise = unit_of(kind) + 2.0**-108 * nodes.conditions[slot]
        sizes[e, 0], sizes[e, 1] = nodes.sizes[slot], nodes.sizes[slot] * (noise / unit_of(kind)) ** 2
        for b in span(0, n):
            store(out, e * n + b, cast(kind, load(kind * 1j, nodes.forms, at(slots, e) * n + b)))
    if n == 2 and not is_quad(kind):  # the usual rules get code of their own, in which n is a constant
        _assemble_blocks(kind, weight, entries, 2, 0, True, sizes, out)
    elif n == 1 and not is_quad(kind):
        _assemble_blocks(kind, weight, entries, 1, 0, False, sizes, out)
    else:
        for b in range(0, n - 1, 2):
            _assemble_blocks(kind, weight, entries, n, b, True, sizes, out)
        if n % 2:
            _assemble_blocks(kind, weight, entries, n, n - 1, False, sizes, out)


@inlined
def _assemble_blocks(
    kind: Value,
    weight: Value,
    entries: Entries,
    n: int,
    b: int,
    two: bool,
    sizes: np.ndarray,
    out: np.ndarray,
) -> None:
    coefficients, sources = entries.coefficient, entries.source
    for i in span(0, len(entries.first_term) - 1):
        left, right, size, target = kind, kind, _PAIR, entries.forms + i
        for t in span(at(entries.first_term, i), at(entries.first_term, i + 1)):
            c, source = load_parts(weight, coefficients, 2 * t, 1), at(sources, t)
            left = fma(c, load(kind, out, source * n + b), left)
            if two:
                right = fma(c, load(kind, out, source * n + b + 1), right)
            size = fma(abs2(c), load(size, sizes, source), size)
        store(sizes, target, size)
        store(out, target * n + b, settle(left))
        if two:
            store(out, target * n + b + 1, settle(right))


@kernel
def multiply(
    entry_kind: Value,
    kind: Value,
    functions: Functions,
    links: tuple[np.ndarray, np.ndarray],
    n: int,
    sweep: Sweep,
    out: np.ndarray,
) -> None:
    """Row i of ``out`` is the sum of entry times column over links[0][i] .. links[1][i]."""
    if n == 2 and not is_quad(kind):
        _multiply_rows(entry_kind, kind, functions, links, 2, sweep, out)
    elif n == 1 and not is_quad(kind):
        _multiply_rows(entry_kind, kind, functions, links, 1, sweep, out)
    else:
        _multiply_rows(entry_kind, kind, functions, links, n, sweep, out)


@inlined
def _multiply_rows(
    entry_kind: Value,
    kind: Value,
    functions: Functions,
    links: tuple[np.ndarray, np.ndarray],
    n: int,
    sweep: Sweep,
    out: np.ndarray,
) -> None:
    entry, column, entries, values = functions.entry, functions.column, sweep.entries, sweep.values
    for b in range(0, n - 1, 2):
        for i in span(0, len(links[0])):
            left, right = kind, kind
            for j in span(at(links[0], i), at(links[1], i)):
                e, c = at(entry, j) * n + b, at(column, j) * n + b
                left = fma(load(entry_kind, entries, e), load(kind, values, c), left)
                right = fma(load(entry_kind, entries, e + 1), load(kind, values, c + 1), right)
            store(out, i * n + b, settle(left))
            store(out, i * n + b + 1, settle(right))
    for i in span(0, len(links[0]) * (n % 2)):
        left, right, b = kind, kind, n - 1  # two sums hide the latency of the multiply-adds
        for j in span(at(links[0], i), at(links[1], i)):
            a, f = load(entry_kind, entries, at(entry, j) * n + b), load(kind, values, at(column, j) * n + b)
            left, right = right, fma(a, f, left)
        store(out, i * n + b, left + right)


@kernel
def integrate(
    kind: Value,
    rules: Rules,
    feeds: np.ndarray,
    begin: int,
    end: int,
    n: int,
    integrands: np.ndarray,
    before: np.ndarray,
    keep: bool,
    after: np.ndarray,
    sweep: Sweep,
) -> None:
    """Integrate to the nodes and to the panel's end: from ``before`` if ``keep``, else from zero."""
    if n == 2 and not is_quad(kind):
        _integrate_rows(kind, rules, feeds, begin, end, 2, integrands, before, keep, after, sweep)
    elif n == 1 and not is_quad(kind):
        _integrate_rows(kind, rules, feeds, begin, end, 1, integrands, before, keep, after, sweep)
    else:
        _integrate_rows(kind, rules, feeds, begin, end, n, integrands, before, keep, after, sweep)


@inlined
def _integrate_rows(
    kind: Value,
    rules: Rules,
    feeds: np.ndarray,
    begin: int,
    end: int,
    n: int,
    integrands: np.ndarray,
    before: np.ndarray,
    keep: bool,
    after: np.ndarray,
    sweep: Sweep,
) -> None:
    halves, half, rule, stride = sweep.halves, front(kind), row(0, n), 8 * MAX_BLOCKS
    for i in span(begin, end):
        integral, tail = half, kind
        for b in range(n):
            g = load(kind, integrands, (i - begin) * n + b)
            even, odd = front(g) + back(g), front(g) - back(g)
            store_parts(halves, 4 * b, stride, even)
            store_parts(halves, 4 * (MAX_BLOCKS + b), stride, odd)
            integral = fma(front(rule_vector(kind, rules.weights, rule + b)), even, integral)
            tail = fma(rule_vector(kind, rules.tails, rule + b), concatenate(even, odd), tail)
        start, change = load(COMPLEX_QUAD, before, i) if keep else COMPLEX_QUAD, total(integral)
        store(after, i, start + change)  # in double too, so that errors scale with the change alone
        sweep.tails[np.uint64(i)] = scalar(abs2(total(front(tail))) + abs2(total(back(tail))))
        if not feeds[np.uint64(i)]:
            continue
        middle = cast(change, start) + change * 0.5
        for b in range(0, n - 1, 2):
            left, right = kind, kind
            for j in range(4 * n):
                pair, column = _pair(kind, halves, j), row(j, n) + b
                left = fma(rule_vector(kind, rules.matrix, column), pair, left)
                right = fma(rule_vector(kind, rules.matrix, column + 1), pair, right)
            store(sweep.values, i * n + b, _unfold(left, middle))
            store(sweep.values, i * n + b + 1, _unfold(right, middle))
        if n % 2:
            left, right = kind, kind
            for j in range(0, 4 * n, 2):
                left = fma(rule_vector(kind, rules.matrix, row(j, n) + n - 1), _pair(kind, halves, j), left)
                right = fma(
                    rule_vector(kind, rules.matrix, row(j + 1, n) + n - 1), _pair(kind, halves, j + 1), right
                )
            store(sweep.values, i * n + n - 1, _unfold(left + right, middle))


@inlined
def _pair(kind: Value, halves: np.ndarray, j: int) -> Value:
    """The even part at node j in the first four lanes, the odd part in the last four."""
    even = load_parts(first(kind), halves, j, 8 * MAX_BLOCKS)
    odd = load_parts(first(kind), halves, 4 * MAX_BLOCKS + j, 8 * MAX_BLOCKS)
    return concatenate(cast(front(kind), even), cast(front(kind), odd))


@inlined
def _unfold(sums: Value, middle: Value) -> Value:
    symmetric = back(sums) + middle
    return concatenate(symmetric + front(sums), symmetric - front(sums))
