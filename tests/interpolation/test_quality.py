"""What is said of a grid's interpolation is compared with what it does at other points."""

import json
from pathlib import Path

import numpy as np
import pytest

from gridgen import open_grid, status
from gridgen.interpolation.quality import assess
from gridgen.point_status import Status
from tests.interpolation.grids import bubble_grid, uniform
from tests.interpolation.test_commands import invoke

HERE = Path(__file__).parent
LINE = 'kind = "adaptive"\nnodes = 6\nfixed = { m2 = 1, M2 = 1 }\naxes = { s = [-30, -1] }\n'


def inside(regions, points):
    """Whether each point lies in one of the regions."""
    return np.any(
        [
            np.all(
                [(a <= points[axis]) & (points[axis] <= b) for axis, (a, b) in each.ranges.items()], axis=0
            )
            for each in regions
        ],
        axis=0,
    )


@pytest.mark.parametrize("name", ["curved", "uniform_grid"])
def test_the_digits_are_a_close_bound_on_those_of_a_holdout(name, request):
    grid = request.getfixturevalue(name)
    said, found = assess(grid).digits, grid.holdout(300).point_digits
    assert found[0.5] - 3 < said["median"] <= found[0.5]
    assert said["worst"] <= found[1.0]


def test_an_absolute_tolerance_does_not_pass_for_digits(tmp_path):
    grid = bubble_grid(tmp_path, LINE + "rtol = 1e-9\natol = 1e-2")
    assert not grid.interpolate(uniform(100, s=(-30, -1), m2=1, M2=1)).status.any()
    report, found = status(grid.store.location), grid.holdout(300).point_digits
    assert report.interpolation.digits["median"] <= found[0.5] < 7
    assert report.interpolation.cells_short == report.interpolation.cells > 0
    assert "only through atol" in repr(report)
    for arguments in (
        ("status", tmp_path / "grid.zarr"),
        ("export", tmp_path / "grid.zarr", tmp_path / "g.h5"),
    ):
        text = invoke(*arguments).stdout
        assert "rtol asks for 9" in text and "only through atol = 0.01" in text and "- any s: " in text
        assert "failures  none" not in text


def test_the_regions_hold_every_point_that_misses_or_has_no_value(tmp_path):
    samples = 'kind = "adaptive"\nrtol = 1e-6\nnodes = 8\nmax_points = 2000\nfixed = { m2 = 1 }\n'
    grid = bubble_grid(tmp_path, samples + "axes = { s = [7, 10], M2 = [2, 4] }")
    quality, points = assess(grid), uniform(5000, s=(7, 10), m2=1, M2=(2, 4))
    codes = grid.interpolate(points).status
    missed, lacking = codes == Status.TOLERANCE_MISSED, codes > Status.SINGULAR
    assert missed.any() and inside(quality.missed, points)[missed].all()
    assert not lacking.any() or inside(quality.holes, points)[lacking].all()
    assert sum(region.share for region in quality.missed) == pytest.approx(missed.mean(), abs=0.1)
    assert sum(region.cells for region in quality.missed) == quality.cells_missed
    text = invoke("status", grid.store.location).stdout
    assert f"failures  {quality.cells_missed} of {quality.cells} cells missed the tolerance" in text
    assert all(region.where in text for region in quality.missed)
    printed = json.loads(invoke("status", grid.store.location, "--json").stdout)
    assert printed["interpolation"] == quality.model_dump(mode="json") and printed["failures"] == {}


@pytest.mark.parametrize("rounds", [0, 1])
def test_the_export_of_an_unfinished_grid_lists_what_is_missing_as_holes(tmp_path, rounds):
    grid = bubble_grid(tmp_path, LINE, rounds=rounds)
    assert np.isnan(grid.interpolate({"s": [-20, -5], "m2": 1, "M2": 1}).values).all()
    text = invoke("export", grid.store.location, tmp_path / "grid.csv").stdout
    assert (
        "none of 2,000 random points has values" in text and "- any s: " in text and "none missed" not in text
    )


def test_an_edge_is_a_hole_until_refinement_has_found_what_diverges_there(tmp_path):
    """The tadpole's coefficients are powers of log M2."""
    samples = 'kind = "adaptive"\nrtol = 1e-4\nfixed = { s = -1, m2 = 1 }\naxes = { M2 = [0, 1] }\n'
    points = {"s": -1, "m2": 1, "M2": np.geomspace(1e-9, 0.9, 200)}
    for name, key, status_at_edge in (
        ("holes", "max_points = 70", Status.OUTSIDE_GRID),
        ("divergent", "margin = 1e-3", Status.SINGULAR),
    ):
        grid = bubble_grid(tmp_path / name, samples + key, 'outputs = ["tadpole_M"]\nmax_order = 1')
        quality, codes = assess(grid), grid.interpolate(points).status
        assert codes[0] == status_at_edge
        np.testing.assert_array_equal(inside(getattr(quality, name), points), codes == status_at_edge)
        assert bool(quality.shortcomings()) == (name == "holes")


def test_the_margin_of_a_released_grid_is_a_hole():
    grid = open_grid(HERE / "adaptive-format-1.h5")
    (hole,) = assess(grid).holes
    assert hole.ranges["s"] == pytest.approx((-3e-6, 0), abs=1e-12)
    codes = grid.interpolate({"s": [-3.1e-6, -2.9e-6], "m2": 1, "M2": 1}).status
    assert codes.tolist() == [Status.OK, Status.OUTSIDE_GRID]


def test_other_grids_say_that_their_digits_are_those_of_the_samples(uniform_grid, scattered, tmp_path):
    assert assess(scattered) is None
    for grid in (uniform_grid, scattered):
        text = invoke("status", grid.store.location).stdout
        assert "of the samples; a value below atol / rtol = 0.0001" in text and "--holdout" in text
    assert (
        "of the interpolation: median"
        in invoke("export", uniform_grid.store.location, tmp_path / "g.bin").stdout
    )
