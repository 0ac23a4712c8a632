"""A line or a plane through a grid's domain, and the pixels on it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from gridgen.errors import InputError
from gridgen.plots.space import Space

_QUANTILES = (0.5, 0.6, 0.4, 0.7, 0.3, 0.8, 0.2, 0.9, 0.1)
"""Where an axis that the user has left open may be fixed, in order of preference."""


class Request(NamedTuple):
    """What the user has said about a section. The keys are the names of coordinates."""

    along: Sequence[str] = ()
    at: Mapping[str, complex] = {}
    ranges: Mapping[str, tuple[float, float]] = {}
    logarithmic: Mapping[str, bool] = {}


class Ruler(NamedTuple):
    """An axis of a picture."""

    name: str
    lower: float
    upper: float
    is_logarithmic: bool

    def edges(self, pixels: int) -> np.ndarray:
        spaced = np.geomspace if self.is_logarithmic else np.linspace
        return spaced(self.lower, self.upper, pixels + 1)

    def centres(self, pixels: int) -> np.ndarray:
        return self.edges(2 * pixels)[1::2]


class Section:
    """``count`` coordinates run along the ``rulers``, and the domain's other directions are ``fixed``."""

    def __init__(self, space: Space, request: Request, count: int) -> None:
        self.space, along = space, list(request.along)
        self.fixed = {n: x for n, x in _real_parts(space, request.at).items() if n not in along}
        self._pilot = self._within(space.pilot, self.fixed)
        if not len(self._pilot):
            raise InputError(f"--at: that lies outside the grid. {_ranges_text(space, list(self.fixed))}")
        for index, name in enumerate(along):
            if not self._is_free(name, along[:index]):
                reason = "--at or the other axis fixes it" if space.extents([name]) else "it is fixed"
                raise InputError(
                    f"--along: {name} cannot vary on this grid, since {reason}. {_ranges_text(space)}"
                )
        for name in space.axes:
            if not self._is_free(name, along):
                continue
            if len(along) < count:
                along.append(name)
            else:
                self.fixed[name] = self._open_value(name)
                self._pilot = self._within(self._pilot, self.fixed)
        if len(along) < count:
            raise InputError(
                f"The picture needs {count} axes that vary, and there are {len(along)}. "
                "Fix fewer with --at, or draw a slice with --along."
            )
        for option, names in (("--range", request.ranges), ("--scale", request.logarithmic)):
            if other := [name for name in names if name not in along]:
                raise InputError(f"{option}: {other[0]} is no axis of this picture. Use {', '.join(along)}.")
        self.rulers = [self._ruler(name, request) for name in along]

    def places(self, *coordinates: np.ndarray) -> np.ndarray:
        """The array [point, axis] for these values along each ruler. It is NaN outside the domain."""
        names = [ruler.name for ruler in self.rulers]
        wanted = self.fixed | dict(zip(names, coordinates, strict=True))
        nearest = np.zeros(len(coordinates[0]), int)
        if not wanted.keys() >= set(self.space.axes):
            known, extents = self.space.read(names, self._pilot), self.space.extents(names)
            tree = cKDTree(known / extents, balanced_tree=False, compact_nodes=False)
            nearest = tree.query(np.stack(coordinates, axis=1) / extents, eps=1)[1]
        return self.space.solve(wanted, self._pilot[nearest])

    def _within(self, places: np.ndarray, fixed: Mapping[str, float]) -> np.ndarray:
        """The places, moved to the fixed coordinates, without those that then leave the domain."""
        moved = self.space.solve(fixed, places)
        return np.asarray(moved[np.isfinite(moved).all(axis=1)])

    def _is_free(self, name: str, along: Sequence[str]) -> bool:
        others = [*self.fixed, *along]
        return self.space.directions([*others, name]) > self.space.directions(others)

    def _open_value(self, name: str) -> float:
        """A round value near the middle of an axis, or further out if that leaves more of the domain."""
        space = self.space
        values = space.read([name], self._pilot)[:, 0]
        if name in space.nodes:
            return float(space.nodes[name][len(space.nodes[name]) // 2])
        if space.is_scattered:  # the samples may fill little of their box, so stay next to one of them
            names = [*self.fixed, name]
            known, extents = space.read(names, space.samples), space.extents(names)
            offsets = (known - [*self.fixed.values(), np.median(known[:, -1])]) / np.where(
                extents, extents, 1
            )
            value = known[(offsets**2).sum(axis=1).argmin(), -1]
            return _roundest(
                *np.clip(value + np.array([-1e-2, 1e-2]) * known[:, -1].std(), min(values), max(values))
            )
        candidates = [_roundest(*np.quantile(values, [q - 0.05, q + 0.05])) for q in _QUANTILES]
        kept = np.array([len(self._within(self._pilot[:1000], self.fixed | {name: x})) for x in candidates])
        return candidates[int(np.argmax(kept >= 0.95 * kept.max()))]

    def _ruler(self, name: str, request: Request) -> Ruler:
        values = self.space.read([name], self._pilot)[:, 0]
        lower, upper = request.ranges.get(name, (float(values.min()), float(values.max())))
        if not max(lower, values.min()) < min(upper, values.max()):
            where = "--range" if name in request.ranges else "--at"
            raise InputError(
                f"{where}: nothing is left to draw. "
                f"There {name} runs from {values.min():.6g} to {values.max():.6g}."
            )
        crowded = is_crowded(self.space.read([name], self.space.samples)[:, 0], lower, upper)
        if (is_logarithmic := request.logarithmic.get(name, crowded)) and lower * upper <= 0:
            raise InputError(
                f"--scale: {name} reaches zero. Keep it to one sign with --range, or leave it linear."
            )
        return Ruler(name, lower, upper, is_logarithmic)


def is_crowded(samples: np.ndarray, lower: float, upper: float) -> bool:
    """Whether a range spans a decade, and most samples lie in its tenth nearest to zero."""
    near, far = sorted((abs(lower), abs(upper)))
    return bool(
        lower * upper > 0 and far >= 10 * near and np.median(np.abs(samples)) < near + 0.1 * (far - near)
    )


def _real_parts(space: Space, at: Mapping[str, complex]) -> dict[str, float]:
    parts = {name: value.real for name, value in at.items()}
    for name, value in at.items():
        if value.imag and name not in space.variables:
            raise InputError(f"--at: {name} is real. Give it a real value.")
        if value.imag:
            parts[f"{name}_im"] = value.imag
    return parts


def _ranges_text(space: Space, further: Sequence[str] = ()) -> str:
    names = list(dict.fromkeys([*space.axes, *further]))
    texts = (
        f"{name} from {x.min():.6g} to {x.max():.6g}" if np.ptp(x) else f"{name} = {x[0]:.6g}"
        for name, x in zip(names, space.read(names, space.pilot).T, strict=True)
    )
    return f"It has {', '.join(texts)}."


def _roundest(lower: float, upper: float) -> float:
    """The number with the fewest digits between two others."""
    if lower <= 0 <= upper:
        return 0.0
    first = -math.floor(math.log10(max(abs(lower), abs(upper))))
    rounded = (round(float(lower + upper) / 2, digits) for digits in range(first, first + 17))
    return next((x for x in rounded if lower <= x <= upper), float(lower))
