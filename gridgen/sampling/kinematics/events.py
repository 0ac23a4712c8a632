"""A generator's momenta as points of a system."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from gridgen.compiled.pinned import Pinned
from gridgen.double_double import DoubleDouble
from gridgen.errors import InputError
from gridgen.inputs.toml import validate
from gridgen.loading import load_system
from gridgen.sampling.kinematics.invariants import Invariants, squared_masses, with_fixed
from gridgen.sampling.kinematics.momenta import Momentum, on_shell
from gridgen.sampling.kinematics.recording import LARGEST_SHIFT, Recorder, points_of_momenta
from gridgen.sampling.points import Points
from gridgen.sampling.spec import MomentaSpec, Number
from gridgen.system.codec import decode_system, encode_system
from gridgen.system.model import System


class Kinematics:
    """Turns momenta p1, p2 -> p3, p4, ... into points: ``evaluate(*kinematics(momenta))``.

    Args:
        system: A System, the path of a system or family file, or the name of a shipped family.
        masses_squared: For each particle a number, or an expression in the constants and fixed variables.
        invariants: Expressions in the momenta, for the variables that are not named like s15.
        fixed: The values of the variables that do not follow from the momenta.

    These are the keys of a job's phase space. The momenta are put exactly on their mass shells and made to
    balance, and the variables are formed from them in double-double. Threads may share a Kinematics.
    """

    def __init__(
        self,
        system: str | PathLike[str] | System,
        masses_squared: Sequence[Number],
        invariants: Mapping[str, str] | None = None,
        fixed: Mapping[str, Number | complex] | None = None,
    ) -> None:
        given = {name: _written(value) for name, value in (fixed or {}).items()}
        keys = {"masses_squared": masses_squared, "invariants": invariants or {}, "fixed": given}
        self._spec, self.system = validate(MomentaSpec, keys, "Momenta"), load_system(system)
        self.particles = len(self._spec.masses_squared)
        try:
            self._record()
        except InputError as error:  # The samplers name these keys as they stand in a job.
            raise InputError(
                re.sub(r"\[samples\.(\w+)\]", r"'\1'", str(error)).replace("samples", "Momenta", 1)
            ) from None
        self._pinned = Pinned(self.program)

    def __reduce__(self) -> tuple[Any, ...]:
        spec = self._spec
        return _unpickle, (encode_system(self.system), spec.masses_squared, spec.invariants, spec.fixed)

    def __repr__(self) -> str:
        masses = ", ".join(map(str, self._spec.masses_squared))
        return (
            f"<Kinematics of {self.system.name!r}: from 2 -> {self.particles - 2} momenta with the squared "
            f"masses {masses} to {', '.join(self.system.variables)}>"
        )

    def __call__(self, momenta: Any) -> Points:
        """The high and low parts of the points of real momenta [event, particle, (E, px, py, pz)].

        Energies are positive, and the frame is free. One event may be given without the first axis.
        """
        events = self._as_events(momenta)
        high, low = np.empty((2, len(events), len(self.system.variables)), complex)
        misfit = points_of_momenta(self._pinned, self.registers.copy(), events, high, low)
        if misfit >= 0:
            raise InputError(_describe_misfit(misfit, events[misfit].reshape(-1, 4)))
        return Points(high, low)

    def _as_events(self, momenta: Any) -> np.ndarray:
        advice = f"Give real numbers as [event, {self.particles} particles, (E, px, py, pz)]."
        try:
            array = np.asarray(momenta)
        except ValueError:
            raise InputError(f"The momenta are not in rows of equal length. {advice}") from None
        if array.dtype.kind not in "fiu" or array.ndim > 3 or array.shape[-2:] != (self.particles, 4):
            raise InputError(f"The momenta have shape {array.shape} and type {array.dtype}. {advice}")
        return np.array(array, float, order="C").reshape(-1, 4 * self.particles)

    def _record(self) -> None:
        invariants = Invariants(self._spec, self.system, self.particles, exact=True)
        masses = squared_masses(self._spec.masses_squared, with_fixed(self._spec, self.system))
        recorder = Recorder(4 * self.particles)
        given = [Momentum.of(*recorder.inputs[4 * i : 4 * i + 4]) for i in range(self.particles)]
        across = [x * x + y * y for _, x, y, _ in (momentum.parts for momentum in given[2:])]
        hardest = [
            math.prod(
                [recorder.exceeds(own, other) for other in across[:i]]
                + [1 - recorder.exceeds(other, own) for other in across[i + 1 :]]
            )
            for i, own in enumerate(across)
        ]
        momenta = on_shell(given, list(map(DoubleDouble.of, masses)), hardest)
        fitted = [part for momentum in momenta for part in momentum.parts]
        self.program = recorder.program(fitted, invariants.parts(momenta))
        self.registers = np.array(recorder.registers)


def _unpickle(system: bytes, *keys: Any) -> Kinematics:
    return Kinematics(decode_system(system), *keys)


def _written(value: Number | complex) -> Number:
    """A complex number as the text that a job would have."""
    return f"{float(value.real)!r} + ({float(value.imag)!r})*I" if isinstance(value, complex) else value


def _describe_misfit(event: int, momenta: np.ndarray) -> str:
    squares = ", ".join(f"{square:.6g}" for square in momenta**2 @ [1, -1, -1, -1])
    imbalance = np.abs(momenta[:2].sum(axis=0) - momenta[2:].sum(axis=0)).max()
    return (
        f"The momenta of event {event} have the squares {squares} and an imbalance of {imbalance:.3g}, "
        f"so they do not fit 'masses_squared' within {LARGEST_SHIFT:g} of the energy. Give (E, px, py, pz) "
        "with positive energies, in the units and order of the masses, with the two incoming particles first."
    )
