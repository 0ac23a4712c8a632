"""A matrix entry as a rational combination of logarithms and powers of eps."""

from __future__ import annotations

from fractions import Fraction

from gridgen.errors import InputError
from gridgen.system.importers.alphabet import Alphabet, is_logarithm
from gridgen.system.importers.document import is_call, plain_name
from gridgen.system.importers.request import Request
from gridgen.system.model import Exact
from gridgen.system.numbers import MAX_NUMBER_BITS
from gridgen.system.syntax import Call, Node, Number

MAX_EPS_POWER = 64

Combination = dict[tuple[str | None, int], Fraction]
"""The non-zero coefficient of each (letter or None, power of eps)."""

_UNIT = (None, 0)


class Expander:
    """Expands entries, and records in ``alphabet`` the letters that it meets."""

    def __init__(self, alphabet: Alphabet, request: Request, constants: dict[str, Exact]) -> None:
        self._alphabet = alphabet
        self._variables = request.point
        self._eps = request.eps_names
        self._named: dict[str, Combination | None] = {
            name: _constant(value.re) for name, value in constants.items() if not value.im
        }

    def expand(self, node: Node, where: str) -> Combination:
        if isinstance(node, Number):
            if node.ulp is not None and node.value.denominator.bit_count() != 1:
                raise InputError(f"{where}: a decimal may have been rounded; write it as an exact fraction")
            return _constant(node.value)
        if is_call(node, "Plus"):
            total: Combination = {}
            for arg in node.args:
                for key, value in self.expand(arg, where).items():
                    total[key] = total[key] + value if key in total else value
            return {key: value for key, value in total.items() if value}
        if is_call(node, "Times") and node.args:
            product = self.expand(node.args[0], where)
            for arg in node.args[1:]:
                product = _multiply(product, self.expand(arg, where), where)
            return product
        if is_call(node, "Power") and len(node.args) == 2:
            return _power(self.expand(node.args[0], where), self.expand(node.args[1], where), where)
        if isinstance(node, Call) and is_logarithm(node):
            argument = node.args[0]
            if node.head.lower() != "dlog" or not is_logarithm(argument):
                return {(self._alphabet.letter(argument, where), 0): Fraction(1)}
        return self._name(node, where)

    def _name(self, node: Node, where: str) -> Combination:
        name = plain_name(node)
        if name in self._eps:
            return {(None, 1): Fraction(1)}
        if name not in self._named and (item := self._alphabet.definition(node)):
            self._named[item.name] = None
            self._named[item.name] = self.expand(item.node, f"{where}: {item.name}")
        if name is not None and (known := self._named.get(name)) is not None:
            return known
        if name in self._variables:
            raise InputError(
                f"{where}: the variable {name} stands outside a logarithm. Entries must be rational "
                "combinations of Log[letter]; name derivative matrices with --derivative"
            )
        raise InputError(
            f"{where}: {name or getattr(node, 'head', '')} is not a rational number, eps or a logarithm. "
            "Name the regulator with --eps, or give a constant with --constant"
        )


def _constant(value: Fraction) -> Combination:
    return {_UNIT: value} if value else {}


def _multiply(left: Combination, right: Combination, where: str) -> Combination:
    product: Combination = {}
    for (letter, power), value in left.items():
        for (other_letter, other_power), other_value in right.items():
            if letter and other_letter:
                raise InputError(f"{where}: a product of logarithms; entries must be linear in them")
            key, term = (letter or other_letter, power + other_power), value * other_value
            if abs(key[1]) > MAX_EPS_POWER or _bits(term) > MAX_NUMBER_BITS:
                raise _too_large(where)
            product[key] = product[key] + term if key in product else term
    return {key: value for key, value in product.items() if value}


def _power(base: Combination, exponent: Combination, where: str) -> Combination:
    count = exponent.get(_UNIT, Fraction(0))
    if exponent.keys() - {_UNIT} or count.denominator != 1:
        raise InputError(f"{where}: only whole powers may stand outside a logarithm; rescale the masters")
    if len(base) == 1:
        (((letter, power), value),) = base.items()
        if letter is None:
            if abs(power * count) > MAX_EPS_POWER or abs(_bits(value) * count) > MAX_NUMBER_BITS:
                raise _too_large(where)
            return {(None, power * int(count)): value ** int(count)}
    if count < 0:
        raise InputError(f"{where}: a denominator must be a number other than 0, or a power of eps")
    if count > MAX_EPS_POWER:
        raise _too_large(where)
    product = _constant(Fraction(1))
    for _ in range(int(count)):
        product = _multiply(product, base, where)
    return product


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _too_large(where: str) -> InputError:
    return InputError(
        f"{where}: past the limit of eps^{MAX_EPS_POWER} or {MAX_NUMBER_BITS:,} bits; check the exponents"
    )
