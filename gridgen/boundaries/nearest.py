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
from typing import NamedTuple

import numpy as np

from gridgen.boundaries.grid import BoundaryGrid
from gridgen.system.model import System
from gridgen.transport.jit import entry, inlined
from gridgen.transport.lanes import Value, Zero, choose, fma, least, load, scalar, store
from gridgen.transport.polynomials import Polynomials, evaluate, tabulate, value
from gridgen.transport.sides import variable_signs
from gridgen.transport.tables import normalised, sparse

NEAREST = 4
"""The candidates from the tree; one of the system's own points follows them."""

_LEAF = 16
_TURN = 1.5  # a change of sign counts as much as a factor exp(2 * _TURN)
_EIGHT: Value = Zero(8, False, False)


class Chart(NamedTuple):
    """The map from a point to its features: log |factor| and the cosine and sine of its phase."""

    factors: Polynomials
    parameters: np.ndarray


class Tree(NamedTuple):
    """The leaves of a k-d tree, padded with points at infinity."""

    features: np.ndarray  # those that vary over the grid
    boxes: np.ndarray  # [eight leaves, feature, (lower, upper), 8]
    leaves: np.ndarray  # [leaf, feature, _LEAF]
    members: np.ndarray  # [leaf, _LEAF]


def make_chart(system: System, factors: list[int]) -> Chart:
    names = system.ring.names()[len(system.variables) :]
    parameters = np.array([complex(system.parameters[name]) for name in names], dtype=complex)
    return Chart(tabulate([normalised(system.factors[f])[0] for f in factors], 0), parameters)


def features(chart: Chart, points: np.ndarray) -> np.ndarray:
    """[point, feature] for complex points [point, variable]."""
    out = np.empty((len(points), 3 * (len(chart.factors.block) - 1)))
    coordinates = np.empty(points.shape[1] + len(chart.parameters), complex)
    _features(
        chart,
        np.require(points, complex, ["C", "W"]),
        coordinates,
        np.empty(len(chart.factors.parent), complex),
        out,
    )
    return out


def make_tree(points: np.ndarray) -> Tree:
    """A tree over [point, feature]."""
    varying = np.flatnonzero(np.ptp(points, axis=0) > 1e-9)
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
    return Tree(varying, by_eights, leaves, members)


def search(tree: Tree, targets: np.ndarray) -> np.ndarray:
    """[target, NEAREST + 1]: the nearest points in order, then -1."""
    out = np.full((len(targets), NEAREST + 1), -1, np.int32)
    _search(tree, targets, np.empty(len(tree.leaves)), np.empty(_LEAF), np.empty(NEAREST), out)
    return out


class Finder:
    """Finds the candidates in one boundary grid."""

    def __init__(self, system: System, factors: list[int], grid: BoundaryGrid) -> None:
        self._size, self._given = len(grid), grid.given
        self._unprescribed = np.flatnonzero(np.array(variable_signs(system)) == 0)
        own = grid.points[: grid.given]
        self._frozen = np.where((own == own[0]).all(axis=0), own[0], np.nan)[self._unprescribed]
        count = len(system.variables)
        self._leanings = np.zeros((count, 0))  # of the linear prescriptions
        for polynomial, sign in system.prescriptions:
            if polynomial.total_degree() == 1:
                slope = sum(sign * float(c) * np.array(e[:count]) for e, c in sparse(polynomial).items())
                self._leanings = np.column_stack([self._leanings, slope])
        values = grid.values[: grid.given]
        noise = 10 * grid.errors[: grid.given] + 1e-15 * np.abs(values)
        plain = ((np.abs(values.imag) <= noise).all(axis=2) | (np.abs(values.real) <= noise).all(axis=2)).all(
            axis=1
        )
        self._off_cuts = plain | self._opposes(own)
        if self._size > 1:
            self._chart = make_chart(system, factors)
            placed = features(self._chart, grid.points)
            self._tree, self._homes = make_tree(placed), placed[: grid.given]

    def in_tube(self, points: np.ndarray) -> np.ndarray:
        loose = points[:, self._unprescribed]
        return ((loose.imag == 0) | (loose == self._frozen)).all(axis=1) & ~self._opposes(points)

    def _opposes(self, points: np.ndarray) -> np.ndarray:
        return ((points.imag[:, :, None] * self._leanings).sum(axis=1) < 0).any(axis=1)

    def candidates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The starts [point, choice], best first and ended by -1, and whether each point is in the tube."""
        free = self.in_tube(points) if np.count_nonzero(points.imag) else np.ones(len(points), np.bool_)
        if self._size == 1:
            found, homes = np.zeros((len(points), 1), np.int32), None
        else:
            placed = features(self._chart, points)
            found = search(self._tree, placed)
            homes = None if self._given == 1 else ((placed[:, None] - self._homes) ** 2).sum(axis=2)
            if self._size > NEAREST:
                found[:, NEAREST] = 0 if homes is None else homes.argmin(axis=1)
        if np.count_nonzero(free) < len(free):
            distance = np.zeros((len(points), 1))[~free] if homes is None else homes[~free]
            barred = self._opposes(points[~free])[:, None] & ~self._off_cuts
            found[~free] = -1
            found[~free, 0] = np.where(
                barred.all(axis=1), -1, np.where(barred, np.inf, distance).argmin(axis=1)
            )
        return found, free


@entry
def _features(
    chart: Chart, points: np.ndarray, coordinates: np.ndarray, monomials: np.ndarray, out: np.ndarray
) -> None:
    count = points.shape[1]
    for p in range(len(points)):
        for c in range(len(coordinates)):
            coordinates[c] = points[p, c] if c < count else chart.parameters[c - count]
        evaluate(chart.factors, coordinates, monomials)
        for f in range(out.shape[1] // 3):
            factor, sizes = value(chart.factors, f, monomials)
            modulus = math.sqrt(factor.real**2 + factor.imag**2) + 1e-16 * sizes + 1e-100
            if not modulus < np.inf:
                factor, modulus = 0j, 1e100
            turn = _TURN / modulus
            out[p, 3 * f], out[p, 3 * f + 1], out[p, 3 * f + 2] = (
                math.log(modulus),
                turn * factor.real,
                turn * factor.imag,
            )


@entry
def _search(
    tree: Tree,
    targets: np.ndarray,
    to_box: np.ndarray,
    to_member: np.ndarray,
    best: np.ndarray,
    out: np.ndarray,
) -> None:
    count = len(tree.features)
    for p in range(len(targets)):
        target, found = targets[p], out[p]
        for group in range(len(tree.boxes)):
            squares = _EIGHT
            for f in range(count):
                x, box = target[tree.features[f]], 2 * (group * count + f)
                below, above = load(_EIGHT, tree.boxes, box) - x, x - load(_EIGHT, tree.boxes, box + 1)
                gap = choose(below, choose(above, _EIGHT, above), below)
                squares = fma(gap, gap, squares)
            store(to_box, group, squares)
        best[:] = 1e200
        closest = to_box.argmin()
        for i in range(-1, len(to_box)):
            leaf = closest if i < 0 else i
            if i != closest and to_box[leaf] < best[NEAREST - 1]:
                _scan(tree, leaf, target, to_member, best, found)


@inlined
def _scan(
    tree: Tree, leaf: int, target: np.ndarray, to_member: np.ndarray, best: np.ndarray, found: np.ndarray
) -> None:
    count, left, right = len(tree.features), _EIGHT, _EIGHT
    for f in range(count):
        x, index = target[tree.features[f]], 2 * (leaf * count + f)
        first, second = load(_EIGHT, tree.leaves, index) - x, load(_EIGHT, tree.leaves, index + 1) - x
        left, right = fma(first, first, left), fma(second, second, right)
    if min(scalar(least(left)), scalar(least(right))) >= best[NEAREST - 1]:
        return
    store(to_member, 0, left)
    store(to_member, 1, right)
    for j in range(_LEAF):
        k = NEAREST
        while k > 0 and to_member[j] < best[k - 1] and tree.members[leaf, j] >= 0:
            k -= 1
            if k + 1 < NEAREST:
                best[k + 1], found[k + 1] = best[k], found[k]
            best[k], found[k] = to_member[j], tree.members[leaf, j]
