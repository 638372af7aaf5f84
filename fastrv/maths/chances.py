"""Chances and densities in forms that keep their digits in both tails, and past underflow.

In the functions that use them, a lane that holds NaN is idle: it must cost no loop a turn.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..simd.flow import Locals, if_any, patch
from ..simd.vec import BOOL, Operand, Vec, align, constant, maximum, minimum, where
from .elementary import LN2, SMALLEST_NORMAL, exp
from .whole_domain import expm1, log, log1p


def as_number(mask: Vec) -> Vec:
    return where(mask, 1.0, 0.0)


def everywhere(truth: bool, like: Vec) -> Vec:
    return constant(truth, BOOL).spread(like.lanes)


def only(mask: Vec, x: Operand) -> Vec:
    """`x`, with the other lanes idle."""
    return where(mask, x, math.nan)


def log_add(a: Vec, b: Vec) -> Vec:
    top = where(a > b, a, b)
    return top + where(abs(top) == math.inf, 0.0, log1p(exp(-abs(a - b))))


def times(count: Vec, logarithm: Vec) -> Vec:
    """The product, which is 0 for a count of 0 even if the logarithm is infinite."""
    return where(count == 0.0, 0.0, count * logarithm)


def standardised(x: Vec, scale: Vec) -> tuple[Vec, Vec]:
    """``x / scale`` for x >= 0, and its logarithm even where it leaves float64."""
    t = x / scale
    return t, patch(log(t), (t < SMALLEST_NORMAL) | (t == math.inf), lambda: log(x) - log(scale))


class Scaled(NamedTuple):
    """``factor * exp(exponent)``."""

    exponent: Vec
    factor: Vec

    @classmethod
    def of(cls, exponent: Operand = 0.0, factor: Operand = 1.0) -> Scaled:
        return cls(*align(exponent, factor))

    def log(self) -> Vec:
        return self.exponent + patch(self.factor.full(0.0), self.factor != 1.0, self._log_factor)

    def _log_factor(self) -> Vec:
        return log(self.factor)

    def value(self) -> Vec:
        product = patch(self.factor, self.exponent != 0.0, lambda: self.factor * exp(self.exponent))
        is_far = (abs(self.exponent) > 700.0) & (abs(self.exponent) < math.inf)
        return patch(product, is_far, lambda: exp(self.log()), rare=True)

    def over(self, other: Scaled) -> Scaled:
        quotient = self.factor / other.factor
        is_lost = (self.factor > 0.0) & ((quotient <= SMALLEST_NORMAL) | (quotient == math.inf))
        is_lost &= self.factor < math.inf
        exponent = patch(self.exponent - other.exponent, is_lost, lambda: self.log() - other.log())
        return Scaled(exponent, where(is_lost, 1.0, quotient))

    def times(self, other: Scaled) -> Scaled:
        product = self.factor * other.factor
        is_lost = (product < SMALLEST_NORMAL) & (self.factor > 0.0) & (other.factor > 0.0)
        exponent = patch(self.exponent + other.exponent, is_lost, lambda: self.log() + other.log())
        return Scaled(exponent, where(is_lost, 1.0, product))

    def plus(self, other: Scaled, sign: Operand = 1.0) -> Scaled:
        a, b = (where(x.factor == 0.0, -math.inf, x.exponent) for x in (self, other))
        top = where(maximum(a, b) == -math.inf, 0.0, maximum(a, b))
        own, added = (exp(where(x == top, 0.0, x - top)) for x in (a, b))
        return Scaled(top, self.factor * own + sign * other.factor * added)

    def patched(self, mask: Vec, other: Callable[[], Scaled]) -> Scaled:
        found = Locals(exponent=self.exponent, factor=self.factor)
        with if_any(mask):
            found.exponent, found.factor = self.unless(mask, other())
        return Scaled(found.exponent, found.factor)

    def unless(self, mask: Vec, other: Scaled) -> Scaled:
        return Scaled(*(where(mask, b, a) for a, b in zip(self, other, strict=True)))


class Tail(NamedTuple):
    """The chance on one side of a point: above it where `is_upper`, and else at or below it.

    It is never so near 1 that the other side would lose more than two digits.
    """

    size: Scaled
    is_upper: Vec

    @classmethod
    def of_hazard(cls, hazard: Vec, log_hazard: Vec | None = None) -> Tail:
        """The upper side is ``exp(-hazard)``. Give its logarithm if it may underflow."""
        is_upper = hazard > LN2
        size = Scaled.of(0.0, -expm1(-hazard)).unless(is_upper, Scaled.of(-hazard))
        if log_hazard is not None:
            size = size.unless(hazard < SMALLEST_NORMAL, Scaled.of(log_hazard))
        return cls(size, is_upper)

    def flipped(self, mask: Vec | None = None) -> Tail:
        return Tail(self.size, ~self.is_upper if mask is None else self.is_upper ^ mask)

    def unless(self, mask: Vec, other: Tail) -> Tail:
        side = (mask & other.is_upper) | (~mask & self.is_upper)
        return Tail(self.size.unless(mask, other.size), side)

    def side(self, is_upper: Vec) -> Scaled:
        is_other = self.is_upper ^ is_upper
        factor = patch(self.size.factor, is_other, lambda: maximum(1.0 - self.size.value(), 0.0))
        is_idle = self.size.factor + self.size.exponent != self.size.factor + self.size.exponent
        return Scaled(where(is_other, 0.0, self.size.exponent), only(~is_idle, factor))

    def chance(self, is_upper: Vec) -> Vec:
        own = where((value := self.size.value()) > 1.0, 1.0, value)
        return where(self.is_upper ^ is_upper, 1.0 - own, own)

    def log(self, is_upper: Vec) -> Vec:
        own = where((logarithm := self.size.log()) > 0.0, 0.0, logarithm)
        return patch(
            own, self.is_upper ^ is_upper, lambda: log1p(-self.chance(self.is_upper)) + 0.0
        )


class Chance(NamedTuple):
    """The chance that a quantile leaves above it where `is_upper`, and else at or below it."""

    value: Vec
    # Its logarithm, in the lanes where `value` is 0.
    beyond: Vec
    is_upper: Vec

    @classmethod
    def of(cls, value: Vec, is_upper: Vec) -> Chance:
        return cls(value, value.full(-math.inf), is_upper)

    @classmethod
    def scaled(cls, size: Scaled, is_upper: Vec) -> Chance:
        is_tiny = (value := size.value()) < SMALLEST_NORMAL
        beyond = patch(value.full(-math.inf), is_tiny, size.log)
        return cls(where(is_tiny, 0.0, where(value > 1.0, 1.0, value)), beyond, is_upper)

    def smaller(self) -> Chance:
        """The same point, by its side of at most a half."""
        is_large = self.value > 0.5
        beyond = where(is_large, -math.inf, self.beyond)
        return Chance(minimum(1.0 - self.value, self.value), beyond, self.is_upper ^ is_large)

    def flipped(self, mask: Vec | None = None) -> Chance:
        return self._replace(is_upper=~self.is_upper if mask is None else self.is_upper ^ mask)

    def doubled(self) -> Chance:
        return Chance(2.0 * self.value, self.beyond + LN2, self.is_upper)

    def only(self, mask: Vec) -> Chance:
        return self._replace(value=only(mask, self.value))

    def is_zero(self) -> Vec:
        return (self.value == 0.0) & (self.beyond == -math.inf)

    def size(self) -> Scaled:
        return Scaled.of(0.0, self.value).unless(self.value == 0.0, Scaled.of(self.beyond))

    def log(self) -> Vec:
        return where(self.value == 0.0, self.beyond, log(self.value))

    def hazard(self) -> Vec:
        """Minus the logarithm of the upper side."""
        upper = patch(self.value, self.is_upper, self.log)
        return -patch(upper, ~self.is_upper, lambda: log1p(-self.value))

    def log_hazard(self) -> Vec:
        return where(~self.is_upper & (self.value == 0.0), self.beyond, log(self.hazard()))

    def signed(self, distance: Vec) -> Vec:
        """A distance from the centre, on this side."""
        return where(self.is_upper, distance, -distance)

    def is_reached_by(self, tail: Tail) -> Vec:
        """Whether the quantile lies at or below the point of that tail."""
        is_tiny = self.value == 0.0
        have = patch(tail.chance(self.is_upper), is_tiny, lambda: tail.log(self.is_upper))
        wanted = where(is_tiny, self.beyond, self.value)
        return (self.is_upper & (have <= wanted)) | (~self.is_upper & (have >= wanted))
