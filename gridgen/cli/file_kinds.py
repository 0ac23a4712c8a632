"""What kind of file a command was given, and what to type if it takes another."""

from __future__ import annotations

import os
import shlex
import sys
from contextlib import suppress
from pathlib import Path

from gridgen.errors import InputError

JOB, SYSTEM, PROFILE, STORE = "a job", "a system", "a cluster profile", "a store"
EXPORT, BOUNDARIES, TABLES = "an HDF5 export", "a boundary grid", "a table for C and Fortran"
POINTS = ("a points file", EXPORT, BOUNDARIES)
"""What may hold points. In each tuple of accepted kinds, messages name the first."""

_BY_ARGUMENT = {
    "job": (JOB,),
    "target": (JOB, STORE),
    "store": (STORE,),
    "grid": (STORE, EXPORT),
    "system": (SYSTEM,),
    "systems": (SYSTEM,),
    "family": (SYSTEM,),
    "files": ("a file to import",),
}
_BY_COMMAND = {
    "check": (SYSTEM, JOB),
    "compile": (SYSTEM, JOB, STORE),
    "info": (STORE, EXPORT, BOUNDARIES, TABLES),
    "plot": (STORE, EXPORT),
    "repair": (STORE, BOUNDARIES),
    "resume": (STORE, JOB),
    "verify": (STORE, EXPORT, BOUNDARIES),
}
_USES = {
    JOB: "Compute it with 'gridgen run {}', or check it with 'gridgen check {}'.",
    SYSTEM: "Try 'gridgen eval {} NAME=VALUE...' for a point. For a grid, name it as 'system' in a job file; "
    "'gridgen init' writes one.",
    PROFILE: "Use it as in 'gridgen run JOB --profile {}'.",
    STORE: "Try 'gridgen status {}', or 'resume', 'verify', 'interpolate' or 'export' in place of 'status'.",
    EXPORT: "Try 'gridgen info {}', or 'interpolate' or 'plot' in place of 'info'.",
    BOUNDARIES: "Use it as in 'gridgen eval SYSTEM --boundaries {}', or under [boundaries] in a job.",
    TABLES: "Describe it with 'gridgen info {}'. Other commands need the store or system that it came from.",
}
_LARGEST_TOML = 1 << 20
"""A larger file is left to the command, so that it is not parsed twice."""


def resolved(command: str, argument: str, given: str) -> str:
    """What a command should take for its first argument. A job stands for its store."""
    accepted = _BY_COMMAND.get(command) or _BY_ARGUMENT.get(argument)
    if accepted is None:
        return given
    if accepted[0] == STORE and JOB not in accepted and kind_of(given) == JOB:
        return _store_of(given, gives_values=command in ("export", "interpolate", "plot"))
    require_kind(given, accepted)
    return given


def require_kind(given: str, accepted: tuple[str, ...]) -> None:
    """Refuse a file that is known to be of another kind. The reader of any other file says what is wrong."""
    from gridgen.oneloop.shipped import shipped_names

    if (kind := kind_of(given)) is None or kind in accepted:
        return
    if kind == STORE and SYSTEM in accepted and given in shipped_names():  # A folder hides no family.
        return
    use = _USES[kind].replace("{}", shlex.quote(given))
    if kind == JOB and SYSTEM in accepted:
        from gridgen.jobs.spec import read_job

        job = read_job(given)
        path = job.input_path(job.spec.system)
        use = f"Its system is {shlex.quote(str(path) if path.exists() else job.spec.system)}. {use}"
    raise InputError(f"{given}: this is {kind}, not {accepted[0]}. {use}")


def kind_of(location: str) -> str | None:
    """Told by the content. None for a URL, a pipe, and whatever is missing, damaged or not gridgen's own."""
    from gridgen.oneloop.shipped import shipped_names

    path = Path(os.path.expanduser(location))
    with suppress(OSError, InputError):
        if location in shipped_names() and not path.exists():
            return SYSTEM
        if (path / "zarr.json").is_file():
            return STORE
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(7)
            if head == b"GRIDGEN":
                return TABLES
            return _kind_of_hdf5(path) if head.startswith(b"\x89HDF") else _kind_of_toml(path)
    return None


def _kind_of_hdf5(path: Path) -> str | None:
    import h5py

    with suppress(KeyError, RuntimeError), h5py.File(path, "r") as file:
        if "gridgen_export_format" in file.attrs:
            return EXPORT
        return BOUNDARIES if {"format", "system", "given"} <= set(file.attrs) else None
    return None


def _kind_of_toml(path: Path) -> str | None:
    from gridgen.inputs.text import read_text
    from gridgen.inputs.toml import parse_toml

    keys = parse_toml(read_text(path, _LARGEST_TOML), str(path)).keys()
    if "samples" in keys or "system" in keys:
        return None if "variables" in keys else JOB
    if "variables" in keys and keys & {"equation", "oneloop"}:
        return SYSTEM
    return PROFILE if keys == {"cluster"} else None


def _store_of(given: str, gives_values: bool) -> str:
    """Values must not come from a store that was computed before the job was edited."""
    from gridgen.jobs.spec import read_job
    from gridgen.store.folder import is_url

    store = read_job(given).store_location()
    if not (is_url(store) or os.path.exists(store)):
        raise InputError(
            f"{given}: this is a job, and its store {store} does not exist yet. "
            f"Compute it with 'gridgen run {shlex.quote(given)}'."
        )
    if gives_values:
        from gridgen.jobs.lifecycle.opening import checked_location

        checked_location(store, given)
    print(f"Using {store}, the store of {given}.", file=sys.stderr)
    return store
