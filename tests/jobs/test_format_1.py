"""A store written in format 1 stays readable and resumable. Never write this fixture again."""

import shutil
from pathlib import Path

import numpy as np

from gridgen import open_grid
from gridgen.jobs.driver import resume
from gridgen.jobs.report import verify


def test_a_half_finished_store_of_format_1(tmp_path, client):
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    report, grid = verify(tmp_path), open_grid(tmp_path)
    assert (report.state, report.points_done, report.damage) == ("incomplete", 4, [])
    assert grid.status[:].tolist() == [0, 0, 0, 0, 255, 255, 255]
    np.testing.assert_allclose(grid.values[:4, 2, 1], -np.log(grid.points[:4, 2]), rtol=1e-10)

    assert resume(tmp_path, client=client).state == "complete"
    np.testing.assert_allclose(grid.values[:, 2, 1], -np.log(grid.points[:, 2]), rtol=1e-10)
