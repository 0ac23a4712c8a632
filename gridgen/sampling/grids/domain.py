"""An adaptive grid's domain, and the coordinates of its patches.

With u the fraction of the way between two edges, the coordinate is u itself, or on a graded axis log u,
-log(1 - u) or their sum. Powers and logarithms of the distance to a graded edge are entire functions of that.

The cell that reaches such an edge is a *rim*, whose series is in the root of the distance. Values that are
smooth in that need no more. For others the rim is split until they have converged or are seen to diverge.

Stored grids depend on these coordinates: a change here needs a new store format.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridgen.errors import InputError
from gridgen.sampling.grids.cell import Cell, node_fractions
from gridgen.sampling.grids.chart import Chart, Inverse
from gridgen.sampling.grids.cutter import ChartCutter, between
from gridgen.sampling.grids.patches import LOWER, UPPER, Cutter, Patch, vanish
from gridgen.sampling.grids.register_code import Assembler, gap
from gridgen.sampling.grids.surfaces import ON_SURFACE, Surfaces, SurfaceTable, tabulate_surfaces
from gridgen.sampling.points import Points
from gridgen.system.model import Polynomial

Variants = Sequence[Mapping[str, Any]] | None
Formulas = Mapping[str, Sequence[Any]]

MOST_BLUR = 2e-3
"""A cell is split only while rounding moves its nodes by less than this many of its half widths."""

_ROUNDING = 2.0**-96
"""The relative error of a sample's position: that of double-double, after a few dozen steps."""
_RESOLVED = 1e-27
"""No node comes closer to an edge than this share of its position, so that its distance keeps two digits."""
_DEPTH = 40.0
"""A rim is split down to exp(-40) = 4e-18 of its patch, less than a double can tell from the edge."""
_WIDE = (1e-17, 1e-3)
"""A rim goes deeper while its first node is this far from the edge, relative to its position. That happens
where the range is much wider than the edge is large, unless the edge is zero."""
_GRADED_WIDTH = 8.0
"""This much of a graded coordinate counts as a whole range when cells are compared with their limits."""


class Rim(IntEnum):
    """Whether a cell reaches a graded edge along an axis."""

    NONE = 0
    OPEN = 1
    LAST = 2
    """It is as narrow as it can be."""


class Limits(NamedTuple):
    """For each axis of a cell."""

    blur: np.ndarray
    """How far rounding moves a node, in half widths of the cell."""
    widths: np.ndarray
    """As a share of the patch, and 0 if rounding forbids a split."""
    rims: np.ndarray


class Patchwork(ABC):
    """What domains of all formats have. Arrays of axes are [point, axis, 2], with low parts."""

    axes: tuple[str, ...]
    code: Assembler
    surfaces: Surfaces
    cutter: Cutter
    patches: list[Patch]
    margin = 0.0
    """The share of a patch next to a graded edge that has no values."""

    @abstractmethod
    def coordinates(self, patch: Patch, unit: np.ndarray) -> np.ndarray:
        """The axes at the coordinates [point, axis] of a patch."""

    @abstractmethod
    def points(self, coordinates: np.ndarray) -> Points: ...

    @abstractmethod
    def generators(self, coordinates: np.ndarray) -> np.ndarray:
        """[point, generator], which the polynomials of surfaces take."""

    @abstractmethod
    def varied_surfaces(self, variants: Variants) -> list[Polynomial]: ...

    @abstractmethod
    def limits(self, cell: Cell, nodes: int) -> Limits: ...

    @abstractmethod
    def weight(self, cell: Cell) -> float:
        """Cells with more are split first."""

    def resolves(self, cell: Cell, nodes: int) -> bool:
        """Whether all nodes of a cell are clear of the edges."""
        return True

    def loose_surfaces(self, variants: Variants) -> tuple[SurfaceTable, np.ndarray]:
        """The surfaces that are not edges everywhere, and a mask [patch, surface] of where they pass."""
        own, varied = self.surfaces.all, self.varied_surfaces(variants)
        settled = [[s for i, s in enumerate(own) if i not in patch.loose] for patch in self.patches]
        loose = [surface for surface in varied if any(surface not in each for each in settled)]
        count = self.generators(np.ones((1, len(self.axes), 2))).shape[1] if loose else len(self.axes)
        mask = np.array([[surface not in each for surface in loose] for each in settled], bool)
        return tabulate_surfaces(loose, count), mask

    def ends(self, axis: int, coordinates: np.ndarray) -> np.ndarray:
        """[(lower, upper), point, 2] of an axis's whole range, given the earlier axes."""
        edges = self.patches[0].lower[axis], self.patches[-1].upper[axis]
        return self.code.values(edges, coordinates, lenient=True)

    def at_fractions(self, fractions: np.ndarray) -> np.ndarray:
        """The axes [point, axis] in double at these fractions of each range, given the earlier axes."""
        found = np.zeros((*fractions.shape, 2))
        for axis in range(len(self.axes)):
            lower, upper = self.ends(axis, found)
            found[:, axis, 0] = self.cutter.between(lower, upper, fractions[:, axis])[:, 0]
        return found[..., 0].copy()

    def cell_points(self, cells: Sequence[Cell], nodes: int) -> Points:
        places = [self.coordinates(self.patches[cell.patch], cell.nodes(nodes)) for cell in cells]
        return self.points(np.concatenate(places))


class Domain(Patchwork):
    """``ranges`` and ``edges`` hold formulas for each axis. A ``margin`` limits the splitting of rims."""

    def __init__(self, chart: Chart, ranges: Formulas, edges: Formulas, margin: float | None) -> None:
        self.chart, self.axes, self.code, self._margin = chart, chart.axes, chart.code, margin
        ends, given = self._read(ranges, "range"), self._read(edges, "edges")
        self.surfaces = chart.surfaces()
        self.cutter = ChartCutter(chart, self.surfaces, ends, given)
        self.patches = list(self.cutter.patches(Patch()))
        self._has_named_edges = any(given)
        for patch in self.patches:
            chart.require_sound(self.cutter.probes(patch))
        self._moved = [
            [part for part in chart.parts if max(self.code.uses[part], default=-1) == axis]
            for axis in range(len(self.axes))
        ]
        """For each axis, the parts of the variables that depend on no later one."""

    @cached_property
    def inverse(self) -> Inverse | None:
        return self.chart.inverse(np.concatenate([self.cutter.probes(patch) for patch in self.patches]))

    def root(self, index: int) -> tuple[Cell, list[int]]:
        """A whole patch, and the axes along which it is split to begin with: once for each graded edge."""
        gradings = self.patches[index].grading
        lower = tuple(-math.inf if grading & LOWER else 0.0 for grading in gradings)
        upper = tuple(math.inf if grading & UPPER else float(not grading) for grading in gradings)
        return Cell(index, lower, upper), [a for a, g in enumerate(gradings) for _ in range(g.bit_count())]

    def coordinates(self, patch: Patch, unit: np.ndarray) -> np.ndarray:
        found = np.zeros((*unit.shape, 2))
        for axis, grading in enumerate(patch.grading):
            lower, upper = self.code.values((patch.lower[axis], patch.upper[axis]), found, lenient=True)
            found[:, axis] = between(lower, upper, *fractions(unit[:, axis], grading))
        return found

    def points(self, coordinates: np.ndarray) -> Points:
        return self.chart.points(coordinates)

    def generators(self, coordinates: np.ndarray) -> np.ndarray:
        return self.chart.generators(coordinates)

    def varied_surfaces(self, variants: Variants) -> list[Polynomial]:
        return (self.chart.surfaces(variants) if variants else self.surfaces).all

    def loose_surfaces(self, variants: Variants) -> tuple[SurfaceTable, np.ndarray]:
        """A surface does not pass through a patch if it is one of the job's own edges there."""
        table, mask = super().loose_surfaces(variants)
        for patch, passing in (
            zip(self.patches, mask, strict=True) if self._has_named_edges and mask.size else ()
        ):
            probes = self.cutter.probes(patch)
            values, sizes = table.relative(self.generators(probes))
            one_sided = (values > -ON_SURFACE * sizes).all(axis=0) | (values < ON_SURFACE * sizes).all(axis=0)
            for axis, pair in enumerate(zip(patch.lower, patch.upper, strict=True)):
                for edge in self.code.values(pair, probes):
                    on_edge = probes.copy()
                    on_edge[:, axis] = edge
                    passing &= ~(one_sided & vanish(table, self.generators(on_edge)))
        return table, mask

    def weight(self, cell: Cell) -> float:
        ends = zip(cell.lower, cell.upper, self.patches[cell.patch].grading, strict=True)
        return math.prod(
            np.ptp(fractions(np.array([a, b]), g)[int(g & UPPER and a >= 0)]) for a, b, g in ends
        )

    def limits(self, cell: Cell, nodes: int) -> Limits:
        lower, upper = np.array(cell.lower), np.array(cell.upper)
        graded, is_rim = np.array(self.patches[cell.patch].grading) > 0, np.isinf(upper - lower)
        depths = np.where(is_rim, np.minimum(abs(lower), abs(upper)), np.maximum(abs(lower), abs(upper)))
        clearance = self._clearance(cell, nodes)
        rounding = 2.0**-52 * (depths + graded)
        blur = np.where(
            is_rim,
            node_fractions(nodes)[0] * _ROUNDING / clearance + rounding,
            2 * (_ROUNDING / clearance + rounding) / (upper - lower),
        )
        rims = np.zeros(len(self.axes), int)
        for axis in np.flatnonzero(is_rim).tolist():
            deepest = math.inf if _WIDE[0] < clearance[axis] < _WIDE[1] else _DEPTH
            is_open = depths[axis] < (deepest if self._margin is None else -math.log(self._margin))
            is_open = is_open and self.resolves(cell.halves(axis)[int(math.isinf(upper[axis]))], nodes)
            rims[axis] = Rim.OPEN if is_open else Rim.LAST
        widths = (upper - lower) / np.where(graded, _GRADED_WIDTH, 1)
        return Limits(blur, np.where(is_rim, rims == Rim.OPEN, np.where(blur < MOST_BLUR, widths, 0)), rims)

    def resolves(self, cell: Cell, nodes: int) -> bool:
        return bool((self._clearance(cell, nodes) > _RESOLVED).all())

    def _clearance(self, cell: Cell, nodes: int) -> np.ndarray:
        """[axis]: the least relative distance of a node from the nearer graded edge, or of the two edges.

        It is the lesser of those in the axis and in the variable that moves most. It counts for less where
        the other edge or a second zero of the same surface is close, as in a cusp, because more then cancels.
        """
        patch, found = self.patches[cell.patch], np.empty(len(self.axes))
        corners = self.coordinates(patch, cell.nodes(nodes, outermost=True))
        for axis, grading in enumerate(patch.grading):
            near, far = patch.lower[axis], patch.upper[axis]
            if grading & UPPER and cell.lower[axis] >= 0:
                near, far = far, near
            places = np.array([corners] * 3)
            places[1:, :, axis] = self.code.values((near, far), corners, lenient=True)
            values = self.code.values((axis, *self._moved[axis]), np.concatenate(places), lenient=True)
            node, edge, other = values.reshape(len(values), 3, -1, 2).swapaxes(0, 1)
            rounded = [node, edge, other] if self.code.uses[near] or not grading else [node, edge]
            sizes = np.abs(rounded)[..., 0].max(axis=0) + 1e-300
            own, *parts = np.abs(gap(node if grading else other, edge)) / sizes
            zeros = self.cutter.zeros[axis]
            siblings = [
                zero for zero, surface in zeros.items() if 0 <= surface == zeros.get(near) and zero != near
            ]
            room = np.abs(gap(self.code.values((far, *siblings), corners, lenient=True), edge[0]))
            own *= np.fmin.reduce(room / sizes[0], initial=1)
            found[axis] = min(own.min(), np.max(parts, axis=0).min() if parts else 1)
        return np.maximum(found, _ROUNDING)

    def _read(self, texts: Formulas, key: str) -> list[list[int]]:
        return [
            [in_earlier_axes(self.code, self.chart.read(text, where), axis, where) for text in texts[name]]
            for axis, name in enumerate(self.axes)
            for where in [f"samples.axes.{name}.{key}"]
        ]


def in_earlier_axes(code: Assembler, register: int, axis: int, where: str) -> int:
    if any(used >= axis for used in code.uses[register]):
        raise InputError(
            f"{where}: it may use only constants and the axes listed before it. Reorder the axes."
        )
    return register


def fractions(graded: np.ndarray, grading: int) -> tuple[np.ndarray, np.ndarray]:
    """u and 1 - u, each with its own relative precision."""
    if grading == LOWER | UPPER:
        return 1 / (1 + np.exp(-graded)), 1 / (1 + np.exp(graded))
    if grading == LOWER:
        return np.exp(graded), -np.expm1(graded)
    return (-np.expm1(-graded), np.exp(-graded)) if grading else (graded, 1 - graded)
