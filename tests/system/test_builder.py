import random
from fractions import Fraction

import flint
import mpmath as mp
import pytest

from gridgen.errors import InputError
from gridgen.system.builder import SystemBuilder
from gridgen.system.model import EvenForm, Exact
from tests.system.small import POINT, assert_close, dlog, entry, small, with_entry

X, Y = POINT


def test_a_system_is_built_from_flint_polynomials():
    x, y, m = flint.fmpq_mpoly_ctx.get(("x", "y", "m"), "lex").gens()
    builder = SystemBuilder(
        "built",
        ["x", "y"],
        ["f"],
        (0, 2),
        constants={"m": Exact(Fraction(3))},
        roots={"r": x * (x - 4 * m)},
        letters={"even": x * y - m / 2, "odd": "(y + r)/(y - r)"},
        factor="eps",
    )
    builder.add_term("even", 0, 0, Fraction(1, 2))
    builder.add_term("odd", 0, 0, -1)

    def letter(x, y):
        return mp.sqrt(x * y - 1.5) * (y - mp.sqrt(x * (x - 12))) / (y + mp.sqrt(x * (x - 12)))

    assert_close(entry(builder.build(), 0, power=1), dlog(letter, 0))


def test_roots_in_denominators_are_rationalised():
    system = with_entry("y/(1 + sqrt(x) - Sqrt[-y]) + x^(-3/2)")
    assert_close(entry(system, 0), Y / (1 + mp.sqrt(X) - mp.sqrt(-Y)) + mp.sqrt(X) ** -3)
    assert entry(system, 1) == 0


def test_a_denominator_in_eps_is_expanded():
    system = with_entry("eps*(y + eps)/((1 - 2*eps)*(x*eps + eps^2))")
    expected = mp.taylor(lambda eps: (Y + eps) / ((1 - 2 * eps) * (X + eps)), 0, 2)
    for power in range(3):
        assert_close(entry(system, 0, power=power), expected[power])


def test_rational_multiples_of_a_form_share_it():
    forms = {"a": {"x": "1/(y*sqrt(x))", "y": "2"}, "b": {"x": "-3/(2*y*sqrt(x))", "y": "-3"}}
    system = small(forms=forms, equation={"table": ["a 1 1 1", "b 2 1 1"]})
    assert len(system.forms) == 2
    assert_close(entry(system, 0, row=1), -1.5 / (Y * mp.sqrt(X)))
    assert_close(entry(system, 1, row=1), -3)


def test_derivatives_of_logarithms_become_even_forms():
    derivatives = {"x": ["1 1 (3*x + y)/(x*(x + y))", "2 1 1/x"], "y": ["1 1 2/(x + y)"]}
    system = small(equation={"derivatives": derivatives})
    assert system.forms == (EvenForm(0), EvenForm(1))
    assert_close(entry(system, 0), 1 / X + 2 / (X + Y))


@pytest.mark.parametrize("seed", range(5))
def test_reducing_the_forms_keeps_every_entry(seed):
    pieces = {"1/x": 1 / X, "1/x^2": X**-2, "y/(x - y)": Y / (X - Y), "1/sqrt(x)": 1 / mp.sqrt(X), "x": X}
    rng = random.Random(seed)
    weights = {
        (v, i, j): {piece: rng.randint(-3, 3) for piece in rng.sample(sorted(pieces), 2)}
        for v in range(2)
        for i in range(6)
        for j in range(6)
    }
    derivatives = {"x": [], "y": []}
    for (v, i, j), parts in weights.items():
        derivatives["xy"[v]].append([i + 1, j + 1, " + ".join(f"({n})*{p}" for p, n in parts.items())])
    system = small(masters=6, equation={"derivatives": derivatives})
    assert len(system.forms) < 36
    for (v, i, j), parts in weights.items():
        assert_close(entry(system, v, i, j), sum(n * pieces[piece] for piece, n in parts.items()))


def test_a_pole_in_eps_is_scaled_away_unless_forbidden():
    equation = {"derivatives": {"x": ["1 2 eps^3/(1 - eps)", "2 1 1/(eps*x)"], "y": []}}
    with pytest.raises(
        InputError, match=r"x, row 2: the entry in row 2, column 1 has a pole.*rescale = false"
    ):
        small(equation=equation | {"rescale": False})
    values = ["1 1 5 0", "2 0 7 0", "2 2 9 0"]
    system = small(values, equation=equation, outputs={"sum": "f[1] + f[2]"})
    assert system.masters == ("1", "eps^1*f2")
    assert [[value.re for value in row] for row in system.boundaries[0].values] == [[0, 5, 0], [0, 7, 0]]
    assert sorted(term[1:4] for term in system.terms) == [(0, 1, 2), (1, 0, 0)]
    assert {output.name: output.orders for output in system.outputs} == {"2": (-1, 1), "sum": (-1, 1)}
    assert [term.series for term in system.outputs[1].terms] == [((0, 1),), ((-1, 1),)]


def test_a_pole_that_no_scaling_removes_is_named():
    equation = {"derivatives": {"x": ["3 1 1/eps^2", "1 2 1/eps", "2 1 1"], "y": []}}
    with pytest.raises(InputError, match="row 1, column 2 has a pole in eps that no power"):
        small(masters=3, equation=equation)


def test_prescriptions_keep_the_polynomial_as_written():
    system = small(constants={"m": "3"}, i0={"x": "+", "4*m - 2*y": "-"})
    assert [(str(rule.polynomial), rule.sign) for rule in system.prescriptions] == [
        ("x", 1),
        ("-2*y + 12", -1),
    ]


def test_a_root_that_only_a_master_is_odd_under_is_kept():
    system = small(masters=["a", "b"], roots={"unused": "y", "r": "x", "two": "4"}, odd={"b": ["r", "two"]})
    assert (system.odd, [root.name for root in system.roots]) == ({1: (0,)}, ["r"])
