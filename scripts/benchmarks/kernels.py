"""The main kernels on their own. Nothing else in the benchmark depends on their insides."""

import time

import numpy as np

from gridgen.boundaries.prepared import tables_for
from gridgen.system.model import System
from gridgen.transport.collocation import assemble
from gridgen.transport.jit import entry
from gridgen.transport.lanes import DOUBLE, real
from gridgen.transport.quadrature import gauss_rules
from gridgen.transport.spectral import Stepper, make_stepper
from gridgen.transport.stages import Series, advance
from gridgen.transport.tables import Equation

BLOCKS = 2
"""Of 8 nodes: the usual rule in double."""


@entry
def _panels(
    count: int,
    is_real: bool,
    n: int,
    equation: Equation,
    slots: np.ndarray,
    stepper: Stepper,
    ends: np.ndarray,
) -> None:
    functions, rules, sweep, feedback = equation.functions, stepper.rules, stepper.sweep, stepper.feedback
    pair, series = (ends[0], ends[1]), Series(1e-34, n < 0)
    for _ in range(count):
        if is_real:
            assemble(real(DOUBLE), equation.entries, slots, stepper.nodes, n, sweep)
            advance(real(DOUBLE), real(DOUBLE), functions, rules, n, pair, series, sweep, feedback)
        else:
            assemble(DOUBLE, equation.entries, slots, stepper.nodes, n, sweep)
            advance(DOUBLE, DOUBLE, functions, rules, n, pair, series, sweep, feedback)


def operations(equation: Equation, parts: int) -> int:
    """Those of collocation.py on one panel of a canonical system, vectors only; a multiply-add is two."""
    functions, nodes = equation.functions, 8 * BLOCKS
    feeds = functions.feeds[functions.stage[0] :]
    assembling = 2 * nodes * parts * len(equation.entries.source)
    multiplying = 2 * nodes * parts**2 * len(functions.entry)
    to_the_end, to_the_nodes = 4 * nodes, nodes**2 + 3 * nodes // 2
    return assembling + multiplying + parts * (to_the_end * len(feeds) + to_the_nodes * int(feeds.sum()))


def time_panel(system: System, is_real: bool) -> tuple[int, float]:
    """The operations and CPU seconds of one panel, on random forms and values."""
    tables, random = tables_for(system), np.random.default_rng(0)
    equation = tables.equation
    stepper = make_stepper(tables.geometry, equation, gauss_rules(), 1e-16)
    stepper.nodes.forms[:] = random.uniform(-0.1, 0.1, stepper.nodes.forms.shape)
    ends = random.normal(size=(2, len(equation.slot), 4)) * [1, 0, not is_real, 0]
    work = operations(equation, 1 if is_real else 2)
    count, seconds = 1 + 10**9 // work, []
    for _ in range(6):  # the first loads the machine code
        began = time.process_time()
        _panels(count, is_real, BLOCKS, equation, tables.geometry.forms.slot, stepper, ends)
        seconds.append(time.process_time() - began)
    return work, min(seconds) / count
