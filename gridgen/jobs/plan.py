"""From a job to the layout of its store. A plan that cannot work is refused before anything is written."""

from __future__ import annotations

import shutil
import uuid
from dataclasses import dataclass

import psutil
from dask.system import CPU_COUNT
from dask.utils import format_bytes

from gridgen.errors import InputError
from gridgen.jobs.provenance import provenance
from gridgen.jobs.samples import DrawnSamples, Samples
from gridgen.jobs.spec import Job, RunOptions
from gridgen.store.folder import Folder, LocalFolder
from gridgen.store.manifest import Manifest, point_shapes, result_layout, result_shapes, sample_layout
from gridgen.store.store import BOUNDARIES, JOB, SYSTEM
from gridgen.store.table import Layout
from gridgen.system.codec import encode_system, fingerprint
from gridgen.system.model import System

CHUNK_BYTES = 64 * 2**20
MOST_CHUNK_POINTS = 2**16
LEAST_CHUNK_POINTS = 64
CHUNKS_PER_WORKER = 8
_QUAD_SHRINK = 8  # double-double is slow, and a chunk is what a killed worker loses


@dataclass(frozen=True)
class Plan:
    manifest: Manifest
    attachments: dict[str, bytes]
    samples: Samples


def plan_job(job: Job, workers: int | None = None) -> Plan:
    options, system = job.spec.run, job.load_system()
    sampler = job.make_sampler(system)
    samples = DrawnSamples(sampler, options.quad)
    points = point_shapes(system, options.quad)
    shapes = points | result_shapes(system, options.quad)
    point_bytes = result_layout(shapes, 1, 1).row_bytes
    chunk_size = choose_chunk_size(options, samples.count, point_bytes, worker_count(options, workers))
    manifest = Manifest(
        id=uuid.uuid4().hex,
        name=system.name,
        fingerprint=fingerprint(system),
        variables=system.variables,
        masters=system.masters,
        orders=system.orders,
        outputs={output.name: output.orders for output in system.outputs},
        results=result_layout(shapes, samples.count, chunk_size),
        samples=sample_layout(points, samples.count) if sampler.stored else None,
        settings=job.spec.model_dump(mode="json", include={"run", "boundaries"}),
        sample_digest=samples.probe(),
        provenance=provenance() | {"job": str(job.path.resolve())},
    )
    attachments = {SYSTEM: encode_system(system), JOB: job.text.encode()}
    return Plan(manifest, attachments | _saved_boundaries(job, system), samples)


def worker_count(options: RunOptions, override: int | None) -> int:
    if override is not None and override < 1:
        raise InputError(f"The number of workers must be at least 1, not {override}.")
    return override or options.workers or CPU_COUNT


def choose_chunk_size(options: RunOptions, points: int, point_bytes: int, workers: int) -> int:
    """The job's own size, or a power of two that keeps files large, tasks short and all workers busy."""
    if options.chunk_size is not None:
        return min(options.chunk_size, max(points, MOST_CHUNK_POINTS))
    most = min(MOST_CHUNK_POINTS, CHUNK_BYTES // point_bytes) // (_QUAD_SHRINK if options.quad else 1)
    shared = max(LEAST_CHUNK_POINTS, points // (CHUNKS_PER_WORKER * workers))
    return 1 << (max(1, min(most, shared)).bit_length() - 1)


def require_room(folder: Folder, layout: Layout, points: int) -> None:
    """Refuse to add this many points if they cannot fit on the disk, or one chunk in memory."""
    chunk_bytes, memory = len(layout.span(0)) * layout.row_bytes, psutil.virtual_memory().total
    if chunk_bytes > memory // 2:
        raise InputError(
            f"A chunk of {len(layout.span(0)):,} points takes {format_bytes(chunk_bytes)}, and this machine "
            f"has {format_bytes(memory)} of memory. Lower chunk_size under [run], or leave it out."
        )
    if isinstance(folder, LocalFolder):
        free = shutil.disk_usage(next(p for p in (folder.path, *folder.path.parents) if p.exists())).free
        if points * layout.row_bytes > free:
            raise InputError(
                f"{folder.location}: {points:,} points take {format_bytes(points * layout.row_bytes)}, and "
                f"the disk has {format_bytes(free)} free. Make room, use another disk, or take fewer points."
            )


def _saved_boundaries(job: Job, system: System) -> dict[str, bytes]:
    """The boundary grid that the job names, if any, once the evaluator has accepted the job."""
    from gridgen.boundaries.evaluator import Evaluator

    name = job.spec.boundaries.path
    path = None if name is None else job.input_path(name)
    if path is not None and not path.is_file():
        raise InputError(
            f"{job.path}: boundaries.path: there is no {path}. Make it with 'gridgen boundaries'."
        )
    Evaluator(system, boundaries=path, **job.spec.run.for_evaluator())
    return {} if path is None else {BOUNDARIES: path.read_bytes()}
