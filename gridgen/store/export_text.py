"""A grid as CSV or as Mathematica lists. Numbers keep every bit, and 33 digits in quadruple precision."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Context, Decimal
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from gridgen.files import replacing
from gridgen.store.export import Source, batches, variant_labels
from gridgen.store.manifest import Manifest

_QUAD = Context(prec=33)
_BATCH_BYTES = 2**20
_EVENT_LABELS = {"event_numbers": "event", "event_files": "file", "weights": "weight"}

Arrays = Mapping[str, np.ndarray]
Parts = tuple[str, str]


class Series(NamedTuple):
    """Where the coefficients of a master or an output lie."""

    name: str
    orders: range
    prefix: str
    position: int
    first: int
    """The power of eps at which its array begins."""


class Row(NamedTuple):
    point: list[Parts]
    variant: int
    status: int
    values: list[list[Parts]]
    errors: list[list[str]]
    event: list[int | float]
    """Its number, file and weights, as far as the grid has them."""


def write_csv(source: Source, path: Path) -> None:
    parts = (arrays for _, arrays in batches(source, _BATCH_BYTES))
    save_csv(source.manifest, parts, path, events=list(source.manifest.event_columns))


def save_csv(manifest: Manifest, parts: Iterable[Arrays], path: Path, events: Sequence[str] = ()) -> None:
    """A row for each point and variant. Its first columns make it a points file, and ``events`` come last."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        _print_csv(manifest, parts, events, file)


def text_cell(text: str) -> str:
    """A name as a CSV cell. An apostrophe goes before one that a spreadsheet would take for a formula."""
    text = text.replace("\r", " ")  # Python's writer leaves it unquoted, and a spreadsheet starts a row there
    return "'" + text if text.lstrip().startswith(("=", "@", "+", "-")) else text


def _print_csv(manifest: Manifest, parts: Iterable[Arrays], events: Sequence[str], file: IO[str]) -> None:
    writer, variant = csv.writer(file, lineterminator="\n"), ["variant"] * bool(manifest.variants)
    labels = [
        f"{s.name}_eps{order}".replace("_eps-", "_epsm") for s in _series(manifest) for order in s.orders
    ]
    header = [f"{name}_{part}" for name in manifest.variables for part in ("re", "im")]
    header += [*variant, "status", *(f"{x}_{part}" for x in labels for part in ("re", "im", "error"))]
    for name in events:
        header += (
            [_EVENT_LABELS[name]] if name in _EVENT_LABELS else map("weight_{}".format, manifest.weight_names)
        )
    writer.writerow(map(text_cell, header))
    for row in _rows(manifest, parts, events):
        cells = [*(part for x in row.point for part in x), *[row.variant] * len(variant), row.status]
        for values, errors in zip(row.values, row.errors, strict=True):
            cells += [part for value, error in zip(values, errors, strict=True) for part in (*value, error)]
        writer.writerow(cells + row.event)


def write_mathematica(source: Source, path: Path, about: str = "") -> None:
    """A list of rules, for ``Get``. Each rule before the rows takes one line, and so does each row."""
    manifest = source.manifest
    header = {
        "name": _string(manifest.name),
        "variables": _list(map(_string, manifest.variables)),
        "variants": _list(map(_string, variant_labels(manifest))),
        "functions": _list(_string(series.name) for series in _series(manifest)),
        "orders": _list(_list(series.orders) for series in _series(manifest)),
        "columns": _list(map(_string, ("point", "variant", "status", "values", "errors"))),
    }
    if about:
        header["about"] = _string(about)
    if manifest.weight_names:
        header["weight_names"] = _list(map(_string, manifest.weight_names))
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write("{" + "".join(f'"{key}" -> {text},\n ' for key, text in header.items()))
        for name in manifest.event_columns:
            file.writelines(_event_rule(source, name))
        file.write('"rows" -> {')
        for index, row in enumerate(_rows(manifest, (arrays for _, arrays in batches(source, _BATCH_BYTES)))):
            values = _list(_list(map(_complex, series)) for series in row.values)
            errors = _list(_list(map(_real, series)) for series in row.errors)
            cells = _list(map(_complex, row.point)), row.variant + 1, row.status, values, errors
            file.write(("," if index else "") + "\n  " + _list(cells))
        file.write("}}\n")


def _event_rule(source: Source, name: str) -> Iterator[str]:
    """The text of a rule that lists one column of the events, with an entry for each point."""
    table = source.results
    step = max(1, _BATCH_BYTES // table.layout.columns[name].row_bytes)
    yield f'"{name}" -> {{'
    for start in range(0, table.layout.rows, step):
        entries = table.read(name, np.arange(start, min(start + step, table.layout.rows))).tolist()
        yield ", " * bool(start) + ", ".join(map(_entry, entries))
    yield "},\n "


def _entry(value: int | float | list[float]) -> str:
    if isinstance(value, list):
        return _list(map(_entry, value))
    return str(value) if isinstance(value, int) else _real(repr(value))


def _series(manifest: Manifest) -> list[Series]:
    lowest, highest = manifest.orders
    first = min((span[0] for span in manifest.outputs.values()), default=0)
    masters = [
        Series(name, range(lowest, highest + 1), "", i, lowest) for i, name in enumerate(manifest.masters)
    ]
    return masters + [
        Series(name, range(span[0], span[1] + 1), "output_", i, first)
        for i, (name, span) in enumerate(manifest.outputs.items())
    ]


def _rows(manifest: Manifest, parts: Iterable[Arrays], events: Sequence[str] = ()) -> Iterator[Row]:
    series = _series(manifest)
    for arrays in parts:
        for place in np.ndindex(arrays["status"].shape):
            cells = [
                (s.prefix, (*place, s.position, slice(s.orders.start - s.first, s.orders.stop - s.first)))
                for s in series
            ]
            yield Row(
                point=_texts(arrays, "points", "points_low", place[0]),
                variant=place[1] if manifest.variants else 0,
                status=int(arrays["status"][place]),
                values=[_texts(arrays, f"{prefix}values", f"{prefix}low", cell) for prefix, cell in cells],
                errors=[list(map(repr, arrays[f"{prefix}errors"][cell].tolist())) for prefix, cell in cells],
                event=[x for name in events for x in arrays[name][place[0]].ravel().tolist()],
            )


def _texts(arrays: Arrays, high: str, low: str, cell: Any) -> list[Parts]:
    values = arrays[high][cell].tolist()
    if low not in arrays:
        return [(repr(x.real), repr(x.imag)) for x in values]
    pairs = zip(values, arrays[low][cell].tolist(), strict=True)
    return [(_sum(x.real, y.real), _sum(x.imag, y.imag)) for x, y in pairs]


def _sum(high: float, low: float) -> str:
    return (
        f"{_QUAD.add(Decimal(high), Decimal(low)):.32e}" if high and math.isfinite(high + low) else repr(high)
    )


def _list(items: Iterable[Any]) -> str:
    return "{" + ", ".join(map(str, items)) + "}"


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _real(text: str) -> str:
    if not math.isfinite(float(text)):
        return "Indeterminate"
    digits, _, exponent = text.partition("e")
    return digits + "." * ("." not in digits) + (f"*^{int(exponent)}" if exponent else "")


def _complex(parts: Parts) -> str:
    """A vanishing part is left out or exact, for a machine zero would spoil the other part's precision."""
    re, im = ("0" if float(part) == 0 else _real(part) for part in parts)
    if "Indeterminate" in (re, im):
        return "Indeterminate"
    return re if im == "0" else f"{re} {'-' if im[0] == '-' else '+'} {im.lstrip('-')}*I"
