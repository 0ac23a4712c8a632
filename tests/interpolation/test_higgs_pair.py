"""The boxes of gg -> HH: scripts/campaigns/higgs_pair.py in small."""

import numpy as np
import pytest

from gridgen.interpolation.binary import write_binary
from testkit import higgs_pair
from tests.interpolation.grids import assert_matches, checked, compute

RUN = 'outputs = ["I_1111", "I_1110"]'


@pytest.fixture(scope="module")
def adjacent(tmp_path_factory):
    """In GeV, where the box is below 1e-9, and in the axes sqrt_s and cos_theta."""
    folder = tmp_path_factory.mktemp("adjacent")
    return compute(
        higgs_pair.write_job(folder, "adjacent", 1, higgs_pair.ANGLE, samples="rtol = 1e-6", run=RUN)
    )


@pytest.fixture(scope="module")
def opposite(tmp_path_factory):
    """In units of the top mass, where no double lies on an edge, and in s and t, which close to a cusp."""
    folder = tmp_path_factory.mktemp("opposite")
    return compute(higgs_pair.write_job(folder, "opposite", higgs_pair.TOP, samples="rtol = 1e-6", run=RUN))


@pytest.mark.parametrize(("box", "unit"), [("adjacent", 1), ("opposite", higgs_pair.TOP)])
def test_six_digits_up_to_every_edge_in_python_and_fortran(request, build, tmp_path, box, unit):
    grid, (angles, invariants) = request.getfixturevalue(box), higgs_pair.fresh_points(900, unit)
    found, expected = checked(grid, invariants), grid.evaluate(invariants).output("I_1111", 0)[0]
    assert not found.status.any()
    np.testing.assert_allclose(found.output("I_1111", 0)[0], expected, rtol=1e-6)
    write_binary(grid, tmp_path / "box.bin")
    points = angles if box == "adjacent" else invariants
    status, values, _ = higgs_pair.in_fortran(
        build / "gridgen_example_fortran", tmp_path / "box.bin", "I_1111", points
    )
    assert not status.any()
    np.testing.assert_allclose(values, expected, rtol=1e-6)
    for k in np.flatnonzero(invariants["s"] < (330 / unit) ** 2)[:12]:
        by_quadrature = higgs_pair.box_by_quadrature(box, invariants["s"][k], invariants["t"][k], unit)
        assert values[k] == pytest.approx(by_quadrature, rel=1e-6, abs=0)


def test_the_triangle_has_its_closed_form_on_and_around_the_threshold(adjacent):
    distance = np.geomspace(1e-16, 0.2, 60)
    s = 346**2 * (1 + np.concatenate([-distance, [0], distance]))
    found = adjacent.interpolate({"s": s, "t": 125**2 - s / 2})
    values, errors = found.output("I_1110", 0)
    assert not found.status.any()
    assert (np.abs(values - higgs_pair.triangle(s, 1)) <= errors).all()
    assert (errors <= 1e-6 * np.abs(values)).all()


@pytest.mark.parametrize(("box", "unit"), [("adjacent", 1), ("opposite", higgs_pair.TOP)])
def test_edges_and_the_cusp_as_a_generator_rounds_them(request, probe, tmp_path, box, unit):
    grid, mh2 = request.getfixturevalue(box), (higgs_pair.HIGGS / unit) ** 2
    s = np.repeat(4 * mh2 * (1 + np.concatenate([[0], np.geomspace(1e-16, 143, 40)])), 4)
    t = mh2 - s / 2 * (1 - np.sqrt(1 - 4 * mh2 / s) * np.resize([-1, 1, 0.3, 1 + 1e-9], len(s)))
    points = np.column_stack([s, t])
    beyond = np.resize([False, False, False, True], len(s))
    status = checked(grid, points).status
    assert not status[~beyond].any() and status[beyond & (s > 4.1 * mh2)].all()
    write_binary(grid, tmp_path / "box.bin")
    assert_matches(probe, tmp_path / "box.bin", grid, points)


def test_a_finer_tolerance_is_met_however_small_the_box(adjacent):
    point = {"sqrt_s": 2994.0, "cos_theta": -0.83}
    values, errors = adjacent.interpolate(point, rtol=1e-9).output("I_1111", 0)
    assert errors <= 1e-9 * abs(values) and abs(values) < 1e-10
    loose = adjacent.interpolate(point, rtol=1e-9, atol=1e-11).output("I_1111", 0)[1]
    assert loose == adjacent.interpolate(point).output("I_1111", 0)[1] > errors
