"""Counts in several categories, with and without replacement.

Both laws split the total between two halves of the categories, then split each half, so d
categories take log2(d) vector passes of conditional binomials or hypergeometrics.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...compiler.paths import decline_if_compiling, refuse
from ...compiler.stand_ins import Array, epsilon_of
from ...core.distribution import Frozen, IntegerDistribution, scipy_stats
from ...core.draw import Draw
from ...core.formula import Formula, Int
from ...core.recipes import Recipe, Step, in_python
from ...core.rules import COUNT, PROBABILITY, Choice, Unchecked, Wholes, largest, whole_number
from ...runtime.batch import Batch
from ...runtime.kernel import gathered, parameter_for
from ...runtime.layout import frozen_copy, row_chunks
from ...runtime.parameters import constant_parameter
from ...simd.vec import I64, Vec, minimum, where
from ..binomial import draw_binomial
from ..hypergeometric import MAX_ITEMS, draw_hypergeometric
from .count_splitting import CountSplitting, trees_of

_split = Step(CountSplitting)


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


def _slack_of(pvals: np.ndarray) -> float:
    return max(1e-12, 8 * epsilon_of(pvals))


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

    n: Wholes
    pvals: np.ndarray
    _tree: np.ndarray
    _slack: float

    def __init__(self, n: ArrayLike, pvals: ArrayLike) -> None:
        self._set(n=n, pvals=pvals)
        if (d := self.pvals.shape[-1]) == 0:
            refuse(
                "pvals must have at least 1 dimension and the last dimension of pvals must be "
                "greater than 0."
            )
        slack = _slack_of(self.pvals)
        if self.pvals.ndim == 1:
            tree, least = trees_of(self.pvals.astype(float), 1, d, slack)
            self._keep(_tree=tree)
        else:
            remainders = (trees_of(rows, len(rows), d, slack)[1] for rows in row_chunks(self.pvals))
            least = min(remainders, default=0)
        if least < -slack:
            axis = ":-1" if self.pvals.ndim == 1 else "...,:-1"
            refuse(f"sum(pvals[{axis}]) > 1.0: pvals must add up to at most 1")
        self._keep(event_shape=(d,), _slack=slack)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        d, totals = self.event_shape[0], parameter_for(self.n, I64, 0)
        if self.pvals.ndim == 1 and totals:
            return _split(_split_trials, totals, self._tree, d, shared=True)

        def fill(batch: Batch, out: np.ndarray) -> None:
            trees = trees_of(batch.rows(self.pvals), batch.count, d, self._slack)[0]
            counts = totals or gathered(self.n, I64, 0, batch)
            CountSplitting(_split_trials, counts, trees, d, shared=False).fill(batch, out)

        return in_python(fill, I64, width=d)

    def _integer_range(self) -> tuple[float, float]:
        return 0, largest(self.n)

    def to_scipy(self) -> Frozen:
        d = self.event_shape[0]
        rows, leaves = (
            np.array(self.pvals, float, order="C").reshape(-1, d),
            1 << (d - 1).bit_length(),
        )
        trees = trees_of(rows, len(rows), d, self._slack)[0]
        pvals = trees.reshape(len(rows), -1)[:, leaves : leaves + d]
        return scipy_stats().multinomial(self.n, pvals.reshape(self.pvals.shape))


class MultinomialRows(IntegerDistribution):
    """`Multinomial` as a native call reads it: `flat` has a row like `first` for each element."""

    _rules = {"n": COUNT, **dict.fromkeys(("flat", "first"), Multinomial._rules["pvals"])}

    n: Wholes
    _trees: np.ndarray

    def __init__(self, n: ArrayLike, flat: np.ndarray, first: np.ndarray) -> None:
        self._set(n=n, flat=flat, first=first)
        d, slack = first.size, _slack_of(flat)
        trees, least = trees_of(flat.astype(float), flat.size // d, d, slack)
        if least < -slack:
            refuse("pvals must add up to at most 1")
        self._keep(event_shape=(d,), _trees=trees)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        totals = parameter_for(self.n, I64, 0)
        assert totals
        return _split(_split_trials, totals, self._trees, self.event_shape[0], shared=False)

    def _integer_range(self) -> tuple[float, float]:
        return 0, largest(self.n)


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

    _rules = {
        "colors": Unchecked(kind=int, core_ndim=1),
        "nsample": Unchecked(kind=int),
        "method": Choice(choices=("marginals", "count")),
    }

    colors: np.ndarray
    nsample: int
    method: str

    def __init__(self, colors: ArrayLike, nsample: int, method: str = "marginals") -> None:
        if isinstance(colors, Array):
            self._set(colors=colors, nsample=nsample, method=method)
            is_small = colors.min() >= 0 and colors.max() <= MAX_ITEMS and colors.sum() <= MAX_ITEMS
            if not (is_small and 0 <= nsample <= colors.sum()):
                decline_if_compiling("Python words the refusal")
            return self._keep(event_shape=colors.shape)
        try:
            nsample = whole_number("nsample", nsample)
        except TypeError as error:
            raise ValueError(error) from None
        counts = np.asarray(colors)
        if counts.ndim != 1 or (
            counts.size and (counts.dtype.kind not in "iu" or counts.min() < 0)
        ):
            refuse("colors must be a one-dimensional sequence of nonnegative integers")
        total = sum(counts.tolist())
        if total > MAX_ITEMS:
            refuse("sum(colors) must be less than 1000000000")
        if nsample > total:
            refuse("nsample > sum(colors): the sample must fit in the population")
        self._set(colors=frozen_copy(counts.astype(I64)), nsample=nsample, method=method)
        self._keep(event_shape=counts.shape)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        if not (d := self.colors.size):
            return in_python(lambda batch, out: None, I64, width=0)
        tree = trees_of(self.colors / 1.0, 1, d, -1.0)[0]
        return _split(_split_sample, constant_parameter(self.nsample, I64), tree, d, shared=True)

    def _integer_range(self) -> tuple[float, float]:
        return 0, min(self.nsample, largest(self.colors))

    def to_scipy(self) -> Frozen:
        return scipy_stats().multivariate_hypergeom(self.colors, self.nsample)
