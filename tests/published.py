"""Published systems and their values, imported from the data folder next to the checkout.

The data belong to their authors and are not in the repository; without them a test skips.
"""

from fractions import Fraction
from functools import cache
from pathlib import Path

import pytest

from gridgen.system.importers.ancillary import import_ancillary
from gridgen.system.importers.boundary import read_boundary
from gridgen.system.importers.request import Request, Selection

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
NAMES = ("P1", "P3", "pbb", "pentagon")
MASTERS = {"P1": 74, "P3": 86, "pbb": 316, "pentagon": 13}

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason=f"the published data sets are not in {DATA}")

_POINTS = {
    "P1": ("x=1/10", "x=1/4"),
    "P3": ("x=1/10", "x=1/4"),
    "pbb": (
        "s12=-1 s23=-1 s34=-1 s45=-1 s15=-1",
        "s12=-79/46 s23=-129/29 s34=-89/36 s45=-87/55 s15=-51/13",
    ),
    "pentagon": (
        "p1s=137/50 s12=-22/5 s15=249/50 s23=241/25 s34=-377/100 s45=13/50",
        "p1s=137/50 s12=357/50 s15=-9/4 s23=13/50 s34=-161/100 s45=241/25",
    ),
}


def require_data():
    """Skip the calling test if the data sets are absent."""
    if not DATA.is_dir():
        pytest.skip(needs_data.kwargs["reason"])


def system_file(name, folder, start="boundary"):
    """Write the system into ``folder`` with its boundary at the point ``start``; return the system.toml.

    P3's master 53 is outside its system, and its unknown eps^4 coefficient is set to zero.
    """
    require_data()
    return _draft(name, start).write(Path(folder))


def reference(name, which="reference"):
    """The point ``which`` as {variable: Fraction}, and the values there as [master][order] of Exact."""
    require_data()
    request = _request(name, which)
    table = read_boundary(request, MASTERS[name], {})
    orders = range(table.orders[0], table.orders[1] + 1)
    values = [[table.values[master + 1, order].value for order in orders] for master in range(table.masters)]
    return {variable: Fraction(value) for variable, value in request.point.items()}, values


@cache
def _draft(name, start):
    return import_ancillary(_request(name, start))


def _request(name, which):
    end = ("boundary", "reference").index(which)
    point = dict(pair.split("=") for pair in _POINTS[name][end].split())
    if name == "pbb":
        folder = DATA / "pbb-3loop"
        values = (
            (
                Selection(folder / "Boundary-Value-Analytic.m"),
                Selection(folder / "BC-W4W5W6-num180.m", None, 4),
            ),
            (Selection(folder / "UT-int-p1-num.m"),),
        )
        files = (folder / "Atilde.m.xz", folder / "Letter.m")
        return Request(files, point, values[end], name, rotation=Selection(folder / "ConstT.m"))
    if name == "pentagon":
        folder = DATA / "pentagon-1mass-1loop"
        values = Selection(folder / ("boundary_PH1.txt", "reference_PH6.txt")[end])
        files = (folder / "matrices.txt", folder / "letters.txt")
        return Request(files, point, (values,), name, i0=dict.fromkeys(point, "+"))
    folder = DATA / "pentabox-1mass" / name
    values = Selection(folder / ("values_x_1_10.txt", "values_x_1_4.txt")[end])
    constants = {"S12": "-2", "S23": "-3", "S34": "-5", "S45": "-7", "S51": "-11"}
    files = (folder / "Matrices.m.xz", folder / "Letters.m")
    return Request(files, point, (values,), name, constants, zero=(53,) if name == "P3" else ())
