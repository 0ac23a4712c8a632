"""The shipped bubble against direct integration over its Feynman parameter."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mpmath import mp

import gridgen

ROOT = Path(__file__).resolve().parents[1]
SYSTEM = ROOT / "configs" / "systems" / "bubble.toml"
POINTS = {
    "Euclidean": (-7.5, 0.3, 1.7),
    "below the pseudo-threshold": (0.4, 1, 4),
    "between the thresholds": (5, 1, 4),
    "just below threshold": (8.99, 1, 4),
    "just above threshold": (9.01, 1, 4),
    "above threshold": (25, 1, 4),
    "above threshold, masses swapped": (25, 4, 1),
    "above threshold, equal masses": (6, 1, 1),
    "masses lowered past the threshold": (2, 0.05, 0.3),
    "complex mass, below the pseudo-threshold": (0.4, 1, 4 - 0.6j),
    "complex mass, between the thresholds": (5, 1, 4 - 0.6j),
    "complex mass, above threshold": (25, 1, 4 - 0.6j),
    "two complex masses": (12, 1 - 0.2j, 4 - 0.6j),
}


def feynman(s, m2, M2):
    """[master, power of eps]: exp(eps gamma) Gamma(1 + eps) (eps R Int Delta^(-1-eps), m2^-eps, M2^-eps)."""
    s, m2, M2 = map(mp.mpmathify, (s, m2, M2))
    root = mp.sqrt((s - m2 - M2) ** 2 - 4 * m2 * M2)
    # The contour bends so as to lower Im Delta by bend x (1-x) slope^2, as the -i0 does.
    bend = 1 / abs(s)
    lowest = mp.re((s + M2 - m2) / (2 * s))

    def integrand(x, n):
        slope = mp.re(m2 - M2) - (1 - 2 * x) * s
        z = x - 1j * bend * x * (1 - x) * slope
        dz = 1 - 1j * bend * ((1 - 2 * x) * slope + 2 * s * x * (1 - x))
        delta = z * m2 + (1 - z) * M2 - z * (1 - z) * s
        return dz * (0.5j * mp.pi - mp.log(1j * delta)) ** n / (mp.factorial(n) * delta)

    knots = sorted({*mp.linspace(0, 1, 9), min(max(lowest, 0), 1)})
    integrals, errors = zip(
        *(mp.quad(lambda x, n=n: integrand(x, n), knots, error=True) for n in range(4)), strict=True
    )
    assert max(errors) < 1e-17
    rows = [[0, *(root * integral for integral in integrals)]]
    rows += [[(-mp.log(mass)) ** n / mp.factorial(n) for n in range(5)] for mass in (m2, M2)]
    norm = mp.taylor(lambda eps: mp.exp(eps * mp.euler) * mp.gamma(1 + eps), 0, 4)
    return np.array([[mp.fdot(norm[: n + 1], row[n::-1]) for n in range(5)] for row in rows], complex)


@pytest.fixture(scope="module")
def evaluate():
    return gridgen.Evaluator(SYSTEM, rtol=1e-12)


@pytest.mark.parametrize("region", POINTS)
def test_transport_agrees_with_feynman_parameters(evaluate, region):
    result = evaluate(np.array([POINTS[region]]))
    with mp.workdps(22):
        expected = feynman(*POINTS[region])
    difference = np.abs(result.values[0] - expected)
    assert result.status[0] == 0
    assert list(result.orders) == [0, 1, 2, 3, 4]
    assert (difference <= 1e-12 * np.maximum(1, np.abs(expected))).all()
    assert (difference <= result.errors[0] + 2e-16 * np.abs(expected) + 1e-17).all()


def test_the_boundary_values_are_those_that_the_script_derives():
    script = ROOT / "scripts" / "bubble_boundary.py"
    derived = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout
    assert derived == SYSTEM.with_name("bubble-boundary.txt").read_text()
