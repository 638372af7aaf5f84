"""One view of SciPy's two kinds of distribution object, and a way back to the frozen kind."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from .distribution import Distribution, scipy_stats

OWN_FAMILY = "fastrv_law"


@dataclass(frozen=True)
class Law:
    """The functions of a univariate distribution with scalar parameters."""

    discrete: bool
    support: tuple[float, float]
    cdf: Callable[..., Any]
    sf: Callable[..., Any]
    ppf: Callable[..., Any]
    # The log of the pdf or pmf.
    log_density: Callable[..., Any]
    source: Any

    @classmethod
    def of(cls, dist: Any) -> Self:
        """From a fastrv distribution, a frozen SciPy one, or one of SciPy's newer objects."""
        stats = scipy_stats()
        if isinstance(dist, Distribution):
            if dist.event_shape:
                raise ValueError(f"dist must be univariate, got {type(dist).__name__}")
            law = cls.of(dist._scipy)
            return replace(law, log_density=dist._exact_log_density() or law.log_density)
        if isinstance(dist, stats.rv_continuous | stats.rv_discrete) and not dist.numargs:
            dist = dist()
        if isinstance(getattr(dist, "dist", None), stats.rv_continuous | stats.rv_discrete):
            discrete, sf, ppf = hasattr(dist, "pmf"), dist.sf, dist.ppf
        elif hasattr(dist, "icdf") and not isinstance(dist, type):
            kinds = {kind.__name__ for kind in type(dist).__mro__}
            discrete, sf, ppf = "DiscreteDistribution" in kinds, dist.ccdf, dist.icdf
        else:
            raise TypeError(
                f"dist must be a univariate distribution with its parameters, got {dist!r}"
            )
        with np.errstate(invalid="ignore"):
            low, high = dist.support()
        if not np.all(low <= high):
            raise ValueError("dist has invalid or degenerate parameters")
        if np.ndim(low) or np.ndim(high) or np.ndim(dist.cdf(0.0)):
            raise ValueError("dist must have scalar parameters")
        if getattr(getattr(dist, "dist", None), "name", "") == "vonmises":
            return cls.of(_one_turn(dist))
        log_density = partial(_at_floats, dist.logpmf) if discrete else dist.logpdf
        return cls(discrete, (float(low), float(high)), dist.cdf, sf, ppf, log_density, dist)

    @property
    def family(self) -> str:
        """SciPy's name for a frozen distribution, or the class name of a newer object."""
        return getattr(getattr(self.source, "dist", None), "name", type(self.source).__name__)

    def inherits(self, method: str) -> bool:
        """Whether SciPy has no formula for a method, and sums or integrates point by point."""
        stats, family = scipy_stats(), getattr(self.source, "dist", None)
        base = stats.rv_discrete if self.discrete else stats.rv_continuous
        return family is not None and getattr(type(family), method) is getattr(base, method)

    def atoms(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The values and chances of a law given as a table, whose values need not be whole."""
        table = getattr(self.source, "dist", None)
        if not hasattr(table, "xk"):
            return None
        values, shift = table.xk, self.support[0] - table.xk[0]  # type: ignore[union-attr]
        return values + (int(shift) if shift.is_integer() else shift), table.pk  # type: ignore[union-attr]


def frozen(discrete: bool, support: tuple[float, float], **functions: Callable[..., Any]) -> Any:
    """A frozen SciPy distribution from functions named as in SciPy: cdf, and ppf, logpdf, ..."""
    stats = scipy_stats()
    ppf = functions.setdefault("ppf", partial(_bisect, functions["cdf"], discrete, support))
    for name in "pdf", "pmf":
        if log_density := functions.get(f"log{name}"):
            functions[name] = partial(_exp_of, log_density)

    def method(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda self, x: function(np.asarray(x))

    members = {f"_{name}": method(function) for name, function in functions.items()}
    members["_stats"] = lambda self: _moments(ppf)
    base = stats.rv_discrete if discrete else stats.rv_continuous
    return type(OWN_FAMILY, (base,), members)(a=support[0], b=support[1], name=OWN_FAMILY)()


def _one_turn(vonmises: Any) -> Any:
    """SciPy continues this law round the circle for ever, but its values lie in [-pi, pi]."""
    start = vonmises.cdf(-math.pi)
    if abs(vonmises.cdf(math.pi) - start - 1) > 1e-9:
        raise ValueError("a von Mises dist must have scale 1")
    return frozen(
        False, (-math.pi, math.pi), cdf=lambda x: vonmises.cdf(x) - start, logpdf=vonmises.logpdf
    )


def _at_floats(function: Callable[..., Any], k: np.ndarray) -> np.ndarray:
    """SciPy's formulas wrap round near the greatest int64."""
    return function(np.asarray(k, dtype=float))


def _exp_of(function: Callable[..., Any], x: np.ndarray) -> np.ndarray:
    return np.exp(function(x))


def _bisect(
    cdf: Callable[..., Any], discrete: bool, support: tuple[float, float], u: np.ndarray
) -> np.ndarray:
    """The least x with F(x) >= u, for all u at once. SciPy's own search takes them one by one."""

    def point(rank: np.ndarray) -> np.ndarray:
        x = np.copysign(abs(rank).view(np.float64), rank).clip(*support)
        return np.floor(x) if discrete else x

    top = np.float64(2.0**62 if discrete else 1e300).view(np.int64)
    low, high = np.full(u.shape, -top), np.full(u.shape, top)
    with np.errstate(all="ignore"):
        for _ in range(64):
            middle = (low >> 1) + (high >> 1) + (low & high & 1)
            short = cdf(point(middle)) < u
            low, high = np.where(short, middle, low), np.where(short, high, middle)
    return point(high)


def _moments(ppf: Callable[..., Any]) -> tuple[float, ...]:
    """Approximate mean, variance, skewness and excess kurtosis, from nodes dense in the tails."""
    u = 1 / (1 + np.exp(np.linspace(24, -24, 2**13)))
    x, weights = ppf(u), u * (1 - u) / (u @ (1 - u))
    mean = weights @ x
    with np.errstate(all="ignore"):
        variance, third, fourth = (weights @ (x - mean) ** order for order in (2, 3, 4))
        return mean, variance, third / variance**1.5, fourth / variance**2 - 3
