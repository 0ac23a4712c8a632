"""On which side a path passes a zero on its axis, from the system's i0 prescriptions.

Shifting a quantity Q by sign * i0 moves a zero of the factor P by -i0 * G / P'(v), with
G = sign * dP/dQ. Each such G is a *vote*; the path passes above where Re(G / P') > 0.

- A prescribed polynomial that P divides decides alone.
- Otherwise each prescribed variable votes. A prescribed combination such as -s - t votes in place of its
  variables where P depends on them only through it; where P mixes them otherwise, it can only object.
- Without a unanimous vote both sides are integrated and compared, unless the system is ``analytic``:
  then conflicting votes prove that the side does not matter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.system.model import Polynomial, System
from gridgen.transport.jit import kernel
from gridgen.transport.lanes import COMPLEX, scalar
from gridgen.transport.polynomials import Polynomials, evaluate, size, value

ABOVE, BELOW, UNKNOWN, EITHER = 1.0, -1.0, 0.0, 2.0


class Votes(NamedTuple):
    polynomials: Polynomials
    first: np.ndarray  # [factor]: offsets into the polynomials
    binding: np.ndarray  # [polynomial]: False for one that can only object
    analytic: bool


def used_variables(polynomial: Polynomial, system: System) -> list[int]:
    return [v for v, degree in enumerate(polynomial.degrees()[: len(system.variables)]) if degree > 0]


def variable_signs(system: System) -> list[int]:
    """The sign of i0 on each variable, or 0."""
    signs = [0] * len(system.variables)
    for polynomial, sign in system.prescriptions:
        if (
            len(polynomial) == 1
            and polynomial.total_degree() == 1
            and (used := used_variables(polynomial, system))
        ):
            signs[used[0]] = sign if polynomial.leading_coefficient() > 0 else -sign
    return signs


def collect_votes(factor: Polynomial, system: System) -> list[tuple[Polynomial, bool]]:
    """Each vote on a factor, and whether it is binding."""
    divisions = [(divmod(polynomial, factor), sign) for polynomial, sign in system.prescriptions]
    if direct := [(sign * quotient, True) for (quotient, rest), sign in divisions if rest.is_zero()]:
        return direct
    own = used_variables(factor, system)
    gradient = {v: factor.derivative(v) for v in own}
    votes = []
    replaced: set[int] = set()
    for polynomial, sign in system.prescriptions:
        used = used_variables(polynomial, system)
        shared = [v for v in used if v in own]
        if len(shared) < 2:
            continue
        slopes = {v: polynomial.derivative(v) for v in shared}
        parallel = shared == used and all(
            gradient[v] * slopes[shared[0]] == gradient[shared[0]] * slopes[v] for v in shared[1:]
        )
        votes.append((sign * sum(gradient[v] * slopes[v] for v in shared), parallel))
        replaced.update(shared if parallel else ())
    signs = variable_signs(system)
    return votes + [(signs[v] * gradient[v], True) for v in own if signs[v] and v not in replaced]


@kernel
def side_of(
    votes: Votes, factor: int, derivative: complex, point: np.ndarray, monomials: np.ndarray
) -> float:
    """The side for a factor's zero at ``point``, where it has this derivative along the line."""
    if votes.first[factor] == votes.first[factor + 1]:
        return UNKNOWN
    evaluate(COMPLEX, votes.polynomials, point, monomials)
    above = below = bound = False
    for p in range(votes.first[factor], votes.first[factor + 1]):
        vote, sizes = value(COMPLEX, votes.polynomials, p, monomials)
        lean = (scalar(vote) * derivative.conjugate()).real
        if abs(lean) > 1e-12 * scalar(sizes) * size(derivative):
            above, below, bound = above or lean > 0, below or lean < 0, bound or votes.binding[p]
    if above and below:
        return EITHER if votes.analytic else UNKNOWN
    if not bound:
        return UNKNOWN
    return ABOVE if above else BELOW
