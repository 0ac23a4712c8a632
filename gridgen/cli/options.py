"""Arguments and options that several commands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

from gridgen.errors import InputError

JobArgument = Annotated[Path, typer.Argument(metavar="JOB", help="A job file.")]
StoreArgument = Annotated[str, typer.Argument(metavar="STORE", help="A store's path or URL.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
QuietOption = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]
WorkersOption = Annotated[
    int | None,
    typer.Option(min=1, help="Worker processes. Default: the cluster's or job's, else one a core."),
]
ProfileOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Where to run, instead of the job's cluster: a profile, a file or 'local'."
    ),
]
NewStoreOption = Annotated[
    str | None, typer.Option(metavar="PATH", help="Where to write the grid, instead of the job's store.")
]
DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Print the cost and size, and write nothing.")]
TargetArgument = Annotated[
    str, typer.Argument(metavar="JOB|STORE", help="A job file, or a store to continue.")
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace the output file if it exists.")]
RankOption = Annotated[
    int | None, typer.Option(help="Add a one-loop family's tensor coefficients through this rank.")
]
ScaleOption = Annotated[
    str | None,
    typer.Option("--mu2", metavar="EXPRESSION", help="A one-loop family's renormalisation scale squared."),
]
ConventionOption = Annotated[
    str | None,
    typer.Option(help="A one-loop family's signs and normalisation: gridgen, collier or oneloop."),
]
OnlyOption = Annotated[
    list[str] | None,
    typer.Option(
        "--only", "--outputs", metavar="NAME", help="Compute just this master or output; may be repeated."
    ),
]
MaxOrderOption = Annotated[int | None, typer.Option(help="The highest power of eps to compute.")]
VariantOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=EXPRESSION,...", help="A variant of every point, or 'base'; may be repeated."),
]


def check_output(path: Path, force: bool) -> None:
    """Refuse an output file before the work, rather than after it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if path.exists() and not force:
        raise InputError(f"{path} exists. Name another file, or pass --force to replace it.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write in {path.parent}. Create that folder, or name another.")
