"""What all pictures share. No window is opened, and matplotlib's global state is left alone."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib import ticker

from gridgen.errors import InputError
from gridgen.plots.choice import Coefficient
from gridgen.plots.interpolated import ROUGH_SHARE, Mark
from gridgen.plots.sections import Ruler

Figure = Any
Axes = Any
FORMATS = (".pdf", ".png", ".svg", ".eps")
# The palette of M. Okabe and K. Ito, which survives colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARK_LABELS = {
    Mark.ROUGH: f"error above {ROUGH_SHARE:.0%}",
    Mark.MISSED: "missed the tolerance",
    Mark.NO_VALUE: "no value",
}
SURFACE_LOOK: dict[str, Any] = {"color": "black", "linestyle": (0, (4, 3)), "linewidth": 0.8}
_STYLE = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 11,
    "axes.titlesize": 11,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    "figure.titlesize": 12,
    "hatch.linewidth": 0.5,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}
_GREEK = "alpha|beta|gamma|delta|eta|theta|lambda|mu|nu|xi|rho|sigma|tau|phi|chi|psi|omega"
_MOST_SURFACES_NAMED = 3


class Wording(NamedTuple):
    """How a picture names things."""

    subject: str
    units: Mapping[str, str] = {}
    variant: int | None = None
    """Counted from 1, if the grid has several."""

    def title(self, fixed: Mapping[str, complex] | None) -> str:
        """``fixed`` is None for samples that are projected on an axis."""
        parts = [plain(self.subject), self.variant and f"variant {self.variant}"]
        parts += ["all samples projected"] if fixed is None else [self.point(fixed)]
        return ",  ".join(part for part in parts if part)

    def point(self, point: Mapping[str, complex]) -> str:
        return ",  ".join(
            f"{symbol(name)} = {number(x)} {raised(self.units.get(name, ''))}".strip()
            for name, x in point.items()
        )

    def axis(self, name: str) -> str:
        return symbol(name) + self.unit(name)

    def unit(self, name: str, power: int = 0) -> str:
        """The unit in brackets, for numbers that are divided by a ``power`` of ten."""
        parts = [text for text in (f"10^{power}" if power else "", self.units.get(name)) if text]
        return f" [{raised(' '.join(parts))}]" if parts else ""


def style() -> Any:
    """The context in which figures are made and saved."""
    return matplotlib.rc_context(_STYLE)  # type: ignore[arg-type]


def require_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: the ending gives the format. Use one of {', '.join(FORMATS)}.")


def save(figure: Figure, path: Path) -> None:
    """A figure that fails to render leaves the file as it was."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), bbox_inches="tight", pad_inches=0.05)
    path.write_bytes(buffer.getvalue())


def new_figure(
    width: float, height: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, list[Axes]]:
    figure = matplotlib.figure.Figure((width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def legend_entries(*panels: Axes) -> dict[str, Any]:
    """Each label that the panels use, with one thing that bears it."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in panels)
    return {label: handle for each in pairs for handle, label in each}


def legend_below(figure: Figure, *panels: Axes) -> None:
    entries = legend_entries(*panels)
    if entries:
        fits = sum(len(label) + 8 for label in entries) < 17 * figure.get_figwidth()
        columns = len(entries) if fits else min(3, (len(entries) + 1) // 2)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def set_ruler(axes: Axes, direction: str, ruler: Ruler, wording: Wording) -> None:
    """Give the axis "x" or "y" its scale, range and label."""
    near, far = sorted((abs(ruler.lower), abs(ruler.upper)))
    if ruler.is_logarithmic:
        scale = {"value": "log"} if ruler.lower > 0 else {"value": "symlog", "linthresh": near}
        getattr(axes, f"set_{direction}scale")(**scale)
        axis = getattr(axes, f"{direction}axis")
        axis.set_minor_formatter(ticker.NullFormatter())
        if far < 50 * near:  # the powers of ten alone would be too few ticks
            sizes = ticker.LogLocator(subs=(1, 2, 3, 5) if 1e-3 < near < far < 1e4 else (1, 3))
            ticks = np.array((sizes if far > 5 * near else ticker.MaxNLocator(5)).tick_values(near, far))
            axis.set_ticks(np.sign(ruler.lower) * ticks[(near <= ticks) & (ticks <= far)])
            axis.set_major_formatter(lambda x, _: number(x, 4))
    if ruler.lower < ruler.upper:
        axes.set(**{f"{direction}lim": (ruler.lower, ruler.upper)})
    axes.set(**{f"{direction}label": wording.axis(ruler.name)})


def surface_label(wording: Wording, ruler: Ruler, positions: Sequence[float]) -> str:
    """The legend's entry for surfaces, with their ``positions`` along a ruler if these are few."""
    noise = 0 if ruler.is_logarithmic else 1e-5 * (ruler.upper - ruler.lower)
    texts = list(dict.fromkeys(number(x if abs(x) > noise else 0, 4) for x in positions))
    if not 0 < len(texts) <= _MOST_SURFACES_NAMED:
        return "singular surface"
    unit = raised(wording.units.get(ruler.name, ""))
    return f"singular surface at {symbol(ruler.name)} = {', '.join(texts)} {unit}".strip()


def draw_tolerance(draw: Any, value: float | None) -> None:
    if value is not None:
        draw(value, color="0.4", linestyle=":", linewidth=1.1, label="tolerance")


def symbol(name: str) -> str:
    """A name as a physicist would write it, where that is clear."""
    if match := re.fullmatch(r"(sqrt|cos|sin|log)_(\w+)", name):
        inner = symbol(match[2])
        if re.fullmatch(r"\$[^$]+\$", inner):
            return rf"$\{match[1]}{{{inner[1:-1]}}}$" if match[1] == "sqrt" else rf"$\{match[1]}\,{inner[1:]}"
    if match := re.fullmatch(r"(\w+)_(re|im)", name):
        return f"{match[2].title()} {symbol(match[1])}"
    if match := re.fullmatch(rf"(?:({_GREEK})|([A-Za-z]))(?:_([A-Za-z\d]+)|(?<=[stux])(\d\d))?", name):
        letter, index = match[2] or f"\\{match[1]}", match[3] or match[4]
        return f"${letter}_{{{index}}}$" if index else f"${letter}$"
    return plain(name)


def coefficient_label(coefficient: Coefficient) -> str:
    return f"{symbol(coefficient[0])} at {eps(coefficient[1])}"


def number(value: complex, digits: int = 6) -> str:
    text = f"{value.real:.{digits}g}" + (f"{value.imag:+.{digits}g}i" if value.imag else "")
    text = re.sub(r"e([-+]\d+)", lambda match: rf"$\times 10^{{{int(match[1])}}}$", text)
    text = re.sub(r"(?<![\d.])1\$\\times ", "$", text)
    return re.sub(r"(?<!\{)-", "\N{MINUS SIGN}", text)


def raised(text: str) -> str:
    """An expression with its whole powers as superscripts."""
    text = re.sub(r"\^(-?\d+)", r"$^{\1}$", plain(text))
    return text.replace("*", " ").replace(" - ", " \N{MINUS SIGN} ")


def eps(power: int) -> str:
    return rf"$\epsilon^{{{power}}}$"


def plain(text: str) -> str:
    return text.replace("$", r"\$")
