"""The domain of a grid in its own axes, and the places in it where other coordinates have given values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gridgen.errors import InputError
from gridgen.interpolation.grid import Grid
from gridgen.interpolation.piecewise import Piecewise
from gridgen.interpolation.tensor import Tensor

_PILOT = 16_384
_MOST_STEPS = 30
_DIFFERENCE = 1e-7
"""The step of a numerical derivative, as a share of an axis' extent."""
_INDEPENDENT = 1e-5
"""A coordinate adds a direction if it changes by this share of its extent while the others stay fixed."""
_RELATIVE, _ABSOLUTE = 1e-10, 1e-13
"""A coordinate has its value within these shares of that value and of its extent."""


class Space:
    """A *place* is a row of values of the ``axes``. A *coordinate* is an axis, or a part of a variable.

    ``ends`` gives the range of an axis at some places, from their earlier axes.
    """

    def __init__(
        self,
        axes: Sequence[str],
        variables: Sequence[str],
        points: Callable[[np.ndarray], np.ndarray],
        ends: Callable[[int, np.ndarray], Any],
        samples: np.ndarray,
    ) -> None:
        self.axes, self.variables, self.points, self._ends = tuple(axes), variables, points, ends
        self.samples = samples
        """Some places that are spread as the samples are."""
        self.nodes: dict[str, np.ndarray] = {}
        """Those of each axis of a tensor grid."""
        self.constant_axes: dict[str, float] = {}
        """The axes of a tensor grid that have a single node. They are not among the ``axes``."""
        self.is_scattered = False

    @cached_property
    def pilot(self) -> np.ndarray:
        """Places all over the domain. Many of them are near its edges, and some are on them."""
        random, places = np.random.default_rng(0), np.zeros((_PILOT, len(self.axes)))
        for axis in range(len(self.axes)):
            kind, share, end = random.random((3, _PILOT))
            share = np.select([kind < 0.1, kind < 0.4], [0.0, 1e-6**share], share)
            lower, upper = self._ends(axis, places)
            places[:, axis] = np.where(
                end < 0.5, lower + share * (upper - lower), upper - share * (upper - lower)
            )
        return places[np.isfinite(self.points(np.nan_to_num(places))).all(axis=1) & self.contains(places)]

    def by_name(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """The values of all the grid's axes."""
        constants = {name: np.full(len(places), x) for name, x in self.constant_axes.items()}
        return dict(zip(self.axes, places.T, strict=True)) | constants

    def read(self, names: Sequence[str], places: np.ndarray) -> np.ndarray:
        """The coordinates with these names, as the array [place, name]."""
        columns = self.by_name(places)
        if not columns.keys() >= set(names):
            parts = zip(self.variables, self.points(places).T, strict=True)
            for name, x in parts:
                columns = {name: x.real, f"{name}_re": x.real, f"{name}_im": x.imag} | columns
        return np.array([columns[name] for name in names]).reshape(len(names), len(places)).T

    def extents(self, names: Sequence[str]) -> np.ndarray:
        return np.asarray(np.ptp(self.read(names, self.pilot), axis=0))

    def directions(self, names: Sequence[str]) -> int:
        """How many of these coordinates are independent of each other."""
        places = self.pilot[:64]
        slopes = np.nan_to_num(self._slopes(names, places, range(len(self.axes))))
        return int(np.median(np.linalg.matrix_rank(slopes, _INDEPENDENT))) if names else 0

    def contains(self, places: np.ndarray) -> np.ndarray:
        inside = np.ones(len(places), bool)
        for axis, x in enumerate(places.T):
            lower, upper = self._ends(axis, places)
            inside &= (lower <= x) & (x <= upper)
        return inside

    def solve(self, wanted: Mapping[str, Any], starts: np.ndarray) -> np.ndarray:
        """The places near ``starts`` whose coordinates are as ``wanted``; NaN where the domain has none.

        Axes are simply set. For variables, Newton's method moves the other axes as little as it can.
        """
        places, names = starts.copy(), [name for name in wanted if name not in self.axes]
        free = [axis for axis, name in enumerate(self.axes) if name not in wanted]
        for name in wanted.keys() & self.axes:
            places[:, self.axes.index(name)] = wanted[name]
        found = np.ones(len(places), bool)
        if names:
            targets = np.stack([np.broadcast_to(wanted[name], len(places)) for name in names], axis=1)
            found = self._newton(names, targets, places, free)
        return np.where((found & self.contains(places))[:, None], places, np.nan)

    def _newton(
        self, names: list[str], targets: np.ndarray, places: np.ndarray, free: list[int]
    ) -> np.ndarray:
        """Move the ``free`` axes of the places within the domain, and tell which places have arrived."""
        extents, widths = self.extents(names), self.extents(self.axes)[free]
        found, active, before = np.zeros(len(places), bool), np.arange(len(places)), np.inf
        for step in range(_MOST_STEPS):
            misses = targets[active] - self.read(names, places[active])
            found[active] = (abs(misses) <= _RELATIVE * abs(targets[active]) + _ABSOLUTE * extents).all(
                axis=1
            )
            misses /= np.where(extents > 0, extents, np.inf)
            distance = np.abs(misses).sum(axis=1)
            # A place that has stopped coming nearer is held back by an edge of the domain.
            going = ~found[active] & (distance < (np.inf if step < 4 else 0.9 * before))
            active, misses, before = active[going], misses[going], distance[going]
            if not (active.size and free):
                break
            moved = places[active]
            slopes = np.nan_to_num(self._slopes(names, moved, free))
            gram = slopes @ slopes.transpose(0, 2, 1)
            gram += np.eye(len(names)) * (1e-12 * gram + 1e-100)
            moved[:, free] += widths * (np.linalg.solve(gram, misses[..., None]) * slopes).sum(axis=1)
            for axis in free:
                moved[:, axis] = np.clip(moved[:, axis], *self._ends(axis, moved))
            places[active] = moved
        return found

    def _slopes(self, names: Sequence[str], places: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        """The derivatives [place, name, axis], with each coordinate in units of its extent."""
        extents, widths, here = self.extents(names), self.extents(self.axes), self.read(names, places)
        columns = []
        for axis in axes:
            inwards = np.where(2 * places[:, axis] < sum(self._ends(axis, places)), _DIFFERENCE, -_DIFFERENCE)
            shifted = places.copy()
            shifted[:, axis] += inwards * widths[axis]
            columns.append((self.read(names, shifted) - here) / inwards[:, None])
        return np.stack(columns, axis=2) / np.where(extents > 0, extents, np.inf)[:, None]


def space_of(grid: Grid) -> Space:
    interpolator = grid.interpolator
    if isinstance(interpolator, Piecewise):
        return _adaptive_space(grid, interpolator)
    return _tensor_space(grid, interpolator) if isinstance(interpolator, Tensor) else _scattered_space(grid)


def _adaptive_space(grid: Grid, interpolator: Piecewise) -> Space:
    """Its ``samples`` are the centres of the cells, in their order."""
    if not interpolator.leaves:
        raise nothing_computed(grid)
    middle = np.full((1, len(grid.axes)), 0.5)
    centres = np.concatenate([interpolator.within(cell, middle) for cell in range(len(interpolator.leaves))])

    return Space(
        grid.axes, grid.variables, lambda x: interpolator.to_variables(x).high, interpolator.ends, centres
    )


def _tensor_space(grid: Grid, interpolator: Tensor) -> Space:
    every = dict(zip(grid.axes, interpolator.nodes, strict=True))
    nodes = {name: each for name, each in every.items() if len(each) > 1}
    if not nodes:
        raise _single_point(grid)
    ends = [each[[0, -1]] for each in nodes.values()]

    def points(places: np.ndarray) -> np.ndarray:
        whole = np.tile([each[0] for each in every.values()], (len(places), 1))
        whole[:, [name in nodes for name in every]] = places
        return interpolator.to_variables(whole).high

    samples = np.stack([np.quantile(each, np.linspace(0, 1, 101)) for each in nodes.values()], axis=1)
    space = Space(list(nodes), grid.variables, points, lambda axis, _: ends[axis], samples)
    space.nodes = nodes
    space.constant_axes = {name: float(each[0]) for name, each in every.items() if name not in nodes}
    return space


def _scattered_space(grid: Grid) -> Space:
    """The axes are the first independent parts of the variables. The others are fixed, or linear in these."""
    stored = np.asarray(grid.points[:: len(grid) // _PILOT + 1])
    parts = np.ascontiguousarray(stored[np.isfinite(stored).all(axis=1)]).view(float)
    if not len(parts):
        raise nothing_computed(grid)
    offsets, widths = parts - parts[0], np.ptp(parts, axis=0)
    chosen: list[int] = []
    for part in np.flatnonzero(widths > _ABSOLUTE * np.abs(parts).max(axis=0)).tolist():
        scaled = offsets[:, [*chosen, part]] / widths[[*chosen, part]]
        chosen += [part] * int(np.linalg.matrix_rank(scaled, rtol=_RELATIVE) > len(chosen))
    if not chosen:
        raise _single_point(grid)
    slopes = np.linalg.lstsq(offsets[:, chosen] / widths[chosen], offsets)[0] / widths[chosen, None]

    def points(places: np.ndarray) -> np.ndarray:
        whole = parts[0] + (places - parts[0, chosen]) @ slopes
        whole[:, chosen] = places
        return np.asarray(whole.view(complex))

    names = [grid.variables[part // 2] + "_im" * (part % 2) for part in chosen]
    ends = [(x.min(), x.max()) for x in parts[:, chosen].T]
    space = Space(names, grid.variables, points, lambda axis, _: ends[axis], parts[:, chosen])
    space.is_scattered = True
    return space


def nothing_computed(grid: Grid) -> InputError:
    return InputError(f"{grid.store.location}: no point is computed yet. Run 'gridgen resume'.")


def _single_point(grid: Grid) -> InputError:
    return InputError(f"{grid.store.location}: all samples are one point. Add --samples to draw that.")
