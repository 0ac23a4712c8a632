"""Pictures over two axes, and the overview of an adaptive grid."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib import colormaps, colors

from gridgen.interpolation.findings import Quality
from gridgen.interpolation.quality import probe
from gridgen.plots import style
from gridgen.plots.interpolated import Mark, Plane, Reader
from gridgen.plots.sections import Request, Section
from gridgen.plots.slices import linear_part
from gridgen.plots.style import COLOURS, Axes, Figure, Wording

_HATCHES = {Mark.ROUGH: "....", Mark.MISSED: "/////"}
_NO_VALUE = "#8C8C8C"
_MISSED_CELL: dict[str, Any] = {"marker": "x", "color": "#E4002B", "markersize": 5, "markeredgewidth": 1.2}
_EMPTY_CELL: dict[str, Any] = {"marker": "o", "color": "black", "markersize": 4, "markerfacecolor": "white"}
_MOST_DIGITS = 16
_MOST_REGIONS = 3
_CONTOURS = 14


def draw_values(reader: Reader, plane: Plane, wording: Wording, is_logarithmic: bool | None = None) -> Figure:
    """A row for each coefficient. The imaginary parts are left out if all are zero within their errors."""
    values, errors = plane.field.values, plane.field.errors
    parts = {"Re": values.real} | ({"Im": values.imag} if (np.abs(values.imag) > errors).any() else {})
    rows, columns = len(reader.curves), len(parts)
    figure, panels = style.new_figure(0.5 + 3.7 * columns, 0.7 + 2.9 * rows, rows, columns, sharey=True)
    for index, axes in enumerate(panels):
        k, (word, part) = index // columns, list(parts.items())[index % columns]
        # What is only rounding would fill a region where the part vanishes with specks of both colours.
        noise = np.minimum(errors[..., k], 1e-6 * np.abs(values[..., k]))
        shown = np.where(np.abs(part[..., k]) <= noise, 0, part[..., k])
        linear, reach = linear_part(values[..., k], is_logarithmic), np.nanmax(np.abs(shown), initial=0)
        is_plain = linear is not None or not reach or 1e-2 < reach < 1e4
        power, curve = 0 if is_plain else math.floor(math.log10(reach)), reader.curves[k]
        label = f"{word} {style.coefficient_label(curve)}{wording.unit(curve[0], power)}"
        _draw_part(axes, plane, wording, shown / 10.0**power, label, linear)
        if index % columns:
            axes.set_ylabel("")
    return _finished(figure, panels, wording.title(plane.fixed))


def draw_errors(reader: Reader, plane: Plane, wording: Wording) -> Figure:
    figure, panels = style.new_figure(4.9, 0.7 + 3.2 * len(reader.curves), len(reader.curves))
    for k, axes in enumerate(panels):
        relative = np.maximum(plane.field.relative_errors[..., k], 10.0**-_MOST_DIGITS)
        known = np.log10(relative[np.isfinite(relative)])
        lower, upper = np.quantile(known, [0.001, 0.999]) if known.size else (-_MOST_DIGITS, 0)
        upper = max(upper, math.log10(reader.rtol)) if reader.rtol else upper
        norm = colors.LogNorm(10.0 ** math.floor(lower - 0.01), 10.0 ** math.ceil(upper + 0.01))
        label = f"relative error of {style.coefficient_label(reader.curves[k])}"
        bar = _draw_plane(axes, plane, wording, relative, label, norm=norm, cmap="viridis_r")
        if reader.rtol:
            _mark_tolerance(axes, bar, reader.rtol)
    return _finished(figure, panels, wording.title(plane.fixed))


def draw_cells(reader: Reader, plane: Plane, wording: Wording) -> Figure:
    figure, (axes,) = style.new_figure(5.4, 4.3)
    _draw_cells(axes, reader, plane, wording)
    return _finished(figure, [axes], f"{wording.title(plane.fixed)}: {len(reader.space.samples):,} cells")


def draw_overview(reader: Reader, quality: Quality, request: Request, wording: Wording) -> Figure:
    """The digits of an adaptive grid's interpolation, its cells, and where those lie that missed."""
    remarks = _remarks(quality)
    figure, (left, right) = style.new_figure(9.0, 4.0 + 0.17 * len(remarks), columns=2, width_ratios=(1, 1.2))
    _draw_digits(left, reader)
    if len(reader.space.axes) > 1:
        plane = reader.plane(request)
        _draw_cells(right, reader, plane, wording)
        right.set_title(",  ".join(filter(None, [right.get_title(), wording.point(plane.fixed)])), wrap=True)
    else:
        _draw_row_of_cells(right, reader, request, wording)
    if entries := style.legend_entries(right):
        right.legend(entries.values(), entries, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    if remarks:
        figure.supxlabel(style.plain("\n".join(remarks)), x=0.01, ha="left", fontsize=9.5)
    figure.suptitle(textwrap.fill(style.plain(f"{wording.subject}: {quality.headline()}"), 120))
    return figure


def _remarks(quality: Quality) -> list[str]:
    """Lines that say where the grid falls short."""
    kinds = {"Missed": quality.missed, "Met only through atol": quality.short, "No values": quality.holes}
    lines = []
    for words, regions in kinds.items():
        lines += [f"{words}: {region}" for region in regions[:_MOST_REGIONS]]
        if len(regions) > _MOST_REGIONS:
            lines.append(f"{words}: {len(regions) - _MOST_REGIONS} more, which 'gridgen status --json' lists")
    return [part for line in lines for part in textwrap.wrap(line, 150, subsequent_indent="    ")]


def _draw_digits(axes: Axes, reader: Reader) -> None:
    """Points without values count as having no digits."""
    assert reader.adaptive is not None
    probes, random = probe(reader.grid), np.random.default_rng(0)
    fractions = random.random((len(reader.space.axes), len(probes.digits))).T
    values, errors, _ = reader.field(reader.adaptive.at_fractions(fractions))
    with np.errstate(all="ignore"):
        own = -np.log10(np.where(values == 0, 0, errors / np.abs(values)))
    curves = [("worst coefficient", "black", probes.digits)]
    curves += zip(map(style.coefficient_label, reader.curves), COLOURS, own.T, strict=False)
    for index, (label, colour, digits) in enumerate(curves):
        rising = np.sort(np.nan_to_num(digits).clip(0, _MOST_DIGITS))
        shares = np.arange(len(rising) + 1) / len(rising)
        look: dict[str, Any] = {"color": colour, "label": label, "linewidth": 1.3 if index else 2.6}
        axes.step([rising[0], *rising], np.maximum(shares, 1e-9), where="post", **look)
    style.draw_tolerance(axes.axvline, -math.log10(reader.rtol or 1))
    lower, upper = axes.get_xlim()
    axes.set(xlim=(math.floor(lower - 0.3), math.ceil(upper)), xlabel="digits $d$")
    axes.set(yscale="log", ylim=(0.5 / len(own), 1.5), ylabel="fraction with fewer than $d$ digits")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set_title("digits at random points")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)


def _draw_cells(axes: Axes, reader: Reader, plane: Plane, wording: Wording) -> None:
    assert plane.cells is not None and reader.rtol is not None
    cells, digits, goal = (
        plane.cells,
        reader.cell_table.digits.clip(0, _MOST_DIGITS),
        -math.log10(reader.rtol),
    )
    known = np.append(digits[np.isfinite(digits)], goal)
    norm = colors.Normalize(math.floor(known.min() - 0.01), math.ceil(known.max()))
    shown = np.where(cells >= 0, digits[cells], np.nan)
    label, cmap = "digits of each cell", colors.ListedColormap(colormaps["YlGnBu"](np.linspace(0, 0.7, 256)))
    _mark_tolerance(axes, _draw_plane(axes, plane, wording, shown, label, norm=norm, cmap=cmap), goal)
    x, y = _edges(plane)
    look = {"color": "0.15", "linewidth": 0.35, "capstyle": "projecting", "rasterized": True}
    row, column = np.nonzero(cells[:, 1:] != cells[:, :-1])
    axes.vlines(x[column + 1], y[row], y[row + 1], **look)
    row, column = np.nonzero(cells[1:] != cells[:-1])
    axes.hlines(y[row + 1], x[column], x[column + 1], **look)
    centres = reader.space.read([ruler.name for ruler in plane.rulers], reader.space.samples)
    _mark_cells(axes, reader, centres[:, 0], centres[:, 1], ", projected" if plane.fixed else "")


def _draw_row_of_cells(axes: Axes, reader: Reader, request: Request, wording: Wording) -> None:
    """The cells of a grid with one axis, each as a bar at the height of its digits."""
    (ruler,), table = Section(reader.space, request, 1).rulers, reader.cell_table
    ends, digits = (
        reader.space.read([ruler.name], table.ranges.reshape(-1, 1)),
        table.digits.clip(0, _MOST_DIGITS),
    )
    style.set_ruler(axes, "x", ruler, wording)
    for pair, height in zip(ends.reshape(-1, 2), digits, strict=True):
        axes.plot(pair, [height, height], "|-", color=COLOURS[0], label="cell")
    _mark_cells(
        axes, reader, reader.space.read([ruler.name], reader.space.samples)[:, 0], np.nan_to_num(digits)
    )
    style.draw_tolerance(axes.axhline, -math.log10(reader.rtol or 1))
    axes.set(title="digits of each cell", ylabel="digits")


def _mark_cells(axes: Axes, reader: Reader, x: np.ndarray, y: np.ndarray, remark: str = "") -> None:
    """Most cells that miss are far thinner than a pixel, so each gets a marker at its centre."""
    table = reader.cell_table
    seen = np.ones(len(x), bool)
    for values, (lower, upper) in [(x, axes.get_xlim()), (y, axes.get_ylim())][: len(reader.space.axes)]:
        seen &= np.abs(2 * values - lower - upper) <= 1.001 * (upper - lower)
    for label, which, look in (
        ("cell that missed", table.missed, _MISSED_CELL),
        ("cell without values", table.holes, _EMPTY_CELL),
    ):
        if (which := which & seen).any():
            axes.plot(x[which], y[which], linestyle="", label=label + remark, clip_on=False, zorder=5, **look)


def _draw_plane(
    axes: Axes, plane: Plane, wording: Wording, shown: np.ndarray, label: str, ticks: Any = None, **look: Any
) -> Any:
    """Colour the pixels, and draw the marks and surfaces over them. Returns the colour bar."""
    (x, y), marks = _edges(plane), plane.field.marks
    for direction, ruler in zip("xy", plane.rulers, strict=True):
        style.set_ruler(axes, direction, ruler, wording)
    axes.set_title(label)
    mesh = axes.pcolormesh(x, y, np.ma.masked_invalid(shown), rasterized=True, **look)
    if (missing := marks == Mark.NO_VALUE).any():
        grey = colors.ListedColormap([_NO_VALUE])
        axes.pcolormesh(x, y, np.ma.masked_equal(missing.astype(int), 0), cmap=grey, rasterized=True)
        axes.fill([], [], color=_NO_VALUE, label=style.MARK_LABELS[Mark.NO_VALUE])
    for mark, hatch in _HATCHES.items():
        if (marks == mark).any():
            where = 1.0 * (marks == mark)
            axes.contourf(
                *_centres(plane, marks), where, [0.5, 1.5], colors=[(1, 1, 1, 0.45)], hatches=[hatch]
            )
            axes.fill([], [], fill=False, hatch=hatch, linewidth=0.5, label=style.MARK_LABELS[mark])
    if (outside := marks == Mark.OUTSIDE).any() and not outside.all():
        axes.contour(*_centres(plane, marks), 1.0 * outside, [0.5], colors="0.2", linewidths=0.7)
    _draw_surfaces(axes, plane, wording)
    return axes.figure.colorbar(mesh, ax=axes, pad=0.03, ticks=ticks)


def _draw_surfaces(axes: Axes, plane: Plane, wording: Wording) -> None:
    lines: list[np.ndarray] = []
    for factor in plane.surfaces:
        contours = axes.contour(*_centres(plane, factor), np.ma.masked_invalid(factor), [0])
        lines += filter(len, contours.allsegs[0])
        contours.remove()
    ruler = plane.rulers[0]
    upright = all(np.ptp(line[:, 0]) < 1e-6 * (ruler.upper - ruler.lower) for line in lines)
    label = style.surface_label(wording, ruler, sorted(line[0, 0] for line in lines if upright))
    for line in lines:
        axes.plot(*line.T, label=label, **style.SURFACE_LOOK)


def _draw_part(
    axes: Axes, plane: Plane, wording: Wording, shown: np.ndarray, label: str, linear: float | None
) -> None:
    """Red is positive and blue is negative. The scale is logarithmic beyond ``linear``, if that is given."""
    known = shown[np.isfinite(shown)]
    lower, upper = (known.min(), known.max()) if known.size else (0, 0)
    reach = max(-lower, upper) or 1.0
    if is_constant := upper - lower <= 1e-9 * reach:
        lower, upper = -reach, reach
    norm, ticks = colors.Normalize(lower, upper), None
    if linear is not None and linear < reach:
        powers = np.arange(math.floor(math.log10(reach)), math.log10(linear) - 0.5, -1)
        sizes = 10.0 ** powers[:: 1 + len(powers) // 6]
        norm = colors.SymLogNorm(linear, 1, lower, upper)
        ticks = [x for x in (*-sizes, 0, *sizes) if lower <= x <= upper]
    zero = np.clip(norm(0.0), 0, 1)
    shades = 0.5 + 0.45 * (np.linspace(0, 1, 512) - zero) / max(zero, 1 - zero)
    cmap = colors.ListedColormap(colormaps["RdBu_r"](shades))
    _draw_plane(axes, plane, wording, shown, label, ticks, norm=norm, cmap=cmap)
    if not is_constant:
        levels = norm.inverse((np.arange(_CONTOURS) + 0.5) / _CONTOURS)
        look = {"colors": "0.25", "linewidths": 0.3, "linestyles": "solid", "zorder": 1.5}
        axes.contour(*_centres(plane, shown), np.ma.masked_invalid(shown), np.asarray(levels), **look)


def _mark_tolerance(axes: Axes, bar: Any, value: float) -> None:
    """An arrow on the colour bar of a panel."""
    look = {"marker": ">", "linestyle": "", "color": "white", "markeredgecolor": "black", "markersize": 7}
    bar.ax.plot([0.3], [value], clip_on=False, **look)
    axes.plot([], [], label="tolerance", **look)


def _edges(plane: Plane) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = plane.field.marks.shape
    return plane.rulers[0].edges(columns), plane.rulers[1].edges(rows)


def _centres(plane: Plane, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return plane.rulers[0].centres(pixels.shape[1]), plane.rulers[1].centres(pixels.shape[0])


def _finished(figure: Figure, panels: list[Axes], title: str) -> Figure:
    style.legend_below(figure, *panels)
    figure.suptitle(title, wrap=True)
    return figure
