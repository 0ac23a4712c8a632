"""Compute one chunk and commit it.

The contract of a task: it needs only the store's location, writes one whole chunk and nothing else, and
gives the same bytes whenever it is repeated. So it may be retried, run twice at once, or run from a batch
array with no scheduler. A chunk follows from the manifest alone: its points under the job's settings, then
those that failed under each redo in turn. Sound rows of an earlier commit only save some of that work.
"""

from __future__ import annotations

import io
import threading
import time
from contextlib import closing
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridgen.boundaries.grid import BoundaryGrid
from gridgen.errors import GridgenError
from gridgen.evaluation.evaluator import Evaluator
from gridgen.evaluation.result import Result
from gridgen.jobs.chunks.redo import improve
from gridgen.jobs.chunks.samples import StoredSamples, cross_checked
from gridgen.jobs.plan import working_bytes
from gridgen.jobs.spec import RunOptions
from gridgen.store.checked_json import DamagedError
from gridgen.store.manifest import SAMPLE_COLUMNS
from gridgen.store.patience import OUTAGE_SECONDS
from gridgen.store.store import BOUNDARIES, SYSTEM, Store
from gridgen.store.table import HeadStart
from gridgen.store.tally import Tally
from gridgen.store.verify import is_sound
from gridgen.system.codec import decode_system

_BATCH_BYTES = 4 * 2**20  # the evaluator holds every master of a batch, however few are stored
_LEAST_BATCH = 128

_thread = threading.local()

Arrays = dict[str, np.ndarray]


class _Earlier(NamedTuple):
    """What an earlier commit of a chunk has done."""

    rows: int = 0
    redos: int = 0
    seconds: float = 0.0


class ChunkWorker:
    def __init__(self, store: Store) -> None:
        self.store, manifest = store, store.manifest
        system = decode_system(store.attachment(SYSTEM))
        boundaries = BoundaryGrid.load(io.BytesIO(store.attachment(BOUNDARIES)))
        self._options = RunOptions.model_validate(manifest.settings["run"])
        self.evaluate, *self._redos = (
            Evaluator(system, boundaries=boundaries, variants=manifest.variants, **options.for_evaluator())
            for options in (self._options, *(RunOptions.model_validate(redo.run) for redo in manifest.redos))
        )
        self._samples = StoredSamples(store, system)
        self._batch = max(_LEAST_BATCH, _BATCH_BYTES // working_bytes(system, len(manifest.variants or ())))
        layout = manifest.results
        self._results = {
            name: np.empty((len(layout.span(0)), *column.row_shape), column.dtype)
            for name, column in layout.columns.items()
            if name not in SAMPLE_COLUMNS
        }
        """Every chunk is computed into these, since the system would have to clear fresh memory each time."""

    def warm_up(self) -> None:
        for evaluate in (self.evaluate, *self._redos):
            evaluate.warm_up()

    def compute(self, chunk: int, run: str) -> None:
        """``run`` names, in the chunk's record, the run that computed it."""
        table, span = self.store.results, self.store.manifest.results.span(chunk)
        samples, check = self._samples.columns(span), cross_checked(span, self._options.cross_check)
        results = {name: array[: len(span)] for name, array in self._results.items()}
        earlier = self._load_earlier(chunk, results)
        tally = Tally(seconds=earlier.seconds)
        with closing(HeadStart(table)) as ahead:
            for start, stop in pairwise(sorted({*range(0, len(span), self._batch), earlier.rows, len(span)})):
                points, cells = ({k: a[start:stop] for k, a in each.items()} for each in (samples, results))
                redos = earlier.redos if stop <= earlier.rows else None
                tally += self._fill(cells, points, check[start:stop], redos)
                ahead.write(samples | results, stop)
            self.store.require_current()
            notes = {"run": run, "redos": len(self._redos), "tally": tally.model_dump(mode="json")}
            table.commit(chunk, samples | results, notes, ahead)

    def _fill(self, cells: Arrays, samples: Arrays, check: np.ndarray, redos: int | None) -> Tally:
        """Bring a batch up to date. It has been through this many ``redos``; with None it is blank."""
        began, points, low = time.perf_counter(), samples["points"], samples.get("points_low")
        if redos is None:
            computed = self.evaluate(points, low, check).arrays()
            for name, array in cells.items():
                array[...] = computed[name]
        result = Result(orders=self.evaluate.orders, masters=self.evaluate.masters, **cells)  # type: ignore[arg-type]
        for evaluate in self._redos[redos:]:
            improve(result, evaluate, points, low, check)
        floor = self._options.atol / self._options.rtol if self._options.rtol else 1.0
        return Tally.of(result, floor, int(check.sum()), time.perf_counter() - began)

    def _load_earlier(self, chunk: int, results: Arrays) -> _Earlier:
        table = self.store.results
        try:
            if (record := table.record(chunk)) is None:
                return _Earlier()
            span = table.layout.span(chunk)[: record.rows]
            for name, array in results.items():
                array[: len(span)] = table.read(name, np.arange(span.start, span.stop), required=True)
            if table.record(chunk) != record:  # a twin of this task has committed meanwhile
                return _Earlier()
        except DamagedError:
            return _Earlier()
        return _Earlier(len(span), record.notes.get("redos", 0), record.notes["tally"]["seconds"])


def compute_chunk(location: str, store_id: str, run: str, rows: int, chunk: int) -> None:
    """The task that dask runs: check a chunk, and compute it unless it is done and sound.

    A thread keeps its evaluator while the run and the store's ``rows`` last.
    """
    if getattr(_thread, "work", None) != (location, store_id, run, rows):
        store = Store.open(location, OUTAGE_SECONDS)
        if (store.manifest.id, store.manifest.results.rows) != (store_id, rows):
            raise GridgenError(f"{location}: this worker sees another store there than the driver does.")
        _thread.store, _thread.worker, _thread.work = store, None, (location, store_id, run, rows)
    if not is_sound(_thread.store, chunk):
        _thread.worker = _thread.worker or ChunkWorker(_thread.store)
        _thread.worker.compute(chunk, run)
