"""``gridgen run`` and ``gridgen resume``."""

from typing import Annotated

import typer

from gridgen.cli.options import JobArgument, QuietOption, StoreArgument

WorkersOption = Annotated[
    int | None, typer.Option(min=1, help="Worker processes. Default: the job's, else one a core.")
]


def run_command(
    job: JobArgument,
    store: Annotated[
        str | None, typer.Option(metavar="PATH", help="Where to write the grid, instead of the job's store.")
    ] = None,
    workers: WorkersOption = None,
    quiet: QuietOption = False,
) -> None:
    """Compute a job's grid into a new store."""
    from gridgen.cli.progress import progress_display
    from gridgen.cli.summary import print_summary
    from gridgen.jobs.driver import run

    with progress_display(quiet) as progress:
        report = run(job, store, workers=workers, progress=progress)
    print_summary(report)


def resume_command(store: StoreArgument, workers: WorkersOption = None, quiet: QuietOption = False) -> None:
    """Verify a store, and compute its missing and damaged chunks."""
    from gridgen.cli.progress import progress_display
    from gridgen.cli.summary import print_summary
    from gridgen.jobs.driver import resume

    with progress_display(quiet) as progress:
        report = resume(store, workers=workers, progress=progress)
    print_summary(report)
