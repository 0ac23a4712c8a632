"""The boundary values that one file holds: a plain table, or lists of numbers or closed forms."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Literal, NamedTuple

from gridgen.errors import InputError
from gridgen.system.expressions.numbers import walk
from gridgen.system.expressions.parser import ZERO, parse_expression
from gridgen.system.expressions.syntax import Call, Node, Number, Symbol
from gridgen.system.formats.table_cells import VALUES, Row, split_rows
from gridgen.system.formats.table_rows import read_integer
from gridgen.system.importers import line
from gridgen.system.importers.arrays import MAX_DIMENSION, Array, Index, read_array
from gridgen.system.importers.behaviour import UNKNOWN_NODE
from gridgen.system.importers.closed_forms import Rules, conventions, expanded_in_eps
from gridgen.system.importers.document import (
    Document,
    Item,
    families,
    integer,
    plain_name,
    read_document,
    select,
    split_index,
)
from gridgen.system.importers.linear import MAX_EPS_POWER
from gridgen.system.importers.request import Request, Selection
from gridgen.system.importers.seasyde import read_conditions
from gridgen.system.importers.series import holds_eps, split_series

MAX_VALUES = 1_000_000


class Entry(NamedTuple):
    master: int
    order: int
    node: Node
    where: str
    parts: tuple[Node, ...] = ()
    """The real and imaginary part, if a table gives them."""
    cells: str | None = None
    """Their text."""


Ending = Literal["exact", "decimal", "stated"]
"""What a series is like that stops before the others. A stated end is one with O[eps]."""


class ValueFile(NamedTuple):
    entries: list[Entry]
    note: str
    gaps: tuple[tuple[int, int, Ending], ...] = ()
    """Each master and power of eps that its series lacks, though others in the file reach it."""


def read_values(selection: Selection, masters: int, request: Request) -> ValueFile:
    found = _read(selection, masters, request)
    for entry in found.entries:
        if abs(entry.order) > MAX_EPS_POWER or not 1 <= entry.master <= MAX_DIMENSION:
            raise InputError(f"{entry.where}: masters count from 1, and powers of eps end at {MAX_EPS_POWER}")
    if not found.entries:
        raise InputError(f"{selection.path}: holds no values")
    orders = [entry.order for entry in found.entries]
    note = f"Values: {selection.path}, {found.note}, eps^{min(orders)} to eps^{max(orders)}."
    return found._replace(note=note + conventions(entry.node for entry in found.entries))


def _read(selection: Selection, masters: int, request: Request) -> ValueFile:
    if line.holds_solution(selection.path):
        values, digits = line.read_solution(selection, masters, request.digits)
        return ValueFile([Entry(*value) for value in values], f"LINE's, good to {digits} digits")
    if conditions := read_conditions(selection.path, request.masters):
        nodes: dict[Index, Node] = {(master,): node for master, node in enumerate(conditions.values, 1)}
        array = Array((len(nodes),), nodes, Item("conditions", ZERO, str(selection.path)))
        return _from_series(array, selection.first_order or 0, request)
    document = read_document([selection.path])
    if document.tables:
        if selection.name is not None or selection.first_order is not None:
            raise InputError(f"{selection.path}: a table states its own orders; drop the :NAME or @ORDER")
        (lines,) = document.tables.values()
        return ValueFile(list(map(_table_entry, split_rows(lines, VALUES))), "a table")
    _gather_rules(document)
    rules = Rules(document, request)
    arrays = [rules.applied(read_array(item)) for item in select(document, selection)]
    return _from_lists(arrays, selection, masters, request)


def _table_entry(row: Row) -> Entry:
    where, (master, order, *texts) = row
    key = read_integer(master, "master", where), read_integer(order, "power of eps", where)
    texts = [*texts, "0"][:2]
    real, imaginary = (UNKNOWN_NODE if text == "?" else parse_expression(text, where) for text in texts)
    node = Call("Plus", (real, Call("Times", (imaginary, Symbol("I")))))
    cells = " ".join(texts)  # between commas, a cell may hold blanks
    return Entry(*key, node, where, (real, imaginary), cells if len(cells.split()) == 2 else None)


def _gather_rules(document: Document) -> None:
    """Offer the rules f[1] -> ..., f[2] -> ... as one list called f, unless they serve other rules."""
    found = families(item for items in document.definitions.values() for item in items)
    serving = {
        split_index(name)[0]
        for stem, members in (found.items() if len(found) > 1 else ())
        for item in members.values()
        for part in walk(item.node)
        if (name := plain_name(part)) and split_index(name)[0] != stem
    }
    for stem, members in sorted(found.items(), key=lambda family: family[0] in serving):
        if not document.arrays and sorted(members) == list(range(1, len(members) + 1)):
            nodes = tuple(members[master].node for master in sorted(members))
            document.arrays.append(Item(stem, Call("List", nodes), members[1].where))


def _from_lists(arrays: list[Array], selection: Selection, masters: int, request: Request) -> ValueFile:
    array, first, eps = arrays[0], selection.first_order or 0, request.eps_names
    if len(arrays) > 1:
        return _from_family(arrays, selection, masters, request)
    if array.shape == (masters,) and any(holds_eps(node, eps) for node in array.entries.values()):
        return _from_series(array, first, request)
    if array.shape == (masters,):
        return ValueFile(list(_dense(array, lambda master: (master, first))), "a list of masters")
    if len(array.shape) != 2:
        raise _wrong_shape(array, masters)
    if _outer_level(array.shape, masters, array, request) == "masters":
        return ValueFile(list(_dense(array, lambda m, n: (m, first + n - 1))), "a list [master][order]")
    return ValueFile(list(_dense(array, lambda n, m: (m, first + n - 1))), "a list [order][master]")


def _from_family(arrays: list[Array], selection: Selection, masters: int, request: Request) -> ValueFile:
    """One list for each order or for each master, numbered by it."""
    numbers = [split_index(array.source.name)[1] or 0 for array in arrays]
    for array, number in zip(arrays, numbers, strict=True):
        if len(array.shape) != 1 or array.shape != arrays[0].shape or numbers.count(number) > 1:
            raise InputError(f"{array.source.where}: the file holds several lists; choose with FILE:NAME")
    by_master = _outer_level((len(arrays), *arrays[0].shape), masters, arrays[0], request) == "masters"
    if not by_master and selection.first_order is None and min(numbers) == 1:
        raise InputError(
            f"{arrays[0].source.where}: the lists are numbered from 1. "
            "Give the power of eps of the first as FILE@0 or FILE@1, or choose one with FILE:NAME"
        )
    shift = 0 if selection.first_order is None else selection.first_order - (0 if by_master else min(numbers))
    entries = [
        entry._replace(master=number, order=entry.master - 1 + shift)
        if by_master
        else entry._replace(order=number + shift)
        for array, number in zip(arrays, numbers, strict=True)
        for entry in _dense(array, lambda position: (position, 0))
    ]
    return ValueFile(entries, f"one list for each {'master' if by_master else 'order'}")


def _from_series(array: Array, shift: int, request: Request) -> ValueFile:
    """Each series from the lowest power in the list to its own end. An exact 0 vanishes at every order."""
    array, closed = expanded_in_eps(array, shift, request)
    entries = list(_dense(array, lambda master: (master, 0)))
    series = [split_series(entry.node, request.eps_names, entry.where) for entry in entries]
    powers = [power for terms, _ in series for power in terms]
    powers += [unknown - 1 for _, unknown in series if unknown is not None]
    if max(map(abs, powers), default=0) > MAX_EPS_POWER:
        raise InputError(f"{array.source.where}: powers of eps end at {MAX_EPS_POWER}")
    lowest, highest = min(powers, default=0), max(powers, default=0)
    expanded: list[Entry] = []
    gaps: list[tuple[int, int, Ending]] = []
    for entry, (terms, unknown) in zip(entries, series, strict=True):
        if entry.node == UNKNOWN_NODE:
            terms = dict.fromkeys(range(lowest, highest + 1), entry.node)
        ending: Ending = "decimal" if _holds_decimal(entry.node) else "exact"
        last = highest if ending == "exact" and integer(entry.node) == 0 else max(terms, default=highest)
        if unknown is not None:
            ending, last = "stated", unknown - 1
        gaps += [(entry.master, power + shift, ending) for power in range(last + 1, highest + 1)]
        expanded += [
            Entry(entry.master, power + shift, terms.get(power, ZERO), entry.where)
            for power in range(lowest, last + 1)
        ]
    kind = "a list of series in eps" + f" ({closed} from closed forms, taken as exact in eps)" * bool(closed)
    return ValueFile(expanded, kind, tuple(gaps))


def _holds_decimal(node: Node) -> bool:
    return any(isinstance(part, Number) and part.ulp is not None for part in walk(node))


def _outer_level(shape: tuple[int, ...], masters: int, array: Array, request: Request) -> str:
    if shape == (masters, masters):
        if request.rows is None:
            raise InputError(
                f"{array.source.where}: the values form a {masters} x {masters} square. "
                "Say what its rows are with --rows masters or --rows orders"
            )
        return request.rows
    if masters not in shape or shape[shape[0] == masters] > 2 * MAX_EPS_POWER:
        raise _wrong_shape(array._replace(shape=shape), masters)
    return "masters" if shape[0] == masters else "orders"


def _dense(array: Array, locate: Callable[..., tuple[int, int]]) -> Iterator[Entry]:
    """Every entry, zeros included; ``locate`` turns an index into (master, order)."""
    if math.prod(array.shape) > MAX_VALUES:
        raise InputError(f"{array.source.where}: holds more than {MAX_VALUES:,} values, the limit")
    for index in product(*(range(1, size + 1) for size in array.shape)):
        yield Entry(*locate(*index), array.entries.get(index, ZERO), array.place(index))


def _wrong_shape(array: Array, masters: int) -> InputError:
    return InputError(
        f"{array.source.where}: the values have shape {list(array.shape)}, but the equation has {masters} "
        "masters. Expected [order][master], [master][order] or one series in eps for each master, "
        "with a point in each decimal"
    )
