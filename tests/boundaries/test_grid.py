import cmath
import math
from pathlib import Path

import h5py
import numpy as np
import pytest

from gridgen import BoundaryGrid, Evaluator, InputError, build_boundary_grid
from gridgen.boundaries.kd_tree import FOUND, make_tree, search
from testkit.systems import BUBBLE, dilogarithm, exponential, power

FIXTURE = Path(__file__).with_name("logarithm-format-1.h5")


def logarithm():
    return power("x", {"x": "1"}, {"x": "+"}, orders=2)


@pytest.fixture(scope="module")
def samples():
    rng = np.random.default_rng(0)
    return np.column_stack([rng.uniform(-20, 40, 2000), np.ones(2000), rng.uniform(2, 3, 2000)])


@pytest.fixture(scope="module")
def grid(samples):
    return build_boundary_grid(BUBBLE, samples, size=100)


@pytest.mark.parametrize("features", [6, 300])
def test_tree_finds_the_nearest_points(features):
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(6, features))
    points, targets = rng.normal(size=(777, 6)) @ mixing, rng.normal(size=(50, 6)) @ mixing
    expected = np.argsort(((targets[:, None] - points) ** 2).sum(axis=2), axis=1)[:, :FOUND]
    assert (search(make_tree(points), targets) == expected).all()


@pytest.mark.parametrize("count", [1, 5, 11, 70])
@pytest.mark.parametrize("spread", [0.0, 1e-6])
def test_tree_finds_distinct_points_where_they_are_few_or_alike(count, spread):
    points = 50 + spread * np.random.default_rng(0).normal(size=(count, 3))
    for own, found in enumerate(search(make_tree(points), points)):
        assert len(set(found[found >= 0])) == (found[:count] >= 0).sum() == min(count, FOUND)
        assert found[0] == own or spread == 0


def test_tree_searches_in_the_twelve_leading_components():
    rng = np.random.default_rng(0)
    mixing = 0.9 ** np.arange(30)[:, None] * rng.normal(size=(30, 300))
    points, targets = rng.normal(size=(777, 30)) @ mixing, rng.normal(size=(50, 30)) @ mixing
    axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2]

    def nearest(components):
        return np.argsort((((targets[:, None] - points) @ axes[:components].T) ** 2).sum(axis=2))[:, :FOUND]

    assert (search(make_tree(points), targets) == nearest(12)).all()
    assert (nearest(12) != nearest(30)).any()


def test_grid_changes_no_value_and_is_precise(samples, grid):
    near, direct = Evaluator(BUBBLE, boundaries=grid)(samples), Evaluator(BUBBLE)(samples)
    assert not near.status.any()
    assert (np.abs(near.values - direct.values) <= near.errors + direct.errors).all()
    assert (Evaluator(BUBBLE, boundaries=grid)(grid.points).start == np.arange(len(grid.points))).all()
    assert grid.errors.max() < 1e-23


def test_start_lies_across_the_threshold_less_often_than_the_nearest_point(samples, grid):
    starts = grid.points[Evaluator(BUBBLE, boundaries=grid)(samples).start].real

    def above(points):
        return points[:, 0] > (np.sqrt(points[:, 1]) + np.sqrt(points[:, 2])) ** 2

    nearest = grid.points.real[np.linalg.norm(samples[:, None] - grid.points.real, axis=2).argmin(axis=1)]
    assert (above(starts) != above(samples)).sum() < (above(nearest) != above(samples)).sum()


def test_start_in_a_thin_curved_region_has_a_line_that_stays_inside():
    """The samples hug a circle from outside. Its factor is alike all round it, but most chords cross it."""
    rng = np.random.default_rng(0)
    rims = (1 + 10 ** rng.uniform(-8, -1, 700)) * np.exp(1j * rng.uniform(-1, 1, 700))
    points, system = rims[:, None].view(float), power("x^2 + y^2 - 1", {"x": "2", "y": "0"}, orders=1)
    grid = build_boundary_grid(system, points[:500], size=100)
    result, targets = Evaluator(system, boundaries=grid)(points[500:]), rims[500:, None]
    starts = grid.points.real @ [1, 1j]
    steps = starts - targets
    closest = targets + steps * np.clip(-(targets / steps).real, 0, 1)
    inside = np.abs(closest) > 1
    nearest = np.argsort(np.abs(np.log((abs(starts) ** 2 - 1) / (abs(targets) ** 2 - 1))))[:, :FOUND]
    chosen = inside[np.arange(len(targets)), result.start]
    assert chosen.mean() > np.take_along_axis(inside, nearest, 1).any(axis=1).mean()
    assert result.values[:, 0, 1] == pytest.approx(np.log((abs(targets[:, 0]) ** 2 - 1) / 3), abs=1e-7)


def test_complex_singularity_keeps_the_grid_real():
    """Round x = i the value depends on the start, so only the straight line from the given one counts."""
    system = power("x^2 + 1", {"x": "0"}, {"x": "+"})
    rng = np.random.default_rng(0)
    points = rng.uniform(-2, 2, 300) + 1j * rng.uniform(0, 3, 300)
    result = Evaluator(system, boundaries=build_boundary_grid(system, points, size=60))(points)
    expected = [exponential(cmath.log(1 + 1j * x) + cmath.log(1 - 1j * x)) for x in points]
    assert result.values[:, 0] == pytest.approx(np.array(expected), abs=1e-12)


def test_file_round_trip_and_refusals(tmp_path, grid, samples):
    path = tmp_path / "grid.h5"
    grid.save(path)
    assert (
        Evaluator(BUBBLE, boundaries=path)(samples).values
        == Evaluator(BUBBLE, boundaries=grid)(samples).values
    ).all()
    with pytest.raises(InputError, match="another system"):
        Evaluator(dilogarithm(), boundaries=path)
    content = bytearray(path.read_bytes())
    content[content.index(grid.values[50].tobytes()) + 3] ^= 1
    (tmp_path / "damaged.h5").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        BoundaryGrid.load(tmp_path / "damaged.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["version"] = 99
    with pytest.raises(InputError, match="Upgrade"):
        BoundaryGrid.load(path)


def test_format_1_still_serves_its_system():
    result = Evaluator(logarithm(), boundaries=FIXTURE)([-2.5])
    assert result.start[0] > 0
    assert result.values[0, 0] == pytest.approx(exponential(math.log(2.5) + 1j * math.pi, 2), abs=1e-14)
