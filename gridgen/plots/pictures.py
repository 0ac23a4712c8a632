"""Which picture answers a request for values, a map or digits."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.interpolation.grid import Grid
from gridgen.interpolation.quality import assess
from gridgen.plots import data, drawing, maps
from gridgen.plots.choice import Coefficient, shown_coefficients
from gridgen.plots.interpolated import Mark, Profile, Reader
from gridgen.plots.sections import Request
from gridgen.plots.slices import draw_profile
from gridgen.plots.style import Figure, Wording


class Picture(NamedTuple):
    """The choices of the command line."""

    view: data.View
    names: Sequence[str] = ()
    order: int | None = None
    request: Request = Request()
    of_samples: bool = False
    """Whether to show the stored samples, and not the interpolation."""
    logarithmic_values: bool | None = None
    units: Mapping[str, str] = {}
    title: str | None = None

    def digits(self) -> Figure:
        grid = self.view.grid
        if self.of_samples or not is_adaptive(grid):
            if any(self.request):
                raise InputError("--at, --range and --scale need a slice or a map. Add --along or --map.")
            return drawing.draw_digits(self.view, data.count_digits(self.view), self.subject)
        reader = self._reader(all_names=not self.names)
        quality = assess(reader.grid)
        assert quality is not None
        return maps.draw_overview(reader, quality, self.request, self.wording)

    def values_along(self) -> Figure:
        profile = self.profile()
        return draw_profile(profile, self.wording, self.logarithmic_values, self.view.reference is not None)

    def profile(self) -> Profile:
        """Where a grid has too few samples to interpolate along the line, the samples are shown."""
        curves = self._curves()
        if self.of_samples:
            return data.samples_along(self.view, curves, self.request)
        try:
            profile = self._reader().profile(self.request)
            if (profile.field.marks != Mark.NO_VALUE).any():
                return profile
            raise InputError("The grid has no values on this line. Choose another with --at.")
        except InputError as error:
            if is_adaptive(self.view.grid) or self.request.ranges or self.request.logarithmic:
                raise
            try:
                profile = data.samples_along(self.view, curves, self.request)
            except InputError:
                raise error from None
            if profile.ruler.lower == profile.ruler.upper and len(profile.coordinate) > 1:
                raise
        logging.getLogger("gridgen").warning("The grid does not interpolate there, so its samples are shown.")
        return profile

    def map(self, kind: str) -> Figure:
        if self.of_samples:
            raise InputError("A map shows the interpolation. Leave out --samples and --reference.")
        if kind == "cells" and not is_adaptive(self.view.grid):
            raise InputError("--map cells: only an adaptive grid has cells. Use --map errors.")
        reader = self._reader(all_names=kind == "cells" and not self.names)
        plane = reader.plane(self.request)
        if kind == "cells":
            return maps.draw_cells(reader, plane, self.wording)
        if (plane.field.marks >= Mark.NO_VALUE).all():
            raise InputError("The grid has no values in this plane. Choose another with --at or --along.")
        if kind == "errors":
            return maps.draw_errors(reader, plane, self.wording)
        return maps.draw_values(reader, plane, self.wording, self.logarithmic_values)

    @property
    def subject(self) -> str:
        return self.view.grid.name if self.title is None else self.title

    @property
    def wording(self) -> Wording:
        return Wording(
            self.subject, self.units, self.view.variants[0] + 1 if self.view.grid.variants else None
        )

    def _curves(self) -> list[Coefficient]:
        return shown_coefficients(self.view.grid, self.names, self.order)

    def _reader(self, all_names: bool = False) -> Reader:
        """A selection interpolates faster, and its cells miss only where the chosen names do."""
        grid, curves = self.view.grid, self._curves()
        return Reader(grid if all_names else grid.select(list(dict(curves))), curves, self.view.variants[0])


def is_adaptive(grid: Grid) -> bool:
    return bool(grid.spec.kind == "adaptive")
