"""The samples of a store, and the choices among them that must not depend on the chunks."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from gridgen.errors import GridgenError
from gridgen.jobs.spec import parse_job
from gridgen.sampling.sampler import Sampler, make_sampler
from gridgen.store.store import JOB, Store, digest
from gridgen.system.model import System

PILOT_POINTS = 20_000
_PILOT_RUNS = 500
_PROBE_POINTS = 16
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


class Samples:
    """A job's points, as the columns ``points`` and, if ``quad``, ``points_low``."""

    count: int

    def columns(self, span: range) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def probe(self) -> str:
        """A digest of the first points, coarse enough to ignore how a processor rounds exp or sin."""
        points = self.columns(range(min(self.count, _PROBE_POINTS)))["points"]
        return digest(" ".join(f"{number:.4e}" for number in points.ravel()).encode())

    def pilot(self) -> np.ndarray:
        """Points spread over all samples, for the boundary grid to suit."""
        if self.count <= PILOT_POINTS:
            return self.columns(range(self.count))["points"]
        length = PILOT_POINTS // _PILOT_RUNS
        # One short run from each stretch, at an offset that cannot fall in step with a tensor grid's axes.
        offsets = _scatter(range(_PILOT_RUNS)) * (self.count // _PILOT_RUNS - length)
        starts = (run * self.count // _PILOT_RUNS + int(offset) for run, offset in enumerate(offsets))
        return np.concatenate([self.columns(range(start, start + length))["points"] for start in starts])


class DrawnSamples(Samples):
    def __init__(self, sampler: Sampler, quad: bool) -> None:
        self._sampler, self._quad, self.count = sampler, quad, sampler.count

    def columns(self, span: range) -> dict[str, np.ndarray]:
        high, low = self._sampler.points(span.start, span.stop)
        if not self._quad:
            return {"points": high}
        return {"points": high, "points_low": np.zeros_like(high) if low is None else low}


class CopiedSamples(Samples):
    def __init__(self, store: Store) -> None:
        assert store.samples is not None
        self._table, self.count = store.samples, store.samples.layout.rows

    def columns(self, span: range) -> dict[str, np.ndarray]:
        rows = np.arange(span.start, span.stop)
        return {name: self._table.read(name, rows, required=True) for name in self._table.layout.columns}


def stored_samples(store: Store, system: System) -> Samples:
    """The samples of a store's job, from the store alone."""
    if store.samples is not None:
        return CopiedSamples(store)
    spec = parse_job(store.attachment(JOB).decode(), f"{store.location}: {JOB}")
    quad = "points_low" in store.manifest.results.columns
    samples = DrawnSamples(make_sampler(spec.samples, system, Path(), exact=quad), quad)
    if samples.probe() != store.manifest.sample_digest:
        raise GridgenError(
            f"{store.location}: this installation draws other samples than the one that began the store. "
            "Install the versions listed under 'provenance' by 'gridgen status --json'."
        )
    return samples


def cross_checked(span: range, fraction: float) -> np.ndarray:
    """Which samples are also computed from a second start point. A larger fraction only adds to them."""
    return _scatter(span) < fraction


def _scatter(span: range) -> np.ndarray:
    """For each index a number in [0, 1), evenly spread: the fractional part of index / golden ratio."""
    return ((np.arange(span.start, span.stop, dtype=np.uint64) * _GOLDEN) >> np.uint64(11)) / 2.0**53
