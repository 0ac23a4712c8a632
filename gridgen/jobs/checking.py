"""``gridgen check`` on a job: its keys, its system, and all that a run would refuse before it computes."""

from __future__ import annotations

import os
from collections.abc import Iterator

import numpy as np

from gridgen.diagnosis.diagnose import Diagnosis, diagnose
from gridgen.diagnosis.findings import ERROR, WARNING, Finding
from gridgen.errors import InputError
from gridgen.jobs.plan import plan_job, require_room
from gridgen.jobs.profiles import Placement
from gridgen.jobs.spec import Job, read_job
from gridgen.store.folder import is_url, open_folder

_KEYS, _PLAN = "keys of the job", "samples, outputs, variants and cluster of the job"


def diagnose_job(path: str, rtol: float | None = None, atol: float | None = None) -> Diagnosis:
    """The tolerances are the job's unless given. Nothing is written, and no sample is computed."""
    job = read_job(os.path.expanduser(path))
    run = job.spec.run
    found = diagnose(
        job.load_system(), run.rtol if rtol is None else rtol, run.atol if atol is None else atol
    )
    found.passed.insert(0, _KEYS)
    if any(finding.severity == ERROR for finding in found.findings):
        found.skipped.append(_PLAN)
    elif findings := list(_plan_findings(job)):
        found.findings.extend(findings)
    else:
        found.passed.append(_PLAN)
    return found


def _plan_findings(job: Job) -> Iterator[Finding]:
    try:
        plan = plan_job(job, Placement())
        points, results = plan.samples.pilot(), plan.manifest.results
        store = None if job.spec.store is None else job.store_location()
        if store is not None and not is_url(store) and not os.path.exists(store):
            require_room(open_folder(store), results, results.rows)
    except InputError as error:
        yield Finding(ERROR, "job", str(error))
        return
    if bad := int((~np.isfinite(points)).any(axis=1).sum()):
        yield Finding(
            WARNING,
            "samples",
            f"samples: {bad:,} of the {len(points):,} points examined are NaN or infinite, and will get no "
            "values. Correct or remove them.",
        )
