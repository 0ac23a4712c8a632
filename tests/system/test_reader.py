import lzma
import re
from fractions import Fraction
from pathlib import Path

import pytest

from gridgen.errors import InputError
from gridgen.system.fingerprint import fingerprint
from gridgen.system.reader import read_system, read_system_text
from tests.system.small import small, with_entry, with_letter

SOURCE = (Path(__file__).parent / "fixtures" / "every_key.toml").read_text()
MANUAL = Path(__file__).parents[2] / "docs" / "systems.md"


def test_a_table_in_a_file_equals_the_inline_one(tmp_path):
    rows = "# letter row column\r\n1 2 1 1/2\r\n\r\nW2\tb  b 1 - 2*eps # comment\r\nO1 2 1 -3"
    (tmp_path / "rows.xz").write_bytes(lzma.compress(rows.encode("utf-16")))
    (tmp_path / "system.toml").write_text(re.sub("table = .*", 'table = "rows.xz"', SOURCE), "utf-8-sig")
    assert fingerprint(read_system(tmp_path / "system.toml")) == fingerprint(read_system_text(SOURCE))


def test_an_unquoted_decimal_stays_exact():
    assert read_system_text(SOURCE.replace("0.5", "0.1")).constants["half"] == (Fraction(1, 10), 0)


def test_the_example_of_the_manual_is_a_system():
    system = read_system_text(MANUAL.read_text().split("```toml")[1].split("```")[0])
    assert [term[1:] for term in system.terms] == [(0, 0, 1, 1), (1, 0, 1, 1)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("variables", "variabels", "variabels: unknown key. Did you mean 'variables'"),
        ("factor", "facter", "equation.facter: unknown key. Did you mean 'factor'"),
        ("point", "Point", "boundary[1].Point: unknown key. Did you mean 'point'"),
        ("factor =", "analytic = true\nfactor =", "belongs at the top"),
        ("analytic = true", 'factor = "eps"', "belongs under [equation]"),
        ("orders = [-1, 1]", "", "orders: is missing"),
        ("[-1, 1]", "[1, -1]", "orders: should be [lowest, highest]"),
        ("format = 1", "format = 2\nnew = 1", "Upgrade gridgen"),
        ("0.5", "1/2", "not valid TOML"),
        ('["a", "b"]', '["a", "a"]', "'a' occurs 2 times"),
        ('["a", "b"]', '["2", "1"]', "mistaken for a master's number"),
        ('["s", "t"]', '["s", "eps"]', "'eps' is the regulator"),
        ("half = 0.5", 's = "1"', "'s' is already in variables"),
        ("half = 0.5", 'half = "2*s"', "constants.half: depends on s"),
        ("half = 0.5", 'half = "2*half"', "defined through itself"),
        ("4*m2", "4*M2", "roots.r: 'M2' is not defined. Did you mean 'm2'"),
        ('["W2", 2', '["W7", 2', "equation.table, row 2: the letter 'W7' is not defined"),
        ('["W2", 2', '["W2", 3', "row 2: '3' is not a master"),
        ('["W2", 2, 2,', '["W2", 2,', "row 2: has 3 column(s)"),
        ('"-3"]', '"-3"], ["O1", 2, 1, "-3"]', "row 4: repeats"),
        ('s = "1/(t', 'u = "1/(t', "forms.O1: 'u' is not a variable"),
        ('= "-"', '= "up"', 'should be "+" or "-"'),
        ('"s + t" =', '"m2" =', "i0.m2: i0 belongs to a variable or a polynomial"),
        ('= "-"', '= "-"\n"-s - t" = "-"', "contradicts"),
        ('s = "-1", ', "", "boundary[1].point: lacks s"),
        ("table = [[", "derivatives = {}\ntable = [[", "derivatives: lacks s, t"),
        ('b = "r"', 'b = "s"', "odd.b: 's' is not a root"),
    ],
)
def test_a_mistake_is_named(old, new, message):
    assert old in SOURCE
    with pytest.raises(InputError, match=r"^my\.toml: .*" + re.escape(message)):
        read_system_text(SOURCE.replace(old, new, 1), where="my.toml")


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("x^(10^9)", "exponent"),
        ("x^1001", "exponent above 1000"),
        ("(x^1000)^1000 + 1", "degree exceeds"),
        ("(1 + x + y + Pi + E + I)^900 + 1", "1,000,000 terms"),
        ("x + ((9^999)^999)^999", "bits"),
        ("1 + sqrt(1 + sqrt(x))", "inside another"),
        ("1 + x^(1/3)", "not an integer or half"),
        ("Log[x]", "without its logarithm"),
        ("1/(sqrt(x^2) - x)", "not independent"),
        ("1/(x - x)", "zero"),
        ("x + 1/(1 + I*I)", "zero"),
        ("1 + sqrt(x + eps)", "eps under a square root"),
        ("*".join(f"(1 + sqrt(x + {n}))" for n in range(63)), "limit"),
    ],
    ids=lambda value: value[:20],
)
@pytest.mark.parametrize("read", [with_letter, with_entry])
def test_an_unusable_expression_is_refused(read, expression, message):
    with pytest.raises(InputError, match=message):
        read(expression)


def test_every_variable_needs_its_derivative():
    with pytest.raises(InputError, match="derivatives: lacks y"):
        small(equation={"derivatives": {"x": []}})


@pytest.mark.parametrize("row", ["W1 1 1 2 0", "W1 1 1 1/2 -3", "W1 1 1 0.5 1e-3 7"])
def test_surplus_columns_are_not_read_as_arithmetic(row):
    with pytest.raises(InputError, match="more than 4 columns"):
        small(letters={"W1": "x"}, equation={"table": [row]})
