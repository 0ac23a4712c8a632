"""Elementary functions from correctly rounded operations only.

The last bit of numpy's depends on the processor, which would make points depend on the worker that drew them.
"""

from __future__ import annotations

import functools
import math
from decimal import Context, Decimal

import numpy as np

LN2 = 0.6931471805599453


@functools.lru_cache(maxsize=256)
def log2(value: float) -> float:
    return float(Decimal(value).ln(Context(prec=25))) / LN2


def exp2(power: np.ndarray) -> np.ndarray:
    whole = np.rint(power)
    rest = (power - whole) * LN2
    series = np.zeros_like(rest)
    for order in range(13, -1, -1):
        series *= rest
        series += 1 / math.factorial(order)
    return np.ldexp(series, whole.astype(np.int32))


def sine(angle: np.ndarray) -> np.ndarray:
    """For angles between -pi/2 and pi/2."""
    square, series = angle * angle, np.zeros_like(angle)
    for order in range(23, 0, -2):
        series = 1 / math.factorial(order) - square * series
    return angle * series
