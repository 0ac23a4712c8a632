"""The samples behind a picture. A store is read in batches, and only counts or a line are kept."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridgen.errors import InputError
from gridgen.evaluation.result import Result
from gridgen.interpolation.grid import Grid
from gridgen.plots.choice import Coefficient, all_coefficients
from gridgen.plots.interpolated import MOST_NODES, Field, Profile
from gridgen.plots.quantities import Quantity
from gridgen.plots.sections import Request, Ruler, is_crowded
from gridgen.plots.space import nothing_computed
from gridgen.point_status import Status
from gridgen.store.tally import MOST_DIGITS

if TYPE_CHECKING:
    from gridgen.plots.itinerary import Itinerary

BINS = 20
"""To a digit, or a decade."""
_BATCH_COEFFICIENTS, _BATCH_POINTS = 2**20, 2**14
_MOST_DOTS = 20_000


class PlotBatch(NamedTuple):
    """Computed points, with each variant as a point of its own."""

    points: np.ndarray
    values: np.ndarray
    """[point, coefficient]"""
    errors: np.ndarray
    status: np.ndarray


class View:
    """The chosen coefficients of a grid. With a ``reference``, errors are the differences from it."""

    def __init__(
        self,
        grid: Grid,
        names: Sequence[str] = (),
        order: int | None = None,
        variant: int | None = None,
        reference: Grid | None = None,
    ) -> None:
        self.grid, self.reference = grid, reference
        self.coefficients = all_coefficients(grid, names, order)
        """Pairs of a name and a power of eps."""
        count = len(grid.variants or ()) or 1
        if variant is not None and not 1 <= variant <= count:
            raise InputError(f"--variant: the store has {count}. Choose from 1 to {count}.")
        self.variants = list(range(count)) if variant is None else [variant - 1]
        if reference is not None and (len(reference), reference.variants) != (len(grid), grid.variants):
            raise _other_points(reference)
        run = grid.store.manifest.settings.get("run", {})
        self.rtol, self.atol = run.get("rtol", 1e-10), run.get("atol", 1e-14)
        width = count * (len(grid.masters) + len(grid.outputs)) * len(grid.orders)
        self.batch_size = max(1, min(_BATCH_POINTS, _BATCH_COEFFICIENTS // max(width, 1)))

    def curves(self, coefficients: Sequence[Coefficient]) -> View:
        """The first variant of these coefficients."""
        few = copy.copy(self)
        few.variants, few.coefficients = self.variants[:1], list(coefficients)
        return few

    def spans(self) -> Iterator[np.ndarray]:
        for start in range(0, len(self.grid), self.batch_size):
            yield np.arange(start, min(start + self.batch_size, len(self.grid)))

    def points(self, rows: np.ndarray) -> np.ndarray:
        """[point, chosen variant, variable]"""
        points = self.grid.points[rows]
        if not self.grid.variants:
            return np.asarray(points[:, None])
        from gridgen.evaluation.variants import Variants

        varied = [high for high, _ in Variants(self.grid.variants, self.grid.system).apply(points)]
        return np.stack(varied, axis=1)[:, self.variants]

    def read(self, rows: np.ndarray) -> PlotBatch:
        result = self.grid[rows]
        values, low, errors, status = self._columns(result)
        if self.reference is not None:
            other, other_low, _, other_status = self._columns(self.reference[rows])
            done = (status != Status.NOT_COMPUTED) & (other_status != Status.NOT_COMPUTED)
            same = np.isclose(self.grid.points[rows], self.reference.points[rows], 0, 0, equal_nan=True)
            if not same[done.reshape(len(rows), -1).any(axis=1)].all():
                raise _other_points(self.reference)
            errors = np.abs(values - other + (low - other_low))
            status = np.where(done, status, Status.NOT_COMPUTED)
        batch = self.points(rows).reshape(len(status), -1), values, errors, status
        return PlotBatch(*(array[status != Status.NOT_COMPUTED] for array in batch))

    def digits(self, batch: PlotBatch) -> np.ndarray:
        """[point, coefficient], as the summary of a run counts them; NaN where there is no value."""
        floor = max(self.atol / self.rtol if self.rtol else 0.0, np.finfo(float).tiny)
        with np.errstate(all="ignore"):
            digits: np.ndarray = -np.log10(batch.errors / (np.abs(batch.values) + floor))
        return digits.clip(0, MOST_DIGITS)

    def _columns(self, result: Result) -> tuple[np.ndarray, ...]:
        """The values, low parts and errors [point, coefficient], and the status."""
        count = result.status.size // len(result)

        def chosen(array: np.ndarray) -> np.ndarray:
            return array.reshape(len(result), count)[:, self.variants].ravel()

        parts = (result.select(name, power) for name, power in self.coefficients)
        triples = [(high, 0 * high if low is None else low, errors) for high, low, errors in parts]
        stacked = (np.stack(list(map(chosen, column)), axis=1) for column in zip(*triples, strict=True))
        return *stacked, chosen(result.status)


class Digits(NamedTuple):
    counts: dict[int | None, np.ndarray]
    """For each power of eps, and None for all: how many points reach each 1/BINS of a digit and no more."""
    points: int
    failed: int
    """Points without values. They count with no digits."""


def count_digits(view: View) -> Digits:
    orders = np.array([power for _, power in view.coefficients])
    powers: list[int | None] = [None, *np.unique(orders).tolist()]
    counts = {power: np.zeros(MOST_DIGITS * BINS + 1, int) for power in powers}
    failed = 0
    for batch in map(view.read, view.spans()):
        digits = view.digits(batch)
        failed += int(np.isnan(digits).any(axis=1).sum())
        for power, histogram in counts.items():
            worst = np.nan_to_num(digits if power is None else digits[:, orders == power]).min(axis=1)
            histogram += np.bincount((worst * BINS).astype(int), minlength=len(histogram))
    return Digits(counts, _require_points(view, int(counts[None].sum())), failed)


class Density(NamedTuple):
    """Points by the logarithms of a quantity's size and of their worst relative error."""

    sizes: np.ndarray
    errors: np.ndarray
    counts: np.ndarray
    failed: np.ndarray
    """The sizes at which points have no values."""
    left_out: int
    """Points at which the quantity is zero or not finite."""


def errors_against(view: View, text: str) -> Density:
    quantity = Quantity(text, view.grid.system, "--against")
    cells: Counter[tuple[int, int]] = Counter()
    left_out, fine = 0, 10 * BINS
    for batch in map(view.read, view.spans()):
        with np.errstate(all="ignore"):
            sizes = np.log10(np.abs(quantity(batch.points)))
        digits, drawn = view.digits(batch).min(axis=1), np.isfinite(sizes)
        left_out += int((~drawn).sum())
        places = np.floor([fine * sizes, BINS * np.nan_to_num(digits, nan=-1)]).T[drawn].astype(int)
        distinct, counts = np.unique(places, axis=0, return_counts=True)
        cells.update(dict(zip(map(tuple, distinct.tolist()), counts.tolist(), strict=True)))
    _require_points(view, left_out + len(cells))
    if not cells:
        raise InputError(f"--against: {text} is zero or not finite at every point. Choose another quantity.")
    (x, y), counts = np.array(list(cells)).T + 0.5, np.array(list(cells.values()))
    valid = y > 0
    return Density(x[valid] / fine, -y[valid] / BINS, counts[valid], np.unique(x[~valid]) / fine, left_out)


def samples_along(view: View, curves: Sequence[Coefficient], request: Request) -> Profile:
    """The line of samples nearest to the requested one, or else all samples projected on the axis."""
    grid, view, (axis,) = view.grid, view.curves(curves), request.along
    variable, imaginary = _axis(grid, axis, "--along")
    anchor = _anchor(view, request.at)
    free = np.arange(2 * len(grid.variables)) == 2 * variable + imaginary
    on_line = (rows[(_parts(view, rows) == anchor)[:, ~free].all(axis=1)] for rows in view.spans())
    rows = np.concatenate(list(on_line))
    is_line = len(rows) >= min(3, len(grid))
    if not is_line and request.at:
        raise InputError(
            f"--at: no line of samples runs along {axis} there. Leave it out to show all points."
        )
    rows = rows if is_line else np.arange(len(grid))
    rows = rows[:: math.ceil(len(rows) / _MOST_DOTS)]
    parts = map(view.read, np.array_split(rows, math.ceil(len(rows) / view.batch_size)))
    batch = PlotBatch(*map(np.concatenate, zip(*parts, strict=True)))
    _require_points(view, len(batch.status))
    coordinate = (batch.points.imag if imaginary else batch.points.real)[:, variable]
    order = np.argsort(coordinate, kind="stable")
    others = dict(zip(grid.variables, anchor.view(complex).tolist(), strict=True))
    del others[grid.variables[variable]]
    x, field = coordinate[order], Field.of(batch.values[order], batch.errors[order], batch.status[order] != 0)
    lower, upper = request.ranges.get(axis, (x[0], x[-1]))
    is_logarithmic = lower * upper > 0 and request.logarithmic.get(axis, is_crowded(x, lower, upper))
    ruler, dots = Ruler(axis, lower, upper, is_logarithmic), np.full(len(x), len(x) <= MOST_NODES)
    return Profile(ruler, x, field, curves, others if is_line else None, view.rtol or None, dots)


def path_to(view: View, index: int) -> Itinerary:
    from gridgen.plots.itinerary import find_itinerary
    from gridgen.transport.engine import Goal

    grid = view.grid
    if not 0 <= index < len(grid):
        raise InputError(f"--path: the store has {len(grid)} points. Choose from 0 to {len(grid) - 1}.")
    target, variant = view.points(np.array([index]))[0, 0], view.variants[0]
    if not np.isfinite(target).all():
        raise InputError(f"--path: point {index} is not computed yet, or is not finite. Choose another.")
    start = int(np.ravel(grid.start[index])[variant])
    return find_itinerary(grid.system, grid.boundaries, target, start, Goal(view.rtol, view.atol))


def _axis(grid: Grid, name: str, where: str) -> tuple[int, bool]:
    stem = name if name in grid.variables or not name.endswith(("_re", "_im")) else name[:-3]
    if stem not in grid.variables:
        raise InputError(f"{where}: {name!r} is not a variable. Choose from {', '.join(grid.variables)}.")
    return grid.variables.index(stem), name == f"{stem}_im"


def _parts(view: View, rows: np.ndarray) -> np.ndarray:
    """[point, coordinate]: the real and imaginary part of each variable."""
    return np.ascontiguousarray(view.points(rows)[:, 0]).view(float)


def _anchor(view: View, at: Mapping[str, complex]) -> np.ndarray:
    """The stored point nearest to ``at``; among equals, the one nearest to the middle of the store."""
    wanted = np.full(2 * len(view.grid.variables), np.nan)
    for name, value in at.items():
        variable, imaginary = _axis(view.grid, name, "--at")
        wanted[2 * variable + imaginary] = value.real
        if value.imag:
            wanted[2 * variable + 1] = value.imag
    given, best, anchor = ~np.isnan(wanted), (np.inf, 0.0), wanted
    for rows in view.spans():
        parts = _parts(view, rows)
        distance = np.where(
            np.isfinite(parts).all(axis=1), np.abs(parts - wanted)[:, given].sum(axis=1), np.inf
        )
        off_middle = np.abs(rows - len(view.grid) // 2)
        index = np.lexsort((off_middle, distance))[0]
        if (distance[index], off_middle[index]) < best:
            best, anchor = (distance[index], off_middle[index]), parts[index]
    return anchor


def _require_points(view: View, count: int) -> int:
    if not count:
        raise nothing_computed(view.grid)
    return count


def _other_points(reference: Grid) -> InputError:
    return InputError(
        f"--reference: {reference.store.location} holds other points. Run it with the same samples."
    )
