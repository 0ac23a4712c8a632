"""The Chebyshev series of one cell, its error, and whether the cell needs splitting.

Along each axis, the *tail* is the sum of the sizes of the terms of the two highest degrees. If the terms
shrink by q from one such pair of degrees to the next, those beyond the nodes add up to tail q / (1 - q), and
count twice because of aliasing. The estimate is tail (1 + q) / (1 - q): that, and the tail as a reserve.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from gridgen.interpolation.columns import Block
from gridgen.point_status import Status

SMOOTH = 1e-9
"""Values are smooth across a surface, which is therefore spurious, if their tail is this small a part."""

_SMALLEST_SCALE = 1e-3
"""Near a zero, a value's tolerance refers to this part of its largest size in the cell."""
_SLOWEST = 0.9
_DROPPED = 0.3
"""The part of the tolerance that is spent on leaving out small terms."""
_USELESS = 1e-2


class Fit(NamedTuple):
    status: Status
    coefficients: np.ndarray
    """complex [term, column], the degree of the last axis running fastest."""
    errors: np.ndarray
    """[column], anywhere in the cell."""
    allowance: np.ndarray
    """[column]: how much the terms that are left out may add up to."""
    rough: list[int]
    """The axes to split."""
    accuracy: np.ndarray
    """[column]: the error over the size that ``rtol`` refers to; NaN for a column without a value."""


def fit_cell(
    samples: Block, blur: np.ndarray, nodes: int, tolerance: tuple[float, float], crossed: bool
) -> Fit:
    """``blur`` [axis] is how far rounding moves a node, in half widths of the cell.

    A cell that is ``crossed`` by a surface has values only if they prove smooth. NaN columns count as zero.
    """
    axes, (rtol, atol) = len(blur), tolerance
    shape = (nodes,) * axes
    if not samples.usable.all():
        usable, zeros = samples.usable.reshape(shape), np.zeros(samples.values.shape[1])
        rough = [axis for axis in range(axes) if (usable.any(axis) != usable.all(axis)).any()]
        return Fit(Status.FAILED_SAMPLES, np.zeros_like(samples.values), zeros, zeros, rough, zeros + np.nan)
    values = np.nan_to_num(samples.values)
    series = _transform(values.reshape(*shape, -1), nodes)
    sizes, largest, least = np.abs(series), np.abs(values).max(axis=0), np.abs(values).min(axis=0)
    spectra = np.array([sizes.sum(tuple(a for a in range(axes) if a != axis)) for axis in range(axes)])
    slopes = (spectra * np.arange(nodes)[:, None] ** 2).sum(axis=1)
    noise = np.nan_to_num(samples.errors).max(axis=0) + blur @ slopes + 2.0**-50 * largest
    tails, before = spectra[:, -2:].sum(axis=1), spectra[:, -4:-2].sum(axis=1)
    at_noise = tails <= 2**axes * noise
    decay = np.where(at_noise, 0, np.minimum(tails / np.maximum(before, 1e-300), _SLOWEST))
    truncation = tails * (1 + decay) / (1 - decay)
    goal = atol + rtol * np.maximum(least, _SMALLEST_SCALE * largest)
    wanted = np.minimum(goal, atol + SMOOTH * largest) if crossed else goal
    rough = np.flatnonzero((~at_noise & (truncation > (1 - _DROPPED) * wanted / axes)).any(axis=1)).tolist()
    errors = truncation.sum(axis=0) + 3**axes * noise  # interpolation at these nodes triples noise at most
    if rough and (crossed or (truncation > goal + _USELESS * largest).any()):
        status = Status.OUTSIDE_GRID
    elif rough or (errors > atol + rtol * largest).any():
        status = Status.TOLERANCE_MISSED
    else:
        status = Status.OK
    accuracy = rtol * np.maximum(
        truncation.sum(axis=0) / (goal + 1e-300), errors / (atol + rtol * largest + 1e-300)
    )
    accuracy[:] = np.nan if status == Status.OUTSIDE_GRID else accuracy
    allowance = _DROPPED * np.maximum(goal, noise)
    return Fit(status, series.reshape(values.shape), errors, allowance, rough, accuracy)


def _transform(values: np.ndarray, nodes: int) -> np.ndarray:
    """Chebyshev coefficients along every axis but the last, from values at the rising zeros."""
    parts = np.ascontiguousarray(values).view(float)
    for axis in range(values.ndim - 1):
        parts = _cosines(nodes) @ parts.reshape(nodes**axis, nodes, -1)
    return parts.reshape(*values.shape[:-1], -1).view(complex)


@cache
def _cosines(nodes: int) -> np.ndarray:
    degrees = np.arange(nodes)[:, None]
    turns = degrees * (2 * np.arange(nodes)[::-1] + 1) % (4 * nodes)
    return np.cos(np.pi * turns / (2 * nodes)) * np.where(degrees, 2, 1) / nodes
