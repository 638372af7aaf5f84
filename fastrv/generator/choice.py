"""NumPy's `choice`."""

from __future__ import annotations

import math
import operator
from functools import partial

import numpy as np
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import ArrayLike

# mypy: disable-error-code="override"
from .. import distributions as laws
from ..compiler.paths import refuse
from ..compiler.stand_ins import epsilon_of
from ..core.distribution import Distribution, IntegerDistribution
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.recipes import Recipe, Step
from ..core.rules import COUNT, INT64_MAX, Rule, as_numbers, extremes, largest, smallest
from ..distributions.gumbel import draw_gumbel
from ..distributions.tabulated import alias_lookup
from ..host.float_mode import in_default_mode
from ..maths.alias import alias_table
from ..maths.elementary import log
from ..methods.shuffle import Distinct, distinct_indices
from ..native import ENTRIES, LawEntry
from ..runtime.nodes.narrowing import require_fit
from ..simd.vec import I64, Vec
from .base import DType, GeneratorBase, Out, Size, draw
from .request import shape_and_dtype

_WORTH_PARTITIONING = 256


def _population_size(a: object, items: np.ndarray, axis: int, count: int) -> int:
    if items.ndim:
        n = items.shape[normalize_axis_index(axis, items.ndim)]
        if n == 0 and count:
            refuse("a cannot be empty unless no samples are taken")
        return n
    try:
        n = operator.index(items.item())
    except TypeError:
        raise ValueError(f"a must be a sequence or an integer, not {type(a)}") from None
    if n <= 0 and count:
        refuse("a must be a positive integer unless no samples are taken")
    if n > INT64_MAX:
        raise OverflowError("a must be below 2**63")
    return n


def _chances(p: ArrayLike, n: int) -> np.ndarray:
    chances = np.asarray(as_numbers("p", p))
    if chances.ndim != 1:
        raise (ValueError if chances.ndim else TypeError)("p must be 1-dimensional")
    if len(chances) != n:
        refuse("a and p must have same size")
    return chances


def _require_sum_of_one(p: np.ndarray) -> None:
    total = p.sum(dtype=float)
    if total != total:
        refuse("Probabilities contain NaN: check p")
    if smallest(p) < 0:
        refuse("Probabilities are not non-negative: check p")
    if abs(total - 1) > math.sqrt(epsilon_of(p)):
        refuse(f"Probabilities do not sum to 1: p sums to {total}")


def _require_enough(k: int, n: int) -> None:
    if k > n:
        refuse("Cannot take a larger sample than population when replace is False")


class _WeightedPicks(IntegerDistribution):
    _rules = {"p": Rule(core_ndim=1)}
    p: np.ndarray

    def __init__(self, p: np.ndarray) -> None:
        self._set(p=p)
        _require_sum_of_one(p)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return alias_lookup(alias_table(self.p.astype(float) / (1.0 * largest(self.p)), 0))


@Formula
def _race(draw: Draw, p: Vec) -> Vec:
    return draw_gumbel(draw, log(p), p.full(1.0))


class _Race(Distribution):
    """A key for each of the `k` or more items that can be picked: the greatest `k` win.

    Efraimidis and Spirakis (2006), doi:10.1016/j.ipl.2005.11.003.
    """

    _rules = {"p": Rule(core_ndim=1), "possible": COUNT, "k": COUNT, "n": COUNT}
    p: np.ndarray

    def __init__(self, p: np.ndarray, possible: int, k: int, n: int) -> None:
        self._set(p=p, possible=possible, k=k, n=n)
        _require_sum_of_one(p)
        _require_enough(k, n)
        if possible < k:
            refuse("Fewer non-zero entries in p than size")

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return _race(self.p)


class _DistinctPicks(IntegerDistribution):
    """Only for a call of `k` values."""

    _rules = {"k": COUNT, "n": COUNT}
    k: int
    n: int

    def __init__(self, k: int, n: int) -> None:
        self._set(k=k, n=n)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        return Step(Distinct)(self.k, self.n)


def _distinct(
    rng: GeneratorBase, shape: tuple[int, ...], dtype: None, out: None, k: int, n: int
) -> np.ndarray:
    return rng._cursor.advance(k, distinct_indices, k, n).reshape(shape)


LawEntry(_WeightedPicks, partial(draw, _WeightedPicks))
LawEntry(_Race, partial(draw, _Race))
LawEntry(_DistinctPicks, _distinct)


def _leaders(times: np.ndarray, k: int) -> np.ndarray:
    """The indices of the `k` greatest, in falling order. Ties go to the lower index."""
    if len(times) < _WORTH_PARTITIONING or not k:
        return (-times).argsort(kind="stable")[:k].copy()
    leaders = np.flatnonzero(times >= np.partition(times, -k)[-k])
    return leaders[np.argsort(-times[leaders], kind="stable")[:k]]


class ChoiceMethods(GeneratorBase):
    @in_default_mode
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
    ) -> object:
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
        shape, dtype = shape_and_dtype(size, dtype, out, (), before, after)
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
        count, call = math.prod(shape), (self, self._cell, shape, None, None)
        if replace:
            if chances is None:
                return ENTRIES[laws.Integers](*call, max(n, 1), None, False)
            return ENTRIES[_WeightedPicks](*call, chances)
        if chances is None:
            _require_enough(count, n)
            if not count:
                return np.empty(shape, I64)
            return ENTRIES[_DistinctPicks](*call, count, n)
        possible = np.count_nonzero(chances)
        keys = ENTRIES[_Race](self, self._cell, n, None, None, chances, possible, count, n)
        return _leaders(keys, count).reshape(shape)


def _converted(items: np.ndarray, n: int, dtype: np.dtype) -> np.ndarray:
    """The items as `dtype`, if it holds them all."""
    own = items.dtype if items.ndim else I64
    if own.kind in "iub" and dtype.kind in "iub":
        bounds = extremes(items) if items.ndim else (0, n - 1)
        require_fit("a", min(bounds, default=0), max(bounds, default=0), dtype)
    elif not (np.can_cast(own, dtype) or own.kind == dtype.kind == "f"):
        raise TypeError(f"dtype {dtype} cannot hold the items of a, which are {own}")
    return items.astype(dtype, copy=False) if items.ndim else items
