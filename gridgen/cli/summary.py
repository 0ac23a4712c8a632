"""A store's report as text."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from datetime import timedelta

from gridgen.jobs.report import Report
from gridgen.transport.status import Status

_MOST_FAULTS = 10

Lines = Iterator[tuple[str, str]]


def print_summary(report: Report, as_json: bool = False) -> None:
    if as_json:
        print(report.model_dump_json(indent=2))
        return
    for label, text in (*_progress(report), *_activity(report), *_accuracy(report), *_damage(report)):
        print(f"{label:<10}{text}")


def _progress(report: Report) -> Lines:
    yield "store", f"{report.store} ({report.system})"
    yield "state", report.state
    chunks = f"{report.chunks_done:,} of {report.chunks:,} chunks"
    yield "points", f"{report.points_done:,} of {report.points:,}, in {chunks}"


def _activity(report: Report) -> Lines:
    driver, run = report.driver, report.last_run
    if driver is not None:
        yield "driver", f"process {driver.pid} on {driver.host}, {driver.stage}"
        if driver.rate and report.seconds_left is not None:
            yield "rate", f"{_rate(driver.rate)}, {_duration(report.seconds_left)} left"
    elif run is not None and run.outcome == "unfinished":
        yield "last run", f"began {run.provenance['time']} and was killed"
    elif run is not None:
        repaired = f"; damaged chunks found: {run.repaired_chunks:,}" if run.repaired_chunks else ""
        yield "last run", f"{run.outcome}, {run.points:,} points in {_duration(run.seconds)}{repaired}"
        if run.rate:
            yield "rate", f"{_rate(run.rate)} on {run.workers} worker{'s' * (run.workers != 1)}"
        for line in (run.error or "").splitlines():
            yield "", line


def _accuracy(report: Report) -> Lines:
    if not report.points_done:
        return
    if (digits := report.digits)["worst"] is not None:
        yield (
            "digits",
            f"median {digits['median']}, 99.9% of points {digits['99.9%']}, worst {digits['worst']}",
        )
    if report.points_quad:
        yield "quad", f"{report.points_quad:,} points in double-double"
    if report.points_checked:
        yield "checked", f"{report.points_checked:,} points chosen for a second start point"
    yield "failures", f"{report.points_failed:,} points" if report.points_failed else "none"
    for name, count in report.failures.items():
        yield "", f"{count:,} {name} (status {Status[name].value}): {Status[name].remedy}"


def _damage(report: Report) -> Lines:
    for fault in report.damage[:_MOST_FAULTS]:
        yield "damage", fault
    if len(report.damage) > _MOST_FAULTS:
        yield "damage", f"and {len(report.damage) - _MOST_FAULTS:,} more; --json lists them all"
    if report.state in ("incomplete", "damaged"):
        yield "next", f"gridgen resume {shlex.quote(report.store)}"


def _rate(rate: float) -> str:
    return f"{rate:,.0f} points/s" if rate >= 100 else f"{rate:.3g} points/s"


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 100 else str(timedelta(seconds=round(seconds)))
