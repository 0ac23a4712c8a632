"""Many small parts of a grid's domain, merged into a few regions that a person can read."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gridgen.interpolation.findings import Region, Span, part

MOST_REGIONS = 6
_OPEN_REGIONS = 24
"""So many boxes are kept while parts still arrive, so that the first parts do not force poor merges."""
_TINY = 1e-4
"""Boxes are always merged if the result is smaller than this share of the domain, or at least half full."""
_NARROWEST = 1e-16
"""Rounding hides the width of a box below this fraction of a range."""
_WHOLE = 0.998
"""A box that spans this fraction of an axis's range is said to hold any value of it."""


class Box(NamedTuple):
    """Both arrays are [axis, (least, greatest)]."""

    ranges: np.ndarray
    fractions: np.ndarray
    """The way along each axis's range, which may depend on the earlier axes, from 0 to 1."""
    share: float
    cells: int
    digits: float
    """NaN for a hole."""

    def joined(self, other: Box) -> Box:
        return Box(
            _hull(self.ranges, other.ranges),
            _hull(self.fractions, other.fractions),
            self.share + other.share,
            self.cells + other.cells,
            float(np.fmin(self.digits, other.digits)),
        )


def merged(boxes: Iterable[Box], axes: Sequence[str], curved: Sequence[bool]) -> list[Region]:
    """At most MOST_REGIONS regions that hold all the boxes, the largest first.

    ``curved`` says for each axis whether the ends of its range depend on earlier axes.
    """
    kept: list[Box] = []
    for box in sorted(boxes, key=lambda box: -box.share):
        kept = _fewer([*kept, box], _OPEN_REGIONS)
    return [
        Region(
            cells=box.cells,
            share=box.share,
            digits=None if math.isnan(box.digits) else box.digits,
            ranges=dict(zip(axes, box.ranges.tolist(), strict=True)),
            where=", ".join(map(_place, axes, box.ranges, box.fractions, curved)),
        )
        for box in sorted(_fewer(kept, MOST_REGIONS), key=lambda box: -box.share)
    ]


def ranges_of(variables: Sequence[str], batches: Iterable[np.ndarray]) -> dict[str, Span]:
    """The ranges of complex points [point, variable]. Points that are not finite do not count."""
    least, greatest = np.full(2 * len(variables), np.inf), np.full(2 * len(variables), -np.inf)
    for points in batches:
        parts = np.ascontiguousarray(points[np.isfinite(points).all(axis=1)], complex).view(float)
        least = np.minimum(least, parts.min(axis=0, initial=np.inf))
        greatest = np.maximum(greatest, parts.max(axis=0, initial=-np.inf))
    ranges: dict[str, Span] = {}
    spans = list(zip(least.tolist(), greatest.tolist(), strict=True))
    for name, real, imaginary in zip(variables, spans[::2], spans[1::2], strict=True):
        if real[0] <= real[1]:
            ranges |= {f"{name}_re": real, f"{name}_im": imaginary} if any(imaginary) else {name: real}
    return ranges


def between(least: float, greatest: float) -> str:
    """A range in words, with just enough digits to show its width."""
    size, width = max(abs(least), abs(greatest)), greatest - least
    if not width > 0:
        return f"= {least:.15g}"
    digits = min(17, max(6, 2 + math.ceil(math.log10(size / width))))
    return f"from {least:.{digits}g} to {greatest:.{digits}g}"


def _fewer(boxes: list[Box], most: int) -> list[Box]:
    """Merge the pairs that belong together, and then those that add least room until ``most`` are left."""
    while len(boxes) > 1:
        fractions, shares = np.array([box.fractions for box in boxes]), np.array([box.share for box in boxes])
        volumes = np.maximum(np.diff(_hull(fractions[:, None], fractions))[..., 0], _NARROWEST).prod(axis=-1)
        added = volumes - volumes.diagonal() - volumes.diagonal()[:, None]
        allowed = np.triu(volumes <= np.maximum(_TINY, 2 * (shares + shares[:, None])), 1)
        if not allowed.any():
            if len(boxes) <= most:
                break
            allowed = np.triu(np.ones_like(allowed), 1)
        first, second = divmod(int(np.where(allowed, added, np.inf).argmin()), len(boxes))
        boxes[first] = boxes[first].joined(boxes.pop(second))
    return boxes


def _hull(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.stack([np.minimum(first, second)[..., 0], np.maximum(first, second)[..., 1]], axis=-1)


def _place(axis: str, values: np.ndarray, fractions: np.ndarray, curved: bool) -> str:
    first, last = fractions
    if last - first >= _WHOLE:
        return f"any {axis}"
    if not curved:
        return f"{axis} {between(*values)}"
    if first <= (1 - _WHOLE) * last:
        return f"{axis} in the lowest {part(last)} of its range"
    if 1 - last <= (1 - _WHOLE) * (1 - first):
        return f"{axis} in the highest {part(1 - first)} of its range"
    return f"{axis} {between(*values)} ({first:.1%} to {last:.1%} of the way up its range)"
