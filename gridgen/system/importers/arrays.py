"""Dense lists and both forms of SparseArray as one sparse array of expressions."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.system.expressions.parser import ZERO
from gridgen.system.expressions.syntax import Call, Node, Number, Symbol
from gridgen.system.importers.document import Item, integer, is_array, is_call

MAX_DIMENSION = 100_000

Index = tuple[int, ...]


class Array(NamedTuple):
    shape: Index
    entries: dict[Index, Node]
    """All but the literal zeros; indices count from 1."""
    source: Item

    def place(self, index: Index) -> str:
        """Where an entry stands, for a message."""
        return f"{self.source.where}: {self.source.name}[[{', '.join(map(str, index))}]]"


def read_array(item: Item) -> Array:
    entries: dict[Index, Node] = {}
    try:
        shape = _collect(item.node, (), entries)
    except ValueError as error:
        raise InputError(f"{item.where}: {item.name}: {error}") from None
    return Array(shape, entries, item)


def _collect(node: Node, prefix: Index, entries: dict[Index, Node]) -> Index:
    """Put the entries of ``node`` under ``prefix`` and return its shape."""
    if is_call(node, "SparseArray"):
        shape, found = _sparse(node.args)
        entries.update((prefix + index, value) for index, value in found.items() if value is not ZERO)
        return shape
    if is_call(node, "Plus", "Times") and is_array(node):
        return _combine(node, prefix, entries)
    if not is_call(node, "List"):
        entries[prefix] = node
        return ()
    shapes = [
        () if arg is ZERO else _collect(arg, (*prefix, position), entries)
        for position, arg in enumerate(node.args, 1)
    ]
    for position, shape in enumerate(shapes, 1):
        if shape != shapes[0]:
            raise ValueError(
                f"part {[*prefix, position]} has shape {list(shape)}, "
                f"but part {[*prefix, 1]} has shape {list(shapes[0])}. Look for a decimal comma"
            )
    return (len(shapes), *(shapes[0] if shapes else ()))


def _combine(node: Call, prefix: Index, entries: dict[Index, Node]) -> Index:
    """A sum of arrays of one shape, or a multiple of one array."""
    scalars = [arg for arg in node.args if not is_array(arg)]
    parts: dict[Index, list[Node]] = {}
    shapes = []
    for array in filter(is_array, node.args):
        own: dict[Index, Node] = {}
        shapes.append(_collect(array, prefix, own))
        for index, value in own.items():
            parts.setdefault(index, []).append(value)
    if len(shapes) > 1 if node.head == "Times" else scalars or len(set(shapes)) > 1:
        raise ValueError("only multiples of a list, and sums of lists of one shape, are read; write it out")
    entries.update((index, Call(node.head, (*scalars, *values))) for index, values in parts.items())
    return shapes[0]


def _sparse(args: tuple[Node, ...]) -> tuple[Index, dict[Index, Node]]:
    if len(args) > 2 and not _is_zero(args[2]):
        raise ValueError("the default element of a SparseArray must be 0")
    if len(args) == 4 and args[0] == Symbol("Automatic"):
        shape, pairs = _integers(args[1]), _compressed_rows(args[3], _integers(args[1]))
    elif len(args) in (2, 3):
        shape, pairs = _integers(args[1]), _rules(args[0])
    elif len(args) == 1 and (pairs := _rules(args[0])):
        shape = tuple(map(max, zip(*(index for index, _ in pairs), strict=False)))
    else:
        raise ValueError("expected SparseArray[rules, dimensions] or SparseArray[Automatic, ...]")
    if not shape or not all(0 < size <= MAX_DIMENSION for size in shape):
        raise ValueError(f"each dimension of a SparseArray must be from 1 to {MAX_DIMENSION}")
    found: dict[Index, Node] = {}
    for index, value in pairs:
        if len(index) != len(shape) or not all(1 <= i <= n for i, n in zip(index, shape, strict=True)):
            raise ValueError(f"position {list(index)} is outside the dimensions {list(shape)}")
        if found.setdefault(index, value) != value:
            raise ValueError(f"position {list(index)} has two different values")
    return shape, found


def _rules(node: Node) -> list[tuple[Index, Node]]:
    """``{{i, j} -> x, ...}`` or ``{{i, j}, ...} -> {x, ...}``. ArrayRules adds ``{_, _} -> 0``."""
    pairs = []
    for rule in node.args if is_call(node, "List") else (node,):
        if not is_call(rule, "Rule") or len(rule.args) != 2:
            raise ValueError("expected rules such as {1, 2} -> x in the SparseArray")
        left, right = rule.args
        if is_call(right, "List"):
            pairs += _paired([_integers(position) for position in _list(left)], right.args)
        elif not (is_call(left, "List") and set(left.args) == {Symbol("_")} and _is_zero(right)):
            pairs.append((_integers(left), right))
    return pairs


def _compressed_rows(node: Node, shape: Index) -> list[tuple[Index, Node]]:
    """``{1, {row pointers, column indices}, values}``, as Mathematica saves a SparseArray."""
    parts = _list(node)
    if len(parts) != 3 or integer(parts[0]) != 1 or len(_list(parts[1])) != 2 or not shape:
        raise ValueError("expected {1, {row pointers, column indices}, values} in the SparseArray")
    pointers = _integers(_list(parts[1])[0])
    columns = [_integers(column) for column in _list(_list(parts[1])[1])]
    rows = shape[0] if len(shape) > 1 else 1
    if len(pointers) != rows + 1 or [0, *pointers, len(columns)] != sorted([0, *pointers, len(columns)]):
        raise ValueError("the row pointers of the SparseArray do not fit its dimensions and columns")
    if len(shape) > 1:
        spans = enumerate(pairwise(pointers), 1)
        columns = [(row, *column) for row, (start, stop) in spans for column in columns[start:stop]]
    return _paired(columns, _list(parts[2]))


def _paired(positions: list[Index], values: tuple[Node, ...]) -> list[tuple[Index, Node]]:
    if len(positions) != len(values):
        raise ValueError(f"the SparseArray has {len(positions)} positions but {len(values)} values")
    return list(zip(positions, values, strict=True))


def _list(node: Node) -> tuple[Node, ...]:
    if not is_call(node, "List"):
        raise ValueError("the SparseArray lacks a list where one is due")
    return node.args


def _integers(node: Node) -> Index:
    values = [integer(arg) for arg in (node.args if is_call(node, "List") else (node,))]
    if None in values:
        raise ValueError("positions and dimensions of a SparseArray must be integers, not patterns")
    return tuple(value for value in values if value is not None)


def _is_zero(node: Node) -> bool:
    return isinstance(node, Number) and not node.value
