"""A differential equation in exact normal form, whatever file it came from.

    d f[row] = sum over terms of  coefficient * eps^power * forms[form] * f[column]

Every polynomial is a ``flint.fmpq_mpoly`` of ``System.ring``, whose generators are the variables
followed by the parameters. Rational constants are substituted. All indices count from 0.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from gridgen.system.phrases import contents, counted

Polynomial = Any  # flint.fmpq_mpoly


class Exact(NamedTuple):
    """A complex rational number."""

    re: Fraction
    im: Fraction = Fraction(0)

    def __complex__(self) -> complex:
        return complex(self.re, self.im)


class Product(NamedTuple):
    """``coefficient * prod(factors[index] ** power)``; powers may be negative, never zero."""

    coefficient: Fraction
    powers: tuple[tuple[int, int], ...] = ()


class Root(NamedTuple):
    """A square root. At every boundary point and in every result it is the principal one."""

    name: str
    radicand: Product


@dataclass(frozen=True)
class EvenForm:
    """``dlog factors[factor]``."""

    factor: int


@dataclass(frozen=True)
class OddForm:
    """``dlog((p + q m) / (p - q m))``, with m the product of ``roots`` and ``norm = p^2 - q^2 m^2``."""

    p: Polynomial
    q: Polynomial
    roots: tuple[int, ...]
    norm: Product


@dataclass(frozen=True)
class RationalForm:
    """``m * sum(numerators[v] * d variables[v]) / denominator``, with m the product of ``roots``."""

    numerators: tuple[Polynomial, ...]
    denominator: Product
    roots: tuple[int, ...] = ()


Form = EvenForm | OddForm | RationalForm


class Term(NamedTuple):
    """One non-zero coefficient of the equation; ``power`` is not negative."""

    form: int
    row: int
    column: int
    power: int
    coefficient: Fraction


class Prescription(NamedTuple):
    """``polynomial + sign * i0``. The polynomial may be a single variable."""

    polynomial: Polynomial
    sign: int


@dataclass(frozen=True)
class Boundary:
    """The masters at one point. ``values`` and their absolute ``errors`` are indexed [master][order]."""

    point: tuple[Exact, ...]
    values: tuple[tuple[Exact, ...], ...]
    errors: tuple[tuple[float, ...], ...]


Terms = dict[tuple[Fraction, int], tuple[Exact, float]]
"""For each power of a distance t and of log t, a coefficient and its error."""
PLAIN = Fraction(0), 0
"""The term without a power or a logarithm."""


@dataclass(frozen=True)
class Limit:
    """Conditions on the masters at ``point + t * approach``, for t -> 0 from above."""

    point: tuple[Exact, ...]
    approach: tuple[Exact, ...] | None
    """None for values at a regular point."""
    orders: int
    """How many orders the conditions must fix. The system may have more, whose conditions can help."""
    terms: dict[tuple[int, int], Terms]
    """By master and order, counted from the lowest. What is left out is unknown."""
    through: tuple[Fraction, ...] = ()
    """For each master, the power of t through which all its terms are given. If empty, only the terms without
    a power or a logarithm are."""
    regular_at: tuple[tuple[Exact, ...], ...] = ()
    inverted: tuple[int, ...] = ()
    """The variables that go to infinity. For these, ``point`` and ``approach`` are those of the inverse."""


@dataclass(frozen=True)
class OutputTerm:
    """``series(eps) * m * numerator / denominator * f[master]``, with m the product of ``roots``.

    ``series`` lists (power of eps, coefficient), far enough for the output's highest order.
    """

    master: int
    series: tuple[tuple[int, Fraction], ...]
    numerator: Polynomial
    denominator: Product
    roots: tuple[int, ...] = ()


Step = tuple[Any, ...]
"""A kind, and then integers. ``program/steps.py`` lists the kinds."""


@dataclass(frozen=True)
class Output:
    """A named combination of masters, known from ``orders[0]`` to ``orders[1]`` and zero below."""

    name: str
    terms: tuple[OutputTerm, ...]
    orders: tuple[int, int]
    step: int | None = None
    """If given, the output has no terms, and is this step of the system's program."""


Vote = tuple[Polynomial, bool]
"""A polynomial whose sign picks the side of a zero, and whether it is binding; see ``prescriptions.py``."""


class Sides(NamedTuple):
    """The sides of a system with crossed masters, where a factor follows the masters that have it."""

    votes: tuple[tuple[Vote, ...], ...]
    """For each factor."""
    conflicts_are_spurious: bool
    """Whether the side does not matter where votes conflict, as in a system that is ``analytic``."""


@dataclass(frozen=True, eq=False)
class System:
    name: str
    variables: tuple[str, ...]
    masters: tuple[str, ...]
    orders: tuple[int, int]
    """The lowest and highest power of eps; masters vanish below the lowest."""
    ring: Any
    """The ``flint.fmpq_mpoly_ctx``, in lex order."""
    factors: tuple[Polynomial, ...]
    """Distinct irreducible polynomials: all that a form, root or term of an output can be singular on."""
    roots: tuple[Root, ...]
    forms: tuple[Form, ...]
    terms: tuple[Term, ...]
    boundaries: tuple[Boundary, ...]
    prescriptions: tuple[Prescription, ...] = ()
    outputs: tuple[Output, ...] = ()
    parameters: dict[str, Exact] = field(default_factory=dict)
    """Constants that are not real rationals (a complex mass, I, Pi), exact or to 60 digits."""
    constants: dict[str, Exact] = field(default_factory=dict)
    """Every named constant of the source, for cuts, samplers and plots."""
    letters: dict[str, tuple[tuple[int, Fraction], ...]] = field(default_factory=dict)
    """Each named letter or one-form of the source as (form, coefficient) pairs, for messages and plots."""
    odd: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """For a master, the roots it is odd under, where the source says so; the rest is derived."""
    analytic: bool = False
    """Whether the masters are known to be analytic wherever the variables' imaginary parts obey i0."""
    family: str = ""
    """For a one-loop family whose variables are unfit for the transport, the keys of its file as JSON."""
    cautions: tuple[str, ...] = ()
    """What the source assumes and its user has not confirmed, for ``check``. It is not stored."""
    further_orders: int = 0
    """``terms`` is complete for this many more powers of eps than the orders need. It is not stored."""
    program: tuple[Step, ...] = ()
    """The steps of the outputs that are not expanded."""
    default_outputs: tuple[str, ...] = ()
    """The outputs and masters that are computed where none are named. Empty for all."""
    sides: Sides | None = None
    """If given, it replaces what follows from the prescriptions."""
    uncrossed: System | None = None
    """For a system with crossed masters, the one that its file gives, for ``check``. It is not stored."""
    loop: str = ""
    """For a one-loop family with tensor integrals or a convention, what their users need to know, as JSON."""

    def __repr__(self) -> str:
        outputs = [output.name for output in self.outputs]
        return (
            f"<System {self.name!r} in {', '.join(self.variables)}: "
            f"{contents(self.masters, *self.orders, outputs)}; {counted(len(self.forms), 'one-form')}, "
            f"{counted(len(self.roots), 'root')}, {counted(len(self.boundaries), 'boundary point')}>"
        )

    @property
    def ring_parameters(self) -> list[Exact]:
        """The values of the generators that follow the variables in the ring."""
        return [self.parameters[name] for name in self.ring.names()[len(self.variables) :]]
