"""Checks a sample against a distribution or a second sample. SciPy does the tests."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .core.distribution import scipy_stats
from .core.law import OWN_FAMILY, Law
from .core.rules import Rule
from .simd.vec import I64

__all__ = ["Report", "check"]

_MOMENTS = ("mean", "variance", "skewness", "kurtosis")
_LEAST_EXPECTED = 10
_MOST_CELLS = 200
# SciPy's Shapiro-Wilk p-value holds up to this size.
_SHAPIRO_SIZE = 5000


class Outcome(NamedTuple):
    statistic: float
    pvalue: float


@dataclass(frozen=True, repr=False)
class Report:
    """What `check` found. Print it for a table; its truth value is `passed`.

    Attributes
    ----------
    size : int
        The number of values checked.
    moments : dict
        For "mean", "variance", "skewness" and "kurtosis" (excess): the sample's and the expected.
    tests : dict
        For each test that applies: its ``statistic`` and ``pvalue``.
    impossible : int
        How many values are NaN or outside the support.
    alpha : float
        The chance of failing a right sampler, which the tests share equally.
    """

    size: int
    moments: dict[str, tuple[float, float]]
    tests: dict[str, Outcome]
    impossible: int
    alpha: float

    @property
    def failures(self) -> list[str]:
        """The names of the tests that reject the sample."""
        level = self.alpha / max(len(self.tests), 1)
        rejecting = [name for name, test in self.tests.items() if not test.pvalue >= level]
        return ["support"] * bool(self.impossible) + rejecting

    @property
    def passed(self) -> bool:
        """Whether no test rejects the sample."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [f"{f'{self.size:,} values':<22}{'sample':>14}{'expected':>14}"]
        lines += [
            f"{name:<22}{own:>14.6g}{other:>14.6g}" for name, (own, other) in self.moments.items()
        ]
        lines += ["", f"{'test':<22}{'statistic':>14}{'p-value':>14}"]
        for name, (statistic, pvalue) in self.tests.items():
            lines.append(
                f"{name:<22}{statistic:>14.6g}{pvalue:>14.3g}" + "  FAIL" * (name in self.failures)
            )
        if self.impossible:
            lines.append(f"{self.impossible:,} values are NaN or outside the support  FAIL")
        verdict = "PASSED" if self.passed else f"FAILED ({', '.join(self.failures)})"
        return "\n".join([*lines, "", f"{verdict} at level {self.alpha:g}"])


def as_values(name: str, sample: ArrayLike) -> np.ndarray:
    values = np.asarray(sample)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got dtype {values.dtype}")
    if values.size < 2:
        raise ValueError(f"{name} must hold at least 2 values, got {values.size}")
    values = values.reshape(-1)
    return values.view(np.uint8) if values.dtype.kind == "b" else values


def as_reference(dist: Any) -> Law | np.ndarray:
    """A distribution's functions, or the values of a second sample."""
    is_sample = hasattr(dist, "__array__") or isinstance(dist, list | tuple)
    return as_values("dist", dist) if is_sample else Law.of(dist)


def _describe(x: np.ndarray) -> list[float]:
    summary = scipy_stats().describe(x.astype(float, copy=False))
    return [float(getattr(summary, name)) for name in _MOMENTS]


def _theory(law: Law) -> list[float]:
    source = law.source
    if hasattr(source, "stats"):
        return [float(value) for value in source.stats("mvsk")]
    return [
        float(v)
        for v in (source.mean(), source.variance(), source.skewness(), source.kurtosis() - 3)
    ]


def _cuts(ordered: np.ndarray) -> np.ndarray:
    """Upper ends of cells: even in the bulk, and ever finer towards each tail."""
    tail = 2 ** np.arange(len(ordered).bit_length() - 1)
    bulk = np.linspace(0, len(ordered) - 1, _MOST_CELLS).astype(int)
    return np.unique(ordered[np.concatenate([tail - 1, bulk, -tail])])


def _counts(ordered: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    return np.diff(np.searchsorted(ordered, cuts, side="right"), prepend=0, append=len(ordered))


def _pooled(expected: np.ndarray, *tables: np.ndarray) -> list[np.ndarray]:
    """Merge neighbouring cells until each expects enough."""
    starts, held = [0], 0.0
    for cell, count in enumerate(expected):
        held += count
        if held >= _LEAST_EXPECTED:
            starts.append(cell + 1)
            held = 0.0
    return [np.add.reduceat(table, starts[:-1] or [0]) for table in tables]


def _chi_square(ordered: np.ndarray, law: Law) -> Outcome | None:
    n = len(ordered)
    if law.discrete:
        cuts = _cuts(ordered)
        if law.inherits("_cdf"):  # SciPy would add up every term below the cut
            cuts = cuts[cuts < law.support[0] + 10**5]
        if law.atoms is None:  # gives a value that never turned up a cell of its own
            cuts = np.union1d(cuts, cuts.astype(float if cuts.dtype.kind == "f" else I64) - 1)
    else:
        # Cells that the sample itself placed would bias the test.
        tail = 2.0 ** -np.arange(7, 40)
        tail = tail[tail * n >= _LEAST_EXPECTED]
        cuts = np.unique(law.ppf(np.concatenate([tail, np.arange(1, 64) / 64, 1 - tail])))
    expected = n * np.diff(law.cdf(cuts), prepend=0, append=1)
    observed, expected = _pooled(expected, _counts(ordered, cuts), expected)
    return (
        Outcome(*map(float, scipy_stats().chisquare(observed, expected)))
        if len(expected) > 1
        else None
    )


def _moment_tests(n: int, own: list[float], theory: list[float]) -> dict[str, Outcome | None]:
    """z-tests, only where the tails are light enough for the central limit to have set in."""
    mean, variance, _, kurtosis = theory
    if not (0 < variance < math.inf and -1.9 < kurtosis < min(n / 2000, 10)):
        return {}
    errors = {"mean": math.sqrt(variance / n), "variance": variance * math.sqrt((kurtosis + 2) / n)}
    scores = {name: (own[i] - theory[i]) / error for i, (name, error) in enumerate(errors.items())}
    return {
        name: Outcome(z, float(2 * scipy_stats().norm.sf(abs(z)))) for name, z in scores.items()
    }


def _against_law(
    x: np.ndarray, law: Law, own: list[float], theory: list[float]
) -> dict[str, Outcome | None]:
    stats, tests = scipy_stats(), {}
    if law.family != OWN_FAMILY and not law.inherits("_stats"):
        tests = _moment_tests(len(x), own, theory)
    ordered = np.sort(x)
    if not law.discrete:
        tests["Kolmogorov-Smirnov"] = _outcome(stats.ks_1samp(ordered.astype(float), law.cdf))
    tests["chi-square"] = _chi_square(ordered, law)
    if law.family in ("norm", "Normal", "StandardNormal") and len(x) >= 3:
        tests["Shapiro-Wilk"] = _outcome(stats.shapiro(x[:: -(-len(x) // _SHAPIRO_SIZE)]))
    return tests


def _against_sample(x: np.ndarray, y: np.ndarray) -> dict[str, Outcome | None]:
    stats, tests = scipy_stats(), {}
    if "f" in (x.dtype.kind, y.dtype.kind):
        tests["Kolmogorov-Smirnov"] = _outcome(stats.ks_2samp(x, y))
    cuts = _cuts(np.sort(np.concatenate([x, y])))
    first, second = _counts(np.sort(x), cuts), _counts(np.sort(y), cuts)
    table = _pooled((first + second) * (min(len(x), len(y)) / (len(x) + len(y))), first, second)
    return tests | {
        "chi-square": _outcome(stats.chi2_contingency(table)) if len(table[0]) > 1 else None
    }


def _serial_correlation(x: np.ndarray) -> Outcome | None:
    """On ranks, so that heavy tails do not upset it."""
    stats = scipy_stats()
    ranks = stats.rankdata(x)
    # With nearly all values tied, too few pairs differ for the normal approximation.
    if len(x) < 20 or not stats.skew(ranks) ** 4 < len(x) / 100:
        return None
    return _outcome(stats.pearsonr(ranks[:-1], ranks[1:]))


def _outcome(result: Any) -> Outcome:
    return Outcome(float(result.statistic), float(result.pvalue))


def _count_impossible(x: np.ndarray, law: Law) -> int:
    if not law.discrete:
        with np.errstate(over="ignore"):
            low, high = np.array(law.support, x.dtype if x.dtype.kind == "f" else float)
        return int(((x < low) | (x > high)).sum())
    values, counts = np.unique(x, return_counts=True)
    return int(counts[np.isneginf(law.source.logpmf(values))].sum())


def check(sample: ArrayLike, dist: Any, *, alpha: float = 1e-3) -> Report:
    """Test whether a sample looks like independent draws from a distribution.

    It compares moments, and runs the tests that apply: Kolmogorov-Smirnov for a continuous law,
    chi-square with sparse cells pooled, Shapiro-Wilk for a normal (on at most 5,000 values), and
    the lag-1 rank correlation.

    Parameters
    ----------
    sample : array_like
        The values, read in C order. Check a vector one coordinate at a time.
    dist : Distribution, SciPy distribution or array_like
        A univariate law with scalar parameters, or a second sample.
    alpha : float
        The chance of failing a right sampler.

    Returns
    -------
    Report
    """
    x, reference = as_values("sample", sample), as_reference(dist)
    alpha = Rule("in (0, 1)", "{0} is out of range", 1e-300, 1 - 2.0**-53, allows_nan=False)(
        "alpha", alpha
    )
    size, x = len(x), x[~np.isnan(x)]
    if len(x) < 2:
        raise ValueError("sample must hold at least 2 values that are not NaN")
    impossible = size - len(x)
    # SciPy warns of constant samples and infinite moments, which the report shows anyway.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if isinstance(reference, Law):
            own, theory = _describe(x), _theory(reference)
            tests = _against_law(x, reference, own, theory)
            impossible += _count_impossible(x, reference)
        else:
            if np.isnan(reference).any():
                raise ValueError("dist, the second sample, must not contain NaN")
            own, theory = _describe(x), _describe(reference)
            tests = _against_sample(x, reference)
        tests["lag-1 correlation"] = _serial_correlation(x)
    moments = dict(zip(_MOMENTS, zip(own, theory, strict=True), strict=True))
    return Report(
        size, moments, {name: test for name, test in tests.items() if test}, impossible, alpha
    )
