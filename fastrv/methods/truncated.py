"""A distribution conditioned on an interval."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.batch import Batch
from ..core.distribution import Distribution, require_distribution, scipy_stats
from ..core.formula import Draw, Formula
from ..core.law import Law, frozen
from ..core.plan import ANY_ENGINE, Plan, Steps
from ..core.rules import INT64_MAX, POSITIVE_FINITE, REAL, Rule, anywhere, is_scalar
from ..distributions.normal import Normal
from ..distributions.truncated_normal import truncated_normal
from ..simd.elementary import next_below, raised_to
from ..simd.vec import F32, F64, Vec, where
from .adapters import Delegate, sampler_for
from .discrete import Discrete
from .lattice import restricted
from .retry import retrying

_PILOT = 4096
# With less of the mass inside, a table beats rejection.
_WORTH_REJECTING = 0.25
# Far out, rounding in the log-density can put the first of these out of reach.
_TOLERANCES = (1e-12, 1e-10, 1e-8)


class _Bound(Rule):
    """A real bound that keeps a Python int exact, for counts beyond 2**53."""

    def __call__(self, name: str, value: Any) -> Any:
        return (
            int(value)
            if isinstance(value, int | np.integer) and abs(int(value)) <= INT64_MAX
            else super().__call__(name, value)
        )


_BOUND = _Bound("a number", "{0} is NaN", allows_nan=False)


class _NormalInside(Distribution):
    _rules = {
        "loc": Rule(
            "finite", "{0} is not finite", -sys.float_info.max, sys.float_info.max, allows_nan=False
        ),
        "scale": POSITIVE_FINITE,
        "low": REAL,
        "high": REAL,
    }
    _formula = truncated_normal
    _borrows = True

    def __init__(self, loc: Any, scale: Any, low: Any, high: Any) -> None:
        self._set(loc=loc, scale=scale, low=low, high=high)


class _Sieve(Distribution):
    """Draws again until the value lies inside."""

    def __init__(self, dist: Distribution, low: float, high: float) -> None:
        self._set(dist=dist, low=low, high=high)

    @property
    def dtype(self) -> np.dtype:
        return self.dist.dtype

    def attempt(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        x = self.dist._plan().values(batch.child(0))
        return x, (x >= self.low) & (x <= self.high)

    def _build(self, dtype: np.dtype) -> Plan:
        advice = "the interval holds almost no mass, and dist has no density to build a table from"
        return retrying(self.attempt, self.dist._plan(), advice)

    def _integer_range(self) -> tuple[float, float] | None:
        low, high = self.dist._integer_range() or (-math.inf, math.inf)
        low, high = max(low, self.low), min(high, self.high)
        return (math.ceil(low), math.floor(high)) if math.isfinite(high - low) else None


@Formula
def _narrow(draw: Draw, x: Vec, low: Vec, high: Vec) -> Vec:
    """Round to float32, inwards where the nearest value lies outside."""
    raised = raised_to(x.to(F32), low)
    return where(raised.to(F64) > high, next_below(raised), raised)


def _choose_sampler(dist: Distribution, low: Any, high: Any) -> Distribution:
    if isinstance(dist, Normal):
        return _NormalInside(dist.loc, dist.scale, low, high)
    if isinstance(dist, Truncated) and not dist.batch_shape and is_scalar(low, high):
        return Truncated(dist.dist, max(low, dist.low), min(high, dist.high))._sampler
    if dist.batch_shape or not is_scalar(low, high):
        raise ValueError("only a Normal can be truncated with array parameters or array bounds")
    if isinstance(dist, Discrete):
        return restricted(*dist._atoms(), low, high)
    # A fixed pilot run picks the method: it needs no distribution function, and no CPU changes it.
    sieve = _Sieve(dist, low, high)
    if sieve.attempt(Batch(ANY_ENGINE, 0, 0, _PILOT, (_PILOT,)))[1].mean() >= _WORTH_REJECTING:
        return sieve
    try:
        law = Law.of(dist)
    except TypeError:
        return sieve
    return sampler_for(law, low, high, _TOLERANCES)


class Truncated(Delegate):
    """A distribution conditioned on ``low <= X <= high``, quick however little mass is left.

    A normal uses its own rejection method. Other laws draw again while a quarter of the mass is
    inside, and below that get a table from their density: exact for a discrete law, and with
    ``|F(x) - u|`` at most 1e-12 for a continuous one. That limit gives way to the spacing of
    float64 values, and up to 1e-8 to noise in the density. A law with no known density always
    draws again.

    Parameters
    ----------
    dist : Distribution
        Univariate.
    low, high : float or array_like
        The bounds, which may be infinite. Only a `Normal` takes array bounds or parameters.
    """

    _rules = {"low": _BOUND, "high": _BOUND}

    def __init__(
        self, dist: Distribution, low: ArrayLike = -math.inf, high: ArrayLike = math.inf
    ) -> None:
        self._set(dist=require_distribution("dist", dist, univariate=True), low=low, high=high)
        atoms = dist.dtype.kind != "f" or isinstance(dist, Discrete)
        if anywhere(
            lambda a, b: (a > b if atoms else a >= b) | (a == math.inf) | (b == -math.inf),
            self.low,
            self.high,
        ):
            raise ValueError("the interval is empty: low must be below high")
        sampler = _choose_sampler(dist, self.low, self.high)
        self._keep(_sampler=sampler, batch_shape=sampler.batch_shape)

    def _build(self, dtype: np.dtype) -> Plan:
        if dtype != F32 or self.dtype != F64:
            return super()._build(dtype)
        wide = self._sampler._plan()

        def fill(batch: Batch, out: np.ndarray) -> None:
            bounds = np.empty((2, batch.count))
            for bound, row in zip((self.low, self.high), bounds, strict=True):
                batch.read(np.asarray(bound), row)
            _narrow(wide.values(batch), *bounds).fill(batch.local(), out)

        return Steps(fill, F32, wide)

    def to_scipy(self) -> Any:
        dist = self.dist
        if isinstance(dist, Normal):
            below, above = (self.low - dist.loc) / dist.scale, (self.high - dist.loc) / dist.scale
            return scipy_stats().truncnorm(below, above, dist.loc, dist.scale)
        if not isinstance(self._sampler, _Sieve):
            return self._sampler.to_scipy()
        law = Law.of(dist)
        low, high = max(self.low, law.support[0]), min(self.high, law.support[1])
        if law.discrete:
            low, high = np.ceil(low), np.floor(high)
        bottom = law.cdf(low - law.discrete)
        mass, name = law.cdf(high) - bottom, "logpmf" if law.discrete else "logpdf"
        return frozen(
            law.discrete,
            (low, high),
            cdf=lambda x: (law.cdf(x) - bottom) / mass,
            ppf=lambda u: law.ppf(bottom + u * mass),
            **{name: lambda x: getattr(law.source, name)(x) - math.log(mass)},
        )
