"""A k-d tree for the nearest of some thousand points with up to hundreds of features.

The features are functions of a few variables, so their leading principal components hold nearly all of the
distance. The tree works in those. It differs from the usual one in that a node has eight children, whose
boxes are tested in one vector. Most of a search's time would go to missed caches and mispredicted branches.
So coordinates are stored in single precision, and the two orderings are found by comparing whole vectors.

J. H. Friedman, J. L. Bentley and R. A. Finkel, "An algorithm for finding best matches in logarithmic expected
time", ACM Trans. Math. Softw. 3 (1977) 209.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.compiled.compact import count_bits, load_single, lowest_bit
from gridgen.compiled.jit import exported, inlined, kernel
from gridgen.compiled.lanes import (
    ZERO_X1,
    ZERO_X8,
    Kind,
    Value,
    at,
    cast,
    fma,
    larger,
    load,
    positive,
    scalar,
    shift,
    smaller,
    store,
    where_negative,
)
from gridgen.compiled.loops import span
from gridgen.compiled.pinned import Pinned

FOUND = 8
"""How many neighbours a search can find. They fill one vector."""
NO_FLOOR = -1.0
"""This lies below every squared distance."""
NO_POINT = -1
"""This pads a list of points."""

_CHILDREN = _LEAF = 8
"""The children of a node, and the points of a leaf. Either fill one vector."""
_ROOT = 0
_DEEPEST = 12
"""The stack of a search has room for this many levels, which is enough for 8^12 points."""

_KEPT_COMPONENTS = 12
"""Distances are measured in this many principal components. The number is chosen by hand. It affects only
speed, since a start that is not quite the nearest gives the same value."""
_PADDED_COMPONENTS = 16
_COMPONENTS: Value = Kind(_PADDED_COMPONENTS, is_complex=False, is_quad=False)
_CONSTANT_WITHIN = 1e-9
"""A feature that varies less than this is left out. Features are logarithms, so no unit enters."""

_FAR, _NONE_YET = 1e30, 1e50
"""Padding has the first as its coordinates, and a search begins with the second as its squared distances.
That exceeds any true one, but not that of the padding, which is therefore never found."""


class Tree(NamedTuple):
    """Each node has eight children, which are nodes or leaves. Boxes that lie far away pad them."""

    features: np.ndarray  # the indices of those that vary
    axes: np.ndarray  # [feature, padded component]: the principal components
    origin: np.ndarray  # [padded component]: where the point without features lies
    boxes: np.ndarray  # float32 [node, component, (lower, upper), child]
    children: np.ndarray  # [node, child]: a node or -1 - leaf
    leaves: np.ndarray  # float32 [leaf, component, member]
    members: np.ndarray  # [leaf, member]: the index of a point, or NO_POINT


class Search(NamedTuple):
    """The scratch space of a search, and its outcome."""

    slack: float  # A box's squared distance counts as this much larger. With 1, the search is exact.
    target: np.ndarray  # the principal components of the target
    distances: np.ndarray  # the squared distances to the eight children or members in hand
    pending: np.ndarray  # a stack of nodes and leaves
    bounds: np.ndarray  # the squared distances to their boxes
    found: np.ndarray  # the nearest points in order, then NO_POINT
    best: np.ndarray  # their squared distances
    kept: np.ndarray  # the same points as doubles, while the search goes on


def make_tree(points: np.ndarray) -> Tree:
    """A tree over the array [point, feature]."""
    varying = np.flatnonzero(np.ptp(points, axis=0) > _CONSTANT_WITHIN).astype(np.int32)
    points, count = points[:, varying], min(_KEPT_COMPONENTS, len(varying))
    axes = np.zeros((len(varying), _PADDED_COMPONENTS))
    centred = points - points.mean(axis=0)
    axes[:, :count] = np.linalg.eigh(centred.T @ centred)[1][:, ::-1][:, :count]
    count = max(2, count + count % 2)  # Components are read in pairs, and padding needs one to lie far in.
    origin, points = -points.mean(axis=0) @ axes, (centred @ axes[:, :count]).astype(np.float32)
    nodes, boxes, children = [np.arange(len(points))], [], []
    groups: list[np.ndarray] = []
    for node in nodes:  # The list grows as parts become nodes.
        box, below = np.full((count, 2, _CHILDREN), _FAR), np.full(_CHILDREN, _ROOT)
        for i, part in enumerate(_divide(points, node)):
            box[:, 0, i], box[:, 1, i] = points[part].min(axis=0), points[part].max(axis=0)
            below[i] = len(nodes) if len(part) > _LEAF else -1 - len(groups)
            (nodes if len(part) > _LEAF else groups).append(part)
        boxes.append(box)
        children.append(below)
    leaves = np.full((len(groups), count, _LEAF), _FAR, np.float32)
    members = np.full((len(groups), _LEAF), NO_POINT, np.int32)
    for i, group in enumerate(groups):
        leaves[i, :, : len(group)], members[i, : len(group)] = points[group].T, group
    return Tree(
        features=varying,
        axes=axes,
        origin=origin,
        boxes=np.array(boxes, np.float32),
        children=np.array(children, np.int32),
        leaves=leaves,
        members=members,
    )


def _divide(points: np.ndarray, group: np.ndarray) -> list[np.ndarray]:
    """Cut a group into up to eight parts by halving along the widest component. All but one part are full."""
    size = _LEAF
    while _CHILDREN * size < len(group):
        size *= _CHILDREN
    parts, stack = [], [group]
    while stack:
        part = stack.pop()
        if len(part) <= size:
            parts.append(part)
            continue
        part = part[np.argsort(points[part, points[part].var(axis=0).argmax()], kind="stable")]
        middle = -(-len(part) // (2 * size)) * size
        stack += [part[middle:], part[:middle]]
    return parts


def make_search(slack: float = 1.0) -> Search:
    return Search(
        slack=slack,
        target=np.zeros(_PADDED_COMPONENTS),
        distances=np.zeros(_CHILDREN),
        pending=np.zeros(_CHILDREN * _DEEPEST, np.int32),
        bounds=np.zeros(_CHILDREN * _DEEPEST),
        found=np.zeros(FOUND, np.int32),
        best=np.zeros(FOUND),
        kept=np.zeros(FOUND),
    )


def search(tree: Tree, targets: np.ndarray) -> np.ndarray:
    """For each target, the FOUND nearest points in order, padded with NO_POINT."""
    out = np.empty((len(targets), FOUND), np.int32)
    _search(Pinned(tree), np.require(targets, float, ["C", "W"]), Pinned(make_search()), out)
    return out


@exported
def _search(tree: Tree, targets: np.ndarray, work: Search, out: np.ndarray) -> None:
    for p in span(0, len(targets)):
        find_nearest(tree, targets[p], NO_FLOOR, FOUND, work)
        for k in span(0, FOUND):
            out[p, k] = work.found[k]


@kernel
def find_nearest(tree: Tree, target: np.ndarray, floor: float, count: int, work: Search) -> None:
    """Begin ``work.found`` with the ``count`` nearest points whose squared distance exceeds ``floor``.

    The search goes depth first, and into the nearer child first.
    """
    components = load(_COMPONENTS, tree.origin, 0)
    for f in span(0, len(tree.features)):
        components = fma(
            load(ZERO_X1, target, at(tree.features, f)), load(components, tree.axes, f), components
        )
    store(work.target, 0, components)
    store(work.kept, 0, ZERO_X8 + NO_POINT)
    store(work.best, 0, ZERO_X8 + _NONE_YET)
    work.pending[0], work.bounds[0], height = _ROOT, 0.0, 1
    while height:
        height -= 1
        limit = load(ZERO_X1, work.best, count - 1)
        if work.bounds[height] >= scalar(limit):
            continue
        if work.pending[height] < 0:
            _scan(tree, -1 - at(work.pending, height), floor, limit, work)
        else:
            height = _open(tree, at(work.pending, height), height, limit, work)
    for k in range(FOUND):
        work.found[k] = int(work.kept[k])


@inlined
def _open(tree: Tree, node: int, base: int, limit: Value, work: Search) -> int:
    """Stack the children that could hold a point within the limit, the nearest on top. Returns the height."""
    count, even, odd = tree.boxes.shape[1], ZERO_X8, ZERO_X8
    for pair in span(0, count // 2):
        gaps = _box_gap(tree, node, 2 * pair, work), _box_gap(tree, node, 2 * pair + 1, work)
        even, odd = fma(gaps[0], gaps[0], even), fma(gaps[1], gaps[1], odd)
    squares = (even + odd) * work.slack
    store(work.distances, 0, squares)
    near = left = positive(limit - squares)
    while left:
        child, left = lowest_bit(left), left & (left - 1)
        own = load(ZERO_X1, work.distances, child)
        beneath = positive(squares - own) | (~positive(own - squares) & ((1 << child) - 1))
        place = np.uint64(base + count_bits(near & beneath))
        work.pending[place], work.bounds[place] = at(tree.children, _CHILDREN * node + child), scalar(own)
    return int(base + count_bits(near))


@inlined
def _box_gap(tree: Tree, node: int, c: int, work: Search) -> Value:
    """How far the target lies outside each child's box in component c. NaN stays NaN."""
    x, box = load(ZERO_X1, work.target, c), 2 * (node * tree.boxes.shape[1] + c)
    lower, upper = load_single(ZERO_X8, tree.boxes, box), load_single(ZERO_X8, tree.boxes, box + 1)
    return x - smaller(larger(cast(ZERO_X8, x), lower), upper)


@inlined
def _scan(tree: Tree, leaf: int, floor: float, limit: Value, work: Search) -> None:
    """Insert the points of a leaf among the nearest so far."""
    count, even, odd = tree.leaves.shape[1], ZERO_X8, ZERO_X8
    for pair in span(0, count // 2):
        c, row = 2 * pair, leaf * count + 2 * pair
        first = load_single(ZERO_X8, tree.leaves, row) - load(ZERO_X1, work.target, c)
        second = load_single(ZERO_X8, tree.leaves, row + 1) - load(ZERO_X1, work.target, c + 1)
        even, odd = fma(first, first, even), fma(second, second, odd)
    store(work.distances, 0, even + odd)
    left = positive(limit - (even + odd)) & positive(even + odd - floor)
    best, kept = load(ZERO_X8, work.best, 0), load(ZERO_X8, work.kept, 0)
    while left:
        j, left = lowest_bit(left), left & (left - 1)
        own = cast(ZERO_X8, load(ZERO_X1, work.distances, j))
        member, before = cast(ZERO_X8, at(tree.members, _LEAF * leaf + j)), shift(ZERO_X8, best)
        # The points that are further away move up by one lane, and the new one takes the lane that they free.
        kept = where_negative(own - best, where_negative(own - before, shift(ZERO_X8, kept), member), kept)
        best = smaller(larger(before, own), best)
    store(work.best, 0, best)
    store(work.kept, 0, kept)
