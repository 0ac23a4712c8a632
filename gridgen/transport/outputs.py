"""Named combinations of the masters, with their errors."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridgen.system.model import Output, System
from gridgen.transport.arrays import indices, offsets, quads
from gridgen.transport.ends import rounding
from gridgen.transport.engine import Goal
from gridgen.transport.forms import Forms, principal_root
from gridgen.transport.jit import entry, inlined
from gridgen.transport.lanes import (
    COMPLEX_QUAD,
    REAL_QUAD,
    Value,
    at,
    cast,
    fma,
    join,
    load,
    low,
    scalar,
    settle,
    store,
    widen,
)
from gridgen.transport.loops import span
from gridgen.transport.path import modulus
from gridgen.transport.polynomials import Line, Polynomials, coefficient, make_line, restrict, size, tabulate
from gridgen.transport.references import Pinned
from gridgen.transport.status import Status
from gridgen.transport.tables import FormLayout, parameter_values

_OK, _MISSED, _SINGULAR = range(Status.SINGULAR + 1)


class Combinations(NamedTuple):
    """Cell c, one order of one output, is the sum over its terms of scale * weight * master."""

    polynomials: Polynomials
    forms: Forms  # the weights are its rational forms, without differentials
    known: np.ndarray  # [cell]
    first_term: np.ndarray
    weight: np.ndarray
    slot: np.ndarray
    scale: np.ndarray


class Setup(NamedTuple):
    table: Combinations
    line: Line
    numbers: np.ndarray  # the slots of the forms, then the weights
    noise: np.ndarray  # their relative errors


class Values(NamedTuple):
    """[point, slot or cell]; ``low`` may be empty."""

    high: np.ndarray
    low: np.ndarray
    errors: np.ndarray


class Outputs:
    """Some outputs of a system, on the common axis of orders that ``Result`` describes."""

    def __init__(self, system: System, outputs: Sequence[Output]) -> None:
        self.orders = {output.name: output.orders for output in outputs}
        lowest, highest = min(o.orders[0] for o in outputs), max(o.orders[1] for o in outputs)
        self.shape = len(outputs), highest - lowest + 1
        terms = [term for output in outputs for term in output.terms]
        layout = FormLayout(system, [], sorted({root for term in terms for root in term.roots}), terms)
        weights, orders = iter(layout.weights), system.orders[1] - system.orders[0] + 1
        cells, known = [], []
        for output in outputs:
            weighted = [(term, next(weights)) for term in output.terms]
            for order in range(lowest, highest + 1):
                known.append(order <= output.orders[1])
                cells.append(
                    [
                        (weight, term.master * orders + order - power - system.orders[0], c)
                        for term, weight in weighted
                        for power, c in term.series
                        if known[-1] and order >= output.orders[0] and order - power >= system.orders[0]
                    ]
                )
        self._table = Combinations(
            polynomials=tabulate(layout.polynomials, 0),
            forms=layout.forms,
            known=np.array(known),
            first_term=offsets(cells),
            weight=indices(weight for cell in cells for weight, _, _ in cell),
            slot=indices(slot for cell in cells for _, slot, _ in cell),
            scale=quads(c for cell in cells for _, _, c in cell),
        )
        self._variables, self._parameters = len(system.variables), parameter_values(system)
        self._local = threading.local()

    @property
    def slots(self) -> list[int]:
        """The coefficients of masters that these outputs need."""
        return sorted(set(self._table.slot.tolist()))

    def combine(self, points: np.ndarray, masters: Values, status: np.ndarray, goal: Goal) -> Values:
        """The outputs at points [point, variable, 4]. Marks in ``status`` those that miss or are singular.

        In double, the low parts of the masters are used up: their errors then cover the rounding.
        """
        table = self._table
        if not hasattr(self._local, "setup"):
            line = make_line(table.polynomials, self._variables + len(self._parameters))
            line.origin[self._variables :] = self._parameters
            count = table.forms.factors + len(table.forms.first_power) + len(table.forms.rational)
            self._local.setup = Pinned(Setup(table, line, np.zeros((count, 4)), np.zeros(count)))
        shape = len(points), len(table.known)
        out = Values(
            np.empty(shape, complex), np.empty((shape[0] * goal.quad, shape[1]), complex), np.empty(shape)
        )
        _combine(
            self._local.setup,
            points,
            masters,
            status,
            float(goal.rtol),
            float(goal.atol),
            self.shape[1] * goal.eager,
            out,
        )
        return out


@entry
def _combine(
    setup: Setup,
    points: np.ndarray,
    masters: Values,
    status: np.ndarray,
    rtol: float,
    atol: float,
    eager: int,  # the orders of an output, if the goal is eager
    out: Values,
) -> None:
    table, line, numbers, noise = setup.table, setup.line, setup.numbers, setup.noise
    precise, missing = len(out.low) > 0, complex(np.nan, np.nan)
    for p in range(len(points)):
        for v in range(points.shape[1]):
            store(line.origin, v, load(COMPLEX_QUAD, points[p], v))
        restrict(table.polynomials, line)
        first = _weigh(table, line, numbers, noise)
        for c in range(len(table.known)):
            value, error = _sum(table, c, first, numbers, noise, masters, p)
            error += 0.0 if precise else rounding(value)
            exists = table.known[c] and error < np.inf and not np.isnan(masters.errors[p, 0])
            out.high[p, c], out.errors[p, c] = (
                scalar(value) if exists else missing,
                error if exists else np.nan,
            )
            if precise:
                out.low[p, c] = scalar(low(value)) if exists else missing
            if table.known[c] and status[p] <= _MISSED and not error <= atol + rtol * modulus(scalar(value)):
                status[p] = _MISSED if exists else _SINGULAR
        for output in span(0, len(table.known) // eager if eager and status[p] == _OK else 0):
            cells = slice(output * eager, (output + 1) * eager)
            if _is_coarse(out.high[p, cells], out.errors[p, cells], rtol, atol):
                status[p] = _MISSED
        for slot in span(0, masters.low.shape[1] * (len(masters.low) > len(out.low))):
            masters.errors[p, slot] += rounding(_master(masters, p, slot))


@inlined
def _is_coarse(values: np.ndarray, errors: np.ndarray, rtol: float, atol: float) -> bool:
    """Whether an output misses the tolerance with atol relative to its largest order."""
    largest, excess = 0.0, 0.0
    for k in span(0, len(values)):
        if errors[k] >= 0:  # not NaN
            largest, excess = (
                max(largest, size(values[k])),
                max(excess, errors[k] - rtol * modulus(values[k])),
            )
    return excess > atol * largest


@inlined
def _master(masters: Values, p: int, slot: int) -> Value:
    value, rest = masters.high[p, slot], masters.low[p, slot] if len(masters.low) else 0j
    return join(widen(value.real, rest.real), widen(value.imag, rest.imag))


@inlined
def _weigh(table: Combinations, line: Line, numbers: np.ndarray, noise: np.ndarray) -> int:
    """Fill in the slots, then the weights, each with its relative error. Returns where the weights begin."""
    forms, block, c = table.forms, table.polynomials.block, line.coefficients
    for f in range(forms.factors):
        store(numbers, f, coefficient(c, 4 * block[f]))
        noise[f] = 2.0**-103 * c[4, 4 * block[f]] / (size(scalar(coefficient(c, 4 * block[f]))) + 1e-300)
    for i in range(len(forms.first_power) - 1):
        value, error = cast(COMPLEX_QUAD, 1.0), 0.0
        for j in range(forms.first_power[i], forms.first_power[i + 1]):
            error += abs(forms.power[j]) * noise[forms.base[j]]
            if i >= forms.roots:
                factor = load(COMPLEX_QUAD, numbers, forms.base[j])
                factor = factor if forms.power[j] > 0 else 1.0 / factor
                for _ in range(abs(forms.power[j])):
                    value = value * factor
        store(numbers, forms.factors + i, principal_root(forms, block, c, i) if i < forms.roots else value)
        noise[forms.factors + i] = error
    first = forms.factors + len(forms.first_power) - 1
    for i in range(len(forms.rational)):
        index, slot = 4 * block[forms.rational[i, 0]], forms.rational[i, 1]
        store(numbers, first + i, coefficient(c, index) * load(COMPLEX_QUAD, numbers, slot))
        noise[first + i] = noise[slot] + 2.0**-103 * c[4, index] / (
            size(scalar(coefficient(c, index))) + 1e-300
        )
    return first


@inlined
def _sum(
    table: Combinations,
    cell: int,
    first: int,
    numbers: np.ndarray,
    noise: np.ndarray,
    masters: Values,
    p: int,
) -> tuple[Value, float]:
    value, error = COMPLEX_QUAD, 0.0
    for t in span(at(table.first_term, cell), at(table.first_term, cell + 1)):
        slot, i = np.uint64(at(table.slot, t)), np.uint64(first + at(table.weight, t))
        weight, master = load(COMPLEX_QUAD, numbers, i), _master(masters, p, slot)
        if table.scale[t, 0] != 1 or table.scale[t, 1] != 0:
            weight = weight * load(REAL_QUAD, table.scale, t)
        value = fma(weight, master, value)
        error += size(scalar(weight)) * (
            masters.errors[p, slot] + (2.0**-103 + noise[i]) * size(scalar(master))
        )
    return settle(value), error
