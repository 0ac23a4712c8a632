"""``gridgen init``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from gridgen.jobs.starting import write_starter


def init_command(folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path()) -> None:
    """Write a starter job and its system, to run and then edit."""
    job = write_starter(folder)
    print(f"Wrote {job} and {folder / 'system.toml'}. Next: gridgen run {shlex.quote(str(job))}")
