"""Another shape for a contiguous array. numba's ``reshape`` calls a helper that a C library would lack."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.np.arrayobj import populate_array

from gridgen.compiled.lanes import intrinsic


@intrinsic
def as_one_row(_: Any, array: Any) -> Any:
    """A view with the shape [1, size]."""
    flat = types.Array(array.dtype, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        held, view = (
            context.make_array(array)(context, builder, values[0]),
            context.make_array(flat)(context, builder),
        )
        strides = [builder.mul(held.nitems, held.itemsize), held.itemsize]
        populate_array(view, held.data, [held.nitems.type(1), held.nitems], strides, held.itemsize, None)
        return view._getvalue()

    return (flat(array), generate) if array.layout == "C" else None
