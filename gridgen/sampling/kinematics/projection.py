"""Events with other masses than the system's, such as those of a parton shower, moved onto its masses.

In the rest frame of the event every particle keeps its direction. The outgoing momenta are stretched by the
one factor x for which the energies sqrt(m^2 + x^2 |p|^2) add up to sqrt(s), and so are the incoming ones.
All of it is written in scalar products, so it is the same in every frame.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from gridgen.double_double import DoubleDouble
from gridgen.sampling.kinematics.momenta import Momentum, total

_ROUGH_STEPS, _FINE_STEPS = 40, 4
"""Of Newton's method, in double and then in double-double. Next to a threshold a step only halves the factor,
for up to 27 steps. Their number is fixed, so that no event depends on the others of its batch."""
_AT_REST = 1e-12
"""Of sqrt(s): momenta that add up to less in size are round-off, and have no direction to keep."""
_UNBALANCED = 1e-24
"""Of sqrt(s): what may be left of the equation for the factor. A solution leaves about 1e-31."""


def projected(given: Sequence[Momentum], masses: Sequence[DoubleDouble]) -> tuple[list[Momentum], np.ndarray]:
    """Conserved momenta with these squares and with the sum of the incoming ones, and how far they moved.

    That is the largest change of an energy or a momentum in the rest frame, as a part of sqrt(s). It is NaN
    for an event that has too little energy for the masses, or whose particles are at rest.
    """
    whole = given[0] + given[1]
    sqrt_s = whole.dot(whole).sqrt()
    time = whole.scaled(DoubleDouble.of(1) / sqrt_s)
    before = [momentum.dot(time) for momentum in given]
    beam, _, *outgoing = (p - time.scaled(energy) for p, energy in zip(given, before, strict=True))
    momenta, shifts = [], []
    for vectors, side in (([beam, -beam], slice(2)), (_balanced(outgoing, beam), slice(2, None))):
        squares = [-vector.dot(vector) for vector in vectors]
        factor = _factor(squares, masses[side], sqrt_s)
        for vector, square, mass, old in zip(vectors, squares, masses[side], before[side], strict=True):
            energy = (mass + factor * factor * square).sqrt()
            momenta.append(time.scaled(energy) + vector.scaled(factor))
            shifts += [(energy - old).high, (factor - 1).high * np.sqrt(np.abs(square.high))]
    return momenta, np.abs(shifts).max(axis=0) / sqrt_s.high


def _balanced(vectors: Sequence[Momentum], beam: Momentum) -> list[Momentum]:
    """The spatial parts of the outgoing momenta, without the imbalance that the file's rounding left.

    Each takes a share by its squared transverse momentum, so that a collinear particle keeps its angle.
    """
    shares = []
    for vector in vectors:
        square, along = -vector.dot(vector), vector.dot(beam)
        across = np.abs((square + along * along / beam.dot(beam)).high)
        shares.append(DoubleDouble(across + _AT_REST**2 * np.abs(square.high)))
    imbalance = total(vectors).scaled(DoubleDouble.of(1) / _sum(shares))
    return [vector - imbalance.scaled(share) for vector, share in zip(vectors, shares, strict=True)]


def _factor(
    squares: Sequence[DoubleDouble], masses: Sequence[DoubleDouble], sqrt_s: DoubleDouble
) -> DoubleDouble:
    """The sum of the energies is convex in the factor, so Newton's method descends from the massless one."""
    size = sum(np.sqrt(np.abs(square.high)) for square in squares)
    rough = sqrt_s.high / size
    for _ in range(_ROUGH_STEPS):
        energies = [np.sqrt(m.high + rough * rough * q.high) for m, q in zip(masses, squares, strict=True)]
        slope = rough * sum(q.high / energy for q, energy in zip(squares, energies, strict=True))
        rough = rough - (sum(energies) - sqrt_s.high) / slope
    factor = DoubleDouble(rough)
    for _ in range(_FINE_STEPS):
        square = factor * factor
        excess = _sum([(m + square * q).sqrt() for m, q in zip(masses, squares, strict=True)]) - sqrt_s
        factor = factor - excess.high / slope
    solved = (np.abs(excess.high) < _UNBALANCED * sqrt_s.high) & (factor.high > 0)
    return DoubleDouble.where(solved & (size > _AT_REST * sqrt_s.high), factor, np.nan)


def _sum(terms: Sequence[DoubleDouble]) -> DoubleDouble:
    return functools.reduce(DoubleDouble.__add__, terms)
