"""The Chebyshev series of one cell, its error, and whether the cell needs splitting.

Along each axis, the *tail* is the sum of the sizes of the terms of the two highest degrees. If the terms
shrink by q from one such pair of degrees to the next, those beyond the nodes add up to tail q / (1 - q), and
count twice because of aliasing. The estimate is tail (1 + q) / (1 - q): that, and the tail as a reserve.

Along a rim the terms may shrink only like a power of the degree, and the error between the last node and the
edge is then far larger. Such a rim is split however small its tail, and until then has no values there. In
the last one, that power tells a coefficient with a limit from one without.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from gridgen.interpolation.columns import Block
from gridgen.point_status import Status
from gridgen.sampling.grids.cell import node_fractions
from gridgen.sampling.grids.domain import Limits, Rim

SMOOTH = 1e-9
"""Values are smooth across a surface, which is therefore spurious, if their tail is this small a part."""

_SMALLEST_SCALE = 1e-3
"""Near a zero, a value's tolerance refers to this part of its largest size in the cell."""
_SLOWEST = 0.9
_DROPPED = 0.3
"""The part of the tolerance that is spent on leaving out small terms."""
_USELESS = 1e-2

_LIKE_A_POWER = 0.2
"""With any number of nodes, q is at least 0.29 for a logarithm or a pole at the edge."""
_WEAKEST = 0.4
"""A coefficient has a limit if its terms shrink faster than those of this power of the rim's coordinate."""
_AT_EDGE = 30.0
"""The error of that power at the edge, over the usual estimate, with a reserve."""
_HIDDEN = 300.0
"""A logarithm that hides under a smooth function's tail is this many times larger at 1e-16 from the edge."""
_VANISHING = 0.1
"""A coefficient vanishes towards the edge if its least size in a rim is below this part of its largest."""


class Tolerance(NamedTuple):
    rtol: float
    atol: float
    sizes: np.ndarray | None = None
    """[column]: unless the job gave an ``atol``, the size of the master or output that it belongs to.

    It never stops refinement, so an output keeps its digits however far it falls. It says which of the
    samples' own errors are negligible, as they are for a coefficient that vanishes.
    """


class Fit(NamedTuple):
    status: Status
    coefficients: np.ndarray
    """complex [term, column], the degree of the last axis running fastest."""
    errors: np.ndarray
    """[column], anywhere in the cell; NaN for one that diverges."""
    allowance: np.ndarray
    """[column]: how much the terms that are left out may add up to."""
    rough: list[int]
    """The axes to split."""
    undecided: list[int]
    """The axes along which the cell is a rim that has no values between its last node and the edge."""


def failed_fit(columns: int, rough: list[int]) -> Fit:
    zeros = np.zeros(columns)
    return Fit(Status.FAILED_SAMPLES, np.zeros((1, columns), complex), zeros, zeros, rough, [])


def fit_cell(samples: Block, limits: Limits, nodes: int, tolerance: Tolerance, crossed: bool) -> Fit:
    """A cell ``crossed`` by a surface has values only if they prove smooth. NaN columns count as zero."""
    axes, (rtol, atol, sizes) = len(limits.blur), tolerance
    shape = (nodes,) * axes
    if not samples.usable.all():
        usable = samples.usable.reshape(shape)
        return failed_fit(
            samples.values.shape[1], [a for a in range(axes) if (usable.any(a) != usable.all(a)).any()]
        )
    values, own_errors = np.nan_to_num(samples.values), np.nan_to_num(samples.errors)
    series = _transform(values.reshape(*shape, -1), nodes)
    terms, largest, least = np.abs(series), np.abs(values).max(axis=0), np.abs(values).min(axis=0)
    spectra = np.array([terms.sum(tuple(a for a in range(axes) if a != axis)) for axis in range(axes)])
    slopes = (spectra * np.arange(nodes)[:, None] ** 2).sum(axis=1)
    noise = own_errors.max(axis=0) + limits.blur @ slopes + 2.0**-50 * largest
    # The samples' errors peak at an edge, and it is their mean that reaches the terms.
    usual = noise - np.maximum(own_errors.max(axis=0) - 2 * own_errors.mean(axis=0), 0) * limits.rims.any()
    tails, before = spectra[:, -2:].sum(axis=1), spectra[:, -4:-2].sum(axis=1)
    at_noise = tails <= 2**axes * usual
    decay = np.where(at_noise, 0, np.minimum(tails / np.maximum(before, 1e-300), _SLOWEST))
    is_rim, is_last = limits.rims[:, None] != Rim.NONE, limits.rims[:, None] == Rim.LAST
    slow = is_rim & (decay > _LIKE_A_POWER)
    finite = ~(is_last & slow & (_falls(spectra) < _least_falls(nodes)[:, None]).any(axis=1)).any(axis=0)
    truncation = (
        tails * (1 + decay) / (1 - decay) * np.where(is_rim, np.where(slow | at_noise, _AT_EDGE, _HIDDEN), 1)
    )

    vanishes = is_rim.any() & (least < _VANISHING * largest)
    goal, bound = atol + rtol * np.maximum(least, _SMALLEST_SCALE * largest), atol + rtol * largest
    allowance = _DROPPED * np.where(
        vanishes, np.maximum(atol + rtol * least / 100, usual), np.maximum(goal, noise)
    )
    if sizes is not None:
        goal = np.where(vanishes & is_last.any(), np.maximum(goal, rtol * sizes), goal)
        bound = np.where(sizes > 0, np.maximum.reduce([bound, goal, rtol * _SMALLEST_SCALE * sizes]), np.inf)
    wanted = np.minimum(goal, atol + SMOOTH * largest) if crossed else goal
    undecided = finite & slow & ~is_last
    rough = (undecided | (finite & ~at_noise & (truncation > (1 - _DROPPED) * wanted / axes))).any(axis=1)
    # Terms that shrink slowly in a cell that has not converged may be those of a singularity at its side.
    truncation_at_side = truncation * np.where(
        rough[:, None] & ~is_rim & (decay > _LIKE_A_POWER), _AT_EDGE, 1
    )
    errors = truncation_at_side.sum(axis=0) + 3**axes * noise  # interpolation triples noise at most
    errors[~finite] = np.nan
    useless = finite & ~(is_last | slow | at_noise) & (truncation > goal + _USELESS * largest)
    if rough.any() and (crossed or useless.any()):
        status = Status.OUTSIDE_GRID
    elif not finite.all():
        status = Status.SINGULAR
    else:
        status = Status.TOLERANCE_MISSED if rough.any() or (errors > bound).any() else Status.OK
    rough_axes, undecided_axes = (np.flatnonzero(each).tolist() for each in (rough, undecided.any(axis=1)))
    return Fit(status, series.reshape(values.shape), errors, allowance, rough_axes, undecided_axes)


def _falls(spectra: np.ndarray) -> np.ndarray:
    """[axis, degree, column]: by how much the terms shrink from each pair of low degrees to the tail."""
    degrees = np.arange(2, spectra.shape[1] // 2)
    return (spectra[:, degrees] + spectra[:, degrees + 1]) / (
        spectra[:, -2:].sum(axis=1, keepdims=True) + 1e-300
    )


@cache
def _least_falls(nodes: int) -> np.ndarray:
    return _falls(np.abs(_cosines(nodes) @ node_fractions(nodes) ** _WEAKEST)[None, :, None])[0, :, 0]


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
