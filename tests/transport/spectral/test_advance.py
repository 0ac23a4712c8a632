"""Equations with an eps^0 part, against closed forms."""

import mpmath
import numpy as np
import pytest

from gridgen import BoundaryGrid, Evaluator, Status
from gridgen.system.reader import read_system_data
from gridgen.transport.engine import Goal, SpectralEngine
from gridgen.transport.points import pack_points
from gridgen.transport.solution.state import CURRENT
from gridgen.transport.tables.cache import tables_for


def system(rows, point, values, i0=None):
    return read_system_data(
        {
            "variables": ["x"],
            "masters": max(row for row, _, _ in rows),
            "orders": [0, 0],
            "i0": {"x": "+"} if i0 is None else i0,
            "equation": {"derivatives": {"x": rows}},
            "boundary": [
                {"point": {"x": point}, "values": [[i + 1, 0, v, "0"] for i, v in enumerate(values)]}
            ],
        }
    )


@pytest.mark.parametrize(("precision", "digits"), [("double", 12), ("quad", 26)])
@mpmath.workdps(40)
def test_coupled_functions_give_the_elliptic_integrals(precision, digits):
    rows = [[1, 1, "-1/(2*x)"], [1, 2, "1/(2*x*(1 - x))"], [2, 1, "-1/(2*x)"], [2, 2, "1/(2*x)"]]
    legendre = system(rows, "1/2", ["EllipticK[1/2]", "EllipticE[1/2]"])
    points = [0.999999, -30.0, 5.0]
    result = Evaluator(legendre, precision=precision)(points)
    for master, function in enumerate((mpmath.ellipk, mpmath.ellipe)):
        for i, x in enumerate(points):
            found = mpmath.mpc(result.values[i, master, 0]) + (
                0 if result.low is None else result.low[i, master, 0]
            )
            assert (
                abs(found - function(mpmath.mpc(x, 1e-60)))
                <= result.errors[i, master, 0]
                < 10.0 ** (1 - digits)
            )


def test_path_may_begin_and_end_on_a_spurious_pole():
    """f = log(x) / (x - 1), which is 1 at x = 1."""
    rows = [[2, 2, "-1/(x - 1)"], [2, 1, "1/(x*(x - 1))"]]
    outward = Evaluator(system(rows, "1", ["1", "1"]))([3.0])
    inward = Evaluator(system(rows, "2", ["1", "Log[2]"]))([1.0, 0.0])
    assert outward.values[0, 1, 0] == pytest.approx(np.log(3) / 2, abs=1e-14)
    assert inward.values[0, 1, 0] == pytest.approx(1, abs=1e-13)
    assert list(inward.status) == [Status.OK, Status.SINGULAR]


def test_error_does_not_grow_with_the_panels_of_a_decaying_solution():
    """f = pi (1/x^3 - 1/x^4), sourced by a constant that is known to 64 digits."""
    rows = [[2, 2, "-4/x"], [2, 1, "1/x^4"]]
    result = Evaluator(system(rows, "1", ["Pi", "0"]), precision="double")([1e30])
    assert result.errors[0, 0, 0] < 1e-15
    assert abs(result.values[0, 1, 0] - np.pi * 1e-90) <= result.errors[0, 1, 0] < 1e-10 * np.pi * 1e-90


@mpmath.workdps(40)
def test_errors_hold_where_solutions_grow_exponentially():
    """With y = 3 sqrt(x) - 3: cosh y, sinh y, and the integral of their sum over x."""
    rows = [[1, 2, "3/(2*sqrt(x))"], [2, 1, "3/(2*sqrt(x))"], [3, 1, "1"], [3, 2, "1"]]
    points = np.geomspace(1.01, 100, 300)
    result = Evaluator(system(rows, "1", ["1", "0", "4/9"]))(points)
    assert not result.status.any()
    for i, x in enumerate(points):
        y = 3 * mpmath.sqrt(x) - 3
        for master, value in enumerate([mpmath.cosh(y), mpmath.sinh(y), mpmath.exp(y) * (2 * y + 4) / 9]):
            assert abs(result.values[i, master, 0] - value) <= result.errors[i, master, 0]


@pytest.mark.parametrize("power", [3, 5, 8])
@mpmath.workdps(40)
def test_errors_hold_after_a_steep_factor(power):
    """x, then x / (p + 1) from a stage whose own solution is x^-p, then the integral of that over x."""
    rows = [[1, 1, "1/x"], [2, 2, f"-{power}/x"], [2, 1, "1/x"], [3, 2, "1/x"]]
    points, share = np.geomspace(1e-6, 1e6, 300), f"1/{power + 1}"
    result = Evaluator(system(rows, "1", ["1", share, share]), precision="double")(points)
    expected = np.array([[mpmath.mpf(x) / k for k in (1, power + 1, power + 1)] for x in points])
    assert (np.abs(result.values[:, :, 0] - expected) <= result.errors[:, :, 0]).all()


@pytest.mark.parametrize("residue", [1e-14, 1e-13])
def test_errors_keep_a_slight_difference_between_the_sides_of_a_zero(residue):
    """cosh(x - 1), sinh(x - 1), a constant, and log(x) + residue log(2 - x), which has no prescription."""
    rows = [[1, 2, "1"], [2, 1, "1"], [4, 3, f"1/x + {residue}/(x - 2)"]]
    result = Evaluator(system(rows, "1", ["1", "0", "1", "0"], i0={}), precision="double")([6.0])
    assert result.status[0] == Status.OK
    for side in (1j, -1j):
        expected = np.log(6) + side * np.pi * residue
        assert abs(result.values[0, 3, 0] - expected) <= result.errors[0, 3, 0]


@pytest.mark.parametrize("power", ["1/2", "-9/4", "7"])
@mpmath.workdps(40)
def test_errors_hold_before_and_after_perturbations_begin(power):
    """x^p, its integral over log x, and x^p log x, on paths of one to some forty panels."""
    rows = [[1, 1, f"({power})/x"], [2, 1, "1/x"], [3, 3, f"({power})/x"], [3, 1, "1/x"]]
    points = np.geomspace(1e-12, 1e12, 60)
    result = Evaluator(system(rows, "1", ["1", f"1/({power})", "0"]))(points)
    assert not result.status.any()
    power = mpmath.mpf(power)
    for i, x in enumerate(map(mpmath.mpf, points)):
        for master, factor in enumerate([1, 1 / power, mpmath.log(x)]):
            assert abs(result.values[i, master, 0] - factor * x**power) <= result.errors[i, master, 0]


@pytest.mark.parametrize(
    ("rows", "x", "redone", "perturbed"),
    [
        ([[1, 1, "1/x"], [2, 1, "1/x"]], 1e-3, True, False),
        ([[1, 1, "1/x"], [2, 1, "1/x"]], 1e-3, False, True),
        ([[1, 1, "1/x"], [2, 1, "1/x"]], 1e-20, True, True),
        ([[1, 2, "1/x"], [2, 1, "1/x"]], 1.1, True, True),  # coupled, though each row has one entry
    ],
)
def test_only_short_uncoupled_paths_with_a_redo_are_spared_perturbations(rows, x, redone, perturbed):
    equation = system(rows, "1", ["1", "2"])
    engine, grid = SpectralEngine(equation, tables_for(equation)), BoundaryGrid.of_system(equation)
    starts = engine.starts(pack_points(grid.points, grid.points_low), grid.values, grid.low, grid.errors)
    goal = Goal(1e-11, 1e-14, redone=redone)
    setup = engine.make_setup(goal)
    engine.make_setup = lambda _: setup
    batch = engine.run(
        starts, pack_points(np.array([[x]])), np.zeros((1, 1), np.int32), np.ones(1, bool), goal
    )
    assert (batch.status[0], setup.integrator.state.perturbed[CURRENT]) == (Status.OK, perturbed)
