import csv
from fractions import Fraction

import h5py
import numpy as np
import pytest

from gridgen import GridgenError, InputError, open_grid
from gridgen.sampling.readers.files import read_points
from gridgen.store.export_hdf5 import write_hdf5
from gridgen.store.export_text import write_csv, write_mathematica
from gridgen.system.expressions.numbers import evaluate_constant
from gridgen.system.expressions.parser import parse_expression
from tests.stores import flip_bit, make_store


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Points 12 to 23 are not computed."""
    return make_store(tmp_path_factory.mktemp("store"), skip=[1])


@pytest.fixture
def exported(stored, tmp_path):
    write_hdf5(stored[0], tmp_path / "grid.h5")
    return tmp_path / "grid.h5"


def exact(arrays, prefix, *cell):
    return Fraction(arrays[f"{prefix}values"][cell].imag) + Fraction(arrays[f"{prefix}low"][cell].imag)


def test_hdf5_holds_every_bit_for_gridgen_and_for_h5py(stored, exported):
    source, grid = open_grid(stored[0].location), open_grid(exported)
    with h5py.File(exported) as file:
        for name, array in source[:].arrays().items():
            np.testing.assert_array_equal(
                getattr(grid[[40, 3, 15, 3]], name), array[[40, 3, 15, 3]], strict=True
            )
            np.testing.assert_array_equal(file[name], array)
        assert list(file["master"].asstr()) == list(source.masters)
    np.testing.assert_array_equal(grid.values[::-2, 1], source.values[::-2, 1])


def test_a_damaged_hdf5_file_is_refused(stored, exported):
    data = exported.read_bytes()
    flip_bit(exported, data.index(stored[1]["values"][30].tobytes()))
    with pytest.raises(GridgenError, match="values is cut short or damaged"):
        open_grid(exported).values[30]
    for size in (10, len(data) // 2, len(data) - 1):
        (cut := exported.with_name(f"{size}.h5")).write_bytes(data[:size])
        with pytest.raises(GridgenError, match="cut short"):
            open_grid(cut)


def test_other_and_newer_files_are_refused(exported):
    with h5py.File(exported, "r+") as file:
        file.attrs["gridgen_export_format"] = 3
    h5py.File(exported.with_name("other.h5"), "w").close()
    exported.with_name("job.toml").write_text("system = 1")
    for name, message in (("grid.h5", "Upgrade"), ("other.h5", "holds no grid"), ("job.toml", "neither")):
        with pytest.raises(InputError, match=message):
            open_grid(exported.with_name(name))


def test_a_failed_export_keeps_the_old_file(tmp_path):
    store, _ = make_store(tmp_path / "store")
    flip_bit(tmp_path / "store" / "values" / "c.3.0.0", 5)
    (tmp_path / "grid.csv").write_text("old")
    with pytest.raises(GridgenError):
        write_csv(store, tmp_path / "grid.csv")
    assert [path.read_text() for path in tmp_path.glob("grid*")] == ["old"]


def test_csv_keeps_quadruple_precision_and_is_a_points_file(stored, tmp_path):
    store, arrays = stored
    write_csv(store, tmp_path / "grid.csv")
    rows = list(csv.DictReader((tmp_path / "grid.csv").read_text().splitlines()))
    assert abs(Fraction(rows[30]["box_epsm1_im"]) - exact(arrays, "", 30, 2, 0)) < 1e-32
    assert abs(Fraction(rows[30]["I_2_eps1_im"]) - exact(arrays, "output_", 30, 1, 3)) < 1e-32
    assert float(rows[49]["I_1_epsm2_error"]) == arrays["output_errors"][49, 0, 0]
    assert (rows[12]["status"], rows[12]["box_eps0_re"]) == ("255", "nan") and "I_1_eps1_re" not in rows[0]
    points = read_points(tmp_path / "grid.csv", ("s", "t")).high
    np.testing.assert_allclose(points[:12], (arrays["points"] + arrays["points_low"])[:12], rtol=1e-15)


def test_mathematica_lists_parse_back(stored, tmp_path):
    store, arrays = stored
    write_mathematica(store, tmp_path / "grid.m")
    head, _, text = (tmp_path / "grid.m").read_text().partition('"rows" -> ')
    assert '"functions" -> {"tadpole", "bubble", "box", "I_1", "I_2"}' in head and "e-" not in text
    rows = parse_expression(text.strip()[:-1], "grid.m").args
    _, _, status, values, errors = rows[30].args
    assert (len(rows), status.value) == (50, arrays["status"][30])
    assert abs(evaluate_constant(values.args[4].args[1]).im - exact(arrays, "output_", 30, 1, 3)) < 1e-32
    assert float(errors.args[1].args[3].value) == arrays["errors"][30, 1, 3]
    assert rows[12].args[3].args[0].args[0].name == "Indeterminate"
