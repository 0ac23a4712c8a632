"""What gridgen writes is plain zarr."""

import warnings

import numpy as np
import pytest
import xarray
import zarr

from gridgen.store import column
from tests.stores import flip_bit, make_store


@pytest.mark.parametrize(
    ("rows", "chunk_size", "block_bytes"), [(50, 12, 2**18), (50, 12, 600), (7, 13, 1), (1, 64, 1000)]
)
def test_zarr_reads_every_array(tmp_path, monkeypatch, rows, chunk_size, block_bytes):
    monkeypatch.setattr(column, "BLOCK_BYTES", block_bytes)
    _, arrays = make_store(tmp_path, rows, chunk_size)
    group = zarr.open_group(tmp_path, mode="r")
    for name, expected in arrays.items():
        np.testing.assert_array_equal(group[name][:], expected, strict=True)
        np.testing.assert_array_equal(group[name][rows - 1], expected[-1])
    np.testing.assert_array_equal(group["meta/samples/points"][:], arrays["points"])


def test_xarray_selects_by_name_without_warnings(tmp_path):
    _, arrays = make_store(tmp_path)
    with warnings.catch_warnings(action="error"):
        dataset = xarray.open_zarr(tmp_path, consolidated=False, chunks=None)
    np.testing.assert_array_equal(dataset["values"].sel(master="box", order=0), arrays["values"][:, 2, 1])
    selected = dataset["output_errors"].sel(output="I_2", output_order=1)
    np.testing.assert_array_equal(selected, arrays["output_errors"][:, 1, 3])
    np.testing.assert_array_equal(dataset["status"].values, arrays["status"], strict=True)


def test_zarr_sees_no_numbers_in_unfinished_or_damaged_chunks(tmp_path):
    make_store(tmp_path, skip=[1])
    group = zarr.open_group(tmp_path, mode="r")
    missing = group["values"][12:24]
    assert np.isnan(missing.real).all() and np.isnan(missing.imag).all()
    assert (group["status"][12:24] == 255).all()
    flip_bit(tmp_path / "values" / "c.0.0.0", 40)
    with pytest.raises(ValueError, match="checksum"):
        group["values"][0]


def test_rows_of_another_type_or_shape_are_refused(tmp_path):
    store, arrays = make_store(tmp_path, rows=12)
    for wrong in ({"errors": arrays["values"]}, {"values": arrays["values"][:, :2]}, {"status": [0]}):
        with pytest.raises(ValueError, match=r"do not fit|needs 12 rows"):
            store.results.commit(0, arrays | wrong, {})
