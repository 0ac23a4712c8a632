"""The tolerances with which the samples of an adaptive grid are computed, where the job names none."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridgen.interpolation.sizes import master_scale, spread_rows
from gridgen.jobs.spec import JobSpec, RunOptions
from gridgen.sampling.grids.adaptive import AdaptiveSpec
from gridgen.sampling.points import Sampler, joined
from gridgen.system.model import System

_RESERVE = 100
"""Interpolation triples the samples' errors along each of up to four axes."""
_FINEST = 1e-15
"""Samples are stored as doubles."""
_TRIALS = 15


def run_options(job: JobSpec, system: System, sampler: Sampler) -> RunOptions:
    """The job's own, with defaults that suit an adaptive grid's tolerance and the size of its masters."""
    from gridgen.evaluation.evaluator import Evaluator

    options, given = job.run, job.run.model_fields_set
    if not isinstance(job.samples, AdaptiveSpec):
        return options
    rtol = min(options.rtol, max(job.samples.rtol / _RESERVE, _FINEST))
    changes = {} if "rtol" in given else {"rtol": rtol}
    if "atol" not in given:
        changes["atol"] = options.atol * min(1.0, job.samples.rtol / _RESERVE / RunOptions().rtol)
        settings: dict[str, Any] = options.for_evaluator() | {"precision": "double", "rtol": 1e-3}
        if (evaluate := Evaluator(system, variants=job.variants, **settings)).masters:
            trials = joined([sampler.points(row, row + 1) for row in spread_rows(sampler.count, _TRIALS)])
            found = evaluate(trials.high, trials.low)
            changes["atol"] *= master_scale(found.values, found.errors)
    return options.model_copy(
        update={name: float(np.format_float_scientific(x, 3)) for name, x in changes.items()}
    )
