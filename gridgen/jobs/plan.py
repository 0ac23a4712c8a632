"""From a job to the layout of its store. A plan that cannot work is refused before anything is written."""

from __future__ import annotations

import shutil
import uuid
from dataclasses import dataclass, replace

import psutil
from dask.utils import format_bytes

from gridgen.errors import InputError
from gridgen.evaluation.selection import select
from gridgen.jobs.chunks.samples import DrawnSamples, Samples, expected_count, is_adaptive, needs_copy
from gridgen.jobs.lifecycle.provenance import provenance
from gridgen.jobs.lifecycle.tolerances import run_options
from gridgen.jobs.profiles import ClusterOptions, Placement
from gridgen.jobs.spec import Job, RunOptions
from gridgen.store.folder import Folder, LocalFolder
from gridgen.store.manifest import FORMAT, Manifest, point_shapes, result_layout, result_shapes, sample_layout
from gridgen.store.store import BOUNDARIES, JOB, SYSTEM
from gridgen.store.table import Layout
from gridgen.system.codec import encode_system, fingerprint
from gridgen.system.model import System

CHUNK_BYTES = 64 * 2**20
MOST_CHUNK_POINTS = 2**16
LEAST_CHUNK_POINTS = 64
CHUNKS_PER_WORKER = 8
_MOST_WORKING_BYTES = 8 * CHUNK_BYTES  # a point that stores little may still take long
_SLOW_SHRINK = 8  # double-double and stepping are slow, and a chunk is what a killed worker loses


@dataclass(frozen=True)
class Plan:
    manifest: Manifest
    attachments: dict[str, bytes]
    samples: Samples
    system: System
    cluster: ClusterOptions


def plan_job(job: Job, placement: Placement) -> Plan:
    from gridgen.system.checks.quick import quick_check

    settings = job.spec.model_dump(mode="json", include={"run", "boundaries"})
    settings["cluster"] = placement.table(job.spec.cluster.table(job.path.parent))
    cluster = placement.cluster(settings, str(job.path))
    options, variants, system = job.spec.run, job.spec.variants, job.load_system()
    quick_check(system)
    attachments = {SYSTEM: encode_system(system), JOB: job.text.encode()} | _saved_boundaries(job, system)
    sampler = job.make_sampler(system)
    kept, growing = kept_system(system, options), is_adaptive(job.spec.samples)
    settings["run"], exact = (
        run_options(job.spec, system, sampler).model_dump(mode="json"),
        options.quad or growing,
    )
    points = point_shapes(system, exact, sampler.event_columns, len(sampler.weight_names))
    shapes = points | result_shapes(kept, options.quad, len(variants or ()))
    chunk_size = choose_chunk_size(
        options,
        expected_count(sampler.count, growing),
        result_layout(shapes, 1, 1).row_bytes,
        cluster.workers or 1,
        working_bytes(system, len(variants or ())),
    )
    manifest = Manifest(
        format=FORMAT
        if sampler.event_columns or growing or getattr(job.spec.samples, "variables", None)
        else 1,
        id=uuid.uuid4().hex,
        name=system.name,
        fingerprint=fingerprint(system),
        variables=system.variables,
        masters=kept.masters,
        orders=kept.orders,
        outputs={output.name: output.orders for output in kept.outputs},
        loop=system.loop,
        variants=variants,
        results=result_layout(shapes, sampler.count, chunk_size),
        samples=sample_layout(points, sampler.count) if needs_copy(job.spec.samples, sampler) else None,
        intakes=(sampler.intake,) if sampler.intake else (),
        weight_names=sampler.weight_names,
        growing=growing,
        settings=settings,
        sample_digest=DrawnSamples(sampler, options.quad).probe(),
        provenance=provenance() | {"job": str(job.path.resolve())},
    )
    samples = DrawnSamples(sampler, exact, manifest.event_columns)
    return Plan(manifest, attachments, samples, system, cluster)


def working_bytes(system: System, variants: int) -> int:
    """The size of all that is computed for a point, stored or not. It is also a measure of the work."""
    return result_layout(result_shapes(system, False, variants), 1, 1).row_bytes


def choose_chunk_size(
    options: RunOptions, points: int, point_bytes: int, workers: int, working: int = 1
) -> int:
    """The job's own size, or a power of two that keeps files large, tasks short and all workers busy."""
    if options.chunk_size is not None:
        return min(options.chunk_size, max(points, MOST_CHUNK_POINTS))
    most = min(MOST_CHUNK_POINTS, CHUNK_BYTES // point_bytes, _MOST_WORKING_BYTES // working)
    most //= _SLOW_SHRINK if options.quad or options.method != "spectral" else 1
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
    if (free := free_bytes(folder)) is not None and points * layout.row_bytes > free:
        raise InputError(
            f"{folder.location}: {points:,} points take {format_bytes(points * layout.row_bytes)}, and "
            f"the disk has {format_bytes(free)} free. Make room, use another disk, or take fewer points."
        )


def free_bytes(folder: Folder) -> int | None:
    if not isinstance(folder, LocalFolder):
        return None
    return shutil.disk_usage(next(path for path in (folder.path, *folder.path.parents) if path.exists())).free


def kept_system(system: System, options: RunOptions) -> System:
    """The system with only the masters, orders and outputs to store. It is good for their names alone."""
    masters, orders, outputs = select(system, options.outputs, options.max_order)
    names = tuple(system.masters[master] for master in masters)
    return replace(system, masters=names, orders=(orders[0], orders[-1]), outputs=tuple(outputs))


def _saved_boundaries(job: Job, system: System) -> dict[str, bytes]:
    """The boundary grid that the job names, if any, once the evaluator has accepted the job."""
    from gridgen.evaluation.evaluator import Evaluator

    name = job.spec.boundaries.path
    path = None if name is None else job.input_path(name)
    if path is not None and not path.is_file():
        raise InputError(
            f"{job.path}: boundaries.path: there is no {path}. Make it with 'gridgen boundaries'."
        )
    try:
        Evaluator(system, boundaries=path, variants=job.spec.variants, **job.spec.run.for_evaluator())
    except InputError as error:
        raise InputError(f"{job.path}: {error}") from None
    return {} if path is None else {BOUNDARIES: path.read_bytes()}
