"""One driver at a time, and a way for anyone who sees the store to tell whether it is alive.

On a file system the driver locks a file, which the kernel releases however the driver dies. It also renews
a heartbeat, which serves other machines and places without locks. The claim saves wasted work; the data
do not depend on it, since repeated commits are harmless.
"""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil
from pydantic import BaseModel

from gridgen.errors import GridgenError
from gridgen.store.folder import Folder, LocalFolder, make_directory
from gridgen.store.manifest import LOCK, META
from gridgen.store.sealed import seal, unseal

HEARTBEAT = f"{META}/driver.json"
BEAT_SECONDS = 5.0
SILENT_SECONDS = 60.0
"""A driver on another machine counts as dead after this long without a heartbeat."""


class Driver(BaseModel):
    host: str
    pid: int
    born: float
    """When the process started; it tells the driver from a later process with the same id."""
    seen: float
    stage: str = "starting"
    rate: float | None = None
    """Points a second."""

    def is_alive(self) -> bool:
        if self.host != socket.gethostname():
            return time.time() - self.seen < SILENT_SECONDS
        try:
            process = psutil.Process(self.pid)
            return abs(process.create_time() - self.born) < 2 and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False


def live_driver(folder: Folder) -> Driver | None:
    document = unseal(folder.read(HEARTBEAT) or b"")
    driver = None if document is None else Driver.model_validate(document)
    return driver if driver is not None and driver.is_alive() else None


@contextmanager
def claim(folder: Folder) -> Iterator[Driver]:
    """Be the store's driver. Changes to the yielded description go out with the next heartbeat."""
    with _locked(folder):
        if live_driver(folder) is not None:
            raise _refusal(folder)
        driver = Driver(
            host=socket.gethostname(), pid=os.getpid(), born=psutil.Process().create_time(), seen=0
        )
        stop = threading.Event()
        heart = threading.Thread(target=_keep_beating, args=(folder, driver, stop), daemon=True)
        _beat(folder, driver)
        heart.start()
        try:
            yield driver
        finally:
            stop.set()
            heart.join()
            folder.delete(HEARTBEAT)


@contextmanager
def _locked(folder: Folder) -> Iterator[None]:
    """The lock is a store's first file, and marks a half-made one as ours."""
    if not isinstance(folder, LocalFolder):
        folder.write(LOCK, [])
        yield
        return
    make_directory((folder.path / LOCK).parent)
    with open(folder.path / LOCK, "ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # any other error means a file system without locks
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise _refusal(folder) from None
        yield


def _refusal(folder: Folder) -> GridgenError:
    driver = live_driver(folder)
    who = "another process" if driver is None else f"process {driver.pid} on {driver.host}"
    return GridgenError(
        f"{folder.location} is being computed by {who}. Follow it with 'gridgen status', or stop it first."
    )


def _beat(folder: Folder, driver: Driver) -> None:
    driver.seen = time.time()
    folder.write(HEARTBEAT, [seal(driver.model_dump())])


def _keep_beating(folder: Folder, driver: Driver, stop: threading.Event) -> None:
    while not stop.wait(BEAT_SECONDS):
        with suppress(OSError):  # a full disk is reported by the chunks; the heart tries again
            if folder.read(LOCK) is not None:  # do not bring a deleted store back
                _beat(folder, driver)
