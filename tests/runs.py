"""Small jobs on the bubble, and the real command."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from gridgen import open_grid

SYSTEMS = Path(__file__).resolve().parents[1] / "configs" / "systems"
COMMAND = [sys.executable, "-m", "gridgen"]

BOX = """
kind = "sobol"
count = 1200
fixed = { m2 = 1 }
axes = { s = [-5, 15], M2 = [2, 4] }
"""
FILE = 'kind = "file"\npath = "points.csv"'


def write_job(folder, run="", samples=BOX, boundaries="size = 8", system="bubble.toml"):
    folder.mkdir(exist_ok=True)
    for path in SYSTEMS.glob("bubble*"):
        shutil.copy(path, folder)
    tables = f"[samples]\n{samples}\n[run]\n{run}\n[boundaries]\n{boundaries}\n"
    (folder / "job.toml").write_text(f'system = "{system}"\nstore = "grid.zarr"\n{tables}')
    return folder / "job.toml"


def command(*arguments, expect=0):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr
    return done


def start_until(job, chunks):
    """Start ``gridgen run`` in a process group of its own, and return when it has this many chunks."""
    process = subprocess.Popen(
        [*COMMAND, "run", str(job)], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    while len(list(job.parent.glob("grid.zarr/meta/chunks/*.json"))) < chunks:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    return process


def chunk_files(store):
    """The identity of every finished chunk's files: it changes if one is written again."""
    chunks = [path.stem for path in store.glob("meta/chunks/*.json")]
    paths = [path for k in chunks for path in (store / f"meta/chunks/{k}.json", store / f"values/c.{k}.0.0")]
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}


def assert_same_bits(first, second):
    first, second = open_grid(first), open_grid(second)
    for name in ("points", "values", "errors", "status", "start", "quad"):
        bits = [getattr(grid, name)[:].view(np.uint8) for grid in (first, second)]
        np.testing.assert_array_equal(*bits, err_msg=name)
