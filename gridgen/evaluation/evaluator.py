"""Masters and outputs at any points, on the fly."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from gridgen.boundaries.grid import BoundaryGrid
from gridgen.errors import InputError
from gridgen.evaluation.result import Result
from gridgen.evaluation.selection import select
from gridgen.evaluation.solver import PRECISIONS, Settings, Solver, by_variant
from gridgen.evaluation.variants import Variants
from gridgen.evaluation.workspace import Routine
from gridgen.loading import load_system
from gridgen.system.codec import decode_system, encode_system
from gridgen.system.model import System
from gridgen.system.phrases import contents, counted
from gridgen.transport.points import as_points, pack_points

METHODS = ("spectral", "bs", "dopri5", "ck45")


class Evaluator:
    """Transports the masters of a system from its boundary points, or from a boundary grid.

    Args:
        system: A System, the path of a system or family file, or the name of a shipped family.
        method: "spectral", or one of the stepping methods "bs", "dopri5" and "ck45".
        precision: "double", "quad" for double-double, or "auto", which computes in double and redoes in
            quad the points that miss their tolerance.
        rtol: The relative tolerance. A point meets its tolerance when every coefficient has
            ``error <= atol + rtol * |value|``.
        atol: The absolute tolerance.
        boundaries: A boundary grid or its file. Without one, paths start at the system's boundary points.
        outputs: The names of the outputs and masters to compute, by default all. What they do not need is
            not integrated.
        max_order: The highest power of eps to compute, by default the highest that the system has.
        graded: Whether low weights may be integrated in their independent functions, which is faster.
        variants: Mappings from variables to other values or to expressions. Each point is evaluated under
            each of them, and together they form an axis of the result.
        path: The strategy of the stepping methods, which move one variable at a time.
        rank: For a one-loop family, the highest rank of the tensor coefficients to add to its outputs.
        mu2: For a one-loop family, the renormalisation scale squared: a number or an expression.
        convention: For a one-loop family, the signs and normalisation: "gridgen", "collier" or "oneloop".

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
        rank: int | None = None,
        mu2: str | float | None = None,
        convention: str | None = None,
    ) -> None:
        _check_settings(method, precision, rtol, atol)
        self.system = system = load_system(system, rank=rank, mu2=mu2, convention=convention)
        self._settings: dict[str, Any] = {
            "method": method,
            "precision": precision,
            "rtol": rtol,
            "atol": atol,
            "path": path,
        }
        self._settings |= {"outputs": outputs, "max_order": max_order, "graded": graded, "variants": variants}
        self.method, self.precision, self.rtol, self.atol = method, precision, float(rtol), float(atol)
        settings = Settings(method, path, precision, self.rtol, self.atol)
        chosen = select(system, outputs, max_order)
        self.variants = None if variants is None else Variants(variants, system)
        self._solver = solver = Solver(system, chosen, graded, settings, self.variants)
        self.variables, self.orders, self.masters = system.variables, solver.orders, solver.masters
        self.outputs = solver.outputs
        """Each chosen output's lowest and highest power of eps."""
        self._use(solver.agreed(_find_grid(boundaries, system)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (encode_system(self.system), self.boundaries, self._settings)

    def __repr__(self) -> str:
        variants = "" if self.variants is None else f", {counted(len(self.variants), 'variant')}"
        return (
            f"<Evaluator of {self.system.name!r} in {', '.join(self.variables)}: "
            f"{contents(self.masters, self.orders[0], self.orders[-1], self.outputs)}{variants}; "
            f"{self.method}, precision {self.precision}, rtol {self.rtol:g}, atol {self.atol:g}, "
            f"from {counted(len(self.boundaries), 'boundary point')}>"
        )

    def starting_from(self, boundaries: BoundaryGrid) -> Evaluator:
        """An Evaluator like this one, sharing its tables, for a grid that is trusted to be this system's."""
        other = object.__new__(Evaluator)
        vars(other).update(vars(self))
        other._use(boundaries)
        return other

    def warm_up(self) -> None:
        """Compile or load every kernel that these settings can need."""
        self._solver.warm_up(self.boundaries.points[:1].copy())

    def routine(self) -> Routine:
        """The argument of the compiled routine. Calls share the tables, and each has new scratch space."""
        return self._solver.routine()

    def __call__(self, points: Any, low: np.ndarray | None = None, check: Any = None) -> Result:
        """Evaluate at a dict of variables or an (n, variables) array; text and fractions are kept exact.

        ``low`` holds low parts to add to an array of points. ``check`` is True or a mask of the points to
        compute a second time from another start; the errors then cover the difference.
        """
        high, rest = as_points(points, self.variables)
        if low is not None:
            rest = as_points(low, self.variables)[0]
            if len(rest) != len(high):
                rest = _for_each_point(rest, len(high))
        result = self._solver.solve(high, rest)
        if check is not None and np.any(check):
            self._solver.check(result, high, rest, np.asarray(check, dtype=bool))
        return result if self.variants is None else by_variant(result, len(self.variants))

    def continued(self, origins: Any, known: Result, choices: np.ndarray, points: Any) -> Result:
        """Evaluate at ``points``, starting from ``known``, which holds all masters at the points ``origins``.

        ``choices`` [point, choice] lists the origins to consider for each point, best first, padded with -1.
        A point that cannot meet its tolerance from there starts at the boundary points as usual.
        """
        sources = pack_points(*as_points(origins, self.variables))
        return self._solver.solve_from(sources, known, choices, *as_points(points, self.variables))

    def _use(self, grid: BoundaryGrid) -> None:
        self.boundaries, self._solver = grid, self._solver.starting_from(grid)


def _for_each_point(low: np.ndarray, count: int) -> np.ndarray:
    if len(low) != 1:
        raise InputError(f"There are {count} points and {len(low)} low parts. Give one for each point.")
    return np.repeat(low, count, axis=0)


def _unpickle(system: bytes, boundaries: BoundaryGrid, settings: dict[str, Any]) -> Evaluator:
    return Evaluator(decode_system(system), **settings).starting_from(boundaries)


def _check_settings(method: str, precision: str, rtol: float, atol: float) -> None:
    for name, given, choices in (("method", method, METHODS), ("precision", precision, tuple(PRECISIONS))):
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
    if not grid.serves(system):
        where = "The boundary grid" if grid is boundaries else f"{boundaries}: this boundary grid"
        raise InputError(
            f"{where} was built for another system than {system.name!r}, or before its equation, constants "
            "or boundary values changed. Build it again with 'gridgen boundaries'."
        )
    return grid
