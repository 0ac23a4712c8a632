"""The one-forms at the nodes of a panel, with the roots continued along it.

Factors, roots and products of both share one list of *slots*, each with a value and a dlog.
For an odd letter W = (P + R) / (P - R), whose norm P^2 - R^2 is a product of factors,

    dlog W = 2 (P dR - R dP) / (P^2 - R^2)  =  +-(2 d(P +- R) / (P +- R) - dlog norm).

The first form is used where P and R differ in size, the second, with the sign that makes P +- R large,
where they are alike. Neither then cancels in its denominator.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.transport.arrays import aligned
from gridgen.transport.jit import inlined, kernel
from gridgen.transport.lanes import (
    COMPLEX_QUAD,
    QUAD,
    REAL_QUAD,
    Value,
    abs2,
    at,
    back,
    cast,
    choose,
    conjugate,
    fma,
    high,
    imag,
    is_quad,
    least,
    load,
    load_parts,
    negate,
    real,
    scalar,
    settle,
    sqrt,
    store,
    total,
)
from gridgen.transport.loops import span
from gridgen.transport.path import modulus
from gridgen.transport.polynomials import Line, coefficient, rounded, size
from gridgen.transport.quadrature import CENTRED, MAX_BLOCKS, Rules, row


class Forms(NamedTuple):
    """Polynomials 0 .. factors - 1 are the factors.

    Product i is slot ``factors + i``: first the radicands, whose slots hold their roots, then the
    multipliers of forms, then the norms, of which only the dlog is needed.
    """

    factors: int
    roots: int
    multipliers: int
    radicand_scale: np.ndarray
    first_power: np.ndarray  # [product]: offsets into base and power
    base: np.ndarray  # a slot
    power: np.ndarray
    odd: np.ndarray  # [form, (polynomial p, polynomial q or -1 for 1, multiplier slot, norm slot)]
    rational: np.ndarray  # [form, (numerator polynomial, multiplier slot)]
    slot: np.ndarray  # [form]: odd and rational forms follow the products, in this order


class Panel(NamedTuple):
    begin: complex
    end: complex
    node_map: int
    blocks: int


class Nodes(NamedTuple):
    """Vectors [slot, block] at the nodes of one panel; derivatives are by the rule's variable."""

    position: np.ndarray  # v, v - centre, dv/dx
    local: np.ndarray  # the coefficients of one polynomial
    values: np.ndarray  # of the slots
    inverses: np.ndarray
    forms: np.ndarray  # the slots' dlogs, then the other forms
    polynomial: np.ndarray  # value and derivative of two polynomials
    sizes: np.ndarray  # [slot or form]: the square of the integral of its modulus, before cancellation


def make_nodes(forms: Forms, degree: int) -> Nodes:
    slots = forms.factors + len(forms.first_power) - 1
    count, vector = slots + len(forms.odd) + len(forms.rational), 32 * MAX_BLOCKS
    shapes = (3 * vector, 4 * degree + 4, slots * vector, slots * vector, count * vector, 4 * vector, count)
    return Nodes(*map(aligned, shapes))


@inlined
def rule_vector(kind: Value, table: np.ndarray, index: int) -> Value:
    """A vector of ``Rules`` in the precision of ``kind``."""
    return load_parts(real(kind), table, 16 * index, 8)


@kernel
def evaluate_forms(
    kind: Value,
    forms: Forms,
    block: np.ndarray,
    line: Line,
    rules: Rules,
    panel: Panel,
    phases: np.ndarray,
    nodes: Nodes,
) -> float:
    """Fill ``nodes.forms`` and move ``phases``, the roots' directions, to the panel's end.

    Returns the factors' worst condition number, or -1 if the panel is too long to follow a root.
    """
    n, weights = panel.blocks, row(0, panel.blocks)
    centre = _place_nodes(kind, rules, panel, nodes.position)
    condition, wanted = 1.0, len(forms.rational) > 0
    for f in span(0, forms.factors):
        condition = max(condition, _polynomial(kind, line, block, f, centre, panel, nodes, 0))
        for b in span(0, n):
            value = load(kind, nodes.polynomial, b)
            inverse = 1.0 / value
            store(nodes.values, f * n + b, value)
            store(nodes.forms, f * n + b, load(kind, nodes.polynomial, n + b) * inverse)
            if wanted:
                store(nodes.inverses, f * n + b, inverse)
    for i in span(0, len(forms.first_power) - 1):
        _product(kind, forms, i, n, nodes)
        if i < forms.roots and not _continue_root(kind, nodes.values, (forms.factors + i) * n, n, phases, i):
            return -1.0
    slot = forms.factors + len(forms.first_power) - 1
    for s in span(0, forms.factors):
        nodes.sizes[s] = _size(kind, nodes.forms, s * n, n, rules.weights, weights)
    for i in span(0, len(forms.odd)):
        _polynomial(kind, line, block, forms.odd[i, 0], centre, panel, nodes, 0)
        if forms.odd[i, 1] >= 0:
            _polynomial(kind, line, block, forms.odd[i, 1], centre, panel, nodes, 2)
        _odd_form(kind, forms.odd[i], slot, n, rules.weights, nodes)
        slot += 1
    for i in span(0, len(forms.rational)):
        _polynomial(kind, line, block, forms.rational[i, 0], centre, panel, nodes, 0)
        for b in span(0, n):
            scale = load(kind, nodes.values, forms.rational[i, 1] * n + b) * load(
                kind, nodes.position, 2 * n + b
            )
            store(nodes.forms, slot * n + b, load(kind, nodes.polynomial, b) * scale)
        nodes.sizes[slot] = _size(kind, nodes.forms, slot * n, n, rules.weights, weights)
        slot += 1
    for s in span(0, len(forms.slot) * (panel.node_map != CENTRED)):
        nodes.sizes[forms.slot[s]] *= _peakedness(kind, nodes.forms, forms.slot[s] * n, n, rules.weights)
    return condition


@inlined
def _place_nodes(kind: Value, rules: Rules, panel: Panel, position: np.ndarray) -> Value:
    begin, end, n = cast(COMPLEX_QUAD, panel.begin), cast(COMPLEX_QUAD, panel.end), panel.blocks
    centre, half = (begin + end) * 0.5, (end - begin) * 0.5
    if panel.node_map != CENTRED:
        centre, half = COMPLEX_QUAD, begin + end
    for b in span(0, n):
        index = row(panel.node_map, n) + b
        offset = half * rule_vector(QUAD, rules.nodes, index)
        store(position, b, cast(kind, centre + offset))
        store(position, n + b, cast(kind, offset))
        store(position, 2 * n + b, cast(kind, half) * rule_vector(kind, rules.slopes, index))
    return centre


@inlined
def _polynomial(
    kind: Value, line: Line, block: np.ndarray, p: int, centre: Value, panel: Panel, nodes: Nodes, out: int
) -> float:
    degree, begin = at(line.degree, p), 4 * at(block, p)
    return _horner(
        kind,
        line.coefficients,
        begin,
        degree,
        centre,
        panel,
        nodes.position,
        nodes.local,
        nodes.polynomial[32 * out * MAX_BLOCKS :],
    )


@kernel
def _horner(
    kind: Value,
    c: np.ndarray,
    begin: int,
    degree: int,
    centre: Value,
    panel: Panel,
    position: np.ndarray,
    local: np.ndarray,
    out: np.ndarray,
) -> float:
    """One polynomial and its derivative; returns by how much its terms cancel in the panel's middle.

    Where its powers of v cancel, it is first expanded about the centre in double-double.
    """
    n, middle = panel.blocks, 0.5 * (panel.begin + panel.end)
    radius, rough, powers, terms = modulus(middle), 0j, 0.0, 0.0
    for k in range(degree, -1, -1):
        store(local, k, coefficient(c, begin + k))
        rough = rough * middle + rounded(c, begin + k)
        powers, terms = powers * radius + size(rounded(c, begin + k)), terms * radius + c[4, begin + k]
    variable = 0
    if not is_quad(kind) and powers > 4 * size(rough) and panel.node_map == CENTRED:
        variable = n
        for i in span(0, degree):
            carried = load(COMPLEX_QUAD, local, degree)
            for k in range(degree - 1, i - 1, -1):
                carried = settle(fma(carried, centre, load(COMPLEX_QUAD, local, k)))
                store(local, k, carried)
        rough = scalar(load(COMPLEX_QUAD, local, 0))
    for b in span(0, n):
        v, value, derivative = load(kind, position, variable + b), kind, kind
        if degree >= 0:
            value = cast(kind, load(COMPLEX_QUAD, local, degree))
        for k in range(degree - 1, -1, -1):
            derivative = value if k == degree - 1 else fma(derivative, v, value)
            value = fma(value, v, cast(kind, load(COMPLEX_QUAD, local, k)))
        store(out, b, settle(value))
        store(out, n + b, settle(derivative) * load(kind, position, 2 * n + b))
    return terms / max(size(rough), 1e-16 * powers)


@inlined
def _size(
    kind: Value, forms: np.ndarray, begin: int, n: int, weights: np.ndarray, first_weight: int
) -> float:
    squares = abs2(kind)
    for b in span(0, n):
        squares = fma(
            abs2(load(kind, forms, begin + b)), rule_vector(high(kind), weights, first_weight + b), squares
        )
    return 2 * scalar(total(squares))


@inlined
def _peakedness(kind: Value, forms: np.ndarray, begin: int, n: int, weights: np.ndarray) -> float:
    """By how much ``_size``, a mean square, exceeds the squared mean. It matters next to a pole."""
    moduli = abs2(kind)
    for b in span(0, n):
        moduli = fma(
            sqrt(abs2(load(kind, forms, begin + b))), rule_vector(moduli, weights, row(0, n) + b), moduli
        )
    return (scalar(total(moduli)) ** 2 + 1e-300) / (_size(kind, forms, begin, n, weights, row(0, n)) + 1e-300)


@inlined
def _product(kind: Value, forms: Forms, i: int, n: int, nodes: Nodes) -> None:
    begin, end = at(forms.first_power, i), at(forms.first_power, i + 1)
    for b in span(0, n):
        dlog = kind
        for j in span(begin, end):
            dlog = fma(float(at(forms.power, j)), load(kind, nodes.forms, at(forms.base, j) * n + b), dlog)
        store(nodes.forms, (forms.factors + i) * n + b, settle(dlog) * (0.5 if i < forms.roots else 1.0))
        if i >= forms.roots + forms.multipliers:
            continue
        value = cast(kind, load(REAL_QUAD, forms.radicand_scale, i)) if i < forms.roots else cast(kind, 1.0)
        for j in span(begin, end):
            power = at(forms.power, j)
            factor = load(kind, nodes.values, at(forms.base, j) * n + b)
            if power < 0:
                stored = len(forms.rational) > 0
                factor = load(kind, nodes.inverses, at(forms.base, j) * n + b) if stored else 1.0 / factor
            for _ in span(0, abs(power)):
                value = value * factor
        store(nodes.values, (forms.factors + i) * n + b, sqrt(value) if i < forms.roots else value)


@inlined
def _continue_root(
    kind: Value, values: np.ndarray, begin: int, n: int, phases: np.ndarray, root: int
) -> bool:
    """Give every node the sign that continues ``phases[root]``; the root may turn by 78 degrees at most."""
    start = scalar(load(kind, values, begin))
    start *= (-1.0 if (start * phases[root].conjugate()).real < 0 else 1.0) / modulus(start)
    for b in span(0, n):
        value = load(kind, values, begin + b)
        along = real(high(value) * start.conjugate())
        if not scalar(least(along * along - 0.04 * abs2(value))) > 0:
            return False
        store(values, begin + b, choose(along, negate(value), value))
    phases[root] = scalar(back(load(kind, values, begin)))
    return True


@inlined
def _odd_form(kind: Value, odd: np.ndarray, slot: int, n: int, weights: np.ndarray, nodes: Nodes) -> None:
    squares, second = abs2(kind), nodes.polynomial[64 * MAX_BLOCKS :]
    for b in span(0, n):
        p, dp = load(kind, nodes.polynomial, b), load(kind, nodes.polynomial, n + b)
        r = load(kind, nodes.values, odd[2] * n + b)
        dr = r * load(kind, nodes.forms, odd[2] * n + b)
        if odd[1] >= 0:
            q = load(kind, second, b)
            r, dr = q * r, settle(fma(load(kind, second, n + b), r, q * dr))
        along = real(high(p) * conjugate(high(r)))
        alike = 0.4 * (abs2(p) + abs2(r)) - choose(along, negate(along), along)  # negative where alike
        if scalar(least(alike)) < 0:
            sign = choose(along, cast(along, -1.0), cast(along, 1.0))
            norm = sign * load(kind, nodes.forms, odd[3] * n + b)
            inverse = 2.0 / choose(alike, p + sign * r, (p - r) * (p + r))
            plus = choose(alike, sign * dp + dr, p * dr) * inverse
            minus = choose(alike, norm, dp * r * inverse)
        else:
            inverse = 2.0 / ((p - r) * (p + r))
            plus, minus = p * dr * inverse, dp * r * inverse
        store(nodes.forms, slot * n + b, plus - minus)
        squares = fma(abs2(plus) + abs2(minus), rule_vector(high(kind), weights, row(0, n) + b), squares)
    nodes.sizes[slot] = 2 * scalar(total(squares))


@kernel
def forms_are_real(kind: Value, slots: np.ndarray, n: int, forms: np.ndarray) -> bool:
    squares = abs2(kind)
    for slot in slots:
        for b in span(0, n):
            squares = squares + abs2(imag(load(kind, forms, slot * n + b)))
    return scalar(total(squares)) == 0


@kernel
def principal_root(forms: Forms, block: np.ndarray, coefficients: np.ndarray, root: int) -> Value:
    """A root at the origin of the line."""
    value = cast(COMPLEX_QUAD, load(REAL_QUAD, forms.radicand_scale, root))
    for j in span(forms.first_power[root], forms.first_power[root + 1]):
        factor = coefficient(coefficients, 4 * block[forms.base[j]])
        if forms.power[j] < 0:
            factor = 1.0 / factor
        for _ in span(0, abs(forms.power[j])):
            value = value * factor
    return sqrt(value)
