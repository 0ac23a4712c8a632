"""A job's samples from a table of points, with any columns of event numbers and weights."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from gridgen.errors import InputError
from gridgen.sampling.cuts import Cuts
from gridgen.sampling.intake import Intake
from gridgen.sampling.points import Points, StoredSampler
from gridgen.sampling.readers.files import read_points
from gridgen.sampling.spec import FileSamples
from gridgen.sampling.variables import Layout
from gridgen.system.model import System

_LARGEST_NUMBER = 2**53
"""Cells are read as doubles, which tell whole numbers apart only below this."""


def file_sampler(spec: FileSamples, system: System, base: Path, exact: bool) -> StoredSampler:
    layout, cuts = Layout(system, (), spec.fixed, exact), Cuts(spec.cuts, system)
    if parts := [name for name in spec.fixed if name not in system.variables]:
        raise InputError(f"samples.fixed.{parts[0]}: with a points file, fix the whole of {parts[0][:-3]}.")
    if not (free := layout.unset()):
        raise InputError("samples.fixed: every variable is fixed. Leave out those that the file gives.")
    path, further = base / Path(spec.path).expanduser(), _further_columns(spec, system)
    points = read_points(path, [*free, *further], exact=exact, dataset=spec.dataset, others=tuple(spec.fixed))
    rows = len(points.high)
    events = _events(spec, dict(zip(further, points.high.T[len(free) :], strict=True)), path)
    if spec.fixed or further:
        read, points = points, layout.blank(rows)
        for target, source in zip(points, read, strict=True):
            if target is not None and source is not None:
                target[:, [system.variables.index(name) for name in free]] = source[:, : len(free)]
    if cuts:
        passed = _passing(points, cuts, system)
        points, events = points.take(passed), {name: column[passed] for name, column in events.items()}
    kept = len(points.high)
    skipped = {"cuts": rows - kept} if kept < rows else {}
    intake = Intake(file=str(path.resolve()), unit="rows", read=rows, kept=kept, skipped=skipped)
    return StoredSampler(points, events, spec.named_weights, intake)


def _further_columns(spec: FileSamples, system: System) -> list[str]:
    names = list(dict.fromkeys(filter(None, (spec.event_column, spec.weight_column, *spec.named_weights))))
    if taken := [name for name in names if name in system.variables]:
        raise InputError(
            f"samples: {taken[0]} is a variable. Name another column for the event numbers or the weights."
        )
    return names


def _events(spec: FileSamples, columns: dict[str, np.ndarray], path: Path) -> dict[str, np.ndarray]:
    for name, column in columns.items():
        real, wrong, what = column.real, column.imag != 0, "A weight is a real number"
        if name == spec.event_column:
            wrong |= ~((real >= 0) & (real < _LARGEST_NUMBER) & (real == np.floor(real)))
            what = "An event number is a whole number from 0 to 2^53 - 1"
        if wrong.any():
            value = column[wrong.argmax()]
            raise InputError(
                f"{path}: point {wrong.argmax() + 1} has {value if value.imag else value.real} in the column "
                f"{name}. {what}."
            )
    events = {}
    if spec.event_column:
        events["event_numbers"] = columns[spec.event_column].real.astype(np.int64)
    if spec.weight_column:
        events["weights"] = columns[spec.weight_column].real.copy()
    if spec.named_weights:
        events["named_weights"] = np.stack([columns[name].real for name in spec.named_weights], axis=1)
    return events


def _passing(points: Points, cuts: Cuts, system: System) -> np.ndarray:
    columns = {
        name: column if column.imag.any() else column.real
        for name, column in zip(system.variables, points.high.T, strict=True)
    }
    passed = cuts.accepts(columns, len(points.high))
    if not passed.any():
        raise cuts.nothing_passes(len(passed))
    return passed
