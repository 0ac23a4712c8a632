import pytest

from gridgen.errors import InputError


@pytest.fixture
def passing(sampler):
    def select(cut, t=2):
        axes = {"s": {"nodes": [-4, -1, 0, 1, 4, 49]}}
        grid = sampler(kind="grid", axes=axes, fixed={"t": t}, cuts=[cut])
        return grid.points(0, grid.count).high[:, 0].real.tolist()

    return select


@pytest.mark.parametrize(
    ("cut", "expected"),
    [
        ("s > 4*m2", [4, 49]),
        ("-1 <= s < t^2", [-1, 0, 1]),
        ("4 ≥ s > -t != 0", [-1, 0, 1, 4]),
        ("s != 0", [-4, -1, 1, 4, 49]),
        ("s/49 >= 1", [49]),
        ("sqrt(s) < Pi", [0, 1, 4]),
        ("Abs[s] > max(t, 1, 3)", [-4, 4, 49]),
        ("s**2 - s^-2 > 0", [-4, 4, 49]),
        ("log(s) > 0", [4, 49]),
    ],
)
def test_cuts_select(passing, cut, expected):
    assert passing(cut) == expected


def test_complex_values_compare_by_their_parts(passing):
    assert passing("im(t) <= s < re(t)", t="2 - I") == [-1, 0, 1]
    with pytest.raises(InputError, match="complex numbers have no order"):
        passing("s < t", t="2 - I")


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        ("s", "compares expressions"),
        ("s == 1", "compares expressions"),
        ("s => 1", "compares expressions"),
        ("s > 1 and s < 5", "List several cuts"),
        ("u > 0", "'u' is unknown"),
        ("gamma(s) > 0", "gamma"),
        ("__import__('os') > 0", "samples.cuts"),
        ("s > 100", "none of the 6 points"),
    ],
)
def test_bad_cuts_are_refused(passing, cut, message):
    with pytest.raises(InputError, match=message):
        passing(cut)
