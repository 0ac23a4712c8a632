"""Masters and outputs take the same root where complex coordinates make a radicand real and negative."""

import mpmath
import numpy as np
import pytest

from gridgen import Evaluator
from gridgen.system.reader import read_system_data


@pytest.fixture(scope="module")
def kallen():
    """odd = eps log((a + b - s + r) / (a + b - s - r)), with r^2 the Källén function."""
    return read_system_data(
        {
            "variables": ["s", "a", "b"],
            "masters": ["one", "odd"],
            "orders": [0, 1],
            "roots": {"r": "(s - a - b)^2 - 4*a*b"},
            "letters": {"O": "(a + b - s + r)/(a + b - s - r)"},
            "equation": {"factor": "eps", "table": [["O", 2, 1, "1"]]},
            "outputs": {"root": "r*one", "even": "odd/r"},
            "boundary": [
                {
                    "point": {"s": "-1/2", "a": "1", "b": "1"},
                    "values": [[1, 0, "1", "0"], [2, 1, "Log[4]", "0"]],
                }
            ],
        }
    )


def assert_roots(result, points, signs):
    assert not result.status.any()
    for i, (point, sign) in enumerate(zip(points, signs, strict=True)):
        s, a, b = map(mpmath.mpmathify, point)
        root = sign * 1j * mpmath.sqrt(4 * a * b - (s - a - b) ** 2)
        odd = 2 * mpmath.atanh(root / (a + b - s))
        assert result.values[i, 1, 1] == pytest.approx(complex(odd), rel=1e-11)
        assert result.output("root", 0)[0][i] == pytest.approx(complex(root), rel=1e-11)
        assert result.output("even", 1)[0][i] == pytest.approx(complex(odd / root), rel=1e-11)


@pytest.mark.parametrize("precision", ["double", "quad"])
def test_conjugate_masses_give_plus_i(kallen, precision):
    rng = np.random.default_rng(0)
    masses = rng.uniform(1, 2, 60) + 1j * rng.uniform(-0.3, 0.3, 60)
    points = np.column_stack([rng.uniform(0.3, 1.5, 60), masses, masses.conj()])
    assert_roots(Evaluator(kallen, precision=precision)(points), points, np.ones(60))


@pytest.mark.parametrize("tiny", [1e-14, 1e-40, 1e-200])
def test_tiny_imaginary_part_keeps_its_side(kallen, tiny):
    points = np.array([[0.7 + 1j * tiny, 1.1, 1.3], [0.7 - 1j * tiny, 1.1, 1.3]])
    assert_roots(Evaluator(kallen)(points), points, [-1, 1])
