"""Start a run that outlives its caller, and stop one from anywhere."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from gridgen.errors import GridgenError
from gridgen.jobs.batch import cancel_recorded_jobs
from gridgen.jobs.opening import Held, created_or_reopened, reopened, require_reachable
from gridgen.jobs.prepare import Progress
from gridgen.jobs.profiles import Placement
from gridgen.jobs.report import Report, status
from gridgen.jobs.session import Session
from gridgen.store.claim import CANCEL, live_drivers
from gridgen.store.folder import Location
from gridgen.store.store import Store

if TYPE_CHECKING:
    from distributed import Client

_POLL_SECONDS = 0.2


def submit(
    target: Location,
    store: Location | None = None,
    *,
    workers: int | None = None,
    profile: Location | None = None,
    client: Client | None = None,
    progress: Progress | None = None,
) -> Report:
    """Check a job file and create its store, or take an existing store, and compute it in the background.

    The driver is a detached process. With a ``client`` it is a thread, which this process waits for at exit.
    """
    placement = Placement(workers, profile, client)
    start = _start_process if client is None else _start_thread
    with created_or_reopened(target, store, placement, progress) as held:
        require_reachable(placement.cluster(held.store.manifest.settings, held.store.location))
        release = start(held, placement)
    release()
    return status(held.store.location)


def cancel(store: Location, *, wait: float = 60.0) -> Report:
    """Stop a store's driver and batch jobs, and ``wait`` this many seconds at most for their end."""
    folder = Store.open(store).folder
    if (report := status(store)).state == "complete" and report.driver is None:
        return report
    try:
        folder.write(CANCEL, [])
    except OSError as error:
        raise GridgenError(f"{folder.location}: cannot leave the request to stop: {error}") from error
    if report.driver is None or report.driver.task:  # a driver cancels its jobs itself
        cancel_recorded_jobs(folder)
    deadline = time.monotonic() + wait
    while live_drivers(folder) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    return status(store)


def _start_process(held: Held, placement: Placement) -> Callable[[], object]:
    """The claim passes to the process, which waits for its orders until this one has let go of the store."""
    process = subprocess.Popen(
        [sys.executable, "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        text=True,
    )
    held.presence.hand_over(process.pid)
    profile = None if placement.profile is None else os.fspath(placement.profile)
    orders = json.dumps([held.store.location, held.presence.token, placement.workers, profile])

    def release() -> None:
        assert process.stdin is not None
        with process.stdin:
            process.stdin.write(orders)
        threading.Thread(target=process.wait, daemon=True).start()  # or it would linger as a zombie

    return release


def _start_thread(held: Held, placement: Placement) -> Callable[[], object]:
    held.presence.hand_over(os.getpid())
    arguments = held.store.location, held.presence.token, placement
    return threading.Thread(target=_drive, args=arguments, name="gridgen driver").start


def _drive(location: str, token: str, placement: Placement) -> None:
    with suppress(GridgenError, KeyboardInterrupt), reopened(location, token) as held:  # both are logged
        Session(*held, placement, None).finish()


def _obey() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if orders := sys.stdin.read():  # none if the caller died first
        location, token, workers, profile = json.loads(orders)
        _drive(location, token, Placement(workers, profile))


if __name__ == "__main__":
    _obey()
