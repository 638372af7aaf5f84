"""Turns an unnormalised density into a distribution function.

A scan finds where the mass lies, and adaptive Gauss-Lobatto quadrature measures it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..runtime.layout import CHUNK, pieces
from ..user_functions.calling import UserFunction
from . import scans
from .grids import TINY, Function, Interval, split_points
from .routes import Unfit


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
        y = pdf.unchecked(x).astype(float, copy=len(x) <= CHUNK)  # a longer one is new already
        self.scan, self._infinite = (x, y), [np.empty(0)]
        mass = scans.masses_of(x, y)
        self._floor = scans.rounding_floor(y, mass)
        if (is_negative := y < 0).any():
            y[is_negative & (y >= self._floor)] = 0
        lost = scans.cut_off(x, y)
        kept = scans.trim_overflow(pdf, x, y)
        ends = [
            end
            for end, whole in zip(support, (kept.start == 0, kept.stop == len(x)), strict=True)
            if whole and math.isfinite(end)
        ]
        x, y, mass = x[kept], y[kept], mass[kept]
        if not (is_finite := np.isfinite(y)).all():
            y = np.where(is_finite, y, 0)
        if is_negative.any():
            mass = scans.masses_of(x, y)
        mass[0], mass[-1] = y[0] * np.ptp(x[:2]), y[-1] * np.ptp(x[-2:])  # these may be new ends
        if not mass.any():
            raise NoMassFound(
                "pdf is zero at every point tried: give a narrower support, or the place of "
                "a peak in `points`"
            )
        if not np.isfinite(total := mass.sum()) or any(
            math.isinf(end) and abs(x[i]) > 1e100 and mass[i] > 1e-3 * tolerance * total
            for end, i in zip(support, (0, -1), strict=True)
        ):
            raise ValueError("pdf is not integrable, or its tail is too heavy for float64")

        inner = np.append(
            scans.bulk_edges(support, x, mass, total, 1e-12 * tolerance),
            scans.peak_edges(self._density, x, y),
        )
        gaps = np.flatnonzero(np.diff(y == 0))[: scans.MOST_PEAKS]
        self.jumps = scans.jumps(self._density, x, y) if scheme.sees_jumps else np.empty(0)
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
        y[is_infinite | (np.isnan(y) & (abs(flat) <= scans.NEAR_ZERO))] = 0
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
