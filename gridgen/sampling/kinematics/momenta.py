"""Four-momenta of a batch of events, and the quantities that cuts and invariants may name.

Particles are numbered from 1; the first two come in and the rest go out. The metric is (+, -, -, -).
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridgen.double_double import DoubleDouble

_MANDELSTAMS = {"s": "12", "t": "13", "u": "14"}


@dataclass(frozen=True)
class Momentum:
    parts: tuple[DoubleDouble, ...]
    """E, px, py, pz."""

    @staticmethod
    def of(*parts: Any) -> Momentum:
        return Momentum(tuple(map(DoubleDouble.of, parts)))

    def __add__(self, other: Momentum) -> Momentum:
        return Momentum(tuple(a + b for a, b in zip(self.parts, other.parts, strict=True)))

    def __neg__(self) -> Momentum:
        return Momentum(tuple(-part for part in self.parts))

    def __sub__(self, other: Momentum) -> Momentum:
        return self + -other

    def scaled(self, factor: Any) -> Momentum:
        return Momentum(tuple(part * factor for part in self.parts))

    def dot(self, other: Momentum) -> DoubleDouble:
        time, x, y, z = (a * b for a, b in zip(self.parts, other.parts, strict=True))
        return time - z - (x + y)

    def take(self, events: np.ndarray) -> Momentum:
        """The momentum in some of the events. A component that is the same in all stays one number."""
        pairs = ((x[events] if np.ndim(x) else x for x in (part.high, part.low)) for part in self.parts)
        return Momentum(tuple(DoubleDouble(*pair) for pair in pairs))

    def rounded(self) -> np.ndarray:
        """float64 [event, component]."""
        return np.stack(np.broadcast_arrays(*(part.high for part in self.parts)), axis=-1)


def total(momenta: Sequence[Momentum]) -> Momentum:
    return sum(momenta[1:], momenta[0])


def on_shell(
    given: Sequence[Momentum], masses: Sequence[DoubleDouble], hardest: Sequence[Any]
) -> list[Momentum]:
    """Momenta near the given ones that are conserved and have these squares, to 30 digits.

    Rounded momenta cannot resolve a small mass beside a large energy. So the outgoing particle with the most
    transverse momentum, for which ``hardest`` is 1 and not 0, takes up the imbalance. Energies then follow
    from masses, and the beams from the sum.
    """
    imbalance = given[0] + given[1] - total(given[2:])
    outgoing = []
    for momentum, mass, share in zip(given[2:], masses[2:], hardest, strict=True):
        _, x, y, z = (momentum + imbalance.scaled(share)).parts
        outgoing.append(Momentum.of((x * x + y * y + z * z + mass).sqrt(), x, y, z))
    whole = total(outgoing)
    s = whole.dot(whole)
    axis = given[0] - whole.scaled(given[0].dot(whole) / s)
    share = (s + masses[0] - masses[1]) / (2 * s)
    first = whole.scaled(share) + axis.scaled(((masses[0] - share * share * s) / axis.dot(axis)).sqrt())
    return [first, whole - first, *outgoing]


def named_legs(name: str, particles: int) -> list[int] | None:
    """The particles, from 0, of a name such as s15, s123 or, with four particles, t."""
    digits = _MANDELSTAMS.get(name) if name == "s" or particles == 4 else None
    if match := re.fullmatch(rf"s_?([1-{particles}]{{2,}})", name):
        digits = match[1]
    return [int(digit) - 1 for digit in digits] if digits and len(set(digits)) == len(digits) else None


def mandelstam(momenta: Sequence[Momentum], legs: Sequence[int]) -> DoubleDouble:
    """The square of a sum of momenta, all taken as incoming."""
    flow = total([momenta[leg] if leg < 2 else -momenta[leg] for leg in legs])
    return flow.dot(flow)


class Observables(Mapping[str, np.ndarray]):
    """Energies, angles and invariants by name, each computed when it is asked for."""

    def __init__(self, momenta: Sequence[Momentum]) -> None:
        self._momenta = momenta
        self._known: dict[str, np.ndarray] = {}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._known:
            self._known[name] = self._compute(name)
        return self._known[name]

    def _compute(self, name: str) -> np.ndarray:
        count = len(self._momenta)
        if legs := named_legs("s" if name == "sqrt_s" else name, count):
            square = mandelstam(self._momenta, legs).high
            return np.sqrt(square) if name == "sqrt_s" else square
        if match := re.fullmatch(rf"theta([1-{count}])([1-{count}])", name):
            a, b = (self._momenta[int(digit) - 1].rounded()[..., 1:] for digit in match.groups())
            return np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), (a * b).sum(axis=-1))
        if not (match := re.fullmatch(rf"(E|pT|theta|eta)([1-{count}])", name)):
            raise KeyError(name)
        energy, x, y, z = (part.high for part in self._momenta[int(match[2]) - 1].parts)
        across = np.sqrt(x * x + y * y)
        if match[1] in ("E", "pT"):
            return energy if match[1] == "E" else across
        return np.arctan2(across, z) if match[1] == "theta" else np.arcsinh(z / across)

    def __iter__(self) -> Iterator[str]:
        """An example of each kind of name."""
        return iter(("sqrt_s", "s13", "E3", "pT3", "theta3", "eta3", "theta34"))

    def __len__(self) -> int:
        return sum(1 for _ in self)
