"""The patches of any chart, with edges that are right to the precision of double-double.

Stored grids depend on the patches and their order: a change here needs a new store format.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from gridgen.double_double import DoubleDouble
from gridgen.sampling.grids.chart import Chart
from gridgen.sampling.grids.patches import Cutter, Patch, Pattern, side, vanish
from gridgen.sampling.grids.register_code import gap
from gridgen.sampling.grids.surfaces import Surfaces, tabulate_surfaces
from gridgen.sampling.grids.zeros import solve

_TIE = 1e-13
"""Edges this close, relative to their size, are one: a user may have rounded one of them to a double."""
_NOISE = 1e-26
"""Double-double may be wrong by this share of a range's ends, after formulas have cancelled some digits."""
_SAME_CROSSING = 1e-10
"""Crossings that agree to this share of their size are one. Where two edges touch, each is found twice."""
_NEAR = 1e-3
"""An end is graded if a surface comes within this share of the patch's width, since halving would be slow."""
_CORNER = 0.05
"""It must do so at this share of the probes, fewer than crowd into a corner that a surface passes through."""
_STEP = 1e-10
"""The fraction of a patch over which the variables are tested for a root-like rise from an end."""
_DIP = 0.3
"""Where two edges touch between scanned points, their distance falls to a quarter of the next or less."""
_FINE = np.geomspace(1e-15, 1e-3, 400)


def between(lower: np.ndarray, upper: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The numbers [..., 2] at the fractions ``before`` from one edge and ``after`` from the other."""
    nearer = np.where((before < after)[..., None], lower, upper)
    with np.errstate(invalid="ignore"):
        step = gap(upper, lower) * np.where(before < after, before, -after)
        found = DoubleDouble(nearer[..., 0], nearer[..., 1]) + step
    return np.stack([found.high, found.low], axis=-1)


class ChartCutter(Cutter):
    """``given`` are the edges that the job names for each axis."""

    narrowings = 16
    scan = np.concatenate([_FINE, np.linspace(0, 1, 1001)[2:-2], 1 - _FINE[::-1]])

    def __init__(
        self, chart: Chart, surfaces: Surfaces, ends: Sequence[Sequence[int]], given: Sequence[Sequence[int]]
    ) -> None:
        super().__init__(chart.code, chart.axes, ends)
        self._chart, self._singular = chart, surfaces.singular
        for index, surface in enumerate(surfaces.all):
            axis = max(chart.formulas.axes_of(surface))
            zeros = solve(chart.formulas, surface, axis)
            self.unsolved += [index] * (zeros is None)
            self.zeros[axis] |= dict.fromkeys(zeros or (), index)
        for found, named in zip(self.zeros, given, strict=True):
            found |= {register: -1 for register in named if register not in found}

    def between(self, lower: np.ndarray, upper: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        return between(lower, upper, fractions, 1 - fractions)

    def _crowded(self, even: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-28 * even**5 - 2 * even))

    def _side(
        self, pair: tuple[int, int], values: np.ndarray, other: np.ndarray, scale: np.ndarray
    ) -> np.ndarray:
        """Most probes decide whether two edges are one, since their formulas lose digits towards a cusp."""
        if not any(self.code.uses[register] for register in pair):
            scale = np.abs(other[:, 0]) + _NOISE / _TIE * scale
        sides = side(gap(values, other), _TIE * scale)
        return sides * (2 * np.count_nonzero(sides == 0) <= np.count_nonzero(np.isfinite(values[:, 0])))

    def _ordered_ends(self, axis: int, probes: np.ndarray) -> tuple[int, int]:
        """An end that is a rounded zero of a surface gives way to that zero."""
        ends = list(super()._ordered_ends(axis, probes))
        own = self.code.values(ends, probes)
        scale = np.abs(own[..., 0]).max(axis=0)
        for zero, values in zip(self.zeros[axis], self.code.values(self.zeros[axis], probes), strict=True):
            for k in (0, 1) if self.zeros[axis][zero] >= 0 and np.isfinite(values).all() else ():
                is_rounded = np.median(np.abs(gap(values, own[k])) / scale) > _NOISE
                if is_rounded and not self._side((zero, ends[k]), values, own[k], scale).any():
                    ends[k] = zero
        return ends[0], ends[1]

    def _is_graded(self, outer: Patch, edges: Sequence[int]) -> bool:
        axis, probes = len(outer.lower), self.probes(outer)
        end, other = self.code.values(edges[:2], probes)
        distances = np.abs(gap(self.code.values(self.zeros[axis], probes), end))
        if ((distances <= _NEAR * np.abs(gap(other, end))).mean(axis=1) > _CORNER).any():
            return True
        parts = []
        for fraction in (_STEP, _STEP / 4, 0.0):
            probes[:, axis] = self.between(end, other, np.array(fraction))
            for inner in range(axis + 1, len(self.axes)):
                lower, upper = self.code.values(self.ends[inner], probes, lenient=True)
                probes[:, inner] = self.between(lower, upper, np.array(0.3))
            parts.append(self.code.values(self._chart.parts, probes[:1], lenient=True))
        far, near = np.abs(gap(np.array(parts[:2]), parts[2]))
        if ((far < 3 * near) & (near > _NOISE * np.abs(parts[2][..., 0]))).any():
            return True
        own = [surface for surface in self._singular if max(self._chart.formulas.axes_of(surface)) == axis]
        generators = self._chart.generators(probes)
        return bool(vanish(tabulate_surfaces(own, generators.shape[1]), generators).any())

    def _pattern(self, inner: int, axis: int, scan: np.ndarray) -> Pattern | None:
        code, edges = self.code, list(self.ends[inner])
        if not all(code.uses[end] <= {axis} for end in edges):
            return None
        given = np.repeat(scan[:, None], axis + 1, axis=1)
        values = [*code.values(edges, given)]
        scale = np.abs(np.array(values)[..., 0]).max(axis=0)
        zeros = [zero for zero in self.zeros[inner] if code.uses[zero] <= {axis}]
        for zero, own in zip(zeros, code.values(zeros, given), strict=True):
            if all(
                self._side((zero, e), own, other, scale).any() for e, other in zip(edges, values, strict=True)
            ):
                edges.append(zero)
                values.append(own)
        kinks = [register for register in self._chart.formulas.kinks if code.uses[register] == {axis}]
        return Pattern(code, axis, edges, _NOISE, kinks)

    def _meetings(self, pattern: Pattern, scan: np.ndarray) -> list[np.ndarray]:
        """Two edges may also touch without passing each other, and values then have a kink there."""

        def values_at(x: np.ndarray) -> np.ndarray:
            return self.code.values(pattern.edges, np.repeat(x[:, None], pattern.axis + 1, axis=1))

        found, values = super()._meetings(pattern, scan), values_at(scan)
        ties = _TIE * np.abs(values[:2, :, 0]).max(axis=0)
        # The first pair are the ends, and a range that turns round is to be refused, not cut.
        for a, b in list(combinations(range(len(values)), 2))[1:]:
            apart = np.abs(gap(values[a], values[b]))
            lesser, greater = np.minimum(apart[:-2], apart[2:]), np.maximum(apart[:-2], apart[2:])
            dips = (apart[1:-1] <= lesser) & (apart[1:-1] < _DIP * greater) & (lesser > ties[1:-1])
            for index in np.flatnonzero(dips):
                bracket = scan[[index, index + 2]]
                for _ in range(self.narrowings):
                    fine = self.between(bracket[0], bracket[1], np.linspace(0, 1, 65))
                    there = values_at(fine)
                    least = 1 + int(np.nan_to_num(np.abs(gap(there[a], there[b]))[1:-1], nan=np.inf).argmin())
                    bracket = fine[[least - 1, least + 1]]
                edges, tie = there[:, least], ties[index + 1]
                if abs(gap(edges[a], edges[b])) <= tie and side(gap(edges[a], edges[:2]), tie).prod() <= 0:
                    found.append(fine[least])
        return found

    def _is_known(self, crossing: np.ndarray, other: np.ndarray, width: float) -> bool:
        return bool(abs(gap(crossing, other)) < _SAME_CROSSING * abs(other[0]) + _FINE[0] * width)
