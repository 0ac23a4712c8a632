"""``gridgen check``."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from gridgen.cli.file_kinds import JOB, kind_of
from gridgen.cli.options import JsonOption
from gridgen.errors import InputError

if TYPE_CHECKING:
    from gridgen.diagnosis.diagnose import Diagnosis

_RTOL, _ATOL = 1e-10, 1e-14


def check_command(
    system: Annotated[
        str, typer.Argument(metavar="SYSTEM|JOB", help="A system file, a one-loop family, or a job file.")
    ],
    rtol: Annotated[
        float, typer.Option(help="The relative tolerance that the boundary digits must allow.")
    ] = _RTOL,
    atol: Annotated[float, typer.Option(help="The absolute one.")] = _ATOL,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 2 on warnings too.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Look for mistakes in a system, or in a job and its system. Exits with 2 if there is an error.

    A job is checked at its own tolerances, unless others are given.
    """
    findings, passed, skipped = _diagnosis(system, rtol, atol)
    errors = sum(finding.severity == "error" for finding in findings)
    if as_json:
        print(
            json.dumps(
                {"findings": [f._asdict() for f in findings], "passed": passed, "skipped": skipped}, indent=2
            )
        )
    else:
        lines = [("passed", name) for name in passed] + [(f.severity, f.message) for f in findings]
        for label, text in lines + [("skipped", name) for name in skipped]:
            print(f"{label:8} {text}")
    summary = f"{system}: {errors} error(s), {len(findings) - errors} warning(s)."
    if errors or (strict and findings):
        raise InputError(summary)
    if not as_json:
        print(summary if findings else f"{system}: no mistake found.")


def _diagnosis(given: str, rtol: float, atol: float) -> "Diagnosis":
    from gridgen.diagnosis.diagnose import diagnose
    from gridgen.loading import load_system

    if kind_of(given) != JOB:
        return diagnose(load_system(given), rtol, atol)
    from gridgen.jobs.checking import diagnose_job

    return diagnose_job(given, None if rtol == _RTOL else rtol, None if atol == _ATOL else atol)
