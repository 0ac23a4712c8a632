"""Masters and outputs at any points, on the fly."""

from __future__ import annotations

import math
from os import PathLike
from typing import Any

import numpy as np

from gridgen.boundaries.grid import BoundaryGrid
from gridgen.boundaries.nearest import Finder
from gridgen.boundaries.points import as_points
from gridgen.boundaries.result import Result
from gridgen.boundaries.source import load_system
from gridgen.errors import InputError
from gridgen.system.codec import fingerprint
from gridgen.system.model import System
from gridgen.transport.engine import Engine, Goal, pack_points
from gridgen.transport.outputs import Outputs, Values
from gridgen.transport.routes import BENT
from gridgen.transport.status import Status

METHODS = ("spectral",)
PRECISIONS = ("auto", "double", "quad")

_PER_POINT = (
    "values",
    "errors",
    "status",
    "low",
    "start",
    "quad",
    "output_values",
    "output_errors",
    "output_low",
)


class Evaluator:
    """Transports the masters of a system from its boundary points, or from a boundary grid.

    A point meets its tolerance when every coefficient of every master and output has
    ``error <= atol + rtol * |value|``. With precision "auto", points that miss it in double are redone in
    double-double. A point's result does not depend on the batch that it comes in. Threads may share an
    Evaluator; each call runs on one core and releases the GIL.
    """

    def __init__(
        self,
        system: str | PathLike[str] | System,
        method: str = "spectral",
        precision: str = "auto",
        rtol: float = 1e-10,
        atol: float = 1e-14,
        boundaries: str | PathLike[str] | BoundaryGrid | None = None,
    ) -> None:
        _check_settings(method, precision, rtol, atol)
        self.system = load_system(system)
        self.method, self.precision, self.rtol, self.atol = method, precision, float(rtol), float(atol)
        self.variables, self.masters = self.system.variables, self.system.masters
        self.orders = np.arange(self.system.orders[0], self.system.orders[1] + 1)
        self._goal = Goal(self.rtol, self.atol, quad=precision == "quad", keep_low=precision == "quad")
        self._engine = Engine(self.system)
        self._outputs = Outputs(self.system, self.system.outputs) if self.system.outputs else None
        self._use(_find_grid(boundaries, self.system))

    def _use(self, grid: BoundaryGrid) -> None:
        self.boundaries = grid
        self._finder = Finder(self.system, self._engine.tables.factors, grid)
        self._starts = self._engine.starts(
            pack_points(grid.points, grid.points_low), grid.values, grid.low, grid.errors
        )

    def starting_from(self, boundaries: BoundaryGrid) -> Evaluator:
        """An Evaluator like this one, for a grid that is trusted to be this system's. It shares the tables."""
        other = object.__new__(Evaluator)
        vars(other).update(vars(self))
        other._use(boundaries)
        return other

    def warm_up(self) -> None:
        """Compile or load every kernel that these settings can need."""
        points = self.boundaries.points[:1].copy()
        for goal in {self._goal, self._goal._replace(quad=self.precision != "double")}:
            self._transport(pack_points(points), *self._finder.candidates(points), goal)

    def __call__(self, points: Any, low: np.ndarray | None = None, check: Any = None) -> Result:
        """Evaluate at a dict of variables or an (n, variables) array; text and fractions are kept exact.

        ``low`` holds low parts to add to an array of points. ``check`` is True or a mask of the points to
        compute a second time from another start; the errors then cover the difference.
        """
        high, exact_low = as_points(points, self.variables)
        if low is not None:
            exact_low = as_points(low, self.variables)[0]
        packed, (candidates, free) = pack_points(high, exact_low), self._finder.candidates(high)
        result = self._evaluate(packed, candidates, free, self._goal)
        if check is not None and np.any(check):
            self._cross_check(
                result, np.broadcast_to(np.asarray(check, dtype=bool), len(high)), packed, candidates, free
            )
        return result

    def _evaluate(self, points: np.ndarray, candidates: np.ndarray, free: np.ndarray, goal: Goal) -> Result:
        result = self._transport(points, candidates, free, goal)
        if self.precision == "auto" and np.count_nonzero(result.status):
            redo = np.flatnonzero(result.status == Status.TOLERANCE_MISSED)
            if redo.size:
                better = self._transport(points[redo], candidates[redo], free[redo], goal._replace(quad=True))
                _put(result, redo, better, better.status <= Status.TOLERANCE_MISSED)
        return result

    def _transport(self, points: np.ndarray, candidates: np.ndarray, free: np.ndarray, goal: Goal) -> Result:
        batch = self._engine.run(self._starts, points, candidates, free, goal)
        count = len(points)
        shape = count, len(self.masters), len(self.orders)
        result = Result(
            batch.high.reshape(shape),
            batch.errors.reshape(shape),
            batch.status,
            self.orders,
            self.masters,
            batch.low.reshape(shape) if goal.keep_low else None,
            batch.record[:, 0],
            np.ones(count, np.bool_) if goal.quad else np.zeros(count, np.bool_),
        )
        if self._outputs is not None:
            masters = Values(batch.high, batch.low, batch.errors)
            outputs = self._outputs.combine(points, masters, batch.status, self.rtol, self.atol)
            shape = count, *self._outputs.shape
            result.outputs = self._outputs.orders
            result.output_values, result.output_errors = (
                outputs.high.reshape(shape),
                outputs.errors.reshape(shape),
            )
            result.output_low = outputs.low.reshape(shape) if goal.keep_low else None
        return result

    def _cross_check(
        self, result: Result, mask: np.ndarray, points: np.ndarray, candidates: np.ndarray, free: np.ndarray
    ) -> None:
        """Repeat some points from another start or, if there is just one, by another route."""
        chosen = np.flatnonzero(mask & (result.status <= Status.TOLERANCE_MISSED))
        others = np.where(candidates == np.asarray(result.start)[:, None], -1, candidates)
        others = np.take_along_axis(others, np.argsort(others < 0, axis=1, kind="stable"), axis=1)
        lonely = others[chosen, 0] < 0
        for which, starts, goal in (
            (chosen[~lonely], others, self._goal),
            (chosen[lonely], candidates, self._goal._replace(first_route=BENT)),
        ):
            second = self._evaluate(points[which], starts[which], free[which], goal)
            _reconcile(result, which, second, self.rtol, self.atol)


def _put(result: Result, where: np.ndarray, part: Result, taken: np.ndarray) -> None:
    for name in _PER_POINT:
        if getattr(result, name) is not None:
            getattr(result, name)[where[taken]] = getattr(part, name)[taken]


def _reconcile(result: Result, where: np.ndarray, second: Result, rtol: float, atol: float) -> None:
    """Widen the errors by what a second computation leaves unexplained, and mark the points that then miss."""
    for names in (("values", "low", "errors"), ("output_values", "output_low", "output_errors")):
        (values, low, errors), (other, other_low, other_errors) = (
            [getattr(r, n) for n in names] for r in (result, second)
        )
        if values is not None:
            gap = np.abs(values[where] - other + (0 if low is None else low[where] - other_low))
            errors[where] = np.where(gap > errors[where] + other_errors, gap + other_errors, errors[where])
            disagree = (gap > 3 * other_errors) & (errors[where] == gap + other_errors)
            missed = errors[where] > atol + rtol * np.abs(values[where])
            result.status[where[(missed & disagree).any(axis=(1, 2))]] = Status.STARTS_DISAGREE
            late = where[missed.any(axis=(1, 2))]
            result.status[late[result.status[late] == Status.OK]] = Status.TOLERANCE_MISSED


def _check_settings(method: str, precision: str, rtol: float, atol: float) -> None:
    for name, given, choices in (("method", method, METHODS), ("precision", precision, PRECISIONS)):
        if given not in choices:
            raise InputError(f"There is no {name} {given!r}. Choose from: {', '.join(choices)}.")
    for name, tolerance in (("rtol", rtol), ("atol", atol)):
        if not isinstance(tolerance, int | float | np.number) or not 0 <= tolerance < math.inf:
            raise InputError(f"{name} is {tolerance!r}. Give a number that is not negative, such as 1e-10.")
    if rtol == atol == 0:
        raise InputError("rtol and atol are both 0, which no computation can meet. Raise one of them.")


def _find_grid(boundaries: str | PathLike[str] | BoundaryGrid | None, system: System) -> BoundaryGrid:
    if boundaries is None:
        return BoundaryGrid.of_system(system, identify=False)
    grid = boundaries if isinstance(boundaries, BoundaryGrid) else BoundaryGrid.load(boundaries)
    if grid.fingerprint != fingerprint(system):
        where = "The boundary grid" if grid is boundaries else f"{boundaries}: this boundary grid"
        raise InputError(
            f"{where} was built for another system than {system.name!r}, or before its equation, constants "
            "or boundary values changed. Build it again with 'gridgen boundaries'."
        )
    return grid
