"""Where a job runs: the [cluster] table of a job file or of a profile."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from gridgen.errors import InputError
from gridgen.inputs.text import read_text
from gridgen.inputs.toml import parse_toml, suggest, validate
from gridgen.inputs.typography import odd_character, plain
from gridgen.jobs.backends.trust import Demands, config_folder, require_accepted
from gridgen.jobs.options import Options
from gridgen.store.folder import is_url

if TYPE_CHECKING:
    from distributed import Client

LOCAL = "local"
"""The profile that is always there."""

_WALLTIME = re.compile(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)")
_SHORTEST_WALLTIME = 60
_BATCH_KEYS = {"cores", "memory", "walltime", "account", "directives", "array", "work_folder"}
_BATCH_KEYS |= {"host", "interface", "port", "tls", "python", "setup"}
_KEYS = {
    "local": set(),
    "scheduler": {"address", "tls"},
    "slurm": _BATCH_KEYS | {"queue"},
    "pbs": _BATCH_KEYS | {"queue"},
    "htcondor": _BATCH_KEYS,
}
_PROGRAM_KEYS = ("python", "setup")
_HARMLESS_KEYS = {"profile", "kind", "workers", "cores", "memory", "walltime", "queue", "account", "array"}
_HARMLESS_KEYS |= {"host", "interface", "port"}
_HARMLESS_DIRECTIVE = re.compile(
    r"--(account|constraint|exclusive|job-name|mem|mem-per-cpu|nice|partition|qos|reservation)(=[\w.,+-]+)?"
)


def _name(text: str) -> str:
    if not re.fullmatch(r"\w[\w.,:@+/-]*", text, re.ASCII):
        raise ValueError("write a name of letters, digits and . , : @ + / - _ only")
    return text


def _line(text: str) -> str:
    if not text.strip() or not text.isprintable() or text.rstrip().endswith("\\"):
        raise ValueError("write one line of text")
    return text


Name = Annotated[str, AfterValidator(_name)]
Line = Annotated[str, AfterValidator(_line)]


class ClusterOptions(Options):
    profile: Line | None = None
    kind: Literal["local", "scheduler", "slurm", "htcondor", "pbs"] = "local"
    workers: int | None = Field(default=None, ge=1)
    address: Line | None = None
    tls: bool | Line = True
    """A folder of certificates; True to make them for each run of a batch cluster; False for none."""
    cores: int = Field(default=1, ge=1)
    memory: str = "2GiB"
    """For each core."""
    walltime: str = "01:00:00"
    queue: Name | None = None
    account: Name | None = None
    directives: tuple[Line, ...] = ()
    array: bool = False
    host: Name | None = None
    interface: Name | None = None
    port: int | None = Field(default=None, ge=1, le=65535)
    work_folder: Line | None = None
    python: Line | None = None
    setup: tuple[str, ...] = ()

    @field_validator("walltime", mode="before")
    @classmethod
    def _is_a_duration(cls, value: Any) -> Any:
        value = value.isoformat() if isinstance(value, time) else value  # TOML's 01:30:00 without quotes
        if not isinstance(value, str) or not _WALLTIME.fullmatch(value := plain(value)):
            raise ValueError(
                'write hours, minutes and seconds, such as "04:00:00", or "2-00:00:00" with days'
            )
        if _seconds(value) < _SHORTEST_WALLTIME:
            raise ValueError("a batch job needs at least a minute")
        return value

    @field_validator("memory")
    @classmethod
    def _is_a_size(cls, value: str) -> str:
        if not re.fullmatch(r"(?=.*[1-9])\d+(\.\d+)? ?[MGT]i?B", value := plain(value)):
            raise ValueError('write a size with its unit, such as "2GiB" or "1500MB"')
        return value

    @property
    def is_batch(self) -> bool:
        return self.kind not in ("local", "scheduler")

    @property
    def walltime_seconds(self) -> int:
        return _seconds(self.walltime)

    @property
    def lifetime_seconds(self) -> int:
        """When a worker retires: early enough that a slow start does not push it past the walltime."""
        seconds = self.walltime_seconds
        return seconds - min(seconds // 4, max(120, seconds // 20))

    def table(self, folder: Path) -> dict[str, Any]:
        """The keys that were given, with paths that are relative to ``folder`` made absolute."""
        table = self.model_dump(mode="json", exclude_unset=True)
        for key in ("tls", "work_folder", "profile"):
            if isinstance(value := table.get(key), str) and (key != "profile" or _is_path(value)):
                table[key] = os.path.abspath(folder / Path(value).expanduser())
        return table


class _Profile(Options):
    cluster: ClusterOptions


@dataclass(frozen=True)
class Placement:
    """What a command or call says about where to run. It outranks what the job says."""

    workers: int | None = None
    profile: str | os.PathLike[str] | None = None
    client: Client | None = None
    accept: bool = False
    """Whether to allow whatever a store's cluster settings demand."""
    note: Callable[[Demands], object] | None = None
    """Is told the demands each time that they are read."""
    settled: ClusterOptions | None = None
    """Options that were read and vetted by another process."""

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"The number of workers must be at least 1, not {self.workers}.")
        if self.client is not None and self.profile is not None:
            raise InputError("Give a client or a profile, not both.")

    def table(self, own: dict[str, Any]) -> dict[str, Any]:
        """The [cluster] table in force, given the job's ``own``."""
        if self.profile is None:
            return own
        given = validate(ClusterOptions, {"profile": os.fspath(self.profile)}, "--profile")
        return given.table(Path.cwd())

    def cluster(self, settings: dict[str, Any], where: str) -> ClusterOptions:
        """The options for a job with these stored settings, with the number of ``workers`` settled.

        The settings come from ``where``. If that is a store, the user must have accepted their demands.
        """
        if self.settled is not None:
            return self.settled
        options, demands = _resolve({} if self.client else self.table(settings.get("cluster", {})), where)
        if names_a_store(where):
            require_accepted(where, demands, named=self.profile is not None, accept=self.accept)
        if self.note is not None:
            self.note(demands)
        default = options.cores if options.is_batch else usable_cores()
        workers = self.workers or options.workers or settings["run"]["workers"] or default
        return options.model_copy(update={"workers": workers})


def names_a_store(target: str | os.PathLike[str]) -> bool:
    return is_url(target) or os.path.isdir(target)


def allocated_cores() -> int | None:
    """Those that SLURM has granted to this process, which a site need not enforce."""
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    return (int(granted) or None) if granted.isdecimal() else None


def usable_cores() -> int:
    from dask.system import CPU_COUNT

    return min(CPU_COUNT, allocated_cores() or CPU_COUNT)


def profile_folder() -> Path:
    return config_folder() / "profiles"


def _resolve(table: dict[str, Any], where: str) -> tuple[ClusterOptions, Demands]:
    """A table on top of the profile that it names."""
    for key in _PROGRAM_KEYS:
        if key in table:  # jobs and stores are passed around, and opening one must run nothing of its own
            raise InputError(f"{where}: cluster.{key}: is run as a program, so only a profile may set it.")
    demands = Demands(_demanding(table))
    if (profile := table.get("profile", LOCAL)) != LOCAL:
        path = _profile_path(profile)
        inherited = _read_profile(path)
        if inherited.profile is not None:
            raise InputError(f"{path}: cluster.profile: a profile cannot name another. Copy its keys.")
        base = inherited.table(path.parent)
        if path.parent.resolve() != profile_folder().resolve():
            demands = Demands(demands.stored, _demanding(base), path.absolute())
        table, where = base | table, str(path) if len(table) == 1 else where
    options = validate(_Profile, {"cluster": table}, where).cluster
    _check_keys(options, where)
    return options, demands


def _read_profile(path: Path) -> ClusterOptions:
    data = parse_toml(read_text(path), str(path))
    if data.keys() & {"samples", "variables"}:
        raise InputError(
            f"{path}: this is a job or a system, not a profile. Give a file with just [cluster]."
        )
    return validate(_Profile, data, str(path)).cluster


def _demanding(table: dict[str, Any]) -> tuple[str, ...]:
    """Every setting that is not known to be harmless. JSON keeps control characters off the terminal."""

    def is_harmless(key: str, value: Any) -> bool:
        if key == "directives" and isinstance(value, list):
            return all(_HARMLESS_DIRECTIVE.fullmatch(str(line)) for line in value)
        return key in _HARMLESS_KEYS or (key == "tls" and value is True) or value == []

    return tuple(
        f"{key} = {json.dumps(table[key])}" for key in sorted(table) if not is_harmless(key, table[key])
    )


def _check_keys(options: ClusterOptions, where: str) -> None:
    for key in sorted(options.model_fields_set - _KEYS[options.kind] - {"profile", "kind", "workers"}):
        kinds = " or ".join(f'"{kind}"' for kind, keys in _KEYS.items() if key in keys)
        raise InputError(f'{where}: cluster.{key}: is for kind = {kinds}, and the kind is "{options.kind}".')
    if options.host is not None and options.interface is not None:
        raise InputError(f"{where}: cluster: give 'host' or 'interface', not both.")
    if options.kind == "htcondor" and not all("=" in line for line in options.directives):
        raise InputError(f'{where}: cluster.directives: for HTCondor, write each as "name = value".')
    for line in options.directives:
        # A word processor makes one dash of two hyphens, so there is no telling what a dash stood for.
        if odd := odd_character(line.lstrip(" ")[0]):
            raise InputError(f"{where}: cluster.directives: {line!r} would not be understood.{odd}")
    for line in options.setup:
        if hidden := [x for x in line if not (x.isascii() or x.isprintable())]:
            raise InputError(
                f"{where}: cluster.setup: a shell would misread {line!r}.{odd_character(hidden[0])}"
            )
    if options.kind == "scheduler":
        if options.address is None:
            raise InputError(f'{where}: cluster.address: is missing. Add one, such as "tls://head:8786".')
        if options.address.startswith("tls://") and not isinstance(options.tls, str):
            raise InputError(f"{where}: cluster.tls: name the folder with the scheduler's certificates.")


def _profile_path(profile: str) -> Path:
    path = Path(profile) if _is_path(profile) else profile_folder() / f"{profile}.toml"
    if not path.is_file():
        known = [LOCAL, *(file.stem for file in profile_folder().glob("*.toml"))]
        raise InputError(
            f"There is no profile {path}.{suggest(profile, known)} Write a [cluster] table there, "
            f"or pass --profile {LOCAL} to use this machine."
        )
    return path


def _is_path(profile: str) -> bool:
    return "/" in profile or profile.endswith(".toml")


def _seconds(walltime: str) -> int:
    match = _WALLTIME.fullmatch(walltime)
    assert match is not None
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
