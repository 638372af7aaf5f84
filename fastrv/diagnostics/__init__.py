"""Checks a sample against a distribution or a second sample."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..core.distribution import scipy_stats
from ..core.rules import Rule
from ..host.float_mode import in_default_mode
from ..host.silence import silenced
from ..tables.scipy_view import Law
from .against_law import Fit
from .cells import Outcome
from .ranks import against_sample, serial_correlation
from .reference import expected_moments, reference_law

__all__ = ["Report", "check"]

_MOMENTS = ("mean", "variance", "skewness", "kurtosis")
_LEVEL = Rule("in (0, 1)", "{0} is out of range", 1e-300, 1 - 2.0**-53, allows_nan=False)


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
    values = sample.compressed() if isinstance(sample, np.ma.MaskedArray) else np.asarray(sample)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, got dtype {values.dtype}")
    if values.size < 2:
        raise ValueError(f"{name} must hold at least 2 values, got {values.size}")
    values = values.reshape(-1)
    return values.view(np.uint8) if values.dtype.kind == "b" else values


def _is_sample(dist: object) -> TypeGuard[ArrayLike]:
    return hasattr(dist, "__array__") or isinstance(dist, list | tuple)


def as_reference(dist: object) -> Law | np.ndarray:
    """A distribution's functions, or the values of a second sample."""
    return as_values("dist", dist) if _is_sample(dist) else Law.of(dist)


def _describe(x: np.ndarray) -> list[float]:
    summary = scipy_stats().describe(x.astype(float, copy=False))
    return [float(getattr(summary, name)) for name in _MOMENTS]


@in_default_mode
def check(sample: ArrayLike, dist: object, *, alpha: float = 1e-3) -> Report:
    """Test whether a sample looks like independent draws from a distribution.

    It runs the tests that apply: mean and variance, Kolmogorov-Smirnov for a continuous law,
    chi-square with sparse cells pooled, each atom's count, the widest gap, the extremes,
    Shapiro-Wilk for a normal (on at most 5,000 values), and the lag-1 rank correlation. They allow
    for the rounding of the sample's dtype.

    Parameters
    ----------
    sample : array_like
        The values, read in C order, less any that are masked. Check a vector one coordinate at
        a time.
    dist : Distribution, SciPy distribution or array_like
        A univariate law with scalar parameters, or a second sample.
    alpha : float
        The chance of failing a right sampler.

    Returns
    -------
    Report
    """
    x, alpha = as_values("sample", sample), _LEVEL("alpha", alpha)
    size, x = len(x), x[~np.isnan(x)]
    if len(x) < 2:
        raise ValueError("sample must hold at least 2 values that are not NaN")
    impossible = size - len(x)
    # SciPy warns of constant samples and infinite moments, which the report shows anyway.
    with silenced():
        if _is_sample(dist):
            if np.isnan(other := as_values("dist", dist)).any():
                raise ValueError("dist, the second sample, must not contain NaN")
            theory, tests = _describe(other), against_sample(x, other)
        else:
            law = reference_law(dist, x.max().item())
            fit = Fit(x, law)
            theory, tests = expected_moments(dist, law), fit.tests()
            impossible += fit.impossible()
        own, tests["lag-1 correlation"] = _describe(x), serial_correlation(x)
    moments = dict(zip(_MOMENTS, zip(own, theory, strict=True), strict=True))
    applied = {name: test for name, test in tests.items() if test}
    return Report(size, moments, applied, impossible, alpha)
