"""How a job file, as it reads now, differs from the job that a store holds."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridgen.jobs.chunks.samples import DrawnSamples, StoredSamples, job_count, stored_job
from gridgen.jobs.spec import Job, JobSpec
from gridgen.store.store import SYSTEM, Store
from gridgen.system.codec import decode_system, encode_system, fingerprint
from gridgen.system.model import System

_PARTS = {
    "variables": ("variables",),
    "masters": ("masters",),
    "orders": ("orders",),
    "constants": ("constants",),
    "roots, letters or equation": ("factors", "roots", "forms", "terms", "odd"),
    "boundary points or values": ("boundaries",),
    "i0 prescriptions": ("prescriptions", "analytic"),
    "outputs": ("outputs", "program", "default_outputs"),
}
_COMPARED_POINTS = 2**16


def differences(store: Store, job: Job) -> list[str]:
    """A line for each difference that would change the results. Where and in what chunks they run is free."""
    stored, system = decode_system(store.attachment(SYSTEM)), job.load_system()
    before, after = _settings(stored_job(store)), _settings(job.spec)
    if before["samples"].get("count") and after["samples"].get("count") == store.manifest.drawn:
        before["samples"]["count"] = store.manifest.drawn  # the job has followed an extension
    found = [*_system_changes(stored, decode_system(encode_system(system))), *_changes(before, after, "")]
    if not found and hasattr(job.spec.samples, "path"):
        now = DrawnSamples(job.make_sampler(system), job.spec.run.quad, store.manifest.event_columns)
        found += _point_changes(StoredSamples(store, stored), job_count(store), now)
    return found


def _settings(spec: JobSpec) -> dict[str, Any]:
    settings = spec.model_dump(mode="json", include={"variants", "samples", "run"})
    del settings["run"]["workers"], settings["run"]["chunk_size"]
    settings["samples"].pop("path", None)  # its points are compared instead
    return settings


def _system_changes(before: System, after: System) -> Iterator[str]:
    """A later version may bring the same equation to another normal form, which is no change."""
    same = fingerprint(before) == fingerprint(after)
    for part, fields in ({"constants": _PARTS["constants"]} if same else _PARTS).items():
        if any(repr(getattr(before, field)) != repr(getattr(after, field)) for field in fields):
            names = [
                k
                for k in before.constants | after.constants
                if before.constants.get(k) != after.constants.get(k)
            ]
            yield f"the system's {part} have changed" + f" ({', '.join(names)})" * (part == "constants")


def _changes(before: Any, after: Any, key: str) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        for name in before | after:
            yield from _changes(before.get(name), after.get(name), f"{key}.{name}".lstrip("."))
    elif before != after:
        was, now = ("not set" if value is None else json.dumps(value) for value in (before, after))
        hint = "; 'gridgen extend --count' adds samples" * (key == "samples.count")
        yield f"{key} was {was} and is {now}{hint}"


def _point_changes(before: StoredSamples, count: int, after: DrawnSamples) -> Iterator[str]:
    if count != after.count:
        yield f"the points file had {count:,} points and has {after.count:,}; see 'gridgen extend --points'"
        return
    for first in range(0, count, _COMPARED_POINTS):
        span = range(first, min(count, first + _COMPARED_POINTS))
        stored, now = before.columns(span), after.columns(span)
        for name in (name for name in stored if name != "points_low"):
            old, new = stored[name].reshape(len(span), -1), now[name].reshape(len(span), -1)
            same = (old == new) | (np.isnan(old) & np.isnan(new)) if old.shape == new.shape else [[False]]
            if (changed := np.flatnonzero(~np.all(same, axis=1))).size:
                what = "" if name == "points" else f" its {name.replace('_', ' ')}"
                yield f"point {first + changed[0]} of the points file has changed{what}"
                return
