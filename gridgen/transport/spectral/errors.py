"""The error of every function after a panel.

With B the integral of an entry's modulus over the panel, e a column's error and f its size,

    inherited  = error before + sqrt(sum B^2 e^2)
    round-off  = sqrt((unit TERMS_ROUND_OFF)^2 sum B^2 f^2 + VALUE_ROUND_OFF^2 |value|^2)
    truncation = the integrand's last Legendre coefficients, extrapolated to degree 2N

and the three add in quadrature. Errors of different columns are taken as independent, while those
inherited on successive panels add up, since they come from the same start. The safety factors are in
constants.py, and scripts/campaigns/errors.py measures the coverage that they give.

The Legendre coefficients of a function that is analytic within the Bernstein ellipse rho fall like rho^-k,
and N Gauss nodes integrate it to about rho^(-2N); see L. N. Trefethen, SIAM Review 50 (2008) 67.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgen.compiled.jit import inlined, kernel
from gridgen.compiled.lanes import (
    ZERO_X1,
    ZERO_X4,
    ZERO_X8,
    Value,
    abs2,
    concatenate,
    imag,
    interleaved,
    join,
    larger,
    least,
    load_parts,
    negate,
    paired,
    real,
    scalar,
    sqrt,
    store_parts,
    total,
    where_negative,
)
from gridgen.transport.solution.snapshots import Ends, errors_at, put_errors, values_at
from gridgen.transport.spectral.collocation import Sweep
from gridgen.transport.spectral.constants import (
    LEAST_SCALE,
    SINGULAR_AMPLIFICATION,
    TERMS_ROUND_OFF,
    VALUE_ROUND_OFF,
)


class Accuracy(NamedTuple):
    """What one panel can reach."""

    unit: float  # the relative round-off of one operation
    decay: float  # rho^-(N + 2), by which the coefficients fall from degree N - 2 to degree 2N
    surprise: float  # the factor on the decay that the coefficients themselves show
    safety: float  # the factor on the truncation error
    local: bool  # whether to leave out all that is inherited, because perturbations carry it
    singular: bool  # whether the panel ends on a singular point, where rho is 1 and no decay is assumed
    tolerance: float  # the truncation error, relative to the stage's size, at which the panel is rejected


@inlined
def pairs_at(pairs: np.ndarray, i: int) -> Value:
    """Read four pairs from number i on, as the two parts of a complex vector."""
    return interleaved(load_parts(ZERO_X8, pairs, 2 * i, 0))


@inlined
def put_pairs(pairs: np.ndarray, i: int, left: Value, right: Value) -> None:
    """Write four pairs from number i on."""
    store_parts(pairs, 2 * i, 0, paired(join(left, right)))


@inlined
def mean_square(ends: Ends, i: int) -> Value:
    """The f^2 of the functions i to i + 3: the mean of their squares at the two ends."""
    return 0.5 * (abs2(values_at(ends.before, i)) + abs2(values_at(ends.after, i)))


@inlined
def _lane_numbers() -> Value:
    """The vector (0, 1, 2, 3)."""
    return concatenate(concatenate(ZERO_X1, ZERO_X1 + 1.0), concatenate(ZERO_X1 + 2.0, ZERO_X1 + 3.0))


@inlined
def _most(lanes: Value) -> float:
    """The largest of some lanes."""
    return float(-scalar(least(negate(lanes))))


@kernel
def add_up(
    rows: tuple[int, int],
    ends: Ends,
    carried: np.ndarray,
    accuracy: Accuracy,
    sweep: Sweep,
) -> bool:
    """Write the errors of a stage into the later of the ``ends``. False if the panel was too long.

    ``carried`` is each function's own error from before the panel.
    """
    worst, scale, finite = ZERO_X4, ZERO_X4, ZERO_X4
    begin, end = rows
    for i in range(begin, end, 4):
        inside = _lane_numbers() - float(end - i)  # This is negative in the lanes that belong to the stage.
        sums, tails = pairs_at(sweep.sums, i), pairs_at(sweep.tails, i)
        inherited, terms = (
            where_negative(inside, real(sums), ZERO_X4),
            where_negative(inside, imag(sums), ZERO_X4),
        )
        tail, size = (
            where_negative(inside, real(tails) + imag(tails), ZERO_X4),
            where_negative(inside, mean_square(ends, i), ZERO_X4),
        )
        noise = (accuracy.unit * TERMS_ROUND_OFF) ** 2 * terms + VALUE_ROUND_OFF**2 * size
        # The tail decays further as the ellipse says, or as it has so far, whichever is slower.
        seen = accuracy.surprise**2 * (tail / (terms + tail + 1e-290))
        truncation = accuracy.safety**2 * tail * larger(seen, ZERO_X4 + accuracy.decay**2)
        old = ZERO_X4 if accuracy.local else abs2(load_parts(ZERO_X4, carried, i, 0) + sqrt(inherited))
        error = where_negative(inside, sqrt(old + noise + truncation), ZERO_X4)
        put_errors(ends.after, i, error)
        put_pairs(sweep.columns, i, abs2(0.5 * (errors_at(ends.before, i) + error)), size)
        # No shorter panel gets below what is inherited. Next to a pole that is amplified.
        truncation = truncation - (SINGULAR_AMPLIFICATION if accuracy.singular else 1.0) * (noise + inherited)
        worst, scale, finite = larger(truncation, worst), larger(terms + size, scale), finite + error
    return _most(worst) <= accuracy.tolerance**2 * _most(scale) and scalar(total(finite)) < np.inf


@kernel
def errors_are_within(share: float, rows: tuple[int, int], after: np.ndarray, sweep: Sweep) -> bool:
    """Whether each error after the last panel is within this share of its function's size and terms."""
    excess, largest = ZERO_X4, ZERO_X4
    for i in range(rows[0], rows[1], 4):
        scale = imag(pairs_at(sweep.sums, i)) + imag(pairs_at(sweep.columns, i))
        excess, largest = larger(abs2(errors_at(after, i)) - share**2 * scale, excess), larger(scale, largest)
    return _most(excess) <= (share * LEAST_SCALE) ** 2 * _most(largest)
