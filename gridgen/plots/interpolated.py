"""The interpolation on a section: the numbers behind slices, maps and the picture of an adaptive grid."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridgen.evaluation.variants import Variants
from gridgen.interpolation.grid import Grid
from gridgen.interpolation.piecewise import Piecewise
from gridgen.interpolation.quality import CellTable, assess_cells
from gridgen.plots.choice import Coefficient
from gridgen.plots.quantities import factor_values
from gridgen.plots.sections import Request, Ruler, Section
from gridgen.plots.space import space_of
from gridgen.point_status import Status

ROUGH_SHARE = 0.01
"""An error of this share of a value begins to show in a picture."""
_SLICE_PIXELS, _MAP_PIXELS = 1000, (480, 400)
_SCATTERED_MAP_PIXELS = (96, 80)
"""Kriging takes some hundred times longer than the other methods."""
_SURFACE_PIXELS = (160, 130)
MOST_NODES = 120
"""More nodes than these on a slice would merge into a thick line."""
_MOST_ZEROS = 24
"""A factor that changes sign more often along a line vanishes all along it, and shows only its rounding."""
_BATCH = 16_384


class Mark(IntEnum):
    """What a picture has to say about a point."""

    FINE = 0
    ROUGH = 1
    MISSED = 2
    NO_VALUE = 3
    OUTSIDE = 4


class Field(NamedTuple):
    """Some coefficients at the points of a picture. The last axis of the first two arrays runs over them."""

    values: np.ndarray
    errors: np.ndarray
    marks: np.ndarray

    @property
    def relative_errors(self) -> np.ndarray:
        """NaN where a value is missing or exactly zero, or has no finite error."""
        is_defined = (self.values != 0) & np.isfinite(self.errors)
        return np.asarray(self.errors / np.where(is_defined, np.abs(self.values), np.nan))

    @classmethod
    def of(cls, values: np.ndarray, errors: np.ndarray, missed: np.ndarray) -> Field:
        """Next to its zeros, a coefficient's error is compared with its smaller values elsewhere."""
        sizes, known = np.abs(values), np.isfinite(values).all(axis=1)
        small = np.quantile(sizes[known], 0.1, axis=0) if known.any() else 0
        rough = ((errors > ROUGH_SHARE * np.maximum(sizes, small)) & (sizes > 0)).any(axis=1)
        return cls(
            values, errors, np.select([~known, missed, rough], [Mark.NO_VALUE, Mark.MISSED, Mark.ROUGH])
        )


class Profile(NamedTuple):
    """Values along an axis."""

    ruler: Ruler
    coordinate: np.ndarray
    field: Field
    curves: Sequence[Coefficient]
    fixed: dict[str, complex] | dict[str, float] | None
    """The other coordinates; None if the points are scattered and all are projected on the axis."""
    rtol: float | None
    dots: np.ndarray
    """For each point, whether it is drawn as a sample."""
    surfaces: Sequence[float] = ()


class Plane(NamedTuple):
    """The pixels of a map. Arrays begin with the axes [y, x]."""

    rulers: Sequence[Ruler]
    fixed: dict[str, float]
    field: Field
    cells: np.ndarray | None
    """On an adaptive grid the cell of each pixel, or -1."""
    surfaces: list[np.ndarray]
    """On coarser pixels, each factor that changes sign."""


class Reader:
    """Interpolates some coefficients of one variant, counted from 0."""

    def __init__(self, grid: Grid, curves: Sequence[Coefficient], variant: int = 0) -> None:
        self.grid, self.curves, self.variant = grid, curves, variant
        self.space, interpolator = space_of(grid), grid.interpolator
        self.adaptive = interpolator if isinstance(interpolator, Piecewise) else None
        self.rtol = self.adaptive.spec.rtol if self.adaptive else None

    @cached_property
    def cell_table(self) -> CellTable:
        return assess_cells(self.grid)

    def profile(self, request: Request) -> Profile:
        section = Section(self.space, request, 1)
        (ruler,) = section.rulers
        x = ruler.centres(_SLICE_PIXELS)
        zeros = [z for factor in self._factors(section.places(x)) for z in _zeros(x, factor)]
        # Values change fastest next to a surface, so the points crowd towards it.
        steps = np.interp(zeros, x, np.gradient(x))
        near = np.array(zeros)[:, None] + steps[:, None] * [-0.3, -0.1, -0.03, 0.03, 0.1, 0.3]
        nodes = self.space.nodes.get(ruler.name, x[:0])
        nodes = nodes[(ruler.lower <= nodes) & (nodes <= ruler.upper) & (len(nodes) <= MOST_NODES)]
        x = np.unique(np.concatenate([x, near.ravel(), nodes]))
        on_nodes = all(section.fixed.get(n, e[0]) in e for n, e in self.space.nodes.items())
        field, dots = self.field(section.places(x)), np.isin(x, nodes) & on_nodes
        field.marks[field.marks == Mark.OUTSIDE] = Mark.NO_VALUE
        return Profile(ruler, x, field, self.curves, section.fixed, self.rtol, dots, sorted(zeros))

    def plane(self, request: Request) -> Plane:
        section = Section(self.space, request, 2)

        def mesh(pixels: tuple[int, int]) -> np.ndarray:
            centres = (ruler.centres(count) for ruler, count in zip(section.rulers, pixels, strict=True))
            return section.places(*(x.ravel() for x in np.meshgrid(*centres)))

        pixels = _SCATTERED_MAP_PIXELS if self.space.is_scattered else _MAP_PIXELS
        places, shape = mesh(pixels), pixels[::-1]
        field = Field(*(array.reshape(*shape, *array.shape[1:]) for array in self.field(places)))
        cells = self.adaptive.cells_at(places).reshape(shape) if self.adaptive else None
        factors = (f.reshape(_SURFACE_PIXELS[::-1]) for f in self._factors(mesh(_SURFACE_PIXELS)))
        surfaces = [f for f in factors if _crossings(f).sum(axis=1).max() <= _MOST_ZEROS]
        return Plane(section.rulers, section.fixed, field, cells, surfaces)

    def field(self, places: np.ndarray) -> Field:
        inside = np.isfinite(places).all(axis=1)
        values = np.full((len(places), len(self.curves)), complex(np.nan, np.nan))
        errors, missed = np.full(values.shape, np.nan), np.zeros(len(places), bool)
        size = max(1, min(_BATCH, self.grid.interpolator.columns.capacity))
        for start in range(0, np.count_nonzero(inside), size):
            rows = np.flatnonzero(inside)[start : start + size]
            values[rows], errors[rows], missed[rows] = self._interpolate(places[rows])
        if self.adaptive:
            cells = self.adaptive.cells_at(places)
            missed |= (cells >= 0) & self.cell_table.missed[cells]
        field = Field.of(values, errors, missed)
        field.marks[~inside] = Mark.OUTSIDE
        return field

    def _interpolate(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values and errors [point, coefficient], and whether each point missed its tolerance."""
        space = self.space
        result = self.grid.interpolate(space.points(places) if space.is_scattered else space.by_name(places))
        pairs = [result.output(name, order) for name, order in self.curves]
        values, errors = (
            np.stack([array.reshape(len(places), -1)[:, self.variant] for array in column], axis=1)
            for column in zip(*pairs, strict=True)
        )
        status = result.status.reshape(len(places), -1)[:, self.variant]
        return values, errors, status == Status.TOLERANCE_MISSED

    def _factors(self, places: np.ndarray) -> list[np.ndarray]:
        """The factors that take both signs at these places, with NaN where they are not real."""
        inside = np.isfinite(places).all(axis=1)
        if not inside.any():
            return []
        points = self.space.points(places[inside])
        if self.grid.variants:
            points = list(Variants(self.grid.variants, self.grid.system).apply(points))[self.variant][0]
        found = []
        for values in factor_values(self.grid.system, points):
            factor = np.full(len(places), np.nan)
            factor[inside] = np.where(values.imag == 0, values.real, np.nan)
            found += [factor] * int((factor > 0).any() and (factor < 0).any())
        return found


def _crossings(factor: np.ndarray) -> np.ndarray:
    """Whether the sign changes between neighbours along the last axis."""
    left, right = factor[..., :-1], factor[..., 1:]
    return np.asarray((left < 0) & (right >= 0) | (left >= 0) & (right < 0))


def _zeros(x: np.ndarray, factor: np.ndarray) -> list[float]:
    i = np.flatnonzero(_crossings(factor))
    zeros = x[i] + (x[i + 1] - x[i]) * factor[i] / (factor[i] - factor[i + 1])
    return list(zeros) if len(zeros) <= _MOST_ZEROS else []
