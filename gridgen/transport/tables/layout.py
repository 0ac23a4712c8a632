"""The arrays that describe a system to the kernels. ``build`` fills them, and the kernels only read them."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

Sparse = Mapping[tuple[int, ...], Fraction]
"""A polynomial as a mapping from the exponents of the coordinates to exact numbers."""


class LineSteps(NamedTuple):
    """How to restrict polynomials to a line; see line_steps.py.

    A step sums one block of four powers of v from *terms*, which are numbers times earlier steps, and from
    *products* of a coordinate and earlier steps. Two constant steps come before those that are listed here,
    and count wherever an earlier step is named.
    """

    first_step: np.ndarray  # [polynomial]: these many steps suffice for the polynomials before it
    first_term: np.ndarray  # [step]: offsets into the terms
    source: np.ndarray  # [term]: an earlier step
    coefficient: np.ndarray  # [term, (high, low)]
    first_product: np.ndarray  # [step]: offsets into the products
    products: np.ndarray  # [product, (coordinate, step with the same powers, step with the four below them)]
    uses: np.ndarray  # [step]: the coordinates that it depends on, as bits
    result: np.ndarray  # [block of a polynomial]: the step that holds it
    used: int  # the coordinates of all polynomials, as bits


class Slice(NamedTuple):
    """Shorter steps for real lines on which some coordinates have given values; see slices.py."""

    fixed: np.ndarray  # those coordinates; without any, there is no slice
    values: np.ndarray  # [fixed coordinate, 4]
    steps: LineSteps  # their results are the real parts of the polynomials
    imaginary: np.ndarray  # [block of a polynomial]: the step that holds its imaginary part


class Polynomials(NamedTuple):
    """Polynomials as sums over shared monomials.

    Monomial 0 is 1, and each of the others is its parent times one coordinate.
    """

    parent: np.ndarray  # [monomial]
    coordinate: np.ndarray  # [monomial]
    block: np.ndarray  # [polynomial]: offsets, in blocks of four powers of v
    first_term: np.ndarray  # [polynomial]: offsets into the terms, which begin with the highest degree
    monomial: np.ndarray  # [term]
    coefficient: np.ndarray  # [term, (high, low)]
    uses: np.ndarray  # [polynomial]: its coordinates, as bits
    steps: LineSteps
    slice: Slice


class Forms(NamedTuple):
    """How to compute the one-forms in a list of *registers*, each of which holds a value and a form.

    The first polynomials and registers are the factors. Product i is the register ``factors + i``. The
    radicands come first, and their registers end up holding their roots. The multipliers of forms follow, and
    then the norms, of which only the dlog is needed.
    """

    factors: int
    roots: int
    multipliers: int
    radicand_scale: np.ndarray  # [root, (high, low)]: the constant factor of its radicand
    first_power: np.ndarray  # [product]: offsets into base and power
    base: np.ndarray  # a register
    power: np.ndarray
    odd: np.ndarray  # [form, (polynomial p, polynomial q or -1 for 1, multiplier register, norm register)]
    rational: np.ndarray  # [form, (numerator polynomial, multiplier register)]
    register: np.ndarray  # [form]: odd and rational forms follow the products, in this order
    inverses: int  # the register of the first factor's inverse; those of the others follow, then that of 1
    inverted: bool  # whether any step needs an inverse
    registers: int  # all of them, with the partial products at the end
    first_step: np.ndarray  # [radicand or multiplier]: the last of its steps gives its value
    steps: np.ndarray  # [step, (product, left, right)]: registers
    involves: np.ndarray  # [root, variable or parameter]: whether the radicand depends on it


class Votes(NamedTuple):
    """The polynomials whose signs say on which side to pass the zeros of each factor; see paths/sides.py."""

    polynomials: Polynomials
    first: np.ndarray  # [factor]: offsets into the polynomials
    binding: np.ndarray  # [polynomial]: False for one that can only object
    analytic: bool  # whether conflicting votes prove that the side does not matter


class Entries(NamedTuple):
    """The distinct matrix entries: first the forms themselves, then sums over earlier entries."""

    forms: int
    first_term: np.ndarray  # [entry - forms]
    source: np.ndarray  # [term]: an earlier entry
    coefficient: np.ndarray  # [(high, low), term]


class Functions(NamedTuple):
    """The sparse equation: a function's derivative is the sum over its *links* of entry times column.

    The functions before the first stage are constant.
    """

    stage: np.ndarray  # [stage]: offsets into the functions
    has_eps0: np.ndarray  # [stage]: whether its functions depend on themselves or on each other
    first_link: np.ndarray  # [function]: offsets into the links
    first_eps0_link: np.ndarray  # [function]: the first of its links into its own stage, which come last
    entry: np.ndarray  # [link]
    scale: np.ndarray  # [link]: a power of two, of either sign, that multiplies the entry
    column: np.ndarray  # [link]: the function that the entry multiplies
    feeds: np.ndarray  # [function]: whether it is needed at the nodes


class Derived(NamedTuple):
    """The coefficients that are not integrated, because they are combinations of functions."""

    coefficient: np.ndarray  # [derived]: master * orders + order
    first_term: np.ndarray  # [derived]: offsets into the terms
    column: np.ndarray  # [term]: a function
    weight: np.ndarray  # [term, (high, low)]


class Flips(NamedTuple):
    """What a change of sign of each root does to the functions."""

    odd: np.ndarray  # [function]: the roots that it changes sign with, as bits
    constraints: np.ndarray  # sets of roots of which only an even number may flip
    cells: np.ndarray  # [cell, (root, row, column)] of the reflections, sorted
    coefficient: np.ndarray  # [cell, (high, low)]


class Geometry(NamedTuple):
    """What paths and one-forms need. The coordinates are the variables, the parameters and d(variables)."""

    variables: int
    parameters: np.ndarray  # [parameter, 4]
    polynomials: Polynomials
    forms: Forms
    votes: Votes
    branches: np.ndarray  # [factor]: whether a root branches where it vanishes


class Equation(NamedTuple):
    """What integration needs, and how the functions make up the coefficients of the masters."""

    entries: Entries
    functions: Functions
    coefficient: np.ndarray  # [function]: master * orders + order
    derived: Derived
    place: (
        np.ndarray
    )  # [coefficient]: its place among the functions, the derived coefficients and a final zero
    flips: Flips


class Tables(NamedTuple):
    """All that the kernels know of a system."""

    geometry: Geometry
    equation: Equation
    factors: list[int]  # of the system, in the order of the tables
    roots: list[int]
    exact: list[Sparse]  # the polynomials of the geometry
    subsystems: tuple[Tables, ...] = ()  # those of subsystems.py, whose functions are among this one's
