"""A boundary grid that holds some variables fixed, with targets on its slice and off it."""

import mpmath
import numpy as np
import pytest

from gridgen import BoundaryGrid, Evaluator, build_boundary_grid
from gridgen.transport.engine import Goal, SpectralEngine
from gridgen.transport.points import pack_points
from gridgen.transport.tables.build import build_tables
from gridgen.transport.tables.slices import sliced
from testkit.systems import power

MASS, OTHER = 0.7 - 0.1j, 1.25
LETTER = "(m*n + 9)*(x^5*m + x*y*m^2/3 + n*y + 2)*(x + m + sqrt(y + n*m))/(x + m - sqrt(y + n*m))"


def logarithm(point):
    """That of the letter. No part of it comes near its cut at the points of these tests."""
    x, m, y, n = point
    root = mpmath.sqrt(y + n * m)
    parts = m * n + 9, x**5 * m + x * y * m**2 / 3 + n * y + 2, (x + m + root) / (x + m - root)
    return sum(map(mpmath.log, parts))


@pytest.fixture(scope="module")
def system():
    return power(LETTER, {"x": "3", "m": "1", "y": "1", "n": "1"}, {"m": "-", "x": "+"}, orders=1)


def samples(count, mass=MASS):
    x, y = np.random.default_rng(count).uniform([2, 0.5], [4, 1.5], (count, 2)).T
    return np.stack(np.broadcast_arrays(x, mass, y, OTHER), axis=1) + 0j


@mpmath.workdps(50)
@pytest.mark.parametrize("precision", ["double", "quad"])
@pytest.mark.parametrize("mass", [MASS, 0.75])
def test_values_are_right_on_the_slice_and_off_it(system, precision, mass):
    grid = build_boundary_grid(system, samples(50, mass), size=10)
    shifts = [(0, 0, 0, 0), (0.1j, 0, 0, 0), (0, 0.1, 0, 0), (0, -1e-15j, 0, 0), (0, 0, 0, 2**-52)]
    points = [[mpmath.mpc(z) for z in point] for point in np.vstack([samples(3, mass) + s for s in shifts])]
    points.append([z + (v == 3) * mpmath.ldexp(1, -70) for v, z in enumerate(points[0])])  # a low part
    texts = [[f"{z.real} + ({z.imag})*I" for z in point] for point in points]
    result = Evaluator(system, precision=precision, boundaries=grid)(texts)
    assert not result.status.any()
    assert (result.start >= grid.given).any()
    for p, point in enumerate(points):
        found = mpmath.mpc(result.values[p, 0, 1]) + (0 if result.low is None else result.low[p, 0, 1])
        expected = logarithm(point) - logarithm(map(mpmath.mpf, (3, 1, 1, 1)))
        assert abs(found - expected) <= result.errors[p, 0, 1] < (1e-27 if precision == "quad" else 1e-12)


def test_only_lines_that_leave_the_slice_take_the_general_steps(system):
    """With those spoilt, a line in the slice still gives the change of the logarithm."""
    points, grid = samples(3), BoundaryGrid.of_system(system)
    tables = sliced(build_tables(system), pack_points(points))
    assert tables.geometry.polynomials.slice.fixed.tolist() == [1, 3]
    tables.geometry.polynomials.steps.coefficient[:] = np.nan
    engine, points[2, 3] = SpectralEngine(system, tables), 1.5
    starts = engine.starts(pack_points(points[:1]), grid.values, grid.low, grid.errors)
    first, in_tube = np.zeros((2, 1), np.int32), np.ones(2, bool)
    batch = engine.run(starts, pack_points(points[1:]), first, in_tube, Goal(1e-10, 1e-14))
    assert batch.high[0, 1] == pytest.approx(complex(logarithm(points[1]) - logarithm(points[0])), abs=1e-13)
    assert np.isnan(batch.high[1, 1])


def test_a_value_with_a_low_part_is_not_put_in(system):
    points, tables = pack_points(samples(3)), build_tables(system)
    points[:, 1, 1] = 1e-20
    assert sliced(tables, points).geometry.polynomials.slice.fixed.tolist() == [3]
