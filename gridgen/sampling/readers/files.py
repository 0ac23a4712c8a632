"""Points files: text tables, .npy, .npz and HDF5, told apart by their content."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gridgen.errors import InputError
from gridgen.inputs.text import read_plain
from gridgen.sampling.points import Points
from gridgen.sampling.readers.columns import Names, Source
from gridgen.sampling.readers.npy_hdf5 import Table, read_hdf5, read_numpy
from gridgen.sampling.readers.text_table import read_table


def read_points(
    path: Path | str,
    variables: Sequence[str],
    exact: bool = False,
    dataset: str | None = None,
    others: Sequence[str] = (),
) -> Points:
    """The points in a file, with a column for each of ``variables``, in that order.

    Text is rounded to double; with ``exact`` the remainders are kept in ``low``. ``dataset`` selects
    part of an HDF5 or .npz file. ``others`` are variables that get their value elsewhere, so that a
    column m2 is not taken for M2. NaN and infinity are passed on, to be flagged point by point.
    """
    table, sources = _read(Path(path), Names(variables, others), exact, dataset)
    return _points(table, [sources[name] for name in variables])


def read_columns(path: Path, names: Names, exact: bool = False) -> dict[str, Points]:
    """Each of the ``names`` that a file holds, with one number for each point."""
    table, sources = _read(path, names, exact, None)
    columns = {name: _points(table, [source]) for name, source in sources.items()}
    return {
        name: Points(high[:, 0], None if low is None else low[:, 0]) for name, (high, low) in columns.items()
    }


def _read(path: Path, names: Names, exact: bool, dataset: str | None) -> Table:
    signature = _signature(path)
    if signature.startswith(b"\x89HDF") or path.suffix.lower() in (".h5", ".hdf5"):
        table, sources = read_hdf5(path, names, exact, dataset)
    elif signature.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        table, sources = read_numpy(path, names, exact, dataset)
    elif re.search(r"\.(npy|h5|hdf5)\.(gz|xz|bz2)$", path.name, re.IGNORECASE):
        raise InputError(f"{path}: only text can be read while it is compressed. Decompress the file.")
    else:
        table, sources = read_table(read_plain(path), names, exact, str(path))
    if not len(table.high):
        raise InputError(f"{path}: there are no points. Add a row for each point.")
    for name, (column, imaginary) in sources.items():
        if imaginary is not None and table.high[:, [column, imaginary]].imag.any():
            raise InputError(f"{path}: the columns for the two parts of {name} must hold real numbers.")
    return table, sources


def _points(table: Points, sources: Sequence[Source]) -> Points:
    return Points(_combine(table.high, sources), None if table.low is None else _combine(table.low, sources))


def _signature(path: Path) -> bytes:
    try:
        if path.is_fifo():  # a pipe can be read only once
            return b""
        with path.open("rb") as file:
            return file.read(8)
    except OSError as error:
        raise InputError(f"{path}: cannot read the points file ({error.strerror}). Check the path.") from None


def _combine(table: np.ndarray, sources: Sequence[Source]) -> np.ndarray:
    points = np.empty((len(table), len(sources)), complex)
    for variable, (column, imaginary) in enumerate(sources):
        points[:, variable] = table[:, column]
        if imaginary is not None:
            points.imag[:, variable] = table[:, imaginary].real
    points += 0.0  # -0.0 becomes 0.0: the side of a cut is for [i0] to say
    return points
