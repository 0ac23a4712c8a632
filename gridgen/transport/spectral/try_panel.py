"""One panel: its one-forms, its matrix entries, the functions at its end, and their errors."""

from __future__ import annotations

import math

import numpy as np

from gridgen.compiled.jit import exported, inlined, kernel
from gridgen.compiled.lanes import Value, at, high, is_quad, load, real, store
from gridgen.compiled.loops import span
from gridgen.transport.paths.detours import modulus
from gridgen.transport.solution.snapshots import Ends, is_real
from gridgen.transport.solution.state import CURRENT, PANELS_TRIED, TRIAL, State
from gridgen.transport.spectral.advance import advance
from gridgen.transport.spectral.collocation import assemble, working_unit
from gridgen.transport.spectral.constants import (
    COUPLED_QUAD_SAFETY,
    MODULI_PANELS,
    NEGLIGIBLE_IN_DOUBLE,
    NEGLIGIBLE_IN_PERTURBATIONS,
    NEGLIGIBLE_IN_QUAD,
    TRUNCATION_SAFETY,
    TRUSTED_RHO,
    TRUSTED_RHO_OF_4_NODES,
)
from gridgen.transport.spectral.eps0_part import diagonal_cancels, solve_diagonal
from gridgen.transport.spectral.errors import Accuracy, errors_are_within
from gridgen.transport.spectral.one_forms import evaluate_forms, forms_are_real
from gridgen.transport.spectral.panels import Panel
from gridgen.transport.spectral.perturbations import measure, perturb
from gridgen.transport.spectral.turns import can_turn, make_forms_real, turn
from gridgen.transport.spectral.work import PanelSettings, SeriesRule, SpectralIntegrator, SpectralWork


@exported
def try_panel(kind: Value, integrator: SpectralIntegrator, panel: Panel) -> bool:
    """Carry the current state over a panel into the trial state. False if the panel is rejected.

    Only kernels call this. It is exported so that they share its code, which is most of a transport's.
    """
    geometry, work, state = integrator.geometry, integrator.work, integrator.state
    phases = state.phases[TRIAL]
    for r in span(0, geometry.forms.roots):
        phases[r] = state.phases[CURRENT, r]
    if not evaluate_forms(kind, geometry, integrator.leg.line, work.rules, panel, phases, work.nodes):
        return False
    may_perturb = _may_need_perturbations(panel, work, state)
    tries_moduli = work.moduli_within > 0 and state.effort[PANELS_TRIED] <= MODULI_PANELS
    perturbed = may_perturb and (state.perturbed[CURRENT] or not tries_moduli)
    while _carry_in_least_kind(kind, integrator, panel, perturbed):
        if perturbed or not may_perturb or _moduli_will_do(integrator):
            return True
        perturbed = True
    return False


@inlined
def _carry_in_least_kind(kind: Value, integrator: SpectralIntegrator, panel: Panel, perturbed: bool) -> bool:
    """Do as ``_carry`` does, with real entries if that is possible."""
    geometry, work = integrator.geometry, integrator.work
    integrator.state.perturbed[TRIAL] = perturbed
    negligible = NEGLIGIBLE_IN_QUAD if is_quad(kind) else NEGLIGIBLE_IN_DOUBLE
    settings = PanelSettings(
        blocks=panel.blocks,
        series=SeriesRule(negligible=negligible, damped=panel.singular),
        accuracy=_accuracy(kind, panel, perturbed, work),
        judged=True,
    )
    if forms_are_real(kind, geometry.forms.register, panel.blocks, work.nodes.forms):
        return _carry(real(kind), kind, integrator, settings)
    if can_turn(geometry.forms, integrator.equation, work.nodes, work.turns, work.sweep):
        return _carry_turned(kind, integrator, settings)
    return _carry(kind, kind, integrator, settings)


@inlined
def _carry_turned(kind: Value, integrator: SpectralIntegrator, settings: PanelSettings) -> bool:
    """Do as ``_carry`` does, with the real entries that turning some functions gives."""
    work, snapshots = integrator.work, integrator.state.snapshots
    make_forms_real(kind, integrator.geometry.forms.register, settings.blocks, work.nodes)
    turn(work.turns, False, snapshots[CURRENT])
    work.sweep.turned[0] = True
    accepted: bool = _carry(real(kind), kind, integrator, settings)
    work.sweep.turned[0] = False
    turn(work.turns, True, snapshots[CURRENT])
    turn(work.turns, True, snapshots[TRIAL])
    return accepted


@inlined
def _may_need_perturbations(panel: Panel, work: SpectralWork, state: State) -> bool:
    """Whether the errors on this panel may have to come from perturbations, as with an eps^0 part.

    Sums of moduli overestimate only over several panels. Unless functions are coupled, they serve for a
    point's first panel and for one that spans its whole leg.
    """
    if state.perturbations.shape[1] == 0 or panel.singular:
        return False
    spans_leg = modulus(panel.end - panel.begin) == 1
    return work.coupled or not (spans_leg or state.effort[PANELS_TRIED] == 1)


@inlined
def _moduli_will_do(integrator: SpectralIntegrator) -> bool:
    """Whether the sums of moduli gave errors so small that perturbations could not gain much."""
    stage, work = integrator.equation.functions.stage, integrator.work
    rows = at(stage, 0), at(stage, len(stage) - 1)
    return bool(errors_are_within(work.moduli_within, rows, integrator.state.snapshots[TRIAL], work.sweep))


@inlined
def _accuracy(kind: Value, panel: Panel, perturbed: bool, work: SpectralWork) -> Accuracy:
    """What the error estimate needs to know of a panel, whose ellipse has the parameter rho."""
    rho = panel.axis + math.sqrt(panel.axis**2 - 1)
    if panel.blocks > 1:
        surprise = work.caution / min(rho, TRUSTED_RHO) ** 4
    else:
        surprise = 1 / min(rho, TRUSTED_RHO_OF_4_NODES) ** 2
    coupled_in_quad = is_quad(kind) and work.coupled and not panel.singular
    return Accuracy(
        unit=working_unit(kind, work.sweep),
        decay=(1 / rho) ** (4 * panel.blocks + 2),
        surprise=surprise,
        safety=COUPLED_QUAD_SAFETY if coupled_in_quad else TRUNCATION_SAFETY,
        local=perturbed,
        singular=panel.singular,
        tolerance=work.tolerance,
    )


@kernel
def _carry(entry_kind: Value, kind: Value, integrator: SpectralIntegrator, settings: PanelSettings) -> bool:
    """Find the values and errors at the end of a panel whose forms are known. False if it is rejected."""
    equation, work, state, n = integrator.equation, integrator.work, integrator.state, settings.blocks
    functions, sweep, eps0 = equation.functions, work.sweep, work.eps0
    ends = Ends(before=state.snapshots[CURRENT], after=state.snapshots[TRIAL])
    assemble(entry_kind, equation.entries, integrator.geometry.forms.register, work.nodes, n, sweep)
    if len(eps0.diagonal) and not solve_diagonal(entry_kind, functions, work.rules, n, settings.series, eps0):
        return False
    if is_real(ends.before):
        accepted = advance(entry_kind, entry_kind, functions, settings, ends, work)
    else:
        accepted = advance(entry_kind, kind, functions, settings, ends, work)
    if not (accepted and settings.accuracy.local):
        return accepted
    if diagonal_cancels(functions, sweep, eps0):  # Rough perturbations would spoil the cancellation.
        return _carry_perturbations(entry_kind, kind, integrator, settings, settings.series)
    if is_quad(kind):  # Otherwise double and a short series are enough for them.
        _round(entry_kind, sweep.entries, len(sweep.sizes) // 2 * n)
        _round(entry_kind, eps0.sweep.values, len(eps0.diagonal) * n)
        _round(entry_kind, eps0.inverses, len(eps0.diagonal) * n)
    rough = SeriesRule(negligible=NEGLIGIBLE_IN_PERTURBATIONS, damped=False)
    return _carry_perturbations(high(entry_kind), high(kind), integrator, settings, rough)


@inlined
def _round(kind: Value, vectors: np.ndarray, count: int) -> None:
    """Round the first ``count`` vectors from double-double to double, in place."""
    for j in span(0, count):
        store(vectors, j, high(load(kind, vectors, j)))


@inlined
def _carry_perturbations(
    entry_kind: Value,
    kind: Value,
    integrator: SpectralIntegrator,
    settings: PanelSettings,
    series: SeriesRule,
) -> bool:
    """Carry the perturbations over the panel and add their size to its errors. False if it is too long."""
    functions, work, state = integrator.equation.functions, integrator.work, integrator.state
    old, new, own = state.perturbations[CURRENT], state.perturbations[TRIAL], state.snapshots[TRIAL]
    unjudged = PanelSettings(blocks=settings.blocks, series=series, accuracy=settings.accuracy, judged=False)
    draw = 3 * state.effort[PANELS_TRIED]  # Each panel has three draws of its own.
    if not state.perturbed[CURRENT]:
        perturb(old, False, state.snapshots[CURRENT], work.noise, draw)
    perturb(old, True, own, work.noise, draw + 1)
    for i in span(0, len(old)):
        if not advance(entry_kind, kind, functions, unjudged, Ends(before=old[i], after=new[i]), work):
            return False
    perturb(new, True, own, work.noise, draw + 2)
    measure(new, state.effort[PANELS_TRIED], own)
    return True
