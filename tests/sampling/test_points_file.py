import numpy as np
import pytest

from gridgen.errors import InputError

TABLE = "Event,s,t,w [pb],scale up\n11,1,-2,0.25,1.5\n12,2,5,1,2\n4000000000,3,-4,-3e-7,0.5\n"
KEYS = {"event_column": "event", "weight_column": "w", "named_weights": ["scale up"]}


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("name", ["points.csv", "points.npz"])
def test_numbers_and_weights_follow_their_rows(sampler, tmp_path, name, exact):
    (tmp_path / "points.csv").write_text(TABLE)
    columns = np.loadtxt(tmp_path / "points.csv", delimiter=",", skiprows=1).T
    np.savez(tmp_path / "points.npz", **dict(zip(("event", "s", "t", "w", "scale up"), columns, strict=True)))
    drawn = sampler(kind="file", path=name, cuts="t < 0", exact=exact, **KEYS)
    points, events = drawn.with_events(0, drawn.count)
    assert points.high.tolist() == [[1, -2], [3, -4]]
    assert events["event_numbers"].tolist() == [11, 4_000_000_000]
    assert (events["weights"].tolist(), events["named_weights"].tolist()) == ([0.25, -3e-7], [[1.5], [0.5]])
    assert drawn.intake.lines() == [f"rows of {name}: 3 read, 2 kept, 1 skipped", "1 outside the cuts"]


@pytest.mark.parametrize(
    ("old", "new", "change", "message"),
    [
        ("12,", "1.5,", {}, "point 2 has 1.5 in the column event"),
        ("12,", "9007199254740993,", {}, "whole number from 0"),
        ("0.25", "1+2i", {}, "A weight is a real number"),
        ("", "", {"weight_column": "wgt"}, "no column for wgt"),
        ("", "", {"weight_column": "t"}, "t is a variable"),
    ],
)
def test_bad_columns(sampler, tmp_path, old, new, change, message):
    (tmp_path / "points.csv").write_text(TABLE.replace(old, new))
    with pytest.raises(InputError, match=message):
        sampler(kind="file", path="points.csv", **KEYS | change)
