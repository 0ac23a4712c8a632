"""``gridgen import``: from the files of a paper or of another program to a system file."""

from __future__ import annotations

import re
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gridgen.errors import InputError
from gridgen.inputs.settings import split_settings
from gridgen.system.importers.request import EVERY_VARIABLE, Request, Selection

_SELECTION = re.compile(r"(?P<path>.+?)(?::(?P<name>[\w$]+(?:\[\d+\])?))?(?:@(?P<order>[-+]?\d{1,9}))?")


class Rows(StrEnum):
    MASTERS = "masters"
    ORDERS = "orders"


class ShortSeries(StrEnum):
    ZERO = "zero"
    UNKNOWN = "unknown"


def import_command(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="A folder, or the files with the equation; they may be compressed."),
    ] = None,
    point: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE,...", help="The boundary point, unless the files state it."),
    ] = None,
    boundary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE[:NAME][@ORDER]",
            help="Boundary values. Repeat for other orders or points; a list starts at eps^ORDER (0).",
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where system.toml and its tables go.")
    ] = Path(),
    constant: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE,...", help="Names that keep a fixed value.")
    ] = None,
    i0: Annotated[
        list[str] | None,
        typer.Option(
            "--i0", metavar="NAME=SIGN,...", help="+ or - for a variable or polynomial; or just + or -."
        ),
    ] = None,
    rotation: Annotated[
        str | None,
        typer.Option(
            metavar="FILE[:NAME]", help="A constant matrix T, if the values refer to the basis T.f."
        ),
    ] = None,
    matrix: Annotated[
        str | None, typer.Option(metavar="NAME", help="The equation, if the files hold several matrices.")
    ] = None,
    letters: Annotated[
        str | None, typer.Option(metavar="NAME", help="The letters or poles, if several lists fit.")
    ] = None,
    eps: Annotated[
        str | None, typer.Option(metavar="NAME", help="The regulator, if not eps, ep or epsilon.")
    ] = None,
    max_order: Annotated[
        int | None, typer.Option(help="The highest power of eps to keep. Default: all that have values.")
    ] = None,
    rows: Annotated[Rows | None, typer.Option(help="What the rows of a square list of values are.")] = None,
    zero: Annotated[
        list[int] | None, typer.Option(metavar="MASTER", help="Set this master's missing values to zero.")
    ] = None,
    derivative: Annotated[
        list[str] | None,
        typer.Option(metavar="VARIABLE=FILE[:NAME]", help="The derivative matrix of a variable; repeat it."),
    ] = None,
    dimension: Annotated[
        str | None, typer.Option(metavar="4-2*eps", help="What d or D stands for in the matrices.")
    ] = None,
    digits: Annotated[
        int | None, typer.Option(min=1, max=10_000, help="How many digits of the boundary values to trust.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The system's name. Default: that of the folder.")] = None,
    short_series: Annotated[
        ShortSeries | None,
        typer.Option(
            help="The orders after a series that stops before the others. "
            "Default: unknown after decimals, and zero, with a warning, after an exact series."
        ),
    ] = None,
    eps_factor: Annotated[
        bool | None,
        typer.Option(
            "--eps-factor/--no-eps-factor",
            help="Whether matrices that hold no eps mean df = eps A f. "
            "Default: yes, if the values have several orders.",
        ),
    ] = None,
    approach: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE,...",
            help="The values are a limit along point + t * approach, for t -> 0 from above.",
        ),
    ] = None,
    regular_at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE,...",
            help='A point where the masters are regular, which fixes values "?"; may be repeated.',
        ),
    ] = None,
) -> None:
    """Make a system file from Mathematica, DiffExp, SeaSyde or LINE files. Nothing is overwritten."""
    from gridgen.loading import read_system
    from gridgen.system.importers.ancillary import import_ancillary
    from gridgen.system.importers.starts import with_usable_starts

    variables, values = _points(point or [], [_selection(text) for text in boundary or ()])
    request = Request(
        files=tuple(files or ()),
        point=variables,
        boundary=values,
        name=name or output.resolve().name or "imported",
        constants=_named_values(constant or [], "--constant"),
        i0=_prescriptions(i0 or []),
        rotation=_selection(rotation) if rotation else None,
        matrix=matrix,
        letters=letters,
        eps=_name(eps, "--eps") if eps else None,
        max_order=max_order,
        rows=rows.value if rows else None,
        zero=tuple(zero or ()),
        derivatives=_derivatives(derivative or []),
        dimension=dimension,
        digits=digits,
        short_series=short_series.value if short_series else None,
        eps_factor=eps_factor,
        approach=_named_values(approach or [], "--approach"),
        regular_at=tuple(_named_values([text], "--regular-at") for text in regular_at or ()),
    )
    draft = import_ancillary(request)
    for note in draft.notes:
        typer.echo(note)
    shown = len(draft.notes)
    draft, system = with_usable_starts(draft, read_system)
    for note in draft.notes[shown:]:
        typer.echo(note)
    if scaled := [master for master in system.masters if master.startswith("eps^")]:
        ends = (f"{output.name} through eps^{output.orders[1]}" for output in system.outputs)
        typer.echo(
            f"Poles in eps and unknown orders are scaled away: results hold {', '.join(scaled)}. "
            f"Each original master is an output under its own name: {', '.join(ends)}."
        )
    typer.echo(f"Wrote {draft.write(output)}")


def _selection(text: str) -> Selection:
    parts = _SELECTION.fullmatch(text)
    if parts is None or Path(text).exists():
        return Selection(Path(text))
    return Selection(Path(parts["path"]), parts["name"], int(parts["order"]) if parts["order"] else None)


def _points(texts: list[str], files: list[Selection]) -> tuple[dict[str, str], tuple[Selection, ...]]:
    """The point of all files; or, if each --point names the same variables, one for each file in turn."""
    points = [_named_values([text], "--point") for text in texts]
    if (
        len(points) < 2
        or len(points) != len(files)
        or any(each.keys() != points[0].keys() for each in points)
    ):
        return _named_values(texts, "--point"), tuple(files)
    return points[0], tuple(
        file._replace(point=tuple(each.items())) for file, each in zip(files, points, strict=True)
    )


def _named_values(texts: list[str], option: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for key, value in (pair for text in texts for pair in split_settings(text, option)):
        if values.setdefault(_name(key, option), value) != value:
            raise InputError(f"{option}: {key} has two values; give one")
    return values


def _derivatives(texts: list[str]) -> dict[str, Selection]:
    pairs = [text.partition("=") for text in texts]
    files = {_name(variable, "--derivative"): _selection(file) for variable, _, file in pairs if file}
    if len(files) < len(texts):
        raise InputError("--derivative: give each variable once, as in --derivative s=As.m")
    return files


def _name(text: str, option: str) -> str:
    from gridgen.system.expressions.parser import parse_expression
    from gridgen.system.importers.document import plain_name

    name = plain_name(parse_expression(text, f"{option} {text}"))
    if name is None:
        raise InputError(f"{option}: {text!r} is not a name")
    return name


def _prescriptions(texts: list[str]) -> dict[str, str]:
    """A bare sign holds for every variable that has none of its own."""
    bare = {text for text in texts if text in ("+", "-")}
    own = [pair for text in texts if text not in bare for pair in split_settings(text, "--i0")]
    if len(bare) > 1 or len(set(own)) > len(dict(own)) or any(sign not in ("+", "-") for _, sign in own):
        raise InputError("--i0: give each variable or polynomial one sign, + or -, as in s=+,m2=-")
    return ({EVERY_VARIABLE: bare.pop()} if bare else {}) | dict(own)
