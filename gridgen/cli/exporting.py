"""``gridgen export`` and ``gridgen library``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridgen.cli.interpolating import GridArgument, MaxOrderOption, OnlyOption, open_selection
from gridgen.cli.lines import Lines, labelled, print_lines
from gridgen.cli.options import ForceOption, check_output
from gridgen.cli.quality import interpolation_lines, remedies
from gridgen.errors import InputError

if TYPE_CHECKING:
    from gridgen.cli.info.facts import Facts
    from gridgen.interpolation.grid import Grid

_SUFFIXES = {
    ".h5": "hdf5",
    ".hdf5": "hdf5",
    ".csv": "csv",
    ".m": "mathematica",
    ".wl": "mathematica",
    ".bin": "c",
}
_CHOICES = "hdf5 (.h5), csv (.csv), mathematica (.m, .wl), or c (.bin) for the C and Fortran library"


def export_command(
    grid: GridArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")],
    kind: Annotated[
        str | None, typer.Option("--format", help=f"By default from the suffix: {_CHOICES}.")
    ] = None,
    only: OnlyOption = None,
    max_order: MaxOrderOption = None,
    force: ForceOption = False,
) -> None:
    """Write a grid as one file: HDF5, CSV, Mathematica lists, or the table that C and Fortran read."""
    from gridgen.cli.info.grids import grid_facts
    from gridgen.jobs.assessment import measure
    from gridgen.point_status import Status

    kind = _SUFFIXES.get(file.suffix.lower()) if kind is None else kind.lower()
    if kind not in _SUFFIXES.values():
        raise InputError(f"{file}: choose a format by the suffix or with --format: {_CHOICES}.")
    check_output(file, force)
    opened = open_selection(grid, only, max_order)
    if str(file.resolve()) == opened.store.location:
        raise InputError(f"{file} is the grid itself. Name another file.")
    missing = int((opened.status == Status.NOT_COMPUTED).reshape(len(opened), -1).any(axis=1).sum())
    facts = grid_facts(opened)
    if kind == "c" and (facts.samples or {}).get("kind") == "grid":
        facts.interpolation = measure(opened.store)
    _write(opened, file, kind, facts.embedded())
    print(f"Wrote {len(opened):,} points to {file} ({file.stat().st_size / 1e6:,.2f} MB).")
    print_lines(_summary(facts))
    if missing or opened.store.manifest.growing:
        print(
            f"The grid is unfinished, and {missing:,} points have no values. Run 'gridgen resume'.",
            file=sys.stderr,
        )


def library_command() -> None:
    """Print the folder that holds the C library, its Fortran module, examples and CMake file."""
    from importlib.resources import files

    print(files("gridgen.interpolation") / "c")


def _summary(facts: "Facts") -> Lines:
    """What the user of the file must know. Its digits are those of what was selected."""
    if facts.interpolation is not None:
        yield from interpolation_lines(facts.interpolation)
    failures = [f"{n:,} {name}" for name, n in (facts.failures or {}).items() if name != "NOT_COMPUTED"]
    if failures:
        yield "failures", f"among the samples: {', '.join(failures)}"
    if facts.interpolation is not None and facts.complete:
        yield from labelled("remedy", remedies(facts.interpolation))


def _write(grid: "Grid", file: Path, kind: str | None, about: str) -> None:
    from gridgen.store.export_hdf5 import write_hdf5
    from gridgen.store.export_text import write_csv, write_mathematica

    if kind == "c":
        from gridgen.interpolation.binary import write_binary

        write_binary(grid, file, about)
    elif kind == "mathematica":
        write_mathematica(grid.store, file, about)
    else:
        (write_hdf5 if kind == "hdf5" else write_csv)(grid.store, file)
