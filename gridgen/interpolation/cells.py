"""The cells of an adaptive grid, and the tree that leads to them.

The manifest lists which cells each round has split. In format 1 only the points record that: the first
and the last node of a cell tell its place and size. So a grid stays readable however later releases decide
what to split.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridgen.errors import GridgenError
from gridgen.interpolation.frame import Frame
from gridgen.point_status import Status
from gridgen.sampling.grids.cell import Cell
from gridgen.sampling.grids.domain import Domain
from gridgen.sampling.grids.margin_domain import MarginDomain
from gridgen.store.export import Source

_SAME_POINT = 1e-6
"""Processors round exp differently, and a variable may cancel many digits of that."""
_SLACK = 0.2
"""Of a cell's width: how far rounding may have moved a node."""


class Tree(NamedTuple):
    """Node p is the root of patch p."""

    branches: np.ndarray
    """[node, (axis, first of two children)], or for a leaf (-1, its cell, or -1 if that has no data)."""
    bounds: np.ndarray
    """[node, axis, (lower, upper)] in the coordinates of the patch."""


class Cells(NamedTuple):
    tree: Tree
    leaves: list[Cell]
    first_rows: np.ndarray
    """[leaf]: the sample at its first node."""


def recorded_cells(source: Source, domain: Domain, nodes: int) -> Cells:
    """A cell stays a leaf until the samples of all its parts are there."""
    size, rounds = nodes ** len(domain.axes), [addition.splits for addition in source.manifest.additions]
    starts = np.arange(0, source.manifest.results.rows, size)
    status = source.results.read("status", np.stack([starts, starts + size - 1], axis=1).ravel())
    computed = (status.reshape(len(starts), -1) != Status.NOT_COMPUTED).all(axis=1)
    roots = [domain.root(patch) for patch in range(len(domain.patches))]
    builder = _Builder([cell for cell, _ in roots])
    numbered = [node for root, (_, axes) in enumerate(roots) for node in builder.split(root, axes)]
    for index, splits in enumerate(rounds, 1):
        for split in splits:
            number, axes = decode_split(split)
            count = 2 ** len(axes)
            is_awaited = index == len(rounds) and not computed[len(numbered) :][:count].all()
            numbered += [-1] * count if is_awaited else builder.split(numbered[number], axes)
    if len(numbered) != len(starts):
        raise _other_cells(source, "the samples are not the cells")
    builder.rows = {node: int(starts[k]) for k, node in enumerate(numbered) if node >= 0 and computed[k]}
    cells = builder.finish()
    _require_same_points(source, domain, nodes, cells)
    return cells


def _require_same_points(source: Source, domain: Domain, nodes: int, cells: Cells) -> None:
    """Whoever reads a grid finds its patches anew, so a leaf of each is compared with its samples."""
    if chosen := list({cell.patch: index for index, cell in enumerate(cells.leaves)}.values()):
        size = nodes ** len(domain.axes)
        expected = domain.cell_points([cells.leaves[index] for index in chosen], nodes).high[
            size // 3 :: size
        ]
        stored = source.results.read("points", cells.first_rows[chosen] + size // 3)
        if not np.allclose(stored, expected, rtol=_SAME_POINT, atol=0):
            raise _other_cells(source, "the samples are not the nodes")


def encode_split(number: int, axes: Sequence[int]) -> int:
    """16 times a cell's number, in the order of the samples, plus a bit for each axis that is split."""
    return 16 * number + sum(1 << axis for axis in axes)


def decode_split(split: int) -> tuple[int, list[int]]:
    return split // 16, [axis for axis in range(4) if split >> axis & 1]


def recover_cells(source: Source, domain: MarginDomain, nodes: int) -> Cells:
    size, axes = nodes ** len(domain.axes), len(domain.axes)
    starts = np.concatenate([np.arange(span.start, span.stop, size) for span in _spans(source)])
    corners = source.results.read("points", np.stack([starts, starts + size - 1], axis=1).ravel())
    coordinates = Frame.of(domain.embedding).coordinates(corners)
    units = np.stack([domain.unit(patch, coordinates)[0].reshape(-1, 2, axes) for patch in domain.patches])
    inside = np.asarray(((units > 0) & (units < 1)).all(axis=(2, 3)))
    builder = _Builder([Cell(patch, (0.0,) * axes, (1.0,) * axes) for patch in range(len(domain.patches))])
    for block in np.flatnonzero(np.isfinite(corners).reshape(len(starts), -1).all(axis=1)):
        patch = int(inside[:, block].argmax())
        first, last = units[patch, block]
        width = (last - first) / np.cos(np.pi / (2 * nodes))
        if not (inside[patch, block] and builder.add(patch, (first + last) / 2, width, int(starts[block]))):
            raise _other_cells(source, f"the samples from {starts[block]} on are no cell")
    return builder.finish()


def _other_cells(source: Source, what: str) -> GridgenError:
    return GridgenError(
        f"{source.location}: {what} of the job's domain. "
        "Read the grid with the version listed under 'provenance' by 'gridgen status --json'."
    )


def _spans(source: Source) -> list[range]:
    """The samples that belong to cells, unlike those that were appended from files."""
    manifest = source.manifest
    stop = manifest.results.rows - sum(addition.rows for addition in manifest.additions)
    spans = [range(stop)]
    for addition in manifest.additions:
        span = range(stop, stop := stop + addition.rows)
        spans += [span] * (addition.source == "refinement")
    return spans


class _Builder:
    def __init__(self, roots: list[Cell]) -> None:
        self._cells, self._branches = roots, [[-1, -1] for _ in roots]
        self.rows: dict[int, int] = {}
        """The first sample of each node that has samples."""

    def split(self, node: int, axes: Sequence[int]) -> list[int]:
        """The nodes of ``Cell.split``."""
        if not axes:
            return [node]
        child = len(self._cells)
        self._branches[node] = [axes[0], child]
        self._cells += self._cells[node].halves(axes[0])
        self._branches += [[-1, -1], [-1, -1]]
        return self.split(child, axes[1:]) + self.split(child + 1, axes[1:])

    def add(self, node: int, centre: np.ndarray, width: np.ndarray, row: int) -> bool:
        """Place a cell below a root. False if it is no halving of that."""
        if not (width > 2.0**-40).all():
            return False
        while True:
            cell, (axis, child) = self._cells[node], self._branches[node]
            widths = np.subtract(cell.upper, cell.lower)
            if axis < 0:
                if not (narrower := np.flatnonzero(width < 0.7 * widths)).size:
                    break
                axis = int(narrower[0])
                child = self.split(node, [axis])[0]
            node = child + int(centre[axis] > self._cells[child].upper[axis])
        self.rows[node] = row
        offsets = np.abs([centre - width / 2 - cell.lower, centre + width / 2 - cell.upper])
        return bool((offsets < _SLACK * widths).all())

    def finish(self) -> Cells:
        branches = np.array(self._branches, np.int64)
        leaves = [node for node in self.rows if branches[node, 0] < 0]
        branches[leaves, 1] = np.arange(len(leaves))
        bounds = np.array([(cell.lower, cell.upper) for cell in self._cells]).transpose(0, 2, 1).copy()
        rows = np.array([self.rows[node] for node in leaves], np.int64)
        return Cells(Tree(branches, bounds), [self._cells[node] for node in leaves], rows)
