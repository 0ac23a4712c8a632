"""One zarr array along the points, and the bytes of its files.

A chunk of points is one zarr shard: equal, uncompressed blocks of rows, each followed by its crc32c, then
the shard's index. Floating-point results hardly compress, and with equal blocks the place of a row is
known without the index. The shards are laid out here rather than by zarr's writer, which neither syncs
a file nor tells the checksums that a chunk's record needs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import google_crc32c
import numpy as np
from pydantic import BaseModel, ConfigDict

BLOCK_BYTES = 256 * 1024
"""The most that is read for one point, unless a single row is larger."""

_CHECKSUM = np.dtype("<u4")
_FILL = {"c": complex(math.nan, math.nan), "f": math.nan, "u": 255, "i": -1, "b": False}


class Column(BaseModel):
    model_config = ConfigDict(frozen=True)

    dtype: str
    axes: dict[str, int]
    """The name and length of each axis after the first."""
    block: int
    """Rows in a block; it divides the chunk size."""

    @classmethod
    def plan(cls, dtype: str, axes: dict[str, int], chunk_size: int) -> Column:
        most = BLOCK_BYTES // max(1, cls(dtype=dtype, axes=axes, block=1).row_bytes)
        block = next(rows for rows in range(max(1, min(most, chunk_size)), 0, -1) if chunk_size % rows == 0)
        return cls(dtype=dtype, axes=axes, block=block)

    @property
    def stored_type(self) -> np.dtype:
        return np.dtype(self.dtype).newbyteorder("<")

    @property
    def row_shape(self) -> tuple[int, ...]:
        return tuple(self.axes.values())

    @property
    def row_bytes(self) -> int:
        return self.stored_type.itemsize * math.prod(self.row_shape)

    @property
    def stride(self) -> int:
        """Bytes from one block to the next."""
        return self.block * self.row_bytes + _CHECKSUM.itemsize

    @property
    def fill(self) -> Any:
        """What a row without data reads as: NaN, or the status NOT_COMPUTED."""
        return _FILL[self.stored_type.kind]

    def blank(self, rows: int) -> np.ndarray:
        return np.full((rows, *self.row_shape), self.fill, self.stored_type)

    def file_name(self, chunk: int) -> str:
        return f"c.{chunk}" + ".0" * len(self.axes)

    def file_size(self, rows: int, chunk_size: int) -> int:
        return math.ceil(rows / self.block) * self.stride + 16 * (chunk_size // self.block) + 4

    def encode(self, rows: np.ndarray, chunk_size: int) -> tuple[list[Any], list[int]]:
        """The parts of a shard that starts with these rows, and the checksum of each block."""
        if rows.shape[1:] != self.row_shape or not np.can_cast(rows.dtype, self.stored_type):
            raise ValueError(f"Rows of {rows.dtype}{rows.shape[1:]} do not fit {self.dtype}{self.row_shape}.")
        parts: list[Any] = []
        checksums = []
        for block in self._blocks(np.ascontiguousarray(rows, self.stored_type)):
            checksums.append(google_crc32c.value(block))
            parts += [block.data, checksums[-1].to_bytes(4, "little")]
        return [*parts, self.index(len(checksums), chunk_size)], checksums

    def index(self, blocks: int, chunk_size: int) -> bytes:
        """The end of a shard: the offset and length of each block, all ones for absent blocks."""
        entries = np.full((chunk_size // self.block, 2), 2**64 - 1, "<u8")
        entries[:blocks, 0] = np.arange(blocks) * self.stride
        entries[:blocks, 1] = self.stride
        data = entries.tobytes()
        return data + google_crc32c.value(data).to_bytes(4, "little")

    def decode(self, data: bytes, checksums: Sequence[int]) -> np.ndarray | None:
        """The leading blocks of ``data`` as [block, row, ...], or None unless they have these checksums."""
        if len(data) < len(checksums) * self.stride:
            return None
        layout = np.dtype([("rows", self.stored_type, (self.block, *self.row_shape)), ("sum", _CHECKSUM)])
        blocks = np.frombuffer(data, layout, len(checksums))
        contents = blocks.view(np.uint8).reshape(len(checksums), self.stride)[:, : -_CHECKSUM.itemsize]
        found = [google_crc32c.value(content) for content in contents]
        return blocks["rows"] if found == blocks["sum"].tolist() == list(checksums) else None

    def _blocks(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        for first in range(0, len(rows), self.block):
            block = rows[first : first + self.block]
            if len(block) < self.block:
                block = np.concatenate([block, self.blank(self.block - len(block))], dtype=self.stored_type)
            yield block.reshape(-1).view(np.uint8)
