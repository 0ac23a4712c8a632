"""How the kernels are compiled, and where the machine code is kept.

numba checks only the file of a cached function, not the files of its callees. So the cache lives in a
folder named after all kernel sources and this kind of CPU: an edit or an unlike machine on a shared
file system never meets stale code.
"""

from __future__ import annotations

import gc
import hashlib
import logging
import platform
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import event

from gridgen.system.cache import cache_root
from gridgen.transport.compiler import Entry, inner

Arrays = tuple[np.ndarray, ...]
"""The fields of a named tuple. numba finds the type of a plain tuple a microsecond sooner."""

_KERNEL_SOURCE = (b"from numba", b"transport.jit", b"IntEnum")  # what marks a file that kernels depend on
_LOG = logging.getLogger("gridgen")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call. It can neither allocate nor count references."""
    return inner(function, inline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A small kernel that LLVM must inline, so that vectors stay in registers."""
    return inner(function, inline=True)


def entry(function: Callable[..., Any]) -> Any:
    """Compile a kernel that Python calls, and keep its machine code on disk."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    dispatcher = Entry(function)
    if folder is not None:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]
    _ANNOUNCER.entries.add(dispatcher)
    return dispatcher


@cache
def _cache_folder(package: Path) -> Path | None:
    digest = hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]}".encode())
    digest.update(llvm.get_host_cpu_features().flatten().encode())
    for folder in sorted({Path(__file__).parent, package}):
        for source in sorted(folder.glob("*.py")):
            text = source.read_bytes()
            if any(sign in text for sign in _KERNEL_SOURCE):
                digest.update(text)
    name = f"kernels-{platform.machine()}-{llvm.get_host_cpu_name()}-{digest.hexdigest()[:16]}"
    try:
        path = cache_root() / name
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError:
        _LOG.warning(
            "Cannot write to %s, so kernels compile on every start. Set GRIDGEN_CACHE.", cache_root()
        )
        return None
    return path


class _Announcer(event.Listener):
    """Says once why the first call is slow, and spares the compiler Python's garbage collection."""

    def __init__(self) -> None:
        self.entries: set[Any] = set()
        self.said = False
        self.paused: Any = None  # the entry for which collection is off

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] not in self.entries:
            return
        if not self.said:
            self.said = True
            _LOG.warning("Compiling the kernels for this kind of CPU. This happens once and takes a minute.")
        if gc.isenabled():
            self.paused = started.data["dispatcher"]
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] is self.paused:
            self.paused = None
            gc.enable()


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)
