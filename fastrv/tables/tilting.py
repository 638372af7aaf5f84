"""Finds the tilted proposal for a normal law in a box.

Botev (2017), doi:10.1111/rssb.12162. A point is ``L @ x`` for a unit lower triangle L. Each x[k] is
proposed from a normal with mean tilt[k], cut to the bounds that the earlier ones leave it. Sums run
in order and functions are fastrv's own, so the result is the same on every CPU.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.draw import Draw
from ..core.formula import Formula
from ..maths.eigen import product
from ..maths.factor_stacks import DEFINITE, TRIANGULAR, factors_of
from ..maths.normal_slices import Slice
from ..simd.vec import Vec

_MOST_STEPS, _MOST_HALVINGS = 100, 40
# The log weight's terms may sum to this size, and then it is still right to 1e-7.
LARGEST_TERMS = 2.0**28


class Ordered(NamedTuple):
    """The coordinates in the order of drawing. Those past `rank` follow from the others."""

    order: np.ndarray
    rank: int
    # The deviation of each coordinate given the earlier ones, or 1. All else is in those units.
    scales: np.ndarray
    # Without its diagonal, with `rank` columns.
    lower: np.ndarray
    low: np.ndarray
    high: np.ndarray
    width: np.ndarray


@Formula
def _log_masses(draw: Draw, low: Vec, high: Vec, width: Vec) -> Vec:
    return Slice(low, high, width).log_mass()


@Formula
def _moments(draw: Draw, low: Vec, high: Vec, width: Vec) -> tuple[Vec, Vec]:
    return Slice(low, high, width).moments()


def _slices(low: np.ndarray, high: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, ...]:
    """The log masses, the means and the variances."""
    moments = _moments(low, high, width).evaluate(low.shape)
    return _log_masses(low, high, width).evaluate(low.shape), *moments.T


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.cumsum(matrix * vector, axis=1)[:, -1]


def ordered(rows: np.ndarray, low: np.ndarray, high: np.ndarray, width: np.ndarray) -> Ordered:
    """The tightest coordinate first: Gibson, Glasbey and Elston (1994). `rows` is a factor."""
    d, sizes = rows.shape[1], abs(rows).max(axis=0)
    sizes[sizes == 0] = 1.0
    left, columns, centre = (rows / sizes).T.copy(), np.zeros((d, d)), np.zeros(d)
    low, high, width = low / sizes, high / sizes, width / sizes
    waiting, order = np.arange(d), list[int]()
    while True:
        spread = np.sqrt(_times(left[waiting] ** 2, np.ones(1)))
        if not (is_free := spread > d * 2.0**-44).any():
            break
        free, spread = waiting[is_free], spread[is_free]
        log_masses, means, _ = _slices(
            *(x[free] / spread for x in (low - centre, high - centre, width))
        )
        pivot = free[best := log_masses.argmin()]
        direction, column = left[pivot] / spread[best], columns[:, len(order)]
        column[waiting] = _times(left[waiting], direction)
        left[waiting] -= column[waiting, None] * direction
        centre += column * means[best]
        order.append(pivot)
        if not (waiting := waiting[waiting != pivot]).size:
            break
    rank, places = len(order), np.array([*order, *waiting])
    units = np.append(columns[places, range(d)][:rank], np.ones(d - rank))
    lower = np.tril(columns[places] / units[:, None], -1)[:, :rank]
    bounds = (x[places] / units for x in (low, high, width))
    return Ordered(places, rank, units * sizes[places], lower, *bounds)


def _solved(rows: np.ndarray, right: np.ndarray) -> np.ndarray:
    """x with ``rows.T @ x == right``, for an upper triangle."""
    x = right.copy()
    for k in range(len(x)):
        x[k] /= rows[k, k]
        x[k + 1 :] -= x[k] * rows[k, k + 1 :]
    return x


class _Saddle:
    """Newton's method on the centres of the proposals, any of which give a point in the box.

    The log weight at that point is then concave in the point, which guides the line search.
    """

    def __init__(self, box: Ordered) -> None:
        self.lower = box.lower[: box.rank] + np.eye(box.rank)
        self.low, self.high, self.width = (x[: box.rank] for x in (box.low, box.high, box.width))
        self.cov = product(self.lower, self.lower.T.copy())

    def slices(self, centres: np.ndarray) -> tuple[np.ndarray, ...]:
        return _slices(self.low - centres, self.high - centres, self.width)

    def height(self, centres: np.ndarray) -> tuple[float, float]:
        """The log weight, and its rounding."""
        log_masses, means, _ = self.slices(centres)
        x = _solved(self.lower.T, centres + means)
        terms = np.concatenate([log_masses, means * means / 2, -x * x / 2])
        return np.cumsum(terms)[-1], 1e-9 + 1e-13 * np.cumsum(abs(terms))[-1]

    def step(self, centres: np.ndarray) -> np.ndarray | None:
        _, means, variances = self.slices(centres)
        gap, roots = _times(self.cov, means) - (centres + means), np.sqrt(1 - variances)
        system = roots[:, None] * roots * self.cov + np.diag(variances)
        rows, outcome = factors_of(system, 0.0, TRIANGULAR)
        if outcome != DEFINITE:
            return None
        w = _solved(rows[::-1, ::-1].T, _solved(rows, roots * gap)[::-1])[::-1]
        return np.where(variances < 0.5, w / roots, (gap - _times(self.cov, roots * w)) / variances)

    def start(self) -> np.ndarray:
        centres = np.zeros(len(self.low))
        for k in range(len(centres)):
            centres[k + 1 :] += self.lower[k + 1 :, k] * self.slices(centres)[1][k]
        return centres

    def bound(self, centres: np.ndarray) -> tuple[np.ndarray, float, float]:
        """A tilt, the log weight at its supposed peak, and how far off that may be."""
        means = self.slices(centres)[1]
        x = _solved(self.lower.T, centres + means)
        tilt = x - means
        tilt[-1] = 0.0
        strict = self.lower - np.eye(len(x))
        log_masses, means, _ = self.slices(_times(strict, x) + tilt)
        slopes = _times(strict.T, means) - tilt
        terms = np.concatenate([log_masses, tilt * tilt / 2, -tilt * x])
        reach = np.minimum(self.width, 1 / np.maximum(abs(means), 1))
        doubt = np.cumsum(abs(slopes) * reach)[-1]
        return tilt, np.cumsum(terms)[-1], doubt if abs(terms).sum() < LARGEST_TERMS else math.inf


def minimax_tilt(box: Ordered) -> tuple[np.ndarray, float]:
    """The tilt, and a bound on the log weight. Without a sure peak it falls back on no tilt."""
    if not box.rank:
        return np.zeros(0), 0.0
    saddle = _Saddle(box)
    centres = saddle.start()
    best = np.zeros(box.rank), saddle.slices(np.zeros(box.rank))[0][0], 1e-7
    height = saddle.height(centres)[0]
    for _ in range(_MOST_STEPS):
        found = saddle.bound(centres)
        if found[2] < best[2]:
            best = found
        elif best[2] < 1e-7:
            break
        if best[2] < 1e-13 or (step := saddle.step(centres)) is None:
            break
        for _ in range(_MOST_HALVINGS):
            reached, rounding = saddle.height(centres + step)
            if reached >= height - rounding:
                break
            step /= 2
        else:
            break
        centres, height = centres + step, reached
    return best[0], float(best[1])
