"""Random and Sobol points in a box."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridgen.errors import InputError
from gridgen.sampling.cuts import Cuts
from gridgen.sampling.draws.rejection import RejectionSampler
from gridgen.sampling.draws.reproducible_math import exp2, log2
from gridgen.sampling.draws.unit_cube import SOBOL_DIMENSIONS, RandomCube, SobolCube
from gridgen.sampling.points import Points
from gridgen.sampling.spec import BoxSamples
from gridgen.sampling.variables import Layout, interval
from gridgen.system.model import System


class Side(NamedTuple):
    """One side of the box."""

    name: str
    lowest: float
    highest: float
    scale: str

    def at(self, unit: np.ndarray) -> np.ndarray:
        if self.scale == "log":
            first, last = log2(abs(self.lowest)), log2(abs(self.highest))
            values = math.copysign(1, self.lowest) * exp2(first + unit * (last - first))
        else:
            values = self.lowest + unit * (self.highest - self.lowest)
        return np.clip(values, self.lowest, self.highest)


class BoxSampler(RejectionSampler):
    def __init__(self, spec: BoxSamples, system: System, exact: bool) -> None:
        self._layout = Layout(system, spec.axes, spec.fixed, exact)
        self._layout.require_all()
        self._cuts = Cuts(spec.cuts, system)
        self.sides = []
        for _, _, name in self._layout.coordinates:
            axis = spec.axes[name]
            ends = interval(axis.range, axis.scale, system, f"samples.axes.{name}")
            self.sides.append(Side(name, float(min(ends)), float(max(ends)), axis.scale))
        if spec.kind == "sobol" and len(self.sides) > SOBOL_DIMENSIONS:
            raise InputError(f'samples: a Sobol box has at most {SOBOL_DIMENSIONS} axes. Use "random".')
        cube = SobolCube if spec.kind == "sobol" else RandomCube
        super().__init__(spec.count, cube(len(self.sides), spec.seed), spec.cuts)

    def _at(self, indices: np.ndarray) -> Points:
        return self._layout.assemble(self._stretch(self._accepted(indices)[0]))

    def _accepts(self, unit: np.ndarray) -> np.ndarray:
        if not self._cuts:
            return np.ones(unit.shape[1], bool)
        return self._cuts.accepts(self._layout.columns(self._stretch(unit)), unit.shape[1])

    def _stretch(self, unit: np.ndarray) -> list[np.ndarray]:
        return [side.at(row) for side, row in zip(self.sides, unit, strict=True)]
