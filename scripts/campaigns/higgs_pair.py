"""Adaptive grids of the two boxes of gg -> HH from threshold to 3 TeV, with default settings, in three units.

    python scripts/campaigns/higgs_pair.py FOLDER [--fresh 20000] [--angle] [--rtol 1e-6] [--units GeV TeV]

A third of the fresh points lie between 1e-3 and 1e-10 from an edge or the top threshold. The digits are those
that 99.9% of the points reach: of the box in Python and in Fortran, and of the worst coefficient of all
outputs. The reference is transport with a tolerance of 1e-12, and quadrature at some points. With --angle the
axes are sqrt_s and cos_theta. It needs cmake and gfortran. The exit code is 1 if a grid misses its tolerance,
gives NaN, or has a value outside its error.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import gridgen
from gridgen.interpolation import binary
from testkit import higgs_pair

BOX = "I_1111"


def digits(values, expected):
    relative = np.abs(values - expected) / np.abs(expected)
    return round(float(-np.log10(np.quantile(relative.reshape(len(values), -1).max(axis=1), 0.999))), 2)


def measure(options, box, unit_name, fortran):
    unit, folder = higgs_pair.UNITS[unit_name], options.folder / f"{box}-{unit_name}"
    axes = higgs_pair.ANGLE if options.angle else higgs_pair.INVARIANTS
    job = higgs_pair.write_job(
        folder, box, unit, axes, samples=f"rtol = {options.rtol}" if options.rtol else ""
    )
    if (store := folder / "grid.zarr").exists():
        gridgen.resume(store, workers=options.workers)
    else:
        gridgen.run(job, store, workers=options.workers)
    grid = gridgen.open_grid(store)
    angles, invariants = higgs_pair.fresh_points(options.fresh, unit)
    points = angles if options.angle else invariants
    found, exact = grid.interpolate(points), grid.evaluate(points, rtol=1e-12)
    binary.write_binary(grid.select([BOX]), folder / "box.bin")
    status, compiled, _ = higgs_pair.in_fortran(fortran, folder / "box.bin", BOX, points)
    pairs = [(*found.output(name), *exact.output(name)) for name in (*grid.masters, *grid.outputs)]
    values, errors, expected, noise = (np.hstack(each) for each in zip(*pairs, strict=True))
    counted = (np.abs(expected) > noise).all(axis=0)
    counted[: len(grid.masters) * len(grid.orders)] = False
    below = np.flatnonzero(invariants["s"] < (330 / unit) ** 2)[:50]
    outside = [higgs_pair.box_by_quadrature(box, invariants["s"][k], invariants["t"][k], unit) for k in below]
    reached = {
        "box": digits(found.output(BOX, 0)[0], exact.output(BOX, 0)[0]),
        "in Fortran": digits(compiled, exact.output(BOX, 0)[0]),
        "all outputs": digits(values[:, counted], expected[:, counted]),
        "against quadrature": digits(found.output(BOX, 0)[0][below], np.array(outside)),
    }
    faults = {
        "statuses other than OK": np.count_nonzero(found.status) + np.count_nonzero(status),
        "NaN": np.isnan(values[:, counted]).any(axis=1).sum() + np.isnan(compiled).sum(),
        "outside their errors": (np.abs(values - expected) > errors + noise).any(axis=1).sum(),
    }
    figures = ", ".join(f"{name} {figure}" for name, figure in (reached | faults).items())
    print(f"{box} gluons, {unit_name}: {len(grid):,} samples; digits: {figures}", flush=True)
    return all(x >= -np.log10(grid.spec.rtol) for x in reached.values()) and not any(faults.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fresh", type=int, default=20_000)
    parser.add_argument("--angle", action="store_true")
    parser.add_argument("--rtol", type=float)
    parser.add_argument("--units", nargs="+", choices=higgs_pair.UNITS, default=list(higgs_pair.UNITS))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    build = options.folder / "build"
    for arguments in (["-S", Path(binary.__file__).parent / "c", "-B", build], ["--build", build]):
        subprocess.run(["cmake", *arguments], check=True, capture_output=True)
    fortran = build / "gridgen_example_fortran"
    return not all(
        [measure(options, box, unit, fortran) for box in higgs_pair.BOXES for unit in options.units]
    )


if __name__ == "__main__":
    sys.exit(main())
