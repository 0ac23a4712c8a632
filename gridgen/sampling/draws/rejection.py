"""Samplers that map the unit cube to points and draw again, index by index, until the cuts pass."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from gridgen.errors import InputError
from gridgen.sampling.draws.unit_cube import RandomCube
from gridgen.sampling.points import Points, Sampler

_BATCH = 2**15
"""Points drawn together. The few that need many attempts take the same rounds however many there are."""
_SLICE = 2**13
"""Candidates tried at once, so that the arrays of their arithmetic stay in the processor's cache."""
_LEAST_ROUND = 2**10
"""Trying fewer candidates than this takes hardly less time."""
_PROBE_CANDIDATES, _PROBE_PASSES = 2**21, 16
_MAX_ATTEMPTS = 2**25
"""So far above what the probe admits that only a broken mapping gets there."""


class RejectionSampler(Sampler):
    """Point i is the first of its own stream of candidates to pass, so no point depends on another."""

    def __init__(self, count: int, cube: RandomCube, cuts: tuple[str, ...]) -> None:
        self.count = count
        self._cube = cube
        self._cut_texts = cuts
        self._probe()

    @abstractmethod
    def _accepts(self, unit: np.ndarray) -> np.ndarray:
        """bool [candidate]: which of the candidates ``unit[axis, candidate]`` pass the cuts."""

    def _sift(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which candidates pass, and float64 [row, passing candidate]: what is to be kept of those."""
        passed = self._accepts(unit)
        return passed, unit[:, passed]

    @abstractmethod
    def _at(self, indices: np.ndarray) -> Points:
        """The points with these indices."""

    def runs(self, spans: Sequence[range]) -> Points:
        """A draw takes milliseconds however few its points, so all runs share one."""
        for span in spans:
            self._require_range(span.start, span.stop)
        return self._at(np.concatenate([np.arange(span.start, span.stop) for span in spans]))

    def _points(self, start: int, stop: int) -> Points:
        return self._at(np.arange(start, stop))

    def _accepted(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What ``_sift`` keeps of each point, as [row, point], and how many candidates each point took."""
        batches = [self._draw(indices[first : first + _BATCH]) for first in range(0, len(indices), _BATCH)]
        rows, attempts = zip(*batches or [self._no_points()], strict=True)
        return np.concatenate(rows, axis=1), np.concatenate(attempts)

    def _no_points(self) -> tuple[np.ndarray, np.ndarray]:
        return self._sift(np.empty((self._cube.dimensions, 0)))[1], np.empty(0, np.int64)

    def _draw(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pending, attempt = np.arange(len(indices)), 0
        found, attempts = [], np.zeros(len(indices), np.int64)
        while len(pending):
            if attempt > _MAX_ATTEMPTS:
                raise self._too_tight(0, attempt)
            width = min(max(1, attempt // 2, _LEAST_ROUND // len(pending) if attempt else 1), _SLICE)
            for first in range(0, len(pending), step := _SLICE // width):
                tried = pending[first : first + step]
                candidates = self._cube.draw(indices[tried], range(attempt, attempt + width))
                passed, rows = self._sift(candidates.reshape(len(candidates), -1))
                owners, tries = np.nonzero(passed.reshape(-1, width))
                earliest = np.diff(owners, prepend=-1) > 0
                attempts[tried[owners[earliest]]] = attempt + tries[earliest] + 1
                found.append((tried[owners[earliest]], rows[:, earliest]))
            pending, attempt = pending[attempts[pending] == 0], attempt + width
        kept = np.empty((len(rows), len(indices)))
        for places, rows in found:
            kept[:, places] = rows
        return kept, attempts

    def _probe(self) -> None:
        """Refuse cuts that pass next to nothing before any work starts."""
        passes, size = 0, 2**12
        for first in range(0, _PROBE_CANDIDATES, size):
            candidates = self._cube.draw(np.arange(first, first + size), range(1))
            passes += int(self._accepts(candidates[:, :, 0]).sum())
            if passes >= _PROBE_PASSES:
                return
        raise self._too_tight(passes, _PROBE_CANDIDATES)

    def _too_tight(self, passes: int, candidates: int) -> InputError:
        return InputError(
            f"samples.cuts: {passes} of {candidates:,} trial points pass {', '.join(self._cut_texts)}. "
            "Check the signs in the cuts, or narrow the ranges to the region that they leave."
        )
