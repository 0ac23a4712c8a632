"""The contents of ancillary files, sorted by shape into arrays and definitions."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeGuard

from gridgen.errors import InputError
from gridgen.inputs.text import read_plain
from gridgen.system.expressions.parser import parse_statements
from gridgen.system.expressions.ratio import located
from gridgen.system.expressions.syntax import Call, Node, Number, Symbol
from gridgen.system.formats.table_cells import Line
from gridgen.system.importers.request import Selection
from gridgen.system.importers.statements import Session, is_command

TITLE_HINT = "Put a title or a comment between (* and *)"

_NOT_NAMES = frozenset({"plus", "times", "power", "list", "rule", "set", "equal", "sqrt", "log", "ln"})
_HASH_COMMENT = re.compile(r"^[ \t]*#.*$", re.MULTILINE)
_INDEX = r'[0-9]+(?:\.[0-9]*(?:[eE]\+[0-9]+)?)?(?:[+-]0\.0+e\+00j\))?"?'
_GAP = r"(?:[ \t]*[,;][ \t]*|[ \t]+)"
_HEADER = r'(?:[A-Za-z_",; \t]+\n\s*)?'
_TABLE_ROW = re.compile(
    rf'{_HEADER}["(]?[A-Za-z]*{_INDEX}(?:{_GAP}["(]?[-+]?{_INDEX}){{1,2}}{_GAP}[^\s*/^=,]'
)


class Item(NamedTuple):
    """An expression with the name that its file gives it; a bare expression has its file's name."""

    name: str
    node: Node
    where: str


@dataclass
class Document:
    arrays: list[Item] = field(default_factory=list)
    """Lists and sparse arrays."""
    definitions: dict[str, list[Item]] = field(default_factory=dict)
    """Rules and assignments, by ``plain_name``. ``r^2 = x`` defines r as Sqrt[x]."""
    tables: dict[str, list[Line]] = field(default_factory=dict)
    """Files that are plain tables, by their name."""
    rules: dict[Node, list[Item]] = field(default_factory=dict)
    """Rules and assignments for what is no plain name, such as ``Re[Li[{2, 2}, {a, b}]]``."""

    def add(self, item: Item, named: bool = False) -> None:
        node = item.node
        if is_call(node, "Set", "Rule", "Equal") and len(node.args) == 2:
            self._define(node.args[0], node.args[1], item.where)
        elif is_call(node, "List") and node.args and all(is_call(arg, "Rule", "Equal") for arg in node.args):
            for rule in node.args:
                self.add(item._replace(node=rule))
        elif is_array(node):
            self.arrays.append(item)
        elif named:
            self.definitions.setdefault(without_brackets(item.name), []).append(item)
        else:
            raise InputError(
                f"{item.where}: expected an assignment, a rule, a list or a SparseArray. {TITLE_HINT}"
            )

    def _define(self, left: Node, right: Node, where: str) -> None:
        if is_call(left, "Power") and len(left.args) == 2 and integer(left.args[1]) == 2:
            left, right = left.args[0], Call("Sqrt", (right,))
        if name := plain_name(left):
            if isinstance(left, Call) and len(left.args) == 1 and isinstance(left.args[0], Number):
                name = f"{left.head}[{left.args[0].value}]"
            self.add(Item(name, right, where), named=True)
        else:
            self.rules.setdefault(left, []).append(Item("rule", right, where))


def read_document(paths: Iterable[Path]) -> Document:
    document, items = Document(), []
    for path in paths:
        whole = read_plain(path)
        text, name = _HASH_COMMENT.sub("", whole), re.sub(r"\W", "_", stem(path))
        if not text.strip():
            raise InputError(f"{path}: the file is empty")
        if ".csv" in path.name.lower() or _is_table(text):
            if name in document.tables:
                raise InputError(f"{path}: a table called {name} is given twice")
            document.tables[name] = [
                Line(f"{path}: line {n}", line) for n, line in enumerate(whole.split("\n"), 1)
            ]
            continue
        items += _items(text, name, path)
    for item in _evaluated(items):
        document.add(item)
    return document


def _is_table(text: str) -> bool:
    """A title above the rows is a mistake that the reader of tables can name."""
    if _TABLE_ROW.match(text.lstrip()):
        return True
    return not re.search("[{=>]", text) and any(map(_TABLE_ROW.match, text[:10_000].split("\n")))


def _items(text: str, name: str, path: Path) -> list[Item]:
    return [Item(name, node, f"{path}: line {line}") for node, line in parse_statements(text, str(path))]


def _evaluated(items: list[Item]) -> list[Item]:
    """The statements that give data. ``A = A /. rules`` takes the place of the earlier A."""
    session = Session([item.node for item in items])
    done: list[Item] = []
    for item in items:
        with located(item.where):
            node = session.evaluate(item.node, item.where)
        match item.node:
            case Call("Set", (name, Call("ReplaceAll" | "ReplaceRepeated", (target, _)))) if name == target:
                done = [
                    old for old in done if not (is_call(old.node, "Set") and old.node.args[:1] == (name,))
                ]
        if not is_command(node):
            done.append(item._replace(node=node))
    return done


def stem(path: Path) -> str:
    """A file's name without any suffix."""
    return path.name.partition(".")[0]


def read_statements(path: Path) -> list[Item]:
    """The expressions of a Mathematica file, with lists taken apart."""
    items: list[Item] = []
    for name, node, where in _evaluated(_items(_HASH_COMMENT.sub("", read_plain(path)), stem(path), path)):
        pending = [
            node.args[-1] if is_call(node, "Set") and node.args and is_call(node.args[-1], "List") else node
        ]
        while pending:
            if is_call(node := pending.pop(), "List"):
                pending += reversed(node.args)
            else:
                items.append(Item(name, node, f"{where}, entry {len(items) + 1}"))
    return items


def select(document: Document, selection: Selection) -> list[Item]:
    """The array that ``selection`` names, or the members of one numbered family of arrays."""
    items = document.arrays
    if selection.name is not None:
        wanted = selection.name
        items = [item for item in items if item.name == wanted] or [
            item for item in items if split_index(item.name)[0] == wanted
        ]
    if len({split_index(item.name)[0] for item in items}) != 1:
        found = listing(item.name for item in document.arrays) or "none"
        raise InputError(f"{selection.path}: expected one list, found: {found}; choose with FILE:NAME")
    return items


def is_call(node: Node, *heads: str) -> TypeGuard[Call]:
    return isinstance(node, Call) and node.head in heads


def is_array(node: Node) -> bool:
    """Whether ``node`` is a list or a SparseArray, a multiple of one, or a sum of such."""
    return is_call(node, "List", "SparseArray") or (
        is_call(node, "Plus", "Times") and any(map(is_array, node.args))
    )


def integer(node: Node) -> int | None:
    return int(node.value) if isinstance(node, Number) and node.value.denominator == 1 else None


def plain_name(node: Node) -> str | None:
    """``W1`` for W1, W[1] and Subscript[W, 1]; ``s1_2`` for s[1, 2]; None for anything but a name."""
    if isinstance(node, Symbol):
        return node.name
    if isinstance(node, Number) or node.head.lower() in _NOT_NAMES or not node.args:
        return None
    parts = []
    for arg in node.args:
        index = integer(arg)
        if not isinstance(arg, Symbol) and (index is None or not 0 <= index < 10**9):
            return None
        parts.append(arg.name if isinstance(arg, Symbol) else str(index))
    head = parts.pop(0) if node.head in ("Subscript", "String") else node.head
    return head + "_".join(parts) if node.head != "String" or head.isidentifier() else None


def families(items: Iterable[Item]) -> dict[str, dict[int, Item]]:
    """Items whose names end in a number, by the rest of the name: M[1] and M[2] are the family M."""
    found: dict[str, dict[int, Item]] = {}
    for item in items:
        family, index = split_index(item.name)
        if index is not None and found.setdefault(family, {}).setdefault(index, item).node != item.node:
            raise InputError(f"{item.where}: {item.name} differs from that of {found[family][index].where}")
    return found


def split_index(name: str) -> tuple[str, int | None]:
    """The family and the number of a name. The number of ``Mres2[11]`` is 11, not 211."""
    family, bracket, index = name.rpartition("[")
    if bracket:
        return family, int(index[:-1])
    match = re.fullmatch(r"(.*\D)([0-9]{1,9})", name)
    return (match[1], int(match[2])) if match else (name, None)


def without_brackets(name: str) -> str:
    return name.replace("[", "").replace("]", "")


def listing(names: Iterable[str]) -> str:
    """Up to eight names, for a message."""
    unique = list(dict.fromkeys(names))
    return ", ".join(unique[:8]) + (", ..." if len(unique) > 8 else "")
