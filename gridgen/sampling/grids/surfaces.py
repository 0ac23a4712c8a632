"""The surfaces in a grid's real axes across which values may fail to be smooth.

A factor of the equation with complex coefficients vanishes on a surface only where its real and imaginary
parts have a common divisor. Principal roots also jump where a complex radicand crosses the real axis, and
any master may jump where a complex variable does.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import flint
import numpy as np

from gridgen.system.expressions.numbers import to_fmpq, to_fraction
from gridgen.system.model import Exact, Polynomial, System

ON_SURFACE = 1e-14
"""A polynomial this small against the sum of its terms' sizes counts as zero."""

Complex = tuple[Polynomial, Polynomial]


class Ratio(NamedTuple):
    """(re + i im) / denominator, with real polynomials in the *generators*: axes and functions of them."""

    re: Polynomial
    im: Polynomial
    denominator: Polynomial


class SurfaceTable(NamedTuple):
    """Surface i is the sum of ``coefficient * prod(generators ** power)`` over the terms from first[i] on."""

    first: np.ndarray
    coefficient: np.ndarray
    power: np.ndarray  # [term, generator]

    def relative(self, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[point, surface]: the values, and the sums of the terms' sizes."""
        if len(self.first) == 1:
            return np.zeros((len(coordinates), 0)), np.zeros((len(coordinates), 0))
        terms = self.coefficient * (coordinates[:, None, :] ** self.power).prod(axis=2)
        return np.add.reduceat(terms, self.first[:-1], 1), np.add.reduceat(abs(terms), self.first[:-1], 1)


class Surfaces(NamedTuple):
    """Irreducible real polynomials in the generators."""

    singular: list[Polynomial]
    jumps: list[Polynomial]
    """Values are smooth up to these, from either side."""

    @property
    def all(self) -> list[Polynomial]:
        return self.singular + self.jumps


def find_surfaces(system: System, maps: Sequence[Sequence[Ratio]]) -> Surfaces:
    """The surfaces of a system under any of some maps, each of which gives its variables in the same ring."""
    ring = maps[0][0].re.context()
    singular, jumps = [], []
    for variables in maps:
        factors = _substitute(system.factors, variables, system.ring_parameters)
        divisors = [re.gcd(im) for re, im in factors]
        singular += divisors + [variable.denominator for variable in variables]
        jumps += [variable.im for variable in variables]
        for root in system.roots:
            re, im = ring.constant(1), ring.constant(0)
            for index, power in root.radicand.powers:
                if not divisors[index].is_zero():
                    a, b = (part / divisors[index] for part in factors[index])
                    for _ in range(abs(power)):
                        re, im = (
                            (re * a - im * b, re * b + im * a)
                            if power > 0
                            else (re * a + im * b, im * a - re * b)
                        )
            jumps.append(im)
    found = _irreducible(singular)
    return Surfaces(found, [jump for jump in _irreducible(jumps) if jump not in found])


def tabulate_surfaces(surfaces: Sequence[Polynomial], generators: int) -> SurfaceTable:
    """For polynomials in the first ``generators`` variables of their ring."""
    terms = [term for surface in surfaces for term in surface.terms()]
    return SurfaceTable(
        first=np.cumsum([0, *map(len, surfaces)], dtype=np.int64),
        coefficient=np.array([float(to_fraction(c)) for _, c in terms], float),
        power=np.array([[*map(int, powers[:generators])] for powers, _ in terms], np.int64).reshape(
            -1, generators
        ),
    )


def _substitute(
    factors: Sequence[Polynomial], variables: Sequence[Ratio], parameters: Sequence[Exact]
) -> list[Complex]:
    """The real and imaginary parts of the numerators of polynomials, by reduction modulo i^2 + 1."""
    ring = variables[0].re.context()
    wider = flint.fmpq_mpoly_ctx.get(["i", *ring.names()], "lex")
    i, *axes = wider.gens()
    values = [x.re.compose(*axes, ctx=wider) + i * x.im.compose(*axes, ctx=wider) for x in variables]
    values += [to_fmpq(value.re) + i * to_fmpq(value.im) for value in parameters]
    if any(x.denominator != 1 for x in variables):
        factors = [_homogeneous(factor, len(variables)) for factor in factors]
        values += [x.denominator.compose(*axes, ctx=wider) for x in variables]
    reduced = (divmod(factor.compose(*values, ctx=wider) % (i * i + 1), i) for factor in factors)
    back = (ring.constant(0), *ring.gens())
    return [(re.compose(*back, ctx=ring), im.compose(*back, ctx=ring)) for im, re in reduced]


def _homogeneous(polynomial: Polynomial, count: int) -> Polynomial:
    """The numerator when each of the first ``count`` variables is divided by a further one."""
    degrees = polynomial.degrees()
    ring = flint.fmpq_mpoly_ctx.get([f"y{index}" for index in range(len(degrees) + count)], "lex")
    return ring.from_dict(
        {(*powers, *(degrees[k] - powers[k] for k in range(count))): c for powers, c in polynomial.terms()}
    )


def _irreducible(polynomials: Iterable[Polynomial]) -> list[Polynomial]:
    """The distinct factors, each with 1 as its largest coefficient."""
    found: list[Polynomial] = []
    for polynomial in polynomials:
        for factor, _ in [] if polynomial.is_constant() else polynomial.factor()[1]:
            if (scaled := factor / max(factor.coeffs(), key=abs)) not in found:
                found.append(scaled)
    return found
