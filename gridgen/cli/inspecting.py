"""``gridgen status`` and ``gridgen verify``."""

from functools import partial

import typer

from gridgen.cli.options import JsonOption, QuietOption, StoreArgument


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
