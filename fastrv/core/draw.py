"""What a formula draws from, and how it rejects."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ..compiler.routine import MAX_LANES, has_avx512, vector_lanes
from ..engines.base import ROW_STRIDE
from ..maths.elementary import circle_coordinate, circle_point, finish_log, start_log, unit_interval
from ..simd.flow import if_any, patch, return_now
from ..simd.memory import Pointer
from ..simd.passes import Passes
from ..simd.vec import BOOL, F64, I64, Vec, lane_numbers, sqrt, where

_Values = TypeVar("_Values", Vec, tuple[Vec, Vec], tuple[Vec, ...])
# Each takes some of the stack.
_MOST_PASSES = 8


def listed(result: Vec | tuple[Vec, ...]) -> list[Vec]:
    return list(result) if isinstance(result, tuple) else [result]


class Draw:
    """A formula's source of randomness, and its way to reject. Each call takes a new slot."""

    _passes: Passes | None = None

    def __init__(self, words: Pointer, passes: Passes, at: Vec, thorough: Vec, count: Vec) -> None:
        """For the vector of elements from `at`, of `count`."""
        self._words, self._passes, self._at, self.lanes = words, passes, at, vector_lanes()
        self._thorough, self._count = thorough, count
        self.rows = 0
        self.defers = False
        self.accepted: Vec | None = None

    def word(self) -> Vec:
        """64 random bits. Use the top ones: an LCG's low bits are weak."""
        self.rows += 1
        return self._words.load(self._at + (self.rows - 1) * ROW_STRIDE, self.lanes)

    def word_and_entry(self, table: Pointer, bits: Vec) -> tuple[Vec, Vec]:
        """A word, and the entry that its top `bits` pick."""
        if self.lanes == 1:
            return (word := self.word()), table[(word >> (64 - bits)).view(I64)]
        # Words that are read again one by one need not be taken out of a vector.
        row = self._words + (self._at + self.rows * ROW_STRIDE)
        entry = table.collect([(row[i] >> (64 - bits)).view(I64) for i in range(self.lanes)])
        return self.word(), entry

    def apart(self, part: Callable[[], _Values]) -> _Values:
        """``part()``, in a loop of its own. It may draw, but use no other value of the formula.

        That is faster where both it and the rest of the formula are long.
        """
        if (passes := self._passes) is None or passes.count >= _MOST_PASSES:
            return part()
        at = self._at
        with passes.loop() as self._at:
            result = part()
            rows = [passes.keep(x, self._at) for x in listed(result)]
        self._at, values = at, tuple(row.load(at, self.lanes) for row in rows)
        return values if isinstance(result, tuple) else values[0]  # type: ignore[return-value]

    def uniform(self, dtype: np.dtype = F64) -> Vec:
        """Uniform on the open interval (0, 1)."""
        return unit_interval(self.word(), dtype)

    def log(self, part: Callable[[], Vec], dtype: np.dtype = F64, *, negated: bool = False) -> Vec:
        """``log_regular(part())``, for a `part` that suits `apart`."""

        def start() -> tuple[Vec, ...]:
            return start_log(part(), dtype)

        # With narrow vectors, the polynomial's instructions fill the queue behind the division.
        is_cut = dtype == F64 and not has_avx512()
        return finish_log(*(self.apart(start) if is_cut else start()), negated=negated)

    def log_uniform(self) -> Vec:
        return self.log(self.uniform)

    def exponential(self, dtype: np.dtype = F64) -> Vec:
        """-log(1 - U), from 1.1e-16 to 36.7 in either dtype."""
        return self.log(lambda: unit_interval(self.word(), mirrored=True), dtype, negated=True)

    def rayleigh(self, dtype: np.dtype = F64, *, apart: bool = False) -> Vec:
        half_square = self.apart(self.exponential) if apart else self.exponential(dtype)
        return sqrt(half_square + half_square)

    def normal(self) -> Vec:
        """One half of a Box-Muller pair, which costs less than inversion does."""
        return self.rayleigh(apart=True) * circle_coordinate(self.word())

    def normal_pair(self, dtype: np.dtype = F64) -> tuple[Vec, Vec]:
        """Two independent standard normals, which reach 8.57 in either dtype.

        Box and Muller (1958), doi:10.1214/aoms/1177706645.
        """
        radius = self.rayleigh(dtype, apart=dtype == F64)
        x, y = circle_point(self.word(), dtype)
        return radius * x, radius * y

    def accept(self, mask: Vec) -> None:
        """Draw again, with new words, wherever the mask is false. Not for use inside a branch."""
        self.accepted = mask if self.accepted is None else self.accepted & mask

    def is_wanted(self) -> Vec:
        """False in the spare lanes of the last vector, whose parameters are arbitrary."""
        return lane_numbers(self.lanes, I64) < self._count - self._at

    def fault(self, mask: Vec, record: Pointer, shown: Sequence[Vec] = (), code: int = 1) -> None:
        """Stop the fill if the mask holds anywhere, and leave `shown` in a `Diagnosis`'s record."""
        with if_any(mask := mask & self.is_wanted(), rare=True):
            for row, values in enumerate([where(mask, float(code), 0.0), *shown]):
                record.store(row * MAX_LANES, values if values.dtype == F64 else values.to(F64))
            return_now(-1)

    def show(self, rows: Pointer, values: Sequence[Vec], length: int) -> None:
        """Copy each of `values` to a row of words, unless the address is 0."""
        with if_any(rows.address != 0, rare=True):
            for row, x in enumerate(values):
                rows.store(row * length + self._at, x.view(I64) if x.dtype != BOOL else x.to(I64))

    def squeeze(self, sure: Vec, test: Callable[[], Vec]) -> Vec:
        """``sure | test()``, as a mask for `accept`.

        The first pass skips the costly test. The lanes left in doubt are packed together and
        run again with the same words, so the test runs on full vectors.
        """
        self.defers = True
        return patch(sure, ~sure & self._thorough, test)


class FusedDraw(Draw):
    """For a formula of one word, which comes straight from the engine's registers."""

    def __init__(self, given: Vec) -> None:
        self._given, self.lanes, self.rows, self.accepted = given, given.lanes, 1, None

    def word(self) -> Vec:
        return self._given
