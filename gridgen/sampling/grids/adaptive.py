"""Adaptive grids: cells of Chebyshev nodes that are halved until a tolerance is met.

The samples are the nodes of one cell after another, the last axis running fastest. This module gives the
cells of the first round; ``gridgen.jobs.lifecycle.refinement`` adds the later ones.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from gridgen.errors import InputError
from gridgen.sampling.grids.chart import Chart
from gridgen.sampling.grids.domain import Domain, Formulas
from gridgen.sampling.grids.embedding import Embedding
from gridgen.sampling.grids.margin_domain import MarginDomain
from gridgen.sampling.points import StoredSampler
from gridgen.system.model import System

MAX_AXES = 4
_NODES = {1: 16, 2: 16, 3: 12, 4: 8}
_FORMAT_1 = {"atol": 1e-13, "margin": 1e-6}


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError('write a number, or an expression in quotes such as "4*m2"')
    return value


Expression = Annotated[int | float | str, BeforeValidator(_no_boolean)]


class AdaptiveAxis(BaseModel):
    """``[a, b]`` alone is a range. Its ends and the further ``edges`` may use the axes listed before it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    range: tuple[Expression, Expression]
    edges: tuple[Expression, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _from_ends(cls, value: Any) -> Any:
        return {"range": value} if isinstance(value, list | tuple) else value


class AdaptiveSpec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    kind: Literal["adaptive"]
    axes: Annotated[dict[str, AdaptiveAxis], Field(min_length=1, max_length=MAX_AXES)]
    fixed: dict[str, Expression] = {}
    variables: dict[str, Expression] = {}
    """Variables as formulas in axes that have other names, and abbreviations for these formulas."""
    rtol: float = Field(default=1e-8, gt=0, lt=1)
    atol: float | None = Field(default=None, ge=0)
    """Unless given, it follows the size of each master and output."""
    nodes: int | None = Field(default=None, ge=6, le=32)
    """Along each axis of a cell."""
    margin: float | None = Field(default=None, gt=0, le=0.01)
    """Refinement stops at this fraction of a patch's width from a singular edge."""
    max_points: int = Field(default=2_000_000, ge=1)
    cuts: Any = ()

    @field_validator("cuts")
    @classmethod
    def _no_cuts(cls, value: Any) -> tuple[()]:
        if value:
            raise ValueError(
                'an adaptive grid has no cuts. Let a range use earlier axes, as in t = ["-s", 0]'
            )
        return ()

    @property
    def nodes_per_axis(self) -> int:
        return self.nodes or _NODES[len(self.axes)]

    def domain(self, system: System) -> Domain:
        ranges, edges = self._formulas()
        others = [text for each in (*ranges.values(), *edges.values()) for text in each]
        return Domain(
            Chart(system, list(self.axes), self.fixed, self.variables, others), ranges, edges, self.margin
        )

    def in_format_1(self) -> AdaptiveSpec:
        """With the defaults that a store of that format was begun with."""
        return self.model_copy(update={k: x for k, x in _FORMAT_1.items() if getattr(self, k) is None})

    def margin_domain(self, system: System) -> MarginDomain:
        embedding = Embedding.of_samples(system, list(self.axes), self.fixed, self.variables)
        return MarginDomain(system, embedding, *self._formulas(), self.margin or _FORMAT_1["margin"])

    def _formulas(self) -> tuple[Formulas, Formulas]:
        return {k: axis.range for k, axis in self.axes.items()}, {
            k: axis.edges for k, axis in self.axes.items()
        }


class AdaptiveSampler(StoredSampler):
    """The points of the first round. They always have low parts, to come close enough to an edge."""

    def __init__(self, spec: AdaptiveSpec, system: System) -> None:
        domain = spec.domain(system)
        cells = [
            cell for root, axes in map(domain.root, range(len(domain.patches))) for cell in root.split(axes)
        ]
        count = len(cells) * spec.nodes_per_axis ** len(spec.axes)
        if count > spec.max_points:
            raise InputError(
                f"samples.max_points: the {len(domain.patches)} patches between the thresholds need "
                f"{count:,} points to begin with. Raise max_points, lower nodes, or narrow the ranges."
            )
        super().__init__(domain.cell_points(cells, spec.nodes_per_axis))
