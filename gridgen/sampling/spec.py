"""The [samples] table of a job. What needs the system is checked when the sampler is made."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from gridgen.sampling.grids.adaptive import AdaptiveSpec

MAX_POINTS = 2**48


def _check_number(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str) or value != value:
        raise ValueError('write a number, or an expression in quotes such as "1/3" or "1 - I/10"')
    if value in (math.inf, -math.inf):
        raise ValueError("write a finite number")
    return value


def _not_a_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("write a whole number")
    return value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int) else value


def _weight_names(value: Any) -> Any:
    """An id such as 1001 may be written without quotes."""
    names = _listed(value)
    if not isinstance(names, list | tuple) or any(
        type(name) not in (str, int) or name == "" for name in names
    ):
        raise ValueError('list the names of the weights, as in ["1001", "1002"]')
    return tuple(dict.fromkeys(map(str, names)))


Number = Annotated[int | float | str, BeforeValidator(_check_number)]
"""A number, or an expression in the system's constants."""
Whole = Annotated[int, BeforeValidator(_not_a_boolean)]
Count = Annotated[int, Field(ge=1, le=MAX_POINTS), BeforeValidator(_not_a_boolean)]
Seed = Annotated[int, Field(ge=0, lt=2**64), BeforeValidator(_not_a_boolean)]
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
    event_column: Annotated[str, Field(min_length=1)] | None = None
    weight_column: Annotated[str, Field(min_length=1)] | None = None
    named_weights: Annotated[tuple[str, ...], BeforeValidator(_weight_names)] = ()
    """The columns of further weights."""


class BoxSamples(Samples):
    kind: Literal["random", "sobol"]
    count: Count
    """How many points there are after the cuts."""
    seed: Seed = 0
    axes: Annotated[dict[str, BoxAxis], Field(min_length=1)]


class GridSamples(Samples):
    kind: Literal["grid"]
    axes: Annotated[dict[str, GridAxis], Field(min_length=1)]
    variables: dict[str, Number] = {}
    """Variables as formulas in axes that have other names."""


class EventSamples(Samples):
    """Variables that follow from the momenta p1, p2 -> p3, p4, ..."""

    invariants: dict[str, str] = {}


class MomentaSpec(EventSamples):
    """How to read a generator's momenta. A particle's number is one digit."""

    masses_squared: Annotated[tuple[Number, ...], Field(min_length=4, max_length=9)]


class Collinear(_Table):
    """The outgoing particle that is drawn close to the beams. Its number alone will do."""

    particle: Whole
    angle: Number | None = None
    """Below this angle to a beam the density levels off. By default it is the beam's mass over its energy."""
    min_energy: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return {"particle": value} if isinstance(value, int) else value


def _energy(value: Any) -> Any:
    if isinstance(value, list | tuple | dict | BoxAxis):
        return BoxAxis.model_validate(value)
    return _check_number(value)


class PhaseSpaceSamples(EventSamples):
    kind: Literal["phase-space"]
    count: Count
    seed: Seed = 0
    sequence: Literal["random", "sobol"] = "random"
    sqrt_s: Annotated[int | float | str | BoxAxis, BeforeValidator(_energy)]
    masses_squared: tuple[Number, ...]
    collinear: Collinear | None = None

    @field_validator("masses_squared")
    @classmethod
    def _four_or_five(cls, masses: tuple[Any, ...]) -> tuple[Any, ...]:
        if len(masses) not in (4, 5):
            raise ValueError("list two incoming particles, then two or three outgoing ones")
        return masses


class LesHouchesSamples(EventSamples):
    kind: Literal["lhe"]
    path: str
    particles: Annotated[
        tuple[Annotated[tuple[Whole, ...], BeforeValidator(_listed)], ...], Field(min_length=4, max_length=9)
    ]
    """For each of p1, p2, ... the PDG ids that it may have."""
    masses_squared: tuple[Number, ...] | Literal["file"]
    count: Count | None = None
    """At most this many points."""
    skip_others: bool = False
    shower_masses: Literal["project", "skip"] | None = None
    """What to do with events whose masses are not ``masses_squared``. By default they are an error."""
    named_weights: Annotated[
        tuple[str, ...] | Literal["all"], BeforeValidator(lambda v: v if v == "all" else _weight_names(v))
    ] = ()
    """The ids of the further weights to keep."""

    @model_validator(mode="after")
    def _a_mass_for_each(self) -> Self:
        if self.masses_squared != "file" and len(self.masses_squared) != len(self.particles):
            raise ValueError("give one entry of 'masses_squared' for each of 'particles'")
        return self


SampleSpec = Annotated[
    FileSamples | BoxSamples | GridSamples | PhaseSpaceSamples | LesHouchesSamples | AdaptiveSpec,
    Field(discriminator="kind"),
]
