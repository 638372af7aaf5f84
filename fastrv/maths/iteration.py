"""Continued fractions, quadrature and Halley's method. Each lane stops by itself."""

from __future__ import annotations

import decimal
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from ..simd.flow import Locals, count_up, while_any
from ..simd.memory import Pointer, embedded
from ..simd.vec import F64, Vec, clamp, floor, fma, maximum, where

# The methods here need a few hundred turns at most, unless their parameters are absurd.
MOST_TERMS = 4096.0
TERMS_PER_TEST = 4


def continued_fraction(first: Vec, terms: Callable[[Vec], tuple[Vec, Vec]], active: Vec) -> Vec:
    """``1 / (first + a1 / (b1 + a2 / ...))``, where ``terms(n)`` gives an and bn."""
    zero, inverse = first.full(0.0), 1.0 / first
    # Two successive numerators and denominators, scaled so that the last denominator is 1.
    at = Locals(n=0.0, going=active, result=inverse, top=inverse, old_top=zero, old_bottom=inverse)
    at_gap = Locals(size=inverse * inverse)
    with while_any(lambda: at.going & (at.n < MOST_TERMS)):
        top, old_top, bottom, old_bottom = at.top, at.old_top, first.full(1.0), at.old_bottom
        gap = at_gap.size
        for step in range(1, TERMS_PER_TEST + 1):
            a, b = terms(at.n + step)
            top, old_top = fma(b, top, a * old_top), top
            bottom, old_bottom = fma(b, bottom, a * old_bottom), bottom
            gap = gap * a
        scale = 1.0 / bottom
        at.top, at.old_top, at.old_bottom = top * scale, old_top * scale, old_bottom * scale
        at_gap.size, at.n = gap * scale * scale, at.n + TERMS_PER_TEST
        at.result = where(at.going, at.top, at.result)
        at.going &= abs(at_gap.size) > 2.0**-54 * abs(at.top * at.old_bottom)
    return where(at.going, math.nan, at.result)


@cache
def _gauss_legendre(count: int) -> bytes:
    """Nodes and weights on [0, 1], by arithmetic that is the same everywhere."""
    rows = []
    with decimal.localcontext(decimal.Context(prec=50)):
        for i in range(count):
            x = decimal.Decimal(round(-math.cos(math.pi * (i + 0.75) / (count + 0.5)), 6))
            for _ in range(6):
                before, value = decimal.Decimal(1), x
                for n in range(2, count + 1):
                    before, value = value, ((2 * n - 1) * x * value - (n - 1) * before) / n
                slope = count * (x * value - before) / (x * x - 1)
                x -= value / slope
            rows.append([float((x + 1) / 2), float(1 / ((1 - x * x) * slope * slope))])
    return np.array(rows).tobytes()


@contextmanager
def gauss_nodes(count: int) -> Iterator[tuple[Vec, Vec]]:
    """A loop over the nodes in [0, 1] and their weights."""
    table = Pointer(embedded(_gauss_legendre(count)), F64)
    with count_up(0, count) as i:
        yield table[2 * i], table[2 * i + 1]


def mean_of(function: Callable[[Vec], Vec], count: int, like: Vec) -> Vec:
    """The integral over [0, 1]."""
    at = Locals(total=like.full(0.0))
    with gauss_nodes(count) as (node, weight):
        at.total = fma(function(node), weight, at.total)
    return at.total


def halley(
    residual: Callable[[Vec], tuple[Vec, Vec, Vec]], start: Vec, low: Vec, high: Vec, noise: Vec
) -> Vec:
    """The root between two bounds of a rising function, whose values are uncertain by `noise`.

    `residual` gives its value, its slope, and its curvature over its slope.
    """
    at = Locals(y=clamp(start, low, high), low=low, high=high, turns=0.0, going=low < high)
    with while_any(lambda: at.going & (at.turns < 200.0)):
        y = at.y
        value, slope, bend = residual(where(at.going, y, math.nan))
        at.low, at.high = where(value < 0.0, y, at.low), where(value > 0.0, y, at.high)
        newton = value / slope
        step = newton / clamp(fma(-0.5 * newton, bend, 1.0), 0.25, 2.0)
        is_close = (abs(value) < 1e-5) & (abs(step) < 1e-4) | (abs(step) <= 2.0**-51 * abs(y))
        is_exact, moved = abs(value) <= noise, y - step
        # Bisection takes over if the steps leave the bounds, and joins in if they are many.
        is_slow = (at.turns > 30.0) & (floor(0.5 * at.turns) == 0.5 * at.turns)
        is_inside = (moved > at.low) & (moved < at.high) & ~is_slow
        middle = 0.5 * at.low + 0.5 * at.high
        moved = where(is_inside | is_close, moved, where(is_exact, y, middle))
        at.y, at.turns = where(at.going, moved, y), at.turns + 1.0
        is_wide = at.high - at.low > 2.0**-51 * maximum(abs(y), 1e-3)
        at.going &= ~(is_close | is_exact) & is_wide & (value == value)
    return at.y
