"""The size of a master or an output, which absolute tolerances follow so that units change no digits."""

from __future__ import annotations

import math

import numpy as np

INTERPOLATED = 1e-13
"""The default absolute tolerance of ``interpolate``, as a share of the size. Ten times a transport's."""


def sizes_of(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The largest coefficient that exceeds its error, or 0. The last axis runs over the powers of eps."""
    moduli = np.abs(values)
    return np.where(moduli > errors, moduli, 0).max(axis=-1, initial=0)


def spread_rows(count: int, wanted: int = 101) -> np.ndarray:
    """Some rows that cannot fall in step with the nodes of a grid's axes."""
    return np.unique((np.arange(1, wanted + 1) * (math.sqrt(5) - 1) / 2 % 1 * count).astype(np.int64))


def master_scale(values: np.ndarray, errors: np.ndarray) -> float:
    """The power of ten by which a transport's default ``atol`` shrinks for the masters at some points.

    It is 1 unless one of them is typically below 0.01. A transport scales ``atol`` to each output by itself.
    """
    typical = np.median(sizes_of(values, errors), axis=0)
    return float(10.0 ** math.ceil(math.log10(10 * typical[typical > 0].min(initial=0.1))))
