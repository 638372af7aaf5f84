"""NumPy's methods for shuffling."""

from __future__ import annotations

import warnings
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


def _shuffle(rng: GeneratorBase, x: Any, axis: int = 0) -> None:
    """The general path."""
    count = len(x)
    if isinstance(x, np.ndarray):
        axis = normalize_axis_index(axis, x.ndim)
        if not x.flags.writeable:
            raise ValueError("array is read-only: x must be writable")
        if type(x) is np.ndarray and x.ndim > 1 and 0 < x.nbytes <= _MOST_COPIED:
            _SHUFFLE.call(rng, rng._cell, order := np.arange(x.shape[axis]), None)
            x[...] = x.take(order, axis)
            return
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
    if count > 1:
        rng._cursor.advance(count, shuffle_sequence, x)
    else:
        rng._cursor.advance(count)


def _declined(rng: GeneratorBase, x: Any, by_rows: bool | None) -> None:
    if by_rows:
        return rng._cursor.advance(x.size, shuffle_array, x, [1], [0])
    return _shuffle(rng, x)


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
        if type(axis) is int and axis == 0:
            return _SHUFFLE.call(self, self._cell, x, None)
        return _shuffle(self, x, axis)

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
            _SHUFFLE.call(self, self._cell, order, None)
            return order if order.dtype is I64 else order.astype(I64)
        result = np.array(x)
        self.shuffle(result, normalize_axis_index(axis, result.ndim))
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
        if out is not None:
            if not isinstance(out, np.ndarray):
                raise TypeError("out must be a numpy array")
            if not out.flags.writeable:
                raise ValueError("out is read-only")
            if out.shape != source.shape:
                raise ValueError("out must have the same shape as x")
        if (
            0 < source.nbytes <= _MOST_COPIED
            and source.ndim
            and (out is None or type(out) is np.ndarray and out.dtype == source.dtype)
        ):
            along_one = source.ndim - 1 if axis is None else normalize_axis_index(axis, source.ndim)
            order = [*range(along_one), *range(along_one + 1, source.ndim), along_one]
            rows = source.transpose(order).copy()
            width = rows.size if axis is None else rows.shape[-1]
            _SHUFFLE.call(self, self._cell, rows.reshape(-1, width), True)
            result = np.empty_like(source) if out is None else out
            result.transpose(order)[...] = rows
            return result
        axes = list(range(source.ndim))
        along = axes if axis is None else [normalize_axis_index(axis, source.ndim)]
        result = source.copy(order="K") if out is None else out

        def work(engine: Engine, start: int) -> None:
            if out is not None and out is not x:
                np.copyto(out, source, casting="safe")
            shuffle_array(engine, start, result, along, [a for a in axes if a not in along])

        self._cursor.advance(source.size, work)
        return result
