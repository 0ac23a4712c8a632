"""Short phrases for a system's names and sizes, of which reprs and summaries are made."""

from __future__ import annotations

from collections.abc import Collection


def counted(count: int, noun: str) -> str:
    """For example "1 cell" or "1,200 cells"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Collection[str], noun: str, most: int = 4) -> str:
    """For example "9 masters (a, b, c, ..., z)". The last name stays, since it is often the top integral."""
    shown = list(names)
    if len(shown) > most:
        shown[most - 1 : -1] = ["..."]
    return counted(len(names), noun) + f" ({', '.join(shown)})" * bool(shown)


def powers(lowest: int, highest: int) -> str:
    return f"eps^{lowest}" if lowest == highest else f"eps^{lowest} to eps^{highest}"


def contents(masters: Collection[str], lowest: int, highest: int, outputs: Collection[str]) -> str:
    """The masters with their powers of eps, and the outputs. Whichever there are none of is left out."""
    parts = [f"{counted(len(masters), 'master')} at {powers(lowest, highest)}"] if masters else []
    return ", ".join(parts + [listed(outputs, "output")] * bool(outputs))
