"""What a store holds. The manifest is written last, and makes a folder a store."""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel, ConfigDict

from gridgen.errors import InputError
from gridgen.store.column import Column
from gridgen.store.folder import Folder
from gridgen.store.sealed import DamagedError, seal, unseal
from gridgen.store.table import Layout
from gridgen.system.model import System

FORMAT = 1
META = "meta"
MANIFEST = f"{META}/manifest.json"
LOCK = f"{META}/driver.lock"
RECORDS = f"{META}/chunks"

_SAMPLE_CHUNK = 2**20

Shapes = dict[str, tuple[str, dict[str, int]]]
"""The type of each column, and its axes after the first."""


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    id: str
    """Random: it ties records and tasks to this store, whatever else comes to lie at its location."""
    name: str
    fingerprint: str
    variables: tuple[str, ...]
    masters: tuple[str, ...]
    orders: tuple[int, int]
    outputs: dict[str, tuple[int, int]]
    results: Layout
    samples: Layout | None
    """The copy of points that came from a file."""
    settings: dict[str, Any]
    """The job's options with every default filled in, so that a later release resumes it alike."""
    sample_digest: str
    """Of a few samples; it shows a worker whose libraries would draw other points."""
    provenance: dict[str, Any]
    attachments: dict[str, str] = {}
    """The SHA-256 of each file that defines the job, by its name under ``meta/``."""
    hierarchy: dict[str, str] = {}
    """The SHA-256 of each file of zarr metadata, by key."""


def point_shapes(system: System, quad: bool) -> Shapes:
    names = ("points", "points_low") if quad else ("points",)
    return {name: ("complex128", {"variable": len(system.variables)}) for name in names}


def result_shapes(system: System, quad: bool) -> Shapes:
    """A column for each array of a Result. The status comes last: where it is set, the rest is there."""
    groups = {"": {"master": len(system.masters), "order": system.orders[1] - system.orders[0] + 1}}
    if system.outputs:
        powers = [power for output in system.outputs for power in output.orders]
        groups["output_"] = {"output": len(system.outputs), "output_order": max(powers) - min(powers) + 1}
    types = {"values": "complex128", "errors": "float64"} | ({"low": "complex128"} if quad else {})
    shapes: Shapes = {
        prefix + name: (dtype, axes) for prefix, axes in groups.items() for name, dtype in types.items()
    }
    return shapes | {"start": ("int32", {}), "quad": ("bool", {}), "status": ("uint8", {})}


def result_layout(shapes: Shapes, rows: int, chunk_size: int) -> Layout:
    return _layout(shapes, rows, chunk_size, "", RECORDS)


def sample_layout(shapes: Shapes, rows: int) -> Layout:
    chunk_size = min(_SAMPLE_CHUNK, 1 << (rows - 1).bit_length())
    return _layout(shapes, rows, chunk_size, f"{META}/samples/", f"{META}/samples/chunks")


def _layout(shapes: Shapes, rows: int, chunk_size: int, prefix: str, records: str) -> Layout:
    columns = {name: Column.plan(dtype, axes, chunk_size) for name, (dtype, axes) in shapes.items()}
    return Layout(rows=rows, chunk_size=chunk_size, columns=columns, prefix=prefix, records=records)


def write_manifest(folder: Folder, manifest: Manifest) -> None:
    folder.write(MANIFEST, [seal(manifest.model_dump(mode="json"))])


def read_manifest(folder: Folder) -> Manifest:
    data = folder.read(MANIFEST)
    if data is None and not folder.sizes(RECORDS):
        if folder.read(LOCK) is not None:
            raise InputError(
                f"{folder.location}: this store's creation has not finished, so it holds no results. "
                "If its run was stopped, repeat 'gridgen run'."
            )
        raise InputError(f"{folder.location}: there is no gridgen store here. Create one with 'gridgen run'.")
    document = unseal(data or b"")
    if document is None:
        raise DamagedError(
            f"{folder.location}: {MANIFEST} is missing or damaged. Restore it from a backup; "
            "until then plain zarr can still read the arrays."
        )
    if document["format"] > FORMAT:
        raise InputError(
            f"{folder.location}: the store has format {document['format']}, and this gridgen reads up to "
            f"format {FORMAT}. Upgrade gridgen."
        )
    return Manifest.model_validate(document)
