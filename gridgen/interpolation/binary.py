"""The export that the C library reads: the arrays of the interpolation kernels, one after the other.

    "GRIDGENC", format, size of the file      three words
    for each array: its bytes, then the data  padded with zeros to whole words
    CRC-32 of all that                        one word

A word has 8 bytes, and everything is little-endian. ``c/gridgen_file.c`` names the arrays in their order.
"""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from gridgen.errors import InputError
from gridgen.files import replacing
from gridgen.interpolation.atlas import Atlas, MarginAtlas
from gridgen.interpolation.curved import Curved
from gridgen.interpolation.frame import Frame
from gridgen.interpolation.grid import Grid
from gridgen.interpolation.packing import join
from gridgen.interpolation.piecewise import Piecewise
from gridgen.interpolation.tensor import Tensor
from gridgen.system.codec import encode_system
from gridgen.system.model import System

FORMAT = 2
"""It has an ``Atlas`` where format 1 has a ``Frame``. A grid that needs none is still written in format 1."""
MAGIC = b"GRIDGENC"
TENSOR, ADAPTIVE = 1, 2


def write_binary(grid: Grid, path: Path, about: str = "") -> None:
    write_arrays(path, MAGIC, *_arrays(grid, about))


def write_arrays(path: Path, magic: bytes, version: int, given: Iterable[np.ndarray]) -> None:
    """Write a file that ``c/gridgen_reader.h`` reads."""
    arrays = [np.ascontiguousarray(a, a.dtype.newbyteorder("<")).reshape(-1).view(np.uint8) for a in given]
    size = 32 + sum(8 + array.size + -array.size % 8 for array in arrays)
    parts: list[bytes | memoryview] = [magic, _word(version), _word(size)]
    for array in arrays:
        parts += [_word(array.size), array.data, bytes(-array.size % 8)]
    checksum = 0
    with replacing(path) as draft, draft.open("wb") as file:
        for part in parts:
            file.write(part)
            checksum = zlib.crc32(part, checksum)
        file.write(_word(checksum))


def names_array(
    names: Iterable[str], system: System, variants: Sequence[Mapping[str, Any]] | None, about: str
) -> np.ndarray:
    """Names as C strings, and after them the origin: a digest of what the numbers are computed for.

    Last comes ``about``, a description in JSON that only ``gridgen info`` reads.
    """
    changes = [
        sorted((name, "".join(str(value).split())) for name, value in variant.items())
        for variant in variants or [{}]
    ]
    origin = hashlib.sha256(encode_system(system) + repr(changes).encode()).hexdigest()
    return np.frombuffer("".join(f"{name}\0" for name in (*names, origin, about)).encode(), np.uint8)


def _arrays(grid: Grid, about: str) -> tuple[int, list[np.ndarray]]:
    """The format and its arrays."""
    method = grid.interpolator
    way: Atlas | Frame
    columns, known = method.columns, method.columns.known
    if isinstance(method, Tensor):
        lattice = method.lattice([range(count) for count in method.shape])
        lattice = lattice._replace(values=lattice.values[:, known.repeat(2)], errors=lattice.errors[:, known])
        kind, nodes, own = TENSOR, 0, list(lattice)
        way = method.frame.atlas if isinstance(method.frame, Curved) else method.frame
    elif isinstance(method, Piecewise) and method.leaves:
        series = join(method.series(np.arange(len(method.leaves))))
        series = series._replace(lane=series.lane[:, known.repeat(2)], errors=series.errors[:, known])
        if isinstance(atlas := method.atlas, MarginAtlas):
            way, own = method.frame, [atlas.registers[:, 0], *atlas[1:]]
            series = series._replace(sides=series.sides[:, : -len(method.axes)])
        else:
            way, own = atlas, []
        kind, nodes, own = ADAPTIVE, method.nodes, [*own, *method.tree, *series]
    else:
        raise InputError(
            f"{grid.store.location}: the C library reads computed grids of kind 'grid' or 'adaptive'. "
            "Run such a job, or export this grid as HDF5 or CSV."
        )
    labels, axes = list(compress(columns.labels, known)), method.axes
    names = (*grid.variables, *axes, *(name for _, name, _ in labels))
    return 1 if isinstance(way, Frame) else FORMAT, [
        np.array([kind, len(grid.variables), len(axes), len(labels), nodes], np.int64),
        names_array(names, grid.system, grid.variants, about),
        np.array([(variant, order) for variant, _, order in labels], np.int64),
        *way,
        *method.surfaces,
        *own,
    ]


def _word(number: int) -> bytes:
    return number.to_bytes(8, "little")
