"""The keys of a system file."""

from __future__ import annotations

from collections import Counter
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    field_validator,
    model_validator,
)

from gridgen.inputs.typography import plain

FORMAT = 1
MAX_MASTERS = 100_000
MAX_ORDER = 100
MAX_VARIABLES = 100

_SIGNS = {"+": 1, "+i0": 1, "+1": 1, "1": 1, "-": -1, "-i0": -1, "-1": -1}


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError('should be a number or an expression in quotes, such as "-1/3" or "1 + 2*I"')
    return str(value)


def _sign(value: Any) -> int:
    word = plain(str(value)).replace(" ", "").lower()
    if word not in _SIGNS:
        raise ValueError('should be "+" or "-"')
    return _SIGNS[word]


def _rows(value: Any) -> Any:
    if not isinstance(value, str | list):
        raise ValueError("should be the name of a file, or a list of rows")
    if isinstance(value, str):
        return value
    return [[plain(_text(x)) for x in row] if isinstance(row, list) else plain(_text(row)) for row in value]


def _masters(value: Any) -> Any:
    if type(value) is int and 1 <= value <= MAX_MASTERS:
        return [str(number) for number in range(1, value + 1)]
    if not isinstance(value, list):
        raise ValueError(f"should be a count from 1 to {MAX_MASTERS:,}, or a list of names")
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _rising_orders(orders: tuple[int, int]) -> tuple[int, int]:
    if not -MAX_ORDER <= orders[0] <= orders[1] <= MAX_ORDER:
        raise ValueError(f"should be [lowest, highest] power of eps, between {-MAX_ORDER} and {MAX_ORDER}")
    return orders


Text = Annotated[str, BeforeValidator(_text)]
Order = Annotated[StrictInt, Field(ge=-MAX_ORDER - 1, le=MAX_ORDER)]
TableSource = str | list[list[str] | str]
Rows = Annotated[TableSource, BeforeValidator(_rows)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid")


class EquationTable(_Table):
    factor: Text = "1"
    rescale: StrictBool = True
    table: Rows | None = None
    derivatives: dict[str, Rows] | None = None


class BoundaryTable(_Table):
    point: dict[str, Text]
    approach: dict[str, Text] | None = None
    regular_at: Annotated[list[dict[str, Text]], BeforeValidator(_listed)] = []
    values: Rows
    digits: Annotated[StrictInt, Field(ge=1, le=10_000)] | None = None
    known_through: dict[str, Order] = {}
    assumed_zero_above: dict[str, Order] = {}


def _formula(value: Any) -> Any:
    return value if isinstance(value, dict) else {"value": value}


class Formula(_Table):
    """An expression, or the name of a file that holds one."""

    value: Text | None = None
    file: str | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.value is None) == (self.file is None):
            raise ValueError('needs either value = "an expression" or file = "the name of a file"')
        return self


class OutputFormula(Formula):
    orders: tuple[StrictInt, StrictInt] | None = None

    @field_validator("orders")
    @classmethod
    def _rising(cls, orders: tuple[int, int] | None) -> tuple[int, int] | None:
        return orders and _rising_orders(orders)


class OutputKeys(_Table):
    """The keys that define outputs, in a system file or a one-loop family file."""

    definitions: Annotated[list[str], BeforeValidator(_listed)] = []
    abbreviations: dict[str, Annotated[Formula, BeforeValidator(_formula)]] = {}
    crossings: dict[str, dict[str, Text]] = {}
    outputs: dict[str, Annotated[OutputFormula, BeforeValidator(_formula)]] = {}
    default_outputs: Annotated[list[Text], BeforeValidator(_listed)] = []


class SystemFile(OutputKeys):
    format: Annotated[StrictInt, Field(ge=1)] = FORMAT
    name: str | None = None
    variables: Annotated[list[str], Field(min_length=1, max_length=MAX_VARIABLES)]
    masters: Annotated[list[Text], Field(min_length=1, max_length=MAX_MASTERS), BeforeValidator(_masters)]
    orders: tuple[StrictInt, StrictInt]
    analytic: StrictBool = False
    constants: dict[str, Text] = {}
    roots: dict[str, Text] = {}
    letters: dict[str, Text] = {}
    forms: dict[str, dict[str, Text]] = {}
    i0: dict[str, Annotated[int, BeforeValidator(_sign)]] = {}
    equation: EquationTable
    boundary: Annotated[list[BoundaryTable], Field(min_length=1), BeforeValidator(_listed)]
    odd: dict[str, Annotated[list[Text], BeforeValidator(_listed)]] = {}
    family: dict[str, Any] = {}
    loop: dict[str, Any] = {}

    @field_validator("masters")
    @classmethod
    def _distinct(cls, names: list[str]) -> list[str]:
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise ValueError(f"'{name}' occurs {count} times. Give each master its own name")
        for number, name in enumerate(names, 1):
            if name.isdecimal() and name != str(number):
                raise ValueError(f"'{name}' would be mistaken for a master's number. Name it 'f{name}'")
        return names

    @field_validator("orders")
    @classmethod
    def _rising(cls, orders: tuple[int, int]) -> tuple[int, int]:
        return _rising_orders(orders)
