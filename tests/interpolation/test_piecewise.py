import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import gridgen
from gridgen import InputError, Status, open_grid
from gridgen.interpolation import columns
from gridgen.jobs.lifecycle.opening import checked_location, reopened
from gridgen.jobs.lifecycle.refinement import refine
from testkit.runs import assert_same_bits, command, write_job
from tests.interpolation.grids import around_threshold, assert_same, bubble_grid, checked, finish, uniform

LINE = 'kind = "adaptive"\nfixed = { m2 = 1, M2 = 4 }\naxes = { s = [-5, 15] }\n'


def physical(count, s=(1, 16)):
    drawn = uniform(count, s=s, share=(0, 1))
    return {"s": drawn["s"], "t": -drawn["s"] * drawn["share"]}


def test_the_box_reaches_eight_digits_across_its_threshold(box):
    report = box.holdout(physical(10_000))
    assert report.statuses == {"OK": 10_000}
    assert report.point_digits[0.999] >= 8
    assert report.coverage == 1 and report.overestimate < 100
    assert refine(box.store) is None


def test_an_output_matches_its_closed_form_up_to_the_threshold(box):
    distance = np.geomspace(1e-15, 2.9, 200)
    s = np.concatenate([4 - distance, [4], 4 + distance])
    beta = np.sqrt((s - 4 + 1e-200j) / s)
    expected = 2 - beta * np.log((beta + 1) / (beta - 1))
    values, errors = box.interpolate({"s": s, "t": -s / 3}).output("I_1010", 0)
    assert (np.abs(values - expected) <= errors + 1e-14).all() and errors.max() < 1e-7


def test_estimates_hold_towards_every_edge_and_corner(box):
    drawn = uniform(2000, a=(-14, 0), b=(-14, 0))
    s = 4 + np.resize([1, -1], 2000) * 10 ** drawn["a"]
    share = np.abs(np.resize([0, 0, 1, 1], 2000) - 10 ** drawn["b"] / 2)
    found = checked(box, {"s": s, "t": -s * share})
    assert not found.status.any()


def test_points_off_the_domain_have_no_numbers(box):
    points = [(0.99, -0.5), (16.01, -1), (5, 0.01), (5, -5.01), (5, 1e-12), (5 - 1e-30j, -1), (1e300, -1e300)]
    found = box.interpolate([*points, (np.nan, -1), (5, np.inf), (1, -0.5), (16, -3)])
    assert found.status.tolist() == [Status.OUTSIDE_GRID] * 7 + [Status.NON_FINITE_INPUT] * 2 + [0, 0]
    assert np.isnan(found.output_values[:9]).all() and np.isnan(found.values[:9]).all()
    assert box.interpolate(np.zeros((0, 2))).values.shape == (0, *box.values.shape[1:])


def test_edges_follow_a_curved_threshold(curved):
    assert not checked(curved, uniform(2000, s=(7, 10), m2=1.0, M2=(2, 4))).status.any()
    assert not checked(curved, around_threshold(1000)).status.any()


def test_a_tolerance_falls_back_on_transport(curved):
    points = around_threshold(300, lowest=-8)
    points["m2"][:5] = 1.5
    found = checked(curved, points, rtol=1e-9)
    assert not found.status.any()
    assert (found.errors <= 1e-13 + 1e-9 * np.abs(found.values)).all()
    with pytest.raises(InputError, match="rtol"):
        curved.interpolate(points, rtol=-1)


def test_results_do_not_depend_on_batch_threads_or_memory(curved, monkeypatch):
    points = np.column_stack(list(uniform(400, s=(6.9, 10), m2=1.0, M2=(2, 4)).values()))
    expected = curved.interpolate(points)
    assert_same(curved.interpolate(points[7]), expected.take([7]))
    monkeypatch.setattr(columns, "HELD_BYTES", 500_000)
    small = pickle.loads(pickle.dumps(curved))
    with ThreadPoolExecutor(3) as pool:
        for found in pool.map(small.interpolate, [points] * 3):
            assert_same(found, expected)
    assert len(small.interpolator._held.series.status) < len(small.interpolator.leaves) / 2


def test_complex_variables_and_flipping_roots(tmp_path):
    samples = """
        kind = "adaptive"
        axes = { q = [-5, 15] }
        fixed = { m2 = 1, M2 = "2 - I/10" }
        variables = { s = "q*(1 + I/1000)" }
    """
    grid, q = bubble_grid(tmp_path, samples), np.linspace(-5, 15, 2000)
    found = checked(grid, {"s": q * (1 + 0.001j), "m2": 1, "M2": 2 - 0.1j})
    assert not found.status.any()
    bubble = found.values[:, 0, 1]
    assert (np.abs(np.diff(bubble)) > 1.9 * np.abs(bubble[1:])).any()  # the root does flip
    assert grid.interpolate({"s": 3, "m2": 1, "M2": 2 - 0.1j}).status == Status.OUTSIDE_GRID


def test_a_surface_that_is_no_edge_is_never_crossed(tmp_path):
    """The threshold of a variant lies elsewhere than the edges."""
    grid = bubble_grid(tmp_path, LINE, top="variants = [{}, { M2 = 6 }]")
    threshold, distance = (1 + 6**0.5) ** 2, np.geomspace(1e-12, 1, 300)
    found = checked(
        grid, {"s": np.concatenate([threshold - distance, threshold + distance]), "m2": 1, "M2": 4}
    )
    assert found.values.shape == (600, 2, 3, 5)
    assert (found.status[np.tile(distance > 1e-4, 2)] <= 1).all() and found.status[[0, 300]].all()


def test_a_variant_has_no_holes_at_an_edge_that_the_job_names(tmp_path):
    samples = LINE.replace("[-5, 15]", '{ range = [10, 15], edges = ["(1 + sqrt(6))^2"] }')
    grid, distance = (
        bubble_grid(tmp_path, samples, top="variants = [{}, { M2 = 6 }]"),
        np.geomspace(1e-14, 1, 50),
    )
    s = (1 + 6**0.5) ** 2 + np.concatenate([-distance, distance])
    assert not checked(grid, {"s": s, "m2": 1, "M2": 4}).status.any()


def test_a_released_store_resumes_with_its_own_tolerance_and_margin(tmp_path):
    """Release 4330f67 ended this job with 384 samples."""
    shutil.unpack_archive(Path(__file__).with_name("adaptive-format-1.zip"), tmp_path)
    job = write_job(tmp_path / "job", samples=LINE, run='outputs = ["bubble"]\nmax_order = 1')
    with reopened(checked_location(tmp_path, job)) as held:
        finish(held.store)
    grid = open_grid(tmp_path)
    assert (len(grid), grid.store.manifest.format, grid.interpolator.spec.atol) == (384, 1, 1e-13)
    found = checked(grid, {"s": [-3, 9 - 1e-4, 9 + 1e-7, 14], "m2": 1, "M2": 4})
    assert found.status.tolist() == [0, 0, Status.OUTSIDE_GRID, 0]


def test_an_unfinished_or_capped_grid_says_so(tmp_path):
    points = uniform(1000, s=(-5, 15), m2=1.0, M2=4.0)
    capped = checked(grid := bubble_grid(tmp_path / "a", LINE + "max_points = 200"), points)
    near = checked(grid, {"s": 9 + np.geomspace(1e-12, 1e-2, 50), "m2": 1, "M2": 4})
    assert near.status[[0, -1]].tolist() == [Status.OUTSIDE_GRID, Status.TOLERANCE_MISSED]
    assert capped.failures().keys() == {Status.TOLERANCE_MISSED}
    partial = checked(bubble_grid(tmp_path / "b", LINE, "chunk_size = 40", rounds=1, skip=[1, 2]), points)
    assert Status.FAILED_SAMPLES in partial.failures() and (partial.status <= 1).any()


def test_refinement_resumes_on_a_cluster_to_the_same_bits(tmp_path):
    whole = bubble_grid(tmp_path / "whole", LINE, "chunk_size = 100")
    stopped = bubble_grid(tmp_path / "stopped", LINE, "chunk_size = 100", rounds=1)
    assert gridgen.status(stopped.store.location).state != "complete"
    command("resume", stopped.store.location, "--workers", 1)
    assert_same_bits(whole.store.location, stopped.store.location)
    assert open_grid(stopped.store.location).holdout(500).point_digits[0.99] >= 8


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ('axes = { s = ["M2", 9], M2 = [1, 2] }\nfixed = { m2 = 1 }', "listed before"),
        ('axes = { M2 = [1, 9], s = ["M2", 5] }\nfixed = { m2 = 1 }', "turns round at M2"),
        ('axes = { M2 = [1, 9], s = [0, "sqrt(M2 - 2)"] }\nfixed = { m2 = 1 }', "undefined"),
        ("axes = { s = [1, 1] }\nfixed = { m2 = 1, M2 = 1 }", "empty"),
        ("axes = { s = [1, 2] }\nfixed = { m2 = 1 }", "no value is given for M2"),
        ("axes = { E = [1, 2] }\nfixed = { m2 = 1, M2 = 1 }", r"formulas under \[samples.variables"),
        *(
            (
                f"axes = {{ E = [-1, 30] }}\nfixed = {{ m2 = 1, M2 = 1 }}\nvariables = {{ {formulas} }}",
                message,
            )
            for formulas, message in [
                ('s = "sqrt(E)"', "variables.s: it is undefined at E = -"),
                ('s = "sqrt(E + I)"', "complex function"),
                ('s = "atan(E)"', "atan of an axis is unknown"),
                ('s = "cos(E)"', "radians"),
                ('s = "E + a", a = "s"', "leads back to itself"),
                ('s = "E", S = "E^2"', "variables.S: name one of"),
            ]
        ),
        (
            'axes = { a = [1, 2], b = [1, 2] }\nfixed = { m2 = 1, M2 = 1 }\nvariables = { s = "a + b" }',
            "apart",
        ),
        ('axes = { s = [1, 2] }\nfixed = { m2 = 1, M2 = 1 }\ncuts = ["s > 1"]', "no cuts"),
        ("axes = { s = [1, 9] }\nfixed = { m2 = 1, M2 = 1 }\nmax_points = 20", "max_points"),
    ],
)
def test_bad_domains_are_refused(tmp_path, samples, message):
    with pytest.raises(InputError, match=message):
        gridgen.run(write_job(tmp_path, samples=f'kind = "adaptive"\n{samples}'))
