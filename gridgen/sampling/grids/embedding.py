"""The variables of a system as a linear function of a grid's real axes, and the way back, in double.

Tensor grids in the system's own variables use this, and so do adaptive grids of format 1.
``Chart`` takes any formulas.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from gridgen.errors import InputError
from gridgen.sampling.grids.surfaces import Ratio, Surfaces, find_surfaces
from gridgen.sampling.variables import Layout
from gridgen.system.expressions.numbers import evaluate_constant, to_fmpq, to_fraction
from gridgen.system.model import Exact, System

ROUNDING = 1e-14
"""A point may differ from the grid's by this much of a variable's size, and still lie on the grid."""

Map = Callable[[Sequence[Fraction]], list[Exact]]

_ZERO_SLOPE, _NONLINEAR = 1e-50, 1e-45
"""Irrational constants are rounded to some 60 digits. A relative slope below the first of these is due to
that, and a deviation from linearity above the second is not."""


class Embedding:
    """``variables = matrix @ (1, *axes)``, with the real and imaginary part of each variable in turn."""

    def __init__(self, axes: Sequence[str], at: Map) -> None:
        self.axes, self._at = tuple(axes), at
        base = [Fraction(103 + 11 * axis, 17) for axis in range(len(axes))]
        steps = ([x + (other == axis) for other, x in enumerate(base)] for axis in range(len(axes)))
        slopes = np.array([_parts(at(step)) - _parts(at(base)) for step in steps]).T
        self.exact = np.column_stack([_parts(at(base)) - slopes @ np.array(base), slopes])
        self.exact[np.abs(self.exact) < _ZERO_SLOPE * np.abs(_parts(at(base)))[:, None]] = Fraction(0)
        other = [Fraction(-61 - 29 * axis**2, 19) for axis in range(len(axes))]
        found = _parts(at(other))
        if np.any(np.abs(found - self.exact @ np.array([1, *other])) > _NONLINEAR * (1 + np.abs(found))):
            raise InputError(
                "This grid can be interpolated only if its variants are linear in the axes. Use 'evaluate', "
                "or run the job again as an adaptive grid."
            )
        self.matrix = self.exact.astype(float)

    @classmethod
    def of_samples(
        cls, system: System, axes: Sequence[str], fixed: Mapping[str, Any], formulas: Mapping[str, Any]
    ) -> Embedding:
        """Each variable is an axis, has axes NAME_re and NAME_im, is fixed, or is among the ``formulas``."""
        given = fixed_values(system, axes, fixed, formulas)

        def at(coordinates: Sequence[Fraction]) -> list[Exact]:
            known = given | {name: Exact(x) for name, x in zip(axes, coordinates, strict=True)}
            known |= {
                name: evaluate_constant(str(text), f"samples.variables.{name}", system.constants | known)
                for name, text in formulas.items()
            }
            return [_variable(name, known) for name in system.variables]

        return cls(axes, at)

    def varied(self, system: System, variant: Mapping[str, Any]) -> Embedding:
        """The embedding of the points at which a variant is computed."""

        def at(coordinates: Sequence[Fraction]) -> list[Exact]:
            known = dict(zip(system.variables, self._at(coordinates), strict=True))
            return [
                evaluate_constant(str(variant[name]), name, system.constants | known)
                if name in variant
                else x
                for name, x in known.items()
            ]

        return Embedding(self.axes, at)

    def surfaces(self, system: System, variants: Sequence[Mapping[str, Any]] | None) -> Surfaces:
        """The surfaces of all the points that a grid computes for one sample."""
        return find_surfaces(system, [self.varied(system, variant).ratios() for variant in variants or [{}]])

    def ratios(self) -> list[Ratio]:
        """The variables as polynomials in the axes."""
        ring = flint.fmpq_mpoly_ctx.get([f"x{axis}" for axis in range(len(self.axes))], "lex")
        terms = (ring.constant(1), *ring.gens())
        parts = [sum(to_fmpq(c) * x for c, x in zip(row, terms, strict=True)) for row in self.exact]
        return [Ratio(re, im, terms[0]) for re, im in zip(parts[::2], parts[1::2], strict=True)]

    def inverse(self) -> np.ndarray:
        """[axis, part]: ``axes = inverse @ (variables - matrix[:, 0])``; exact for plain variables."""
        slopes = flint.fmpq_mat([[to_fmpq(x) for x in row[1:]] for row in self.exact])
        solved = (slopes.transpose() * slopes).solve(slopes.transpose())
        return np.array([[float(to_fraction(x)) for x in row] for row in solved.tolist()])

    def points(self, coordinates: np.ndarray) -> np.ndarray:
        """complex [point, variable] at the coordinates [point, axis]."""
        parts = np.tile(self.matrix[:, 0], (len(coordinates), 1))
        for axis in range(len(self.axes)):
            parts += coordinates[:, axis, None] * self.matrix[:, axis + 1]
        return parts.view(complex)


def fixed_values(
    system: System, axes: Sequence[str], fixed: Mapping[str, Any], formulas: Collection[str]
) -> dict[str, Exact]:
    """The fixed variables, once it is sure that the job gives every variable exactly once."""
    for name in formulas:
        if name not in system.variables or name in axes or name in fixed:
            raise InputError(
                f"samples.variables.{name}: name one of the variables {', '.join(system.variables)} that is "
                "neither an axis nor fixed, or an abbreviation that another formula uses."
            )
    parts = {f"{name}{end}" for name in system.variables for end in ("", "_re", "_im")}
    direct = [name for name in axes if name in parts or not formulas]
    try:
        Layout(system, direct, {**fixed, **dict.fromkeys(formulas, 0)}, exact=False).require_all()
    except InputError as error:
        if set(axes) <= parts:
            raise
        raise InputError(
            f'{error} For other axes, put formulas under [samples.variables], such as s = "E^2".'
        ) from None
    return {
        name: evaluate_constant(str(text), f"samples.fixed.{name}", system.constants)
        for name, text in fixed.items()
    }


def _parts(values: Sequence[Exact]) -> np.ndarray:
    return np.array([part for value in values for part in value], dtype=object)


def _variable(name: str, known: Mapping[str, Exact]) -> Exact:
    zero = Exact(Fraction(0))
    real = known.get(name, known.get(f"{name}_re", zero))
    return Exact(real.re, real.im + known.get(f"{name}_im", zero).re)
