"""Cuts: inequalities between expressions in the variables and constants of a system."""

from __future__ import annotations

import functools
import math
import re
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gridgen.errors import InputError
from gridgen.system.expressions.parser import parse_expression
from gridgen.system.expressions.scope import symbols
from gridgen.system.expressions.syntax import Call, Node, Number, Symbol
from gridgen.system.model import System

_RELATION = re.compile(r"(<=|>=|!=|≤|≥|≠|<|>)")
_SIGNS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "!=": (-1, 1)}
"""The signs of left - right that satisfy each relation."""
_SIGNS |= {"≤": _SIGNS["<="], "≥": _SIGNS[">="], "≠": _SIGNS["!="]}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "re": np.real,
    "im": np.imag,
    "log": np.log,
    "exp": np.exp,
    "sin": np.sin,
    "cos": np.cos,
}
_EXTREMES = {"min": np.minimum, "max": np.maximum}
_BUILT_IN = {"Pi": np.float64(math.pi), "pi": np.float64(math.pi), "I": np.complex128(1j)}
_BUILT_IN["Degree"] = np.float64(math.pi / 180)


def named_numbers(system: System) -> dict[str, Any]:
    """The constants of a system, and the built-in ones whose names it does not use."""
    return {name: value for name, value in _BUILT_IN.items() if name not in system.variables} | {
        name: np.complex128(complex(value)) if value.im else np.float64(value.re)
        for name, value in system.constants.items()
    }


class Cuts:
    """A point passes if every inequality holds. One with an undefined side, such as sqrt(-1), does not.

    Sides that differ by at most ``tie`` times the size of their terms count as equal.
    """

    def __init__(self, texts: Sequence[str], system: System, tie: float = 0.0) -> None:
        self._cuts = [_Cut(text, tie) for text in texts]
        self._constants = named_numbers(system)

    def __bool__(self) -> bool:
        return bool(self._cuts)

    def mention(self, name: str) -> bool:
        return any(name in symbols(side) for cut in self._cuts for side in cut.sides)

    def accepts(self, columns: Mapping[str, np.ndarray], count: int) -> np.ndarray:
        """bool [count], given an array or a scalar for each name that the cuts may use."""
        passed = np.ones(count, bool)
        with np.errstate(all="ignore"):
            for cut in self._cuts:
                passed &= cut.holds(ChainMap(self._constants, columns))  # type: ignore[arg-type]
        return passed

    def nothing_passes(self, count: int) -> InputError:
        texts = ", ".join(cut.text for cut in self._cuts)
        return InputError(f"samples.cuts: none of the {count:,} points passes {texts}. Check their signs.")


class Arithmetic:
    """Evaluates expressions on arrays, in double precision. ``where`` is the place that messages name."""

    def __init__(self, where: str) -> None:
        self._where = where

    def parse(self, text: str) -> Node:
        return parse_expression(_square_calls(text), self._where)

    def real(self, value: Any) -> Any:
        if np.iscomplexobj(value) and np.any((value.imag != 0) & np.isfinite(value)):
            raise InputError(f"{self._where}: complex numbers have no order. Use re(), im() or abs().")
        return np.real(value)

    def value(self, node: Node, names: Mapping[str, Any]) -> Any:
        if isinstance(node, Number):
            if abs(node.value) > 1e308:
                raise InputError(f"{self._where}: a number is too large. Keep it below 1e308.")
            return np.float64(node.value)
        if isinstance(node, Symbol):
            if node.name not in names:
                known = ", ".join(name for name in names if name not in _BUILT_IN)
                raise InputError(f"{self._where}: {node.name!r} is unknown. You may use {known}.")
            return names[node.name]
        if node.head == "Times":
            return self._product(node.args, names)
        return self._apply(node.head, [self.value(argument, names) for argument in node.args])

    def _product(self, factors: Iterable[Node], names: Mapping[str, Any]) -> Any:
        """Divides rather than multiplying by a reciprocal, so that s/49 is 1 at s = 49."""
        product = np.float64(1)
        for factor in factors:
            if isinstance(factor, Call) and factor.head == "Power":
                base, exponent = (self.value(argument, names) for argument in factor.args)
                inverse = np.ndim(exponent) == 0 and exponent == -1
                product = product / base if inverse else product * _power(base, exponent)
            else:
                product = product * self.value(factor, names)
        return product

    def _apply(self, head: str, arguments: list[Any]) -> Any:
        if head == "Plus":
            return sum(arguments)
        if head == "Power" and len(arguments) == 2:
            return _power(*arguments)
        if head.lower() in _EXTREMES and arguments:
            return functools.reduce(_EXTREMES[head.lower()], map(self.real, arguments))
        if head.lower() in _FUNCTIONS and len(arguments) == 1:
            return _FUNCTIONS[head.lower()](arguments[0])
        raise InputError(
            f"{self._where}: {head} with {len(arguments)} argument(s) is unknown. "
            f"You may use {', '.join(_FUNCTIONS)} of one argument, and min and max."
        )


class _Cut(Arithmetic):
    """A chain of inequalities, such as 0 < -t <= s."""

    def __init__(self, text: str, tie: float) -> None:
        self.text, self._tie = text, tie
        super().__init__(f"samples.cuts, {text!r}")
        pieces = _RELATION.split(text)
        sides, self._relations = pieces[::2], pieces[1::2]
        if len(sides) < 2 or any(
            not side.strip() or re.search(r"[=&|]|\b(and|or)\b", side) for side in sides
        ):
            raise InputError(
                f"{self._where}: a cut compares expressions with <, <=, >, >= or !=, as in '0 < -t < s'. "
                "List several cuts to require them all."
            )
        self.sides = [self.parse(side) for side in sides]

    def holds(self, names: Mapping[str, Any]) -> Any:
        sides = [self._side(side, names) for side in self.sides]
        passed: Any = True
        for index, relation in enumerate(self._relations):
            (left, left_slack), (right, right_slack) = sides[index : index + 2]
            difference, slack = left - right, left_slack + right_slack
            signs = {-1: difference < -slack, 0: np.abs(difference) <= slack, 1: difference > slack}
            passed = passed & functools.reduce(np.logical_or, (signs[sign] for sign in _SIGNS[relation]))
        return passed

    def _side(self, node: Node, names: Mapping[str, Any]) -> tuple[Any, Any]:
        """The value of a side, and how far from it another still counts as equal."""
        summands = node.args if isinstance(node, Call) and node.head == "Plus" else (node,)
        terms = [self.value(term, names) for term in summands]
        value = self.real(sum(terms))
        if not self._tie:
            return value, 0.0
        return value, np.where(np.isfinite(value), self._tie * sum(map(np.abs, terms)), 0.0)


def _square_calls(text: str) -> str:
    """max(a, b) as max[a, b]: to the parser, a name it does not know multiplies a round bracket."""
    characters, calls = list(text), []
    for match in re.finditer(r"(\b(?:re|im|min|max)\s*)?\(|\)", text, re.IGNORECASE):
        if match[0] != ")":
            calls.append(match.end() - 1 if match[1] else None)
        elif calls and (opening := calls.pop()) is not None:
            characters[opening], characters[match.start()] = "[", "]"
    return "".join(characters)


def _power(base: Any, exponent: Any) -> Any:
    """Small whole powers are products, which round alike on every processor."""
    if np.ndim(exponent) == 0 and np.isrealobj(exponent) and abs(exponent) in range(1, 17):
        product = math.prod([base] * int(abs(exponent)))
        return product if exponent > 0 else 1 / product
    return np.power(base, exponent)
