"""Points in numpy and HDF5 files."""

from __future__ import annotations

import re
import tokenize
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gridgen.errors import InputError
from gridgen.sampling.points import Points
from gridgen.sampling.readers.columns import Names, Source, used_columns

MAX_NUMBERS = 2**30
"""A points file is held in memory, and a small compressed one can claim any size."""
_LABEL_ATTRIBUTES = ("variables", "columns", "names")
_BAD_FILE = (ValueError, OSError, EOFError, MemoryError, RuntimeError)
_BAD_HEADER = (SyntaxError, tokenize.TokenError)  # numpy reads a header as a Python literal

Table = tuple[Points, dict[str, Source]]


def read_numpy(path: Path, names: Names, exact: bool, dataset: str | None) -> Table:
    try:
        content = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(content, np.ndarray):
            return _from_array(content, names, exact, str(path))
        with content:
            members = content.zip.infolist()
            if not all(member.filename.endswith(".npy") for member in members):
                raise InputError(f"{path}: this is a spreadsheet or an archive. Save the points as CSV.")
            _check_size(sum(member.file_size for member in members) // 8, str(path))
            if dataset is None:
                return _from_group(content, names, exact, str(path))
            return _from_array(_member(content, dataset, str(path)), names, exact, f"{path}, {dataset}")
    except InputError:
        raise
    except (*_BAD_FILE, *_BAD_HEADER, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: cannot read it ({error}). Save an array of numbers again.") from None


def read_hdf5(path: Path, names: Names, exact: bool, dataset: str | None) -> Table:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            where = str(path) if dataset is None else f"{path}, {dataset}"
            node = file if dataset is None else _member(file, dataset, str(path))
            while isinstance(node, h5py.Group) and len(node) == 1:
                if not isinstance(child := next(iter(node.values())), h5py.Group) or child == node:
                    break
                node = child
            if isinstance(node, h5py.Dataset):
                return _from_array(node, names, exact, where)
            arrays = {name: item for name, item in node.items() if isinstance(item, h5py.Dataset)}
            return _from_group(arrays, names, exact, where)
    except (OSError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: cannot read it as HDF5 ({error}). Copy or save it again.") from None


def _member(group: Mapping[str, Any], name: str, where: str) -> Any:
    if name not in group:
        raise InputError(f"{where}: there is no dataset {name!r}. Choose from: {', '.join(group)}.")
    return group[name]


def _from_group(arrays: Mapping[str, Any], names: Names, exact: bool, where: str) -> Table:
    """An array for each variable, or else one table: the only array, or the one named points."""
    labels = list(arrays)
    if names.found(labels):
        return _from_columns(arrays, labels, names, exact, where)
    name = labels[0] if len(labels) == 1 else _key(arrays, ["points"])
    if name is None:
        raise InputError(
            f"{where}: which of the arrays ({', '.join(labels)}) holds the points? Name it 'points', set "
            f"'dataset' in [samples], or save an array for each of {', '.join(names.variables)}."
        )
    listed = _key([label for label in labels if label != name], _LABEL_ATTRIBUTES)
    return _from_array(arrays[name], names, exact, f"{where}, {name}", listed and arrays[listed])


def _key(keys: Iterable[str], wanted: Sequence[str]) -> str | None:
    """The first of ``wanted`` that is among the keys, in its own letter case or else in any."""
    spellings = {key.lower(): key for key in keys} | {key: key for key in keys}
    return next((spellings[key] for key in wanted if key in spellings), None)


def _from_array(array: Any, names: Names, exact: bool, where: str, labels: Any = None) -> Table:
    """Records with named fields, or [point, column] with labelled columns or one for each variable."""
    _check_size(array.size or 0, where)
    if array.dtype.names:
        return _from_columns(array, list(array.dtype.names), names, exact, where)
    for holder in (getattr(array, "parent", None), array):
        attributes = getattr(holder, "attrs", {})
        if key := _key(attributes, _LABEL_ATTRIBUTES):
            labels = attributes[key]
        elif labels is None:
            labels = _listed_names(attributes, names, array.shape)
    labels = list(names.variables) if labels is None else _texts(labels)
    values = np.asarray(array)
    if values.ndim == 1:
        values = values[:, None] if len(labels) == 1 else values[None, :]
    if values.ndim != 2 or values.shape[1] != len(labels):
        raise InputError(
            f"{where}: the array has shape {array.shape}. It needs a row for each point and "
            f"{len(labels)} column(s): {', '.join(labels)}."
        )
    return _from_columns(dict(zip(labels, values.T, strict=True)), labels, names, exact, where)


def _listed_names(attributes: Mapping[str, Any], names: Names, shape: tuple[int, ...] | None) -> Any:
    """An attribute of any name labels the columns if it has a word for each, and the variables among them."""
    for key in attributes:
        with suppress(OSError, TypeError):  # h5py cannot read every type of attribute.
            texts = _texts(attributes[key])
            if (len(texts),) == (shape or ())[-1:] and len(names.found(texts)) >= names.fewest:
                return texts
    return None


def _from_columns(columns: Any, labels: Sequence[str], names: Names, exact: bool, where: str) -> Table:
    used, sources = used_columns(names.sources(labels, where))
    arrays = [columns[labels[index]] for index in used]
    for index, array in zip(used, arrays, strict=True):
        _check_size((array.size or 0) * len(used), where)
        if array.dtype.kind not in "iufc":
            raise InputError(f"{where}: {labels[index]} holds {array.dtype}. Save it as numbers.")
        if len(array.shape or ()) != 1 or array.shape != arrays[0].shape:
            raise InputError(
                f"{where}: {labels[index]} has shape {array.shape}. "
                "Give each variable one number for each point."
            )
    values = np.stack([np.asarray(array) for array in arrays], axis=1)
    high = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    if not exact:
        return Points(high), sources
    with np.errstate(invalid="ignore"):
        return Points(high, np.where(np.isfinite(high), values - high, 0).astype(high.dtype)), sources


def _texts(labels: Any) -> list[str]:
    texts = [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in np.ravel(labels)]
    return re.findall(r"[^,;\s]+(?: +[(\[][^,;]*?[)\]])?", texts[0]) if len(texts) == 1 else texts


def _check_size(numbers: int, where: str) -> None:
    if numbers > MAX_NUMBERS:
        raise InputError(
            f"{where}: it holds {numbers:,} numbers and the limit is {MAX_NUMBERS:,}. "
            "Divide the points between jobs, or generate them in the job."
        )
