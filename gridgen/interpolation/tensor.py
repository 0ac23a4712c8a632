"""Interpolation on a tensor grid. A large one is read in overlapping tiles, a few of which are held."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gridgen.interpolation import stencil
from gridgen.interpolation.columns import Block, Columns
from gridgen.interpolation.curved import Curved
from gridgen.interpolation.frame import Frame, sides
from gridgen.interpolation.placing import find_places
from gridgen.interpolation.stencil import Lattice
from gridgen.sampling.grids.chart import Chart
from gridgen.sampling.grids.embedding import Embedding
from gridgen.sampling.grids.surfaces import tabulate_surfaces
from gridgen.sampling.grids.tensor import TensorSampler
from gridgen.sampling.points import Points
from gridgen.sampling.spec import GridSamples
from gridgen.store.export import Source
from gridgen.system.model import System

_WIDTHS = {1: 8, 2: 8, 3: 6, 4: 5}
"""Nodes along each axis of a local stencil, by the number of axes; 4 beyond these."""
_LONGEST_CHEBYSHEV = 257
_LARGEST_STENCIL = 2**16
_HELD_TILES = 4


class Tensor:
    def __init__(self, source: Source, system: System, spec: GridSamples) -> None:
        self.columns, self._sampler = Columns(source), TensorSampler(spec, system, exact=False)
        axes = self._sampler.axes
        self.axes, variants = tuple(axis.name for axis in axes), source.manifest.variants
        self.nodes, self.shape = [np.sort(axis.nodes) for axis in axes], self._sampler.shape
        self.embedding: Embedding | Curved
        self.frame: Frame | Curved
        if spec.variables:
            self.embedding = self.frame = Curved(
                Chart(system, self.axes, spec.fixed, spec.variables), axes, variants
            )
            self.surfaces = self.frame.surfaces
        else:
            self.embedding = Embedding.of_samples(system, self.axes, spec.fixed, {})
            self.frame = Frame.of(self.embedding)
            self.surfaces = tabulate_surfaces(self.embedding.surfaces(system, variants).all, len(axes))
        self.takes_variables = isinstance(self.frame, Frame) or self.frame.inverse is not None
        self._width = _WIDTHS.get(sum(count > 1 for count in self.shape), 4)
        whole = [axis.spacing == "chebyshev" and axis.count <= _LONGEST_CHEBYSHEV for axis in axes]
        largest = math.prod(n if w else min(n, self._width) for n, w in zip(self.shape, whole, strict=True))
        self._whole = whole if largest <= _LARGEST_STENCIL else [False] * len(axes)
        self._edge = max(self.shape)
        while (
            self._edge > self._width
            and math.prod(map(len, self._ranges([0] * len(axes), True))) > self.columns.capacity
        ):
            self._edge = -(-self._edge // 2)
        self._tile = lru_cache(_HELD_TILES)(lambda tile: self.lattice(self._ranges(tile)))

    def interpolate(self, points: np.ndarray, low: np.ndarray | None = None) -> Block:
        """Points are complex [point, variable] or real [point, axis]."""
        if isinstance(self.frame, Curved):
            coordinates = find_places(self.frame.atlas, points, low).generators
        else:
            coordinates = (
                self.frame.coordinates(points) if np.iscomplexobj(points) else np.array(points, order="C")
            )
        result = self.columns.blank(len(points))
        if self._edge >= max(self.shape):
            self._fill(self._tile((0,) * len(self.shape)), coordinates, result)
            return result
        tiles = np.zeros((len(points), len(self.axes)), np.int64)
        for axis, nodes in enumerate(self.nodes):
            if not self._whole[axis]:
                tiles[:, axis] = (
                    np.searchsorted(nodes[1:], coordinates[:, axis]).clip(0, len(nodes) - 1) // self._edge
                )
        distinct, inverse, counts = np.unique(tiles, axis=0, return_inverse=True, return_counts=True)
        groups = np.split(np.argsort(inverse.ravel(), kind="stable"), counts.cumsum())
        for tile, which in zip(distinct.tolist(), groups, strict=False):
            part = self.columns.blank(len(which))
            self._fill(self._tile(tuple(tile)), coordinates[which], part)
            for target, array in zip(result, part, strict=True):
                target[which] = array
        return result

    def fresh_points(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Uniform in the sampler's coordinates."""
        return self.embedding.points(self.fresh_axes(count, random))

    def fresh_axes(self, count: int, random: np.random.Generator) -> np.ndarray:
        columns = []
        for axis, nodes in zip(self._sampler.axes, self.nodes, strict=True):
            share, first, last = random.random(count), nodes[0], nodes[-1]
            columns.append(
                first * (last / first) ** share if axis.scale == "log" else first + share * (last - first)
            )
        return np.stack(columns, axis=1)

    def to_variables(self, coordinates: np.ndarray, low: np.ndarray | None = None) -> Points:
        """The variables at the axes [point, axis]."""
        return Points(self.embedding.points(coordinates))

    def lattice(self, ranges: Sequence[range]) -> Lattice:
        """The nodes in some ranges of each axis, counted from its lowest."""
        axes = self._sampler.axes
        stored = [np.argsort(axis.nodes)[span] for axis, span in zip(axes, ranges, strict=True)]
        rows = self._sampler.sample_indices(np.ravel_multi_index(np.ix_(*stored), self.shape).ravel())
        samples = self.columns.read(np.where(rows < 0, rows.max(initial=0), rows))
        nodes = [each[span] for each, span in zip(self.nodes, ranges, strict=True)]
        counts = list(map(len, ranges))
        mesh = np.stack(np.meshgrid(*nodes, indexing="ij"), -1).reshape(len(rows), -1)
        described = (
            np.cumsum(counts) - counts,
            counts,
            [a.scale == "log" for a in axes],
            [self._width] * len(axes),
            self._whole,
        )
        return Lattice(
            axes=np.array(described, np.int64).T.copy(),
            nodes=np.concatenate(nodes),
            state=np.where(rows < 0, stencil.CUT, stencil.FAILED * ~samples.usable).astype(np.uint8),
            sides=sides(
                self.surfaces, self.frame.generators(mesh) if isinstance(self.frame, Curved) else mesh
            ),
            values=samples.values.view(float),
            errors=samples.errors,
        )

    def _ranges(self, tile: Sequence[int], largest: bool = False) -> list[range]:
        """A tile with all nodes that its stencils can reach, or else ranges as long as any tile has."""
        halo, spans = self._width, []
        for index, count, whole in zip(tile, self.shape, self._whole, strict=True):
            begin = 0 if whole or largest else max(0, index * self._edge - halo)
            end = count if whole else self._edge + 2 * halo if largest else (index + 1) * self._edge + halo
            spans.append(range(begin, min(count, end)))
        return spans

    def _fill(self, lattice: Lattice, coordinates: np.ndarray, out: Block) -> None:
        work = stencil.make_work(lattice)
        stencil.interpolate(
            lattice, self.surfaces, work, coordinates, out.values.view(float), out.errors, out.status
        )
