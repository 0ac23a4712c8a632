"""Which files hold the equation and which the values, and the point that each file of values belongs to."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from gridgen.errors import InputError
from gridgen.inputs.settings import split_settings
from gridgen.inputs.text import read_plain
from gridgen.system.expressions.numbers import evaluate_constant
from gridgen.system.expressions.parser import parse_expression
from gridgen.system.formats.limit_values import infinity_sign
from gridgen.system.importers import line
from gridgen.system.importers.alphabet import Alphabet
from gridgen.system.importers.document import listing, stem
from gridgen.system.importers.request import Request, Selection
from gridgen.system.importers.seasyde import read_conditions
from gridgen.system.model import Exact

_DATA = re.compile(r"[^.]+\.(?:m|wl|txt|dat)(?:\.(?:gz|xz|bz2))?", re.IGNORECASE)
_BOUNDARY = re.compile(r"(?:boundar|bcs?(?![a-z])|values)", re.IGNORECASE)
_NOT_INPUT = re.compile(r"reference|readme|licen[cs]e|.*asymptotic", re.IGNORECASE)
_POINT = re.compile(r"^[ \t]*(?:#|\(\*)[ \t]*point[ \t]*:(.*?)(?:\*\)[ \t]*)?$", re.MULTILINE | re.IGNORECASE)

_INFINITIES = {
    parse_expression(sign + text, "infinity"): f"{sign}Infinity"
    for sign in ("", "-")
    for text in ("Infinity", r"\[Infinity]")
} | {parse_expression(f"DirectedInfinity[{sign}1]", "infinity"): f"{sign}Infinity" for sign in ("", "-")}

Point = dict[str, str]


def locate(request: Request) -> Request:
    """``request`` with folders replaced by their files. Without --boundary, names tell the values."""
    files = [path for given in request.files for path in (_listed(given) if given.is_dir() else [given])]
    boundary = [each for selection in request.boundary for each in _expanded(selection)]
    taken = {each.path.resolve() for each in (*boundary, request.rotation) if each is not None}
    values = [
        path for path in files if _BOUNDARY.match(path.name) and not (boundary and path in request.files)
    ]
    if not boundary:
        folders = (path.parent.absolute() for path in files if stem(path) == "vars")
        roots = (folder.parent if folder.name == "common" else folder for folder in folders)
        values += [path for root in roots for path in line.solutions(root / "points")]
        boundary = [Selection(path) for path in values]
    files = [
        path
        for path in dict.fromkeys(files)
        if path not in values and (path in request.files or path.resolve() not in taken)
    ]
    if not files and not request.derivatives:
        raise InputError(f"{listing(map(str, request.files)) or 'import'}: found no file with an equation")
    if not boundary:
        raise InputError("There are no boundary values. Name their file with --boundary")
    return replace(request, files=tuple(files), boundary=tuple(boundary))


def _listed(folder: Path) -> list[Path]:
    folder = folder / "common" if (folder / "common" / "vars.txt").is_file() else folder
    try:
        paths = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror})") from None
    return [path for path in paths if _DATA.fullmatch(path.name) and not _NOT_INPUT.match(path.name)]


def _expanded(selection: Selection) -> list[Selection]:
    if not selection.path.is_dir():
        return [selection]
    if not (found := line.solutions(selection.path)):
        raise InputError(f"{selection.path}: this is a folder; name the file in it that holds the values")
    return [selection._replace(path=path) for path in found]


def by_point(request: Request, variables: list[str]) -> list[Request]:
    """One request for each boundary point. Names in a point other than ``variables`` are constants."""
    points = [_point(selection, request, variables) for selection in request.boundary]
    stated = next(filter(None, points), None)
    if stated is None:
        raise InputError(
            "--point: give the boundary point, such as s=-1,t=-1/3, since no file of values states one"
        )
    if not all(points) and any(point and point != stated for point in points):
        raise InputError(f"{request.boundary[points.index({})].path}: give one --point for each --boundary")
    variables = [name for name in variables if name not in request.constants]
    variables = variables or list(request.point) or [name for name in stated if name not in request.constants]
    constants = {name: text for name, text in stated.items() if name not in variables} | request.constants
    numbers = constant_values(constants, variables)
    groups: dict[tuple[Exact | int, ...], Request] = {}
    for selection, point in zip(request.boundary, (point or stated for point in points), strict=True):
        if missing := [name for name in variables if name not in point]:
            raise InputError(f"{selection.path}: the point lacks {listing(missing)}; give it with --point")
        _agree(point, constants, numbers, selection.path)
        place = tuple(coordinate(point[name], f"--point {name}", numbers) for name in variables)
        own = {name: point[name] for name in variables}
        group = groups.get(place) or replace(request, point=own, constants=constants, boundary=())
        groups[place] = replace(group, boundary=(*group.boundary, selection))
    return list(groups.values())


def constant_values(constants: Point, variables: list[str]) -> dict[str, Exact]:
    numbers: dict[str, Exact] = {}
    for name, text in constants.items():
        if name in variables:
            raise InputError(f"{name} is in both --point and --constant; make it a variable or a constant")
        numbers[name] = evaluate_constant(text, f"--constant {name}", numbers)
    return numbers


def coordinate(text: str, where: str, numbers: dict[str, Exact]) -> Exact | int:
    """A number, or the sign of an infinity."""
    return infinity_sign(text) or evaluate_constant(text, where, numbers)


def _point(selection: Selection, request: Request, variables: list[str]) -> Point:
    """The point that the user gives for a file, completed by what the file says."""
    given = dict(selection.point) or request.point
    stated = _stated_point(selection.path, request, variables)
    _agree(stated, given, constant_values(request.constants, []), selection.path)
    return stated | given


def _stated_point(path: Path, request: Request, variables: list[str]) -> Point:
    if line.holds_solution(path):
        return line.read_point(path)
    if conditions := read_conditions(path, request.masters):
        if len(conditions.point) != len(variables):
            raise InputError(f"{path}: the masters must have {len(variables)} arguments, as in the equations")
        where = f"{path}: the conditions must be at one point, given by numbers"
        alphabet = Alphabet({}, replace(request, point={}))
        texts = [_INFINITIES.get(node) or alphabet.text(node, where) for node in conditions.point]
        return dict(zip(variables, texts, strict=True))
    return commented_point(path, request)


def commented_point(path: Path, request: Request) -> Point:
    """The point in a comment, such as ``# point: s=-1 t=-2``. Prose is ignored."""
    found = (_as_point(comment[1], path, request) for comment in _POINT.finditer(read_plain(path)))
    first, *others = [point for point in found if point] or [{}]
    if any(point != first for point in others):
        raise InputError(f"{path}: its comments state several points. Give each point a file of its own")
    return first


def _as_point(comment: str, path: Path, request: Request) -> Point:
    try:
        point = dict(split_settings(comment, str(path)))
        numbers = constant_values(request.constants, [])
        for text in point.values():
            coordinate(text, str(path), numbers)
    except InputError:
        return {}
    return point if all(name.isidentifier() for name in point) else {}


def _agree(stated: Point, given: Point, numbers: dict[str, Exact], path: Path) -> None:
    for name in sorted(stated.keys() & given.keys()):
        values = {coordinate(point[name], f"{path}: {name}", numbers) for point in (stated, given)}
        if len(values) > 1:
            raise InputError(
                f"{path}: these values are for {name} = {stated[name]}, not {given[name]}. "
                "Correct --point or --constant, or leave this file out"
            )
