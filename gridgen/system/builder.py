"""Builds a System in normal form from expressions or exact objects. All indices count from 0."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.inputs.toml import suggest
from gridgen.slow_steps import reported
from gridgen.system.checks.uniqueness import require_unique_solution
from gridgen.system.expressions.algebra import Element, add, bits, rational
from gridgen.system.expressions.ratio import Ratio, located
from gridgen.system.expressions.scope import Expression, Scope, to_node
from gridgen.system.expressions.syntax import Symbol
from gridgen.system.formats.schema import MAX_ORDER
from gridgen.system.model import Boundary, Output, Prescription, System, Term
from gridgen.system.normal_form.eps_series import expand, lowest_power
from gridgen.system.normal_form.form_relations import reductions
from gridgen.system.normal_form.forms import Combination, FormTable, combine
from gridgen.system.normal_form.letters import Letters
from gridgen.system.normal_form.mixing import Cell, Mixing, find_mixing
from gridgen.system.normal_form.outputs import Linear, LinearReader, expand_output
from gridgen.system.normal_form.pruning import prune
from gridgen.system.normal_form.rescaling import (
    CyclicPoleError,
    Entry,
    RemovablePoleError,
    refuse_poles,
    scaled_boundary,
    scaled_name,
)
from gridgen.system.phrases import contents, counted
from gridgen.system.program.builder import ProgramBuilder, Value


@dataclass(eq=False)
class _Coefficient:
    """``factor`` times an expression. Large tables repeat a few, which are evaluated and expanded once."""

    element: Element


class _Part(NamedTuple):
    """A contribution to the equation. It is expanded in eps only when the basis is settled."""

    form: str | int
    """The name of a letter or one-form, or the index of the variable whose differential this multiplies."""
    row: int
    column: int
    coefficient: _Coefficient
    where: str


class SystemBuilder:
    """Collects the parts of a system; ``build`` returns it.

    An expression is text, a syntax tree, a number or a flint polynomial whose generators bear the
    names used here. ``roots`` maps names to radicands. ``factor`` multiplies every coefficient.
    With ``eps_powers`` the System's masters are ``eps^k f``, while all input still refers to ``f``.
    With ``mix`` they may become combinations of those, if nothing else removes the poles in eps.
    The equation is expanded in eps through ``further`` powers beyond those that the orders need.
    Each ``where`` is the place that an error message names.
    """

    def __init__(
        self,
        name: str,
        variables: Sequence[str],
        masters: Sequence[str],
        orders: tuple[int, int],
        *,
        constants: Mapping[str, Expression] | None = None,
        roots: Mapping[str, Expression] | None = None,
        letters: Mapping[str, Expression] | None = None,
        factor: Expression = 1,
        eps_powers: Sequence[int] = (),
        mix: bool = False,
        further: int = 0,
        where: str | None = None,
    ) -> None:
        self.name, self.masters, self.orders, self.where = name, tuple(masters), orders, where or name
        self.scope = Scope(self.where, variables, constants or {}, roots or {}, letters or {})
        self._algebra = self.scope.algebra
        self._table = FormTable(self._algebra)
        splitter = Letters(self.scope, self._table)
        self.named_forms: dict[str, Combination] = {name: splitter.dlog(name) for name in letters or {}}
        self._factor = self.scope.evaluate(factor, f"{self.where}: equation.factor")
        self._linear = LinearReader(self.scope, self.masters)
        self._eps_powers = tuple(eps_powers) or (0,) * len(masters)
        self._mix, self._further = mix, further
        self.mixing = Mixing({}, {})
        """The combinations that ``build`` took as masters."""
        self._coefficients: dict[object, _Coefficient] = {}
        self._parts: list[_Part] = []
        self._terms: dict[int, dict[Entry, Fraction]] = defaultdict(dict)
        self._derivatives: dict[Entry, list[Element]] = {}
        self._poles: dict[Entry, str] = {}
        self._prescriptions: list[Prescription] = []
        self._boundaries: list[Boundary] = []
        self._outputs: dict[str, Linear] = {}
        self._odd: dict[int, tuple[int, ...]] = {}

    def __repr__(self) -> str:
        return (
            f"<SystemBuilder {self.name!r} in {', '.join(self.scope.variables)}: "
            f"{contents(self.masters, *self.orders, self._outputs)}; "
            f"{counted(len(self._boundaries), 'boundary point')} so far>"
        )

    def variable_index(self, name: str, where: str) -> int:
        variables = self.scope.variables
        if name not in variables:
            raise InputError(
                f"{where}: '{name}' is not a variable.{suggest(name, variables)} "
                f"The variables are: {', '.join(variables)}."
            )
        return variables.index(name)

    def add_form(self, name: str, components: Mapping[str, Expression]) -> None:
        """Name a one-form, given by the coefficient of each variable's differential; the rest are zero."""
        where = f"{self.where}: forms.{name}"
        if name in self.named_forms:
            raise InputError(f"{where}: '{name}' is also a letter. Choose another name.")
        elements: list[Element] = [{} for _ in self.scope.variables]
        for variable, expression in components.items():
            elements[self.variable_index(variable, where)] = self.scope.evaluate(
                expression, f"{where}.{variable}"
            )
        if any(map(self._algebra.holds_eps, elements)):
            raise InputError(f"{where}: a one-form cannot depend on eps. Put eps in the coefficients.")
        with located(where):
            self.named_forms[name] = self._table.rational(elements)

    def add_term(
        self, form: str, row: int, column: int, coefficient: Expression, where: str = "term"
    ) -> None:
        """Add ``coefficient * form * f[column]`` to ``d f[row]``, for a named letter or one-form."""
        self._parts.append(_Part(form, row, column, self._coefficient(coefficient, where), where))

    def add_derivative(
        self, variable: str, row: int, column: int, expression: Expression, where: str = "derivative"
    ) -> None:
        """Add ``expression * f[column]`` to the derivative of ``f[row]`` by a variable."""
        index = self.variable_index(variable, where)
        self._parts.append(_Part(index, row, column, self._coefficient(expression, where), where))

    def rescale(self) -> tuple[int, ...]:
        """Raise ``eps_powers`` at once where that evidently removes the poles, and return them.

        Call it after the equation and before any boundary. It spares starting again after ``build``.
        """
        try:
            self._refuse_evident_poles()
        except RemovablePoleError as error:
            self._eps_powers = error.powers
        except CyclicPoleError:
            pass  # build will try combinations of masters
        return self._eps_powers

    def add_prescription(self, polynomial: Expression, sign: int, where: str = "i0") -> None:
        """Continue with ``polynomial + sign * i0``."""
        element = self.scope.evaluate(polynomial, where)
        with located(where):
            ratio = None if self._algebra.holds_eps(element) else self._algebra.without_roots(element)
        if ratio is None or not ratio.denominator.is_one() or not self._algebra.varies(ratio):
            raise InputError(
                f"{where}: i0 belongs to a variable or a polynomial in the variables. "
                "A constant needs none: give it on the thresholds that hold the constant."
            )
        for known in self._prescriptions:
            scale = ratio.numerator.leading_coefficient() / known.polynomial.leading_coefficient()
            if known.polynomial * scale == ratio.numerator and scale * sign * known.sign < 0:
                raise InputError(f"{where}: contradicts an earlier prescription. Keep one of the two.")
        self._prescriptions.append(Prescription(ratio.numerator, sign))

    def add_boundary(self, boundary: Boundary) -> None:
        self._boundaries.append(scaled_boundary(boundary, self._eps_powers))

    def add_output(self, name: str, expression: Expression | Mapping[int, Expression]) -> None:
        """Name an expression linear in the masters, or one given as the coefficient of each master."""
        where = f"{self.where}: outputs.{name}"
        with located(where):
            if isinstance(expression, Mapping):
                self._outputs[name] = {i: self.scope.evaluate(part, where) for i, part in expression.items()}
            else:
                self._outputs[name] = self._linear.read(expression, where)

    def own_masters(self, program: ProgramBuilder) -> dict[str, Value]:
        """Each master as it was given, in those of the system that ``build`` made."""
        return {
            name: program.dot(
                (weight * program.eps ** (power - self._eps_powers[i]), program.master(j))
                for (j, power), weight in self.mixing.old_master(i).items()
            )
            for i, name in enumerate(self.masters)
        }

    def defined_value(self, program: ProgramBuilder, name: str) -> Value | None:
        """A letter or a root, if that is what the name is. It is factored, as the equation has it."""
        if not self.scope.is_a("letters", name) and not self.scope.is_a("roots", name):
            return None
        element, algebra = self.scope.evaluate(Symbol(name), self.scope.place(name)), self._algebra
        given = [*map(program.variable, self.scope.variables), program.eps]
        given += (program.number(value) for _, value in algebra.parameters)
        generators = [value.step for value in given] + [0] * (algebra.ring.nvars() - len(given))

        def factored(ratio: Ratio) -> Value:
            coefficient, powers = self._table.product(ratio)
            parts = ((program.steps.polynomial(self._table.factors[f], generators), n) for f, n in powers)
            return math.prod(
                (Value(program, step) ** n for step, n in parts), start=program.number(coefficient)
            )

        return program.sum(
            math.prod(
                (program.sqrt(factored(algebra.radicands[root])) for root in bits(mask)),
                start=factored(ratio),
            )
            for mask, ratio in element.items()
        )

    def set_odd(self, master: int, roots: Sequence[Expression], where: str = "odd") -> None:
        """State the roots whose sign a master follows. A root of a rational perfect square has no effect."""
        mask = 0
        for root in roots:
            element = self.scope.evaluate(root, where)
            if len(element) != 1 or (0 in element and rational(element) is None):
                raise InputError(f"{where}: '{root}' is not a root. Give names from [roots], or sqrt(...).")
            mask ^= max(element)
        self._odd[master] = bits(mask)

    def build(self, analytic: bool = False) -> System:
        with located(self.where):
            terms, named_forms = self._terms_without_poles()
            names = list(map(scaled_name, self.masters, self._eps_powers))
            for master in self.mixing.new:
                names[master] = self.mixing.name(master, self.masters, self._eps_powers)
            draft = System(
                name=self.name,
                variables=self.scope.variables,
                masters=tuple(names),
                orders=self.orders,
                ring=self._algebra.ring,
                factors=(),
                roots=(),
                forms=(),
                terms=terms,
                boundaries=tuple(map(self.mixing.boundary, self._boundaries)),
                prescriptions=tuple(self._prescriptions),
                outputs=self._finished_outputs(),
                constants=self.scope.constants,
                letters={name: tuple(sorted(parts.items())) for name, parts in named_forms.items()},
                odd=dict(sorted(self._odd.items())),
                analytic=analytic,
                further_orders=self._further,
            )
            system = prune(draft, self._table)
        require_unique_solution(system, self.where)
        return system

    def _coefficient(self, expression: Expression, where: str) -> _Coefficient:
        key = expression if isinstance(expression, str | int | Fraction) else to_node(expression)
        if key not in self._coefficients:
            with located(where):
                element = self._algebra.multiply(self._factor, self.scope.evaluate(key, where))
            self._coefficients[key] = _Coefficient(element)
        return self._coefficients[key]

    def _terms_without_poles(self) -> tuple[tuple[Term, ...], dict[str, Combination]]:
        try:
            self._refuse_evident_poles()
            return self._expanded_terms()
        except CyclicPoleError as error:
            if not self._mix or not (mixing := find_mixing(self._algebra, self._cells())):
                raise
            self.mixing = mixing
            try:
                return self._expanded_terms()
            except InputError:
                raise error from None

    def _shift(self, part: _Part) -> int:
        return self._eps_powers[part.row] - self._eps_powers[part.column]

    def _refuse_evident_poles(self) -> None:
        """Where no two parts can cancel, the poles show before the costly expansion in eps."""
        parts = [part for part in self._parts if isinstance(part.form, int)]
        if len({part[:3] for part in parts}) < len(self._parts):
            return
        places: dict[Entry, str] = {}
        for part in parts:
            if element := part.coefficient.element:
                if (power := lowest_power(self._algebra, element)) < -MAX_ORDER:
                    return
                places.setdefault((part.row, part.column, power + self._shift(part)), part.where)
        refuse_poles(places, places, self._eps_powers)

    def _cells(self) -> list[Cell]:
        algebra, cells = self._algebra, []
        for part in self._parts:
            place, element = (part.row, part.column, self._shift(part)), part.coefficient.element
            if isinstance(part.form, int):
                cells.append(Cell(*place, element, self.scope.variables[part.form]))
            else:
                forms = self.named_forms[part.form].items()
                cells += (Cell(*place, algebra.multiply(element, algebra.number(c)), f) for f, c in forms)
        return cells

    def _expanded_terms(self) -> tuple[tuple[Term, ...], dict[str, Combination]]:
        self._terms.clear()
        span, mixing = self.orders[1] - self.orders[0] + self._further, self.mixing
        highest, holders = span + max(self._eps_powers) + mixing.depth, mixing.holders(len(self.masters))
        expansions: dict[_Coefficient, list[tuple[int, Fraction | Element]]] = {}
        for part in reported(self._parts, "Expanding the equation in eps"):
            if part.coefficient not in expansions:
                with located(part.where):
                    series = expand(self._algebra, part.coefficient.element, highest)
                expansions[part.coefficient] = [(n, rational(value) or value) for n, value in series.items()]
            for power, value in expansions[part.coefficient]:
                power += self._shift(part)
                if not mixing.new:
                    self._add_part(part, (part.row, part.column, power), value)
                    continue
                for (row, left), a in holders[part.row].items():
                    for (column, right), b in mixing.old_master(part.column).items():
                        if power + left + right <= span:
                            self._add_part(
                                part, (row, column, power + left + right), self._times(value, a * b)
                            )
        terms, named_forms = self._finished_terms()
        if self._poles:
            refuse_poles([term[1:4] for term in terms], self._poles, self._eps_powers)
        return terms, named_forms

    def _times(self, value: Fraction | Element, weight: Fraction) -> Fraction | Element:
        if isinstance(value, Fraction):
            return value * weight
        return self._algebra.multiply(value, self._algebra.number(weight))

    def _add_part(self, part: _Part, entry: Entry, value: Fraction | Element) -> None:
        algebra = self._algebra
        if entry[2] < 0:
            self._poles.setdefault(entry, part.where)
        if isinstance(value, Fraction) and isinstance(part.form, str):
            self._add(entry, value, self.named_forms[part.form])
            return
        element = algebra.number(value) if isinstance(value, Fraction) else value
        with located(part.where):
            if isinstance(part.form, int):
                self._add_component(entry, part.form, element)
                return
            for index, weight in self.named_forms[part.form].items():
                scale = algebra.multiply(element, algebra.number(weight))
                for variable, component in enumerate(self._table.components(index)):
                    self._add_component(entry, variable, algebra.multiply(scale, component))

    def _add(self, entry: Entry, value: Fraction, combination: Combination) -> None:
        for form, weight in combination.items():
            terms, change = self._terms[form], value if weight == 1 else value * weight
            terms[entry] = terms[entry] + change if entry in terms else change

    def _add_component(self, entry: Entry, variable: int, element: Element) -> None:
        components = self._derivatives.setdefault(entry, [{} for _ in self.scope.variables])
        components[variable] = add([components[variable], element])

    def _finished_outputs(self) -> tuple[Output, ...]:
        """The outputs in terms of the rescaled masters, and one for each that gives it back unscaled."""
        algebra, powers = self._algebra, self._eps_powers
        eps = algebra.generator(algebra.variables)
        changed = (i for i, k in enumerate(powers) if k or i in self.mixing.old)
        restored = {self.masters[i]: {i: algebra.number(1)} for i in changed}
        outputs = []
        for name, linear in (restored | self._outputs).items():
            scaled: dict[int, Element] = {}
            for i, part in linear.items():
                for (j, power), weight in self.mixing.old_master(i).items():
                    factor = algebra.multiply(algebra.number(weight), algebra.power(eps, power - powers[i]))
                    scaled[j] = add([scaled.get(j, {}), algebra.multiply(part, factor)])
            outputs.append(expand_output(self._table, name, scaled, self.orders))
        return tuple(outputs)

    def _finished_terms(self) -> tuple[tuple[Term, ...], dict[str, Combination]]:
        for entry in reported(sorted(self._derivatives), "Finding the one-forms of the equation"):
            self._add(entry, Fraction(1), self._table.rational(self._derivatives.pop(entry)))
        uses = Counter(form for form, terms in self._terms.items() for value in terms.values() if value)
        replacements = reductions(self._table, uses)
        for form, combination in replacements.items():
            for entry, value in self._terms.pop(form).items():
                self._add(entry, value, combination)
        named_forms = {
            name: combine(
                (weight, replacements.get(form, {form: Fraction(1)})) for form, weight in parts.items()
            )
            for name, parts in self.named_forms.items()
        }
        terms = (
            Term(form, *entry, value)
            for form, entries in sorted(self._terms.items())
            for entry, value in sorted(entries.items())
            if value
        )
        return tuple(terms), named_forms
