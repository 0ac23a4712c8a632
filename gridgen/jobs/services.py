"""A scheduler and workers that are started on their own, with safer defaults than dask's commands have."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import NoReturn

from gridgen.errors import InputError
from gridgen.jobs.cluster import LOOPBACK, QUIET_CONFIG
from gridgen.jobs.tls import dask_arguments

_HTTP = ["--no-dashboard", f"--dashboard-address={LOOPBACK}:0"]
_CONNECT_SECONDS = 120


def serve_scheduler(host: str, port: int, tls: Path | None, insecure: bool) -> NoReturn:
    """Become a scheduler."""
    _become(
        "distributed.cli.dask_scheduler", [f"--host={host}", f"--port={port}", *_guard(host, tls, insecure)]
    )


def serve_workers(
    address: str, workers: int, tls: Path | None, insecure: bool, name: str | None, lifetime: int | None
) -> NoReturn:
    """Become single-threaded workers. They listen on the interface through which they reach the scheduler."""
    from distributed.comm import get_address_host
    from distributed.utils import get_ip

    if "://" not in address:
        address = f"{'tcp' if tls is None else 'tls'}://{address}"
    if address.startswith("tls://") != (tls is not None):
        raise InputError(f"{address}: a tls:// address and --tls FOLDER go together. Give both or neither.")
    scheduler = get_address_host(address)
    arguments = [address, f"--nworkers={workers}", "--nthreads=1", "--memory-limit=0"]
    arguments += [f"--death-timeout={_CONNECT_SECONDS}", *_guard(scheduler, tls, insecure)]
    arguments += [f"--host={get_ip(scheduler)}"]  # without it a worker listens on every interface
    arguments += [] if name is None else [f"--name={name}"]
    arguments += [] if lifetime is None else [f"--lifetime={lifetime}s"]
    _become("distributed.cli.dask_worker", arguments)


def _guard(host: str, tls: Path | None, insecure: bool) -> list[str]:
    if tls is not None:
        return [*_HTTP, *dask_arguments(tls)]
    if host not in (LOOPBACK, "localhost") and not insecure:
        raise InputError(
            f"Without TLS, anyone who can reach {host} could run programs as you. Make a folder with "
            "'gridgen certificates' and pass it as --tls, or pass --insecure on a network that you trust."
        )
    return _HTTP


def _become(module: str, arguments: list[str]) -> NoReturn:
    settings = {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): repr(value)
        for key, value in QUIET_CONFIG.items()
    }
    os.execve(sys.executable, [sys.executable, "-m", module, *arguments], settings | dict(os.environ))
