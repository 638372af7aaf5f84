"""Tests of a sample against a law.

A float stands for every number that could have been rounded to it, so the law's CDF is known there
only within bounds, and each test takes the bound that favours the sample.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..core.distribution import scipy_stats
from ..tables.restricted_laws import Curve, RestrictedLaw
from .cells import LEAST_EXPECTED, MOST_CELLS, Outcome, counts, outcome_of, pooled

# How many steps of its type a sampler's rounding may move a float.
_STEPS = 2
# SciPy's Shapiro-Wilk p-value holds up to this size.
_SHAPIRO_SIZE = 5000
# Samplers built on 52-bit uniforms meet no chance below this.
_FINEST_CHANCE = 2.0**-44
_SQUARE_FITS = 1e150


def _moved(x: np.ndarray, direction: int, steps: int = _STEPS) -> np.ndarray:
    for _ in range(steps):
        x = np.nextafter(x, x.dtype.type(direction * np.inf))
    wide = x.astype(float)
    if x.dtype.itemsize >= 8:  # a formula may have underflowed or overflowed on the way
        wide = np.where(abs(wide) < 1e-305, direction * 1e-305, wide)
        wide = np.where(wide * direction < -1e305, -direction * 1e305, wide)
    return wide


def _chance_bounds(x: np.ndarray, law: RestrictedLaw) -> tuple[np.ndarray, np.ndarray]:
    """The chance of lying surely below each sorted value, and of lying possibly at or below it."""
    if x.dtype.kind != "f":
        return (up_to := law.cdf(x)) - law.chance(x), up_to
    lower, upper = _moved(x, -1), _moved(x, 1)
    below, up_to = law.cdf(lower), law.cdf(upper)
    if x.size and max(-upper[0], lower[-1]) > _SQUARE_FITS:
        # A heavy tail's CDF may drop to its limit where the square of x overflows.
        left, right = law.cdf(np.array([-_SQUARE_FITS, _SQUARE_FITS]))
        up_to[(upper < -_SQUARE_FITS) & (up_to == 0) & (left < 1)] = left
        below[(lower > _SQUARE_FITS) & (below == 1) & (right > 0)] = right
    return below, up_to


class Fit:
    """One sample and one law."""

    def __init__(self, x: np.ndarray, law: RestrictedLaw) -> None:
        self._x = x if law.discrete or x.dtype.kind == "f" else x + 0.0
        self._law, self._n = law, len(x)
        self._ordered = np.sort(self._x)
        self._values, self._repeats = np.unique(self._ordered, return_counts=True)
        self._below, self._up_to = _chance_bounds(self._values, law)

    def impossible(self) -> int:
        x, law = self._values, self._law
        allowed = law.allows(x)
        if x.dtype.kind == "f" and x.dtype.itemsize < 8:
            for direction in -1, 1:
                allowed |= law.allows(x.astype(float) / 2 + _moved(x, direction, 1) / 2)
            allowed |= (self._up_to > self._below) & (not law.smooth)
        return int(self._repeats[~allowed].sum())

    def _kolmogorov_smirnov(self) -> Outcome:
        seen = np.cumsum(self._repeats)
        over, under = seen / self._n - self._up_to, self._below - (seen - self._repeats) / self._n
        distance = float(np.maximum(over, under).max())
        return Outcome(distance, float(scipy_stats().kstwo.sf(distance, self._n)))

    def _gap(self) -> Outcome:
        """The greatest chance of a stretch with no value in it. Any of n + 1 could be empty."""
        gap = float((np.append(self._below, 1) - np.append(0, self._up_to)).max().clip(0, 1))
        return Outcome(gap, min(1.0, (self._n + 1) * float(np.exp(self._n * np.log1p(-gap)))))

    def _extremes(self) -> Outcome:
        """The chance of one value as far out as the farthest."""
        chance = max(float(np.minimum(self._up_to[0], 1 - self._below[-1])), 0.0)
        return Outcome(chance, min(1.0, 2 * self._n * chance))

    def _atoms(self) -> Outcome:
        """Each value's count by itself. The level is shared among them by their chances."""
        chances = (self._up_to - self._below).clip(_FINEST_CHANCE, 1)
        binomial, seen = scipy_stats().binom(self._n, chances), self._repeats
        pvalues = 2 * np.minimum(binomial.sf(seen - 1), binomial.cdf(seen)) / chances
        worst = pvalues.argmin()
        return Outcome(float(seen[worst] / (self._n * chances[worst])), min(1.0, pvalues[worst]))

    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        """Upper ends of cells, and the cells' chances. The sample must not place them."""
        law, n, dtype = self._law, self._n, self._x.dtype
        tail = 2.0 ** -np.arange(7, max(n.bit_length(), 8))
        bulk = MOST_CELLS if law.discrete else 64
        cuts = law.ppf(np.concatenate([tail, np.arange(1, bulk) / bulk, 1 - tail]))
        cuts = np.unique(cuts[np.isfinite(cuts)])
        if law.whole:  # gives each of these values a cell of its own
            cuts = np.union1d(cuts, cuts[cuts > law.support[0]] - 1)
        if dtype.kind != "f":
            return cuts, np.diff(law.cdf(cuts), prepend=0, append=1)
        atoms, cuts = law.chance(cuts), cuts.astype(dtype)
        below, up_to = _chance_bounds(cuts, law)
        doubt = up_to - below - atoms
        reached = up_to - doubt / 2
        noise = np.sqrt(np.minimum(np.minimum(reached, 1 - reached), 1 / 64) / n)
        cuts, reached = cuts[doubt <= noise / 50], reached[doubt <= noise / 50]
        return cuts, np.diff(np.maximum.accumulate(reached), prepend=0, append=1)

    def _chi_square(self, observed: np.ndarray, chances: np.ndarray) -> Outcome | None:
        observed, expected = pooled(self._n * chances, observed, self._n * chances)
        if len(expected) < 2 or expected.min() < LEAST_EXPECTED / 2:
            return None
        # Far out, Pearson's statistic overrates a surplus, and the likelihood ratio a shortfall.
        pearson = ((observed - expected) ** 2 / expected).sum()
        ratio = 2 * (observed * np.log(np.maximum(observed, 1) / expected)).sum()
        statistic = float(min(pearson, ratio))
        return Outcome(statistic, float(scipy_stats().chi2.sf(statistic, len(expected) - 1)))

    def _average(
        self, scores: np.ndarray, observed: np.ndarray, chances: np.ndarray
    ) -> Outcome | None:
        """Chernoff's bound on the mean of the cells' scores, which holds at any n and any level."""
        scores = scores - chances @ scores
        if not (spread := math.sqrt(chances @ scores**2)) > 0:
            return None
        shift = float(observed @ scores) / self._n / spread
        tilts = shift * 2 ** np.arange(-16, 6, 0.25)
        terms = tilts[:, None] * (scores / spread) + np.log(chances)
        rate = (tilts * shift - np.logaddexp.reduce(terms, axis=1)).max()
        return Outcome(shift * math.sqrt(self._n), min(1.0, 2 * float(np.exp(-self._n * rate))))

    def _shapiro_wilk(self) -> Outcome | None:
        parts: Sequence[RestrictedLaw] = getattr(self._law, "parts", ())
        if len(parts) != 1 or not isinstance(part := parts[0], Curve) or self._n < 3:
            return None
        is_normal = part.law.family in ("norm", "Normal", "StandardNormal")
        if not is_normal or part.support != part.law.support:
            return None
        if (self._up_to - self._below).max() > 1e-3:  # so coarse a grid is not normal
            return None
        thinned = self._x[:: -(-self._n // _SHAPIRO_SIZE)].astype(float)
        return outcome_of(scipy_stats().shapiro(thinned))

    def tests(self) -> dict[str, Outcome | None]:
        cuts, chances = self._cells()
        observed, chances = counts(self._ordered, cuts), chances.clip(0)
        tests: dict[str, Outcome | None] = {}
        if cuts.size:
            ends = cuts.astype(float) / max(abs(cuts.astype(float)).max(), 1e-300)
            if len(np.unique(ends)) < max(len(ends), 2):
                ends = np.arange(max(len(ends), 2.0))
            ends = np.concatenate([2 * ends[:1] - ends[1], ends, 2 * ends[-1:] - ends[-2]])
            middles = (ends[:-1] + ends[1:])[: len(chances)] / 2
            tests["mean"] = self._average(middles, observed, chances)
            squares = (middles - chances @ middles) ** 2
            if np.count_nonzero(chances > 1e-12) > 2:
                tests["variance"] = self._average(squares, observed, chances)
        if not self._law.discrete:
            tests["Kolmogorov-Smirnov"] = self._kolmogorov_smirnov()
        return tests | {
            "chi-square": self._chi_square(observed, chances),
            "atoms": self._atoms() if self._law.discrete else None,
            "gap": self._gap(),
            "extremes": self._extremes(),
            "Shapiro-Wilk": self._shapiro_wilk(),
        }
