"""The next round of an adaptive grid: the halves of the cells that miss the tolerance."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from gridgen.interpolation.cells import encode_split
from gridgen.interpolation.grid import Grid
from gridgen.interpolation.piecewise import Leaf, Piecewise
from gridgen.point_status import Status
from gridgen.sampling.grids.cell import Cell
from gridgen.sampling.points import Points
from gridgen.store.store import Store

DEEPEST = 24
"""How often an axis may be halved."""
_ALONG_SURFACES = {1: DEEPEST, 2: 6, 3: 4, 4: 3}
"""The same, by the number of axes, next to a surface that is no edge: ever more cells would follow it."""
_AROUND_FAILURES = 4

Seen = Callable[[Piecewise, list[Leaf]], None]
"""Called with a grid and all its leaves when a round is finished. The leaves lack their coefficients."""


class Round(NamedTuple):
    points: Points
    splits: tuple[int, ...]
    """What the manifest records of them; nothing in format 1."""


def refine(store: Store, seen: Seen | None = None) -> Round | None:
    """The points to append to a store whose chunks are all done, or None if it is finished.

    Where ``max_points`` does not allow for every split, the largest cells come first.
    """
    grid = Grid(store).interpolator
    assert isinstance(grid, Piecewise)
    room = (grid.spec.max_points - store.manifest.results.rows) // grid.size
    leaves = [_without_series(leaf) for leaf in grid.fitted(range(len(grid.leaves)))]
    if seen is not None:
        seen(grid, leaves)
    new: list[Cell] = []
    splits = []
    for index in sorted(range(len(grid.leaves)), key=lambda i: -grid.domain.weight(grid.leaves[i])):
        axes = _axes_to_split(grid, grid.leaves[index], leaves[index])
        if axes and 2 ** len(axes) <= room - len(new):
            new += grid.leaves[index].split(axes)
            splits.append(encode_split(int(grid.first_rows[index]) // grid.size, axes))
    if not new:
        return None
    return Round(grid.domain.cell_points(new, grid.nodes), tuple(splits) if store.manifest.format > 1 else ())


def _without_series(leaf: Leaf) -> Leaf:
    """The coefficients of all leaves would take as much memory as the grid."""
    return leaf._replace(fit=leaf.fit._replace(coefficients=leaf.fit.coefficients[:0].copy()))


def _axes_to_split(grid: Piecewise, cell: Cell, leaf: Leaf) -> list[int]:
    depth = _ALONG_SURFACES[len(cell.lower)] if leaf.exposed else DEEPEST
    if leaf.fit.status == Status.FAILED_SAMPLES:
        depth = min(depth, _AROUND_FAILURES)
    axes = [axis for axis in leaf.fit.rough if leaf.limits.widths[axis] > 2.0**-depth]
    # In a cusp, each of two rims may have room for a split when both together have not.
    while len(rims := [axis for axis in axes if leaf.limits.rims[axis]]) > 1:
        if all(grid.domain.resolves(part, grid.nodes) for part in cell.split(rims)):
            break
        axes.remove(rims[-1])
    return axes
