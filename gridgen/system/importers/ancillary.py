"""A dlog system from the ancillary files of a paper, in Mathematica syntax or as plain tables."""

from __future__ import annotations

import re
from typing import Any

from gridgen.errors import InputError
from gridgen.system.importers.alphabet import Alphabet
from gridgen.system.importers.boundary import read_boundary
from gridgen.system.importers.document import listing, read_document
from gridgen.system.importers.draft import Coefficients, Draft, matrix_table
from gridgen.system.importers.equation import find_equation
from gridgen.system.importers.request import Request
from gridgen.system.importers.rotation import rotate
from gridgen.system.model import Exact
from gridgen.system.numbers import evaluate_constant


def import_ancillary(request: Request) -> Draft:
    """The system in ``request``'s files. Nothing is written."""
    try:
        return _import(request)
    except RecursionError:
        files = listing(map(str, request.files))
        raise InputError(f"{files}: abbreviations are nested too deeply. Write some of them out") from None


def _import(request: Request) -> Draft:
    constants = _constants(request)
    equation = find_equation(read_document(request.files), request, constants)
    coefficients, notes = equation.coefficients, list(equation.notes)
    if unused := [name for name in request.point if name not in equation.alphabet.used]:
        raise InputError(
            f"--point: no letter depends on {listing(unused)}. Check the spelling, or leave it out"
        )
    size = equation.masters or max(max(row, column) for _, row, column, _ in coefficients)
    boundary = read_boundary(request, size, constants)
    if equation.masters not in (None, boundary.masters):
        where = boundary.values[boundary.masters, boundary.orders[0]].entry.where
        raise InputError(f"{where}: master {boundary.masters}, but the equation has only {equation.masters}")
    if request.rotation is not None:
        coefficients = rotate(coefficients, boundary.masters, request.rotation, constants)
        notes.append(f"Basis: T.f, with T from {request.rotation.path}; the values are taken to be in it.")
    powers = {power for *_, power in coefficients}
    if powers == {0}:
        notes.append("Assumed: the matrices hold no eps, so the equation is df = eps dA f.")
    factorises = powers in ({0}, {1})
    letters = _used_letters(equation.alphabet, coefficients)
    content: dict[str, Any] = {
        "name": request.name,
        "variables": list(request.point),
        "masters": boundary.masters,
        "orders": list(boundary.orders),
        "constants": request.constants,
        "roots": equation.alphabet.roots,
        "letters": letters,
        "i0": request.i0,
        "equation": ({"factor": "eps"} if factorises else {}) | {"table": "matrices.txt"},
        "boundary": [{"point": request.point, "values": "boundary.txt"}],
    }
    tables = {
        "matrices.txt": matrix_table(coefficients, list(letters), min(powers) if factorises else 0),
        "boundary.txt": boundary.text(),
    }
    notes += [*boundary.notes, *_summary(content, len(coefficients))]
    return Draft({key: value for key, value in content.items() if value}, tables, tuple(notes))


def _constants(request: Request) -> dict[str, Exact]:
    if not request.point:
        raise InputError("--point: give the boundary point, such as s=-1,t=-1/3")
    constants: dict[str, Exact] = {}
    for name, text in request.constants.items():
        constants[name] = evaluate_constant(text, f"--constant {name}", constants)
    for name, text in request.point.items():
        if name in constants:
            raise InputError(f"{name} is in both --point and --constant; make it a variable or a constant")
        evaluate_constant(text, f"--point {name}", constants)
    return constants


def _used_letters(alphabet: Alphabet, coefficients: Coefficients) -> dict[str, str]:
    """The letters with a non-zero matrix, W2 before W10."""
    names = sorted(
        {letter for letter, *_ in coefficients},
        key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(9), name),
    )
    return {name: alphabet.letters[name] for name in names}


def _summary(content: dict[str, Any], coefficients: int) -> list[str]:
    notes = [
        f"System: {content['masters']} masters in {', '.join(content['variables'])}; "
        f"{len(content['letters'])} letters, {coefficients} non-zero coefficients."
    ]
    if content["roots"]:
        notes.append(f"Roots, taken as principal at the boundary point: {', '.join(content['roots'])}.")
    if not content["i0"]:
        notes.append("No i0 prescription: points across a threshold will be flagged. Give one with --i0.")
    return notes
