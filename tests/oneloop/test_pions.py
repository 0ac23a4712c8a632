"""The paper's families against OneLOop, Feynman parameters and fresh flows."""

import tomllib
from functools import cache
from itertools import combinations

import numpy as np
import pytest
import tomli_w

from gridgen import Evaluator, Status
from gridgen.oneloop.shipped import locate
from gridgen.oneloop.values import masters_at
from testkit.families import FIXTURES, PION_FILES, by_quadrature, compare_with_reference, read_reference

evaluator = cache(Evaluator)


def reference_points(file):
    column = read_reference(FIXTURES / f"{file}.csv")
    return {name: column(name) for name in evaluator(PION_FILES[file]).variables}, column


@pytest.mark.parametrize(("name", "masters", "roots"), [("mm", 29, 20), ("mn", 25, 14), ("nn", 21, 9)])
def test_the_counts_are_those_of_the_paper(name, masters, roots):
    system = evaluator(f"pion-{name}").system
    assert (len(system.masters), len(system.roots), len(system.outputs)) == (masters, roots, 31)
    assert system.analytic and system.orders == (0, 4)
    assert [system.constants[mass].re for mass in ("m1sq", "m2sq")] == [
        2.611199269011025e-07,
        0.0194798937647521,
    ]


@pytest.mark.parametrize("file", PION_FILES)
def test_every_coefficient_agrees_with_oneloop(file):
    points, column = reference_points(file)
    result = evaluator(PION_FILES[file])(points)
    worst, covered = compare_with_reference(result, column)
    assert not result.failures()
    assert worst.max() < 1e-10 and covered.all()


@pytest.mark.parametrize("file", ["mm_physical", "nn_physical"])
def test_all_weights_agree_with_a_fresh_flow_at_a_physical_point(file):
    points, name = reference_points(file)[0], PION_FILES[file]
    point = {variable: values[0] for variable, values in points.items()}
    fresh = masters_at(name, point, digits=18)
    expected = np.array([[complex(value) for value in row] for row in fresh.values])
    result = evaluator(name)({variable: [value] for variable, value in point.items()})
    assert result.status[0] == 0
    assert (
        np.abs(result.values[0] - expected) <= result.errors[0] + fresh.errors + 2e-16 * abs(expected)
    ).all()


def test_the_rational_triangles_have_the_signs_of_the_paper():
    points, column = reference_points("mm_physical")
    result, m1sq = evaluator("pion-mm")(points), column("m1sq")
    factors = {"J10": m1sq - points["s24"], "J13": m1sq - points["s14"], "J16": points["s15"] - points["s23"]}
    for master, integral in (("J10", "I_10101"), ("J13", "I_00111"), ("J16", "I_01101")):
        expected = factors[master] * column(f"{integral}_eps0")
        np.testing.assert_allclose(result.output(master, 2)[0], expected, rtol=1e-10)


def test_a_vanishing_mass_is_a_singular_point():
    point = dict(s14=-0.3, s15=-0.2, s23=-0.35, s24=-0.06, s35=0.68, Lv2=0, Lw2=0.57 - 0.1j)
    result = evaluator("pion-mm")({name: [value] for name, value in point.items()})
    assert result.status[0] == Status.SINGULAR


def test_nine_variables_agree_with_feynman_parameters_and_with_oneloop(tmp_path):
    data = tomllib.loads(locate("pion-mm").read_text(encoding="utf-8"))
    data["variables"] += data.pop("constants")
    del data["boundary"]
    (tmp_path / "nine.toml").write_text(tomli_w.dumps(data))
    evaluate = Evaluator(tmp_path / "nine.toml")
    assert (len(evaluate.masters), len(evaluate.system.roots), evaluate.system.analytic) == (29, 20, True)

    p = dict(
        s14=-0.7, s15=-1.3, s23=-0.4, s24=-1.1, s35=-0.9, m1sq=1.2, m2sq=0.8, Lv2=1.5 - 0.4j, Lw2=1.9 - 0.2j
    )
    result = evaluate({name: [value] for name, value in p.items()})
    masses = [p[name] for name in ("Lw2", "m2sq", "m1sq", "Lv2", "m1sq")]
    names = ("m2sq", "m1sq", "s35", "s24", "s23", "m2sq", "s15", "s14", "q4", "m1sq")
    listed = [p.get(name, 0) for name in names]
    squares = dict(zip(combinations(range(5), 2), listed, strict=True))
    for name in result.outputs:
        sector = [i for i in range(5) if name[2 + i] == "1"]
        expected = by_quadrature(
            [masses[i] for i in sector], [squares[e] for e in combinations(sector, 2)], nodes=22
        )
        values = [result.output(name, order)[0][0] for order in range(-1, 3)]
        np.testing.assert_allclose(values, expected, rtol=1e-10, atol=1e-25, err_msg=name)
    gram = [
        [squares[0, i] + squares[0, j] - squares.get((min(i, j), max(i, j)), 0) for j in range(1, 5)]
        for i in range(1, 5)
    ]
    six = np.sqrt(np.linalg.det(gram) + 0j) * np.array(by_quadrature(masses, listed, 6, nodes=22)[1:3])
    np.testing.assert_allclose(result.output("J1")[0][0, 3:], six, rtol=1e-10)

    column = read_reference(FIXTURES / "mm_box.csv")
    result = evaluate({name: column(name) for name in evaluate.variables})
    worst, covered = compare_with_reference(result, column)
    assert not result.failures() and worst.max() < 1e-10 and covered.all()
