from fractions import Fraction

import numpy as np
import pytest
from typer.testing import CliRunner

from gridgen import open_grid
from gridgen.cli.main import app
from gridgen.errors import InputError
from gridgen.loading import load_system
from gridgen.plots import data as figures
from gridgen.plots.interpolated import Mark
from gridgen.plots.quantities import Quantity, vocabulary
from gridgen.plots.sections import Request
from testkit.systems import BUBBLE, power


def view(store, **choices):
    chosen = figures.View(open_grid(store), **choices)
    chosen.batch_size = 10
    return chosen


def test_digits_are_those_of_the_stored_errors(stores):
    grid, digits = open_grid(stores[0]), figures.count_digits(view(stores[0]))
    worst = (grid.errors[:] / (np.abs(grid.values[:]) + 1e-4)).max(axis=(1, 2))
    assert (digits.points, digits.failed) == (42, 1)
    for reached in (1, 12, 13, 14):
        assert digits.counts[None][reached * figures.BINS :].sum() == (worst <= 10.0**-reached).sum()


def test_a_store_agrees_with_itself_to_all_digits(stores):
    digits = figures.count_digits(view(stores[0], reference=open_grid(stores[0])))
    assert digits.counts[None][[0, -1]].tolist() == [1, 41]
    with pytest.raises(InputError, match="other points"):
        view(stores[0], reference=open_grid(stores[1]))


def test_errors_are_placed_by_the_variant_of_the_point(stores):
    density = figures.errors_against(view(stores[1], variant=2), "s")
    assert density.left_out == 2
    assert 10 ** density.sizes.max() == pytest.approx(7.5, rel=0.01)
    assert density.errors.max() < -25


def test_values_along_the_nearest_line(stores):
    profile = figures.samples_along(view(stores[1]), [("half", 1)], Request(["s"], {"M2": 3.5}))
    assert profile.coordinate.tolist() == list(range(-5, 16))
    assert (profile.fixed, profile.curves) == ({"m2": 1, "M2": 4}, [("half", 1)])
    np.testing.assert_allclose(profile.field.values[profile.field.marks == Mark.FINE], -np.log(2))
    assert figures.samples_along(view(stores[0]), [("bubble", 1)], Request(["m2"])).fixed is None


def test_the_path_passes_above_the_threshold(stores):
    index = 2 * 18  # s = 13 and M2 = 2, from s = -1
    (leg,) = figures.path_to(view(stores[0]), index).legs
    expected = (np.array([0, (2**0.5 - 1) ** 2, (2**0.5 + 1) ** 2]) + 1) / 14
    np.testing.assert_allclose(np.sort(leg.zeros.real), expected)
    assert (leg.segments[0, 0], leg.segments[-1, 1]) == (0, 1)
    over = next(ends for ends in leg.segments if ends[0].real < expected[2] <= ends[1].real)
    assert over.imag.min() > 0


def test_letters_and_roots():
    system, points = load_system(BUBBLE), np.array([[-1, 1, 2], [4, 1, 2], [9, 1 - 1j, 2]])
    s, m2, big = points.T
    root = np.sqrt((s - m2 - big) ** 2 - 4 * m2 * big + 0j)
    np.testing.assert_allclose(Quantity("R^2/a3", system, "")(points), root**2 / s)
    letter = (m2 - s + big - root) / (m2 - s + big + root)
    np.testing.assert_allclose(np.abs(Quantity("a5", system, "")(points)), np.abs(letter))
    assert {"s", "s^2 - 2*s*m2 - 2*s*M2 + m2^2 - 2*m2*M2 + M2^2"} <= set(dict(vocabulary(system)).values())


def test_a_factor_keeps_its_digits_where_it_cancels():
    x = 2**0.5
    value = Quantity("factor1", power("x^2 - 2", {"x": "1"}), "")(np.array([[x + 0j]]))
    assert value[0] == pytest.approx(float(Fraction(x) ** 2 - 2), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("store", "options", "file", "signature"),
    [
        (0, [], "a.pdf", b"%PDF"),
        (1, ["--against", "R^2"], "a.png", b"\x89PNG"),
        (0, ["--along", "s", "--at", "M2=4", "m2=1", "--name", "bubble,tadpole_M"], "a.svg", b"<?xml"),
        (1, ["--along", "s,M2", "--unit", "s=GeV^2", "--scale", "values=log,M2=log"], "a.png", b"\x89PNG"),
        (0, ["--map", "errors", "--range", "s=-5:5"], "a.png", b"\x89PNG"),
        (2, [], "a.png", b"\x89PNG"),
        (1, ["--path", "28", "--variant", "1"], "a.png", b"\x89PNG"),
    ],
)
def test_pictures_are_written(stores, tmp_path, store, options, file, signature):
    result = CliRunner().invoke(app, ["plot", str(stores[store]), *options, "-o", str(tmp_path / file)])
    assert result.exit_code == 0, result.output
    assert (tmp_path / file).read_bytes().startswith(signature)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--against", "W9"], "'W9' is unknown"),
        (["--against", "s - s"], "zero or not finite"),
        (["--along", "t"], "not a variable"),
        (["--along", "s", "--path", "1"], "one of"),
        (["--along", "s", "--at", "M2"], "expected NAME=VALUE"),
        (["--along", "m2", "--at", "s=1", "--samples"], "no line of samples"),
        (["--along", "m2"], "it is fixed"),
        (["--along", "s,M2,m2"], "or two for a map"),
        (["--map", "values", "--at", "M2=3"], "needs 2 axes"),
        (["--map", "values", "--at", "m2=2"], "M2 from 2 to 4, m2 = 1"),
        (["--map", "cells"], "only an adaptive grid"),
        (["--at", "M2=3"], "Add --along or --map"),
        (["--along", "s", "--range", "s=3"], "two different real ends"),
        (["--along", "s", "--range", "s=20:30"], "s runs from -5 to 15"),
        (["--along", "s", "--range", "M2=2:3"], "no axis of this picture"),
        (["--along", "s", "--scale", "s=log"], "reaches zero"),
        (["--path", "42"], "from 0 to 41"),
        (["--name", "buble"], "bubble"),
        (["--order", "5"], "from 0 to 4"),
        (["--variant", "2"], "from 1 to 1"),
        (["-o", "picture.doc"], ".pdf"),
    ],
)
def test_bad_input(stores, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(app, ["plot", str(stores[0]), *options])
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.output
