"""The public classes say in one line what they hold."""

import numpy as np

import gridgen
from testkit.runs import SYSTEMS, write_job

BUBBLE = SYSTEMS / "bubble.toml"


def test_a_system_and_its_builder():
    system = gridgen.load_system(BUBBLE)
    assert repr(system) == (
        "<System 'bubble' in s, m2, M2: 3 masters at eps^0 to eps^4; 6 one-forms, 1 root, 1 boundary point>"
    )
    builder = gridgen.SystemBuilder("log", ["x"], ["f"], (0, 0))
    assert repr(builder) == "<SystemBuilder 'log' in x: 1 master at eps^0; 0 boundary points so far>"


def test_an_evaluator_and_its_result():
    evaluate = gridgen.Evaluator(BUBBLE, rtol=1e-9, outputs=["tadpole_M"], variants=[{}, {"s": "-s"}])
    assert repr(evaluate) == (
        "<Evaluator of 'bubble' in s, m2, M2: 1 master at eps^0 to eps^4, 2 variants; "
        "spectral, precision auto, rtol 1e-09, atol 1e-14, from 1 boundary point>"
    )
    result = evaluate([(-1, 1, 2), (np.nan, 1, 2), (-2, 1, 2)])
    assert (
        repr(result) == "<Result at 3 points in 2 variants: 1 master at eps^0 to eps^4; 2 NON_FINITE_INPUT>"
    )


def test_a_job_a_boundary_grid_and_kinematics(tmp_path):
    job = write_job(tmp_path)
    assert repr(gridgen.read_job(job)) == f"<Job {job}: 'sobol' samples of bubble.toml>"
    assert repr(gridgen.BoundaryGrid.of_system(gridgen.load_system(BUBBLE))) == (
        "<BoundaryGrid in s, m2, M2: 1 point, 1 of them the system's own; 3 masters at 5 orders>"
    )
    kinematics = gridgen.Kinematics(BUBBLE, [0, 0, "m2", "m2"], {"s": "(p1+p2)^2"}, {"m2": 1, "M2": 2})
    assert repr(kinematics) == (
        "<Kinematics of 'bubble': from 2 -> 2 momenta with the squared masses 0, 0, m2, m2 to s, m2, M2>"
    )


def test_many_names_are_cut_short_but_keep_the_last():
    outputs = {f"I_{n}": (0, 0) for n in range(1000)}
    empty = np.zeros((1, 0, 1))
    result = gridgen.Result(empty, empty, np.zeros(1, np.uint8), np.arange(1), (), outputs=outputs)
    assert repr(result) == "<Result at 1 point: 1,000 outputs (I_0, I_1, I_2, ..., I_999); all OK>"
