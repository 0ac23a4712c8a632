"""What a store holds. The manifest is written last, and makes a folder a store."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from itertools import accumulate
from typing import Any

from pydantic import BaseModel, ConfigDict

from gridgen.errors import InputError
from gridgen.sampling.intake import Intake
from gridgen.store.checked_json import DamagedError, seal, unseal
from gridgen.store.column import Column
from gridgen.store.folder import Folder
from gridgen.store.table import Layout
from gridgen.system.model import System

FORMAT = 2
"""Format 2 adds the columns of events, formulas for the variables, and adaptive grids that reach their edges.
Any other store is written in format 1, which all releases read."""
META = "meta"
MANIFEST = f"{META}/manifest.json"
MANIFEST_COPY = f"{META}/manifest-copy.json"
LOCK = f"{META}/driver.lock"
RECORDS = f"{META}/chunks"

EVENT_COLUMNS = {
    "event_numbers": "int64",
    "event_files": "int32",
    "weights": "float64",
    "named_weights": "float64",
}
SAMPLE_COLUMNS = ("points", "points_low", *EVENT_COLUMNS)
"""The columns that say what a sample is. All others are arrays of a Result."""

_SAMPLE_CHUNK = 2**18
_PLAIN_NAME = re.compile(r"\w[\w.-]*")
"""One part of a path. It is not empty, as in an absolute path, nor "..", and no URL gives it a meaning."""

Shapes = dict[str, tuple[str, dict[str, int]]]
"""The type of each column, and its axes after the first."""


class Addition(BaseModel):
    """Samples that were appended to the job's own."""

    rows: int
    source: str
    """Either "count" for more of the job's samples, "refinement", or the path of a points file."""
    samples: Layout | None = None
    """Their copy, unless they follow from the job."""
    digest: str | None = None
    """Of the copied points."""
    splits: tuple[int, ...] = ()
    """For a refinement in format 2, the cells that it splits; see ``interpolation/cells.py``."""
    provenance: dict[str, Any] = {}


class Redo(BaseModel):
    """Other settings for the points that have failed under all earlier ones."""

    run: dict[str, Any]
    provenance: dict[str, Any] = {}


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True)

    format: int = 1
    id: str
    """Random: it ties records and tasks to this store, whatever else comes to lie at its location."""
    name: str
    fingerprint: str
    variables: tuple[str, ...]
    masters: tuple[str, ...]
    orders: tuple[int, int]
    outputs: dict[str, tuple[int, int]]
    """Masters, orders and outputs are those that are stored, which may be fewer than the system has."""
    loop: str = ""
    """That of the system: what contracting its tensor coefficients takes."""
    variants: tuple[dict[str, Any], ...] | None = None
    """What each variant changes, if the results have their axis."""
    results: Layout
    samples: Layout | None
    """The copy of the job's samples, if they came from a file or are slow to draw."""
    additions: tuple[Addition, ...] = ()
    intakes: tuple[Intake, ...] = ()
    """What became of each file that samples were read from. The column ``event_files`` indexes these."""
    weight_names: tuple[str, ...] = ()
    """The labels of the column ``named_weights``."""
    growing: bool = False
    """Whether refinement may still append samples."""
    redos: tuple[Redo, ...] = ()
    settings: dict[str, Any]
    """The job's options with every default filled in, so that a later release resumes it alike."""
    sample_digest: str
    """Of a few samples; it shows a worker whose libraries would draw other points."""
    provenance: dict[str, Any]
    attachments: dict[str, str] = {}
    """The SHA-256 of each file that defines the job, by its name under ``meta/``."""
    hierarchy: dict[str, str] = {}
    """The SHA-256 of each file of zarr metadata, by key."""

    @property
    def copies(self) -> dict[int, Layout]:
        """Each run of samples that is copied into the store, by the index of its first."""
        layouts = [layout for layout in (self.samples, *(a.samples for a in self.additions)) if layout]
        first = self.results.rows - sum(layout.rows for layout in layouts)
        return dict(
            zip(accumulate((layout.rows for layout in layouts), initial=first), layouts, strict=False)
        )

    @property
    def drawn(self) -> int:
        """How many samples, the first ones, follow from the job alone."""
        return min(self.copies, default=self.results.rows)

    @property
    def round(self) -> int:
        """The round that an adaptive grid has reached, from 1."""
        return 1 + sum(addition.source == "refinement" for addition in self.additions)

    @property
    def event_columns(self) -> dict[str, Column]:
        return {name: column for name, column in self.results.columns.items() if name in EVENT_COLUMNS}

    def paths(self) -> Iterator[str]:
        """Every file or folder of the store whose name the manifest decides."""
        yield from (f"{META}/{name}" for name in self.attachments)
        yield from self.hierarchy
        for layout in filter(None, (self.results, self.samples, *(a.samples for a in self.additions))):
            yield layout.records
            yield from (layout.prefix + name for name in layout.columns)


def point_shapes(system: System, quad: bool, events: Container[str] = (), named_weights: int = 0) -> Shapes:
    """The columns of the points, and those of ``EVENT_COLUMNS`` that are named in ``events``."""
    names = ("points", "points_low") if quad else ("points",)
    axes = {"named_weights": {"weight_name": named_weights}}
    return {name: ("complex128", {"variable": len(system.variables)}) for name in names} | {
        name: (dtype, axes.get(name, {})) for name, dtype in EVENT_COLUMNS.items() if name in events
    }


def result_shapes(system: System, quad: bool, variants: int = 0) -> Shapes:
    """A column for each array of a Result. The status comes last: where it is set, the rest is there."""
    groups = {"": {"master": len(system.masters), "order": system.orders[1] - system.orders[0] + 1}}
    if system.outputs:
        powers = [power for output in system.outputs for power in output.orders]
        groups["output_"] = {"output": len(system.outputs), "output_order": max(powers) - min(powers) + 1}
    types = {"values": "complex128", "errors": "float64"} | ({"low": "complex128"} if quad else {})
    shapes: Shapes = {
        prefix + name: (dtype, axes) for prefix, axes in groups.items() for name, dtype in types.items()
    }
    shapes |= {"start": ("int32", {}), "quad": ("bool", {}), "status": ("uint8", {})}
    leading = {"variant": variants} if variants else {}
    return {name: (dtype, leading | axes) for name, (dtype, axes) in shapes.items()}


def result_layout(shapes: Shapes, rows: int, chunk_size: int) -> Layout:
    return _layout(shapes, rows, chunk_size, "", RECORDS)


def sample_layout(shapes: Shapes, rows: int, addition: int = 0) -> Layout:
    """Each addition has a table of its own, so that no sample is ever written twice."""
    chunk_size = min(_SAMPLE_CHUNK, 1 << (rows - 1).bit_length())
    group = f"{META}/samples-{addition}" if addition else f"{META}/samples"
    return _layout(shapes, rows, chunk_size, f"{group}/", f"{group}/chunks")


def _layout(shapes: Shapes, rows: int, chunk_size: int, prefix: str, records: str) -> Layout:
    columns = {name: Column.plan(dtype, axes, chunk_size) for name, (dtype, axes) in shapes.items()}
    return Layout(rows=rows, chunk_size=chunk_size, columns=columns, prefix=prefix, records=records)


def write_manifest(folder: Folder, manifest: Manifest) -> None:
    data = [seal(manifest.model_dump(mode="json"))]
    folder.write_all({MANIFEST_COPY: data, MANIFEST: data})  # so the copy is never the older one


def read_manifest(folder: Folder) -> Manifest:
    data = folder.read(MANIFEST)
    if data is None and not folder.sizes(RECORDS):
        if folder.read(LOCK) is not None:
            raise InputError(
                f"{folder.location}: this store's creation has not finished, so it holds no results. "
                "If its run was stopped, repeat 'gridgen run'; if it failed, 'gridgen log' says why."
            )
        raise InputError(f"{folder.location}: there is no gridgen store here. Create one with 'gridgen run'.")
    document = unseal(data or b"") or unseal(folder.read(MANIFEST_COPY) or b"")
    if document is None:
        raise DamagedError(
            f"{folder.location}: {MANIFEST} and its copy are missing or damaged. Restore one from a backup; "
            "until then plain zarr can still read the arrays."
        )
    if document["format"] > FORMAT:
        raise InputError(
            f"{folder.location}: the store has format {document['format']}, and this gridgen reads up to "
            f"format {FORMAT}. Upgrade gridgen."
        )
    return checked_manifest(document, folder.location)


def checked_manifest(document: dict[str, Any], location: str) -> Manifest:
    """The manifest of a document, unless one of its names would lead reads or writes out of the store.

    The checksum is no help here, since whoever made the store also computed that.
    """
    manifest = Manifest.model_validate(document)
    for path in manifest.paths():
        if not all(_PLAIN_NAME.fullmatch(part) for part in path.split("/")):
            raise InputError(
                f"{location}: its manifest names the file {path!r}, which may lie outside the store. gridgen "
                "writes no such names. Get a sound copy, or run the job into a new store."
            )
    return manifest
