"""Values at a batch of points, with their errors and a status for each point."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from gridgen.errors import InputError
from gridgen.evaluation.remedies import remedy
from gridgen.point_status import Status
from gridgen.system.model import Exact
from gridgen.system.phrases import contents, counted
from gridgen.tensors.contraction import contract
from gridgen.tensors.loop import Loop

_PER_POINT = (
    "values",
    "errors",
    "status",
    "low",
    "start",
    "quad",
    "output_values",
    "output_errors",
    "output_low",
)


@dataclass(slots=True)
class Result:
    """What an Evaluator returns. With variants, every array has their axis after that of the points."""

    values: np.ndarray
    """complex128 [point, master, order]; NaN where a point has no value."""
    errors: np.ndarray
    """float64, like ``values``: absolute errors of ``values + low``, or of ``values`` without ``low``."""
    status: np.ndarray
    """uint8 [point]: a ``Status``."""
    orders: np.ndarray
    """The powers of eps along the last axis."""
    masters: tuple[str, ...]
    low: np.ndarray | None = None
    """With precision "quad", the low parts of ``values``."""
    start: np.ndarray | None = None
    """int32 [point]: the boundary point that the transport began at, or -1."""
    quad: np.ndarray | None = None
    """bool [point]: whether the point was computed in double-double."""
    outputs: dict[str, tuple[int, int]] = field(default_factory=dict)
    """Each output's lowest and highest power of eps, in the order of the output axis."""
    output_values: np.ndarray | None = None
    """complex128 [point, output, order] from the lowest power of any output; NaN past an output's last."""
    output_errors: np.ndarray | None = None
    output_low: np.ndarray | None = None
    settings: Any = field(default_factory=dict)
    """A mapping with the method, path, precision and tolerances, if an Evaluator made this result."""
    loop: str = ""
    """That of the system: what contracting its tensor coefficients takes."""

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """Fields that the release which pickled a result did not have get their defaults."""
        Result.__init__(self, **state[1])

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        variants = f" in {counted(self.status.shape[1], 'variant')}" if self.status.ndim > 1 else ""
        failures = ", ".join(f"{count:,} {status.name}" for status, count in self.failures().items())
        held = contents(self.masters, self.orders[0], self.orders[-1], self.outputs)
        return f"<Result at {counted(len(self), 'point')}{variants}: {held}; {failures or 'all OK'}>"

    def output(self, name: str, order: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Values and errors of an output or a master: [point] at one power of eps, else [point, order]."""
        values, _, errors = self.select(name, order)
        return values, errors

    def coefficient(
        self, sector: str, indices: str, order: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Like ``output``, for a Passarino-Veltman coefficient: E_0012 is ("11111", "0012")."""
        return self.output(Loop.read(self.loop).find(sector, indices, self.outputs), order)

    def contract(
        self, sector: str, legs: Any, vectors: Sequence[Any] = (), squares: int = 0, order: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values and errors of a sector's integral with the numerator (p.v1)(p.v2)... (p^2)^squares.

        ``legs`` is [point, leg, 4], incoming, in the family's order. Each of the ``vectors`` is [4] or
        [point, 4], and may be complex. The result is [point] at one power of eps, else [point, order] from
        eps^-2. Its errors include cancellation in the contraction, which ``status`` does not know of.
        """
        return contract(self, Loop.read(self.loop), sector, legs, vectors, squares, order)

    def exact(self, name: str, order: int) -> list[Exact | None]:
        """An output or a master at full precision, as rationals; None where a point has no value."""
        values, low, _ = self.select(name, order)
        return [
            Exact(Fraction(a.real) + Fraction(b.real), Fraction(a.imag) + Fraction(b.imag))
            if np.isfinite(a)
            else None
            for a, b in zip(values.flat, (np.zeros_like(values) if low is None else low).flat, strict=True)
        ]

    def failures(self) -> dict[Status, int]:
        """How many points have each status other than OK."""
        codes, counts = np.unique(self.status[self.status != 0], return_counts=True)
        return {Status(code): int(count) for code, count in zip(codes, counts, strict=True)}

    def remedies(self) -> dict[Status, str]:
        """What to do about each of the ``failures``."""
        return {status: remedy(status, self.settings) for status in self.failures()}

    def arrays(self) -> dict[str, np.ndarray]:
        """The fields that have an entry for each point."""
        return {name: array for name in _PER_POINT if (array := getattr(self, name)) is not None}

    def take(self, which: np.ndarray) -> Result:
        """The result at some of the points."""
        return replace(self, **{name: array[which] for name, array in self.arrays().items()})  # type: ignore[arg-type]

    def put(self, where: np.ndarray, part: Result, taken: np.ndarray) -> None:
        """Overwrite the points ``where`` with those of ``part``, as far as the mask ``taken`` says."""
        for name, array in self.arrays().items():
            array[where[taken]] = getattr(part, name)[taken]

    def select(self, name: str, order: int | None) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """Like ``output``, with the low parts, if there are any, between the values and the errors."""
        if name in self.outputs and self.output_values is not None and self.output_errors is not None:
            index, (lowest, highest) = list(self.outputs).index(name), self.outputs[name]
            first = min(span[0] for span in self.outputs.values())
            values, low, errors = self.output_values, self.output_low, self.output_errors
        elif name in self.masters:
            index, lowest, highest = self.masters.index(name), int(self.orders[0]), int(self.orders[-1])
            first = lowest
            values, low, errors = self.values, self.low, self.errors
        else:
            known = ", ".join(self.outputs or self.masters)
            raise InputError(f"There is no output or master named {name!r}. Choose from: {known}.")
        if order is not None and order > highest:
            raise InputError(f"{name} is known through eps^{highest}. Raise 'orders' to get eps^{order}.")
        if order is not None and order < lowest:
            zero = 0 * np.abs(values[..., index, lowest - first])  # NaN stays NaN
            return zero.astype(complex), None, zero
        which = slice(lowest - first, highest - first + 1) if order is None else order - first
        cell = (..., index, which)
        return values[cell], None if low is None else low[cell], errors[cell]
