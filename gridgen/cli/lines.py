"""Text in two columns: a label, and what there is to say under it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

Lines = Iterator[tuple[str, str]]


def print_lines(lines: Iterable[tuple[str, str]]) -> None:
    for label, text in lines:
        print(f"{label:<10}{text}")


def labelled(label: str, texts: Iterable[str]) -> Lines:
    """Lines of which only the first bears the label."""
    for index, text in enumerate(texts):
        yield "" if index else label, text
