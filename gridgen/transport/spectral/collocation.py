"""Gauss collocation on one panel: the main kernel.

The unknowns are *functions*, one for each coefficient of eps that does not vanish. They come in stages,
each depending only on those before it, so with eps factored out no linear system is ever solved:

    f_i(x) = f_i(-1) + integral from -1 to x of  sum over links (entry(x) * f_column(x))

The kernels take the kind of the entries and the kind of the functions, either of which may be real.
In double they take up to four blocks at once, and keep each sum in the CPU. Beside the values they sum the
pairs of squares that errors.py needs.

Collocation at N Gauss nodes is the implicit Runge-Kutta method of order 2N of J. C. Butcher, Math. Comp. 18
(1964) 50. It is applied here to the integral equation, through an integration matrix, as in the spectral
integration of L. Greengard, SIAM J. Numer. Anal. 28 (1991) 1071.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.compiled.arrays import aligned
from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import (
    ZERO_X1,
    ZERO_X2,
    Value,
    abs2,
    at,
    back,
    butterfly,
    cast,
    concatenate,
    first,
    fma,
    front,
    is_quad,
    load,
    load_parts,
    prefetch,
    real,
    scaled,
    settle,
    store,
    store_parts,
)
from gridgen.compiled.loops import span
from gridgen.compiled.round_off import unit_of
from gridgen.transport.solution.snapshots import padded, value_at
from gridgen.transport.spectral.constants import LINE_ROUND_OFF
from gridgen.transport.spectral.one_forms import Nodes
from gridgen.transport.spectral.quadrature import MAX_BLOCKS, Rules, row, rule_vector
from gridgen.transport.tables.layout import Entries, Functions

_NODES = 4 * MAX_BLOCKS
_AHEAD = 8  # Entries are prefetched this many links ahead. Chosen by hand; it affects only speed.

Blocks = tuple[Value, Value, Value, Value]
"""Four vectors, of which a kernel uses the first k."""


class Sweep(NamedTuple):
    """Scratch space of one panel. Vectors are indexed [entry or function, block]."""

    entries: np.ndarray
    values: np.ndarray
    integrands: np.ndarray
    halves: np.ndarray  # [part, node]: the even and odd part of one integrand
    changes: np.ndarray  # [part, function]: the integral over the panel
    tails: np.ndarray  # [function, 2]: the last two Legendre coefficients of its integrand, squared
    sizes: np.ndarray  # [entry, (B, B times its round-off in units)], squared; errors.py defines B, e and f
    columns: np.ndarray  # [function, (e, f)], squared
    sums: np.ndarray  # [function, 2]: the sums over its links of sizes times columns
    needed: np.ndarray  # [entry]; dependencies.py narrows this and the next three, for a redo only
    last_link: np.ndarray  # [function]: the end of its links to earlier stages
    feeds: np.ndarray  # [function]: whether its values at the nodes are needed
    idle: np.ndarray  # [function]: whether it need not be integrated at all
    narrowed: np.ndarray  # one flag: whether these four have been narrowed
    turned: np.ndarray  # one flag: whether functions are turned at present; see turns.py
    turned_scale: np.ndarray  # [link]: what then replaces ``Functions.scale``
    least_unit: float  # see ``working_unit``


def make_sweep(entries: Entries, functions: Functions, least_unit: float = 0.0) -> Sweep:
    vector, count = 4 * _NODES, padded(len(functions.feeds)) + 4
    widest = int(np.diff(functions.stage).max(initial=0))
    distinct = entries.forms + len(entries.first_term)
    return Sweep(
        entries=aligned(vector * distinct),
        values=aligned(vector * count),
        integrands=aligned(vector * widest),
        halves=aligned(vector),
        changes=aligned(4 * count).reshape(4, count),
        tails=aligned(2 * count),
        sizes=aligned(2 * distinct),
        columns=aligned(2 * count),
        sums=aligned(2 * count),
        needed=np.ones(distinct, np.bool_),
        last_link=functions.first_eps0_link.copy(),
        feeds=functions.feeds.copy(),
        idle=np.zeros(len(functions.feeds), np.bool_),
        narrowed=np.zeros(1, np.bool_),
        turned=np.zeros(1, np.bool_),
        turned_scale=np.zeros(len(functions.scale)),
        least_unit=least_unit,
    )


@inlined
def working_unit(kind: Value, sweep: Sweep) -> float:
    """The unit of round-off that the errors assume. In double-double it is raised to suit a coarse aim.

    An error is then at least the aim times its terms. That covers a truncation whose last two Legendre
    coefficients happen to be small, as the round-off does in double. It also keeps the round-off of an
    ill-conditioned line, which is counted in these units, from inflating the terms that judge a panel.
    """
    return float(max(unit_of(kind), sweep.least_unit) if is_quad(kind) else unit_of(kind))


@inlined
def _chunk(kind: Value, left: int) -> int:
    """Choose how many of the remaining blocks to take at once. In double, no last block is left alone."""
    return 1 if is_quad(kind) else 3 if left in (5, 6) else min(left, 4)


@kernel
def assemble(
    kind: Value, entries: Entries, registers: np.ndarray, nodes: Nodes, n: int, sweep: Sweep
) -> None:
    """Compute every entry at the nodes, and its size, from the forms in these ``registers``."""
    for e in span(0, entries.forms):
        register = np.uint64(at(registers, e))
        noise = 1 + LINE_ROUND_OFF / working_unit(kind, sweep) * nodes.conditions[register]
        sweep.sizes[2 * e], sweep.sizes[2 * e + 1] = nodes.sizes[register], nodes.sizes[register] * noise**2
        for b in span(0, n):
            store(
                sweep.entries, e * n + b, cast(kind, load(kind * 1j, nodes.forms, at(registers, e) * n + b))
            )
    if is_quad(kind):
        _assemble_blocks(kind, entries, n, 0, 1, sweep)
        return
    b = 0
    while b < n:
        k = _chunk(kind, n - b)  # Each call below has code of its own, in which k is a constant.
        if k == 1:
            _assemble_blocks(kind, entries, 1, 0, 1, sweep)
        elif k == 2:
            _assemble_blocks(kind, entries, n, b, 2, sweep)
        elif k == 3:
            _assemble_blocks(kind, entries, n, b, 3, sweep)
        else:
            _assemble_blocks(kind, entries, n, b, 4, sweep)
        b += k


@inlined
def _assemble_blocks(kind: Value, entries: Entries, n: int, b: int, k: int, sweep: Sweep) -> None:
    """Sum the entries that are not forms, in the k blocks from b on, out of n.

    In double-double an entry goes through all its blocks in turn, while its sources are in the cache.
    """
    out, sizes, sources, end = sweep.entries, sweep.sizes, entries.source, 0
    for i in span(0, len(entries.first_term) - 1):
        size, begin, end = ZERO_X2, end, at(entries.first_term, i + 1)
        if is_quad(kind) and not sweep.needed[entries.forms + i]:
            continue
        for turn in range(n if is_quad(kind) else 1):
            sums = kind, kind, kind, kind
            for t in span(begin, end):
                c = load_parts(first(real(kind)), entries.coefficient, t, len(sources))
                sums = _add_products(kind, k, (c, c, c, c), out, at(sources, t) * n + b + turn, sums)
                if turn == 0:
                    size = fma(abs2(cast(ZERO_X2, c)), load(ZERO_X2, sizes, at(sources, t)), size)
            _store_blocks(out, (entries.forms + i) * n + b + turn, k, sums)
        store(sizes, entries.forms + i, size)


@inlined
def _load_blocks(kind: Value, array: np.ndarray, index: int, k: int, scale: Value) -> Blocks:
    """Load k consecutive vectors, and scale them by a power of two."""
    return (
        scaled(load(kind, array, index), scale),
        scaled(load(kind, array, index + 1), scale) if k > 1 else kind,
        scaled(load(kind, array, index + 2), scale) if k > 2 else kind,
        scaled(load(kind, array, index + 3), scale) if k > 3 else kind,
    )


@inlined
def _add_products(
    kind: Value, k: int, factors: Blocks, array: np.ndarray, index: int, sums: Blocks
) -> Blocks:
    """Add ``factors`` times k consecutive vectors of the array to the sums."""
    return (
        fma(factors[0], load(kind, array, index), sums[0]),
        fma(factors[1], load(kind, array, index + 1), sums[1]) if k > 1 else sums[1],
        fma(factors[2], load(kind, array, index + 2), sums[2]) if k > 2 else sums[2],
        fma(factors[3], load(kind, array, index + 3), sums[3]) if k > 3 else sums[3],
    )


@inlined
def _store_blocks(array: np.ndarray, index: int, k: int, blocks: Blocks) -> None:
    store(array, index, settle(blocks[0]))
    if k > 1:
        store(array, index + 1, settle(blocks[1]))
    if k > 2:
        store(array, index + 2, settle(blocks[2]))
    if k > 3:
        store(array, index + 3, settle(blocks[3]))


@kernel
def multiply(
    entry_kind: Value,
    kind: Value,
    functions: Functions,
    stage: int,
    within_stage: bool,
    n: int,
    sweep: Sweep,
    out: np.ndarray,
) -> None:
    """For each function of a stage, sum entry times column at the nodes into ``out``.

    The sum runs over the links ``within_stage``, which are the eps^0 part, or else over those to earlier
    stages.
    """
    begin, end, b = at(functions.stage, stage), at(functions.stage, stage + 1), 0
    links = functions.first_link[begin:end], sweep.last_link[begin:end]
    sums = sweep.sums[2 * begin :]
    if within_stage:  # The squares are not needed, and go where ``integrate`` overwrites them.
        links = functions.first_eps0_link[begin:end], functions.first_link[begin + 1 : end + 1]
        sums = sweep.tails[2 * begin :]
    while b < n:
        k = _chunk(kind, n - b)
        if is_quad(kind):
            _multiply_blocks(entry_kind, kind, functions, links, (n, b, 1), sweep, out, sums)
        elif k == 1:
            _multiply_blocks(entry_kind, kind, functions, links, (1, 0, 1), sweep, out, sums)
        elif k == 2:
            _multiply_blocks(entry_kind, kind, functions, links, (n, b, 2), sweep, out, sums)
        elif k == 3:
            _multiply_blocks(entry_kind, kind, functions, links, (n, b, 3), sweep, out, sums)
        else:
            _multiply_blocks(entry_kind, kind, functions, links, (n, b, 4), sweep, out, sums)
        b += k


@inlined
def _multiply_blocks(
    entry_kind: Value,
    kind: Value,
    functions: Functions,
    links: tuple[np.ndarray, np.ndarray],
    blocks: tuple[int, int, int],
    sweep: Sweep,
    out: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Do the work of ``multiply`` in the k blocks from b on, out of n; ``blocks`` is (n, b, k)."""
    (n, b, k), (first_link, last_link), last = blocks, links, len(functions.entry) - 1
    scales = sweep.turned_scale if sweep.turned[0] else functions.scale
    for i in span(0, len(first_link)):
        sums, square = (kind, kind, kind, kind), ZERO_X2
        for j in span(at(first_link, i), at(last_link, i)):
            entry, column = at(functions.entry, j), at(functions.column, j)
            if is_quad(kind):  # Large systems then outgrow the caches.
                prefetch(entry_kind, sweep.entries, at(functions.entry, min(j + _AHEAD, last)) * n + b)
            scale = load(ZERO_X1, scales, j)
            factors = _load_blocks(entry_kind, sweep.entries, entry * n + b, k, scale)
            sums = _add_products(kind, k, factors, sweep.values, column * n + b, sums)
            square = fma(
                load(ZERO_X2, sweep.sizes, entry) * abs2(cast(ZERO_X2, scale)),
                load(ZERO_X2, sweep.columns, column),
                square,
            )
        store(squares, i, square)
        _store_blocks(out, i * n + b, k, sums)


@kernel
def integrate(
    kind: Value,
    rules: Rules,
    rows: tuple[int, int],
    n: int,
    integrands: np.ndarray,
    before: np.ndarray,
    sweep: Sweep,
) -> None:
    """Integrate some functions over the panel, and from their values ``before`` it to the nodes."""
    if is_quad(kind) or n > 4 or sweep.narrowed[0]:
        _integrate_rows(kind, rules, rows, n, integrands, before, sweep, True)
    elif n == 1:
        _integrate_rows(kind, rules, rows, 1, integrands, before, sweep, False)
    elif n == 2:
        _integrate_rows(kind, rules, rows, 2, integrands, before, sweep, False)
    elif n == 3:
        _integrate_rows(kind, rules, rows, 3, integrands, before, sweep, False)
    else:
        _integrate_rows(kind, rules, rows, 4, integrands, before, sweep, False)


@inlined
def _integrate_rows(
    kind: Value,
    rules: Rules,
    rows: tuple[int, int],
    n: int,
    integrands: np.ndarray,
    before: np.ndarray,
    sweep: Sweep,
    may_idle: bool,
) -> None:
    """Do the work of ``integrate``. It is inlined, so that a constant n unrolls its loops."""
    (begin, end), rule = rows, row(0, n)
    for i in span(begin, end):
        if may_idle and sweep.idle[i]:
            store_parts(sweep.changes, i, sweep.changes.shape[1], first(kind))
            store(sweep.tails, i, ZERO_X2)
            continue
        integral, tail = kind, kind
        for b in range(n):
            folded = butterfly(load(kind, integrands, (i - begin) * n + b))
            store_parts(sweep.halves, 4 * b, _NODES, folded)
            integral = fma(rule_vector(kind, rules.weights, rule + b), folded, integral)
            tail = fma(rule_vector(kind, rules.tails, rule + b), folded, tail)
        change = first(front(integral) + back(integral))
        store_parts(sweep.changes, i, sweep.changes.shape[1], change)
        store(sweep.tails, i, abs2(front(tail) + back(tail)))
        if not sweep.feeds[i]:
            continue
        middle, b = cast(kind, settle(fma(change, 0.5, cast(change, value_at(before, i))))), 0
        while b < n:
            k = _chunk(kind, n - b)
            if k == 1:
                _to_nodes(kind, rules, (n, b, 1), middle, i, sweep)
            elif k == 2:
                _to_nodes(kind, rules, (n, b, 2), middle, i, sweep)
            elif k == 3:
                _to_nodes(kind, rules, (n, b, 3), middle, i, sweep)
            else:
                _to_nodes(kind, rules, (n, b, 4), middle, i, sweep)
            b += k


@inlined
def _to_nodes(
    kind: Value, rules: Rules, blocks: tuple[int, int, int], middle: Value, i: int, sweep: Sweep
) -> None:
    """Apply the integration matrix to the halves of one integrand, in the k blocks from b on, out of n.

    ``middle`` is the mean of the function's values at the panel's two ends.
    """
    n, b, k = blocks
    s0 = s1 = s2 = s3 = kind
    for j in range(2 * n):
        half, column = load_parts(front(kind), sweep.halves, 2 * j, _NODES), row(j, n) + b
        pair = concatenate(half, half)
        s0 = fma(rule_vector(kind, rules.matrix, column), pair, s0)
        s1 = fma(rule_vector(kind, rules.matrix, column + 1), pair, s1) if k > 1 else s1
        s2 = fma(rule_vector(kind, rules.matrix, column + 2), pair, s2) if k > 2 else s2
        s3 = fma(rule_vector(kind, rules.matrix, column + 3), pair, s3) if k > 3 else s3
    values = butterfly(s0) + middle, butterfly(s1) + middle, butterfly(s2) + middle, butterfly(s3) + middle
    _store_blocks(sweep.values, i * n + b, k, values)
