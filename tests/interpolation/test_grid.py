from fractions import Fraction

import numpy as np
import pytest

from gridgen import InputError, Status, open_grid
from gridgen.store import column
from gridgen.store.folder import LocalFolder
from tests.stores import make_store

S = np.s_
MASK = np.arange(50) % 7 == 3
KEYS = [
    *(
        0,
        -1,
        np.int64(13),
        (),
        ...,
        None,
        S[:],
        S[5:41],
        S[::-3],
        S[45:99],
        S[9:2],
        MASK,
        [],
        [49, 0, 0, -20],
    ),
    *(S[3, 1], S[3, 1, -1], S[:, 2, 0], S[..., 1], S[7, ..., 1], S[10:30, :, 1:], S[:, None, 1]),
    *(S[:, [2, 0]], S[:, [2, 0], [1, 3]], S[[4, 30], [2, 0]], S[[4, 30], :, 1], S[4, :, [1, 3]]),
    *(S[MASK, 1], S[..., [0, 2]], np.array([[1, 40], [13, 2]]), np.ones((50, 3), bool)),
]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("grid")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(column, "BLOCK_BYTES", 600)  # three rows of values
        _, arrays = make_store(path)
    return open_grid(path), arrays


@pytest.mark.parametrize("key", KEYS, ids=range(len(KEYS)))
def test_indexing_is_that_of_numpy(stored, key):
    grid, arrays = stored
    np.testing.assert_array_equal(grid.values[key], arrays["values"][key], strict=True)


@pytest.mark.parametrize("key", [50, -51, [0, 50], 1.5, "s", MASK[:9], S[0, 3]])
def test_bad_indices_raise(stored, key):
    with pytest.raises(IndexError):
        stored[0].values[key]


def test_arrays_convert_compare_and_iterate(stored):
    grid, arrays = stored
    np.testing.assert_array_equal(np.asarray(grid.points), arrays["points"])
    np.testing.assert_array_equal(grid.status != 0, arrays["status"] != 0)
    assert list(grid.start) == arrays["start"].tolist()
    assert (len(grid), grid.errors.shape, grid.orders.tolist()) == (50, (50, 3, 4), [-1, 0, 1, 2])


def test_outputs_and_masters_by_name(stored):
    grid, arrays = stored
    values, errors = grid.output("I_2", 1)
    np.testing.assert_array_equal(values, arrays["output_values"][:, 1, 3])
    np.testing.assert_array_equal(errors, arrays["output_errors"][:, 1, 3])
    np.testing.assert_array_equal(grid[20:30].output("bubble")[0], arrays["values"][20:30, 1])
    high, low = arrays["values"][7, 2, 1].real, arrays["low"][7, 2, 1].real
    assert grid.exact("box", 0)[7].re == grid[7].exact("box", 0)[0].re == Fraction(high) + Fraction(low)
    with pytest.raises(InputError, match="I_1, I_2"):
        grid.output("I_3", 0)


def test_one_point_costs_one_block(stored, monkeypatch):
    read, reads = LocalFolder.read, {}
    monkeypatch.setattr(LocalFolder, "read", lambda *args: reads.setdefault(args[1], read(*args)))
    stored[0].values[29]
    assert list(reads) == ["meta/chunks/2.json", "values/c.2.0.0"]
    assert len(reads["values/c.2.0.0"]) == 3 * 12 * 16 + 4


def test_unfinished_points_have_no_numbers(tmp_path):
    make_store(tmp_path, skip=[1])
    result = open_grid(tmp_path)[12:24]
    assert result.failures() == {Status.NOT_COMPUTED: 12}
    for array in (result.values, result.errors, result.low, result.output_values):
        assert np.isnan(array).all()
    assert (result.start == -1).all()
