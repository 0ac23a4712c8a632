"""The tables that take a point to its patch and its coordinates there. ``placing.py`` has their kernels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridgen.sampling.grids.chart import Chart, Inverse
from gridgen.sampling.grids.margin_domain import MarginDomain
from gridgen.sampling.grids.patches import Patch

FROM_AXES, FROM_VARIABLES, EDGES, FORWARD, SIZES = range(5)
"""The sections of the code. The first two are the *routes*, which fill the axes from a user's point."""
GIVEN, BACK, SIZE, IS_READ = range(4)
"""The columns of ``Atlas.inputs``: the registers that receive it, that hold it as computed back from the
axes, and that hold the size to which its rounding is relative; and whether the route reads it."""


class Atlas(NamedTuple):
    registers: np.ndarray  # [register, 2]; the first ones are the axes
    code: np.ndarray
    sections: np.ndarray  # offsets into the code
    inputs: np.ndarray  # [each axis and then each real and imaginary part of a variable, GIVEN .. IS_READ]
    generators: np.ndarray  # their registers, as far as surfaces need them
    patches: np.ndarray  # [patch, axis, (lower register, upper register, grading)]


class MarginAtlas(NamedTuple):
    """That of format 1."""

    registers: np.ndarray
    code: np.ndarray  # computes the edges
    patches: np.ndarray
    spans: np.ndarray  # [grading, (first, last)]


def make_atlas(chart: Chart, inverse: Inverse | None, patches: Sequence[Patch], generators: int) -> Atlas:
    """Without an inverse, points that are given by their variables are outside."""
    code, axes = chart.code, range(len(chart.axes))
    table, needed = _table(patches), chart.formulas.generators[:generators]
    axis_sizes = [
        code.add(code.modulus(patches[0].lower[a]), code.modulus(patches[-1].upper[a])) for a in axes
    ]
    sizes = [*axis_sizes, *(chart.sizes(axis_sizes) if inverse else [code.constant(-1)] * len(chart.parts))]
    from_axes = [step for axis in axes for step in code.copying(chart.given_axes[axis], axis)]
    edges = table[..., :2].ravel().tolist()
    sections = [
        from_axes,
        inverse.steps if inverse else from_axes,
        *map(code.steps, (edges, chart.parts + needed, sizes)),
    ]
    inputs = [*chart.given_axes, *chart.given_parts, *axes, *chart.parts, *sizes]
    program = code.link([step for section in sections for step in section], [*inputs, *needed, *edges])
    linked, used, ends = np.split(program.results, np.cumsum([len(inputs), len(needed)]))
    table[..., :2] = ends.reshape(len(patches), -1, 2)
    is_read = [True] * len(axes) + [bool(inverse and k in inverse.parts) for k in range(len(chart.parts))]
    described = np.array([*linked.reshape(3, -1), is_read], np.int64).T.copy()
    offsets = np.cumsum([0, *map(len, sections)], dtype=np.int64)
    return Atlas(program.registers, program.code, offsets, described, used.copy(), table)


def make_margin_atlas(domain: MarginDomain) -> MarginAtlas:
    table = _table(domain.patches)
    edges = table[..., :2].ravel().tolist()
    program = domain.code.link(domain.code.steps(edges), edges)
    table[..., :2] = program.results.reshape(len(table), -1, 2)
    return MarginAtlas(program.registers, program.code, table, np.array([domain.span(g) for g in range(4)]))


def _table(patches: Sequence[Patch]) -> np.ndarray:
    return np.array([patch[:3] for patch in patches], np.int64).transpose(0, 2, 1).copy()
