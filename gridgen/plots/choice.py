"""What a picture of values shows unless told otherwise: the top integral, at the order that users want."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridgen.errors import InputError
from gridgen.inputs.toml import suggest
from gridgen.interpolation.grid import Grid
from gridgen.system.model import System
from gridgen.system.program.steps import cone

Coefficient = tuple[str, int]
"""The name of an output or a master, and a power of eps."""

_ONE_LOOP_NAME = re.compile(r"([IT])_([01]+)(_\d+)?")
_SAMPLES_READ = 48
_SIGNIFICANT = 10
"""A value that is not this many times its error may be zero."""


def all_coefficients(grid: Grid, names: Sequence[str], order: int | None) -> list[Coefficient]:
    """Those of the ``names`` at this order. Without names or without an order, all are taken."""
    spans = dict.fromkeys(grid.masters, (int(grid.orders[0]), int(grid.orders[-1]))) | grid.outputs
    for name in names:
        if name not in spans:
            raise InputError(f"--name: the store has no output or master {name!r}.{suggest(name, spans)}")
    pairs = [
        (name, k) for name in dict.fromkeys(names or spans) for k in range(spans[name][0], spans[name][1] + 1)
    ]
    if not (chosen := [pair for pair in pairs if order in (None, pair[1])]):
        powers = [power for _, power in pairs]
        raise InputError(f"--order: eps^{order} is not stored. Choose from {min(powers)} to {max(powers)}.")
    return chosen


def shown_coefficients(grid: Grid, names: Sequence[str], order: int | None) -> list[Coefficient]:
    """One order of each of the ``names``, or else of the top integral."""
    available = list(dict(all_coefficients(grid, names, order)))
    chosen = available if names else [top_integral(grid.system, available)]
    if order is not None:
        return [(name, order) for name in chosen]
    samples = grid[np.unique(np.linspace(0, len(grid) - 1, _SAMPLES_READ).astype(int))]
    lowest = {name: grid.outputs.get(name, grid.orders)[0] for name in chosen}
    return [(name, _useful_order(int(lowest[name]), *samples.output(name))) for name in chosen]


def top_integral(system: System, names: Sequence[str]) -> str:
    """The name that depends on the most masters, through the equation.

    The system's default outputs come before all others. Among equals an amplitude, which is an output
    that the user has named, comes before a scalar integral, that before a tensor coefficient, and that
    before a master. Bases are listed from the simplest master up, so the last of what remains is taken.
    """
    sources = defaultdict(set)
    for term in system.terms:
        sources[term.row].add(term.column)
    made_of = {name: {index} for index, name in enumerate(system.masters)}
    outputs = {output.name: output for output in system.outputs if output.name in names}
    for name, output in outputs.items():
        steps = (
            [] if output.step is None else [system.program[i] for i in cone(system.program, [output.step])]
        )
        made_of[name] = {term.master for term in output.terms} | {s[1] for s in steps if s[0] == "master"}

    def rank(name: str) -> tuple[int, ...]:
        reached = new = made_of[name]
        while new := set().union(*(sources[master] for master in new)) - reached:
            reached = reached | new
        integral = _ONE_LOOP_NAME.fullmatch(name)
        kind = 0 if name not in outputs else 3 if not integral else 2 if integral[1] == "I" else 1
        return name in system.default_outputs, len(reached), kind, integral[2].count("1") if integral else 0

    return max(reversed(names), key=rank)


def _useful_order(lowest: int, values: np.ndarray, errors: np.ndarray) -> int:
    """The finite part, or the first order after it that is not zero.

    A canonical master that begins with a constant at eps^0 has its poles scaled away. Its finite part is at
    an order that the system does not tell, so its last is shown.
    """
    values, errors = (array.reshape(-1, array.shape[-1]) for array in (values, errors))
    known = np.isfinite(values).all(axis=1)
    values, errors, highest = values[known], _SIGNIFICANT * errors[known], lowest + values.shape[1] - 1
    present = [lowest + int(k) for k in np.flatnonzero((np.abs(values) > errors).any(axis=0))]
    order = next((k for k in present if k >= 0), present[-1] if present else highest)
    is_constant = (np.abs(values - values[:1]) <= errors + errors[:1])[:, order - lowest].all()
    return present[-1] if present and is_constant and order == present[0] == 0 else order
