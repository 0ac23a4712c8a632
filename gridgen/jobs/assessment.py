"""The note on its interpolation that each round leaves in an adaptive grid's store.

It follows from the results, so it is never missed: it only spares ``status`` reading them.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from gridgen.errors import GridgenError
from gridgen.inputs.toml import parse_toml
from gridgen.interpolation.findings import Quality
from gridgen.store.checked_json import seal, unseal
from gridgen.store.export import Source
from gridgen.store.manifest import META
from gridgen.store.store import JOB, Store

NOTE = f"{META}/interpolation.json"
FORMAT = 1


def job_samples(source: Source) -> dict[str, Any]:
    """The job's table [samples] as it was written. It is empty if the job is damaged."""
    with suppress(GridgenError):
        return dict(parse_toml(source.attachment(JOB).decode(), JOB).get("samples", {}))
    return {}


def write_note(store: Store, quality: Quality) -> None:
    with suppress(OSError):  # a full disk is for the results to report
        store.folder.write(NOTE, [seal({"of": _subject(store), "quality": quality.model_dump(mode="json")})])


def read_note(store: Store) -> Quality | None:
    """What the last finished round found, unless the note is damaged or a redo has outdated it."""
    document = unseal(store.folder.read(NOTE) or b"")
    with suppress(ValidationError):
        if document is not None and document["of"] == _subject(store):
            return Quality.model_validate(document["quality"])
    return None


def current_note(store: Store) -> Quality | None:
    """The note, unless samples have been added since."""
    noted = read_note(store)
    return noted if noted is not None and noted.points == store.manifest.results.rows else None


def measure(source: Source) -> Quality | None:
    """Assess a grid from its results. None if they cannot be read, which ``verify`` reports."""
    from gridgen.interpolation.grid import Grid
    from gridgen.interpolation.quality import assess

    with suppress(GridgenError):
        return assess(Grid(source))
    return None


def _subject(store: Store) -> dict[str, Any]:
    return {"format": FORMAT, "store": store.manifest.id, "redos": len(store.manifest.redos)}
