from fractions import Fraction

import pytest

from gridgen.cli.points import named_values, numbers
from gridgen.errors import InputError
from gridgen.system.model import Exact


@pytest.mark.parametrize(
    "texts",
    [
        ["s=9 t=-2"],
        ["s=9,t=-2"],
        ["s=9, t=-2,"],
        ["s = 9 ; t = -2"],
        ["s=9", "t=-2"],
        ["{s -> 9, t -> -2}"],
        ["T=\u22122\u00a0S=9"],
        ["t=-2*s/9 s=4 m2 + 1"],
        ["s=9*cosh(0) t=sinh(0)+tanh(0)-2"],
        ["s=(9, 0),t=Complex[-2,0]"],
    ],
)
def test_forms_of_a_point(texts):
    given = named_values(texts, "--at", ["s", "t"])
    assert numbers(given, {"m2": Exact(Fraction(2))}, "--at") == {"s": Exact(9), "t": Exact(-2)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9", "expected NAME=VALUE"),
        ("s=", "expected NAME=VALUE"),
        ("s=t=2", "expected NAME=VALUE"),
        ("s=9,5 t=2", "'9,5' has a comma"),
        ("s=1 S=2", "s has two values"),
        ("mw=1", "'mw' is unknown here. Choose from: s, t, mW, MW"),
        ("s=t t=two", "t=two"),
        ("s=t t=s", "s=t"),
        ("s=1e301", "too large"),
    ],
)
def test_bad_points(text, message):
    with pytest.raises(InputError, match=f"^--at: .*{message}"):
        numbers(named_values([text], "--at", ["s", "t", "mW", "MW"]), {}, "--at")
