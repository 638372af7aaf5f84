"""NumPy's methods for shuffling."""

from __future__ import annotations

import array
import warnings
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import ArrayLike

# mypy: disable-error-code="override"
from ..core.rules import caller_level
from ..engines import Engine
from ..methods.shuffle import shuffle_array, shuffle_sequence
from ..native import ShuffleEntry
from ..simd.vec import I32, I64
from .base import GeneratorBase, Out

# So many bytes are moved sooner by way of a copy than by the general path.
_MOST_COPIED = 2**17


def _is_small(x: np.ndarray) -> bool:
    """Whether a copy may stand in for it. In a view whose items overlap, none can."""
    if type(x) is not np.ndarray or x.nbytes > _MOST_COPIED:
        return False
    extent = x.itemsize
    for stride, length in (
        () if x.flags.forc else sorted(zip(map(abs, x.strides), x.shape, strict=True))
    ):
        if length > 1 and stride < extent:
            return False
        extent += stride * (length - 1)
    return True


def _shuffle(rng: GeneratorBase, x: Any, axis: int) -> None:
    count = len(x)
    if isinstance(x, np.ndarray):
        axis = normalize_axis_index(axis, x.ndim)
        if not x.flags.writeable:
            raise ValueError("array is read-only: x must be writable")
        rng._cursor.advance(x.shape[axis], shuffle_array, x, [axis])
        return
    if not isinstance(x, Sequence):
        warnings.warn(
            f"you are shuffling a '{type(x).__name__}' object which is not a subclass of "
            "'Sequence'; if its items are views, the result may hold duplicates",
            UserWarning,
            stacklevel=caller_level(),
        )
    if axis != 0:
        raise NotImplementedError("Axis argument is only supported on ndarray objects")
    if count < 2:
        rng._cursor.advance(count)
    elif type(x) in (bytearray, deque, array.array) and count <= _MOST_COPIED // 8:
        _SHUFFLE.call(rng, rng._cell, items := list(x), 0, None)
        for i, item in enumerate(items):
            x[i] = item
    else:
        rng._cursor.advance(count, shuffle_sequence, x)


def _permute(rng: GeneratorBase, x: np.ndarray, axis: int | None, out: np.ndarray) -> None:
    axes = list(range(x.ndim))
    along = axes if axis is None else [normalize_axis_index(axis, x.ndim)]

    def work(engine: Engine, start: int) -> None:
        if out is not x:
            np.copyto(out, x, casting="safe")
        shuffle_array(engine, start, out, along, [a for a in axes if a not in along])

    rng._cursor.advance(x.size, work)


def _declined(rng: GeneratorBase, x: Any, axis: Any, each: bool | None) -> None:
    """The general path."""
    if _is_small(x) and not x.flags.c_contiguous and x.flags.writeable:
        _SHUFFLE.call(rng, rng._cell, copy := x.copy(), axis, each)
        x[...] = copy
    elif each:
        _permute(rng, x, axis, x)
    else:
        _shuffle(rng, x, axis)


_SHUFFLE = ShuffleEntry(_declined)


class PermutationMethods(GeneratorBase):
    def shuffle(self, x: Any, axis: int = 0) -> None:
        """Shuffle in place. It takes one position for each item along `axis`.

        Parameters
        ----------
        x : ndarray or mutable sequence
            Of any dtype and layout. A masked array keeps each mask with its value.
        axis : int
            The axis whose items change places. Only an array has one other than 0.
        """
        _SHUFFLE.call(self, self._cell, x, axis, None)

    def permutation(self, x: ArrayLike | Sequence[object], axis: int = 0) -> np.ndarray:
        """Return a shuffled copy. It takes one position for each item along `axis`.

        Parameters
        ----------
        x : int or array_like
            An integer stands for ``arange(x)``.
        axis : int
            The axis whose items change places.

        Returns
        -------
        ndarray
        """
        if isinstance(x, int | np.integer):
            # Narrow items miss the cache less often.
            order = np.arange(x, dtype=I32 if 2**15 <= x < 2**31 else I64)
            _SHUFFLE.call(self, self._cell, order, 0, None)
            return order if order.dtype is I64 else order.astype(I64)
        items = np.asarray(x)
        axis = normalize_axis_index(axis, items.ndim)
        if items.ndim > 1 and items.size and items.flags.c_contiguous:
            return items.take(self.permutation(items.shape[axis]), axis)
        _SHUFFLE.call(self, self._cell, result := items.copy("K"), axis, None)
        return result

    def permuted(self, x: ArrayLike, *, axis: int | None = None, out: Out = None) -> np.ndarray:
        """Shuffle each slice along an axis by itself. It takes one position for each element.

        Parameters
        ----------
        x : array_like
            What to shuffle.
        axis : int, optional
            The axis along which elements change places. By default they move anywhere.
        out : ndarray, optional
            Where to put the result. Pass `x` itself to work in place.

        Returns
        -------
        ndarray
        """
        source = np.asarray(x)
        if out is None:
            _SHUFFLE.call(self, self._cell, result := source.copy("K"), axis, True)
            return result
        if not isinstance(out, np.ndarray):
            raise TypeError("out must be a numpy array")
        if not out.flags.writeable:
            raise ValueError("out is read-only")
        if out.shape != source.shape:
            raise ValueError("out must have the same shape as x")
        if out is x:
            _SHUFFLE.call(self, self._cell, out, axis, True)
        elif _is_small(out) and out.dtype == source.dtype:
            out[...] = self.permuted(source, axis=axis)
        else:
            _permute(self, source, axis, out)
        return out
