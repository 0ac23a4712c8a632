"""``gridgen info`` on a grid in each of its forms, and on the files of the releases."""

import json
from pathlib import Path

import pytest

from tests.interpolation.grids import bubble_grid
from tests.interpolation.test_commands import invoke
from tests.stores import flip_bit, make_store

HERE = Path(__file__).parent
SUFFIXES = [".h5", ".csv", ".m", ".bin"]
NODES = 'kind = "grid"\nfixed = { m2 = 1, M2 = "2 - I/4" }\naxes = { s = { range = [-3, -1e-5], count = 9 } }'


def info(path):
    assert "columns" in invoke("info", path).stdout
    return json.loads(invoke("info", path, "--json").stdout)


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    bubble_grid(folder, NODES, "rtol = 1e-9\nmax_order = 2", top="variants = [{}, { m2 = 3 }]")
    for suffix in SUFFIXES:
        invoke("export", folder / "grid.zarr", folder / f"grid{suffix}")
    return folder


@pytest.mark.parametrize("suffix", [".zarr", *SUFFIXES])
def test_every_form_of_a_grid_tells_the_same(exports, suffix):
    facts = info(exports / f"grid{suffix}")
    assert facts["ranges"] == {"s": [-3, -1e-5], "m2": [1, 1], "M2_re": [2, 2], "M2_im": [-0.25, -0.25]}
    assert facts["columns"] == {"bubble": [0, 2], "tadpole_m": [0, 2], "tadpole_M": [0, 2]}
    assert (facts["points"], facts["failures"], len(facts["variants"])) == (9, {}, 2)
    if suffix == ".csv":
        assert facts["tolerance"] is facts["provenance"] is facts["system"] is None
        assert "tolerance unknown" in invoke("info", exports / "grid.csv").stdout
    else:
        assert facts["tolerance"]["rtol"] == 1e-9 and facts["provenance"]["job"] == str(exports / "job.toml")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_that_is_cut_short_is_refused_under_any_name(exports, suffix, tmp_path):
    data = (exports / f"grid{suffix}").read_bytes()
    (tmp_path / "cut").write_bytes(data[:-100])
    assert "cut short" in invoke("info", tmp_path / "cut", expect=1).stderr


def test_an_adaptive_export_has_its_domain_and_the_digits_of_its_selection(curved, tmp_path):
    invoke("export", curved.store.location, tmp_path / "grid.bin", "--only", "bubble", "--max-order", 1)
    facts = info(tmp_path / "grid.bin")
    assert facts["ranges"] == {"s": [7, 10], "m2": [1, 1], "M2": [2, 4]}
    assert facts["columns"] == {"bubble": [0, 1]}
    assert facts["interpolation"]["rtol"] == 1e-6 and facts["interpolation"]["weakest"] == "bubble at eps^1"


@pytest.mark.parametrize(("name", "ends"), [("adaptive", [-3, 0]), ("tensor", [-3, -2])])
def test_released_exports_for_c_record_no_tolerance(name, ends):
    facts, twin = info(HERE / f"{name}-format-1.bin"), info(HERE / f"{name}-format-1.h5")
    assert facts["ranges"] == twin["ranges"] == {"s": ends, "m2": [1, 1], "M2": [1, 1]}
    assert facts["columns"] == twin["columns"] and facts["tolerance"] is facts["provenance"] is None


def test_a_boundary_grid(exports):
    facts = info(exports / "grid.zarr/meta/boundaries.h5")
    assert (facts["kind"], facts["variables"]) == ("boundary grid", ["s", "m2", "M2"])
    assert facts["fingerprint"] == info(exports / "grid.zarr")["fingerprint"] and facts["columns"] is None


def test_an_unfinished_and_damaged_store_is_still_described(tmp_path):
    make_store(tmp_path, skip=[4])
    flip_bit(tmp_path / "points/c.2.0", 5)
    facts = info(tmp_path)
    assert not facts["complete"] and facts["failures"] == {"NOT_COMPUTED": 2}
    assert "gridgen resume" in facts["notes"][0]


def test_other_files_are_refused_with_advice(exports, tmp_path):
    (tmp_path / "empty").touch()
    assert "no file of results" in invoke("info", tmp_path / "empty", expect=2).stderr
    assert "this is a system" in invoke("info", exports / "bubble.toml", expect=2).stderr
    assert "no such store or file" in invoke("info", tmp_path / "absent", expect=2).stderr
    data = (exports / "grid.bin").read_bytes()
    (tmp_path / "newer").write_bytes(data[:8] + b"\x63" + data[9:])
    assert "Upgrade gridgen" in invoke("info", tmp_path / "newer", expect=2).stderr
