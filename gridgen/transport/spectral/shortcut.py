"""The *shortcut*: one straight panel over a whole leg, chosen without a search for zeros.

On the panel, a factor is a sum of Chebyshev polynomials c_j T_j(t). Within the Bernstein ellipse of
semi-major axis a, |T_j| is at most T_j(a). So the factor has no zero there if

    S(a) = (|c_1| T_1(a) + |c_2| T_2(a) + ...) / |c_0| < 1.

Every factor must pass this test on the panel, unless it is known to be spurious in the region. At a spurious
zero the forms have poles, but the functions are smooth. With N nodes a function errs by about rho^-N between
the ends, where rho belongs to the nearest zero that is not spurious. Integrating that error against the
forms gains another rho^-N, where rho now belongs to the nearest zero of all, and is 1 for one on the panel.

The error estimate trusts no such knowledge: it uses the second rho alone. Across a zero it therefore assumes
no decay of the integrand's last Legendre coefficients, and a pole of residue r makes the last one at least r.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from gridgen.compiled.arrays import aligned
from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import DOUBLE, ZERO_X1, ZERO_X4, ZERO_X8, abs2, at, fma, larger, load, sqrt, store
from gridgen.compiled.loops import span
from gridgen.transport.paths.line import Line, first_coefficient, rounded, size
from gridgen.transport.paths.regions import NO_REGION, Regions
from gridgen.transport.spectral.panels import Pace, Panel, blocks_for, plain_panel
from gridgen.transport.tables.layout import Geometry

_AXES = np.array([1.0, 1.3, 2.0, 3.2, 5.5, 12.0, 40.0, 200.0])
"""S is found at these axes, which fill one vector. They are chosen by hand and affect only speed."""

_ROUND_OFF = 1e-9
"""This share of a factor's coefficients is added to the numerator of S, to cover their round-off. It affects
correctness, and was chosen by hand to lie far above the round-off of a double."""

_LINEAR_ROUND_OFF = 8 * _ROUND_OFF
"""Where S is near 1, the coefficients of a linear factor add up to less than this many times its c_0."""

_NO_ROOM = 0.0
"""In place of an axis, where a zero may lie on the panel."""

CROSSING_BELOW = 1.05
"""A panel with a smaller axis may have a node so near a spurious zero that round-off grows. This is chosen by
hand, and decides only whether a point that misses its tolerance is tried again."""


class Shortcut(NamedTuple):
    """The tables and scratch space for bounding the factors on a line."""

    regions: Regions
    chebyshev: np.ndarray  # [k, j]: the c_j of v^k
    growth: np.ndarray  # [j, axis]: T_j(axis), so that row 1 holds the axes
    moduli: np.ndarray  # [j]: scratch for |c_j|
    shares: np.ndarray  # [axis]: scratch for S


def make_shortcut(geometry: Geometry, regions: Regions) -> Shortcut:
    powers = 4 * int(np.diff(geometry.polynomials.block[: geometry.forms.factors + 1]).max(initial=1))
    chebyshev, power = np.zeros((powers, powers)), Chebyshev([1.0])
    for row in chebyshev:
        row[: len(power)], power = power.coef, power * Chebyshev([0.5, 0.5])
    growth = np.cosh(np.minimum(np.arange(powers)[:, None] * np.arccosh(_AXES), 500))  # This stays finite.
    return Shortcut(regions, chebyshev, growth, moduli=aligned(powers), shares=aligned(len(_AXES)))


@kernel
def short_panel(geometry: Geometry, line: Line, shortcut: Shortcut, region: int, pace: Pace) -> Panel:
    """The panel from v = 1 to v = 0. It has no blocks where the planner must be asked, or may do better."""
    true_axis, axis = _free_axes(geometry, line, shortcut, region)
    if true_axis == _NO_ROOM:
        return plain_panel(1 + 0j, 0j, 0, 1.0)
    rho, blocks = _rho(max(axis, 1.0)), blocks_for(axis, pace, 1)
    if blocks >= pace.usual:  # The planner could do better, unless spurious zeros are the cause.
        fewer = blocks_for(_axis(math.sqrt(_rho(true_axis) * rho)), pace, 1)
        blocks = fewer if fewer < blocks else 0
    # The estimate lets the last coefficients decay by rho^-(N + 2). Where the nearest zero is spurious, they
    # can be all error, which its pole damps by only rho^-(N + 1).
    return plain_panel(1 + 0j, 0j, blocks, _axis(math.pow(rho, (4 * blocks + 1) / (4 * blocks + 2))))


@inlined
def _axis(rho: float) -> float:
    return max(1.0, 0.5 * (rho + 1 / rho))


@inlined
def _rho(axis: float) -> float:
    return axis + math.sqrt(axis * axis - 1)


@inlined
def _free_axes(geometry: Geometry, line: Line, shortcut: Shortcut, region: int) -> tuple[float, float]:
    """The axes of an ellipse that holds only spurious zeros, and of one that holds none."""
    c, moduli, blocks = line.coefficients, shortcut.moduli, len(shortcut.chebyshev) // 4
    of_true, of_all, steepest_true, steepest = ZERO_X8, ZERO_X8, 0.0, 0.0
    for f in span(0, geometry.forms.factors):
        begin, degree, scale = first_coefficient(geometry.polynomials.block, f), at(line.degree, f), 0.0
        is_true = region == NO_REGION or not shortcut.regions.spurious[region, f]
        if degree <= 1:  # Then S(a) = a |c_1 / c_0|, and only the largest such ratio counts.
            c_1 = 0.5 * rounded(c, begin + 1)
            c_0 = rounded(c, begin) + c_1
            above, below = c_1.real**2 + c_1.imag**2, c_0.real**2 + c_0.imag**2
            if above < np.inf and 1e-290 < below < np.inf:
                steepest = max(steepest, above / below)
                steepest_true = max(steepest_true, above / below if is_true else 0.0)
                continue
        for k in span(0, degree + 1):
            scale += size(rounded(c, begin + k))
        if not 1e-290 < scale < np.inf:  # The factor vanishes on the whole line, or is out of range.
            return _NO_ROOM, _NO_ROOM
        inverse = 1 / scale
        for b in span(0, degree // 4 + 1):
            sums = DOUBLE
            for k in span(4 * b, degree + 1):
                sums = fma(rounded(c, begin + k), load(ZERO_X4, shortcut.chebyshev, k * blocks + b), sums)
            store(moduli, b, sqrt(abs2(sums * inverse)))
        shares = ZERO_X8 + _ROUND_OFF
        for j in span(1, degree + 1):
            shares = fma(load(ZERO_X1, moduli, j), load(ZERO_X8, shortcut.growth, j), shares)
        shares = shares * (1 / (moduli[0] + 1e-30))
        of_all = larger(shares, of_all)
        if is_true:
            of_true = larger(shares, of_true)
    axes = load(ZERO_X8, shortcut.growth, 1) * (1 + _LINEAR_ROUND_OFF)
    of_true, of_all = (
        larger(axes * math.sqrt(steepest_true), of_true),
        larger(axes * math.sqrt(steepest), of_all),
    )
    store(shortcut.shares, 0, of_true)
    true_axis = _widest_axis(shortcut.growth[1], shortcut.shares)
    store(shortcut.shares, 0, of_all)
    return true_axis, _widest_axis(shortcut.growth[1], shortcut.shares)


@inlined
def _widest_axis(axes: np.ndarray, shares: np.ndarray) -> float:
    """An axis up to which the largest S is below 1. That is convex, so it lies below its chords."""
    if not shares[0] < 1:
        return _NO_ROOM
    for i in span(1, len(axes)):
        if not shares[i] < 1:
            return float(
                axes[i - 1] + (axes[i] - axes[i - 1]) * (1 - shares[i - 1]) / (shares[i] - shares[i - 1])
            )
    return float(axes[-1])
