"""A dry run: what a job would cost, from a few of its points. It writes no store."""

from __future__ import annotations

import time

import numpy as np
from pydantic import BaseModel

from gridgen.boundaries.grid import BoundaryGrid
from gridgen.errors import InputError
from gridgen.jobs.chunks.samples import cross_checked
from gridgen.jobs.lifecycle.prepare import Progress, build_boundaries, silent
from gridgen.jobs.plan import Plan, free_bytes, plan_job, require_room
from gridgen.jobs.profiles import Placement
from gridgen.jobs.spec import Job, read_job
from gridgen.point_status import Status
from gridgen.sampling.intake import Intake
from gridgen.store.folder import Location, open_folder
from gridgen.store.hierarchy import describe
from gridgen.store.tally import Tally

_MOST_STARTS, _POINTS_A_START = 64, 100
_MOST_POINTS, _SECONDS = 2048, 2.0
_OTHER_FILES = 6  # the manifest and its copy, the lock, the boundary grid, a run's note and its log


class Estimate(BaseModel):
    """What ``gridgen run --dry-run`` prints. For an adaptive grid, it covers the first round."""

    store: str
    system: str
    points: int
    growing: bool
    chunks: int
    chunk_size: int
    bytes: int
    files: int
    free_bytes: int | None
    """None on object storage."""
    refusal: str | None
    """Why ``run`` would refuse the plan."""
    cluster: str
    workers: int
    points_timed: int
    failures: dict[str, int]
    """Among the timed points."""
    seconds_per_point: float
    """On one core of this machine, from a small boundary grid; a full one is usually faster."""
    intakes: list[Intake] = []
    """What would become of the events or rows of the job's file."""


def dry_run(
    job: Location,
    store: Location | None = None,
    *,
    workers: int | None = None,
    profile: Location | None = None,
    progress: Progress | None = None,
) -> Estimate:
    """Check a job, time some of its points, and size its store."""
    parsed = read_job(job)
    folder, plan = open_folder(parsed.store_location(store)), plan_job(parsed, Placement(workers, profile))
    manifest, refusal = plan.manifest, None
    try:
        require_room(folder, manifest.results, manifest.results.rows)
    except InputError as error:
        refusal = str(error)
    tally, layouts = (
        _time_points(parsed, plan, progress or silent),
        [manifest.results, *manifest.copies.values()],
    )
    return Estimate(
        store=folder.location,
        system=manifest.name,
        points=manifest.results.rows,
        growing=manifest.growing,
        chunks=manifest.results.chunks,
        chunk_size=manifest.results.chunk_size,
        bytes=sum(layout.rows * layout.row_bytes for layout in layouts),
        files=sum(layout.chunks * (len(layout.written) + 1) for layout in layouts)
        + len(describe(manifest))
        + len(plan.attachments)
        + _OTHER_FILES,
        free_bytes=free_bytes(folder),
        refusal=refusal,
        cluster=plan.cluster.kind,
        workers=plan.cluster.workers or 1,
        points_timed=tally.points,
        failures={Status(code).name: count for code, count in tally.failures.items()},
        seconds_per_point=tally.seconds / tally.points,
        intakes=list(manifest.intakes),
    )


def _time_points(job: Job, plan: Plan, progress: Progress) -> Tally:
    from gridgen.evaluation.evaluator import Evaluator

    spec, count = job.spec, plan.samples.count
    if spec.boundaries.path is None:
        size = count // _POINTS_A_START if spec.boundaries.size is None else spec.boundaries.size
        grid = build_boundaries(plan.system, spec, plan.samples, count, min(size, _MOST_STARTS), progress)
    else:
        grid = BoundaryGrid.load(job.input_path(spec.boundaries.path))
    evaluate = Evaluator(plan.system, boundaries=grid, variants=spec.variants, **spec.run.for_evaluator())
    progress("timing points", 0, None)
    evaluate.warm_up()
    points, tally = np.random.default_rng(0).permutation(plan.samples.pilot())[:_MOST_POINTS], Tally()
    while tally.points < len(points) and tally.seconds < _SECONDS:
        span = range(tally.points, min(len(points), 2 * tally.points + 8))
        began = time.perf_counter()
        result = evaluate(points[span.start : span.stop], check=cross_checked(span, spec.run.cross_check))
        tally += Tally.of(result, 1.0, 0, time.perf_counter() - began)
    return tally
