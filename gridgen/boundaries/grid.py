"""The boundary grid: the masters at many start points, and its HDF5 file."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gridgen.compiled.arrays import split_complex
from gridgen.errors import InputError
from gridgen.files import replacing
from gridgen.system.codec import fingerprint
from gridgen.system.model import System
from gridgen.system.phrases import counted
from gridgen.tensors.loop import Loop
from gridgen.transport.paths.regions import Regions

FORMAT, VERSION = "gridgen boundary grid", 1

_ARRAYS = ("points", "points_low", "values", "low", "errors")
_GIVEN_SAFETY = 3.0
"""A factor on the errors of given values. The transport adds errors in quadrature, which is too little for
a table whose digits were cut off, since all its entries err in the same direction."""

_ROUNDING = 2.0**-106
"""The relative error of rounding an exact value to double-double."""


@dataclass(frozen=True, eq=False)
class BoundaryGrid:
    """Start points in double-double. The first ``given`` are the system's own boundary points."""

    points: np.ndarray
    """complex128 [point, variable]"""
    points_low: np.ndarray
    values: np.ndarray
    """complex128 [point, master, order], with principal roots."""
    low: np.ndarray
    errors: np.ndarray
    given: int
    variables: tuple[str, ...]
    fingerprint: str
    """The fingerprint of the system that the grid was built for."""
    regions: Regions | None = None
    """Where factors are spurious. This only saves time, so a file may lack it and a reader may ignore it."""

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        _, masters, orders = self.values.shape
        return (
            f"<BoundaryGrid in {', '.join(self.variables)}: {counted(len(self), 'point')}, {self.given:,} of "
            f"them the system's own; {counted(masters, 'master')} at {counted(orders, 'order')}>"
        )

    def serves(self, system: System) -> bool:
        return self.fingerprint == _identity(system)

    @classmethod
    def of_system(cls, system: System, identify: bool = True) -> BoundaryGrid:
        """Just the system's own boundary points; without ``identify`` it has no fingerprint."""
        given = system.boundaries
        points = split_complex(x for boundary in given for x in boundary.point)
        values = split_complex(x for boundary in given for master in boundary.values for x in master)
        errors = np.array([boundary.errors for boundary in given], dtype=float)
        high, low = (part.reshape(errors.shape) for part in values)
        errors = _GIVEN_SAFETY * errors + _ROUNDING * np.abs(high) * (low != 0)
        first, second = (part.reshape(len(given), -1) for part in points)
        return cls(
            first,
            second,
            high,
            low,
            errors,
            len(given),
            system.variables,
            _identity(system) if identify else "",
        )

    def extended(
        self, points: np.ndarray, values: np.ndarray, low: np.ndarray, errors: np.ndarray
    ) -> BoundaryGrid:
        new = zip(_ARRAYS, (points, np.zeros_like(points), values, low, errors), strict=True)
        return replace(self, **{name: np.concatenate([getattr(self, name), part]) for name, part in new})  # type: ignore[arg-type]

    def subset(self, keep: np.ndarray) -> BoundaryGrid:
        """The points of a mask, which must keep the given ones."""
        return replace(self, **{name: getattr(self, name)[keep] for name in _ARRAYS})

    def save(self, target: str | os.PathLike[str] | BinaryIO) -> None:
        """Write the HDF5 file. A path gets the whole file or stays as it was."""
        if not isinstance(target, str | os.PathLike):
            self._write(target)
            return
        with replacing(Path(target)) as draft, draft.open("w+b") as file:
            self._write(file)

    def _write(self, target: BinaryIO) -> None:
        import h5py

        with h5py.File(target, "w", libver=("v110", "v110")) as file:  # this layout checksums its metadata
            file.attrs.update(version=VERSION, given=self.given)
            texts = {"format": FORMAT, "system": self.fingerprint, "variables": " ".join(self.variables)}
            file.attrs.update({key: np.bytes_(text.encode()) for key, text in texts.items()})
            for name in _ARRAYS:
                file.create_dataset(name, data=getattr(self, name), fletcher32=True, track_times=False)
            for name, array in self.regions._asdict().items() if self.regions else ():
                file.create_dataset(f"region_{name}", data=array, fletcher32=True, track_times=False)

    @classmethod
    def load(cls, source: str | os.PathLike[str] | BinaryIO) -> BoundaryGrid:
        import h5py

        where = source if isinstance(source, str | os.PathLike) else "the stored boundary grid"
        remedy = "Make one with 'gridgen boundaries'."
        try:
            with h5py.File(source, "r") as file:
                attrs = dict(file.attrs)
                if str(attrs.get("format")) != str(np.bytes_(FORMAT)):
                    raise InputError(f"{where}: this HDF5 file is not a boundary grid. {remedy}")
                if attrs["version"] > VERSION:
                    raise InputError(
                        f"{where}: format version {attrs['version']} is too new. Upgrade gridgen."
                    )
                arrays = {name: file[name][...] for name in _ARRAYS}
                if "region_keys" in file:
                    arrays["regions"] = Regions._make(file[f"region_{name}"][...] for name in Regions._fields)
                variables = tuple(attrs["variables"].decode().split())
                return cls(
                    **arrays,
                    given=int(attrs["given"]),
                    variables=variables,
                    fingerprint=attrs["system"].decode(),
                )
        except FileNotFoundError:
            raise InputError(f"{where}: there is no such boundary grid. {remedy}") from None
        except (OSError, KeyError, RuntimeError) as error:
            raise InputError(f"{where}: not a boundary grid, or a damaged one ({error}). {remedy}") from None


def _identity(system: System) -> str:
    """The fingerprint. For a one-loop family it is that without a rank, scale, convention or own outputs."""
    return (Loop.read(system.loop).scalars if system.loop else None) or fingerprint(system)
