"""The two boxes of gg -> HH in any unit of energy, points that crowd their edges, and outside references."""

import subprocess

import numpy as np

TOP, HIGGS = 173, 125
UNITS = {"GeV": 1, "TeV": 1000, "top": TOP}
"""In GeV."""

_SYSTEM = """
variables = ["s", "t"]
orders = [-2, 0]
constants = {{ mt2 = "({top}/{unit})^2", mh2 = "({higgs}/{unit})^2" }}
[oneloop]
legs = ["g1", "{second}", "{third}", "h2"]
propagators = [["0", "mt2"], ["g1", "mt2"], ["g1+{second}", "mt2"], ["-h2", "mt2"]]
squares = {{ "g1" = "0", "g2" = "0", "h1" = "mh2", "h2" = "mh2", "g1+{second}" = "{a}", "g2+h1" = "{b}" }}
"""
BOXES = {
    "adjacent": {"second": "g2", "third": "h1", "a": "s", "b": "t"},
    "opposite": {"second": "h1", "third": "g2", "a": "t", "b": "2*mh2 - s - t"},
}
"""By the places of the two gluons."""

INVARIANTS = """
[samples.axes]
s = ["4*mh2", "({highest})^2"]
t = ["mh2 - s/2*(1 + sqrt(1 - 4*mh2/s))", "mh2 - s/2*(1 - sqrt(1 - 4*mh2/s))"]
"""
ANGLE = """
axes = {{ sqrt_s = ["2*sqrt(mh2)", "{highest}"], cos_theta = [-1, 1] }}
variables = {{ s = "sqrt_s^2", t = "mh2 - s/2*(1 - sqrt(1 - 4*mh2/s)*cos_theta)" }}
"""


def write_job(folder, box, unit, axes=INVARIANTS, highest=3000, samples="", run=""):
    """``unit`` and ``highest`` are in GeV."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "system.toml").write_text(_SYSTEM.format(top=TOP, higgs=HIGGS, unit=unit, **BOXES[box]))
    axes = axes.format(highest=f"{highest}/{unit}")
    job = folder / "job.toml"
    job.write_text(f'system = "system.toml"\n[samples]\nkind = "adaptive"\n{samples}\n{axes}\n[run]\n{run}\n')
    return job


def fresh_points(count, unit, highest=3000, seed=5):
    """sqrt_s, cos_theta, s and t, computed in double as a generator would.

    A third lie 1e-3 to 1e-10 from the top threshold, an end of the energies, an end of the angles, or both.
    """
    random, mh2 = np.random.default_rng(seed), (HIGGS / unit) ** 2
    s = np.exp(random.uniform(np.log(4 * mh2), 2 * np.log(highest / unit), count))
    cosine, kind = random.uniform(-1, 1, count), np.arange(count) % 9
    anchors = np.array([2 * HIGGS, highest, 2 * TOP, 2 * TOP]) ** 2 / unit**2
    which, distances = random.integers(4, size=count), 10 ** random.uniform(-10, -3, (2, count))
    s = np.where((kind == 0) | (kind == 2), anchors[which] * (1 + (-1.0) ** which * distances[0]), s)
    cosine = np.where((kind == 1) | (kind == 2), np.sign(cosine) * (1 - distances[1]), cosine)
    t = mh2 - s / 2 * (1 - np.sqrt(1 - 4 * mh2 / s) * cosine)
    return {"sqrt_s": np.sqrt(s), "cos_theta": cosine}, {"s": s, "t": t}


def triangle(s, unit):
    """The closed form of the triangle with two gluons, which is positive below its threshold."""
    beta = np.sqrt((s - 4 * np.longdouble(TOP) ** 2 / unit**2 + 1e-200j) / s)
    return (-(np.log((beta - 1) / (beta + 1)) ** 2) / (2 * s)).astype(complex)


def box_by_quadrature(box, s, t, unit, nodes=40):
    """The integral over Feynman parameters, for s below the top threshold."""
    mt2, mh2 = (TOP / unit) ** 2, (HIGGS / unit) ** 2
    x, weights = np.polynomial.legendre.leggauss(nodes)
    a, b, c = np.meshgrid(*[(x + 1) / 2] * 3, indexing="ij", sparse=True)
    weight = np.einsum("i,j,k", *[weights / 2] * 3) * a * (1 - a)
    x0, x2, x1, x3 = a * b, a * (1 - b), (1 - a) * c, (1 - a) * (1 - c)
    if box == "adjacent":
        denominator = mt2 - s * x0 * x2 - t * x1 * x3 - mh2 * (x2 * x3 + x3 * x0)
    else:
        denominator = mt2 - t * x0 * x2 - (2 * mh2 - s - t) * x1 * x3 - mh2 * (x1 * x2 + x3 * x0)
    return (weight / denominator**2).sum()


def in_fortran(program, export, name, points):
    """The statuses, values and errors of one coefficient at eps^0, from the library's example program."""
    lines = "".join(
        " ".join(map(repr, row)) + "\n" for row in np.column_stack(list(points.values())).tolist()
    )
    done = subprocess.run(
        [program, export, name, "0"], input=lines, capture_output=True, text=True, check=True
    )
    status, re, im, errors = np.loadtxt(done.stdout.splitlines()).T
    return status.astype(int), re + 1j * im, errors
