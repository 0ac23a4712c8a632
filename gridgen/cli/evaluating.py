"""``gridgen eval``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gridgen.cli.options import (
    ConventionOption,
    JsonOption,
    MaxOrderOption,
    OnlyOption,
    RankOption,
    ScaleOption,
    VariantOption,
)
from gridgen.cli.points import GivenWords, PointOption, PointsOption, listed, parse_variant
from gridgen.errors import InputError

_RTOL, _ATOL = 1e-10, 1e-14
_DOUBLE_DIGITS = 16


def eval_command(
    system: Annotated[
        str, typer.Argument(metavar="SYSTEM", help="A system file, or a shipped family's name.")
    ],
    coordinates: GivenWords = None,
    point: PointOption = None,
    points: PointsOption = None,
    only: OnlyOption = None,
    max_order: MaxOrderOption = None,
    variant: VariantOption = None,
    graded: Annotated[
        bool, typer.Option(help="Integrate low weights in their independent functions.")
    ] = True,
    path: Annotated[str, typer.Option(help="The path strategy of bs, dopri5 and ck45.")] = "auto",
    method: Annotated[str, typer.Option(help="spectral, bs, dopri5 or ck45.")] = "spectral",
    precision: Annotated[str, typer.Option(help="auto, double or quad.")] = "auto",
    rtol: Annotated[float, typer.Option(help="Relative tolerance.")] = _RTOL,
    atol: Annotated[float, typer.Option(help="Absolute tolerance.")] = _ATOL,
    boundaries: Annotated[Path | None, typer.Option(help="A saved boundary grid.")] = None,
    digits: Annotated[
        int | None, typer.Option(help="Compute this many digits by series, in place of the fast methods.")
    ] = None,
    dimreg: Annotated[
        bool,
        typer.Option(
            "--dimreg", help="At a singular point, the value of dimensional regularisation, by series."
        ),
    ] = False,
    as_json: JsonOption = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV, a row for each coefficient.")] = False,
    rank: RankOption = None,
    mu2: ScaleOption = None,
    convention: ConventionOption = None,
) -> None:
    """Print the masters and outputs at some points, without a store. Exits with 1 if a point fails."""
    from gridgen.cli import values
    from gridgen.cli.given_points import Coordinates
    from gridgen.evaluation.evaluator import Evaluator
    from gridgen.evaluation.remedies import remedy
    from gridgen.inputs.toml import validate
    from gridgen.jobs.spec import RunOptions
    from gridgen.loading import load_system, with_options

    if as_json and as_csv:
        raise InputError("Choose one of --json and --csv.")
    settings: dict[str, object] = {"method": method, "precision": precision, "rtol": rtol, "atol": atol}
    names, given = listed(only), (coordinates or [], point or [], points)
    settings |= {"outputs": names, "max_order": max_order, "graded": graded, "path": path}
    variants = [parse_variant(text) for text in variant] if variant else None
    write = values.write_json if as_json else values.write_csv if as_csv else values.write_table
    if digits is not None or dimreg:
        from gridgen.cli.digits import print_digits
        from gridgen.precise import opened

        fast = variant or boundaries or (method, precision, path) != ("spectral", "auto", "auto")
        if fast or (rtol, atol) != (_RTOL, _ATOL):
            raise InputError(
                "--digits and --dimreg take only points, --only, --max-order and the options of a family. "
                "Leave out the rest."
            )
        digits = _DOUBLE_DIGITS if digits is None else digits
        print_digits(
            with_options(opened(system, digits, dimreg), rank=rank, mu2=mu2, convention=convention),
            lambda loaded: Coordinates(loaded.variables, loaded.constants).read(*given, True).exact(),
            digits,
            dimreg,
            (names, max_order),
            write,
        )
        return
    options = validate(RunOptions, settings, "gridgen eval")
    loaded = load_system(system, rank=rank, mu2=mu2, convention=convention)
    batch = Coordinates(loaded.variables, loaded.constants).read(*given, options.quad).points
    evaluate = Evaluator(loaded, boundaries=boundaries, variants=variants, **options.for_evaluator())
    result = evaluate(batch.high, batch.low)
    write(values.entries(loaded.variables, batch.high, result, names, variant))
    for status, count in result.failures().items():
        failed = batch.high[(result.status == status).reshape(len(result), -1).any(axis=1)]
        zeros = [name for name, column in zip(loaded.variables, failed.T, strict=True) if not column.any()]
        advice = remedy(status, result.settings, [] if variants else zeros)
        print(f"{count:,} of {result.status.size:,} points {status.name}: {advice}", file=sys.stderr)
    if result.status.any():
        raise typer.Exit(1)
