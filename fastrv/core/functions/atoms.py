"""The functions of tables of atoms: one table, or one for each element."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...host.float_mode import TINIEST
from ...maths.chances import Chance, Scaled, Tail, log_add, only
from ...simd.flow import Locals, patch, while_any
from ...simd.memory import Pointer
from ...simd.vec import I64, Vec, maximum, minimum, where
from .. import array_functions
from .nodes import Description, Functions, Kind

# A sum below the first may have lost terms to underflow. One below the second is a small side.
_FAINT, _SMALL = 1e-280, 2.0**-7


def first_index(count: Vec, holds: Callable[[Vec], Vec]) -> Vec:
    """The least index below `count` from which a condition holds, or else `count`."""
    at = Locals(low=count.full(0), high=count)
    with while_any(lambda: at.low < at.high) as is_open:
        is_past = holds(minimum(middle := (at.low + at.high) >> 1, count - 1))
        at.high = where(is_open & is_past, middle, at.high)
        at.low = where(is_open & ~is_past, middle + 1, at.low)
    return at.low


class Atoms(Functions):
    values: Pointer
    # For each table: the cdf, the sf, the log masses, and then a tree of sums, twice as long.
    tables: Pointer
    length: Vec
    row: Vec
    last_row: Vec
    is_whole: Vec

    @classmethod
    def kind_for(cls, parts: Sequence[Kind], fields: Sequence[Any]) -> Kind:
        kind, values = Kind.WHOLE if fields[-1] else Kind.ATOMS, fields[0]
        kind |= Kind.LOWEST if values[0] == -math.inf else kind
        return kind | Kind.HIGHEST if values[-1] == math.inf else kind

    def derive(self) -> None:
        self._count = self.length.to(I64)
        self._start = 5 * self._count * minimum(maximum(self.row, 0.0), self.last_row).to(I64)

    def _read(self, table: int, index: Vec) -> Vec:
        return self.tables.gather(self._start + table * self._count + index)

    def _up_to(self, x: Vec) -> Vec:
        return first_index(self._count, lambda i: self.values.gather(i) > x)

    def _in_logs(self, total: Vec, first: Vec, stop: Vec) -> Scaled:
        def log_total() -> Vec:
            at = Locals(i=where(is_faint, first, stop), total=total.full(-math.inf))
            with while_any(lambda: at.i < stop) as going:
                term = self._read(2, where(going, at.i, 0))
                at.total, at.i = where(going, log_add(at.total, term), at.total), at.i + 1
            return at.total

        is_faint = (total < _FAINT) & (first < stop)
        return Scaled(patch(total.full(0.0), is_faint, log_total), where(is_faint, 1.0, total))

    def density(self, x: Vec) -> Scaled:
        index = where((stop := self._up_to(x)) > 0, stop - 1, 0)
        is_atom = self.values.gather(index) == x
        mass = where(is_atom, self._read(4, index), 0.0)
        return self._in_logs(mass, where(is_atom, index, stop), stop)

    def tail(self, x: Vec) -> Tail:
        index = where((stop := self._up_to(x)) > 0, stop - 1, 0)
        lower = where(stop > 0, self._read(0, index), 0.0)
        is_upper = (lower >= _SMALL) & (self.purpose <= 0.0)
        first, stop = where(is_upper, stop, 0), where(is_upper, self._count, stop)
        total = only(x == x, where(is_upper, self._read(1, index), lower))
        return Tail(self._in_logs(total, first, stop), is_upper)

    def quantile(self, chance: Chance) -> Vec:
        is_end, end = (small := chance.smaller()).value == 0.0, small.is_upper
        is_upper = (is_end & end) | (~is_end & chance.is_upper)
        key = where(is_end, where(end, 0.0, TINIEST), chance.value)

        def is_reached(i: Vec) -> Vec:
            found = self._read(0, where(is_upper, i + self._count, i))
            return where(is_upper, key - found, found - key) >= 0.0

        index = minimum(first_index(self._count, is_reached), self._count - 1)
        return only(chance.value == chance.value, self.values.gather(index))

    def between(self, low: Vec, high: Vec) -> Scaled:
        first, stop = self._up_to(low), self._up_to(high)
        at = Locals(left=first + self._count, right=stop + self._count, total=low.full(0.0))
        with while_any(lambda: at.left < at.right) as going:
            for is_odd, index in (at.left & 1, at.left), (at.right & 1, at.right - 1):
                is_taken = going & (is_odd != 0)
                at.total += where(is_taken, self._read(3, where(is_taken, index, 0)), 0.0)
            at.left = where(going, (at.left + 1) >> 1, at.left)
            at.right = where(going, at.right >> 1, at.right)
        return self._in_logs(only((low == low) & (high == high), at.total), first, stop)


def _tables(weights: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
    count = weights.shape[-1]
    tables = np.zeros((len(weights), 5, count))
    lower, upper, logs, _, masses = tables.swapaxes(0, 1)
    total = np.cumsum(weights, axis=1, out=lower)[:, -1:].copy()
    lower /= total
    masses[:], logs[:] = weights / total, log_weights - array_functions.log(total)
    upper[:, :-1] = np.cumsum(masses[:, :0:-1], axis=1)[:, ::-1]
    np.minimum.accumulate(np.where(lower < _SMALL, 1 - lower, upper), axis=1, out=upper)
    # Where a mass underflows, the ends of the support still count it.
    is_possible = logs > -np.inf
    lower[(lower == 0) & np.logical_or.accumulate(is_possible, axis=1)] = TINIEST
    is_ahead = np.logical_or.accumulate(is_possible[:, :0:-1], axis=1)[:, ::-1]
    upper[:, :-1][(upper[:, :-1] == 0) & is_ahead] = TINIEST
    tree = tables.reshape(len(weights), 5 * count)[:, 3 * count :]
    while count > 1:
        half = (count + 1) // 2
        tree[:, half:count] = (
            tree[:, 2 * half : 2 * count : 2] + tree[:, 2 * half + 1 : 2 * count : 2]
        )
        count = half
    return tables


def atoms(values: np.ndarray, weights: np.ndarray, log_weights: np.ndarray) -> Description:
    """For sorted, distinct values. The last axis of the weights goes with them."""
    if (is_whole := values.dtype.kind != "f") and max(-int(values[0]), int(values[-1])) > 2**53:
        raise ValueError("a law's functions work in float64, which cannot hold these values")
    *shape, count = weights.shape
    with np.errstate(under="ignore"):
        tables = _tables(weights.reshape(-1, count), log_weights.reshape(-1, count))
    rows = np.arange(len(tables)).reshape(shape) if shape else 0
    return Atoms.of(values.astype(float), tables, count, rows, len(tables) - 1, is_whole)


def in_table_order(values: np.ndarray, cumulative: np.ndarray) -> Description:
    """Only its quantile has a meaning."""
    tables = np.array([cumulative, 1 - cumulative])
    return Atoms.of(values.astype(float), tables, len(values), 0, 0, False)
