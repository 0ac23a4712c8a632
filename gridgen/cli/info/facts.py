"""The description of a store or a file, and its text."""

from __future__ import annotations

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel

from gridgen.cli.lines import Lines, labelled
from gridgen.cli.quality import interpolation_lines
from gridgen.interpolation.findings import Quality, Span
from gridgen.interpolation.regions import between
from gridgen.system.phrases import counted, powers

UNKNOWN = "unknown: not recorded in this file"
_MOST_NAMES = 40
_WIDTH = 100


class Facts(BaseModel):
    """What ``gridgen info --json`` prints. None stands for what the file does not record."""

    path: str = ""
    kind: str = ""
    format: int | None = None
    system: str | None = None
    fingerprint: str | None = None
    constants: dict[str, str] | None = None
    contents: str | None = None
    """What the points are, in words."""
    points: int | None = None
    complete: bool | None = None
    failures: dict[str, int] | None = None
    """Points by the name of their status, for each but OK."""
    samples: dict[str, Any] | None = None
    """The job's table [samples], as it was written."""
    variables: list[str]
    ranges: dict[str, Span] | None = None
    """The least and greatest value of each variable and axis. A complex one has NAME_re and NAME_im."""
    columns: dict[str, tuple[int, int]] | None = None
    """The lowest and highest power of eps of each master and output."""
    variants: list[str] | None = None
    tolerance: dict[str, Any] | None = None
    """The settings of the transport."""
    interpolation: Quality | None = None
    provenance: dict[str, Any] | None = None
    notes: list[str] = []

    def embedded(self) -> str:
        """The text that an export carries, from which ``info`` learns what its numbers cannot tell."""
        return json.dumps(self.model_dump(mode="json", exclude={"path", "kind", "format"}))


def spans_of(columns: Iterable[tuple[str, int]]) -> dict[str, tuple[int, int]]:
    """The lowest and highest power of eps for each name, given the name and power of every column."""
    orders = defaultdict(list)
    for name, order in columns:
        orders[name].append(order)
    return {name: (min(found), max(found)) for name, found in orders.items()}


def numbered_variants(count: int) -> list[str]:
    """Labels for a file that only numbers its variants."""
    return [f"number {index}" for index in range(count)] if count > 1 else []


def describe(facts: Facts) -> Lines:
    yield "path", facts.path
    yield "kind", facts.kind + f", format {facts.format}" * (facts.format is not None)
    identity = f" (fingerprint {facts.fingerprint[:16]})" if facts.fingerprint else ""
    yield "system", (facts.system or UNKNOWN) + identity
    yield from _wrapped("constants", _pairs(facts.constants or {}, " = "))
    yield from _points(facts)
    yield from labelled("samples", _samples(facts.samples or {}))
    yield "variables", ", ".join(facts.variables)
    if facts.ranges is None:
        yield "ranges", UNKNOWN
    yield from labelled("ranges", (f"{name} {between(*span)}" for name, span in (facts.ranges or {}).items()))
    yield from _columns(facts)
    yield from _tolerance(facts)
    if facts.interpolation is not None:
        yield from interpolation_lines(facts.interpolation)
    yield from labelled("made", [UNKNOWN] if facts.provenance is None else _provenance(facts.provenance))
    for note in facts.notes:
        yield "note", note


def _points(facts: Facts) -> Lines:
    parts = [None if facts.points is None else f"{facts.points:,}", facts.contents]
    parts += ["unfinished"] * (facts.complete is False)
    parts += [f"{count:,} {name}" for name, count in (facts.failures or {}).items()]
    yield "points", "; ".join(filter(None, parts))


def _samples(table: dict[str, Any]) -> Iterable[str]:
    """The plain keys share a line, and each entry of a table, such as an axis, gets its own."""
    tables = {key: value for key, value in table.items() if isinstance(value, dict)}
    if plain := {key: json.dumps(value) for key, value in table.items() if key not in tables}:
        yield _pairs(plain, " = ")
    for key, entries in tables.items():
        yield from (f"{key}.{name} = {json.dumps(value)}" for name, value in entries.items())


def _columns(facts: Facts) -> Lines:
    if facts.columns is None:
        yield "columns", UNKNOWN
        return
    names = defaultdict(list)
    for name, span in facts.columns.items():
        names[span].append(name)
    count = sum(highest - lowest + 1 for lowest, highest in facts.columns.values())
    yield "columns", counted(count, "coefficient") + " in each variant" * bool(facts.variants)
    for span, group in names.items():
        rest = f" and {len(group) - _MOST_NAMES:,} more; --json lists all" * (len(group) > _MOST_NAMES)
        yield from _wrapped("", f"{powers(*span)}: {', '.join(group[:_MOST_NAMES])}{rest}")
    yield from _wrapped("variants", "; ".join(facts.variants or ()))


def _tolerance(facts: Facts) -> Lines:
    lines, quality = [], facts.interpolation
    if quality is not None and quality.rtol is not None:
        atol = "follows each output's size" if quality.atol is None else f"{quality.atol:g}"
        lines.append(f"of the interpolation: rtol {quality.rtol:g}, atol {atol}")
    lines.append(UNKNOWN if facts.tolerance is None else f"of the transport: {_pairs(facts.tolerance)}")
    yield from labelled("tolerance", lines)


def _provenance(made: dict[str, Any]) -> Iterable[str]:
    versions = dict(made.get("versions", {}))
    place = f" at {made['time']} on {made['host']} ({made['cpu']})" if "time" in made else ""
    yield f"by gridgen {versions.pop('gridgen', 'of an unknown version')}{place}"
    if versions:
        yield f"with {_pairs(versions)}"
    if "job" in made:
        yield f"from the job {made['job']}"
    if "repair_of" in made:
        yield "as the repair of another store"
    for addition in made.get("additions", ()):
        if addition["source"] != "refinement":
            source = "a larger count" if addition["source"] == "count" else addition["source"]
            yield f"extended by {counted(addition['rows'], 'point')} from {source}"
    for redo in made.get("redos", ()):
        yield f"failed points redone with {_pairs(transport_settings(redo['run']))}"


def transport_settings(run: dict[str, Any]) -> dict[str, Any]:
    return {key: run[key] for key in ("rtol", "atol", "precision", "method") if key in run}


def _pairs(table: dict[str, Any], sign: str = " ") -> str:
    return ", ".join(f"{key}{sign}{value}" for key, value in table.items())


def _wrapped(label: str, text: str) -> Lines:
    return labelled(label, textwrap.wrap(text, _WIDTH, break_long_words=False, break_on_hyphens=False))
