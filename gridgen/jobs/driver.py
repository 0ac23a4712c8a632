"""Run a job or resume a store: plan, claim, verify, compute."""

from __future__ import annotations

import errno
import shlex
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING

from gridgen.errors import GridgenError, InputError
from gridgen.jobs.journal import Run, journal
from gridgen.jobs.plan import plan_job, require_room, worker_count
from gridgen.jobs.prepare import Progress, ensure_boundaries, verify_and_repair
from gridgen.jobs.report import Report, status
from gridgen.jobs.spec import RunOptions, read_job
from gridgen.store.claim import Driver, claim
from gridgen.store.folder import Folder, Location, open_folder
from gridgen.store.sealed import DamagedError
from gridgen.store.store import Store, require_free
from gridgen.store.survey import Survey, damaged_files

if TYPE_CHECKING:
    from distributed import Client

FAILURES_IN_A_ROW = 20
"""After this many, the fault is not in the chunks, and the run stops."""


class Stopped(KeyboardInterrupt):
    """An interrupt that left a store to resume; the message says how."""


def run(
    job: Location,
    store: Location | None = None,
    *,
    workers: int | None = None,
    client: Client | None = None,
    progress: Progress | None = None,
) -> Report:
    """Compute a job file's grid into a new store, on ``client`` or else on a cluster on this machine.

    Points that fail are counted in the report. GridgenError is raised if chunks stay unfinished.
    """
    progress = progress or _silent
    parsed = read_job(job)
    folder = open_folder(parsed.store_location(store))
    require_free(folder)
    progress("reading the job", 0, None)
    plan = plan_job(parsed, workers)
    require_room(folder, plan.manifest.results, plan.samples.count)
    with _storage_errors(folder), claim(folder) as driver:
        created = Store.create(folder, plan.manifest, plan.attachments, plan.samples.columns)
        del plan  # it may hold a whole file of points
        _Session(created, driver, workers, client, progress).finish()
    return status(folder.location)


def resume(
    store: Location,
    *,
    workers: int | None = None,
    client: Client | None = None,
    progress: Progress | None = None,
) -> Report:
    """Verify a store, and compute the chunks that are missing or damaged. It needs nothing but the store."""
    folder = Store.open(store).folder
    with _storage_errors(folder), claim(folder) as driver:
        # Opened again, since the previous driver may have changed it until the claim was ours.
        _Session(Store.open(store), driver, workers, client, progress or _silent).finish()
    return status(folder.location)


class _Session:
    """One run's work on a store that it has claimed."""

    def __init__(
        self, store: Store, driver: Driver, workers: int | None, client: Client | None, progress: Progress
    ) -> None:
        self._store, self._driver, self._client, self._progress = store, driver, client, progress
        self._workers = worker_count(RunOptions.model_validate(store.manifest.settings["run"]), workers)
        self._resume = f"gridgen resume {shlex.quote(store.location)}"

    def finish(self) -> None:
        try:
            with journal(self._store) as run:
                found = verify_and_repair(self._store, self._announce)
                run.repaired_chunks = len(found.damaged)
                if not found.done.all():
                    self._compute(found, run)
                if found.damaged_files:
                    self._require_sound_files()
        except KeyboardInterrupt:
            raise Stopped(f"Stopped. Finished chunks are kept; continue with: {self._resume}") from None

    def _compute(self, found: Survey, run: Run) -> None:
        from gridgen.jobs.cluster import local_client
        from gridgen.jobs.worker import ChunkWorker

        ensure_boundaries(self._store, self._announce)
        self._announce("loading the kernels (compiled on first use)", 0, None)
        ChunkWorker(self._store).evaluate.warm_up()  # once, so that workers find them in the cache
        self._announce("starting workers", 0, None)
        workers = min(self._workers, int((~found.done).sum()))
        with local_client(workers) if self._client is None else nullcontext(self._client) as client:
            run.workers = sum(client.nthreads().values())
            # A cluster of the user's may still be growing: its window allows for the workers asked for.
            failures = self._collect(client, 2 * max(run.workers, workers) + 2, found, run)
        if failures:
            raise GridgenError(self._describe(failures))

    def _collect(self, client: Client, window: int, found: Survey, run: Run) -> dict[int, BaseException]:
        from gridgen.jobs.dispatch import dispatch
        from gridgen.jobs.worker import compute_chunk

        layout = self._store.manifest.results
        task = partial(compute_chunk, self._store.location, self._store.manifest.id, run.id)
        failures, in_a_row, began = {}, 0, time.monotonic()
        self._announce("computing points", found.tally.points, layout.rows)
        with closing(dispatch(client, task, found.remaining(), window)) as outcomes:
            for chunk, error in outcomes:
                in_a_row = 0 if error is None else in_a_row + 1
                if error is not None:
                    failures[chunk] = error
                    if in_a_row == FAILURES_IN_A_ROW or _is_disk_full(error):
                        break
                    continue
                run.chunks, run.points = run.chunks + 1, run.points + len(layout.span(chunk))
                run.compute_seconds = time.monotonic() - began
                self._driver.rate = run.rate
                self._announce("computing points", found.tally.points + run.points, layout.rows)
        return failures

    def _describe(self, failures: dict[int, BaseException]) -> str:
        lines = [f"{self._store.location}: {len(failures)} of the chunks failed."]
        for chunk, error in sorted(failures.items())[:5]:
            span = self._store.manifest.results.span(chunk)
            cause = str(error) if isinstance(error, GridgenError) else f"{type(error).__name__}: {error}"
            lines.append(f"  chunk {chunk} (points {span[0]} to {span[-1]}): {cause}")
        return "\n".join([*lines, f"Finished chunks are kept. Remove the cause, then run: {self._resume}"])

    def _require_sound_files(self) -> None:
        if faults := "; ".join(fault for _, fault in damaged_files(self._store)):
            raise DamagedError(
                f"{self._store.location}: the results are complete, but {faults}. "
                "Restore that from a backup, or run the job into a new store."
            )

    def _announce(self, stage: str, done: int, total: int | None) -> None:
        self._driver.stage = stage
        self._progress(stage, done, total)


@contextmanager
def _storage_errors(folder: Folder) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        unusable = error.errno in (errno.EACCES, errno.EROFS, errno.ENOTDIR, errno.EEXIST)
        raise (InputError if unusable else GridgenError)(
            f"{folder.location}: cannot write the store: {error}. Finished chunks are kept. Remove the "
            "cause, then use 'gridgen resume', or 'gridgen run' if the store was not created."
        ) from error


def _is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def _silent(stage: str, done: int, total: int | None) -> None:
    pass
