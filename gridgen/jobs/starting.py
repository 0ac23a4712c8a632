"""The examples that come with gridgen, as files for a user to run and then edit."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

from gridgen.errors import InputError

_PACKAGE = Path(__file__).parents[1]


class Example(NamedTuple):
    about: str
    source: str
    """The folder of its files, within the package."""
    first_step: str
    """What to do with the files. Names in braces are paths within the user's folder."""


EXAMPLES = {
    "starter": Example(
        "A one-loop box and a job of scattered points", "examples/starter", "gridgen run {job.toml}"
    ),
    "box": Example(
        "The same box, an adaptive grid of it and an integral with vegas",
        "examples/box",
        "gridgen run {box-adaptive.toml}",
    ),
    "gg-hh": Example(
        "gg -> HH in GeV: two families, their grids and a Fortran program",
        "examples/gg-hh",
        "gridgen run {gghh-job.toml}",
    ),
    "ancillary": Example(
        "Files in the form of a paper's, to import and make a grid of",
        "examples/ancillary",
        "gridgen import {Atilde.m} {alphabet.m} --boundary {boundary.m} "
        "--point s=-1,t=-1 --i0 s=+,t=+ -o {massless}",
    ),
    "bubble": Example(
        "A system file with its own differential equation: the bubble with two masses",
        "examples/bubble",
        "gridgen eval {bubble.toml} s=9 m2=1 M2=2",
    ),
    "pions": Example(
        "e+ e- -> pi+ pi- gamma: jobs over phase space, and two Fortran generators",
        "examples/pions",
        "gridgen run {quickstart.toml}",
    ),
    "pion-families": Example(
        "The pentagons and the amplitude of that process, to edit",
        "oneloop/families",
        "gridgen derive {pion-nn.toml}",
    ),
    "cluster": Example(
        "Profiles for SLURM, PBS, HTCondor and dask, and SLURM scripts",
        "examples/cluster",
        "edit {slurm.toml} or another profile to suit your site",
    ),
}


def example_files(name: str) -> dict[str, Path]:
    """The files of an example, by the names that they are written under."""
    if name not in EXAMPLES:
        raise InputError(f"No example is called {name!r}. Choose from: {', '.join(EXAMPLES)}.")
    folder = _PACKAGE / EXAMPLES[name].source
    files = {path.name: path for path in sorted(folder.iterdir()) if path.is_file()}
    if name == "starter":
        files["system.toml"] = _PACKAGE / EXAMPLES["box"].source / "box.toml"
    return files


def write_example(name: str, folder: Path) -> None:
    """Write the files that the folder lacks. If one that it has differs from the example's, write none."""
    contents = {folder / file: source.read_bytes() for file, source in example_files(name).items()}
    try:
        missing = [path for path, content in contents.items() if not _holds(path, content)]
        for path in missing:
            if path.exists() or path.is_symlink():
                raise InputError(f"{path} exists, and differs from the example's. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path in missing:
            path.write_bytes(contents[path])
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}. Name another folder.") from None


def first_step(name: str, folder: Path) -> str:
    return re.sub(r"\{(.*?)\}", lambda file: shlex.quote(str(folder / file[1])), EXAMPLES[name].first_step)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content
