"""Exactly uniform integers.

Lemire, "Fast random integer generation in an interval" (2019), doi:10.1145/3230636.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.paths import refuse
from ..compiler.stand_ins import Array, Number
from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Int, quick
from ..core.functions.evaluator import Slot
from ..core.functions.nodes import Description
from ..core.functions.stock import Counts
from ..core.recipes import Recipe
from ..core.rules import INT64_MAX, Rule, Traced, Wholes, anywhere, is_scalar, largest, smallest
from ..maths.chances import Chance, Scaled, Tail
from ..runtime.nodes.narrowing import integer_limits
from ..simd.flow import Locals, if_any, patch
from ..simd.vec import I64, U64, Operand, Vec, is_tracing, multiply_halves, multiply_wide, where

# Up to this many values, an LCG's own words do, and give the textbook floor(kU).
_TEXTBOOK_SPAN = 2**16


def _scale_by_any(word: Vec, last: Vec) -> tuple[Vec, Vec]:
    high, low = multiply_wide(word, last)
    low = low + word
    return high + (low < word).to(U64), low


def _scale_word(word: Vec, last: Vec) -> tuple[Vec, Vec]:
    """The high and low words of ``word * (last + 1)``, where that factor may be 2**64."""
    if word.lanes == 1:
        return _scale_by_any(word, last)
    # A factor of 32 bits takes half the multiplications.
    lower = multiply_halves(word, last + 1)
    upper = multiply_halves(word >> 32, last + 1) + (lower >> 32)
    product = Locals(high=upper >> 32, low=(upper << 32) | (lower & 0xFFFFFFFF))
    with if_any(last >= 0xFFFFFFFF):
        product.high, product.low = _scale_by_any(word, last)
    return product.high, product.low


def draw_up_to(draw: Draw, last: Vec) -> Vec:
    """An unsigned integer from 0 to `last`."""
    offset, fraction = _scale_word(draw.word(), last)

    def unbiased() -> Vec:
        return fraction >= ~last % where(~last == 0, last.full(1), last + 1)

    sure = fraction > last
    draw.accept(patch(sure, ~sure, unbiased))
    return offset


@quick
def _fixed_range(draw: Draw, low: Int, last: Int, threshold: Int) -> Vec:
    offset, fraction = _scale_word(draw.word(), last.view(U64))
    draw.accept(fraction >= threshold.view(U64))
    return low + offset.view(I64)


@quick
def _any_range(draw: Draw, low: Int, high: Int, excluded: Int) -> Vec:
    return low + draw_up_to(draw, (high - excluded - low).view(U64)).view(I64)


class _Bound(Rule):
    """Integers of any size. Floats are truncated, as NumPy truncates them."""

    def numbers(self, name: str, value: object) -> Wholes | Number | Array:
        if type(value) is int or isinstance(value, Number | Array):
            return value
        try:
            array = np.asarray(value)
            if array.ndim == 0:
                return int(array.item())
            if array.dtype.kind in "iub":
                return array
            if array.dtype.kind == "f" and abs(array).max(initial=0) < np.float64(2**53):
                return array.astype(I64)
            # A list that mixes negative and very large integers would lose bits as float64.
            exact = np.frompyfunc(int, 1, 1)(np.asarray(value, dtype=object))
        except (TypeError, ValueError, OverflowError) as error:
            raise type(error)(f"{name} must be an integer or an array of them: {error}") from None
        return _narrowed(exact)

    __call__ = numbers


def _narrowed(exact: np.ndarray) -> np.ndarray:
    """Python integers as a native array, if they fit one."""
    least, greatest = (exact.min(), exact.max()) if exact.size else (0, 0)
    for dtype in (I64, U64):
        if integer_limits(dtype)[0] <= least and greatest <= integer_limits(dtype)[1]:
            return exact.astype(dtype)
    return exact


class _Functions(Counts):
    first: Vec
    last: Vec

    def support(self) -> tuple[Operand, Operand]:
        return self.first, self.last

    def density_inside(self, x: Vec) -> Scaled:
        return Scaled.of(0.0, 1.0 / (self.last - self.first + 1.0))

    def tail_inside(self, x: Vec) -> Tail:
        below, above = x - self.first + 1.0, self.last - x
        is_upper = (above < below) & (self.purpose <= 0.0)  # k / n is then rounded once
        share = where(is_upper, above, below) / (self.last - self.first + 1.0)
        return Tail(Scaled.of(0.0, share), is_upper)

    def guess(self, chance: Chance) -> Vec:
        steps = chance.value * (self.last - self.first + 1.0)
        return where(chance.is_upper, self.last + 1.0 - steps, self.first + steps)


class Integers(Distribution):
    """The uniform distribution on a range of integers, without any bias.

    Parameters
    ----------
    low : int or array_like
        The least value. If `high` is None, this is the upper bound and the least value is 0.
    high : int or array_like, optional
        The upper bound, above `low`. All values must fit the dtype.
    endpoint : bool
        Whether the upper bound is itself a value.
    """

    _rules = {"low": _Bound(kind=int), "high": _Bound(kind=int)}

    low: Wholes
    high: Wholes
    endpoint: bool
    _range: tuple[int, int]
    _high: Wholes
    _excluded: int

    def __init__(
        self, low: ArrayLike, high: ArrayLike | None = None, endpoint: bool = False
    ) -> None:
        bounds = (0, low) if high is None else (low, high)
        for traced in [x for x in bounds if isinstance(x, Traced)]:
            return self._when_run(traced, bounds[0], bounds[1], bool(endpoint))
        self._set(low=bounds[0], high=bounds[1], endpoint=bool(endpoint))
        excluded = int(not endpoint)
        least, greatest = smallest(self.low, 0), largest(self.high, 1) - excluded
        self._keep(_range=(least, greatest))
        self._check_range(self.dtype)

        high = self.high
        if isinstance(high, np.ndarray) and high.dtype == object:  # it holds 2**64
            high, excluded = _narrowed(high - excluded), 0
        elif isinstance(high, int):
            high, excluded = high - excluded, 0
        self._keep(_high=high, _excluded=excluded)
        if (
            greatest < least
            and 0 not in self.batch_shape
            or anywhere(
                lambda a, b: a >= b if excluded else a > b, self.low, high, dtype=None, at_ends=True
            )
        ):
            from_zero = is_scalar(self.low) and self.low == 0
            wordings = ("high <= 0", "high < 0") if from_zero else ("low >= high", "low > high")
            refuse(f"{wordings[self.endpoint]}: the range must hold an integer")

    def _when_run(self, traced: Any, low: Any, high: Any, endpoint: bool) -> None:
        """Inside a compiled function, which takes only its functions."""
        first, last = (traced * 0 + x for x in (low, high - (not endpoint)))
        is_exact = (first == first // 1) & (last == last // 1) & (abs(first) + abs(last) < 2**53)
        traced._require(is_exact & (first <= last), "low and high must hold integers below 2**53")
        self._keep(_arguments={"low": first, "high": last}, _traced=traced, _range=(0, 0))

    @property
    def dtype(self) -> np.dtype:
        least, greatest = self._range
        return U64 if greatest > INT64_MAX and least >= 0 else I64

    def _check_range(self, dtype: np.dtype) -> None:
        least, greatest = integer_limits(dtype)
        for name, wrong in ("low", self._range[0] < least), ("high", self._range[1] > greatest):
            if wrong:
                refuse(f"{name} is out of bounds for {dtype}")

    def _integer_range(self) -> tuple[float, float]:
        return self._range

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        if dtype.kind in "iub" and dtype != self.dtype:
            if not dtype.isnative:
                refuse(f"dtype must have the native byte order, got {dtype!r}")
            self._check_range(dtype)
        bits = U64 if dtype == U64 else I64
        if varying:
            return _any_range(self.low, self._high, self._excluded, full_words=True, dtype=bits)
        span = self._high - self.low + 1
        wide = bool(span > _TEXTBOOK_SPAN)
        return _fixed_range(self.low, span - 1, 2**64 % span, full_words=wide, dtype=bits)

    def _density(self, x: np.ndarray) -> np.ndarray | float:
        return 1 / (self._high - self.low + 1)

    def _functions(self) -> Description | None:
        if isinstance(self.low, Slot):
            return _Functions.of(self.low, self.high)
        if is_tracing():
            fits = self.low > -(2**53) and self._high < 2**53
            return _Functions.of(self.low, self._high) if fits else None
        first, last = np.asarray(self.low, float), np.asarray(self._high, float) - self._excluded
        size = np.maximum(abs(first), abs(last))
        if np.any((size >= 2**53) & (last - first < size / 1024)):
            raise ValueError(
                "the functions of Integers work in float64, which cannot tell these apart"
            )
        return _Functions.of(first[()], last)

    def to_scipy(self) -> Frozen:
        return scipy_stats().randint(self.low, np.add(self._high, 1 - self._excluded, dtype=float))
