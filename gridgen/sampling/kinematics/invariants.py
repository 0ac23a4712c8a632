"""From the momenta of events to the variables of a system."""

from __future__ import annotations

import functools
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from gridgen.double_double import DoubleDouble
from gridgen.errors import InputError
from gridgen.sampling.cuts import Cuts
from gridgen.sampling.kinematics.momenta import Momentum, Observables, mandelstam, named_legs, total
from gridgen.sampling.points import Points
from gridgen.sampling.spec import EventSamples, Number
from gridgen.sampling.variables import Layout, number, real_number
from gridgen.system.expressions.parser import parse_expression
from gridgen.system.expressions.syntax import Node, Symbol
from gridgen.system.expressions.syntax import Number as Literal
from gridgen.system.model import System


class Invariants:
    """Each variable is fixed, defined under ``invariants``, or named like s15."""

    def __init__(self, spec: EventSamples, system: System, particles: int, exact: bool) -> None:
        if unknown := [name for name in spec.invariants if name not in system.variables]:
            raise InputError(
                f"samples.invariants: {unknown[0]!r} is not a variable. "
                f"The variables are {', '.join(system.variables)}."
            )
        free = Layout(system, (), spec.fixed, exact).unset()
        if twice := [name for name in spec.invariants if name not in free]:
            raise InputError(f"samples: {twice[0]} is under both 'fixed' and 'invariants'. Keep one entry.")
        if missing := [
            name for name in free if name not in spec.invariants and not named_legs(name, particles)
        ]:
            raise InputError(
                f"samples: no value is given for {', '.join(missing)}. Put each under [samples.fixed], "
                f'or under [samples.invariants] as in {missing[0]} = "(p1 - p3)^2".'
            )
        if not free:
            raise InputError("samples.fixed: every variable is fixed. Leave out those that the momenta give.")
        self._layout = Layout(system, free, spec.fixed, exact)
        self._cuts = Cuts(spec.cuts, system)
        self._constants = with_fixed(spec, system).constants
        self._definitions = {
            name: parse_expression(spec.invariants.get(name, name), f"samples.invariants.{name}")
            for name in free
        }

    def values(self, momenta: Sequence[Momentum]) -> list[DoubleDouble]:
        """The variables that are not fixed, in the system's order."""
        return [self._value(name, momenta) for name in self._definitions]

    def parts(self, momenta: Sequence[Momentum]) -> list[list[DoubleDouble]]:
        """The real and the imaginary part of every variable, the fixed ones included."""
        high, low = self._layout.fixed
        parts = [
            [DoubleDouble(a.real, b.real), DoubleDouble(a.imag, b.imag)]
            for a, b in zip(high, low, strict=True)
        ]
        for coordinate, value in zip(self._layout.coordinates, self.values(momenta), strict=True):
            parts[coordinate.variable][coordinate.imaginary] = value
        return parts

    def points(self, momenta: Sequence[Momentum], count: int) -> Points:
        return self.assemble(self.rows(momenta, count))

    def rows(self, momenta: Sequence[Momentum], count: int) -> np.ndarray:
        """float64 [row, event]: the high and the low part of each variable that is not fixed."""
        return np.array([np.broadcast_to(x, count) for v in self.values(momenta) for x in (v.high, v.low)])

    def assemble(self, rows: np.ndarray) -> Points:
        return self._layout.assemble(list(rows[::2]), list(rows[1::2]))

    def accepts(self, momenta: Sequence[Momentum], count: int) -> np.ndarray:
        """bool [count]: which events pass the cuts."""
        needed: list[Any] = [
            self._value(x, momenta).high if self._cuts.mention(x) else np.nan for x in self._definitions
        ]
        columns = self._layout.columns(needed)
        return self._cuts.accepts(ChainMap(columns, Observables(momenta)), count)  # type: ignore[arg-type]

    def _value(self, name: str, momenta: Sequence[Momentum]) -> DoubleDouble:
        value = self._evaluate(self._definitions[name], momenta, f"samples.invariants.{name}")
        if isinstance(value, Momentum):
            raise InputError(f'samples.invariants.{name}: this is a momentum. Square it: "(p1 - p3)^2".')
        return value

    def _evaluate(self, node: Node, momenta: Sequence[Momentum], where: str) -> Any:
        if isinstance(node, Literal):
            return DoubleDouble.of(Fraction(node.value))
        if isinstance(node, Symbol):
            return self._lookup(node.name, momenta, where)
        arguments = [self._evaluate(argument, momenta, where) for argument in node.args]
        vectors = sum(isinstance(argument, Momentum) for argument in arguments)
        if node.head == "Plus" and vectors in (0, len(arguments)):
            return total(arguments)
        if node.head == "Times" and vectors <= 2:
            return functools.reduce(_times, arguments)
        if node.head.lower() == "sqrt" and len(arguments) == 1 and not vectors:
            return arguments[0].sqrt()
        if node.head == "Power" and (power := _power(*arguments)) is not None:
            return power
        raise InputError(
            f"{where}: cannot evaluate this. Write sums, products, whole powers and square roots of numbers, "
            'and momenta in squares or products of two, as in "(p1 - p3)^2" or "2*p1*p4/s".'
        )

    def _lookup(self, name: str, momenta: Sequence[Momentum], where: str) -> DoubleDouble | Momentum:
        if name in self._constants and not self._constants[name].im:
            return DoubleDouble.of(self._constants[name].re)
        if legs := named_legs(name, len(momenta)):
            return mandelstam(momenta, legs)
        if name in (names := [f"p{index + 1}" for index in range(len(momenta))]):
            return momenta[names.index(name)]
        raise InputError(
            f"{where}: {name!r} is unknown or complex. Use the momenta {', '.join(names)}, "
            "invariants such as s12, and real constants or fixed variables."
        )


def with_fixed(spec: EventSamples, system: System) -> System:
    """The system with its fixed variables as further constants, which masses and invariants may use."""
    fixed = {name: number(text, system, f"samples.fixed.{name}") for name, text in spec.fixed.items()}
    return replace(system, constants=system.constants | fixed)


def squared_masses(texts: Sequence[Number], system: System) -> list[Fraction]:
    masses = [real_number(text, system, "samples.masses_squared") for text in texts]
    if min(masses) < 0:
        raise InputError("samples.masses_squared: a mass squared is negative. Correct its sign.")
    return masses


def _times(left: Any, right: Any) -> Any:
    if isinstance(left, Momentum):
        return left.dot(right) if isinstance(right, Momentum) else left.scaled(right)
    return right.scaled(left) if isinstance(right, Momentum) else left * right


def _power(base: Any, exponent: Any) -> DoubleDouble | None:
    if isinstance(exponent, Momentum) or np.ndim(exponent.high) or 2 * abs(exponent.high) not in range(65):
        return None
    power = float(exponent.high)
    if isinstance(base, Momentum):
        if power % 2:
            return None
        base, power = base.dot(base), power / 2
    if power % 1:
        base, power = base.sqrt(), 2 * power
    product = functools.reduce(_times, [base] * int(abs(power)), DoubleDouble.of(1))
    return product if power >= 0 else DoubleDouble.of(1) / product
