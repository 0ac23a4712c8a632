"""Real functions of a grid's axes as register code, which the kernels and the C library both run.

A register holds a double-double, so an array of their values has a last axis for the high and the low part.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gridgen.double_double import split
from gridgen.errors import InputError
from gridgen.system.expressions.numbers import as_node, evaluate_constant, to_fraction
from gridgen.system.expressions.scope import symbols
from gridgen.system.expressions.syntax import Call, Node, Symbol
from gridgen.system.model import Exact, Polynomial

Step = tuple[int, int, int, int]
"""An operation, and the registers of its result and of its left and right operand."""


class Operation(IntEnum):
    """The numbers are stored in exported files, so they never change."""

    ADD = 0
    MULTIPLY = 1
    DIVIDE = 2
    SQRT = 3
    COPYSIGN = 4
    MIN = 5
    MAX = 6
    POWER = 7
    LOG = 8
    ASIN = 9


class Arithmetic(IntEnum):
    DOUBLE = 0
    QUAD = 1
    LENIENT = 2
    """Like QUAD, but a root or logarithm of a negative number is that of zero, and all results are finite."""


_FOLDS = {"plus": Operation.ADD, "min": Operation.MIN, "max": Operation.MAX}


class Program(NamedTuple):
    registers: np.ndarray
    """[register, 2] at the start. The first ones receive the inputs."""
    code: np.ndarray
    """[step, 4], each a ``Step``."""
    results: np.ndarray
    """The registers that were asked for."""

    def run(self, given: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        """[result, point, 2] for the inputs [point, input, 2]."""
        from gridgen.sampling.grids.register_machine import run_points

        found = np.empty((len(self.results), len(given), 2))
        given = np.require(given, float, ["C", "W"])
        run_points(self.code, self.registers.copy(), int(arithmetic), given, self.results, found)
        return found


def widened(numbers: np.ndarray) -> np.ndarray:
    """Doubles with low parts of zero."""
    return np.stack([numbers, np.zeros_like(numbers)], axis=-1)


def gap(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """x - y as a double, which keeps its digits where the high parts cancel."""
    with np.errstate(invalid="ignore"):
        return (x[..., 0] - y[..., 0]) + (x[..., 1] - y[..., 1])


class Assembler:
    """Builds programs. A function is named by the register that holds it.

    The first registers are the axes and some ``further`` inputs. Unless ``precise``, all is in double.
    """

    def __init__(
        self, axes: Sequence[str], constants: Mapping[str, Exact], precise: bool, further: int = 0
    ) -> None:
        self._axes, self._constants, self.precise = list(axes), constants, precise
        self.inputs = len(axes) + further
        self._registers = [(0.0, 0.0)] * self.inputs
        self._numbers: dict[tuple[float, float], int] = {}
        self._steps: dict[tuple[int, int, int], int] = {}
        self._programs: dict[tuple[int, ...], Program] = {}
        self.uses: list[frozenset[int]] = [frozenset({register}) for register in range(self.inputs)]
        """For each register, the inputs that it depends on."""

    def values(self, wanted: Iterable[int], given: np.ndarray, lenient: bool = False) -> np.ndarray:
        """[register, point, 2] for the first inputs [point, input, 2]."""
        if (key := tuple(wanted)) not in self._programs:
            self._programs[key] = self.link(self.steps(key), key)
        precise = Arithmetic.LENIENT if lenient else Arithmetic.QUAD
        return self._programs[key].run(given, precise if self.precise else Arithmetic.DOUBLE)

    def steps(self, wanted: Iterable[int]) -> list[Step]:
        """The steps that some registers need."""
        live, code = set(wanted), []
        for (operation, left, right), target in reversed(self._steps.items()):
            if target in live:
                live |= {left, right}
                code.append((operation, target, left, right))
        return code[::-1]

    def copying(self, source: int, target: int) -> list[Step]:
        """The steps that compute a register, and then write it into an input."""
        return [*self.steps([source]), (int(Operation.ADD), target, source, self.constant(0))]

    def link(self, steps: Sequence[Step], results: Sequence[int]) -> Program:
        """A program with just the registers that it needs, numbered anew. The inputs keep their numbers."""
        code = np.array(steps, np.int64).reshape(-1, 4)
        kept = np.array(sorted({*range(self.inputs), *results, *code[:, 1:].flat}))
        code[:, 1:] = np.searchsorted(kept, code[:, 1:])
        registers = np.array([self._registers[register] for register in kept])
        return Program(registers, code, np.searchsorted(kept, np.array(results, np.int64)))

    def constant(self, value: Fraction | float) -> int:
        high, low = split(Fraction(value))
        return self._number(high, low if self.precise else 0.0)

    def number(self, value: np.ndarray) -> int:
        """The constant with this high and low part."""
        return self._number(*value.tolist())

    def apply(self, operation: Operation, left: int, right: int | None = None) -> int:
        right = left if right is None else right
        step, uses = (int(operation), left, right), self.uses[left] | self.uses[right]
        if self.precise and not uses:
            operands = np.array([self._registers[left], self._registers[right]])
            single = Program(operands, np.array([(step[0], 0, 0, 1)]), np.zeros(1, np.int64))
            return self.number(single.run(np.zeros((1, 0, 2)), Arithmetic.QUAD)[0, 0])
        if step not in self._steps:
            self._steps[step] = self._new((0.0, 0.0), uses)
        return self._steps[step]

    def fold(self, operation: Operation, operands: Iterable[int]) -> int:
        return functools.reduce(functools.partial(self.apply, operation), operands)

    def add(self, *terms: int) -> int:
        return self.fold(Operation.ADD, terms)

    def multiply(self, *factors: int) -> int:
        return self.fold(Operation.MULTIPLY, factors)

    def linear(self, offset: Fraction | float, slope: Fraction | float, x: int) -> int:
        """offset + slope x"""
        scaled = x if slope == 1 else self.multiply(self.constant(slope), x)
        return self.add(self.constant(offset), scaled) if offset else scaled

    def modulus(self, x: int) -> int:
        return self.apply(Operation.COPYSIGN, x, self.constant(1))

    def polynomial(self, polynomial: Polynomial, generators: Sequence[int] | Mapping[int, int]) -> int:
        """``generators`` are the registers of the polynomial's variables."""
        products = []
        for powers, c in polynomial.terms():
            factors = [generators[g] for g, power in enumerate(powers) for _ in range(power)]
            products.append(
                self.multiply(*factors, *[self.constant(to_fraction(c))] * (c != 1 or not factors))
            )
        return self.add(*products) if products else self.constant(0)

    def expression(self, text: Node | str, where: str) -> int:
        """A formula in double, step by step as it is written. ``Formulas`` reads one for double-double."""
        node = as_node(text, where)
        if not symbols(node) & set(self._axes):
            value = evaluate_constant(node, where, self._constants)
            if value.im or abs(value.re) > 1e300:
                raise InputError(f"{where}: a number is complex or too large. Keep it real and below 1e300.")
            return self.constant(float(value.re))
        if isinstance(node, Symbol):
            return self._axes.index(node.name)
        assert isinstance(node, Call)
        return self._call(node.head.lower(), [self.expression(part, where) for part in node.args], where)

    def _call(self, head: str, operands: list[int], where: str) -> int:
        if head == "times":
            return self.fold(Operation.MULTIPLY, operands)
        if head in _FOLDS:
            return self.fold(_FOLDS[head], operands)
        if (head, len(operands)) == ("power", 2):
            return self._power(*operands)
        if head in ("sqrt", "log") and len(operands) == 1:
            return self.apply(Operation[head.upper()], operands[0])
        if (head, len(operands)) == ("abs", 1):
            return self.apply(Operation.COPYSIGN, operands[0], self.constant(1.0))
        if (head, len(operands)) == ("exp", 1):
            return self.apply(Operation.POWER, self.constant(math.e), operands[0])
        raise InputError(
            f"{where}: {head} of an axis is unknown. Use sqrt, log, exp, abs, min[...] or max[...]."
        )

    def _power(self, base: int, exponent: int) -> int:
        power = self._registers[exponent][0]
        if power == 0.5:
            return self.apply(Operation.SQRT, base)
        if abs(power) not in range(1, 9):
            return self.apply(Operation.POWER, base, exponent)
        product = self.fold(Operation.MULTIPLY, [base] * int(abs(power)))
        return product if power > 0 else self.apply(Operation.DIVIDE, self.constant(1.0), product)

    def _number(self, high: float, low: float) -> int:
        if (high, low) not in self._numbers:
            self._numbers[high, low] = self._new((high, low), frozenset())
        return self._numbers[high, low]

    def _new(self, value: tuple[float, float], uses: frozenset[int]) -> int:
        self._registers.append(value)
        self.uses.append(uses)
        return len(self._registers) - 1
