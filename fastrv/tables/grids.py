"""Points at which to look at a function whose place and scale are unknown."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]
Points = Collection[float]
Interval = tuple[float, float]

LARGEST, TINY = 2.0**1020, 2.0**-1020
# Each anchor adds 18,000 points to a scan.
_MOST_ANCHORS = 1024


def octaves(first: int, last: int, per_octave: int, offset: float = 0.0) -> np.ndarray:
    """Points from 2**first to 2**last, evenly spaced within each doubling."""
    steps = (np.arange(per_octave) + offset) / per_octave
    return np.outer(np.ldexp(1.0, np.arange(first, last)), 1 + steps).ravel()


def merged(*runs: np.ndarray) -> np.ndarray:
    """Their distinct values in order. A stable sort finds the runs, and only merges them."""
    (x := np.concatenate(runs)).sort(kind="stable")
    is_new = np.ones(len(x), bool)
    np.not_equal(x[1:], x[:-1], out=is_new[1:])
    return x if is_new.all() else x[is_new]


def _runs(
    support: Interval, distances: np.ndarray, linear: int, points: Points = (), offset: float = 0.0
) -> Iterator[np.ndarray]:
    """The points of a `grid`, in sorted runs."""
    low, high = support
    near = points if len(points) <= _MOST_ANCHORS else ()

    def inside(x: np.ndarray) -> np.ndarray:
        return x[x.searchsorted(max(low, -LARGEST), "right") : x.searchsorted(min(high, LARGEST))]

    for anchor in (x for x in {0.0, low, high, *near} if math.isfinite(x)):
        with np.errstate(over="ignore"):
            below = anchor - distances[::-1] if anchor > low else np.empty(0)
            above = anchor + distances if anchor < high else np.empty(0)
        yield from (inside(below), inside(above))
    if math.isfinite(high - low):
        yield inside(low + (high - low) * (np.arange(linear) + (0.5 - offset)) / linear)
    yield inside(np.sort(np.array(points, float)))


def grid(
    support: Interval, distances: np.ndarray, linear: int, points: Points = (), offset: float = 0.0
) -> np.ndarray:
    """Sorted points inside the support: at sorted `distances` from 0, the ends and `points`."""
    return merged(*_runs(support, distances, linear, points, offset))


def scan_runs(
    support: Interval, points: Points = (), fineness: int = 0, offset: float = 0.0
) -> Iterator[np.ndarray]:
    """Points at every magnitude, with `fineness` more to each doubling from 1/16 to 2**26.

    An `offset` between 0 and 1/2 gives a scan that falls between the points of the plain one.
    """
    distances = merged(octaves(-1020, 1020, 2, offset), octaves(-30, 50, 64, offset))
    yield grid(support, distances, 4096, points, offset)
    if fineness:
        yield from _runs(support, octaves(-4, 26, fineness, offset), 16 * fineness, (), offset)


def scan_points(
    support: Interval, points: Points = (), fineness: int = 0, offset: float = 0.0
) -> np.ndarray:
    return merged(*scan_runs(support, points, fineness, offset))


def close_runs(support: Interval) -> Iterator[np.ndarray]:
    """Steps of 3e-5 of the distance from 0 or an end, for distances from 2**-12 to 1/16.

    Nearer still, down to 2**-30, they are 3e-4 of it.
    """
    return _runs(support, np.append(octaves(-30, -12, 2**12, 0.2), octaves(-12, -4, 2**15, 0.2)), 0)


def split_points(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Midpoints, geometric where an interval spans several magnitudes."""
    small, large = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
    wide = (np.sign(low) == np.sign(high)) & (large / 4 > small)
    return np.where(wide, np.sign(low) * np.sqrt(small) * np.sqrt(large), low / 2 + high / 2)


def neighbours(x: np.ndarray, direction: int) -> np.ndarray:
    """The next value up (1) or down (-1) that a table can give. Below `TINY` there is only 0."""
    stepped = np.nextafter(x, direction * np.inf)
    flushed = np.where(x * direction < 0, 0.0, direction * TINY)
    return np.where(abs(stepped) < TINY, flushed, stepped)


def share_rounded_up(before: np.ndarray, mass: np.ndarray, after: np.ndarray) -> np.ndarray:
    """How much of the `mass` between two neighbouring floats lies nearer to the upper one.

    The masses of the steps `before` and `after` show a pole, where it follows a power law.
    Give infinity for a step outside the support.
    """
    share = np.where(before < after, mass / (mass + before), after / (mass + after))
    return np.where(np.isfinite(share), share, 0.5).clip(0, 1)


def is_round(x: float, scale: float = 0.0) -> bool:
    """Whether six digits give it, up to the rounding of a number of its size or of `scale`."""
    return abs(x - float(f"{x:.6g}")) <= 1e-12 * max(abs(x), abs(scale))
