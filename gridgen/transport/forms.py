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
    REAL_QUAD,
    Value,
    abs2,
    at,
    back,
    cast,
    choose,
    conjugate,
    first,
    fma,
    high,
    imag,
    least,
    load,
    negate,
    real,
    scalar,
    settle,
    sqrt,
    store,
    total,
)
from gridgen.transport.loops import span
from gridgen.transport.nodes import Frame, Panel, at_nodes, make_frame, rule_vector, set_frame, velocity
from gridgen.transport.path import modulus
from gridgen.transport.polynomials import Line, coefficient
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


class Nodes(NamedTuple):
    """Vectors [slot, block] at the nodes of one panel; derivatives are by the rule's variable."""

    frame: Frame
    values: np.ndarray  # of the slots
    inverses: np.ndarray
    forms: np.ndarray  # the slots' dlogs, then the other forms
    polynomial: np.ndarray  # value and derivative of two polynomials
    sizes: np.ndarray  # [slot or form]: the square of the integral of its modulus, before cancellation
    conditions: np.ndarray  # [slot or form]: its relative error from the line, in units of double-double


def make_nodes(forms: Forms, degree: int) -> Nodes:
    slots = forms.factors + len(forms.first_power) - 1
    count, vector = slots + len(forms.odd) + len(forms.rational), 32 * MAX_BLOCKS
    shapes = (slots * vector, slots * vector, count * vector, 4 * vector, count, count)
    return Nodes(make_frame(degree), *map(aligned, shapes))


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
) -> bool:
    """Fill ``nodes`` and move ``phases``, the roots' directions, to the panel's end.

    False if the panel is too long to follow a root.
    """
    n, weights, conditions = panel.blocks, rules.weights, nodes.conditions
    set_frame(panel, nodes.frame)
    for f in span(0, forms.factors):
        conditions[f] = _polynomial(kind, line, block, f, rules, nodes, 0)
        for b in span(0, n):
            value = load(kind, nodes.polynomial, b)
            inverse = 1.0 / value
            store(nodes.values, f * n + b, value)
            store(nodes.inverses, f * n + b, inverse)
            store(nodes.forms, f * n + b, load(kind, nodes.polynomial, n + b) * inverse)
        nodes.sizes[f] = _size(kind, nodes.forms, f * n, n, weights)
    for i in span(0, forms.roots + forms.multipliers):
        _product(kind, forms, i, n, nodes)
        if i < forms.roots and not _continue_root(kind, nodes.values, (forms.factors + i) * n, n, phases, i):
            return False
    slot = forms.factors + len(forms.first_power) - 1
    for i in span(0, len(forms.odd)):
        conditions[slot] = _polynomial(kind, line, block, forms.odd[i, 0], rules, nodes, 0)
        if forms.odd[i, 1] >= 0:
            conditions[slot] += _polynomial(kind, line, block, forms.odd[i, 1], rules, nodes, 2 * n)
        _odd_form(kind, forms, i, slot, n, weights, nodes)
        slot += 1
    for i in span(0, len(forms.rational)):
        multiplier = forms.rational[i, 1]
        conditions[slot] = conditions[multiplier] + _polynomial(
            kind, line, block, forms.rational[i, 0], rules, nodes, 0
        )
        for b in span(0, n):
            scale = load(kind, nodes.values, multiplier * n + b) * velocity(kind, rules, nodes.frame, b)
            store(nodes.forms, slot * n + b, load(kind, nodes.polynomial, b) * scale)
        nodes.sizes[slot] = _size(kind, nodes.forms, slot * n, n, weights)
        slot += 1
    for s in span(0, len(forms.slot) * (panel.node_map != CENTRED)):
        nodes.sizes[forms.slot[s]] *= _peakedness(kind, nodes.forms, forms.slot[s] * n, n, weights)
    return True


@inlined
def _polynomial(
    kind: Value, line: Line, block: np.ndarray, p: int, rules: Rules, nodes: Nodes, where: int
) -> float:
    return at_nodes(
        kind, line, 4 * at(block, p), at(line.degree, p), rules, nodes.frame, nodes.polynomial, where
    )


@inlined
def _size(kind: Value, forms: np.ndarray, begin: int, n: int, weights: np.ndarray) -> float:
    squares = abs2(kind)
    for b in span(0, n):
        squares = fma(
            abs2(load(kind, forms, begin + b)), rule_vector(squares, weights, row(0, n) + b), squares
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
    return (scalar(total(moduli)) ** 2 + 1e-300) / (_size(kind, forms, begin, n, weights) + 1e-300)


@inlined
def _dlog(kind: Value, forms: Forms, i: int, n: int, b: int, nodes: Nodes) -> Value:
    """Of product i, in block b."""
    dlog = kind
    for j in span(at(forms.first_power, i), at(forms.first_power, i + 1)):
        dlog = fma(float(at(forms.power, j)), load(kind, nodes.forms, at(forms.base, j) * n + b), dlog)
    return settle(dlog)


@inlined
def _condition(forms: Forms, i: int, nodes: Nodes) -> float:
    """Of product i."""
    condition = 0.0
    for j in span(at(forms.first_power, i), at(forms.first_power, i + 1)):
        condition += nodes.conditions[np.uint64(at(forms.base, j))]
    return condition


@inlined
def _product(kind: Value, forms: Forms, i: int, n: int, nodes: Nodes) -> None:
    slot, is_root = forms.factors + i, i < forms.roots
    nodes.conditions[slot] = _condition(forms, i, nodes)
    for b in span(0, n):
        if len(forms.odd):
            store(nodes.forms, slot * n + b, _dlog(kind, forms, i, n, b, nodes) * (0.5 if is_root else 1.0))
        value, empty = cast(kind, 1.0), True
        for j in span(at(forms.first_power, i), at(forms.first_power, i + 1)):
            power = at(forms.power, j)
            factor = load(kind, nodes.values if power > 0 else nodes.inverses, at(forms.base, j) * n + b)
            for _ in span(0, abs(power)):
                value, empty = factor if empty else value * factor, False
        store(
            nodes.values,
            slot * n + b,
            sqrt(value * cast(first(real(kind)), load(REAL_QUAD, forms.radicand_scale, i)))
            if is_root
            else value,
        )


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
def _odd_form(
    kind: Value, forms: Forms, i: int, slot: int, n: int, weights: np.ndarray, nodes: Nodes
) -> None:
    multiplier, norm = at(forms.odd, 4 * i + 2), at(forms.odd, 4 * i + 3) - forms.factors
    squares, condition = abs2(kind), 0.0
    for b in span(0, n):
        p, r = load(kind, nodes.polynomial, b), load(kind, nodes.values, multiplier * n + b)
        dr = r * load(kind, nodes.forms, multiplier * n + b)
        if at(forms.odd, 4 * i + 1) >= 0:
            q = load(kind, nodes.polynomial, 2 * n + b)
            r, dr = q * r, settle(fma(load(kind, nodes.polynomial, 3 * n + b), r, q * dr))
        along = real(high(p) * conjugate(high(r)))
        if scalar(least(0.4 * (abs2(p) + abs2(r)) - choose(along, negate(along), along))) < 0:  # alike
            plus = (load(kind, nodes.polynomial, n + b) + choose(along, negate(dr), dr)) / (
                p + choose(along, negate(r), r)
            )
            plus, minus, condition = (
                plus + plus,
                _dlog(kind, forms, norm, n, b, nodes),
                _condition(forms, norm, nodes),
            )
            form = choose(along, minus - plus, plus - minus)
            square = abs2(plus) + abs2(minus)
        else:
            plus, minus = p * dr, load(kind, nodes.polynomial, n + b) * r
            inverse = 2.0 / ((p - r) * (p + r))
            form, square = (plus - minus) * inverse, (abs2(plus) + abs2(minus)) * abs2(inverse)
        store(nodes.forms, slot * n + b, form)
        squares = fma(square, rule_vector(squares, weights, row(0, n) + b), squares)
    nodes.sizes[slot] = 2 * scalar(total(squares))
    nodes.conditions[slot] += condition + nodes.conditions[multiplier]


@kernel
def forms_are_real(kind: Value, slots: np.ndarray, n: int, forms: np.ndarray) -> bool:
    for i in span(0, len(slots)):
        squares = abs2(kind)
        for b in span(0, n):
            squares = squares + abs2(imag(load(kind, forms, at(slots, i) * n + b)))
        if scalar(total(squares)) != 0:
            return False
    return True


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
