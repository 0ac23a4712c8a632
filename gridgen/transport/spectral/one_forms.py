"""The one-forms at the nodes of a panel, with the roots continued along it.

Factors, roots and products of both share one list of *registers*, each with a value and a dlog.
For an odd letter W = (P + R) / (P - R), whose norm P^2 - R^2 is a product of factors,

    dlog W = 2 (P dR - R dP) / (P^2 - R^2)  =  +-(2 d(P +- R) / (P +- R) - dlog norm).

The first form is used where P and R differ in size, the second, with the sign that makes P +- R large,
where they are alike. Neither then cancels in its denominator. Using the norm's dlog everywhere would save a
branch, but gives several times more round-off at some points.

On a real panel of a real line all is computed in real arithmetic. A root, a product or a form is then real or
purely imaginary at every node, so a flag stands for its factor i.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.compiled.arrays import aligned
from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import (
    COMPLEX_QUAD,
    REAL_QUAD,
    ZERO_X1,
    ZERO_X4,
    Value,
    abs2,
    at,
    cast,
    conjugate,
    first,
    fma,
    high,
    imag,
    is_quad,
    join,
    load,
    magnitude,
    negate,
    nonzero,
    positive,
    real,
    scalar,
    second,
    settle,
    sqrt,
    store,
    total,
    where_negative,
)
from gridgen.compiled.loops import span
from gridgen.transport.paths.line import Line, line_is_real
from gridgen.transport.spectral.constants import ALIKE, LEAST_SQUARED_COSINE
from gridgen.transport.spectral.nodes import PanelFrame, at_nodes, is_real_panel, make_frame, set_frame
from gridgen.transport.spectral.panels import Panel
from gridgen.transport.spectral.quadrature import MAX_BLOCKS, Rules
from gridgen.transport.tables.layout import Forms, Geometry, Polynomials

_ALL_LANES = 0b1111


class Nodes(NamedTuple):
    """Vectors [register, block] at the nodes of one panel."""

    frame: PanelFrame
    values: np.ndarray  # real if the arithmetic is
    imaginary: np.ndarray  # [register]: whether such a value lacks a factor i, or the form is imaginary
    forms: np.ndarray  # the registers' dlogs and the other forms, by the rule's variable
    sizes: np.ndarray  # [register]: the square of the integral of its form's modulus, before cancellation
    conditions: np.ndarray  # [register]: its relative error from the line, in units of double-double


def make_nodes(forms: Forms, polynomials: Polynomials, parameters: range) -> Nodes:
    vectors = 16 * MAX_BLOCKS * forms.registers
    return Nodes(
        frame=make_frame(polynomials, parameters),
        values=aligned(vectors),
        imaginary=np.zeros(forms.registers, np.bool_),
        forms=aligned(vectors),
        sizes=aligned(forms.registers),
        conditions=aligned(forms.registers),
    )


@inlined
def evaluate_forms(
    kind: Value,
    geometry: Geometry,
    line: Line,
    rules: Rules,
    panel: Panel,
    phases: np.ndarray,
    nodes: Nodes,
) -> bool:
    """Fill ``nodes`` and move ``phases``, the roots' directions, to the panel's end.

    False if the panel is too long to follow a root.
    """
    if line_is_real(line) and is_real_panel(panel):
        return bool(_evaluate(real(kind), geometry, line, rules, panel, phases, nodes))
    return bool(_evaluate(kind, geometry, line, rules, panel, phases, nodes))


@inlined
def _is_real(kind: Value) -> bool:
    """Whether a kind has no imaginary part. This is a constant, so a branch on it costs nothing."""
    return bool(scalar(imag(cast(kind, 1j))) == 0)


@inlined
def _form(kind: Value, nodes: Nodes, index: int) -> Value:
    """Read a vector of ``nodes.forms``, which are stored as complex whatever the kind."""
    return cast(kind, load(kind * 1j, nodes.forms, index))


@inlined
def _put_form(nodes: Nodes, index: int, form: Value) -> None:
    store(nodes.forms, index, cast(form * 1j, form))


@inlined
def _put_either(nodes: Nodes, index: int, form: Value, imaginary: bool) -> None:
    """Store a form, or i times a real one if it is ``imaginary``."""
    _put_form(nodes, index, join(cast(real(form), 0.0), real(form)) if imaginary else cast(form * 1j, form))


@inlined
def _lacks_i(kind: Value, nodes: Nodes, register: int) -> bool:
    """Whether a register's value must be multiplied by i."""
    return bool(_is_real(kind) and nodes.imaginary[np.uint64(register)])


@kernel
def _evaluate(
    kind: Value,
    geometry: Geometry,
    line: Line,
    rules: Rules,
    panel: Panel,
    phases: np.ndarray,
    nodes: Nodes,
) -> bool:
    """Do the work of ``evaluate_forms`` in the arithmetic of ``kind``."""
    forms, block, n = geometry.forms, geometry.polynomials.block, panel.blocks
    set_frame(kind, panel, rules, forms.factors, block, line, nodes.frame)
    _factors(kind, forms, block, line.degree, n, nodes)
    for root in span(0, forms.roots):
        _take_steps(kind, forms, root, root + 1, n, nodes)
        if not _continue_root(kind, forms, root, n, phases, nodes):
            return False
    _take_steps(kind, forms, forms.roots, forms.roots + forms.multipliers, n, nodes)
    _odd_forms(kind, forms, block, line.degree, n, nodes)
    _rational_forms(kind, forms, block, line.degree, n, nodes)
    if panel.axis <= 1:  # The panel ends on a pole, or crosses one.
        for s in span(0, len(forms.register)):
            nodes.sizes[at(forms.register, s)] /= _peakedness(kind * 1j, at(forms.register, s), n, nodes)
    return True


@kernel
def _factors(kind: Value, forms: Forms, block: np.ndarray, degree: np.ndarray, n: int, nodes: Nodes) -> None:
    """Evaluate each factor and its dlog at the nodes, and its inverse if any product needs one."""
    frame, one = nodes.frame, forms.inverses + forms.factors
    for f in span(0, forms.factors):
        squares, other, place, own = ZERO_X4, forms.inverses + f, 4 * at(block, f), at(degree, f)
        for b in span(0, n):
            value, derivative = at_nodes(kind, frame, place, own, b)
            dlog = derivative / value
            store(nodes.values, f * n + b, value)
            _put_form(nodes, f * n + b, dlog)
            if forms.inverted:
                store(nodes.values, other * n + b, 1.0 / value)
                _put_form(nodes, other * n + b, negate(dlog))
            squares = fma(abs2(dlog), load(ZERO_X4, frame.weights, b), squares)
        nodes.sizes[f] = scalar(total(squares))
        nodes.conditions[f] = nodes.conditions[np.uint64(other)] = frame.conditions[f]
    for b in span(0, n):
        store(nodes.values, one * n + b, cast(kind, 1.0))
        _put_form(nodes, one * n + b, kind)


@kernel
def _take_steps(kind: Value, forms: Forms, begin: int, end: int, n: int, nodes: Nodes) -> None:
    """Multiply out the products from ``begin`` to ``end`` and, if odd forms need them, add up their dlogs."""
    values, conditions = nodes.values, nodes.conditions
    for j in span(at(forms.first_step, begin), at(forms.first_step, end)):
        register, left, right = at(forms.steps, 3 * j), at(forms.steps, 3 * j + 1), at(forms.steps, 3 * j + 2)
        store(conditions, register, load(ZERO_X1, conditions, left) + load(ZERO_X1, conditions, right))
        lacking = _lacks_i(kind, nodes, left), _lacks_i(kind, nodes, right)
        nodes.imaginary[np.uint64(register)] = lacking[0] != lacking[1]
        for b in span(0, n):
            value = load(kind, values, left * n + b) * load(kind, values, right * n + b)
            store(values, register * n + b, negate(value) if lacking[0] and lacking[1] else value)
            if len(forms.odd):
                _put_form(
                    nodes,
                    register * n + b,
                    _form(kind, nodes, left * n + b) + _form(kind, nodes, right * n + b),
                )


@inlined
def _continue_root(kind: Value, forms: Forms, root: int, n: int, phases: np.ndarray, nodes: Nodes) -> bool:
    """Replace a radicand by the root that continues ``phases[root]``. False if that turns too far."""
    begin, steady = (forms.factors + root) * n, _ALL_LANES
    scale = cast(first(real(kind)), load(REAL_QUAD, forms.radicand_scale, root))
    imaginary = _is_real(kind) and scalar(real(load(kind, nodes.values, begin) * scale)) < 0
    nodes.imaginary[forms.factors + root] = imaginary
    scale, unit = negate(scale) if imaginary else scale, 1j if imaginary else 1 + 0j
    for b in span(0, n):
        store(nodes.values, begin + b, _root(load(kind, nodes.values, begin + b) * scale))
        _put_form(nodes, begin + b, _form(kind, nodes, begin + b) * 0.5)
    direction = complex(scalar(load(kind, nodes.values, begin)))
    opposed = (direction * unit * phases[root].conjugate()).real < 0
    least = LEAST_SQUARED_COSINE * (direction.real**2 + direction.imag**2)
    direction *= -1.0 if opposed else 1.0
    for b in span(0, n):
        value = load(kind, nodes.values, begin + b)
        along = real(high(value) * direction.conjugate())
        steady &= positive(along * along - least * abs2(value))
        store(nodes.values, begin + b, where_negative(along, negate(value), value))
    phases[root] = unit * scalar(second(load(kind, nodes.values, begin)))
    return steady == _ALL_LANES


@inlined
def _root(x: Value) -> Value:
    """The principal root. It is NaN for a negative number of a real kind, and the panel is then rejected."""
    if not (_is_real(x) and is_quad(x)):
        return sqrt(x)
    guess = cast(x, sqrt(high(x)))  # One of Newton's steps gives the low part.
    return guess + high(x - guess * guess) / (2.0 * high(guess))


@kernel
def _odd_forms(
    kind: Value, forms: Forms, block: np.ndarray, degree: np.ndarray, n: int, nodes: Nodes
) -> None:
    """Evaluate the dlog of each odd letter, by whichever of the module's two formulas does not cancel."""
    frame, odd = nodes.frame, forms.odd
    for i in span(0, len(odd)):
        upper, lower, multiplier = at(odd, 4 * i), at(odd, 4 * i + 1), at(odd, 4 * i + 2)
        register, norm = forms.factors + len(forms.first_power) - 1 + i, at(odd, 4 * i + 3) - forms.factors
        squares, alike, imaginary = ZERO_X4, False, _lacks_i(kind, nodes, multiplier)
        nodes.imaginary[register] = imaginary
        for b in span(0, n):
            p, dp = at_nodes(kind, frame, 4 * at(block, upper), at(degree, upper), b)
            m, rate = (
                load(kind, nodes.values, multiplier * n + b),
                _form(kind, nodes, multiplier * n + b),
            )
            r, minus = m, dp  # Here R = q m, dR = rate m, and R dP = minus m.
            if lower >= 0:
                q, dq = at_nodes(kind, frame, 4 * at(block, lower), at(degree, lower), b)
                r, rate, minus = q * m, settle(fma(q, rate, dq)), dp * q
            along = real(high(p) * conjugate(high(r)))
            if not imaginary and positive(magnitude(along) - ALIKE * (abs2(p) + abs2(r))):
                half = settle(fma(where_negative(along, negate(m), m), rate, dp)) / (
                    p + where_negative(along, negate(r), r)
                )
                whole, alike = _dlog(kind, forms, norm, n, b, nodes), True
                form, square = settle(fma(half, -2.0, whole)), 4.0 * abs2(half) + abs2(whole)
                form = where_negative(along, form, negate(form))
            else:
                ratio = m / ((settle(fma(p, p, r * r)) if imaginary else (p - r) * (p + r)) * 0.5)
                form = settle(fma(p, rate, negate(minus))) * ratio
                square = (abs2(p) * abs2(rate) + abs2(minus)) * abs2(ratio)
            _put_either(nodes, register * n + b, form, imaginary)
            squares = fma(square, load(ZERO_X4, frame.weights, b), squares)
        condition = load(ZERO_X1, frame.conditions, upper) + load(ZERO_X1, nodes.conditions, multiplier)
        if lower >= 0:
            condition = condition + load(ZERO_X1, frame.conditions, lower)
        if alike:
            for j in span(at(forms.first_power, norm), at(forms.first_power, norm + 1)):
                condition = condition + load(ZERO_X1, nodes.conditions, at(forms.base, j))
        store(nodes.sizes, register, total(squares))
        store(nodes.conditions, register, condition)


@inlined
def _dlog(kind: Value, forms: Forms, i: int, n: int, b: int, nodes: Nodes) -> Value:
    """Sum the dlog of product i in block b from those of its factors."""
    dlog = kind
    for j in span(at(forms.first_power, i), at(forms.first_power, i + 1)):
        dlog = fma(float(at(forms.power, j)), _form(kind, nodes, at(forms.base, j) * n + b), dlog)
    return settle(dlog)


@kernel
def _rational_forms(
    kind: Value, forms: Forms, block: np.ndarray, degree: np.ndarray, n: int, nodes: Nodes
) -> None:
    """Evaluate each form that is a numerator, linear in the differentials, times a multiplier."""
    frame, half = nodes.frame, cast(first(kind), load(COMPLEX_QUAD, nodes.frame.half, 0))
    for i in span(0, len(forms.rational)):
        p, multiplier, squares = at(forms.rational, 2 * i), at(forms.rational, 2 * i + 1), ZERO_X4
        register = forms.factors + len(forms.first_power) - 1 + len(forms.odd) + i
        imaginary = nodes.imaginary[register] = _lacks_i(kind, nodes, multiplier)
        for b in span(0, n):
            numerator = at_nodes(kind, frame, 4 * at(block, p), at(degree, p), b)[0]
            form = numerator * (load(kind, nodes.values, multiplier * n + b) * half)
            if frame.mapped[0]:
                form = form * load(real(kind), frame.slopes, b)
            _put_either(nodes, register * n + b, form, imaginary)
            squares = fma(abs2(form), load(ZERO_X4, frame.weights, b), squares)
        store(nodes.sizes, register, total(squares))
        store(
            nodes.conditions,
            register,
            load(ZERO_X1, frame.conditions, p) + load(ZERO_X1, nodes.conditions, multiplier),
        )


@inlined
def _peakedness(kind: Value, register: int, n: int, nodes: Nodes) -> float:
    """The factor by which a form's mean square exceeds its squared mean. It is large next to a pole."""
    moduli, squares = ZERO_X4, ZERO_X4
    for b in span(0, n):
        square, weights = (
            abs2(_form(kind, nodes, register * n + b)),
            load(ZERO_X4, nodes.frame.weights, b),
        )
        moduli, squares = fma(sqrt(square), weights, moduli), fma(square, weights, squares)
    return float((scalar(total(squares)) + 1e-300) / (0.25 * scalar(total(moduli)) ** 2 + 1e-300))


@kernel
def forms_are_real(kind: Value, registers: np.ndarray, n: int, forms: np.ndarray) -> bool:
    """Whether the forms in these registers are real at every node, so that real arithmetic will do."""
    for i in span(0, len(registers)):
        sizes = ZERO_X4
        for b in span(0, n):
            sizes = sizes + magnitude(imag(load(kind, forms, at(registers, i) * n + b)))
        if nonzero(sizes):
            return False
    return True
