from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridgen.sampling.readers.number_text import parse_cell

SPELLINGS = {
    1e-3: ["1.0D-3", "1.*^-3", "1.0q-03", "1E-3", "1/1000", ".001", "1.`16.*^-3", "1*10^-3", "1*10^(-3)"],
    -1.5e-100: ["-1.5-100", "-.15-099", "-1.5D-100"],
    2 - 100j: ["2.0-100i"],
    -3 / 7: ["-3/7", "\u22123/7", "(-3/7)", "- 3 / 7"],
    1 + 2j: [
        "1+2i",
        "1+2*I",
        "(1,2)",
        "(1+2j)",
        "1. + 2. I",
        "2i+1",
        "1+I*2",
        "Complex[1, 2]",
        "1.0 + 2.0im",
    ],
    0.5 - 0.25j: ["1/2 - I/4", "5d-1-2.5e-1i", "(0.5, -1/4)", "0.5+-0.25i"],
    1 / 3 + 0.4j: ["1/3 + (2*I)/5", "1/3 + 2/5*I"],
    -1j: ["-I", "-j"],
}


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("text", "value"), [(t, value) for value, texts in SPELLINGS.items() for t in texts])
def test_spellings(text, value, exact):
    assert parse_cell(text, exact)[0] == value


@pytest.mark.parametrize(
    "text", ["", "1 000", "1_0", "1+2", "1.2.3", "5%", "1/0", "2i3", "i+i", "3 GeV", "1e", "1-100"]
)
def test_what_is_not_a_number(text):
    with pytest.raises(ValueError):
        parse_cell(text, False)


def test_the_remainder_is_kept():
    high, low = parse_cell("0.1-3/7i", True)
    assert abs(Fraction(high.real) + Fraction(low.real) - Fraction(1, 10)) < 1e-33
    assert abs(Fraction(high.imag) + Fraction(low.imag) + Fraction(3, 7)) < 1e-32


@settings(derandomize=True, deadline=None)
@given(st.complex_numbers(allow_nan=False, allow_infinity=False), st.booleans())
def test_printed_numbers_come_back(value, exact):
    assert parse_cell(repr(value), exact)[0] == value
    assert parse_cell(f"({value.real:.17E},{value.imag:.17E})".replace("E", "D"), exact)[0] == value
