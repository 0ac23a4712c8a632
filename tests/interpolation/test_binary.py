"""The C library and the Fortran module against Python."""

import shutil
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest

from gridgen import InputError, open_grid
from gridgen.interpolation.binary import write_binary
from testkit.runs import command
from tests.interpolation.grids import around_threshold, assert_matches, bubble_grid, run_probe, uniform

HERE = Path(__file__).parent
CANNOT_READ, WRONG_FORMAT, DAMAGED, NEWER_FORMAT = -1, -2, -3, -4


def bubble_points(**ranges):
    drawn = [uniform(400, **{"s": (-6, 16), "m2": 1.0, "M2": (1.9, 4)} | ranges), around_threshold(200)]
    special = [(np.nan, 1, 3), (8, 1.1, 3), (8 - 1e-20j, 1, 3), (1e300, 1, 3), (9, 1, 4), (10, 1, 2)]
    return np.vstack([*(np.column_stack(list(each.values())) for each in drawn), special])


def test_c_matches_python(probe, tmp_path, box, curved, uniform_grid):
    physical = np.column_stack(list(uniform(600, s=(0.5, 17), t=(-12, 0.5)).values()))
    for grid, points in ((box, physical), (curved, bubble_points()), (uniform_grid, bubble_points())):
        write_binary(grid, tmp_path / "grid.bin")
        assert_matches(probe, tmp_path / "grid.bin", grid, points)


@pytest.mark.parametrize(
    ("kind", "axes", "options"),
    [
        ("grid", 's = { range = [1, 15], count = 30, spacing = "chebyshev", scale = "log" }', {}),
        ("grid", 's = { range = [10, 15], count = 30, spacing = "chebyshev" }', {}),
        ("grid", "s = { range = [-5, 15], count = 101 }", {"run": "chunk_size = 10", "skip": [1]}),
        ("adaptive", "s = [-5, 15]", {"top": "variants = [{}, { M2 = 6 }]"}),
        ("adaptive", "s = [-5, 15]", {"run": "chunk_size = 40", "rounds": 1, "skip": [1]}),
    ],
)
def test_c_matches_python_on_awkward_grids(probe, tmp_path, kind, axes, options):
    grid = bubble_grid(
        tmp_path, f'kind = "{kind}"\nfixed = {{ m2 = 1, M2 = 4 }}\naxes = {{ {axes} }}', **options
    )
    write_binary(grid, tmp_path / "grid.bin")
    assert_matches(probe, tmp_path / "grid.bin", grid, bubble_points(M2=4.0))


def test_the_examples_built_by_cmake_match_python(build, box, tmp_path):
    path, points = (
        tmp_path / "box.bin",
        np.array([(2.5, -1), (3.999, -2), (4.001, -0.01), (15, -14), (17, -1)]),
    )
    command("export", box.store.location, path, "--only", "I_1111,I_1010")
    expected = box.select(["I_1111", "I_1010"]).interpolate(points)
    options = {"input": "".join(f"{s} {t}\n" for s, t in points), "capture_output": True, "text": True}
    programs = [build / "gridgen_example", path], [build / "gridgen_example_fortran", path, "I_1111", "1"]
    cpp, fortran = (subprocess.run(program, check=True, **options).stdout for program in programs)
    values, errors = expected.output("I_1111", 1)
    for lines in (
        [x.replace("I_1111 1 ", "") for x in cpp.splitlines() if "I_1111 1 " in x],
        fortran.splitlines(),
    ):
        status, re, im, error = np.loadtxt(lines).T
        np.testing.assert_array_equal(status, expected.status)
        np.testing.assert_allclose(re + 1j * im, values, rtol=1e-13)
        np.testing.assert_allclose(error, errors, rtol=1e-13)
    fortran = [build / "gridgen_example_fortran", path]
    below_pole = np.loadtxt(subprocess.run([*fortran, "I_1010", "-3"], **options).stdout.splitlines())
    np.testing.assert_array_equal(below_pole[:, 3], expected.output("I_1010", -3)[1])
    assert not below_pole[:-1].any() and np.isnan(below_pole[-1, 1:]).all()
    for wrong in (["I_1011", "0"], ["I_1010", "9"]):
        done = subprocess.run([*fortran, *wrong], **options)
        assert (done.returncode, done.stdout) == (1, "") and "no column" in done.stderr
    path.write_bytes(path.read_bytes()[:-1000])
    for done in (subprocess.run(program, **options) for program in programs):
        assert (done.returncode, done.stdout) == (1, "") and "cut short" in done.stderr


STORED = ["tensor-format-1", "adaptive-format-1", "adaptive-format-2"]


@pytest.mark.parametrize("name", STORED)
def test_each_format_stays_readable(probe, tmp_path, name):
    """The bubble with m2 = M2 = 1, whose eps^1 term is 2 log((beta + 1)/(beta - 1))."""
    s = np.linspace(-2.9, -2.1, 7)
    points, beta = np.column_stack([s, np.ones((7, 2))]), np.sqrt(1 - 4 / s)
    rows = run_probe(probe, Path(shutil.copy(HERE / f"{name}.bin", tmp_path)), points)[1]
    for values in (rows[:, 3], open_grid(HERE / f"{name}.h5").interpolate(points).values[:, 0, 1]):
        np.testing.assert_allclose(values, 2 * np.log((beta + 1) / (beta - 1)), rtol=1e-8)


def test_unsound_files_are_refused(probe, tmp_path):
    data, path = (HERE / "adaptive-format-1.bin").read_bytes(), tmp_path / "grid.bin"
    assert run_probe(probe, path)[0] == run_probe(probe, tmp_path)[0] == CANNOT_READ
    cases = {data[:size]: DAMAGED for size in (0, 5, 24, 40, len(data) // 2, len(data) - 8, len(data) - 1)}
    cases |= {data + bytes(8): DAMAGED, data[:900] + bytes([data[900] ^ 1]) + data[901:]: DAMAGED}
    cases |= {
        data[:8] + b"\3" + data[9:]: NEWER_FORMAT,
        (HERE / "tensor-format-1.h5").read_bytes(): WRONG_FORMAT,
    }
    for content, code in cases.items():
        path.write_bytes(content)
        assert run_probe(probe, path)[0] == code


@pytest.mark.parametrize("name", STORED)
def test_wrong_sizes_and_indices_under_a_right_checksum_do_no_harm(probe, tmp_path, name):
    words, random, codes = np.fromfile(HERE / f"{name}.bin", "<i8"), np.random.default_rng(1), set()
    for place in random.choice(np.flatnonzero((np.abs(words) < 10**5) & (words != 0))[2:], 40):
        changed = words.copy()
        changed[place] = random.choice([-1, 0, words[place] + 1, words[place] + 8, 2**31, 2**62])
        changed[-1] = zlib.crc32(changed[:-1].data)
        changed.tofile(tmp_path / "grid.bin")
        codes.add(run_probe(probe, tmp_path / "grid.bin", [(-2.5, 1, 1), (-2.01, 1, 1)])[0])
    assert DAMAGED in codes and codes <= {0, DAMAGED}


def test_a_scattered_grid_has_no_c_export(scattered, tmp_path):
    with pytest.raises(InputError, match="HDF5 or CSV"):
        write_binary(scattered, tmp_path / "grid.bin")
    assert not list(tmp_path.iterdir())
