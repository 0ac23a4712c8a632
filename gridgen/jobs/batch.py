"""Submit, watch and cancel batch jobs. dask-jobqueue writes each system's resource requests.

A job is submitted from its work folder, so no path appears among the directives, where quoting differs from
system to system. In the script's body every word but a profile's ``setup`` is quoted for the shell.
"""

from __future__ import annotations

import re
import shlex
import shutil
import socket
import subprocess
import sys
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridgen.errors import GridgenError, InputError
from gridgen.jobs.profiles import LOCAL, ClusterOptions
from gridgen.store.folder import Folder, LocalFolder
from gridgen.store.manifest import META
from gridgen.store.sealed import seal, unseal
from gridgen.store.store import Store, digest
from gridgen.system.cache import cache_root

LEDGER = f"{META}/batch.json"
"""The batch jobs that may still be queued, for ``cancel`` to remove when their driver is gone."""

_SCRIPT = "job.sh"
_COMMAND_SECONDS = 120


class BatchSystem(ABC):
    submit_command: str
    task_index: str
    """A shell word for a task's index in its array."""

    def __init__(self, options: ClusterOptions, name: str, folder: Path) -> None:
        self.options, self.name, self.folder = options, name, folder

    @classmethod
    def require_installed(cls) -> None:
        if shutil.which(cls.submit_command) is None:
            raise InputError(
                f"There is no {cls.submit_command} on this machine. Run the job on one of the cluster's "
                f"login nodes, or pass --profile {LOCAL} to compute here."
            )

    def files(self, arguments: Sequence[str], tasks: int | None = None) -> dict[str, str]:
        """The files of a job that runs gridgen; the last is submitted. Array tasks also get their index."""
        command = shlex.join([self.options.python or sys.executable, "-m", "gridgen", *arguments])
        if tasks is not None:
            command += f" {self.task_index if tasks > 1 else 0} {tasks}"
        lines = ["#!/usr/bin/env bash", *self._header(tasks or 1), *self.options.setup, f"exec {command}"]
        return {_SCRIPT: "\n".join(lines) + "\n"}

    def submit(self, arguments: Sequence[str], tasks: int | None = None) -> str:
        """Queue a job, and return its id."""
        for name, text in self.files(arguments, tasks).items():
            if not (path := self.folder / name).exists() or path.read_text() != text:
                path.write_text(text)
                path.chmod(0o700)
        answer = _call([self.submit_command, name], self.folder)
        if (job := self._job_id(answer)) is None:
            raise GridgenError(f"{self.submit_command} named no job. It printed: {answer.strip()}")
        return job

    def queued(self, jobs: Collection[str]) -> set[str]:
        """Those of the jobs that wait or run; all of them while the batch system does not answer."""
        try:
            numbers = self._queued_numbers()
        except GridgenError:
            return set(jobs)
        return {job for job in jobs if _number(job) in numbers}

    @classmethod
    def cancel(cls, name: str, jobs: Collection[str]) -> None:
        if jobs:
            with suppress(GridgenError):  # they may have ended by themselves
                _call([*cls._cancel_command(name), *jobs])

    def _request(self, job_class: Any, **more: Any) -> Any:
        from dask.utils import parse_bytes

        cores, memory = self.options.cores, parse_bytes(self.options.memory)
        return job_class(
            name=self.name, job_name=self.name, cores=cores, memory=cores * memory, log_directory=".", **more
        )

    def _queue_header(self, job_class: Any, array: list[str]) -> list[str]:
        minutes, seconds = divmod(self.options.walltime_seconds, 60)
        request = self._request(
            job_class,
            queue=self.options.queue,
            account=self.options.account,
            walltime=f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}",
            job_extra_directives=[*array, *self.options.directives],
        )
        return list(request.job_header.splitlines())

    @abstractmethod
    def _header(self, tasks: int) -> list[str]: ...

    @abstractmethod
    def _job_id(self, answer: str) -> str | None: ...

    @abstractmethod
    def _queued_numbers(self) -> set[str]: ...

    @staticmethod
    @abstractmethod
    def _cancel_command(name: str) -> list[str]: ...


class Slurm(BatchSystem):
    submit_command, task_index = "sbatch", '"$SLURM_ARRAY_TASK_ID"'

    def _header(self, tasks: int) -> list[str]:
        from dask_jobqueue.slurm import SLURMJob

        return self._queue_header(SLURMJob, [f"--array=0-{tasks - 1}"] if tasks > 1 else [])

    def _job_id(self, answer: str) -> str | None:
        return _found(r"(?:batch job |^)(\d+)", answer)

    def _queued_numbers(self) -> set[str]:
        return set(_call(["squeue", "--noheader", "--all", "--format=%F", f"--name={self.name}"]).split())

    @staticmethod
    def _cancel_command(name: str) -> list[str]:
        return ["scancel", f"--name={name}"]


class Pbs(BatchSystem):
    """PBS Professional and OpenPBS."""

    submit_command, task_index = "qsub", '"$PBS_ARRAY_INDEX"'

    def _header(self, tasks: int) -> list[str]:
        from dask_jobqueue.pbs import PBSJob

        return self._queue_header(PBSJob, [f"-J 0-{tasks - 1}", "-r y"] if tasks > 1 else [])

    def _job_id(self, answer: str) -> str | None:
        return _found(r"^(\d+\S*)$", answer)

    def _queued_numbers(self) -> set[str]:
        rows = [line.split() for line in _call(["qstat"]).splitlines()]
        return {_number(row[0]) for row in rows if len(row) > 2 and row[-2] not in ("C", "F")}

    @staticmethod
    def _cancel_command(name: str) -> list[str]:
        return ["qdel"]


class HtCondor(BatchSystem):
    submit_command, task_index = "condor_submit", '"$1"'

    def files(self, arguments: Sequence[str], tasks: int | None = None) -> dict[str, str]:
        from dask_jobqueue.htcondor import HTCondorJob

        # The script is read only when the job starts, so each has a file of its own.
        text = super().files(arguments, tasks)[_SCRIPT]
        script = f"job-{digest(text.encode())[:12]}.sh"
        entries = self._request(HTCondorJob, disk="1GB").job_header_dict | {
            "executable": script,
            "arguments": "$(ProcId)",
            "should_transfer_files": "NO",
            "MY.MaxRuntime": self.options.walltime_seconds,
        }
        entries |= {"accounting_group": self.options.account} if self.options.account else {}
        lines = [f"{key} = {value}" for key, value in entries.items() if not key.startswith("Stream_")]
        return {
            script: text,
            "job.sub": "\n".join([*lines, *self.options.directives, f"queue {tasks or 1}\n"]),
        }

    def _header(self, tasks: int) -> list[str]:
        return []

    def _job_id(self, answer: str) -> str | None:
        return _found(r"submitted to cluster (\d+)", answer)

    def _queued_numbers(self) -> set[str]:
        not_ended_or_held = "JobStatus < 3 || JobStatus > 5"
        return set(_call(["condor_q", "-constraint", not_ended_or_held, "-af", "ClusterId"]).split())

    @staticmethod
    def _cancel_command(name: str) -> list[str]:
        return ["condor_rm"]


SYSTEMS: dict[str, type[BatchSystem]] = {"slurm": Slurm, "pbs": Pbs, "htcondor": HtCondor}


def batch_system(options: ClusterOptions, store: Store) -> BatchSystem:
    """With its work folder, for scripts, keys and the jobs' output: by default beside the store."""
    SYSTEMS[options.kind].require_installed()
    name = f"gridgen-{store.manifest.id[:7]}"  # PBS allows 15 characters
    if options.work_folder is not None:
        folder = Path(options.work_folder) / name
    elif isinstance(store.folder, LocalFolder):
        folder = Path(f"{store.location}.work")
    else:
        folder = cache_root() / "work" / name
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return SYSTEMS[options.kind](options, name, folder)


def record_jobs(folder: Folder, system: BatchSystem, jobs: Collection[str]) -> None:
    with suppress(OSError):  # without the ledger, stray jobs still end by themselves
        if not jobs:
            folder.delete(LEDGER)
            return
        entry = {"kind": system.options.kind, "name": system.name, "host": socket.gethostname()}
        folder.write(LEDGER, [seal(entry | {"jobs": list(jobs)})])


def cancel_recorded_jobs(folder: Folder) -> None:
    """Only where they were submitted: on another machine the same ids could be other jobs'."""
    entry = unseal(folder.read(LEDGER) or b"")
    if entry is not None and entry["host"] == socket.gethostname():
        SYSTEMS[entry["kind"]].cancel(entry["name"], [job for job in entry["jobs"] if _number(job)])
        folder.delete(LEDGER)


def _call(command: list[str], folder: Path | None = None) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_COMMAND_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise GridgenError(f"{command[0]} failed: {error}") from error
    if done.returncode:
        raise GridgenError(f"{command[0]} failed: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout


def _found(pattern: str, text: str) -> str | None:
    match = re.search(pattern, text, re.MULTILINE)
    return None if match is None else match[1]


def _number(job: str) -> str:
    return _found(r"\A(\d+)", job) or ""
