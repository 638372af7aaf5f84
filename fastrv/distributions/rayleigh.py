"""The Rayleigh distribution."""

from __future__ import annotations

from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula
from ..core.rules import NON_NEGATIVE, Reals
from ..simd.vec import Vec


@Formula
def _rayleigh(draw: Draw, scale: Vec) -> Vec:
    return scale * draw.rayleigh()


class Rayleigh(Distribution):
    """The Rayleigh distribution, by inversion.

    Parameters
    ----------
    scale : float or array_like
        The mode. Non-negative.
    """

    _rules = {"scale": NON_NEGATIVE}
    _formula = _rayleigh

    scale: Reals

    def __init__(self, scale: ArrayLike = 1.0) -> None:
        self._set(scale=scale)

    def to_scipy(self) -> Frozen:
        return scipy_stats().rayleigh(scale=self.scale)
