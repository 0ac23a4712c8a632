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
ForceOption = Annotated[bool, typer.Option("--force", help="Replace the output file if it exists.")]


def check_output(path: Path, force: bool) -> None:
    """Refuse an output file before the work, rather than after it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if path.exists() and not force:
        raise InputError(f"{path} exists. Name another file, or pass --force to replace it.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write in {path.parent}. Create that folder, or name another.")
