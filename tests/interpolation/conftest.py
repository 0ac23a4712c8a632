import pytest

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
