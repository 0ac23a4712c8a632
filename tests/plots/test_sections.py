"""Slices and maps show the right numbers at the right places. The reference is the bubble's closed form."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from gridgen import open_grid
from gridgen.loading import load_system
from gridgen.plots.choice import shown_coefficients, top_integral
from gridgen.plots.data import View
from gridgen.plots.interpolated import Mark, Reader
from gridgen.plots.pictures import Picture
from gridgen.plots.sections import Request, Section
from gridgen.plots.space import Space
from gridgen.plots.style import symbol
from testkit.systems import dilogarithm
from tests.interpolation.grids import EXAMPLES, bubble_grid

FIRST_ORDER = [("bubble", 1)]


def bubble(s, big):
    """The master at eps^1 for m2 = 1 and M2 = big, at s + i0."""
    root = np.sqrt((s - 1 - big) ** 2 - 4 * big + 0j)
    logarithm = 2 * np.log((1 + big - s + root) / (2 * np.sqrt(big)))
    return logarithm.real + 1j * np.abs(logarithm.imag)


def assert_right(field, expected, share):
    known = field.marks < Mark.NO_VALUE
    assert known.mean() >= share
    assert (np.abs(field.values[..., 0] - expected)[known] <= field.errors[..., 0][known] + 1e-8).all()


def test_a_slice_of_an_adaptive_grid_in_the_variables(stores):
    profile = Reader(open_grid(stores[2]), FIRST_ORDER).profile(Request(["s"], {"M2": 3}))
    assert profile.ruler[1:3] == pytest.approx((6, 11), abs=0.01)
    assert_right(profile.field, bubble(profile.coordinate, 3), 0.99)
    assert profile.surfaces == pytest.approx([(1 + 3**0.5) ** 2], abs=1e-5)


def test_a_map_follows_the_edges_of_the_domain(stores):
    plane = Reader(open_grid(stores[2]), FIRST_ORDER).plane(Request(["s", "M2"]))
    rows, columns = plane.cells.shape
    s, big = np.meshgrid(plane.rulers[0].centres(columns), plane.rulers[1].centres(rows))
    depth = np.minimum(s - 2 * big, big + 8 - s)
    assert ((plane.field.marks == Mark.OUTSIDE) == (depth < 0))[np.abs(depth) > 1e-9].all()
    assert_right(plane.field, bubble(s, big), 0.6)
    assert len(plane.surfaces) == 1


def test_cells_that_missed_are_marked(tmp_path):
    samples = 'kind = "adaptive"\nrtol = 1e-9\nnodes = 6\nfixed = { m2 = 1, M2 = 2 }\naxes = { s = [-3, -1] }'
    grid = bubble_grid(tmp_path, samples + "\nmax_points = 6")
    profile = Reader(grid, FIRST_ORDER).profile(Request(["s"]))
    assert (profile.field.marks == Mark.MISSED).all()
    figure = Picture(View(grid)).digits()
    assert "cell that missed" in figure.axes[1].get_legend_handles_labels()[1]
    assert figure.get_supxlabel().startswith("Missed")


def test_a_slice_of_a_tensor_grid_has_its_nodes_and_its_gap(stores):
    profile = Reader(open_grid(stores[0]), FIRST_ORDER).profile(Request(["s"]))
    x, marks = profile.coordinate, profile.field.marks
    assert (profile.fixed, x[profile.dots].tolist()) == ({"M2": 4}, list(range(-5, 16)))
    assert (marks[np.abs(x - 9) < 0.9] == Mark.NO_VALUE).all()
    assert (marks[np.abs(x - 1.5) < 0.3] == Mark.ROUGH).all()
    fine = marks == Mark.FINE
    np.testing.assert_allclose(profile.field.values[fine, 0], bubble(x[fine], 4), rtol=0.01, atol=1e-6)


def test_surfaces_are_those_of_the_variant(stores):
    profile = Reader(open_grid(stores[1]), [("half", 1)], variant=1).profile(Request(["s"], {"M2": 4}))
    assert profile.surfaces == pytest.approx([0, 2], abs=1e-4)


def test_a_slice_of_scattered_samples_that_obey_a_relation(tmp_path):
    s = np.random.default_rng(1).uniform(-5, -1, 60)
    np.savetxt(
        tmp_path / "points.csv", np.c_[s, 1 + 0 * s, 1 - s], delimiter=",", header="s,m2,M2", comments=""
    )
    grid = bubble_grid(tmp_path, 'kind = "file"\npath = "points.csv"')
    profile = Reader(grid, FIRST_ORDER).profile(Request(["M2"]))
    assert_right(profile.field, bubble(1 - profile.coordinate, profile.coordinate), 0.95)


def test_a_tensor_grid_with_curved_axes_and_a_single_node(tmp_path):
    axes = "{ q = { range = [1, 2], count = 12 }, M = { nodes = [1.5] } }"
    samples = f'kind = "grid"\nfixed = {{ m2 = 1 }}\naxes = {axes}\nvariables = {{ s = "-q^2", M2 = "M^2" }}'
    profile = Reader(bubble_grid(tmp_path, samples), FIRST_ORDER).profile(Request(["s"], {"M": 1.5}))
    assert profile.ruler[1:3] == (-4, -1)
    assert_right(profile.field, bubble(profile.coordinate, 2.25), 1)


def test_a_line_outside_a_tensor_grid_gives_the_nearest_samples(stores, monkeypatch):
    warnings = []
    monkeypatch.setattr(logging.getLogger("gridgen"), "warning", warnings.append)
    profile = Picture(View(open_grid(stores[0])), request=Request(["s"], {"M2": 5})).profile()
    assert (profile.fixed, len(profile.coordinate)) == ({"m2": 1, "M2": 4}, 21)
    assert "does not interpolate" in warnings[-1]


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_a_line_of_fixed_t_in_energy_and_angle(unit):
    def points(places):
        s = places[:, 0] ** 2
        t = mass2 - s / 2 * (1 - np.sqrt(np.maximum(1 - 4 * mass2 / s, 0)) * places[:, 1])
        return np.stack([s, t], axis=1) + 0j

    mass2, t, ends = (125 * unit) ** 2, -((400 * unit) ** 2), [(250 * unit, 3000 * unit), (-1, 1)]
    space = Space(("sqrt_s", "cos_theta"), ("s", "t"), points, lambda axis, _: ends[axis], np.array(ends).T)
    section = Section(space, Request(["s"], {"t": t}), 1)
    (ruler,) = section.rulers
    assert ruler[1:3] == pytest.approx((-((mass2 - t) ** 2) / t, (3000 * unit) ** 2), rel=0.01)
    s = ruler.centres(200)
    cosine = (1 + 2 * (t - mass2) / s) / np.sqrt(1 - 4 * mass2 / s)
    np.testing.assert_allclose(section.places(s), np.c_[np.sqrt(s), cosine], rtol=1e-9, atol=1e-9)


def test_the_top_integral():
    box = load_system(EXAMPLES / "box.toml")
    names = [*box.masters, *(output.name for output in box.outputs)]
    assert top_integral(box, names) == top_integral(box, names[::-1]) == "I_1111"
    assert top_integral(box, box.masters[::-1]) == "J_1111"
    assert top_integral(replace(box, default_outputs=("I_1110",)), names) == "I_1110"
    system = dilogarithm(outputs={"amplitude": "log*dilog + one", "born": "one/x"})
    assert top_integral(system, ["amplitude", "born", *system.masters]) == "amplitude"


def test_the_order_that_is_shown(stores):
    grid = open_grid(stores[0])
    assert shown_coefficients(grid, (), None) == FIRST_ORDER
    assert shown_coefficients(grid, ["tadpole_M"], None) == [("tadpole_M", 4)]
    assert shown_coefficients(grid, (), 3) == [("bubble", 3)]


def test_names_are_typeset_only_where_that_is_clear():
    names = ["sqrt_s", "cos_theta", "s14", "x_im", "mt2", "T_111_00"]
    assert list(map(symbol, names)) == [
        r"$\sqrt{s}$",
        r"$\cos\,\theta$",
        "$s_{14}$",
        "Im $x$",
        "mt2",
        "T_111_00",
    ]
