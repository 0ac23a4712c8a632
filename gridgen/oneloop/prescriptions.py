"""Feynman's F - i0 on the Symanzik polynomial, as prescriptions on the variables and thresholds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

from gridgen.oneloop.family import Family
from gridgen.oneloop.polynomials import factorise
from gridgen.oneloop.sectors import Sector, Sectors
from gridgen.oneloop.simplex import is_copositive
from gridgen.system.model import Polynomial, Prescription
from gridgen.system.numbers import to_fraction
from gridgen.system.ratio import Ratio


class Continuation(NamedTuple):
    prescriptions: list[Prescription]
    analytic: bool
    signs: list[int]
    """Of i0 on each variable; 0 where F does not move one way with it."""


def continuation(sectors: Sectors) -> Continuation:
    """If F moves one way with each variable, the variables' signs say everything.

    The integrals are then analytic wherever the imaginary parts have those signs. Otherwise, as with
    u = -s - t, every threshold gets its own prescription.
    """
    family = sectors.family
    signs = [_sign(family, v) for v in range(len(family.variables))]
    found = [Prescription(family.ring.gen(v), sign) for v, sign in enumerate(signs) if sign]
    if all(signs):
        return Continuation(found, True, signs)
    pairs = combinations_with_replacement(range(family.size), 2)
    found += [Prescription(family.cayley[i][j], -1) for i, j in pairs if family.varies(family.cayley[i][j])]
    return Continuation(_consistent([*found, *_thresholds(sectors)]), False, signs)


def _sign(family: Family, variable: int) -> int:
    slopes = [[entry.derivative(variable) for entry in row] for row in family.cayley]
    if all(slope.is_constant() for row in slopes for slope in row):
        numbers = [[to_fraction(slope.leading_coefficient()) for slope in row] for row in slopes]
        for sign in (1, -1):
            if is_copositive([[-sign * number for number in row] for row in numbers]):
                return sign
    return 0


def _thresholds(sectors: Sectors) -> Iterator[Prescription]:
    """A prescription for each factor of a Cayley determinant, from the smallest sectors that have it.

    A sector is singular only where the stationary value of F, Cayley over Gram, passes through 0, and that
    value takes -i0. Next to a massless line the threshold is an entry of the matrix, which is prescribed
    already. Any other factor gets both signs, so that the transport compares the two sides.
    """
    family = sectors.family
    entries = [entry for i, row in enumerate(family.cayley) if row[i].is_zero() for entry in row]
    settled = {str(factor) for entry in entries for factor, _ in factorise(entry)}
    holders: dict[str, list[Sector]] = defaultdict(list)
    for sector in sectors.all:
        for factor, _ in factorise(sectors.cayley(sector)):
            smaller = holders[str(factor)]
            if (
                not family.varies(factor)
                or str(factor) in settled
                or any(set(s) < set(sector) for s in smaller)
            ):
                continue
            gram = sectors.gram(sector)
            if gram.is_zero():
                continue  # F has no stationary point, so the sector adds no singularity to its faces'
            smaller.append(sector)
            level = Ratio.of(sectors.cayley(sector), gram)
            slope, remainder = divmod(level.numerator * level.denominator, factor)
            if (
                remainder.is_zero()
                and not (slope % factor).is_zero()
                and not (level.denominator % factor).is_zero()
            ):
                yield Prescription(_on_surface(factor, slope), -1)
            else:
                yield from (Prescription(factor, sign) for sign in (1, -1))


def _on_surface(factor: Polynomial, slope: Polynomial) -> Polynomial:
    """``factor * slope`` to first order in ``factor``, but without the zeros of ``slope``, on which it is silent."""
    return factor * (slope if slope.is_constant() else slope + factor)


def _consistent(prescriptions: list[Prescription]) -> list[Prescription]:
    """Without repeats. A polynomial P with both signs becomes P (P^2 + 1) and P (P^2 - 1), which say so at P = 0."""
    signs: dict[str, tuple[Polynomial, set[int]]] = {}
    for polynomial, sign in prescriptions:
        leading = polynomial.leading_coefficient()
        monic = polynomial / leading
        signs.setdefault(str(monic), (monic, set()))[1].add(sign if leading > 0 else -sign)
    return [
        Prescription(monic, sign) if len(own) == 1 else Prescription(monic * (monic**2 + sign), 1)
        for monic, own in signs.values()
        for sign in sorted(own)
    ]
