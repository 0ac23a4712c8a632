"""Sizes, edges and axes of adaptive grids, on functions that have closed forms."""

import numpy as np
import pytest

from gridgen import InputError, Status
from gridgen.interpolation.binary import write_binary
from tests.interpolation.grids import assert_matches, bubble_grid, checked, compute, uniform

POWERS = """
variables = ["x"]
masters = ["falling", "logarithm", "finite", "pole"]
orders = [0, 1]
letters = {{ a = "x", b = "1 + x" }}
i0 = {{ x = "+" }}
outputs = {{ zero = "x*logarithm - finite" }}
[equation]
table = [["b", 1, 1, "-2"], ["a", 2, 2, "eps"], ["a", 3, 3, "1 + eps"], ["a", 4, 4, "-1"]]
[[boundary]]
point = {{ x = "1" }}
values = [[1, 0, "{unit:.30e}", "0"], [2, 0, "1", "0"], [3, 0, "1", "0"], [4, 0, "1", "0"], [4, 1, "0", "0"]]
"""
"""unit / (1 + x)^2, x^eps, x^(1 + eps) and 1 / x."""


def powers_grid(folder, samples, unit=1, run=""):
    folder.mkdir(exist_ok=True)
    (folder / "system.toml").write_text(POWERS.format(unit=unit / 4))
    tables = f'[samples]\nkind = "adaptive"\n{samples}\n[run]\n{run}\n[boundaries]\nsize = 8'
    (folder / "job.toml").write_text(f'system = "system.toml"\n{tables}')
    return compute(folder / "job.toml")


def test_an_output_keeps_its_digits_in_any_unit_however_far_it_falls(tmp_path):
    x, digits = np.geomspace(1, 1e9, 300), []
    for unit in (1e-20, 1e20):
        grid = powers_grid(tmp_path / str(len(digits)), "axes.x = [1, 1e9]", unit, 'outputs = "falling"')
        found = grid.interpolate({"x": x})
        expected = unit / (1 + x) ** 2
        digits.append(-np.log10(np.abs(found.output("falling", 0)[0] / expected - 1).max()))
        assert not found.status.any()
    assert min(digits) > 8 and np.ptp(digits) < 0.1


def test_a_given_atol_keeps_its_meaning(tmp_path):
    grid = powers_grid(tmp_path, "atol = 1e-6\naxes.x = [1, 1e9]", run='outputs = "falling"')
    found = grid.interpolate({"x": np.geomspace(1, 1e9, 300)}, rtol=1e-12)
    assert not found.status.any() and 1e-12 < found.errors.max() <= 1e-6


def test_what_diverges_at_an_edge_takes_nothing_from_what_does_not(tmp_path, probe):
    grid, x = (
        powers_grid(tmp_path, "axes.x = [0, 2]"),
        np.array([*np.geomspace(2, 1e-16, 99), 1e-30, 1e-300, 0]),
    )
    found, near = grid.interpolate({"x": x}), x < 1e-20
    assert found.status.tolist() == (near * Status.SINGULAR).tolist()
    log = np.log(np.maximum(x, 1e-300))
    for name, order, expected, diverges in [
        ("falling", 0, (1 + x) ** -2, False),
        ("logarithm", 0, 1 + 0 * x, False),
        ("logarithm", 1, log, True),
        ("finite", 1, x * log, False),
        ("pole", 0, np.exp(-log), True),
        ("zero", 1, 0 * x, False),
    ]:
        values, errors = found.output(name, order)
        assert np.isnan(values).tolist() == (near & diverges).tolist()
        assert not (np.abs(values - expected) > errors + 1e-14 * np.abs(expected)).any()
        assert not (errors > 1e-8 * np.abs(expected) + 1e-10).any()
    assert not grid.select(["finite", "falling", "zero"]).interpolate({"x": x}).status.any()
    write_binary(grid, tmp_path / "grid.bin")
    assert_matches(probe, tmp_path / "grid.bin", grid, x[:, None])


def test_a_jump_has_no_value_on_its_edge(tmp_path, probe):
    """The principal root flips where s crosses the real axis between 1 and 9."""
    samples = 'kind = "adaptive"\nfixed = { m2 = 1, M2 = 4 }\naxes = { s_re = [2, 3], s_im = [-1, 1] }'
    grid, points = (
        bubble_grid(tmp_path, samples),
        np.array([(2.5 + x * 1j, 1, 4) for x in (-1e-30, 0, 1e-30)]),
    )
    found = grid.interpolate(points)
    assert found.status.tolist() == [0, Status.SINGULAR, 0]
    assert np.isnan(found.values[1, 0, 1]) and found.values[1, 2, 1] == pytest.approx(-np.log(4))
    checked(grid, points[::2])
    write_binary(grid, tmp_path / "grid.bin")
    assert_matches(probe, tmp_path / "grid.bin", grid, points)


def bubble(s):
    """The term of order eps for m2 = M2 = 1 above the threshold."""
    beta = np.sqrt((s - 4) / s)
    return -2 * (np.log((1 + beta) / (1 - beta)) - 1j * np.pi)


@pytest.mark.parametrize(
    ("ends", "formulas", "s_of"),
    [
        ([-3, 1], 's = "x^2"', lambda x: x**2),
        ([0, 0.9], 's = "4/(1 - x^2)"', lambda x: 4 / (1 - x**2)),
        ([1, 30], 's = "E^2", E = "x^(1/3)"', lambda x: x ** (2 / 3)),
        ([0, 6], 's = "5 + 3*cos(x)"', lambda x: 5 + 3 * np.cos(x)),
        ([1.5, 2], 's = "x + exp(x)"', lambda x: x + np.exp(x)),
    ],
)
def test_any_formula_may_give_a_variable(tmp_path, probe, ends, formulas, s_of):
    samples = (
        f'kind = "adaptive"\nfixed = {{ m2 = 1, M2 = 1 }}\naxes.x = {ends}\nvariables = {{ {formulas} }}'
    )
    grid, x = bubble_grid(tmp_path, samples, 'outputs = "bubble"\nmax_order = 1'), uniform(200, x=ends)["x"]
    found, s = grid.interpolate({"x": x}), s_of(x)
    assert not found.status.any()
    np.testing.assert_allclose(found.values[s > 4, 0, 1], bubble(s[s > 4]), rtol=1e-8)
    np.testing.assert_allclose(grid.to_variables({"x": x})[:, 0], s, rtol=1e-14)
    s = np.concatenate([s, 4 + np.geomspace(1e-13, 1e-3, 20), [4, 99]])
    points = np.column_stack([s, np.ones((len(s), 2))])
    if "x + exp" in formulas:  # There is no formula for the way back.
        with pytest.raises(InputError, match="Give the points by x"):
            grid.interpolate(points)
        return
    found = grid.interpolate(points)
    assert found.status.tolist() == [0] * (len(s) - 1) + [Status.OUTSIDE_GRID]
    np.testing.assert_allclose(found.values[-22:-1, 0, 1], bubble(s[-22:-1]), rtol=1e-8)
    write_binary(grid, tmp_path / "grid.bin")
    assert_matches(probe, tmp_path / "grid.bin", grid, points)


def test_the_end_of_a_range_is_inside_when_its_formula_cancels(tmp_path):
    samples = """
        kind = "grid"
        fixed = { m2 = 1, M2 = 1 }
        axes.beta = { range = [0.999, 0.9999], count = 3 }
        variables.s = "4/(1 - beta^2)"
    """
    beta = 0.9999 + np.array([-4e-16, 0, 4e-16, 1e-11])
    found = bubble_grid(tmp_path, samples).interpolate({"s": 4 / (1 - beta**2), "m2": 1, "M2": 1})
    assert found.status.tolist() == [0, 0, 0, Status.OUTSIDE_GRID]


def test_a_tensor_grid_takes_formulas_too(tmp_path, probe):
    samples = """
        kind = "grid"
        fixed = { m2 = 1, M2 = 1 }
        axes.E = { range = [1, 4], count = 300 }
        variables.s = "E^2"
    """
    grid, energies = bubble_grid(tmp_path, samples), np.array([1.2, 1.99, 2.0001, 2.5, 3.9, 4.1])
    points = grid.to_variables({"E": energies})
    for found in (grid.interpolate({"E": energies}), checked(grid, points)):
        assert found.status.tolist() == [0, 0, Status.OUTSIDE_GRID, 0, 0, Status.OUTSIDE_GRID]
        np.testing.assert_allclose(found.values[3:5, 0, 1], bubble(energies[3:5] ** 2), rtol=1e-9)
    write_binary(grid, tmp_path / "grid.bin")
    assert_matches(probe, tmp_path / "grid.bin", grid, points)
    with pytest.raises(InputError, match="just the axes E, or just the variables s, m2, M2"):
        grid.interpolate({"E": 2.5, "s": 1})


def test_edges_that_touch_leave_no_hole(tmp_path):
    """The root vanishes at s = (M - 1)^2, which touches the pole at s = 0."""
    samples = """
        kind = "adaptive"
        rtol = 1e-4
        fixed.m2 = 1
        axes = { M = [0.7, 1.4], s = [0, 1] }
        variables.M2 = "M^2"
    """
    grid = bubble_grid(tmp_path, samples, 'outputs = "bubble"\nmax_order = 1')
    drawn = uniform(200, distance=(-9, -1), s=(-9, 0))
    masses = 1 + np.resize([1, -1], 200) * 10 ** drawn["distance"]
    assert not checked(grid, {"s": 10 ** drawn["s"], "m2": 1, "M2": masses**2}).status.any()


def test_a_sharp_corner_is_inside_however_its_variables_round(tmp_path, probe):
    samples = """
        kind = "grid"
        fixed.m2 = 1
        axes = { p = { range = [0.3, 41], count = 3 }, y = { range = [-4.5, 4.7], count = 3 } }
        variables = { s = "-4*p^2*cosh(y)^2", M2 = "2*p^2*cosh(y)*exp(-y)" }
    """
    grid, (p, y) = bubble_grid(tmp_path, samples), np.meshgrid([0.3, 41, 41.0001], [-4.5, 4.7])
    corners = np.column_stack(
        [(-4 * (p * np.cosh(y)) ** 2).flat, [1] * 6, (p**2 * (1 + np.exp(-2 * y))).flat]
    )
    ulps = np.array([(a, 0, b) for a in (-2, 0, 2) for b in (-2, 0, 2)])[:, None]
    points = (corners * (1 + 2.0**-52 * ulps)).reshape(-1, 3)
    assert grid.interpolate(points).status.tolist() == [0, 0, Status.OUTSIDE_GRID] * 18
    write_binary(grid, tmp_path / "grid.bin")
    assert_matches(probe, tmp_path / "grid.bin", grid, points)
