"""A cell of an adaptive grid: a box in the coordinates of a patch, which ``domain.py`` defines."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_LEAST_STEP, _LARGEST_STEP = 2.0, 8.0
"""A cell that reaches an edge is split at 0, 2, 4, 8, 16, 24, ... in the graded coordinate."""


class Cell(NamedTuple):
    """Its corners are dyadic, so exact. They are infinite where it reaches a graded edge."""

    patch: int
    lower: tuple[float, ...]
    upper: tuple[float, ...]

    def halves(self, axis: int) -> tuple[Cell, Cell]:
        lower, upper = self.lower[axis], self.upper[axis]
        if math.isinf(lower) == math.isinf(upper):
            middle = 0.0 if math.isinf(lower) else (lower + upper) / 2
        else:
            inner, outwards = (upper, -1) if math.isinf(lower) else (lower, 1)
            middle = inner + outwards * min(max(abs(inner), _LEAST_STEP), _LARGEST_STEP)
        return (
            self._replace(upper=(*self.upper[:axis], middle, *self.upper[axis + 1 :])),
            self._replace(lower=(*self.lower[:axis], middle, *self.lower[axis + 1 :])),
        )

    def split(self, axes: Sequence[int]) -> list[Cell]:
        cells = [self]
        for axis in axes:
            cells = [half for cell in cells for half in cell.halves(axis)]
        return cells

    def at(self, fractions: np.ndarray) -> np.ndarray:
        """[point, axis] at fractions of the way across, which in a rim go as the root of the distance."""
        found = np.empty(fractions.shape)
        with np.errstate(divide="ignore"):
            for axis, (lower, upper, x) in enumerate(zip(self.lower, self.upper, fractions.T, strict=True)):
                if math.isinf(lower) or math.isinf(upper):
                    found[:, axis] = upper + 2 * np.log(x) if math.isinf(lower) else lower - 2 * np.log1p(-x)
                else:
                    found[:, axis] = lower + (upper - lower) * x
        return found

    def nodes(self, count: int, outermost: bool = False) -> np.ndarray:
        """[node, axis] at the zeros of a Chebyshev polynomial, rising, or at the ``outermost`` ones."""
        shares = node_fractions(count)[:: count - 1 if outermost else 1]
        return self.at(np.array(list(itertools.product(shares, repeat=len(self.lower)))))


def node_fractions(count: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(count) + 0.5) / (2 * count)) ** 2
