"""Candidate start points for a target.

The cost of a path grows with how far the logarithms of the singular factors move along it. So distance
is measured in these logarithms: it is free of units, grades itself towards singular surfaces, and puts
the far side of a surface far away. A k-d tree in that space gives the candidates; the transport then
ranks them by their planned paths.

Only targets in the *tube*, whose imaginary parts all agree with the i0 prescriptions, may start anywhere.
Other complex targets are reached on the straight line from one of the system's own boundary points.
"""

from __future__ import annotations

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from gridgen.boundaries.grid import BoundaryGrid
from gridgen.system.model import System
from gridgen.transport.jit import entry, inlined, kernel
from gridgen.transport.lanes import Value, Zero, at, choose, fma, least, load, scalar, store
from gridgen.transport.loops import span
from gridgen.transport.polynomials import Polynomials, evaluate, tabulate, value
from gridgen.transport.references import Pinned
from gridgen.transport.sides import variable_signs
from gridgen.transport.tables import normalised, sparse

NEAREST = 4
"""The candidates from the tree; one of the system's own points follows them."""

_LEAF = 16
_TURN = 1.5  # a change of sign counts as much as a factor exp(2 * _TURN)
_ONE: Value = Zero(1, False, False)
_EIGHT: Value = Zero(8, False, False)


class Chart(NamedTuple):
    """The map from a point to its features: log |factor| and the cosine and sine of its phase."""

    factors: Polynomials
    point: np.ndarray  # scratch for the variables, followed by the parameters
    monomials: np.ndarray  # scratch


class Tree(NamedTuple):
    """The leaves of a k-d tree, padded with points at infinity."""

    features: np.ndarray  # those that vary over the grid
    boxes: np.ndarray  # [eight leaves, feature, (lower, upper), 8]
    leaves: np.ndarray  # [leaf, feature, _LEAF]
    members: np.ndarray  # [leaf, _LEAF]
    to_box: np.ndarray  # scratch for the squared distances
    to_member: np.ndarray
    best: np.ndarray


class Tube(NamedTuple):
    """Where imaginary parts agree with the prescriptions."""

    leanings: np.ndarray  # [linear prescription, variable]: its gradient, times its sign
    loose: np.ndarray  # [variable]: whether it has no prescription
    shared: np.ndarray  # [variable]: its value if all of the system's own points have the same, else NaN


class Atlas(NamedTuple):
    chart: Chart
    tree: Tree
    tube: Tube
    homes: np.ndarray  # the features of the system's own points
    off_cuts: np.ndarray  # for each of them, whether a path may leave it against the prescriptions
    target: np.ndarray  # scratch for features


def make_chart(system: System, factors: list[int]) -> Chart:
    names = system.ring.names()[len(system.variables) :]
    point = np.array([0j] * len(system.variables) + [complex(system.parameters[name]) for name in names])
    table = tabulate([normalised(system.factors[f])[0] for f in factors], 0)
    return Chart(table, point, np.empty(len(table.parent), complex))


def features(chart: Chart, points: np.ndarray) -> np.ndarray:
    """[point, feature] for complex points [point, variable]."""
    out = np.empty((len(points), 3 * (len(chart.factors.block) - 1)))
    _features(Pinned(_private(chart)), np.require(points, complex, ["C", "W"]), out)
    return out


def _private(table: Any) -> Any:
    """A chart or a tree with scratch space of its own."""
    scratch = {"point", "monomials", "to_box", "to_member", "best"} & set(table._fields)
    return table._replace(**{name: getattr(table, name).copy() for name in scratch})


def make_tree(points: np.ndarray) -> Tree:
    """A tree over [point, feature]."""
    varying = np.flatnonzero(np.ptp(points, axis=0) > 1e-9).astype(np.int32)
    points, groups, stack = points[:, varying], [], [np.arange(len(points))]
    while stack:
        group = stack.pop()
        if len(group) <= _LEAF:
            groups.append(group)
            continue
        if varying.size:
            group = group[np.argsort(points[group, points[group].var(axis=0).argmax()], kind="stable")]
        middle = -(-len(group) // (2 * _LEAF)) * _LEAF
        stack += [group[middle:], group[:middle]]
    count = -(-len(groups) // 8) * 8
    leaves, members = np.full((count, len(varying), _LEAF), 1e150), np.full((count, _LEAF), -1, np.int32)
    boxes = np.full((count, len(varying), 2), 1e150)
    for i, group in enumerate(groups):
        leaves[i, :, : len(group)], members[i, : len(group)] = points[group].T, group
        boxes[i, :, 0], boxes[i, :, 1] = points[group].min(axis=0), points[group].max(axis=0)
    by_eights = boxes.reshape(count // 8, 8, len(varying), 2).transpose(0, 2, 3, 1).copy()
    return Tree(varying, by_eights, leaves, members, np.empty(count), np.empty(_LEAF), np.empty(NEAREST))


def search(tree: Tree, targets: np.ndarray) -> np.ndarray:
    """[target, NEAREST + 1]: the nearest points in order, then -1."""
    out = np.full((len(targets), NEAREST + 1), -1, np.int32)
    _search(Pinned(_private(tree)), np.require(targets, float, ["C", "W"]), out)
    return out


def make_tube(system: System, homes: np.ndarray) -> Tube:
    count = len(system.variables)
    leanings = [
        sum(sign * float(c) * np.array(e[:count]) for e, c in sparse(polynomial).items())
        for polynomial, sign in system.prescriptions
        if polynomial.total_degree() == 1
    ]
    shared = np.where((homes == homes[0]).all(axis=0), homes[0], np.nan)
    return Tube(
        np.array(leanings, dtype=float).reshape(-1, count), np.array(variable_signs(system)) == 0, shared
    )


class Finder:
    """Finds the candidates in one boundary grid."""

    def __init__(self, system: System, factors: list[int], grid: BoundaryGrid) -> None:
        homes, values = grid.points[: grid.given], grid.values[: grid.given]
        chart, tube = make_chart(system, factors if len(grid) > 1 else []), make_tube(system, homes)
        placed = features(chart, grid.points)
        noise = 10 * grid.errors[: grid.given] + 1e-15 * np.abs(values)
        real, imaginary = ((np.abs(part) <= noise).all(axis=2) for part in (values.imag, values.real))
        off_cuts = (real | imaginary).all(axis=1) | (homes.imag @ tube.leanings.T < 0).any(axis=1)
        self._atlas = Atlas(chart, make_tree(placed), tube, placed[: grid.given].copy(), off_cuts, placed[0])
        self._local = threading.local()

    def in_tube(self, points: np.ndarray) -> np.ndarray:
        return self.candidates(points)[1]

    def candidates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The starts [point, choice], best first and ended by -1, and whether each point is in the tube."""
        if not hasattr(self._local, "atlas"):
            atlas = self._atlas
            own = atlas._replace(
                chart=_private(atlas.chart), tree=_private(atlas.tree), target=atlas.target.copy()
            )
            self._local.atlas = Pinned(own)
        found, free = np.empty((len(points), NEAREST + 1), np.int32), np.empty(len(points), np.bool_)
        _find(self._local.atlas, np.array(points, complex, order="C"), found, free)
        return found, free


@entry
def _features(chart: Chart, points: np.ndarray, out: np.ndarray) -> None:
    for p in range(len(points)):
        _place(chart, points[p], out[p])


@entry
def _search(tree: Tree, targets: np.ndarray, out: np.ndarray) -> None:
    for p in range(len(targets)):
        _nearest(tree, targets[p], out[p])


@entry
def _find(atlas: Atlas, points: np.ndarray, found: np.ndarray, free: np.ndarray) -> None:
    for p in range(len(points)):
        opposed, free[p] = _lean(atlas.tube, points[p])
        _place(atlas.chart, points[p], atlas.target)
        home, closest = -1, np.inf
        for h in range(len(atlas.homes)):
            distance = 0.0
            for f in span(0, len(atlas.target) * (len(atlas.homes) > 1)):
                distance += (atlas.homes[h, f] - atlas.target[f]) ** 2
            if distance < closest and (atlas.off_cuts[h] or not opposed):
                home, closest = h, distance
        found[p] = -1
        if free[p]:
            _nearest(atlas.tree, atlas.target, found[p])
        for k in range(NEAREST + 1):
            if found[p, k] < 0 or found[p, k] == home:
                found[p, k] = home
                break


@inlined
def _lean(tube: Tube, point: np.ndarray) -> tuple[bool, bool]:
    """Whether a point's imaginary parts oppose a prescription, and whether it lies in the tube."""
    opposed, loose = False, False
    for i in span(0, len(tube.leanings)):
        lean = 0.0
        for v in span(0, len(point)):
            lean += tube.leanings[i, v] * point[v].imag
        opposed |= lean < 0
    for v in span(0, len(point)):
        loose |= tube.loose[v] and point[v].imag != 0 and point[v] != tube.shared[v]
    return opposed, not (opposed or loose)


@kernel
def _place(chart: Chart, point: np.ndarray, out: np.ndarray) -> None:
    for v in span(0, len(point)):
        chart.point[v] = point[v]
    evaluate(chart.factors, chart.point, chart.monomials)
    for f in span(0, len(out) // 3):
        factor, sizes = value(chart.factors, f, chart.monomials)
        modulus = math.sqrt(factor.real**2 + factor.imag**2) + 1e-16 * sizes + 1e-100
        if not modulus < np.inf:
            factor, modulus = 0j, 1e100
        out[3 * f] = math.log(modulus)
        out[3 * f + 1], out[3 * f + 2] = _TURN / modulus * factor.real, _TURN / modulus * factor.imag


@kernel
def _nearest(tree: Tree, target: np.ndarray, found: np.ndarray) -> None:
    count, to_box = len(tree.features), tree.to_box
    for group in span(0, len(tree.boxes)):
        squares = _EIGHT
        for f in span(0, count):
            x, box = load(_ONE, target, at(tree.features, f)), 2 * (group * count + f)
            below, above = load(_EIGHT, tree.boxes, box) - x, x - load(_EIGHT, tree.boxes, box + 1)
            gap = choose(below, choose(above, _EIGHT, above), below)
            squares = fma(gap, gap, squares)
        store(to_box, group, squares)
    tree.best[:] = 1e200
    closest = 0
    for leaf in span(1, len(to_box)):
        closest = leaf if to_box[leaf] < to_box[closest] else closest
    _scan(tree, closest, target, found)
    for leaf in span(0, len(to_box)):
        if to_box[leaf] < tree.best[NEAREST - 1] and leaf != closest:
            _scan(tree, leaf, target, found)


@kernel
def _scan(tree: Tree, leaf: int, target: np.ndarray, found: np.ndarray) -> None:
    count, left, right, best, to_member = len(tree.features), _EIGHT, _EIGHT, tree.best, tree.to_member
    for f in span(0, count):
        x, index = load(_ONE, target, at(tree.features, f)), 2 * (leaf * count + f)
        first, second = load(_EIGHT, tree.leaves, index) - x, load(_EIGHT, tree.leaves, index + 1) - x
        left, right = fma(first, first, left), fma(second, second, right)
    if min(scalar(least(left)), scalar(least(right))) >= best[NEAREST - 1]:
        return
    store(to_member, 0, left)
    store(to_member, 1, right)
    for j in span(0, _LEAF):
        k = NEAREST
        while k > 0 and to_member[j] < best[k - 1] and tree.members[leaf, j] >= 0:
            k -= 1
            if k + 1 < NEAREST:
                best[k + 1], found[k + 1] = best[k], found[k]
            best[k], found[k] = to_member[j], tree.members[leaf, j]
