import json
import runpy

import numpy as np
import pytest
from typer.testing import CliRunner

from gridgen import open_grid
from gridgen.cli.main import app
from tests.interpolation.grids import EXAMPLES, assert_same


def invoke(*arguments, expect=0):
    done = CliRunner().invoke(app, list(map(str, arguments)))
    assert done.exit_code == expect and "Internal" not in done.output, done.output
    return done


def test_interpolate_a_points_file(box, tmp_path):
    (points := tmp_path / "points.csv").write_text("t,s\n-1,3\n-1,20\n")
    arguments = "interpolate", box.store.location, points, "--only", "I_1111", "--max-order", 0
    expected = box.evaluator()([(3, -1), (20, -1)]).output("I_1111", 0)[0]
    done = invoke(*arguments, "--json", expect=1)
    first, second = json.loads(done.stdout)
    assert first["coefficients"][0]["re"] == pytest.approx(expected[0].real, rel=1e-8)
    assert second["status_name"] == "OUTSIDE_GRID" and "1 of 2" in done.stderr
    invoke(*arguments, "--rtol", 1e-7, "-o", tmp_path / "out.csv")
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["I_1111_eps0_re"] + 1j * table["I_1111_eps0_im"], expected, rtol=1e-7)
    assert "exists" in invoke(*arguments, "-o", points, expect=2).stderr


def test_the_holdout_report(curved, scattered):
    report = json.loads(
        invoke("interpolate", curved.store.location, "--holdout", "--count", 200, "--json").stdout
    )
    assert report["points"] == 200 and report["point_digits"]["0.99"] > 6
    assert (
        "estimates cover"
        in invoke("interpolate", scattered.store.location, "--holdout", "--count", 50).stdout
    )
    assert "points file" in invoke("interpolate", curved.store.location, expect=2).stderr


def test_an_hdf5_export_interpolates_and_evaluates_alike(curved, scattered, uniform_grid, tmp_path):
    points = [(7.5, 1, 2.5), (9.7, 1, 3.1), (30, 1, 3)]
    for grid in (curved, scattered, uniform_grid):
        invoke("export", grid.store.location, tmp_path / "grid.h5", "--force")
        exported = open_grid(tmp_path / "grid.h5")
        assert_same(exported.interpolate(points), grid.interpolate(points))
        assert_same(exported.evaluate(points), grid.evaluate(points))
    assert (
        "itself" in invoke("export", tmp_path / "grid.h5", tmp_path / "grid.h5", "--force", expect=2).stderr
    )
    assert "Fortran" in invoke("export", tmp_path / "grid.h5", tmp_path / "grid.xyz", expect=2).stderr


def test_vegas_gives_the_same_integral_from_the_grid_and_on_the_fly(box):
    pytest.importorskip("vegas")
    from_grid, on_the_fly = runpy.run_path(EXAMPLES / "vegas_box.py")["compare"](
        box.store.location, calls=2000
    )
    assert on_the_fly.sdev < 1e-3 * on_the_fly.mean
    assert abs(from_grid.mean - on_the_fly.mean) < 3 * np.hypot(from_grid.sdev, on_the_fly.sdev)
