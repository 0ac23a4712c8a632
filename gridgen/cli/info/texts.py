"""The facts of an export as CSV or as Mathematica lists."""

from __future__ import annotations

import csv
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gridgen.cli.info.facts import Facts, numbered_variants, spans_of
from gridgen.interpolation.regions import ranges_of
from gridgen.point_status import Status

_BATCH = 2**14
_COLUMN = re.compile(r"(.+)_eps(m?)(\d+)_error")
_RULE = re.compile(r'[{ ]"(\w+)" -> (.*),\n')
_ROW = re.compile(r"  \{\{([^}]*)\}, (\d+), (\d+), ")

Row = tuple[list[complex], int, int]
"""The point, the variant counted from 0, and the status."""


def csv_facts(path: Path) -> Facts | None:
    """None unless the header is that of an export."""
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        header = [cell.removeprefix("'") for cell in next(csv.reader([file.readline(2**26)]), [])]
        columns = [(m[1], -int(m[3]) if m[2] else int(m[3])) for m in map(_COLUMN.fullmatch, header) if m]
        if "status" not in header or not columns:
            return None
        status, varied = header.index("status"), "variant" in header
        variables = [cell.removesuffix("_re") for cell in header[: status - varied : 2]]

        def row(line: str) -> Row:
            if line.count(",") != len(header) - 1:
                raise ValueError("a row is incomplete")
            cells = line.split(",", status + 1)
            point = [complex(float(cells[2 * i]), float(cells[2 * i + 1])) for i in range(len(variables))]
            return point, int(cells[status - 1]) if varied else 0, int(cells[status])

        facts = _of_rows(variables, map(row, filter(str.strip, file)))
    facts.kind, facts.columns = "CSV export", spans_of(columns)
    return facts


def mathematica_facts(path: Path) -> Facts:
    rules = {}
    with path.open(encoding="utf-8") as file:
        while rule := _RULE.fullmatch(file.readline()):
            rules[rule[1]] = rule[2]
        variables = _value(rules["variables"])
        facts = _of_rows(variables, _mathematica_rows(file))
    if "about" in rules:
        facts = Facts.model_validate_json(_value(rules["about"]))
    facts.kind = "Mathematica export"
    facts.system, facts.variants = _value(rules["name"]), _value(rules["variants"])
    facts.columns = spans_of(
        (name, order)
        for name, orders in zip(_value(rules["functions"]), _value(rules["orders"]), strict=True)
        for order in orders
    )
    return facts


def _value(text: str) -> Any:
    """A string, or nested lists of strings and integers, which differ from JSON only in their brackets."""
    return json.loads(re.sub(r'"(?:[^"\\]|\\.)*"|[{}]', lambda m: {"{": "[", "}": "]"}.get(m[0], m[0]), text))


def _mathematica_rows(lines: Iterable[str]) -> Iterator[Row]:
    line = ""
    for line in lines:
        if row := _ROW.match(line):
            text = (
                row[1].replace("*^", "e").replace("*I", "j").replace("Indeterminate", "nan").replace(" ", "")
            )
            yield list(map(complex, text.split(","))), int(row[2]) - 1, int(row[3])
    if line.count("}") != line.count("{") + 2:  # The last row closes the list of rows and that of the rules.
        raise ValueError("its end is missing")


def _of_rows(variables: list[str], rows: Iterator[Row]) -> Facts:
    """A point has a row for each variant, and counts with the highest status among them."""
    statuses, variants = bytearray(), set()

    def batches() -> Iterator[np.ndarray]:
        while batch := list(islice(rows, _BATCH)):
            for _, variant, status in batch:
                variants.add(variant)
                statuses.append(max(status, statuses.pop()) if variant and statuses else status)
            yield np.array([point for point, _, _ in batch])

    ranges = ranges_of(variables, batches())
    return Facts(
        points=len(statuses),
        failures={Status(code).name: count for code, count in sorted(Counter(statuses).items()) if code},
        variables=variables,
        ranges=ranges,
        variants=numbered_variants(len(variants)),
    )
