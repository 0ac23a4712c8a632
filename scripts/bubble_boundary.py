"""Derive the boundary values of configs/systems/bubble.toml from Feynman parameters.

    scripts/in-venv test python scripts/bubble_boundary.py > configs/systems/bubble-boundary.txt

At a Euclidean point the integrand is smooth, and the coefficient of eps^n in Delta^(-1-eps) is
(-log Delta)^n / (n! Delta).
"""

import tomllib
from fractions import Fraction
from pathlib import Path

from mpmath import mp

SYSTEM = Path(__file__).resolve().parent.parent / "configs" / "systems" / "bubble.toml"
DIGITS = 60


def normalised(series: list) -> list:
    """A series in eps times exp(eps gamma_E) Gamma(1 + eps) = exp(sum_{k>1} zeta(k) (-eps)^k / k)."""
    factor = [mp.one]
    for n in range(1, len(series)):
        factor.append(mp.fsum((-1) ** k * mp.zeta(k) * factor[n - k] for k in range(2, n + 1)) / n)
    return [mp.fsum(factor[k] * series[n - k] for k in range(n + 1)) for n in range(len(series))]


def bubble(s, m2, M2, highest: int) -> list:
    def coefficient(n: int):
        def integrand(x):
            delta = x * m2 + (1 - x) * M2 - x * (1 - x) * s
            return (-mp.log(delta)) ** n / (mp.factorial(n) * delta)

        value, error = mp.quad(integrand, [0, 1], error=True)
        if error > mp.mpf(10) ** -(DIGITS + 10):
            raise SystemExit("The quadrature did not converge. Choose a Euclidean boundary point.")
        return value

    root = mp.sqrt((s - m2 - M2) ** 2 - 4 * m2 * M2)
    return normalised([mp.zero] + [root * coefficient(n) for n in range(highest)])


def tadpole(mass2, highest: int) -> list:
    return normalised([(-mp.log(mass2)) ** n / mp.factorial(n) for n in range(highest + 1)])


def main() -> None:
    mp.dps = DIGITS + 20
    system = tomllib.loads(SYSTEM.read_text(encoding="utf-8"))
    point, highest = system["boundary"][0]["point"], system["orders"][1]
    s, m2, M2 = (mp.convert(Fraction(point[name])) for name in system["variables"])
    place = ", ".join(f"{name} = {value}" for name, value in point.items())
    print(f"# Written by scripts/bubble_boundary.py, at {place}.")
    print("# master, power of eps, real part, imaginary part")
    for master, series in enumerate(
        [bubble(s, m2, M2, highest), tadpole(m2, highest), tadpole(M2, highest)], 1
    ):
        for order, value in enumerate(series):
            print(
                master, order, int(value) if mp.isint(value) else mp.nstr(value, DIGITS, strip_zeros=False), 0
            )


if __name__ == "__main__":
    main()
