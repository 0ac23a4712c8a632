"""Formulas for the values of one axis at which a polynomial in the generators vanishes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from fractions import Fraction
from typing import Any

import flint

from gridgen.precision import working_bits
from gridgen.sampling.grids.elementary import FUNCTIONS
from gridgen.sampling.grids.formulas import Formulas
from gridgen.sampling.grids.register_code import Assembler, Operation
from gridgen.system.model import Polynomial

_BITS = 160


def solve(formulas: Formulas, polynomial: Polynomial, axis: int, depth: int = 0) -> list[int] | None:
    """The registers of the zeros, or None if there is no formula. Some may be zeros for a root's other sign.

    A polynomial that has the axis in only one generator is solved for that, and an atom is then inverted.
    """
    code, registers = formulas.code, formulas.registers
    moving = [
        g for g, degree in enumerate(polynomial.degrees()) if degree > 0 and axis in code.uses[registers[g]]
    ]
    if not moving:
        return []
    last, atom = moving[-1], formulas.atoms.get(moving[-1])
    if len(moving) > 1:
        if atom is None or atom.function != "sqrt":
            return None
        relation = formulas.ring.gen(last) ** 2 * atom.argument.denominator - atom.argument.re
        norm = polynomial.resultant(relation, formulas.ring.names()[last])
        return (
            _joined(solve(formulas, factor, axis, depth) for factor, _ in norm.factor()[1]) if norm else None
        )
    values = roots(code, polynomial, last, registers)
    if values is None or atom is None:
        return values
    spare = formulas.spare[depth]
    equation = atom.argument.re - formulas.ring.gen(spare) * atom.argument.denominator

    def where_argument_is(register: int) -> list[int] | None:
        registers[spare] = register
        return solve(formulas, equation, axis, depth + 1)

    return _joined(where_argument_is(x) for y in values for x in FUNCTIONS[atom.function].arguments(code, y))


def roots(
    code: Assembler, polynomial: Polynomial, generator: int, registers: Sequence[int] | Mapping[int, int]
) -> list[int] | None:
    """The real zeros in one generator, or None if there is no formula for them."""
    degree = polynomial.degrees()[generator]
    if polynomial.total_degree() == sum(polynomial.degrees()) == degree:
        terms = {powers[generator]: c for powers, c in polynomial.terms()}
        with working_bits(_BITS) if code.precise else nullcontext():
            found: Any = flint.fmpq_poly([terms.get(n, 0) for n in range(degree + 1)]).complex_roots()
            middles = [root.real.mid().man_exp() for root, _ in found if root.imag.is_zero()]
        return [code.constant(int(digits) * Fraction(2) ** int(power)) for digits, power in middles]
    if code.precise and not any(powers[generator] % 2 for powers in polynomial.monoms()):
        halved = {
            (*powers[:generator], powers[generator] // 2, *powers[generator + 1 :]): c
            for powers, c in polynomial.terms()
        }
        if (squares := roots(code, polynomial.context().from_dict(halved), generator, registers)) is None:
            return None
        return [code.linear(0, sign, code.apply(Operation.SQRT, x)) for x in squares for sign in (1, -1)]
    if degree > 2:
        return None
    x = polynomial.context().gens()[generator]
    rest, c = divmod(polynomial, x)
    a, b = divmod(rest, x)

    def register(part: Polynomial) -> int:
        return code.polynomial(part, registers)

    if degree == 1:
        return [register(-c) if b == 1 else code.apply(Operation.DIVIDE, register(-c), register(b))]
    root, half = code.apply(Operation.SQRT, register(b * b / 4 - a * c)), register(-b / 2)
    large = code.add(half, code.apply(Operation.COPYSIGN, root, half))
    pair = code.apply(Operation.DIVIDE, large, register(a)), code.apply(Operation.DIVIDE, register(c), large)
    return [code.apply(Operation.MIN, *pair), code.apply(Operation.MAX, *pair)]


def _joined(lists: Iterable[list[int] | None]) -> list[int] | None:
    found: list[int] = []
    for each in lists:
        if each is None:
            return None
        found += each
    return found
