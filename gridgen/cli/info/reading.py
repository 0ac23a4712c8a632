"""Which kind of store or file a path names. Its first bytes decide, whatever its suffix."""

from __future__ import annotations

import csv
from pathlib import Path

from gridgen.cli.info.facts import Facts
from gridgen.cli.info.grids import boundary_facts, grid_facts
from gridgen.cli.info.texts import csv_facts, mathematica_facts
from gridgen.errors import InputError
from gridgen.interpolation.grid import Grid
from gridgen.store.checked_json import DamagedError
from gridgen.store.folder import is_url
from gridgen.store.store import Store


def read_facts(location: str) -> Facts:
    path = Path(location).expanduser()
    if not is_url(location) and not path.exists():
        raise InputError(f"{location}: there is no such store or file. Check the path.")
    if tables := sorted(path.glob("*.tables")):
        if len(tables) > 1:
            raise InputError(f"{path} holds several systems. Name one of: {', '.join(map(str, tables))}.")
        path = tables[0]
    if not path.is_file():
        store = Store.open(location)
        known = {"path": store.location, "kind": "store", "format": store.manifest.format}
        return grid_facts(Grid(store)).model_copy(update=known)
    try:
        return _file_facts(path).model_copy(update={"path": str(path.resolve())})
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, csv.Error) as error:
        raise DamagedError(
            f"{path} is cut short or was changed ({error}). Copy or write it again."
        ) from error


def _file_facts(path: Path) -> Facts:
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"\x89HDF"):
        return _hdf5_facts(path)
    if start.startswith((b"GRIDGENC", b"GRIDGENT")):
        from gridgen.cli.info.binaries import export_facts, tables_facts

        return export_facts(path) if start.startswith(b"GRIDGENC") else tables_facts(path)
    if start.startswith(b'{"name" -> '):
        return mathematica_facts(path)
    if b"\0" not in start and (facts := csv_facts(path)):
        return facts
    raise InputError(
        f"{path}: this is no file of results. Name a store, a file from 'gridgen export' or "
        "'gridgen boundaries', or the NAME.tables of a compiled library."
    )


def _hdf5_facts(path: Path) -> Facts:
    import h5py

    from gridgen.store.export_hdf5 import ExportedFile

    try:
        with h5py.File(path, "r") as file:
            attributes = dict(file.attrs)
    except (OSError, RuntimeError) as error:
        raise DamagedError(f"{path} is cut short or damaged. Copy or write it again.") from error
    if "given" in attributes:
        return boundary_facts(path)
    facts = grid_facts(Grid(ExportedFile(path)))
    facts.kind, facts.format = "HDF5 export", int(attributes["gridgen_export_format"])
    return facts
