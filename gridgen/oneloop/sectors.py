"""The Gram and Cayley determinants of every subset of the propagators.

All are minors of one matrix: the family's Cayley matrix with a border of ones and a zero corner.
"""

from __future__ import annotations

from functools import cached_property
from itertools import combinations, permutations

from gridgen.oneloop.family import Family
from gridgen.oneloop.polynomials import distinct_factors
from gridgen.system.model import Polynomial

Sector = tuple[int, ...]
"""Propagators, counted from 0, in rising order."""

BORDER = -1


def without(sector: Sector, *dropped: int) -> Sector:
    return tuple(i for i in sector if i not in dropped)


def all_sectors(size: int) -> list[Sector]:
    """Each sector comes after its subsectors."""
    return [sector for n in range(1, size + 1) for sector in combinations(range(size), n)]


def half(sector: Sector) -> int:
    """k = ceil(n/2): a sector's master is eps^k times a root times its integral in 2k - 2 eps dimensions."""
    return (len(sector) + 1) // 2


class Sectors:
    def __init__(self, family: Family) -> None:
        self.family, self.all = family, all_sectors(family.size)
        zero, one = family.ring.constant(0), family.ring.constant(1)
        self._matrix = [*([*row, one] for row in family.cayley), [*[one] * family.size, zero]]
        self._minors: dict[tuple[Sector, Sector], Polynomial] = {((), ()): one}
        texts = [[str(entry) for entry in row] for row in family.cayley]
        first: dict[tuple[str, ...], Sector] = {}
        self.representative: dict[Sector, Sector] = {}
        """The first sector that has the same integral, by a relabelling of the propagators."""
        for sector in self.all:
            shape = min(tuple(texts[i][j] for i in order for j in order) for order in permutations(sector))
            self.representative[sector] = first.setdefault(shape, sector)

    def label(self, sector: Sector) -> str:
        return "".join("01"[i in sector] for i in range(self.family.size))

    def minor(self, rows: Sector, columns: Sector) -> Polynomial:
        if (rows, columns) not in self._minors:
            self._minors[rows, columns] = sum(
                self._matrix[rows[0]][j] * self.cofactor(rows, rows[0], j, columns) for j in columns
            )
        return self._minors[rows, columns]

    def cofactor(self, rows: Sector, i: int, j: int, columns: Sector | None = None) -> Polynomial:
        columns = columns or rows
        return (-1) ** (rows.index(i) + columns.index(j)) * self.minor(without(rows, i), without(columns, j))

    def cayley(self, sector: Sector) -> Polynomial:
        return self.minor(sector, sector)

    def gram(self, sector: Sector) -> Polynomial:
        return -self.cayley((BORDER, *sector))

    def is_regular(self, sector: Sector) -> bool:
        """Whether neither determinant vanishes; otherwise the sector's integrals are reducible."""
        return not (self.cayley(sector).is_zero() or self.gram(sector).is_zero())

    def normalisation_squared(self, sector: Sector) -> Polynomial:
        """Källén's function for bubbles and triangles, det(2Y) for boxes, Delta_5 for pentagons."""
        return (-1) ** half(sector) * (-self.gram(sector) if len(sector) % 2 else self.cayley(sector))

    def null_vector(self, sector: Sector) -> dict[int, Polynomial]:
        """A null vector of a singular bordered matrix; if there is one, with an entry on the border."""
        rows = (BORDER, *sector)
        subsets = (part for n in range(len(rows), -1, -1) for part in combinations(rows, n))
        core = next(part for part in subsets if not self.cayley(part).is_zero())
        vectors = []
        for extra in without(rows, *core):
            part = tuple(sorted((*core, extra)))
            entries = {i: self.cofactor(part, extra, i) for i in part}
            vectors.append({i: entry for i, entry in entries.items() if not entry.is_zero()})
        return max(vectors, key=lambda vector: BORDER in vector)

    @cached_property
    def factors(self) -> list[Polynomial]:
        """The irreducible factors of all determinants."""
        return distinct_factors(part(sector) for sector in self.all for part in (self.cayley, self.gram))
