"""Candidate starts for a target.

The cost of a path grows with how far the logarithms of the singular factors move along it. So distance
is measured in these logarithms, a point's *features*: it is free of units, gets finer towards singular
surfaces, and puts the far side of a surface far away. A k-d tree in that space gives the candidates, and
ranking.py scores them, nearest first, until one has an easy line. If the best has a long path all the same,
the transport plans the next best too.

Only targets in the *tube*, whose imaginary parts all agree with the i0 prescriptions, may start anywhere.
Other complex targets are reached on the straight line from one of the system's *own* starts: the boundary
points in its file, as opposed to those of the grid that were transported from them.
"""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridgen.boundaries.grid import BoundaryGrid
from gridgen.boundaries.kd_tree import (
    FOUND,
    NO_FLOOR,
    NO_POINT,
    Search,
    Tree,
    find_nearest,
    make_search,
    make_tree,
)
from gridgen.boundaries.ranking import AT_ONCE, Ranking, make_ranking, score_starts
from gridgen.compiled.jit import exported, inlined, kernel
from gridgen.compiled.lanes import COMPLEX, scalar
from gridgen.compiled.loops import span
from gridgen.compiled.pinned import Pinned
from gridgen.system.model import System
from gridgen.system.prescriptions import variable_signs
from gridgen.transport.oneloop.invariants import InvariantMap, invariant_map
from gridgen.transport.paths.line import evaluate, value
from gridgen.transport.paths.regions import regions_for
from gridgen.transport.points import pack_points
from gridgen.transport.tables.build import normalised, sparse
from gridgen.transport.tables.layout import Polynomials
from gridgen.transport.tables.polynomials import tabulate

NEAREST = AT_ONCE
"""How many candidates come from the tree. One of the system's own starts follows them."""

# In the tube, every start gives the same value. So ``NEAREST`` and the next five affect only speed there.
# They are chosen by hand, and scripts/benchmarks measures their effect.
_PHASE_WEIGHT = 1.5
"""A factor's change of sign counts as much as its growth by exp(2 * _PHASE_WEIGHT), which is 20."""
_CLOSE_ENOUGH = 0.1
"""Within this squared distance the nearest start is as good as any, and ranking is not worth its time."""
_EASY_ENOUGH = np.r_[0.1, np.linspace(1, 9, 23)]
"""After each four starts, a score below this ends the search: a better one would not repay it. The later
ones serve targets in a thin, curved region, which most lines from their neighbours leave."""
_SPURIOUS_WEIGHT = 0.01
"""The shortcut crosses the zeros of spurious factors, so these count this much less."""
_SLACK = 1.4
"""The search may overlook a start that is nearer than its last one by less than the root of this factor."""

_FEATURES_PER_FACTOR = 3
_ROUND_OFF, _SMALLEST, _LARGEST = 1e-16, 1e-100, 1e100
"""These keep features finite. A factor's modulus counts as at least the round-off of its terms and the
smallest, and as the largest if it is not finite."""

_ERRORS_OF_NIL, _ROUNDING_OF_NIL = 10, 1e-15
"""The real or imaginary part of a boundary value is nil if it is within this many errors plus this share of
the value. Both are chosen by hand. They affect correctness, since they decide whether a start lies on a cut.
No campaign checks them."""


class Chart(NamedTuple):
    """The map from a point to its features: log |factor| and the cosine and sine of each factor's phase."""

    factors: Polynomials
    point: np.ndarray  # scratch for the variables, followed by the parameters
    monomials: np.ndarray  # scratch
    values: np.ndarray  # scratch for the factors


class Tube(NamedTuple):
    """The region where imaginary parts agree with the prescriptions."""

    gradients: np.ndarray  # [linear prescription, variable]: its gradient, times its sign
    unprescribed: np.ndarray  # [variable]: whether it has no prescription
    shared: np.ndarray  # [variable]: its value if all of the system's own starts have the same, else NaN


class StartIndex(NamedTuple):
    """All that the search for starts reads, and one thread's scratch space."""

    chart: Chart
    tree: Tree
    tube: Tube
    own_features: np.ndarray  # [own start, feature]
    off_cuts: np.ndarray  # [own start]: whether a path may leave it against the prescriptions
    target: np.ndarray  # scratch for the features of the target
    search: Search
    ranking: Ranking
    easy_enough: np.ndarray
    scores: np.ndarray  # scratch for those of the candidates


def make_chart(system: System, factors: list[int]) -> Chart:
    point = np.array([0j] * len(system.variables) + [complex(value) for value in system.ring_parameters])
    table = tabulate([normalised(system.factors[f])[0] for f in factors], 0)
    return Chart(
        table, point, monomials=np.zeros(len(table.parent), complex), values=np.zeros(len(factors), complex)
    )


def features_of(system: System, factors: list[int], points: np.ndarray) -> np.ndarray:
    """The features of complex points [point, variable], given the ``factors`` of the system's engine."""
    if mapping := invariant_map(system):
        system, points = mapping.system, mapping.invariants(points)
    return features(make_chart(system, factors), points)


def features(chart: Chart, points: np.ndarray) -> np.ndarray:
    """The array [point, feature] for complex points [point, variable]."""
    out = np.empty((len(points), _FEATURES_PER_FACTOR * len(chart.values)))
    _features(Pinned(_private(chart)), np.require(points, complex, ["C", "W"]), out)
    return out


def _private(chart: Chart) -> Chart:
    """A copy of the chart with scratch space of its own."""
    return Chart(chart.factors, chart.point.copy(), chart.monomials.copy(), chart.values.copy())


def make_tube(system: System, own_starts: np.ndarray) -> Tube:
    count = len(system.variables)
    gradients = [
        sum(sign * float(c) * np.array(e[:count]) for e, c in sparse(polynomial).items())
        for polynomial, sign in system.prescriptions
        if polynomial.total_degree() == 1
    ]
    return Tube(
        gradients=np.array(gradients, dtype=float).reshape(-1, count),
        unprescribed=np.array(variable_signs(system)) == 0,
        shared=np.where((own_starts == own_starts[0]).all(axis=0), own_starts[0], np.nan),
    )


def _off_cuts(grid: BoundaryGrid, tube: Tube) -> np.ndarray:
    """For each of the system's own starts, whether a path may leave it against the prescriptions.

    That is so if every master is purely real or purely imaginary there, which shows that the start lies on
    no cut, or if the start itself lies on the side that a prescription opposes.
    """
    points, values, errors = (array[: grid.given] for array in (grid.points, grid.values, grid.errors))
    noise = _ERRORS_OF_NIL * errors + _ROUNDING_OF_NIL * np.abs(values)
    real, imaginary = ((np.abs(part) <= noise).all(axis=2) for part in (values.imag, values.real))
    off_cuts: np.ndarray = (real | imaginary).all(axis=1) | (points.imag @ tube.gradients.T < 0).any(axis=1)
    return off_cuts


def _in_invariants(grid: BoundaryGrid, mapping: InvariantMap) -> BoundaryGrid:
    """The grid of a one-loop family in the masses and invariants that it is transported in."""
    packed, signs = mapping.convert(pack_points(grid.points, grid.points_low))
    high, low = (packed[..., part] + 1j * packed[..., part + 2] for part in (0, 1))
    return replace(grid, points=high, points_low=low, values=signs * grid.values, low=signs * grid.low)


class Finder:
    """Finds the candidates in one boundary grid."""

    def __init__(self, system: System, factors: list[int], grid: BoundaryGrid) -> None:
        self._mapping = invariant_map(system)
        if self._mapping:
            system, grid = self._mapping.system, _in_invariants(grid, self._mapping)
        self._chart = make_chart(system, factors if len(grid) > 1 else [])
        self._tube = make_tube(system, grid.points[: grid.given])
        self._points = np.array(grid.points, complex, order="C")
        placed = features(self._chart, grid.points)
        self._tree, self._own_features = make_tree(placed), placed[: grid.given].copy()
        self._off_cuts = _off_cuts(grid, self._tube)
        self._weights = np.ones(len(factors))
        self._weights[regions_for(grid.regions, system, factors).spurious.nonzero()[1]] = _SPURIOUS_WEIGHT
        self._local = threading.local()

    def in_tube(self, points: np.ndarray) -> np.ndarray:
        """For each point, whether every start gives it the same value."""
        return self.candidates(points)[1]

    def candidates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The starts [point, choice], best first and ended by -1, and whether each point is in the tube."""
        if not hasattr(self._local, "index"):
            self._local.index = Pinned(self.make_index())
        starts, in_tube = np.empty((len(points), NEAREST + 1), np.int32), np.empty(len(points), np.bool_)
        placed = self._mapping.invariants(points) if self._mapping else points
        find_starts(self._local.index, np.require(placed, complex, ["C", "W"]), starts, in_tube)
        return starts, in_tube

    def make_index(self) -> StartIndex:
        """The argument of ``find_starts``, with scratch space of its own."""
        chart = _private(self._chart)
        return StartIndex(
            chart=chart,
            tree=self._tree,
            tube=self._tube,
            own_features=self._own_features,
            off_cuts=self._off_cuts,
            target=np.zeros(_FEATURES_PER_FACTOR * len(chart.values)),
            search=make_search(_SLACK),
            ranking=make_ranking(self._points, self._weights, chart.factors, len(chart.point)),
            easy_enough=_EASY_ENOUGH,
            scores=np.zeros(NEAREST + 1),
        )


@exported
def _features(chart: Chart, points: np.ndarray, out: np.ndarray) -> None:
    for p in range(len(points)):
        _find_features(chart, points[p], out[p])


@exported
def find_starts(index: StartIndex, points: np.ndarray, starts: np.ndarray, in_tube: np.ndarray) -> None:
    """Fill ``starts`` and ``in_tube`` for each of the complex points, in the variables of the transport."""
    for p in range(len(points)):
        point = points[p]
        opposed = _opposes_prescriptions(index.tube, point)
        in_tube[p] = not (opposed or _is_complex_unprescribed(index.tube, point))
        _find_features(index.chart, point, index.target)
        starts[p] = NO_POINT
        if in_tube[p]:
            _choose_from_grid(index, starts[p])
        _append_if_new(starts[p], _nearest_own_start(index, opposed))


@inlined
def _opposes_prescriptions(tube: Tube, point: np.ndarray) -> bool:
    """Whether a prescribed linear combination has an imaginary part of the wrong sign."""
    opposed = False
    for i in span(0, len(tube.gradients)):
        imaginary = 0.0
        for v in span(0, len(point)):
            imaginary += tube.gradients[i, v] * point[v].imag
        opposed |= imaginary < 0
    return opposed


@inlined
def _is_complex_unprescribed(tube: Tube, point: np.ndarray) -> bool:
    """Whether a variable without a prescription is complex, other than at the value that all starts share."""
    found = False
    for v in span(0, len(point)):
        found |= tube.unprescribed[v] and point[v].imag != 0 and point[v] != tube.shared[v]
    return found


@inlined
def _choose_from_grid(index: StartIndex, starts: np.ndarray) -> None:
    """Take the nearest starts of the grid. Unless one is very close, prefer those with easy lines."""
    chart, search, ranking = index.chart, index.search, index.ranking
    place, count = 0, NEAREST  # Of the ``count`` starts that the last search found, so many have been scored.
    find_nearest(index.tree, index.target, NO_FLOOR, count, search)
    for k in range(NEAREST):
        starts[k] = search.found[k]
    if search.found[1] == NO_POINT or not search.best[0] > _CLOSE_ENOUGH:
        return
    for turn in span(0, len(index.easy_enough)):
        if place == count:
            floor, place, count = search.best[count - 1], 0, FOUND
            find_nearest(index.tree, index.target, floor, count, search)
        found, place = search.found[place:], place + AT_ONCE
        score_starts(chart.factors, chart.point, chart.values, found, ranking)
        for k in range(AT_ONCE):
            if found[k] != NO_POINT:
                _insert(found[k], ranking.scores[k], min(AT_ONCE * turn + k, NEAREST), starts, index.scores)
        if found[AT_ONCE - 1] == NO_POINT or not index.scores[0] > index.easy_enough[turn]:
            break
    starts[NEAREST] = NO_POINT


@inlined
def _insert(start: int, score: float, place: int, starts: np.ndarray, scores: np.ndarray) -> None:
    """Sort a start in among those before ``place``. Of two equal ones, the nearer stays first."""
    while place > 0 and score < scores[place - 1]:
        starts[place], scores[place] = starts[place - 1], scores[place - 1]
        place -= 1
    starts[place], scores[place] = start, score


@inlined
def _nearest_own_start(index: StartIndex, opposed: bool) -> int:
    """The nearest of the system's own starts, or NO_POINT. An ``opposed`` target needs one off the cuts."""
    nearest, least = NO_POINT, np.inf
    for start in range(len(index.own_features)):
        distance = 0.0
        if len(index.own_features) > 1:
            for f in span(0, len(index.target)):
                distance += (index.own_features[start, f] - index.target[f]) ** 2
        if distance < least and (index.off_cuts[start] or not opposed):
            nearest, least = start, distance
    return nearest


@inlined
def _append_if_new(starts: np.ndarray, start: int) -> None:
    for k in range(NEAREST + 1):
        if starts[k] == NO_POINT or starts[k] == start:
            starts[k] = start
            break


@kernel
def _find_features(chart: Chart, point: np.ndarray, out: np.ndarray) -> None:
    """Put a point's features into ``out``. The chart keeps the point and its factors, for the ranking."""
    for v in span(0, len(point)):
        chart.point[v] = point[v]
    evaluate(COMPLEX, chart.factors, chart.point, chart.monomials)
    for f in span(0, len(chart.values)):
        number, sizes = value(COMPLEX, chart.factors, f, chart.monomials)
        factor = chart.values[f] = scalar(number)
        modulus = math.sqrt(factor.real**2 + factor.imag**2) + _ROUND_OFF * scalar(sizes) + _SMALLEST
        if not modulus < np.inf:
            factor, modulus = 0j, _LARGEST
        i, scale = _FEATURES_PER_FACTOR * f, _PHASE_WEIGHT / modulus
        out[i], out[i + 1], out[i + 2] = math.log(modulus), scale * factor.real, scale * factor.imag


def without(candidates: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Each point's candidates except the one that was used."""
    others = np.where(candidates == used[:, None], NO_POINT, candidates)
    return np.take_along_axis(others, np.argsort(others < 0, axis=1, kind="stable"), axis=1)
