"""Errors of equations with an eps^0 part, by carrying random perturbations along with the solution.

Such equations have growing and decaying solutions, and sums of moduli would overestimate their errors
by many orders of magnitude on a long path. So each panel's own error is added, with random phases and on
both its ends, to two perturbations that obey the equation itself. Their size is the error. The phases
depend only on the point, so results stay reproducible. try_panel.py decides on which panel they begin.

This follows the statistical condition estimates of C. S. Kenney and A. J. Laub, SIAM J. Sci. Comput. 15
(1994) 36, in judging a sensitivity from a few random directions.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from gridgen.compiled.jit import kernel
from gridgen.compiled.lanes import DOUBLE, QUAD, ZERO_X4, abs2, cast, load, sqrt
from gridgen.compiled.loops import span
from gridgen.transport.solution.snapshots import errors_at, put, put_errors, values_at
from gridgen.transport.spectral.constants import INDEPENDENT_PANELS, PERTURBATION_SAFETY

_PHASES = 1024  # ``perturb`` picks one by the top ten bits of a hash.


class Noise(NamedTuple):
    """A fixed table of random phases."""

    phases: np.ndarray  # vectors of four random complex numbers of modulus 1


@cache
def make_noise() -> Noise:
    angles = np.random.RandomState(0).uniform(0, 2 * np.pi, (_PHASES, 1, 4))
    return Noise(np.concatenate([np.cos(angles), np.sin(angles)], axis=1))


@kernel
def perturb(perturbations: np.ndarray, keep: bool, snapshot: np.ndarray, noise: Noise, draw: int) -> None:
    """Add a snapshot's errors, with random phases, to the perturbations.

    These are first cleared unless ``keep``. Each ``draw`` has other phases.
    """
    bits = np.uint64(draw) * np.uint64(0x9E3779B97F4A7C15)
    for j in span(0, len(perturbations)):
        for i in range(0, snapshot.shape[1], 4):
            # Any hash that mixes well would do; the multipliers are arbitrary large odd numbers.
            bits = (bits ^ bits >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9) + np.uint64(1)
            old = values_at(perturbations[j], i) if keep else QUAD
            phases = load(DOUBLE, noise.phases, bits >> np.uint64(54))
            put(perturbations[j], i, old + cast(QUAD, errors_at(snapshot, i) * phases))


@kernel
def measure(perturbations: np.ndarray, panels: int, snapshot: np.ndarray) -> None:
    """Add the size of the perturbations to the last panel's own errors, after this many ``panels``."""
    weight = PERTURBATION_SAFETY**2 / len(perturbations) * max(1.0, panels / INDEPENDENT_PANELS)
    for i in range(0, snapshot.shape[1], 4):
        squares = ZERO_X4
        for j in span(0, len(perturbations)):
            squares = squares + abs2(values_at(perturbations[j], i))
        put_errors(snapshot, i, sqrt(abs2(errors_at(snapshot, i)) + weight * squares))
