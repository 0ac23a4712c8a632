"""The job file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from gridgen.errors import InputError
from gridgen.inputs.text import read_text
from gridgen.inputs.toml import parse_toml, suggest, validate
from gridgen.jobs.options import Options
from gridgen.jobs.profiles import ClusterOptions
from gridgen.loading import load_system
from gridgen.oneloop.schema import Convention, FamilyOptions, Rank, Scale
from gridgen.sampling.sampler import Sampler, make_sampler
from gridgen.sampling.spec import Number, SampleSpec
from gridgen.store.folder import Location, is_url
from gridgen.system.model import System


class RunOptions(Options):
    workers: int | None = Field(default=None, ge=1)
    chunk_size: int | None = Field(default=None, ge=1)
    method: Literal["spectral", "bs", "dopri5", "ck45"] = "spectral"
    precision: Literal["auto", "double", "quad"] = "auto"
    rtol: float = Field(default=1e-10, ge=0, lt=1)
    atol: float = Field(default=1e-14, ge=0)
    cross_check: float = Field(default=0.0, ge=0, le=1)
    outputs: tuple[str, ...] | None = None
    max_order: int | None = None
    graded: bool = True
    path: str = "auto"
    rank: Rank | None = None
    mu2: Scale | None = None
    convention: Convention | None = None

    @field_validator("outputs", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_a_tolerance(self) -> Self:
        if self.rtol == self.atol == 0:
            raise ValueError("rtol and atol are both 0, which no point can meet. Raise one of them")
        return self

    @property
    def quad(self) -> bool:
        return self.precision == "quad"

    def for_evaluator(self) -> dict[str, Any]:
        """The settings of an Evaluator whose system was loaded with those ``for_family``."""
        return self.model_dump(exclude={"workers", "chunk_size", "cross_check", *FamilyOptions.model_fields})

    def for_family(self) -> dict[str, Any]:
        return self.model_dump(include=set(FamilyOptions.model_fields))


class BoundaryOptions(Options):
    path: str | None = Field(default=None, min_length=1)
    size: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.path is not None and self.size is not None:
            raise ValueError("give 'path' to reuse a boundary grid or 'size' to build one, not both")
        return self


class JobSpec(Options):
    system: str = Field(min_length=1)
    store: str | None = Field(default=None, min_length=1)
    variants: tuple[dict[str, Number], ...] | None = Field(default=None, min_length=1)
    samples: SampleSpec
    run: RunOptions = RunOptions()
    boundaries: BoundaryOptions = BoundaryOptions()
    cluster: ClusterOptions = ClusterOptions()


@dataclass(frozen=True)
class Job:
    path: Path
    text: str
    spec: JobSpec

    def __repr__(self) -> str:
        return f"<Job {self.path}: {self.spec.samples.kind!r} samples of {self.spec.system}>"

    def input_path(self, name: str) -> Path:
        return self.path.parent / Path(name).expanduser()

    def store_location(self, override: Location | None = None) -> str:
        """The override as it stands, else the job's ``store`` relative to the job file."""
        if override is not None:
            return os.fspath(override)
        if self.spec.store is None:
            raise InputError(f'{self.path}: no store is named. Add store = "grid.zarr", or pass --store.')
        return self.spec.store if is_url(self.spec.store) else str(self.input_path(self.spec.store))

    def load_system(self) -> System:
        return load_system(self.spec.system, base=self.path.parent, **self.spec.run.for_family())

    def make_sampler(self, system: System) -> Sampler:
        try:
            return make_sampler(self.spec.samples, system, self.path.parent, exact=self.spec.run.quad)
        except InputError as error:  # the sampler knows its keys, but not the file that they are in
            raise InputError(f"{self.path}: {error}") from None


def parse_job(text: str, where: str) -> JobSpec:
    data = parse_toml(text, where)
    if "variables" in data and "samples" not in data:
        raise InputError(f"{where}: this is a system, not a job. Name it as 'system' in a job file.")
    if isinstance(data.get("samples"), dict) and "kind" not in data["samples"]:
        for key in data["samples"]:
            if hint := suggest(key, ["kind"]):
                raise InputError(f"{where}: samples.{key}: unknown key.{hint}")
        raise InputError(f'{where}: samples.kind: is missing. Add one, such as kind = "file" or "sobol".')
    return validate(JobSpec, data, where)


def read_job(path: Location) -> Job:
    text = read_text(Path(path))
    return Job(Path(path), text, parse_job(text, os.fspath(path)))
