"""The [samples] table of a job. What needs the system is checked when the sampler is made."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

MAX_POINTS = 2**48


def _check_number(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str) or value != value:
        raise ValueError('write a number, or an expression in quotes such as "1/3" or "1 - I/10"')
    if value in (math.inf, -math.inf):
        raise ValueError("write a finite number")
    return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Number = Annotated[int | float | str, BeforeValidator(_check_number)]
"""A number, or an expression in the system's constants."""
Count = Annotated[int, Field(ge=1, le=MAX_POINTS)]
Scale = Annotated[Literal["linear", "log"], BeforeValidator(lambda v: "log" if v == "logarithmic" else v)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class BoxAxis(_Table):
    """A range, sampled uniformly in the variable or its logarithm. ``[a, b]`` alone is a linear one."""

    range: tuple[Number, Number]
    scale: Scale = "linear"

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, value: Any) -> Any:
        return {"range": value} if isinstance(value, list | tuple) else value


class GridAxis(_Table):
    """``count`` nodes over ``range``, ends included, or the listed ``nodes``."""

    range: tuple[Number, Number] | None = None
    count: Annotated[Count, Field(ge=2)] | None = None
    scale: Scale = "linear"
    spacing: Literal["uniform", "chebyshev"] = "uniform"
    nodes: Annotated[tuple[Number, ...], Field(min_length=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_a_bare_list(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            raise ValueError(
                "a list could be a range or nodes: write { range = [a, b], count = n } or { nodes = [...] }"
            )
        return value

    @model_validator(mode="after")
    def _range_or_nodes(self) -> Self:
        if self.nodes is None and (self.range is None or self.count is None):
            raise ValueError("give 'range' and 'count', or list the 'nodes'")
        if self.nodes is not None and (self.range or self.count or self.spacing != "uniform"):
            raise ValueError("listed 'nodes' take no 'range', 'count' or 'spacing'")
        return self


class Samples(_Table):
    """What every kind has."""

    fixed: dict[str, Number] = {}
    cuts: Annotated[tuple[str, ...], BeforeValidator(_listed)] = ()


class FileSamples(Samples):
    kind: Literal["file"]
    path: str
    dataset: str | None = None
    """The dataset or group in an HDF5 file, or the array in a .npz file."""


class BoxSamples(Samples):
    kind: Literal["random", "sobol"]
    count: Count
    """How many points there are after the cuts."""
    seed: Annotated[int, Field(ge=0, lt=2**64)] = 0
    axes: Annotated[dict[str, BoxAxis], Field(min_length=1)]

    @field_validator("count", "seed", mode="before")
    @classmethod
    def _not_a_boolean(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("write a whole number")
        return value


class GridSamples(Samples):
    kind: Literal["grid"]
    axes: Annotated[dict[str, GridAxis], Field(min_length=1)]


SampleSpec = Annotated[FileSamples | BoxSamples | GridSamples, Field(discriminator="kind")]
