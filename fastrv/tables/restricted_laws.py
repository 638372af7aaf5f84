"""The part of a law that lies in an interval: its mass, and its functions given that interval.

It is the witness for a table of the whole, and what `check` tests a sample against.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core.abilities import Branch
from ..core.distribution import Frozen, scipy_stats
from ..core.rules import INT64_MAX
from ..host.forking import cached_property
from ..simd.vec import I64
from . import continuous, lattice
from .grids import Function
from .masses import Listing
from .scipy_view import Law, bisect, frozen

# A table of a truncated law tries for the first of these, and is refused past the last.
TOLERANCES = (1e-12, 1e-10, 1e-8)
# A difference of two values of a CDF keeps enough digits down to this share of them.
_RESOLVED = 1e-4


def within(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """``low <= values <= high``, without NumPy's rounding of either side to the other's type."""
    if values.dtype.kind in "iu":
        low = math.ceil(low) if math.isfinite(low) else low
        high = math.floor(high) if math.isfinite(high) else high
    elif values.dtype.kind in "fb":
        values = values.astype(np.float64, copy=False)
    return (values >= low) & (values <= high)


def _as_counts(x: np.ndarray) -> np.ndarray:
    """The greatest int64 that is at most x, or the least."""
    if x.dtype.kind == "f":
        wide = np.floor(x.astype(float))
        return np.where(
            wide >= 2.0**63, INT64_MAX, wide.clip(-(2.0**63), 2.0**63 - 1024).astype(I64)
        )
    return (np.minimum(x, INT64_MAX) if x.dtype == np.uint64 else x).astype(I64)


class RestrictedLaw:
    """A law given that its value lies in an interval."""

    # Whether all of the mass lies on atoms, none of it does, and all of it lies on int64 values.
    discrete, smooth, whole = True, False, False
    support: tuple[float, float]
    # The log of the chance of the interval.
    log_mass: float

    @property
    def rough_log_mass(self) -> float:
        """Good to a few units, and cheaper."""
        return self.log_mass

    def cdf(self, x: np.ndarray) -> np.ndarray:
        """P(X <= x)."""
        raise NotImplementedError

    def log_density(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def chance(self, x: np.ndarray) -> np.ndarray:
        """P(X == x)."""
        return np.exp(self.log_density(x)) if self.discrete else np.zeros(x.shape)

    def allows(self, x: np.ndarray) -> np.ndarray:
        return self.log_density(x) > -np.inf if self.discrete else within(x, *self.support)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        if not self.whole:
            return bisect(self.cdf, False, self.support, u)
        low, high = (np.full(u.shape, end, I64) for end in self.support)
        while (low < high).any():
            middle = (low >> 1) + (high >> 1) + (low & high & 1)
            short = (self.cdf(middle) < u) & (middle < high)
            low, high = np.where(short, middle + 1, low), np.where(short, high, middle)
        return high

    def to_scipy(self) -> Frozen | None:
        """None for a mixture of atoms and other parts."""
        if not (self.whole or self.smooth):
            return None
        density = {"logpmf" if self.discrete else "logpdf": self.log_density}
        return frozen(self.discrete, self.support, cdf=self.cdf, ppf=self.ppf, **density)


class Atoms(RestrictedLaw):
    """Sorted, distinct `values` with positive `chances`."""

    def __init__(self, values: np.ndarray, chances: np.ndarray, log_scale: float = 0.0) -> None:
        self.values, total = values + 0 if values.dtype.kind == "b" else values, chances.sum()
        self.chances, self.log_mass = chances / total, log_scale + math.log(total)
        self.support, self.whole = self.values[[0, -1]].tolist(), np.can_cast(values.dtype, I64)
        self._sums = np.append(0, np.cumsum(self.chances))
        self._sums /= self._sums[-1]

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._sums[np.searchsorted(self.values, x, side="right")]

    def log_density(self, x: np.ndarray) -> np.ndarray:
        index = np.searchsorted(self.values, x).clip(0, len(self.values) - 1)
        return np.where(self.values[index] == x, np.log(self.chances[index]), -np.inf)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self._sums[1:], u)]

    def to_scipy(self) -> Frozen | None:
        return scipy_stats().rv_discrete(values=(self.values, self.chances))()


class Range(RestrictedLaw):
    """The integers from `first` to `last` of a uniform law on `count` of them."""

    def __init__(self, first: int, last: int, count: int) -> None:
        self.support, self.whole = (first, last), last <= INT64_MAX
        self._length = last - first + 1
        self.log_mass = math.log(self._length / count)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        first, last = self.support
        inside = within(x, first, last)
        # Differences of unsigned words are exact wherever the value is inside.
        words = x.astype(np.uint64) if x.dtype.kind == "u" else _as_counts(x).view(np.uint64)
        steps = (words - np.uint64(first % 2**64)).astype(float)
        if x.dtype.kind == "f" and not self.whole:
            steps = np.floor(x) - first
        return np.where(inside, (steps + 1) / self._length, within(x, last, math.inf))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        possible = within(x, *self.support) & (x == np.floor(x) if x.dtype.kind == "f" else True)
        return np.where(possible, -math.log(self._length), -np.inf)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        steps = (np.ceil(u * self._length) - 1).clip(0, np.nextafter(float(self._length), 0))
        words = steps.astype(np.uint64) + np.uint64(self.support[0] % 2**64)
        return words.view(I64) if self.whole else words


class Counts(RestrictedLaw):
    """A law on the integers, known by its mass function."""

    whole = True

    def __init__(self, law: Law, low: float, high: float, conditioned: bool) -> None:
        routes = lattice.Routes(law, low, high)
        self.law, self.masses, self.beyond = law, routes.table(), routes.beyond
        self.support = lattice.whole_range(law, low, high)
        self.log_mass = self.masses.log_total - conditioned * routes.log_fitting

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self.masses.cdf(_as_counts(x))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        k = _as_counts(x)
        logs = self.law.log_density(k.clip(*self.support)) - self.masses.log_total
        return np.where(within(x, *self.support) & (k == x), logs, -np.inf)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return self._listed.ppf(u) if self._listed else super().ppf(u)

    @cached_property
    def _listed(self) -> Atoms | None:
        masses = self.masses
        return Atoms(masses.values, masses.weights) if isinstance(masses, Listing) else None

    def to_scipy(self) -> Frozen | None:
        return self._listed.to_scipy() if self._listed else super().to_scipy()


class Curve(RestrictedLaw):
    """A continuous law, by differences of its CDF, or else by the integral of its density."""

    discrete, smooth = False, True

    def __init__(self, law: Law, low: float, high: float) -> None:
        self.law, self._routes = law, continuous.Routes(law, low, high)
        self.support = max(low, law.support[0]), min(high, law.support[1])

    @cached_property
    def table(self) -> continuous.Conditioned:
        return self._routes.table(TOLERANCES)

    @cached_property
    def _difference(self) -> tuple[Function | None, float]:
        """The conditional CDF if the law's own resolves it, and the log of the mass it gives."""
        if not self.law.has_cdf:
            return None, -math.inf
        cdf, mass, size = continuous.by_difference(self.law, self.support)
        # Other families may compute a tail as 1 minus the rest.
        scale = max(size, 1e-290) if self.law.family == "norm" else 1.0
        log_mass = math.log(mass) if mass > 1e-12 * scale else -math.inf
        return cdf if mass > _RESOLVED * scale else None, log_mass

    @property
    def log_mass(self) -> float:  # type: ignore[override]
        cdf, log_mass = self._difference
        return log_mass if cdf else self.table.log_mass

    @property
    def rough_log_mass(self) -> float:
        log_mass = self._difference[1]
        if log_mass > -math.inf or not self.law.has_density:
            return log_mass
        return self._routes.rough_log_mass()

    def cdf(self, x: np.ndarray) -> np.ndarray:
        inside = x.astype(float).clip(*self.support).ravel()
        return (self._difference[0] or self.table.cdf)(inside).clip(0, 1).reshape(x.shape)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return np.where(within(x, *self.support), self.law.log_density(x) - self.log_mass, -np.inf)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        is_whole = self.support == self.law.support and not self.law.inherits("_ppf")
        return self.law.ppf(u) if is_whole else super().ppf(u)


class Blend(RestrictedLaw):
    """A mixture of `parts`, each cut from the law in `sources`, with `shares` that sum to 1."""

    def __init__(
        self, parts: Sequence[RestrictedLaw], sources: Sequence[Branch], logs: np.ndarray
    ) -> None:
        self.parts, self.sources = parts, sources
        self.log_mass = float(np.logaddexp.reduce(logs))
        self.shares = np.exp(logs - self.log_mass)
        for kind in "discrete", "smooth", "whole":
            setattr(self, kind, all(getattr(part, kind) for part in parts))
        self.support = min(p.support[0] for p in parts), max(p.support[1] for p in parts)

    def _mean(self, method: str, x: np.ndarray) -> np.ndarray:
        return sum(s * getattr(p, method)(x) for s, p in zip(self.shares, self.parts, strict=True))  # type: ignore[return-value]

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._mean("cdf", x).clip(0, 1)

    def chance(self, x: np.ndarray) -> np.ndarray:
        return self._mean("chance", x)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        total = np.full(x.shape, -np.inf)
        for share, part in zip(self.shares, self.parts, strict=True):
            total = np.logaddexp(total, math.log(share) + part.log_density(x))
        return total

    def allows(self, x: np.ndarray) -> np.ndarray:
        return self._mean("allows", x) > 0

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return self.parts[0].ppf(u) if len(self.parts) == 1 else super().ppf(u)

    def to_scipy(self) -> Frozen | None:
        return self.parts[0].to_scipy() if len(self.parts) == 1 else super().to_scipy()
