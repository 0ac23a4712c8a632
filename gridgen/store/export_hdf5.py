"""A grid as one HDF5 file: the store's arrays under their own names, and under ``meta`` what defines it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gridgen.errors import InputError
from gridgen.files import replacing
from gridgen.store.checked_json import DamagedError, seal, unseal
from gridgen.store.column import BLOCK_BYTES
from gridgen.store.export import Source, axis_labels, batches
from gridgen.store.manifest import META, checked_manifest
from gridgen.store.store import digest

FORMAT = 2
"""An export has the format of its store."""
_MANIFEST = "manifest.json"
_FORMAT_KEY = "gridgen_export_format"


def write_hdf5(source: Source, path: Path) -> None:
    """Data carry checksums, and so does HDF5's own structure from its version 1.10 on."""
    manifest, layout = source.manifest, source.results.layout
    with replacing(path) as draft, h5py.File(draft, "w", libver=("v110", "v110")) as file:
        file.attrs.update({_FORMAT_KEY: manifest.format, "name": manifest.name})
        for axis, labels in axis_labels(manifest).items():
            file.create_dataset(axis, data=labels, dtype="int32" if "order" in axis else h5py.string_dtype())
        documents = {name: source.attachment(name) for name in manifest.attachments}
        for name, data in (documents | {_MANIFEST: seal(manifest.model_dump(mode="json"))}).items():
            file[f"{META}/{name}"] = np.frombuffer(data, np.uint8)
        for name, column in layout.columns.items():
            block = min(layout.rows, max(1, BLOCK_BYTES // max(1, column.row_bytes)))
            options = {"chunks": (block, *column.row_shape), "fletcher32": True} if column.row_bytes else {}
            array = file.create_dataset(name, (layout.rows, *column.row_shape), column.dtype, **options)
            array.attrs["dimensions"] = ["point", *column.axes]
        for start, arrays in batches(source):
            for name, rows in arrays.items():
                file[name][start : start + len(rows)] = rows


class ExportedFile:
    """Reads an exported file as if it were a store."""

    def __init__(self, path: Path) -> None:
        self.location = str(path.resolve())
        with path.open("rb") as file:
            if file.read(4) != b"\x89HDF":
                raise InputError(
                    f"{path}: this is neither a store nor an HDF5 export. Name the store's folder, or a "
                    "file from 'gridgen export STORE grid.h5'."
                )
        with self._reading("the file"):
            self._file = h5py.File(path, "r")
            version = self._file.attrs.get(_FORMAT_KEY)
        if not isinstance(version, np.integer):
            raise InputError(f"{path}: this HDF5 file holds no grid. Make one with 'gridgen export'.")
        if version > FORMAT:
            raise InputError(
                f"{path}: the export has format {version}, and this gridgen reads up to format {FORMAT}. "
                "Upgrade gridgen."
            )
        if (document := unseal(self._bytes(_MANIFEST))) is None:
            raise self._damaged(_MANIFEST)
        self.manifest = checked_manifest(document, self.location)
        self.layout = self.manifest.results

    def __reduce__(self) -> tuple[Any, ...]:
        return ExportedFile, (Path(self.location),)

    @property
    def results(self) -> ExportedFile:
        return self

    def attachment(self, name: str) -> bytes:
        if digest(data := self._bytes(name)) != self.manifest.attachments.get(name):
            raise self._damaged(name)
        return data

    def read(self, name: str, rows: np.ndarray, within: tuple[Any, ...] = ()) -> np.ndarray:
        column, select = self.layout.columns[name], (slice(None), *within)
        result = np.empty((len(rows), *column.blank(0)[select].shape[1:]), column.dtype)
        if not result.size:
            return result
        order = np.argsort(rows, kind="stable")
        with self._reading(name):
            array = self._file[name]
            blocks = rows[order] // (array.chunks or array.shape)[0]
            for group in np.split(order, np.flatnonzero(np.diff(blocks)) + 1):
                first, last = rows[group[[0, -1]]]
                result[group] = array[first : last + 1][rows[group] - first][select]
        return result

    def _bytes(self, name: str) -> bytes:
        with self._reading(name):
            return bytes(self._file[f"{META}/{name}"][()])

    @contextmanager
    def _reading(self, what: str) -> Iterator[None]:
        try:
            yield
        except (OSError, KeyError, RuntimeError) as error:
            raise self._damaged(what) from error

    def _damaged(self, what: str) -> DamagedError:
        return DamagedError(f"{self.location}: {what} is cut short or damaged. Copy or export it again.")
