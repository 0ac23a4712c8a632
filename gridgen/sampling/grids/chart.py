"""The variables of a system as any formulas in a grid's real axes, and the way back, in double-double.

The real and imaginary parts of the variables are called the *parts*.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from gridgen.errors import InputError
from gridgen.sampling.grids.elementary import FUNCTIONS
from gridgen.sampling.grids.embedding import fixed_values
from gridgen.sampling.grids.formulas import Formulas, Names, add, multiply
from gridgen.sampling.grids.register_code import Operation, Step, gap
from gridgen.sampling.grids.surfaces import Ratio, Surfaces, find_surfaces
from gridgen.sampling.grids.zeros import solve
from gridgen.sampling.points import Points
from gridgen.system.expressions.numbers import as_node
from gridgen.system.expressions.scope import symbols
from gridgen.system.model import Polynomial, System

_RECOVERED = 1e-9
"""A formula for an axis is right at a point if it gives the axis back to this share of its spread."""
_STEP, _DEPENDENT = 1e-13, 1e-11
"""The relative step for slopes, and the least singular value of the scaled slopes of independent axes."""


class Inverse(NamedTuple):
    steps: list[Step]
    """They fill the axes from the inputs ``given_parts``."""
    parts: set[int]
    """Those that the steps read. The others follow from them."""


class Chart:
    """``others`` are further formulas of the job, which may use the abbreviations among the ``variables``."""

    def __init__(
        self,
        system: System,
        axes: Sequence[str],
        fixed: Mapping[str, Any],
        variables: Mapping[str, Any],
        others: Iterable[Any] = (),
    ) -> None:
        self._system, self.axes, self._texts = system, tuple(axes), variables
        count, parts = len(axes), 2 * len(system.variables)
        self.formulas = formulas = Formulas(axes, system.constants, further=parts + count)
        self.code = formulas.code
        self.given_parts, self.given_axes = (
            range(count, count + parts),
            range(count + parts, self.code.inputs),
        )
        """The registers that receive a user's point."""
        texts = [("samples.axes", text) for text in others]
        texts += [(f"samples.variables.{name}", text) for name, text in variables.items()]
        used = {name for where, text in texts for name in symbols(as_node(str(text), where))}
        abbreviations = used - {*system.variables, *axes, *fixed, *system.constants}
        given = fixed_values(system, axes, fixed, [name for name in variables if name not in abbreviations])
        self._values = {name: formulas.number(*value) for name, value in given.items()}
        self._values |= {name: formulas.generator(axis) for axis, name in enumerate(axes)}
        self._pending: list[str] = []
        self.names: Names = {name: partial(self._named, name) for name in (*self._values, *variables)}
        self.variables = [self._variable(name) for name in system.variables]
        self._parts = [formulas.real(part, x.denominator) for x in self.variables for part in x[:2]]
        self.parts = [formulas.register(part) for part in self._parts]
        """Their registers."""

    def read(self, text: Any, where: str) -> int:
        """The register of a real formula."""
        ratio = self.formulas.read(str(text), where, self.names)
        if ratio.im:
            raise InputError(f"{where}: {text} is complex. Give a complex variable as NAME_re and NAME_im.")
        return self.formulas.register(ratio)

    def surfaces(self, variants: Sequence[Mapping[str, Any]] | None = None) -> Surfaces:
        """The surfaces of all the points that a grid computes for one sample."""
        own = dict(zip(self._system.variables, self.variables, strict=True))
        names = {name: partial(own.__getitem__, name) for name in own}
        maps = [
            [self.formulas.read(str(variant[k]), k, names) if k in variant else x for k, x in own.items()]
            for variant in variants or [{}]
        ]
        return find_surfaces(self._system, maps)

    def generators(self, coordinates: np.ndarray) -> np.ndarray:
        """[point, generator] in double, at the axes [point, axis, 2]."""
        return self.code.values(self.formulas.generators, coordinates, lenient=True)[..., 0].T.copy()

    def points(self, coordinates: np.ndarray, lenient: bool = False) -> Points:
        """The variables at the axes [point, axis, 2]."""
        return to_points(self.code.values(self.parts, coordinates, lenient))

    def sizes(self, axis_sizes: Sequence[int]) -> list[int]:
        """For each part, the register of the size to which its rounding in double is relative.

        That is the sum of its terms' sizes, with these for the axes, or more if its denominator cancels.
        """
        code, moduli = self.code, [self.code.modulus(register) for register in self.formulas.generators]

        def terms(polynomial: Polynomial, generators: Sequence[int]) -> int:
            positive = polynomial.context().from_dict({powers: abs(c) for powers, c in polynomial.terms()})
            return code.polynomial(positive, generators)

        found = []
        for part in self._parts:
            size = terms(part.re, [*axis_sizes, *moduli[len(self.axes) :]])
            divisor = code.modulus(code.polynomial(part.denominator, self.formulas.registers))
            cancellation = code.apply(Operation.DIVIDE, terms(part.denominator, moduli), divisor)
            found.append(code.multiply(code.apply(Operation.DIVIDE, size, divisor), cancellation))
        return found

    def require_sound(self, probes: np.ndarray) -> None:
        """Refuse formulas that are undefined at some probes [point, axis, 2], or that waste an axis."""
        parts = self.code.values(self.parts, probes)
        for part, probe in np.argwhere(~np.isfinite(parts[..., 0]))[:1]:
            raise InputError(
                f"samples.variables.{self._system.variables[part // 2]}: it is undefined at "
                f"{describe(self.axes, probes[probe])}. Narrow the axes, so that its roots and logs are real."
            )
        for atom in self.formulas.atoms.values():
            reach = FUNCTIONS[atom.function].reach
            if (
                np.abs(self.code.values([self.formulas.register(atom.argument)], probes)[..., 0]) > reach
            ).any():
                raise InputError(
                    f"samples: an argument of {atom.function} exceeds {reach:g}, the limit. Check the "
                    "ranges, and give angles in radians."
                )
        slopes = np.empty((len(probes), len(self.parts), len(self.axes)))
        for axis in range(len(self.axes)):
            moved = probes.copy()
            moved[:, axis, 0] *= 1 + _STEP
            slopes[..., axis] = np.nan_to_num(gap(self.code.values(self.parts, moved), parts).T)
        for axis in (2, 1):
            slopes /= np.abs(slopes).max(axis=axis, keepdims=True) + 1e-300
        if np.median(np.linalg.matrix_rank(slopes, _DEPENDENT)) < len(self.axes):
            raise InputError(
                f"samples.axes: the variables do not tell {', '.join(self.axes)} apart. "
                "Use each axis under [samples.variables], or remove it."
            )

    def inverse(self, probes: np.ndarray) -> Inverse | None:
        """The way from the variables to the axes, or None if no formula is found.

        Of several solutions it takes the one that stays in range at most of the probes [point, axis, 2].
        """
        formulas, code = self.formulas, self.code
        given = np.concatenate([probes, code.values(self.parts, probes).swapaxes(0, 1)], axis=1)
        equations = [
            part.re - formulas.ring.gen(known) * part.denominator
            for part, known in zip(self._parts, formulas.known, strict=False)
        ]
        unknown, found = set(range(len(self.axes))), Inverse([], set())
        while unknown:
            for equation, axis in self._in_one_axis(equations, unknown):
                zeros = [
                    z for z in solve(formulas, equation, axis) or () if code.uses[z] & {*self.given_parts}
                ]
                if zeros:
                    values, true = code.values(zeros, given), probes[:, axis]
                    right = np.abs(gap(values, true)) <= _RECOVERED * np.ptp(true[:, 0])
                    inside = right | (
                        (values[..., 0] > true[:, 0].min()) & (values[..., 0] < true[:, 0].max())
                    )
                    if right.any():
                        scores = (len(probes) * inside.sum(axis=1) + right.sum(axis=1)) * right.any(axis=1)
                        break
            else:
                return None
            found.steps.extend(code.copying(zero := zeros[scores.argmax()], axis))
            found.parts.update(
                k for k, register in enumerate(self.given_parts) if register in code.uses[zero]
            )
            unknown.remove(axis)
        return found

    def _in_one_axis(
        self, equations: list[Polynomial], unknown: set[int]
    ) -> Iterable[tuple[Polynomial, int]]:
        """Equations with just one unknown axis: first those that are given, then others by elimination."""
        formulas = self.formulas
        for equation in equations:
            if len(axes := formulas.axes_of(equation) & unknown) == 1:
                yield equation, axes.pop()
        for axis in sorted(unknown) if len(unknown) > 1 else ():
            holding = [equation for equation in equations if axis in formulas.axes_of(equation)]
            remaining = [equation for equation in equations if axis not in formulas.axes_of(equation)]
            for first, second in combinations(holding, 2):
                last = max(
                    g
                    for g, register in enumerate(formulas.generators)
                    if first.degrees()[g] > 0 and axis in self.code.uses[register]
                )
                factors = first.resultant(second, formulas.ring.names()[last]).factor()[1]
                remaining += [factor for factor, _ in factors if axis not in formulas.axes_of(factor)]
            yield from self._in_one_axis(remaining, unknown - {axis})

    def _named(self, name: str) -> Ratio:
        if name not in self._values:
            if name in self._pending:
                raise InputError(f"samples.variables.{name}: its formula leads back to itself. Use the axes.")
            self._pending.append(name)
            self._values[name] = self.formulas.read(
                str(self._texts[name]), f"samples.variables.{name}", self.names
            )
        return self._values[name]

    def _variable(self, name: str) -> Ratio:
        zero = self.formulas.number(0)
        real = self._named(name) if name in self.names else self._values.get(f"{name}_re", zero)
        return add(real, multiply(self.formulas.number(0, 1), self._values.get(f"{name}_im", zero)))


def to_points(parts: np.ndarray) -> Points:
    """From the values [part, point, 2]."""
    high, low = np.ascontiguousarray(parts.T).view(complex)
    return Points(high, low)


def describe(axes: Sequence[str], point: np.ndarray) -> str:
    """The first axes of a point [axis, 2], for a message."""
    return ", ".join(f"{name} = {x:.6g}" for name, x in zip(axes, point[:, 0], strict=False))
