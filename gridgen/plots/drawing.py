"""The pictures of a store's samples: their digits, their errors against a quantity, and the path to one."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm

from gridgen.plots.data import BINS, Density, Digits, View
from gridgen.plots.style import COLOURS, Axes, Figure, Wording, draw_tolerance, eps, new_figure, plain, raised
from gridgen.system.model import System
from gridgen.system.naming import shortened

if TYPE_CHECKING:
    from gridgen.plots.itinerary import DrawnLeg, Itinerary

_MARKERS = "x+1234"


def draw_digits(view: View, digits: Digits, subject: str) -> Figure:
    figure, (reached, missed) = new_figure(7.2, 3.2, columns=2, sharex=True)
    powers = [power for power in digits.counts if power is not None]
    for power, counts in digits.counts.items():
        if power is None:
            look: dict[str, Any] = {"color": "black", "label": "all orders", "zorder": 1, "linewidth": 2.2}
        else:
            shade = colormaps["viridis"](0.9 - 0.75 * powers.index(power) / max(len(powers) - 1, 1))
            look = {"color": shade, "label": eps(power)}
        edges, below = np.arange(len(counts) + 1) / BINS, np.append(0, counts.cumsum()) / digits.points
        reached.step(edges, 100 * (1 - below), where="pre", **look)
        missed.step(edges, np.where(below > 0, below, 1e-30), where="pre", **look)
    occupied = np.flatnonzero(digits.counts[None][1:-1]) / BINS
    lowest, highest = (occupied[0], occupied[-1]) if len(occupied) else (0, len(counts) / BINS)
    target = -math.log10(view.rtol) if view.rtol else lowest
    for axes in (reached, missed):
        axes.set_xlabel("digits $d$ of agreement" if view.reference else "digits $d$")
        axes.xaxis.get_major_locator().set_params(integer=True)
        draw_tolerance(axes.axvline, target if view.rtol else None)
    reached.set(
        xlim=(math.floor(min(lowest, target) - 1), math.ceil(max(highest, target) + 1)), ylim=(0, 103)
    )
    reached.set_ylabel("points with at least $d$ digits [%]")
    missed.set(yscale="log", ylim=(0.3 / digits.points, 1.5), ylabel="fraction with fewer than $d$ digits")
    figure.legend(*reached.get_legend_handles_labels(), loc="outside right center")
    failed = f", {digits.failed:,} without values" if digits.failed else ""
    figure.suptitle(f"{plain(subject)}: {_count(view, digits.points)}{failed}", fontsize=11)
    return figure


def draw_density(view: View, density: Density, text: str, subject: str) -> Figure:
    figure, (axes,) = new_figure(5.4, 3.9)
    if len(density.counts):
        ranges = [(min(a) - 0.03 * np.ptp(a) - 0.01, max(a) + 0.03 * np.ptp(a) + 0.01) for a in density[:2]]
        rows = np.arange(math.floor(ranges[1][0]), math.ceil(ranges[1][1]) + 0.05, 0.1)
        step = math.ceil(200 * (ranges[0][1] - ranges[0][0]) / 90) / 200  # whole cells of the counts
        columns = np.arange(math.floor(200 * ranges[0][0]) / 200, ranges[0][1] + step, step)
        counts = np.histogram2d(*density[:2], (columns, rows), weights=density.counts)[0].T
        norm = LogNorm(1, max(counts.max(), 10))
        mesh = axes.pcolormesh(
            10**columns, 10**rows, np.ma.masked_equal(counts, 0), norm=norm, rasterized=True
        )
        figure.colorbar(mesh, label="points", pad=0.02)
    if len(density.failed):
        top = np.full(len(density.failed), 0.975)
        look = {"color": COLOURS[1], "label": "no value", "transform": axes.get_xaxis_transform()}
        axes.plot(10**density.failed, top, "x", markersize=4, **look)
    ylabel = "largest relative difference" if view.reference else "largest relative error"
    axes.set(xscale="log", yscale="log", xlabel=f"|{raised(text)}|", ylabel=ylabel)
    draw_tolerance(axes.axhline, view.rtol or None)
    if view.rtol:
        axes.set_ylim(top=max(axes.get_ylim()[1], 5 * view.rtol))
    figure.legend(loc="outside lower center", ncols=2)
    left_out = f", {density.left_out:,} off the axis" if density.left_out else ""
    axes.set_title(f"{plain(subject)}: {_count(view, density.counts.sum())}{left_out}")
    return figure


def draw_path(view: View, itinerary: Itinerary, subject: str) -> Figure:
    system, legs = view.grid.system, itinerary.legs
    figure, panels = new_figure(7.2, 3.5 * len(legs), rows=len(legs))
    for axes, leg in zip(panels, legs, strict=True):
        _draw_leg(axes, leg, system)
    outcome = f" ({itinerary.status.name})" if itinerary.status > 1 else ""
    figure.suptitle(f"{plain(subject)}: from boundary point {itinerary.start}{outcome}", fontsize=11)
    return figure


def _draw_leg(axes: Axes, leg: DrawnLeg, system: System) -> None:
    axes.axhline(0, color="0.8", linewidth=0.7, zorder=0)
    for begin, end in leg.segments:
        axes.plot([begin.real, end.real], [begin.imag, end.imag], color="black", solid_capstyle="round")
    axes.plot(0, 0, "o", color="black", markersize=5, label="start")
    axes.plot(1, 0, "s", color="black", markersize=5, label="end")
    distance = np.abs(leg.zeros - leg.zeros.real.clip(0, 1))
    reach = max(0.55, min(1.2 * distance.min(), 6.0) if len(distance) else 0)
    nearby = list(dict.fromkeys(leg.factors[j] for j in np.argsort(distance) if distance[j] < reach))
    named = nearby[: len(_MARKERS)]
    for factor, colour, marker in zip(named, COLOURS, _MARKERS, strict=False):
        own, text = leg.zeros[np.equal(leg.factors, factor)], shortened(system.factors[factor], 24)
        label = f"factor{factor + 1}" if text.endswith("...") else raised(text)
        to_end = np.minimum(np.abs(own), np.abs(own - 1)).min()
        label += f", {to_end:.1g} from an end" if to_end < 0.02 else ""
        axes.plot(own.real, own.imag, marker, color=colour, markersize=8, markeredgewidth=1.6, label=label)
    if len(nearby) > len(named):
        rest = leg.zeros[~np.isin(leg.factors, named)]
        axes.plot(rest.real, rest.imag, ".", color="0.55", markersize=4, label="other factors")
    axes.set(xlim=(-reach, 1 + reach), ylim=(-reach, reach), xlabel="Re $v$", ylabel="Im $v$")
    ends = (dict(zip(system.variables, point.tolist(), strict=True)) for point in (leg.begin, leg.end))
    axes.set_title(
        "\n".join(f"$v = {v}$: {Wording('').point(end)}" for v, end in enumerate(ends)),
        fontsize=8.5,
        loc="left",
    )
    axes.legend(loc="center left", title="ends and zeros", title_fontsize=9.5, bbox_to_anchor=(1.01, 0.5))


def _count(view: View, count: int) -> str:
    return f"{count:,} " + ("variants of points" if len(view.variants) > 1 else "points")
