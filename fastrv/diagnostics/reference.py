"""The law that a sample is tested against, and its moments."""

from __future__ import annotations

import numpy as np

from ..core.abilities import WeightedSum
from ..core.distribution import Distribution
from ..core.rules import INT64_MAX
from ..tables.decomposition import restrict
from ..tables.restricted_laws import Atoms, Counts, Range, RestrictedLaw
from ..tables.scipy_view import OWN_FAMILY, Law, Source, moments, quantile_moments


class _ByCdf(RestrictedLaw):
    """A discrete law that no table suits, by its own functions."""

    def __init__(self, law: Law) -> None:
        self._law, self.support = law, law.support

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._law.cdf(x.astype(float))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._law.log_density(x)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return self._law.ppf(u)


def reference_law(dist: Source, greatest: float = 0) -> RestrictedLaw:
    """A law from the source and not from a sampler's table. `greatest` is the sample's maximum."""
    if isinstance(dist, Distribution):
        if dist.event_shape or dist.batch_shape:
            Law.of(dist)  # says what is wrong
        if "_reference" not in dist.__dict__:
            dist._keep(_reference=restrict(dist))
        return dist.__dict__["_reference"]
    law = Law.of(dist)
    try:
        # NumPy's samplers either stop at the greatest int64 or draw again.
        return restrict(dist, saturates=greatest >= INT64_MAX)
    except ValueError:
        if not (law.discrete and law.has_cdf):
            raise
        return _ByCdf(law)


def expected_moments(dist: Source, reference: RestrictedLaw) -> list[float]:
    """Mean, variance, skewness and excess kurtosis; approximate where there is no formula."""
    parts = getattr(reference, "parts", [reference])
    if len(parts) == 1 and isinstance(atoms := parts[0], Atoms):
        return list(moments(atoms.values.astype(float), atoms.chances))
    if len(parts) == 1 and isinstance(parts[0], Range):
        first, last = parts[0].support
        squared = (last - first + 1) ** 2
        return [
            (first + last) / 2,
            (squared - 1) / 12,
            0.0,
            -1.2 * (squared + 1) / max(squared - 1, 1),
        ]
    if not isinstance(dist, WeightedSum):
        law = Law.of(dist)
        sums = isinstance(parts[0], Counts) and law.inherits("_stats") and law.inherits("_munp")
        if law.family != OWN_FAMILY and not sums:
            source = law.source
            if hasattr(source, "stats"):
                return [float(value) for value in source.stats("mvsk")]
            values = source.mean(), source.variance(), source.skewness(), source.kurtosis() - 3
            return [float(value) for value in values]
    return list(quantile_moments(reference.ppf, 2**10))
