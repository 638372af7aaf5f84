"""Reads a density's values on millions of sorted points, in few passes and with few copies."""

from __future__ import annotations

import bisect
import math

import numpy as np

from ..runtime.layout import pieces
from ..user_functions.calling import UserFunction
from .grids import Function, Interval, grid, octaves

MOST_PEAKS = 2000
_MOST_JUMPS = 2**15
# Powers of x underflow this close to 0, and a formula may give 0 / 0.
NEAR_ZERO = 1e-30
# Rounding may take a density this far below 0, as a share of its usual height.
_ROUNDING = 2.0**-40


def span_of(mask: np.ndarray) -> slice:
    """From its first True to its last. Empty if there is none."""
    first = int(mask.argmax())
    return slice(first, mask.tobytes().rfind(1) + 1)


def masses_of(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """``y * numpy.gradient(x)``, and 0 where `y` is not finite."""
    mass = np.empty(len(x))
    np.subtract(x[2:], x[:-2], out=mass[1:-1])
    mass /= 2
    mass[0], mass[-1] = x[1] - x[0], x[-1] - x[-2]
    mass *= y
    mass[~np.isfinite(y)] = 0
    return mass


def rounding_floor(y: np.ndarray, mass: np.ndarray) -> float:
    """The least value that counts as 0. The usual height is one that a pole does not set."""
    heavy = y[mass > max(mass.max() / 1000, 0)]
    return -_ROUNDING * float(heavy.min()) if heavy.size else 0.0


def trim_overflow(pdf: UserFunction, x: np.ndarray, y: np.ndarray) -> slice:
    """Drop the NaN of inf * 0 that a formula meets far beyond its mass, and refuse any other."""
    is_finite, first, last = np.isfinite(y), 0, len(x)
    if (alive := span_of(is_finite & (y != 0))).stop:
        # Such a NaN comes after the density has underflowed to 0, or where x is enormous.
        broken = np.flatnonzero(~is_finite)
        broken = broken[abs(x[broken]) > NEAR_ZERO]
        before, after = broken[broken < alive.start][-1:], broken[broken >= alive.stop][:1]
        if before.size and (y[before[0] + 1] == 0 or x[before[0]] < -1e30):
            first = before[0] + 1
        if after.size and (y[after[0] - 1] == 0 or x[after[0]] > 1e30):
            last = after[0]
    x, y = x[first:last], y[first:last]
    for judged in _sides(x, NEAR_ZERO):
        pdf.refuse("NaN", np.isnan(y[judged]), x[judged])
    for judged in _sides(x, NEAR_ZERO):
        pdf.require_density(y[judged], x[judged])
    return slice(first, last)


def _sides(x: np.ndarray, gap: float) -> tuple[slice, slice]:
    """The points below ``-gap``, and those above `gap`."""
    return slice(x.searchsorted(-gap)), slice(x.searchsorted(gap, "right"), None)


def _power_tail(x: np.ndarray, y: np.ndarray, alive: np.ndarray) -> float:
    """The mass that would follow the last point `alive`, if the density went on as a power of x."""

    def span(i: int) -> float:
        return abs(np.log(x[i] / x[alive[-1]]))

    if not (earlier := bisect.bisect(alive, False, key=lambda i: not span(i) > 5)):  # type: ignore[call-overload]
        return 0.0
    pair = alive[[earlier - 1, -1]]
    masses = y[pair] * abs(x[pair])
    fall = np.log(masses[0] / masses[1]) / span(pair[0])
    return 0.0 if not masses[1] else float(masses[1] / fall) if fall > 1e-9 else math.inf


def cut_off(x: np.ndarray, y: np.ndarray) -> float:
    """The mass that float64 hides: past an overflow or underflow, and next to a pole at 0."""
    lost, (below, above) = 0.0, _sides(x, 0.0)
    for side, step in (above, 1), (below, -1):
        places, height, heights = x[side][::step], y[side][::step], y[side]
        if not (alive := np.flatnonzero(((heights > 0) & (heights < np.inf))[::step])).size:
            continue
        first, last = alive[0], alive[-1]
        nearest, farthest = abs(places[[first, last]])
        if nearest < 1e-300 or (first and height[first - 1] != 0 and nearest < 1):
            lost += _power_tail(places, height, alive[::-1])
        stops_short = last + 1 < len(places) and (farthest > 1e70 or height[last] < 1e-300)
        if stops_short and (tail := _power_tail(places, height, alive)) < math.inf:
            lost += tail
    return lost


def bulk_edges(
    support: Interval, x: np.ndarray, mass: np.ndarray, total: float, negligible: float
) -> np.ndarray:
    """Points at equal shares of the scanned mass, and at every magnitude that holds any."""
    heavy, alive = span_of(matters := mass > negligible * mass.max()), span_of(mass != 0)
    outer = x[max(heavy.start - 1, 0)], x[min(heavy.stop, len(x) - 1)]
    shares = np.cumsum(mass[alive])
    shares /= total
    spaced = x[alive.start + np.searchsorted(shares, np.linspace(0, 1, 512)[1:-1])]
    regular = grid(support, octaves(-1020, 1020, 1), 64)
    regular = regular[(regular > outer[0]) & (regular < outer[1])]
    return np.concatenate([outer, spaced, regular[matters[np.searchsorted(x, regular)]]])


def peak_edges(density: Function, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Points that close in on each local maximum, which may be far narrower than the scan."""
    peaks = 1 + np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]))
    peaks = peaks[y[peaks] * (1 - 1e-12) > np.minimum(y[peaks - 1], y[peaks + 1])]
    peaks = peaks[np.argsort(-y[peaks] * (x[peaks + 1] - x[peaks - 1]), kind="stable")[:MOST_PEAKS]]
    low, high = x[peaks - 1], x[peaks + 1]
    centre, width, each = x[peaks], high - low, np.arange(len(peaks))
    for _ in range(8):
        trial = centre[:, None] + (high - low)[:, None] * np.linspace(-0.5, 0.5, 33)
        trial = trial.clip(x[0], x[-1])
        best = density(trial).argmax(axis=1)
        centre = trial[each, best]
        low, high = trial[each, np.maximum(best - 1, 0)], trial[each, np.minimum(best + 1, 32)]
    reach = np.ldexp(width[:, None], np.arange(-24, 16, 2))
    return np.concatenate([centre[:, None] - reach, centre[:, None] + reach], axis=None)


def jumps(density: Function, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The places of steps. Adaptive quadrature can take a regular staircase for a slope."""
    found = [np.empty(0, int)]
    for first, last in pieces(max(len(y) - 3, 0)):
        if (part := y[first : last + 3]).any():
            rises = abs(np.diff(part))
            stands_out = rises[1:-1] > 4 * (rises[:-2] + rises[2:]) + 1e-9 * part[1:-2]
            found.append(first + 1 + np.flatnonzero(stands_out))
    steps = np.concatenate(found)[:_MOST_JUMPS]
    low, high = x[steps], x[steps + 1]
    for _ in range(60 if steps.size else 0):
        middle = low / 2 + high / 2
        height = density(middle)
        before = abs(height - y[steps]) < abs(height - y[steps + 1])
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return high
