"""One panel on its own, without the planner and the retries that could hide a fault in it."""

import math
from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np
import pytest

from gridgen import BoundaryGrid
from gridgen.compiled.jit import exported
from gridgen.compiled.lanes import DOUBLE
from gridgen.compiled.pinned import Pinned
from gridgen.precision import working_bits
from gridgen.system.checks.at_point import BITS, Local
from gridgen.system.model import EvenForm, Exact, OddForm, RationalForm
from gridgen.system.reader import read_system_data
from gridgen.transport.engine import SpectralEngine
from gridgen.transport.paths.legs import draw_line
from gridgen.transport.paths.line import restrict_some
from gridgen.transport.points import pack_points
from gridgen.transport.solution.snapshots import IMAGINARY, Ends
from gridgen.transport.solution.state import CURRENT, TRIAL
from gridgen.transport.spectral.advance import advance
from gridgen.transport.spectral.collocation import assemble
from gridgen.transport.spectral.errors import Accuracy
from gridgen.transport.spectral.one_forms import evaluate_forms
from gridgen.transport.spectral.panels import log_panel, plain_panel
from gridgen.transport.spectral.quadrature import MAX_BLOCKS
from gridgen.transport.spectral.work import PanelSettings, SeriesRule, make_spectral_integrator
from gridgen.transport.tables.build import build_tables
from gridgen.transport.tables.eps_expansion import expand
from gridgen.transport.tables.stages import build_structure
from testkit.systems import power


@exported
def _whole_line(integrator, start, target, blocks, stretch):
    """Take the line from start to target as one panel in double, whatever its error."""
    geometry, equation, line = integrator.geometry, integrator.equation, integrator.leg.line
    work, state = integrator.work, integrator.state
    draw_line(geometry, start, target, line)
    restrict_some(geometry.polynomials, geometry.forms.factors, len(line.degree), line)
    panel = plain_panel(0j, 1 + 0j, blocks, 2.0)
    if stretch:
        panel = log_panel(0j, 1 + 0j, False, blocks, stretch, 2.0)
    if not evaluate_forms(DOUBLE, geometry, line, work.rules, panel, state.phases[CURRENT], work.nodes):
        return False
    assemble(DOUBLE, equation.entries, geometry.forms.register, work.nodes, blocks, work.sweep)
    unused = Accuracy(0.0, 0.0, 0.0, 0.0, False, False, 0.0)
    settings = PanelSettings(blocks, SeriesRule(0.0, False), unused, False)
    ends = Ends(state.snapshots[CURRENT], state.snapshots[TRIAL])
    return advance(DOUBLE, DOUBLE, equation.functions, settings, ends, work)


class Outcome(NamedTuple):
    accepted: bool
    forms: np.ndarray  # [form of the tables, node], with the nodes from left to right
    values: dict  # by coefficient


def one_panel(system, target, blocks, stretch=0.0):
    tables, grid = build_tables(system, graded=False), BoundaryGrid.of_system(system)
    start = pack_points(grid.points, grid.points_low)
    starts = SpectralEngine(system, tables).starts(start, grid.values, grid.low, grid.errors)
    integrator = make_spectral_integrator(tables.geometry, tables.equation, 1e-16)
    state, layout = integrator.state, tables.geometry.forms
    state.snapshots[CURRENT], state.phases[CURRENT] = starts.snapshots[0], starts.roots[0]
    accepted = _whole_line(Pinned(integrator), start[0], pack_points(np.array(target)), blocks, stretch)
    parts = integrator.work.nodes.forms[: 8 * blocks * layout.registers].reshape(-1, blocks, 2, 4)
    # The lanes of a block hold two nodes x < 0, each followed by its mirror image.
    pairs = (parts[:, :, 0] + 1j * parts[:, :, 1])[layout.register].reshape(len(layout.register), -1, 2)
    after = state.snapshots[TRIAL, 0] + 1j * state.snapshots[TRIAL, IMAGINARY]
    return Outcome(
        accepted,
        np.concatenate([pairs[:, :, 0], pairs[:, ::-1, 1]], axis=1),
        dict(zip(tables.equation.coefficient.tolist(), after, strict=False)),
    )


@pytest.fixture(scope="module")
def every_kind_of_form():
    """Master 1 is constant, and each of the others is the integral of one letter or form."""
    letters = {
        "even": "1 + x*y - y^5/7",
        "odd": "(x + 1 + sqrt(x*y))/(x + 1 - sqrt(x*y))",
        "alike": "(x + 40 + sqrt((x + 40)^2 - y))/(x + 40 - sqrt((x + 40)^2 - y))",
        "small_p": "(x/10^9 + sqrt(x + y))/(x/10^9 - sqrt(x + y))",
        "small_r": "(10^9*x + y*sqrt(x + y))/(10^9*x - y*sqrt(x + y))",
        "imaginary": "(x + sqrt(y - 5))/(x - sqrt(y - 5))",  # Here |P| overtakes |R|.
        "two_roots": "(3 + y*sqrt(x*y)*sqrt(x + y))/(3 - y*sqrt(x*y)*sqrt(x + y))",
    }
    forms = {"rational": {"x": "sqrt(x + y)/(x + y)^3", "y": "sqrt(x + y)/(x + y)^3"}}
    names = [*letters, *forms]
    return read_system_data(
        {
            "variables": ["x", "y"],
            "masters": 1 + len(names),
            "orders": [0, 1],
            "letters": letters,
            "forms": forms,
            "equation": {"factor": "eps", "table": [[name, i + 2, 1, "1"] for i, name in enumerate(names)]},
            "boundary": [{"point": {"x": "2", "y": "1/2"}, "values": [[1, 0, "1", "0"], [1, 1, "0", "0"]]}],
        }
    )


def exact(z):
    return Exact(Fraction(z.real), Fraction(z.imag))


@pytest.mark.parametrize("target", [(2.5, 0.75), (1.5 + 0.5j, 0.25 - 0.125j), (40.0, 0.625)])
@pytest.mark.parametrize(("blocks", "stretch"), [(1, 0.0), (3, 0.0), (MAX_BLOCKS, 0.0), (4, 2.5)])
def test_one_forms_are_the_exact_ones_at_every_node(every_kind_of_form, target, blocks, stretch):
    system, start = every_kind_of_form, np.array([2, 0.5], complex)
    assert {type(form) for form in system.forms} == {EvenForm, OddForm, RationalForm}
    outcome, step = one_panel(system, target, blocks, stretch), np.array(target) - start
    s = (1 + np.polynomial.legendre.leggauss(4 * blocks)[0]) / 2
    v, dv = s, np.full_like(s, 0.5)
    if stretch:
        v, dv = np.array([np.expm1(stretch * s), stretch / 2 * np.exp(stretch * s)]) / np.expm1(stretch)
    with working_bits(BITS):
        at_start = Local(system, tuple(map(exact, start)))
        nodes = [Local(system, tuple(map(exact, start + x * step)), origin=at_start) for x in v]
        components = np.array([[[complex(c) for c in form] for form in node.forms] for node in nodes])
    order = build_structure(expand(system)).forms
    assert outcome.accepted
    assert sorted(order) == list(range(len(system.forms)))
    # Round-off, also that of numpy's nodes, scales with the terms of a form before they cancel.
    expected, sizes = ((c @ d).T[order] * dv for c, d in ((components, step), (abs(components), abs(step))))
    assert (np.abs(outcome.forms - expected) <= 1e-13 * sizes).all()


def test_a_root_that_turns_too_far_rejects_the_panel():
    """The radicand turns by 90 degrees on one line, and by 179 on the other."""
    system = power("(2 + sqrt(x))/(2 - sqrt(x))", {"x": "1"})
    assert one_panel(system, [1j], 4).accepted
    assert not one_panel(system, [-1 + 0.02j], 4).accepted


def error_of_power(target, blocks, order, stretch=0.0):
    """The error of one coefficient of x^eps, carried from x = 1."""
    found = one_panel(power("x", {"x": "1"}), [target], blocks, stretch).values[order]
    with mpmath.workdps(40):
        return float(abs(found - mpmath.log(target) ** order / math.factorial(order)))


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_four_nodes_converge_at_the_order_eight(order):
    """The local error of a method of order 8 goes as the ninth power of the panel's relative length."""
    long, short = (error_of_power((1 + h) / (1 - h), 1, order) for h in (0.1, 0.05))
    assert math.log2(long / short) > 8.5  # This is nearer to 9 than to 8.


@pytest.mark.parametrize("blocks", range(1, MAX_BLOCKS + 1))
def test_every_rule_converges_as_its_ellipse_says(blocks):
    """N Gauss nodes err on the integral of dx / x by 2 pi rho^-(2N + 1), up to terms of order 1 / N.

    The panel is made so long that this is 1e-9, far above the round-off.
    """
    rho = (2 * math.pi / 1e-9) ** (1 / (8 * blocks + 1))
    assert error_of_power(((rho + 1) / (rho - 1)) ** 2, blocks, 1) == pytest.approx(1e-9, rel=0.15)


def test_a_log_panel_is_exact_where_its_pole_is_the_only_zero():
    """In u = log x the coefficients of x^eps are polynomials, which four nodes integrate exactly."""
    assert error_of_power(math.exp(5), 1, 4, stretch=5.0) < 1e-13 * 5**4 / 24
    assert error_of_power(math.exp(5), 1, 4) > 1
