"""What an engine is, and the spectral one as Python sees it."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from gridgen.compiled.pinned import Pinned
from gridgen.system.model import System
from gridgen.system.prescriptions import variable_signs
from gridgen.transport.paths.regions import Regions, regions_for
from gridgen.transport.solution.batch import EVERYTHING, Batch, Starts
from gridgen.transport.solution.snapshots import ROWS, padded
from gridgen.transport.spectral.ends import prepare_starts
from gridgen.transport.spectral.routes import STRAIGHT, Policy, RouteSetup, transport_double, transport_quad
from gridgen.transport.spectral.shortcut import make_shortcut
from gridgen.transport.spectral.work import make_spectral_integrator
from gridgen.transport.tables.layout import Equation, Geometry, Tables

# These set the truncation error that a panel aims at. They were chosen by hand. They decide how many points
# miss the tolerance, which scripts/campaigns/errors.py counts, but a miss is always reported.
_MARGIN, _COARSEST, _FINEST = 1e-6, 1e-10, 1e-16
"""In double, a panel aims six digits beyond rtol, to leave room for cancellations, within these bounds."""
_THOROUGH, _QUAD_GAIN, _COARSEST_IN_QUAD = 1e-34, 1e-5, 1e-19
"""In double-double it aims two digits below the round-off, or else five digits beyond the aim in double, and
at least three beyond the round-off of double."""

_QUAD_COST = 10
"""A block costs about this many times more in double-double, as scripts/campaigns/published.py measures."""


class Goal(NamedTuple):
    """What to ask of a transport."""

    rtol: float
    atol: float
    quad: bool = False
    first_route: int = STRAIGHT
    thorough: bool = True
    """In quad, whether to aim at all its digits, or just at five more than double would."""
    low_parts: bool = False
    """Whether to return low parts in double too.

    Masters that hardly change keep digits there, which outputs may need."""
    eager: bool = False
    """Whether to scale atol down with an output that is small at all orders, as a dimension can make it."""
    redone: bool = False
    """Whether the caller redoes a miss in quad, so that a second way in double is not worth its cost."""
    finer: float = 1.0
    """In double, a factor on the error that each panel or step aims at."""
    finest: float = 0.0
    """In quad, unless it is thorough, the least truncation error that a panel aims at."""
    gain: float = _QUAD_GAIN
    """In quad, unless it is thorough, the factor on the truncation error that double would aim at."""


_ANY_GOAL = Goal(rtol=1e-10, atol=1e-14)
"""This selects scratch space for the kernels that integrate nothing."""


class Engine(ABC):
    """Transports one system. Threads may share it: each gets its own scratch space."""

    def __init__(self, tables: Tables, *, compiled: bool = False, needs_starts: bool = True) -> None:
        self.tables = tables
        self.compiled = compiled
        """Whether it runs the spectral kernels, which the routine can call without Python."""
        self.needs_starts = needs_starts
        """Whether its values come from the starts. If not, a boundary grid is of no use to it."""

    @abstractmethod
    def starts(self, points: np.ndarray, high: np.ndarray, low: np.ndarray, errors: np.ndarray) -> Starts:
        """Prepare the starts [start, variable, 4] from all coefficients of the masters there."""

    @abstractmethod
    def run(
        self,
        starts: Starts,
        points: np.ndarray,
        candidates: np.ndarray,
        in_tube: np.ndarray,
        goal: Goal,
        wanted: np.ndarray = EVERYTHING,
    ) -> Batch:
        """Transport to each of the points [point, variable, 4] from one of its candidates.

        In quad, coefficients outside the masks ``wanted`` [point, coefficient] may hold meaningless numbers.
        """

    @abstractmethod
    def aim(self, goal: Goal) -> float:
        """The relative truncation error that a goal leads to."""


class SpectralEngine(Engine):
    """Transports panel by panel, from the cheapest of each point's candidates."""

    def __init__(self, system: System, tables: Tables, regions: Regions | None = None) -> None:
        """``regions`` are those of a boundary grid. They do not serve goals that ask for all of quad."""
        super().__init__(tables, compiled=True)
        self._regions = [regions_for(known, system, tables.factors) for known in (regions, None)]
        # These lift paths into the variables' tube, in which crossed masters are not analytic.
        self._signs = np.array(variable_signs(system), dtype=float) * system.analytic
        self._local = threading.local()
        self._planning = _planning_cost(tables.geometry, tables.equation)

    def starts(self, points: np.ndarray, high: np.ndarray, low: np.ndarray, errors: np.ndarray) -> Starts:
        starts, shape = self.blank_starts(points), (len(points), len(self.tables.equation.place))
        high, low = (np.require(part, complex, ["C", "W"]).reshape(shape) for part in (high, low))
        errors = np.require(errors, float, ["C", "W"]).reshape(shape)
        prepare_starts(self._setup(_ANY_GOAL), high, low, errors, starts[:])
        return starts

    def blank_starts(self, points: np.ndarray) -> Starts:
        """Room for starts at these points."""
        snapshots = np.zeros((len(points), ROWS, padded(len(self.tables.equation.coefficient))))
        return Starts(points, snapshots, np.zeros((len(points), self.tables.geometry.forms.roots), complex))

    def run(
        self,
        starts: Starts,
        points: np.ndarray,
        candidates: np.ndarray,
        in_tube: np.ndarray,
        goal: Goal,
        wanted: np.ndarray = EVERYTHING,
    ) -> Batch:
        count, coefficients = len(points), len(self.tables.equation.place)
        batch = Batch(
            points=points,
            candidates=candidates,
            in_tube=in_tube,
            high=np.empty((count, coefficients), complex),
            low=np.empty((count if goal.quad or goal.low_parts else 0, coefficients), complex),
            errors=np.empty((count, coefficients)),
            status=np.empty(count, np.uint8),
            record=np.empty((count, 4), np.int32),
            wanted=wanted,
        )
        transport = transport_quad if goal.quad else transport_double
        # Slicing gives plain tuples, whose type numba finds sooner.
        transport(self._setup(goal, narrowed=len(wanted) > 0), starts[:], batch[:])
        return batch

    def aim(self, goal: Goal) -> float:
        """The relative truncation error that a panel aims at."""
        truncation = max(_FINEST, goal.finer * min(_COARSEST, _MARGIN * goal.rtol))
        if goal.quad:
            quick = min(_COARSEST_IN_QUAD, goal.gain * truncation)
            return _THOROUGH if goal.thorough else max(goal.finest, quick)
        return truncation

    def make_setup(self, goal: Goal) -> RouteSetup:
        """The settings for a goal, with scratch space of their own."""
        geometry, equation = self.tables.geometry, self.tables.equation
        policy = Policy(
            rtol=float(goal.rtol),
            atol=float(goal.atol),
            planning=self._planning / (_QUAD_COST if goal.quad else 1),
            signs=self._signs,
            first_route=goal.first_route,
            redone=goal.redone,
        )
        return RouteSetup(
            integrator=make_spectral_integrator(geometry, equation, self.aim(goal), goal.redone),
            policy=policy,
            shortcut=make_shortcut(geometry, self._regions[goal.quad and goal.thorough]),
            waypoint=np.zeros((geometry.variables, 4)),
            roots=np.zeros(geometry.forms.roots, complex),
        )

    def _setup(self, goal: Goal, narrowed: bool = False) -> Pinned:
        """Get this thread's scratch space for a goal.

        Space that is narrowed to a cone stays so, and is therefore kept apart.
        """
        known: dict[Any, Pinned] = self._local.__dict__
        if (goal, narrowed) not in known:
            known[goal, narrowed] = Pinned(self.make_setup(goal))
        return known[goal, narrowed]


def _planning_cost(geometry: Geometry, equation: Equation) -> float:
    """Estimate the cost of planning one leg, in blocks of nodes in double.

    The weights are rough counts of cycles, chosen by hand. They decide only how many starts are priced.
    """
    polynomials, factors = geometry.polynomials, geometry.forms.factors
    terms, monomials = int(polynomials.first_term[factors]), len(polynomials.parent)
    drawing_the_line = 10 * terms + 60 * monomials + 100 * factors
    links, entry_terms = len(equation.functions.entry), len(equation.entries.source)
    block = 1 + 8 * links + 4 * entry_terms + 60 * len(equation.coefficient) + 150 * len(polynomials.block)
    return 2 * drawing_the_line / block
