"""Shorter steps for lines in the *slice* of a boundary grid, on which some variables are fixed.

Most jobs fix some variables, such as masses. With their values put in, a polynomial has fewer terms. If they
are complex it splits into two real polynomials, so that real arithmetic will do. Any line that leaves the
slice takes the general steps.
"""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from functools import cache

import numpy as np

from gridgen.compiled.arrays import indices
from gridgen.transport.tables.layout import Slice, Sparse, Tables
from gridgen.transport.tables.line_steps import ZERO, Exponents
from gridgen.transport.tables.polynomials import tabulate

Complex = tuple[Fraction, Fraction]


def sliced(tables: Tables, points: np.ndarray) -> Tables:
    """The tables with a slice for the variables that have one value at all the points [point, variable, 4].

    That value must be a double. A low part may be rounded, and the sizes of the general terms allow for that.
    """
    shared = (points == points[:1]).all(axis=(0, 2)) & ~points[:, :, 1::2].any(axis=(0, 2))
    if shared.all() or not shared.any():
        return tables
    geometry, general, fixed = tables.geometry, tables.geometry.polynomials, np.flatnonzero(shared).tolist()
    values = {v: (Fraction(points[0, v, 0]), Fraction(points[0, v, 2])) for v in fixed}
    parts = _substituted(tables.exact, values)
    kept = [k for k, part in enumerate(parts) if part]
    leading = sum(k < 2 * geometry.forms.factors for k in kept)
    table = tabulate([parts[k] for k in kept], geometry.variables, leading)
    results = np.full((2, general.block[-1]), ZERO, np.int32)
    for k, own in zip(kept, np.split(table.steps.result, table.block[1:-1]), strict=False):
        results[k % 2, general.block[k // 2] :][: len(own)] = own
    first_step = table.steps.first_step[np.searchsorted(kept, 2 * np.arange(len(general.block)))]
    steps = table.steps._replace(first_step=first_step, result=results[0])
    plane = Slice(indices(fixed), points[0, fixed], steps, results[1])
    return tables._replace(geometry=geometry._replace(polynomials=general._replace(slice=plane)))


def _substituted(polynomials: list[Sparse], values: dict[int, Complex]) -> list[Sparse]:
    """The real and then the imaginary part of each polynomial, with these values for some coordinates."""

    @cache
    def split(exponents: Exponents) -> tuple[Exponents, Complex]:
        """What is left of a monomial, and the value of the rest."""
        re, im = Fraction(1), Fraction(0)
        for x, y in (value for c, value in values.items() for _ in range(exponents[c])):
            re, im = re * x - im * y, re * y + im * x
        return tuple(0 if c in values else e for c, e in enumerate(exponents)), (re, im)

    parts: list[Sparse] = []
    for polynomial in polynomials:
        for part in (0, 1):
            sums: dict[Exponents, Fraction] = defaultdict(Fraction)
            for exponents, c in polynomial.items():
                left, value = split(exponents)
                if value[part]:
                    sums[left] += c * value[part]
            parts.append({exponents: c for exponents, c in sums.items() if c})
    return parts
