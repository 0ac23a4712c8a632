"""Polynomials in many variables as tables of monomials and terms."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridgen.compiled.arrays import high_low_pairs, indices, offsets
from gridgen.transport.tables.layout import Polynomials, Slice, Sparse
from gridgen.transport.tables.line_steps import (
    POWERS_PER_BLOCK,
    coordinate_bits,
    lay_out_steps,
    monomial_tree,
)


def tabulate(polynomials: Sequence[Sparse], moving: int, leading: int = 0) -> Polynomials:
    """Lay out polynomials whose first ``moving`` coordinates can vary along a line.

    The first ``leading`` of them can be restricted to a line without work for the others.
    """
    tree = monomial_tree({e for polynomial in polynomials for e in polynomial})
    number = {exponents: m for m, exponents in enumerate(tree, 1)}
    terms = [sorted(polynomial, key=lambda e: -sum(e[:moving])) for polynomial in polynomials]
    coefficient = high_low_pairs(p[e] for p, row in zip(polynomials, terms, strict=True) for e in row)
    steps = lay_out_steps(terms, coefficient, moving, leading)
    return Polynomials(
        parent=indices([0, *(number.get(parent, 0) for parent, _ in tree.values())]),
        coordinate=indices([0, *(coordinate for _, coordinate in tree.values())]),
        block=offsets(range(sum(row[0][:moving]) // POWERS_PER_BLOCK + 1 if row else 1) for row in terms),
        first_term=offsets(terms),
        monomial=indices(number.get(e, 0) for row in terms for e in row),
        coefficient=coefficient,
        uses=np.array([coordinate_bits(row) for row in terms], dtype=np.int64),
        steps=steps,
        slice=Slice(indices([]), np.zeros((0, 4)), steps, indices([])),
    )
