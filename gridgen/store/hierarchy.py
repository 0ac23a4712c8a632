"""The files that describe a store to plain zarr and xarray. They all follow from the manifest."""

from __future__ import annotations

from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec
from zarr.storage import MemoryStore

from gridgen.store.manifest import META, Manifest
from gridgen.store.table import Layout

_KEYS: Any = {"name": "default", "separator": "."}  # slashes would cost two directories a file


def describe(manifest: Manifest) -> dict[str, bytes]:
    """The metadata of every group and array, and the coordinates, by key, as in a finished store."""
    files: dict[str, Any] = {}
    attributes = manifest.model_dump(mode="json", include={"name", "variables", "masters", "orders"})
    attributes |= {"outputs": list(manifest.outputs), "gridgen_format": manifest.format, "complete": True}
    root = zarr.create_group(MemoryStore(files), zarr_format=3, attributes=attributes)
    root.create_group(META)
    for layout in (manifest.results, *manifest.copies.values()):
        _add_columns(root, layout)
    _add_coordinate(root, "variable", manifest.variables)
    if manifest.variants:
        _add_coordinate(root, "variant", tuple(map(_variant_label, manifest.variants)))
    if manifest.weight_names:
        _add_coordinate(root, "weight_name", manifest.weight_names)
    if manifest.masters:
        _add_coordinate(root, "master", manifest.masters)
        _add_coordinate(root, "order", range(manifest.orders[0], manifest.orders[1] + 1))
    if powers := [power for span in manifest.outputs.values() for power in span]:
        _add_coordinate(root, "output", tuple(manifest.outputs))
        _add_coordinate(root, "output_order", range(min(powers), max(powers) + 1))
    return {key: buffer.to_bytes() for key, buffer in files.items()}


def _variant_label(changes: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in changes.items()) or "base"


def _add_columns(root: zarr.Group, layout: Layout) -> None:
    for name, column in layout.written.items():
        root.create_array(
            layout.prefix + name,
            shape=(layout.rows, *column.row_shape),
            dtype=column.stored_type,
            shards=(layout.chunk_size, *column.row_shape),
            chunks=(column.block, *column.row_shape),
            compressors=[Crc32cCodec()],
            fill_value=column.fill,
            chunk_key_encoding=_KEYS,
            dimension_names=("point", *column.axes),
        )


def _add_coordinate(root: zarr.Group, name: str, labels: tuple[str, ...] | range) -> None:
    numeric = isinstance(labels, range)
    array = root.create_array(
        name,
        shape=(len(labels),),
        dtype="int32" if numeric else str,
        compressors=[Crc32cCodec()],
        fill_value=np.iinfo(np.int32).min if numeric else "",
        chunk_key_encoding=_KEYS,
        dimension_names=(name,),
    )
    array[:] = np.array(labels, np.int32 if numeric else object)
