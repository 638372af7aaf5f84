"""A piecewise-polynomial quantile function, and its kernels."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.draw import Draw
from ..core.formula import Formula
from ..core.recipes import Recipe
from ..maths.cutpoints import guide_table, locate
from ..simd.memory import ROW_LENGTH, Pointer
from ..simd.vec import Vec, clamp, maximum, minimum, polynomial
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
        index = (np.searchsorted(self.rows[:, 2], x.ravel(), side="right") - 1).clip(0)
        start, scale, *coefficients = self.rows[index].T
        c, series = np.array(coefficients), np.polynomial.polynomial
        target, c[0] = x.ravel() - c[0], 0
        with np.errstate(all="ignore"):
            slopes, t = series.polyder(c), (target / c.sum(axis=0)).clip(0, 1)
            for _ in range(8):
                slope = series.polyval(t, slopes, tensor=False)
                step = (series.polyval(t, c, tensor=False) - target) / slope
                t = np.nan_to_num(t - step).clip(0, 1)
            t[~c.any(axis=0)] = 1.0  # a piece that is one value
            inside = (target >= 0) & (target <= c.sum(axis=0) * (1 + 1e-9) + abs(x.ravel()) * 1e-15)
            density = np.where(inside, 1 / abs(slope * scale), 0)
        return (start + t / scale).reshape(x.shape), density.reshape(x.shape)
