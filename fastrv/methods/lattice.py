"""Samplers for any mass function on the integers, however wide its support."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.distribution import Distribution
from ..distributions.integers import Integers
from ..tables.lattice import SAFETY, Masses
from ..tables.masses import Blocks
from ..tables.restricted_laws import within
from ..tables.routes import EMPTY, Unfit
from .conditional import Compound
from .discrete import Discrete
from .rejection import Rejection


class _Staircase:
    """Blocks of integers, each with a height above the mass function.

    This is a proposal that accepts three times in four. Its methods, unlike closures, pickle.
    """

    def __init__(
        self,
        log_mass: Callable[[np.ndarray], np.ndarray],
        starts: np.ndarray,
        stops: np.ndarray,
        log_heights: np.ndarray,
    ) -> None:
        self.log_mass, self.starts, self.stops = log_mass, starts, stops
        self.top = log_heights.max()
        self.heights = SAFETY * np.exp(log_heights - self.top)

    def target(self, k: np.ndarray) -> np.ndarray:
        return np.exp(self.log_mass(k) - self.top)

    def envelope(self, k: np.ndarray) -> np.ndarray:
        return self.heights[np.searchsorted(self.starts, k, side="right") - 1]

    def block(self, index: np.ndarray) -> Distribution:
        return Integers(self.starts[index], self.stops[index])


def lattice_sampler(masses: Masses, log_mass: Callable[[np.ndarray], np.ndarray]) -> Distribution:
    if not isinstance(masses, Blocks):
        return restricted(masses.values, masses.weights)
    stairs = _Staircase(log_mass, masses.starts, masses.stops, masses.heights)
    proposal = Compound(Discrete(stairs.heights * (masses.stops - masses.starts)), stairs.block)
    return Rejection(stairs.target, proposal, 1.0, stairs.envelope)


def restricted(
    values: np.ndarray, weights: np.ndarray, low: float = -np.inf, high: float = np.inf
) -> Discrete:
    inside = within(values, low, high) & (weights > 0)
    if not inside.any():
        raise Unfit(EMPTY)
    return Discrete(weights[inside], values[inside])
