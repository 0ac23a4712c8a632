import shutil
import subprocess
from pathlib import Path

import pytest

from testkit.runs import command
from tests.interpolation.grids import ADAPTIVE, SOBOL, UNIFORM, box_grid, bubble_grid


@pytest.fixture(scope="package")
def box(tmp_path_factory):
    return box_grid(tmp_path_factory.mktemp("box"))


@pytest.fixture(scope="package")
def uniform_grid(tmp_path_factory):
    return bubble_grid(tmp_path_factory.mktemp("uniform"), UNIFORM)


@pytest.fixture(scope="package")
def curved(tmp_path_factory):
    return bubble_grid(tmp_path_factory.mktemp("curved"), ADAPTIVE)


@pytest.fixture(scope="package")
def scattered(tmp_path_factory):
    return bubble_grid(tmp_path_factory.mktemp("scattered"), SOBOL)


def require(*tools):
    for tool in tools:
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")


@pytest.fixture(scope="package")
def library():
    return Path(command("library").stdout.strip())


@pytest.fixture(scope="package")
def probe(library, tmp_path_factory):
    """Built with the sanitisers, so that a read out of bounds fails the test."""
    require("gcc")
    program = tmp_path_factory.mktemp("probe") / "probe"
    flags = "-std=c99 -O1 -Wall -Wextra -pedantic -Werror -pthread"
    flags += " -fsanitize=address,undefined -fno-sanitize-recover"
    sources = [Path(__file__).parent / "probe.c", *library.glob("*.c")]
    subprocess.run(["gcc", *flags.split(), f"-I{library}", *sources, "-lm", "-o", program], check=True)
    return program


@pytest.fixture(scope="package")
def build(library, tmp_path_factory):
    require("cmake", "g++", "gfortran")
    folder = tmp_path_factory.mktemp("build")
    for arguments in (["-S", library, "-B", folder], ["--build", folder]):
        subprocess.run(["cmake", *arguments], check=True, capture_output=True)
    return folder
