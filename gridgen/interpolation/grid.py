"""Read a grid, finished or not, without dask. What needs compiled code is imported on first use."""

from __future__ import annotations

import io
import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridgen.errors import GridgenError, InputError
from gridgen.evaluation.result import Result
from gridgen.interpolation.columns import Columns
from gridgen.interpolation.holdout import Holdout, compare
from gridgen.interpolation.selection import Selection
from gridgen.interpolation.sizes import INTERPOLATED, master_scale, spread_rows
from gridgen.point_status import Status
from gridgen.store.events import EventArrays
from gridgen.store.export import Source
from gridgen.store.folder import Location, is_url
from gridgen.store.lazy import LazyArray
from gridgen.store.manifest import SAMPLE_COLUMNS
from gridgen.store.store import BOUNDARIES, JOB, SYSTEM, Store
from gridgen.store.verify import is_complete
from gridgen.system.model import Exact, System

if TYPE_CHECKING:
    import xarray

    from gridgen.boundaries.grid import BoundaryGrid
    from gridgen.evaluation.evaluator import Evaluator
    from gridgen.interpolation.continuation import Continuation
    from gridgen.interpolation.neighbours import Neighbours
    from gridgen.interpolation.piecewise import Piecewise
    from gridgen.interpolation.scattered import Scattered
    from gridgen.interpolation.tensor import Tensor

_EVALUATOR_SETTINGS = ("method", "precision", "rtol", "atol", "outputs", "max_order", "graded", "path")


def open_grid(location: Location) -> Grid:
    """The grid in a store, given by its path or URL, or in an HDF5 file from ``gridgen export``.

    An unfinished grid opens too, with a warning on the logger "gridgen"; see ``Grid.complete``.
    """
    if not is_url(location) and (path := Path(location).expanduser()).is_file():
        from gridgen.store.export_hdf5 import ExportedFile

        grid = Grid(ExportedFile(path))
    else:
        grid = Grid(Store.open(location))
    with suppress(GridgenError):  # damage is reported by the read that meets it
        if not grid.complete:
            logging.getLogger("gridgen").warning(
                "%s is unfinished, and points that are not computed read as NaN. "
                "'gridgen status' on its store says how far it is, and 'gridgen resume' continues it.",
                grid.store.location,
            )
    return grid


class Grid(EventArrays):
    """Stored results, in sample order. The arrays are lazy, and indexed like numpy's.

    Points that are not computed yet read as NaN with status NOT_COMPUTED. Damaged data raise GridgenError.
    With variants, every array but the points has their axis second. Threads may share a Grid.
    """

    def __init__(self, store: Source) -> None:
        self.store, manifest = store, store.manifest
        self.name, self.variables, self.masters = manifest.name, manifest.variables, manifest.masters
        self.orders = np.arange(manifest.orders[0], manifest.orders[1] + 1)
        self.outputs, self.variants = dict(manifest.outputs), manifest.variants
        table: Any = store.results
        self._arrays = arrays = {name: LazyArray(table, name) for name in manifest.results.columns}
        self.points = arrays["points"]
        """complex [point, variable]"""
        self.values, self.errors = arrays["values"], arrays["errors"]
        """[point, master, order]; errors are absolute."""
        self.status, self.start, self.quad = arrays["status"], arrays["start"], arrays["quad"]
        """[point]; ``start`` indexes ``boundaries.points``."""
        self.low, self.points_low = arrays.get("low"), arrays.get("points_low")
        """The low parts of a grid in quadruple precision, else None."""
        self._evaluators: dict[tuple[Any, ...], Evaluator] = {}

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        state = "" if self.complete else "; unfinished"
        return (
            f"<Grid {self.name!r} at {self.store.location}: {len(self):,} points in {', '.join(self.axes)}; "
            f"{len(self.masters)} masters to eps^{self.orders[-1]} and {len(self.outputs)} outputs{state}>"
        )

    @cached_property
    def axes(self) -> tuple[str, ...]:
        """The coordinates of an adaptive or tensor grid, ordered as in C. Otherwise the variables."""
        if self.spec.kind == "adaptive" or (self.spec.kind == "grid" and self.spec.variables):
            return tuple(self.spec.axes)
        if self.spec.kind == "grid":
            names = (name + part for name in self.variables for part in ("", "_re", "_im"))
            return tuple(name for name in names if name in self.spec.axes)
        return self.variables

    def to_variables(self, points: Any) -> np.ndarray:
        """complex [point, variable] for points that are given by the names of the axes or the variables."""
        return self._in_variables(*self._as_points(points))[0]

    @property
    def complete(self) -> bool:
        """Whether by now no point is left to compute, to redo or to add by refinement."""
        if isinstance(whole := self._whole, Store):
            return is_complete(whole)
        layout = whole.manifest.results
        ends = [layout.span(chunk)[-1] for chunk in range(layout.chunks)]  # a chunk fills from its start
        return not whole.manifest.growing and not np.any(self.status[ends] == Status.NOT_COMPUTED)

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.store,)

    def __getitem__(self, points: Any) -> Result:
        """Everything about the points chosen by an index, a slice, a list or a mask, in memory."""
        points = [points] if isinstance(points, int | np.integer) else points
        # The status is read first, so that it never vouches for a chunk that landed meanwhile.
        names = [name for name in reversed(self._arrays) if name not in SAMPLE_COLUMNS]
        return self._result({name: self._arrays[name][points] for name in names})

    def output(self, name: str, order: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Values and errors of an output or a master: [point] at one power of eps, else [point, order]."""
        return self._lazy_result().output(name, order)

    def coefficient(
        self, sector: str, indices: str, order: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """``Result.coefficient`` at every point."""
        return self._lazy_result().coefficient(sector, indices, order)

    def contract(
        self, sector: str, legs: Any, vectors: Sequence[Any] = (), squares: int = 0, order: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """``Result.contract`` at every point."""
        return self._lazy_result().contract(sector, legs, vectors, squares, order)

    def exact(self, name: str, order: int) -> list[Exact | None]:
        """An output or a master at full precision, as rationals; None where a point has no value."""
        return self._lazy_result().exact(name, order)

    def select(self, names: Sequence[str] | None = None, max_order: int | None = None) -> Grid:
        """The grid of some masters and outputs, through a power of eps. It interpolates faster."""
        return Grid(Selection(self.store, names, max_order))

    def to_xarray(self) -> xarray.Dataset:
        """All arrays with labelled axes. They stay lazy."""
        from gridgen.interpolation.view import as_dataset

        return as_dataset(self.store.manifest, self._arrays, self.complete)

    def interpolate(self, points: Any, rtol: float | None = None, atol: float | None = None) -> Result:
        """Values between the samples, with error estimates; NaN and a status where the grid cannot tell.

        Points are a dict by the names of the ``axes`` or of the variables, or an array of the variables.
        With a tolerance, a point whose errors exceed ``atol + rtol * |value|`` is evaluated instead. Unless
        ``atol`` is given here or in the job, it is 1e-13 of the largest coefficient of each name.
        """
        high, low = self._as_points(points)
        interpolator: Any = self.interpolator
        if np.iscomplexobj(high) and not getattr(interpolator, "takes_variables", True):
            raise InputError(
                f"{self.store.location}: there is no formula for this grid's axes in terms of the variables. "
                f"Give the points by {', '.join(self.axes)}."
            )
        block = interpolator.interpolate(high, *[low] * self._has_axes)
        if np.count_nonzero(block.status):
            block.status[~np.isfinite(high).all(axis=1)] = Status.NON_FINITE_INPUT
        result = self._columns.result(block)
        if rtol is not None or atol is not None:
            if atol is None:
                atol = self.spec.atol if self.spec.kind == "adaptive" else self._job_atol
            tolerance = self._tolerance(rtol or 0.0, atol)
            floor = INTERPOLATED * self._columns.sizes(block) if atol is None else atol
            missed = (block.errors > floor + tolerance["rtol"] * np.abs(block.values)).any(axis=1)
            self._fall_back(result, np.flatnonzero(missed | ~block.usable), high, low, tolerance)
        return result

    def evaluate(
        self, points: Any, rtol: float | None = None, atol: float | None = None, precision: str | None = None
    ) -> Result:
        """Transport from the nearest stored point, with the job's settings unless others are given.

        A grid that has variants or lacks some masters starts from its boundary grid instead.
        """
        settings = self._tolerance(rtol, atol) | ({"precision": precision} if precision else {})
        return self._transport(*self._in_variables(*self._as_points(points)), settings)

    def holdout(self, points: Any = 1000, seed: int = 0) -> Holdout:
        """Compare interpolation with transport at some points, or at so many random ones.

        Given a number, a scattered grid predicts that many of its samples from the others.
        """
        if isinstance(points, int | np.integer):
            if points < 1:
                raise InputError(f"A hold-out needs at least one point, not {points}.")
            random = np.random.default_rng(seed)
            interpolator: Any = self.interpolator
            if not self._has_axes:
                return compare(*interpolator.held_out(int(points), random))
            points = dict(zip(self.axes, interpolator.fresh_axes(int(points), random).T, strict=True))
        found, evaluate = self.interpolate(points), self.evaluator(**self._tolerance(None, None))
        reference = evaluate(*self._in_variables(*self._as_points(points)))
        return compare(self._columns.of_result(found), self._columns.of_result(reference))

    def evaluator(self, **changes: Any) -> Evaluator:
        """The job's Evaluator, which starts from its boundary grid, with some settings changed."""
        from gridgen.evaluation.evaluator import Evaluator

        if (key := tuple(changes.items())) not in self._evaluators:
            settings = {
                name: value for name, value in self._run.items() if name in _EVALUATOR_SETTINGS
            } | changes
            self._evaluators[key] = Evaluator(
                self.system, boundaries=self.boundaries, variants=self.variants, **settings
            )
        return self._evaluators[key]

    @cached_property
    def system(self) -> System:
        from gridgen.system.codec import decode_system

        return decode_system(self.store.attachment(SYSTEM))

    @cached_property
    def boundaries(self) -> BoundaryGrid:
        from gridgen.boundaries.grid import BoundaryGrid

        return BoundaryGrid.load(io.BytesIO(self.store.attachment(BOUNDARIES)))

    @cached_property
    def interpolator(self) -> Piecewise | Tensor | Scattered:
        """The method that suits the samples. It keeps what it reads, so open the grid again to see more."""
        spec = self.spec
        if spec.kind == "adaptive":
            from gridgen.interpolation.piecewise import Piecewise

            return Piecewise(self.store, self.system, spec)
        if spec.kind == "grid":
            from gridgen.interpolation.tensor import Tensor

            return Tensor(self.store, self.system, spec)
        from gridgen.interpolation.scattered import Scattered

        return Scattered(self.store, self.system, spec, self._neighbours)

    @cached_property
    def spec(self) -> Any:
        """The [samples] table of the job."""
        from pydantic import TypeAdapter

        from gridgen.sampling.spec import SampleSpec

        return TypeAdapter(SampleSpec).validate_python(self._job["samples"])

    @cached_property
    def _job(self) -> dict[str, Any]:
        from gridgen.inputs.toml import parse_toml

        return parse_toml(self.store.attachment(JOB).decode(), f"{self.store.location}: {JOB}")

    @property
    def _has_axes(self) -> bool:
        return self.spec.kind in ("adaptive", "grid")

    @property
    def _job_atol(self) -> float | None:
        """That of the run, if the job gave one."""
        return self._run["atol"] if "atol" in self._job.get("run", {}) else None

    @cached_property
    def _transport_atol(self) -> float:
        """The run's. Where that is the default for masters of any size, it is scaled to the stored ones."""
        is_scaled = self.spec.kind == "adaptive" and self.store.manifest.format > 1
        if self._job_atol is not None or is_scaled or not self.masters:
            return float(self._run["atol"])
        rows = spread_rows(len(self))
        return float(self._run["atol"] * master_scale(self.values[rows], self.errors[rows]))

    @cached_property
    def _neighbours(self) -> Neighbours:
        from gridgen.interpolation.neighbours import Neighbours

        return Neighbours(self.store, self.system)

    @cached_property
    def _continuation(self) -> Continuation | None:
        from gridgen.interpolation.continuation import Continuation, holds_all_masters

        whole = self._whole
        return Continuation(whole, self._neighbours) if holds_all_masters(whole, self.system) else None

    @property
    def _whole(self) -> Source:
        """The store or file behind any selections."""
        whole = self.store
        while isinstance(whole, Selection):
            whole = whole.whole
        return whole

    @cached_property
    def _columns(self) -> Columns:
        return Columns(self.store)

    @property
    def _run(self) -> dict[str, Any]:
        return self.store.manifest.settings["run"]

    def _as_points(self, points: Any) -> tuple[np.ndarray, np.ndarray | None]:
        """High and low parts: real [point, axis] if the axes are named, else complex [point, variable]."""
        from gridgen.transport.points import as_points

        names, variables = set(points.keys()) if hasattr(points, "keys") else None, set(self.variables)
        if names is None or names == variables or set(self.axes) == variables:
            return as_points(points, self.variables)
        if names != set(self.axes):
            raise InputError(
                f"The points have {', '.join(map(str, points.keys())) or 'no names'}. Give just the axes "
                f"{', '.join(self.axes)}, or just the variables {', '.join(self.variables)}."
            )
        high, low = as_points(points, self.axes)
        if np.any(np.abs(high.imag) > 0):
            raise InputError(
                f"The axes {', '.join(self.axes)} are real. Give a complex point by its variables."
            )
        return high.real.copy(), None if low is None else low.real.copy()

    def _in_variables(self, high: np.ndarray, low: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
        interpolator: Any = None if np.iscomplexobj(high) else self.interpolator
        return (high, low) if interpolator is None else interpolator.to_variables(high, low)

    def _tolerance(self, rtol: float | None, atol: float | None) -> dict[str, Any]:
        given = {"rtol": rtol, "atol": atol}
        for name, value in given.items():
            if value is not None and not (
                isinstance(value, int | float | np.number) and 0 <= value < math.inf
            ):
                raise InputError(f"{name} is {value!r}. Give a number that is not negative, such as 1e-8.")
        return {
            "rtol": self._run["rtol"] if rtol is None else rtol,
            "atol": self._transport_atol if atol is None else atol,
        }

    def _transport(self, high: np.ndarray, low: np.ndarray | None, settings: dict[str, Any]) -> Result:
        evaluator, start = self.evaluator(**settings), self._continuation
        return evaluator(high, low) if start is None else start.evaluate(evaluator, high, low)

    def _fall_back(
        self,
        result: Result,
        redo: np.ndarray,
        high: np.ndarray,
        low: np.ndarray | None,
        tolerance: dict[str, Any],
    ) -> None:
        """Evaluate some points of a result. The others meet the tolerance."""
        result.status[:] = Status.OK
        if redo.size:
            points = self._in_variables(high[redo], None if low is None else low[redo])
            better = self._transport(*points, tolerance | {"precision": "auto"})
            result.put(redo, better, np.ones(len(redo), bool))

    def _lazy_result(self) -> Result:
        return self._result({k: array for k, array in self._arrays.items() if k not in SAMPLE_COLUMNS})

    def _result(self, arrays: dict[str, Any]) -> Result:
        loop = self.store.manifest.loop
        return Result(orders=self.orders, masters=self.masters, outputs=self.outputs, loop=loop, **arrays)
