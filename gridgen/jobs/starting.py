"""A starter job for a new user."""

from importlib.resources import files
from pathlib import Path

from gridgen.errors import InputError

_FILES = ("system.toml", "job.toml")


def write_starter(folder: Path) -> Path:
    """Write a job and its system into a folder, replacing nothing. Returns the job's path."""
    for name in _FILES:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists. Name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES:
            (folder / name).write_bytes((files("gridgen.jobs") / "starter" / name).read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}. Name another folder.") from None
    return folder / "job.toml"
