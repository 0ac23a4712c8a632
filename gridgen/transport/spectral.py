"""The spectral integrator: follow a planned leg, panel by panel."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridgen.transport.collocation import Sweep, advance, assemble, make_sweep
from gridgen.transport.estimate import Accuracy, Budget, make_budget, propagate, weigh_diagonal
from gridgen.transport.flips import Flips, flip_roots
from gridgen.transport.forms import Nodes, Panel, evaluate_forms, forms_are_real, make_nodes
from gridgen.transport.jit import inlined, kernel
from gridgen.transport.lanes import COMPLEX_QUAD, Value, is_quad, load, real, scalar, store
from gridgen.transport.legs import Leg
from gridgen.transport.path import COMPARE, RETRY, SAVE, free_axis, modulus, next_panel
from gridgen.transport.quadrature import CENTRED, LINEAR_IN, SQUARE_IN, Rules
from gridgen.transport.status import Status
from gridgen.transport.tables import Equation, Geometry

_OK, _SINGULAR, _AMBIGUOUS, _NO_PATH = map(
    int, (Status.OK, Status.SINGULAR, Status.AMBIGUOUS_BRANCH, Status.NO_PATH)
)
_MOST_PANELS = 4000  # for one point, over all its attempts

CURRENT, _TRIAL, _SAVED, _OTHER = range(4)


class State(NamedTuple):
    """Four copies, of which ``CURRENT`` is the functions at the present point of the path."""

    values: np.ndarray  # [copy, function, 4]
    errors: np.ndarray  # [copy, function]
    phases: np.ndarray  # [copy, root]: the direction of each continued root
    effort: np.ndarray  # the panels tried for this point, and their blocks


class Stepper(NamedTuple):
    """The integrator's settings and scratch space."""

    axes: np.ndarray  # see next_panel
    tolerance: float
    rules: Rules
    nodes: Nodes
    sweep: Sweep
    budget: Budget


def make_state(geometry: Geometry, equation: Equation) -> State:
    count = len(equation.slot)
    phases = np.zeros((4, geometry.forms.roots), complex)
    return State(np.zeros((4, count, 4)), np.zeros((4, count)), phases, np.zeros(2, np.int64))


def make_stepper(geometry: Geometry, equation: Equation, rules: Rules, truncation: float) -> Stepper:
    """A stepper that aims at this relative truncation error on each panel."""
    usual = min(4, max(2, round(-math.log10(truncation) / 8.25)))
    rhos = [truncation ** (-1 / (16 * blocks)) for blocks in range(1, min(4, usual + 1) + 1)]
    nodes = make_nodes(geometry.forms, 4 * int(np.diff(geometry.polynomials.block).max(initial=1)))
    return Stepper(
        np.array([usual, *((rho + 1 / rho) / 2 for rho in rhos)]),
        1e3 * truncation,
        rules,
        nodes,
        make_sweep(equation.entries, equation.functions),
        make_budget(equation.functions),
    )


@kernel
def follow_leg(
    kind: Value,
    geometry: Geometry,
    equation: Equation,
    leg: Leg,
    plan: tuple[int, int],
    stepper: Stepper,
    state: State,
) -> int:
    """Carry the current state along the planned path. Returns a status."""
    path, zeros = leg.path, leg.zeros.position[: plan[1]]
    for s in range(plan[0]):
        if path.action[s] == SAVE:
            _copy(state, CURRENT, _SAVED)
        elif path.action[s] == RETRY:
            _copy(state, CURRENT, _OTHER)
            _copy(state, _SAVED, CURRENT)
        elif path.action[s] == COMPARE and not _sides_agree(equation, state):
            return _AMBIGUOUS
        v, most, node_map = path.begin[s], np.inf, path.node_map[s] + 0
        while v != path.end[s]:
            end, blocks, rho = path.end[s], len(stepper.axes) - 1, 1.0
            if node_map == CENTRED:
                end, blocks = next_panel(zeros, v, end, stepper.axes, most)
                axis = free_axis(zeros, v, end)
                rho = axis + math.sqrt(axis * axis - 1)
            state.effort[0] += 1
            state.effort[1] += blocks
            if end == v or state.effort[0] > _MOST_PANELS:
                return _NO_PATH
            if _panel(kind, geometry, equation, leg, Panel(v, end, node_map, blocks), rho, stepper, state):
                _copy(state, _TRIAL, CURRENT)
                v, most = end, 2 * most
            elif node_map == CENTRED:
                most = 0.6 * modulus(end - v)
            else:
                return _SINGULAR if node_map in (LINEAR_IN, SQUARE_IN) else _NO_PATH
    return _OK


@inlined
def _panel(
    kind: Value,
    geometry: Geometry,
    equation: Equation,
    leg: Leg,
    panel: Panel,
    rho: float,
    stepper: Stepper,
    state: State,
) -> bool:
    """Try one panel from the current state into the trial one. ``rho`` is 1 if it ends on a zero."""
    n, forms, nodes, sweep, rules = panel.blocks, geometry.forms, stepper.nodes, stepper.sweep, stepper.rules
    entries, functions, before, after = (
        equation.entries,
        equation.functions,
        state.values[CURRENT],
        state.values[_TRIAL],
    )
    for r in range(forms.roots):
        state.phases[_TRIAL, r] = state.phases[CURRENT, r]
    condition = evaluate_forms(
        kind, forms, geometry.polynomials.block, leg.line, rules, panel, state.phases[_TRIAL], nodes
    )
    if condition < 0:
        return False
    if forms_are_real(kind, forms.slot, n, nodes.forms):
        assemble(real(kind), entries, forms.slot, nodes, n, sweep)
        weigh_diagonal(real(kind), functions.entry, rules.weights, n, sweep.entries, stepper.budget)
        if _is_real(before):
            converged = advance(real(kind), real(kind), functions, rules, n, before, after, sweep)
        else:
            converged = advance(real(kind), kind, functions, rules, n, before, after, sweep)
    else:
        assemble(kind, entries, forms.slot, nodes, n, sweep)
        weigh_diagonal(kind, functions.entry, rules.weights, n, sweep.entries, stepper.budget)
        converged = advance(kind, kind, functions, rules, n, before, after, sweep)
    if not converged:
        return False
    unit = (2.0**-105 if is_quad(kind) else 2.0**-53) + 2.0**-108 * condition
    accuracy = Accuracy(unit, (1 / rho) ** (8 * n + 2), 0.05 / min(rho, 10.0) ** 4, stepper.tolerance)
    errors = state.errors
    return propagate(
        functions, sweep, accuracy, (before, after), errors[CURRENT], errors[_TRIAL], stepper.budget
    )


@inlined
def _is_real(values: np.ndarray) -> bool:
    imaginary = False
    for i in range(len(values)):
        imaginary |= values[i, 2] != 0
    return not imaginary


@kernel
def _copy(state: State, source: int, target: int) -> None:
    values, errors = state.values[source], state.errors[source]
    new_values, new_errors = state.values[target], state.errors[target]
    for i in range(len(errors)):
        store(new_values, i, load(COMPLEX_QUAD, values, i))
        new_errors[i] = errors[i]
    for r in range(state.phases.shape[1]):
        state.phases[target, r] = state.phases[source, r]


@inlined
def align_roots(flips: Flips, state: State, copy: int, phases: np.ndarray) -> bool:
    """Flip the roots of a copy that point away from ``phases``. False if that is no symmetry."""
    roots = 0
    for r in range(len(phases)):
        if (state.phases[copy, r] * phases[r].conjugate()).real < 0:
            roots |= 1 << r
    spare = state.values[_TRIAL], state.errors[_TRIAL]
    return roots == 0 or flip_roots(flips, roots, state.values[copy], state.errors[copy], spare)


@inlined
def _sides_agree(equation: Equation, state: State) -> bool:
    """Whether both ways round a zero gave the same functions; the errors then cover the difference."""
    if not align_roots(equation.flips, state, _OTHER, state.phases[CURRENT]):
        return False
    for i in range(state.errors.shape[1]):
        gap = modulus(
            scalar(load(COMPLEX_QUAD, state.values[CURRENT], i) - load(COMPLEX_QUAD, state.values[_OTHER], i))
        )
        if not gap <= 100 * (state.errors[CURRENT, i] + state.errors[_OTHER, i]):
            return False
        state.errors[CURRENT, i] = max(state.errors[CURRENT, i], gap)
    return True
