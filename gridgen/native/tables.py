"""The file NAME.tables: an Evaluator's tables, boundary grid and settings, for the C library.

It is laid out like the export of a grid (``interpolation/binary.py``), with these arrays:

    the digest of the kernels that can read it
    the shared tables, which begin on a cache line
    the numbers of variables, columns, variants and particles, and the bytes of a thread's memory
    the names of the variables and columns, the origin, and a description
    the variant and order of each column
    the words of a thread's memory (``image.py``)

The format covers this list. What is inside the tables changes with the kernels, which the digest names.
"""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import typeof

from gridgen import __version__
from gridgen.compiled.pinned import Pinned
from gridgen.compiled.source_digest import kernel_digest
from gridgen.evaluation.evaluator import Evaluator
from gridgen.interpolation.binary import names_array, write_arrays
from gridgen.native.entry import Cells, Workspace, blank_call, serve_call
from gridgen.native.image import make_image
from gridgen.sampling.kinematics.events import Kinematics
from gridgen.sampling.kinematics.recording import Recorder
from gridgen.system.codec import fingerprint
from gridgen.system.phrases import counted

FORMAT = 1
MAGIC = b"GRIDGENT"
_DIGEST_BYTES = 24
"""With this many, the array that follows begins 64 bytes into the file."""


class Column(NamedTuple):
    name: str
    order: int
    variant: int
    cell: int  # in ``Cells.flat``; below the first pole, that of the pole
    vanishes: bool


class Tables:
    """What the library needs to do as an Evaluator does, and with kinematics to take momenta."""

    def __init__(self, evaluator: Evaluator, kinematics: Kinematics | None = None) -> None:
        self.evaluator, self.kinematics = evaluator, kinematics
        self._variants = 1 if evaluator.variants is None else len(evaluator.variants)
        masters = dict.fromkeys(evaluator.masters, (int(evaluator.orders[0]), int(evaluator.orders[-1])))
        self._groups = masters, dict(evaluator.outputs)
        self._shapes = [(self._variants, len(spans), len(_axis(spans))) for spans in self._groups]
        self.columns = self._list_columns()
        self._workspace = self._new_workspace()

    @property
    def argument_types(self) -> tuple[Any, ...]:
        """Those of ``serve_call``, which are the same for all systems."""
        return typeof(Pinned(self._workspace)), typeof(Pinned(blank_call()))

    @property
    def digest(self) -> bytes:
        """It names the code and the layout of the tuples, but no CPU."""
        return bytes.fromhex(kernel_digest(serve_call.py_func, self.argument_types))[:_DIGEST_BYTES]

    def write(self, path: Path) -> None:
        evaluator, image = self.evaluator, make_image(self._workspace, self._new_workspace())
        particles = 0 if self.kinematics is None else self.kinematics.particles
        sizes = len(evaluator.variables), len(self.columns), self._variants, particles, image.own_bytes
        names = *evaluator.variables, *(column.name for column in self.columns)
        arrays = [
            np.frombuffer(self.digest, np.uint8),
            image.shared,
            np.array(sizes, np.int64),
            names_array(names, evaluator.system, evaluator._settings["variants"], self._about()),
            np.array([(column.variant, column.order) for column in self.columns], np.int64),
            image.words,
        ]
        write_arrays(path, MAGIC, FORMAT, arrays)

    def _about(self) -> str:
        """What ``gridgen info`` tells. It has no time or host, so that equal tables are equal files."""
        evaluator, settings = self.evaluator, self.evaluator._settings
        variants = [", ".join(f"{k}={v}" for k, v in each.items()) for each in settings["variants"] or ()]
        facts = {
            "system": evaluator.system.name,
            "fingerprint": fingerprint(evaluator.system),
            "variables": evaluator.variables,
            "variants": [label or "base" for label in variants],
            "tolerance": {key: getattr(evaluator, key) for key in ("rtol", "atol", "precision", "method")},
            "provenance": {"versions": {"gridgen": __version__}},
            "notes": [f"Transports start from {counted(len(evaluator.boundaries), 'boundary point')}."],
        }
        return json.dumps(facts)

    def _list_columns(self) -> list[Column]:
        """The columns of an exported grid, and then for each name one that stands for all lower orders."""
        columns, lower, row = [], [], 0
        for spans in self._groups:
            axis = _axis(spans)
            for variant in range(self._variants):
                for name, (lowest, highest) in spans.items():
                    below, *others = (
                        Column(name, order, variant, row + max(order, lowest) - axis.start, order < lowest)
                        for order in range(axis.start - 1, highest + 1)
                    )
                    lower.append(below)
                    columns += others
                    row += len(axis)
        return columns + lower

    def _new_workspace(self) -> Workspace:
        kinematics = self.kinematics
        return Workspace(
            routine=self.evaluator.routine(),
            program=Recorder(0).program([], []) if kinematics is None else kinematics.program,
            registers=np.zeros((0, 2)) if kinematics is None else kinematics.registers.copy(),
            cell=np.array([column.cell for column in self.columns], np.uint32),
            vanishes=np.array([column.vanishes for column in self.columns]),
            point=np.zeros((2, len(self.evaluator.variables)), complex),
            values=self._new_cells(complex),
            low=self._new_cells(complex),
            errors=self._new_cells(float),
            status=np.zeros(self._variants, np.uint8),
            no_starts=np.zeros(0, np.int32),
            no_flags=np.zeros(0, bool),
        )

    def _new_cells(self, dtype: type) -> Cells:
        masters, outputs = self._shapes
        flat: np.ndarray = np.zeros(math.prod(masters) + math.prod(outputs), dtype)
        first, second = np.split(flat, [math.prod(masters)])
        return Cells(flat, first.reshape(masters), second.reshape(outputs))


def _axis(spans: dict[str, tuple[int, int]]) -> range:
    """The powers of eps from the lowest of any name to the highest of any."""
    orders = [order for span in spans.values() for order in span]
    return range(min(orders), max(orders) + 1) if orders else range(0)
