"""``gridgen init``, and the links by which a checkout shows the same files."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

import gridgen
from gridgen.cli.main import app
from gridgen.jobs.starting import EXAMPLES

ROOT = Path(__file__).parents[2]
RELEASED_PATHS = """
    configs/quickstart.toml configs/pion-amplitude.toml configs/bubble.toml configs/systems/box.toml
    configs/systems/bubble.toml configs/systems/pion-mm.toml configs/systems/pion-isr-pentabox.toml
    examples/box.toml examples/box-adaptive.toml examples/vegas_box.py examples/fortran/pion-mm.toml
    examples/fortran/pion_events.f90 examples/fortran/pion_integral.f90 examples/fortran/pion_asymmetry.f90
    deploy/profiles/slurm.toml deploy/slurm/grid.sbatch
"""


def init(*arguments, expect=0):
    done = CliRunner().invoke(app, ["init", *map(str, arguments)])
    assert done.exit_code == expect, done.output
    return done.output


def test_the_default_is_a_job_and_its_system(tmp_path):
    folder = tmp_path / "new folder"
    assert shlex.split(init(folder).splitlines()[-1]) == ["Next:", "gridgen", "run", str(folder / "job.toml")]
    assert {path.name for path in folder.iterdir()} == {"job.toml", "system.toml"}
    assert gridgen.read_job(folder / "job.toml").load_system().variables == ("s", "t")


def test_all_examples_but_the_families_fit_in_one_folder(tmp_path):
    for name in EXAMPLES.keys() - {"pion-families"}:
        step = shlex.split(init(tmp_path, "--example", name).splitlines()[-1])
        named = [Path(word) for word in step if re.search(r"\.(toml|m)$", word)]
        assert named and all(path.is_file() for path in named)
    assert not any(path.is_symlink() for path in tmp_path.iterdir())


def test_listing_and_a_wrong_name_write_nothing(tmp_path):
    assert [line.split()[0] for line in init(tmp_path, "--list").splitlines()] == list(EXAMPLES)
    assert "Choose from: starter, box" in init(tmp_path / "new", "--example", "boxx", expect=2)
    assert not any(tmp_path.iterdir())


def test_an_edited_file_is_kept_and_a_lost_one_is_written_again(tmp_path):
    init(tmp_path)
    (tmp_path / "job.toml").unlink()
    init(tmp_path)
    (tmp_path / "job.toml").unlink()
    (tmp_path / "system.toml").write_text("mine")
    assert "system.toml exists" in init(tmp_path, expect=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert "cannot write there" in init(tmp_path / "system.toml", expect=2)


@pytest.mark.parametrize("path", RELEASED_PATHS.split())
def test_the_paths_of_the_releases_still_lead_to_files(path):
    assert (ROOT / path).is_file()


def test_a_linked_job_keeps_its_store_beside_the_link():
    job = gridgen.read_job(ROOT / "examples" / "box-adaptive.toml")
    assert Path(job.store_location(None)) == ROOT / "examples" / "box.zarr"
