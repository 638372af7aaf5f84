"""A mass function on the integers, as a list of values or as blocks over which it is level."""

from __future__ import annotations

import math

import numpy as np

from ..host.forking import cached_property
from ..runtime.layout import pieces
from ..simd.vec import I64
from .grids import Function
from .routes import Unfit

# A block up to this wide is added up term by term.
_SHORT = 512
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Listing:
    """Sorted `values`, and their `weights`, of which the greatest is 1."""

    # Whether every integer of the range was looked at.
    exhaustive = False

    def __init__(self, values: np.ndarray, logs: np.ndarray) -> None:
        if np.isnan(logs).any():
            raise Unfit(f"the mass function returned NaN at {values[np.isnan(logs)][0]}")
        level = logs.max(initial=-1e300)
        weights = np.exp(logs - level)
        self.values, self.weights = values[weights > 0], weights[weights > 0]
        self.log_total = level + math.log(weights.sum()) if self.values.size else -math.inf
        self.starts, self.stops = self.values, self.values + 1

    @cached_property
    def _sums(self) -> np.ndarray:
        sums = np.append(0, np.cumsum(self.weights))
        return sums / sums[-1]

    def cdf(self, k: np.ndarray) -> np.ndarray:
        return self._sums[np.searchsorted(self.values, k, side="right")]


class Blocks:
    """Ranges of integers from `starts` up to `stops`, each with the log of its greatest mass."""

    exhaustive = False

    def __init__(
        self, log_mass: Function, starts: np.ndarray, stops: np.ndarray, heights: np.ndarray
    ) -> None:
        self._log_mass, self.starts, self.stops, self.heights = log_mass, starts, stops, heights
        self._level = (heights + np.log(stops - starts)).max()
        self._sums = np.append(0, np.cumsum(self._between(starts, stops)))
        self.log_total = self._level + np.log(self._sums[-1])

    def _between(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """The sums over ranges that each lie within a block."""
        sums, widths = np.zeros(len(starts)), stops - starts
        short = np.flatnonzero((widths > 0) & (widths <= _SHORT))
        for low, high in pieces(len(short), 2**10):
            which = short[low:high]
            firsts = np.cumsum(widths[which]) - widths[which]
            k = (starts[which] - firsts).repeat(widths[which]) + np.arange(widths[which].sum())
            sums[which] = np.add.reduceat(np.exp(self._log_mass(k) - self._level), firsts)
        # A long sum is the integral of the mass function, filled in between the integers.
        long = widths > _SHORT
        offsets = widths[long] * (_NODES[:, None] + 1) / 2 - 0.5
        k = starts[long] + offsets.astype(I64)
        if k.size:
            here, ahead = (np.exp(self._log_mass(k + step) - self._level) for step in (0, 1))
            sums[long] = _WEIGHTS @ (here + (ahead - here) * (offsets % 1)) * (widths[long] / 2)
        return sums

    def cdf(self, k: np.ndarray) -> np.ndarray:
        flat, back = np.unique(k, return_inverse=True)
        block = (np.searchsorted(self.starts, flat, side="right") - 1).clip(0)
        first = self.starts[block]
        stops = flat.clip(first - 1, self.stops[block] - 1) + 1
        # Each sum goes on from the one before it in its block.
        follows = np.append(False, block[1:] == block[:-1])
        steps = np.cumsum(self._between(np.where(follows, np.roll(stops, 1), first), stops))
        within = steps - np.append(0, steps)[np.searchsorted(block, block)]
        below = np.minimum(self._sums[block] + within, self._sums[block + 1])
        return (below / self._sums[-1])[back].reshape(k.shape)
