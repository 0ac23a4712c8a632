"""The routine as Python sees it: its tuple for each thread, the call, and the result."""

from __future__ import annotations

import copy
import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridgen.boundaries.agreement import agreed
from gridgen.boundaries.candidates import NEAREST, Finder, without
from gridgen.boundaries.grid import BoundaryGrid
from gridgen.compiled.arrays import indices
from gridgen.compiled.jit import Arrays
from gridgen.compiled.pinned import Pinned
from gridgen.evaluation import workspace
from gridgen.evaluation.comparison import reconcile
from gridgen.evaluation.extrapolation import make_sequence
from gridgen.evaluation.last_resort import LastResort
from gridgen.evaluation.narrowing import Narrower
from gridgen.evaluation.redo import TRUNCATIONS
from gridgen.evaluation.replay import Replay, as_answers
from gridgen.evaluation.result import Result
from gridgen.evaluation.routine import Rows, evaluate_points
from gridgen.evaluation.selection import Selection
from gridgen.evaluation.variants import Variants
from gridgen.evaluation.workspace import Aims, Cells, Chain, Guide, Routine, Rules
from gridgen.point_status import Status
from gridgen.system.model import System
from gridgen.tensors.system import flow_family
from gridgen.transport.engine import Goal, SpectralEngine
from gridgen.transport.engines import make_engine
from gridgen.transport.oneloop.invariants import invariant_map, make_converter
from gridgen.transport.outputs import Outputs
from gridgen.transport.paths.regions import Regions
from gridgen.transport.points import pack_points
from gridgen.transport.solution.batch import START, Starts
from gridgen.transport.spectral.routes import BENT, STRAIGHT
from gridgen.transport.tables.slices import sliced

PRECISIONS = {"auto": workspace.AUTO, "double": workspace.ONLY_DOUBLE, "quad": workspace.ONLY_QUAD}

_NO_POINTS = np.zeros((0, 0), complex)
_NO_VALUES, _NO_ERRORS = np.zeros((0, 0, 0), complex), np.zeros((0, 0, 0))
_COMPLEX, _STATUS, _START, _FLAG = map(np.dtype, (complex, np.uint8, np.int32, np.bool_))
_UNVARIED = workspace.default_guide(varies=False)


class Settings(NamedTuple):
    """How to compute. ``Evaluator`` describes the fields."""

    method: str
    path: str
    precision: str
    rtol: float
    atol: float


class Solver:
    """Computes what was ``chosen`` of one system. It has starts only once ``starting_from`` gave it some.

    Points are complex [point, variable], with low parts or None. Results have a row for each variant of each.
    """

    starts: Starts
    _spectral: SpectralEngine
    _finder: Finder
    _scales: list[np.ndarray]
    _regions: Regions | None
    _last_resort: LastResort
    _local: threading.local

    def __init__(
        self, system: System, chosen: Selection, graded: bool, settings: Settings, variants: Variants | None
    ) -> None:
        self._system, self._chosen, self._settings, self._variants = system, chosen, settings, variants
        self.orders = np.array(chosen.orders)
        self.masters = tuple(system.masters[master] for master in chosen.masters)
        self._outputs = Outputs(system, chosen.outputs)
        self.outputs = self._outputs.orders
        orders = system.orders[1] - system.orders[0] + 1
        count = len(system.masters) * orders
        own = [master * orders + k for master in chosen.masters for k in range(len(self.orders))]
        spans = self.outputs.values()
        lowest = min((first for first, _ in spans), default=0)
        known = [lowest + k <= last for _, last in spans for k in range(self._outputs.shape[1])]
        self._cells = Cells(
            coefficients=count,
            orders=orders,
            master_runs=_runs(own),
            output_runs=_runs(range(count, count + len(known))),
            asked=np.concatenate([np.isin(np.arange(count), own), np.array(known, np.bool_)]),
            for_outputs=indices(self._outputs.coefficients),
        )
        wanted = None if own == list(range(count)) else sorted({*own, *self._outputs.coefficients})
        self.engine = make_engine(system, wanted, graded, settings.method, settings.path)
        self._mapping = invariant_map(system)
        self._has_flow = settings.precision != "double" and bool(system.loop and flow_family(system))
        self._moved = self._mapping.system if self._mapping else system
        self._narrows = self.engine.compiled and settings.precision == "auto"
        self._narrower = Narrower(self._moved, self.engine.tables, self._outputs, self._narrows)
        self._guide = workspace.default_guide(varies=variants is not None)
        self._shape, self._described = (len(self.masters), len(self.orders)), settings._asdict()

    def agreed(self, grid: BoundaryGrid) -> BoundaryGrid:
        """The grid, with errors that cover how its starts differ. InputError if one of them is wrong."""
        # A family's grid may have been built in its own variables, where a path can end on a wrong sheet.
        compared = len(grid) if self._system.family else grid.given
        return agreed(self._system, self.engine, grid, compared, quad=self._settings.precision != "double")

    def starting_from(self, grid: BoundaryGrid) -> Solver:
        """A Solver that shares this one's tables, and whose starts are the points of ``grid``."""
        other = copy.copy(self)
        points = pack_points(grid.points, grid.points_low)
        other.starts = self.engine.starts(points, grid.values, grid.low, grid.errors)
        tables, added = self.engine.tables, other.starts.points[grid.given :]
        tables = sliced(tables, added) if self.engine.compiled else tables
        other._regions, other._spectral = grid.regions, SpectralEngine(self._moved, tables, grid.regions)
        other._finder = Finder(self._system, self.engine.tables.factors, grid)
        moved = self._mapping.invariants(grid.points[:1]) if self._mapping else grid.points
        other._scales = [np.where(point != 0, np.abs(point), 1.0) for point in (grid.points[0], moved[0])]
        other._last_resort = LastResort(self._system, self._chosen, grid, other._finder, self._has_flow)
        other._local = threading.local()
        return other

    def routine(self, first_route: int = STRAIGHT) -> Routine:
        """The argument of ``evaluate_points``, with scratch space of its own."""
        system, settings, cells, tables = self._system, self._settings, self._cells, self.engine.tables
        variables, moved = len(system.variables), tables.geometry.variables
        maps = self._variants.maps if self._variants else np.zeros((0, variables, variables + 1, 4))
        slots = workspace.FIRST_VARIANT + max(1, 2 * len(maps))
        goals = self._goals(first_route)
        aims = self._aims(goals)
        return Routine(
            compiled=self.engine.compiled,
            rules=Rules(
                rtol=settings.rtol,
                atol=settings.atol,
                precision=PRECISIONS[settings.precision],
                finer_aims=len(self._finer_goals(self._goals()[workspace.FIRST])),
                has_eps0_part=bool(tables.equation.functions.has_eps0.any()),
                converts=self._mapping is not None,
                looks_for_surfaces=settings.precision != "double" and not system.family,
                has_flow=self._has_flow,
            ),
            aims=aims,
            search=self._finder.make_index(),
            starts=self.starts,
            converter=make_converter(system),
            outputs=self._outputs.table,
            output_scratch=self._outputs.scratch(),
            cells=cells,
            chain=Chain(
                maps=maps,
                parents=np.array(self._variants.parents if self._variants else [], np.int64),
                start=self._spectral.blank_starts(np.zeros((1, moved, 4))),
                candidates=np.full((1, NEAREST + 1), -1, np.int32),
            ),
            scales=self._scales[0],
            moved_scales=self._scales[1],
            guide=self._guide,
            targets=workspace.make_targets(
                workspace.FIRST_TARGET + max(1, len(maps)), variables, moved, len(system.masters)
            ),
            slots=workspace.make_slots(slots, len(cells.asked)),
            wanted=np.zeros((1, cells.coefficients), np.bool_),
            narrowing=self._narrower.make_narrowing(
                self._spectral, goals[workspace.NARROW], aims.second, self._regions
            ),
            sequence=make_sequence(workspace.SAMPLES),
            progress=np.zeros(2, np.int64),
        )

    def warm_up(self, point: np.ndarray) -> None:
        """Compile or load every kernel that the settings can need, given one point as an array of points."""
        self.solve(point, None)
        for goal in () if self.engine.compiled else self._goals():
            self.engine.run(self.starts, pack_points(point), *self._finder.candidates(point), goal)

    def solve(self, high: np.ndarray, low: np.ndarray | None) -> Result:
        """The default call. A single point must not wait for more than the few arrays of its result."""
        if not self.engine.compiled:
            return self._guided(high, low, self._guide)
        rows = self._room(len(high) * len(self._variants) if self._variants else len(high))
        undecided = evaluate_points(self._pinned(STRAIGHT), high, _NO_POINTS if low is None else low, *rows)
        result = self._result(rows)
        if undecided:
            self._last_resort.improve(result, Rows(*rows).undecided, *self._varied(high, low))
        return result

    def solve_from(
        self,
        origins: np.ndarray,
        known: Result,
        choices: np.ndarray,
        high: np.ndarray,
        low: np.ndarray | None,
    ) -> Result:
        """Start from the ``choices`` [point, choice] among packed origins with ``known`` masters."""
        if not len(known) or not len(choices):
            return self._guided(high, low, _UNVARIED)
        # Both ends must lie in the tube, where the start does not matter. The entries appended to ``usable``
        # and ``known.start`` are what the padding -1 indexes.
        in_tube = self._finder.in_tube(high)
        usable = self._finder.in_tube(origins[..., 0] + 1j * origins[..., 2])
        usable = np.append(usable & (known.status <= Status.TOLERANCE_MISSED), False)
        choices = np.where(usable[choices] & in_tube[:, None], choices, -1).astype(np.int32)
        candidates = without(choices, -np.ones(len(choices)))  # This moves the padding to the end.
        rest = np.zeros_like(known.values) if known.low is None else known.low
        starts = self.engine.starts(origins, known.values, rest, known.errors)
        goal = self._goals()[workspace.FIRST]
        batch = self.engine.run(starts, pack_points(high, low), candidates, in_tube, goal)
        used = batch.record[:, START]
        used[:] = -1 if known.start is None else np.append(known.start, -1)[used]
        return self._guided(high, low, _UNVARIED._replace(continues=True, answers=as_answers(batch)))

    def check(self, result: Result, high: np.ndarray, low: np.ndarray | None, mask: np.ndarray) -> None:
        """Compare some points with a transport from another start or, if there is none, by another route."""
        mask = np.repeat(np.broadcast_to(mask, len(high)), len(self._variants or [None]))
        chosen = np.flatnonzero(mask & (result.status <= Status.TOLERANCE_MISSED))
        high, low = (part[chosen] for part in self._varied(high, low))
        others = without(self._finder.candidates(high)[0], np.asarray(result.start)[chosen])
        has_other = others[:, 0] >= 0
        for which, guide, route in (
            (has_other, _UNVARIED._replace(candidates=others[has_other]), STRAIGHT),
            (~has_other, _UNVARIED, BENT),
        ):
            if which.any():
                second = self._guided(high[which], low[which], guide, route)
                reconcile(result, chosen[which], second, self._settings.rtol, self._settings.atol)

    def _guided(
        self, high: np.ndarray, low: np.ndarray | None, guide: Guide, route: int = STRAIGHT
    ) -> Result:
        low = np.zeros_like(high) if low is None else low
        points = self._varied(high, low) if guide.varies else (high, low)
        rows = Rows(*self._room(len(points[0])))
        Replay(self.engine, self.starts, self._goals(route)).run(self._pinned(route), guide, high, low, rows)
        result = self._result(rows)
        self._last_resort.improve(result, rows.undecided, *points)
        return result

    def _varied(self, high: np.ndarray, low: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The high and low parts of the point of each row."""
        if self._variants is None:
            return high, np.zeros_like(high) if low is None else low
        parts = zip(*self._variants.apply(high, low), strict=True)
        high, low = (np.stack(part, axis=1).reshape(-1, high.shape[1]) for part in parts)
        return high, low

    def _pinned(self, first_route: int) -> Pinned:
        """This thread's routine."""
        known: dict[int, Pinned] = self._local.__dict__  # type: ignore[assignment]
        if first_route not in known:
            known[first_route] = Pinned(self.routine(first_route))
        return known[first_route]

    def _goals(self, first_route: int = STRAIGHT) -> list[Goal]:
        """The goal of each aim. One that the settings never use is the thorough one."""
        _, _, precision, rtol, atol = self._settings
        first = Goal(rtol, atol, precision == "quad", first_route, low_parts=bool(self.outputs))
        thorough = first._replace(quad=True)
        if precision == "auto":
            quick = thorough._replace(thorough=False)
            return [
                first._replace(eager=True, redone=True),
                quick,
                quick if self._variants else thorough,
                thorough,
            ]
        return [first, *self._finer_goals(first), thorough, thorough, thorough][:4]

    def _finer_goals(self, first: Goal) -> list[Goal]:
        """The goals of a redo in double, as far as each truncates less than the one before."""
        goals = [first]
        for finer in TRUNCATIONS if self._settings.precision == "double" else ():
            if self.engine.aim(first._replace(finer=finer)) >= self.engine.aim(goals[-1]):
                break
            goals.append(first._replace(finer=finer))
        return goals[1:]

    def _aims(self, goals: list[Goal]) -> Aims:
        narrowed = [self._narrows and aim == workspace.NARROW for aim in range(len(goals))]
        # Scratch space that was narrowed to a cone stays so, and is therefore kept apart.
        keys = list(zip(goals, narrowed, strict=True))
        setups = {key: self._spectral.make_setup(key[0]) for key in dict.fromkeys(keys)}
        first, second, third, thorough = (setups[key] for key in keys)
        return Aims(
            first,
            second,
            third,
            thorough,
            quad=np.array([goal.quad for goal in goals]),
            with_low=np.array([goal.quad or goal.low_parts for goal in goals]),
            eager=np.array([goal.eager for goal in goals]),
            narrowed=np.array(narrowed),
        )

    def _room(self, count: int) -> Arrays:
        """The fields of ``Rows``. A plain tuple is a microsecond sooner made."""
        quad, shape = self._settings.precision == "quad", (count, *self._shape)
        values, low, errors = _NO_VALUES, _NO_VALUES, _NO_ERRORS
        if self.outputs:
            cells = count, *self._outputs.shape
            values, errors = np.empty(cells, _COMPLEX), np.empty(cells)
            low = np.empty(cells, _COMPLEX) if quad else _NO_VALUES
        return (
            np.empty(shape, _COMPLEX),
            np.empty(shape, _COMPLEX) if quad else _NO_VALUES,
            np.empty(shape),
            values,
            low,
            errors,
            np.empty(count, _STATUS),
            np.empty(count, _START),
            np.empty(count, _FLAG),
            np.empty(count, _FLAG),
        )

    def _result(self, rows: Arrays) -> Result:
        values, low, errors, output_values, output_low, output_errors, status, start, quad, _ = rows
        return Result(
            values=values,
            errors=errors,
            status=status,
            orders=self.orders,
            masters=self.masters,
            low=None if low is _NO_VALUES else low,
            start=start,
            quad=quad,
            outputs=self.outputs,
            output_values=output_values if self.outputs else None,
            output_errors=output_errors if self.outputs else None,
            output_low=None if output_low is _NO_VALUES else output_low,
            settings=self._described,
            loop=self._system.loop,
        )


def _runs(cells: Iterable[int]) -> np.ndarray:
    """The array [run, (first cell, count)] of the runs of consecutive cells."""
    runs: list[list[int]] = []
    for cell in cells:
        if not runs or sum(runs[-1]) != cell:
            runs.append([cell, 0])
        runs[-1][1] += 1
    return np.array(runs, np.int64).reshape(-1, 2)


def by_variant(result: Result, variants: int) -> Result:
    """The result with its rows split into points and variants."""
    shaped = {
        name: array.reshape(len(array) // variants, variants, *array.shape[1:])
        for name, array in result.arrays().items()
    }
    return replace(result, **shaped)  # type: ignore[arg-type]
