"""Evaluator against C++ Boost.Odeint Bulirsch-Stoer on the two-loop pentabox P3, on one core.

    scripts/in-venv test python scripts/benchmark_p3.py

Both go from x = 1/10 to the same points in [0.11, 0.3], with no boundary grid, in alternating rounds of
which the fastest counts. Errors are max |difference| / max(1, |reference|) against Taylor series in long
double, themselves checked against the published values at x = 1/4.

The target is set against the baseline in complex arithmetic, which solves what Evaluator solves. These
points happen to be Euclidean, so a baseline that is told that all values are real is shown as well.

Needs g++, Boost's headers (Debian: libboost-dev) and the data sets of tests/published.py.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gridgen
from gridgen.system.model import Exact
from gridgen.system.numbers import evaluate_constant

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from tests import published

START, TOLERANCE, TARGET = Fraction(1, 10), 1e-12, 25
FIRST_STEP = 0.02
"""The first step that the baseline tries: the fastest of 0.002, 0.01, 0.02, 0.05 and 0.2."""
FLAGS = ["-O3", "-march=native", "-ffast-math", "-DNDEBUG"]
TAYLOR_TERMS = 40


class Problem(NamedTuple):
    """dg/dx = eps sum_i M_i g / (x - poles[i]), in long double."""

    poles: np.ndarray
    terms: list[tuple[int, int, int, Fraction]]
    """(pole, row, column, coefficient), from 0."""
    boundary: np.ndarray
    """[master, order] at START."""


Solver = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""From points to CPU seconds and values [point, master, order]."""


def extended(value: Fraction) -> np.longdouble:
    return np.longdouble(float(value)) + float(value - Fraction(float(value)))


def extended_array(rows: list[list[Exact]]) -> np.ndarray:
    return np.array([[extended(value.re) + 1j * extended(value.im) for value in row] for row in rows])


def read_problem(path: Path) -> Problem:
    """From the letters and matrices as published, not from the normal form that Evaluator works with."""
    source = tomllib.loads(path.read_text())
    names = {name: evaluate_constant(text) for name, text in source["constants"].items()}
    names |= {name: evaluate_constant(f"sqrt({text})", name, names) for name, text in source["roots"].items()}
    names["x"] = Exact(Fraction(0))
    poles = -extended_array([[evaluate_constant(w, "letter", names) for w in source["letters"].values()]])[0]
    lines = (path.parent / source["equation"]["table"]).read_text().splitlines()
    terms = [
        (list(source["letters"]).index(letter), int(row) - 1, int(column) - 1, Fraction(coefficient))
        for letter, row, column, coefficient in (line.split() for line in lines if not line.startswith("#"))
    ]
    return Problem(poles, terms, extended_array(published.reference("P3", "boundary")[1]))


def taylor_series(problem: Problem, centre: np.longdouble, values: np.ndarray) -> list[np.ndarray]:
    """The coefficients of g in x - centre. Those of u_i = g / (x - l_i) follow from (x - l_i) u_i = g."""
    pole, row, column, fractions = (list(field) for field in zip(*problem.terms, strict=True))
    coefficients = np.array([extended(fraction) for fraction in fractions])[:, None]
    series, quotients = [values], 0
    for n in range(1, TAYLOR_TERMS):
        quotients = (series[-1] - quotients) / (centre - problem.poles)[:, None, None]
        derivative = np.zeros_like(values)
        np.add.at(derivative[:, 1:], row, coefficients * quotients[pole, column, :-1])
        series.append(derivative / n)
    return series


def reference(problem: Problem, points: np.ndarray) -> np.ndarray:
    """Each series is used out to a quarter of its radius, which leaves 4^-40 of it out."""
    results = np.empty((len(points), *problem.boundary.shape), np.clongdouble)
    centre, values = extended(START), problem.boundary
    while centre < points.max():
        end = centre + np.abs(centre - problem.poles).min() / 4
        inside = (centre < points) & (points <= end)
        offsets = np.append(points[inside], end)[:, None, None] - centre
        sums = 0
        for coefficient in reversed(taylor_series(problem, centre, values)):
            sums = sums * offsets + coefficient
        results[inside], values, centre = sums[:-1], sums[-1], end
    return results


def worst_error(values: np.ndarray, expected: np.ndarray) -> float:
    return float((np.abs(values - expected) / np.maximum(1, np.abs(expected))).max())


def sparse_lists(problem: Problem) -> list[list]:
    """The matrix as benchmark_p3.cpp reads it. Equal entries are assembled only once."""
    rows = [defaultdict(list) for _ in problem.boundary]
    for pole, row, column, coefficient in sorted(problem.terms):
        rows[row][column].append((pole, float(coefficient)))
    slots = [(column, tuple(terms)) for row in rows for column, terms in sorted(row.items())]
    entries = sorted({terms for _, terms in slots}, key=lambda terms: (len(terms), terms))
    return [
        [f"({float(pole.real)!r},{float(pole.imag)!r})" for pole in problem.poles],
        [0, *accumulate(map(len, entries))],
        [pole for terms in entries for pole, _ in terms],
        [coefficient for terms in entries for _, coefficient in terms],
        [0, *accumulate(map(len, rows))],
        [column for column, _ in slots],
        [entries.index(terms) for _, terms in slots],
    ]


def boost_solver(problem: Problem, folder: Path, parts: int) -> Solver:
    """The baseline in real (one part) or complex arithmetic (two)."""
    program, masters = folder / f"baseline{parts}", len(problem.boundary)
    sizes = [f"-DMASTERS={masters}", f"-DPARTS={parts}", f"-DFIRST_STEP={FIRST_STEP}"]
    subprocess.run(["g++", *FLAGS, *sizes, Path(__file__).with_suffix(".cpp"), "-o", program], check=True)
    boundary = np.stack([problem.boundary.real, problem.boundary.imag][:parts], axis=1).astype(float)
    lists = [*sparse_lists(problem), boundary[..., 0].ravel().tolist(), boundary[..., 1:].ravel().tolist()]

    def solve(points: np.ndarray) -> tuple[float, np.ndarray]:
        lines = [" ".join(map(str, [len(items), *items])) for items in [*lists, points.tolist()]]
        text = "\n".join([*lines, f"{float(START)} {TOLERANCE}\n"])
        run = subprocess.run([program], input=text.encode(), stdout=subprocess.PIPE, check=True)
        output = np.frombuffer(run.stdout)
        values = np.tile(problem.boundary.astype(complex), (len(points), 1, 1))
        by_part = output[1:].reshape(len(points), masters, parts, -1)
        values[..., 1:] = by_part[:, :, 0] + (1j * by_part[:, :, 1] if parts == 2 else 0)
        return output[0], values

    return solve


def gridgen_solver(path: Path, rtol: float) -> Solver:
    evaluate = gridgen.Evaluator(path, rtol=rtol)
    evaluate({"x": np.array([0.2])})  # compilation is not timed, for either side

    def solve(points: np.ndarray) -> tuple[float, np.ndarray]:
        began = time.process_time()
        result = evaluate({"x": points})
        seconds = time.process_time() - began
        if result.failures():
            sys.exit(f"Evaluator flagged points: {result.failures()}")
        return seconds, result.values

    return solve


def race(solvers: dict[str, Solver], points: np.ndarray, expected: np.ndarray, rounds: int) -> bool:
    """Print each solver's cost and error; say whether the first beats the second by the target."""
    costs, errors = dict.fromkeys(solvers, np.inf), {}
    for _ in range(rounds):
        for name, solve in solvers.items():
            seconds, values = solve(points)
            costs[name] = min(costs[name], 1e6 * seconds / len(points))
            errors[name] = worst_error(values, expected)
    ours, baseline = list(solvers)[:2]
    print(f"{'':28}{'microseconds':>14}{'ratio':>8}{'worst error':>14}")
    for name in solvers:
        print(f"{name:28}{costs[name]:14.1f}{costs[name] / costs[ours]:8.1f}{errors[name]:14.1e}")
    return costs[baseline] >= TARGET * costs[ours] and errors[ours] <= errors[baseline]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--points", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--rtol", type=float, default=1e-10, help="the tolerance of Evaluator")
    options = parser.parse_args()
    if not published.DATA.is_dir():
        sys.exit(f"The published data sets are not in {published.DATA}.")
    if np.finfo(np.longdouble).eps > 1e-18:
        sys.exit("The reference needs a long double that is wider than double, as on x86-64.")
    points = np.random.default_rng(0).permutation(np.linspace(0.11, 0.3, options.points))
    with tempfile.TemporaryDirectory() as name:
        path = published.system_file("P3", Path(name) / "P3")
        problem = read_problem(path)
        expected = reference(problem, np.append(points, 0.25))
        check = worst_error(expected[-1], extended_array(published.reference("P3")[1]))
        print(f"{len(points)} points. The reference is within {check:.0e} of the published values.")
        if not check < 1e-16:
            sys.exit("That is too far to measure errors with.")
        solvers = {
            "gridgen.Evaluator": gridgen_solver(path, options.rtol),
            "Bulirsch-Stoer, complex": boost_solver(problem, Path(name), parts=2),
            "Bulirsch-Stoer, real only": boost_solver(problem, Path(name), parts=1),
        }
        met = race(solvers, points, expected[:-1], options.rounds)
    print(f"{TARGET} times faster than the complex baseline at no larger error: {'yes' if met else 'NO'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
