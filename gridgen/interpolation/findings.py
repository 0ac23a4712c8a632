"""What ``quality.py`` finds out about a grid's interpolation, in a form that can be stored and printed."""

from __future__ import annotations

import math

from pydantic import BaseModel

from gridgen.system.phrases import counted

Span = tuple[float, float]
"""The least and the greatest value."""


def part(share: float) -> str:
    """A share as a percentage, or as a power of ten if it is small."""
    return f"{float(f'{100 * share:.2g}'):g}%" if share >= 1e-3 else f"{max(share, 1e-16):.0e}"


class Region(BaseModel):
    """A box round some cells or holes. Not all that is in the box need be affected."""

    cells: int
    """It is 0 for a hole that is no whole cell."""
    share: float
    """Roughly the part of the domain that is affected."""
    digits: float | None
    """The fewest of any of its cells, or None where values are lacking."""
    ranges: dict[str, Span]
    """They are given for each axis."""
    where: str
    """The same in words. An axis whose range depends on others is placed within that range."""

    def __str__(self) -> str:
        facts = [counted(self.cells, "cell")] * bool(self.cells) + [f"{part(self.share)} of the domain"]
        facts += [] if self.digits is None else [f"down to {self.digits} digits"]
        return f"{self.where}: {', '.join(facts)}"


class Quality(BaseModel):
    """How well a grid interpolates. All digits are relative ones, from the interpolation's own errors."""

    points: int
    """How many samples the grid had when this was found."""
    digits: dict[str, float | None]
    """The digits of a random point's worst coefficient: worst, 99.9% and median over points with values.

    The worst is also that of any cell that missed, however small it is.
    """
    weakest: str | None
    """The coefficient that is most often the worst."""
    probes: int
    """How many random points were tried."""
    probes_without_values: int
    rtol: float | None = None
    """This field and all below are for adaptive grids."""
    atol: float | None = None
    """None where it follows the size of each output."""
    margin: float = 0.0
    """The share of the way between two edges that is left out next to a singular one, if there is one."""
    ranges: dict[str, Span] = {}
    """Those of the axes and the variables over the whole domain."""
    rounds: int = 0
    cells: int = 0
    cells_missed: int = 0
    """Cells that have values, but miss the tolerance."""
    cells_short: int = 0
    """Cells that meet the tolerance only through ``atol``, and fall over a digit short of ``rtol``."""
    cells_without_values: int = 0
    missed: list[Region] = []
    short: list[Region] = []
    holes: list[Region] = []
    """The cells and random points without values, and the strips that are left out along singular edges."""
    divergent: list[Region] = []
    """The last cells at edges where some coefficients have no limit. These are NaN there, and rightly so."""

    @property
    def asked(self) -> float | None:
        """The digits that ``rtol`` stands for."""
        return None if self.rtol is None else round(-math.log10(self.rtol), 1)

    def shortcomings(self) -> list[str]:
        """A phrase for each way in which an adaptive grid fails its promise."""
        cells = counted(self.cells, "cell")
        found = {
            f"{self.cells_missed:,} of {cells} missed the tolerance": self.cells_missed,
            f"{self.cells_short:,} of {cells} met the tolerance only through atol": self.cells_short,
            f"{self.cells_without_values:,} of {cells} gave no values": self.cells_without_values,
            "strips along singular edges have no values": self.margin,
            "some points have no values": self.holes and not (self.cells_without_values or self.margin),
        }
        return [phrase for phrase, applies in found.items() if applies]

    def headline(self) -> str:
        """The gist in one line."""
        digits = self.digits["99.9%"]
        reached = "no values yet" if digits is None else f"{digits:.1f} digits at 99.9% of points"
        if digits is not None and self.probes_without_values:
            reached += f" with values ({self.probes_without_values / self.probes:.2%} have none)"
        return "; ".join([reached, *self.shortcomings()])
