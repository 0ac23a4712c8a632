"""Let a worker start sooner."""

from gridgen.jobs.collector import collect_rarely


def dask_setup(worker: object) -> None:
    collect_rarely()
