"""Polynomials at the nodes of a panel.

Each is expanded about the panel's centre, in the real variable t of the nodes. Its zeros lie off the
panel, so that expansion does not cancel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.transport.arrays import aligned
from gridgen.transport.jit import inlined, kernel
from gridgen.transport.lanes import (
    COMPLEX_QUAD,
    Value,
    cast,
    first,
    fma,
    is_quad,
    load,
    load_parts,
    real,
    scalar,
    settle,
    store,
)
from gridgen.transport.loops import span
from gridgen.transport.path import modulus
from gridgen.transport.polynomials import Line, coefficient, size
from gridgen.transport.quadrature import CENTRED, Rules, row


class Panel(NamedTuple):
    begin: complex
    end: complex
    node_map: int
    blocks: int


class Frame(NamedTuple):
    """The panel v = centre + half * t, and scratch space for one polynomial."""

    layout: np.ndarray  # the first vector of its rule, its blocks, its map
    centre: np.ndarray  # as a complex double-double, then its modulus
    powers: np.ndarray  # of half
    wide: np.ndarray  # coefficients in double-double
    local: np.ndarray  # coefficients in the working precision


def make_frame(degree: int) -> Frame:
    return Frame(np.zeros(3, np.int64), np.zeros(5), *(aligned(4 * degree + 8) for _ in range(3)))


@inlined
def rule_vector(kind: Value, table: np.ndarray, index: int) -> Value:
    """A vector of ``Rules`` in the precision of ``kind``."""
    return load_parts(real(kind), table, 16 * index, 8)


@kernel
def set_frame(panel: Panel, frame: Frame) -> None:
    begin, end = cast(COMPLEX_QUAD, panel.begin), cast(COMPLEX_QUAD, panel.end)
    centre, half = (begin + end) * 0.5, (end - begin) * 0.5
    if panel.node_map != CENTRED:
        centre, half = COMPLEX_QUAD, begin + end
    frame.layout[0], frame.layout[1], frame.layout[2] = (
        row(panel.node_map, panel.blocks),
        panel.blocks,
        panel.node_map,
    )
    store(frame.centre, 0, centre)
    frame.centre[4], power = modulus(scalar(centre)), cast(COMPLEX_QUAD, 1.0)
    for k in span(0, len(frame.powers) // 4):
        store(frame.powers, k, power)
        power = power * half


@inlined
def velocity(kind: Value, rules: Rules, frame: Frame, b: int) -> Value:
    """dv by the rule's variable, in block b."""
    return cast(first(kind), load(COMPLEX_QUAD, frame.powers, 1)) * rule_vector(
        kind, rules.slopes, frame.layout[0] + b
    )


@kernel
def at_nodes(
    kind: Value, line: Line, begin: int, degree: int, rules: Rules, frame: Frame, out: np.ndarray, where: int
) -> float:
    """A polynomial in the blocks from ``where`` on, then its derivative by the rule's variable.

    Returns the factor by which cancellations have raised its relative error above that of double-double.
    """
    number, c, n = first(kind), line.coefficients, frame.layout[1]
    powers, terms = 0.0, 0.0
    for i in span(0, degree + 1):
        k = degree - i
        value = cast(number, coefficient(c, begin + k))
        store(frame.local, k, value)
        powers, terms = (
            powers * frame.centre[4] + size(scalar(value)),
            terms * frame.centre[4] + c[4, begin + k],
        )
    _recentre(number, frame.centre, degree, frame.local)
    middle = size(scalar(load(number, frame.local, 0)))
    if not is_quad(kind) and powers > 4 * middle and degree > 0:
        for k in span(0, degree + 1):
            store(frame.wide, k, coefficient(c, begin + k))
        _recentre(COMPLEX_QUAD, frame.centre, degree, frame.wide)
        for k in span(0, degree + 1):
            store(frame.local, k, cast(number, load(COMPLEX_QUAD, frame.wide, k)))
    for k in span(1, degree + 1):
        store(
            frame.local, k, load(number, frame.local, k) * cast(number, load(COMPLEX_QUAD, frame.powers, k))
        )
    leading = cast(kind, load(number, frame.local, degree)) if degree >= 0 else kind
    for b in span(0, n):
        t, value, derivative = rule_vector(kind, rules.nodes, frame.layout[0] + b), leading, kind
        if degree > 0:
            value, derivative = fma(t, value, load(number, frame.local, degree - 1)), value
        for i in span(2, degree + 1):
            value, derivative = (
                fma(t, value, load(number, frame.local, degree - i)),
                fma(t, derivative, value),
            )
        if frame.layout[2] != CENTRED:
            derivative = settle(derivative) * rule_vector(kind, rules.slopes, frame.layout[0] + b)
        store(out, where + b, settle(value))
        store(out, where + n + b, settle(derivative))
    if frame.layout[2] != CENTRED:  # on the origin a factor may vanish exactly, which loses nothing
        return terms / powers if middle else 1.0
    return terms / max(powers, 1e-290) + (
        powers / max(middle, 1e-16 * powers, 1e-290) if is_quad(kind) else 0.0
    )


@inlined
def _recentre(number: Value, centre: np.ndarray, degree: int, coefficients: np.ndarray) -> None:
    """Taylor's shift, by repeated synthetic division."""
    shift = cast(number, load(COMPLEX_QUAD, centre, 0))
    for i in span(0, degree):
        carried = load(number, coefficients, degree)
        for j in span(1, degree - i + 1):
            carried = settle(fma(carried, shift, load(number, coefficients, degree - j)))
            store(coefficients, degree - j, carried)
