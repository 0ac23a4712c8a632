"""Errors of equations with an eps^0 part, by carrying random perturbations along with the solution.

Such equations have growing and decaying solutions, and sums of moduli would overestimate their errors
by many orders of magnitude on a long path. So each panel's own error is added, with random phases and on
both its ends, to two perturbations that obey the equation itself. Their size is the error. The phases
depend only on the point, so results stay reproducible.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridgen.transport.jit import kernel
from gridgen.transport.lanes import COMPLEX_QUAD, abs2, cast, load, scalar, store
from gridgen.transport.loops import span

SAMPLES = 2

_SAFETY = 2.0  # for perturbations that happen to be small
_PHASES = 1024


class Noise(NamedTuple):
    phases: np.ndarray


def make_noise() -> Noise:
    return Noise(np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES))


@kernel
def perturb(samples: np.ndarray, keep: bool, errors: np.ndarray, noise: Noise, draw: int) -> None:
    """Add errors to the samples, or replace them unless ``keep``. Each ``draw`` gives other phases."""
    state = np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)
    for j in span(0, len(samples)):
        for i in span(0, len(errors)):
            state = (state ^ state >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
            old = scalar(load(COMPLEX_QUAD, samples[j], i)) if keep else 0j
            store(samples[j], i, cast(COMPLEX_QUAD, old + errors[i] * noise.phases[state >> np.uint64(54)]))


@kernel
def measure(samples: np.ndarray, errors: np.ndarray) -> None:
    """Add the samples' size to the last panel's own errors."""
    for i in span(0, len(errors)):
        squares = 0.0
        for j in span(0, len(samples)):
            squares += scalar(abs2(load(COMPLEX_QUAD, samples[j], i)))
        errors[i] = math.sqrt(errors[i] ** 2 + _SAFETY**2 * squares / len(samples))
