"""``gridgen status``, ``info``, ``verify`` and ``log``."""

import os
import time
from functools import partial
from typing import Annotated

import typer

from gridgen.cli.options import JsonOption, QuietOption, StoreArgument

_FOLLOW_SECONDS = 2.0

CheckedArgument = Annotated[
    str, typer.Argument(metavar="STORE|FILE", help="A store's path or URL, or a boundary grid file.")
]
SystemOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="The system or family that it was made for. Default: the job's."),
]


def status_command(store: StoreArgument, as_json: JsonOption = False) -> None:
    """Show a store's progress, digits and failures. Exits with 1 if it is damaged."""
    from gridgen.cli.summary import print_summary
    from gridgen.jobs.report import status

    report = status(store)
    print_summary(report, as_json)
    if report.state == "damaged":
        raise typer.Exit(1)


def info_command(
    path: Annotated[
        str,
        typer.Argument(
            metavar="STORE|FILE", help="A store, any export, a boundary grid, or a compiled library's tables."
        ),
    ],
    as_json: JsonOption = False,
) -> None:
    """Describe a store or a file: its ranges, columns, tolerance and provenance."""
    from gridgen.cli.info.facts import describe
    from gridgen.cli.info.reading import read_facts
    from gridgen.cli.lines import print_lines

    facts = read_facts(path)
    if as_json:
        print(facts.model_dump_json(indent=2))
    else:
        print_lines(describe(facts))


def verify_command(
    store: CheckedArgument,
    recompute: Annotated[
        bool,
        typer.Option(
            "--recompute",
            help="Also compute a sample of the boundary grid and of the results again, from the system's own "
            "boundary points. It is implied by --sample, --system and a file.",
        ),
    ] = False,
    sample: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Points to recompute of each. Default: 300.")
    ] = None,
    system: SystemOption = None,
    as_json: JsonOption = False,
    quiet: QuietOption = False,
) -> None:
    """Check every byte of a store. Exits with 1 if a part is missing, damaged or wrong."""
    from gridgen.cli.progress import progress_display
    from gridgen.cli.summary import print_recomputation, print_summary
    from gridgen.jobs.report import verify

    if is_file(store):
        from gridgen.jobs.repairs.recomputation import verify_file

        with progress_display(quiet or as_json) as progress:
            found = verify_file(store, recompute=sample or True, system=system, progress=progress)
        print_recomputation(found, store, as_json)
        raise typer.Exit(int(bool(found.faults)))
    with progress_display(quiet or as_json) as progress:
        checksums = partial(progress, "verifying chunks")
        report = verify(store, checksums, recompute=sample or recompute, system=system, stages=progress)
    print_summary(report, as_json)
    if report.state != "complete":
        raise typer.Exit(1)


def is_file(location: str) -> bool:
    return os.path.isfile(os.path.expanduser(location))


def log_command(
    store: StoreArgument,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Keep printing while the run is alive.")
    ] = False,
) -> None:
    """Print what the runs of a store have logged."""
    from gridgen.jobs.lifecycle.log import read_log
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
