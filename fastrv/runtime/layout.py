"""Copies between a flat range in logical C order and an array of any layout."""

import math
from collections.abc import Iterator

import numpy as np

# Elements in one piece of work: buffers stay in the L2 cache, and Python's share stays small.
CHUNK = 2**15
_SHORT_ROW = 4


def pieces(count: int, length: int = CHUNK) -> Iterator[tuple[int, int]]:
    """Cut ``range(count)`` into (start, stop) pairs."""
    return ((start, min(start + length, count)) for start in range(0, count, length))


def _boxes(array: np.ndarray, start: int, stop: int) -> Iterator[np.ndarray]:
    """Views that together hold the flat range, in order: at most two for each axis."""
    if array.ndim <= 1 or array.flags.c_contiguous:
        yield array.reshape(-1)[start:stop]
        return
    row = math.prod(array.shape[1:])
    (first, head), (last, tail) = divmod(start, row), divmod(stop, row)
    if first == last:
        yield from _boxes(array[first], head, tail)
        return
    if head:
        yield from _boxes(array[first], head, row)
        first += 1
    yield array[first:last]
    if tail:
        yield from _boxes(array[last], 0, tail)


def _pairs(
    array: np.ndarray, start: int, flat: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    done = 0
    for box in _boxes(array, start, start + flat.size):
        yield box, flat[done : done + box.size].reshape(box.shape)
        done += box.size


def read_range(array: np.ndarray, start: int, flat: np.ndarray) -> None:
    for box, part in _pairs(array, start, flat):
        if box.ndim > 1 and box.shape[-1] <= _SHORT_ROW < len(box):
            # NumPy pays for each run along the last axis, so make the runs long.
            for j in range(box.shape[-1]):
                part[..., j] = box[..., j]
        else:
            part[...] = box


def write_range(array: np.ndarray, start: int, flat: np.ndarray) -> None:
    for box, part in _pairs(array, start, flat):
        box[...] = part


def without_repeats(array: np.ndarray) -> np.ndarray:
    """A view that undoes broadcasting."""
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def frozen_copy(array: np.ndarray) -> np.ndarray:
    """A read-only copy that leaves broadcast axes unexpanded."""
    return np.broadcast_to(without_repeats(array).copy(), array.shape)


def row_chunks(array: np.ndarray) -> Iterator[np.ndarray]:
    """The vectors along the last axis, as float64 matrices of about `CHUNK` cells."""
    length = array.shape[-1]
    for low, high in pieces(array.size // length, max(1, CHUNK // length)):
        rows = np.empty((high - low, length))
        read_range(array, low * length, rows.reshape(-1))
        yield rows
