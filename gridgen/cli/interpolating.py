"""``gridgen interpolate``."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridgen.cli.options import ForceOption, JsonOption, check_output
from gridgen.cli.points import GivenWords, PointOption, PointsOption
from gridgen.errors import InputError

if TYPE_CHECKING:
    import numpy as np

    from gridgen.evaluation.result import Result
    from gridgen.interpolation.grid import Grid
    from gridgen.interpolation.holdout import Holdout

GridArgument = Annotated[
    str, typer.Argument(metavar="GRID", help="A store's path or URL, or an HDF5 export.")
]
OnlyOption = Annotated[
    list[str] | None, typer.Option("--only", metavar="NAME,...", help="Keep these masters or outputs.")
]
MaxOrderOption = Annotated[int | None, typer.Option("--max-order", help="The highest power of eps to keep.")]


def interpolate_command(
    grid: GridArgument,
    first: Annotated[
        str | None,
        typer.Argument(metavar="[POINTS]", help="A points file, or a coordinate such as s=5."),
    ] = None,
    more: GivenWords = None,
    point: PointOption = None,
    points: PointsOption = None,
    rtol: Annotated[
        float | None, typer.Option(help="Transport to the points that miss this tolerance.")
    ] = None,
    atol: Annotated[
        float | None,
        typer.Option(help="Its absolute part. By default the job's, which may follow each output's size."),
    ] = None,
    only: OnlyOption = None,
    max_order: MaxOrderOption = None,
    holdout: Annotated[
        bool, typer.Option("--holdout", help="Report the digits reached, at POINTS or at random points.")
    ] = False,
    count: Annotated[int, typer.Option(min=1, help="How many random points the hold-out takes.")] = 1000,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write CSV, a row for each point.")
    ] = None,
    force: ForceOption = False,
    as_json: JsonOption = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, a row for each coefficient.")] = False,
) -> None:
    """Interpolate a grid at some points, with errors. Exits with 1 if a point fails.

    Give the points by the grid's axes or by the system's variables. Those that the job fixed may be left out.
    """
    from gridgen.cli.given_points import Coordinates

    words = [] if first is None else [first, *(more or ())]
    if not (words or point or points or holdout):
        raise InputError("Give NAME=VALUE or a points file, or --holdout for a report on the grid's digits.")
    if as_json + as_csv + (output is not None) > 1:
        raise InputError("Choose one of --json, --csv and --output.")
    if holdout and (as_csv or (rtol, atol, output) != (None, None, None)):
        raise InputError(
            "--holdout reports on interpolation alone. Leave out --rtol, --atol, --csv and --output."
        )
    if output is not None:
        check_output(output, force)
    opened, batch = open_selection(grid, only, max_order), None
    if words or point or points:
        given = Coordinates.of_grid(opened).read(words, point or [], points)
        batch = dict(zip(given.names, given.points.high.T, strict=True))
    if holdout or batch is None:
        _print_holdout(opened.holdout(count if batch is None else batch), as_json)
        return
    result = opened.interpolate(batch, rtol, atol)
    style = "json" if as_json else "csv" if as_csv else "table"
    _write(opened, opened.to_variables(batch), result, output, style)
    for status, failed in result.failures().items():
        print(
            f"{status.name} at {failed:,} of {result.status.size:,} points. {status.remedy}", file=sys.stderr
        )
    raise typer.Exit(int(result.status.any()))


def open_selection(location: str, only: list[str] | None, max_order: int | None) -> "Grid":
    from gridgen.interpolation.grid import open_grid

    grid, names = open_grid(location), ",".join(only).replace(",", " ").split() if only else None
    return grid if names is None and max_order is None else grid.select(names, max_order)


def _write(grid: "Grid", points: "np.ndarray", result: "Result", output: Path | None, style: str) -> None:
    from gridgen.cli import values
    from gridgen.store.export import variant_labels
    from gridgen.store.export_text import save_csv

    if output is not None:
        save_csv(grid.store.manifest, [result.arrays() | {"points": points}], output)
    else:
        writers = {"json": values.write_json, "csv": values.write_csv, "table": values.write_table}
        writers[style](
            values.entries(grid.variables, points, result, None, variant_labels(grid.store.manifest))
        )


def _print_holdout(report: "Holdout", as_json: bool) -> None:
    if as_json:
        print(json.dumps(asdict(report), indent=1))
        return
    print(f"{report.points:,} points: " + ", ".join(f"{n:,} {name}" for name, n in report.statuses.items()))
    if report.coverage is None:
        print("None of them could be interpolated.")
        return
    print("digits reached by      " + "".join(f"{100 * share:>7g}%" for share in report.value_digits))
    for label, digits in (
        ("of the coefficients", report.value_digits),
        ("of the points, in all", report.point_digits),
    ):
        print(f"{label:<23}" + "".join(f"{x:8.1f}" for x in digits.values()))
    print(f"The error estimates cover {report.coverage:.2%} of the true errors.")
    if report.overestimate is not None:
        print(f"The median estimate is {report.overestimate:.3g} times the true error.")
