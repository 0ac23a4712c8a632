"""The samples of a store, and the choices among them that must not depend on the chunks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from gridgen.errors import GridgenError
from gridgen.jobs.spec import JobSpec, parse_job
from gridgen.sampling.sampler import Sampler, make_sampler
from gridgen.sampling.spec import GridSamples, SampleSpec
from gridgen.store.column import Column
from gridgen.store.store import JOB, Store, digest
from gridgen.system.model import System

PILOT_POINTS = 20_000
_PILOT_RUNS = 500
_PROBE_POINTS = 16
_ADAPTIVE_POINTS = 2**14
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


class Samples:
    """A job's points, as the columns ``points``, if ``quad`` ``points_low``, and any of their events."""

    count: int

    def columns(self, span: range) -> dict[str, np.ndarray]:
        raise NotImplementedError

    def runs(self, spans: Sequence[range]) -> np.ndarray:
        """The points of several runs of consecutive samples, end to end."""
        return np.concatenate([self.columns(span)["points"] for span in spans])

    def probe(self, among: int | None = None) -> str:
        """A digest of the first points, coarse enough to ignore how a processor rounds exp or sin."""
        points = self.runs([range(min(among or self.count, _PROBE_POINTS))])
        return digest(" ".join(f"{number:.4e}" for number in points.ravel()).encode())

    def pilot(self, among: int | None = None) -> np.ndarray:
        """Points spread over all samples, or ``among`` the first, for the boundary grid to suit."""
        count = among or self.count
        if count <= PILOT_POINTS:
            return self.runs([range(count)])
        length = PILOT_POINTS // _PILOT_RUNS
        # One short run from each stretch, at an offset that cannot fall in step with a tensor grid's axes.
        offsets = _scatter(range(_PILOT_RUNS)) * (count // _PILOT_RUNS - length)
        starts = (run * count // _PILOT_RUNS + int(offset) for run, offset in enumerate(offsets))
        return self.runs([range(start, start + length) for start in starts])


class DrawnSamples(Samples):
    """``events`` are the store's columns of events, and ``file`` is the index there of the sampler's file.

    A column that the sampler lacks gets its fill value, which says that it is unknown.
    """

    def __init__(
        self, sampler: Sampler, quad: bool, events: Mapping[str, Column] | None = None, file: int = 0
    ) -> None:
        self._sampler, self._quad, self.count = sampler, quad, sampler.count
        self._events, self._file = events or {}, file

    def columns(self, span: range) -> dict[str, np.ndarray]:
        ends = span.start, span.stop
        (high, low), known = (
            self._sampler.with_events(*ends) if self._events else (self._sampler.points(*ends), {})
        )
        columns = {"points": high}
        if self._quad:
            columns["points_low"] = np.zeros_like(high) if low is None else low
        known["event_files"] = np.full(len(span), self._file, np.int32)
        return columns | {k: known[k] if k in known else c.blank(len(span)) for k, c in self._events.items()}

    def runs(self, spans: Sequence[range]) -> np.ndarray:
        return self._sampler.runs(spans).high


class StoredSamples(Samples):
    """All samples of a store, from the store alone: first those that are drawn, then each copy."""

    def __init__(self, store: Store, system: System) -> None:
        manifest = store.manifest
        self.count, self._drawn = manifest.results.rows, manifest.drawn
        self._source = redrawn_samples(store, system, self._drawn) if self._drawn else None
        self._copies = {first: store.copy_of_samples(layout) for first, layout in manifest.copies.items()}

    def columns(self, span: range) -> dict[str, np.ndarray]:
        parts = []
        if self._source is not None and span.start < self._drawn:
            parts.append(self._source.columns(range(span.start, min(span.stop, self._drawn))))
        for first, table in self._copies.items():
            rows = np.arange(max(span.start - first, 0), min(span.stop - first, table.layout.rows))
            if rows.size:
                parts.append({name: table.read(name, rows, required=True) for name in table.layout.columns})
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def runs(self, spans: Sequence[range]) -> np.ndarray:
        drawn = all(span.stop <= self._drawn for span in spans)
        return self._source.runs(spans) if self._source is not None and drawn else super().runs(spans)


def stored_job(store: Store) -> JobSpec:
    return parse_job(store.attachment(JOB).decode(), f"{store.location}: {JOB}")


def redrawn_samples(store: Store, system: System, count: int) -> DrawnSamples:
    """The samples of a store's job, drawn again; ``count`` of them if their kind has a count."""
    spec, quad = stored_job(store).samples, "points_low" in store.manifest.results.columns
    sampler = make_sampler(with_count(spec, count), system, Path(), exact=quad)
    samples = DrawnSamples(sampler, quad, store.manifest.event_columns)
    if samples.probe(job_count(store)) != store.manifest.sample_digest or samples.count != count:
        raise GridgenError(
            f"{store.location}: this installation draws other samples than the one that began the store. "
            "Install the versions listed under 'provenance' by 'gridgen status --json'."
        )
    return samples


def job_count(store: Store) -> int:
    """How many samples the store began with."""
    return store.manifest.results.rows - sum(addition.rows for addition in store.manifest.additions)


def has_count(spec: SampleSpec) -> bool:
    return getattr(spec, "count", None) is not None


def with_count(spec: SampleSpec, count: int) -> SampleSpec:
    return spec.model_copy(update={"count": count}) if has_count(spec) else spec


def is_adaptive(spec: SampleSpec) -> bool:
    return spec.kind == "adaptive"


def needs_copy(spec: SampleSpec, sampler: Sampler) -> bool:
    """A tensor grid with cuts is copied too, or every worker would have to count all its nodes again."""
    return sampler.stored or (isinstance(spec, GridSamples) and bool(spec.cuts))


def expected_count(count: int, adaptive: bool) -> int:
    """The number of samples to size chunks and the boundary grid for."""
    return max(count, _ADAPTIVE_POINTS) if adaptive else count


def cross_checked(span: range, fraction: float) -> np.ndarray:
    """Which samples are also computed from a second start point. A larger fraction only adds to them."""
    return _scatter(span) < fraction


def _scatter(span: range) -> np.ndarray:
    """For each index a number in [0, 1), evenly spread: the fractional part of index / golden ratio."""
    return ((np.arange(span.start, span.stop, dtype=np.uint64) * _GOLDEN) >> np.uint64(11)) / 2.0**53
