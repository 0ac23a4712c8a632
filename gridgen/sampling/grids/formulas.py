"""Formulas in a grid's axes as exact ratios of polynomials.

The variables of these polynomials are the *generators*: first the axes, then the *atoms*, each of which is a
square root, exponential, logarithm or cosine of a ratio in the generators before it. The last ones stand for
numbers that are known while an equation is solved.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import flint

from gridgen.errors import InputError
from gridgen.sampling.grids.elementary import FUNCTIONS, PI
from gridgen.sampling.grids.register_code import Assembler, Operation
from gridgen.sampling.grids.surfaces import Ratio
from gridgen.system.expressions.numbers import as_node, evaluate_constant, to_fmpq, to_fraction
from gridgen.system.expressions.scope import symbols
from gridgen.system.expressions.syntax import Call, Node, Symbol
from gridgen.system.model import Exact, Polynomial

_MOST_ATOMS = 24
_HIGHEST_POWER = 32

Names = Mapping[str, Callable[[], Ratio]]
"""What the names in a formula stand for, other than constants."""


class Atom(NamedTuple):
    function: str
    argument: Ratio


class Formulas:
    """``further`` inputs of the register code follow the axes, and each has a generator."""

    def __init__(self, axes: Sequence[str], constants: Mapping[str, Exact], further: int) -> None:
        self.code, self._constants = Assembler(axes, constants, precise=True, further=further), constants
        first_known = len(axes) + _MOST_ATOMS
        self.known = range(first_known, first_known + further)
        """The generators of the further inputs."""
        self.spare = range(self.known.stop, self.known.stop + _MOST_ATOMS)
        self.ring = flint.fmpq_mpoly_ctx.get([f"x{index}" for index in range(self.spare.stop)], "lex")
        self.registers = dict(zip((*range(len(axes)), *self.known), range(self.code.inputs), strict=True))
        """Of each generator."""
        self.atoms: dict[int, Atom] = {}
        self.kinks: list[int] = []
        """The registers whose sign decides an abs, min or max."""
        self._axes, self._where = len(axes), ""

    @property
    def generators(self) -> list[int]:
        """The registers of the axes and the atoms."""
        return [self.registers[generator] for generator in range(self._axes + len(self.atoms))]

    def generator(self, index: int) -> Ratio:
        return self.real(self.ring.gen(index))

    def real(self, numerator: Polynomial, denominator: Polynomial | None = None) -> Ratio:
        return _reduced(
            numerator, 0 * numerator, self.ring.constant(1) if denominator is None else denominator
        )

    def number(self, re: Fraction | int, im: Fraction | int = 0) -> Ratio:
        return Ratio(*(self.ring.constant(to_fmpq(part)) for part in (re, im, 1)))

    def register(self, ratio: Ratio) -> int:
        """The register of the real part."""
        numerator = self.code.polynomial(ratio.re, self.registers)
        if ratio.denominator == 1:
            return numerator
        return self.code.apply(
            Operation.DIVIDE, numerator, self.code.polynomial(ratio.denominator, self.registers)
        )

    def axes_of(self, polynomial: Polynomial) -> set[int]:
        used = (
            self.code.uses[self.registers[g]] for g, degree in enumerate(polynomial.degrees()) if degree > 0
        )
        return {register for each in used for register in each if register < self._axes}

    def read(self, text: Node | str, where: str, names: Names) -> Ratio:
        node = as_node(text, where)
        if not symbols(node) & set(names):
            value = evaluate_constant(node, where, self._constants)
            if max(map(abs, value)) > 1e300:
                raise InputError(f"{where}: a number is too large. Choose units that keep it below 1e300.")
            return self.number(*value)
        if isinstance(node, Symbol):
            return names[node.name]()
        assert isinstance(node, Call)
        operands = [self.read(part, where, names) for part in node.args]
        if all(part.is_constant() for operand in operands for part in operand):
            values = {f"x{index}": _exact(operand) for index, operand in enumerate(operands)}
            return self.number(*evaluate_constant(Call(node.head, tuple(map(Symbol, values))), where, values))
        self._where = where
        return self._call(node.head.lower(), operands)

    def _call(self, head: str, operands: list[Ratio]) -> Ratio:
        folds: dict[str, Callable[[Ratio, Ratio], Ratio]] = {
            "plus": add,
            "times": multiply,
            "min": lambda x, y: self._extreme(x, y, -1),
            "max": lambda x, y: self._extreme(x, y, 1),
        }
        if head in folds:
            return reduce(folds[head], operands)
        if (head, len(operands)) == ("power", 2):
            return self._power(*operands)
        functions: dict[str, Callable[[Ratio], Ratio]] = {
            "sqrt": lambda x: self._atom("sqrt", x),
            "log": lambda x: self._atom("log", x),
            "ln": lambda x: self._atom("log", x),
            "exp": self._exp,
            "cos": lambda x: self._atom("cos", x),
            "sin": self._sin,
            "tan": lambda x: multiply(self._sin(x), self._inverse(self._atom("cos", x))),
            "cosh": lambda x: self._hyperbolic(x, 1),
            "sinh": lambda x: self._hyperbolic(x, -1),
            "tanh": lambda x: multiply(self._hyperbolic(x, -1), self._inverse(self._hyperbolic(x, 1))),
            "abs": self._abs,
            "re": lambda x: self.real(x.re, x.denominator),
            "im": lambda x: self.real(x.im, x.denominator),
            "conjugate": lambda x: x._replace(im=-x.im),
        }
        if head not in functions or len(operands) != 1:
            raise InputError(
                f"{self._where}: {head} of an axis is unknown. "
                f"Use {', '.join(functions)}, min[...] or max[...]."
            )
        return functions[head](operands[0])

    def _atom(self, function: str, x: Ratio) -> Ratio:
        if not x.im.is_zero():
            raise InputError(
                f"{self._where}: takes {function} of a complex function of the axes. Give it a real "
                "argument, or make the real and imaginary part of the variable axes."
            )
        if x.re.is_constant() and x.denominator == 1:
            return self.number(*evaluate_constant(f"{function}(x)", self._where, {"x": _exact(x)}))
        atom = Atom(function, x)
        if atom not in self.atoms.values():
            if len(self.atoms) == _MOST_ATOMS:
                raise InputError(
                    f"{self._where}: the formulas hold over {_MOST_ATOMS} functions. Simplify them."
                )
            index = self._axes + len(self.atoms)
            self.atoms[index], self.registers[index] = (
                atom,
                FUNCTIONS[function].value(self.code, self.register(x)),
            )
        return self.generator(next(index for index, other in self.atoms.items() if other == atom))

    def _power(self, base: Ratio, exponent: Ratio) -> Ratio:
        power = _exact(exponent) if all(part.is_constant() for part in exponent) else None
        if power is None or power.im or power.re.denominator > 2 or abs(power.re) > _HIGHEST_POWER:
            return self._exp(multiply(exponent, self._atom("log", base)))
        base = base if power.re.denominator == 1 else self._atom("sqrt", base)
        product = reduce(multiply, [base] * abs(power.re.numerator), self.number(1))
        return product if power.re > 0 else self._inverse(product)

    def _inverse(self, x: Ratio) -> Ratio:
        if x.re.is_zero() and x.im.is_zero():
            raise InputError(f"{self._where}: divides by zero. Check the denominators.")
        return _reduced(x.denominator * x.re, -x.denominator * x.im, x.re**2 + x.im**2)

    def _exp(self, x: Ratio) -> Ratio:
        """exp(x) and exp(-x) share an atom, so that equations with both can be solved."""
        angle, negative = self.real(x.im, x.denominator), bool(x.re) and x.re.leading_coefficient() < 0
        size = self._atom("exp", self.real(-x.re if negative else x.re, x.denominator))
        size = self._inverse(size) if negative else size
        if not x.im:
            return size
        return multiply(size, add(self._atom("cos", angle), multiply(self.number(0, 1), self._sin(angle))))

    def _sin(self, x: Ratio) -> Ratio:
        return self._atom("cos", add(x, self.number(-PI / 2)))

    def _hyperbolic(self, x: Ratio, sign: int) -> Ratio:
        other = multiply(self.number(sign), self._inverse(self._exp(x)))
        return multiply(self.number(Fraction(1, 2)), add(self._exp(x), other))

    def _abs(self, x: Ratio) -> Ratio:
        self.kinks += [self.register(x)] * (not x.im)
        return self._atom("sqrt", multiply(x, x._replace(im=-x.im)))

    def _extreme(self, x: Ratio, y: Ratio, sign: int) -> Ratio:
        spread = multiply(self.number(sign), self._abs(add(x, multiply(self.number(-1), y))))
        return multiply(self.number(Fraction(1, 2)), add(add(x, y), spread))


def add(x: Ratio, y: Ratio) -> Ratio:
    a, b = y.denominator, x.denominator
    return _reduced(x.re * a + y.re * b, x.im * a + y.im * b, a * b)


def multiply(x: Ratio, y: Ratio) -> Ratio:
    return _reduced(x.re * y.re - x.im * y.im, x.re * y.im + x.im * y.re, x.denominator * y.denominator)


def _reduced(re: Polynomial, im: Polynomial, denominator: Polynomial) -> Ratio:
    """In lowest terms, and with 1 as the leading coefficient of the denominator."""
    common = denominator.gcd(re).gcd(im)
    common *= (denominator / common).leading_coefficient()
    return Ratio(re / common, im / common, denominator / common)


def _exact(constant: Ratio) -> Exact:
    return Exact(*(to_fraction(part.leading_coefficient()) if part else Fraction(0) for part in constant[:2]))
