import numpy as np

from gridgen import Result
from gridgen.store.tally import Tally


def test_digits_follow_the_worst_coefficient_and_tallies_add():
    values = np.array([[1, 100], [1, 0], [np.nan, np.nan], [0, 0]], complex)[:, :, None]
    errors = np.array([[3e-13, 3e-7], [3e-13, 3e-16], [np.nan, np.nan], [0, 0]])[:, :, None]
    result = Result(values, errors, np.array([1, 0, 2, 0], np.uint8), np.arange(1), ("a", "b"))
    tally = Tally.of(result, floor=1e-4, checked=1, seconds=2)
    assert tally.digits == {8: 1, 11: 1, 32: 1}
    total = tally + Tally.model_validate_json(tally.model_dump_json())
    assert (total.points, total.failures, total.checked) == (8, {1: 2, 2: 2}, 2)
    assert (total.digits_of(1), total.digits_of(0.5)) == (8, 11)
