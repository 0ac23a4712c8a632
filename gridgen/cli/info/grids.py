"""The facts of a store, an HDF5 export or a boundary grid."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from gridgen.cli.info.facts import Facts, transport_settings
from gridgen.errors import GridgenError
from gridgen.interpolation.findings import Quality
from gridgen.interpolation.grid import Grid
from gridgen.interpolation.regions import ranges_of
from gridgen.jobs.assessment import current_note, job_samples, measure, read_note
from gridgen.jobs.report import history
from gridgen.point_status import Status
from gridgen.store.checked_json import DamagedError
from gridgen.store.events import describe_events
from gridgen.store.export import Source, variant_labels
from gridgen.store.store import Store
from gridgen.store.verify import survey
from gridgen.system.phrases import counted

_RUNS, _RUN_POINTS = 64, 2**14
"""The ranges of a larger grid are taken from so many runs of consecutive points, spread evenly."""

_KINDS = {"adaptive": "an adaptive grid", "grid": "a tensor grid"}


def grid_facts(grid: Grid) -> Facts:
    """The facts of a grid or a selection from one, but for the path, kind and format of its file."""
    source, manifest = grid.store, grid.store.manifest
    samples, complete, events = job_samples(source), grid.complete, describe_events(manifest)
    quality = _quality(source, complete) if samples.get("kind") == "adaptive" else None
    notes = ["; ".join(intake.lines()) for intake in manifest.intakes]
    if quality is None and _is_large(source):
        notes.append(f"The ranges are those of {_RUNS * _RUN_POINTS:,} of the points.")
    try:
        ranges = ranges_of(manifest.variables, _points(source)) if quality is None else quality.ranges
    except DamagedError as error:
        ranges, notes = {}, [*notes, str(error)]
    return Facts(
        system=manifest.name,
        fingerprint=manifest.fingerprint,
        constants=_constants(grid),
        contents=_KINDS.get(samples.get("kind", ""), "scattered") + (f", with {events}" if events else ""),
        points=len(grid),
        complete=complete,
        failures=_failures(grid),
        samples=samples,
        variables=list(manifest.variables),
        ranges=ranges,
        columns=dict.fromkeys(manifest.masters, manifest.orders) | manifest.outputs,
        variants=variant_labels(manifest),
        tolerance=transport_settings(manifest.settings.get("run", {})),
        interpolation=quality,
        provenance=history(manifest),
        notes=notes,
    )


def boundary_facts(path: Path) -> Facts:
    from gridgen.boundaries.grid import VERSION, BoundaryGrid

    grid = BoundaryGrid.load(path)
    _, masters, orders = grid.values.shape
    largest = np.abs(grid.values).max(axis=(1, 2))
    relative = np.fmax.reduce(grid.errors.max(axis=(1, 2))[largest > 0] / largest[largest > 0], initial=0)
    return Facts(
        kind="boundary grid",
        format=VERSION,
        fingerprint=grid.fingerprint,
        contents=f"start points for transports, {grid.given:,} of them the system's own",
        points=len(grid),
        variables=list(grid.variables),
        ranges=ranges_of(grid.variables, [grid.points]),
        notes=[
            f"It holds {counted(masters, 'master')} at {counted(orders, 'power')} of eps. "
            f"Their errors reach {relative:.0e} of a point's largest value."
        ],
    )


def _quality(source: Source, complete: bool) -> Quality | None:
    if not isinstance(source, Store):
        return measure(source)
    return (current_note(source) if complete else read_note(source)) or measure(source)


def _constants(grid: Grid) -> dict[str, str] | None:
    with suppress(GridgenError):
        values = {name: complex(value) for name, value in grid.system.constants.items()}
        return {name: f"{x if x.imag else x.real:.15g}" for name, x in values.items()}
    return None


def _failures(grid: Grid) -> dict[str, int]:
    """A store's records have the counts, which spares reading every status."""
    if isinstance(store := grid.store, Store):
        tally = survey(store, deep=False).tally
        counts = tally.failures | {Status.NOT_COMPUTED: len(grid) - tally.points}
    else:
        counts = dict(enumerate(np.bincount(grid.status[:].reshape(len(grid), -1).max(axis=1)).tolist()))
    return {Status(code).name: count for code, count in sorted(counts.items()) if code and count}


def _is_large(source: Source) -> bool:
    return source.results.layout.rows > _RUNS * _RUN_POINTS


def _points(source: Source) -> Iterator[np.ndarray]:
    rows = source.results.layout.rows
    starts = range(0, rows, _RUN_POINTS)
    for start in np.linspace(0, rows - _RUN_POINTS, _RUNS).astype(int) if _is_large(source) else starts:
        yield source.results.read("points", np.arange(start, min(start + _RUN_POINTS, rows)))
