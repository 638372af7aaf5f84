"""Arithmetic modulo m on vectors: one class for each kind of modulus.

Residues are kept shifted to the top of a word, so a multiplier is plain and an addend is shifted.
"""

from ..simd.memory import Pointer
from ..simd.vec import U64, Vec, multiply_halves, multiply_wide, where

CONSTANT_COUNT = 2


class Modulus:
    """Any modulus, by Moeller and Granlund's division (2011), doi:10.1109/TC.2010.143."""

    def __init__(self, constants: Pointer) -> None:
        self._divisor, self._reciprocal = constants.load(0), constants.load(1)

    @staticmethod
    def shift(m: int) -> int:
        return 64 - (m - 1).bit_length()

    @classmethod
    def constants(cls, m: int) -> list[int]:
        divisor = m << cls.shift(m)
        return [divisor % 2**64, ((2**128 - 1) // divisor) % 2**64]

    def _divide(self, high: Vec, low: Vec) -> tuple[Vec, Vec]:
        quotient, fraction = multiply_wide(high, self._reciprocal)
        fraction = fraction + low
        quotient = quotient + high + (fraction < low).to(U64) + 1
        remainder = low - quotient * self._divisor
        over = remainder > fraction
        remainder = where(over, remainder + self._divisor, remainder)
        under = remainder >= self._divisor
        quotient = quotient - over.to(U64) + under.to(U64)
        return quotient, where(under, remainder - self._divisor, remainder)

    def step(self, a: Vec, y: Vec, c: Vec) -> Vec:
        """(a y + c) mod m."""
        high, low = multiply_wide(y, a)
        low = low + c
        return self._divide(high + (low < c).to(U64), low)[1]

    def word(self, y: Vec) -> Vec:
        """floor(2**64 y / m)."""
        return self._divide(y, y.full(0))[0]


class PowerOfTwo(Modulus):
    def step(self, a: Vec, y: Vec, c: Vec) -> Vec:
        return a * y + c

    def word(self, y: Vec) -> Vec:
        return y


class Mersenne31(Modulus):
    M = 2**31 - 1

    def step(self, a: Vec, y: Vec, c: Vec) -> Vec:
        total = multiply_halves(y >> 33, a) + (c >> 33)
        folded = (total & self.M) + (total >> 31)
        return where(folded >= self.M, folded - self.M, folded) << 33

    def word(self, y: Vec) -> Vec:
        # The binary expansion of y / m repeats the 31 bits of y.
        return y | (y >> 31) | (y >> 62)


def kind_of(m: int) -> type[Modulus]:
    return PowerOfTwo if m & (m - 1) == 0 else Mersenne31 if m == Mersenne31.M else Modulus
