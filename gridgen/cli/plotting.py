"""``gridgen plot``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gridgen.cli.options import ForceOption, StoreArgument, check_output
from gridgen.cli.points import listed, named_values, numbers
from gridgen.errors import InputError

if TYPE_CHECKING:
    from gridgen.interpolation.grid import Grid
    from gridgen.plots.sections import Request

_VALUES = "values"
"""The name under which --scale knows the values that are drawn."""


def plot_command(
    store: StoreArgument,
    along: Annotated[
        str | None, typer.Option(metavar="X[,Y]", help="Values along an axis or a variable, or over two.")
    ] = None,
    map_of: Annotated[
        Literal["values", "errors", "cells"] | None,
        typer.Option("--map", case_sensitive=False, help="A map over two axes, by default the first two."),
    ] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE,...", help="Where the slice or map lies.")
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="EXPRESSION", help="Errors against a letter, factor, root or expression."),
    ] = None,
    path: Annotated[
        int | None, typer.Option(metavar="INDEX", help="The path to a point, counted from 0.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .pdf, .png, .svg or .eps file. [default: STORE-KIND.png]"),
    ] = None,
    name: Annotated[
        list[str] | None,
        typer.Option(
            "--name", "--only", help="This output or master; may be repeated. [default: the top one]"
        ),
    ] = None,
    order: Annotated[int | None, typer.Option(help="Only this power of eps.")] = None,
    variant: Annotated[int | None, typer.Option(help="Only this variant, counted from 1.")] = None,
    ranges: Annotated[
        list[str] | None, typer.Option("--range", metavar="NAME=A:B,...", help="Show this part of an axis.")
    ] = None,
    scale: Annotated[
        list[str] | None, typer.Option(metavar="NAME=log|linear,...", help="For an axis, or for 'values'.")
    ] = None,
    unit: Annotated[
        list[str] | None, typer.Option(metavar="NAME=TEXT,...", help="Units for the labels, as in s=GeV^2.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="A title in place of the system's name.")] = None,
    samples: Annotated[
        bool, typer.Option("--samples", help="Show the stored samples, and not the interpolation.")
    ] = False,
    reference: Annotated[
        str | None,
        typer.Option(metavar="STORE", help="Take the samples' difference from this store as error."),
    ] = None,
    names: Annotated[bool, typer.Option("--list", help="List the names that --against may use.")] = False,
    force: ForceOption = False,
) -> None:
    """Draw a grid's digits, a slice or a map of it, errors against a quantity, or a path."""
    from gridgen.interpolation.grid import open_grid
    from gridgen.plots import data, drawing, style
    from gridgen.plots.pictures import Picture
    from gridgen.plots.quantities import vocabulary

    if names:
        print("\n".join(f"{word:10} {meaning}" for word, meaning in vocabulary(open_grid(store).system)))
        return
    axes = (along or "").replace(",", " ").split()
    if along is not None and len(axes) not in (1, 2):
        raise InputError("--along: name one axis for a slice or two for a map, as in --along s,t.")
    map_of = map_of or ("values" if len(axes) == 2 else None)
    section = f"map-{map_of}" if map_of else "values" if axes else None
    kinds = [
        kind for kind, given in (("errors", against), (section, section), ("path", path)) if given is not None
    ]
    if len(kinds) > 1 or (kinds and not section and (at or ranges or scale)):
        raise InputError(
            "Give one of --along or --map, --against and --path at a time. "
            "The options --at, --range and --scale go with --along or --map."
        )
    output = output or Path(f"{Path(store).stem or 'grid'}-{kinds[0] if kinds else 'digits'}.png")
    style.require_format(output)
    check_output(output, force)
    grid, chosen = open_grid(store), listed(name) or ()
    view = data.View(grid, chosen, order, variant, None if reference is None else open_grid(reference))
    request, logarithmic_values = _request(grid, axes, at or [], ranges or [], scale or [])
    units = named_values(unit or (), "--unit", [*_coordinates(grid), *grid.masters, *grid.outputs])
    of_samples = samples or reference is not None
    picture = Picture(view, chosen, order, request, of_samples, logarithmic_values, units, title)
    with style.style():
        if against is not None:
            figure = drawing.draw_density(view, data.errors_against(view, against), against, picture.subject)
        elif path is not None:
            figure = drawing.draw_path(view, data.path_to(view, path), picture.subject)
        else:
            figure = picture.map(map_of) if map_of else picture.values_along() if axes else picture.digits()
        style.save(figure, output)
    print(f"Wrote {output}.")


def _coordinates(grid: "Grid") -> list[str]:
    return [*grid.axes, *(name + part for part in ("", "_re", "_im") for name in grid.variables)]


def _request(
    grid: "Grid", axes: list[str], at: list[str], ranges: list[str], scales: list[str]
) -> tuple["Request", bool | None]:
    """The section, and whether the values are to have a logarithmic scale."""
    from gridgen.plots.sections import Request

    known, constants = _coordinates(grid), grid.system.constants
    for axis in axes:
        if axis not in known:
            choices = ", ".join(dict.fromkeys([*grid.axes, *grid.variables]))
            raise InputError(f"--along: {axis!r} is not a variable or an axis. Choose from {choices}.")
    fixed = {
        name: complex(x) for name, x in numbers(named_values(at, "--at", known), constants, "--at").items()
    }
    spans = {}
    for name, text in named_values(ranges, "--range", known).items():
        ends = [complex(numbers({name: end}, constants, "--range")[name]) for end in text.split(":") if end]
        if len(ends) != 2 or ends[0] == ends[1] or any(end.imag for end in ends):
            raise InputError(f"--range: give {name} two different real ends, as in --range {name}=1:5.")
        spans[name] = min(end.real for end in ends), max(end.real for end in ends)
    kinds = {name: x.lower() for name, x in named_values(scales, "--scale", [*known, _VALUES]).items()}
    if wrong := [kind for kind in kinds.values() if kind not in ("log", "linear")]:
        raise InputError(f"--scale: {wrong[0]!r} is no scale. Choose log or linear.")
    logarithmic = {name: kind == "log" for name, kind in kinds.items()}
    of_values = logarithmic.pop(_VALUES, None)
    return Request(axes, fixed, spans, logarithmic), of_values
