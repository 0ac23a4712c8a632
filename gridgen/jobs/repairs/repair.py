"""Make a store or a boundary grid with wrong values anew. The old one is only read.

A wrong start spoils points in every chunk, and a sample cannot tell which, so all are computed again.
"""

from __future__ import annotations

import logging
import uuid
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridgen.errors import GridgenError, InputError
from gridgen.jobs.chunks.samples import (
    DrawnSamples,
    Samples,
    StoredSamples,
    is_adaptive,
    needs_copy,
    stored_job,
)
from gridgen.jobs.driver import finish
from gridgen.jobs.lifecycle.opening import reopened, require_reachable
from gridgen.jobs.lifecycle.prepare import Progress, boundaries_for_points, silent
from gridgen.jobs.lifecycle.provenance import provenance
from gridgen.jobs.plan import kept_system, require_room
from gridgen.jobs.profiles import Placement
from gridgen.jobs.repairs.origin import find_origin
from gridgen.jobs.report import Report, status
from gridgen.jobs.spec import RunOptions
from gridgen.sampling.sampler import make_sampler
from gridgen.store.claim import claim
from gridgen.store.folder import Folder, Location, open_folder
from gridgen.store.manifest import FORMAT, Manifest, point_shapes, result_layout, result_shapes, sample_layout
from gridgen.store.store import JOB, SYSTEM, Store, require_free
from gridgen.system.codec import decode_system, encode_system, fingerprint
from gridgen.system.model import System

if TYPE_CHECKING:
    from distributed import Client

    from gridgen.boundaries.grid import BoundaryGrid


def repair(
    store: Location,
    output: Location,
    *,
    system: Location | System | None = None,
    compute: bool = True,
    workers: int | None = None,
    profile: Location | None = None,
    client: Client | None = None,
    progress: Progress | None = None,
    accept_cluster: bool = False,
) -> Report:
    """Compute a store's samples into the new store ``output``, with its settings and a new boundary grid.

    ``system`` replaces the store's own copy. An interrupted repair can be repeated or resumed. Without
    ``compute`` the new store is only created, for ``submit`` or ``resume``.
    """
    old, folder = Store.open(store), open_folder(output)
    placement = Placement(workers, profile, client, accept_cluster)
    (progress or silent)("reading the job", 0, None)
    origin = find_origin(old, system)
    if origin.changed and system is None:
        raise InputError(
            f"{old.location} holds another system than {origin.name} gives now. If that file has not been "
            f"edited since, or the edit is to count, add --system {origin.name}. Else name the original."
        )
    if origin.name is None:
        logging.getLogger("gridgen").warning(origin.note)
    if not _is_begun(folder, old, origin.system):
        _create(folder, old, origin.system, _place_of(system), placement)
    if compute:
        with reopened(folder.location) as held:
            finish(held, placement, progress)
    return status(folder.location)


def repair_boundaries(
    path: Location, system: Location | System | None, *, progress: Progress | None = None
) -> BoundaryGrid:
    """A boundary grid built anew on the points of a saved one, even one with another fingerprint."""
    from gridgen.jobs.repairs.recomputation import is_export, load_boundaries

    if is_export(path):
        raise InputError(f"{path} is an export. Repair the store that it came from, and export that.")
    old, loaded = load_boundaries(path, system)
    return boundaries_for_points(loaded, old.points[old.given :], 0, len(old) - old.given, progress or silent)


def _place_of(system: Location | System | None) -> str | None:
    """A name under which a later verification finds a system's file from any folder."""
    if system is None or isinstance(system, System):
        return None
    return str(Path(system).expanduser().resolve()) if Path(system).expanduser().is_file() else str(system)


def _is_begun(folder: Folder, old: Store, system: System) -> bool:
    """Whether the folder holds this very repair; else it must be free."""
    with suppress(GridgenError):
        new = Store.open(folder.location).manifest
        if (new.provenance.get("repair_of"), new.fingerprint) == (_identity(old), fingerprint(system)):
            return True
    try:
        if not f"{folder.location}/".startswith(f"{old.location}/"):
            require_free(folder)
            return False
    except InputError:
        pass
    raise InputError(
        f"{folder.location} is in use, and a repair overwrites nothing. Name a new or empty folder."
    )


def _identity(old: Store) -> dict[str, Any]:
    return {"id": old.manifest.id, "points": old.manifest.results.rows, "redos": len(old.manifest.redos)}


def _create(folder: Folder, old: Store, system: System, name: str | None, placement: Placement) -> None:
    manifest, samples = _plan(old, system)
    if name is not None:
        manifest.provenance["system"] = name
    require_reachable(placement.cluster(manifest.settings, old.location))
    require_room(folder, manifest.results, manifest.results.rows)
    attachments = {SYSTEM: encode_system(system), JOB: old.attachment(JOB)}
    try:
        with claim(folder):
            Store.create(folder, manifest, attachments, samples.columns)
    except OSError as error:
        raise GridgenError(
            f"{folder.location}: cannot write the store: {error}. Mend that, and repeat 'gridgen repair'."
        ) from error


def _plan(old: Store, system: System) -> tuple[Manifest, Samples]:
    """An adaptive grid refines itself again, since wrong values led its refinement astray."""
    from gridgen.evaluation.evaluator import Evaluator

    before, spec = old.manifest, stored_job(old).samples
    options = RunOptions.model_validate(before.settings["run"])
    Evaluator(system, variants=before.variants, **options.for_evaluator())  # it refuses what cannot run
    kept = kept_system(system, options)
    points = point_shapes(
        system, options.quad or is_adaptive(spec), before.event_columns, len(before.weight_names)
    )
    samples: Samples
    changes: dict[str, Any] = {}
    if is_adaptive(spec):
        sampler = make_sampler(spec, system, Path(), exact=options.quad)
        samples = DrawnSamples(sampler, quad=True)
        copy = sample_layout(points, samples.count) if needs_copy(spec, sampler) else None
        changes = {"additions": (), "growing": True, "samples": copy, "sample_digest": samples.probe()}
        changes["format"] = FORMAT
    else:
        samples = StoredSamples(old, decode_system(old.attachment(SYSTEM)))
        StoredSamples(old, system)  # it refuses a system under which the job draws other samples
    shapes = points | result_shapes(kept, options.quad, len(before.variants or ()))
    changes |= {
        "id": uuid.uuid4().hex,
        "name": system.name,
        "fingerprint": fingerprint(system),
        "masters": kept.masters,
        "orders": kept.orders,
        "outputs": {output.name: output.orders for output in kept.outputs},
        "loop": system.loop,
        "results": result_layout(shapes, samples.count, before.results.chunk_size),
        "settings": before.settings | {"boundaries": before.settings["boundaries"] | {"path": None}},
        "provenance": before.provenance | provenance() | {"repair_of": _identity(old)},
        "attachments": {},
        "hierarchy": {},
    }
    return before.model_copy(update=changes), samples
