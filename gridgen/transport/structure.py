"""From the terms of an equation to the sparse, eps-free system of its functions."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Collection
from fractions import Fraction
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from gridgen.system.model import Boundary, System
from gridgen.transport.arrays import indices, offsets, quads
from gridgen.transport.collocation import Entries, Functions

Entry = tuple[tuple[int, Fraction], ...]
"""(form, coefficient) pairs."""

Links = dict[int, list[tuple[int, int]]]
"""For each function, its (entry, column) pairs. A function is master * orders + order."""

_BITS = 192  # of the fixed-point numbers in the test for vanishing


class Structure(NamedTuple):
    forms: list[int]  # of the system, in the order of the first entries
    entries: Entries
    functions: Functions
    slot: np.ndarray  # [function]: master * orders + order


def build_structure(
    system: System, wanted: Collection[int] | None, mixed: Collection[tuple[int, int]]
) -> Structure:
    """The functions that do not vanish, or just those that the ``wanted`` slots need.

    ``mixed`` lists the pairs of slots of which the first takes in the second when a root flips.
    """
    entries, links = _expand(system)
    live = _live(system, entries, links)
    links = {i: [link for link in links[i] if link[1] in live] if moves else [] for i, moves in live.items()}
    if wanted is not None:
        needs = {i: list(row) for i, row in links.items()}
        for i, other in mixed:
            if i in needs and other in needs:
                needs[i].append((0, other))
        links = {i: links[i] for i in _closure(needs, [i for i in wanted if i in links])}
    stages = _stages(links)
    slots = [i for i in sorted(links) if not links[i]]
    first_stage = len(slots)
    slots += [i for stage, _ in stages for i in stage]
    number = {slot: i for i, slot in enumerate(slots)}
    forms, table, entry_number = _tabulate_entries(entries, [e for slot in slots for e, _ in links[slot]])
    rows = [sorted((number[column], entry_number[e]) for e, column in links[slot]) for slot in slots]
    stage = first_stage + offsets(stage for stage, _ in stages)
    first_link, column = offsets(rows), indices(c for row in rows for c, _ in row)
    own_stage = np.repeat([0, *stage[:-1]], np.diff([0, *stage]))
    outer = [sum(c < begin for c, _ in row) for row, begin in zip(rows, own_stage.tolist(), strict=True)]
    functions = Functions(
        stage=indices(stage),
        cyclic=np.array([cyclic for _, cyclic in stages], dtype=np.bool_),
        first_link=first_link,
        first_inner=first_link[:-1] + indices(outer),
        entry=indices(e for row in rows for _, e in row),
        column=column,
        feeds=np.isin(np.arange(len(slots)), column),
    )
    return Structure(forms, table, functions, indices(slots))


def _expand(system: System) -> tuple[list[Entry], Links]:
    """The distinct entries, and the equation order by order."""
    orders = system.orders[1] - system.orders[0] + 1
    cells: dict[tuple[int, int, int], list[tuple[int, int, int]]] = defaultdict(list)
    for form, row, column, power, coefficient in system.terms:
        cells[row, column, power].append((form, coefficient.numerator, coefficient.denominator))
    number: dict[tuple[tuple[int, int, int], ...], int] = {}
    links: Links = {i: [] for i in range(len(system.masters) * orders)}
    for (row, column, power), cell in sorted(cells.items()):
        entry = number.setdefault(tuple(sorted(cell)), len(number))
        for order in range(power, orders):
            links[row * orders + order].append((entry, column * orders + order - power))
    return [tuple((form, Fraction(p, q)) for form, p, q in cell) for cell in number], links


def _live(system: System, entries: list[Entry], links: Links) -> dict[int, bool]:
    """The functions that are not identically zero, and whether each is more than a constant.

    A function is a sum of iterated integrals, which are independent. Replacing each form by a random
    number, a new one at each order, therefore gives zero only if every integral's coefficient is zero.
    """
    orders = system.orders[1] - system.orders[0] + 1
    live: dict[int, bool] = {}
    if any(term.power == 0 for term in system.terms):
        given = [i for b in system.boundaries for i in links if _given(b, i, orders) != (0, 0)]
        users: Links = {i: [] for i in links}
        for i, row in links.items():
            for entry, column in row:
                users[column].append((entry, i))
        return dict.fromkeys(_closure(users, given), True)
    generator = random.Random(0)
    scaled = [[(form, (c.numerator << _BITS) // c.denominator) for form, c in entry] for entry in entries]
    tests = []
    for _ in range(orders):
        numbers = [generator.randrange(2**23, 2**24) for _ in system.forms]
        tests.append([sum(c * numbers[form] for form, c in entry) >> 24 for entry in scaled])
    for boundary in system.boundaries:
        found: dict[int, tuple[int, float]] = {}  # the stand-in for a function, and its error
        for i in sorted(links, key=lambda i: i % orders):
            test, (start, start_error) = tests[i % orders], _given(boundary, i, orders)
            terms = [(test[entry], *found[column]) for entry, column in links[i] if column in found]
            change = sum(a * f for a, f, _ in terms) >> _BITS
            size = sum(abs(a * f) for a, f, _ in terms) >> _BITS
            error = sum(abs(a) * e for a, _, e in terms) / 2**_BITS + 1e-45 * size
            moves = not abs(change) <= error <= 1e-12 * size
            if moves or start or start_error:
                found[i] = (start + change, start_error + error) if moves else (start, start_error)
                live[i] = live.get(i, False) or moves
    return live


def _given(boundary: Boundary, i: int, orders: int) -> tuple[int, float]:
    """A generic real combination of a boundary value's parts, and its error, in fixed point."""
    master, order = divmod(i, orders)
    value = boundary.values[master][order]
    if not any(value):
        return 0, boundary.errors[master][order] * 2.0**_BITS
    mixed = (value.re + value.im * Fraction(618033988749, 10**12)) * 2**_BITS
    return round(mixed), 2 * boundary.errors[master][order] * 2.0**_BITS + 1


def _closure(links: Links, seeds: list[int]) -> set[int]:
    reached, stack = set(seeds), list(seeds)
    while stack:
        new = {column for _, column in links[stack.pop()]} - reached
        reached |= new
        stack += new
    return reached


def _stages(links: Links) -> list[tuple[list[int], bool]]:
    """The functions that move, in stages, and whether those of each stage depend on each other."""
    group = _groups(links)
    needs: dict[int, set[int]] = defaultdict(set)
    members = defaultdict(list)
    for i in sorted(links):
        if links[i]:
            members[group[i]].append(i)
            needs[group[i]].update(group[column] for _, column in links[i] if links[column])
    sorter = TopologicalSorter({g: others - {g} for g, others in needs.items()})
    sorter.prepare()
    stages = []
    while ready := sorter.get_ready():
        for cyclic in (False, True):
            if stage := [i for g in sorted(ready) if (g in needs[g]) == cyclic for i in members[g]]:
                stages.append((stage, cyclic))
        sorter.done(*ready)
    return stages


def _groups(links: Links) -> dict[int, int]:
    """For each function, the first of those that both need it and are needed by it."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    pairs = np.array([(i, column) for i in links for _, column in links[i]], dtype=np.int32).reshape(-1, 2)
    size = max(links, default=0) + 1
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
    labels = connected_components(graph, connection="strong")[1].tolist()
    first: dict[int, int] = {}
    return {i: first.setdefault(labels[i], i) for i in sorted(links)}


def _tabulate_entries(entries: list[Entry], used: list[int]) -> tuple[list[int], Entries, dict[int, int]]:
    """Number the entries in the order of use. A multiple of an earlier entry costs a single term."""
    used = list(dict.fromkeys(used))
    forms = sorted({form for e in used for form, _ in entries[e]})
    position = {form: i for i, form in enumerate(forms)}
    shapes: dict[Entry, tuple[int, Fraction]] = {
        ((form, Fraction(1)),): (i, Fraction(1)) for form, i in position.items()
    }
    number: dict[int, int] = {}
    rows: list[list[tuple[int, Fraction]]] = []
    for e in used:
        lead = entries[e][0][1]
        shape = tuple((form, c / lead) for form, c in entries[e])
        source, scale = shapes.setdefault(shape, (len(forms) + len(rows), lead))
        if source == len(forms) + len(rows):
            rows.append([(position[form], c) for form, c in entries[e]])
        elif scale != lead:
            rows.append([(source, lead / scale)])
            source = len(forms) + len(rows) - 1
        number[e] = source
    sources, coefficients = (
        indices(s for row in rows for s, _ in row),
        quads(c for row in rows for _, c in row),
    )
    return forms, Entries(len(forms), offsets(rows), sources, coefficients), number
