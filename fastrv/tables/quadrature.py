"""Turns an unnormalised density into a distribution function.

A scan finds where the mass lies, and adaptive Gauss-Lobatto quadrature measures it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..runtime.layout import pieces
from ..user_functions.calling import UserFunction
from .grids import TINY, Function, Interval, grid, octaves, split_points
from .routes import Unfit

_MOST_PEAKS = 2000
_MOST_JUMPS = 2**15
# Powers of x underflow this close to 0, and a formula may give 0 / 0.
_NEAR_ZERO = 1e-30
# Rounding may take a density this far below 0, as a share of its usual height.
_ROUNDING = 2.0**-40


class Scheme(NamedTuple):
    """A rule on [0, 1]. With nodes at the ends it sees a jump anywhere."""

    nodes: np.ndarray
    weights: np.ndarray
    most_intervals: int
    # Whether to put edges on jumps, and keep rounding from putting a node on their other side.
    sees_jumps: bool


def _symmetric(inner: list[float], weights: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """From half of a rule on [-1, 1]. The ends move in a hair, so that they miss a pole."""
    side = [1 - 2.0**-42, *inner]
    nodes = np.array([*(-x for x in side), 0.0, *side[::-1]])
    return (nodes + 1) / 2, np.array([*weights, *weights[-2::-1]]) / 2


_LOBATTO_7 = _symmetric(
    [math.sqrt(5 / 11 + sign * 2 / 11 * math.sqrt(5 / 3)) for sign in (1, -1)],
    [2 / 42, (124 - 7 * math.sqrt(15)) / 350, (124 + 7 * math.sqrt(15)) / 350, 256 / 525],
)
_LOBATTO_9 = _symmetric(
    [0.8997579954114602, 0.6771862795107377, 0.36311746382617816],
    [1 / 36, 0.16549536156080552, 0.2745387125001617, 0.34642851097304634, 4096 / 11025],
)
QUICK = Scheme(*_LOBATTO_7, 2**17, sees_jumps=False)
PATIENT = Scheme(*_LOBATTO_7, 2**20, sees_jumps=True)
# For the gate alone.
SECOND_OPINION = Scheme(*_LOBATTO_9, 2**20, sees_jumps=True)


def _rounding_floor(x: np.ndarray, y: np.ndarray) -> float:
    """The least value that counts as 0. The usual height is one that a pole does not set."""
    mass = np.where(np.isfinite(y), y, 0) * np.gradient(x)
    heavy = y[(mass > mass.max() / 1000) & (mass > 0)]
    return -_ROUNDING * float(heavy.min()) if heavy.size else 0.0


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


def _power_tail(distance: np.ndarray, height: np.ndarray) -> float:
    """The mass that would follow the last point, if the density went on as a power of x."""
    spans = abs(np.log(distance / distance[-1]))
    if not (earlier := np.flatnonzero(spans > 5)).size:
        return 0.0
    masses = height[[earlier[-1], -1]] * distance[[earlier[-1], -1]]
    fall = np.log(masses[0] / masses[1]) / spans[earlier[-1]]
    return 0.0 if not masses[1] else float(masses[1] / fall) if fall > 1e-9 else math.inf


def _cut_off(x: np.ndarray, y: np.ndarray) -> float:
    """The mass that float64 hides: past an overflow or underflow, and next to a pole at 0."""
    lost = 0.0
    for distance, height in (x[x > 0], y[x > 0]), (-x[x < 0][::-1], y[x < 0][::-1]):
        if not (alive := np.flatnonzero((height > 0) & (height < np.inf))).size:
            continue
        first, last = alive[0], alive[-1]
        if distance[first] < 1e-300 or (first and height[first - 1] != 0 and distance[first] < 1):
            lost += _power_tail(distance[alive][::-1], height[alive][::-1])
        stops_short = last + 1 < len(distance) and (distance[last] > 1e70 or height[last] < 1e-300)
        if stops_short and (tail := _power_tail(distance[alive], height[alive])) < math.inf:
            lost += tail
    return lost


def _bulk_edges(
    support: Interval, x: np.ndarray, mass: np.ndarray, negligible: float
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


def _jumps(density: Function, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The places of steps. Adaptive quadrature can take a regular staircase for a slope."""
    rises = abs(np.diff(y))
    stands_out = rises[1:-1] > 4 * (rises[:-2] + rises[2:]) + 1e-9 * y[1:-2]
    steps = 1 + np.flatnonzero(stands_out)[:_MOST_JUMPS]
    low, high = x[steps], x[steps + 1]
    for _ in range(60 if steps.size else 0):
        middle = low / 2 + high / 2
        height = density(middle)
        before = abs(height - y[steps]) < abs(height - y[steps + 1])
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return high


def _apply(scheme: Scheme, density: Function, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    masses = np.empty(len(low))
    for first, last in pieces(len(low)):
        a, b = low[first:last], high[first:last]
        nodes = a + (b - a) * scheme.nodes[:, None]
        if scheme.sees_jumps:
            nodes = nodes.clip(np.nextafter(a, b), np.nextafter(b, a))
            nodes = np.copysign(np.maximum(abs(nodes), TINY), nodes)  # some formulas raise below
        rows = zip(scheme.weights, density(nodes), strict=True)
        masses[first:last] = sum(weight * row for weight, row in rows) * (b - a)
    return masses


def measure(scheme: Scheme, density: Function, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Rows of low, high, mass and error."""
    middle, whole = low / 2 + high / 2, _apply(scheme, density, low, high)
    halves = _apply(scheme, density, low, middle) + _apply(scheme, density, middle, high)
    return np.array([low, high, whole, abs(whole - halves)])


class Integral:
    """The normalised integral of a density that was scanned at `x`: call it for the CDF.

    Attributes `edges`, `total` and `error` give the intervals, the integral and its estimated
    relative error. `hidden` is the share of the mass that seems to lie beyond float64.
    An error up to half of `attainable` is let pass, for a support that holds few floats.
    """

    def __init__(
        self,
        pdf: UserFunction,
        support: Interval,
        x: np.ndarray,
        tolerance: float,
        scheme: Scheme,
        more_edges: np.ndarray | tuple[float, ...] = (),
        attainable: float = 0.0,
    ) -> None:
        self._pdf, self._inside, self._scheme = pdf, np.nextafter(support, support[::-1]), scheme
        if len(x) < 3:
            raise Unfit(f"support {support} holds too few float64 values")
        y = pdf.unchecked(x).astype(float)
        self.scan, self._infinite = (x, y), [np.empty(0)]
        self._floor = _rounding_floor(x, y)
        y[(y < 0) & (y >= self._floor)] = 0
        lost = _cut_off(x, y)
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
        self.jumps = _jumps(self._density, x, y) if scheme.sees_jumps else np.empty(0)
        edges = np.concatenate(
            [inner.clip(x[0], x[-1]), x[gaps], x[gaps + 1], ends, more_edges, self.jumps]
        )
        self._refine(np.unique(edges), tolerance, attainable)
        self.hidden = lost / self.total

    def take_scan(self) -> tuple[np.ndarray, np.ndarray]:
        """The scan and its densities, with each infinity that was met since. They are large."""
        (x, y), more = self.__dict__.pop("scan"), np.unique(np.concatenate(self._infinite))
        if not more.size:
            return x, y
        places = np.searchsorted(x, more)
        return np.insert(x, places, more), np.insert(y, places, np.inf)

    def _density(self, x: np.ndarray) -> np.ndarray:
        flat = x.clip(*self._inside).ravel()
        y = self._pdf.unchecked(flat).astype(float)
        # A pole, or 0 / 0 at the origin, is a single point and has no mass.
        if (is_infinite := np.isposinf(y)).any():
            self._infinite.append(flat[is_infinite])
        y[is_infinite | (np.isnan(y) & (abs(flat) <= _NEAR_ZERO))] = 0
        y[(y < 0) & (y >= self._floor)] = 0
        self._pdf.require_density(y, flat)
        return y.reshape(x.shape)

    def _refine(self, edges: np.ndarray, tolerance: float, attainable: float) -> None:
        scheme = self._scheme
        table = measure(scheme, self._density, edges[:-1], edges[1:])
        for _ in range(2500):
            low, high, mass, error = table
            budget, middle = tolerance / 20 * mass.sum(), split_points(low, high)
            rough = (error > budget / (2 * len(low))) & (low < middle) & (middle < high)
            if error.sum() <= budget or not rough.any() or len(low) > scheme.most_intervals:
                break
            halves = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
            table = np.hstack([table[:, ~rough], measure(scheme, self._density, *halves)])
        low, high, mass, error = table[:, np.argsort(table[0])]
        # Between neighbouring floats nothing can be measured, so all of that mass is in doubt.
        unresolved = mass * (high <= np.nextafter(low, np.inf))
        doubt = error.sum() + unresolved.max() / 2
        self._below = np.append(0, np.cumsum(mass))
        self.edges, self.total = np.append(low, high[-1]), self._below[-1]
        self.error = float(doubt / self.total)
        if not self.error <= max(tolerance, attainable) / 2:
            worst = low[(error + unresolved).argmax()]
            raise Unfit(
                f"pdf cannot be integrated to tolerance {tolerance:g} near x = {worst}: it has "
                "a pole or noise there, or a peak too narrow for float64; raise `tolerance`"
            )

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = x.clip(self.edges[0], self.edges[-1])
        i = np.minimum(np.searchsorted(self.edges, x, side="right"), len(self.edges) - 1) - 1
        partial = _apply(self._scheme, self._density, self.edges[i], x)
        return np.minimum(self._below[i] + partial, self._below[i + 1]) / self.total


class NoMassFound(Unfit):
    """The scan saw only zeros."""
