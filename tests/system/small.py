"""Small systems written inline, and the numerical meaning of a System, for the readers' tests."""

import mpmath as mp

from gridgen.system.model import EvenForm, OddForm
from gridgen.system.reader import read_system_data

POINT = (mp.mpc("0.37", "0.21"), mp.mpc("-1.3", "0.45"))


def small(values=None, **keys):
    """Two masters in x and y through eps^2, with ``keys`` replacing the defaults."""
    data = {
        "variables": ["x", "y"],
        "masters": 2,
        "orders": [0, 2],
        "equation": {"table": []},
        "boundary": [{"point": {"x": "1", "y": "2"}, "values": values or ["1 0 1 0", "1 2 0 0"]}],
    }
    return read_system_data(data | keys, where="small.toml")


def with_letter(letter, coefficient="1", **keys):
    return small(letters={"W1": letter}, equation={"table": [["W1", 1, 1, coefficient]]}, **keys)


def with_entry(expression, **keys):
    return small(equation={"derivatives": {"x": [[1, 1, expression]], "y": []}}, **keys)


def number(value):
    return mp.mpf(int(value.numerator)) / int(value.denominator)


def polynomial(system, poly, point):
    values = [*point, *(mp.mpc(number(p.re), number(p.im)) for p in system.parameters.values())]
    return mp.fsum(
        number(coefficient) * mp.fprod(value ** int(n) for value, n in zip(values, powers, strict=True))
        for powers, coefficient in poly.terms()
    )


def product(system, factored, point):
    powers = (polynomial(system, system.factors[i], point) ** n for i, n in factored.powers)
    return number(factored.coefficient) * mp.fprod(powers)


def roots(system, indices, point):
    return mp.fprod(mp.sqrt(product(system, system.roots[i].radicand, point)) for i in indices)


def derivative(function, variable, point=POINT):
    return mp.diff(function, point, [int(v == variable) for v in range(len(point))])


def dlog(function, variable, point=POINT):
    return derivative(function, variable, point) / function(*point)


def component(system, form, variable, point=POINT):
    if isinstance(form, EvenForm):
        return dlog(lambda *at: polynomial(system, system.factors[form.factor], at), variable, point)
    m = roots(system, form.roots, point)
    if not isinstance(form, OddForm):
        return (
            m
            * polynomial(system, form.numerators[variable], point)
            / product(system, form.denominator, point)
        )

    def parts(*at):
        return polynomial(system, form.p, at), polynomial(system, form.q, at) * roots(system, form.roots, at)

    p, qm = parts(*point)
    assert_close(product(system, form.norm, point), p**2 - qm**2)
    return dlog(
        lambda *at: (parts(*at)[0] + parts(*at)[1]) / (parts(*at)[0] - parts(*at)[1]), variable, point
    )


def entry(system, variable, row=0, column=0, power=0, point=POINT):
    """The coefficient of eps^power d(variable) f[column] in d f[row]."""
    return mp.fsum(
        number(term.coefficient) * component(system, system.forms[term.form], variable, point)
        for term in system.terms
        if term[1:4] == (row, column, power)
    )


def assert_close(found, expected):
    assert abs(found - expected) <= 1e-11 * max(1, abs(expected))
