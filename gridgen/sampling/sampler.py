"""From a job's [samples] table to its points."""

from __future__ import annotations

from pathlib import Path

from gridgen.sampling.draws.box import BoxSampler
from gridgen.sampling.grids.adaptive import AdaptiveSampler, AdaptiveSpec
from gridgen.sampling.grids.tensor import TensorSampler
from gridgen.sampling.kinematics.phase_space import PhaseSpaceSampler
from gridgen.sampling.les_houches import event_sampler
from gridgen.sampling.points import Points, Sampler, StoredSampler
from gridgen.sampling.points_file import file_sampler
from gridgen.sampling.spec import BoxSamples, FileSamples, LesHouchesSamples, PhaseSpaceSamples, SampleSpec
from gridgen.system.model import System

__all__ = ["Points", "Sampler", "StoredSampler", "make_sampler"]


def make_sampler(spec: SampleSpec, system: System, base: Path, exact: bool = False) -> Sampler:
    """The sampler of a specification whose paths are relative to ``base``.

    With ``exact``, points carry what rounding to double left out of the numbers that were written.
    """
    if isinstance(spec, FileSamples):
        return file_sampler(spec, system, base, exact)
    if isinstance(spec, BoxSamples):
        return BoxSampler(spec, system, exact)
    if isinstance(spec, PhaseSpaceSamples):
        return PhaseSpaceSampler(spec, system, exact)
    if isinstance(spec, LesHouchesSamples):
        return event_sampler(spec, system, base, exact)
    if isinstance(spec, AdaptiveSpec):
        return AdaptiveSampler(spec, system)
    return TensorSampler(spec, system, exact)
