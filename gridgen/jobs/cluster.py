"""A dask cluster on this machine that nothing outside it can reach."""

from __future__ import annotations

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker

import dask
from distributed import Client, LocalCluster

LOOPBACK = "127.0.0.1"

_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.scheduler.worker-ttl": None,  # a local worker's death closes its socket; silence is not one
}


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """One process a worker. Each exits at once when this process ends, by SIGKILL too."""
    with dask.config.set(_CONFIG), _without_main_script(), ExitStack() as stack:
        with _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host=LOOPBACK,
                protocol="tcp",
                # Without an address of its own the HTTP port opens on all interfaces, dashboard or not.
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
                memory_limit=0,  # tasks leave nothing in memory for dask to spill or pause for
                silence_logs=logging.CRITICAL,  # failed chunks are reported by the driver
            )
            stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster, set_as_default=False))


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Threads and processes started here never see Ctrl-C, which a terminal sends to them all."""
    resource_tracker.ensure_running()  # starting it later would unblock the signal
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


@contextmanager
def _without_main_script() -> Iterator[None]:
    """Keep spawned workers from running the user's script again, so that it needs no ``__main__`` guard."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)  # multiprocessing imports no module of this name
    try:
        yield
    finally:
        main.__spec__ = spec
