"""What became of the events or rows of a file of samples."""

from __future__ import annotations

from pathlib import PurePath
from typing import Literal

from pydantic import BaseModel

REASONS = {
    "process": "of other processes",
    "recoil": "whose chosen particles do not conserve momentum among themselves",
    "masses": "with other masses than the job's",
    "projection": "that cannot be given the job's masses",
    "cuts": "outside the cuts",
}
"""Why something is skipped, in the order of the checks. Stores hold the keys."""


class Intake(BaseModel):
    file: str
    unit: Literal["events", "rows"]
    read: int
    """Where the job's ``count`` is reached, the rest of the file is not read."""
    kept: int
    skipped: dict[str, int] = {}
    """How many were skipped, by the keys of ``REASONS``."""
    largest_shift: float | None = None
    """If events were projected: the largest change of an energy or a momentum, as a part of sqrt(s)."""

    def lines(self) -> list[str]:
        counts = f"{self.read:,} read, {self.kept:,} kept, {self.read - self.kept:,} skipped"
        lines = [f"{self.unit} of {PurePath(self.file).name}: {counts}"]
        lines += [f"{count:,} {REASONS.get(reason, reason)}" for reason, count in self.skipped.items()]
        if self.largest_shift is not None:
            shift = f"{self.largest_shift:.2g} sqrt(s)"
            lines.append(f"projected onto the job's masses, which moved momenta by up to {shift}")
        return lines
