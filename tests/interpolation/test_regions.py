from itertools import pairwise

import numpy as np
import pytest

from gridgen.interpolation.regions import MOST_REGIONS, Box, between, merged, ranges_of


def box(*fractions, digits=np.nan):
    """A box of a domain in which every axis runs from 10 to 20."""
    fractions = np.array(fractions, float)
    return Box(10 + 10 * fractions, fractions, float(np.diff(fractions).prod()), 1, digits)


def test_the_strips_of_a_frame_stay_apart_and_their_pieces_join():
    cuts = np.linspace(0, 1, 41)
    pieces = list(pairwise(cuts))
    boxes = [box(piece, strip) for piece in pieces for strip in ((0, 1e-6), (1 - 2e-6, 1))]
    boxes += [box((0.5, 0.501), piece, digits=3 + piece[0]) for piece in pieces]
    assert list(map(str, merged(boxes, "st", [False, True]))) == [
        "s from 15 to 15.01, any t: 40 cells, 0.1% of the domain, down to 3.0 digits",
        "any s, t in the highest 2e-06 of its range: 40 cells, 2e-06 of the domain",
        "any s, t in the lowest 1e-06 of its range: 40 cells, 1e-06 of the domain",
    ]


def test_scattered_cells_all_lie_in_one_of_a_few_regions():
    corners = np.random.default_rng(1).uniform(0, 0.99, (100, 3))
    boxes = [box(*((x, x + 0.01) for x in corner)) for corner in corners]
    regions = merged(boxes, "xyz", [False] * 3)
    assert len(regions) == MOST_REGIONS and sum(region.cells for region in regions) == 100
    assert sum(region.share for region in regions) == pytest.approx(100 * 0.01**3)
    hulls = np.array([list(region.ranges.values()) for region in regions])
    for each in boxes:
        assert ((hulls[..., 0] <= each.ranges[:, 0]) & (each.ranges[:, 1] <= hulls[..., 1])).all(axis=1).any()


def test_a_narrow_range_gets_the_digits_that_show_its_width():
    assert between(62500, 62500.0000063) == "from 62500 to 62500.0000063"
    assert between(1, 1) == "= 1"


def test_ranges_split_complex_variables_and_pass_over_missing_points():
    batches = [np.array([[1, 2 - 1j], [np.nan, 9]]), np.array([[-3, 4 + 0j]])]
    assert ranges_of("sm", batches) == {"s": (-3, 1), "m_re": (2, 4), "m_im": (-1, 0)}
    assert ranges_of("s", [np.array([[np.nan]])]) == {}
