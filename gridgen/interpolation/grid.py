"""Read a grid, finished or not, without dask."""

from __future__ import annotations

import io
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridgen.boundaries.result import Result
from gridgen.store.folder import Location
from gridgen.store.lazy import LazyArray
from gridgen.store.store import BOUNDARIES, SYSTEM, Store
from gridgen.system.model import Exact, System

if TYPE_CHECKING:
    from gridgen.boundaries.grid import BoundaryGrid

_POINT_COLUMNS = ("points", "points_low")


def open_grid(location: Location) -> Grid:
    """The grid in a store, given by its path or URL."""
    return Grid(Store.open(location))


class Grid:
    """Stored results, in sample order. The arrays are lazy, and indexed like numpy's.

    Points that are not computed yet read as NaN with status NOT_COMPUTED. Damaged data raise GridgenError.
    """

    def __init__(self, store: Store) -> None:
        self.store, manifest = store, store.manifest
        self.name, self.variables, self.masters = manifest.name, manifest.variables, manifest.masters
        self.orders = np.arange(manifest.orders[0], manifest.orders[1] + 1)
        self.outputs = dict(manifest.outputs)
        self._arrays = arrays = {name: LazyArray(store.results, name) for name in manifest.results.columns}
        self.points = arrays["points"]
        """complex [point, variable]"""
        self.values, self.errors = arrays["values"], arrays["errors"]
        """[point, master, order]; errors are absolute."""
        self.status, self.start, self.quad = arrays["status"], arrays["start"], arrays["quad"]
        """[point]; ``start`` indexes ``boundaries.points``."""
        self.low, self.points_low = arrays.get("low"), arrays.get("points_low")
        """The low parts of a grid in quadruple precision, else None."""

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        return (
            f"<Grid {self.name!r} at {self.store.location}: {len(self)} points in "
            f"{', '.join(self.variables)}; {len(self.masters)} masters to eps^{self.orders[-1]}>"
        )

    def __getitem__(self, points: Any) -> Result:
        """Everything about the points chosen by an index, a slice, a list or a mask, in memory."""
        points = [points] if isinstance(points, int | np.integer) else points
        # The status is read first, so that it never vouches for a chunk that landed meanwhile.
        names = [name for name in reversed(self._arrays) if name not in _POINT_COLUMNS]
        return self._result({name: self._arrays[name][points] for name in names})

    def output(self, name: str, order: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Values and errors of an output or a master: [point] at one power of eps, else [point, order]."""
        return self._lazy_result().output(name, order)

    def exact(self, name: str, order: int) -> list[Exact | None]:
        """An output or a master at full precision, as rationals; None where a point has no value."""
        return self._lazy_result().exact(name, order)

    @cached_property
    def system(self) -> System:
        from gridgen.system.codec import decode_system

        return decode_system(self.store.attachment(SYSTEM))

    @cached_property
    def boundaries(self) -> BoundaryGrid:
        from gridgen.boundaries.grid import BoundaryGrid

        return BoundaryGrid.load(io.BytesIO(self.store.attachment(BOUNDARIES)))

    def _lazy_result(self) -> Result:
        return self._result({k: array for k, array in self._arrays.items() if k not in _POINT_COLUMNS})

    def _result(self, arrays: dict[str, Any]) -> Result:
        return Result(orders=self.orders, masters=self.masters, outputs=self.outputs, **arrays)
