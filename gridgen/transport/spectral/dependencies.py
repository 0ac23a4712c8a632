"""Integrating only what a few coefficients depend on: their *cone*.

The functions outside it begin as zeros and are not integrated, so they cost next to nothing.
What is reported for them has no meaning.
"""

from __future__ import annotations

import numpy as np

from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import at
from gridgen.compiled.loops import span
from gridgen.transport.solution.state import Cone
from gridgen.transport.spectral.collocation import Sweep
from gridgen.transport.tables.layout import Equation


@kernel
def narrow(equation: Equation, wanted: np.ndarray, cone: Cone, sweep: Sweep) -> None:
    """Confine the sweep to the cone of the coefficients in the mask ``wanted``."""
    functions, entries, sweep.narrowed[0] = equation.functions, equation.entries, True
    for e in span(0, len(sweep.needed)):
        sweep.needed[e] = False
    for i in span(0, len(cone.inside)):
        sweep.feeds[i] = cone.inside[i] = False
    _find_members(equation, wanted, cone, sweep)
    for i in span(0, len(cone.inside)):
        first, first_eps0 = at(functions.first_link, i), at(functions.first_eps0_link, i)
        sweep.last_link[i], sweep.idle[i] = first_eps0 if cone.inside[i] else first, not cone.inside[i]
        for j in span(first_eps0, at(functions.first_link, i + 1)):  # All integrating factors are found.
            sweep.needed[functions.entry[j]] = True
    for i in range(len(entries.first_term) - 2, -1, -1):
        if sweep.needed[entries.forms + i]:
            for t in span(at(entries.first_term, i), at(entries.first_term, i + 1)):
                sweep.needed[np.uint64(at(entries.source, t))] = True


@inlined
def _find_members(equation: Equation, wanted: np.ndarray, cone: Cone, sweep: Sweep) -> None:
    """Fill the empty cone by a breadth-first search, and mark the entries and columns of its links."""
    functions, derived, cells, size = (
        equation.functions,
        equation.derived,
        equation.flips.cells,
        len(cone.inside),
    )
    count, done = 0, 0
    for coefficient in span(0, len(wanted)):
        i = at(equation.place, coefficient)
        if wanted[coefficient] and i < size:
            count = _admit(cone, i, count)
        elif wanted[coefficient] and i < size + len(derived.coefficient):
            for t in span(at(derived.first_term, i - size), at(derived.first_term, i - size + 1)):
                count = _admit(cone, at(derived.column, t), count)
    while done < count:
        i, done = at(cone.members, done), done + 1
        for j in span(at(functions.first_link, i), at(functions.first_link, i + 1)):
            entry, column = np.uint64(at(functions.entry, j)), at(functions.column, j)
            sweep.needed[entry] = sweep.feeds[np.uint64(column)] = True
            count = _admit(cone, column, count)
        if done == count:  # The links are exhausted, but a root's flip mixes functions too.
            for j in span(0, len(cells)):
                row, column = at(cells, 3 * j + 1), at(cells, 3 * j + 2)
                if cone.inside[row]:
                    count = _admit(cone, column, count)


@inlined
def _admit(cone: Cone, i: int, count: int) -> int:
    """Add function i to the cone unless it is inside, and return the new number of members."""
    if cone.inside[np.uint64(i)]:
        return count
    cone.inside[i], cone.members[count] = True, i
    return count + 1


@kernel
def clear_outside(cone: Cone, snapshot: np.ndarray) -> None:
    """Set the functions outside the cone to zero, with their errors."""
    for i in span(0, len(cone.inside)):
        if not cone.inside[i]:
            for row in span(0, len(snapshot)):
                snapshot[row, i] = 0.0
