"""What all exports share: reading a grid in batches."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np

from gridgen.store.manifest import Manifest
from gridgen.store.table import Layout

_BATCH_BYTES = 16 * 2**20


class Readable(Protocol):
    @property
    def layout(self) -> Layout: ...

    def read(self, name: str, rows: np.ndarray, within: tuple[Any, ...] = ()) -> np.ndarray:
        """``column[rows][:, *within]``."""


class Source(Protocol):
    """A store, an exported file, or a selection from either."""

    @property
    def location(self) -> str: ...

    @property
    def manifest(self) -> Manifest: ...

    @property
    def results(self) -> Readable: ...

    def attachment(self, name: str) -> bytes: ...


def batches(source: Source, size: int = _BATCH_BYTES) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
    """The index of the first point and every column, for about ``size`` bytes at a time."""
    table = source.results
    step = max(1, size // table.layout.row_bytes)
    for start in range(0, table.layout.rows, step):
        rows = np.arange(start, min(start + step, table.layout.rows))
        # The status is read first, so that it never vouches for a chunk that landed meanwhile.
        yield start, {name: table.read(name, rows) for name in reversed(table.layout.columns)}


def variant_labels(manifest: Manifest) -> list[str]:
    return [
        ", ".join(f"{k}={v}" for k, v in changes.items()) or "base" for changes in manifest.variants or ()
    ]


def axis_labels(manifest: Manifest) -> dict[str, list[Any]]:
    """The labels along each axis of the arrays but ``point``."""
    powers = [power for span in manifest.outputs.values() for power in span]
    labels: dict[str, list[Any]] = {
        "variable": list(manifest.variables),
        "variant": variant_labels(manifest),
        "weight_name": list(manifest.weight_names),
        "master": list(manifest.masters),
        "order": list(range(manifest.orders[0], manifest.orders[1] + 1)),
        "output": list(manifest.outputs),
        "output_order": list(range(min(powers, default=1), max(powers, default=0) + 1)),
    }
    used = {axis for column in manifest.results.columns.values() for axis in column.axes}
    return {axis: names for axis, names in labels.items() if axis in used}
