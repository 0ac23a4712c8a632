"""The axes of a tensor grid whose variables are formulas. They replace ``Embedding`` and ``Frame``."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridgen.interpolation.atlas import make_atlas
from gridgen.interpolation.placing import find_places
from gridgen.sampling.grids.chart import Chart
from gridgen.sampling.grids.domain import Variants
from gridgen.sampling.grids.patches import Patch
from gridgen.sampling.grids.register_code import widened
from gridgen.sampling.grids.surfaces import tabulate_surfaces
from gridgen.sampling.grids.tensor import Axis, probes


class Curved:
    def __init__(self, chart: Chart, axes: Sequence[Axis], variants: Variants) -> None:
        self._chart, self.axes = chart, chart.axes
        surfaces = chart.surfaces(variants).all
        self.surfaces = tabulate_surfaces(surfaces, len(chart.formulas.generators))
        self.inverse = chart.inverse(probes(axes))
        lower, upper = (tuple(chart.code.constant(end(axis.given)) for axis in axes) for end in (min, max))
        box = Patch(lower, upper, (0,) * len(axes))
        self.atlas = make_atlas(chart, self.inverse, [box], self.surfaces.power.shape[1])

    def points(self, coordinates: np.ndarray) -> np.ndarray:
        """complex [point, variable] at the coordinates [point, axis]; NaN where they are undefined."""
        inside = find_places(self.atlas, coordinates, None).patches[0] >= 0
        lenient, strict = (self._chart.points(widened(coordinates), each).high for each in (True, False))
        return np.where(inside[:, None], lenient, strict)

    def coordinates(self, points: np.ndarray) -> np.ndarray:
        """[point, axis] for complex points [point, variable]; NaN off the grid."""
        return find_places(self.atlas, np.asarray(points, complex), None).generators[:, : len(self.axes)]

    def generators(self, coordinates: np.ndarray) -> np.ndarray:
        return self._chart.generators(widened(coordinates))
