"""The spectral method's settings and scratch space. Python makes them once for each thread and goal."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridgen.compiled.arrays import aligned, indices
from gridgen.transport.paths.legs import Leg, make_leg
from gridgen.transport.solution.snapshots import ROWS, padded
from gridgen.transport.solution.state import State, make_state
from gridgen.transport.spectral.collocation import Sweep, make_sweep
from gridgen.transport.spectral.constants import (
    DIGITS_PER_BLOCK,
    DLOG_MARGINS,
    GENERAL_MARGINS,
    LOG_PANELS_BELOW_DIGITS,
    MODULI_WITHIN,
    ORDER_OF_4_NODES,
    SINGULAR_BLOCKS,
    SINGULAR_BLOCKS_BELOW_DIGITS,
    SPARE_BLOCKS,
    TERMS_ROUND_OFF,
)
from gridgen.transport.spectral.errors import Accuracy
from gridgen.transport.spectral.one_forms import Nodes, make_nodes
from gridgen.transport.spectral.panels import Pace
from gridgen.transport.spectral.perturbations import Noise, make_noise
from gridgen.transport.spectral.quadrature import MAX_BLOCKS, Rules, gauss_rules
from gridgen.transport.spectral.turns import Turns, make_turns
from gridgen.transport.tables.layout import Entries, Equation, Functions, Geometry


class SeriesRule(NamedTuple):
    """How to sum the Neumann series of an eps^0 part."""

    negligible: float  # It ends when the square of its last term is this small against the largest.
    damped: bool


class PanelSettings(NamedTuple):
    """How to carry the functions over one panel."""

    blocks: int
    series: SeriesRule
    accuracy: Accuracy
    judged: bool  # whether to find the errors, and to reject the panel by them


class Eps0Work(NamedTuple):
    """The distinct diagonal entries a, their factors m, and scratch space."""

    diagonal: np.ndarray  # [diagonal entry]: one link that has it
    factor: np.ndarray  # [function]: its diagonal entry, or -1
    alone: np.ndarray  # [stage]: whether its functions feed only themselves
    applied: np.ndarray  # [diagonal entry]: whether such a stage is multiplied by its m
    sweep: Sweep  # one whose functions are the factors m
    inverses: np.ndarray  # 1 / m at the nodes
    ends: np.ndarray  # a snapshot of m at the panel's end; in place of the errors, |m|
    zeros: np.ndarray  # a snapshot that stays zero
    terms: np.ndarray  # the integrands of one term of the series
    products: np.ndarray  # those of the next term, before damping
    peaks: np.ndarray  # [function]: the largest term of its series, squared
    outer: np.ndarray  # [function, 2]: the sums of the error estimate over links to earlier stages
    carried: np.ndarray  # [function]: its error before the panel, times |m|


def make_eps0_work(entries: Entries, functions: Functions, sweep: Sweep) -> Eps0Work:
    """Find the distinct diagonal entries and the stages that their integrating factors solve."""
    count = len(functions.feeds)
    rows = np.repeat(np.arange(count), np.diff(functions.first_link))
    factor, own = np.full(count, -1, np.int32), rows == functions.column
    pairs = functions.entry[own] + 1j * functions.scale[own]
    _, firsts, factor[rows[own]] = np.unique(pairs, return_index=True, return_inverse=True)
    diagonal = np.flatnonzero(own)[firsts]
    single = (functions.first_link[1:] == functions.first_eps0_link + 1) & (factor >= 0)
    feeds, width = np.ones(len(diagonal), np.bool_), padded(count)
    own_sweep = make_sweep(entries, functions._replace(stage=indices([0, len(feeds)]), feeds=feeds))
    alone = np.array([single[a:b].all() for a, b in pairwise(functions.stage)], dtype=np.bool_)
    applied = factor[functions.stage[0] :][np.repeat(alone, np.diff(functions.stage))]
    return Eps0Work(
        diagonal=indices(diagonal),
        factor=factor,
        alone=alone,
        applied=np.isin(np.arange(len(diagonal)), applied),
        sweep=own_sweep._replace(entries=sweep.entries),
        inverses=aligned(len(own_sweep.values)),
        ends=np.zeros((ROWS, padded(len(feeds)))),
        zeros=np.zeros((ROWS, width)),
        terms=aligned(len(sweep.integrands)),
        products=aligned(len(sweep.integrands)),
        peaks=np.zeros(count),
        outer=np.zeros(2 * count),
        carried=np.zeros(width),
    )


class SpectralWork(NamedTuple):
    """The settings that hold for all panels, and the scratch space of one."""

    pace: Pace
    tolerance: float  # the relative truncation error at which a panel is rejected
    caution: float  # see ``Margins``
    singular_blocks: int  # the rule of a panel that ends on a singular point
    rules: Rules
    nodes: Nodes
    sweep: Sweep
    turns: Turns
    eps0: Eps0Work
    noise: Noise
    coupled: bool  # whether an eps^0 part ties several functions together
    moduli_within: float  # the relative error up to which no perturbations are needed; it may be 0


def has_only_dlogs(geometry: Geometry, equation: Equation) -> bool:
    """Whether the equation has neither an eps^0 part nor rational forms."""
    return not (equation.functions.has_eps0.any() or len(geometry.forms.rational))


def make_spectral_work(
    geometry: Geometry, equation: Equation, truncation: float, redone: bool = False
) -> SpectralWork:
    """Make the settings and scratch space that aim at this relative truncation error on each panel.

    If a miss is ``redone``, errors may be found in a cheaper way that sometimes overestimates them more.
    """
    functions = equation.functions
    only_dlogs = has_only_dlogs(geometry, equation)
    margins = DLOG_MARGINS if only_dlogs else GENERAL_MARGINS
    digits = -math.log10(truncation) + margins.extra_digits
    usual = min(MAX_BLOCKS, math.ceil(digits / DIGITS_PER_BLOCK))
    # A rule of order 2N reaches the digits if rho^(-2N) does.
    larger_rules = range(2, min(MAX_BLOCKS, usual + SPARE_BLOCKS) + 1)
    orders = [ORDER_OF_4_NODES, *(2 * 4 * blocks for blocks in larger_rules)]
    rhos = 10 ** (digits / np.array(orders))
    parameters = range(geometry.variables, geometry.variables + len(geometry.parameters))
    sweep = make_sweep(equation.entries, functions, truncation / TERMS_ROUND_OFF)
    eps0 = make_eps0_work(equation.entries, functions, sweep)
    coupled = bool((functions.has_eps0 & ~eps0.alone).any())
    return SpectralWork(
        pace=Pace(
            axes=(rhos + 1 / rhos) / 2,
            usual=usual,
            log_panels=only_dlogs and digits < LOG_PANELS_BELOW_DIGITS,
        ),
        tolerance=margins.rejection * truncation,
        caution=margins.caution,
        singular_blocks=SINGULAR_BLOCKS if digits < SINGULAR_BLOCKS_BELOW_DIGITS else MAX_BLOCKS,
        rules=gauss_rules(),
        nodes=make_nodes(geometry.forms, geometry.polynomials, parameters),
        sweep=sweep,
        turns=make_turns(equation),
        eps0=eps0,
        noise=make_noise(),
        coupled=coupled,
        moduli_within=MODULI_WITHIN * truncation if redone and not coupled else 0.0,
    )


class SpectralIntegrator(NamedTuple):
    """All that following a leg reads and writes."""

    geometry: Geometry
    equation: Equation
    leg: Leg  # the leg that was planned last
    work: SpectralWork
    state: State


def make_spectral_integrator(
    geometry: Geometry, equation: Equation, truncation: float, redone: bool = False
) -> SpectralIntegrator:
    return SpectralIntegrator(
        geometry=geometry,
        equation=equation,
        leg=make_leg(geometry),
        work=make_spectral_work(geometry, equation, truncation, redone),
        state=make_state(geometry, equation),
    )
