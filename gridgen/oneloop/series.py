"""Truncated power series in eps, as ``flint.acb_poly``. Only the midpoints of the balls are used."""

from __future__ import annotations

from typing import Any

from flint import acb, acb_poly

Series = Any

ZERO = acb_poly([])


def midpoint(series: Series) -> Series:
    """Without the radii, which overestimate by more with every step and then cost precision."""
    return acb_poly([coefficient.mid() for coefficient in series.coeffs()])


def exponential(exponent: Series, length: int) -> Series:
    terms = [exponent[0].exp()]
    for n in range(1, length):
        terms.append(sum(k * exponent[k] * terms[n - k] for k in range(1, n + 1)) / n)
    return acb_poly(terms)


def over_linear(series: Series, constant: float, length: int) -> Series:
    """``series / (constant - eps)``. For constant = 0 the series must start with an exact zero."""
    if not constant:
        return -series.right_shift(1)
    terms = [acb(0)]
    for n in range(length):
        terms.append((series[n] + terms[-1]) / constant)
    return acb_poly(terms[1:])


def gamma_factor(length: int) -> Series:
    """Gamma(1 + eps) exp(eps gamma_E)."""
    return exponential(acb_poly([0, 0, *((-1) ** k * acb(k).zeta() / k for k in range(2, length))]), length)
