"""Large files that go to the disk while their chunk is being computed, so that its commit hardly waits.

A spool has no name until the commit, so a killed worker leaves nothing behind. It only saves time: after any
error, and where the system has no such files, the commit writes the whole file as usual.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any


class Spool:
    """The leading parts of a file. Its methods raise no OSError."""

    def __init__(self, folder: Path) -> None:
        self._descriptor: int | None = None
        self._parts = 0
        self._thread = ThreadPoolExecutor(1)
        self._syncs: list[Future[None]] = []
        if sys.platform == "linux":
            with suppress(OSError):
                self._descriptor = os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)

    def add(self, parts: Sequence[Any]) -> None:
        """Append buffers of bytes, and sync them in the background."""
        self._write(parts)
        if self._descriptor is not None and (not self._syncs or self._syncs[-1].done()):
            self._syncs.append(self._thread.submit(os.fsync, self._descriptor))

    def finish(self, parts: Sequence[Any], path: Path) -> bool:
        """Make ``path`` a synced file of all ``parts``, which begin with those added, or return False."""
        self._write(parts[self._parts :])
        if (descriptor := self._descriptor) is None:
            return False
        try:
            for sync in self._syncs:  # a failed sync is reported only once, so each one counts
                sync.result()
            # The source is absolute, so src_dir_fd only makes Python use the call that follows links.
            os.link(f"/proc/self/fd/{descriptor}", path, src_dir_fd=descriptor)
            os.fsync(descriptor)
        except OSError:
            self.close()
            return False
        return True

    def close(self) -> None:
        self._thread.shutdown()
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            with suppress(OSError):
                os.close(descriptor)

    def _write(self, parts: Sequence[Any]) -> None:
        if (descriptor := self._descriptor) is not None:
            with suppress(OSError):
                if all(os.write(descriptor, part) == len(part) for part in parts):
                    self._parts += len(parts)
                    return
            self.close()


class Spooled(list[Any]):
    """The parts of a file, the first of which are in a spool already."""

    def __init__(self, parts: Sequence[Any], spool: Spool) -> None:
        super().__init__(parts)
        self.spool = spool
