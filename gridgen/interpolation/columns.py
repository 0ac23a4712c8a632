"""A grid's numbers as a plain table: a row for each point, a column for each coefficient."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridgen.evaluation.result import Result
from gridgen.interpolation.sizes import sizes_of, spread_rows
from gridgen.point_status import Status
from gridgen.store.export import Source, axis_labels

HELD_BYTES = 64 * 2**20
"""A grid up to this size is read once and held. Of a larger one, a reader holds a few parts of this size."""


class Block(NamedTuple):
    values: np.ndarray
    """complex [row, column]"""
    errors: np.ndarray
    status: np.ndarray
    """[row]: the worst of its variants."""

    @property
    def usable(self) -> np.ndarray:
        return self.status <= Status.TOLERANCE_MISSED


class Columns:
    """The masters' coefficients [variant, master, order], then those of the outputs likewise."""

    def __init__(self, source: Source) -> None:
        self._table, self._manifest = source.results, source.manifest
        stored = self._table.layout.columns
        self._shapes = {p: stored[f"{p}values"].row_shape for p in ("", "output_") if f"{p}values" in stored}
        self._status_shape = stored["status"].row_shape
        self._orders = np.arange(self._manifest.orders[0], self._manifest.orders[1] + 1)
        self.count = sum(map(math.prod, self._shapes.values()))
        self.capacity = max(1, HELD_BYTES // (24 * self.count))
        """How many rows to hold at once."""

    @cached_property
    def labels(self) -> list[tuple[int, str, int]]:
        """The variant, name and power of eps of each column."""
        axes = axis_labels(self._manifest)
        groups = [("master", "order"), ("output", "output_order")][: len(self._shapes)]
        variants = range(math.prod(self._status_shape))
        return [
            (v, name, k)
            for names, orders in groups
            for v in variants
            for name in axes[names]
            for k in axes[orders]
        ]

    @cached_property
    def known(self) -> np.ndarray:
        """False for the columns past an output's last order, which hold NaN."""
        outputs = self._manifest.outputs
        return np.array([name not in outputs or order <= outputs[name][1] for _, name, order in self.labels])

    @cached_property
    def typical(self) -> np.ndarray:
        """[column]: the median of its ``sizes`` over some of the samples that the job began with."""
        first = self._manifest.results.rows - sum(addition.rows for addition in self._manifest.additions)
        block = self.read(spread_rows(first))
        return (
            np.median(self.sizes(block)[block.usable], axis=0) if block.usable.any() else np.zeros(self.count)
        )

    def sizes(self, block: Block) -> np.ndarray:
        """[row, column]: the size of the master or output that a coefficient belongs to."""
        found, first = np.empty(block.errors.shape), 0
        for shape in self._shapes.values():
            part = slice(first, first := first + math.prod(shape))
            series = (
                each[:, part].reshape(len(found), math.prod(shape[:-1]), shape[-1]) for each in block[:2]
            )
            found[:, part] = sizes_of(*series).repeat(shape[-1], axis=1)
        return found

    def read(self, rows: np.ndarray) -> Block:
        status = self._table.read("status", rows)  # first, so that it never vouches for a later chunk
        arrays = {
            p + name: self._table.read(p + name, rows) for p in self._shapes for name in ("values", "errors")
        }
        block = self._flatten(arrays | {"status": status})
        if "low" in self._table.layout.columns:
            block.errors[:] += 2.0**-53 * np.abs(block.values)
        return block

    def of_result(self, result: Result) -> Block:
        return self._flatten(result.arrays())

    def result(self, block: Block) -> Result:
        """A Result whose values and errors are views of the block's."""
        arrays, first = {}, 0
        for prefix, shape in self._shapes.items():
            part = slice(first, first := first + math.prod(shape))
            arrays[f"{prefix}values"] = block.values[:, part].reshape(len(block.status), *shape)
            arrays[f"{prefix}errors"] = block.errors[:, part].reshape(len(block.status), *shape)
        status = (
            np.repeat(block.status[:, None], self._status_shape[0], 1) if self._status_shape else block.status
        )
        manifest = self._manifest
        return Result(
            status=status,
            orders=self._orders,
            masters=manifest.masters,
            outputs=dict(manifest.outputs),
            loop=manifest.loop,
            **arrays,
        )

    def blank(self, rows: int) -> Block:
        """Points outside the grid."""
        values = np.full((rows, self.count), complex(np.nan, np.nan))
        return Block(values, np.full(values.shape, np.nan), np.full(rows, Status.OUTSIDE_GRID, np.uint8))

    def _flatten(self, arrays: dict[str, np.ndarray]) -> Block:
        rows = len(arrays["status"])
        values, errors = (
            np.concatenate([arrays[p + name].reshape(rows, math.prod(s)) for p, s in self._shapes.items()], 1)
            for name in ("values", "errors")
        )
        return Block(
            values, errors, arrays["status"].reshape(rows, math.prod(self._status_shape)).max(axis=1)
        )
