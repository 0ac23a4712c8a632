"""Numbers as Python, Fortran, C++, Mathematica and spreadsheets write them."""

from __future__ import annotations

import re
from decimal import Context, Decimal
from fractions import Fraction

from gridgen.double_double import split

_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u00b7": "*"})
_EXPONENT_LETTERS = str.maketrans("dDqQ", "eeee")
_BARE_EXPONENTS = {
    f"{sign}e": re.compile(rf"\{sign}(?<=(?<![\w.*/])[0-9]{{3}}.)(?=[0-9]*\.)") for sign in "+-"
}
"""The sign in 1.0-100, in reversed text: a pattern can look ahead for the decimal point, but not back."""
_MARK = re.compile(r"`+[\d.]*")
_DECIMAL = r"(?:\d+(?:\.\d*)?|\.\d+)"
_EXPONENT = re.compile(r"(?<=[\d.])(?:[dq]|\*\^|[*x]10\^)(?:\(([+-]?\d+)\)|([+-]?\d+))")
_REAL = rf"(?:{_DECIMAL}(?:e[+-]?\d{{1,4}})?(?:/\d+)?|nan|inf(?:inity)?)"
_TERM = re.compile(
    rf"(?P<sign>[+-]?)(?:(?:(?P<before>{_REAL})\*?)?(?:im|[ij])(?!n)(?:/(?P<over>\d+))?(?![\d.*])"
    rf"|[ij]\*?(?P<after>{_REAL})|(?P<real>{_REAL}))(?=[+-]|$)"
)
_PAIR = re.compile(r"(?:complex)?[(\[{]([^,;]+)[,;]([^,;]+)[)\]}]")
_BRACKETED_FRACTION = re.compile(r"\((\d+/\d+|\d+\*i)\)")
_GAP = re.compile(r"[\d.,]\s+[\d.,]")
_PLAIN = re.compile(rf"[+-]?{_DECIMAL}(?:[eEdDqQ][+-]?\d{{1,2}})?")
_BARE_EXPONENT = re.compile(r"([+-]?[0-9]*\.[0-9]*)([+-][0-9]{3})")
_REMAINDER = Context(prec=40)
_LONGEST = 2000


def parse_cell(text: str, exact: bool) -> tuple[complex, complex]:
    """A number rounded to double and, if ``exact``, its remainder. Raises ValueError for anything else."""
    if len(text) > _LONGEST:
        raise ValueError(text)
    if _PLAIN.fullmatch(text):
        text = text.translate(_EXPONENT_LETTERS)
        high = float(text)
        return high, float(_REMAINDER.subtract(Decimal(text), Decimal(high))) if exact else 0.0
    (re_high, re_low), (im_high, im_low) = (_real(part, exact) for part in _parts(text))
    return complex(re_high, im_high), complex(re_low, im_low)


def with_plain_exponents(text: str) -> str:
    """Fortran's 1.0D-3, 1.0Q-3 and 1.0-100 written with e, in a block of numbers. Words are spoilt."""
    text = text.translate(_EXPONENT_LETTERS)[::-1]
    for replacement, pattern in _BARE_EXPONENTS.items():
        text = pattern.sub(replacement, text)
    return text[::-1]


def is_pair(text: str) -> bool:
    """Whether a comma in the text would separate a real from an imaginary part."""
    return (
        text.endswith((")", "]", "}"))
        and ";" not in text
        and text.count(",") == 1
        and (text[-2:-1] not in ("i", "j", "I"))
    )


def _parts(text: str) -> tuple[str, str]:
    text = text.translate(_TYPOGRAPHY).lower().strip()
    if pair := _PAIR.fullmatch(text):
        (real, real_rest), (imaginary, imaginary_rest) = _terms(pair[1]), _terms(pair[2])
        if real_rest or imaginary_rest:
            raise ValueError(text)
        return real, imaginary
    if re.fullmatch(rf"\(\s*{_DECIMAL}(e[+-]?\d+)?\s*\)", text):  # in a spreadsheet, (2.5) is -2.5
        raise ValueError(text)
    return _terms(text[1:-1] if re.fullmatch(r"\([^()]*\)", text) else text)


def _terms(text: str) -> tuple[str, str]:
    """The real and imaginary term of a sum, each "" if absent."""
    if _GAP.search(text):
        raise ValueError(text)
    if (bare := _BARE_EXPONENT.fullmatch(text.strip())) and bare[1].strip("+-."):
        return f"{bare[1]}e{bare[2]}", ""
    text = _EXPONENT.sub(lambda match: f"e{match[1] or match[2]}", _MARK.sub("", "".join(text.split())))
    text = _BRACKETED_FRACTION.sub(r"\1", text).replace("+-", "-")
    terms, position = ["", ""], 0
    while position < len(text) or not position:
        term = _TERM.match(text, position)
        if not term or terms[term["real"] is None]:
            raise ValueError(text)
        size = term["real"] or term["before"] or term["after"] or "1"
        terms[term["real"] is None] = term["sign"] + size + (f"/{term['over']}" if term["over"] else "")
        position = term.end()
    return terms[0], terms[1]


def _real(text: str, exact: bool) -> tuple[float, float]:
    numerator, *denominators = (text or "0").split("/")
    if "n" in numerator or not (exact or denominators):
        return float(numerator), 0.0
    try:
        value = Fraction(numerator)
        for denominator in denominators:
            value /= int(denominator)
        return split(value)
    except ZeroDivisionError:
        raise ValueError(text) from None
    except OverflowError:
        return float(numerator), 0.0
