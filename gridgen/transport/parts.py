"""Entries that recur, up to a factor, as parts of longer ones. Using them adds no cancellation."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from itertools import combinations

Terms = dict[int, Fraction]
"""Form -> coefficient."""

_LONGEST, _TRIED = 48, 16  # bound the search, which is quadratic in the terms of an entry


class Parts:
    """The entries so far, filed under their first two forms and the ratio of these."""

    def __init__(self) -> None:
        self._filed: dict[tuple[int, int, float], list[tuple[int, Terms]]] = defaultdict(list)

    def cover(self, terms: Terms, entry: int) -> list[tuple[int, Fraction]]:
        """File a new entry, and write it in few forms and earlier entries: the longest parts first."""
        rounded = sorted((form, float(c)) for form, c in terms.items())
        keys = [(a, b, y / x) for (a, x), (b, y) in combinations(rounded[:_LONGEST], 2)]
        fitting = [
            (key[0], *known)
            for key in keys
            for known in self._filed.get(key, ())[:_TRIED]
            if known[1].keys() <= terms.keys()
        ]
        left, row = dict(terms), []
        for first, source, part in sorted(fitting, key=lambda each: -len(each[2])):
            if part.keys() <= left.keys():
                factor = left[first] / part[first]
                if all(left[form] == factor * c for form, c in part.items()):
                    row.append((source, factor))
                    left = {form: c for form, c in left.items() if form not in part}
        if keys:
            self._filed[keys[0]].append((entry, terms))
        return [*left.items(), *row]
