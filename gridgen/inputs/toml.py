"""TOML files checked against pydantic models, with errors that name the file, the key and the remedy."""

from __future__ import annotations

import difflib
import re
import tomllib
import typing
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gridgen.errors import InputError
from gridgen.inputs.typography import odd_character, plain

Model = TypeVar("Model", bound=BaseModel)

_MAX_PROBLEMS = 8
_STRING_OR_COMMENT = re.compile(
    r"""("{3}[\s\S]*?"{3,5}|'{3}[\s\S]*?'{3,5}|"(?:[^"\\\n]|\\.)*"(?!\w)|'[^'\n]*'|#.*)"""
)
_CAUSES = {
    r"^[^=\[]*:": "Write = between a key and its value.",
    r"^\s*[^\s=\[\]\"'][^=,\]]*$": "A title or a comment starts with #.",
    r'"[^"]*\\': "Write a path with / in place of a backslash.",
    r"[=\[,]\s*(?i:true|false)\b(?<!true)(?<!false)": "Write true and false in lower case.",
    r"=\s*[-+]?[0-9.]+,[0-9]": "Write a number with a decimal point, and no thousands separators.",
    r"[=\[,]\s*[-+]?(?:\.[0-9]|[0-9]+\.(?![0-9])|[0-9.]+[dDqQ][-+]?[0-9])": (
        "Write a number as in 0.5, 1.0 or 1e-8."
    ),
}
"""What a line that is not valid TOML may hold, and the remedy."""


def parse_toml(text: str, where: str, *, exact: bool = False) -> dict[str, Any]:
    """The content of TOML text. With ``exact``, floats stay the strings that they were written as.

    Curly quotes, minus signs and odd blanks count as plain ones, except in a string, which may name a file.
    """
    parts = _STRING_OR_COMMENT.split(text) if not text.isascii() else [text]
    text = "".join(part if index % 2 else plain(part) for index, part in enumerate(parts))
    try:
        return tomllib.loads(text, parse_float=(lambda word: word.replace("_", "")) if exact else float)
    except RecursionError:
        raise InputError(f"{where}: brackets are nested too deeply. Check that it is a TOML file.") from None
    except ValueError as error:
        raise InputError(f"{where}: not valid TOML: {error}. {_cause(text, str(error))}") from None


def _cause(text: str, error: str) -> str:
    """The line that an error of tomllib names, and what is likely to be wrong with it."""
    number = re.search(r"at line ([0-9]+)", error)
    line = text.split("\n")[int(number[1]) - 1].strip()[:200] if number else ""
    code = line.partition("#")[0]
    remedy = odd_character(code).strip() or next(
        (remedy for pattern, remedy in _CAUSES.items() if re.search(pattern, code)),
        'Text, fractions and expressions need quotes, as in s = "-1/3", and a key may be given only once.',
    )
    return f"The line is: {line}\n{remedy}" if line.isprintable() and line else remedy


def suggest(word: str, known: Iterable[str]) -> str:
    """`` Did you mean 'x'?`` for the nearest known word, or nothing if none is near."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower()[:100], by_lower, n=1)
    if not near:
        return ""
    only_case = near[0] == word.lower() and by_lower[near[0]] != word
    return f" Did you mean '{by_lower[near[0]]}'?" + " Letter case matters." * only_case


def validate(model_class: type[Model], data: Any, where: str) -> Model:
    """``data`` as a model. Models should forbid extra keys, so that a misspelt one gets a suggestion."""
    try:
        return model_class.model_validate(data)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    by_key: dict[str, list[str]] = {}
    for problem in problems:
        key, message = _describe(model_class, data, problem)
        if message not in by_key.setdefault(key, []):
            by_key[key].append(message)
    lines = [f"{where}: {key}{': ' if key else ''}{' Or: '.join(said)}" for key, said in by_key.items()]
    raise InputError("\n".join(lines[:_MAX_PROBLEMS]))


def _describe(model_class: type[BaseModel], data: Any, problem: Mapping[str, Any]) -> tuple[str, str]:
    location, kind = problem["loc"], problem["type"]
    key = _key(data, location, missing=kind == "missing")
    if kind == "extra_forbidden":
        return key, "unknown key." + _remedy(model_class, location)
    if kind == "missing":
        return key, "is missing. Add it."
    if kind == "union_tag_invalid":
        context = problem["ctx"]
        tags, tag, name = context["expected_tags"], context["tag"], context["discriminator"].strip("'")
        hint = suggest(tag, re.findall("'([^']*)'", tags))
        return f"{key}.{name}", f"should be one of {tags}, not {tag[:60]!r}.{hint}"
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "should").rstrip(".")
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        message = "should be a table"
    given = problem.get("input")
    if kind == "too_long" and isinstance(given, list) and sum(isinstance(x, int) for x in given) > 1:
        return key, f"{message}. Write decimals with a point, since a comma separates items."
    if kind == "value_error" or not isinstance(given, str | int | float):
        return key, f"{message}."
    hint = ""
    if kind == "literal_error" and isinstance(given, str):
        hint = odd_character(given) or suggest(given, re.findall("'([^']*)'", problem["ctx"]["expected"]))
    elif (
        kind in ("int_type", "bool_type")
        and isinstance(given, str)
        and re.fullmatch(r"-?[0-9]+|true|false", given)
    ):
        hint = " Leave out the quotes."
    return key, f"{message}, not {repr(given)[:60]}.{hint}"


def _key(data: Any, location: tuple[str | int, ...], missing: bool) -> str:
    """The dotted key as the user wrote it, without the labels that pydantic gives to a union's members."""
    key = ""
    for depth, step in enumerate(location, 1):
        if isinstance(data, list) and isinstance(step, int) and step < len(data):
            key, data = f"{key}[{step + 1}]", data[step]
        elif isinstance(data, dict) and step in data:
            key, data = f"{key}.{step}", data[step]
        elif missing and depth == len(location):
            key += f"[{step + 1}]" if isinstance(step, int) else f".{step}"
    return key.removeprefix(".")


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, BaseModel):
            yield annotation
    else:
        for argument in typing.get_args(annotation):
            yield from _models(argument)


def _fields(models: Iterable[type[BaseModel]]) -> list[tuple[str, Any]]:
    return [
        (field.alias or name, field.annotation)
        for model in models
        for name, field in model.model_fields.items()
    ]


def _tagged(model: type[BaseModel], tag: str | int) -> bool:
    """Whether ``tag`` is how pydantic labels this member of a union."""
    return tag == model.__name__ or any(tag in typing.get_args(kind) for _, kind in _fields([model]))


def _remedy(model_class: type[BaseModel], location: tuple[str | int, ...]) -> str:
    models = [model_class]
    for step in location[:-1]:
        inner = [model for name, kind in _fields(models) if name == step for model in _models(kind)]
        models = inner or [model for model in models if _tagged(model, step)] or models
    word, known = str(location[-1]), list(dict.fromkeys(name for name, _ in _fields(models)))
    top = _fields([model_class])
    if word in dict(top):
        return " It belongs at the top of the file, above every [table]."
    for table, kind in top:
        if word not in known and word in dict(_fields(_models(kind))):
            return f" It belongs under [{table}]."
    return suggest(word, set(known) - {word}) or f" The keys here are: {', '.join(known)}."
