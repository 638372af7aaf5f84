"""Samplers for any mass function on the integers, however wide its support."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.distribution import Distribution
from ..core.law import Law
from ..core.rules import INT64_MAX
from ..distributions.integers import Integers
from ..simd.vec import I64
from .composition import Compound
from .discrete import Discrete
from .rejection import Rejection

_LONGEST_TABLE = 2**21
_MOST_BLOCKS = 2**17
_PARTS = 8
# The log of a share of the mass that no word could ever select.
_NEGLIGIBLE = -50.0
_SAFETY = 1.05


class _Staircase:
    """Blocks of integers, each with a height above the mass function.

    This is a proposal that accepts three times in four. Its methods, unlike closures, pickle.
    """

    def __init__(
        self,
        log_mass: Callable[..., Any],
        starts: np.ndarray,
        stops: np.ndarray,
        log_heights: np.ndarray,
    ) -> None:
        self.log_mass, self.starts, self.stops = log_mass, starts, stops
        self.top = log_heights.max()
        self.heights = _SAFETY * np.exp(log_heights - self.top)

    def target(self, k: np.ndarray) -> np.ndarray:
        return np.exp(self.log_mass(k) - self.top)

    def envelope(self, k: np.ndarray) -> np.ndarray:
        return self.heights[np.searchsorted(self.starts, k, side="right") - 1]

    def block(self, index: np.ndarray) -> Distribution:
        return Integers(self.starts[index], self.stops[index])


def _blocks(
    log_mass: Callable[..., Any], low: int, high: int, centre: int
) -> tuple[np.ndarray, ...]:
    """Starts, stops and log heights of blocks over which the mass is nearly level."""
    reach = [*range(256), *(2**j for j in range(8, 64))]
    edges = {low, high + 1} | {
        k for d in reach for k in (centre - d, centre + d, low + d) if low <= k <= high
    }
    cuts = np.array(sorted(edges), dtype=I64)
    while len(cuts) < _MOST_BLOCKS:
        starts, widths = cuts[:-1], np.diff(cuts)
        steps = np.arange(_PARTS + 1)[:, None]
        probes = starts + (widths - 1) // _PARTS * steps + (widths - 1) % _PARTS * steps // _PARTS
        logs = np.nan_to_num(log_mass(probes), nan=-np.inf, neginf=-np.inf)
        heights = logs.max(axis=0)
        areas = heights + np.log(widths)
        matters = areas > (logs.min(axis=0) + np.log(widths)).max() + _NEGLIGIBLE
        steep = matters & (heights - logs.min(axis=0) > 0.2)
        if not steep.any():
            return starts[matters], cuts[1:][matters], heights[matters]
        cuts = np.union1d(cuts, probes[:, steep])
    raise ValueError("the mass function is too irregular, or too noisy, over so wide a support")


def lattice_sampler(law: Law, low: float, high: float) -> Distribution:
    """A sampler for a discrete law conditioned on [low, high] and on fitting an int64."""
    if atoms := law.atoms():
        values, weights = atoms
        return restricted(values, weights, low, high)
    if not all(end.is_integer() for end in law.support if math.isfinite(end)):
        raise ValueError("a discrete dist must have a whole-number loc")
    first = math.ceil(max(low, law.support[0], -(2**62)))
    last = math.floor(min(high, law.support[1], INT64_MAX - 1))
    with np.errstate(all="ignore"):
        if last - first >= 2**12:
            starts, stops, heights = _blocks(
                law.log_density, first, last, min(max(_centre(law), first), last)
            )
            if starts.size and int(stops[-1]) - int(starts[0]) > _LONGEST_TABLE:
                stairs = _Staircase(law.log_density, starts, stops, heights)
                proposal = Compound(Discrete(stairs.heights * (stops - starts)), stairs.block)
                return Rejection(stairs.target, proposal, 1.0, stairs.envelope)
            first, last = (int(starts[0]), int(stops[-1]) - 1) if starts.size else (0, -1)
        values = np.arange(first, max(first, last + 1), dtype=I64)
        logs = law.log_density(values)
        if np.isnan(logs).any():
            raise ValueError(f"the mass function returned NaN at {values[np.isnan(logs)][0]}")
        weights = np.exp(logs - logs.max(initial=-1e300))
    return restricted(values, weights, -math.inf, math.inf)


def _centre(law: Law) -> int:
    """A point in the bulk, or 0. SciPy's median can take for ever under a heavy tail."""
    with warnings.catch_warnings(action="ignore"):
        mean = float(law.source.mean())
    return int(mean) if math.isfinite(mean) else 0


def restricted(values: np.ndarray, weights: np.ndarray, low: float, high: float) -> Discrete:
    inside = (values >= low) & (values <= high) & (weights > 0)
    if not inside.any():
        raise ValueError("the interval is empty: dist has no mass between low and high")
    return Discrete(weights[inside], values[inside])
