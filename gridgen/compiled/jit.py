"""How the kernels are compiled, and where the machine code is kept.

numba's own cache checks only the file of a function, by its path and time, and trusts what it reads. Here
each exported kernel is a checksummed file, named after all that its code is made from and the kind of CPU.
So an edit or an unlike machine on a shared file system never meets stale code, and equal sources share it.
"""

from __future__ import annotations

import gc
import logging
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from gridgen.cache import CacheFile, cache_root
from gridgen.compiled.numba_pipeline import Exported, inner
from gridgen.compiled.source_digest import kernel_digest, read_extensions

Arrays = tuple[np.ndarray, ...]
"""The fields of a named tuple. numba finds the type of a plain tuple a microsecond sooner."""

EXPORTED: list[CachedExported] = []
"""Every exported kernel of the modules that are loaded."""

_LOG = logging.getLogger("gridgen")
_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT", "FULL_TRACEBACKS")
"""Those of numba's settings that change machine code, other than the choice of CPU."""
_PURPOSES = {
    "the spectral method in double": ("transport_double",),
    "the spectral method in quad": ("transport_quad",),
    "a panel of the spectral method": ("try_panel",),
    "limits on singular surfaces": ("clear_share", "approach", "extrapolate"),
    "the methods bs, dopri5 and ck45 in double": ("travel_double",),
    "the methods bs, dopri5 and ck45 in quad": ("travel_quad",),
    "the ends of paths": ("prepare_starts", "lies_on_surface"),
    "the redo, limits and variants": ("evaluate_points", "solve_points", "_solve_guided", "vary"),
    "the invariants of one-loop families": ("convert_points",),
    "outputs": ("form_outputs",),
    "the choice of start points": ("_features", "find_starts", "_search"),
    "momenta": ("points_of_momenta",),
    "calls from C and Fortran": ("serve_call",),
    "plots of paths": ("_plan", "_waypoint"),
    "the coordinates of interpolation": (
        "_coordinates",
        "_sides",
        "run_points",
        "place",
        "place_within_margins",
    ),
    "interpolation in adaptive grids": ("locate", "screen", "evaluate"),
    "interpolation in tensor grids": ("interpolate",),
}
"""What users are told is being compiled, and the exported kernels that each phrase covers."""


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call. It can neither allocate nor count references."""
    return inner(function, inline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A small kernel that LLVM must inline, so that vectors stay in registers."""
    return inner(function, inline=True)


def exported(function: Callable[..., Any]) -> Any:
    """Compile a kernel on its own, for Python or other kernels to call, and keep its code on disk."""
    read_extensions()
    EXPORTED.append(dispatcher := CachedExported(function))
    return dispatcher


class CachedExported(Exported):
    """An exported kernel that is loaded from the cache if it can be, and otherwise compiled into it."""

    unsaved: OSError | None = None
    """Why the machine code could not be written to the cache."""

    @property
    def purpose(self) -> str:
        name = self.py_func.__name__
        return next((purpose for purpose, names in _PURPOSES.items() if name in names), name)

    def compile(self, sig: Any) -> Any:
        arguments = tuple(sig)
        with global_compiler_lock:
            if arguments not in self.overloads and not self._load(file := self.cache_file(arguments)):
                with file.turn(lambda: _say(f"Waiting for another process to compile {self.purpose}.")):
                    if not self._load(file):
                        self._make(arguments, file)
            return self.overloads[arguments].entry_point  # type: ignore[attr-defined]

    def cache_file(self, arguments: tuple[Any, ...]) -> CacheFile:
        """The file for the code that these types of arguments get on this kind of CPU."""
        versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag, sys.abiflags
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        target = self.targetctx.codegen().magic_tuple()  # type: ignore[attr-defined]
        key = f"{versions} {settings} {target} {kernel_digest(self.py_func, arguments)}"
        return CacheFile(f"kernels-{platform.machine()}-{target[1]}", key)

    def _load(self, file: CacheFile) -> bool:
        if (content := file.read()) is None:
            return False
        try:
            self.load_code(content)
        except Exception:  # Whatever keeps a sound file from loading, compiling is the remedy.
            _LOG.debug("Cannot load %s.", file.path, exc_info=True)
            return False
        return True

    def _make(self, arguments: tuple[Any, ...], file: CacheFile) -> None:
        _say(f"Compiling the kernels for {self.purpose}, once for this kind of CPU.")
        with _without_garbage_collection():
            super().compile(arguments)
        if (code := self.dump_code(arguments)) is not None and (error := file.write(code)):
            self.unsaved = error
            _say(
                f"Cannot write to {cache_root()} ({error.strerror}), so the kernels that it lacks compile on "
                "every start. Set GRIDGEN_CACHE to a folder with room that you can write to."
            )


@cache
def _say(message: str) -> None:
    """Warn, but with each message only once in a process."""
    _LOG.warning("%s", message)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects that stay alive, and collecting among them only slows it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
