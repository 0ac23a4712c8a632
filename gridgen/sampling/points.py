"""A batch of points, and what every source of points offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gridgen.sampling.intake import Intake


class Points(NamedTuple):
    high: np.ndarray
    """complex128 [point, variable]: the coordinates, rounded to double."""
    low: np.ndarray | None = None
    """Like ``high``: what the rounding left out. None unless exact points were asked for."""

    def take(self, rows: slice | np.ndarray) -> Points:
        """A copy of some of the points."""
        return Points(self.high[rows].copy(), None if self.low is None else self.low[rows].copy())


class Sampler(ABC):
    """Points as a pure function of their index: the same bits however the range is divided.

    A sampler can be pickled and shared between threads.
    """

    count: int
    stored: bool = False
    """Whether the points come from outside the specification, so that a store must keep a copy."""
    event_columns: tuple[str, ...] = ()
    """The names, as in a store, of the event numbers and weights that ``with_events`` gives."""
    weight_names: tuple[str, ...] = ()
    intake: Intake | None = None
    """What became of the file that the points are from."""

    def points(self, start: int, stop: int) -> Points:
        """The points with indices from ``start`` up to, but not including, ``stop``."""
        self._require_range(start, stop)
        return self._points(int(start), int(stop))

    def with_events(self, start: int, stop: int) -> tuple[Points, dict[str, np.ndarray]]:
        """The ``points``, and an array for each of ``event_columns``."""
        return self.points(start, stop), {}

    def runs(self, spans: Sequence[range]) -> Points:
        """The points of several runs of consecutive indices, end to end."""
        return joined([self.points(span.start, span.stop) for span in spans])

    def _require_range(self, start: int, stop: int) -> None:
        if not 0 <= start <= stop <= self.count:
            raise IndexError(f"Points {start} to {stop} are not among the {self.count} samples.")

    @abstractmethod
    def _points(self, start: int, stop: int) -> Points: ...


class StoredSampler(Sampler):
    """Points that are held in memory. Where they have event numbers, all are of file 0."""

    stored = True

    def __init__(
        self,
        points: Points,
        events: Mapping[str, np.ndarray] | None = None,
        weight_names: tuple[str, ...] = (),
        intake: Intake | None = None,
    ) -> None:
        self.count, self.weight_names, self.intake = len(points.high), weight_names, intake
        self._all, self._events = points, dict(events or {})
        if "event_numbers" in self._events:
            self._events["event_files"] = np.zeros(self.count, np.int32)
        self.event_columns = tuple(self._events)

    def with_events(self, start: int, stop: int) -> tuple[Points, dict[str, np.ndarray]]:
        return self.points(start, stop), {
            name: each[start:stop].copy() for name, each in self._events.items()
        }

    def _points(self, start: int, stop: int) -> Points:
        return self._all.take(slice(start, stop))


def joined(batches: Sequence[Points]) -> Points:
    high, low = zip(*batches, strict=True)
    return Points(np.concatenate(high), None if low[0] is None else np.concatenate(low))
