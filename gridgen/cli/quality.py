"""The quality of a grid's interpolation as text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from gridgen.cli.lines import Lines
from gridgen.system.phrases import counted

if TYPE_CHECKING:
    from gridgen.interpolation.findings import Quality, Region


def interpolation_lines(quality: Quality) -> Lines:
    """The digits of a grid's interpolation and, if it is adaptive, where it falls short."""
    if quality.digits["worst"] is None:
        yield "digits", f"of the interpolation: none of {quality.probes:,} random points has values"
    else:
        asked = "" if quality.asked is None else f"; rtol asks for {quality.asked:g}"
        yield "digits", f"of the interpolation: {quantiles(quality.digits)}{asked}"
        yield (
            "",
            f"by its cautious errors at {quality.probes:,} random points; {quality.weakest} has the fewest",
        )
        if quality.probes_without_values:
            yield "", f"no values at {quality.probes_without_values:,} of these points"
    if quality.rtol is None:
        return
    verdict = "" if quality.shortcomings() else "; none missed the tolerance, and there are no holes"
    yield "cells", f"{quality.cells:,} after {counted(quality.rounds, 'round')}{verdict}"
    missed, short = (counted(count, "cell") for count in (quality.cells_missed, quality.cells_short))
    yield from _regions("missed", f"{missed} missed the tolerance (status TOLERANCE_MISSED)", quality.missed)
    if quality.short:
        cause = f"{short} met the tolerance only through atol = {quality.atol:g}, and fell short of rtol"
        yield from _regions("short", cause, quality.short)
    yield from _regions("holes", "these give NaN:", quality.holes)
    heading = "coefficients without a limit at these edges give NaN there (status SINGULAR):"
    yield from _regions("singular", heading, quality.divergent)


def _regions(label: str, heading: str, regions: list[Region]) -> Lines:
    if regions:
        yield label, heading
    for region in regions:
        yield "", f"- {region}"


def remedies(quality: Quality) -> Iterator[str]:
    """What to do about each of an adaptive grid's shortcomings."""
    if quality.short or quality.margin:
        keys = [key for key, blamed in (("atol", quality.short), ("margin", quality.margin)) if blamed]
        yield f"Run the job into a new store, with no {' and no '.join(keys)} under [samples]."
    if quality.cells_missed or quality.cells_without_values:
        yield "For better cells, raise max_points, lower run.rtol and run.atol, or name a threshold in edges."
    if quality.cells_missed or quality.holes:
        yield "'gridgen interpolate --rtol' computes such points directly."


def quantiles(digits: Mapping[str, float | None]) -> str:
    return f"median {digits['median']}, 99.9% of points {digits['99.9%']}, worst {digits['worst']}"
