import pytest

from gridgen.plots import interpolated, style
from testkit.runs import write_job
from tests.interpolation.grids import bubble_grid, compute

LINES = """
kind = "grid"
fixed = { m2 = 1 }
axes = { s = { range = [-5, 15], count = 21 }, M2 = { nodes = [2, 4] } }
"""
# The threshold is the curve s = (1 + sqrt(M2))^2.
ADAPTIVE = """
kind = "adaptive"
rtol = 1e-4
nodes = 10
fixed = { m2 = 1 }
axes = { M2 = [2, 4], excess = ["M2", 8] }
variables = { s = "M2 + excess" }
"""


@pytest.fixture(autouse=True)
def _small_pictures(monkeypatch):
    monkeypatch.setattr(interpolated, "_MAP_PIXELS", (96, 80))
    monkeypatch.setitem(style._STYLE, "savefig.dpi", 40)


@pytest.fixture(scope="package")
def stores(tmp_path_factory):
    """42 points, of which s = 9, M2 = 4 is singular; one output of them in quad, with two variants; and an
    adaptive grid."""
    folders = [tmp_path_factory.mktemp(name) for name in ("plain", "varied", "adaptive")]
    compute(write_job(folders[0], "", LINES, "size = 0"))
    run, variants = 'precision = "quad"\noutputs = ["half"]', 'variants = [{}, { s = "s/2" }]'
    varied = write_job(folders[1], run, LINES, "size = 0", top=variants)
    with (folders[1] / "bubble.toml").open("a") as file:
        file.write('\n[outputs]\nhalf = "tadpole_M/2"\n')
    compute(varied)
    bubble_grid(folders[2], ADAPTIVE, "max_order = 1")
    return [folder / "grid.zarr" for folder in folders]
