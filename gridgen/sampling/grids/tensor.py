"""Tensor grids: every combination of the nodes of each axis, the last variable running fastest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridgen.double_double import split
from gridgen.errors import InputError
from gridgen.sampling.cuts import Cuts
from gridgen.sampling.grids.chart import Chart, to_points
from gridgen.sampling.grids.embedding import fixed_values
from gridgen.sampling.grids.register_code import Arithmetic, Program, widened
from gridgen.sampling.points import Points, Sampler
from gridgen.sampling.spec import MAX_POINTS, GridAxis, GridSamples
from gridgen.sampling.variables import Coordinate, Layout, check_scale, interval, real_number
from gridgen.system.model import System

MAX_NODES_WITH_CUTS = 2**32
_BLOCK = 2**14
"""Nodes between entries of the table that locates samples in a grid with cuts."""
_SHORT_AXIS = 2**14
"""The nodes of an axis up to this length are computed once and kept."""
_TIE = 2.0**-50
"""Nodes often lie exactly on the edge of a cut; sides that agree to this are equal, however they round."""
_PROBES, _INSIDE = 500, 1e-13
_WORKING, _ROUNDED = Context(prec=60), Context(prec=50)
_PI = Decimal("3.1415926535897932384626433832795028841971693993751058209749446")


@dataclass(frozen=True)
class Axis:
    """The nodes of one coordinate, strictly rising or falling."""

    name: str
    variable: int
    """The index of the variable whose real part, or else ``imaginary`` part, the axis runs over; else -1."""
    imaginary: bool
    scale: str
    """Either "linear" or "log": whether ``spacing`` refers to the coordinate or to its logarithm."""
    spacing: str
    """One of "uniform", "chebyshev" (the extrema, ends included) or "listed"."""
    count: int
    given: tuple[Fraction, ...]
    """The first and last node, or every node if they are listed."""

    @property
    def nodes(self) -> np.ndarray:
        """float64 [count]."""
        return self._table[0]

    def at(self, positions: np.ndarray) -> np.ndarray:
        """float64 [2, position]: nodes rounded to double, and their remainders."""
        if self.count <= _SHORT_AXIS:
            return self._table.take(positions, axis=1)
        distinct, inverse = np.unique(positions, return_inverse=True)
        return self._compute(distinct.tolist())[:, inverse]

    @cached_property
    def _table(self) -> np.ndarray:
        return self._compute(range(self.count))

    def _compute(self, positions: Sequence[int]) -> np.ndarray:
        return np.array([split(self._node(position)) for position in positions]).reshape(-1, 2).T

    def _node(self, position: int) -> Fraction:
        if self.spacing == "listed":
            return self.given[position]
        first, last = self.given
        share = Fraction(position, self.count - 1)
        if self.spacing == "chebyshev":
            share = (1 - _cos_pi(share)) / 2
        if self.scale == "linear" or share in (0, 1):
            return first + share * (last - first)
        return first * _power(last / first, share)


class TensorSampler(Sampler):
    """A node is named by its flat index in an array of ``shape``; samples are the nodes that pass the cuts.

    Cuts cost one pass over all nodes when the sampler is made. Pickle it to spare workers that pass.
    """

    def __init__(self, spec: GridSamples, system: System, exact: bool) -> None:
        self._layout: Layout | _Charted
        if spec.variables:
            chart = Chart(system, list(spec.axes), spec.fixed, spec.variables)
            self.axes = tuple(
                _axis(Coordinate(-1, False, name), axis, system) for name, axis in spec.axes.items()
            )
            chart.require_sound(probes(self.axes))
            self._layout = _Charted(
                chart.code.link(chart.code.steps(chart.parts), chart.parts), system.variables, exact
            )
        else:
            fixed_values(system, list(spec.axes), spec.fixed, ())
            self._layout = layout = Layout(system, spec.axes, spec.fixed, exact)
            self.axes = tuple(_axis(part, spec.axes[part.name], system) for part in layout.coordinates)
        self._cuts = Cuts(spec.cuts, system, tie=_TIE)
        self.shape = tuple(axis.count for axis in self.axes)
        self.count = self._size = math.prod(self.shape)
        limit = MAX_NODES_WITH_CUTS if self._cuts else MAX_POINTS
        if self._size > limit:
            raise InputError(
                f"samples: the grid has {self._size:,} nodes and the limit is {limit:,}. "
                'Use fewer nodes, or kind = "sobol".'
            )
        if self._cuts:
            blocks = range(-(-self._size // _BLOCK))
            self._before = np.cumsum([0, *(len(self._passing(block)) for block in blocks)])
            self.count = int(self._before[-1])
        if not self.count:
            raise self._cuts.nothing_passes(self._size)

    def node_indices(self, start: int, stop: int) -> np.ndarray:
        """int64 [sample]: the node of each sample in a range."""
        if not self._cuts or start == stop:
            return np.arange(start, stop, dtype=np.int64)
        first, last = np.searchsorted(self._before, [start, stop - 1], side="right") - 1
        blocks = first + np.flatnonzero(np.diff(self._before[first : last + 2]))
        nodes = np.concatenate([self._passing(block) for block in blocks])
        return nodes[start - self._before[first] : stop - self._before[first]]

    def sample_indices(self, nodes: np.ndarray) -> np.ndarray:
        """int64, like ``nodes``: the sample at each node, or -1 where the cuts removed it."""
        nodes = np.asarray(nodes, np.int64)
        if not self._cuts or not nodes.size:
            return nodes
        blocks, inverse = np.unique(nodes // _BLOCK, return_inverse=True)
        samples = np.full((len(blocks), _BLOCK), -1)
        for row, block in zip(samples, blocks, strict=True):
            row[self._passing(block) % _BLOCK] = np.arange(self._before[block], self._before[block + 1])
        return samples[inverse.reshape(nodes.shape), nodes % _BLOCK]

    def _points(self, start: int, stop: int) -> Points:
        return self._layout.assemble(*self._coordinates(self.node_indices(start, stop)))

    def _passing(self, block: int) -> np.ndarray:
        nodes = np.arange(block * _BLOCK, min((block + 1) * _BLOCK, self._size))
        high, _ = self._coordinates(nodes)
        return nodes[self._cuts.accepts(self._layout.columns(high), len(nodes))]

    def _coordinates(self, nodes: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        positions = np.unravel_index(nodes, self.shape)
        values = [axis.at(position) for axis, position in zip(self.axes, positions, strict=True)]
        return [pair[0] for pair in values], [pair[1] for pair in values]


class _Charted(NamedTuple):
    """What stands for a ``Layout`` when the variables are formulas in the axes."""

    program: Program
    variables: tuple[str, ...]
    exact: bool

    def assemble(self, high: Sequence[np.ndarray], low: Sequence[np.ndarray]) -> Points:
        found = to_points(self.program.run(np.array([high, low]).T, Arithmetic.LENIENT))
        return found if self.exact else Points(found.high)

    def columns(self, high: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        points = self.assemble(high, [0 * axis for axis in high]).high
        return {name: x if x.imag.any() else x.real for name, x in zip(self.variables, points.T, strict=True)}


def probes(axes: Sequence[Axis]) -> np.ndarray:
    """[probe, axis, 2], spread through the grid's box and to within rounding of its faces."""
    shares = (0.5 + np.arange(_PROBES)[:, None] * np.sqrt(2 + np.arange(len(axes)) * math.e)) % 1
    first, last = np.array([(axis.given[0], axis.given[-1]) for axis in axes], float).T
    return widened(first + (last - first) * np.clip(1.2 * shares - 0.1, _INSIDE, 1 - _INSIDE))


def _axis(coordinate: Coordinate, spec: GridAxis, system: System) -> Axis:
    variable, imaginary, name = coordinate
    where = f"samples.axes.{name}"
    if spec.range and spec.count:
        ends = interval(spec.range, spec.scale, system, where)
        return Axis(name, variable, imaginary, spec.scale, spec.spacing, spec.count, ends)
    nodes = tuple(real_number(node, system, f"{where}.nodes") for node in spec.nodes or ())
    if not (all(a < b for a, b in pairwise(nodes)) or all(a > b for a, b in pairwise(nodes))):
        raise InputError(f"{where}: the nodes must rise or fall throughout. Sort them and drop repeats.")
    check_scale(nodes, spec.scale, where)
    return Axis(name, variable, imaginary, spec.scale, "listed", len(nodes), nodes)


# Nodes are found to 50 digits and rounded once, so they are the same on every machine, and those that
# are round numbers come out as such. Decimal contexts, unlike flint's precision, belong to one thread.


def _cos_pi(share: Fraction) -> Fraction:
    """cos(pi share) for a share from 0 to 1, as the sine of pi (1/2 - share)."""
    with localcontext(_WORKING):
        total = term = angle = _PI * _decimal(Fraction(1, 2) - share)
        for order in range(3, 61, 2):
            term *= -angle * angle / (order * (order - 1))
            total += term
    return Fraction(_ROUNDED.plus(total))


def _power(base: Fraction, exponent: Fraction) -> Fraction:
    with localcontext(_WORKING):
        return Fraction(_ROUNDED.plus((_logarithm(base) * _decimal(exponent)).exp()))


@lru_cache(maxsize=64)
def _logarithm(value: Fraction) -> Decimal:
    return _decimal(value).ln(_WORKING)


def _decimal(value: Fraction) -> Decimal:
    return _WORKING.divide(value.numerator, value.denominator)
