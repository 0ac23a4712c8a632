"""Filling the cache with every kernel, by doing a little of everything with the starter's system."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

from gridgen.boundaries.build import build_boundary_grid
from gridgen.cache import cache_root
from gridgen.compiled.jit import EXPORTED
from gridgen.compiled.pinned import Pinned
from gridgen.errors import GridgenError
from gridgen.evaluation.evaluator import Evaluator
from gridgen.interpolation.atlas import make_margin_atlas
from gridgen.interpolation.grid import open_grid
from gridgen.interpolation.placing import place_within_margins
from gridgen.jobs.driver import run
from gridgen.jobs.starting import write_example
from gridgen.loading import load_system
from gridgen.native.entry import serve_call
from gridgen.native.tables import Tables
from gridgen.plots.itinerary import find_itinerary
from gridgen.sampling.kinematics.events import Kinematics
from gridgen.transport.engine import Goal
from gridgen.transport.oneloop.invariants import convert_points, make_converter
from gridgen.transport.spectral.routes import BENT

_SAMPLES = {
    "grid": "axes = { s = { range = [5, 6], count = 8 }, t = { range = [-2, -1], count = 8 } }",
    "adaptive": "rtol = 1e-3\naxes = { s = [5, 6], t = [-2, -1] }",
    "sobol": "count = 64\naxes = { s = [5, 6], t = [-2, -1] }",
}
_POINTS = np.array([[5.5, -1.5], [5.2, -1.1], [5.8, -1.7]], complex)


def compile_kernels() -> None:
    """Compile or load the kernels of all methods, precisions, plots and kinds of interpolation."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_example("starter", folder)
        system = load_system(folder / "system.toml")
        for method in ("spectral", "bs"):  # the three stepping methods share their kernels
            Evaluator(system, method).warm_up()
        Evaluator(system, variants=[{}])(_POINTS, check=True)
        nothing = np.zeros((0, 0, 4))
        convert_points(Pinned(make_converter(system)), nothing, nothing, np.zeros((0, 0)))
        Kinematics(system, masses_squared=[0] * 4)(np.zeros((0, 4, 4)))
        serve_call.compile(Tables(Evaluator(system)).argument_types)
        boundaries = build_boundary_grid(system, _POINTS, size=2)
        find_itinerary(system, boundaries, _POINTS[0], 0, Goal(1e-10, 1e-14, first_route=BENT))
        for kind, samples in _SAMPLES.items():
            job, store = folder / f"{kind}.toml", folder / f"{kind}.zarr"
            job.write_text(f'system = "system.toml"\n[samples]\nkind = "{kind}"\n{samples}\n')
            run(job, store, workers=1)
            open_grid(store).interpolate(_POINTS)
        released = make_margin_atlas(open_grid(folder / "adaptive.zarr").spec.margin_domain(system))
        place_within_margins(released, np.zeros((0, 2)), np.zeros(0, np.int64), np.zeros((0, 2)))
    if error := next((each.unsaved for each in EXPORTED if each.unsaved), None):
        raise GridgenError(
            f"{cache_root()}: the kernels could not be kept there ({error.strerror}). "
            "Set GRIDGEN_CACHE to a folder with room that you can write to."
        )
