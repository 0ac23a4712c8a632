"""The state of a store, for anyone who can read it. Nothing here writes, or needs dask."""

from __future__ import annotations

import os
from collections.abc import Callable
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel

from gridgen.errors import InputError
from gridgen.interpolation.findings import Quality
from gridgen.jobs.assessment import job_samples, measure, read_note
from gridgen.jobs.lifecycle.journal import Run, last_run
from gridgen.point_status import Status
from gridgen.sampling.intake import Intake
from gridgen.store.claim import Driver, live_drivers
from gridgen.store.events import describe_events
from gridgen.store.folder import Location
from gridgen.store.manifest import Manifest
from gridgen.store.store import Store
from gridgen.store.verify import Survey, survey

if TYPE_CHECKING:
    from gridgen.system.model import System

State = Literal["complete", "running", "incomplete", "damaged", "wrong"]

SAMPLE = 300
"""Points to recompute. A fault in one point of a hundred shows in so many with a probability of 95%."""

MOST_ASSESSED_BYTES = 256 * 2**20
"""To stay quick, ``status`` reads no larger grid than this for want of a note on its interpolation."""

_ADDITION_KEYS = {"rows", "source", "provenance"}


class Comparison(BaseModel):
    """Sampled points against their recomputation."""

    compared: int = 0
    wrong: list[int] = []
    """The indices of those that differ beyond both errors."""
    unconfirmed: list[int] = []
    """Of those that have values, but cannot be reached from the system's own boundary points directly."""
    worst: str | None = None


class Recomputation(BaseModel):
    """What computing a sample again has shown."""

    system: str | None
    """The file or family that was used; None for the store's own copy."""
    system_changed: bool
    note: str | None = None
    boundaries: Comparison | None = None
    results: Comparison | None = None
    faults: list[str] = []
    """Empty if the sample is right."""


class Report(BaseModel):
    """What ``gridgen status --json`` prints."""

    store: str
    system: str
    state: State
    points: int
    points_done: int
    chunks: int
    chunks_done: int
    chunk_size: int
    points_failed: int
    failures: dict[str, int]
    """Finished points by the name of their status, for each but OK."""
    digits: dict[str, int | None]
    """The estimated digits of a sample's worst coefficient: worst, 99.9% and median over samples."""
    points_quad: int
    points_checked: int
    seconds_per_point: float | None
    """On one worker, without storage."""
    rate: float | None
    """Points a second, while it runs."""
    seconds_left: float | None
    damage: list[str]
    damaged_chunks: list[int]
    driver: Driver | None
    """The live driver, or else a live task of an array."""
    tasks: int
    """Live tasks of arrays."""
    growing: bool
    """Whether refinement may still add points."""
    last_run: Run | None
    settings: dict[str, Any]
    provenance: dict[str, Any]
    recomputed: Recomputation | None = None
    kind: str | None = None
    """That of the job's samples."""
    round: int | None = None
    """The round that an adaptive grid has reached."""
    interpolation: Quality | None = None
    """For an adaptive grid, its digits, missed cells and holes after the last round that was finished."""
    intakes: list[Intake] = []
    """For each file of samples, how much of it was read and skipped."""
    events: str | None = None
    """The event numbers and weights that the grid holds, in words."""

    def __repr__(self) -> str:
        parts = [f"{self.state}, {self.points_done:,} of {self.points:,} points"]
        parts += [f"{count:,} {name}" for name, count in self.failures.items()]
        if self.kind == "adaptive":
            quality = self.interpolation
            parts.append(f"interpolation: {'not assessed' if quality is None else quality.headline()}")
        return f"<Report of {self.system!r} at {self.store}: {'; '.join(parts)}>"


def status(store: Location) -> Report:
    """Progress, digits and failures. It notices missing and truncated files.

    It reads no results, except those of a small adaptive grid that has no note on its interpolation.
    """
    return _report(Store.open(store), deep=False)[0]


def verify(
    store: Location,
    progress: Callable[[int, int], None] | None = None,
    *,
    recompute: bool | int = False,
    system: Location | System | None = None,
    stages: Callable[[str, int, int | None], None] | None = None,
) -> Report:
    """Like ``status``, after checking every stored byte against its checksum.

    ``recompute``, True or a number of points, also computes a sample of the boundary grid and of the results
    again from the own boundary points of ``system``, by default the job's. If they differ, the state is
    "wrong". ``progress`` follows the checksums, and ``stages`` the recomputation.
    """
    if os.path.isfile(store):
        raise InputError(f"{store} is a file. Name a store's folder, or check the file with verify_file.")
    size, opened = sample_size(recompute or system is not None), Store.open(store)
    report, found = _report(opened, deep=True, progress=progress)
    if size:
        from gridgen.interpolation.grid import Grid
        from gridgen.jobs.lifecycle.prepare import silent
        from gridgen.jobs.repairs.recomputation import recompute_grid

        report.recomputed = recompute_grid(Grid(opened), found.done, size, system, stages or silent)
        if report.recomputed.faults:
            report.state = "wrong"
    return report


def sample_size(recompute: bool | int) -> int:
    if not isinstance(recompute, Integral) or recompute < 0:
        raise InputError(f"recompute is {recompute!r}. Give True, or a number of points such as {SAMPLE}.")
    return SAMPLE if recompute is True else int(recompute)


def _report(
    store: Store, deep: bool, progress: Callable[[int, int], None] | None = None
) -> tuple[Report, Survey]:
    alive = live_drivers(store.folder)  # first, or a run that ends meanwhile would look abandoned
    driver, rates = next(iter(alive), None), [task.rate for task in alive if task.task and task.rate]
    rate = sum(rates) or (driver and driver.rate) or None
    found = survey(store, deep, progress)
    layout, tally, kind = store.manifest.results, found.tally, job_samples(store).get("kind")
    report = Report(
        store=store.location,
        system=store.manifest.name,
        state=_state(store, found, driver),
        points=layout.rows,
        points_done=tally.points,
        chunks=layout.chunks,
        chunks_done=int(found.done.sum()),
        chunk_size=layout.chunk_size,
        points_failed=sum(tally.failures.values()),
        failures={Status(code).name: count for code, count in sorted(tally.failures.items())},
        digits={"worst": tally.digits_of(1), "99.9%": tally.digits_of(0.999), "median": tally.digits_of(0.5)},
        points_quad=tally.quad,
        points_checked=tally.checked,
        seconds_per_point=tally.seconds / tally.points if tally.points else None,
        rate=rate,
        seconds_left=(layout.rows - tally.points) / rate if rate else None,
        damage=[*found.damaged_files.values(), *found.damaged.values()],
        damaged_chunks=list(found.damaged),
        driver=driver,
        tasks=sum(each.task for each in alive),
        growing=store.manifest.growing,
        last_run=last_run(store),
        settings=store.manifest.settings,
        provenance=history(store.manifest),
        kind=kind,
        intakes=list(store.manifest.intakes),
        events=describe_events(store.manifest),
    )
    if kind == "adaptive":
        affordable = deep or layout.rows * layout.row_bytes <= MOST_ASSESSED_BYTES
        report.round, report.interpolation = store.manifest.round, _quality(store, report, affordable)
    return report, found


def history(manifest: Manifest) -> dict[str, Any]:
    """Where and with what a grid was made, extended and redone."""
    changes = manifest.model_dump(include={"redos": True, "additions": {"__all__": _ADDITION_KEYS}})
    return manifest.provenance | changes


def _quality(store: Store, report: Report, affordable: bool) -> Quality | None:
    """The driver's note. A round that was finished without one is assessed now, if that is affordable."""
    noted = read_note(store)
    if report.chunks_done < report.chunks or report.state == "running":
        return noted
    if noted is not None and noted.points == report.points:
        return noted
    return measure(store) if affordable else None


def _state(store: Store, found: Survey, driver: Driver | None) -> State:
    if found.done.all() and not found.damaged_files and not store.manifest.growing:
        return "complete"
    if driver is not None:
        return "running"
    return "damaged" if found.damaged or found.damaged_files else "incomplete"
