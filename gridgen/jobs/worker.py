"""Compute one chunk and commit it.

The contract of a task: it needs only the store's location, writes one whole chunk and nothing else, and
gives the same bytes whenever it is repeated. So it may be retried, run twice at once, or run from a batch
array with no scheduler.
"""

from __future__ import annotations

import io
import threading
import time

from gridgen.boundaries.evaluator import Evaluator
from gridgen.boundaries.grid import BoundaryGrid
from gridgen.errors import GridgenError
from gridgen.jobs.samples import cross_checked, stored_samples
from gridgen.jobs.spec import RunOptions
from gridgen.store.store import BOUNDARIES, SYSTEM, Store
from gridgen.store.tally import Tally
from gridgen.system.codec import decode_system

_thread = threading.local()


class ChunkWorker:
    def __init__(self, store: Store) -> None:
        self.store, self._options = store, RunOptions.model_validate(store.manifest.settings["run"])
        system = decode_system(store.attachment(SYSTEM))
        boundaries = BoundaryGrid.load(io.BytesIO(store.attachment(BOUNDARIES)))
        self.evaluate = Evaluator(system, boundaries=boundaries, **self._options.for_evaluator())
        self._samples = stored_samples(store, system)

    def compute(self, chunk: int, run: str) -> None:
        """``run`` names, in the chunk's record, the run that computed it."""
        table, options = self.store.results, self._options
        span = table.layout.span(chunk)
        arrays, check = self._samples.columns(span), cross_checked(span, options.cross_check)
        began = time.perf_counter()
        result = self.evaluate(arrays["points"], arrays.get("points_low"), check if check.any() else None)
        seconds = time.perf_counter() - began
        floor = options.atol / options.rtol if options.rtol else 1.0
        tally = Tally.of(result, floor, int(check.sum()), seconds)
        arrays |= {name: getattr(result, name) for name in table.layout.columns if name not in arrays}
        self.store.require_current()
        table.commit(chunk, arrays, {"run": run, "tally": tally.model_dump(mode="json")})


def compute_chunk(location: str, store_id: str, run: str, chunk: int) -> None:
    """The task that dask runs. A thread keeps its evaluator from one chunk of a run to the next."""
    if getattr(_thread, "run", None) != (store_id, run):
        store = Store.open(location)
        if store.manifest.id != store_id:
            raise GridgenError(f"{location}: this worker sees another store there than the driver does.")
        _thread.worker, _thread.run = ChunkWorker(store), (store_id, run)
    _thread.worker.compute(chunk, run)
