"""Sampling from a finite table of weights."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.recipes import Recipe, looked_up
from ..core.rules import WEIGHTS, Choice, checked_probabilities
from ..distributions.tabulated import alias_lookup
from ..host.float_mode import TINIEST, in_default_mode
from ..host.forking import cached_property
from ..maths.alias import alias_table
from ..maths.cutpoints import guide_table, locate
from ..runtime.layout import CHUNK, frozen_copy
from ..simd.flow import Variable, while_any
from ..simd.memory import Pointer
from ..simd.vec import I64, Vec, constant

MAX_WEIGHTS = 2**30


@Formula
def _cutpoint(draw: Draw, cumulative: Pointer, guide: Pointer) -> Vec:
    return locate(draw.uniform(), cumulative, guide).to(I64)


@Formula
def _sequential(draw: Draw, cumulative: Pointer) -> Vec:
    u, k = draw.uniform(), Variable(constant(0, I64))
    passed = Variable(constant(0, I64).spread(u.lanes))
    with while_any(lambda: u > cumulative.load(k.get())) as beyond:
        passed.set(passed.get() + beyond.to(I64))
        k.set(k.get() + 1)
    return passed.get()


def _cumulative(weights: np.ndarray) -> np.ndarray:
    sums = np.cumsum(weights)
    sums /= sums[-1]
    return sums


class Discrete(Distribution):
    """A distribution on a finite table.

    Parameters
    ----------
    weights : array_like of shape (k,)
        Finite, non-negative and not all zero. They need not sum to 1.
    values : array_like of shape (k,), optional
        What to return, of any dtype. By default the indices 0 to k - 1.
    method : {"alias", "cutpoint", "sequential"}, optional
        "alias", the default, takes constant time and meets each chance to 2**-64 plus rounding.
        "cutpoint" is inversion with a guide table: it gives ``ppf(U)``. "sequential" compares U
        with one cumulative chance after another.
    sort : bool
        Whether the sequential search tries the most probable values first.
    """

    _rules = {"weights": WEIGHTS, "method": Choice(choices=("alias", "cutpoint", "sequential"))}

    weights: np.ndarray
    values: np.ndarray | None
    method: str
    sort: bool

    def __init__(
        self,
        weights: ArrayLike,
        values: ArrayLike | None = None,
        method: str | None = None,
        sort: bool = True,
    ) -> None:
        values = None if values is None else frozen_copy(np.asarray(values))
        self._set(weights=weights, values=values, method=method, sort=bool(sort))
        if self.weights.ndim != 1 or len(self.weights) > MAX_WEIGHTS:
            raise ValueError("weights must be one-dimensional, with at most 2**30 entries")
        if not self.weights.size:
            raise ValueError("weights is empty: there is nothing to draw")
        if not self.weights.any():
            raise ValueError("weights are all zero: at least one must be positive")
        if values is not None and values.shape != self.weights.shape:
            raise ValueError(f"values has shape {values.shape}, but weights {self.weights.shape}")

    @property
    def dtype(self) -> np.dtype:
        return I64 if self.values is None else self.values.dtype

    def _scaled(self) -> np.ndarray:
        """The weights with the greatest as 1, so that their sum is finite."""
        return np.divide(self.weights, self.weights.max(), dtype=float)

    def _search_order(self) -> np.ndarray:
        weights = self._scaled()
        return np.argsort(-weights, kind="stable") if self.sort else np.arange(len(weights))

    @property
    def expected_comparisons(self) -> float:
        """The mean length of a sequential search of this table, counting the last comparison."""
        weights = self._scaled()[self._search_order()]
        return float(weights @ np.arange(1, len(weights) + 1) / weights.sum())

    @in_default_mode
    def ppf(self, u: ArrayLike) -> Any:
        """Invert the cumulative chances, taken in the order of the table, for any method.

        Parameters
        ----------
        u : float or array_like
            From 0 to 1.

        Returns
        -------
        scalar or ndarray
            The first value of positive weight whose cumulative chance is at least `u`.
        """
        index = np.searchsorted(
            self._cdf, np.maximum(checked_probabilities(u), TINIEST, dtype=float)
        )
        return index if self.values is None else self.values[index]

    @cached_property
    def _cdf(self) -> np.ndarray:
        return _cumulative(self._scaled())

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        values = self.values
        if self.method == "alias":
            indices = alias_lookup(alias_table(self._scaled(), 0))
        elif self.method == "cutpoint":
            indices = _cutpoint(self._cdf, guide_table(self._cdf, max(len(self._cdf), 2**10)))
        else:
            order = self._search_order()
            prompt = max(64, min(CHUNK, 2**28 // len(order)))  # for Ctrl-C
            indices = _sequential(_cumulative(self._scaled()[order]), chunk=prompt)
            values = order if values is None else values[order]
        return indices if values is None else looked_up(indices, values)

    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """The values that can occur, and their weights."""
        possible = np.flatnonzero(self.weights)
        return possible if self.values is None else self.values[possible], self._scaled()[possible]

    def _integer_range(self) -> tuple[float, float]:
        values = self._atoms()[0]
        return int(values.min()), int(values.max())

    @cached_property
    def _masses(self) -> tuple[np.ndarray, np.ndarray]:
        values, weights = self._atoms()
        distinct, inverse = np.unique(values, return_inverse=True)
        return distinct, np.bincount(inverse, weights) / weights.sum()

    def _density(self, x: np.ndarray) -> np.ndarray | float:
        return self._masses[1][np.searchsorted(self._masses[0], x)]

    def _point_masses(self) -> tuple[np.ndarray, np.ndarray]:
        if self.dtype.kind not in "biuf":
            raise TypeError(f"SciPy has no distribution on values of dtype {self.dtype}")
        return self._masses

    def to_scipy(self) -> Frozen:
        values, chances = self._point_masses()
        return scipy_stats().rv_discrete(values=(values + 0, chances))()
