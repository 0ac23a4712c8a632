"""What a redo needs to know in order to integrate only a part of the system."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.boundaries.candidates import NEAREST
from gridgen.compiled.arrays import indices, offsets
from gridgen.compiled.pinned import Pinned, Several
from gridgen.system.model import System
from gridgen.transport.engine import Goal, SpectralEngine
from gridgen.transport.outputs import Outputs, form_outputs
from gridgen.transport.paths.regions import Regions
from gridgen.transport.solution.batch import Starts
from gridgen.transport.spectral.routes import RouteSetup
from gridgen.transport.tables.layout import Equation, Tables
from gridgen.transport.tables.subsystems import cost_of

_COARSE, _COARSE_CURES = 1e-18, 900.0
"""Most misses are slight and due to round-off. A redo of the whole system that aims at this truncation
nearly always cures errors up to this many times the tolerance, since its own are a thousandth of those of
double. Measured with scripts/benchmark.py; both affect only speed."""
_SUBSYSTEM_GAIN = 1e-10
"""A sub-system costs little, so it aims ten digits beyond double rather than leave a cell to the whole
system. Chosen by hand; it affects only speed."""


class Scope(NamedTuple):
    """A sub-system or the whole system, with the settings and scratch space for a redo in it."""

    setup: RouteSetup
    start: Starts  # room for one start; the whole system uses the boundary grid itself


class Coverage(NamedTuple):
    """Which scopes hold a coefficient, and which coefficients make up an output."""

    whole: int  # the scope of the whole system with the coarse aim; that with the fine aim follows it
    cost: np.ndarray  # [scope]: as a share of the whole system's
    holds: np.ndarray  # [scope, coefficient]
    cheapest: np.ndarray  # [coefficient]: the first scope that holds it
    output_orders: int
    first_source: np.ndarray  # [cell of an output]: offsets into the sources
    source: np.ndarray  # a coefficient


class Narrowing(NamedTuple):
    """The scopes, cheapest first, and one thread's scratch space."""

    scopes: Several[Scope]
    coverage: Coverage
    coarse_cures: float  # the largest error, in tolerances, for which the coarse aim is tried
    pending: np.ndarray  # [coefficient]: whether it has yet to be redone
    candidates: np.ndarray  # [1, choice]: the one start


class Narrower:
    """Makes the ``Narrowing`` of a system for each thread. Unless it is ``used``, that is a mere filler."""

    def __init__(self, system: System, tables: Tables, outputs: Outputs, used: bool) -> None:
        self._system, self._used = system, used
        self._tables = [*(tables.subsystems if used else ()), tables]
        equations = [each.equation for each in (*self._tables, tables)]
        holds = np.array([_present(each) | ~_present(tables.equation) for each in equations])
        costs = np.array([cost_of(each.entries.forms) for each in equations])
        sources = _sources(outputs, len(tables.equation.place)) if used else []
        self._coverage = Coverage(
            whole=len(self._tables) - 1,
            cost=costs / costs[-1],
            holds=holds,
            cheapest=indices(holds.argmax(axis=0)),
            output_orders=outputs.shape[1],
            first_source=offsets(sources),
            source=indices(coefficient for row in sources for coefficient in row),
        )

    def make_narrowing(
        self, engine: SpectralEngine, goal: Goal, setup: RouteSetup, regions: Regions | None
    ) -> Narrowing:
        """``engine`` is the whole system's, and so is ``setup``, for the ``goal`` of a redo."""
        parts = [SpectralEngine(self._system, each, regions) for each in self._tables[:-1]]
        point = 1, engine.tables.geometry.variables, 4
        fine, coarse = Scope(setup, engine.blank_starts(np.zeros(point))), goal._replace(finest=_COARSE)
        differs = self._used and engine.aim(coarse) > engine.aim(goal)
        finer = goal._replace(gain=_SUBSYSTEM_GAIN)
        scopes = [Scope(part.make_setup(finer), part.blank_starts(np.zeros(point))) for part in parts]
        scopes += [fine._replace(setup=engine.make_setup(coarse)) if differs else fine, fine]
        return Narrowing(
            scopes=Several(scopes),
            coverage=self._coverage,
            coarse_cures=_COARSE_CURES if differs else -1.0,
            pending=np.zeros(len(self._coverage.cheapest), np.bool_),
            candidates=np.full((1, NEAREST + 1), -1, np.int32),
        )


def _present(equation: Equation) -> np.ndarray:
    """Which coefficients an equation computes."""
    return equation.place < len(equation.coefficient) + len(equation.derived.coefficient)


def _sources(outputs: Outputs, coefficients: int) -> list[np.ndarray]:
    """For each cell of the outputs, the coefficients whose errors reach it at a random point.

    They only say what to redo. The cell's error is then found from all coefficients, as always.
    """
    if not outputs.orders:
        return []
    random, count = np.random.RandomState(0), int(np.prod(outputs.shape))
    table, scratch = Pinned(outputs.table), outputs.scratch()
    point = random.uniform(1, 2, (len(outputs.table.variables), 4)) * [1, 0, 1, 0]
    masters = random.uniform(1, 2, coefficients) + 1j, np.zeros(coefficients, complex)
    high, low = np.zeros((2, count), complex)

    def errors_without(lost: list[int]) -> np.ndarray:
        given, found = np.zeros(coefficients), np.zeros(count)
        given[lost] = np.inf
        form_outputs(table, scratch, point, *masters, given, high, low, found, 1.0, 1.0, False)
        return found

    usual, reaches = errors_without([]), np.zeros((count, coefficients), np.bool_)
    for coefficient in outputs.coefficients:
        reaches[:, coefficient] = errors_without([coefficient]) != usual
    return [np.flatnonzero(row) for row in reaches]
