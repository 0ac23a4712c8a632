"""One run's work on a store that it has claimed: verify, compute, refine."""

from __future__ import annotations

import errno
import shlex
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING

from gridgen.errors import GridgenError, InputError
from gridgen.interpolation.findings import Quality
from gridgen.jobs.assessment import current_note, job_samples, measure, write_note
from gridgen.jobs.backends.executor import Executor, Outcome, open_executor
from gridgen.jobs.lifecycle.extension import refine_once
from gridgen.jobs.lifecycle.journal import Run, journal
from gridgen.jobs.lifecycle.log import Log
from gridgen.jobs.lifecycle.prepare import Progress, ensure_boundaries, silent, verify_and_repair
from gridgen.jobs.plan import require_room
from gridgen.jobs.profiles import Placement
from gridgen.store.checked_json import DamagedError
from gridgen.store.claim import Presence
from gridgen.store.completion import write_mark
from gridgen.store.patience import GLITCH_SECONDS, OUTAGE_SECONDS
from gridgen.store.receipts import Unchecked
from gridgen.store.store import Store
from gridgen.store.verify import Survey, damaged_files, is_complete, survey

if TYPE_CHECKING:
    from gridgen.interpolation.piecewise import Leaf, Piecewise

FAILURES_IN_A_ROW = 20
"""After this many, the fault is not in the chunks, and the run stops."""
_VISIBLE_SECONDS = 90.0
MOST_DRIVER_BYTES = 16 * 2**20
"""The driver checks this many bytes of results sooner than it could start a worker for them."""


class Stopped(KeyboardInterrupt):
    """An interrupt that left a store to resume; the message says how."""


class Cancelled(GridgenError):
    """Another process told this run to stop."""


class Session:
    def __init__(
        self, store: Store, presence: Presence, placement: Placement, progress: Progress | None
    ) -> None:
        self._store, self._presence, self._placement = store, presence, placement
        self._progress, self._run = progress or silent, Run.begin()
        self._log = Log(store.folder, self._run.id)
        self._executor: Executor | None = None
        self._unsound = False
        self._unchecked: dict[int, str | None] = {}
        """The chunks that look done but whose bytes nobody has read yet, and the runs that wrote them."""
        self._rows_before_round = 0

    def finish(self) -> None:
        """Compute every chunk that is missing or damaged, and whatever refinement adds."""
        with self._recorded(), ExitStack() as stack:
            found = self._verify()
            while True:
                self._announce_round(found)
                if self._unchecked or not found.done.all():
                    self._compute(self._executor or self._start(found, stack), found)
                    self._confirm()
                if not self._store.manifest.growing:
                    break
                self._refine()
                found = survey(self._store, deep=False)
            write_mark(self._store.folder, complete=True)
            if job_samples(self._store).get("kind") == "adaptive" and current_note(self._store) is None:
                self._announce("assessing the interpolation", 0, None)
                self._note(measure(self._store))

    def prepare(self) -> None:
        """Do all that must come before the tasks of an array, so that they agree on the boundary grid."""
        with self._recorded(success="prepared"):
            found = self._verify()
            self._warm_up(self._placement.workers)
            if found.done.all() and self._store.manifest.growing:
                self._refine()
                found = survey(self._store, deep=False)
            self._announce_round(found)
            write_mark(self._store.folder, is_complete(self._store))

    @contextmanager
    def _recorded(self, success: str = "complete") -> Iterator[None]:
        driver = self._presence.driver
        with self._log.listening() as log, journal(self._store, self._run, success):
            log.write(f"started as process {driver.pid} on {driver.host}")
            try:
                with self._patient():
                    yield
                if self._unsound and (faults := "; ".join(fault for _, fault in damaged_files(self._store))):
                    raise DamagedError(
                        f"{self._store.location}: {faults}. "
                        "Restore that from a backup, or run the job into a new store."
                    )
            except (KeyboardInterrupt, Exception) as error:
                explained = self._explained(error)
                log.write(str(explained) or type(explained).__name__)
                if explained is error:
                    raise
                raise explained from error
            log.write(f"{success}: {self._run.points:,} points computed")

    @contextmanager
    def _patient(self) -> Iterator[None]:
        """The work waits for an outage to end. Its last notes do not, or Ctrl-C would have to."""
        self._store.folder.patience = OUTAGE_SECONDS
        try:
            yield
        finally:
            self._store.folder.patience = GLITCH_SECONDS

    def _explained(self, error: BaseException) -> BaseException:
        onward = f"Finished chunks are kept; continue with: {_resume_command(self._store)}"
        if isinstance(error, KeyboardInterrupt):
            return Stopped(f"Stopped. {onward}")
        if isinstance(error, Cancelled):
            self._run.outcome = "cancelled"
            return Cancelled(f"{error}. {onward}")
        if type(error) is GridgenError and "gridgen resume" not in str(error):
            return GridgenError(f"{error}\n{onward}")
        return error

    def _verify(self) -> Survey:
        layout = self._store.manifest.results
        written = min(layout.rows, layout.chunk_size * len(self._store.results.recorded()))
        deep = written * layout.row_bytes <= MOST_DRIVER_BYTES
        found = verify_and_repair(self._store, self._announce, deep)
        self._unchecked = {} if deep else found.runs
        self._run.repaired_chunks, self._unsound = len(found.damaged), bool(found.damaged_files)
        unwritten = layout.rows - layout.chunk_size * len(self._store.results.recorded())
        try:
            require_room(self._store.folder, layout, unwritten)
        except InputError as error:
            raise GridgenError(str(error)) from None
        return found

    def _warm_up(self, workers: int | None) -> None:
        from gridgen.jobs.chunks.worker import ChunkWorker

        ensure_boundaries(self._store, self._announce, workers)
        self._announce("loading the kernels (compiled on first use)", 0, None)
        ChunkWorker(self._store).warm_up()  # once, so that workers find them in the cache

    def _start(self, found: Survey, stack: ExitStack) -> Executor:
        manifest = self._store.manifest
        options = self._placement.cluster(manifest.settings, self._store.location)
        self._warm_up(options.workers)
        self._announce("starting workers", 0, None)
        most = options.workers if manifest.growing else int((~found.done).sum()) + len(self._unchecked)
        opened = open_executor(options, self._placement.client, self._store, most or 1)
        self._executor = stack.enter_context(opened)
        return self._executor

    def _compute(self, executor: Executor, found: Survey) -> None:
        run, layout, failures = self._run, self._store.manifest.results, Failures(self._store)
        unchecked, checked = self._unchecked, 0
        self._store.unchecked = Unchecked(self._store.folder, unchecked)
        chunks = [*unchecked, *found.remaining()]
        done, seconds, looked = found.tally.points, run.compute_seconds, time.monotonic()
        checking = "verifying chunks on the workers"
        self._announce(
            *((checking, 0, len(unchecked)) if unchecked else ("computing points", done, layout.rows))
        )
        with closing(executor.compute(self._store, run.id, chunks)) as outcomes:
            for outcome in outcomes:
                waiting, now = outcome is None and not executor.workers, time.monotonic()
                seconds, looked = seconds + (0 if waiting else now - looked), now  # a queue is no slowness
                run.workers = max(run.workers, executor.workers)
                if outcome is not None and outcome.chunk in unchecked:
                    checked += 1
                elif outcome is not None and outcome.error is None:
                    span = layout.span(outcome.chunk)
                    new = len(range(max(span.start, self._rows_before_round), span.stop))
                    run.chunks, run.points, done = run.chunks + 1, run.points + new, done + len(span)
                    run.compute_seconds = seconds
                    self._presence.driver.rate = run.rate
                if outcome is not None and failures.are_hopeless(outcome, self._log):
                    break
                if waiting:
                    self._announce("waiting for workers", done, layout.rows)
                elif checked < len(unchecked) and done == found.tally.points:
                    self._announce(checking, checked, len(unchecked))
                else:
                    self._announce("computing points", done, layout.rows)
        self._store.unchecked = ()
        failures.require_none()

    def _confirm(self) -> None:
        """See the chunks that workers reported. A network file system may show them a minute late."""
        deadline = time.monotonic() + _VISIBLE_SECONDS
        while not (found := survey(self._store, deep=False)).done.all():
            if time.monotonic() > deadline:
                raise GridgenError(
                    f"{self._store.location}: chunk {next(found.remaining())} was reported finished, but is "
                    "missing or damaged here. Check that the workers and this machine share the store."
                )
            self._announce("waiting for the store to show all chunks", 0, None)
            time.sleep(1)
        for chunk, writer in self._unchecked.items():
            if found.runs[chunk] != writer:
                self._run.repaired_chunks += 1
                self._run.chunks += 1
                self._run.points += len(self._store.manifest.results.span(chunk))
        self._unchecked = {}

    def _refine(self) -> None:
        def seen(method: Piecewise, leaves: list[Leaf]) -> None:
            from gridgen.interpolation.grid import Grid
            from gridgen.interpolation.quality import assess

            grid = Grid(self._store)
            grid.interpolator = method  # which spares finding the cells again
            self._note(assess(grid, leaves))

        self._announce("refining", 0, None)
        self._rows_before_round = self._store.manifest.results.rows
        refine_once(self._store, seen)

    def _note(self, quality: Quality | None) -> None:
        if quality is not None:
            write_note(self._store, quality)
            self._announce(f"round {quality.rounds}: {quality.headline()}", 0, None)

    def _announce_round(self, found: Survey) -> None:
        manifest = self._store.manifest
        if manifest.growing and not found.done.all():
            self._announce(f"round {manifest.round}: growing to {manifest.results.rows:,} points", 0, None)

    def _announce(self, stage: str, done: int, total: int | None) -> None:
        if self._presence.stop_reason is not None:
            raise Cancelled(self._presence.stop_reason)
        self._presence.driver.stage = stage
        self._log.progress(stage, done, total)
        self._progress(stage, done, total)


class Failures:
    """The chunks of a run that failed on every attempt."""

    def __init__(self, store: Store) -> None:
        self._store, self._in_a_row = store, 0
        self._lines: dict[int, str] = {}

    def are_hopeless(self, outcome: Outcome, log: Log) -> bool:
        """Note how a chunk ended, and say whether the run should stop."""
        chunk, error = outcome
        self._in_a_row = 0 if error is None else self._in_a_row + 1
        if error is None:
            return False
        span = self._store.manifest.results.span(chunk)
        self._lines[chunk] = f"chunk {chunk} (points {span[0]} to {span[-1]}): {_cause(error)}"
        log.write(self._lines[chunk])
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        return full or self._in_a_row == FAILURES_IN_A_ROW

    def require_none(self) -> None:
        if self._lines:
            lines = [f"{self._store.location}: {len(self._lines)} of the chunks failed."]
            lines += [f"  {self._lines[chunk]}" for chunk in sorted(self._lines)[:5]]
            lines += [f"Finished chunks are kept. Remove the cause, then run: {_resume_command(self._store)}"]
            raise GridgenError("\n".join(lines))


def _resume_command(store: Store) -> str:
    return f"gridgen resume {shlex.quote(store.location)}"


def _cause(error: BaseException) -> str:
    if type(error).__name__ == "KilledWorker":
        return "every worker that took it died. Give workers more memory or walltime, or lower chunk_size"
    return str(error) if isinstance(error, GridgenError) else f"{type(error).__name__}: {error}"
