"""Derive the shipped amplitude pion-isr-pentabox from its Feynman rules.

    python scripts/derivations/pion_pentabox.py [--check]

FORM (Debian: form) takes the traces of pion_pentabox.frm. Here their scalar products become propagators.
These cancel until at most one is left in a numerator, which is projected on the momenta of its sector. The
result is appended to the family pion-nn, and written to gridgen/oneloop/families/.
With --check nothing is written, and the exit code is 1 if that file differs from the result.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import reduce
from itertools import combinations_with_replacement
from pathlib import Path

from flint import fmpq_mpoly, fmpq_mpoly_ctx

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))

from gridgen.system.expressions.numbers import to_fmpq  # noqa: E402
from gridgen.system.expressions.ratio import content  # noqa: E402
from gridgen.system.model import Polynomial  # noqa: E402
from scripts.derivations.nested import assignment, factored, signed_sum  # noqa: E402

NAME = "pion-isr-pentabox"
FOLDER = ROOT / "gridgen" / "oneloop" / "families"

Momentum = dict[str, int]
"""A sum of legs, as the coefficient of each."""
Powers = tuple[int, ...]
"""The power of each propagator in an integral's denominator."""

INVARIANTS = {
    "x1": "s14 - m1sq",
    "x2": "s24 - m1sq",
    "y15": "s15 - m1sq - m2sq",
    "y23": "s23 - m1sq - m2sq",
}
"""Twice the products q1.q4, q2.q4, q1.q5 and q2.q3, in which the amplitude is shorter than in the sij."""
TIERS = (("eps",), (*INVARIANTS, "s35"))
"""With eps outermost, the long polynomials serve all orders. The masses, innermost, fold into numbers."""

RING = fmpq_mpoly_ctx.get(("D1", "D2", "D3", "D4", "D5", "eps", *INVARIANTS, "s35", "m1sq", "m2sq"), "lex")
*D, eps, x1, x2, y15, y23, s35, m1sq, m2sq = RING.gens()
ZERO = RING.constant(0)

LEGS = ("q1", "q2", "q3", "q4", "q5")
OFFSETS: tuple[Momentum, ...] = ({}, {"q3": -1}, {"q2": 1}, {"q1": 1, "q2": 1, "q4": 1}, {"q2": 1, "q4": 1})
MASSES = (ZERO, m2sq, m1sq, ZERO, m1sq)
ELECTRON_LINES = {"a": (1, 0, 1, 1, 0), "b": (1, 0, 1, 1, 1), "c": (1, 0, 0, 1, 1)}
"""The propagators of each way to emit the photon, without the pion's."""

HEADER = """\
# The one-loop ISR pentabox group of e+ e- -> pi+ pi- gamma in scalar QED, interfered with the ISR Born.
# P. Petit Rosàs and W. J. Torres Bobadilla, "Fast evaluation of Feynman integrals for Monte Carlo
# generators", section 4.2. docs/amplitude.md defines the outputs. Units are GeV^2.
# Written by scripts/derivations/pion_pentabox.py. In a copy you may change the masses, or move them to the
# variables and give them in each boundary point.
"""


def scalar_products(pion: str) -> dict[tuple[str, str], Polynomial]:
    """All products of the loop momentum p and the legs, where D2 is m2sq - (p - ``pion``)^2."""
    q12 = (s35 - x1 - x2) / 2 - m1sq
    q13 = -m1sq - q12 - (x1 + y15) / 2
    known = {"q1.q1": m1sq, "q2.q2": m1sq, "q3.q3": m2sq, "q4.q4": ZERO, "q1.q2": q12, "q1.q3": q13}
    known |= {"q1.q4": x1 / 2, "q2.q4": x2 / 2, "q2.q3": y23 / 2, "q3.q4": -q13 - (s35 + y23) / 2}
    known |= {"p.p": -D[0], "p.q2": (D[0] - D[2]) / 2, "p.q4": (D[2] - D[4] - x2) / 2}
    total = (D[0] - D[3] - s35) / 2
    known["p.q1"] = total - known["p.q2"] - known["p.q4"]
    known["p.q3"] = (D[1] - D[0]) / 2 if pion == "q3" else (D[0] - D[1]) / 2 - total
    products = {}
    for key, value in known.items():
        a, b = key.split(".")
        products[a, b] = products[b, a] = value
    for a in ("p", *LEGS):
        products[a, "q5"] = products["q5", a] = -sum(products[a, b] for b in LEGS[:4])
    return products


PRODUCTS = scalar_products("q3")


def traces() -> dict[str, Polynomial]:
    """The numerators of pion_pentabox.frm, as polynomials in the propagators."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["form", "-q", str(Path(__file__).with_suffix(".frm"))]
        printed = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
    text = re.sub(r"\s|\\", "", printed)
    text = re.sub(r"(\w+)\.(\w+)", lambda product: "".join(sorted(product.groups())), text)
    text = re.sub(r"m\^(\d)", lambda power: f"m1sq^{int(power[1]) // 2}", text)  # odd powers have no trace
    pairs = list(combinations_with_replacement(("p", *LEGS), 2))
    ring = fmpq_mpoly_ctx.get((*map("".join, pairs), "d", "m1sq", "x1", "x2"), "lex")
    found = {}
    for name, expression in re.findall(r"(\w+)=([^;]*);", text):
        products = scalar_products("q5" if name.endswith("5") else "q3")
        values = *(products[pair] for pair in pairs), 4 - 2 * eps, m1sq, x1, x2
        found[name] = fmpq_mpoly(expression, ring).compose(*values, ctx=RING)
    return found


def crossed(polynomial: Polynomial) -> Polynomial:
    """With the two pions exchanged."""
    y13, y25 = 2 * PRODUCTS["q1", "q3"], 2 * PRODUCTS["q2", "q5"]
    return polynomial.compose(*D, eps, x1, x2, y13, y25, s35, m1sq, m2sq)


def integrals(
    numerators: dict[str, Polynomial], pion_line: str, prefix: str = ""
) -> dict[Powers, Polynomial]:
    """The coefficient of each integral in the three diagrams that have this line of the pion."""
    found: dict[Powers, Polynomial] = {}
    for line, (first, _, *others) in ELECTRON_LINES.items():
        present = (first, int(pion_line != "s"), *others)
        sign = (-1) ** sum(present)  # each D is minus a denominator of the Feynman rules
        for exponents, number in numerators[prefix + line + pion_line].terms():
            powers = tuple(a - int(n) for a, n in zip(present, exponents, strict=False))
            term = RING.from_dict({(0,) * len(D) + exponents[len(D) :]: sign * number})
            found[powers] = found.get(powers, ZERO) + term
    return {powers: found[powers] for powers in sorted(found, reverse=True) if not found[powers].is_zero()}


def dot(u: Momentum, v: Momentum) -> Polynomial:
    return sum((a * b * PRODUCTS[i, j] for i, a in u.items() for j, b in v.items()), ZERO)


def determinant(rows: list[list[Polynomial]]) -> Polynomial:
    if not rows:
        return ZERO + 1
    minors = (determinant([row[:j] + row[j + 1 :] for row in rows[1:]]) for j in range(len(rows)))
    return sum(((-1) ** j * rows[0][j] * minor for j, minor in enumerate(minors)), ZERO)


def projection(powers: Powers) -> tuple[dict[Powers, Polynomial], Polynomial]:
    """An integral with one propagator in its numerator, as scalar integrals over a Gram determinant.

    With the momenta k counted from the sector's first offset, D_j - D_first is linear in k_j. Only the part
    of k_j in the span of the sector's own momenta survives the integration.
    """
    if sum(min(a, 0) for a in powers) != -1:
        raise ValueError(f"the numerator of {powers} is not a single propagator")
    scalar, above = tuple(max(a, 0) for a in powers), powers.index(-1)
    first, *others = (i for i, a in enumerate(powers) if a > 0)
    k = [{leg: offset.get(leg, 0) - OFFSETS[first].get(leg, 0) for leg in LEGS} for offset in OFFSETS]
    shift = [mass - MASSES[first] - dot(each, each) for mass, each in zip(MASSES, k, strict=True)]

    def gram(columns: list[int]) -> Polynomial:
        return determinant([[dot(k[i], k[j]) for j in columns] for i in others])

    weights = {i: gram([above if j == i else j for j in others]) for i in others}
    parts = {scalar: gram(others) * shift[above] - sum(w * shift[i] for i, w in weights.items())}
    for i, weight in {first: gram(others) - sum(weights.values()), **weights}.items():
        parts[(*scalar[:i], 0, *scalar[i + 1 :])] = weight
    common = reduce(fmpq_mpoly.gcd, parts.values(), gram(others))
    common *= to_fmpq(content([gram(others), *parts.values()]))
    return {each: w / common for each, w in parts.items() if not w.is_zero()}, gram(others) / common


def label(powers: Powers) -> str:
    return "".join("m" if a < 0 else str(a) for a in powers)


def integral_name(powers: Powers) -> str:
    return ("N_" if min(powers) < 0 else "I_") + label(powers)


def projection_text(powers: Powers) -> str:
    parts, gram = projection(powers)
    terms = [f"{factored(weight, TIERS)}*{integral_name(each)}" for each, weight in parts.items()]
    return f"({signed_sum(terms)})/({factored(gram, TIERS)})"


def abbreviations(numerators: dict[str, Polynomial]) -> Iterator[str]:
    groups = {"exchange": integrals(numerators, "3"), "seagull": integrals(numerators, "s")}
    yield from (assignment(name, value) for name, value in INVARIANTS.items())
    yield assignment("tree", factored(numerators["born"], TIERS))
    yield "\n# Integrals with a propagator in the numerator, in the place marked m."
    for powers in sorted({powers for group in groups.values() for powers in group if min(powers) < 0}):
        yield assignment(integral_name(powers), projection_text(powers))
    comments = {
        "exchange": "The three diagrams in which the pion's propagator is D2.",
        "seagull": "The three diagrams in which both photons meet the pions in one vertex.",
    }
    for name, group in groups.items():
        yield f"\n# {comments[name]}"
        for powers, coefficient in group.items():
            yield assignment(f"{name}_{label(powers)}", factored(coefficient, TIERS))
        yield assignment(name, " + ".join(f"{name}_{label(each)}*{integral_name(each)}" for each in group))


def check_identities(numerators: dict[str, Polynomial]) -> None:
    """Both hold before the integration, and so at every order in eps."""
    for pion_line in "35s":
        if integrals(numerators, pion_line, "ward"):
            raise ValueError(f"the diagrams with T{pion_line} violate the Ward identity")
    for line in ELECTRON_LINES:
        if numerators[f"{line}5"] != -crossed(numerators[f"{line}3"]):
            raise ValueError(f"the diagram {line}5 is not minus {line}3 with the pions exchanged")


def shipped_text() -> str:
    numerators = traces()
    check_identities(numerators)
    family = (FOLDER / "pion-nn.toml").read_text(encoding="utf-8")
    lines = [
        f'{HEADER}name = "{NAME}"',
        'default_outputs = ["born", "virtual"]',
        "scalars = false",
        family[family.index("variables = ") :],
        "[crossings]   # the exchange of the pions, which turns s15 into s13 and s23 into s25",
        'swap = { s15 = "m1sq + 2*m2sq + s24 - s35 - s15", s23 = "m1sq + 2*m2sq + s14 - s35 - s23" }',
        "\n[outputs]",
        'born = { value = "tree/(s35*x1*x2)^2", orders = [0, 2] }',
        'virtual = { value = "(exchange - swap[exchange] + seagull)/(s35*x1^2*x2^2)", orders = [-1, 2] }',
        "\n[abbreviations]",
        *abbreviations(numerators),
    ]
    return "\n".join(lines) + "\n"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--check", action="store_true", help="only compare with the file that is there")
    options = parser.parse_args()
    if not shutil.which("form"):
        parser.error("FORM is not installed. Debian's package is called form.")
    text, path = shipped_text(), FOLDER / f"{NAME}.toml"
    if options.check:
        is_current = path.exists() and path.read_text(encoding="utf-8") == text
        print(f"{path} is up to date." if is_current else f"{path} differs.")
        return 0 if is_current else 1
    path.write_text(text, encoding="utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())
