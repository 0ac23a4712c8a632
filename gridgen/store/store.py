"""A store: its manifest, its tables and the files that define its job."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from gridgen.errors import GridgenError, InputError
from gridgen.files import PARTIAL
from gridgen.sampling.intake import Intake
from gridgen.store.checked_json import DamagedError
from gridgen.store.claim import HEARTBEATS
from gridgen.store.completion import GROUP, with_mark
from gridgen.store.folder import Folder, Location, open_folder
from gridgen.store.manifest import (
    LOCK,
    MANIFEST,
    MANIFEST_COPY,
    META,
    RECORDS,
    Addition,
    Manifest,
    read_manifest,
    write_manifest,
)
from gridgen.store.patience import GLITCH_SECONDS
from gridgen.store.table import Layout, Table

SYSTEM = "system.bin"
JOB = "job.toml"
BOUNDARIES = "boundaries.h5"
RUNS = f"{META}/runs"

Columns = Callable[[range], dict[str, np.ndarray]]
"""The rows of every column of a table, for a range of indices."""


class Store:
    """Anyone may read a store and commit its chunks. The other changes are for the holder of its claim."""

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self.unchecked: Container[int] = ()
        """Chunks that this process does not take for done until a worker has checked them."""

    @classmethod
    def open(cls, location: Location, patience: float = GLITCH_SECONDS) -> Store:
        folder = open_folder(location)
        folder.patience = patience
        return cls(folder, read_manifest(folder))

    @classmethod
    def create(
        cls,
        folder: Folder,
        manifest: Manifest,
        attachments: dict[str, bytes],
        samples: Columns,
    ) -> Store:
        """Write a store without results. ``samples`` gives the points to copy, if the manifest has any."""
        require_free(folder)
        store = cls(folder, manifest)
        for first, layout in manifest.copies.items():
            store._copy(layout, samples, first)
        for name, data in attachments.items():
            folder.write(f"{META}/{name}", [data])
        store.update(attachments={name: digest(data) for name, data in attachments.items()})
        return store

    @property
    def location(self) -> str:
        return self.folder.location

    @property
    def results(self) -> Table:
        remedy = "Run 'gridgen resume' on the store to compute the chunk again."
        return Table(self.folder, self.manifest.results, self.manifest.id, remedy)

    def copy_of_samples(self, layout: Layout) -> Table:
        return Table(self.folder, layout, self.manifest.id, "Run 'gridgen resume' to restore it if it can.")

    def update(self, **changes: Any) -> None:
        """Change fields of the manifest, and write it and the zarr metadata, which then say "unfinished"."""
        from gridgen.store.hierarchy import describe  # readers and workers do not need zarr

        manifest = self.manifest.model_copy(update=changes)
        files = describe(manifest)
        marked = files | {GROUP: with_mark(files[GROUP], complete=False)}
        self.folder.write_all({key: [data] for key, data in marked.items() if self.folder.read(key) != data})
        self._replace(manifest.model_copy(update={"hierarchy": {key: digest(files[key]) for key in files}}))

    def append(self, addition: Addition, samples: Columns, intake: Intake | None = None) -> None:
        """Add samples without results. They count only once the manifest, written last, names them."""
        self._copy(addition.samples, samples)
        results = self.manifest.results
        self.update(
            results=results.model_copy(update={"rows": results.rows + addition.rows}),
            additions=(*self.manifest.additions, addition),
            intakes=self.manifest.intakes + ((intake,) if intake else ()),
        )

    def attach(self, name: str, data: bytes) -> None:
        self.folder.write(f"{META}/{name}", [data])
        attachments = {**self.manifest.attachments, name: digest(data)}
        self._replace(self.manifest.model_copy(update={"attachments": attachments}))

    def attachment(self, name: str) -> bytes:
        if name not in self.manifest.attachments:
            raise GridgenError(f"{self.location}: {name} has not been made yet. Run 'gridgen resume'.")
        data = self.folder.read(f"{META}/{name}")
        if data is None or digest(data) != self.manifest.attachments[name]:
            raise DamagedError(
                f"{self.location}: {META}/{name} is missing or damaged. "
                "Restore it from a backup, or run the job into a new store."
            )
        return data

    def require_current(self) -> None:
        """Refuse to go on if the store was removed, replaced or given other work since it was opened."""
        now = read_manifest(self.folder)
        if now.id != self.manifest.id:
            raise GridgenError(f"{self.location}: another store has replaced the one that this run opened.")
        if (now.results, now.redos) != (self.manifest.results, self.manifest.redos):
            raise GridgenError(f"{self.location} was extended or redone after this run opened it.")

    def remove_drafts(self) -> None:
        """Remove the unfinished files of killed writers. A live writer's rename then fails, harmlessly."""
        prefixes = {
            META,
            RUNS,
            RECORDS,
            HEARTBEATS,
            *(key.rpartition("/")[0] for key in self.manifest.hierarchy),
        }
        for prefix in prefixes | {layout.records for layout in self.manifest.copies.values()}:
            for name in self.folder.sizes(prefix):
                if name.endswith(PARTIAL):
                    self.folder.delete(f"{prefix}/{name}".lstrip("/"))

    def abandon(self) -> None:
        """Give up a store that has no results, so that its place is free for another."""
        if not self.results.recorded():
            for key in (MANIFEST, MANIFEST_COPY, *self.manifest.hierarchy):
                self.folder.delete(key)

    def _copy(self, layout: Layout | None, samples: Columns, first: int = 0) -> None:
        if layout is not None:
            for chunk in range(layout.chunks):
                span = layout.span(chunk)
                rows = samples(range(first + span.start, first + span.stop))
                self.copy_of_samples(layout).commit(chunk, rows, {})

    def _replace(self, manifest: Manifest) -> None:
        write_manifest(self.folder, manifest)
        self.manifest = manifest


def require_free(folder: Folder) -> None:
    """Refuse a location unless it is empty, or a store whose creation was cut short."""
    if folder.read(MANIFEST) is not None or folder.sizes(RECORDS):
        raise InputError(
            f"{folder.location} already holds a store, and 'run' never overwrites one. "
            "Continue it with 'gridgen resume', or name another place with --store."
        )
    if folder.read(LOCK) is None and not folder.is_empty():
        raise InputError(
            f"{folder.location} exists and is not a gridgen store. Name a new or empty folder with --store."
        )


def digest(data: bytes | memoryview) -> str:
    return hashlib.sha256(data).hexdigest()
