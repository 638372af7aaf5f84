"""One category for each row of weights."""

from __future__ import annotations

import math
import sys

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.jit import jit
from ..core import array_functions
from ..core.distribution import Frozen, IntegerDistribution, plan_of, scipy_stats
from ..core.functions.atoms import atoms
from ..core.functions.nodes import Description
from ..core.recipes import Recipe, in_python
from ..core.rules import WEIGHTS, Rule
from ..runtime.batch import Batch
from ..runtime.layout import CHUNK, pieces, row_chunks, without_repeats
from ..simd.vec import I64
from .uniform import Uniform

_LOGITS = Rule(
    "finite or -inf",
    "{0} contains NaN or +inf",
    high=sys.float_info.max,
    allows_nan=False,
    core_ndim=1,
)


@jit("float64[:, ::1], boolean")
def _level(rows: np.ndarray, logarithmic: bool) -> None:
    """Make each row's greatest weight 1."""
    for row in rows:
        top = row[0]
        for x in row:
            top = max(top, x)
        for j in range(len(row)):
            row[j] = row[j] - top if logarithmic else row[j] / top


@jit("float64[:, ::1],")
def _accumulate(rows: np.ndarray) -> None:
    for row in rows:
        for j in range(1, len(row)):
            row[j] += row[j - 1]


@jit("float64[:, ::1], float64[::1], int64[::1]")
def _invert(rows: np.ndarray, uniforms: np.ndarray, out: np.ndarray) -> None:
    for i, u in enumerate(uniforms):
        row = rows[min(i, len(rows) - 1)]
        target, low, length = u * row[-1], 0, len(row)
        while length > 1:
            half = length // 2
            low += half if row[low + half - 1] < target else 0
            length -= half
        out[i] = low


class Categorical(IntegerDistribution):
    """An index for each row of weights, by inversion. For a single table `Discrete` is faster.

    Parameters
    ----------
    weights : array_like of shape (..., k), optional
        Finite and non-negative, with a positive one in each row. Rows need not sum to 1.
    logits : array_like of shape (..., k), optional
        The logs of the weights, in their place: finite or -inf.
    """

    weights: np.ndarray | None
    logits: np.ndarray | None
    _table: np.ndarray

    def __init__(self, weights: ArrayLike | None = None, logits: ArrayLike | None = None) -> None:
        if (weights is None) == (logits is None):
            raise TypeError("give exactly one of weights and logits")
        name, rule, zero = (
            ("weights", WEIGHTS, 0) if logits is None else ("logits", _LOGITS, -math.inf)
        )
        self._keep(_rules={name: rule})
        self._set(weights=weights, logits=logits)
        table = self._arguments[name]
        if table.shape[-1] == 0:
            raise ValueError(f"{name} is empty: each row needs a category")
        if any((rows.max(axis=1) == zero).any() for rows in row_chunks(table)):
            raise ValueError(f"{name} has a row whose weights are all zero")
        self._keep(_table=table)

    def _sums(self, rows: np.ndarray) -> np.ndarray:
        """The cumulative weights of rows of the table, which are used up."""
        _level(rows, self.weights is None)
        weights = array_functions.exp(rows) if self.weights is None else rows
        _accumulate(weights)
        return weights

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        uniform, table = plan_of(Uniform()), without_repeats(self._table)
        is_shared = math.prod(table.shape[:-1]) == 1
        row = np.broadcast_to(table, table.shape[:-1] + self._table.shape[-1:])
        shared = self._sums(row.reshape(1, -1).astype(float)) if is_shared else None
        length = CHUNK if is_shared else max(1, CHUNK // self._table.shape[-1])

        def fill(batch: Batch, out: np.ndarray) -> None:
            for low, high in pieces(batch.count, length):
                part = batch.part(low, high)
                sums = self._sums(part.rows(self._table)) if shared is None else shared
                _invert(sums, uniform.values(part), out[low:high])

        return in_python(fill, I64, chunk=length)

    def _functions(self) -> Description:
        rows = np.array(self._table, float, order="C").reshape(-1, self._table.shape[-1])
        logs = rows if self.weights is None else array_functions.log(rows)
        _level(logs, True)
        if self.weights is None:
            rows = array_functions.exp(logs)
        else:
            _level(rows, False)
        return atoms(np.arange(rows.shape[1]), rows.reshape(self._table.shape), logs)

    def _integer_range(self) -> tuple[float, float]:
        return 0, self._table.shape[-1] - 1

    def to_scipy(self) -> Frozen:
        if self.batch_shape:
            raise TypeError("SciPy has no counterpart for several rows of weights")
        row = self._table.astype(float)
        weights = np.exp(row - row.max()) if self.weights is None else row / row.max()
        return scipy_stats().rv_discrete(values=(np.arange(len(row)), weights / weights.sum()))()
