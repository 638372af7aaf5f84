"""The log-normal distribution."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import Distribution, Frozen, recipe_of, scipy_stats
from ..core.draw import Draw
from ..core.formula import Formula, Int
from ..core.functions.margins import Margin
from ..core.functions.stock import Continuous
from ..core.points import Form
from ..core.recipes import Recipe, paired
from ..core.rules import NON_NEGATIVE, REAL, Reals
from ..maths.chances import Chance, Scaled, Tail
from ..maths.elementary import exp, exp_regular
from ..maths.normal_tails import ROOT_TWO_PI, normal_score, normal_tail
from ..maths.whole_domain import log
from ..runtime.nodes.blocks import Block, Stage
from ..simd.flow import patch
from ..simd.vec import Operand, Vec, fma, where
from .normal import BOX_MULLER, Normal


@Formula
def _pair(draw: Draw, mean: Vec, sigma: Vec, *, moderate: bool) -> tuple[Vec, ...]:
    function = exp_regular if moderate else exp
    return tuple(function(fma(sigma, z, mean)) for z in draw.apart(draw.normal_pair))


@Formula
def _from_normal(draw: Draw, z: Vec, mean: Vec, sigma: Vec) -> Vec:
    return exp(fma(sigma, z, mean))


@Stage
def _of_score(block: Block, column: Int, mean: Vec, sigma: Vec) -> None:
    block[column] = exp(fma(sigma, block[column], mean))


class _Functions(Continuous):
    collapsing = ("sigma",)
    mean: Vec
    sigma: Vec

    def support(self) -> tuple[Operand, Operand]:
        is_constant = self.sigma == 0.0
        median = patch(self.mean, is_constant, lambda: exp(self.mean), rare=True)
        return where(is_constant, median, 0.0), where(is_constant, median, math.inf)

    def density_inside(self, x: Vec) -> Scaled:
        z = ((log_x := log(x)) - self.mean) / self.sigma
        exponent = where(x == 0.0, -math.inf, -0.5 * z * z - log_x)
        return Scaled.of(exponent, 1 / ROOT_TWO_PI).over(Scaled.of(0.0, self.sigma))

    def tail_inside(self, x: Vec) -> Tail:
        return normal_tail((log(x) - self.mean) / self.sigma)

    def quantile_inside(self, chance: Chance) -> Vec:
        return exp(fma(self.sigma, normal_score(chance), self.mean))


class Lognormal(Distribution):
    """The distribution of exp(X) for a normal X. Values past the dtype's range become 0 or inf.

    Parameters
    ----------
    mean : float or array_like
        The mean of X.
    sigma : float or array_like
        The standard deviation of X. Non-negative.
    """

    _rules = {"mean": REAL, "sigma": NON_NEGATIVE}
    _functions = _Functions

    mean: Reals
    sigma: Reals

    def __init__(self, mean: ArrayLike = 0.0, sigma: ArrayLike = 1.0) -> None:
        self._set(mean=mean, sigma=sigma)

    def _recipe(self, dtype: np.dtype, varying: bool) -> Recipe:
        if varying:
            return _from_normal(recipe_of(Normal()), self.mean, self.sigma)
        # The flag only saves work: it changes no value.
        moderate = abs(self.mean) + 9 * self.sigma < 700  # type: ignore[operator]
        return paired(_pair(self.mean, self.sigma, moderate=moderate), BOX_MULLER)

    def _margin(self, is_dependent: bool) -> Margin:
        return Margin(Form.SCORE, lambda column: _of_score(column, self.mean, self.sigma))

    def to_scipy(self) -> Frozen:
        return scipy_stats().lognorm(self.sigma, scale=np.exp(self.mean, dtype=float))
