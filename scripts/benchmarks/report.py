"""Markdown tables, and the list of targets."""

from collections.abc import Iterable, Sequence


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]], note: str = "") -> None:
    lines = [" | ".join(map(str, row)) for row in (header, ["---"] * len(header), *rows)]
    print(f"### {title}\n", *(f"| {line} |" for line in lines), "", sep="\n", flush=True)
    if note:
        print(f"{note}\n", flush=True)


def figure(value: float) -> str:
    """Three digits, without an exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


class Targets:
    def __init__(self) -> None:
        self._rows: list[tuple[str, str, str, bool]] = []

    def at_least(self, name: str, value: float, bound: float) -> None:
        self._rows.append((name, figure(value), f"at least {bound:g}", value >= bound))

    def at_most(self, name: str, value: float, bound: float) -> None:
        self._rows.append((name, figure(value), f"at most {bound:g}", value <= bound))

    def holds(self, name: str, met: bool) -> None:
        self._rows.append((name, "yes" if met else "no", "yes", met))

    def conclude(self) -> bool:
        """Print all targets, and say whether every one is met."""
        rows = [(*cells, "yes" if met else "**NO**") for *cells, met in self._rows]
        table("Targets", ("", "measured", "target", "met"), rows)
        return all(met for *_, met in self._rows)
