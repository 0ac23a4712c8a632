"""The event numbers and weights that a grid holds beside its points."""

from __future__ import annotations

from gridgen.errors import InputError
from gridgen.inputs.toml import parse_toml
from gridgen.sampling.intake import Intake
from gridgen.store.export import Source
from gridgen.store.lazy import LazyArray
from gridgen.store.manifest import Manifest
from gridgen.store.store import JOB

_PREDATES = "It was begun by a release of gridgen that stored none."
_WHY_ABSENT = {
    "lhe": f"{_PREDATES} Run its job again, or get them from its file with gridgen.read_events.",
    "phase-space": (
        f"{_PREDATES} Run its job again, or get the weights from job.make_sampler(system).weights(0, count)."
    ),
    "file": "A job keeps the columns that it names as 'event_column', 'weight_column' and 'named_weights'.",
}


class AbsentError(InputError, AttributeError):
    """A grid lacks an array. None would not do, since numpy takes ``weights=None`` for equal weights."""


class EventArrays:
    """The part of a Grid that tells which event each point is. An array that the grid lacks raises."""

    store: Source
    _arrays: dict[str, LazyArray]

    @property
    def event_numbers(self) -> LazyArray:
        """[point]: the event's place in its file or in the sequence of phase space, from 1."""
        return self._required("event_numbers")

    @property
    def event_files(self) -> LazyArray:
        """[point]: the index in ``intakes`` of the event's file."""
        return self._required("event_files")

    @property
    def weights(self) -> LazyArray:
        """[point]: the file's weight. In phase space, the mean of ``weights * f`` is the integral of f."""
        return self._required("weights")

    @property
    def named_weights(self) -> LazyArray:
        """[point, weight_name]: the further weights that the job asked for."""
        return self._required("named_weights")

    @property
    def weight_names(self) -> tuple[str, ...]:
        return self.store.manifest.weight_names

    @property
    def intakes(self) -> tuple[Intake, ...]:
        """For each file that was read, its name and how much of it was skipped."""
        return self.store.manifest.intakes

    def _required(self, name: str) -> LazyArray:
        if name in self._arrays:
            return self._arrays[name]
        kind = parse_toml(self.store.attachment(JOB).decode(), JOB).get("samples", {}).get("kind")
        why = _WHY_ABSENT.get(kind, "Its samples are not events.")
        if kind == "phase-space" and name in ("event_files", "named_weights"):
            why = "Its points are drawn, and come from no file."
        elif kind == "lhe" and "weights" in self._arrays:
            why = "A job keeps those that it lists as 'named_weights'."
        raise AbsentError(f"{self.store.location} holds no {name.replace('_', ' ')}. {why}")


def describe_events(manifest: Manifest) -> str | None:
    """One line on the event numbers and weights of a grid, or None if it has neither."""
    columns, held = manifest.results.columns, []
    if "event_numbers" in columns:
        held.append("event numbers")
    if "weights" in columns and manifest.drawn:
        held.append("phase-space weights (the mean of weight * f is the integral of f inside the cuts)")
    elif "weights" in columns:
        held.append("weights as in the file")
    if names := manifest.weight_names:
        held.append(f"{len(names):,} named weight(s): {', '.join(names[:5])}{', ...' * (len(names) > 5)}")
    return ", ".join(held) or None
