"""The domain of adaptive grids in format 1, which are still read and resumed. Its arithmetic must not change.

It works in double, with variables that are linear in the axes. A graded coordinate stops at a margin from its
edge, and is scaled to [0, 1] to give the *unit coordinates* of a patch.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gridgen.sampling.grids.cell import Cell
from gridgen.sampling.grids.domain import MOST_BLUR, Formulas, Limits, Patchwork, Variants, fractions
from gridgen.sampling.grids.embedding import Embedding
from gridgen.sampling.grids.patches import LOWER, UPPER, Cutter, Patch, Pattern, side, vanish
from gridgen.sampling.grids.register_code import Assembler, gap, widened
from gridgen.sampling.grids.surfaces import Surfaces, find_surfaces, tabulate_surfaces
from gridgen.sampling.grids.zeros import roots
from gridgen.sampling.points import Points
from gridgen.system.model import Polynomial, System

_TIE = 1e-12
"""Edges this close, relative to the size of the range's ends, are one."""
_SAME_CROSSING = 1e-8
"""Crossings of edges that are closer than this share of the range are one, found twice."""
_FINE = np.geomspace(1e-7, 1e-3, 60)


class MarginDomain(Patchwork):
    def __init__(
        self, system: System, embedding: Embedding, ranges: Formulas, edges: Formulas, margin: float
    ) -> None:
        self._system, self.embedding, self.axes, self.margin = system, embedding, embedding.axes, margin
        self.code = Assembler(self.axes, system.constants, precise=False)
        ends, given = (
            [[self.code.expression(str(text), name) for text in texts[name]] for name in self.axes]
            for texts in (ranges, edges)
        )
        self.surfaces = find_surfaces(system, [embedding.ratios()])
        self.cutter = _MarginCutter(self.code, self.axes, self.surfaces, ends, given)
        self.patches = list(self.cutter.patches(Patch()))

    def span(self, grading: int) -> tuple[float, float]:
        """The ends of the graded coordinate."""
        depth = -math.log(self.margin)
        return (-depth * bool(grading & LOWER), depth * bool(grading & UPPER)) if grading else (0.0, 1.0)

    def coordinates(self, patch: Patch, unit: np.ndarray) -> np.ndarray:
        found = widened(np.zeros_like(unit))
        for axis, grading in enumerate(patch.grading):
            lower, upper = self.code.values((patch.lower[axis], patch.upper[axis]), found)[..., 0]
            first, last = self.span(grading)
            before, after = fractions(first + (last - first) * unit[:, axis], grading)
            width = upper - lower
            found[:, axis, 0] = np.where(before < after, lower + width * before, upper - width * after)
        return found

    def unit(self, patch: Patch, coordinates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unit coordinates of the axes [point, axis], NaN beyond a graded edge, and their rounding."""
        unit, blur = np.empty_like(coordinates), np.empty_like(coordinates)
        for axis, grading in enumerate(patch.grading):
            registers = axis, patch.lower[axis], patch.upper[axis]
            x, lower, upper = self.code.values(registers, widened(coordinates))[..., 0]
            before = x - lower if grading & LOWER else upper - lower
            after = upper - x if grading & UPPER else upper - lower
            first, last = self.span(grading)
            with np.errstate(all="ignore"):
                graded = np.log(before / after) if grading else (x - lower) / after
                unit[:, axis] = np.where(upper > lower, (graded - first) / (last - first), np.nan)
                blur[:, axis] = 2.0**-51 * np.abs(x) / np.abs(np.minimum(before, after)) / (last - first)
        return unit, blur

    def points(self, coordinates: np.ndarray) -> Points:
        high = self.embedding.points(coordinates[..., 0])
        return Points(high, np.zeros_like(high))

    def generators(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates[..., 0].copy()

    def varied_surfaces(self, variants: Variants) -> list[Polynomial]:
        return self.embedding.surfaces(self._system, variants).all

    def weight(self, cell: Cell) -> float:
        return math.prod(np.subtract(cell.upper, cell.lower))

    def limits(self, cell: Cell, nodes: int) -> Limits:
        patch, widths = self.patches[cell.patch], np.subtract(cell.upper, cell.lower)
        blur = (
            2 * self.unit(patch, self.coordinates(patch, cell.nodes(nodes))[..., 0])[1].max(axis=0) / widths
        )
        return Limits(blur, np.where(blur < MOST_BLUR, widths, 0), np.zeros(len(widths), int))


class _MarginCutter(Cutter):
    narrowings = 9
    scan = np.concatenate([_FINE, np.linspace(0, 1, 1001)[2:-2], 1 - _FINE[::-1]])

    def __init__(
        self,
        code: Assembler,
        axes: Sequence[str],
        surfaces: Surfaces,
        ends: Sequence[Sequence[int]],
        given: Sequence[Sequence[int]],
    ) -> None:
        super().__init__(code, axes, ends)
        self._singular, self._given = tabulate_surfaces(surfaces.singular, len(axes)), given
        self.zeros = [dict.fromkeys(named, -1) for named in given]
        for index, surface in enumerate(surfaces.all):
            axis = max(axis for axis, degree in enumerate(surface.degrees()) if degree > 0)
            zeros = roots(code, surface, axis, range(len(axes)))
            self.unsolved += [index] * (zeros is None)
            self.zeros[axis] |= dict.fromkeys(zeros or (), index)

    def between(self, lower: np.ndarray, upper: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        return widened(lower[..., 0] + gap(upper, lower) * fractions)

    def _crowded(self, even: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-12 * even**3 - 2 * even))

    def _side(
        self, pair: tuple[int, int], values: np.ndarray, other: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        return side(gap(values, other), _TIE * scale)

    def _is_graded(self, outer: Patch, edges: Sequence[int]) -> bool:
        axis, probes = len(outer.lower), self.probes(outer)
        ends = self.code.values((edges[0], edges[-1]), probes)
        probes[:, axis], tie = ends[0], _TIE * np.abs(ends[..., 0]).max(axis=0)
        if (np.abs(gap(self.code.values(self._given[axis], probes), ends[0])) <= tie).all(axis=1).any():
            return True
        probes[:, axis + 1 :, 0] = 1 + np.sqrt(np.arange(axis + 2, len(self.axes) + 1) * math.pi)
        return bool(vanish(self._singular, probes[..., 0]).any())

    def _pattern(self, inner: int, axis: int, scan: np.ndarray) -> Pattern | None:
        edges = [r for r in (*self.ends[inner], *self.zeros[inner]) if self.code.uses[r] <= {axis}]
        return (
            Pattern(self.code, axis, edges, _TIE)
            if edges[:2] == self.ends[inner] and len(edges) > 2
            else None
        )

    def _is_known(self, crossing: np.ndarray, other: np.ndarray, width: float) -> bool:
        return bool(abs(crossing[0] - other[0]) < _SAME_CROSSING * width)
