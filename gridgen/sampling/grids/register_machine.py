"""The kernels that run register code. ``interpolation/c/gridgen_chart.h`` does the same in C."""

from __future__ import annotations

import math

import numpy as np

from gridgen.compiled.jit import exported, inlined, kernel
from gridgen.compiled.lanes import REAL_QUAD, Value, cast, load, negate, scalar, store
from gridgen.sampling.grids.register_code import Arithmetic, Operation

_ADD, _MULTIPLY, _DIVIDE = int(Operation.ADD), int(Operation.MULTIPLY), int(Operation.DIVIDE)
_SQRT, _POWER, _LOG = int(Operation.SQRT), int(Operation.POWER), int(Operation.LOG)
_COPYSIGN, _MIN, _ASIN = int(Operation.COPYSIGN), int(Operation.MIN), int(Operation.ASIN)
_DOUBLE, _LENIENT = int(Arithmetic.DOUBLE), int(Arithmetic.LENIENT)

_OPERATION, _RESULT, _LEFT, _RIGHT = range(4)
"""The columns of the code. The last three are registers."""
_TINY = 1e-100
"""In lenient arithmetic this stands for a divisor that is zero, and for the least argument of a logarithm."""


@exported
def run_points(
    code: np.ndarray,
    registers: np.ndarray,
    arithmetic: int,
    given: np.ndarray,
    results: np.ndarray,
    out: np.ndarray,
) -> None:
    """Run the code with each of ``given`` [point, input, 2], into ``out`` [result, point, 2]."""
    for p in range(len(given)):
        for register in range(given.shape[1]):
            store(registers, register, load(REAL_QUAD, given[p], register))
        if arithmetic == _DOUBLE:
            run_in_double(code, registers)
        else:
            run_in_quad(code, registers, arithmetic == _LENIENT)
        for result in range(len(results)):
            store(out[result], p, load(REAL_QUAD, registers, results[result]))


@inlined
def run_in_double(code: np.ndarray, registers: np.ndarray) -> None:
    """Run the code on the high parts of the registers [register, 2]."""
    for step in range(len(code)):
        operation, x, y = (
            code[step, _OPERATION],
            registers[code[step, _LEFT], 0],
            registers[code[step, _RIGHT], 0],
        )
        if operation == _ADD:
            result = x + y
        elif operation == _MULTIPLY:
            result = x * y
        elif operation == _DIVIDE:
            result = x / y
        elif operation == _SQRT:
            result = np.sqrt(x)
        elif operation == _COPYSIGN:
            result = math.copysign(x, y)
        elif operation == _POWER:
            result = np.power(x, y)
        elif operation == _LOG:
            result = np.log(x)
        else:  # The operation is MIN or MAX, and either passes a NaN on.
            result = x if np.isnan(x) or (x < y if operation == _MIN else x > y) else y
        registers[code[step, _RESULT], 0] = result


@kernel
def run_in_quad(code: np.ndarray, registers: np.ndarray, lenient: bool) -> None:
    """Run the code in double-double. LOG and ASIN give only a double, which the code then improves."""
    for step in range(len(code)):
        operation = code[step, _OPERATION]
        x, y = load(REAL_QUAD, registers, code[step, _LEFT]), load(REAL_QUAD, registers, code[step, _RIGHT])
        if operation == _ADD:
            result = x + y
        elif operation == _MULTIPLY:
            result = x * y
        elif operation == _DIVIDE:
            result = _quotient(x, cast(REAL_QUAD, _TINY) if lenient and scalar(y) == 0 else y)
        elif operation == _SQRT:
            result = REAL_QUAD if scalar(x) == 0 or (lenient and scalar(x) < 0) else _root(x)
        elif operation == _COPYSIGN:
            result = negate(x) if (scalar(x) < 0) != (scalar(y) < 0) else x
        elif operation == _LOG:
            result = cast(REAL_QUAD, np.log(max(scalar(x), _TINY) if lenient else scalar(x)))
        elif operation == _ASIN:
            result = cast(REAL_QUAD, math.asin(min(scalar(x), 1.0)))
        else:
            gap = scalar(x - y)
            result = x if np.isnan(scalar(x)) or (gap < 0 if operation == _MIN else gap > 0) else y
        store(registers, code[step, _RESULT], result)


@inlined
def _quotient(x: Value, y: Value) -> Value:
    """Long division, which is exact for a number over itself, as at the end of a range."""
    first = cast(REAL_QUAD, scalar(x) / scalar(y))
    return first + scalar(x - first * y) / scalar(y)


@inlined
def _root(x: Value) -> Value:
    first = cast(REAL_QUAD, np.sqrt(scalar(x)))
    return first + scalar(x - first * first) / (2 * scalar(first))
