import numpy as np
import pytest

from gridgen import Status, open_grid
from gridgen.interpolation import columns
from gridgen.store.folder import LocalFolder
from tests.interpolation.grids import (
    UNIFORM,
    around_threshold,
    assert_same,
    box_grid,
    bubble_grid,
    checked,
    uniform,
)

EVERYWHERE = uniform(2000, s=(-4.95, 14.95), m2=1.0, M2=(2, 4))


def tensor(folder, axes, fixed="m2 = 1", more="", **options):
    return bubble_grid(
        folder, f'kind = "grid"\nfixed = {{ {fixed} }}\naxes = {{ {axes} }}\n{more}', **options
    )


def test_estimates_hold_and_only_cells_on_a_surface_are_refused(uniform_grid):
    found = checked(uniform_grid, EVERYWHERE)
    s, mass = EVERYWHERE["s"], np.sqrt(EVERYWHERE["M2"])
    distance = np.abs([s, s - (1 + mass) ** 2, s - (1 - mass) ** 2]).min(axis=0)
    assert not found.status[distance > 0.3].any()
    assert np.median(found.errors[distance > 3].max(axis=(1, 2))) < 1e-7


def test_no_value_is_taken_across_a_threshold(uniform_grid):
    points = around_threshold(1000)
    near = np.abs(points["s"] - (1 + np.sqrt(points["M2"])) ** 2) < 1e-4
    assert (checked(uniform_grid, points).status[near] == Status.OUTSIDE_GRID).all()


def test_nodes_give_their_samples_and_the_outside_gives_nothing(uniform_grid):
    np.testing.assert_array_equal(
        uniform_grid.interpolate(uniform_grid.points[::7]).values, uniform_grid.values[::7]
    )
    outside = [(-4.96, 1, 3), (14.96, 1, 3), (-3, 1, 4.001), (-3, 1.000001, 3), (12 - 1e-20j, 1, 3)]
    assert (uniform_grid.interpolate(outside).status == Status.OUTSIDE_GRID).all()


def test_chebyshev_axes_converge_in_the_samplers_coordinates(tmp_path):
    axis = 'M2 = { range = [0.01, 100], count = 9, scale = "log", spacing = "chebyshev" }'
    mass = np.geomspace(0.01, 100, 50)
    found = tensor(tmp_path, axis, "m2 = 1, s = -1").interpolate({"s": -1, "m2": 1, "M2": mass})
    logarithm = np.log(mass)
    np.testing.assert_allclose(found.output("tadpole_M", 2)[0], logarithm**2 / 2 + np.pi**2 / 12, rtol=1e-13)


def test_a_spurious_surface_is_crossed_where_the_values_prove_smooth(tmp_path):
    axis = 's = { range = [-0.3, 0.31], count = 24, spacing = "chebyshev" }'
    found = checked(tensor(tmp_path, axis, "m2 = 1, M2 = 4"), uniform(200, s=(-0.3, 0.31), m2=1.0, M2=4.0))
    assert not found.status.any() and found.errors.max() < 1e-9


@pytest.mark.parametrize("spacing", ["uniform", "chebyshev"])
def test_a_flip_of_a_complex_root_is_not_crossed(tmp_path, spacing):
    grid = tensor(
        tmp_path,
        f's = {{ range = [-1, 3.01], count = 60, spacing = "{spacing}" }}',
        'm2 = 1, M2 = "2 - I/10"',
    )
    s = np.linspace(-1, 3, 1000)  # the root flips at 1, and 0 is a spurious singularity
    found = checked(grid, {"s": s, "m2": 1, "M2": 2 - 0.1j})
    assert found.status[np.abs(s - 1) < 0.003].all() and np.nanmedian(found.errors) < 1e-4
    assert not found.status[(np.abs(s - 1) > 0.11) & (np.abs(s) > 0.11)].any()


def test_a_complex_axis_does_not_cross_its_cut(tmp_path):
    axes = "s_re = { range = [10, 12], count = 9 }, s_im = { range = [-1, 1], count = 10 }"
    grid, drawn = tensor(tmp_path, axes, "m2 = 1, M2 = 4"), uniform(300, re=(10, 12), im=(-1, 1))
    found = checked(grid, {"s": drawn["re"] + 1j * drawn["im"], "m2": 1, "M2": 4})
    assert found.status[np.abs(drawn["im"]) < 0.11].all() and not found.status[drawn["im"] > 0.12].any()


def test_a_listed_mass_needs_no_neighbours(tmp_path):
    grid = tensor(tmp_path, "s = { range = [-5, -3], count = 30 }, M2 = { nodes = [2, 50] }")
    assert checked(grid, uniform(50, s=(-5, -3), m2=1.0, M2=2.0)).errors.max() < 1e-8


def test_cuts_and_outputs(tmp_path):
    axes = "s = { range = [5, 9], count = 30 }, t = { range = [-9, -0.1], count = 40 }"
    grid = box_grid(tmp_path, f'kind = "grid"\naxes = {{ {axes} }}\ncuts = ["s + t > 0"]')
    points = uniform(500, s=(5, 9), t=(-9, -0.1))
    found, u = checked(grid, points), -points["s"] - points["t"]
    assert (found.status[u > 0] == Status.OUTSIDE_GRID).all() and not found.status[u < -0.4].any()


def test_missing_and_failed_samples_are_reported(tmp_path):
    partial = checked(bubble_grid(tmp_path / "a", UNIFORM, "chunk_size = 420", skip=[1]), EVERYWHERE)
    hole = (EVERYWHERE["s"] > -3.05) & (EVERYWHERE["s"] < -0.95)
    np.testing.assert_array_equal(partial.status == Status.FAILED_SAMPLES, hole)
    grid = tensor(tmp_path / "b", "M2 = { range = [0, 4], count = 41 }", "m2 = 1, s = -1")
    assert checked(grid, [(-1, 1, 0.05), (-1, 1, 0.15)]).status.tolist() == [Status.FAILED_SAMPLES, 0]


def test_a_large_grid_is_read_in_tiles(uniform_grid, monkeypatch):
    expected = uniform_grid.interpolate(EVERYWHERE)
    monkeypatch.setattr(columns, "HELD_BYTES", 250_000)
    grid, read, sizes = open_grid(uniform_grid.store.location), LocalFolder.read, []
    assert_same(grid.interpolate(EVERYWHERE), expected)
    monkeypatch.setattr(LocalFolder, "read", lambda *args: sizes.append(len(data := read(*args))) or data)
    assert grid.interpolate([-4, 1, 3]).status == 0
    assert 0 < sum(sizes) < len(grid) * 15 * 24 / 3
