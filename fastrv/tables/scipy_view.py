"""One view of SciPy's two kinds of distribution object, and a way back to the frozen kind."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np

from ..core.abilities import HasStableLogDensity, WeightedSum
from ..core.distribution import Distribution, Frozen, plan_of, scipy_stats
from ..core.pickling import remade_by_pickle
from ..host.silence import silenced
from ..runtime.batch import Batch
from ..runtime.plan import ANY_ENGINE
from ..user_functions.calling import on_arrays
from .grids import Function
from .routes import Unfit

Source: TypeAlias = "Distribution | Frozen"
_OfReals = Callable[..., np.ndarray]
OWN_FAMILY = "fastrv_law"
# The most terms to add up for a CDF that SciPy has no formula for.
_LONGEST_SUM = 2**22
NO_COUNTERPART = "SciPy has no counterpart for a mixture of atoms and other parts"


def has_counterpart(dist: Distribution) -> bool:
    if isinstance(dist, WeightedSum):
        return counterpart(dist) is not None
    return type(dist).to_scipy is not Distribution.to_scipy


def counterpart(dist: Distribution) -> Frozen | None:
    """The SciPy law to build on, which is kept."""
    if "_scipy" not in vars(dist):
        vars(dist)["_scipy"] = (
            dist._counterpart() if isinstance(dist, WeightedSum) else dist.to_scipy()
        )
    return vars(dist)["_scipy"]


@dataclass(frozen=True)
class Law:
    """The functions of a univariate distribution with scalar parameters."""

    discrete: bool
    support: tuple[float, float]
    cdf: _OfReals
    sf: _OfReals
    ppf: _OfReals
    # The log of the pdf or pmf.
    log_density: _OfReals
    source: Frozen
    # The values and chances of a law given as a table, whose values need not be whole.
    atoms: tuple[np.ndarray, np.ndarray] | None = None
    # Whether `log_density` is fastrv's own, and free of cancellation.
    exact: bool = False
    # Whether it stands for a stock law whose parameters leave only one value.
    constant: bool = False

    @classmethod
    def of(cls, dist: Source) -> Self:
        """From a fastrv distribution, a frozen SciPy one, or one of SciPy's newer objects."""
        if not isinstance(dist, Distribution):
            return cls._of_scipy(dist)
        if dist.event_shape:
            raise ValueError(f"dist must be univariate, got {type(dist).__name__}")
        if dist.batch_shape:
            raise ValueError("dist must have scalar parameters")
        try:
            with silenced():
                law = cls._of_scipy(counterpart(dist) or dist.to_scipy())
        except (_Degenerate, ZeroDivisionError):
            # SciPy has no law for a scale of 0 and the like, which give a constant.
            values = np.unique(plan_of(dist).values(Batch(ANY_ENGINE, 0, 0, 256, (256,))))
            if len(values) > 1 or not np.isfinite(values[0]):
                raise _Degenerate from None
            return replace(cls.of(scipy_stats().rv_discrete(values=(values, [1.0]))), constant=True)
        exact = dist._stable_log_density() if isinstance(dist, HasStableLogDensity) else None
        return replace(law, log_density=exact, exact=True) if exact else law

    @classmethod
    def _of_scipy(cls, dist: Frozen) -> Self:
        stats = scipy_stats()
        if isinstance(dist, stats.rv_continuous | stats.rv_discrete) and not dist.numargs:
            dist = dist()
        dist = on_arrays(dist)
        family: Any = getattr(dist, "dist", None)
        if isinstance(family, stats.rv_continuous | stats.rv_discrete):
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
            raise _Degenerate
        if np.ndim(low) or np.ndim(high) or np.ndim(dist.cdf(math.nan)):
            raise ValueError("dist must have scalar parameters")
        if getattr(family, "name", "") == "vonmises":
            return cls.of(_one_turn(dist))
        log_density = partial(_at_floats, dist.logpmf) if discrete else dist.logpdf
        law = cls(discrete, (float(low), float(high)), dist.cdf, sf, ppf, log_density, dist)
        if hasattr(family, "xk"):
            shift = law.support[0] - family.xk[0]
            atoms = family.xk + (int(shift) if float(shift).is_integer() else shift), family.pk
            # SciPy compares every point with every atom.
            cdf, log_mass = partial(_cdf_of_atoms, *atoms), partial(_log_mass_of_atoms, *atoms)
            return replace(law, cdf=cdf, log_density=log_mass, atoms=atoms)
        return law if law.has_cdf or not discrete else replace(law, cdf=partial(_summed, law))

    @property
    def family(self) -> str:
        """SciPy's name for a frozen distribution, or the class name of a newer object."""
        return getattr(getattr(self.source, "dist", None), "name", type(self.source).__name__)

    def inherits(self, method: str) -> bool:
        """Whether SciPy has no formula for a method, and sums or integrates point by point."""
        stats, family = scipy_stats(), getattr(self.source, "dist", None)
        base = stats.rv_discrete if self.discrete else stats.rv_continuous
        return family is not None and getattr(type(family), method) is getattr(base, method)

    @property
    def has_cdf(self) -> bool:
        return not self.inherits("_cdf")

    @property
    def has_density(self) -> bool:
        names = ("_pmf", "_logpmf") if self.discrete else ("_pdf", "_logpdf")
        return not all(map(self.inherits, names))

    @property
    def size(self) -> float:
        """The greatest parameter, by which SciPy's formulas may cancel."""
        given = *getattr(self.source, "args", ()), *getattr(self.source, "kwds", {}).values()
        return max((abs(float(value)) for value in given), default=0.0)

    def centre(self) -> int:
        """A point in the bulk of a discrete law, or 0."""
        with silenced():
            if not self.has_cdf and self.inherits("_stats") and self.inherits("_munp"):
                # SciPy would look for the median, by sums as long as the support or for ever.
                low, high = self.support
                if not math.isfinite(low) or _LONGEST_SUM < high - low < math.inf:
                    return 0
                if all(self.cdf(low + n) < 0.5 for n in (2**10, 2**16, _LONGEST_SUM - 1)):
                    return 0
            mean = float(self.source.mean())
        return int(mean) if math.isfinite(mean) else 0


class _Degenerate(ValueError):
    def __str__(self) -> str:
        return "dist has invalid or degenerate parameters"


def _cdf_of_atoms(values: np.ndarray, chances: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(chances))[np.searchsorted(values, x, side="right")]


def _log_mass_of_atoms(values: np.ndarray, chances: np.ndarray, x: np.ndarray) -> np.ndarray:
    index = np.searchsorted(values, x).clip(0, len(values) - 1)
    with np.errstate(divide="ignore"):
        return np.log(np.where(values[index] == x, chances[index], 0))


def _summed(law: Law, k: np.ndarray) -> np.ndarray:
    """A CDF from one pass over the mass function. SciPy makes a pass of any length for each k."""
    low, high = law.support
    inside = (k >= low) & (k < high)
    counts = np.where(inside, np.floor(k) - low + 1, 0)
    if not (longest := counts.max(initial=0)) <= _LONGEST_SUM:
        raise Unfit(f"the cdf of dist is a sum, here of more than {_LONGEST_SUM:,} terms")
    sums = np.append(0, np.cumsum(law.source.pmf(low + np.arange(longest))))
    return np.where(k >= high, 1.0, sums[counts.astype(int)])


def frozen(discrete: bool, support: tuple[float, float], **functions: Callable[..., Any]) -> Frozen:
    """A frozen SciPy distribution from functions named as in SciPy: cdf, and ppf, logpdf, ..."""
    stats = scipy_stats()
    ppf = functions.setdefault("ppf", partial(bisect, functions["cdf"], discrete, support))
    for name in "pdf", "pmf":
        if log_density := functions.get(f"log{name}"):
            functions[name] = partial(_exp_of, log_density)

    def method(function: Function) -> Callable[..., object]:
        return lambda self, x: function(np.asarray(x))

    members = {f"_{name}": method(function) for name, function in functions.items()}
    members["_stats"] = lambda self: quantile_moments(ppf)
    base = stats.rv_discrete if discrete else stats.rv_continuous
    law = type(OWN_FAMILY, (base,), members)(a=support[0], b=support[1], name=OWN_FAMILY)()
    law.awaits_origin = True
    return law


@remade_by_pickle
def _one_turn(vonmises: Frozen) -> Frozen:
    """SciPy continues this law round the circle for ever, but its values lie in [-pi, pi]."""
    start = vonmises.cdf(-math.pi)
    if abs(vonmises.cdf(math.pi) - start - 1) > 1e-9:
        raise ValueError("a von Mises dist must have scale 1")
    return frozen(
        False, (-math.pi, math.pi), cdf=lambda x: vonmises.cdf(x) - start, logpdf=vonmises.logpdf
    )


def _at_floats(function: Function, k: np.ndarray) -> np.ndarray:
    """SciPy's formulas wrap round near the greatest int64. Pickles name this function."""
    return function(np.asarray(k, dtype=float))


def _exp_of(function: Function, x: np.ndarray) -> np.ndarray:
    return np.exp(function(x))


def bisect(
    cdf: Function, discrete: bool, support: tuple[float, float], u: np.ndarray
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


def moments(x: np.ndarray, chances: np.ndarray) -> tuple[float, ...]:
    """Mean, variance, skewness and excess kurtosis."""
    mean = chances @ x
    with np.errstate(all="ignore"):
        variance, third, fourth = (chances @ (x - mean) ** order for order in (2, 3, 4))
        return tuple(map(float, (mean, variance, third / variance**1.5, fourth / variance**2 - 3)))


def quantile_moments(ppf: Function, nodes: int = 2**13) -> tuple[float, ...]:
    """Approximate `moments`, from nodes dense in the tails."""
    u = 1 / (1 + np.exp(np.linspace(24, -24, nodes)))
    return moments(ppf(u), u * (1 - u) / (u @ (1 - u)))
