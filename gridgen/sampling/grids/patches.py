"""Cutting an adaptive grid's domain into patches whose edges lie on the system's surfaces.

On a patch each axis runs between two *edges*, which are functions of the earlier axes: the ends of its range,
or zeros of a surface. An axis is *graded* towards each edge that may be singular.

Stored grids depend on the patches and their order: a change here needs a new store format.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridgen.errors import InputError
from gridgen.sampling.grids.chart import describe
from gridgen.sampling.grids.register_code import Assembler, gap
from gridgen.sampling.grids.surfaces import SurfaceTable

LOWER, UPPER = 1, 2
"""The bits of a grading."""

PROBES = 500
_ON_EDGE = 1e-9
"""A factor vanishes on an edge if it cancels to this share of its terms, which allows for a rounded edge."""


class Patch(NamedTuple):
    """For each axis, the registers of its edges and its grading."""

    lower: tuple[int, ...] = ()
    upper: tuple[int, ...] = ()
    grading: tuple[int, ...] = ()
    loose: tuple[int, ...] = ()
    """The surfaces that may pass through the patch, because no edge could follow them."""


class Cutter(ABC):
    """Finds the patches, one axis after the other. Subclasses say how closely they look."""

    narrowings: int
    """How often the bracket of a crossing is narrowed by 64."""
    scan: np.ndarray
    """The fractions of a range at which crossings are looked for."""

    def __init__(self, code: Assembler, axes: Sequence[str], ends: Sequence[Sequence[int]]) -> None:
        self.code, self.axes, self.ends = code, axes, [list(pair) for pair in ends]
        self.zeros: list[dict[int, int]] = [{} for _ in axes]
        """For each axis, the candidates for an edge, and the surface that each lies on, or -1."""
        self.unsolved: list[int] = []

    def patches(self, outer: Patch) -> Iterator[Patch]:
        """The patches that begin with the axes of ``outer``."""
        axis = len(outer.lower)
        if axis == len(self.axes):
            yield outer._replace(loose=tuple(sorted({*outer.loose, *self.unsolved} - {-1})))
            return
        probes = self.probes(outer)
        lower, upper = self._ordered_ends(axis, probes)
        zeros = self.zeros[axis] | dict.fromkeys(self._crossings(axis, probes, lower, upper), -1)
        inside, unsteady = self._inside(probes, lower, upper, list(zeros))
        edges, loose = [lower, *inside, upper], (*outer.loose, *(zeros[register] for register in unsteady))
        graded = {lower: self._is_graded(outer, edges), upper: self._is_graded(outer, edges[::-1])}
        for first, last in pairwise(edges):
            grading = LOWER * graded.get(first, True) + UPPER * graded.get(last, True)
            yield from self.patches(
                Patch((*outer.lower, first), (*outer.upper, last), (*outer.grading, grading), loose)
            )

    def probes(self, patch: Patch) -> np.ndarray:
        """[probe, axis, 2], spread over the axes that a patch has so far, with its centre first."""
        found = np.zeros((PROBES, len(self.axes), 2))
        for axis, edges in enumerate(zip(patch.lower, patch.upper, strict=True)):
            even = (0.5 + np.arange(PROBES) * math.sqrt(2 + axis * math.e)) % 1
            lower, upper = self.code.values(edges, found)
            found[:, axis] = self.between(lower, upper, self._crowded(2 * even - 1))
        return found

    @abstractmethod
    def between(self, lower: np.ndarray, upper: np.ndarray, fractions: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _crowded(self, even: np.ndarray) -> np.ndarray:
        """Fractions that crowd towards both ends, from numbers that are spread evenly from -1 to 1."""

    @abstractmethod
    def _side(
        self, pair: tuple[int, int], values: np.ndarray, other: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        """The ``side`` of one edge from another, and all zero if they are one. ``pair`` names them."""

    @abstractmethod
    def _is_graded(self, outer: Patch, edges: Sequence[int]) -> bool:
        """Whether the first of an axis's edges, which is an end of its range, may be singular."""

    @abstractmethod
    def _pattern(self, inner: int, axis: int, scan: np.ndarray) -> Pattern | None:
        """What shows the order of a later axis's edges, as far as they depend on this axis alone."""

    @abstractmethod
    def _is_known(self, crossing: np.ndarray, other: np.ndarray, width: float) -> bool:
        """Whether two crossings are one, found twice."""

    def _ordered_ends(self, axis: int, probes: np.ndarray) -> tuple[int, int]:
        first, last = self.ends[axis]
        width = gap(*self.code.values([last, first], probes))
        for probe in np.flatnonzero(~(np.isfinite(width) & (width * np.sign(width[0]) > 0)))[:1]:
            place = describe(self.axes[:axis], probes[probe])
            raise InputError(
                f"samples.axes.{self.axes[axis]}: the range is empty, undefined or turns round"
                + (
                    f" at {place}. Narrow the earlier axes."
                    if place
                    else ". Put a single value under [samples.fixed]."
                )
            )
        return (first, last) if width[0] > 0 else (last, first)

    def _inside(
        self, probes: np.ndarray, lower: int, upper: int, zeros: list[int]
    ) -> tuple[list[int], list[int]]:
        """The zeros that stay inside the range and in order, rising; then those that do so only in part."""
        ends = self.code.values([lower, upper], probes)
        scale, unsteady = np.abs(ends[..., 0]).max(axis=0), []
        kept: dict[int, np.ndarray] = {}
        for register, values in zip(zeros, self.code.values(zeros, probes), strict=True):
            others = [(lower, ends[0]), (upper, ends[1]), *kept.items()]
            sides = [self._side((register, edge), values, other, scale) for edge, other in others]
            if not np.any((sides[0] > 0) & (sides[1] < 0)) or any(not each.any() for each in sides):
                continue
            if np.isfinite(values).all() and all(each.min() * each.max() >= 0 for each in sides):
                kept[register] = values
            else:
                unsteady.append(register)
        return sorted(kept, key=lambda register: kept[register][:, 0].mean()), unsteady

    def _crossings(self, axis: int, probes: np.ndarray, lower: int, upper: int) -> list[int]:
        """Where the edges of later axes meet, enter their range or leave it."""
        lowest, highest = self.code.values([lower, upper], probes)
        first, last = lowest[lowest[:, 0].argmin()], highest[highest[:, 0].argmax()]
        scan, found = self.between(first, last, self.scan), []
        for inner in range(axis + 1, len(self.axes)):
            if (pattern := self._pattern(inner, axis, scan)) is not None:
                found += self._meetings(pattern, scan)
        known = [*self.code.values(self.zeros[axis], probes[:1])[:, 0]]
        for x in found:
            if not any(self._is_known(x, other, last[0] - first[0]) for other in known):
                known.append(x)
        return [self.code.number(x) for x in known[len(self.zeros[axis]) :]]

    def _meetings(self, pattern: Pattern, scan: np.ndarray) -> list[np.ndarray]:
        """The values of the axis at which the pattern changes."""
        found, patterns = [], pattern(scan)
        for index in np.flatnonzero((patterns[:, 1:] != patterns[:, :-1]).any(axis=0)):
            left, end = scan[index : index + 2]
            for _ in range(len(pattern.edges) ** 2):
                bracket = np.array([left, end])
                if np.array_equal(*pattern(bracket).T):
                    break
                for _ in range(self.narrowings):
                    fine = self.between(bracket[0], bracket[1], np.linspace(0, 1, 65))
                    step = max(1, int((pattern(fine) != pattern(bracket[:1])).any(axis=0).argmax()))
                    bracket = fine[step - 1 : step + 1]
                found.append(left := bracket[1])
        return found


class Pattern(NamedTuple):
    """Numbers that change only where some functions of one axis pass each other."""

    code: Assembler
    axis: int
    edges: list[int]
    """The two ends of a range, and then zeros."""
    tie: float
    """Edges this close, relative to the size of the ends, have not passed each other yet."""
    kinks: Sequence[int] = ()

    def __call__(self, x: np.ndarray) -> np.ndarray:
        given = np.repeat(x[:, None], self.axis + 1, axis=1)
        values = self.code.values(self.edges, given)
        tie, zeros = self.tie * np.abs(values[:2, :, 0]).max(axis=0), values[2:]
        outside = side(gap(zeros, values[0]), tie) * side(gap(zeros, values[1]), tie) >= 0
        zeros[outside] = np.nan
        order = (gap(zeros[:, None], zeros) > tie).sum(axis=1)
        return np.vstack([outside, order, self.code.values(self.kinks, given)[..., 0] > 0])


def side(difference: np.ndarray, tie: np.ndarray) -> np.ndarray:
    """The sign, 0 for a tie, and -1 where a zero is not real."""
    return np.where(np.abs(difference) <= tie, 0, np.where(difference > 0, 1, -1))


def vanish(surfaces: SurfaceTable, generators: np.ndarray) -> np.ndarray:
    """[surface]: whether it holds all of some points [point, generator] on an edge."""
    values, sizes = surfaces.relative(generators)
    return np.asarray((np.abs(values) <= _ON_EDGE * sizes).all(axis=0))
