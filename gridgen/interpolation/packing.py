"""The series of cells, laid out for speed.

Many real and imaginary parts of a cell's columns vanish or are equal, and many need few terms. The distinct
ones are sorted by how many they need and put in groups of eight *lanes*, which fill a vector. A group keeps
only the terms that one of its lanes needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridgen.interpolation.fit import Fit

LANES = 8


class Series(NamedTuple):
    status: np.ndarray  # uint8 [cell]
    sides: np.ndarray  # int8 [cell, surface and then axis]: see ``Leaf.sides``
    errors: np.ndarray  # [cell, column]
    lane: np.ndarray  # int32 [cell, 2 * column]: of each real and imaginary part, among the cell's lanes
    first_group: np.ndarray  # [cell]: offsets into the groups
    first_entry: np.ndarray  # [group]: offsets into the entries
    term: np.ndarray  # int32 [entry]
    coefficient: np.ndarray  # [entry, LANES]


def pack(fit: Fit, sides: np.ndarray, known: np.ndarray) -> Series:
    """The series of one cell, without the terms that its allowance covers. Unknown columns give NaN."""
    known = known & ~np.isnan(fit.errors)
    parts = np.ascontiguousarray(fit.coefficients.view(float).T)
    sizes, unknown = np.abs(parts), np.repeat(~known, 2)
    needed = _needed(sizes, np.repeat(fit.allowance, 2) / 2)
    needed[unknown] = False
    parts[~needed.any(axis=1)] = 0
    parts[unknown, 0], needed[unknown, 0] = np.nan, True
    ranked = np.argsort(-needed.sum(axis=1), kind="stable")
    lanes: dict[bytes, int] = {}
    lane = np.empty(len(parts), np.int32)
    lane[ranked] = [lanes.setdefault(parts[part].tobytes(), len(lanes)) for part in ranked]
    groups = -(-len(lanes) // LANES)
    coefficients = np.zeros((groups * LANES, parts.shape[1]))
    coefficients[lane] = parts
    kept = np.array([needed[lane // LANES == group].any(axis=0) for group in range(groups)])
    dropped = (sizes * ~(kept[lane // LANES] & (parts != 0))).sum(axis=1)
    group, term = np.nonzero(kept)
    return Series(
        status=np.array([fit.status], np.uint8),
        sides=sides[None],
        errors=np.where(known, fit.errors + np.hypot(dropped[::2], dropped[1::2]), np.nan)[None],
        lane=lane[None],
        first_group=np.array([0, groups]),
        first_entry=np.concatenate([[0], kept.sum(axis=1).cumsum()]),
        term=term.astype(np.int32),
        coefficient=coefficients.reshape(groups, LANES, -1)[group, :, term],
    )


def join(parts: Sequence[Series]) -> Series:
    joined = Series(*map(np.concatenate, zip(*parts, strict=True)))
    return joined._replace(
        first_group=_chain([part.first_group for part in parts]),
        first_entry=_chain([part.first_entry for part in parts]),
    )


def _needed(sizes: np.ndarray, allowance: np.ndarray) -> np.ndarray:
    """[part, term]: all terms but the smallest, whose sum stays within the allowance."""
    ordered = np.sort(sizes, axis=1)
    return (
        sizes >= np.where(ordered.cumsum(axis=1) > allowance[:, None], ordered, np.inf).min(axis=1)[:, None]
    )


def _chain(offsets: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([[0], *map(np.diff, offsets)]).cumsum()
