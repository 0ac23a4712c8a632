"""Points in any form, files of the wrong kind, and completion, through the commands."""

import json
import math
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from gridgen.cli.main import app
from testkit.runs import write_job

SAMPLES = """kind = "grid"
fixed = { m2 = 1 }
axes = { s = { range = [-4, -2], count = 6 }, M2 = { range = [2.9, 3.1], count = 6 } }"""


def invoke(line, expect=0):
    done = CliRunner().invoke(app, line.split())
    assert done.exit_code == expect and "Internal" not in done.output, done.output
    return done


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_job(tmp_path_factory.mktemp("arguments"), samples=SAMPLES, boundaries="size = 0").parent
    files = {"all.csv": "M2,m2,s\n3,1,-3\n", "axes.csv": "M2,s\n3,-3\n", "s=1.csv": "s\n-3\n"}
    job = (folder / "job.toml").read_text()
    files |= {"new.toml": job.replace("grid.zarr", "new.zarr"), "edited.toml": job.replace("-4", "-5")}
    for name, text in (files | {"cluster.toml": '[cluster]\nkind = "local"'}).items():
        (folder / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in ("prepare job.toml -q", "task grid.zarr 0 1", "export grid.zarr grid.h5"):
            invoke(line)
    return folder


@pytest.fixture(autouse=True)
def _in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def tadpoles(line):
    """The points and the coefficient of eps in the tadpole, which is -log M2."""
    found = json.loads(invoke(f"{line} --only tadpole_M --json").stdout)
    return [([re for re, _ in x["point"].values()], x["coefficients"][1]["re"]) for x in found]


@pytest.mark.parametrize("command", ["eval bubble.toml", "interpolate grid.zarr"])
@pytest.mark.parametrize(
    ("form", "count"),
    [
        ("s=-3 m2=1 M2=3", 1),
        ("M2=3,S=-M2,m2=1", 1),
        ("m2 = 1 M2 = 3 * m2 s=-3", 1),
        ("--point s=-3 --point m2=1,M2=3", 1),
        ("--point s=-3 m2=1 M2=3 --point s=-3 m2=1 M2=3", 2),
        ("--point s=-3,m2=1,M2=3 s=-3 m2=1 M2=3", 2),
        ("all.csv --points all.csv", 2),
        ("axes.csv m2=1", 1),
        ("m2=1 M2=3 s=1.csv", 1),
    ],
)
def test_commands_take_the_same_forms(command, form, count):
    assert tadpoles(f"{command} {form}") == [([-3, 1, 3], pytest.approx(-math.log(3), rel=1e-8))] * count


@pytest.mark.parametrize("line", ["grid.zarr s=-3 M2=3*m2", "grid.h5 axes.csv", "job.toml all.csv"])
def test_what_the_job_fixed_may_be_left_out(line):
    assert tadpoles(f"interpolate {line}") == [([-3, 1, 3], pytest.approx(-math.log(3), rel=1e-8))]


@pytest.mark.parametrize(
    ("line", "mass"),
    [("s=-3 m2=1 M2=3 --variant s=-1 M2=2", 2), ("--variant s=-1 M2=3 s=-3 m2=1", 3)],
)
def test_a_variant_takes_further_words_only_after_the_point(line, mass):
    assert tadpoles(f"eval bubble.toml {line}") == [([-3, 1, 3], pytest.approx(-math.log(mass)))]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("interpolate grid.zarr s=-3", "as in: s=... M2=..."),
        ("interpolate grid.zarr all.csv m2=2", "has a column for m2"),
        ("interpolate grid.zarr absent.csv", "absent.csv: cannot read"),
        ("interpolate grid.zarr job.toml", "this is a job, not a points file"),
        ("interpolate edited.toml all.csv", "is not the job that"),
        ("interpolate bubble.toml all.csv", "gridgen eval bubble.toml"),
        ("eval job.toml all.csv", "Its system is bubble.toml"),
        ("eval grid.zarr all.csv", "this is a store, not a system"),
        ("run bubble.toml", "this is a system, not a job"),
        ("run pion-mm", "this is a system, not a job"),
        ("run grid.zarr", "'resume'"),
        ("run cluster.toml", "--profile cluster.toml"),
        ("run new.toml --profile job.toml", "not a profile"),
        ("status new.toml", "gridgen run new.toml"),
        ("status grid.h5", "gridgen info grid.h5"),
        ("check grid.zarr", "'verify'"),
        ("warm-up job.toml", "this is a job, not a system"),
    ],
)
def test_a_mistake_says_what_to_type(line, message):
    assert message in invoke(line, expect=2).stderr


def test_points_by_the_axes_or_by_the_variables(tmp_path, monkeypatch):
    axes = 'axes = { Q = [1.5, 2] }\nvariables = { s = "-7*Q/4" }\nfixed = { m2 = 1, M2 = 3 }'
    monkeypatch.chdir(write_job(tmp_path, samples=f'kind = "adaptive"\n{axes}', boundaries="size = 0").parent)
    invoke("prepare job.toml -q")
    invoke("task grid.zarr 0 1")
    for name, text in {
        "q.csv": "q\n1.75",
        "both.csv": "Q,s,m2\n1.75,-3.0625,1",
        "m.csv": "Q,m2\n2,2",
    }.items():
        (tmp_path / name).write_text(text)
    for form in ("Q=7/4", "s=-49/16", "q.csv", "both.csv"):
        assert tadpoles(f"interpolate grid.zarr {form}") == [([-3.0625, 1, 3], pytest.approx(-math.log(3)))]
    for form, message in {
        "m.csv": "only m2 = 1",
        "Q=2 s=-3": "s follows from Q",
        "Q=2+I": "are real",
    }.items():
        assert message in invoke(f"interpolate grid.zarr {form}", expect=2).stderr


def test_a_job_stands_for_its_store():
    assert json.loads(invoke("status job.toml --json").stdout)["points_done"] == 36


def test_check_of_a_job(tmp_path):
    passed = json.loads(invoke("check new.toml --json").stdout)["passed"]
    assert "keys" in passed[0] and "integrability" in passed and "samples" in passed[-1]
    assert not os.path.exists("new.zarr")
    job = write_job(tmp_path, samples='kind = "file"\npath = "p.csv"')
    (tmp_path / "p.csv").write_text("s,m2\n1,1\n")
    assert "no column for M2" in invoke(f"check {job}", expect=2).stdout
    (tmp_path / "p.csv").write_text("s,m2,M2\n-1,1,2\nnan,1,2\n")
    assert "1 of the 2 points" in invoke(f"check {job} --strict", expect=2).stdout


def test_completion_in_bash():
    """An empty reply with the option "default" makes bash complete paths."""
    script = """
    eval "$(_GRIDGEN_COMPLETE=source_bash gridgen)"; complete -p gridgen
    ask() { COMP_WORDS=(gridgen "$@"); COMP_CWORD=$#; _gridgen_completion gridgen; echo "${COMPREPLY[*]}"; }
    ask inter; ask eval bubble.toml s=1 --po; ask status gr
    """
    path = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"
    lines = subprocess.check_output(["bash", "-c", script], env=os.environ | {"PATH": path}, text=True)
    assert lines.splitlines() == [
        "complete -o default -F _gridgen_completion gridgen",
        "interpolate",
        "--point --points",
        "",
    ]
