"""Lists of NAME=VALUE, as commands and the comments of files give a point."""

from __future__ import annotations

import re

from gridgen.errors import InputError
from gridgen.inputs.typography import plain

_BRACKETS = re.compile(r"\([^()\[\]{}]*\)|\[[^()\[\]{}]*\]|\{[^()\[\]{}]*\}")


def split_settings(text: str, where: str) -> list[tuple[str, str]]:
    """The pairs in ``s=-1,t=-1/3``, ``s=-1 t=-1/3`` or, as Mathematica writes them, ``{s -> -1, t -> 2}``."""
    text = re.sub("->|\u2192", "=", " ".join(plain(text).split())).strip(",; ")
    if text.startswith("{") and text.endswith("}"):
        text = text[1:-1].strip(",; ")
    if not text:
        return []
    first, *pieces = text.split("=")
    words = [first]
    for number, piece in enumerate(pieces, 1):
        outside = _without_brackets(piece).rstrip()
        if comma := re.search(r"[0-9],[0-9]", outside):
            raise InputError(f"{where}: {piece[: comma.end()]!r} has a comma. Write a decimal point.")
        if number == len(pieces):
            words.append(piece)
        else:
            # The next name may be a polynomial with blanks, so a comma comes before a blank.
            last = max(outside.rfind(","), outside.rfind(";"))
            end = max(outside.rfind(" "), 0) if last < 0 else last
            words += [piece[:end], piece[end:]]
    words = [word.strip(",; ") for word in words]
    if not pieces or not all(words):
        raise InputError(f"{where}: expected NAME=VALUE, as in s=9,t=-2, but found {text[:60]!r}.")
    return list(zip(words[::2], words[1::2], strict=True))


def _without_brackets(text: str) -> str:
    """Underscores replace brackets and their contents, so that all else keeps its place."""
    while (masked := _BRACKETS.sub(lambda match: "_" * len(match[0]), text)) != text:
        text = masked
    return text
