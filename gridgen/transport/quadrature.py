"""Gauss-Legendre rules on [-1, 1], laid out for the vector kernels.

A rule has 8 nodes for each *block*. The first four lanes of a block are negative nodes x, from -1
inwards, and the last four their mirror images -x. An integrand g splits into e = g(x) + g(-x) and
o = g(x) - g(-x), which halves the integration matrix:

    integral of g from -1 to +-x  =  (w.e) / 2  +-  E e  +  O o
"""

from __future__ import annotations

from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import flint
import numpy as np

from gridgen.transport.arrays import aligned, quads
from gridgen.transport.jit import inlined

MAX_BLOCKS = 4

# How the nodes lie on a panel v = centre + half * t(x). The last four begin or end on the origin,
# which is then the centre; SQUARE maps make the root of a radicand that vanishes there analytic.
CENTRED, LINEAR_OUT, LINEAR_IN, SQUARE_OUT, SQUARE_IN = range(5)


class Rules(NamedTuple):
    """Real double-double vectors of 8 lanes. ``row`` finds the first vector of a rule."""

    nodes: np.ndarray  # [map, blocks, block]: t
    slopes: np.ndarray  # [map, blocks, block]: dt/dx
    weights: np.ndarray  # [0, blocks, block]
    tails: np.ndarray  # [0, blocks, block]: Legendre coefficient N - 2 from e, N - 1 from o
    matrix: np.ndarray  # [node pair, blocks, block]: columns of E and of O


@inlined
def row(outer: int, blocks: int) -> int:
    return (outer * MAX_BLOCKS + blocks - 1) * MAX_BLOCKS


@cache
def gauss_rules() -> Rules:
    tables = Rules(*(aligned(count * MAX_BLOCKS**2 * 16) for count in (5, 5, 1, 1, 4 * MAX_BLOCKS)))
    with flint.ctx.workprec(192):
        for blocks in range(1, MAX_BLOCKS + 1):
            for table, rows in zip(tables, _rule(8 * blocks), strict=True):
                view = table.reshape(-1, MAX_BLOCKS, MAX_BLOCKS, 2, 8)
                for outer, (left, right) in enumerate(rows):
                    halves = quads(map(_rational, left + right)).reshape(2, blocks, 4, 2)
                    view[outer, blocks - 1, :blocks] = halves.transpose(1, 3, 0, 2).reshape(blocks, 2, 8)
    return tables


def _rational(value: Any) -> Fraction:
    mantissa, exponent = flint.arb(value).mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def _rule(n: int) -> list[list[tuple[list[Any], list[Any]]]]:
    """The tables of ``Rules`` for n nodes: each row as its first-half and its second-half lanes."""
    pairs = [flint.arb.legendre_p_root(n, n - 1 - j, weight=True) for j in range(n // 2)]
    xs, ws = [x for x, _ in pairs], [w for _, w in pairs]
    legendre = [[x.legendre_p(k) for k in range(n + 1)] for x in xs]

    def coefficient(k: int, j: int) -> Any:
        return ws[j] * legendre[j][k] * (2 * k + 1) / 2

    def primitive(k: int, i: int) -> Any:
        """The integral of P_k from -1 (odd k) or from 0 (even k) to x_i."""
        return xs[i] if k == 0 else (legendre[i][k + 1] - legendre[i][k - 1]) / (2 * k + 1)

    def columns(parity: int) -> list[list[Any]]:
        ks, half = range(parity, n, 2), range(n // 2)
        left = flint.arb_mat([[coefficient(k, j) for k in ks] for j in half])
        return (left * flint.arb_mat([[primitive(k, i) for i in half] for k in ks])).tolist()

    maps = [
        (lambda x: x, lambda x: 1),
        (lambda x: (1 + x) / 2, lambda x: 0.5),
        (lambda x: (1 - x) / 2, lambda x: -0.5),
        (lambda x: (1 + x) ** 2 / 4, lambda x: (1 + x) / 2),
        (lambda x: (1 - x) ** 2 / 4, lambda x: (x - 1) / 2),
    ]
    mirrored = [[([m[i](x) for x in xs], [m[i](-x) for x in xs]) for m in maps] for i in (0, 1)]
    tails = [[coefficient(k, j) for j in range(n // 2)] for k in (n - 2, n - 1)]
    return [*mirrored, [(ws, ws)], [(tails[0], tails[1])], list(zip(columns(0), columns(1), strict=True))]
