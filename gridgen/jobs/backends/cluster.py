"""The dask cluster of a run: on this machine, at an existing scheduler, or in batch jobs."""

from __future__ import annotations

import logging
import os
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Security
from distributed.utils import get_ip_interface

from gridgen.errors import GridgenError
from gridgen.jobs.backends.batch import batch_system
from gridgen.jobs.backends.fleet import Fleet
from gridgen.jobs.backends.ledger import cancel_recorded_jobs
from gridgen.jobs.backends.private import private_folder
from gridgen.jobs.backends.tls import read_security, write_certificates
from gridgen.jobs.profiles import ClusterOptions
from gridgen.store.store import Store

LOOPBACK = "127.0.0.1"

NO_HTTP, OWN_USER = "gridgen.jobs.backends.preloads.no_http", "gridgen.jobs.backends.preloads.own_user"
_RARE_COLLECTION = "gridgen.jobs.backends.preloads.rare_collection"

QUIET_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}
_LOCAL_CONFIG = {
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.scheduler.worker-ttl": None,  # a local worker's death closes its socket; silence is not one
}


def safe_config(*preloads: str) -> dict[str, Any]:
    """dask's settings for a shared machine, with these modules loaded after the user's own."""
    # dask imports from its scratch folder, and by default that has a name in /tmp which anyone can take.
    scratch = Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir())
    private = private_folder(scratch / f"gridgen-{os.geteuid()}")
    config: dict[str, Any] = {**QUIET_CONFIG, "temporary-directory": str(private)}
    for role in ("scheduler", "worker"):
        own = dask.config.get(f"distributed.{role}.preload") or []
        config[f"distributed.{role}.preload"] = [*([own] if isinstance(own, str) else own), *preloads]
    return config


@contextmanager
def local_client(workers: int) -> Iterator[Client]:
    """One process a worker, with TLS on loopback. Each exits when this process ends, by SIGKILL too."""
    config: dict[str, Any] = safe_config(NO_HTTP) | _LOCAL_CONFIG
    config["distributed.worker.preload"].append(_RARE_COLLECTION)
    with (
        dask.config.set(config),
        _without_working_folder(),
        _without_main_script(),
        _own_cluster(workers, Security.temporary()) as client,
    ):
        yield client


@contextmanager
def scheduler_client(options: ClusterOptions) -> Iterator[Client]:
    security = read_security(Path(options.tls)) if isinstance(options.tls, str) else None
    try:
        client = Client(options.address, security=security, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise GridgenError(
            f"Cannot connect to the scheduler at {options.address}: {error.__cause__ or error}. "
            "Check that it runs, and cluster.address and cluster.tls."
        ) from error
    with client:
        yield client


@contextmanager
def batch_cluster(options: ClusterOptions, store: Store) -> Iterator[tuple[Client, Fleet]]:
    """A scheduler in this process, and the batch jobs that bring its workers."""
    system, host = batch_system(options, store), _host(options)
    cancel_recorded_jobs(store)  # an earlier driver's workers could never reach this scheduler
    with dask.config.set(safe_config(NO_HTTP)), ExitStack() as stack:
        keys = Path(options.tls) if isinstance(options.tls, str) else None
        if options.tls is True:
            keys = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="keys-", dir=system.folder)))
            write_certificates(keys)
        security = None if keys is None else read_security(keys)
        client = stack.enter_context(_own_cluster(0, security, host, options.port or 0))
        arguments = ["worker", client.scheduler.address, f"--lifetime={options.lifetime_seconds}"]
        arguments += [f"--tls={keys}" if keys else "--insecure"]
        yield client, stack.enter_context(closing(Fleet(system, client, arguments, store.folder)))


def _host(options: ClusterOptions) -> str:
    """The one address that the scheduler listens on. dask would find its own by a route to the internet."""
    try:
        if options.interface is not None:
            return str(get_ip_interface(options.interface))
        return socket.gethostbyname(options.host or socket.gethostname())
    except (OSError, ValueError) as error:
        raise GridgenError(
            f"Cannot find an address for the scheduler: {error}. Set cluster.host or cluster.interface."
        ) from error


@contextmanager
def _own_cluster(
    workers: int, security: Security | None, host: str = LOOPBACK, port: int = 0
) -> Iterator[Client]:
    with ExitStack() as stack:
        with _interrupts_blocked():
            try:
                cluster = LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    processes=True,
                    host=host,
                    scheduler_port=port,
                    protocol="tcp" if security is None else "tls",
                    security=security,
                    # Without an address of its own the HTTP port opens on all interfaces, dashboard or not.
                    scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
                    memory_limit=0,  # tasks leave nothing in memory for dask to spill or pause for
                    silence_logs=logging.CRITICAL,  # failed chunks are reported by the driver
                )
            except RuntimeError as error:
                hint = f". Is port {port} free? Set another cluster.port." if port else ""
                raise GridgenError(
                    f"Cannot start a dask cluster on {host}: {error.__cause__ or error}{hint}"
                ) from error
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
def _without_working_folder() -> Iterator[None]:
    """Keep spawned processes from taking a signal.py or random.py there for Python's own."""
    previous = os.environ.get("PYTHONSAFEPATH")
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        if previous is None:
            os.environ.pop("PYTHONSAFEPATH", None)
        else:
            os.environ["PYTHONSAFEPATH"] = previous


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
