"""Real and complex arithmetic in double and double-double, emitted as LLVM vector instructions.

A real number is a list of one vector (double) or two (high and low part). A number is a list of one
real (real) or two (real and imaginary part). Nothing here uses fast-math: the error-free
transformations of Dekker and Knuth need every rounding to happen as written.

T. J. Dekker, "A floating-point technique for extending the available precision", Numer. Math. 18 (1971) 224.
Y. Hida, X. S. Li and D. H. Bailey, "Algorithms for quad-double precision floating point arithmetic", 15th
IEEE Symposium on Computer Arithmetic (2001) 155.
"""

from __future__ import annotations

import math
from typing import Any

from llvmlite import ir
from numba.core import cgutils

Vector = Any  # This stands for an LLVM value of type <width x double>.
Real = list[Vector]
Number = list[Real]

_EXPONENT_BIAS, _UPPER_MANTISSA_BITS = 1023.0, 20
"""The upper 32 bits of a double are its sign, its biased exponent and this many bits of its mantissa."""
_BULGE = 0.24
"""log(1 + t) - t log(2) is within 0.006 of this times t (1 - t), for t between 0 and 1."""


def _high(x: Number) -> Number:
    return [part[:1] for part in x]


class Emitter:
    """Emits operations on vectors of one width. Results are as precise as the more precise operand."""

    def __init__(self, builder: ir.IRBuilder, width: int) -> None:
        self.b = builder
        self.width = width
        self.type = ir.VectorType(ir.DoubleType(), width)

    def constant(self, value: float) -> Vector:
        return ir.Constant(self.type, [value] * self.width)

    def call(self, name: str, *args: Vector) -> Vector:
        """Call one of LLVM's intrinsics, such as fma or sqrt."""
        signature = ir.FunctionType(self.type, [self.type] * len(args))
        function = cgutils.get_or_insert_function(self.b.module, signature, f"llvm.{name}.v{self.width}f64")
        return self.b.call(function, args)

    def shuffle(self, first: Vector, second: Vector, lanes: list[int]) -> Vector:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
        return self.b.shuffle_vector(first, second, mask)

    def minimum(self, x: Vector, y: Vector) -> Vector:
        return self.b.select(self.b.fcmp_ordered("<", x, y), x, y)

    def maximum(self, x: Vector, y: Vector) -> Vector:
        return self.b.select(self.b.fcmp_ordered(">", x, y), x, y)

    def rough_log(self, x: Vector) -> Vector:
        """Read as an integer, a double is a polygon through its logarithm. A parabola rounds that off."""
        b, words = self.b, ir.VectorType(ir.IntType(64), self.width)
        upper = b.lshr(b.bitcast(x, words), ir.Constant(words, [32] * self.width))
        bits = b.sitofp(b.trunc(upper, ir.VectorType(ir.IntType(32), self.width)), self.type)
        polygon = self.call(
            "fma", bits, self.constant(2.0**-_UPPER_MANTISSA_BITS), self.constant(-_EXPONENT_BIAS)
        )
        part = b.fsub(polygon, self.call("floor", polygon))
        bulge = b.fmul(part, b.fsub(self.constant(1.0), part))
        return self.call("fma", bulge, self.constant(_BULGE), b.fmul(polygon, self.constant(math.log(2))))

    # Real numbers

    def _two_sum(self, x: Vector, y: Vector) -> Real:
        """Knuth's sum: the rounded x + y, and exactly what the rounding lost."""
        total = self.b.fadd(x, y)
        part = self.b.fsub(total, x)
        return [total, self.b.fadd(self.b.fsub(x, self.b.fsub(total, part)), self.b.fsub(y, part))]

    def _settle(self, x: Real) -> Real:
        """Dekker's sum of the two parts, which is exact if the high part is the larger."""
        if len(x) == 1:
            return x
        total = self.b.fadd(*x)
        return [total, self.b.fsub(x[1], self.b.fsub(total, x[0]))]

    def _negate(self, x: Real) -> Real:
        return [self.b.fneg(part) for part in x]

    def _sum(self, x: Real, y: Real) -> Real:
        if len(x) == len(y) == 1:
            return [self.b.fadd(x[0], y[0])]
        high, low = self._two_sum(x[0], y[0])
        for part in y[1:] + x[1:]:
            low = self.b.fadd(low, part)
        return [high, low]

    def _product(self, x: Real, y: Real, precise: bool = False) -> Real:
        """x y, not settled. If ``precise``, the product of two doubles keeps its low part too."""
        high = self.b.fmul(x[0], y[0])
        if len(x) == len(y) == 1 and not precise:
            return [high]
        low = self.call("fma", x[0], y[0], self.b.fneg(high))
        if len(x) == 2:
            low = self.call("fma", x[1], y[0], low)
        if len(y) == 2:
            low = self.call("fma", x[0], y[1], low)
        return [high, low]

    def _fma(self, x: Real, y: Real, z: Real) -> Real:
        if len(x) == len(y) == len(z) == 1:
            return [self.call("fma", x[0], y[0], z[0])]
        # Knuth's sum, in which one multiply-add finds what both the product and its share of the sum lose.
        b = self.b
        high = b.fadd(z[0], b.fmul(x[0], y[0]))
        share = b.fsub(high, z[0])
        low = self.call("fma", x[0], y[0], b.fneg(share))
        if len(x) == 2:
            low = self.call("fma", x[1], y[0], low)
        if len(y) == 2:
            low = self.call("fma", x[0], y[1], low)
        low = b.fadd(low, b.fsub(z[0], b.fsub(high, share)))
        return [high, b.fadd(low, z[1]) if len(z) == 2 else low]

    # Real or complex numbers

    def settle(self, x: Number) -> Number:
        """Make each high part the rounded value of the whole."""
        return [self._settle(part) for part in x]

    def negate(self, x: Number) -> Number:
        return [self._negate(part) for part in x]

    def conjugate(self, x: Number) -> Number:
        return x[:1] + self.negate(x[1:])

    def add(self, x: Number, y: Number) -> Number:
        shared = min(len(x), len(y))
        return self.settle([self._sum(x[i], y[i]) for i in range(shared)]) + x[shared:] + y[shared:]

    def subtract(self, x: Number, y: Number) -> Number:
        return self.add(x, self.negate(y))

    def fma(self, x: Number, y: Number, z: Number) -> Number:
        """x y + z, not settled."""
        total: list[Real | None] = [*z, None, None][:2]
        precise = any(len(number[0]) == 2 for number in (x, y, z) if number)
        for i, left in enumerate(x):
            for j, right in enumerate(y):
                signed = self._negate(left) if i == j == 1 else left
                known = total[i ^ j]
                total[i ^ j] = (
                    self._product(signed, right, precise)
                    if known is None
                    else self._fma(signed, right, known)
                )
        return [part for part in total if part is not None]

    def multiply(self, x: Number, y: Number) -> Number:
        return self.settle(self.fma(x, y, []))

    def divide(self, x: Number, y: Number) -> Number:
        """In double-double, the quotient of the high parts is corrected by that of what it leaves over."""
        b, one = self.b, self.constant(1.0)
        if len(y) == 1:
            inverse = [[b.fdiv(one, y[0][0])]]
        else:
            inverse = self.multiply(self.conjugate(_high(y)), [[b.fdiv(one, self.square_modulus(y))]])
        guess = self.multiply(_high(x), inverse)
        if len(x[0]) == len(y[0]) == 1:
            return guess
        step = self.multiply(_high(self.settle(self.fma(self.negate(guess), y, x))), inverse)
        return self.settle([first + second for first, second in zip(guess, step, strict=True)])

    def square_modulus(self, x: Number) -> Vector:
        """|x|^2 from the high parts."""
        total = self.b.fmul(x[0][0], x[0][0])
        return total if len(x) == 1 else self.call("fma", x[1][0], x[1][0], total)

    def sqrt(self, x: Number) -> Number:
        """The root of a real double, or the principal root of a complex number, which is +i for -1.

        In double-double, one of Newton's steps corrects the root that was found in double.
        """
        if len(x) == 1:
            return [[self.call("sqrt", x[0][0])]]
        b, zero, half = self.b, self.constant(0.0), self.constant(0.5)
        re, im = x[0][0], x[1][0]
        modulus = self.call("sqrt", self.square_modulus(x))
        large = self.call("sqrt", b.fmul(half, b.fadd(modulus, self.call("fabs", re))))
        vanishes = b.fcmp_ordered("==", large, zero)
        small = b.select(vanishes, zero, b.fdiv(b.fmul(half, im), large))
        left = b.fcmp_ordered("<", re, zero)
        signed = b.select(b.fcmp_ordered("<", im, zero), b.fneg(large), large)
        root = [[b.select(left, self.call("fabs", small), large)], [b.select(left, signed, small)]]
        if len(x[0]) == 1:
            return root
        residual = self.settle(self.fma(self.negate(root), root, x))
        step = self.divide(_high(residual), self.add(root, root))
        return self.settle([[root[i][0], b.select(vanishes, zero, step[i][0])] for i in range(2)])
