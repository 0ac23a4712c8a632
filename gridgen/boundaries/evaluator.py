"""Masters and outputs at any points, on the fly."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from gridgen.boundaries import limits
from gridgen.boundaries.checks import complete, reconcile, round_to_double, without, worth_redoing
from gridgen.boundaries.grid import BoundaryGrid
from gridgen.boundaries.nearest import Finder
from gridgen.boundaries.points import as_points
from gridgen.boundaries.prepared import tables_for
from gridgen.boundaries.result import Result
from gridgen.boundaries.selection import select
from gridgen.boundaries.source import load_system
from gridgen.boundaries.variants import Variants
from gridgen.errors import InputError
from gridgen.system.codec import decode_system, encode_system, fingerprint
from gridgen.system.model import System
from gridgen.transport.ends import EVERYTHING, Starts
from gridgen.transport.engine import Engine, Goal, pack_points
from gridgen.transport.outputs import Outputs
from gridgen.transport.routes import BENT
from gridgen.transport.status import Status
from gridgen.transport.tables import Tables

METHODS = ("spectral", "bs", "dopri5", "ck45")
PRECISIONS = ("auto", "double", "quad")


class _Targets(NamedTuple):
    points: np.ndarray  # [point, variable, 4]
    candidates: np.ndarray
    free: np.ndarray

    def take(self, which: np.ndarray) -> _Targets:
        return _Targets(*(array[which] for array in self))


class Evaluator:
    """Transports the masters of a system from its boundary points, or from a boundary grid.

    A point meets its tolerance when every coefficient has ``error <= atol + rtol * |value|``. With
    precision "auto", points that miss it in double are redone in double-double. ``outputs`` names the
    outputs and masters to compute, through ``max_order``; what they do not need is not integrated.
    ``graded`` lets low weights be integrated in their independent functions. Each of the ``variants``
    maps variables to other values or to expressions, and together they form an axis of the result.
    ``path`` is the strategy of the methods that move one variable at a time.

    A point's result does not depend on the batch that it comes in. Threads may share an Evaluator; each
    call runs on one core and releases the GIL.
    """

    def __init__(
        self,
        system: str | PathLike[str] | System,
        method: str = "spectral",
        precision: str = "auto",
        rtol: float = 1e-10,
        atol: float = 1e-14,
        boundaries: str | PathLike[str] | BoundaryGrid | None = None,
        *,
        outputs: Sequence[str] | None = None,
        max_order: int | None = None,
        graded: bool = True,
        variants: Sequence[Mapping[str, Any]] | None = None,
        path: str = "auto",
    ) -> None:
        _check_settings(method, precision, rtol, atol)
        self.system = system = load_system(system)
        self._settings: dict[str, Any] = {
            "method": method,
            "precision": precision,
            "rtol": rtol,
            "atol": atol,
            "path": path,
        }
        self._settings |= {"outputs": outputs, "max_order": max_order, "graded": graded, "variants": variants}
        self.method, self.precision, self.rtol, self.atol = method, precision, float(rtol), float(atol)
        self._goal = Goal(self.rtol, self.atol, quad=precision == "quad")
        self._all_orders = np.arange(system.orders[0], system.orders[1] + 1)
        self._shape = len(system.masters), len(self._all_orders)
        chosen = select(system, outputs, max_order)
        self.variables, self.orders = system.variables, np.array(chosen.orders)
        self.masters = tuple(system.masters[master] for master in chosen.masters)
        self.variants = None if variants is None else Variants(variants, system)
        self._outputs = Outputs(system, chosen.outputs) if chosen.outputs else None
        self._goal = self._goal._replace(low_parts=bool(chosen.outputs), eager=precision == "auto")
        self._kept, wanted = None, None
        if outputs is not None or max_order is not None:
            self._kept = chosen.masters
            slots = [m * len(self._all_orders) + k for m in chosen.masters for k in range(len(self.orders))]
            wanted = sorted({*slots, *(self._outputs.slots if self._outputs else ())})
        self._engine = _make_engine(system, tables_for(system, wanted, graded), method, path)
        self._use(_find_grid(boundaries, system))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (encode_system(self.system), self.boundaries, self._settings)

    def starting_from(self, boundaries: BoundaryGrid) -> Evaluator:
        """An Evaluator like this one, sharing its tables, for a grid that is trusted to be this system's."""
        other = object.__new__(Evaluator)
        vars(other).update(vars(self))
        other._use(boundaries)
        return other

    def warm_up(self) -> None:
        """Compile or load every kernel that these settings can need."""
        targets = self._targets(self.boundaries.points[:1].copy(), None)
        for quad in {self.precision == "quad", self.precision != "double"}:
            self._transport(self._starts, targets, self._goal._replace(quad=quad))

    def __call__(self, points: Any, low: np.ndarray | None = None, check: Any = None) -> Result:
        """Evaluate at a dict of variables or an (n, variables) array; text and fractions are kept exact.

        ``low`` holds low parts to add to an array of points. ``check`` is True or a mask of the points to
        compute a second time from another start; the errors then cover the difference.
        """
        high, rest = as_points(points, self.variables)
        if low is not None:
            rest = as_points(low, self.variables)[0]
        if self.variants is None:
            targets = self._targets(high, rest)
            return self._selected(self._checked(self._evaluate(targets, self._goal), targets, check))
        varied = [self._targets(*variant) for variant in self.variants.apply(high, rest)]
        results = self._chain(varied, self.variants.parents, self._goal)
        redo = np.flatnonzero(
            np.any([result.status == Status.TOLERANCE_MISSED for result in results], axis=0)
        )
        if self.precision == "auto" and redo.size:
            precise = self._goal._replace(quad=True, thorough=False, eager=False)
            for result, better in zip(
                results,
                self._chain([each.take(redo) for each in varied], self.variants.parents, precise),
                strict=True,
            ):
                round_to_double(better, self.rtol, self.atol)
                result.put(redo, better, (better.status == Status.OK) & (result.status[redo] != Status.OK))
        parts = [
            self._selected(self._checked(self._mended(result, targets), targets, check))
            for result, targets in zip(results, varied, strict=True)
        ]
        stacked = {
            name: np.stack([getattr(part, name) for part in parts], axis=1) for name in parts[0].arrays()
        }
        return replace(parts[0], **stacked)  # type: ignore[arg-type]

    def continued(self, origins: Any, known: Result, choices: np.ndarray, points: Any) -> Result:
        """Evaluate at ``points``, starting from ``known``, which holds all masters at the points ``origins``.

        ``choices`` [point, choice] lists the origins to consider for each point, best first, padded with -1.
        A point that cannot meet its tolerance from there starts at the boundary points as usual.
        """
        sources, targets = (self._targets(*as_points(each, self.variables)) for each in (origins, points))
        return self._selected(
            self._mended(self._continue(sources, known, choices, targets, self._goal), targets)
        )

    def _use(self, grid: BoundaryGrid) -> None:
        self.boundaries = grid
        self._finder = Finder(self.system, self._engine.tables.factors, grid)
        points = pack_points(grid.points, grid.points_low)
        self._starts = self._engine.starts(points, grid.values, grid.low, grid.errors)

    def _targets(self, high: np.ndarray, low: np.ndarray | None) -> _Targets:
        if low is None:
            return _Targets._make(self._finder.locate(np.ascontiguousarray(high, complex)))
        return _Targets(pack_points(high, low), *self._finder.candidates(high))

    def _evaluate(self, targets: _Targets, goal: Goal) -> Result:
        result = self._transport(self._starts, targets, goal)
        if not np.count_nonzero(result.status):
            return result
        if self.precision == "auto":
            self._refine(result, targets, goal)
        for step in limits.STEPS:
            if (singular := np.flatnonzero(result.status == Status.SINGULAR)).size:
                self._take_limits(result, singular, targets.take(singular), step)
        return result

    def _refine(self, result: Result, targets: _Targets, goal: Goal) -> None:
        """Redo the points that missed in quad: first for five more digits, then for all that it can give.

        If just a few coefficients of a point missed, the first round integrates only what they depend on.
        """
        redo = np.flatnonzero(result.status == Status.TOLERANCE_MISSED)
        for thorough in (False, True):
            if not redo.size:
                break
            precise = goal._replace(quad=True, thorough=thorough, eager=False)
            wanted = EVERYTHING
            if self.method == "spectral" and not thorough:
                wanted = worth_redoing(result, redo, self.rtol, self.atol)
                wanted[:, self._outputs.slots if self._outputs else []] = True
            better = self._transport(self._starts, targets.take(redo), precise, wanted)
            if len(wanted):
                complete(better, wanted, result, redo)
            # Where five more digits gained nothing, the start is the limit. Steppers aim no higher at first.
            hopeful = (better.errors < 0.01 * result.errors[redo]).any(axis=(1, 2))
            hopeful |= (self.method != "spectral") | (better.status > Status.TOLERANCE_MISSED)
            round_to_double(better, self.rtol, self.atol)
            result.put(redo, better, better.status <= Status.TOLERANCE_MISSED)
            redo = redo[hopeful & (better.status != Status.OK)]

    def _take_limits(self, result: Result, where: np.ndarray, targets: _Targets, step: float) -> None:
        scales = np.abs(self.boundaries.points[0])
        near = limits.neighbours(targets.points, np.where(scales > 0, scales, 1.0), step)
        around = _Targets(near, *(np.repeat(array, len(near) // len(where), axis=0) for array in targets[1:]))
        values = self._transport(self._starts, around, self._goal._replace(quad=True, eager=False))
        limits.fill_limits(result, where, values, self.rtol, self.atol)

    def _chain(self, variants: list[_Targets], parents: list[int], goal: Goal) -> list[Result]:
        """Each variant from its parent."""
        results = [self._transport(self._starts, variants[0], goal)]
        own = np.arange(len(results[0]))[:, None]
        for targets, parent in zip(variants[1:], parents[1:], strict=True):
            results.append(self._continue(variants[parent], results[parent], own, targets, goal))
        return results

    def _continue(
        self, sources: _Targets, known: Result, choices: np.ndarray, targets: _Targets, goal: Goal
    ) -> Result:
        if not len(known) or not len(choices):
            return self._transport(self._starts, targets, goal)
        usable = np.append(sources.free & (known.status <= Status.TOLERANCE_MISSED), False)
        choices = np.where(usable[choices] & targets.free[:, None], choices, -1).astype(np.int32)
        low = np.zeros_like(known.values) if known.low is None else known.low
        starts = self._engine.starts(sources.points, known.values, low, known.errors)
        result = self._transport(
            starts, targets._replace(candidates=without(choices, -np.ones(len(choices)))), goal
        )
        if result.start is not None:
            result.start[:] = -1 if known.start is None else np.append(known.start, -1)[result.start]
        return result

    def _mended(self, result: Result, targets: _Targets) -> Result:
        """With the points that failed done again from the boundary points."""
        if (redo := np.flatnonzero(result.status)).size:
            result.put(redo, self._evaluate(targets.take(redo), self._goal), np.ones(len(redo), bool))
        return result

    def _transport(
        self, starts: Starts, targets: _Targets, goal: Goal, wanted: np.ndarray = EVERYTHING
    ) -> Result:
        """All masters, of which those that are not wanted hold no meaning."""
        points = targets.points
        high, low, errors, status, record = self._engine.run(starts, *targets, goal, wanted)[3:8]
        shape = len(points), *self._shape
        quad = np.ones(len(points), np.bool_) if goal.quad else np.zeros(len(points), np.bool_)
        result = Result(
            high.reshape(shape),
            errors.reshape(shape),
            status,
            self._all_orders,
            self.system.masters,
            low.reshape(shape) if goal.quad else None,
            record[:, 0],
            quad,
        )
        if self._outputs is not None:
            result.outputs = self._outputs.orders
            result.output_values, low, result.output_errors = self._outputs.combine(
                points, (high, low, errors), status, goal
            )
            result.output_low = low if goal.quad else None
        return result

    def _checked(self, result: Result, targets: _Targets, check: Any) -> Result:
        """Repeat some points from another start or, if there is just one, by another route."""
        if check is None or not np.any(check):
            return result
        chosen = np.flatnonzero(np.asarray(check, dtype=bool) & (result.status <= Status.TOLERANCE_MISSED))
        others = targets._replace(candidates=without(targets.candidates, np.asarray(result.start)))
        lonely = others.candidates[chosen, 0] < 0
        for which, second in (
            (chosen[~lonely], self._evaluate(others.take(chosen[~lonely]), self._goal)),
            (
                chosen[lonely],
                self._evaluate(targets.take(chosen[lonely]), self._goal._replace(first_route=BENT)),
            ),
        ):
            reconcile(result, which, second, self.rtol, self.atol)
        return result

    def _selected(self, result: Result) -> Result:
        if self._kept is None:
            return result
        cell = slice(None), self._kept, slice(len(self.orders))
        low = None if result.low is None else result.low[cell]
        return replace(
            result,
            values=result.values[cell],
            errors=result.errors[cell],
            low=low,
            masters=self.masters,
            orders=self.orders,
        )


def _unpickle(system: bytes, boundaries: BoundaryGrid, settings: dict[str, Any]) -> Evaluator:
    return Evaluator(decode_system(system), **settings).starting_from(boundaries)


def _make_engine(system: System, tables: Tables, method: str, path: str) -> Engine:
    if method != "spectral":
        from gridgen.transport.stepping.engine import SteppingEngine

        engine: Engine = SteppingEngine(system, tables, method, path)
        return engine
    if path != "auto":
        raise InputError(
            f"path = {path!r} needs method 'bs', 'dopri5' or 'ck45'. The spectral method plans its own."
        )
    return Engine(system, tables)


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
