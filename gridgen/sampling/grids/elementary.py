"""Elementary functions and their inverses as register code, good to about 29 digits.

Samples lie closer to an edge than a double can tell, so the functions of the C library would not do.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import factorial, inf
from typing import NamedTuple

from gridgen.sampling.grids.register_code import Assembler, Operation
from gridgen.system.expressions.numbers import evaluate_constant

PI = evaluate_constant("Pi").re


class Function(NamedTuple):
    value: Callable[[Assembler, int], int]
    arguments: Callable[[Assembler, int], list[int]]
    """Those at which the function has a given value. They are NaN where it never has."""
    reach: float = inf
    """The size of the largest argument for which its series is long enough."""


def _horner(code: Assembler, coefficients: Sequence[Fraction], x: int) -> int:
    total = code.constant(coefficients[-1])
    for c in coefficients[-2::-1]:
        total = code.linear(c, 1, code.multiply(total, x))
    return total


def _exp(code: Assembler, x: int) -> int:
    """Taylor's series at x / 256, squared eight times."""
    value = _horner(code, [Fraction(1, 256**n * factorial(n)) for n in range(24)], x)
    for _ in range(8):
        value = code.multiply(value, value)
    return value


def _log(code: Assembler, x: int) -> int:
    """One of Newton's steps from the logarithm in double."""
    guess = code.apply(Operation.LOG, x)
    return code.add(guess, code.linear(-1, 1, code.multiply(x, _exp(code, code.linear(0, -1, guess)))))


def _versine(code: Assembler, x: int) -> int:
    """1 - cos x, by Taylor's series at x / 16 and doubling the angle four times."""
    series = [Fraction(-((-1) ** n) * bool(n), 256**n * factorial(2 * n)) for n in range(17)]
    value = _horner(code, series, code.multiply(x, x))
    for _ in range(4):
        value = code.multiply(value, code.linear(4, -2, value))
    return value


def _angles(code: Assembler, cosine: int) -> list[int]:
    """The angles from -pi to 2 pi, by one of Newton's steps for the acute angle."""
    wanted = code.linear(1, -1, code.modulus(cosine))
    guess = code.linear(0, 2, code.apply(Operation.ASIN, _root(code, code.linear(0, 0.5, wanted))))
    found = _versine(code, guess)
    sine = code.linear(1e-100, 1, _root(code, code.multiply(found, code.linear(2, -1, found))))
    acute = code.add(guess, code.apply(Operation.DIVIDE, code.add(wanted, code.linear(0, -1, found)), sine))
    angle = code.linear(PI / 2, -1, code.apply(Operation.COPYSIGN, code.linear(PI / 2, -1, acute), cosine))
    return [angle, code.linear(0, -1, angle), code.linear(2 * PI, -1, angle)]


def _root(code: Assembler, x: int) -> int:
    return code.apply(Operation.SQRT, x)


FUNCTIONS = {
    "sqrt": Function(_root, lambda code, y: [code.multiply(_root(code, y), _root(code, y), y)]),
    "exp": Function(_exp, lambda code, y: [_log(code, y)], reach=120),
    "log": Function(_log, lambda code, y: [_exp(code, y)]),
    "cos": Function(lambda code, x: code.linear(1, -1, _versine(code, x)), _angles, reach=20),
}
