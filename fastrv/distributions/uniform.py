"""The continuous uniform distribution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.paths import decline_if_compiling, refuse
from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import fusing, quick
from ..core.functions.margins import Margin
from ..core.functions.stock import Continuous
from ..core.points import Form
from ..core.recipes import Recipe
from ..core.rules import REAL, Reals, anywhere, is_scalar
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import next_below, raised_to
from ..simd.flow import patch
from ..simd.vec import F32, F64, Operand, Vec, fma, maximum, minimum, where


@fusing
@quick
def _unit(draw: Draw, *, single: bool) -> Vec:
    return draw.uniform(F32 if single else F64)


@fusing
@quick
def _uniform(draw: Draw, low: Vec, high: Vec, *, single: bool) -> Vec:
    dtype = F32 if single else F64
    value = fma((high - low).to(dtype), draw.uniform(dtype), low.to(dtype))

    def inside() -> Vec:
        """Rounding must not reach `high`, nor, in float32, fall below `low`."""
        least, greatest = raised_to(low.to(dtype), low), high.to(dtype)
        greatest = where(greatest.to(F64) < high, greatest, next_below(greatest))
        return where(low == high, value, minimum(maximum(value, least), greatest))

    return patch(value, ~((value.to(F64) > low) & (value.to(F64) < high)), inside, rare=True)


def least_float32(low: Reals) -> Reals:
    """The least float32 that is at least `low`, as a float64."""
    with np.errstate(all="ignore"):
        nearest = (low := np.asarray(low, F64)).astype(F32)
        return np.where(nearest < low, np.nextafter(nearest, np.float32(np.inf)), nearest).astype(
            F64
        )[()]


def _has_no_float32(low: Reals, high: Reals) -> np.ndarray | np.bool:
    decline_if_compiling("NumPy works this out")
    with np.errstate(all="ignore"):
        overflows = np.isinf(np.maximum(np.maximum(-low, high), high - low).astype(F32))
    return overflows | ((least_float32(low) >= high) & (low < high))


class _Functions(Continuous):
    low: Vec
    high: Vec

    @classmethod
    def is_ever_constant(cls, fields: Mapping[str, Any]) -> bool:
        return bool(np.any(fields["low"] == fields["high"]))

    def support(self) -> tuple[Operand, Operand]:
        return self.low, self.high

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled.of(x.full(0.0)).over(Scaled.of(0.0, self.high - self.low))

    def tail_inside(self, x: Vec) -> Tail:
        below, above = x - self.low, self.high - x
        near = Scaled.of(0.0, minimum(below, above))
        return Tail(near.over(Scaled.of(0.0, self.high - self.low)), above < below)

    def quantile_inside(self, chance: Chance) -> Vec:
        end = where(chance.is_upper, self.high, self.low)
        return fma(chance.signed(self.low - self.high), chance.value, end)


class Uniform(Distribution):
    """The uniform distribution on [low, high). Rounding never gives `high`.

    Parameters
    ----------
    low, high : float or array_like
        The bounds, with ``high - low`` finite and non-negative.
    """

    _rules = {"low": REAL, "high": REAL}
    _functions = _Functions

    low: Reals
    high: Reals

    def __init__(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0) -> None:
        self._set(low=low, high=high)
        if anywhere(lambda a, b: (b < a) | ((b - a) * 0 != 0), self.low, self.high, at_ends=True):
            if anywhere(lambda a, b: (b - a) * 0 != 0, self.low, self.high):
                wording = "Range" if self.batch_shape else "high - low range"
                refuse(f"{wording} exceeds valid bounds: high - low must be finite", OverflowError)
            refuse("high - low < 0: high must be at least low")

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        if is_scalar(self.low, self.high) and (self.low, self.high) == (0, 1):
            return _unit(single=dtype == F32)
        if dtype == F32 and anywhere(_has_no_float32, self.low, self.high):
            raise ValueError("for dtype float32, [low, high) must hold a float32 and fit its range")
        return _uniform(self.low, self.high, single=dtype == F32)

    def _margin(self, is_dependent: bool) -> Margin | None:
        return Margin(Form.UNIFORM) if (self.low, self.high) == (0, 1) else None

    def _density(self, x: np.ndarray) -> np.ndarray | float:
        return 1 / (self.high - self.low) if self.high > self.low else math.inf

    def to_scipy(self) -> Frozen:
        return scipy_stats().uniform(self.low, np.subtract(self.high, self.low, dtype=float))


class Random(Uniform):
    """The uniform distribution on the open interval (0, 1), with 52 bits (float32: 23)."""

    def __init__(self) -> None:
        super().__init__()
