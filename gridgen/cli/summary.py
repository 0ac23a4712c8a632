"""A store's report as text."""

from __future__ import annotations

import shlex
from collections.abc import Iterable
from datetime import timedelta
from typing import TYPE_CHECKING

from gridgen.cli.lines import Lines, labelled, print_lines
from gridgen.cli.quality import interpolation_lines, quantiles, remedies
from gridgen.evaluation.remedies import remedy
from gridgen.point_status import Status
from gridgen.system.phrases import counted

if TYPE_CHECKING:
    from gridgen.jobs.dry_run import Estimate
    from gridgen.jobs.report import Recomputation, Report
    from gridgen.sampling.intake import Intake

_MOST_FAULTS = 10


def print_summary(report: Report, as_json: bool = False) -> None:
    if as_json:
        print(report.model_dump_json(indent=2))
        return
    print_lines((*_progress(report), *_activity(report), *_accuracy(report), *_damage(report)))
    if report.recomputed is not None:
        print_lines(_recomputed(report.recomputed, report.store))


def print_recomputation(found: Recomputation, path: str, as_json: bool) -> None:
    if as_json:
        print(found.model_dump_json(indent=2))
        return
    print_lines(
        (("file", path), ("state", "wrong" if found.faults else "confirmed"), *_recomputed(found, path))
    )


def print_estimate(estimate: Estimate) -> None:
    print_lines(_estimate(estimate))


def _intakes(intakes: Iterable[Intake]) -> Lines:
    for intake in intakes:
        yield from labelled("read", intake.lines())


def _estimate(plan: Estimate) -> Lines:
    from dask.utils import format_bytes

    seconds, chunk = plan.points * plan.seconds_per_point, min(plan.points, plan.chunk_size)
    yield "store", f"{plan.store} ({plan.system}), not written"
    yield "points", f"{plan.points:,}" + " before refinement" * plan.growing
    yield from _intakes(plan.intakes)
    yield "chunks", f"{plan.chunks:,} of {chunk:,} points, {_duration(chunk * plan.seconds_per_point)} each"
    yield "timed", f"{plan.points_timed:,} points at {_rate(1 / plan.seconds_per_point)} on one core here"
    for name, count in plan.failures.items():
        yield "", f"{count:,} {name}: {Status[name].remedy}"
    on = f"{_duration(seconds / min(plan.workers, plan.chunks))} on {_workers(plan.workers)} ({plan.cluster})"
    yield "cost", f"{seconds / 3600:,.3g} core hours: {on}, without start-up and the boundary grid"
    free = "" if plan.free_bytes is None else f"; {format_bytes(plan.free_bytes)} are free"
    yield "size", f"{format_bytes(plan.bytes)} in {plan.files:,} files{free}"


def _progress(report: Report) -> Lines:
    yield "store", f"{report.store} ({report.system})"
    yield "state", report.state
    chunks = f"{report.chunks_done:,} of {report.chunks:,} chunks"
    yield "points", f"{report.points_done:,} of {report.points:,}, in {chunks}"
    if report.growing:
        yield "", f"this is round {report.round}, and " * bool(report.round) + "refinement may add more"
    yield from _intakes(report.intakes)
    if report.events:
        yield "events", report.events


def _activity(report: Report) -> Lines:
    driver, run = report.driver, report.last_run
    if driver is not None:
        if not driver.task:
            yield "driver", f"process {driver.pid} on {driver.host}, {driver.stage}"
        if report.tasks:
            yield "tasks", f"{report.tasks:,} of a batch array are running"
        if report.rate and report.seconds_left is not None:
            yield "rate", f"{_rate(report.rate)}, {_duration(report.seconds_left)} left"
    elif run is not None and run.outcome == "unfinished":
        yield "last run", f"began {run.provenance['time']} and was killed"
    elif run is not None:
        repaired = f"; damaged chunks found: {run.repaired_chunks:,}" if run.repaired_chunks else ""
        yield "last run", f"{run.outcome}, {run.points:,} points in {_duration(run.seconds)}{repaired}"
        if run.rate:
            yield "rate", f"{_rate(run.rate)} on {_workers(run.workers)}"
        for line in (run.error or "").splitlines():
            yield "", line


def _accuracy(report: Report) -> Lines:
    if not report.points_done and report.interpolation is None:
        return
    yield from _digits(report)
    if report.points_quad:
        yield "quad", f"{counted(report.points_quad, 'point')} in double-double"
    if report.points_checked:
        disagreeing = report.failures.get(Status.STARTS_DISAGREE.name, 0)
        verdict = f"{disagreeing:,} disagree" if disagreeing else "none disagree beyond the tolerance"
        yield "checked", f"{report.points_checked:,} points from a second start point; {verdict}"
    for redo in report.provenance["redos"]:
        settings = ", ".join(f"{key} {redo['run'][key]}" for key in ("method", "precision", "rtol", "atol"))
        yield "redo", f"failed points again with {settings}"
    failures = dict(report.failures)
    if report.interpolation is not None and not report.growing:
        # A cell's errors include those of its samples, so the cells say whether such a miss matters.
        failures.pop(Status.TOLERANCE_MISSED.name, None)
    yield "failures", _failures(report, sum(failures.values()))
    latest = (report.provenance["redos"] or [report.settings])[-1].get("run", {})
    for name, count in failures.items():
        yield "", f"{count:,} {name} (status {Status[name].value}): {remedy(Status[name], latest)}"
    if report.interpolation is not None and report.state == "complete":
        yield from labelled("remedy", remedies(report.interpolation))


def _digits(report: Report) -> Lines:
    """An adaptive grid is for interpolating, so the digits of its samples would only mislead."""
    store, quality = shlex.quote(report.store), report.interpolation
    if quality is not None:
        if quality.points < report.points:
            yield (
                "so far",
                f"after round {quality.rounds}; cells that are being split have no values meanwhile",
            )
        yield from interpolation_lines(quality)
    elif report.kind == "adaptive" and report.points_done < report.points:
        yield "digits", "of the interpolation: unknown until this round is done"
    elif report.kind == "adaptive":
        yield "digits", f"of the interpolation: not recorded; 'gridgen info {store}' works them out"
    elif report.digits["worst"] is not None:
        run = report.settings.get("run", {})
        floor = run["atol"] / run["rtol"] if run.get("atol") and run.get("rtol") else None
        yield "digits", quantiles(report.digits)
        small = f"; a value below atol / rtol = {floor:g} counts as that large" if floor else ""
        yield "", f"of the samples{small}"
        if report.kind not in ("file", "lhe") and report.state == "complete":
            yield "", f"for those between the samples: gridgen interpolate {store} --holdout"


def _failures(report: Report, points: int) -> str:
    """An adaptive grid has none only if its interpolation is known to have none either."""
    quality, failed = report.interpolation, counted(points, "point") if points else ""
    if report.kind != "adaptive":
        return failed or "none"
    if quality is None or report.growing:
        open_question = "refinement is unfinished" if report.growing else "the cells have not been assessed"
        return f"{failed or 'no failed samples'}, but {open_question}"
    return "; ".join(quality.shortcomings() + [failed] * bool(failed)) or "none"


def _damage(report: Report) -> Lines:
    for fault in report.damage[:_MOST_FAULTS]:
        yield "damage", fault
    if len(report.damage) > _MOST_FAULTS:
        yield "damage", f"and {len(report.damage) - _MOST_FAULTS:,} more; --json lists them all"
    if report.state in ("incomplete", "damaged"):
        yield "next", f"gridgen resume {shlex.quote(report.store)}"


def _recomputed(found: Recomputation, location: str) -> Lines:
    yield "sample", f"recomputed from the boundary points of {found.system or 'the stored system'}"
    for what, each in (("boundary points", found.boundaries), ("results", found.results)):
        if each is not None:
            rest = f"; {len(each.unconfirmed):,} more could not be recomputed" * bool(each.unconfirmed)
            yield "", f"{each.compared - len(each.wrong):,} of {each.compared:,} {what} agree{rest}"
    if found.note is not None:
        yield "note", found.note
    for fault in found.faults:
        yield "wrong", fault
    if found.faults:
        system = "FILE" if found.system is None else shlex.quote(found.system)
        yield "next", f"gridgen repair {shlex.quote(location)} NEW --system {system}"


def _workers(count: int) -> str:
    return f"{count:,} worker{'s' * (count != 1)}"


def _rate(rate: float) -> str:
    return f"{rate:,.0f} points/s" if rate >= 100 else f"{rate:.3g} points/s"


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 100 else str(timedelta(seconds=round(seconds)))
