import contextlib
import gzip
import re
import zipfile
from fractions import Fraction

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gridgen.errors import InputError
from gridgen.sampling.readers import text_table
from gridgen.sampling.readers.files import read_points

CLEAN = "s,t\n1.5,-2\n0.25,30\n"
POINTS = np.array([[1.5, -2], [0.25, 30]])
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n").strip(),
    "decimal commas": "s;t\n1,5;-2\n0,250;3,0E+01\n",
    "quoted decimal commas": '"s","t"\n"1,5","-2"\n"0,25","30"\n',
    "tabs": "s\tt\tmy note\n1,5\t-2\t\n0,25\t30\ta b\n",
    "runs of tabs": "s\tt\n1.5\t\t-2\n0.25\t30\n",
    "blanks": "   s     t\n 1.5    -2\n0.25    30  \n",
    "savetxt": "# s t\n1.5 -2\n0.25 30\n",
    "title": "Scan 3 of s and t\n2024\n\n" + CLEAN,
    "title in a sheet": "Points,\n,\n" + CLEAN + ",\n,\n",
    "comments": "# t s\nsep=,\ns,t\n# t, s\n1.5,-2 # first\n#7,7\n0.25,30\n",
    "case and units": "S [GeV^2], T (GeV^2)\n1.5, -2\n0.25, 30\n",
    "units and blanks": "s [GeV^2]  t [GeV^2]\n1.5 -2\n0.25 30\n",
    "extra columns": ',t,note,s\n0,-2,"a, b",1.5\n1,30,#2,0.25\n',
    "a row commented out": "id,s,t\n1,1.5,-2\n#2,7,7\n3,0.25,30\n",
    "trailing separators": "s,t,\n1.5,-2,\n0.25,30\n",
    "joined files": "s,t\n1.5,-2\n\ns,t\n0.25,30\n",
    "other numbers": "s,t\n3/2,-2.0D0\n2.5*^-1,(30,0)\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content, variables=("s", "t"), **options):
        path = tmp_path / "points.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_points(path, variables, **options).high.tolist()

    return read


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("name", SAVED)
def test_tables_as_people_save_them(read, name, exact):
    assert read(SAVED[name], exact=exact) == POINTS.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "s,t_re,t_im\n3,1,-2\n",
        "Im(t) Re(t) s\n-2 1 3\n",
        "s,t,T_imag\n3,1,-2\n",
        "s,t\n3,(1,-2)\n",
        "s t\n3 (1, -2)\n",
        "s;t\n3,0;1,0-2,0i\n",
        "s,t\n3,1 - 2*I\n",
    ],
)
def test_complex_columns(read, text):
    assert read(text) == [[3, 1 - 2j]]


@pytest.mark.parametrize("text", ["x\n0.5\n2\n", "0.5\n2\n", "X\n0,5\n2\n", "# a scan\n1/2\n2\n"])
def test_a_single_column(read, text):
    assert read(text, ["x"]) == [[0.5], [2]]


def test_case_tells_masses_apart(read):
    assert read("M2,S,m2\n1,2,3\n", ["s", "m2", "M2"]) == [[2, 3, 1]]
    with pytest.raises(InputError, match="no column for M2"):
        read("s,m2\n1,2\n", ["s", "M2"], others=["m2"])


def test_non_finite_points_keep_their_place(read):
    np.testing.assert_array_equal(read("s,t\nnan,1\n2,-inf\n", exact=True), [[np.nan, 1], [2, -np.inf]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no points"),
        ("s,t\n", "no points"),
        ("1,2\n3,4\n", "no line names the columns"),
        ("s,u\n1,2\n", "no column for t"),
        ("s,t,t\n1,2,3\n", "both give t"),
        ("s,t_re\n1,2\n", "t_re and t_im"),
        ("s,t_re,t_im\n1,2i,3\n", "must hold real numbers"),
        ("s,t\n1,5,2,5\n", "line 2.*decimal commas"),
        ("s,t,w\n1,2,3\n1,2\n", "line 3.*2 cell"),
        ("s,t\n1,1-100\n", "'1-100' is not a number"),
        ("s,t\n1,(2.25)\n", "without brackets"),
        ("id,s,t\n1,1,2\nTotal,1,2\n", "looks like a total"),
        ("s,t\n1,\n", "line 2, column t: the cell is empty"),
        ("s,t\nx,2\n1,2\n", "line 2, column s: 'x' is not a number"),
        ("s,t\n1,2\n#N/A,2\n", "line 3.*not a number"),
        ("s\tt\n1,234\t2\n", "could be 1.234 or 1234"),
        ("s;t\n1.234;2,5\n", "could be 1.234 or 1234"),
        ("s;t\n1.234,5;2\n", "thousands"),
    ],
)
def test_unclear_tables_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["", "s,t\n", "s t\n"]), st.text('st01.,;\t \n"#()+-/eiI*^', max_size=30), st.booleans()
)
def test_any_text_gives_points_or_a_message(read, header, text, exact):
    with contextlib.suppress(InputError):
        assert np.shape(read(header + text, exact=exact))[1] == 2


@pytest.mark.parametrize("exponent", ["D", "d", "Q", ""])
def test_fortran_exponents_give_the_same_bits_without_the_slow_reader(tmp_path, monkeypatch, exponent):
    values = np.random.default_rng(0).normal(size=(50, 2)) * 10.0 ** np.arange(-150, 150, 3).reshape(-1, 2)
    text = "id s t\n" + "".join(f"d-{n} {s:.16E} {t:.16E}\n" for n, (s, t) in enumerate(values))
    (clean := tmp_path / "e.dat").write_text(text)
    (path := tmp_path / "d.dat").write_text(re.sub("E" if exponent else r"E(?=.\d{3})", exponent, text))
    np.testing.assert_array_equal(read_points(path, ["s", "t"], True), read_points(clean, ["s", "t"], True))
    monkeypatch.delattr(text_table, "_Rows")
    np.testing.assert_array_equal(read_points(path, ["s", "t"]).high, values)


def test_numpy_files(tmp_path):
    np.save(tmp_path / "plain.npy", POINTS.astype(">f4"))
    np.save(tmp_path / "records.npy", np.rec.fromarrays(POINTS.T[::-1], names="t,s"))
    np.savez(tmp_path / "named.npz", t=POINTS[:, 1], s=POINTS[:, 0], weight=np.ones(5))
    for name in ("plain.npy", "records.npy", "named.npz"):
        np.testing.assert_array_equal(read_points(tmp_path / name, ["s", "t"]).high, POINTS)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones((2, 5)), "a row for each point"),
        (np.array([[{}, {}]]), "cannot read"),
        (np.array([["a", "b"]]), "numbers"),
    ],
)
def test_unusable_arrays_are_refused(tmp_path, array, message):
    np.save(tmp_path / "points.npy", array)
    with pytest.raises(InputError, match=message):
        read_points(tmp_path / "points.npy", ["s", "t"])


def test_a_spreadsheet_is_named_as_such(tmp_path):
    with zipfile.ZipFile(tmp_path / "points.xlsx", "w") as file:
        file.writestr("xl/workbook.xml", "")
    with pytest.raises(InputError, match="Save the points as CSV"):
        read_points(tmp_path / "points.xlsx", ["s", "t"])


def test_hdf5_files(tmp_path):
    path = tmp_path / "points.h5"
    with h5py.File(path, "w") as file:
        file["points"] = POINTS
        file["labelled"] = POINTS[:, ::-1]
        file["labelled"].attrs["variables"] = ["t", "s"]
        file["Typed/Points"], file["Typed/weights"] = POINTS[:, ::-1], [1, 1]
        file["Typed/Points"].attrs["Columns"] = "T;\u00a0S"
        file["noted"] = POINTS[:, ::-1]
        file["noted"].attrs.update(about="scan of s and t", header="t [GeV^2], s [GeV^2]", seed=1)
        file["records"] = np.rec.fromarrays(POINTS.T[::-1], names="t,s")
        file["group/s"], file["group/t_re"], file["group/t_im"] = *POINTS.T, [0, 0]
    for dataset in (None, "labelled", "Typed", "noted", "records", "group"):
        np.testing.assert_array_equal(read_points(path, ["s", "t"], dataset=dataset).high, POINTS)
    with pytest.raises(InputError, match="no dataset 'other'"):
        read_points(path, ["s", "t"], dataset="other")
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="cannot read it as HDF5"):
        read_points(path, ["s", "t"])


def test_a_file_with_fixed_values_and_cuts(sampler, tmp_path):
    (tmp_path / "points.csv").write_text("t\n0.1\n0.3\n1/3\n")
    samples = sampler(exact=True, kind="file", path="points.csv", fixed={"s": "1-I"}, cuts=["t > m2"])
    high, low = samples.points(0, samples.count)
    assert samples.stored and high.tolist() == [[1 - 1j, 0.3], [1 - 1j, 1 / 3]]
    assert abs(Fraction(0.3) + Fraction(low[0, 1].real) - Fraction(3, 10)) < 1e-33


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("# s t\n9 -2\n# t s\n-1 5\n", 3),
        ("# s t\n9 -2 # t s\n-1 5\n", 2),
        ("s,t\n9,-2\n\n% T [GeV^2], S [GeV^2]\n-1,5\n", 4),
        ("# s t\n9 -2\n# s u\n5 -4\n", 3),
        ("# s t weight\n9 -2 1\n# second scan\n# weight s t\n1 5 -1\n", 4),
        ("# t s_re s_im\n9 -2 1\n# t s_im s_re\n1 5 -1\n", 3),
    ],
)
def test_a_second_header_with_other_columns_is_refused(read, content, line, exact):
    with pytest.raises(InputError, match=f"line {line}: .* names other columns than the header on line 1"):
        read(content, exact=exact)


@pytest.mark.parametrize("comment", ["# s t", "# S  T", "# large s", "# now t at fixed s", "# t = 30"])
def test_other_comments_among_the_rows_are_skipped(read, comment):
    assert read(f"# s t\n1.5 -2\n{comment}\n0.25 30\n") == POINTS.tolist()
