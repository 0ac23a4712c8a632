"""Functions of the points, for the axis of a plot: variables, factors, roots, letters, expressions."""

from __future__ import annotations

import math
import re
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from gridgen.double_double import DoubleDouble
from gridgen.errors import InputError
from gridgen.sampling.cuts import Arithmetic, named_numbers
from gridgen.system.expressions.numbers import to_fmpq, to_fraction
from gridgen.system.model import EvenForm, Form, OddForm, Polynomial, Product, System
from gridgen.system.naming import shortened, unit

_Pair = tuple[DoubleDouble, DoubleDouble]
"""A real and an imaginary part."""


class Quantity:
    """An expression in the names that ``vocabulary`` lists."""

    def __init__(self, text: str, system: System, where: str) -> None:
        self.text, self._system, self._arithmetic = text, system, Arithmetic(where)
        self._node = self._arithmetic.parse(text)
        self(np.ones((1, len(system.variables)), complex))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """complex [point], for complex [point, variable]."""
        names = ChainMap(named_numbers(self._system), _Values(self._system, points))  # type: ignore[arg-type]
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._arithmetic.value(self._node, names), len(points))


def vocabulary(system: System) -> Iterator[tuple[str, str]]:
    """Each name beyond the variables and constants, with what it stands for."""
    for index, factor in enumerate(system.factors):
        yield f"factor{index + 1}", shortened(factor, 90)
    for root in system.roots:
        yield root.name, f"the root of {_product_text(system, root.radicand)}"
    for name, parts in system.letters.items():
        forms = [system.forms[form] for form, _ in parts]
        if all(isinstance(form, EvenForm | OddForm) for form in forms):
            yield name, f"a letter in {', '.join(dict.fromkeys(_ingredients(system, forms)))}"


def factor_values(system: System, points: np.ndarray) -> Iterator[np.ndarray]:
    """Each factor at complex points [point, variable]."""
    values = _Values(system, points)
    return (values[f"factor{index + 1}"] for index in range(len(system.factors)))


def _ingredients(system: System, forms: Iterable[Form]) -> Iterator[str]:
    for form in forms:
        if isinstance(form, EvenForm):
            yield f"factor{form.factor + 1}"
        else:
            yield from (system.roots[root].name for root in form.roots)


def _product_text(system: System, product: Product) -> str:
    powers = [f"factor{factor + 1}" + f"^{n}" * (n != 1) for factor, n in product.powers]
    scale = _scale(system, product)
    return "*".join([f"{scale:.6g}"] * (scale != 1) + powers)


def _scale(system: System, product: Product) -> float:
    """The coefficient of a product when each factor is divided by its unit."""
    return float(
        math.prod((unit(system.factors[f]) ** n for f, n in product.powers), start=product.coefficient)
    )


class _Values(Mapping[str, np.ndarray]):
    """Polynomials are summed in double-double: a Gram determinant is of interest where it cancels."""

    def __init__(self, system: System, points: np.ndarray) -> None:
        self._system, self._points = system, points
        self._roots = [root.name for root in system.roots]
        self._generators = [(DoubleDouble(column.real), DoubleDouble(column.imag)) for column in points.T]
        self._generators += [
            (DoubleDouble.of(x.re), DoubleDouble.of(x.im)) for x in system.parameters.values()
        ]
        self._monomials: dict[tuple[int, ...], _Pair] = {
            (0,) * len(self._generators): (DoubleDouble(1.0), DoubleDouble(0.0))
        }

    def __getitem__(self, name: str) -> Any:
        system = self._system
        if name in system.variables:
            return self._points[:, system.variables.index(name)]
        if name in self._roots:
            return self._root(self._roots.index(name))
        if name in system.letters:
            return np.prod(
                [self._argument(name, system.forms[f]) ** float(n) for f, n in system.letters[name]], axis=0
            )
        if (match := re.fullmatch(r"factor([1-9]\d*)", name)) and int(match[1]) <= len(system.factors):
            return self._factor(int(match[1]) - 1)
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        return iter((*self._system.variables, "the factors, roots and letters that --list shows"))

    def __len__(self) -> int:
        return len(self._system.variables) + 1

    def _argument(self, letter: str, form: Form) -> np.ndarray:
        """What a form is the dlog of."""
        if isinstance(form, EvenForm):
            return self._factor(form.factor)
        if not isinstance(form, OddForm):
            raise InputError(f"{letter} is a one-form, and has no value. Choose a letter, factor or root.")
        p, odd = (
            self._polynomial(form.p),
            self._polynomial(form.q) * np.prod([self._root(r) for r in form.roots], axis=0),
        )
        norm = self._product(form.norm)
        return np.where(np.abs(p + odd) > np.abs(p - odd), (p + odd) ** 2 / norm, norm / (p - odd) ** 2)

    def _root(self, index: int) -> np.ndarray:
        root: np.ndarray = np.sqrt(self._product(self._system.roots[index].radicand) + 0j)
        return root

    def _product(self, product: Product) -> np.ndarray:
        value = np.full(len(self._points), complex(_scale(self._system, product)))
        for factor, n in product.powers:
            value *= self._factor(factor) ** n
        return value

    def _factor(self, index: int) -> np.ndarray:
        factor = self._system.factors[index]
        return self._polynomial(factor / to_fmpq(unit(factor)))

    def _polynomial(self, polynomial: Polynomial) -> np.ndarray:
        real = imaginary = DoubleDouble(np.zeros(len(self._points)))
        for powers, coefficient in polynomial.terms():
            (re, im), weight = (
                self._monomial(tuple(map(int, powers))),
                DoubleDouble.of(to_fraction(coefficient)),
            )
            real, imaginary = real + re * weight, imaginary + im * weight
        value: np.ndarray = real.high + 1j * imaginary.high
        return value

    def _monomial(self, powers: tuple[int, ...]) -> _Pair:
        if powers not in self._monomials:
            i = next(i for i, n in enumerate(powers) if n)
            (a, b), (c, d) = (
                self._monomial((*powers[:i], powers[i] - 1, *powers[i + 1 :])),
                self._generators[i],
            )
            self._monomials[powers] = a * c - b * d, a * d + b * c
        return self._monomials[powers]
