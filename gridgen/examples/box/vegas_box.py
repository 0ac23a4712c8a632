"""Integrate the squared scalar box over phase space with vegas: from a grid, and on the fly.

    gridgen run box-adaptive.toml
    python vegas_box.py box.zarr

The integral is that of |I_1111|^2 at eps^0 over 1 < s/m2 < 16 and the two-body phase space
d cos(theta) / (16 pi). It needs ``pip install vegas``.
"""

import sys
import time

import gvar
import numpy as np
import vegas

import gridgen


def integrate(box, calls=20_000, seed=1):
    """``box`` maps points to a Result. The same seed draws the same points for the same integrand."""

    @vegas.lbatchintegrand
    def integrand(x):
        s, cosine = x.T
        result = box({"s": s, "t": -s * (1 - cosine) / 2})
        if result.status.any():
            raise RuntimeError(f"Some points have no reliable value: {result.failures()}")
        values, _ = result.output("I_1111", order=0)
        return np.abs(values) ** 2 / (16 * np.pi)

    gvar.ranseed(seed)
    integrator = vegas.Integrator([[1, 16], [-1, 1]])
    integrator(integrand, nitn=5, neval=calls)  # adapt to the threshold, and discard
    return integrator(integrand, nitn=10, neval=calls)


def compare(store, calls=20_000):
    grid = gridgen.open_grid(store).select(["I_1111"], max_order=0)
    methods = {
        # With a tolerance, the rare points that the grid cannot serve are transported.
        "from the grid": lambda points: grid.interpolate(points, rtol=1e-7),
        "on the fly": gridgen.Evaluator(grid.system, outputs=["I_1111"], max_order=0),
    }
    results = []
    for name, box in methods.items():
        box({"s": [2.0, 4 + 1e-9], "t": -1.0})  # load the kernels before the clock starts
        began = time.perf_counter()
        results.append(result := integrate(box, calls))
        print(f"{name:<14} {result.mean:.10f} +- {result.sdev:.1e}   {time.perf_counter() - began:.2f} s")
    return results


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    compare(sys.argv[1])
