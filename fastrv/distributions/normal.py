"""The normal distribution, by five classical methods."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core import array_functions
from ..core.distribution import Distribution, Frozen, recipe_of, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula, Int
from ..core.functions.margins import Margin
from ..core.points import Form
from ..core.recipes import Recipe, paired
from ..core.rules import NON_NEGATIVE, REAL, Choice, Reals
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import log_regular
from ..maths.normal_tails import ROOT_TWO_PI, normal_score, normal_tail
from ..maths.special import normal_quantile
from ..runtime.nodes.blocks import Block, Stage
from ..simd.flow import patch
from ..simd.vec import F32, F64, Vec, copysign, fma, minimum, polynomial, sqrt
from .location_scale import LocationScale

BOX_MULLER, POLAR = range(2)
SQUEEZE_END, SQUEEZE_GAP = 10.0, 6e-4


def polar_pair(u1: Vec, u2: Vec) -> tuple[Vec, Vec, Vec]:
    """Two normals, and whether to accept them. Marsaglia and Bray (1964), doi:10.1137/1006063."""
    v1, v2 = fma(u1, 2.0, -1.0), fma(u2, 2.0, -1.0)
    w = fma(v1, v1, v2 * v2)
    factor = sqrt(-2.0 * log_regular(w) / w)
    return v1 * factor, v2 * factor, (w > 0.0) & (w < 1.0)


def hastings_quantile(p: Vec, log_tail: Vec) -> Vec:
    """Within 3e-3 only. Hastings, *Approximations for Digital Computers* (1955)."""
    t = sqrt(-2.0 * log_tail)
    size = t - polynomial(t, (2.30753, 0.27061)) / polynomial(t, (1.0, 0.99229, 0.04481))
    return size * copysign(1.0, p - 0.5)


@Formula
def _box_muller(draw: Draw, loc: Vec, scale: Vec, *, single: bool) -> tuple[Vec, ...]:
    dtype = F32 if single else F64
    return tuple(fma(scale.to(dtype), z, loc.to(dtype)) for z in draw.normal_pair(dtype))


@Formula
def _polar(draw: Draw, loc: Vec, scale: Vec) -> tuple[Vec, Vec]:
    z1, z2, inside = polar_pair(draw.uniform(), draw.uniform())
    draw.accept(inside)
    return fma(scale, z1, loc), fma(scale, z2, loc)


@Formula
def _inversion(draw: Draw, loc: Vec, scale: Vec) -> Vec:
    return fma(scale, normal_quantile(draw.uniform()), loc)


def under_exp(t: Vec) -> Vec:
    """Less than `SQUEEZE_GAP` below exp(-t), up to `SQUEEZE_END`: a Taylor cubic to the eighth."""
    bound = 1.0 - t * (1 / 8 - t * (1 / 128 - t * (1 / 3072)))
    for _ in range(3):
        bound = bound * bound
    return bound


@Formula
def _rejection(draw: Draw, loc: Vec, scale: Vec) -> Vec:
    """A half-normal under an exponential envelope, with a random sign."""
    # The halves of one uniform give the sign and, rescaled, the uniform of the test.
    y, v = draw.exponential(), fma(draw.uniform(), 2.0, -1.0)
    u, t = abs(v), 0.5 * (y - 1.0) * (y - 1.0)
    bound = under_exp(minimum(t, SQUEEZE_END))
    sure = (u < bound) & (t < SQUEEZE_END)
    draw.accept(patch(sure, ~sure & (u < bound + SQUEEZE_GAP), lambda: log_regular(u) < -t))
    return fma(scale, copysign(y, v), loc)


@Formula
def _hastings(draw: Draw, loc: Vec, scale: Vec) -> Vec:
    p = draw.uniform()
    return fma(scale, hastings_quantile(p, log_regular(minimum(p, 1.0 - p))), loc)


@Formula
def _rescale(draw: Draw, z: Vec, loc: Vec, scale: Vec) -> Vec:
    return fma(scale, z, loc)


_UNPAIRED = {"inversion": _inversion, "rejection": _rejection, "hastings": _hastings}


@Stage
def _of_score(block: Block, column: Int, loc: Vec, scale: Vec) -> None:
    block[column] = fma(scale, block[column], loc)


class NormalFunctions(LocationScale):
    def standard_density(self, z: Vec) -> Scaled:
        return Scaled.of(-0.5 * z * z, 1 / ROOT_TWO_PI)

    def standard_tail(self, z: Vec) -> Tail:
        return normal_tail(z)

    def standard_quantile(self, chance: Chance) -> Vec:
        return normal_score(chance)


class Normal(Distribution):
    """The normal distribution.

    Parameters
    ----------
    loc : float or array_like
        The mean.
    scale : float or array_like
        The standard deviation. Non-negative.
    method : {"box_muller", "polar", "inversion", "rejection", "hastings"}, optional
        The default is "box_muller", the fastest. "hastings" is an approximation with errors up
        to 3e-3; the others are exact to rounding out to 8 standard deviations.
    """

    _rules = {
        "loc": REAL,
        "scale": NON_NEGATIVE,
        "method": Choice(choices=("box_muller", "polar", *_UNPAIRED)),
    }
    _functions = NormalFunctions

    loc: Reals
    scale: Reals
    method: str

    def __init__(
        self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, method: str | None = None
    ) -> None:
        self._set(loc=loc, scale=scale, method=method)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        if self.method in _UNPAIRED:
            return _UNPAIRED[self.method](self.loc, self.scale)
        if varying:
            return _rescale(recipe_of(Normal(method=self.method), dtype), self.loc, self.scale)
        if self.method == "polar":
            return paired(_polar(self.loc, self.scale), POLAR)
        return paired(_box_muller(self.loc, self.scale, single=dtype == F32), BOX_MULLER)

    def _density(self, x: np.ndarray) -> np.ndarray | float:
        z = (x - self.loc) / self.scale
        return array_functions.exp(-0.5 * z * z) / (self.scale * math.sqrt(2 * math.pi))

    def _margin(self, is_dependent: bool) -> Margin:
        return Margin(Form.SCORE, lambda column: _of_score(column, self.loc, self.scale))

    def to_scipy(self) -> Frozen:
        return scipy_stats().norm(self.loc, self.scale)


class StandardNormal(Normal):
    """The normal distribution with mean 0 and standard deviation 1.

    Parameters
    ----------
    method : {"box_muller", "polar", "inversion", "rejection", "hastings"}, optional
        As for `Normal`.
    """

    def __init__(self, method: str | None = None) -> None:
        super().__init__(method=method)
