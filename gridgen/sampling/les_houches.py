"""From the events of a Les Houches file to points, with their numbers and weights."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridgen.double_double import DoubleDouble
from gridgen.errors import InputError
from gridgen.sampling.event_file import Event, Particle, events_in
from gridgen.sampling.intake import REASONS, Intake
from gridgen.sampling.kinematics.invariants import Invariants, squared_masses, with_fixed
from gridgen.sampling.kinematics.momenta import Momentum, on_shell
from gridgen.sampling.kinematics.projection import projected
from gridgen.sampling.points import Points, StoredSampler, joined
from gridgen.sampling.spec import LesHouchesSamples
from gridgen.system.model import System

_BATCH = 2**12
_IMBALANCE = 1e-5
"""Of the total energy: what a file's rounding may leave of momentum conservation."""
_MASS_SHIFT = 1e-3
"""Of the total energy: how far a particle's energy may move when it gets the job's mass."""
_INCOMING, _FINAL, _DECAYED = -1, 1, 2


class EventPoints(NamedTuple):
    points: Points
    weights: np.ndarray
    """Each event's weight in the file."""
    numbers: np.ndarray
    """Each event's place in the file, from 1."""


def read_events(spec: LesHouchesSamples, system: System, base: Path, exact: bool = False) -> EventPoints:
    """The events that pass the cuts. Only their points are held in memory, not the file."""
    sampler = event_sampler(spec, system, base, exact)
    points, events = sampler.with_events(0, sampler.count)
    return EventPoints(points, events["weights"], events["event_numbers"])


def event_sampler(spec: LesHouchesSamples, system: System, base: Path, exact: bool) -> StoredSampler:
    return _Reading(spec, system, base / Path(spec.path).expanduser(), exact).sampler()


class _Reading:
    """One pass through a file."""

    def __init__(self, spec: LesHouchesSamples, system: System, path: Path, exact: bool) -> None:
        self._spec, self._path = spec, path
        self._invariants = Invariants(spec, system, len(spec.particles), exact)
        self._masses = None
        if not isinstance(spec.masses_squared, str):
            masses = squared_masses(spec.masses_squared, with_fixed(spec, system))
            self._masses = list(map(DoubleDouble.of, masses))
        self._names = None if spec.named_weights == "all" else tuple(spec.named_weights)
        self._fates: list[str | None] = []
        """For each event that has been read, the reason to skip it, if any."""

    def sampler(self) -> StoredSampler:
        spec, events, batches, found = self._spec, self._matching(), [], 0
        while (spec.count is None or found < spec.count) and (batch := list(islice(events, _BATCH))):
            with np.errstate(all="ignore"):
                batches.append(self._convert(batch))
            found += len(batches[-1][0].high)
        if not found:
            raise self._nothing_left()
        points, columns = zip(*batches, strict=True)
        kept = {name: np.concatenate([each[name] for each in columns])[: spec.count] for name in columns[0]}
        numbers, shifts = kept["event_numbers"], kept.pop("shifts")
        fates = self._fates[: numbers[-1]] if len(numbers) == spec.count else self._fates
        intake = Intake(
            file=str(self._path.resolve()),
            unit="events",
            read=len(fates),
            kept=len(numbers),
            skipped={reason: fates.count(reason) for reason in REASONS if reason in fates},
            largest_shift=shifts.max() if spec.shower_masses == "project" else None,
        )
        return StoredSampler(joined(points).take(slice(spec.count)), kept, self._names or (), intake)

    def _matching(self) -> Iterator[tuple[Event, list[tuple[float, ...]]]]:
        """The events of the job's process, each with the records of the particles that were picked."""
        wanted = self._spec.particles
        for event in events_in(self._path, named_weights=self._names != ()):
            records = [particle.record for particle in _pick(event.particles, wanted) or ()]
            fate = "process" if not records else None if _is_balanced(records) else "recoil"
            self._fates.append(fate)
            if fate is None:
                yield event, records
            elif not self._spec.skip_others:
                sides = (
                    [p.id for p in event.particles if (p.status == _INCOMING) == x] for x in (True, False)
                )
                process = " -> ".join(" ".join(map(str, side)) for side in sides)
                fault = "do not conserve momentum among themselves" if records else "are not all there"
                raise InputError(
                    f"{self._path}: event {event.number} is {process}, and the particles {_names(wanted)} "
                    f"{fault}. Correct 'particles', or set skip_others = true."
                )

    def _convert(
        self, batch: list[tuple[Event, list[tuple[float, ...]]]]
    ) -> tuple[Points, dict[str, np.ndarray]]:
        """The points of the events that are kept, with their numbers, weights and shifts."""
        numbers = np.array([event.number for event, _ in batch], np.int64)
        momenta, shifts, fits = self._fitted(np.array([records for _, records in batch]), numbers)
        passed = fits & self._invariants.accepts(momenta, len(batch))
        misfit = "projection" if self._spec.shower_masses == "project" else "masses"
        for number, fit in zip(numbers[~passed], fits[~passed], strict=True):
            self._fates[number - 1] = "cuts" if fit else misfit
        weights = np.array([event.weight for event, _ in batch], float)
        columns = {"event_numbers": numbers, "weights": weights, "shifts": shifts}
        if self._names != ():
            columns["named_weights"] = np.array([self._named_weights(event) for event, _ in batch], float)
        points = self._invariants.points(momenta, len(batch)).take(passed)
        return points, {name: column[passed] for name, column in columns.items()}

    def _fitted(
        self, records: np.ndarray, numbers: np.ndarray
    ) -> tuple[list[Momentum], np.ndarray, np.ndarray]:
        """The momenta on their mass shells, how far they moved, and which events may be moved so."""
        given = [Momentum.of(*record.T[:4]) for record in records.swapaxes(0, 1)]
        masses = self._masses or [DoubleDouble(mass) * mass for mass in records[:, :, 4].T]
        if self._spec.shower_masses == "project":
            momenta, shifts = projected(given, masses)
            return momenta, shifts, np.isfinite(shifts)
        hardest = (records[:, 2:, 1:3] ** 2).sum(axis=2).argmax(axis=1)
        momenta = on_shell(given, masses, [hardest == index for index in range(len(given) - 2)])
        shifts = np.abs(np.stack([p.rounded() for p in momenta], axis=1) - records[:, :, :4]).max(axis=(1, 2))
        fits = shifts < _MASS_SHIFT * records[:, :2, 0].sum(axis=1)
        if self._spec.shower_masses is None and not fits.all():
            energy, *vector, _ = records[fits.argmin()].T
            squares = ", ".join(f"{square:.6g}" for square in energy**2 - np.square(vector).sum(axis=0))
            raise InputError(
                f"{self._path}: the momenta of event {numbers[fits.argmin()]} have the squares {squares}, "
                "which do not fit 'masses_squared'. Check that it holds squares, in the file's units and the "
                "order of 'particles'. If the generator gave the particles masses for a parton shower, set "
                'shower_masses = "project" or "skip" under [samples].'
            )
        return momenta, shifts, fits

    def _named_weights(self, event: Event) -> list[float]:
        """With "all", the first event of the process decides which there are."""
        if self._names is None and event.named_weights:
            self._names = tuple(event.named_weights)
        if self._names and all(name in event.named_weights for name in self._names):
            return [event.named_weights[name] for name in self._names]
        if not event.named_weights:
            raise InputError(
                f"{self._path}: event {event.number} has no named weights. Remove 'named_weights'."
            )
        missing = next(name for name in self._names or () if name not in event.named_weights)
        raise InputError(
            f"{self._path}: event {event.number} has no weight with the id {missing!r}. List under "
            f"'named_weights' only those that all events have: it has {', '.join(event.named_weights)[:300]}."
        )

    def _nothing_left(self) -> InputError:
        if "cuts" in self._fates:
            cause = "passes the cuts. Check the file, 'particles' and 'cuts'"
        elif {"masses", "projection"} & set(self._fates):
            cause = "fits 'masses_squared'. Check that it holds squares, in the file's units"
        else:
            alone = ", and no others that take up momentum" * ("recoil" in self._fates)
            cause = f"has the particles {_names(self._spec.particles)}{alone}. Check the file and 'particles'"
        return InputError(f"{self._path}: no event {cause}.")


def _pick(particles: Sequence[Particle], wanted: Sequence[Sequence[int]]) -> list[Particle] | None:
    """A different particle for each place: the first that fits, and a final before a decayed one."""
    incoming = [p for p in particles if p.status == _INCOMING]
    outgoing = [p for status in (_FINAL, _DECAYED) for p in particles if p.status == status]

    def complete(chosen: list[Particle]) -> list[Particle] | None:
        place = len(chosen)
        if place == len(wanted):
            return chosen
        pool = incoming if place < 2 else outgoing
        fitting = (p for p in pool if p.id in wanted[place] and not any(p is other for other in chosen))
        return next(filter(None, (complete([*chosen, p]) for p in fitting)), None)

    return complete([])


def _is_balanced(records: Sequence[Sequence[float]]) -> bool:
    limit = _IMBALANCE * (records[0][0] + records[1][0])
    components = list(zip(*records, strict=True))[:4]
    return all(abs(first + second - sum(rest)) < limit for first, second, *rest in components)


def _names(wanted: Sequence[Sequence[int]]) -> str:
    names = ["/".join(map(str, choices)) for choices in wanted]
    return f"{' '.join(names[:2])} -> {' '.join(names[2:])}"
