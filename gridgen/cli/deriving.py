"""``gridgen derive``."""

from pathlib import Path
from typing import Annotated

import typer


def derive_command(
    family: Annotated[
        str, typer.Argument(metavar="FAMILY", help="A one-loop family file, or a name such as pion-mm.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Write it there as an ordinary system."),
    ] = None,
) -> None:
    """Derive a one-loop family's differential equation and boundary values, and list its masters."""
    from gridgen.oneloop.derivation import write_system
    from gridgen.oneloop.description import describe
    from gridgen.oneloop.family import read_family

    loaded = read_family(family)
    typer.echo(describe(loaded))
    if output is not None:
        typer.echo(f"Wrote {write_system(loaded, output)}")
