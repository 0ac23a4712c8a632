"""Give a store more to do: further samples, or other settings for its failed points.

Each change is one write of the manifest, after which the store is merely unfinished.
"""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridgen.errors import GridgenError, InputError
from gridgen.inputs.toml import validate
from gridgen.jobs.chunks.samples import DrawnSamples, has_count, is_adaptive, redrawn_samples, stored_job
from gridgen.jobs.lifecycle.provenance import provenance
from gridgen.jobs.plan import require_room
from gridgen.jobs.spec import RunOptions
from gridgen.sampling.event_file import is_les_houches
from gridgen.sampling.sampler import Sampler, StoredSampler, make_sampler
from gridgen.sampling.spec import MAX_POINTS, FileSamples, GridSamples, LesHouchesSamples, SampleSpec
from gridgen.store.manifest import Addition, Redo, point_shapes, sample_layout
from gridgen.store.store import SYSTEM, Store, digest
from gridgen.system.codec import decode_system
from gridgen.system.model import System

if TYPE_CHECKING:
    from gridgen.jobs.lifecycle.refinement import Seen


def raise_count(store: Store, count: int) -> None:
    """Continue the job's own sequence of samples, so that the grid equals one begun with this count."""
    manifest, spec = store.manifest, stored_job(store).samples
    if not has_count(spec) or manifest.copies:
        how = "Run a new job for a finer one" if _is_structured(store) else "Add a points file with --points"
        raise InputError(
            f"{store.location}: these samples are no sequence that a count could continue. {how}."
        )
    if not manifest.results.rows <= count <= MAX_POINTS:
        raise InputError(
            f"{store.location} has {manifest.results.rows:,} points. Give the new total, which is larger, "
            f"not {count:,}."
        )
    if added := count - manifest.results.rows:
        samples = redrawn_samples(store, _system(store), count)
        require_room(store.folder, manifest.results, added)
        store.append(Addition(rows=added, source="count", provenance=provenance()), samples.columns)


def add_points_file(store: Store, path: Path, dataset: str | None = None) -> None:
    """Append a file's points, once: repeating an interrupted extension must not double them."""
    if _is_structured(store):
        raise InputError(f"{store.location}: further points would not fit this grid's axes. Run a new job.")
    spec, system = stored_job(store).samples, _system(store)
    source: SampleSpec = FileSamples(kind="file", path=str(path), dataset=dataset)
    if isinstance(spec, FileSamples):  # like the job's own file, with its fixed variables and cuts
        source = spec.model_copy(update={"path": str(path), "dataset": dataset})
    elif isinstance(spec, LesHouchesSamples) and is_les_houches(path):
        changes = {"path": str(path), "count": None, "named_weights": store.manifest.weight_names}
        source = spec.model_copy(update=changes)
    elif "weights" in store.manifest.event_columns:
        logging.getLogger("gridgen").warning(
            "The points of %s are not the job's events: they get the number -1 and the weight NaN.", path
        )
    sampler = make_sampler(source, system, Path(), exact=_is_quad(store))
    _append(store, system, sampler, str(path.resolve()), once=True)


def refine_once(store: Store, seen: Seen | None = None) -> None:
    """Append the samples that a finished round of an adaptive grid calls for, or declare it finished."""
    from gridgen.jobs.lifecycle.refinement import refine

    if (found := refine(store, seen)) is None:
        store.update(growing=False)
    else:
        _append(
            store, _system(store), StoredSampler(found.points), "refinement", once=False, splits=found.splits
        )


def add_redo(store: Store, changes: dict[str, Any]) -> None:
    """Name settings for failed points; those not given are the latest in use."""
    from gridgen.evaluation.evaluator import Evaluator

    manifest = store.manifest
    latest = RunOptions.model_validate(manifest.redos[-1].run if manifest.redos else manifest.settings["run"])
    if not changes:
        raise InputError("The same settings would fail alike. Give another precision, method or tolerance.")
    defaults = {"path": "auto"} if changes.get("method") == "spectral" else {}
    options = validate(RunOptions, latest.model_dump() | defaults | changes, "redo")
    if options != latest:  # else an interrupted redo is being repeated
        Evaluator(_system(store), variants=manifest.variants, **options.for_evaluator())
        redo = Redo(run=options.model_dump(mode="json"), provenance=provenance())
        store.update(redos=(*manifest.redos, redo))
    elif not manifest.redos:
        raise InputError(f"{store.location} was computed with just these settings. Give others.")


def _append(
    store: Store, system: System, sampler: Sampler, source: str, once: bool, splits: tuple[int, ...] = ()
) -> None:
    manifest, quad = store.manifest, _is_quad(store)
    samples = DrawnSamples(sampler, quad, manifest.event_columns, file=len(manifest.intakes))
    mark = digest(np.ascontiguousarray(sampler.points(0, sampler.count).high).data)
    if once and any(addition.digest == mark for addition in manifest.additions):
        return
    try:
        require_room(store.folder, manifest.results, samples.count)
    except InputError as error:
        raise (error if once else GridgenError(str(error))) from None
    shapes = point_shapes(system, quad, manifest.event_columns, len(manifest.weight_names))
    layout = sample_layout(shapes, samples.count, len(manifest.additions) + 1)
    addition = Addition(
        rows=samples.count, source=source, samples=layout, digest=mark, splits=splits, provenance=provenance()
    )
    store.append(addition, samples.columns, sampler.intake)


def _is_structured(store: Store) -> bool:
    spec = stored_job(store).samples
    return isinstance(spec, GridSamples) or is_adaptive(spec)


def _is_quad(store: Store) -> bool:
    return "points_low" in store.manifest.results.columns


def _system(store: Store) -> System:
    return decode_system(store.attachment(SYSTEM))
