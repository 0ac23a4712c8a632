"""What the user says about the files to import: all that the files cannot say themselves."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple


class Selection(NamedTuple):
    """A file, or one named assignment in it."""

    path: Path
    name: str | None = None
    first_order: int | None = None
    """For a list of boundary values, the power of eps of its first entry."""


@dataclass(frozen=True)
class Request:
    files: tuple[Path, ...]
    """Matrices, letters and roots, in any order."""
    point: dict[str, str]
    """The boundary point. Its names are the variables."""
    boundary: tuple[Selection, ...]
    name: str = "imported"
    constants: dict[str, str] = field(default_factory=dict)
    i0: dict[str, str] = field(default_factory=dict)
    rotation: Selection | None = None
    """A constant matrix T. The boundary values and the imported system refer to the basis T.f."""
    matrix: str | None = None
    """The name of the matrix, or of the family of matrices, where the files hold several."""
    letters: str | None = None
    """The name of the family of letters or poles, where several fit."""
    eps: str | None = None
    max_order: int | None = None
    rows: Literal["masters", "orders"] | None = None
    """What the outer level of a square list of boundary values runs over."""
    zero: tuple[int, ...] = ()
    """Masters, from 1, whose missing boundary values are set to zero."""
