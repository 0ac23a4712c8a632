import math
import pickle
from fractions import Fraction
from itertools import pairwise

import flint
import numpy as np
import pytest
from scipy.integrate import quad

from gridgen.errors import InputError

ELECTRON, PION = "2.611199269011025e-07", "0.0194798937647521"
PION_VARIABLES = ("s14", "s15", "s23", "s24", "s35")
PIONS = {"variables": PION_VARIABLES, "sqrt_s": 1.02, "masses_squared": [ELECTRON, ELECTRON, PION, 0, PION]}


@pytest.fixture
def space(sampler):
    return lambda count=2**14, **table: sampler(kind="phase-space", count=count, **table)


def two_body(s, a, b):
    return math.sqrt(max((s - a - b) ** 2 - 4 * a * b, 0)) / (8 * math.pi * s)


def three_body(s, a, b, c, highest=None):
    """By the mass of the pair (a, b)."""
    ends = (math.sqrt(a) + math.sqrt(b)) ** 2, highest or (math.sqrt(s) - math.sqrt(c)) ** 2
    return quad(lambda pair: two_body(s, pair, c) * two_body(pair, a, b), *ends)[0] / (2 * math.pi)


def volume(drawn):
    return drawn.weights(0, drawn.count).mean()


def is_physical(row, names=PION_VARIABLES):
    """The Gram matrix of p1..p4, from the exact value of each double, has the signature (+, -, -, -)."""
    v, e, pi = dict(zip(names, map(Fraction, row), strict=True)), Fraction(ELECTRON), Fraction(PION)
    if "s12" in v:
        v["s14"] = v["s23"] - v["s15"] - v["s45"] + e + pi
        v["s24"] = v["s15"] - v["s23"] - v["s34"] + e + pi
        v["s35"] = v["s12"] + v["s14"] + v["s24"] - 2 * e
    d12 = (v["s35"] - v["s14"] - v["s24"]) / 2
    d14, d24, d23 = (e - v["s14"]) / 2, (e - v["s24"]) / 2, (e + pi - v["s23"]) / 2
    d13 = e + d12 - d14 - (e + pi - v["s15"]) / 2
    d34 = d13 + d23 - pi - (v["s35"] - 2 * pi) / 2
    gram = [[e, d12, d13, d14], [d12, e, d23, d24], [d13, d23, pi, d34], [d14, d24, d34, 0]]

    def minor(*legs):
        return flint.fmpq_mat(
            [[flint.fmpq(*gram[i][j].as_integer_ratio()) for j in legs] for i in legs]
        ).det()

    return minor(0, 1) < 0 < minor(0, 1, 3) and minor(0, 1, 2, 3) < 0 < min(d14, d24, d13, d23, d34)


@pytest.mark.parametrize("collinear", [None, 3, {"particle": 4, "angle": 1e-3}])
def test_two_body_volume(space, collinear):
    drawn = space(sqrt_s=5, masses_squared=[1, "m2", 2, 3], collinear=collinear, sequence="sobol")
    assert volume(drawn) == pytest.approx(two_body(25, 2, 3), rel=1e-5)


@pytest.mark.parametrize("collinear", [None, 3, 4, {"particle": 5, "angle": 1e-2}])
def test_three_body_volume(space, collinear):
    table = {"masses_squared": [1, "m2", 2, "1/2", 3], "collinear": collinear, "sequence": "sobol"}
    assert volume(space(variables=("s13",), sqrt_s=6, **table)) == pytest.approx(
        three_body(36, 2, 0.5, 3), rel=1e-3
    )


def test_massless_volume_is_averaged_over_the_energy(space):
    drawn = space(variables=("s13",), sqrt_s=[1, 2], masses_squared=[0] * 5, sequence="sobol")
    assert volume(drawn) == pytest.approx(7 / 3 / (256 * math.pi**3), rel=1e-3)


@pytest.mark.parametrize(
    "table",
    [
        {"cuts": ["E4 > 0.1", "60*Degree < theta4 < 120*Degree"]},
        {"cuts": ["theta14 < Pi/2"], "collinear": {"particle": 4, "min_energy": 0.1}},
    ],
)
def test_weights_give_the_volume_inside_the_cuts(space, table):
    expected = three_body(1.02**2, float(PION), float(PION), 0, highest=1.02**2 - 2 * 1.02 * 0.1) / 2
    assert volume(space(**PIONS, **table, sequence="sobol")) == pytest.approx(expected, rel=1e-2)


def test_weights_allow_for_points_that_rounding_leaves_out(space):
    """Without cuts, a third of these candidates is too collinear for the variables."""
    collinear = {"particle": 4, "angle": 1e-9, "min_energy": 0.1}
    table = PIONS | {"variables": ("s12", "s23", "s34", "s45", "s15")}
    expected = three_body(1.02**2, float(PION), float(PION), 0, highest=1.02**2 - 2 * 1.02 * 0.1)
    assert volume(space(**table, collinear=collinear, sequence="sobol")) == pytest.approx(expected, rel=2e-2)


def test_a_collinear_peak_is_integrated(space):
    """The integral of 1 / (2 p1.p4), with the photon's angle in closed form and its energy by quadrature."""
    beam, electron = 0.51, float(ELECTRON)
    along = math.sqrt(beam**2 - electron)
    angular = math.log((beam + along) ** 2 / electron) / (2 * along)
    pair = quad(
        lambda energy: two_body(1.02**2 - 2.04 * energy, *[float(PION)] * 2), 0.1, 0.51, points=[0.4718]
    )
    drawn = space(**PIONS, collinear=4, cuts="E4 > 0.1", sequence="sobol")
    points, events = drawn.with_events(0, drawn.count)
    found = np.mean(events["weights"] / (electron - points.high[:, 0].real))
    assert found == pytest.approx(pair[0] * angular / (8 * math.pi**2), rel=5e-3)


@pytest.mark.parametrize(("sequence", "error"), [("random", 6e-3), ("sobol", 1e-3)])
def test_weights_beyond_the_trial_depend_only_on_their_index(space, sequence, error):
    table = {"sqrt_s": 2, "masses_squared": [0] * 4, "cuts": "t > -1.2", "sequence": sequence}
    weights = space(300_000, **table).weights(0, 300_000)
    assert weights[2**16 :].mean() == pytest.approx(0.3 / (8 * math.pi), rel=error)
    fewer = space(70_001, **table)
    parts = [fewer.weights(*ends) for ends in pairwise((0, 0, 5, 65_000, 65_600, 65_600, 65_601, 70_001))]
    assert np.array_equal(np.concatenate(parts), weights[:70_001])


def test_the_weights_never_change(space):
    """Stores are resumed from them."""
    drawn = space(10**6, sqrt_s=2, masses_squared=[0] * 4, cuts="t > -1.2")
    assert [drawn.weights(index, index + 1)[0] for index in (7, 99_999)] == [
        0.011952415052461753,
        0.011755762842014997,
    ]


def test_dalitz_plot_and_angles_are_flat(space):
    drawn = space(variables=("s34", "s45", "s13"), sqrt_s=1, masses_squared=[0] * 5, sequence="sobol")
    (s34, s45, s13), weights = drawn.points(0, drawn.count).high.real.T, drawn.weights(0, drawn.count)
    assert np.average(s34 * s45, weights=weights) == pytest.approx(1 / 12, rel=2e-3)
    assert np.average(s13**2, weights=weights) == pytest.approx(1 / 6, rel=2e-3)


@pytest.mark.parametrize("sqrt_s", [1.02, 10.58])
@pytest.mark.parametrize("names", [PION_VARIABLES, ("s12", "s23", "s34", "s45", "s15")])
def test_collinear_points_stay_physical_after_rounding(space, sqrt_s, names):
    collinear = {"particle": 4, "angle": 1e-9, "min_energy": 1e-5}
    drawn = space(3000, **PIONS | {"sqrt_s": sqrt_s, "variables": names}, collinear=collinear)
    assert all(is_physical(row, names) for row in drawn.points(0, 3000).high.real)


def test_small_invariants_keep_their_digits(space):
    drawn = space(200, **PIONS, collinear={"particle": 4, "angle": 1e-5}, cuts="theta4 < 2e-5")
    beam, photon = drawn.momenta(0, 200)[:, [0, 3]].transpose(1, 2, 0)
    angle = np.arctan2(photon[1], photon[3])
    product = photon[0] * (float(ELECTRON) / (beam[0] + beam[3]) + 2 * beam[3] * np.sin(angle / 2) ** 2)
    assert angle.max() < 2e-5
    assert np.abs(drawn.points(0, 200).high[:, 0] - (float(ELECTRON) - 2 * product)).max() < 1e-21


def test_elastic_momentum_transfer_at_small_angles(space):
    drawn = space(
        200, sqrt_s=3, masses_squared=[1] * 4, collinear={"particle": 3, "angle": 1e-6}, cuts="theta3 < 1e-4"
    )
    _, x, _, z = drawn.momenta(0, 200)[:, 2].T
    s, t = drawn.points(0, 200).high.real.T
    assert (s == 9).all()
    np.testing.assert_allclose(t, -5 * np.sin(np.arctan2(x, z) / 2) ** 2, rtol=1e-14)


def test_photons_fill_the_dead_cone_of_each_beam(space):
    _, x, _, z = space(4000, **PIONS, collinear=4).momenta(0, 4000)[:, 3].T
    cone = math.sqrt(float(ELECTRON)) / 0.51
    expected = math.log(101) / (2 * math.log(4 / cone**2))
    assert np.mean(np.arctan2(x, z) < 10 * cone) == pytest.approx(expected, rel=0.15)
    assert np.mean(np.arctan2(x, -z) < 10 * cone) == pytest.approx(expected, rel=0.15)


def test_invariants_from_momenta_with_a_mass_that_is_a_fixed_variable(space):
    drawn = space(
        50,
        variables=("x", "M", "t", "w", "L"),
        exact=True,
        sqrt_s={"range": [3, 30], "scale": "log"},
        masses_squared=[0, 0, "M", "M"],
        invariants={"x": "2*p1*p3/s", "t": "(p2 - p3)^2", "w": "sqrt(1 - 4*M/s12)"},
        fixed={"M": "1/3", "L": "1 - I"},
    )
    high, low = drawn.points(0, 50)
    assert (high[:, 4] == 1 - 1j).all()
    for row in zip(high.real, low.real, strict=True):
        x, mass, t, w, _ = (Fraction(a) + Fraction(b) for a, b in zip(*row, strict=True))
        assert abs((mass - t) / (1 - x) * (1 - w * w) - 4 * mass) < 1e-26


def test_points_depend_only_on_their_index(space):
    drawn = space(5000, **PIONS, collinear=4, cuts="E4 > 0.05")
    copy = pickle.loads(pickle.dumps(drawn))
    parts = [copy.points(*ends).high for ends in ((0, 0), (0, 1), (1, 777), (777, 5000))]
    assert np.array_equal(drawn.points(0, 5000).high, np.concatenate(parts))


def test_runs_drawn_together_are_the_points_of_each(space):
    drawn, spans = space(**PIONS, collinear=4, cuts=["E4 > 0.1"]), [range(900, 905), range(3, 10)]
    each = [drawn.points(span.start, span.stop).high for span in spans]
    np.testing.assert_array_equal(drawn.runs(spans).high, np.concatenate(each))


def test_the_stream_never_changes(space):
    """Stores are resumed from it."""
    assert space(**PIONS, collinear=4).points(7, 8).high[0].real.tolist() == [
        -2.917124717998533e-05,
        -0.4024994166193631,
        -0.38415291546539176,
        -0.04765663473716625,
        0.9927136717757999,
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sqrt_s": 0.2}, "threshold 0.279"),
        ({"sqrt_s": [1, 2, 3]}, "sqrt_s"),
        ({"masses_squared": [0, 0, 1]}, "two or three outgoing"),
        ({"masses_squared": [0, 0, -1, 0, 0]}, "negative"),
        ({"masses_squared": [0] * 5, "collinear": 4}, "angle = 1e-3"),
        ({"collinear": 2}, "does not go out"),
        ({"collinear": {"particle": 4, "min_energy": 1}}, "out of reach"),
        ({"variables": ("s14", "Lv2")}, "no value is given for Lv2"),
        ({"variables": ("t",)}, "no value is given for t"),
        ({"invariants": {"s14": "p1 - p4"}}, "Square it"),
        ({"invariants": {"s14": "(p1 - p6)^2"}}, "'p6' is unknown"),
        ({"invariants": {"s14": "p1 + 1"}}, "cannot evaluate"),
        ({"invariants": {"s41": "s"}}, "not a variable"),
        ({"invariants": {"s14": "s"}, "fixed": {"s14": 1}}, "both"),
        ({"cuts": "E6 > 1"}, "'E6' is unknown.*theta3"),
    ],
)
def test_bad_input(space, change, message):
    with pytest.raises(InputError, match=message):
        space(**PIONS | change)
