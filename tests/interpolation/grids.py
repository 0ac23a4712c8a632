"""Small grids, computed in this process."""

import shutil
import subprocess
from pathlib import Path

import numpy as np

from gridgen import open_grid
from gridgen.jobs.chunks.worker import ChunkWorker
from gridgen.jobs.lifecycle.extension import refine_once
from gridgen.jobs.lifecycle.opening import created
from gridgen.jobs.lifecycle.prepare import ensure_boundaries
from gridgen.jobs.profiles import Placement
from testkit.runs import write_job

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"

# The bubble has a spurious singularity at s = 0, and its root vanishes on the curves s = (1 +- sqrt(M2))^2.
UNIFORM = """
kind = "grid"
fixed = { m2 = 1 }
axes = { s = { range = [-4.95, 14.95], count = 200 }, M2 = { range = [4, 2], count = 21 } }
"""
ADAPTIVE = 'kind = "adaptive"\nrtol = 1e-6\nfixed = { m2 = 1 }\naxes = { s = [7, 10], M2 = [2, 4] }'
SOBOL = 'kind = "sobol"\ncount = 2000\nfixed = { m2 = 1 }\naxes = { s = [-5, 15], M2 = [2, 4] }'


def compute(job, rounds=99, skip=()):
    """What the driver does, without its cluster."""
    with created(job, job.parent / "grid.zarr", Placement(1, None, None), None) as held:
        finish(held.store, rounds, skip)
    return open_grid(job.parent / "grid.zarr")


def finish(store, rounds=99, skip=()):
    done = 0
    ensure_boundaries(store, lambda *_: None, workers=1)
    for _ in range(rounds):
        worker, layout = ChunkWorker(store), store.manifest.results
        for chunk in sorted(set(range(done // layout.chunk_size, layout.chunks)) - set(skip)):
            worker.compute(chunk, "test")
        done = layout.rows
        if store.manifest.growing:
            refine_once(store)
        if not store.manifest.growing:
            break


def bubble_grid(folder, samples, run="", top="", **options):
    return compute(write_job(folder, run, samples, top=top), **options)


def box_grid(folder, samples=None):
    shutil.copy(EXAMPLES / "box.toml", folder)
    shutil.copy(EXAMPLES / "box-adaptive.toml", folder / "job.toml")
    if samples is not None:
        (folder / "job.toml").write_text(f'system = "box.toml"\n[samples]\n{samples}')
    return compute(folder / "job.toml")


def uniform(count, seed=3, **ranges):
    """Points by name; a variable with one number is fixed."""
    random = np.random.default_rng(seed)
    return {
        name: random.uniform(*x, count) if np.ndim(x) else np.full(count, x) for name, x in ranges.items()
    }


def shortfalls(found, exact):
    """For every coefficient that has a value, its true error over its estimate."""
    valid = (found.status <= 1) & (exact.status <= 1)
    ratios = []
    for name in (*found.masters, *found.outputs):
        (values, errors), (expected, noise) = found.output(name), exact.output(name)
        ratios.append((np.abs(values - expected)[valid] / ((errors + noise)[valid] + 1e-300)).ravel())
    return np.concatenate(ratios)


def assert_same(first, second):
    assert first.arrays().keys() == second.arrays().keys()
    for name, array in first.arrays().items():
        np.testing.assert_array_equal(array, getattr(second, name), err_msg=name)


def around_threshold(count, lowest=-12):
    """Points of the bubble on both sides of its threshold, at distances down to 10^lowest."""
    drawn = uniform(count, M2=(3, 3.9), distance=(lowest, -0.5))
    s = (1 + np.sqrt(drawn["M2"])) ** 2 + (-1.0) ** np.arange(count) * 10 ** drawn["distance"]
    return {"s": s, "m2": np.ones(count), "M2": drawn["M2"]}


def checked(grid, points, **tolerance):
    """The interpolation, whose every number must lie within its error of direct transport."""
    found = grid.interpolate(points, **tolerance)
    assert shortfalls(found, grid.evaluator()(points)).max(initial=0) <= 1
    assert np.isnan(found.values[found.status > 1]).all() and np.isnan(found.errors[found.status > 1]).all()
    return found


def run_probe(probe, path, points=None):
    """The code of opening the file, and the results."""
    files = [] if points is None else [path.with_suffix(".in"), path.with_suffix(".out")]
    if files:
        np.asarray(points, complex).tofile(files[0])
    done = subprocess.run([probe, path, *files], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    code = int(done.stdout)
    return code, np.fromfile(files[1]).reshape(len(points), -1) if files and not code else None


def assert_matches(probe, path, grid, points):
    code, rows = run_probe(probe, path, points)
    assert code == 0
    columns = grid.interpolator.columns
    expected, count = columns.of_result(grid.interpolate(points)), columns.known.sum()
    values, errors = rows[:, 1 : 1 + 2 * count].copy().view(complex), rows[:, 1 + 2 * count :]
    np.testing.assert_array_equal(rows[:, 0], expected.status)
    assert 0 < np.count_nonzero(expected.usable) < len(points)
    np.testing.assert_allclose(values, expected.values[:, columns.known], rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(errors, expected.errors[:, columns.known], rtol=1e-13, atol=1e-15)
