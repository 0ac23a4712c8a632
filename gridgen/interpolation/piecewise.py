"""Interpolation on an adaptive grid. Cells are fitted when a point first needs them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from gridgen.compiled.arrays import aligned
from gridgen.interpolation import series as kernels
from gridgen.interpolation.atlas import Atlas, MarginAtlas, make_atlas, make_margin_atlas
from gridgen.interpolation.cells import recorded_cells, recover_cells
from gridgen.interpolation.columns import Block, Columns
from gridgen.interpolation.fit import Fit, Tolerance, failed_fit, fit_cell
from gridgen.interpolation.frame import Frame, sides
from gridgen.interpolation.packing import LANES, Series, join, pack
from gridgen.interpolation.placing import ACROSS, Places, blank_places, find_places, place_within_margins
from gridgen.interpolation.series import POINTS, Scratch
from gridgen.point_status import Status
from gridgen.sampling.grids.adaptive import AdaptiveSpec
from gridgen.sampling.grids.domain import Domain, Limits
from gridgen.sampling.grids.margin_domain import MarginDomain
from gridgen.sampling.grids.register_code import gap, widened
from gridgen.sampling.points import Points
from gridgen.store.export import Source
from gridgen.system.model import System
from gridgen.tolerance import disagree

_CLEAR = 0.3
"""A surface stays clear of a cell if its polynomial keeps this much of its size at every node."""
_HELD_PARTS = 4


class Leaf(NamedTuple):
    fit: Fit
    sides: np.ndarray
    """[surface]: the side of all nodes, for a surface that may cut off a corner beyond them; else 0.

    Then for each axis -1 or 1 if there are no values beyond the last node at that end; else 0.
    """
    exposed: bool
    """Whether a surface passes through the cell or close by."""
    limits: Limits


class _Held(NamedTuple):
    """Replaced as a whole, so that threads need no lock."""

    slots: np.ndarray  # [leaf]: its place in the series, or -1
    series: Series


class Piecewise:
    """Points are complex [point, variable] or real [point, axis]."""

    def __init__(self, source: Source, system: System, spec: AdaptiveSpec) -> None:
        self.columns, self.nodes = Columns(source), spec.nodes_per_axis
        self.domain: Domain | MarginDomain
        if source.manifest.format == 1:
            self.spec, self.domain = spec.in_format_1(), spec.margin_domain(system)
            self.tree, self.leaves, self.first_rows = recover_cells(source, self.domain, self.nodes)
        else:
            self.spec, self.domain = spec, spec.domain(system)
            self.tree, self.leaves, self.first_rows = recorded_cells(source, self.domain, self.nodes)
        self.axes, self.margin = self.domain.axes, self.domain.margin
        self.round = source.manifest.round
        self.size = self.nodes ** len(self.axes)
        self.surfaces, self._loose = self.domain.loose_surfaces(source.manifest.variants)
        self._capacity = max(1, _HELD_PARTS * self.columns.capacity // self.size)
        self._held = _Held(np.full(len(self.leaves), -1), self._placeholder())

    @cached_property
    def atlas(self) -> Atlas | MarginAtlas:
        if isinstance(domain := self.domain, MarginDomain):
            return make_margin_atlas(domain)
        return make_atlas(domain.chart, domain.inverse, domain.patches, self.surfaces.power.shape[1])

    @cached_property
    def frame(self) -> Frame:
        """In format 1, the way from the variables to the axes."""
        assert isinstance(self.domain, MarginDomain)
        return Frame.of(self.domain.embedding)

    @property
    def takes_variables(self) -> bool:
        """Whether there is a formula for the axes in terms of the variables."""
        return isinstance(self.domain, MarginDomain) or self.domain.inverse is not None

    def interpolate(self, points: np.ndarray, low: np.ndarray | None = None) -> Block:
        places = self._places(points, low)
        found = self._at(places.patches[0], places.unit[0], places.generators)
        if (rows := np.flatnonzero(places.twins)).size:
            own = Block(*(array[rows] for array in found))
            twin = self._at(places.patches[1, rows], places.unit[1, rows], places.generators[rows])
            for target, array in zip(
                found, _with_twins(own, twin, places.twins[rows] == ACROSS), strict=True
            ):
                target[rows] = array
        return found

    def _places(self, points: np.ndarray, low: np.ndarray | None = None) -> Places:
        if isinstance(atlas := self.atlas, Atlas):
            return find_places(atlas, points, low)
        axes = (
            self.frame.coordinates(points) if np.iscomplexobj(points) else np.array(points, float, order="C")
        )
        found = blank_places(len(axes), len(self.axes), 0)._replace(generators=axes)
        place_within_margins(
            atlas._replace(registers=atlas.registers.copy()), axes, found.patches[0], found.unit[0]
        )
        return found

    def _at(self, cells: np.ndarray, local: np.ndarray, coordinates: np.ndarray) -> Block:
        """The values at some patches and the coordinates in them, which are overwritten."""
        kernels.locate(self.tree, cells, local)
        held = self._held
        if len(held.series.status) > len(self.leaves):
            return self._evaluate(held, coordinates, cells, local)
        needed = np.unique(cells[cells >= 0])
        if len(needed) <= self._capacity:
            return self._evaluate(self._holding(needed), coordinates, cells, local)
        result, parts = self.columns.blank(len(cells)), np.searchsorted(needed, cells) // self._capacity
        for part in np.unique(parts):
            which = np.flatnonzero(parts == part)
            held = self._holding(needed[part * self._capacity :][: self._capacity])
            found = self._evaluate(held, coordinates[which], cells[which], local[which])
            for target, array in zip(result, found, strict=True):
                target[which] = array
        return result

    def fresh_points(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Uniform along each axis, given the earlier ones."""
        return self.to_variables(self.fresh_axes(count, random)).high

    def fresh_axes(self, count: int, random: np.random.Generator) -> np.ndarray:
        return self.at_fractions(random.random((len(self.axes), count)).T)

    def at_fractions(self, fractions: np.ndarray) -> np.ndarray:
        """The axes [point, axis] at these fractions of each range, given the earlier axes."""
        return self.domain.at_fractions(fractions)

    def ends(self, axis: int, coordinates: np.ndarray) -> np.ndarray:
        """[(lower, upper), point] of an axis's range, given the earlier axes in [point, axis]."""
        return self.domain.ends(axis, widened(np.asarray(coordinates, float)))[..., 0]

    def within(self, index: int, fractions: np.ndarray) -> np.ndarray:
        """The axes [point, axis] at these fractions of the way across a leaf."""
        return self._within(index, fractions)[..., 0].copy()

    def _within(self, index: int, fractions: np.ndarray) -> np.ndarray:
        cell = self.leaves[index]
        return self.domain.coordinates(self.domain.patches[cell.patch], cell.at(fractions))

    def extent(self, index: int) -> np.ndarray:
        """[axis, (least, greatest)] of a leaf."""
        mesh = self.within(index, np.array(list(product((0, 0.25, 0.5, 0.75, 1), repeat=len(self.axes)))))
        return np.stack([np.nanmin(mesh, axis=0), np.nanmax(mesh, axis=0)], axis=1)

    def share(self, index: int) -> float:
        """The part of the domain that a leaf takes, in fractions of each range at the leaf's centre."""
        share = 1.0
        for axis, step in enumerate(np.eye(len(self.axes))):
            across = self._within(index, 0.5 + np.outer([-0.5, 0.5], step))
            lower, upper = self.domain.ends(axis, across[:1])[:, 0]
            share *= float(gap(across[1, axis], across[0, axis]) / gap(upper, lower))
        return share

    def to_variables(self, coordinates: np.ndarray, low: np.ndarray | None = None) -> Points:
        """The variables at the axes [point, axis]. A root that rounding made imaginary on an edge is zero."""
        given = widened(coordinates) if low is None else np.stack([coordinates, low], axis=-1)
        found = self.domain.points(given)
        if (
            isinstance(self.domain, Domain)
            and (rows := np.flatnonzero(np.isnan(found.high).any(axis=1))).size
        ):
            rows = rows[self._places(coordinates[rows]).patches[0] >= 0]
            for target, array in zip(found, self.domain.chart.points(given[rows], lenient=True), strict=True):
                target[rows] = array  # type: ignore[index]
        return found

    def cells_at(self, coordinates: np.ndarray) -> np.ndarray:
        """The leaf at each of the coordinates [point, axis], or a negative number."""
        places = self._places(np.asarray(coordinates, float))
        kernels.locate(self.tree, places.patches[0], places.unit[0])
        return places.patches[0]

    def fitted(self, indices: Sequence[int]) -> Iterator[Leaf]:
        """Some leaves in turn. Their samples are read in large parts, which is much faster."""
        step = max(1, self.columns.capacity // self.size // _HELD_PARTS)
        for start in range(0, len(indices), step):
            part = list(indices[start : start + step])
            samples = self.columns.read((self.first_rows[part, None] + np.arange(self.size)).ravel())
            for k, index in enumerate(part):
                yield self._fit(index, Block(*(array[k * self.size :][: self.size] for array in samples)))

    def _fit(self, index: int, samples: Block) -> Leaf:
        cell, domain = self.leaves[index], self.domain
        limits = domain.limits(cell, self.nodes)
        crossed = near = loose = self._loose[cell.patch]
        guards = np.zeros(len(loose), np.int8)
        if loose.any():
            generators = domain.generators(
                domain.coordinates(domain.patches[cell.patch], cell.nodes(self.nodes))
            )
            signs, sizes = sides(self.surfaces, generators), np.abs(self.surfaces.relative(generators)[0])
            crossed = loose & (signs != signs[0]).any(axis=0)
            near = loose & (sizes.min(axis=0) < _CLEAR * sizes.max(axis=0))
            guards[:] = np.where(near & ~crossed, signs[0], 0)
        tolerance = Tolerance(self.spec.rtol, self.spec.atol or 0.0)
        if self.spec.atol is None:
            tolerance = tolerance._replace(
                sizes=np.maximum(self.columns.typical, self.columns.sizes(samples).max(axis=0))
            )
        fit = fit_cell(samples, limits, self.nodes, tolerance, bool(crossed.any()))
        ends = [(axis in fit.undecided) * (-1 if x == -np.inf else 1) for axis, x in enumerate(cell.lower)]
        return Leaf(fit, np.append(guards, ends).astype(np.int8), bool((near | crossed).any()), limits)

    def series(self, leaves: np.ndarray) -> list[Series]:
        return [pack(leaf.fit, leaf.sides, self.columns.known) for leaf in self.fitted(leaves.tolist())]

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
        fit = failed_fit(self.columns.count, [])
        return pack(fit, np.zeros(self._loose.shape[1] + len(self.axes), np.int8), self.columns.known)

    def _evaluate(self, held: _Held, coordinates: np.ndarray, cells: np.ndarray, local: np.ndarray) -> Block:
        shape = len(cells), self.columns.count
        found = Block(np.empty(shape, complex), np.empty(shape), np.empty(len(cells), np.uint8))
        reach = np.cos(np.pi / (2 * self.nodes))
        kernels.screen(held.series, self.surfaces, held.slots, coordinates, local, reach, cells, found.status)
        keys = cells.astype(np.int16) if len(held.series.status) < 2**15 else cells  # for a radix sort
        sums = np.empty((POINTS, 2 * shape[1] + LANES))
        scratch = Scratch(np.empty((self.nodes, POINTS)), np.empty((self.size, POINTS)), sums)
        order = keys.argsort(kind="stable")
        kernels.evaluate(held.series, cells, order, local, scratch, found.values.view(float), found.errors)
        return found


def _with_twins(own: Block, twin: Block, across: np.ndarray) -> Block:
    """Errors that cover the distance to each point's twin. What jumps on an edge has no value."""
    distance, status = np.abs(own.values - twin.values), np.maximum(own.status, twin.status)
    jumps = across[:, None] & disagree(distance, own.errors + twin.errors)
    status[jumps.any(axis=1)] = np.maximum(status[jumps.any(axis=1)], Status.SINGULAR)
    errors = np.where(jumps, np.nan, own.errors + 2 * distance)
    return Block(np.where(np.isnan(errors), complex(np.nan, np.nan), own.values), errors, status)
