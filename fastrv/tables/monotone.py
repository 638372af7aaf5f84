"""The law of any function of a uniform, by cutting the function where it turns round."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np

from ..core.distribution import Frozen
from ..host.forking import cached_property
from ..host.silence import silenced
from ..user_functions.calling import UserFunction
from .grids import Function, octaves
from .restricted_laws import RestrictedLaw
from .scipy_view import frozen

_CELLS, _MOST_RUNS, _FAR = 2**16, 256, 2.0**-40
# A smaller move against the trend is taken for the function's rounding.
_WOBBLE = 1e-9


class Run(NamedTuple):
    """A stretch over which a function never turns round: sorted points, and its values there."""

    u: np.ndarray
    y: np.ndarray
    is_rising: bool


def _as_far_as_it_works(function: UserFunction, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`u` runs out into a tail, where a function may fail for values that it never meets."""
    good, bad, y, count = 0, len(u) + 1, np.empty(0), len(u)
    while bad - good > 1:
        try:
            y, good = function.unchecked(u[:count]).astype(float), count
        except Exception:
            bad = count
        count = (good + bad) // 2
    kept = np.logical_and.accumulate(np.isfinite(y))
    return u[:good][kept], y[kept]


def _scan(function: UserFunction) -> tuple[np.ndarray, np.ndarray]:
    near, tail = octaves(-16, -10, 64), octaves(-53, -16, 64)[::-1]
    u = np.unique(np.concatenate([near, np.arange(1, _CELLS) / _CELLS, 1 - near]))
    # No sampler goes below 2**-53, but a truncation may.
    lower = _as_far_as_it_works(function, np.append(tail, octaves(-1020, -53, 1)[::-1]))
    upper = _as_far_as_it_works(function, np.unique(1 - tail))
    return np.r_[lower[0][::-1], u, upper[0]], np.r_[lower[1][::-1], function(u), upper[1]]


def _turning_point(function: UserFunction, low: float, high: float, sign: float) -> float:
    for _ in range(16):
        trial = np.linspace(low, high, 33)
        best = int(np.nan_to_num(sign * function.unchecked(trial), nan=-np.inf).argmax())
        low, high = trial[max(best - 1, 0)], trial[min(best + 1, 32)]
    return float(trial[best])


def _turns(y: np.ndarray, usual: float) -> tuple[list[int], bool]:
    """Where `y` turns round by more than rounding, and whether it rises at first."""
    moves = np.flatnonzero((steps := np.sign(np.nan_to_num(np.diff(y)))) != 0)
    changes = moves[1:][np.diff(steps[moves]) != 0].tolist()
    turns: list[int] = []
    extreme, trend, first = 0, 0.0, 1.0
    for i in [*changes, len(y) - 1]:
        rise, size = y[i] - y[extreme], min(abs(y[i]), abs(y[extreme])) + usual
        if rise * trend > 0:
            extreme = i
        elif abs(rise) > _WOBBLE * (usual if trend else 0) + 2.0**-40 * size:
            turns += [extreme] * bool(trend)
            first = first if trend else np.sign(rise)
            extreme, trend = i, np.sign(rise)
    return turns, first > 0


def runs_of(function: UserFunction) -> list[Run] | None:
    """None if it turns round too often to follow. A turn within 2**-16 of u can go unseen."""
    with silenced():
        u, y = _scan(function)
        bulk = y[(u > 0.01) & (u < 0.99) & np.isfinite(y)]
        usual = np.subtract(*np.quantile(bulk, [0.75, 0.25])) if bulk.size else 0.0
        turns, is_rising = _turns(y, float(usual))
        # So far out, a turn is the function running out of digits.
        first = max([i + 1 for i in turns if u[i] < _FAR], default=0)
        last = min([i for i in turns if u[i] > 1 - _FAR], default=len(u))
        u, y = u[first:last], y[first:last]
        turns, is_rising = _turns(y, float(usual))
        if len(turns) >= _MOST_RUNS:
            return None
        cuts = [
            _turning_point(function, u[i - 1], u[i + 1], 1 if (j % 2 == 0) == is_rising else -1)
            for j, i in enumerate(turns)
        ]
        ends, runs = np.maximum.accumulate([u[0], *cuts, u[-1]]), []
        for j, (low, high) in enumerate(zip(ends[:-1], ends[1:], strict=True)):
            inside = (u > low) & (u < high)
            start, end = function.unchecked(np.array([low, high])).astype(float)
            points, values = np.r_[low, u[inside], high], np.r_[start, y[inside], end]
            runs.append(Run(points, values, (j % 2 == 0) == is_rising))
    return runs


def _crossing(function: UserFunction, run: Run, x: np.ndarray, inclusive: bool) -> np.ndarray:
    """The u that parts the run's values below each x, or at it if `inclusive`, from the others."""
    sign = 1 if run.is_rising else -1
    is_early: np.ufunc = np.less_equal if inclusive == run.is_rising else np.less
    side: Literal["left", "right"] = "right" if is_early is np.less_equal else "left"
    cell = np.searchsorted(np.fmax.accumulate(sign * run.y), sign * x, side)
    # Positive floats are in the order of their bits.
    low, high = (run.u[i.clip(0, len(run.u) - 1)].view(np.int64) for i in (cell - 1, cell))
    while (wide := np.flatnonzero(high - low > 1)).size:
        middle = low[wide] + (high[wide] - low[wide]) // 2
        early = is_early(
            sign * function.unchecked(middle.view(float)).astype(float), sign * x[wide]
        )
        low[wide[early]], high[wide[~early]] = middle[early], middle[~early]
    return high.view(float)


class Image(RestrictedLaw):
    """The values of a function of a uniform that lie between two bounds."""

    discrete = False

    def __init__(self, function: UserFunction, runs: list[Run], low: float, high: float) -> None:
        self.function, self.is_rising = function, len(runs) == 1 and runs[0].is_rising
        self._runs, ranges = [], []
        with silenced():
            for run in runs:
                least = _crossing(function, run, np.array([low], float), False)
                greatest = _crossing(function, run, np.array([high], float), True)
                if least != greatest:
                    self._runs.append(run)
                    ranges.append(sorted([*least, *greatest]))
        # The stretches of u that give those values.
        self.starts, self.stops = np.reshape(ranges, (-1, 2)).T
        self.mass = float((self.stops - self.starts).sum())
        self.log_mass = math.log(self.mass) if self.mass else -math.inf
        self.support = float(low), float(high)

    def _below(self, x: np.ndarray, inclusive: bool) -> np.ndarray:
        flat, total = x.astype(float).ravel(), np.zeros(x.size)
        with silenced():
            for run, start, stop in zip(self._runs, self.starts, self.stops, strict=True):
                u = _crossing(self.function, run, flat, inclusive).clip(start, stop)
                total += u - start if run.is_rising else stop - u
        return (total / self.mass).clip(0, 1).reshape(x.shape)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._below(x, True)

    def chance(self, x: np.ndarray) -> np.ndarray:
        return np.zeros(x.shape) if self.smooth else self._below(x, True) - self._below(x, False)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        if len(self._runs) > 1:
            return super().ppf(u)
        (start,), (stop,) = self.starts, self.stops
        place = start + u * self.mass if self._runs[0].is_rising else stop - u * self.mass
        place = place.clip(start, np.nextafter(stop, 0))
        return self.function(place.ravel()).astype(float).reshape(u.shape)

    @cached_property
    def _atoms(self) -> np.ndarray:
        """The heavy values, and the lower bound if it has any weight. Rounding makes none."""
        with silenced():
            places = np.linspace(self.starts, self.stops, 4098)[1:-1].ravel()
            values, counts = np.unique(self.function.unchecked(places), return_counts=True)
            heavy = values[np.argsort(-counts, kind="stable")[: min((counts > 1).sum(), 64)]]
            x = np.append(heavy.astype(float), self.support[0])
            x = x[np.isfinite(x)]
            reach = 256 * abs(np.spacing(x))
            own = self._below(x, True) - self._below(x, False)
            around = self._below(x + reach, True) - self._below(x - reach, False) - own
        return x[(own > 1e-6) & (own > 16 * around)]

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return not self._atoms.size

    @property
    def is_quantile_function(self) -> bool:
        """Whether the function is a continuous law's, as far as a table of its inverse can tell."""
        low, high = self.support
        return self.is_rising and not (self.mass and any(x < high or x == low for x in self._atoms))

    def is_met_by(self, ppf: Function) -> bool:
        """Whether a table of a rising function gives every atom exactly, with its weight."""
        below, up_to = (self._below(self._atoms, inclusive) for inclusive in (False, True))
        return all((ppf(u) == self._atoms).all() for u in (below + 1e-9, up_to - 1e-9))

    def to_scipy(self) -> Frozen:
        return frozen(False, self.support, cdf=self.cdf, ppf=self.ppf)
