"""Points and other NAME=VALUE settings, in the forms that every command takes."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridgen.errors import InputError
from gridgen.inputs.settings import split_settings

if TYPE_CHECKING:
    from gridgen.system.model import Exact

GivenWords = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[NAME=VALUE|FILE]...",
        help="One point, as in s=5 t=-1/3+I/10; or points files, and the coordinates that they lack.",
    ),
]
PointOption = Annotated[
    list[str] | None,
    typer.Option("--point", metavar="NAME=VALUE,...", help="A further point; may be repeated."),
]
PointsOption = Annotated[Path | None, typer.Option("--points", help="A points file: text, .npy or HDF5.")]

_SETTING = re.compile(r"([^\W\d]\w*)=")
_LARGEST = 1e300


def named_values(texts: Iterable[str], option: str, known: Sequence[str] = ()) -> dict[str, str]:
    """The settings in all the texts together. With ``known``, only those names are allowed."""
    given: dict[str, str] = {}
    for text in texts:
        for written, value in split_settings(text, option):
            name = _known_name(written, known, option) if known else written
            if given.setdefault(name, value) != value:
                raise InputError(f"{option}: {name} has two values. Give each name once.")
    return given


def numbers(given: Mapping[str, str], constants: Mapping[str, Exact], where: str) -> dict[str, Exact]:
    """The values of settings, which may use the constants and each other, as in ``s=9 t=-s/2``."""
    from gridgen.system.expressions.numbers import evaluate_constant

    found: dict[str, Exact] = {}

    def value_of(name: str) -> Exact:
        return evaluate_constant(given[name], f"{where}: {name}={given[name]}", found | dict(constants))

    while waiting := [name for name in given if name not in found]:
        for name in waiting:
            with suppress(InputError):
                found[name] = value_of(name)
        if not found.keys() & waiting:
            # A value that names none of the others is the cause, and those that wait for it are not.
            value_of(min(waiting, key=lambda name: len(set(re.findall(r"\w+", given[name])) & set(waiting))))
    for name, value in found.items():
        if max(abs(value.re), abs(value.im)) > _LARGEST:
            raise InputError(f"{where}: {name} is too large. Choose units that keep it below {_LARGEST:g}.")
    return {name: found[name] for name in given}


def listed(texts: Iterable[str] | None) -> list[str] | None:
    """The names in an option that may be repeated, and may hold several with commas between."""
    return [name.strip() for text in texts or () for name in text.split(",")] or None


def parse_variant(text: str) -> dict[str, str]:
    return {} if text.strip().lower() == "base" else named_values([text], "--variant")


def with_settings_joined(words: Sequence[str], options: Collection[str]) -> list[str]:
    """The words of a command, with ``--point s=9 t=-2`` as the one value that it would be in quotes.

    A name that the value already has ends it. The words after a --variant may be the point itself, so they
    join it only if the point has come before.
    """
    joined: list[str] = []
    option, has_value, given = "", False, set[str]()
    for word in words:
        setting = _SETTING.match(word)
        if option and not has_value:
            has_value, option = True, option if "=" in word else ""
        elif word.startswith("-"):
            option, equals, value = word.partition("=")
            has_value = bool(equals)
            option = option if option in options and ("=" in value or not equals) else ""
        elif (
            option
            and setting
            and not os.path.exists(word)
            and setting[1] not in _SETTING.findall(joined[-1])
            and (option != "--variant" or "--point" not in options or setting[1] in given)
        ):
            joined[-1] += f" {word}"
            continue
        else:
            option = ""
            given.update(_SETTING.findall(word))
        joined.append(word)
    return joined


def _known_name(written: str, known: Sequence[str], where: str) -> str:
    """Letter case is ignored, except between names that differ by nothing else, such as m2 and M2."""
    alike = {name for name in known if name.casefold() == written.casefold()}
    if written in known:
        return written
    if len(alike) == 1:
        return alike.pop()
    raise InputError(f"{where}: {written!r} is unknown here. Choose from: {', '.join(dict.fromkeys(known))}.")
