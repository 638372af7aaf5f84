"""The copulas of Clayton, Gumbel and Frank.

Where the conditional quantiles have a closed form, they give each coordinate from one uniform,
which suits designs: Cambou, Hofert and Lemieux (2017), doi:10.1007/s11222-016-9688-4. Otherwise the
coordinates share a frailty: Marshall and Olkin (1988), doi:10.1080/01621459.1988.10478671.
"""

from __future__ import annotations

import math
import sys

from ...core.formula import Int
from ...core.points import Form, Points, signed_chance
from ...core.rules import FINITE, Rule, require_scalar, whole_number
from ...maths.chances import log_add, times
from ...maths.elementary import LN2, exp, sincos_turns
from ...maths.whole_domain import expm1, log, log1p
from ...runtime.nodes.blocks import Block, Stage
from ...runtime.stages import Task
from ...simd.flow import Locals, count_up, patch
from ...simd.vec import F64, Vec, floor, fma, maximum, minimum, where
from .base import Copula


def _log_rise(t: Vec) -> Vec:
    """log(1 - exp(-t)), which cancels for large t and is only added to."""
    return log(-expm1(-t))


def _softplus(x: Vec) -> Vec:
    return log_add(x.full(0.0), x)


def _signed_exp(hazard: Vec) -> Vec:
    """The signed chance of ``exp(-hazard)``."""
    is_upper = hazard < LN2
    return signed_chance(where(is_upper, -expm1(-hazard), exp(-hazard)), is_upper)


def _nearer(lower: Vec, upper: Vec) -> Vec:
    return signed_chance(minimum(lower, upper), upper < lower)


@Stage
def _clayton(block: Block, d: Int, theta: Vec) -> None:
    """`total` is the logarithm of 1 plus the sum of u**-theta - 1 so far."""
    at = Locals(total=-theta * log(block[0]))
    with count_up(1, d) as j:
        step, total = log(block[j]) * (-theta / maximum(fma(j.to(F64), theta, 1.0), 0.0)), at.total
        growth = log1p(rise := exp(total) * expm1(step))
        growth = patch(
            growth, total + step > 600.0, lambda: _softplus(total + step + _log_rise(step))
        )
        growth = patch(growth, rise < -0.5, lambda: log(exp(total + step) - expm1(total)))
        block[j], at.total = _signed_exp(growth / theta), total + step


@Stage
def _gumbel(block: Block, stop: Int, alpha: Vec, rest: Vec) -> None:
    """The frailty is stable with index alpha: Kanter (1975), doi:10.1214/aop/1176996309."""
    u = maximum(block[0], 1e-150)

    def log_sine(share: Vec | float, other: Vec | float) -> Vec:
        return log(sincos_turns(0.5 * minimum(u * share, fma(1.0 - u, share, other)))[0])

    ratio = times(rest.spread(u.lanes), log_sine(rest, alpha) - log(-log(block[1])))
    frailty = alpha * log_sine(alpha, rest) - log_sine(1.0, 0.0) + ratio
    with count_up(2, stop) as j:
        block[j] = _signed_exp(exp(fma(alpha, log(-log(block[j])), -frailty)))


@Stage
def _frank_pair(block: Block, theta: Vec) -> None:
    """The copula is the same when turned half round, and a negative theta mirrors it."""
    size, u, w = abs(theta).spread(block[0].lanes), block[0], block[1]
    logs, level = (log(w), log1p(-w)), _log_rise(size)

    def side(place: Vec, own: Vec, other: Vec) -> Vec:
        x = own + level - log_add(own - size, other - size * place)
        return patch(_softplus(x) / size, x < -600.0, lambda: exp(x - log(size)), rare=True)

    near, far = where(theta < 0.0, 1.0 - u, u), where(theta < 0.0, u, 1.0 - u)
    block[1] = _nearer(side(near, *logs), side(far, *logs[::-1]))


@Stage
def _frank(block: Block, stop: Int, theta: Vec) -> None:
    """The frailty is logarithmic, a mixture of geometrics: Kemp (1981), doi:10.2307/2346348."""
    depth, wait = theta * block[0], -log1p(-block[1])
    rate = -where(depth > LN2, log1p(-exp(-depth)), _log_rise(depth))
    frailty = where(depth > 600.0, maximum(log(wait) + depth, 0.0), log(floor(1.0 + wait / rate)))
    level, share = _log_rise(theta.spread(wait.lanes)), -expm1(-theta.spread(wait.lanes))
    with count_up(2, stop) as j:
        t = exp(log_t := log(-log(block[j])) - frailty)
        rise, fall = level + where(log_t < -40.0, log_t, _log_rise(t)), share * exp(-t)
        lower = -where(fall < 0.5, log1p(-fall), log_add(-theta.spread(t.lanes), rise))
        lower = patch(lower / theta, fall < 1e-250, lambda: share / theta * exp(-t), rare=True)
        block[j] = _nearer(lower, _softplus(theta + rise) / theta)


class _Archimedean(Copula):
    _rules = {"theta": FINITE}

    theta: float
    d: int

    def __init__(self, theta: float, d: int = 2) -> None:
        self._set(theta=theta, d=whole_number("d", d, 2))
        require_scalar(self._arguments, "theta")
        if self.d > 2**24:
            raise ValueError(f"d must be at most 2**24, got {d}")
        self._keep(event_shape=(self.d,))

    def _task(self, theta: float) -> Task:
        raise NotImplementedError

    def _coupled(self, points: Points) -> Points:
        # Beyond these, theta changes no digit.
        theta = math.copysign(min(max(abs(self.theta), 1e-30), 1e100), self.theta)
        return points.then(self._task(theta), form=Form.SIGNED, used=self._shared)


class ClaytonCopula(_Archimedean):
    """Clayton's copula, whose coordinates reach their lower extremes together.

    Parameters
    ----------
    theta : float
        Finite, and at least -1 / (d - 1). 0 is independence, and Kendall's tau is
        theta / (theta + 2).
    d : int
        The number of coordinates, from 2.
    """

    def __init__(self, theta: float, d: int = 2) -> None:
        super().__init__(theta, d)
        if self.theta < -1 / (self.d - 1):
            raise ValueError(f"theta must be at least -1 / (d - 1), got {theta} with d = {d}")

    def _task(self, theta: float) -> Task:
        return _clayton(self.d, theta)


class GumbelCopula(_Archimedean):
    """Gumbel's copula, whose coordinates reach their upper extremes together.

    Parameters
    ----------
    theta : float
        Finite, and at least 1, which is independence. Kendall's tau is 1 - 1 / theta.
    d : int
        The number of coordinates, from 2.
    """

    _rules = {
        "theta": Rule(
            "finite and at least 1", "{0} is out of range", 1, sys.float_info.max, allows_nan=False
        )
    }
    _shared = 2

    def _task(self, theta: float) -> Task:
        return _gumbel(self.n_uniforms, 1 / theta, (theta - 1) / theta)


class FrankCopula(_Archimedean):
    """Frank's copula, whose dependence is strongest in the middle.

    Parameters
    ----------
    theta : float
        Finite. 0 is independence, and only for d = 2 may it be negative.
    d : int
        The number of coordinates, from 2.
    """

    def __init__(self, theta: float, d: int = 2) -> None:
        super().__init__(theta, d)
        if self.theta < 0 and self.d > 2:
            raise ValueError(f"theta must not be negative unless d is 2, got {theta} with d = {d}")
        self._keep(_shared=0 if self.d == 2 else 2)

    def _task(self, theta: float) -> Task:
        return _frank_pair(theta) if self.d == 2 else _frank(self.n_uniforms, theta)
