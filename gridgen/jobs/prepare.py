"""The driver's steps before any chunk is computed: repairs and the boundary grid."""

from __future__ import annotations

import io
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from gridgen.errors import InputError
from gridgen.jobs.samples import DrawnSamples, Samples, stored_samples
from gridgen.jobs.spec import BoundaryOptions, Job
from gridgen.store.manifest import META
from gridgen.store.store import BOUNDARIES, SYSTEM, Store, digest
from gridgen.store.survey import Survey, survey
from gridgen.system.codec import decode_system
from gridgen.system.model import System

if TYPE_CHECKING:
    from gridgen.boundaries.grid import BoundaryGrid

Progress = Callable[[str, int, int | None], None]
"""Called with a stage's name, how much of it is done, and its total if that is known."""


def verify_and_repair(store: Store, progress: Progress) -> Survey:
    """Check every stored byte, drop damaged chunks, and restore the files that follow from others."""
    store.remove_drafts()
    found = survey(store, deep=True, progress=partial(progress, "verifying chunks"))
    for chunk in found.damaged:
        store.results.discard(chunk)
    if found.damaged_files.keys() & store.manifest.hierarchy.keys():
        store.update()
    if (
        f"{META}/{BOUNDARIES}" in found.damaged_files
        and store.manifest.settings["boundaries"]["path"] is None
    ):
        rebuilt = _boundary_file(store, progress)
        if digest(rebuilt) == store.manifest.attachments[BOUNDARIES]:  # no other fits the stored starts
            store.attach(BOUNDARIES, rebuilt)
    return found


def ensure_boundaries(store: Store, progress: Progress) -> None:
    if BOUNDARIES in store.manifest.attachments:
        return
    try:
        store.attach(BOUNDARIES, _boundary_file(store, progress))
    except InputError:
        store.abandon()  # its system is at fault, and it must not stand in the way of the corrected job
        raise


def boundaries_for_job(job: Job, size: int | None, progress: Progress) -> BoundaryGrid:
    """The boundary grid that running the job would build, or one of another size."""
    system = job.load_system()
    samples = DrawnSamples(job.make_sampler(system), quad=False)
    return _build(system, samples, job.spec.boundaries.size if size is None else size, progress)


def _boundary_file(store: Store, progress: Progress) -> bytes:
    system, file = decode_system(store.attachment(SYSTEM)), io.BytesIO()
    options = BoundaryOptions.model_validate(store.manifest.settings["boundaries"])
    _build(system, stored_samples(store, system), options.size, progress).save(file)
    return file.getvalue()


def _build(system: System, samples: Samples, size: int | None, progress: Progress) -> BoundaryGrid:
    from gridgen.boundaries.build import build_boundary_grid

    report = partial(progress, "building the boundary grid")
    report(0, None)
    return build_boundary_grid(system, samples.pilot(), samples.count, size, report)
