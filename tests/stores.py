"""Stores of made-up numbers, written without a system or a cluster."""

from types import SimpleNamespace

import numpy as np

from gridgen.store.claim import claim
from gridgen.store.folder import open_folder
from gridgen.store.manifest import Manifest, point_shapes, result_layout, result_shapes, sample_layout
from gridgen.store.store import JOB, Store

SYSTEM = SimpleNamespace(
    variables=("s", "t"),
    masters=("tadpole", "bubble", "box"),
    orders=(-1, 2),
    outputs=(SimpleNamespace(name="I_1", orders=(-2, 0)), SimpleNamespace(name="I_2", orders=(0, 1))),
)


def made_up(layout):
    """An array for each column, different in every element."""
    random, arrays = np.random.default_rng(5), {}
    for name, column in layout.columns.items():
        real, imaginary = random.random((2, layout.rows, *column.row_shape))
        kind = np.dtype(column.dtype).kind
        choices = {"c": real + 1j * imaginary, "f": real, "b": real < 0.5, "i": real * 99, "u": real * 4}
        arrays[name] = choices[kind].astype(column.dtype)
    return arrays


def commit(store, arrays, chunk):
    span = store.results.layout.span(chunk)
    rows = {name: array[span.start : span.stop] for name, array in arrays.items()}
    store.results.commit(chunk, rows, {"tally": {"points": len(span)}})


def make_store(location, rows=50, chunk_size=12, skip=(), store_id="first"):
    """A store in quadruple precision with all chunks but ``skip``, and its arrays."""
    points = point_shapes(SYSTEM, quad=True)
    manifest = Manifest(
        id=store_id,
        name="made up",
        fingerprint="",
        variables=SYSTEM.variables,
        masters=SYSTEM.masters,
        orders=SYSTEM.orders,
        outputs={output.name: output.orders for output in SYSTEM.outputs},
        results=result_layout(points | result_shapes(SYSTEM, quad=True), rows, chunk_size),
        samples=sample_layout(points, rows),
        settings={},
        sample_digest="",
        provenance={},
    )
    arrays, folder = made_up(manifest.results), open_folder(location)
    with claim(folder):
        store = Store.create(
            folder,
            manifest,
            {JOB: b"# job"},
            lambda span: {k: arrays[k][span.start : span.stop] for k in points},
        )
    for chunk in set(range(manifest.results.chunks)) - set(skip):
        commit(store, arrays, chunk)
    return store, arrays


def flip_bit(path, position):
    data = bytearray(path.read_bytes())
    data[position] ^= 1
    path.write_bytes(data)
