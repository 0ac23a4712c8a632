"""How well a grid interpolates: its relative digits, the cells that miss their tolerance, and its holes.

Digits follow from the interpolation's own errors, without any transport, so a hold-out usually finds more.
No absolute tolerance enters them, and so they are the same in any units.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gridgen.interpolation.columns import Block, Columns
from gridgen.interpolation.findings import Quality, Region, Span
from gridgen.interpolation.grid import Grid
from gridgen.interpolation.piecewise import Leaf, Piecewise
from gridgen.interpolation.regions import Box, merged, ranges_of
from gridgen.interpolation.tensor import Tensor
from gridgen.point_status import Status
from gridgen.sampling.grids.cell import node_fractions
from gridgen.sampling.grids.register_code import widened
from gridgen.tolerance import disagree

PROBES = 2000
_MOST_DIGITS = 16
_WITNESSES = 64
"""So many samples, spread over the grid, tell the coefficients that vanish everywhere from the others."""
_SHORTFALL = 10.0
"""A cell is short if atol lets its errors exceed rtol by this factor, which is about their safety margin."""
_SPOTS = (np.outer(np.arange(5), [1, 2, 3, 4]) + 2) % 5 / 5 + 0.1
"""[point, axis]: where a cell's digits are looked at, as fractions of it. No two share a coordinate."""


class Probes(NamedTuple):
    """The interpolation at random points."""

    points: np.ndarray
    places: np.ndarray
    """The same points as [point, axis]."""
    status: np.ndarray
    digits: np.ndarray
    """Those of each point's worst coefficient, or NaN if it has no values."""
    weakest: np.ndarray
    """The column of that coefficient."""


class CellTable(NamedTuple):
    """A row for each of the ``leaves`` of an adaptive grid."""

    status: np.ndarray
    digits: np.ndarray
    """Those of the worst coefficient at any of a few points of the cell, or NaN in a hole."""
    missed: np.ndarray
    """Whether the cell has values, but misses the tolerance or is short."""
    short: np.ndarray
    """Whether it meets the tolerance only through atol."""
    holes: np.ndarray
    ranges: np.ndarray
    """[cell, axis, (least, greatest)]"""
    open_ends: np.ndarray
    """[cell, axis]: -1 or 1 where a cell has no values between its first or last node and the edge."""


def assess(grid: Grid, leaves: Sequence[Leaf] | None = None) -> Quality | None:
    """The quality of an adaptive or a tensor grid, or None for other samples.

    It reads all the results of an adaptive grid, unless the caller has its fitted ``leaves`` already.
    """
    method = grid.interpolator
    if not isinstance(method, Piecewise | Tensor):
        return None
    probes = probe(grid)
    valued = np.isfinite(probes.digits)
    quality = Quality(
        points=len(grid),
        digits=_quantiles(probes.digits[valued]),
        weakest=_label(grid, int(np.bincount(probes.weakest[valued]).argmax())) if valued.any() else None,
        probes=len(valued),
        probes_without_values=int((~valued).sum()),
    )
    if isinstance(method, Piecewise):
        _add_cells(quality, method, assess_cells(grid, leaves), probes)
        quality.ranges = _domain_ranges(grid, method)
    return quality


def probe(grid: Grid, count: int = PROBES) -> Probes:
    """Interpolate an adaptive or a tensor grid at points that are uniform along each axis."""
    method, random = grid.interpolator, np.random.default_rng(0)
    assert isinstance(method, Piecewise | Tensor)
    places = method.fresh_axes(count, random)
    parts = [
        (found.status, _digits(found, relative), relative.argmax(axis=1))
        for found, relative in _relative_errors(grid, places)
    ]
    points = grid.to_variables(dict(zip(grid.axes, places.T, strict=True)))
    return Probes(points, places, *map(np.concatenate, zip(*parts, strict=True)))


def assess_cells(grid: Grid, leaves: Sequence[Leaf] | None = None) -> CellTable:
    method = grid.interpolator
    assert isinstance(method, Piecewise)
    indices, rtol, atol = range(len(method.leaves)), method.spec.rtol, method.spec.atol or 0.0
    status, spots = np.empty(len(indices), np.uint8), _SPOTS[:, : len(grid.axes)]
    open_ends = np.empty((len(indices), len(grid.axes)), np.int8)
    for index, leaf in enumerate(leaves or method.fitted(indices)):
        status[index], open_ends[index] = leaf.fit.status, leaf.sides[-len(grid.axes) :]
    places = np.array([method.within(index, spots) for index in indices]).reshape(-1, len(grid.axes))
    digits, excused = [np.zeros(0)], [np.zeros(0, bool)]
    for found, relative in _relative_errors(grid, places):
        digits.append(_digits(found, relative))
        ruled = _SHORTFALL * rtol * np.abs(found.values) < atol
        excused.append((ruled & (relative > _SHORTFALL * rtol)).any(axis=1))
    fewest = np.fmin.reduce(np.concatenate(digits).reshape(-1, len(spots)), axis=1)
    short = (status == Status.OK) & (np.concatenate(excused).reshape(-1, len(spots)).mean(axis=1) > 0.5)
    holes, missed = status > Status.SINGULAR, short | (status == Status.TOLERANCE_MISSED)
    ranges = np.array([method.extent(index) for index in indices])
    return CellTable(status, np.where(holes, np.nan, fewest), missed, short, holes, ranges, open_ends)


def _relative_errors(grid: Grid, places: np.ndarray) -> Iterator[tuple[Block, np.ndarray]]:
    """The interpolation at the axes [point, axis], in batches, and each error over the size of its value.

    That is 0 for a coefficient that has no value, or that vanishes everywhere.
    """
    columns = grid.interpolator.columns
    counted = _nonzero(columns, len(grid))
    for start in range(0, len(places), columns.capacity):
        batch = places[start : start + columns.capacity]
        found = columns.of_result(grid.interpolate(dict(zip(grid.axes, batch.T, strict=True))))
        with np.errstate(all="ignore"):
            relative = np.where(counted & (found.errors > 0), found.errors / np.abs(found.values), 0)
        yield found, relative


def _add_cells(quality: Quality, method: Piecewise, cells: CellTable, probes: Probes) -> None:
    axes, hit = list(method.spec.axes), method.cells_at(probes.places)
    np.fmin.at(cells.digits, hit[hit >= 0], probes.digits[hit >= 0])
    if (worst := quality.digits["worst"]) is not None:
        quality.digits["worst"] = _floored(np.fmin.reduce(cells.digits[cells.missed], initial=worst))
    ends = method.at_fractions(_lattice(len(axes))).T.reshape(len(axes), *[3] * len(axes))
    curved = [any(np.ptp(ends[axis], earlier).any() for earlier in range(axis)) for axis in range(len(axes))]

    def regions(chosen: np.ndarray, *others: Box) -> list[Region]:
        boxes = [_cell_box(method, cells, int(index)) for index in np.flatnonzero(chosen)]
        return merged([*boxes, *others], axes, curved)

    quality.rtol, quality.atol, quality.rounds = method.spec.rtol, method.spec.atol, method.round
    strips = list(_margins(method))
    quality.margin, quality.cells = method.margin if strips else 0.0, len(cells.status)
    missed = cells.missed & ~cells.short
    gaps = _gaps(method, probes, np.isin(hit, np.flatnonzero(cells.holes)))
    quality.cells_missed, quality.missed = int(missed.sum()), regions(missed)
    quality.cells_short, quality.short = int(cells.short.sum()), regions(cells.short)
    quality.cells_without_values = int(cells.holes.sum())
    quality.holes = regions(cells.holes, *strips, *_open_ends(method, cells), *gaps)
    quality.divergent = regions(cells.status == Status.SINGULAR)


def _domain_ranges(grid: Grid, method: Piecewise) -> dict[str, Span]:
    steps = np.linspace(0, 1, 1 + 2 * round(PROBES ** (1 / len(grid.axes)) / 2))
    places = method.at_fractions(np.array(list(itertools.product(steps, repeat=len(grid.axes)))))
    points = grid.to_variables(dict(zip(grid.axes, places.T, strict=True)))
    return ranges_of(grid.axes, [places]) | ranges_of(grid.variables, [points])


def _cell_box(method: Piecewise, cells: CellTable, index: int) -> Box:
    fractions = _fraction_bounds(method, method.within(index, _lattice(len(method.axes))))
    digits = math.nan if cells.status[index] == Status.SINGULAR else _floored(cells.digits[index])
    return Box(cells.ranges[index], fractions, float(np.nan_to_num(method.share(index))), 1, digits)


def _open_ends(method: Piecewise, cells: CellTable) -> Iterator[Box]:
    """The slivers that are left where refinement stopped before it knew the limit at an edge."""
    depth = node_fractions(method.nodes)[0]
    for index, axis in np.argwhere(cells.open_ends * ~cells.holes[:, None]).tolist():
        shares = _lattice(len(method.axes))
        shares[:, axis] = np.abs((cells.open_ends[index, axis] > 0) - depth * shares[:, axis].round(1))
        places = method.within(index, shares)
        share = float(np.nan_to_num(method.share(index))) * depth**2  # Such a cell is spaced by a root.
        yield Box(_bounds(places), _fraction_bounds(method, places), share, 0, math.nan)


def _gaps(method: Piecewise, probes: Probes, explained: np.ndarray) -> Iterator[Box]:
    """The other random points without values: in a corner that a surface cuts off, or not computed yet."""
    places = probes.places[np.isnan(probes.digits) & ~explained]
    for place, fractions in zip(places, np.nan_to_num(_fractions(method, places)), strict=True):
        yield Box(_bounds(place[None]), _bounds(fractions[None]), 1 / len(explained), 0, math.nan)


def _margins(method: Piecewise) -> Iterator[Box]:
    """The strips along singular edges that a grid with a margin leaves out."""
    axes = len(method.spec.axes)
    for patch, axis, end in itertools.product(method.domain.patches, range(axes), (0, 1)):
        if method.margin and patch.grading[axis] >> end & 1:
            shares, places = _lattice(axes), np.zeros((3**axes, axes))
            shares[:, axis] = np.abs(end - method.margin * shares[:, axis].round(1))
            for each, edges in enumerate(zip(patch.lower, patch.upper, strict=True)):
                lower, upper = method.domain.code.values(edges, widened(places))[..., 0]
                places[:, each] = lower + (upper - lower) * shares[:, each]
            fractions = _fractions(method, places)
            cube = fractions.T.reshape(axes, *[3] * axes)
            widths = [np.ptp(cube[each], each).flat[3 ** (axes - 1) // 2] for each in range(axes)]
            yield Box(_bounds(places), _bounds(fractions), float(np.prod(widths)), 0, math.nan)


def _lattice(axes: int) -> np.ndarray:
    """The corners and midpoints [point, axis] of the unit cube.

    They lie just inside it, since at its very end a range may close to a point or be undefined.
    """
    return np.array(list(itertools.product((1e-9, 0.5, 1 - 1e-9), repeat=axes)))


def _fractions(method: Piecewise, places: np.ndarray) -> np.ndarray:
    """The inverse of ``at_fractions``. It is NaN where a range has closed to a point."""
    found = np.zeros_like(places)
    for axis in range(places.shape[1]):
        lower = method.at_fractions(np.nan_to_num(found))[:, axis]
        found[:, axis] = 1
        width = method.at_fractions(np.nan_to_num(found))[:, axis] - lower
        found[:, axis] = ((places[:, axis] - lower) / np.where(width > 0, width, np.nan)).clip(0, 1)
    return found


def _fraction_bounds(method: Piecewise, places: np.ndarray) -> np.ndarray:
    bounds = _bounds(_fractions(method, places))
    return np.where(np.isnan(bounds), [0, 1], bounds)


def _bounds(points: np.ndarray) -> np.ndarray:
    return np.stack([np.fmin.reduce(points), np.fmax.reduce(points)], axis=1)


def _nonzero(columns: Columns, rows: int) -> np.ndarray:
    """A mask of the columns that have relative digits: all but those that no sample can tell from zero."""
    spread = (0.5 + np.arange(_WITNESSES) * (math.sqrt(5) - 1) / 2) % 1  # never in step with a grid's axes
    samples = columns.read(np.unique((spread * rows).astype(np.int64)))
    values, errors = samples.values[samples.usable], samples.errors[samples.usable]
    return np.asarray(disagree(np.abs(values), errors).any(axis=0) | (not len(values))) & columns.known


def _digits(found: Block, relative: np.ndarray) -> np.ndarray:
    """Those of each point's worst coefficient, or NaN for a point without values."""
    worst = np.clip(relative.max(axis=1), 10.0**-_MOST_DIGITS, 1)
    return np.where(found.status <= Status.SINGULAR, np.abs(np.log10(worst)), np.nan)


def _floored(digits: float) -> float:
    return float(np.floor(10 * digits + 1e-9) / 10)


def _quantiles(digits: np.ndarray) -> dict[str, float | None]:
    return {
        name: _floored(np.quantile(digits, below, method="lower")) if digits.size else None
        for name, below in (("worst", 0.0), ("99.9%", 0.001), ("median", 0.5))
    }


def _label(grid: Grid, column: int) -> str:
    variant, name, order = grid.interpolator.columns.labels[column]
    return f"{name} at eps^{order}" + f" in variant {variant}" * bool(grid.variants)
