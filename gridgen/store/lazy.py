"""A stored array that reads only what is indexed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridgen.store.table import Table


class LazyArray:
    """Indexed like a numpy array whose first axis is the point; ``array[:]`` reads all of it."""

    def __init__(self, table: Table, name: str) -> None:
        self._table, self._name = table, name
        column = table.layout.columns[name]
        self.shape = (table.layout.rows, *column.row_shape)
        self.dtype = np.dtype(column.dtype)
        self.dimensions = ("point", *column.axes)
        self.ndim, self.size = len(self.shape), math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        axes = ", ".join(f"{name}: {size}" for name, size in zip(self.dimensions, self.shape, strict=True))
        return f"<stored {self._name} ({axes}) {self.dtype}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __iter__(self) -> Iterator[Any]:
        for chunk in range(self._table.layout.chunks):
            span = self._table.layout.span(chunk)
            yield from self[span.start : span.stop]

    # Without these, ``grid.status != 0`` would compare identities and quietly be True.
    def __eq__(self, other: object) -> Any:
        return self[:] == other

    def __ne__(self, other: object) -> Any:
        return self[:] != other

    def __getitem__(self, key: Any) -> Any:
        key = key if isinstance(key, tuple) else (key,)
        if key and key[0] is Ellipsis and all(map(_is_basic, key[1:])):
            key = (slice(None),) * (self.ndim - sum(part is not None for part in key[1:])) + key[1:]
        if not key or key[0] is None or key[0] is Ellipsis or _is_mask(key[0], least=2):
            return self[:][key]
        rows, within = self._rows(key[0]), key[1:]
        if rows.ndim <= 1 and all(map(_is_basic, within)):
            result = self._table.read(self._name, rows.ravel(), within)
            return result if rows.ndim else result[0]
        if isinstance(key[0], slice) and len(within) <= 2:  # adjacent index arrays leave the points first
            return self._table.read(self._name, rows, within)
        places = slice(None) if isinstance(key[0], slice) else np.arange(rows.size).reshape(rows.shape)
        return self._table.read(self._name, rows.ravel())[(places, *within)]

    def _rows(self, index: Any) -> np.ndarray:
        if isinstance(index, slice):
            return np.arange(*index.indices(len(self)))
        rows = np.asarray(index)
        if rows.dtype == bool and rows.shape == (len(self),):
            return np.flatnonzero(rows)
        if rows.size and rows.dtype.kind not in "iu":
            raise IndexError(f"Choose points by integers, a slice or a mask of length {len(self)}.")
        rows = rows.astype(np.int64)
        if np.any((rows < -len(self)) | (rows >= len(self))):
            raise IndexError(f"A point's index is out of bounds: the grid has {len(self)} points.")
        return rows % len(self)


def _is_basic(index: Any) -> bool:
    return index is None or index is Ellipsis or isinstance(index, slice | int | np.integer)


def _is_mask(index: Any, least: int) -> bool:
    return isinstance(index, np.ndarray) and index.dtype == bool and index.ndim >= least
