"""What some laws can do, beyond drawing. A law has an ability if it has the method."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

import numpy as np

if TYPE_CHECKING:
    from .distribution import Distribution, Frozen


@runtime_checkable
class Bounded(Protocol):
    def _integer_range(self) -> tuple[float, float] | None:
        """Bounds that integer values pass with a chance below 2**-64, if any are known."""


@runtime_checkable
class Saturating(Protocol):
    # Values past the greatest int64 become that number. Other laws draw again.
    _saturates: bool


@runtime_checkable
class Tabular(Protocol):
    def _point_masses(self) -> tuple[np.ndarray, np.ndarray]:
        """The sorted, distinct values and their chances."""


@runtime_checkable
class HasDensity(Protocol):
    def _density(self, x: np.ndarray) -> np.ndarray | float:
        """The pdf or pmf at values that this law drew, without SciPy."""


@runtime_checkable
class HasStableLogDensity(Protocol):
    def _stable_log_density(self) -> Callable[[np.ndarray], np.ndarray] | None:
        """A log-pmf or log-pdf, if SciPy's cancels or underflows at these parameters."""


class Branch(NamedTuple):
    log_weight: float
    dist: Distribution
    low: float = -math.inf
    high: float = math.inf


@runtime_checkable
class WeightedSum(Protocol):
    """A law that is put together from others, each on an interval."""

    def _summands(self) -> Sequence[Distribution]:
        """Those others. Unlike `_branches`, this needs none of their laws."""

    def _branches(self) -> Sequence[Branch]:
        """The same with their weights and intervals."""

    def _counterpart(self) -> Frozen | None:
        """A SciPy law to build tables on, if there is one."""


def integer_range(dist: Distribution) -> tuple[float, float] | None:
    return dist._integer_range() if isinstance(dist, Bounded) else None
