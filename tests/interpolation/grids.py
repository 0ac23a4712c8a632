"""Small grids, computed in this process."""

import shutil
from pathlib import Path

import numpy as np

from gridgen import open_grid
from gridgen.jobs.extension import refine_once
from gridgen.jobs.opening import created
from gridgen.jobs.prepare import ensure_boundaries
from gridgen.jobs.profiles import Placement
from gridgen.jobs.worker import ChunkWorker
from tests.runs import write_job

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def compute(job, rounds=99, skip=()):
    """What the driver does, without its cluster."""
    with created(job, job.parent / "grid.zarr", Placement(1, None, None), None) as held:
        store, done = held.store, 0
        ensure_boundaries(store, lambda *_: None)
        for _ in range(rounds):
            worker, layout = ChunkWorker(store), store.manifest.results
            for chunk in sorted(set(range(done // layout.chunk_size, layout.chunks)) - set(skip)):
                worker.compute(chunk, "test")
            done = layout.rows
            if store.manifest.growing:
                refine_once(store)
            if not store.manifest.growing:
                break
    return open_grid(job.parent / "grid.zarr")


def bubble_grid(folder, samples, run="", top="", **options):
    return compute(write_job(folder, run, samples, top=top), **options)


def box_grid(folder, more="", text=None):
    shutil.copy(EXAMPLES / "box.toml", folder)
    (folder / "job.toml").write_text((text or (EXAMPLES / "box-adaptive.toml").read_text()) + more)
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
