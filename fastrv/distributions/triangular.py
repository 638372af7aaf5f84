"""The triangular distribution."""

from __future__ import annotations

import math
import operator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.paths import refuse
from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import REAL, Reals, anywhere
from ..simd.vec import Vec, clamp, sqrt, where


@Formula
def _triangular(draw: Draw, left: Vec, mode: Vec, right: Vec) -> Vec:
    u, base = draw.uniform(), right - left
    rising, falling = (mode - left) / base, (right - mode) / base
    below = u < rising
    distance = base * sqrt(where(below, u * rising, (1.0 - u) * falling))
    return clamp(where(below, left + distance, right - distance), left, right)


class Triangular(Distribution):
    """The triangular distribution, by inversion.

    Parameters
    ----------
    left, mode, right : float or array_like
        The lower end, the peak and the upper end, in that order, with ``right - left`` positive
        and finite.
    """

    _rules = {"left": REAL, "mode": REAL, "right": REAL}
    _formula = _triangular

    left: Reals
    mode: Reals
    right: Reals

    def __init__(self, left: ArrayLike, mode: ArrayLike, right: ArrayLike) -> None:
        self._set(left=left, mode=mode, right=right)
        left, mode, right = self.left, self.mode, self.right
        holds = partial(anywhere, at_ends=True)
        for violation, is_broken in (
            ("left > mode", lambda: holds(operator.gt, left, mode)),
            ("mode > right", lambda: holds(operator.gt, mode, right)),
            # Ranges that do not meet have no equal pair.
            (
                "left == right",
                lambda: holds(operator.ge, left, right) and anywhere(operator.eq, left, right),
            ),
            ("right - left overflows", lambda: holds(lambda a, b: b - a == math.inf, left, right)),
        ):
            if is_broken():
                refuse(
                    f"{violation}: need left <= mode <= right and a positive, finite right - left"
                )

    def to_scipy(self) -> Frozen:
        base = np.subtract(self.right, self.left, dtype=float)
        peak = np.subtract(self.mode, self.left, dtype=float) / base
        return scipy_stats().triang(peak, self.left, base)
