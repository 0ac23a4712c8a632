"""The spectral integrator: follow a planned leg, panel by panel."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridgen.transport.collocation import Sweep, assemble, make_sweep, unit_of
from gridgen.transport.estimate import Accuracy, Budget, make_budget, propagate, weigh_diagonal
from gridgen.transport.forms import Nodes, evaluate_forms, forms_are_real, make_nodes
from gridgen.transport.jit import kernel
from gridgen.transport.lanes import Value, is_quad, real
from gridgen.transport.legs import Leg
from gridgen.transport.loops import span
from gridgen.transport.nodes import Panel
from gridgen.transport.path import COMPARE, RETRY, SAVE, free_axis, modulus, next_panel
from gridgen.transport.perturbations import Noise, make_noise, measure, perturb
from gridgen.transport.quadrature import CENTRED, LINEAR_IN, SQUARE_IN, Rules
from gridgen.transport.stages import Feedback, Series, advance, make_feedback, solve_diagonal
from gridgen.transport.state import (
    CURRENT,
    OTHER,
    SAVED,
    TRIAL,
    State,
    copy_state,
    is_real,
    is_real_problem,
    mirror_other,
    return_to_real,
    sides_agree,
)
from gridgen.transport.status import Status
from gridgen.transport.tables import Equation, Geometry

_OK, _SINGULAR, _AMBIGUOUS, _NO_PATH = map(
    int, (Status.OK, Status.SINGULAR, Status.AMBIGUOUS_BRANCH, Status.NO_PATH)
)
_MOST_PANELS = 4000  # for one point, over all its attempts


class Stepper(NamedTuple):
    """The integrator's settings and scratch space."""

    axes: np.ndarray  # see next_panel
    tolerance: float
    rules: Rules
    nodes: Nodes
    sweep: Sweep
    budget: Budget
    feedback: Feedback
    noise: Noise
    coupled: bool  # whether an eps^0 part ties several functions together


def make_stepper(geometry: Geometry, equation: Equation, rules: Rules, truncation: float) -> Stepper:
    """A stepper that aims at this relative truncation error on each panel."""
    usual = min(4, max(2, round(-math.log10(truncation) / 8.25)))
    rhos = [truncation ** (-1 / (16 * blocks)) for blocks in range(1, min(4, usual + 1) + 1)]
    functions = equation.functions
    sweep = make_sweep(equation.entries, functions)
    return Stepper(
        axes=np.array([usual, *((rho + 1 / rho) / 2 for rho in rhos)]),
        tolerance=1e3 * truncation,
        rules=rules,
        nodes=make_nodes(geometry.forms, 4 * int(np.diff(geometry.polynomials.block).max(initial=1))),
        sweep=sweep,
        budget=make_budget(equation.functions),
        feedback=make_feedback(equation.entries, equation.functions, sweep),
        noise=make_noise(),
        coupled=bool((functions.first_link[1:] - functions.first_inner > 1).any()),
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
    mirrored = False  # a real problem is its own mirror image, so one side of a zero gives the other
    for s in range(plan[0]):
        if path.action[s] == SAVE:
            mirrored = is_real_problem(leg.line.is_complex, state)
            copy_state(state, CURRENT, SAVED)
        elif path.action[s] == RETRY:
            copy_state(state, CURRENT, OTHER)
            if mirrored:
                mirror_other(state)
            else:
                copy_state(state, SAVED, CURRENT)
        elif path.action[s] == COMPARE:
            if not sides_agree(equation, state):
                return _AMBIGUOUS
            if mirrored:
                return_to_real(state)
            mirrored = False
        if mirrored and RETRY in (path.action[s], path.action[max(s - 1, 0)], path.action[max(s - 2, 0)]):
            continue  # the three sides of the second detour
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
            panel, alone = Panel(v, end, node_map, blocks), modulus(end - v) == 1
            if _panel(kind, geometry, equation, leg, panel, rho, alone, stepper, state):
                copy_state(state, TRIAL, CURRENT)
                v, most = end, 2 * most
            elif node_map == CENTRED:
                most = 0.6 * modulus(end - v)
            else:
                return _SINGULAR if node_map in (LINEAR_IN, SQUARE_IN) else _NO_PATH
    return _OK


@kernel
def _panel(
    kind: Value,
    geometry: Geometry,
    equation: Equation,
    leg: Leg,
    panel: Panel,
    rho: float,
    alone: bool,
    stepper: Stepper,
    state: State,
) -> bool:
    """Try one panel from the current state into the trial one.

    ``rho`` is 1 if the panel ends on a zero; ``alone`` says that it spans its whole leg.
    """
    n, forms, nodes, phases = panel.blocks, geometry.forms, stepper.nodes, state.phases[TRIAL]
    for r in span(0, forms.roots):
        phases[r] = state.phases[CURRENT, r]
    if not evaluate_forms(
        kind, forms, geometry.polynomials.block, leg.line, stepper.rules, panel, phases, nodes
    ):
        return False
    sampled = state.samples.shape[1] > 0 and rho > 1 and (stepper.coupled or not alone)
    decay, surprise = (1 / rho) ** (8 * n + 2), 0.05 / min(rho, 10.0) ** 4
    accuracy, state.sampled[TRIAL] = (
        Accuracy(unit_of(kind), decay, surprise, sampled, stepper.tolerance),
        sampled,
    )
    if forms_are_real(kind, forms.slot, n, nodes.forms):
        return _carry(real(kind), kind, equation, forms.slot, n, accuracy, stepper, state)
    return _carry(kind, kind, equation, forms.slot, n, accuracy, stepper, state)


@kernel
def _carry(
    entry_kind: Value,
    kind: Value,
    equation: Equation,
    slots: np.ndarray,
    n: int,
    accuracy: Accuracy,
    stepper: Stepper,
    state: State,
) -> bool:
    """The values and errors at the end of a panel whose forms are known."""
    functions, rules, sweep, feedback = equation.functions, stepper.rules, stepper.sweep, stepper.feedback
    before, after, sampled = state.values[CURRENT], state.values[TRIAL], state.sampled[TRIAL]
    series = Series(1e-66 if is_quad(kind) else 1e-34, accuracy.decay == 1)
    assemble(entry_kind, equation.entries, slots, stepper.nodes, n, sweep)
    if state.samples.shape[1]:
        weigh_diagonal(entry_kind, functions.entry, rules.weights, n, sweep.entries, stepper.budget)
        if not series.damped and not solve_diagonal(entry_kind, rules, n, series, feedback):
            return False
    if is_real(before):
        converged = advance(
            entry_kind, entry_kind, functions, rules, n, (before, after), series, sweep, feedback
        )
    else:
        converged = advance(entry_kind, kind, functions, rules, n, (before, after), series, sweep, feedback)
    errors, inherited = state.errors[TRIAL], state.errors[CURRENT]
    if not (
        converged
        and propagate(functions, sweep, accuracy, (before, after), inherited, errors, stepper.budget)
    ):
        return False
    if sampled:
        old, new = state.samples[CURRENT], state.samples[TRIAL]
        if not state.sampled[CURRENT]:
            perturb(old, False, state.errors[CURRENT], stepper.noise, 3 * state.effort[0])
        perturb(old, True, errors, stepper.noise, 3 * state.effort[0] + 1)
        for i in span(0, len(old)):
            advance(
                entry_kind, kind, functions, rules, n, (old[i], new[i]), Series(1e-12, False), sweep, feedback
            )
        perturb(new, True, errors, stepper.noise, 3 * state.effort[0] + 2)
        measure(new, errors)
    return True
