"""Counts in several categories, with and without replacement.

Both laws split the total between two halves of the categories, then split each half, so d
categories take log2(d) vector passes of conditional binomials or hypergeometrics.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.batch import Batch
from ..core.distribution import IntegerDistribution, scipy_stats
from ..core.formula import Draw, Formula, Int
from ..core.layout import CHUNK, frozen_copy, row_chunks
from ..core.plan import Plan, Steps
from ..core.rules import COUNT, PROBABILITY, largest, whole_number
from ..simd.vec import I64, Vec, minimum, where
from .binomial import draw_binomial
from .hypergeometric import MAX_ITEMS, draw_hypergeometric


@Formula
def _split_trials(draw: Draw, n: Int, left: Vec, right: Vec) -> tuple[Vec, Vec]:
    # Counting the rarer side keeps a share that 1 - p would round away.
    rarer = minimum(left, right)
    count = draw_binomial(draw, n, where(rarer > 0.0, rarer / (left + right), 0.0))
    first = where(left <= right, count, n - count)
    return first, n - first


@Formula
def _split_sample(draw: Draw, n: Int, left: Int, right: Int) -> tuple[Vec, Vec]:
    first = draw_hypergeometric(draw, left, right, n)
    return first, n - first


def _tree(weights: np.ndarray) -> list[np.ndarray]:
    """Rows of weights summed into 1, 2, 4, ... groups."""
    rows, d = weights.shape
    levels = [np.zeros((rows, 1 << (d - 1).bit_length()), weights.dtype)]
    levels[0][:, :d] = weights
    while levels[0].shape[1] > 1:
        levels.insert(0, levels[0][:, ::2] + levels[0][:, 1::2])
    return levels


def _deal(
    split: Formula, totals: Any, tree: list[np.ndarray], batch: Batch, out: np.ndarray
) -> None:
    out, counts = out.reshape(batch.count, -1), np.empty((batch.count, 1), I64)
    batch.read(np.asarray(totals), counts[:, 0])
    for depth, level in enumerate(tree[1:]):
        groups = level.shape[1]
        halves = out if groups == out.shape[1] else np.empty((batch.count, groups), I64)
        for which, cells, target in batch.child(depth).spread(groups // 2, halves):
            weights = level if len(level) == 1 else level[which]
            split(counts[which], weights[:, ::2], weights[:, 1::2]).fill(cells, target)
        counts = halves
    if counts is not out:
        out[:] = counts[:, : out.shape[1]]


def _remainder(pvals: np.ndarray) -> np.ndarray:
    """What the other categories leave for the last, in each row."""
    return 1.0 - (_tree(pvals[:, :-1])[0][:, 0] if pvals.shape[1] > 1 else np.zeros(len(pvals)))


class Multinomial(IntegerDistribution):
    """The counts of `n` trials in d categories, by conditional binomials.

    Parameters
    ----------
    n : int or array_like
        The number of trials, from 0 to 2**63 - 1.
    pvals : array_like of shape (..., d)
        The chances. As in NumPy, the last category takes what the others leave. Those may pass 1
        by 1e-12, or by the rounding of a narrower dtype.
    """

    _rules = {"pvals": replace(PROBABILITY, core_ndim=1), "n": COUNT}

    def __init__(self, n: ArrayLike, pvals: ArrayLike) -> None:
        self._set(n=n, pvals=pvals)
        kind, d = self.pvals.dtype, self.pvals.shape[-1]
        if d == 0:
            raise ValueError(
                "pvals must have at least 1 dimension and the last dimension of pvals must be "
                "greater than 0."
            )
        slack = max(1e-12, 8 * float(np.finfo(kind).eps) if kind.kind == "f" else 0.0)
        if any(_remainder(rows).min() < -slack for rows in row_chunks(self.pvals)):
            axis = ":-1" if self.pvals.ndim == 1 else "...,:-1"
            raise ValueError(f"sum(pvals[{axis}]) > 1.0: pvals must add up to at most 1")
        self._keep(event_shape=(d,), _slack=slack)

    def _completed(self, pvals: np.ndarray) -> np.ndarray:
        # A last chance that agrees with the remainder is the more exact of the two.
        rest = _remainder(pvals)
        pvals[:, -1] = np.where(abs(rest - pvals[:, -1]) <= self._slack, pvals[:, -1], rest.clip(0))
        return pvals

    def _build(self, dtype: np.dtype) -> Plan:
        shared = (
            _tree(self._completed(self.pvals.astype(float)[np.newaxis]))
            if self.pvals.ndim == 1
            else None
        )

        def fill(batch: Batch, out: np.ndarray) -> None:
            tree = shared or _tree(self._completed(batch.rows(self.pvals)))
            _deal(_split_trials, self.n, tree, batch, out)

        d = self.event_shape[0]
        return Steps(fill, I64, width=d, chunk=2 * CHUNK // d)

    def _integer_range(self) -> tuple[float, float]:
        return 0, largest(self.n)

    def to_scipy(self) -> Any:
        pvals = self._completed(self.pvals.astype(float).reshape(-1, *self.event_shape))
        return scipy_stats().multinomial(self.n, pvals.reshape(self.pvals.shape))


class MultivariateHypergeometric(IntegerDistribution):
    """The counts of each colour in a sample drawn without replacement.

    Parameters
    ----------
    colors : array_like of int, shape (d,)
        The number of items of each colour. Non-negative, with a sum below 10**9.
    nsample : int
        The size of the sample, from 0 to that sum.
    method : {"marginals", "count"}
        NumPy's names. Both give the same values, from conditional hypergeometrics.
    """

    _methods = ("marginals", "count")

    def __init__(self, colors: ArrayLike, nsample: int, method: str = "marginals") -> None:
        try:
            nsample = whole_number("nsample", nsample)
        except TypeError as error:
            raise ValueError(error) from None
        counts = np.asarray(colors)
        if counts.ndim != 1 or (
            counts.size and (counts.dtype.kind not in "iu" or counts.min() < 0)
        ):
            raise ValueError("colors must be a one-dimensional sequence of nonnegative integers")
        total = sum(counts.tolist())
        if total > MAX_ITEMS:
            raise ValueError("sum(colors) must be less than 1000000000")
        if nsample > total:
            raise ValueError("nsample > sum(colors): the sample must fit in the population")
        self._set(colors=frozen_copy(counts.astype(I64)), nsample=nsample, method=method)
        self._keep(event_shape=counts.shape)

    def _build(self, dtype: np.dtype) -> Plan:
        fill = partial(_deal, _split_sample, self.nsample, _tree(self.colors[np.newaxis]))
        return Steps(fill, I64, width=len(self.colors))

    def _integer_range(self) -> tuple[float, float]:
        return 0, min(self.nsample, largest(self.colors))

    def to_scipy(self) -> Any:
        return scipy_stats().multivariate_hypergeom(self.colors, self.nsample)
