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


def as_items(a: Any) -> Items:
    return a if isinstance(a, int | np.integer) else np.asarray(a)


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
    items = as_items(x)
    order = np.arange(count_of(items))
    shuffle(stream, order)
    return items_at(items, order)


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


def weighted_index(p: np.ndarray, target: float) -> int:
    """The sums repeat those that gave the total, so the search ends on a positive chance."""
    reached, index = np.float64(p[0]), 0
    while not reached > target and index < len(p) - 1:
        index += 1
        reached += np.float64(p[index])
    return index


def first_above(sums: np.ndarray, target: float, start: int) -> int:
    """What `weighted_index` gives, from the running sums and an index that is not past it."""
    low, high = start, start
    while high < len(sums) - 1 and not sums[high] > target:
        low, high = high + 1, min(2 * high + 1 - start, len(sums) - 1)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if sums[middle] > target else (middle + 1, high)
    return low


def weighted_picks(stream: Draws, p: np.ndarray, total: float, picks: np.ndarray) -> None:
    """A guide has an index for each of some equal stretches of the total."""
    sums, cells = np.cumsum(p.astype(np.float64)), max(min(len(p), len(picks)), 1)
    guide = np.zeros(cells + 1, np.int64)
    for cell in range(2, cells + 1):
        guide[cell] = first_above(sums, (cell - 1) / cells * total, guide[cell - 1])
    for i in range(len(picks)):
        u = stream.random()
        picks[i] = first_above(sums, u * total, guide[int(u * cells)])


def distinct_picks(stream: Draws, n: int, picks: np.ndarray) -> None:
    """Floyd's method, with each pick put at a random place, costs nothing for a large n."""
    size, slots = len(picks), 2 * len(picks) + 1
    seen = np.full(slots, -1, np.int64)
    for i in range(size):
        pick, place = stream.integers(n - size + i + 1), stream.integers(i + 1)
        slot = pick % 2147483647 * 1103515245 % 2147483629 % slots
        while seen[slot] >= 0:
            if seen[slot] == pick:
                pick = n - size + i
                slot = pick % 2147483647 * 1103515245 % 2147483629 % slots
            else:
                slot = (slot + 1) % slots
        seen[slot] = pick
        picks[i] = picks[place]
        picks[place] = pick


def distinct_weighted_picks(stream: Draws, p: np.ndarray, picks: np.ndarray) -> None:
    """By a tree of sums. A target within rounding of an edge gets the sums in plain order."""
    leaves = 1
    while leaves < len(p):
        leaves *= 2
    tree = np.zeros(2 * leaves)
    left = tree[leaves : leaves + len(p)]
    left[:] = p
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
    for i in range(len(picks)):
        if not tree[1] > 0:
            fail(stream, "Fewer non-zero entries in p than size")
        u, node, margin = stream.random(), 1, (len(p) + 64) * 2.0**-51 * tree[1] + 1e-320
        rest = u * tree[1]
        while node < leaves:
            is_right = rest >= tree[2 * node]
            rest, node = rest - tree[2 * node] * is_right, 2 * node + int(is_right)
        if not margin < rest < tree[node] - margin:
            node = leaves + weighted_index(left, u * np.cumsum(left)[-1])
        picks[i], tree[node] = node - leaves, 0.0
        while node > 1:
            node //= 2
            tree[node] = tree[2 * node] + tree[2 * node + 1]


def require_items(stream: Draws, n: int) -> None:
    if n <= 0:
        fail(stream, "a must be a positive integer, or not empty, unless no samples are taken")


def choose_one(stream: Draws, a: Items, p: np.ndarray | None) -> object:
    n = count_of(a)
    require_items(stream, n)
    if p is None:
        return items_at(a, stream.integers(n))
    total = total_of(stream, p, n)
    return items_at(a, weighted_index(p, stream.random() * total))


def choose_many(
    stream: Draws, given: Items, size: int, replace: bool, p: np.ndarray | None
) -> np.ndarray:
    a = as_items(given)
    n = count_of(a)
    if size < 0:
        fail(stream, "negative dimensions are not allowed: size must be at least 0")
    if size > 0:
        require_items(stream, n)
    if size > max(n, 0) and not replace:
        fail(stream, "Cannot take a larger sample than population when replace is False")
    picks = np.empty(size, np.int64)
    if p is None:
        if replace:
            for i in range(size):
                picks[i] = stream.integers(n)
        else:
            distinct_picks(stream, n, picks)
        return items_at(a, picks)
    total = total_of(stream, p, n)
    if replace:
        weighted_picks(stream, p, total, picks)
    else:
        distinct_weighted_picks(stream, p, picks)
    return items_at(a, picks)


SHARED = (
    *(shuffle, permutation, total_of, weighted_index, first_above, weighted_picks),
    *(distinct_picks, distinct_weighted_picks, require_items, choose_one, choose_many),
)
