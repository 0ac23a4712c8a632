"""The facts of the files that C and Fortran read: a grid's export, and a compiled library's tables."""

from __future__ import annotations

import itertools
import zlib
from pathlib import Path

import numpy as np

from gridgen.cli.info.facts import Facts, numbered_variants, spans_of
from gridgen.errors import InputError
from gridgen.interpolation.regions import ranges_of
from gridgen.point_status import Status
from gridgen.sampling.grids.register_code import Arithmetic, Program, widened
from gridgen.store.checked_json import DamagedError
from gridgen.system.phrases import counted

_WORD = 8
_STEPS = 33
"""The ranges of an adaptive grid are looked for at so many places along each axis but the last."""


def export_facts(path: Path) -> Facts:
    from gridgen.interpolation.binary import FORMAT, TENSOR

    version, arrays = _read_arrays(path, FORMAT)
    kind, variables, axes, columns = arrays[0].view("<i8")[:4].tolist()
    names, about = _names(arrays[1], variables + axes + columns)
    if about:
        facts = Facts.model_validate_json(about)
    else:
        facts = _labelled(names[:variables], names[variables + axes :], arrays[2])
        facts.contents = "a tensor grid" if kind == TENSOR else "an adaptive grid"
        if version == 1:
            places = (_tensor_places if kind == TENSOR else _adaptive_places)(facts, axes, arrays[8:])
            matrix = arrays[3].view("<f8").reshape(2 * variables, axes + 1)
            points = (matrix[:, 0] + places @ matrix[:, 1:].T).view(complex)
            facts.ranges = ranges_of(facts.variables, [points])
    facts.notes.append(f"C and Fortran pass the axes in this order: {', '.join(names[variables:][:axes])}.")
    facts.kind, facts.format = "export for C and Fortran", version
    return facts


def tables_facts(path: Path) -> Facts:
    from gridgen.native.tables import FORMAT

    version, arrays = _read_arrays(path, FORMAT)
    variables, columns, _, particles = arrays[2].view("<i8")[:4].tolist()
    names, about = _names(arrays[3], variables + columns)
    # The last column of each name and variant only stands for all its lower orders.
    real = columns - len(set(zip(names[variables:], arrays[4].view("<i8")[::2].tolist(), strict=True)))
    facts = _labelled(names[:variables], names[variables:][:real], arrays[4][: 2 * _WORD * real])
    if about:
        facts = Facts.model_validate_json(about).model_copy(update={"columns": facts.columns})
    facts.contents = "any, since each is transported when it is asked for"
    facts.notes += [f"The library also takes the momenta of {particles} particles."] * bool(particles)
    facts.kind, facts.format, facts.ranges = "tables of a compiled library", version, {}
    return facts


def _read_arrays(path: Path, newest: int) -> tuple[int, list[np.ndarray]]:
    """The format and the bytes of each array, in the layout of ``interpolation/binary.py``."""
    data = np.fromfile(path, np.uint8)
    words = data[: len(data) // _WORD * _WORD].view("<u8")
    if len(words) > 1 and words[1] > newest:
        raise InputError(
            f"{path}: it has format {words[1]}, and this gridgen reads up to {newest}. Upgrade gridgen."
        )
    if len(words) < 4 or words[2] != len(data) or words[-1] != zlib.crc32(data[:-_WORD].data):
        raise DamagedError(f"{path} is cut short or damaged. Copy or write it again.")
    arrays, at = [], 3
    while at < len(words) - 1:
        size = int(words[at])
        arrays.append(data[_WORD * (at + 1) :][:size])
        at += 1 + -(-size // _WORD)
    return int(words[1]), arrays


def _names(array: np.ndarray, count: int) -> tuple[list[str], str]:
    """The names, and the description that may follow them and the origin."""
    texts = array.tobytes().decode().split("\0")
    return texts[:count], "".join(texts[count + 1 : count + 2])


def _labelled(variables: list[str], names: list[str], labels: np.ndarray) -> Facts:
    variants, orders = labels.view("<i8").reshape(-1, 2).T.tolist()
    columns = spans_of(zip(names, orders, strict=True))
    return Facts(variables=variables, columns=columns, variants=numbered_variants(max(variants) + 1))


def _tensor_places(facts: Facts, axes: int, arrays: list[np.ndarray]) -> np.ndarray:
    """The corners [point, axis] of a tensor grid of format 1. Its size is added to the facts."""
    described, nodes = arrays[0].view("<i8").reshape(axes, -1), arrays[1].view("<f8")
    facts.contents = f"a tensor grid of {' x '.join(map(str, described[:, 1]))} nodes"
    return np.array(list(itertools.product(*(nodes[[first, first + n - 1]] for first, n, *_ in described))))


def _adaptive_places(facts: Facts, axes: int, arrays: list[np.ndarray]) -> np.ndarray:
    """Points [point, axis] over the rim of an adaptive grid of format 1. Its cells are added to the facts."""
    registers, code = widened(arrays[0].view("<f8")), arrays[1].view("<i8").reshape(-1, 4)
    patches, status = arrays[2].view("<i8").reshape(-1, axes, 3), arrays[6]
    facts.contents = (
        f"an adaptive grid of {counted(len(status), 'cell')}, of which "
        f"{(status == Status.TOLERANCE_MISSED).sum():,} missed the tolerance and "
        f"{(status > Status.TOLERANCE_MISSED).sum():,} have no values"
    )
    facts.notes.append(
        "Its digits are unknown. 'gridgen status' on its store tells them, and lists its holes."
    )
    steps = [np.linspace(0, 1, _STEPS)] * (axes - 1) + [np.array([0.0, 1.0])]
    places = np.array(list(itertools.product(*steps)))
    for axis in range(axes):
        program = Program(registers, code, np.array([patches[0, axis, 0], patches[-1, axis, 1]]))
        lower, upper = program.run(widened(places), Arithmetic.DOUBLE)[..., 0]
        places[:, axis] = lower + (upper - lower) * places[:, axis]
    return places
