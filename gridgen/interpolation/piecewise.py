"""Interpolation on an adaptive grid. Cells are fitted when a point first needs them."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from gridgen.compiled.arrays import aligned
from gridgen.interpolation import series as kernels
from gridgen.interpolation.cells import recover_cells
from gridgen.interpolation.columns import Block, Columns
from gridgen.interpolation.fit import Fit, fit_cell
from gridgen.interpolation.frame import Frame, sides, varied_surfaces
from gridgen.interpolation.packing import LANES, Series, join, pack
from gridgen.interpolation.series import POINTS, Atlas, Scratch
from gridgen.point_status import Status
from gridgen.sampling.grids.adaptive import AdaptiveSpec
from gridgen.sampling.grids.surfaces import tabulate_surfaces
from gridgen.store.export import Source
from gridgen.system.model import System

_CLEAR = 0.3
"""A surface stays clear of a cell if its polynomial keeps this much of its size at every node."""
_HELD_PARTS = 4


class Leaf(NamedTuple):
    fit: Fit
    sides: np.ndarray
    """[surface]: the side of all nodes, for a surface that may cut off a corner beyond them; else 0."""
    exposed: bool
    """Whether a surface passes through the cell or close by."""
    finest: np.ndarray
    """[axis]: the width below which rounding would blur the nodes of the cell's halves."""


class _Held(NamedTuple):
    """Replaced as a whole, so that threads need no lock."""

    slots: np.ndarray  # [leaf]: its place in the series, or -1
    series: Series


class Piecewise:
    def __init__(self, source: Source, system: System, spec: AdaptiveSpec) -> None:
        self.spec, self.columns, self._table = spec, Columns(source), source.results
        self.domain = domain = spec.domain(system)
        self.embedding, self.frame = domain.embedding, Frame.of(domain.embedding)
        self.nodes, self.margin = spec.nodes_per_axis, spec.margin
        self.round = 1 + sum(addition.source == "refinement" for addition in source.manifest.additions)
        self.size = self.nodes ** len(domain.axes)
        tree, self.leaves, self._first_rows = recover_cells(source, domain, self.nodes)
        patches = np.array([patch[:3] for patch in domain.patches], np.int64).transpose(0, 2, 1).copy()
        self.atlas = Atlas(domain.program, patches, np.array([domain.span(g) for g in range(4)]), tree)
        own, varied = (
            domain.surfaces.all,
            varied_surfaces(system, self.embedding, source.manifest.variants).all,
        )
        settled = [[s for i, s in enumerate(own) if i not in patch.loose] for patch in domain.patches]
        loose = [surface for surface in varied if any(surface not in each for each in settled)]
        self._loose = np.array([[surface not in each for surface in loose] for each in settled], bool)
        self.surfaces = tabulate_surfaces(loose, len(domain.axes))
        self._capacity = max(1, _HELD_PARTS * self.columns.capacity // self.size)
        self._held = _Held(np.full(len(self.leaves), -1), self._placeholder())

    def interpolate(self, points: np.ndarray) -> Block:
        coordinates = self.frame.coordinates(points)
        cells, local = np.empty(len(points), np.int64), np.empty_like(coordinates)
        kernels.locate(self.atlas, coordinates, self.atlas.program.registers.copy(), cells, local)
        held = self._held
        if len(held.series.status) > len(self.leaves):
            return self._evaluate(held, coordinates, cells, local)
        needed = np.unique(cells[cells >= 0])
        if len(needed) <= self._capacity:
            return self._evaluate(self._holding(needed), coordinates, cells, local)
        result, parts = self.columns.blank(len(points)), np.searchsorted(needed, cells) // self._capacity
        for part in np.unique(parts):
            which = np.flatnonzero(parts == part)
            held = self._holding(needed[part * self._capacity :][: self._capacity])
            found = self._evaluate(held, coordinates[which], cells[which], local[which])
            for target, array in zip(result, found, strict=True):
                target[which] = array
        return result

    def fresh_points(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Uniform along each axis, given the earlier ones."""
        return self.embedding.points(self.at_fractions(random.random((len(self.domain.axes), count)).T))

    def at_fractions(self, fractions: np.ndarray) -> np.ndarray:
        """The axes [point, axis] at these fractions of each range, given the earlier axes."""
        found, first, last = np.zeros(fractions.shape), self.domain.patches[0], self.domain.patches[-1]
        for axis, edges in enumerate(zip(first.lower, last.upper, strict=True)):
            lower, upper = self.domain.program.run(found)[list(edges)]
            found[:, axis] = lower + (upper - lower) * fractions[:, axis]
        return found

    def within(self, index: int, fractions: np.ndarray) -> np.ndarray:
        """The axes [point, axis] at these fractions of the way across a leaf."""
        cell = self.leaves[index]
        unit = np.array(cell.lower) + np.subtract(cell.upper, cell.lower) * fractions
        return self.domain.coordinates(self.domain.patches[cell.patch], unit)

    def extent(self, index: int) -> np.ndarray:
        """[axis, (least, greatest)] of a leaf."""
        mesh = self.within(
            index, np.array(list(product((0, 0.25, 0.5, 0.75, 1), repeat=len(self.domain.axes))))
        )
        return np.stack([np.nanmin(mesh, axis=0), np.nanmax(mesh, axis=0)], axis=1)

    def share(self, index: int) -> float:
        """The part of the domain that a leaf takes, in fractions of each range at the leaf's centre."""
        axes, share = len(self.domain.axes), 1.0
        first, last = self.domain.patches[0], self.domain.patches[-1]
        for axis in range(axes):
            ends = self.within(index, 0.5 + np.outer([-0.5, 0.5], np.eye(axes)[axis]))
            lower, upper = self.domain.program.run(ends[:1])[[first.lower[axis], last.upper[axis]], 0]
            share *= (ends[1, axis] - ends[0, axis]) / (upper - lower)
        return float(share)

    def to_axes(self, points: np.ndarray) -> np.ndarray:
        """The axes [point, axis] of complex points [point, variable]; NaN where none lead."""
        return self.frame.coordinates(points)

    def cells_at(self, coordinates: np.ndarray) -> np.ndarray:
        """The leaf at each of the coordinates [point, axis], or a negative number."""
        coordinates = np.ascontiguousarray(coordinates, float)
        cells, local = np.empty(len(coordinates), np.int64), np.empty_like(coordinates)
        kernels.locate(self.atlas, coordinates, self.atlas.program.registers.copy(), cells, local)
        return cells

    def leaf(self, index: int) -> Leaf:
        cell, rows = self.leaves[index], self._first_rows[index] + np.arange(self.size)
        samples, patch = self.columns.read(rows), self.domain.patches[cell.patch]
        coordinates = self.domain.coordinates(patch, cell.nodes(self.nodes))
        rounding = self.domain.unit(patch, coordinates)[1].max(axis=0)
        blur = 2 * rounding / np.subtract(cell.upper, cell.lower)
        signs, sizes = sides(self.surfaces, coordinates), np.abs(self.surfaces.relative(coordinates)[0])
        crossed = self._loose[cell.patch] & (signs != signs[0]).any(axis=0)
        near = self._loose[cell.patch] & (sizes.min(axis=0) < _CLEAR * sizes.max(axis=0))
        fit = fit_cell(samples, blur, self.nodes, (self.spec.rtol, self.spec.atol), bool(crossed.any()))
        guards = np.where(near & ~crossed, signs[0], 0).astype(np.int8)
        return Leaf(fit, guards, bool((near | crossed).any()), 1000 * rounding)

    def series(self, leaves: np.ndarray) -> list[Series]:
        return [pack(leaf.fit, leaf.sides, self.columns.known) for leaf in map(self.leaf, leaves)]

    def _holding(self, needed: np.ndarray) -> _Held:
        """The series held so far, with those that are needed; all of them if the grid is small."""
        slots, series = held = self._held
        if (slots[needed] >= 0).all():
            return held
        if len(self.leaves) * self.size <= self.columns.capacity:
            needed = np.arange(len(self.leaves))
        if len(series.status) + np.count_nonzero(slots[needed] < 0) > self._capacity + 1:
            slots, series = np.full(len(self.leaves), -1), self._placeholder()
        new, slots = needed[slots[needed] < 0], slots.copy()
        slots[new] = len(series.status) + np.arange(len(new))
        series = join([series, *self.series(new)])
        coefficient = aligned(series.coefficient.size).reshape(series.coefficient.shape)
        coefficient[:] = series.coefficient
        self._held = held = _Held(slots, series._replace(coefficient=coefficient))
        return held

    def _placeholder(self) -> Series:
        """A series of one cell without values, which gives the arrays their types."""
        zeros = np.zeros(self.columns.count)
        fit = Fit(Status.FAILED_SAMPLES, np.zeros((1, len(zeros)), complex), zeros, zeros, [], zeros)
        return pack(fit, np.zeros(self._loose.shape[1], np.int8), self.columns.known)

    def _evaluate(self, held: _Held, coordinates: np.ndarray, cells: np.ndarray, local: np.ndarray) -> Block:
        shape = len(cells), self.columns.count
        found = Block(np.empty(shape, complex), np.empty(shape), np.empty(len(cells), np.uint8))
        kernels.screen(held.series, self.surfaces, held.slots, coordinates, cells, found.status)
        keys = cells.astype(np.int16) if len(held.series.status) < 2**15 else cells  # for a radix sort
        sums = np.empty((POINTS, 2 * shape[1] + LANES))
        scratch = Scratch(np.empty((self.nodes, POINTS)), np.empty((self.size, POINTS)), sums)
        order = keys.argsort(kind="stable")
        kernels.evaluate(held.series, cells, order, local, scratch, found.values.view(float), found.errors)
        return found
