"""Compiled geometry that tensor and adaptive grids share: a point's axes, and its side of each surface."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.compiled.jit import exported, kernel
from gridgen.sampling.grids.embedding import ROUNDING, Embedding
from gridgen.sampling.grids.surfaces import ON_SURFACE, SurfaceTable


class Frame(NamedTuple):
    """An ``Embedding`` as arrays."""

    matrix: np.ndarray  # [real or imaginary part of a variable, a constant and then each axis]
    inverse: np.ndarray  # [axis, part]

    @classmethod
    def of(cls, embedding: Embedding) -> Frame:
        return cls(np.ascontiguousarray(embedding.matrix), embedding.inverse())

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        """The array [point, axis] for complex points [point, variable]. It is NaN where no axes lead."""
        found = np.empty((len(points), len(self.inverse)))
        _coordinates(self, np.require(points, complex, ["C", "W"]).view(float), found)
        return found


def sides(surfaces: SurfaceTable, coordinates: np.ndarray) -> np.ndarray:
    """The ``side`` of every point for every surface, as the int8 array [point, surface]."""
    found = np.empty((len(coordinates), len(surfaces.first) - 1), np.int8)
    _sides(surfaces, np.ascontiguousarray(coordinates), found)
    return found


@kernel
def side(surfaces: SurfaceTable, surface: int, x: np.ndarray) -> int:
    """The sign of a surface's polynomial at the generators x, or 0 if it vanishes within rounding."""
    value, size = 0.0, 0.0
    for t in range(surfaces.first[surface], surfaces.first[surface + 1]):
        term = surfaces.coefficient[t]
        for axis in range(len(x)):
            for _ in range(surfaces.power[t, axis]):
                term *= x[axis]
        value, size = value + term, size + abs(term)
    return 0 if abs(value) <= ON_SURFACE * size else 1 if value > 0 else -1


@exported
def _sides(surfaces: SurfaceTable, coordinates: np.ndarray, out: np.ndarray) -> None:
    for p in range(len(out)):
        for surface in range(out.shape[1]):
            out[p, surface] = side(surfaces, surface, coordinates[p])


@exported
def _coordinates(frame: Frame, parts: np.ndarray, out: np.ndarray) -> None:
    """Project each point onto the axes, and give it NaN unless these lead back to it within rounding.

    A variable that is real on the grid must be exactly real, because the least imaginary part picks a side.
    """
    matrix, inverse, axes = frame.matrix, frame.inverse, out.shape[1]
    for p in range(len(parts)):
        for axis in range(axes):
            x = 0.0
            for k in range(len(matrix)):
                x += inverse[axis, k] * (parts[p, k] - matrix[k, 0])
            out[p, axis] = x
        leads_back = True
        for k in range(len(matrix)):
            value, size = matrix[k, 0], abs(matrix[k, 0])
            for axis in range(axes):
                term = matrix[k, axis + 1] * out[p, axis]
                value, size = value + term, size + abs(term)
            leads_back = leads_back and abs(value - parts[p, k]) <= ROUNDING * size < np.inf
        if not leads_back:
            out[p] = np.nan
