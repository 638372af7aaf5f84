"""The Dirichlet distribution."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import functions
from ..core.batch import Batch
from ..core.distribution import Distribution, scipy_stats
from ..core.formula import Draw, Formula
from ..core.plan import Plan, Steps
from ..core.rules import WEIGHTS, smallest
from ..simd.jit import jit
from ..simd.vec import F64, Vec, where
from .gamma import Gamma, gamma_parts


@Formula
def _log_weight(draw: Draw, alpha: Vec, least: Vec) -> tuple[Vec, Vec]:
    """A gamma variate as ``base * exp(exponent / least)``; the exponent cannot overflow."""
    parts = gamma_parts(draw, draw.normal(), alpha, boost=True)
    return parts.base, where(alpha > 0.0, parts.log_u * (least / alpha), -math.inf)


@jit("float64[:, ::1],")
def _normalise(rows: np.ndarray) -> None:
    # Scaling by a power of two is exact, and keeps the sum of huge variates finite.
    for row in rows:
        total = 0.0
        for x in row:
            total += x * 2.0**-32
        if total > 0.0:
            for j in range(len(row)):
                row[j] = row[j] * 2.0**-32 / total


class Dirichlet(Distribution):
    """The Dirichlet distribution, as gamma variates divided by their sum.

    Parameters
    ----------
    alpha : array_like of shape (d,)
        The concentrations: finite and non-negative. Subnormal ones work, and 0 gives 0.
    """

    _rules = {"alpha": replace(WEIGHTS, violation="{0} < 0 or {0} is NaN")}

    def __init__(self, alpha: ArrayLike) -> None:
        if not np.iterable(alpha):
            raise TypeError(f"alpha must be a sequence of numbers, got {alpha!r}")
        self._set(alpha=alpha)
        if self.alpha.ndim != 1:
            raise ValueError("alpha must be one-dimensional")
        self._keep(event_shape=self.alpha.shape)

    def _build(self, dtype: np.dtype) -> Plan:
        alpha, d = self.alpha.astype(float), len(self.alpha)
        least = float(alpha[alpha > 0].min(initial=1.0))
        # From this size on, the chance that a gamma variate underflows is below 2**-64.
        plain = smallest(alpha) >= 0.1 or not alpha.any()
        plan = Gamma(alpha)._plan() if plain else _log_weight(alpha, least)

        def fill(batch: Batch, out: np.ndarray) -> None:
            for _, cells, target in batch.spread(d, out):
                weights = plan.values(cells).reshape(-1, d * plan.width)
                if not plain:
                    exponents = weights[:, 1::2]
                    with np.errstate(over="ignore", under="ignore"):
                        lead = (exponents - exponents.max(axis=1, keepdims=True)) / least
                        weights = weights[:, ::2] * functions.exp(lead)
                _normalise(weights)
                target[:] = weights.reshape(-1)

        return Steps(fill, F64, width=d)

    def to_scipy(self) -> Any:
        return scipy_stats().dirichlet(self.alpha)
