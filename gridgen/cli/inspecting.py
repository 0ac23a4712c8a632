"""``gridgen status``, ``verify`` and ``log``."""

import time
from functools import partial
from typing import Annotated

import typer

from gridgen.cli.options import JsonOption, QuietOption, StoreArgument

_FOLLOW_SECONDS = 2.0


def status_command(store: StoreArgument, as_json: JsonOption = False) -> None:
    """Show a store's progress, digits and failures. Exits with 1 if it is damaged."""
    from gridgen.cli.summary import print_summary
    from gridgen.jobs.report import status

    report = status(store)
    print_summary(report, as_json)
    if report.state == "damaged":
        raise typer.Exit(1)


def verify_command(store: StoreArgument, as_json: JsonOption = False, quiet: QuietOption = False) -> None:
    """Check every byte of a store. Exits with 1 if a part is missing or damaged."""
    from gridgen.cli.progress import progress_display
    from gridgen.cli.summary import print_summary
    from gridgen.jobs.report import verify

    with progress_display(quiet or as_json) as progress:
        report = verify(store, partial(progress, "verifying chunks"))
    print_summary(report, as_json)
    if report.state != "complete":
        raise typer.Exit(1)


def log_command(
    store: StoreArgument,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Keep printing while the run is alive.")
    ] = False,
) -> None:
    """Print what the runs of a store have logged."""
    from gridgen.jobs.log import read_log
    from gridgen.store.claim import live_drivers
    from gridgen.store.folder import open_folder

    printed: set[str] = set()
    while True:
        alive = follow and live_drivers(open_folder(store))  # first, so that its last lines are read below
        lines = read_log(store).splitlines(keepends=True)
        print("".join(line for line in lines if line not in printed), end="", flush=True)
        if not alive:
            return
        printed.update(lines)
        time.sleep(_FOLLOW_SECONDS)
