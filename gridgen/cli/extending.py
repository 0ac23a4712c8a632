"""``gridgen extend`` and ``gridgen redo``."""

from pathlib import Path
from typing import Annotated

import typer

from gridgen.cli.options import ProfileOption, QuietOption, StoreArgument, WorkersOption
from gridgen.cli.progress import progress_display
from gridgen.cli.summary import print_summary

ComputeOption = Annotated[bool, typer.Option(help="With --no-compute, leave the work to submit or resume.")]


def extend_command(
    store: StoreArgument,
    count: Annotated[int | None, typer.Option(help="The new total of the job's own samples.")] = None,
    points: Annotated[Path | None, typer.Option(help="A file of further points.")] = None,
    dataset: Annotated[str | None, typer.Option(help="The part of an HDF5 or .npz file to read.")] = None,
    compute: ComputeOption = True,
    workers: WorkersOption = None,
    profile: ProfileOption = None,
    quiet: QuietOption = False,
) -> None:
    """Add samples to a store. Its points keep their places and their values."""
    from gridgen.jobs.driver import extend

    with progress_display(quiet) as progress:
        report = extend(
            store,
            count=count,
            points=points,
            dataset=dataset,
            compute=compute,
            workers=workers,
            profile=profile,
            progress=progress,
        )
    print_summary(report)


def redo_command(
    store: StoreArgument,
    method: Annotated[str | None, typer.Option(help="spectral, bs, dopri5 or ck45.")] = None,
    precision: Annotated[str | None, typer.Option(help="auto, double or quad.")] = None,
    rtol: Annotated[float | None, typer.Option(help="Relative tolerance.")] = None,
    atol: Annotated[float | None, typer.Option(help="Absolute tolerance.")] = None,
    path: Annotated[str | None, typer.Option(help="The path strategy of bs, dopri5 and ck45.")] = None,
    compute: ComputeOption = True,
    workers: WorkersOption = None,
    profile: ProfileOption = None,
    quiet: QuietOption = False,
) -> None:
    """Compute a store's failed points again with other settings."""
    from gridgen.jobs.driver import redo

    with progress_display(quiet) as progress:
        report = redo(
            store,
            method=method,
            precision=precision,
            rtol=rtol,
            atol=atol,
            path=path,
            compute=compute,
            workers=workers,
            profile=profile,
            progress=progress,
        )
    print_summary(report)
