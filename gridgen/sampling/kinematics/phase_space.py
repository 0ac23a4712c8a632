"""Physical points of a 2 -> 2 or 2 -> 3 process."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from gridgen.double_double import DoubleDouble
from gridgen.errors import InputError
from gridgen.sampling.draws.acceptance import Acceptance
from gridgen.sampling.draws.box import Side
from gridgen.sampling.draws.rejection import RejectionSampler
from gridgen.sampling.draws.unit_cube import RandomCube, SobolCube
from gridgen.sampling.kinematics.invariants import Invariants, squared_masses, with_fixed
from gridgen.sampling.kinematics.momenta import Momentum, mandelstam
from gridgen.sampling.kinematics.scattering import Events, Peaks, Scattering, dead_cones
from gridgen.sampling.points import Points
from gridgen.sampling.spec import BoxAxis, Collinear, Number, PhaseSpaceSamples
from gridgen.sampling.variables import interval, real_number
from gridgen.system.model import System

_BATCH = 2**14
_ROUNDING = 2.0**-50
"""Eight times the relative error of a rounded variable."""

_AT_THRESHOLD = 1e-12
"""An energy this close to the threshold, relatively, is on it: the threshold is a sum of rounded roots."""
_SAME_INVARIANT = 1e-14
"""Two invariants that agree to this, which is round-off, at a generic event are the same one."""


class PhaseSpaceSampler(RejectionSampler):
    event_columns = ("event_numbers", "weights")

    def __init__(self, spec: PhaseSpaceSamples, system: System, exact: bool) -> None:
        self._invariants = Invariants(spec, system, len(spec.masses_squared), exact)
        system = with_fixed(spec, system)
        masses = squared_masses(spec.masses_squared, system)
        self._sqrt_s, lowest, highest = _energies(spec.sqrt_s, system)
        threshold = max(sum(map(math.sqrt, side)) for side in (masses[:2], masses[2:]))
        if lowest < threshold * (1 - _AT_THRESHOLD) or highest <= threshold * (1 + _AT_THRESHOLD):
            raise InputError(
                f"samples.sqrt_s: {lowest:g} is not above the threshold {threshold:g}. "
                "Raise it, or check that 'masses_squared' holds squares."
            )
        self._squares = [float(square) for square in masses]
        self._scattering = _scattering(spec.collinear, masses, highest, system)
        dimensions = self._scattering.dimensions + isinstance(self._sqrt_s, Side)
        self._resolved = self._resolved_beams(dimensions)
        cube = SobolCube if spec.sequence == "sobol" else RandomCube
        super().__init__(spec.count, cube(dimensions, spec.seed), spec.cuts)

    def momenta(self, start: int, stop: int) -> np.ndarray:
        """float64 [point, particle, (E, px, py, pz)] in the centre-of-mass frame."""
        self._require_range(start, stop)
        momenta = np.empty((stop - start, len(self._squares), 4))
        for first in range(start, stop, _BATCH):
            rows, _ = self._accepted(np.arange(first, min(first + _BATCH, stop)))
            for particle, momentum in enumerate(self._events(rows[: self._cube.dimensions]).momenta):
                momenta[first - start :][:_BATCH, particle] = momentum.rounded()
        return momenta

    def weights(self, start: int, stop: int) -> np.ndarray:
        """The mean of ``weights * f`` estimates the integral of f over the phase space inside the cuts."""
        return self.with_events(start, stop)[1]["weights"]

    def with_events(self, start: int, stop: int) -> tuple[Points, dict[str, np.ndarray]]:
        self._require_range(start, stop)
        drawn = self._acceptance.needed(start, stop)
        rows, attempts = self._accepted(np.arange(drawn.start, drawn.stop))
        own = slice(start - drawn.start, stop - drawn.start)
        weights = rows[self._cube.dimensions, own] * self._acceptance.shares(drawn, attempts)[own]
        numbers = np.arange(start + 1, stop + 1, dtype=np.int64)
        return self._assemble(rows[:, own]), {"event_numbers": numbers, "weights": weights}

    @cached_property
    def _acceptance(self) -> Acceptance:
        return Acceptance(self._cube, self._accepts)

    def _at(self, indices: np.ndarray) -> Points:
        return self._assemble(self._accepted(indices)[0])

    def _assemble(self, rows: np.ndarray) -> Points:
        return self._invariants.assemble(rows[self._cube.dimensions + 1 :])

    def _events(self, unit: np.ndarray) -> Events:
        sqrt_s = (
            DoubleDouble(self._sqrt_s.at(unit[-1]))
            if isinstance(self._sqrt_s, Side)
            else DoubleDouble.of(self._sqrt_s)
        )
        with np.errstate(all="ignore"):
            return self._scattering.events(sqrt_s, unit)

    def _accepts(self, unit: np.ndarray) -> np.ndarray:
        return self._tried(unit)[0]

    def _sift(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows are the place in the unit cube, the volume that it stands for, and the variables."""
        passed, (momenta, weights) = self._tried(unit)
        chosen = np.flatnonzero(passed)
        with np.errstate(all="ignore"):
            variables = self._invariants.rows([p.take(chosen) for p in momenta], len(chosen))
        return passed, np.vstack([unit[:, chosen], weights[chosen], variables])

    def _tried(self, unit: np.ndarray) -> tuple[np.ndarray, Events]:
        momenta, weights = events = self._events(unit)
        with np.errstate(all="ignore"):
            passed = (weights > 0) & self._invariants.accepts(momenta, len(weights))
            chosen = np.flatnonzero(passed)
            passed[chosen] = self._survives_rounding([p.take(chosen) for p in momenta])
        return passed, events

    def _survives_rounding(self, momenta: Sequence[Momentum]) -> np.ndarray:
        """Which events stay physical when their variables are rounded to double.

        The edge of phase space is where the leading particle has no transverse momentum, or where another
        has none out of the plane of those two. Each square must exceed what rounding can change it by.
        """
        leading = self._scattering.leading
        energy, across, _, along = (part.high for part in momenta[leading].parts)
        s, beam = mandelstam(momenta, (0, 1)).high, momenta[0].parts[3].high
        sizes = [
            2 * momenta[i].dot(momenta[leading]).high + 2 * (self._squares[i] + self._squares[leading])
            if own
            else s
            for i, own in enumerate(self._resolved)
        ]
        slack = _ROUNDING * s / (4 * beam * beam)
        # An error in an invariant with a beam moves the square in proportion to the particle's energy.
        lever = energy / np.sqrt(s) + _ROUNDING
        blur = slack * 2 * np.where(along > 0, *sizes) * lever / (across * across)
        if len(momenta) == 4:
            return blur < 1
        _, x, y, _ = (part.high for part in momenta[self._scattering.others[0]].parts)
        return (blur < 0.5) & (y * y > 2 * blur * x * x + slack * s * (1 + np.abs(x) / across))

    def _resolved_beams(self, dimensions: int) -> list[bool]:
        """For each beam, whether its invariant with the leading particle is a variable, and so keeps its
        digits when it is small.
        """
        momenta = self._events(np.linspace(0.61, 0.93, dimensions)[:, None]).momenta
        with np.errstate(all="ignore"):
            values = [np.abs(value.high) for value in self._invariants.values(momenta)]
        leading = self._scattering.leading
        squares = (np.abs(mandelstam(momenta, (beam, leading)).high) for beam in (0, 1))
        return [
            any(np.allclose(value, square, rtol=_SAME_INVARIANT, atol=0) for value in values)
            for square in squares
        ]


def _energies(given: Number | BoxAxis, system: System) -> tuple[Fraction | Side, float, float]:
    """The collision energy or its range, and its lowest and highest value."""
    if not isinstance(given, BoxAxis):
        value = real_number(given, system, "samples.sqrt_s")
        return value, float(value), float(value)
    lowest, highest = sorted(map(float, interval(given.range, given.scale, system, "samples.sqrt_s")))
    return Side("sqrt_s", lowest, highest, given.scale), lowest, highest


def _scattering(
    collinear: Collinear | None, masses: list[Fraction], sqrt_s: float, system: System
) -> Scattering:
    if collinear is None:
        lightest = min(range(2, len(masses)), key=masses.__getitem__)
        return Scattering(masses, lightest, sqrt_s)
    leading, where = collinear.particle - 1, "samples.collinear"
    if leading not in range(2, len(masses)):
        raise InputError(f"{where}: particle {leading + 1} does not go out. Choose from 3 to {len(masses)}.")
    peaks = dead_cones(sqrt_s, *masses[:2])
    if collinear.angle is not None:
        angle = float(real_number(collinear.angle, system, f"{where}.angle"))
        if not 1e-12 <= angle <= math.pi:
            raise InputError(f"{where}.angle: {angle:g} is out of range. Give radians between 1e-12 and pi.")
        peaks = Peaks(angle * angle / 2, angle * angle / 2)
    if not min(peaks):
        raise InputError(
            f"{where}: a massless beam sets no smallest angle. "
            f"Give one: collinear = {{ particle = {leading + 1}, angle = 1e-3 }}."
        )
    if collinear.min_energy is None:
        return Scattering(masses, leading, sqrt_s, peaks)
    if len(masses) == 4:
        raise InputError(f"{where}.min_energy: in 2 -> 2 the energy is fixed by sqrt_s. Remove it.")
    min_energy = float(real_number(collinear.min_energy, system, f"{where}.min_energy"))
    scattering = Scattering(masses, leading, sqrt_s, peaks, min_energy)
    if not math.sqrt(masses[leading]) < min_energy < scattering.max_energy:
        raise InputError(
            f"{where}.min_energy: {min_energy:g} is out of reach. Choose a value between "
            f"{math.sqrt(masses[leading]):g} and {scattering.max_energy:g}."
        )
    return scattering
