"""The examples and the ways to link, against closed forms."""

import math
import os
import shutil
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest
from scipy.integrate import dblquad

import gridgen
from gridgen.interpolation.binary import write_binary
from gridgen.jobs import starting
from tests.interpolation.grids import bubble_grid
from tests.native.programs import EXAMPLES, HERE, build, build_fortran, compile_into, require, run

ROOT = HERE.parents[1]
NO_SUCH_COLUMN, OTHER_SYSTEM = -7, -10
BUBBLE_AT_MINUS_2 = 2 * math.log((math.sqrt(3) + 1) / (math.sqrt(3) - 1))
"""Its eps^1 term at s = -2, with both masses 1."""
PROJECT = """
cmake_minimum_required(VERSION 3.16)
project(generator LANGUAGES C Fortran)
add_subdirectory("{interpolation}" interpolation)
find_package(gridgen_eval REQUIRED)
add_executable(fallback "{source}")
target_link_libraries(fallback gridgen::fallback_fortran)
"""
RUN_COMMANDS = """
from gridgen.cli import main
print(main.__file__)
for command in {}:
    assert not main.app(command, standalone_mode=False)
"""


def run_cpp_example(folder, *arguments, **options):
    """It is built with the flags of pkg-config."""
    require("pkg-config")
    environment = os.environ | {"PKG_CONFIG_PATH": str(folder)}
    flags = subprocess.check_output(
        ["pkg-config", "--cflags", "--libs", "gridgen_eval"], env=environment, text=True
    )
    if not (program := folder / "example").exists():
        build(folder, "g++", "example", "-std=c++11", "gridgen_eval_example.cpp", *flags.split())
    return run(program, folder / "bubble.tables", *arguments, input="-2 1 (1,0)", **options)


def test_the_fortran_generator_integrates_a_bubble_over_phase_space(library):
    sources = EXAMPLES / "pion_events.f90", EXAMPLES / "pion_integral.f90"
    program, folder = build_fortran(library, "pion_integral", *sources), library / "example_job"
    tables = compile_into(folder, EXAMPLES / "pion-mm.toml", size=20) / "pion-mm.tables"
    line, tally = run(program, tables, 20_000, "I_10010").stdout.splitlines()
    real, imaginary, error = map(float, line.split(":")[1].split())

    s, pion, rho = 1.02**2, 0.0194798937647521, 0.57032704 - 0.099610879j
    highest = (s - 4 * pion) / 2.04

    def integrand(x, energy, part):
        s35 = s - 2.04 * energy
        volume = energy * math.sqrt(1 - 4 * pion / s35) / (32 * math.pi**3)
        return part(-volume * np.log(rho - x * (1 - x) * s35))

    expected = [dblquad(integrand, 0.02, highest, 0, 1, (part,))[0] for part in (np.real, np.imag)]
    assert abs(complex(real, imaginary) - complex(*expected)) < 4 * error < 0.1 * abs(complex(*expected))
    assert tally == "20000 events: No error."
    assert "no column" in run(program, tables, 1, "I_99999", expect=1).stderr


def test_the_cpp_example_with_pkg_config(library):
    for order, expected in ((1, BUBBLE_AT_MINUS_2), (-3, 0)):
        status, real, imaginary, _ = np.loadtxt(run_cpp_example(library, "bubble", order).stdout.splitlines())
        assert status == 0 and complex(real, imaginary) == pytest.approx(expected, rel=1e-15, abs=1e-25)
    for arguments in (("bubbel", 1), ("bubble", 5)):
        assert "no column" in run_cpp_example(library, *arguments, expect=1).stderr


def test_two_systems_in_fixed_form(library, jobs):
    job = gridgen.read_job(jobs["pion-mm"])
    event = job.make_sampler(system := job.load_system()).momenta(0, 1)
    program = build_fortran(library, "fixed_form", HERE / "fixed_form.f")
    printed = run(program, cwd=library, input=" ".join(map(repr, event.ravel().tolist()))).stdout
    pole = -float(system.constants["m2sq"].re)
    assert list(map(float, printed.split())) == pytest.approx([BUBBLE_AT_MINUS_2, pole, 0], rel=1e-13, abs=0)


def test_interpolation_falls_back_as_in_python_when_built_by_cmake(tmp_path, library):
    require("cmake", "gfortran")
    samples = 'kind = "grid"\nfixed = { m2 = 1, M2 = 4 }\naxes = { s = { range = [-5, 15], count = 201 } }'
    grid = bubble_grid(tmp_path, samples)
    write_binary(grid, tmp_path / "grid.bin")
    tables = compile_into(tmp_path / "whole", tmp_path / "grid.zarr") / "bubble.tables"
    interpolation = ROOT / "gridgen" / "interpolation" / "c"
    (tmp_path / "CMakeLists.txt").write_text(
        PROJECT.format(interpolation=interpolation, source=HERE / "fallback.f90")
    )
    for arguments in (
        ["-S", ".", "-B", "build", f"-DCMAKE_PREFIX_PATH={tables.parent}"],
        ["--build", "build"],
    ):
        done = subprocess.run(["cmake", *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    def fall_back(tables, rtol, points=()):
        text = "".join(f"{s} {m2} {big}\n" for s, m2, big in points)
        printed = run(tmp_path / "build" / "fallback", tmp_path / "grid.bin", tables, rtol, input=text).stdout
        return int(printed.split()[0]), np.array(printed.split()[1:], float).reshape(-1, 5).T

    points = [(s, 1.0, 4.0) for s in (-3.33, 4.44, 8.77, 8.999, 9.21, 13.57, 40.0)] + [(2.0, 1.0, 5.0)]
    code, (alone, status, real, imaginary, errors) = fall_back(tables, 1e-6, points)
    values, expected = real + 1j * imaginary, grid.interpolate(points, rtol=1e-6)
    kept = expected.output("bubble", 2)[0] == grid.interpolate(points).output("bubble", 2)[0]
    assert code == 0 and not status.any() and kept.any() and (alone[~kept] == 0).any() and alone[-1] == 8
    np.testing.assert_allclose(values, expected.output("bubble", 2)[0], rtol=1e-10)
    np.testing.assert_allclose(errors[kept], expected.output("bubble", 2)[1][kept], rtol=1e-10)
    np.testing.assert_array_equal(values[~kept], grid.evaluator()(points).output("bubble", 2)[0][~kept])
    assert (fall_back(tables, 1e-17, [(3000.0, 1, 5)])[1][1] == gridgen.Status.TOLERANCE_MISSED).all()

    assert fall_back(library / "bubble.tables", 1e-6)[0] == OTHER_SYSTEM  # Those have variants.
    fewer = compile_into(tmp_path / "fewer", tmp_path / "job.toml", max_order=2) / "bubble.tables"
    assert fall_back(fewer, 1e-6)[0] == NO_SUCH_COLUMN


def test_from_a_wheel_outside_the_checkout(tmp_path):
    require("cc", "ar")
    if int(version("setuptools").split(".")[0]) < 77:
        pytest.skip("building the wheel needs the setuptools of the extra 'test'")
    source, installed = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT / "gridgen", source / "gridgen", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--no-compile", "--no-cache-dir"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", installed, source], check=True
    )
    shutil.rmtree(source)
    commands = [["init", name, "--example", name] for name in starting.EXAMPLES]
    commands.append(["compile", "bubble/bubble.toml", "-o", "out"])
    printed = subprocess.check_output(
        [sys.executable, "-c", RUN_COMMANDS.format(commands)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(installed)},
        text=True,
    )
    assert printed.startswith(str(installed))
    for name in starting.EXAMPLES:
        written = {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}
        assert written == {file: path.read_bytes() for file, path in starting.example_files(name).items()}
    shutil.rmtree(installed)
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    row = np.loadtxt(run_cpp_example(moved, "bubble", 1).stdout.splitlines())
    assert row[:2] == pytest.approx([0, BUBBLE_AT_MINUS_2], rel=1e-13)
