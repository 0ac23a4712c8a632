"""A system as arrays. Kernels take these as arguments, so one compilation serves every system."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

import numpy as np

from gridgen.compiled.arrays import high_low_pairs, indices, offsets
from gridgen.system.model import EvenForm, Form, OddForm, Polynomial, Product, RationalForm, System
from gridgen.system.prescriptions import collect_votes, conflicts_are_spurious
from gridgen.system.symmetry.grading import grades, is_canonical
from gridgen.system.symmetry.parity import Parities, find_parities
from gridgen.transport.tables.eps_expansion import Expansion, Relations, expand
from gridgen.transport.tables.graded_functions import cheapest_grading
from gridgen.transport.tables.layout import (
    Equation,
    Forms,
    Geometry,
    Sparse,
    Tables,
    Votes,
)
from gridgen.transport.tables.polynomials import tabulate
from gridgen.transport.tables.root_flips import mixed_coefficients, tabulate_flips
from gridgen.transport.tables.shared_products import Chains
from gridgen.transport.tables.stages import build_structure, prune
from gridgen.transport.tables.subsystems import find_subsystems


def build_tables(system: System, wanted: Collection[int] | None = None, graded: bool = True) -> Tables:
    """The tables for all coefficients, or for the ``wanted`` ones (master * orders + order).

    With ``graded``, the weights at which it pays are integrated in their independent functions.
    """
    parities, orders = find_parities(system), system.orders[1] - system.orders[0] + 1
    mixed = [(i, j) for _, i, j, _ in mixed_coefficients(parities, orders)]

    def pruned(expansion: Expansion) -> Expansion:
        return expansion if wanted is None else prune(expansion, set(wanted), mixed)

    whole = expand(system)
    if graded and is_canonical(system):
        whole = cheapest_grading(whole, grades(system, parities.images), orders, pruned)
    kept = pruned(whole)
    parts = [prune(kept, members, mixed) for members in find_subsystems(kept, mixed, orders)]
    tables, *subsystems = (_tables_of(system, each, parities, whole.relations) for each in (kept, *parts))
    return tables._replace(subsystems=tuple(subsystems))


def _tables_of(system: System, expansion: Expansion, parities: Parities, relations: Relations) -> Tables:
    """The tables of an expansion that may be pruned. ``relations`` are those from before the pruning."""
    structure, orders = build_structure(expansion), system.orders[1] - system.orders[0] + 1
    odd = [parities.masters[c // orders] for c in structure.coefficient]
    forms = [system.forms[f] for f in structure.forms]
    roots = {root for form in forms for root in getattr(form, "roots", ())}
    roots.update(parities.reflections)
    roots.update(root for mask in set(odd) for root in range(len(system.roots)) if mask >> root & 1)
    layout = FormLayout(system, forms, sorted(roots))
    votes = [collect_votes(system.factors[f], system) for f in layout.factors]
    branching = {f for r in roots for f, power in system.roots[r].radicand.powers if power % 2}
    count = len(system.variables)
    geometry = Geometry(
        variables=count,
        parameters=parameter_values(system),
        polynomials=tabulate(layout.polynomials, count, layout.forms.factors),
        forms=layout.forms,
        votes=Votes(
            polynomials=tabulate([normalised(vote)[0] for row in votes for vote, _ in row], count),
            first=offsets(votes),
            binding=np.array([binding for row in votes for _, binding in row], dtype=np.bool_),
            analytic=conflicts_are_spurious(system),
        ),
        branches=np.array([f in branching for f in layout.factors], dtype=np.bool_),
    )
    flips = tabulate_flips(parities, orders, structure.coefficient.tolist(), relations, layout.roots)
    known = np.concatenate([structure.coefficient, structure.derived.coefficient])
    place = np.full(len(system.masters) * orders, len(known), np.int32)
    place[known] = np.arange(len(known))
    equation = Equation(
        entries=structure.entries,
        functions=structure.functions,
        coefficient=structure.coefficient,
        derived=structure.derived,
        place=place,
        flips=flips,
    )
    return Tables(geometry, equation, layout.factors, layout.roots, layout.polynomials)


def parameter_values(system: System) -> np.ndarray:
    """The values of the parameters as [parameter, 4], in the order of the system's ring."""
    return high_low_pairs(part for value in system.ring_parameters for part in value).reshape(-1, 4)


def sparse(polynomial: Polynomial, scale: Fraction = Fraction(1)) -> Sparse:
    """A polynomial, times ``scale``, as a mapping from exponents to exact numbers."""
    return {tuple(map(int, e)): Fraction(int(c.p), int(c.q)) * scale for e, c in polynomial.terms()}


def normalised(polynomial: Polynomial) -> tuple[Sparse, Fraction]:
    """Divide a polynomial by a power of two that keeps its values in range. Also returns that power."""
    bits = [int(c.p).bit_length() - int(c.q).bit_length() for c in polynomial.coeffs()]
    scale = Fraction(2) ** max(bits, default=0)
    return sparse(polynomial, 1 / scale), scale


def _shape(form: OddForm) -> tuple[int, ...]:
    """The lengths of an odd letter's loops. The processor predicts their ends if neighbours are alike."""
    return int(form.q.total_degree()), len(form.norm.powers), int(form.p.total_degree())


class FormLayout:
    """Gives numbers to the polynomials and registers that roots and forms need.

    ``forms`` is the resulting table, and ``polynomials`` are those it refers to.
    """

    def __init__(self, system: System, forms: Sequence[Form], roots: list[int]) -> None:
        self.roots, self._variables = roots, len(system.variables)
        radicands = [system.roots[root].radicand for root in roots]
        odd = sorted((form for form in forms if isinstance(form, OddForm)), key=_shape)
        rational = [form for form in forms if isinstance(form, RationalForm)]
        products = radicands + [form.norm for form in odd] + [form.denominator for form in rational]
        factors = {form.factor for form in forms if isinstance(form, EvenForm)}
        self.factors = sorted(factors.union(f for product in products for f, _ in product.powers))
        self.polynomials: list[Sparse] = []
        self._numbers: dict[frozenset[tuple[tuple[int, ...], Fraction]], int] = {}
        self._scales: dict[int, Fraction] = {}
        for f in self.factors:
            polynomial, self._scales[f] = normalised(system.factors[f])
            self.polynomials.append(self._extended(polynomial))
        self._registers = {f: register for register, f in enumerate(self.factors)}
        self._products = [self._powers(radicand) for radicand in radicands]
        self._known: dict[tuple[tuple[int, int], ...], int] = {}
        odd_rows = [[*self._odd_polynomials(form), self._multiplier(form.roots)] for form in odd]
        rational_rows = [[self._numerator(f), self._multiplier(f.roots, f.denominator)] for f in rational]
        multipliers = len(self._products) - len(roots)
        for row, form in zip(odd_rows, odd, strict=True):
            row.append(self._product(self._powers(form.norm)))
        first = len(self.factors) + len(self._products)
        register = {id(form): first + i for i, form in enumerate([*odd, *rational])}
        inverses = first + len(odd) + len(rational_rows)
        chains = Chains(len(self.factors), inverses)
        for i, product in enumerate(self._products[: len(roots) + multipliers]):
            chains.add(len(self.factors) + i, product, reusable=i >= len(roots))
        coordinates = len(system.ring.names())
        involved = [[system.factors[f].degrees() for f, _ in radicand.powers] for radicand in radicands]
        self.forms = Forms(
            factors=len(self.factors),
            roots=len(roots),
            multipliers=multipliers,
            radicand_scale=high_low_pairs(map(self._scale, radicands)),
            first_power=offsets(self._products),
            base=indices(base for product in self._products for base, _ in product),
            power=indices(power for product in self._products for _, power in product),
            odd=np.array(odd_rows, dtype=np.int32).reshape(-1, 4),
            rational=np.array(rational_rows, dtype=np.int32).reshape(-1, 2),
            register=indices(
                self._registers[f.factor] if isinstance(f, EvenForm) else register[id(f)] for f in forms
            ),
            inverses=inverses,
            inverted=any(power < 0 for product in self._products[: len(chains.ends)] for _, power in product),
            registers=chains.registers,
            first_step=indices([0, *chains.ends]),
            steps=np.array(chains.steps, dtype=np.int32).reshape(-1, 3),
            involves=np.array(
                [any(d[c] for d in degrees) for degrees in involved for c in range(coordinates)],
                dtype=np.bool_,
            ).reshape(-1, coordinates),
        )

    def _extended(self, polynomial: Sparse, differential: int = -1) -> Sparse:
        """Append the differentials as coordinates, and multiply by the one of this number if it is given."""
        suffix = tuple(int(v == differential) for v in range(self._variables))
        return {exponents + suffix: c for exponents, c in polynomial.items()}

    def _add(self, polynomial: Sparse) -> int:
        """Return the number of a polynomial, which is listed if it is new."""
        number = self._numbers.setdefault(frozenset(polynomial.items()), len(self.polynomials))
        if number == len(self.polynomials):
            self.polynomials.append(polynomial)
        return number

    def _odd_polynomials(self, form: OddForm) -> tuple[int, int]:
        """The numbers of p and q in an odd letter. A constant q is divided out, and gets the number -1."""
        q, scale = normalised(form.q)
        if form.q.is_constant():
            return self._add(self._extended(sparse(form.p, 1 / (scale * next(iter(q.values())))))), -1
        return self._add(self._extended(sparse(form.p, 1 / scale))), self._add(self._extended(q))

    def _numerator(self, form: RationalForm) -> int:
        """The number of a rational form's numerator, a polynomial that is linear in the differentials."""
        scale = 1 / self._scale(form.denominator)
        parts = [self._extended(sparse(numerator, scale), v) for v, numerator in enumerate(form.numerators)]
        return self._add({exponents: c for part in parts for exponents, c in part.items()})

    def _scale(self, product: Product) -> Fraction:
        """The constant by which a product exceeds the same product of the normalised factors."""
        return math.prod((self._scales[f] ** power for f, power in product.powers), start=product.coefficient)

    def _powers(self, product: Product, sign: int = 1) -> tuple[tuple[int, int], ...]:
        return tuple((self._registers[f], sign * power) for f, power in product.powers)

    def _multiplier(self, roots: Iterable[int], denominator: Product | None = None) -> int:
        """The register that holds a product of roots over a denominator."""
        powers = tuple((len(self.factors) + self.roots.index(root), 1) for root in roots)
        if len(powers) == 1 and not (denominator and denominator.powers):
            return powers[0][0]
        return self._product(powers + (self._powers(denominator, -1) if denominator else ()))

    def _product(self, powers: tuple[tuple[int, int], ...]) -> int:
        """The register of a product of (register, power) pairs, which is listed if it is new."""
        if powers not in self._known:
            self._known[powers] = len(self.factors) + len(self._products)
            self._products.append(powers)
        return self._known[powers]
