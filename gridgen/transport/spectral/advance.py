"""Carrying all functions over a panel, stage by stage."""

from __future__ import annotations

import numpy as np

from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import ZERO_X4, Value, abs2, at, cast, load_parts, store, store_parts
from gridgen.compiled.loops import span
from gridgen.transport.solution.snapshots import ERRORS, Ends, errors_at, put, put_errors, value_at, values_at
from gridgen.transport.spectral.collocation import Sweep, integrate, multiply
from gridgen.transport.spectral.eps0_part import (
    add_up_eps0,
    scale,
    scale_ends,
    sum_series,
)
from gridgen.transport.spectral.errors import add_up, put_pairs
from gridgen.transport.spectral.work import PanelSettings, SpectralWork
from gridgen.transport.tables.layout import Functions


@kernel
def advance(
    entry_kind: Value,
    kind: Value,
    functions: Functions,
    settings: PanelSettings,
    ends: Ends,
    work: SpectralWork,
) -> bool:
    """Carry the functions from one end of a panel to the other. False if the panel is too long.

    The matrix entries must have been assembled and, with an eps^0 part, the integrating factors found.
    """
    rules, sweep, eps0, (before, after) = work.rules, work.sweep, work.eps0, ends
    n, series, accuracy = settings.blocks, settings.series, settings.accuracy
    _keep_constants(kind, at(functions.stage, 0), n, ends, accuracy.local, sweep)
    for s in span(0, len(functions.has_eps0)):
        begin, end = rows = at(functions.stage, s), at(functions.stage, s + 1)
        multiply(entry_kind, kind, functions, s, False, n, sweep, sweep.integrands)
        factored = eps0.alone[s] and not series.damped
        factor, idle = eps0.factor[begin:end], sweep.idle[begin:end]
        if factored:
            scale(entry_kind, kind, factor, idle, n, eps0.inverses, 0, sweep.integrands)
        elif functions.has_eps0[s] and not sum_series(entry_kind, kind, functions, s, before, settings, work):
            return False
        integrate(kind, rules, rows, n, sweep.integrands, before, sweep)
        _add_changes(kind, rows, ends, sweep.changes)
        if factored:
            scale(entry_kind, kind, factor, idle, n, eps0.sweep.values, begin, sweep.values)
            scale_ends(rows, after, sweep, eps0)
        if settings.judged and not (
            add_up_eps0(functions, s, ends, accuracy, sweep, eps0)
            if functions.has_eps0[s]
            else add_up(rows, ends, before[ERRORS], accuracy, sweep)
        ):
            return False
    return True


@inlined
def _keep_constants(kind: Value, count: int, n: int, ends: Ends, local: bool, sweep: Sweep) -> None:
    """Copy the first ``count`` functions, which are constant, to the panel's end and to its nodes."""
    for i in range(0, count, 4):
        values, errors = values_at(ends.before, i), errors_at(ends.before, i)
        put(ends.after, i, values)
        put_errors(ends.after, i, ZERO_X4 if local else errors)
        put_pairs(sweep.columns, i, abs2(errors), abs2(values))
    for i in span(0, count):
        for b in span(0, n):
            store(sweep.values, i * n + b, cast(kind, value_at(ends.before, i)))


@inlined
def _add_changes(kind: Value, rows: tuple[int, int], ends: Ends, changes: np.ndarray) -> None:
    """Add the integrals over the panel to the values before it.

    The sum is in double-double whatever the kind, so that errors scale with the change alone.
    """
    begin, end = rows
    store_parts(changes, end, changes.shape[1], kind)  # Zeros pad the last vector.
    for i in range(begin, end, 4):
        put(ends.after, i, values_at(ends.before, i) + load_parts(kind, changes, i, changes.shape[1]))
