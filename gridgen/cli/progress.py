"""Progress on standard error: a bar on a terminal, occasional lines in a log."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich import progress as bars
from rich.console import Console

LINE_SECONDS = 30.0

Show = Callable[[str, int, int | None], None]


@contextmanager
def progress_display(quiet: bool) -> Iterator[Show]:
    if quiet:
        yield lambda stage, done, total: None
    elif sys.stderr.isatty():
        with _bar() as show:
            yield show
    else:
        yield _lines()


@contextmanager
def _bar() -> Iterator[Show]:
    display = bars.Progress(
        bars.SpinnerColumn(),
        bars.TextColumn("{task.description}"),
        bars.BarColumn(),
        bars.TaskProgressColumn("{task.completed:,.0f} of {task.total:,.0f}"),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        speed_estimate_period=300,
    )

    def show(stage: str, done: int, total: int | None) -> None:
        if stage.startswith("round "):  # These stay on the screen, above the bar.
            display.console.print(stage, markup=False, highlight=False, soft_wrap=True)
            return
        if display.tasks and display.tasks[0].description != stage:
            display.remove_task(display.task_ids[0])
        if not display.tasks:
            display.add_task(stage, total=total, completed=done)
        display.update(display.task_ids[0], completed=done, total=total)

    with display:
        yield show


def _lines() -> Show:
    printed: dict[str, float] = {}

    def show(stage: str, done: int, total: int | None) -> None:
        if time.monotonic() - printed.get(stage, -math.inf) >= LINE_SECONDS or done == total:
            printed[stage] = time.monotonic()
            with suppress(OSError):  # a closed pipe or terminal must not end the run
                print(stage if total is None else f"{stage}: {done:,} of {total:,}", file=sys.stderr)

    return show
