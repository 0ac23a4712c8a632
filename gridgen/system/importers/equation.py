"""Finds the matrices of a dlog equation among ancillary files, by their shape."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from gridgen.errors import InputError
from gridgen.system.expressions.numbers import walk
from gridgen.system.expressions.parser import MINUS_ONE, parse_expression
from gridgen.system.expressions.syntax import Call, Node, Number, Symbol
from gridgen.system.formats.table_cells import TERMS, TITLE_HINT, Line, split_rows
from gridgen.system.formats.table_rows import read_integer
from gridgen.system.importers.alphabet import Alphabet, is_logarithm
from gridgen.system.importers.arrays import MAX_DIMENSION, Array, read_array
from gridgen.system.importers.document import (
    Document,
    Item,
    families,
    is_array,
    is_call,
    listing,
    split_index,
    without_brackets,
)
from gridgen.system.importers.draft import Coefficients
from gridgen.system.importers.linear import Expander
from gridgen.system.importers.request import Request
from gridgen.system.model import Exact

_LETTER = re.compile(r"(?P<stem>[A-Za-z]*)(?P<number>[0-9]{1,9})")


class PolesError(InputError):
    """The list holds poles in one variable, so the point's other names are ``constants``."""

    def __init__(self, message: str, constants: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.constants = constants or {}


class Equation(NamedTuple):
    masters: int | None
    """None for a table, which does not state its size."""
    coefficients: Coefficients
    notes: list[str]


class _Entry(NamedTuple):
    letter: int | None
    """The number of the letter that the entry multiplies; None if the entry holds its own logarithms."""
    row: int
    column: int
    node: Node
    where: str


class _Matrices(NamedTuple):
    """One way to read an equation out of the files."""

    where: str
    masters: int | None
    numbers: set[int] | None
    """The numbers of the matrices, zero ones included; None for a single matrix."""
    entries: Iterator[_Entry]


def find_equation(
    document: Document, request: Request, constants: dict[str, Exact], alphabet: Alphabet
) -> Equation:
    arrays = [read_array(item) for item in document.arrays if _may_be_matrices(item)]
    name, matrices, skipped = _choose(_candidates(arrays, document), request)
    expander = Expander(alphabet, request, constants)
    letters: dict[int, str] = {}
    kind = "a matrix of logarithms"
    if matrices.numbers is not None:
        letters, kind = _pair_letters(matrices, document, request, alphabet)
    coefficients: Coefficients = {}
    for entry in matrices.entries:
        for (letter, power, factor), value in expander.expand(entry.node, entry.where).items():
            key = (_one_letter(letter, entry, letters), entry.row, entry.column, power, factor)
            coefficients[key] = coefficients[key] + value if key in coefficients else value
    coefficients = {key: value for key, value in coefficients.items() if value}
    if not coefficients:
        raise InputError(f"{matrices.where}: every entry of {name} is zero")
    notes = [f"Equation: {name} ({matrices.where}), {kind}."]
    if skipped:
        notes.append(f"Not used: {listing(skipped)}.")
    return Equation(matrices.masters, coefficients, notes)


def _one_letter(own: str | None, entry: _Entry, letters: dict[int, str]) -> str:
    if entry.letter is None and own is not None:
        return own
    if entry.letter is not None and own is None:
        return letters[entry.letter]
    if own is None:
        raise InputError(
            f"{entry.where}: a term without a logarithm. A constant change of basis goes in --rotation"
        )
    raise InputError(f"{entry.where}: a logarithm in one of several matrices; choose one with --matrix")


def _may_be_matrices(item: Item) -> bool:
    """Whether ``item`` is a list of lists, other than a list of rule lists."""
    if not is_call(item.node, "List"):
        return True
    first = item.node.args[0] if item.node.args else None
    if first is None or not is_array(first):
        return False
    return not is_call(first, "List") or not any(is_call(arg, "Rule") for arg in first.args)


def _candidates(arrays: list[Array], document: Document) -> dict[str, _Matrices]:
    found = {name: _from_table(lines) for name, lines in document.tables.items()}
    square = [array for array in arrays if len(array.shape) in (2, 3) and array.shape[-1] == array.shape[-2]]
    by_name: dict[str, Array] = {}
    for array in square:
        first = by_name.setdefault(array.source.name, array)
        if first.source.node != array.source.node:
            raise InputError(
                f"{array.source.where}: {array.source.name} differs from that of {first.source.where}"
            )
    numbered = families(array.source for array in square if len(array.shape) == 2)
    for stem, members in numbered.items():
        family = {index: by_name[item.name] for index, item in members.items()}
        if not any(map(_holds_logarithms, family.values())):
            found[stem] = _from_family(family)
    for name, array in by_name.items():
        stem, index = split_index(name)
        if len(array.shape) == 3 or index is None or stem not in found:
            found[name] = _from_array(array)
    if not found:
        shapes = listing(f"{a.source.name} ({' x '.join(map(str, a.shape))})" for a in arrays) or "none"
        raise InputError(
            f"The files hold no square matrix and no list of them (lists of lists found: {shapes}). "
            "Add the file with the equation"
        )
    return found


def _holds_logarithms(array: Array) -> bool:
    return any(is_logarithm(part) for node in array.entries.values() for part in walk(node))


def _choose(found: dict[str, _Matrices], request: Request) -> tuple[str, _Matrices, list[str]]:
    name = request.matrix if request.matrix is not None or len(found) > 1 else next(iter(found))
    if name is None or name not in found:
        choices = listing(f"{key} ({value.where})" for key, value in found.items())
        raise InputError(
            f"The equation may be any of: {choices}. Name it with --matrix. "
            "A constant change of basis goes in --rotation, and boundary values in --boundary"
        )
    return name, found[name], [other for other in found if other != name]


def _from_array(array: Array) -> _Matrices:
    stacked = len(array.shape) == 3
    entries = (
        _Entry(index[0] if stacked else None, index[-2], index[-1], node, array.place(index))
        for index, node in array.entries.items()
    )
    numbers = set(range(1, array.shape[0] + 1)) if stacked else None
    return _Matrices(array.source.where, array.shape[-1], numbers, entries)


def _from_family(family: dict[int, Array]) -> _Matrices:
    first = next(iter(family.values()))

    def entries() -> Iterator[_Entry]:
        for letter, array in family.items():
            if array.shape != first.shape:
                raise InputError(
                    f"{array.source.where}: {array.source.name} has {array.shape[0]} rows, "
                    f"but {first.source.name} has {first.shape[0]}"
                )
            for index, node in array.entries.items():
                yield _Entry(letter, index[0], index[1], node, array.place(index))

    return _Matrices(first.source.where, first.shape[0], set(family), entries())


def _from_table(lines: list[Line]) -> _Matrices:
    entries: dict[tuple[int, ...], _Entry] = {}
    rows, stems = list(split_rows(lines, TERMS)), set()
    for where, (letter, row, column, coefficient) in rows:
        if (name := _LETTER.fullmatch(letter)) is None:
            raise InputError(
                f"{where}: expected a letter's number, a row, a column and a coefficient. {TITLE_HINT}"
            )
        stems.add(name["stem"])
        if len(stems - {""}) > 1:
            raise InputError(f"{where}: {letter} is named unlike the letters above. Number all in one list")
        key = int(name["number"]), read_integer(row, "row", where), read_integer(column, "column", where)
        if not all(1 <= index <= MAX_DIMENSION for index in key[1:]):
            raise InputError(f"{where}: rows and columns count from 1, up to {MAX_DIMENSION}")
        if key in entries:
            raise InputError(f"{where}: this entry is also on {entries[key].where}; remove one")
        entries[key] = _Entry(key[0], key[1], key[2], parse_expression(coefficient, where), where)
    return _Matrices(rows[0].where, None, {key[0] for key in entries}, iter(entries.values()))


def _pair_letters(
    matrices: _Matrices, document: Document, request: Request, alphabet: Alphabet
) -> tuple[dict[int, str], str]:
    """The name of the letter of each matrix, and a description of what was found."""
    numbers = matrices.numbers or set()
    name, family = _letter_family(numbers, matrices.where, document, request)
    probe = Alphabet(document.definitions, request)
    nodes = {number: _without_logarithm(family[number].node) for number in sorted(numbers)}
    for number, node in nodes.items():
        probe.refuse_conflict(without_brackets(family[number].name))
        probe.text(node, f"{family[number].where}: {family[number].name}")
    kind = f"{len(numbers)} matrices, one for each letter of {name}"
    unused = [variable for variable in request.point if variable not in probe.used]
    # A number is no letter, since its dlog vanishes.
    if len(unused) == 1 < len(request.point) and any(isinstance(node, Number) for node in nodes.values()):
        raise PolesError(
            f"{matrices.where}: {name} holds a number, and nothing in it depends on {unused[0]}. If the list "
            "holds poles in that variable, give only it with --point and the other names with --constant",
            {key: value for key, value in request.point.items() if key != unused[0]},
        )
    poles = len(request.point) == 1 and bool(unused)
    if poles:
        (variable,) = request.point
        kind = f"{len(numbers)} matrices, one for each pole 1/({variable} - {name}[i])"
        nodes = {n: Call("Plus", (Symbol(variable), Call("Times", (MINUS_ONE, x)))) for n, x in nodes.items()}
    if len(family) > len(numbers):
        spare = listing(family[number].name for number in sorted(family.keys() - numbers))
        if matrices.masters is not None and request.letters is None:
            raise InputError(
                f"{matrices.where}: there is no matrix for {spare}. Add the missing ones; or, if they are "
                f"zero and matrix i belongs to entry i of {name}, confirm that with --letters {name}"
            )
        kind += f"; no matrix for {spare}"
    letters = {
        number: alphabet.letter(node, f"{family[number].where}: {family[number].name}", f"W{number}")
        for number, node in nodes.items()
    }
    return letters, kind


def _letter_family(
    numbers: set[int], where: str, document: Document, request: Request
) -> tuple[str, dict[int, Item]]:
    found = families(items[0] for items in document.definitions.values())
    for item in document.arrays:
        if is_call(item.node, "List") and not _may_be_matrices(item):
            found[item.name] = {
                number: Item(f"{item.name}[[{number}]]", node, item.where)
                for number, node in enumerate(item.node.args, 1)
            }
    fitting = {name: family for name, family in found.items() if numbers <= family.keys()}
    names = [name for name in fitting if request.letters in (None, name)]
    if len(names) > 1:
        raise InputError(f"{where}: the letters may be any of: {listing(names)}. Name them with --letters")
    if not names:
        gaps = listing(f"{name} lacks {min(numbers - found[name].keys())}" for name in found.keys() - fitting)
        raise InputError(
            f"{where}: no list {request.letters or 'of letters'} has an entry for each of the "
            f"{len(numbers)} matrices ({gaps or 'none was found'}). Add the file with the letters. "
            "Name derivative matrices with --derivative"
        )
    return names[0], found[names[0]]


def _without_logarithm(node: Node) -> Node:
    return node.args[0] if isinstance(node, Call) and is_logarithm(node) else node
