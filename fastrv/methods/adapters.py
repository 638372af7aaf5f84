"""Samplers for SciPy's distributions, and the tables behind truncation."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ..core.distribution import Distribution
from ..core.law import Law
from ..core.plan import Plan
from .callables import UserFunction
from .inversion import TOLERANCE, invert_cdf, invert_density
from .lattice import lattice_sampler
from .quadrature import scan_points


class Delegate(Distribution):
    """A distribution whose set-up picks another to do the sampling.

    A pickle carries that sampler, so that other machines need not repeat SciPy's part.
    """

    @property
    def dtype(self) -> np.dtype:
        return self._sampler.dtype

    def _build(self, dtype: np.dtype) -> Plan:
        return self._sampler._plan(dtype)

    def _integer_range(self) -> tuple[float, float] | None:
        return self._sampler._integer_range()

    @classmethod
    def _restore(cls, arguments: dict[str, Any], sampler: Distribution) -> Self:
        self = cls.__new__(cls)
        self._set(**arguments)
        self._keep(_sampler=sampler, batch_shape=sampler.batch_shape)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self)._restore, (self._arguments, self._sampler)


def _from_density(law: Law, support: tuple[float, float], tolerance: float) -> Distribution:
    """Works on the log scale, so the mass of the interval may be far below the least float64."""
    x = scan_points(support, np.ravel(law.ppf(np.array([0.01, 0.5, 0.99]))).tolist())
    masses = law.log_density(x) + np.log(np.gradient(x))
    if not np.isfinite(masses).any():
        raise ValueError("the interval is empty: dist has no mass between low and high")
    level = masses[np.isfinite(masses)].max()
    # No table can beat the mass that lies between neighbouring floats.
    shares = np.exp(np.where(np.isfinite(masses), masses - level, -np.inf))
    grain = (shares * abs(np.spacing(x)) / np.gradient(x)).max() / shares.sum()
    tolerance = max(tolerance, min(64 * grain, 0.5))
    density = UserFunction("the density", lambda x: np.exp(law.log_density(x) - level))
    return invert_density(density, support, x, tolerance, strict=False)


def _from_cdf(law: Law, support: tuple[float, float], tolerance: float) -> Distribution:
    rising = law.cdf if law.cdf(support[0]) < 0.5 else lambda x: -law.sf(x)
    bottom, top = rising(support[0]), rising(support[1])
    if not top - bottom > max(abs(bottom), abs(top), 1e-290) * 2.0**-52 / tolerance:
        raise ValueError("the interval is empty, or holds less mass than dist can resolve")
    cdf = UserFunction("the cdf", lambda x: (rising(x) - bottom) / (top - bottom))
    return invert_cdf(cdf, support, tolerance, strict=False)


def sampler_for(law: Law, low: float, high: float, tolerances: Sequence[float]) -> Distribution:
    """A table for the law conditioned on [low, high], at the first tolerance that can be met."""
    if law.discrete:
        return lattice_sampler(law, low, high)
    support = max(low, law.support[0]), min(high, law.support[1])
    if not support[0] < support[1]:
        raise ValueError("the interval is empty: dist has no mass between low and high")
    candidates = (_from_cdf, "_cdf"), (_from_density, "_pdf")
    routes = [route for route, needs in candidates if not law.inherits(needs)]
    failure = ValueError("dist has neither a cdf nor a pdf")
    # The search for the mass tries absurd points, at which SciPy warns or overflows.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for tolerance in tolerances:
            for route in routes:
                try:
                    return route(law, support, tolerance)
                except (ValueError, ArithmeticError) as error:
                    failure = ValueError(str(error).removesuffix("; raise `tolerance`"))
    raise failure


class FromScipy(Delegate):
    """What `from_scipy` returns."""

    def __init__(self, dist: Any, tolerance: float) -> None:
        self._set(dist=dist, tolerance=TOLERANCE("tolerance", tolerance))
        self._keep(_sampler=sampler_for(Law.of(dist), -math.inf, math.inf, [self.tolerance]))

    def to_scipy(self) -> Any:
        return self.dist


def from_scipy(dist: Any, *, tolerance: float = 1e-10) -> Distribution:
    """Make a fast sampler for a SciPy distribution. SciPy only does the set-up.

    Parameters
    ----------
    dist : frozen distribution, or one of SciPy's newer objects such as ``scipy.stats.Normal()``
        Univariate, with scalar parameters.
    tolerance : float
        For a continuous law, the limit on ``|F(x) - u|`` beyond the rounding of x. A discrete
        law gets a table of its mass function, or, past two million values, exact rejection.

    Returns
    -------
    Distribution
    """
    return FromScipy(dist, tolerance)
