"""The functions at one point of a path, and the comparison of two ways to it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.transport.flips import Flips, flip_roots
from gridgen.transport.jit import inlined, kernel
from gridgen.transport.lanes import COMPLEX_QUAD, conjugate, load, scalar, store
from gridgen.transport.loops import span
from gridgen.transport.path import modulus
from gridgen.transport.perturbations import SAMPLES
from gridgen.transport.tables import Equation, Geometry

CURRENT, TRIAL, SAVED, OTHER = range(4)


class State(NamedTuple):
    """Four copies, of which ``CURRENT`` is the functions at the present point of the path."""

    values: np.ndarray  # [copy, function, 4]
    errors: np.ndarray  # [copy, function]
    phases: np.ndarray  # [copy, root]: the direction of each continued root
    effort: np.ndarray  # the panels tried for this point, and their blocks
    samples: np.ndarray  # [copy, sample, function, 4]: perturbations; none without an eps^0 part
    sampled: np.ndarray  # [copy]: whether they stand for the errors


def make_state(geometry: Geometry, equation: Equation) -> State:
    count, samples = len(equation.slot), SAMPLES * bool(equation.functions.cyclic.any())
    return State(
        values=np.zeros((4, count, 4)),
        errors=np.zeros((4, count)),
        phases=np.zeros((4, geometry.forms.roots), complex),
        effort=np.zeros(2, np.int64),
        samples=np.zeros((4, samples, count, 4)),
        sampled=np.zeros(4, np.bool_),
    )


@inlined
def is_real(values: np.ndarray) -> bool:
    imaginary = False
    for i in range(len(values)):
        imaginary |= values[i, 2] != 0
    return not imaginary


@kernel
def is_real_problem(complex_monomials: np.ndarray, state: State) -> bool:
    """Whether the line, the roots and the functions are all real."""
    imaginary = not is_real(state.values[CURRENT])
    for m in span(0, len(complex_monomials)):
        imaginary |= complex_monomials[m]
    for r in span(0, state.phases.shape[1]):
        imaginary |= state.phases[CURRENT, r].imag != 0
    return not imaginary


@kernel
def mirror_other(state: State) -> None:
    """Turn the other copy into its mirror image."""
    for i in span(0, state.errors.shape[1]):
        store(state.values[OTHER], i, conjugate(load(COMPLEX_QUAD, state.values[OTHER], i)))
    for r in span(0, state.phases.shape[1]):
        state.phases[OTHER, r] = state.phases[OTHER, r].conjugate()


@kernel
def return_to_real(state: State) -> None:
    """After a spurious zero, drop the imaginary parts, which are noise, unless a root is now imaginary."""
    phases, values = state.phases[CURRENT], state.values[CURRENT]
    for r in span(0, len(phases)):
        if abs(phases[r].imag) > abs(phases[r].real):
            return
    for r in span(0, len(phases)):
        phases[r] = phases[r].real
    for i in span(0, len(values)):
        values[i, 2] = values[i, 3] = 0.0


@kernel
def copy_state(state: State, source: int, target: int) -> None:
    values, errors = state.values[source], state.errors[source]
    new_values, new_errors = state.values[target], state.errors[target]
    for i in range(len(errors)):
        store(new_values, i, load(COMPLEX_QUAD, values, i))
        new_errors[i] = errors[i]
    for r in range(state.phases.shape[1]):
        state.phases[target, r] = state.phases[source, r]
    state.sampled[target] = state.sampled[source]
    for i in span(0, state.samples.shape[1] * len(errors) * state.sampled[source]):
        store(state.samples[target], i, load(COMPLEX_QUAD, state.samples[source], i))


@inlined
def align_roots(flips: Flips, state: State, copy: int, phases: np.ndarray) -> bool:
    """Flip the roots of a copy that point away from ``phases``. False if that is no symmetry."""
    roots = 0
    for r in range(len(phases)):
        if (state.phases[copy, r] * phases[r].conjugate()).real < 0:
            roots |= 1 << r
    spare = state.values[TRIAL], state.errors[TRIAL]
    return roots == 0 or flip_roots(flips, roots, state.values[copy], state.errors[copy], spare)


@inlined
def sides_agree(equation: Equation, state: State) -> bool:
    """Whether both ways round a zero gave the same functions; the errors then cover the difference."""
    if not align_roots(equation.flips, state, OTHER, state.phases[CURRENT]):
        return False
    for i in range(state.errors.shape[1]):
        gap = modulus(
            scalar(load(COMPLEX_QUAD, state.values[CURRENT], i) - load(COMPLEX_QUAD, state.values[OTHER], i))
        )
        if not gap <= 100 * (state.errors[CURRENT, i] + state.errors[OTHER, i]):
            return False
        state.errors[CURRENT, i] = max(state.errors[CURRENT, i], gap)
    return True
