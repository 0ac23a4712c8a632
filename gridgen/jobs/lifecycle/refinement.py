"""The next round of an adaptive grid: the halves of the cells that miss the tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from gridgen.interpolation.grid import Grid
from gridgen.interpolation.piecewise import Leaf, Piecewise
from gridgen.point_status import Status
from gridgen.sampling.grids.adaptive import Cell, cell_points
from gridgen.sampling.points import Points
from gridgen.store.store import Store

DEEPEST = 24
"""How often an axis may be halved."""
_ALONG_SURFACES = {1: DEEPEST, 2: 6, 3: 4, 4: 3}
"""The same, by the number of axes, next to a surface that is no edge: ever more cells would follow it."""
_AROUND_FAILURES = 4

Seen = Callable[[Piecewise, list[Leaf]], None]
"""Called with a grid and all its leaves when a round is finished. The leaves lack their coefficients."""


def refine(store: Store, seen: Seen | None = None) -> Points | None:
    """The points to append to a store whose chunks are all done, or None if it is finished.

    Where ``max_points`` does not allow for every split, the largest cells come first.
    """
    grid = Grid(store).interpolator
    assert isinstance(grid, Piecewise)
    room = (grid.spec.max_points - store.manifest.results.rows) // grid.size
    leaves = [_without_series(grid.leaf(index)) for index in range(len(grid.leaves))]
    if seen is not None:
        seen(grid, leaves)
    new: list[Cell] = []
    for index in sorted(range(len(grid.leaves)), key=lambda i: -math.prod(_widths(grid.leaves[i]))):
        axes = _axes_to_split(grid.leaves[index], leaves[index])
        if axes and 2 ** len(axes) <= room - len(new):
            new += grid.leaves[index].split(axes)
    exact = "points_low" in store.manifest.results.columns
    return cell_points(grid.domain, new, grid.nodes, exact) if new else None


def _without_series(leaf: Leaf) -> Leaf:
    """The coefficients of all leaves would take as much memory as the grid."""
    return leaf._replace(fit=leaf.fit._replace(coefficients=leaf.fit.coefficients[:0].copy()))


def _axes_to_split(cell: Cell, leaf: Leaf) -> list[int]:
    depth = _ALONG_SURFACES[len(cell.lower)] if leaf.exposed else DEEPEST
    if leaf.fit.status == Status.FAILED_SAMPLES:
        depth = min(depth, _AROUND_FAILURES)
    return [axis for axis in leaf.fit.rough if _widths(cell)[axis] > max(2.0**-depth, leaf.finest[axis])]


def _widths(cell: Cell) -> np.ndarray:
    return np.subtract(cell.upper, cell.lower)
