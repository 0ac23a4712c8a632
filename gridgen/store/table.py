"""Arrays that share their first axis and are committed together, a chunk at a time.

A chunk exists once its record does. The record is written last and names the checksum of every block, so
data count only if they are exactly what one commit wrote to this chunk of this store. Commits of different
chunks share no file, and repeating a commit is harmless.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from gridgen.store.checked_json import DamagedError, seal, unseal
from gridgen.store.column import Column
from gridgen.store.folder import Folder, LocalFolder
from gridgen.store.spool import Spool, Spooled

_SPOOLED_BYTES = 2**19
"""Less of a column than this is not worth writing ahead of its commit."""


class Layout(BaseModel):
    model_config = ConfigDict(frozen=True)

    rows: int
    chunk_size: int
    columns: dict[str, Column]
    """In the order of writing."""
    prefix: str
    """What precedes a column's name in its key."""
    records: str
    """The folder of the records."""

    @property
    def chunks(self) -> int:
        return -(-self.rows // self.chunk_size)

    @property
    def written(self) -> dict[str, Column]:
        """The columns that have files. One without width, as of a job that keeps no master, has none."""
        return {name: column for name, column in self.columns.items() if column.row_bytes}

    @property
    def row_bytes(self) -> int:
        return sum(column.row_bytes for column in self.columns.values())

    def span(self, chunk: int) -> range:
        return range(chunk * self.chunk_size, min((chunk + 1) * self.chunk_size, self.rows))


class Record(BaseModel):
    store: str
    chunk: int
    rows: int
    checksums: dict[str, str]
    """For each column, eight hexadecimal digits a block."""
    notes: dict[str, Any]

    def block_checksums(self, name: str) -> list[int]:
        return np.frombuffer(bytes.fromhex(self.checksums[name]), ">u4").tolist()


class Table:
    def __init__(self, folder: Folder, layout: Layout, store_id: str, remedy: str) -> None:
        self.folder, self.layout, self._store_id, self._remedy = folder, layout, store_id, remedy

    def key(self, name: str, chunk: int) -> str:
        return f"{self.layout.prefix}{name}/{self.layout.columns[name].file_name(chunk)}"

    def record_key(self, chunk: int) -> str:
        return f"{self.layout.records}/{chunk}.json"

    def commit(
        self, chunk: int, arrays: dict[str, np.ndarray], notes: dict[str, Any], ahead: HeadStart | None = None
    ) -> None:
        """Write every column of one chunk, then its record. A full disk leaves an earlier commit whole."""
        rows, checksums, files = len(self.layout.span(chunk)), {}, {}
        if {name: len(array) for name, array in arrays.items()} != dict.fromkeys(self.layout.columns, rows):
            raise ValueError(f"Chunk {chunk} needs {rows} rows of each of {', '.join(self.layout.columns)}.")
        for name, column in self.layout.written.items():
            parts, sums = column.encode(arrays[name], self.layout.chunk_size)
            spool = None if ahead is None else ahead.spools.get(name)
            files[self.key(name, chunk)] = parts if spool is None else Spooled(parts, spool)
            checksums[name] = np.array(sums, ">u4").tobytes().hex()
        record = Record(store=self._store_id, chunk=chunk, rows=rows, checksums=checksums, notes=notes)
        self.folder.write_all(files | {self.record_key(chunk): [seal(record.model_dump(mode="json"))]})

    def discard(self, chunk: int) -> None:
        """Remove a chunk in the reverse order of its commit."""
        self.folder.delete(self.record_key(chunk))
        for name in reversed(self.layout.written):
            self.folder.delete(self.key(name, chunk))

    def recorded(self) -> list[int]:
        """The chunks that have a record, sound or not."""
        stems = (name.removesuffix(".json") for name in self.folder.sizes(self.layout.records))
        return sorted(int(stem) for stem in stems if stem.isdecimal() and int(stem) < self.layout.chunks)

    def record(self, chunk: int) -> Record | None:
        """A chunk's record, or None if it was never committed."""
        data = self.folder.read(self.record_key(chunk))
        if data is None:
            return None
        document = unseal(data)
        if document is None or (document.get("store"), document.get("chunk")) != (self._store_id, chunk):
            raise self._damaged(self.record_key(chunk))
        return Record.model_validate(document)

    def fault(self, record: Record, name: str) -> str | None:
        """What is wrong with one file of a committed chunk, if anything. Every byte is checked."""
        column, checksums = self.layout.columns[name], record.block_checksums(name)
        data = self.folder.read(self.key(name, record.chunk))
        if data is None:
            return "is missing"
        index = column.index(len(checksums), self.layout.chunk_size)
        if data[len(checksums) * column.stride :] != index or column.decode(data, checksums) is None:
            return "fails its checksum"
        return None

    def read(
        self, name: str, rows: np.ndarray, within: tuple[Any, ...] = (), required: bool = False
    ) -> np.ndarray:
        """``column[rows][:, *within]``, holding one chunk at a time.

        Rows of an uncommitted chunk read as the fill value, or count as damage if they are ``required``.
        """
        column, select = self.layout.columns[name], (slice(None), *within)
        result = np.full((len(rows), *column.blank(0)[select].shape[1:]), column.fill, column.dtype)
        if not column.row_bytes:
            return result
        order = np.argsort(rows, kind="stable")
        rows = rows[order]
        for group in _runs(rows // self.layout.chunk_size, gap=0):
            chunk = int(rows[group.start]) // self.layout.chunk_size
            if (record := self.record(chunk)) is None:
                if required:
                    raise self._damaged(self.record_key(chunk))
                continue
            local = rows[group] - chunk * self.layout.chunk_size
            local = local[local < record.rows]  # a grid may have grown since
            for run in _runs(local // column.block, gap=1):
                result[order[group][run]] = self._read_run(record, name, local[run])[select]
        return result

    def _read_run(self, record: Record, name: str, rows: np.ndarray) -> np.ndarray:
        """Sorted rows of one chunk that lie in consecutive blocks."""
        column, key = self.layout.columns[name], self.key(name, record.chunk)
        first, stop = int(rows[0]) // column.block, int(rows[-1]) // column.block + 1
        data = self.folder.read(key, first * column.stride, stop * column.stride)
        blocks = column.decode(data or b"", record.block_checksums(name)[first:stop])
        if blocks is None:
            raise self._damaged(key)
        return blocks[rows // column.block - first, rows % column.block]

    def _damaged(self, key: str) -> DamagedError:
        return DamagedError(f"{self.folder.location}: {key} is missing or damaged. {self._remedy}")


class HeadStart:
    """Writes the final rows of a chunk ahead of its commit. It is closed after that."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.spools: dict[str, Spool] = {}
        self._rows = dict.fromkeys(table.layout.written, 0)

    def write(self, arrays: dict[str, np.ndarray], final: int) -> None:
        """The first ``final`` rows of the chunk's arrays will not change any more."""
        folder, layout = self._table.folder, self._table.layout
        for name, column in layout.written.items():
            rows = arrays[name][self._rows[name] : final - final % column.block]
            if isinstance(folder, LocalFolder) and rows.nbytes >= _SPOOLED_BYTES:
                if name not in self.spools:
                    self.spools[name] = Spool(folder.path)
                *blocks, _ = column.encode(rows, layout.chunk_size)[0]
                self.spools[name].add(blocks)
                self._rows[name] += len(rows)

    def close(self) -> None:
        for spool in self.spools.values():
            spool.close()


def _runs(numbers: np.ndarray, gap: int) -> Iterator[slice]:
    """Split sorted numbers wherever they step by more than ``gap``."""
    if len(numbers):
        edges = [0, *(np.flatnonzero(np.diff(numbers) > gap) + 1).tolist(), len(numbers)]
        yield from map(slice, edges, edges[1:])
