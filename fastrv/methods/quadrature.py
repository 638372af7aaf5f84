"""Turns an unnormalised density into a distribution function.

A scan finds where the mass lies, and adaptive Gauss-Lobatto quadrature measures it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .callables import UserFunction

Function = Callable[[np.ndarray], np.ndarray]

_MOST_INTERVALS = 2**17
_MOST_PEAKS = 2000
_LARGEST = 2.0**1020
# Powers of x underflow this close to 0, and a formula may give 0 / 0.
_NEAR_ZERO = 1e-30


def _lobatto() -> tuple[np.ndarray, np.ndarray]:
    """A rule with nodes at the ends sees a jump anywhere. Moved in a hair, they miss a pole."""
    inner = [math.sqrt(5 / 11 + sign * 2 / 11 * math.sqrt(5 / 3)) for sign in (1, -1)]
    weights = [2 / 42, (124 - 7 * math.sqrt(15)) / 350, (124 + 7 * math.sqrt(15)) / 350]
    side = [1 - 2.0**-42, *inner]
    nodes = np.array([*(-x for x in side), 0.0, *side[::-1]])
    return (nodes + 1) / 2, np.array([*weights, 256 / 525, *weights[::-1]]) / 2


_NODES, _WEIGHTS = _lobatto()


def octaves(first: int, last: int, per_octave: int) -> np.ndarray:
    """Points from 2**first to 2**last, evenly spaced within each doubling."""
    return np.ldexp(1 + np.arange(per_octave) / per_octave, np.arange(first, last)[:, None]).ravel()


def grid(
    support: tuple[float, float], distances: np.ndarray, linear: int, points: Any = ()
) -> np.ndarray:
    """Sorted points inside the support: at `distances` from 0, from the ends and from `points`."""
    low, high = support
    anchors = [x for x in {0.0, low, high, *points} if math.isfinite(x)]
    with np.errstate(over="ignore"):
        parts = [anchor + sign * distances for anchor in anchors for sign in (-1, 1)]
    if math.isfinite(high - low):
        parts.append(low + (high - low) * (np.arange(linear) + 0.5) / linear)
    x = np.concatenate([*parts, np.array(points, float)])
    return np.unique(x[(x > max(low, -_LARGEST)) & (x < min(high, _LARGEST))])


def split_points(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Midpoints, geometric where an interval spans several magnitudes."""
    small, large = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
    wide = (np.sign(low) == np.sign(high)) & (large / 4 > small)
    return np.where(wide, np.sign(low) * np.sqrt(small) * np.sqrt(large), low / 2 + high / 2)


def scan_points(support: tuple[float, float], points: Any = (), fineness: int = 0) -> np.ndarray:
    """Points at every magnitude, with `fineness` more to each doubling from 1/16 to 2**26."""
    coarse = grid(support, np.append(octaves(-1020, 1020, 2), octaves(-30, 50, 64)), 4096, points)
    if not fineness:
        return coarse
    return np.union1d(coarse, grid(support, octaves(-4, 26, fineness), 16 * fineness))


def _trim_overflow(pdf: UserFunction, x: np.ndarray, y: np.ndarray) -> slice:
    """Drop the NaN of inf * 0 that a formula meets far beyond its mass, and refuse any other."""
    broken, alive = np.flatnonzero(~np.isfinite(y)), np.flatnonzero(np.isfinite(y) & (y != 0))
    first, last = 0, len(x)
    if alive.size:
        # Such a NaN comes after the density has underflowed to 0, or where x is enormous.
        broken = broken[abs(x[broken]) > _NEAR_ZERO]
        before, after = broken[broken < alive[0]][-1:], broken[broken > alive[-1]][:1]
        if before.size and (y[before[0] + 1] == 0 or x[before[0]] < -1e30):
            first = before[0] + 1
        if after.size and (y[after[0] - 1] == 0 or x[after[0]] > 1e30):
            last = after[0]
    judged = first + np.flatnonzero(abs(x[first:last]) > _NEAR_ZERO)
    pdf.require_density(y[judged], x[judged])
    return slice(first, last)


def _bulk_edges(
    support: tuple[float, float], x: np.ndarray, mass: np.ndarray, negligible: float
) -> np.ndarray:
    """Points at equal shares of the scanned mass, and at every magnitude that holds any."""
    matters = mass > negligible * mass.max()
    heavy = np.flatnonzero(matters)
    outer = x[max(heavy[0] - 1, 0)], x[min(heavy[-1] + 1, len(x) - 1)]
    spaced = x[np.searchsorted(np.cumsum(mass) / mass.sum(), np.linspace(0, 1, 512)[1:-1])]
    regular = grid(support, octaves(-1020, 1020, 1), 64)
    regular = regular[(regular > outer[0]) & (regular < outer[1])]
    return np.concatenate([outer, spaced, regular[matters[np.searchsorted(x, regular)]]])


def _peak_edges(density: Function, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Points that close in on each local maximum, which may be far narrower than the scan."""
    inner, sides = y[1:-1], np.minimum(y[:-2], y[2:])
    peaks = 1 + np.flatnonzero((inner > y[:-2]) & (inner >= y[2:]) & (inner * (1 - 1e-12) > sides))
    peaks = peaks[
        np.argsort(-y[peaks] * (x[peaks + 1] - x[peaks - 1]), kind="stable")[:_MOST_PEAKS]
    ]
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


class Integral:
    """The normalised integral of a density: call it for the CDF.

    Attributes `edges` and `error` give the quadrature's intervals and its estimated error.
    """

    def __init__(
        self, pdf: UserFunction, support: tuple[float, float], x: np.ndarray, tolerance: float
    ) -> None:
        self._pdf, self._inside = pdf, np.nextafter(support, support[::-1])
        if len(x) < 3:
            raise ValueError(f"support {support} holds too few float64 values")
        y = pdf.unchecked(x).astype(float)
        kept = _trim_overflow(pdf, x, y)
        ends = [
            end
            for end, whole in zip(support, (kept.start == 0, kept.stop == len(x)), strict=True)
            if whole and math.isfinite(end)
        ]
        x, y = x[kept], np.where(np.isfinite(y[kept]), y[kept], 0)
        mass = y * np.gradient(x)
        if not mass.any():
            raise NoMassFound(
                "pdf is zero at every point tried: give a narrower support, or the place of "
                "a peak in `points`"
            )
        if not np.isfinite(mass.sum()) or any(
            math.isinf(end) and abs(x[i]) > 1e100 and mass[i] > 1e-3 * tolerance * mass.sum()
            for end, i in zip(support, (0, -1), strict=True)
        ):
            raise ValueError("pdf is not integrable, or its tail is too heavy for float64")

        inner = np.append(
            _bulk_edges(support, x, mass, 1e-12 * tolerance), _peak_edges(self._density, x, y)
        )
        gaps = np.flatnonzero((y[1:] == 0) != (y[:-1] == 0))[:_MOST_PEAKS]
        self._refine(
            np.unique([*inner.clip(x[0], x[-1]), *x[gaps], *x[gaps + 1], *ends]), tolerance
        )

    def _density(self, x: np.ndarray) -> np.ndarray:
        flat = x.clip(*self._inside).ravel()
        y = self._pdf.unchecked(flat).astype(float)
        # A pole, or 0 / 0 at the origin, is a single point and has no mass.
        y[np.isposinf(y) | (np.isnan(y) & (abs(flat) <= _NEAR_ZERO))] = 0
        self._pdf.require_density(y, flat)
        return y.reshape(x.shape)

    def _mass(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        width = high - low
        heights = self._density(low + width * _NODES[:, None])
        return sum(weight * row for weight, row in zip(_WEIGHTS, heights, strict=True)) * width

    def _measure(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Rows of low, high, mass and error."""
        middle, whole = low / 2 + high / 2, self._mass(low, high)
        halves = self._mass(low, middle) + self._mass(middle, high)
        return np.array([low, high, whole, abs(whole - halves)])

    def _refine(self, edges: np.ndarray, tolerance: float) -> None:
        table = self._measure(edges[:-1], edges[1:])
        for _ in range(2500):
            low, high, mass, error = table
            budget, middle = tolerance / 20 * mass.sum(), split_points(low, high)
            rough = (error > budget / (2 * len(low))) & (low < middle) & (middle < high)
            if error.sum() <= budget or not rough.any() or len(low) > _MOST_INTERVALS:
                break
            halves = self._measure(
                np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
            )
            table = np.hstack([table[:, ~rough], halves])
        low, high, mass, error = table[:, np.argsort(table[0])]
        # Between neighbouring floats nothing can be measured, so all of that mass is in doubt.
        unresolved = mass * (high <= np.nextafter(low, np.inf))
        doubt = error.sum() + unresolved.max() / 2
        self._below = np.append(0, np.cumsum(mass))
        self.edges, self.error = np.append(low, high[-1]), doubt / self._below[-1]
        if not self.error <= tolerance / 2:
            worst = low[(error + unresolved).argmax()]
            raise ValueError(
                f"pdf cannot be integrated to tolerance {tolerance:g} near x = {worst}: it has "
                "a pole or noise there, or a peak too narrow for float64; raise `tolerance`"
            )

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = x.clip(self.edges[0], self.edges[-1])
        i = np.minimum(np.searchsorted(self.edges, x, side="right"), len(self.edges) - 1) - 1
        below = np.minimum(self._below[i] + self._mass(self.edges[i], x), self._below[i + 1])
        return below / self._below[-1]


class NoMassFound(ValueError):
    """The scan saw only zeros."""
