"""A store: its manifest, its tables and the files that define its job."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from gridgen.errors import GridgenError, InputError
from gridgen.store.folder import PARTIAL, Folder, Location, open_folder
from gridgen.store.manifest import LOCK, MANIFEST, META, RECORDS, Manifest, read_manifest, write_manifest
from gridgen.store.sealed import DamagedError
from gridgen.store.table import Table

SYSTEM = "system.bin"
JOB = "job.toml"
BOUNDARIES = "boundaries.h5"
RUNS = f"{META}/runs"


class Store:
    """Anyone may read a store and commit its chunks. The other changes are for the holder of its claim."""

    def __init__(self, folder: Folder, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest

    @classmethod
    def open(cls, location: Location) -> Store:
        folder = open_folder(location)
        return cls(folder, read_manifest(folder))

    @classmethod
    def create(
        cls,
        folder: Folder,
        manifest: Manifest,
        attachments: dict[str, bytes],
        samples: Callable[[range], dict[str, np.ndarray]],
    ) -> Store:
        """Write a store without results. ``samples`` gives the points to copy, if the manifest has any."""
        require_free(folder)
        store = cls(folder, manifest)
        if (table := store.samples) is not None:
            for chunk in range(table.layout.chunks):
                table.commit(chunk, samples(table.layout.span(chunk)), {})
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

    @property
    def samples(self) -> Table | None:
        layout, remedy = self.manifest.samples, "Restore it from a backup, or run the job into a new store."
        return None if layout is None else Table(self.folder, layout, self.manifest.id, remedy)

    def update(self, **changes: Any) -> None:
        """Change fields of the manifest, and write it and the zarr metadata that follow from it."""
        from gridgen.store.hierarchy import write_hierarchy  # readers and workers do not need zarr

        manifest = self.manifest.model_copy(update=changes)
        hierarchy = {key: digest(data) for key, data in write_hierarchy(self.folder, manifest).items()}
        self._replace(manifest.model_copy(update={"hierarchy": hierarchy}))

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
        """Refuse to go on if the store was removed or replaced since it was opened."""
        if read_manifest(self.folder).id != self.manifest.id:
            raise GridgenError(f"{self.location}: another store has replaced the one that this run opened.")

    def remove_drafts(self) -> None:
        """Remove the unfinished files of killed writers. A live writer's rename then fails, harmlessly."""
        prefixes = {META, RUNS, RECORDS, *(key.rpartition("/")[0] for key in self.manifest.hierarchy)}
        for prefix in prefixes:
            for name in self.folder.sizes(prefix):
                if name.endswith(PARTIAL):
                    self.folder.delete(f"{prefix}/{name}".lstrip("/"))

    def abandon(self) -> None:
        """Give up a store that has no results, so that its place is free for another."""
        if not self.results.recorded():
            for key in (MANIFEST, *self.manifest.hierarchy):
                self.folder.delete(key)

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


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
