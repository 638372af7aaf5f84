"""NumPy's `choice`."""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import ArrayLike

from .. import distributions as laws
from ..core import functions
from ..core.batch import Batch
from ..core.distribution import require_fit
from ..core.rules import INT64_MAX, as_numbers, extremes, smallest
from ..engines import Engine
from ..methods.discrete import Discrete
from ..methods.shuffle import distinct_indices

# mypy: disable-error-code="override"
from ..simd.mode import with_subnormals
from ..simd.vec import I64
from .base import DType, GeneratorBase, Out, Size
from .fill import fill
from .request import as_dtype, as_shape, check_out


def _population_size(a: Any, items: np.ndarray, axis: int, count: int) -> int:
    if items.ndim:
        n = items.shape[normalize_axis_index(axis, items.ndim)]
        if n == 0 and count:
            raise ValueError("a cannot be empty unless no samples are taken")
        return n
    try:
        n = operator.index(items.item())
    except TypeError:
        raise ValueError(f"a must be a sequence or an integer, not {type(a)}") from None
    if n <= 0 and count:
        raise ValueError("a must be a positive integer unless no samples are taken")
    if n > INT64_MAX:
        raise OverflowError("a must be below 2**63")
    return n


def _chances(p: ArrayLike, n: int) -> np.ndarray:
    chances = np.asarray(as_numbers("p", p))
    if chances.ndim != 1:
        raise (ValueError if chances.ndim else TypeError)("p must be 1-dimensional")
    if len(chances) != n:
        raise ValueError("a and p must have same size")
    precision = np.finfo(chances.dtype if chances.dtype.kind == "f" else float).eps
    total = chances.sum(dtype=float)
    if np.isnan(total):
        raise ValueError("Probabilities contain NaN: check p")
    if smallest(chances) < 0:
        raise ValueError("Probabilities are not non-negative: check p")
    if abs(total - 1) > math.sqrt(precision):
        raise ValueError(f"Probabilities do not sum to 1: p sums to {total}")
    return chances


def _weighted_distinct(engine: Engine, start: int, k: int, chances: np.ndarray) -> np.ndarray:
    """The first `k` to finish a race of exponential times.

    Efraimidis and Spirakis (2006), doi:10.1016/j.ipl.2005.11.003.
    """
    times = np.empty(len(chances))
    fill(
        laws.Gumbel(functions.log(chances))._plan(),
        Batch(engine, 0, start, len(times), times.shape),
        times,
        1,
    )
    # Ties go to the lower index, whatever order the partition leaves them in.
    leaders = np.flatnonzero(times >= np.partition(times, -k)[-k]) if k else np.empty(0, I64)
    return leaders[np.argsort(-times[leaders], kind="stable")[:k]]


class ChoiceMethods(GeneratorBase):
    @with_subnormals
    def choice(
        self,
        a: ArrayLike,
        size: Size = None,
        replace: bool = True,
        p: ArrayLike | None = None,
        axis: int = 0,
        shuffle: bool = True,
        *,
        dtype: DType = None,
        out: Out = None,
    ) -> Any:
        """Pick items at random.

        Each pick takes one position; but with `p` and without replacement, the call takes one
        for each item of `a`.

        Parameters
        ----------
        a : int or array_like
            The items. An integer stands for ``arange(a)``.
        size : int or tuple of int, optional
            The shape of the picks. By default that of `out`, or else a single item.
        replace : bool
            Whether an item can be picked again. Without replacement and without `p`, k picks
            cost O(k).
        p : array_like, optional
            The chance of each item. They must sum to 1, within the square root of their dtype's
            precision.
        axis : int
            The axis of `a` that lists the items.
        shuffle : bool
            Accepted for NumPy's sake. Picks always come in random order.
        dtype : dtype, optional
            The type of the result, which must hold the items. By default that of `a`.
        out : ndarray, optional
            A C- or Fortran-contiguous array to fill.

        Returns
        -------
        ndarray or item
        """
        items = np.asarray(a)
        if items.ndim:
            axis = normalize_axis_index(axis, items.ndim)
        before, after = (items.shape[:axis], items.shape[axis + 1 :]) if items.ndim else ((), ())
        shape = () if size is None else as_shape(size)
        if dtype is not None:
            dtype = as_dtype(dtype)
        if out is not None:
            check_out(out, dtype)
            dtype = out.dtype
            if size is None:
                shape = out.shape[len(before) : out.ndim - len(after)]
            if out.shape != before + shape + after:
                raise ValueError(
                    f"size must match out.shape: the result has shape {before + shape + after}"
                )
        count = math.prod(shape)
        n = _population_size(a, items, axis, count)
        chances = None if p is None else _chances(p, n)
        if dtype is not None:
            items = _converted(items, n, dtype)

        indices = self._pick(n, shape, replace, chances)
        if items.ndim == 0:
            result = indices.astype(dtype or I64, copy=False)
        elif shape or items.ndim > 1:
            result = items.take(indices, axis)
        else:
            result = items[int(indices) : int(indices) + 1].reshape(()).copy()
        if out is not None:
            out[...] = result
            return out
        if size is None and result.ndim == 0:
            return result[()] if items.ndim else result.item()
        return result

    def _pick(
        self, n: int, shape: tuple[int, ...], replace: bool, chances: np.ndarray | None
    ) -> np.ndarray:
        count = math.prod(shape)
        if replace:
            if chances is None:
                return self._draw((laws.Integers, max(n, 1)), shape, None, None)
            return self.sample(Discrete._borrowing(chances), shape)
        if count > n:
            raise ValueError("Cannot take a larger sample than population when replace is False")
        if chances is None:
            return self._stream.advance(count, distinct_indices, count, n).reshape(shape)
        if np.count_nonzero(chances) < count:
            raise ValueError("Fewer non-zero entries in p than size")
        return self._stream.advance(n, _weighted_distinct, count, chances).reshape(shape)


def _converted(items: np.ndarray, n: int, dtype: np.dtype) -> np.ndarray:
    """The items as `dtype`, if it holds them all."""
    own = items.dtype if items.ndim else I64
    if own.kind in "iub" and dtype.kind in "iub":
        bounds = extremes(items) if items.ndim else (0, n - 1)
        require_fit("a", min(bounds, default=0), max(bounds, default=0), dtype)
    elif not (np.can_cast(own, dtype) or own.kind == dtype.kind == "f"):
        raise TypeError(f"dtype {dtype} cannot hold the items of a, which are {own}")
    return items.astype(dtype, copy=False) if items.ndim else items
