"""``gridgen init``."""

from pathlib import Path
from typing import Annotated

import typer

from gridgen.jobs.starting import EXAMPLES, example_files, first_step, write_example


def init_command(
    folder: Annotated[Path, typer.Argument(help="Where to write the files.")] = Path(),
    example: Annotated[
        str,
        typer.Option(
            metavar="NAME", help=f"One of: {', '.join(EXAMPLES)}.", autocompletion=lambda: list(EXAMPLES)
        ),
    ] = "starter",
    listing: Annotated[bool, typer.Option("--list", help="Describe the examples, and write none.")] = False,
) -> None:
    """Write an example's files, to run and then edit. Nothing is overwritten."""
    if listing:
        for name, each in EXAMPLES.items():
            print(f"{name:<15}{each.about}")
        return
    write_example(example, folder)
    print(f"Wrote {', '.join(str(folder / file) for file in example_files(example))}.")
    print(f"Next: {first_step(example, folder)}")
