"""``gridgen compile``."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gridgen.cli.options import (
    ConventionOption,
    MaxOrderOption,
    OnlyOption,
    QuietOption,
    RankOption,
    ScaleOption,
    VariantOption,
)
from gridgen.cli.points import listed, named_values, parse_variant
from gridgen.errors import InputError


def compile_command(
    systems: Annotated[
        list[str],
        typer.Argument(metavar="SYSTEM...", help="System files, shipped families' names, jobs or stores."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write.")],
    cpu: Annotated[
        str, typer.Option(help="The oldest CPU that is to run it, as for -march: x86-64-v3, znver2, ...")
    ] = "native",
    only: OnlyOption = None,
    max_order: MaxOrderOption = None,
    variant: VariantOption = None,
    graded: Annotated[
        bool | None, typer.Option(help="Integrate low weights in their independent functions.")
    ] = None,
    method: Annotated[str | None, typer.Option(help="Only spectral can be compiled.")] = None,
    precision: Annotated[str | None, typer.Option(help="auto, double or quad.")] = None,
    rtol: Annotated[float | None, typer.Option(help="Relative tolerance.")] = None,
    atol: Annotated[float | None, typer.Option(help="Absolute tolerance.")] = None,
    boundaries: Annotated[Path | None, typer.Option(help="A saved boundary grid.")] = None,
    size: Annotated[int | None, typer.Option(min=0, help="Points to add to a job's boundary grid.")] = None,
    masses_squared: Annotated[
        str | None,
        typer.Option(metavar="M1,M2,...", help="For momenta: of each particle, two incoming first."),
    ] = None,
    fixed: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="For momenta: a variable that they do not give."),
    ] = None,
    invariant: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=EXPRESSION", help="For momenta: a variable, as in 't=(p2-p3)^2'."),
    ] = None,
    rank: RankOption = None,
    mu2: ScaleOption = None,
    convention: ConventionOption = None,
    quiet: QuietOption = False,
) -> None:
    """Write a library that evaluates systems in C, C++ and Fortran programs, without Python.

    A job also gives its settings, a boundary grid for its samples and the masses of its momenta. Options
    hold for all the systems, and override a job's.
    """
    from gridgen.cli.progress import progress_display
    from gridgen.native.cpu import choose_cpu
    from gridgen.native.library import write_library
    from gridgen.native.sources import Choices, Source, name_sources
    from gridgen.native.toolchain import Toolchain

    if boundaries is not None and len(systems) > 1:
        raise InputError("--boundaries fits one system. Compile each by itself, into the same folder.")
    toolchain = Toolchain()
    target = choose_cpu(cpu, toolchain)
    names = listed(only)
    run = _given(method=method, precision=precision, rtol=rtol, atol=atol, graded=graded)
    run |= _given(outputs=names, max_order=max_order, rank=rank, mu2=mu2, convention=convention)
    momenta = _given(
        masses_squared=None if masses_squared is None else masses_squared.split(","),
        fixed=named_values(fixed or (), "--fixed") or None,
        invariants=named_values(invariant or (), "--invariant") or None,
    )
    variants = [parse_variant(text) for text in variant] if variant else None
    choices = Choices(run, variants, boundaries, size, momenta)
    sources = name_sources([Source(system, choices) for system in systems])
    _make_folder(output)
    with progress_display(quiet) as progress:
        tables = {name: source.tables(progress) for name, source in sources.items()}
    write_library(output, tables, target, toolchain)

    print(f"Wrote libgridgen_eval for the CPU {target.name} to {output}, with:")
    for name, each in tables.items():
        evaluator, kinematics = each.evaluator, each.kinematics
        takes = f" or {kinematics.particles} momenta" if kinematics else ""
        print(
            f"  {name}.tables: from {', '.join(evaluator.variables)}{takes} "
            f"to {len(each.columns):,} columns, with {len(evaluator.boundaries):,} boundary points"
        )
    if target.lacks_fma:
        print(
            f"{target.name} has no fused multiply-add, so the library is many times slower. "
            "Pass --cpu x86-64-v3 if all your machines have AVX2.",
            file=sys.stderr,
        )


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder ({error.strerror}). Name another.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot write in this folder. Name another.")
