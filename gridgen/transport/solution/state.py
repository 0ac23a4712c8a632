"""The functions at one point of a path, and the comparison of two ways to it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.compiled.arrays import aligned
from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import ZERO_X4, load, negate, scalar, store
from gridgen.compiled.loops import span
from gridgen.transport.paths.detours import modulus
from gridgen.transport.solution.root_flips import flip_roots
from gridgen.transport.solution.snapshots import (
    ERRORS,
    IMAGINARY,
    ROWS,
    copy_snapshot,
    is_real,
    padded,
    value_at,
)
from gridgen.transport.tables.layout import Equation, Flips, Geometry

CURRENT, TRIAL, SAVED, OTHER = range(4)
"""The copies of the state: at the present point of the path, at the end of the panel being tried, before a
zero that is passed on both sides, and after the first of those sides."""

PANELS_TRIED, BLOCKS_TRIED = range(2)
"""The places in ``State.effort``."""

PERTURBATIONS = 2
"""How many random perturbations measure the errors of an eps^0 part. Each costs about one more solution.
Chosen by hand; it affects correctness, which scripts/campaigns/pullbacks.py checks."""

SIDES_AGREE_WITHIN = 100.0
"""The two sides of a zero agree if no function differs by more than this many times the sum of its errors.

It decides AMBIGUOUS_BRANCH, and was chosen by hand. A difference that passes enters the errors, so a larger
value cannot hide one, while a smaller value would refuse points whose errors are slightly too small.
scripts/campaigns/methods.py compares the statuses of all methods."""


class Cone(NamedTuple):
    """The functions that the wanted coefficients depend on; see spectral/dependencies.py."""

    inside: np.ndarray  # [function]
    members: np.ndarray  # the functions inside, in the order of their discovery


def make_cone(equation: Equation) -> Cone:
    """Make a cone that holds every function."""
    return Cone(np.ones(len(equation.coefficient), np.bool_), np.zeros(len(equation.coefficient), np.int32))


class State(NamedTuple):
    """The functions and roots along a path, in four copies, and the scratch space for reporting them."""

    snapshots: np.ndarray  # [copy]
    phases: np.ndarray  # [copy, root]: the direction of each continued root
    effort: np.ndarray  # the panels tried for this point, and their blocks
    perturbations: np.ndarray  # [copy, perturbation]: snapshots; there are none without an eps^0 part
    perturbed: np.ndarray  # [copy]: whether the perturbations stand for the errors
    results: np.ndarray  # a snapshot: the functions, the derived coefficients and a zero
    variances: np.ndarray  # [function]: scratch for the derived coefficients
    cone: Cone


def make_state(geometry: Geometry, equation: Equation) -> State:
    width, perturbations = (
        padded(len(equation.coefficient)),
        PERTURBATIONS * bool(equation.functions.has_eps0.any()),
    )
    return State(
        snapshots=aligned(4 * ROWS * width).reshape(4, ROWS, width),
        phases=np.zeros((4, geometry.forms.roots), complex),
        effort=np.zeros(2, np.int64),
        perturbations=aligned(4 * perturbations * ROWS * width).reshape(4, perturbations, ROWS, width),
        perturbed=np.zeros(4, np.bool_),
        results=aligned(ROWS * padded(width + len(equation.derived.coefficient))).reshape(ROWS, -1),
        variances=aligned(width),
        cone=make_cone(equation),
    )


@kernel
def is_real_problem(line_is_real: bool, state: State) -> bool:
    """Whether the line, the roots and the functions are all real."""
    imaginary = not (line_is_real and is_real(state.snapshots[CURRENT]))
    for r in span(0, state.phases.shape[1]):
        imaginary |= state.phases[CURRENT, r].imag != 0
    return not imaginary


@kernel
def mirror_other(state: State) -> None:
    """Turn the other copy into its mirror image."""
    snapshot, vectors = state.snapshots[OTHER], state.snapshots.shape[2] // 4
    for i in span(IMAGINARY * vectors, ERRORS * vectors):
        store(snapshot, i, negate(load(ZERO_X4, snapshot, i)))
    for r in span(0, state.phases.shape[1]):
        state.phases[OTHER, r] = state.phases[OTHER, r].conjugate()


@kernel
def return_to_real(state: State) -> None:
    """After a spurious zero, drop the imaginary parts, which are noise, unless a root is now imaginary."""
    phases, snapshot, vectors = state.phases[CURRENT], state.snapshots[CURRENT], state.snapshots.shape[2] // 4
    for r in span(0, len(phases)):
        if abs(phases[r].imag) > abs(phases[r].real):
            return
    for r in span(0, len(phases)):
        phases[r] = phases[r].real
    for i in span(IMAGINARY * vectors, ERRORS * vectors):
        store(snapshot, i, ZERO_X4)


@kernel
def copy_state(state: State, source: int, target: int) -> None:
    """Copy the functions, the roots and any perturbations from one copy to another."""
    copy_snapshot(state.snapshots[source], state.snapshots[target])
    for r in span(0, state.phases.shape[1]):
        state.phases[target, r] = state.phases[source, r]
    state.perturbed[target] = state.perturbed[source]
    if state.perturbed[source]:
        for i in span(0, state.perturbations.shape[1]):
            copy_snapshot(state.perturbations[source, i], state.perturbations[target, i])


@inlined
def align_roots(flips: Flips, state: State, copy: int, phases: np.ndarray) -> bool:
    """Flip the roots of a copy that point away from ``phases``. False if that is no symmetry."""
    roots = 0
    for r in span(0, len(phases)):
        if (state.phases[copy, r] * phases[r].conjugate()).real < 0:
            roots |= 1 << r
    return roots == 0 or flip_roots(flips, roots, state.snapshots[copy], state.snapshots[TRIAL])


@inlined
def sides_agree(equation: Equation, state: State) -> bool:
    """Whether both ways round a zero gave the same functions; the errors then cover the difference."""
    if not align_roots(equation.flips, state, OTHER, state.phases[CURRENT]):
        return False
    current, other = state.snapshots[CURRENT], state.snapshots[OTHER]
    for i in span(0, len(equation.coefficient)):
        gap = modulus(scalar(value_at(current, i) - value_at(other, i)))
        if state.cone.inside[i] and not gap <= SIDES_AGREE_WITHIN * (current[ERRORS, i] + other[ERRORS, i]):
            return False
        if gap > current[ERRORS, i]:  # Any perturbations lack this gap, so they are drawn anew.
            current[ERRORS, i], state.perturbed[CURRENT] = gap, False
    return True
