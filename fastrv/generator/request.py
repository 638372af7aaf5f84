"""Checks `size`, `dtype` and `out` against a distribution."""

import operator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.distribution import Distribution, require_distribution

Shape = tuple[int, ...]


def as_shape(size: Any) -> tuple[int, ...]:
    if type(size) is int and size >= 0:
        return (size,)
    try:
        lengths = list(size) if np.iterable(size) else [size]
        if any(isinstance(length, bool) for length in lengths):
            raise TypeError
        shape = tuple(operator.index(length) for length in lengths)
    except TypeError:
        raise TypeError(f"size must be an integer or a tuple of integers, got {size!r}") from None
    if min(shape, default=0) < 0:
        raise ValueError(f"negative dimensions are not allowed: size is {size!r}")
    return shape


def as_dtype(dtype: DTypeLike) -> np.dtype:
    try:
        return np.dtype(dtype)
    except TypeError as error:
        raise TypeError(f"dtype must name a NumPy type: {error}") from None


def check_out(out: object, dtype: np.dtype | None) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, got {type(out).__name__}")
    if not (out.flags.forc and out.flags.behaved and out.dtype.isnative):
        raise ValueError(
            "Supplied output array must be contiguous, writable, aligned, and in machine "
            "byte-order: out is not"
        )
    if dtype is not None and out.dtype != dtype:
        raise TypeError(
            f"Supplied output array has the wrong type. Expected {dtype}, got {out.dtype}: "
            "out must match dtype"
        )


def shape_and_dtype(
    size: object, dtype: Any, out: Any, default: Shape, before: Shape = (), after: Shape = ()
) -> tuple[Shape, np.dtype | None]:
    """The shape of the draws, which lie between the axes `before` and `after` of the result."""
    if dtype is not None:
        dtype = as_dtype(dtype)
    shape = default if size is None else as_shape(size)
    if out is not None:
        check_out(out, dtype)
        dtype = out.dtype
        if size is None:
            shape = out.shape[len(before) : max(out.ndim - len(after), 0)]
        if out.shape != before + shape + after:
            raise ValueError(
                f"size must match out.shape when used together: out has shape {out.shape}, "
                f"the result {before + shape + after}"
            )
    return shape, dtype


def resolve(
    dist: Distribution, size: object, dtype: DTypeLike | None, out: np.ndarray | None = None
) -> tuple[Shape, np.dtype]:
    """The shape of the result without the axis of a vector, and its dtype."""
    require_distribution("dist", dist)
    shape, dtype = shape_and_dtype(size, dtype, out, dist.batch_shape, (), dist.event_shape)
    if (batch := dist.batch_shape) and batch != shape:
        trailing = zip(reversed(batch), reversed(shape), strict=False)
        if len(batch) > len(shape) or any(have not in (1, want) for have, want in trailing):
            raise ValueError(
                f"shape mismatch: Output size {shape} is not compatible with broadcast "
                f"dimensions of inputs {batch}."
            )
    return shape, dist.dtype if dtype is None else dtype
