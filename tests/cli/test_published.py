"""Published values, through ``gridgen run`` with default settings."""

import numpy as np
import pytest

from gridgen import open_grid
from tests.published import reference, system_file
from tests.runs import command


@pytest.mark.parametrize(
    ("name", "start", "end", "tolerance"),
    [
        ("P1", "boundary", "reference", 1e-12),
        ("P3", "boundary", "reference", 1e-12),
        ("pbb", "boundary", "reference", 1e-12),
        ("pentagon", "boundary", "reference", 1e-10),
        ("pentagon", "reference", "boundary", 1e-10),
    ],
)
def test_run_reproduces_every_coefficient(tmp_path, name, start, end, tolerance):
    system = system_file(name, tmp_path, start)
    point, values = reference(name, end)
    (tmp_path / "points.csv").write_text(f"{','.join(point)}\n{','.join(map(str, point.values()))}\n")
    (tmp_path / "job.toml").write_text(
        f'system = "{system.name}"\n[samples]\nkind = "file"\npath = "points.csv"'
    )
    command("run", tmp_path / "job.toml", "--store", tmp_path / "grid.zarr")
    grid, expected = open_grid(tmp_path / "grid.zarr"), np.array([[*map(complex, row)] for row in values])
    assert grid.status[0] == 0
    assert np.max(np.abs(grid.values[0] - expected) / np.maximum(1, np.abs(expected))) <= tolerance
