"""The geometric distribution."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from ..core.distribution import IntegerDistribution, scipy_stats
from ..core.formula import Draw, Formula
from ..core.rules import (
    INT64_MAX,
    POSITIVE_PROBABILITY,
    smallest,
)
from ..simd.elementary import (
    log1p,
    log_regular,
)
from ..simd.vec import (
    Vec,
    floor,
)
from .counting import saturated


@Formula
def _geometric(draw: Draw, p: Vec) -> Vec:
    failures = log_regular(draw.uniform()) * (1.0 / log1p(-p))
    return saturated(floor(failures) + 1.0)


class Geometric(IntegerDistribution):
    """The number of trials up to and including the first success, by inversion.

    Parameters
    ----------
    p : float or array_like
        The chance of success, in (0, 1]. Values have the 53 bits of a float64, and those past
        the greatest int64 become that number.
    """

    _rules = {"p": POSITIVE_PROBABILITY}
    _formula = _geometric

    def __init__(self, p: ArrayLike) -> None:
        self._set(p=p)

    def _integer_range(self) -> tuple[float, float]:
        p = smallest(self.p)
        return 1, 1 if p >= 1 else min(1 - 37 / math.log1p(-p), INT64_MAX)

    def to_scipy(self) -> Any:
        return scipy_stats().geom(self.p)
