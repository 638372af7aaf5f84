"""The Poisson distribution.

Large means use PTRS: Hoermann (1993), doi:10.1016/0167-6687(93)90997-4.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.alias import tabulated
from ..core.distribution import IntegerDistribution, scipy_stats
from ..core.formula import Draw, Formula, Int
from ..core.plan import Plan, evaluate
from ..core.rules import (
    INT64_MAX,
    Rule,
    largest,
)
from ..simd.elementary import (
    exp,
)
from ..simd.flow import choose
from ..simd.special import log_poisson
from ..simd.vec import (
    F64,
    I64,
    Vec,
    minimum,
    sqrt,
    where,
)
from .counting import Hat, excess_over, search_upward, transformed_rejection

# NumPy's limit: ten standard deviations below the greatest int64.
MAX_MEAN = 9.223372006484771e18
SEARCH_BELOW = 64.0


def hat_for(deviation: Any) -> Hat:
    b = 0.931 + 2.53 * deviation
    area, box = 1.1239 + 1.1328 / (b - 3.4), 0.9277 - 3.6224 / (b - 2.0)
    # With the paper's constants the pmf pokes up to 0.3% through the hat, for means below 3,000.
    return Hat(0.02483 * b - 0.059, b, 0.43, area * 1.005, box * (1 / 1.005))


@Formula
def poisson(draw: Draw, lam: Vec) -> Vec:
    u, small, mean = draw.uniform(), lam < SEARCH_BELOW, minimum(lam, MAX_MEAN)
    count = choose(
        small,
        lambda: search_upward(u, small, exp(-mean), lambda k: mean * (1.0 / (k + 1.0))),
        lambda: transformed_rejection(
            draw,
            u,
            mean,
            hat_for(sqrt(mean)),
            math.inf,
            lambda k, excess: log_poisson(k, mean, excess),
        ),
        I64,
    )
    draw.accept(count >= 0)
    # Only a mean that was itself drawn at random can pass the limit.
    return where(lam > MAX_MEAN, INT64_MAX, count)


@Formula
def _log_mass(draw: Draw, k: Int, lam: Vec) -> Vec:
    return log_poisson(k.to(F64), lam, excess_over(k, lam))


def upper_bound(lam: float) -> float:
    """By Bernstein's inequality, passed with a chance below 2**-64."""
    return min(lam + 9.5 * math.sqrt(lam) + 30, INT64_MAX) if lam else 0


class Poisson(IntegerDistribution):
    """The Poisson distribution.

    A scalar mean up to about 3,600 uses a table. Otherwise means below 64 use inversion and the
    rest transformed rejection.

    Parameters
    ----------
    lam : float or array_like
        The mean, from 0 to 9.2e18.
    """

    _rules = {
        "lam": Rule(
            "from 0 to 9.2e18",
            "{0} < 0 or {0} is NaN",
            0.0,
            MAX_MEAN,
            allows_nan=False,
            too_large="{0} value too large",
        )
    }

    def __init__(self, lam: ArrayLike = 1.0) -> None:
        self._set(lam=lam)

    def _build(self, dtype: np.dtype) -> Plan:
        lam = self.lam
        if self.batch_shape:
            return poisson(lam)
        mode = int(lam)
        return tabulated(mode, (0, INT64_MAX), lam, (lam, 0, 1, 0, mode + 1, 1, 0)) or poisson(lam)

    def _integer_range(self) -> tuple[float, float]:
        return 0, upper_bound(largest(self.lam))

    def _exact_log_density(self) -> Callable[[np.ndarray], np.ndarray] | None:
        return (lambda k: evaluate(_log_mass(k, self.lam), k.shape)) if self.lam > 1e3 else None

    def to_scipy(self) -> Any:
        return scipy_stats().poisson(self.lam)
