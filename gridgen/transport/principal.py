"""The principal root of a radicand at a point, with +i for a negative real one.

Complex coordinates can give a radicand that is real, as conjugate masses do. Its computed imaginary part is
then round-off of either sign, which must not choose the root: masters and outputs would choose differently.
A real radicand with a tiny i0 on a coordinate keeps that side, as round-off scales with the imaginary parts.
"""

from __future__ import annotations

import numpy as np

from gridgen.transport.forms import Forms
from gridgen.transport.jit import inlined, kernel
from gridgen.transport.lanes import (
    COMPLEX_QUAD,
    ONE,
    REAL_QUAD,
    Value,
    at,
    cast,
    choose,
    high,
    imag,
    larger,
    load,
    magnitude,
    real,
    scalar,
    sqrt,
)
from gridgen.transport.loops import span
from gridgen.transport.polynomials import NOISE, Line, coefficient, size


@inlined
def without_noise(radicand: Value, condition: Value, involves: np.ndarray, coordinates: np.ndarray) -> Value:
    """The radicand, made real where it is so within round-off. ``coordinates`` holds values of its kind."""
    tilt = cast(condition, 0.0)
    for c in span(0, len(involves)):
        if involves[c]:
            x = load(radicand, coordinates, c)
            tilt = larger(magnitude(imag(x)) / (magnitude(x) + 1e-300), tilt)
    excess = magnitude(imag(radicand)) - 10 * NOISE * condition * tilt * magnitude(radicand)
    return choose(excess, cast(radicand, real(radicand)), radicand)


@kernel
def principal_root(forms: Forms, block: np.ndarray, line: Line, root: int) -> complex:
    """A root at the origin of the line, in double."""
    value, condition = cast(COMPLEX_QUAD, load(REAL_QUAD, forms.radicand_scale, root)), 0.0
    for j in span(at(forms.first_power, root), at(forms.first_power, root + 1)):
        index, power = 4 * at(block, at(forms.base, j)), at(forms.power, j)
        factor = coefficient(line.coefficients, index)
        condition += abs(power) * line.coefficients[4, index] / (size(scalar(factor)) + 1e-300)
        if power < 0:
            factor = 1.0 / factor
        for _ in span(0, abs(power)):
            value = value * factor
    if 0 < abs(scalar(value).imag) < 10 * NOISE * condition * size(scalar(value)):
        value = without_noise(value, ONE + condition, forms.involves[root], line.origin)
    root_value: complex = scalar(sqrt(high(value)))
    return root_value
