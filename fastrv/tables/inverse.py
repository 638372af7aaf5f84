"""A piecewise-polynomial quantile function, and its kernels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from operator import add, and_
from typing import Any, NamedTuple

import numpy as np

from ..core.draw import Draw
from ..core.formula import Formula
from ..core.functions.atoms import first_index
from ..core.functions.nodes import Description, Functions, Kind
from ..core.functions.solving import mass_between
from ..core.recipes import Recipe
from ..maths.chances import Chance, Scaled, Tail, only
from ..maths.cutpoints import guide_table, locate
from ..simd.flow import Locals, count_up
from ..simd.memory import ROW_LENGTH, Pointer
from ..simd.vec import I64, Vec, clamp, maximum, minimum, polynomial, where
from .grids import Interval


def _evaluate(u: Vec, rows: Pointer, upper: Pointer, guide: Pointer, ends: Pointer) -> Vec:
    start, scale, *coefficients = rows.gather_rows(locate(u, upper, guide))
    t = clamp((u - start) * scale, 0.0, 1.0)
    return clamp(polynomial(t, coefficients), ends.load(0), ends.load(1))


@Formula
def _sample(draw: Draw, rows: Pointer, upper: Pointer, guide: Pointer, ends: Pointer) -> Vec:
    return _evaluate(draw.uniform(), rows, upper, guide, ends)


@Formula
def _quantile(
    draw: Draw, u: Vec, rows: Pointer, upper: Pointer, guide: Pointer, ends: Pointer
) -> Vec:
    # Another thread may change an array after its check.
    return _evaluate(minimum(maximum(u, 0.0), 1.0), rows, upper, guide, ends)


class _Place(NamedTuple):
    """Where a value lies in the table."""

    start: Vec
    # How much further its u is.
    onward: Vec
    density: Vec


def _plain_polynomial(t: Vec, coefficients: Sequence[Vec]) -> Vec:
    """Without fused steps. Tables that are built on a table depend on these roundings."""
    return reduce(lambda total, c: c + total * t, reversed(coefficients))


def _place(x: Vec, rows: Pointer, count: Vec) -> _Place:
    following = first_index(count.to(I64), lambda i: rows.gather(i * ROW_LENGTH + 2) > x)
    start, scale, first, *c = rows.gather_rows(maximum(following - 1, 0))
    target, width, slopes = x - first, reduce(add, c), [(j + 1) * cj for j, cj in enumerate(c)]
    at = Locals(t=clamp(target / width, 0.0, 1.0), slope=x)
    with count_up(0, 8):
        at.slope = _plain_polynomial(at.t, slopes)
        step = (_plain_polynomial(at.t, c) * at.t - target) / at.slope
        at.t = minimum(maximum(at.t - step, 0.0), 1.0)
    is_one_value = reduce(and_, (cj == 0.0 for cj in c))
    is_inside = (target >= 0.0) & (target <= width * (1 + 1e-9) + abs(x) * 1e-15)
    density = where(is_inside, 1.0 / abs(at.slope * scale), 0.0)
    return _Place(start, where(is_one_value, 1.0, at.t) / scale, density)


@Formula
def _solve(draw: Draw, x: Vec, count: Pointer, rows: Pointer) -> tuple[Vec, Vec]:
    place = _place(x, rows, count[0].spread(x.lanes))
    return place.start + place.onward, place.density


class _Functions(Functions):
    kind = Kind.SMOOTH
    between = mass_between  # type: ignore[assignment]
    rows: Pointer
    upper: Pointer
    guide: Pointer
    ends: Pointer
    count: Vec

    def _at(self, u: Vec) -> Vec:
        return _evaluate(
            minimum(maximum(u, 0.0), 1.0), self.rows, self.upper, self.guide, self.ends
        )

    def density(self, x: Vec) -> Scaled:
        is_inside = (x >= self.ends[0]) & (x <= self.ends[1]) & (abs(x) < math.inf)
        return Scaled.of(0.0, where(is_inside, _place(x, self.rows, self.count).density, 0.0))

    def tail(self, x: Vec) -> Tail:
        start, onward, _ = _place(x, self.rows, self.count)
        first, last = self.all_kept(0, 2, lambda: [self._at(x.full(u)) for u in (0.0, 1.0)])
        is_upper = (x >= last) | (x > first) & (start > 0.5)
        size = clamp(where(is_upper, 1.0 - start - onward, start + onward), 0.0, 1.0)
        return Tail(
            Scaled.of(0.0, only(x == x, where((x > first) & (x < last), size, 0.0))), is_upper
        )

    def quantile(self, chance: Chance) -> Vec:
        u = where(chance.is_upper, 1.0 - chance.value, chance.value)
        return only(u == u, self._at(u))


class Inverse:
    """Each row holds a piece's first u, 1 / its width in u, and six coefficients."""

    def __init__(self, rows: np.ndarray, support: Interval) -> None:
        self.rows = np.array(rows, dtype=float, order="C").reshape(-1, ROW_LENGTH)
        self.rows.flags.writeable = False
        self.support = support
        self.upper = np.append(np.maximum.accumulate(self.rows[1:, 0]).clip(0, 1), 1.0)
        # So fine a guide leaves few lanes with a step to search.
        guide = guide_table(self.upper, max(2**14, len(self.rows)))
        self._tables = self.rows, self.upper, guide, np.array(support, dtype=float)

    def recipe(self) -> Recipe:
        return _sample(*self._tables)

    def ppf(self, u: np.ndarray) -> Any:
        return _quantile(u, *self._tables).evaluate(u.shape)

    def solve(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distribution function and density that the table itself defines."""
        pairs = _solve(x, np.array([len(self.rows)], float), self.rows).evaluate(x.shape)
        return pairs[..., 0], pairs[..., 1]

    def functions(self, error: float) -> Description:
        return _Functions.of(*self._tables, len(self.rows), error=max(error, 2.0**-52))
