"""Shuffles and choices from a stream. Python runs these as they are, and Numba compiles them."""

from __future__ import annotations

from collections.abc import MutableSequence
from typing import Any, TypeVar

import numpy as np

from .overloads import Draws

# An integer stands for ``arange``.
Items = int | np.integer | np.ndarray
Item = TypeVar("Item")


def count_of(a: Items) -> int:
    return int(a) if isinstance(a, int | np.integer) else len(a)


def items_at(a: Items, index: int | np.ndarray) -> Any:
    return index if isinstance(a, int | np.integer) else a[index]


def swap(x: MutableSequence[Item] | np.ndarray, i: int, j: int) -> None:
    if isinstance(x, np.ndarray):
        x[[i, j]] = x[[j, i]]
    else:
        x[i], x[j] = x[j], x[i]


def fail(stream: Draws, words: str) -> None:
    raise ValueError(words)


def shuffle(stream: Draws, x: MutableSequence[Item] | np.ndarray) -> None:
    for i in range(len(x) - 1):
        swap(x, i, stream.integers(i, len(x)))


def permutation(stream: Draws, x: Items) -> np.ndarray:
    order = np.arange(count_of(x))
    shuffle(stream, order)
    return items_at(x, order)


def total_of(stream: Draws, p: np.ndarray, n: int) -> float:
    if len(p) != n:
        fail(stream, "a and p must have same size")
    total = 0.0
    for chance in p:
        if not chance >= 0:
            fail(stream, "Probabilities are not non-negative: p must hold no NaN or negative value")
        total += np.float64(chance)
    if not abs(total - 1) <= (3.5e-4 if p.itemsize < 8 else 1.5e-8):
        fail(stream, "Probabilities do not sum to 1: check p")
    return total


def weighted_index(stream: Draws, p: np.ndarray, total: float) -> int:
    """The sums repeat those that gave `total`, so the search ends on a positive chance."""
    target, reached, index = stream.random() * total, np.float64(p[0]), 0
    while not reached > target and index < len(p) - 1:
        index += 1
        reached += np.float64(p[index])
    return index


def require_items(stream: Draws, n: int) -> None:
    if n <= 0:
        fail(stream, "a must be a positive integer, or not empty, unless no samples are taken")


def choose_one(stream: Draws, a: Items, p: np.ndarray | None) -> object:
    n = count_of(a)
    require_items(stream, n)
    if p is None:
        return items_at(a, stream.integers(n))
    return items_at(a, weighted_index(stream, p, total_of(stream, p, n)))


def choose_many(
    stream: Draws, a: Items, size: int, replace: bool, p: np.ndarray | None
) -> np.ndarray:
    n = count_of(a)
    if size < 0:
        fail(stream, "negative dimensions are not allowed: size must be at least 0")
    if size > 0:
        require_items(stream, n)
    if size > max(n, 0) and not replace:
        fail(stream, "Cannot take a larger sample than population when replace is False")
    picks = np.empty(size, np.int64)
    if p is None:
        # Floyd's method, with each pick put at a random place, costs nothing for a large n.
        for i in range(size):
            if replace:
                picks[i] = stream.integers(n)
                continue
            pick, place = stream.integers(n - size + i + 1), stream.integers(i + 1)
            for earlier in picks[:i]:
                pick = n - size + i if earlier == pick else pick
            picks[i] = picks[place]
            picks[place] = pick
        return items_at(a, picks)
    total, left = total_of(stream, p, n), p.astype(np.float64)
    for i in range(size):
        if not total > 0:
            fail(stream, "Fewer non-zero entries in p than size")
        picks[i] = weighted_index(stream, left, total)
        if not replace:
            left[picks[i]] = total = 0.0
            for chance in left:
                total += chance
    return items_at(a, picks)
