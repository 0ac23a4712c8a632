"""Find the system that a user names."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from gridgen.system.model import System
from gridgen.system.reader import read_system


def load_system(source: str | PathLike[str] | System) -> System:
    """The system in a system file."""
    return source if isinstance(source, System) else read_system(Path(source))
