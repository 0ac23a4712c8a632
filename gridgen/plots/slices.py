"""The picture of values along an axis."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridgen.plots import style
from gridgen.plots.interpolated import Mark, Profile
from gridgen.plots.style import COLOURS, Axes, Figure, Wording

_BANDS = {Mark.ROUGH: "#F7EFB2", Mark.MISSED: "#FBDFCB", Mark.NO_VALUE: "#D0D0D0"}
_WIDE_RANGE = 30
"""Values get a logarithmic scale if a fifth of them are this many times smaller than the largest."""


def draw_profile(
    profile: Profile, wording: Wording, is_logarithmic: bool | None = None, is_difference: bool = False
) -> Figure:
    """One coefficient has both its parts in one panel. Several have a panel for each part."""
    x, field, single = profile.coordinate, profile.field, len(profile.curves) == 1
    heights = (3, 1.1) if single else (3, 3, 1.6)
    figure, panels = style.new_figure(
        6.0, 4.5 if single else 6.2, rows=len(heights), sharex=True, height_ratios=heights
    )
    real, imaginary, below = panels[0], panels[-2], panels[-1]
    style.set_ruler(below, "x", profile.ruler, wording)
    look: dict[str, Any] = {"marker": ".", "markersize": 4, "markevery": profile.dots.tolist()}
    if profile.fixed is None:
        look = {"marker": ".", "markersize": 1.5, "linestyle": "", "rasterized": True}
    elif not profile.dots.any():
        look = {}
    for k, curve in enumerate(profile.curves):
        values, errors, colour = field.values[:, k], field.errors[:, k], COLOURS[k % len(COLOURS)]
        labels = ("real part", "imaginary part") if single else (style.coefficient_label(curve), None)
        real.plot(x, values.real, color=colour, label=labels[0], **look)
        imaginary.plot(x, values.imag, color=COLOURS[1] if single else colour, label=labels[1], **look)
        relative = np.where(errors > 0, field.relative_errors[:, k], np.nan)
        below.plot(x, relative, color="0.2" if single else colour, linewidth=1, **look)
    if (linear := linear_part(field.values, is_logarithmic)) is not None:
        for axes in panels[:-1]:
            axes.set_yscale("symlog", linthresh=linear, linscale=0.7)
            axes.yaxis.get_major_locator().set_params(numticks=9)
            axes.autoscale(axis="y")
    if (field.relative_errors > 0).any():
        shown = np.log10([*field.relative_errors[field.relative_errors > 0], *filter(None, [profile.rtol])])
        below.set(
            yscale="log", ylim=10.0 ** np.array([np.floor(shown.min()) - 0.2, np.ceil(shown.max()) + 0.2])
        )
        below.yaxis.get_major_locator().set_params(numticks=5)
        below.yaxis.set_minor_formatter("")
    style.draw_tolerance(below.axhline, profile.rtol)
    for axes in panels:
        _draw_marks(axes, profile, wording)
    for axes in panels[:-1]:
        if np.prod(axes.get_ylim()) < 0:
            axes.axhline(0, color="0.75", linewidth=0.6, zorder=0.5)
    if single:
        real.set_ylabel(style.coefficient_label(profile.curves[0]) + wording.unit(profile.curves[0][0]))
    else:
        real.set_ylabel("real part")
        imaginary.set_ylabel("imaginary part")
    below.set_ylabel("rel. difference" if is_difference else "rel. error")
    style.legend_below(figure, *panels)
    figure.suptitle(wording.title(profile.fixed), wrap=True)
    figure.align_ylabels()
    return figure


def linear_part(values: np.ndarray, is_logarithmic: bool | None) -> float | None:
    """Up to which size a logarithmic scale for both signs is linear, or None for a linear scale."""
    sizes = np.abs(values[np.abs(values) > 0])
    if not sizes.size or is_logarithmic is False:
        return None
    if not is_logarithmic and sizes.max() < _WIDE_RANGE * np.quantile(sizes, 0.2):
        return None
    return float(10.0 ** math.floor(math.log10(np.quantile(sizes, 0.02))))


def _draw_marks(axes: Axes, profile: Profile, wording: Wording) -> None:
    """Upright lines at neighbouring points merge into a band, and a single point still shows."""
    whole_height = {"transform": axes.get_xaxis_transform(), "zorder": 0}
    for mark, colour in _BANDS.items():
        if (x := profile.coordinate[profile.field.marks == mark]).size:
            axes.vlines(x, 0, 1, color=colour, linewidth=1.5, rasterized=True, **whole_height)
            axes.fill([], [], color=colour, label=style.MARK_LABELS[mark])
    label = style.surface_label(wording, profile.ruler, profile.surfaces)
    for position in profile.surfaces:
        axes.axvline(position, label=label, zorder=1, **style.SURFACE_LOOK)
