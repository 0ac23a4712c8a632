"""The share of the unit cube that passes the cuts, which is a factor of every weight.

A weight must depend on its index alone, and the error of a sum must go on falling as points are added. So a
trial run gives the share for as many points as it had passes. Later points form blocks, each of which has
its own estimate from the number of candidates that its points took. That number says nothing about where the
points lie, so the weights have no bias. Stores hold these weights, so the constants must never change.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridgen.sampling.draws.unit_cube import RandomCube, SobolCube

_TRIAL_PASSES, _TRIAL_CANDIDATES = 2**16, 2**19
"""The trial ends at either, so it takes about a second at most."""
_STEP = 2**12
_SHORTEST_BLOCK, _LONGEST_BLOCK = 16, 2**12
"""A block is drawn whole for any of its weights, so it has no more points than the trial had passes."""


class Acceptance:
    def __init__(self, cube: RandomCube, accepts: Callable[[np.ndarray], np.ndarray]) -> None:
        passes = tried = 0
        while passes < _TRIAL_PASSES and tried < _TRIAL_CANDIDATES:
            passes += int(accepts(cube.draw(np.arange(tried, tried + _STEP), range(1))[..., 0]).sum())
            tried += _STEP
        self._share = passes / tried
        self._block = min(1 << max(passes, _SHORTEST_BLOCK).bit_length() - 1, _LONGEST_BLOCK)
        self._served = passes - passes % self._block
        # Of independent draws, the last of a block is sure to pass and is left out (Haldane's estimator).
        # The attempts of Sobol points vary far less, and there that would add a bias instead of removing one.
        self._left_out = 0 if isinstance(cube, SobolCube) else 1

    def needed(self, start: int, stop: int) -> range:
        """The points whose attempts decide the shares of those from ``start`` to ``stop``."""
        first = start if start < self._served else start - start % self._block
        return range(first, stop if stop <= self._served else stop + -stop % self._block)

    def shares(self, needed: range, attempts: np.ndarray) -> np.ndarray:
        """The estimate for each of the ``needed`` points."""
        served = len(range(needed.start, min(needed.stop, self._served)))
        candidates = attempts[served:].reshape(-1, self._block).sum(axis=1)
        own = (self._block - self._left_out) / (candidates - self._left_out)
        return np.concatenate([np.full(served, self._share), own.repeat(self._block)])
