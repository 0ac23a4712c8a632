from dataclasses import replace
from pathlib import Path

import pytest

from gridgen.system.codec import decode_system, normal_form_digest
from gridgen.system.fingerprint import fingerprint
from gridgen.system.reader import read_system, read_system_text
from tests.system.small import small

FIXTURES = Path(__file__).parent / "fixtures"
SOURCE = FIXTURES / "every_key.toml"


def test_pinned_values():
    """Saved grids and stores hold these. If they change, every one of them is refused."""
    pinned = "357808a757f3dd79e4428017cce95f55359dc70880805220c1c6f0aaf6d3e93e"
    assert fingerprint(read_system(SOURCE)) == pinned
    assert fingerprint(decode_system((FIXTURES / "every_key.format1").read_bytes())) == pinned
    poles = small(equation={"derivatives": {"x": ["2 1 Pi/(eps*x)"], "y": ["1 1 y/(1 - eps*y)"]}})
    assert fingerprint(poles) == "3081376303e823e02fd87730515783e8af8240e185ccbc892fc5030179bdb41a"


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("every key", "other", True),
        ("W1", "odd", True),
        ('W2 = "s + t"', 'W2 = "-2*(t + s)"', True),
        ('"s + t" = "-"', '"-3*s - 3*t" = "+"', True),
        ('"1 - 2*eps"]', '"1 - 2*eps + eps^9"]', True),
        ('"-3"', '"3"', False),
        ('["W2", 2, 2', '["W2", 1, 2', False),
        ('["O1", 2, 1', '["O1", 1, 2', False),
        ('"1 - 2*eps"]', '"eps - 2"]', False),
        ("(s + r)/(s - r)", "(s - r)/(s + r)", False),
        ("s*(s - 4*m2)", "s*(4*m2 - s)", False),
        ("I/10", "I/11", False),
        ("- I/10", "+ I/10", False),
        ("0123", "0124", False),
        ("-1/3 + I", "-1/3 - I", False),
        ("values =", "digits = 5\nvalues =", False),
        ('= "-"', '= "+"', False),
        ('"s + t" =', '"s + 2*t" =', False),
        ("b/(r", "2*b/(r", False),
        ('b = "r"', 'a = "r"', False),
        ("analytic = true", "", False),
    ],
)
def test_the_fingerprint_follows_the_mathematics(old, new, same):
    assert old in SOURCE.read_text()
    edited = read_system_text(SOURCE.read_text().replace(old, new))
    assert (fingerprint(edited) == fingerprint(read_system(SOURCE))) == same


def test_letters_and_their_derivatives_are_one_system():
    """With r^2 = x^2 - y, dlog((x + r)/(x - r)) = (2 dx - x/y dy) / r."""
    keys = {"roots": {"q": "y + 7", "r": "x^2 - y"}, "constants": {"m": "2 - I"}}
    letters = small(
        letters={"W1": "(x + r)/(x - r)", "W2": "(x - m)*y^2*q"},
        equation={"table": ["1 2 1 eps", "2 1 1 3"]},
        **keys,
    )
    by_x, by_y = ["1 1 3/(x - m)", "2 1 2*eps/r"], ["2 1 -eps*x/(y*r)", "1 1 6/y + 3/(2*y + 14)"]
    derivatives = small(equation={"derivatives": {"x": by_x, "y": by_y}}, **keys)
    assert normal_form_digest(letters) != normal_form_digest(derivatives)
    assert fingerprint(letters) == fingerprint(derivatives)


def test_the_order_of_terms_and_prescriptions_does_not_count():
    system = small(equation={"derivatives": {"x": ["1 1 1/x", "2 1 y"], "y": []}}, i0={"x": "+", "y": "-"})
    other = replace(system, terms=system.terms[::-1], prescriptions=system.prescriptions[::-1])
    assert fingerprint(other) == fingerprint(system)
